"""
Tuning with SCV-BIC
===================

``SCVBIC`` is a splitter and a scorer for ``GridSearchCV``. It fits each candidate once, and
cross-validates only the linear refit on the lines that it chose.
"""

# %%
# Three lines, each weaker than the one before. A penalty ``alpha`` leaves out lines weaker than
# about that share of the strongest.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_linespec import GIST, SCVBIC, FourierDictionaryTransformer
from sklearn_linespec.datasets import make_line_spectrum
from sklearn_linespec.plot import PathDisplay

truth = [0.31, 0.47, 0.82]
t, y = make_line_spectrum(frequencies=truth, amplitudes=[2, 1, 0.4], noise=0.3, random_state=0)

scv = SCVBIC(n_splits=5)
search = GridSearchCV(GIST(f_max=1), {"alpha": [0.8, 0.3, 0.1]}, cv=scv, scoring=scv).fit(t, y)
results = search.cv_results_
for alpha, score in zip(results["param_alpha"], results["mean_test_score"], strict=True):
    print(f"alpha {alpha}: score {score:6.1f}")
print("grid search:", search.best_estimator_.frequencies_.round(2))

# %%
# Left alone, ``GIST`` does that search itself. As the penalty falls, the true lines enter one by
# one, and then the noise. The criterion, drawn above its minimum, is lowest in between.
model = GIST(f_max=1).fit(t, y)
print("automatic:  ", model.frequencies_.round(2))

figure, ax = plt.subplots(figsize=(8, 5), layout="constrained")
ax.hlines(truth, 0.005, 2, color="tab:green", alpha=0.25, linewidth=6, label="true")
PathDisplay.from_estimator(model, ax=ax)
figure.savefig("tuning.png", dpi=100)

# %%
# The same object tunes any sparse linear model behind the dictionary. The lasso has no refinement,
# so it spends several columns on a line, and can keep one of noise.
dictionary = FourierDictionaryTransformer(f_max=1, resolution=0.002)
grid = {"lasso__alpha": np.geomspace(0.5, 0.02, 8)}
search = GridSearchCV(make_pipeline(dictionary, Lasso()), grid, cv=scv, scoring=scv).fit(t, y)
steps = search.best_estimator_
print("lasso:", *steps[0].get_feature_names_out()[steps[-1].coef_ != 0])
