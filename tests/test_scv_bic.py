import numpy as np
import pytest
import sklearn
from sklearn.linear_model import ElasticNet, Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from benchmarks import scenarios
from sklearn_linespec import GIST, SCVBIC, FourierDictionaryTransformer, SparSpec

from .common import design, every_estimator, real_and_complex, sparse_problem, two_lines

WEIGHT = np.linspace(0.2, 1.8, 100)


def direct_criterion(columns, y, weight, ridge=0.0, form="log"):
    """Section III-D with an intercept, one least-squares problem per fold."""
    root = np.sqrt(weight)
    matrix, y = root[:, None] * np.column_stack([np.ones(len(y)), columns]), root * y
    shift = ridge * np.diag(np.arange(matrix.shape[1]) > 0)
    folds, error = np.random.RandomState(0).permutation(len(y)) % 5, 0
    for fold in range(5):
        train = matrix[folds != fold]
        coef = np.linalg.solve(train.conj().T @ train + shift, train.conj().T @ y[folds != fold])
        error += np.sum(np.abs(y - matrix @ coef)[folds == fold] ** 2)
    gram, parts = matrix.conj().T @ matrix, 1 + np.iscomplexobj(y)
    n, dof = parts * len(y), parts * np.trace(np.linalg.solve(gram + shift, gram)).real
    return (n * np.log(error / n) if form == "log" else error) + dof * np.log(n)


@every_estimator
@real_and_complex
def test_the_score_equals_a_direct_computation(Estimator, is_complex):
    t, y = two_lines(is_complex=is_complex)
    model = Estimator(f_max=0.6).fit(t, y, sample_weight=WEIGHT)
    for form in ("log", "paper"):
        expected = direct_criterion(design(t, model.frequencies_, is_complex), y, WEIGHT, form=form)
        assert SCVBIC(criterion=form)(model, t, y, 5 * WEIGHT) == pytest.approx(-expected)


@pytest.mark.parametrize("last, ridge", [(Lasso(0.1), 0), (ElasticNet(0.2), 100 * 0.2 * 0.5)])
def test_a_pipeline_that_ends_in_a_linear_model(last, ridge):
    t, y = two_lines()
    pipeline = make_pipeline(FourierDictionaryTransformer(f_max=1, resolution=0.01), last).fit(t, y)
    expected = direct_criterion(
        pipeline[0].transform(t)[:, last.coef_ != 0], y, np.ones(100), ridge
    )
    assert SCVBIC()(pipeline, t, y) == pytest.approx(-expected)


def test_a_search_fits_each_candidate_once_and_picks_two_lines(monkeypatch):
    draw, sizes, fit = scenarios.plain(np.random.default_rng(0)), [], GIST.fit
    monkeypatch.setattr(GIST, "fit", lambda self, X, y: sizes.append(len(y)) or fit(self, X, y))
    scv, grid = SCVBIC(), {"alpha": [0.9, 0.5, 0.2], "eta": [1e-3, 1e-2]}
    search = GridSearchCV(GIST(f_max=1), grid, cv=scv, scoring=scv).fit(draw.t, draw.y)
    assert sizes == [200] * (6 + 1)  # and the final refit
    assert search.best_estimator_.n_lines_ == 2


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("route", ["routing", "fit", "constructor"])
def test_weights_reach_the_scorer(route, n_jobs):
    if route == "fit" and sklearn.__version__.startswith("1.6"):
        pytest.skip("scikit-learn 1.6 gives a scorer no weights without routing")
    t, y = two_lines()
    scv, model = SCVBIC(sample_weight=WEIGHT if route == "constructor" else None), SparSpec(f_max=1)
    with sklearn.config_context(enable_metadata_routing=route == "routing"):
        if route == "routing":
            model.set_fit_request(sample_weight=True)
        search = GridSearchCV(model, {"alpha": [0.9, 0.1]}, cv=scv, scoring=scv, n_jobs=n_jobs)
        search.fit(t, y, sample_weight=WEIGHT)
    columns = design(t, search.best_estimator_.frequencies_)
    assert search.best_score_ == pytest.approx(-direct_criterion(columns, y, WEIGHT))


def test_weights_that_did_not_arrive_are_warned_of():
    X, y, _ = sparse_problem(n=100)
    model = SparSpec(dictionary="precomputed").fit(X, y, sample_weight=WEIGHT)
    with pytest.warns(UserWarning, match="metadata routing"):
        SCVBIC()(make_pipeline(model), X, y)


def test_refusals():
    X, y, _ = sparse_problem()
    with pytest.raises(ValueError, match="no coef_"):
        SCVBIC()(DecisionTreeRegressor().fit(X, y), X, y)
    with pytest.raises(ValueError, match="n_splits=50 is more than the 40 samples"):
        SCVBIC(50)(Lasso().fit(X, y), X, y)
    with pytest.raises(ValueError, match="n_splits"):
        SCVBIC(1)


def test_it_can_be_one_of_several_scorers():
    if sklearn.__version__.startswith("1.6"):
        pytest.skip("scikit-learn 1.6 gives a scorer no weights without routing")
    scv = SCVBIC()
    scoring = {"scv": scv, "r2": "r2"}
    search = GridSearchCV(SparSpec(), {"alpha": [0.9, 0.1]}, cv=scv, scoring=scoring, refit="scv")
    assert search.fit(*two_lines(), sample_weight=WEIGHT).best_params_ == {"alpha": 0.1}
