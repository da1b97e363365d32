import numpy as np
import pytest
import sklearn
from sklearn import linear_model as lm
from sklearn.base import BaseEstimator, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import CCA, PLSRegression
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import ElasticNet, Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR, LinearSVR, NuSVR
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter

from benchmarks import scenarios
from sklearn_linespec import GIST, SCVBIC, FourierDictionaryTransformer, SparSpec

from .common import design, every_estimator, real_and_complex, sparse_problem, two_lines

WEIGHT = np.linspace(0.2, 1.8, 100)
WEIGHT_WITH_ZEROS = 5 * WEIGHT * (np.arange(100) % 4 > 0)


def direct_criterion(columns, y, weight, ridge=0.0, form="log", has_intercept=True):
    """Section III-D, one least-squares problem per fold."""
    root = np.sqrt(weight)
    ones = np.ones((len(y), int(has_intercept)))
    matrix, y = root[:, None] * np.hstack([ones, columns]), (root * y.T).T
    shift = np.diag(np.append(0 * ones[0], np.broadcast_to(ridge, columns.shape[1])))
    folds, error = np.random.RandomState(0).permutation(len(y)) % 5, 0
    for fold in range(5):
        train = matrix[folds != fold]
        coef = np.linalg.solve(train.conj().T @ train + shift, train.conj().T @ y[folds != fold])
        error += np.sum(np.abs(y - matrix @ coef)[folds == fold] ** 2)
    gram, parts = matrix.conj().T @ matrix, (1 + np.iscomplexobj(y)) * y[0].size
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


def regression(n_targets=1):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 6))
    y = (10 + X[:, :3] @ [2, -1.5, 1] + rng.standard_normal((n_targets, 100))).T
    return X, y.squeeze()


def converged_sgd(**settings):
    return lm.SGDRegressor(
        alpha=0.3, tol=None, max_iter=3000, eta0=0.01, power_t=0.4, random_state=0, **settings
    )


def assert_scored_with_its_own_ridge(model, l1=0.0, n_targets=1, rel=1e-6):
    """The ridge is read off the fit: on the support, the gradient of the objective is zero.

    `l1` is the factor of the ℓ1 norm beside half the weighted mean squared error.
    """
    X, y = regression(n_targets)
    given = (
        {"sample_weight": WEIGHT_WITH_ZEROS} if has_fit_parameter(model, "sample_weight") else {}
    )
    model = clone(model).fit(X, y, **given)
    score = SCVBIC()(model, X, y, **given)
    weight = given.get("sample_weight", np.ones(100))
    X, y, weight = X[weight > 0], y[weight > 0], weight[weight > 0] / weight[weight > 0].mean()
    coef = np.atleast_2d(model.coef_)
    norms = np.linalg.norm(coef, axis=0)
    support = norms > 0
    pull = (weight * (y - model.predict(X)).T) @ X
    ridge = (pull * coef).sum(axis=0)[support] / norms[support] ** 2
    ridge -= len(y) * np.broadcast_to(l1, 6)[support] / norms[support]
    if isinstance(model, lm.SGDRegressor):  # its small coefficients have not settled
        ridge = ridge[0]
    assert score == pytest.approx(-direct_criterion(X[:, support], y, weight, ridge), rel=rel)


