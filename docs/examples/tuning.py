"""Tuning and composition with scikit-learn's own tools."""

from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_linespec import GIST, SCVBIC, FourierDictionaryTransformer
from sklearn_linespec.datasets import make_line_spectrum
from sklearn_linespec.plot import PathDisplay

t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 0.8], noise=0.3, random_state=0)
scv = SCVBIC(n_splits=5)

# An estimator that tunes itself.
model = GIST(f_max=1).fit(t, y)
print("automatic:  ", model.frequencies_.round(3))
PathDisplay.from_estimator(model).figure_.savefig("tuning.png", dpi=100)

# A grid search that fits each candidate once.
grid = {"alpha": [0.8, 0.5, 0.2], "eta": [1e-3, 1e-2]}
search = GridSearchCV(GIST(f_max=1), grid, cv=scv, scoring=scv).fit(t, y)
print("grid search:", search.best_estimator_.frequencies_.round(3), search.best_params_)

# The dictionary as a step of its own, before one of our estimators...
dictionary = FourierDictionaryTransformer(f_max=1, resolution=0.002)
pipeline = make_pipeline(dictionary, GIST(dictionary="precomputed", groups=2)).fit(t, y)
print("precomputed:", dictionary.get_feature_names_out()[pipeline[-1].support_])

# ...or before any sparse linear model.
grid = {"lasso__alpha": [0.5, 0.1, 0.02]}
search = GridSearchCV(make_pipeline(dictionary, Lasso()), grid, cv=scv, scoring=scv).fit(t, y)
steps = search.best_estimator_
print("lasso:      ", steps[0].get_feature_names_out()[steps[-1].coef_ != 0])