@pytest.mark.parametrize(
    "model, settings",
    [
        (lm.Ridge(40), {}),
        (lm.Ridge(np.array([40, 40])), {"n_targets": 2}),
        (lm.RidgeCV([30, 60]), {}),
        (lm.RidgeCV([30, 60], cv=3), {}),
        (lm.BayesianRidge(), {}),
        (lm.ARDRegression(), {}),
        (lm.TweedieRegressor(alpha=0.3, solver="newton-cholesky"), {}),
        (ElasticNet(0.4, tol=1e-12), {"l1": 0.2}),
        (lm.ElasticNetCV(l1_ratio=[0.5], alphas=[0.4], tol=1e-12), {"l1": 0.2}),
        (lm.MultiTaskElasticNet(0.4, tol=1e-12), {"l1": 0.2, "n_targets": 2}),
        (lm.MultiTaskElasticNetCV(alphas=[0.4], tol=1e-12), {"l1": 0.2, "n_targets": 2}),
        (lm.MultiTaskLasso(0.2, tol=1e-12), {"l1": 0.2, "n_targets": 2}),
        (converged_sgd(), {"rel": 2e-3}),
        (
            converged_sgd(penalty="elasticnet", l1_ratio=0.4),
            {"l1": 0.12 / WEIGHT_WITH_ZEROS.mean(), "rel": 2e-3},
        ),
    ],
    ids=lambda each: type(each).__name__,
)
def test_the_ridge_is_the_one_at_which_the_fit_is_optimal(model, settings):
    assert_scored_with_its_own_ridge(model, **settings)


def test_celer_weighs_the_ridge_of_each_column():
    celer, weights = pytest.importorskip("celer"), np.linspace(0.5, 2, 6)
    assert_scored_with_its_own_ridge(celer.Lasso(0.2, tol=1e-12), l1=0.2)
    assert_scored_with_its_own_ridge(
        celer.ElasticNet(0.4, l1_ratio=0.5, weights=weights, tol=1e-12), l1=0.2 * weights
    )


def test_the_parts_of_an_skglm_estimator_are_read():
    skglm, (X, y) = pytest.importorskip("skglm"), regression()
    reference = ElasticNet(0.4, fit_intercept=False).fit(X, y)
    model = skglm.GeneralizedLinearEstimator(
        skglm.datafits.Quadratic(),
        skglm.penalties.L1_plus_L2(0.4, 0.5),
        skglm.solvers.AndersonCD(fit_intercept=False),
    )
    model.coef_ = reference.coef_  # the same objective, without the wait for skglm to compile
    expected = direct_criterion(X[:, model.coef_ != 0], y, np.ones(100), 20, has_intercept=False)
    assert SCVBIC()(model, X, y) == pytest.approx(-expected)
    for datafit, cause in [(skglm.datafits.Huber(1), "loss"), (skglm.datafits.Poisson(), "link")]:
        model.datafit = datafit
        with pytest.warns(UserWarning, match=cause):
            SCVBIC()(model, X, y)


@pytest.mark.parametrize(
    "model",
    [
        lm.SGDRegressor(penalty="l1", alpha=0.3, random_state=0),
        lm.SGDRegressor(penalty="l1", alpha=0.01, loss="epsilon_insensitive", random_state=0),
        lm.SGDRegressor(penalty=None, alpha=0.3, random_state=0),
        lm.LinearRegression(fit_intercept=False),
        lm.LassoCV(),
        lm.Lars(n_nonzero_coefs=2),
        lm.LarsCV(),
        lm.LassoLars(0.2),
        lm.LassoLarsCV(),
        lm.LassoLarsIC(),
        lm.OrthogonalMatchingPursuit(n_nonzero_coefs=2),
        lm.OrthogonalMatchingPursuitCV(),
        lm.QuantileRegressor(alpha=0.1),
        lm.HuberRegressor(alpha=0),
        PLSRegression(6),
        ElasticNet(100),  # selects nothing
    ],
    ids=lambda model: type(model).__name__,
)
def test_without_a_squared_norm_the_refit_is_least_squares(model):
    X, y = regression()
    columns = X[:, model.fit(X, y).coef_.ravel() != 0]
    expected = direct_criterion(
        columns, y, np.ones(100), has_intercept=getattr(model, "fit_intercept", True)
    )
    assert SCVBIC()(model, X, y) == pytest.approx(-expected)


def test_an_idle_l1_ratio_and_a_sparse_coef_change_nothing():
    X, y = regression()
    model = lm.SGDRegressor(penalty="l1", alpha=0.3, random_state=0).fit(X, y)
    expected = pytest.approx(-direct_criterion(X[:, model.coef_ != 0], y, np.ones(100)))
    assert SCVBIC()(model.set_params(l1_ratio=None), X, y) == expected
    assert SCVBIC()(model.sparsify(), X, y) == expected


@pytest.mark.parametrize(
    "model",
    [
        SparSpec(f_max=1),
        make_pipeline(FourierDictionaryTransformer(f_max=1, resolution=0.01), lm.Ridge(40)),
        make_pipeline(
            FourierDictionaryTransformer(f_max=1, resolution=0.01),
            GIST(dictionary="precomputed", groups=2, trend=None),
        ),
    ],
    ids=["lines", "ridge", "precomputed"],
)
def test_freezing_changes_no_score(model):
    t, y = two_lines()
    frozen = FrozenEstimator(model.fit(t, y))
    wrapped = [frozen, FrozenEstimator(frozen), make_pipeline("passthrough", frozen)]
    if hasattr(model, "steps"):
        wrapped.append(make_pipeline(model[0], FrozenEstimator(model[1])))
    assert [SCVBIC()(each, t, y) for each in wrapped] == [SCVBIC()(model, t, y)] * len(wrapped)


def test_nested_stateless_and_passthrough_steps():
    class Cube(BaseEstimator):
        def fit(self, X, y=None):
            return self

        def transform(self, X):
            return X**3

    X, y = regression()
    inner = make_pipeline("passthrough", None, Cube(), Lasso(0.3))
    pipeline = make_pipeline(StandardScaler(), inner).fit(X, y)
    columns = ((X - X.mean(axis=0)) / X.std(axis=0))[:, inner[-1].coef_ != 0] ** 3
    assert SCVBIC()(pipeline, X, y) == pytest.approx(-direct_criterion(columns, y, np.ones(100)))


@pytest.mark.parametrize(
    "model, cause",
    [
        (lm.SGDRegressor(loss="epsilon_insensitive"), "loss other than squared error"),
        (lm.HuberRegressor(), "loss other than squared error"),
        (lm.TweedieRegressor(power=-1), "loss other than squared error"),
        (SVR(kernel="linear"), "loss other than squared error"),
        (NuSVR(kernel="linear"), "loss other than squared error"),
        (LinearSVR(max_iter=100_000), "loss other than squared error"),
        (lm.PoissonRegressor(), "link function"),
        (lm.GammaRegressor(), "link function"),
        (lm.TweedieRegressor(power=1.5), "link function"),
        (lm.TweedieRegressor(link="log"), "link function"),
        (PLSRegression(2), "latent components"),
        (CCA(1), "latent components"),
        (lm.RidgeClassifier(), "not a regressor"),
        (lm.SGDOneClassSVM(), "not a regressor"),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_model_that_no_refit_stands_for_is_scored_by_its_columns_with_a_warning(model, cause):
    X, y = regression()
    y = y.round()
    columns = X[:, np.atleast_2d(model.fit(X, y).coef_).any(axis=0)]
    with pytest.warns(UserWarning, match=cause):
        score = SCVBIC()(model, X, y)
    assert score == pytest.approx(-direct_criterion(columns, y, np.ones(100)))


@pytest.mark.parametrize(
    "model",
    [
        TransformedTargetRegressor(Lasso()),
        GridSearchCV(Lasso(), {"alpha": [0.1]}),
        RFE(Lasso(0.1)),
        lm.RANSACRegressor(random_state=0),
        make_pipeline(StandardScaler(), "passthrough"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_model_without_a_support_is_refused(model):
    X, y = regression()
    with pytest.raises(ValueError, match=r"no coef_.*wrapped inside"):
        SCVBIC()(model.fit(X, y), X, y)


def test_targets_must_share_one_ridge_and_be_those_of_the_fit():
    X, y = regression(n_targets=2)
    with pytest.warns(UserWarning, match="alpha per target"):
        SCVBIC()(lm.Ridge(np.array([1, 40])).fit(X, y), X, y)
    with pytest.raises(ValueError, match="X and y that it was fitted on"):
        SCVBIC()(Lasso().fit(X, y), X, y[:, 0])
