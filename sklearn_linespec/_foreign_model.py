"""What another package's linear model minimised, restated for a least-squares refit."""

from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn import linear_model, svm
from sklearn.cross_decomposition import CCA, PLSCanonical, PLSRegression
from sklearn.utils import get_tags

from ._input.samples import Samples
from ._typing import Array
from ._warnings import warn

_RIDGES = (linear_model.Ridge, linear_model.RidgeCV)
# skglm takes its loss as an object, known here by name so as not to import that package.
_SQUARED_DATAFITS = {"Quadratic", "WeightedQuadratic", "QuadraticGroup", "QuadraticMultiTask"}
_DATAFITS_WITH_A_LINK = {"Poisson", "PoissonGroup", "Gamma", "Cox", "Logistic", "LogisticGroup"}


def check_has_support(model: Any) -> None:
    """Refuse a model that does not show which columns of X it uses."""
    if not hasattr(model, "coef_"):
        raise ValueError(
            f"SCVBIC needs a support to refit, but {type(model).__name__} has no coef_. Score an "
            "estimator of this package or a linear model such as Lasso. If one is wrapped inside, "
            "pass that (a search's best_estimator_, say) with the X and y that it was fitted on."
        )


def has_intercept(model: Any) -> bool:
    """skglm's general estimator leaves the choice to its solver."""
    owner = model if hasattr(model, "fit_intercept") else getattr(model, "solver", None)
    return bool(getattr(owner, "fit_intercept", True))


def support_and_ridge(model: Any, samples: Samples) -> tuple[Array, Array]:
    """The columns that any target uses, and the ridge of each for weights of mean 1."""
    name, shape = type(model).__name__, (samples.y.shape[1], samples.features.shape[1])
    coef = np.atleast_2d(model.coef_.toarray() if issparse(model.coef_) else model.coef_)
    if coef.shape[1] != shape[1] or (_is_regressor(model) and len(coef) != shape[0]):
        raise ValueError(
            f"{name} has a coef_ for {coef.shape[0]} target(s) and {coef.shape[1]} column(s), but "
            f"y has {shape[0]} and X has {shape[1]}. Pass the X and y that it was fitted on."
        )
    support = np.asarray(coef.any(axis=0))
    if cause := _why_unlike_a_refit(model, samples):
        warn(
            f"{name} {cause}, so SCVBIC scores only its choice of columns, by plain least squares. "
            "To tune more than that, use a scorer of predictions, or a model such as ElasticNet."
        )
        return support, np.zeros(support.sum())
    return support, np.broadcast_to(_ridge(model, samples), support.shape)[support]


def _why_unlike_a_refit(model: Any, samples: Samples) -> str | None:
    if not _is_regressor(model):
        return "is not a regressor"
    if _has_link(model):
        return "predicts through a link function"
    if isinstance(model, CCA | PLSCanonical) or (
        isinstance(model, PLSRegression) and model.n_components < model.n_features_in_
    ):
        return "fits latent components"
    if isinstance(model, _RIDGES) and np.ptp(_setting(model, "alpha")) > 0:
        return "has an alpha per target"
    if not _has_squared_loss(model) and np.any(_ridge(model, samples)):
        return "weighs its ℓ2 penalty against a loss other than squared error"
    return None


def _is_regressor(model: Any) -> bool:
    kind = get_tags(model).estimator_type
    return kind in (None, "regressor") and not hasattr(model, "classes_")


def _ridge(model: Any, samples: Samples) -> Array | float:
    """The factor of the squared coefficients, when the loss is a sum under weights of mean 1."""
    # Ridge, BayesianRidge and SGD take weights as given. The rest normalise them, or take none.
    if isinstance(model, _RIDGES):
        return np.max(_setting(model, "alpha")) / samples.mean_weight
    if isinstance(model, linear_model.BayesianRidge):
        return model.lambda_ / model.alpha_ / samples.mean_weight
    if isinstance(model, linear_model.ARDRegression):
        return model.lambda_ / model.alpha_
    if isinstance(model, linear_model.SGDRegressor):
        l1_ratio = {"l2": 0, "elasticnet": model.l1_ratio}.get(model.penalty, 1)
        # Rows of weight zero shrink the coefficients too.
        return samples.n_rows * model.alpha * (1 - l1_ratio) / samples.mean_weight
    if isinstance(model, linear_model.TweedieRegressor):
        return len(samples.y) * model.alpha
    if isinstance(model, linear_model.HuberRegressor):
        return model.alpha
    if isinstance(model, svm.SVR | svm.NuSVR | svm.LinearSVR):
        return 1 / model.C
    return len(samples.y) * _elastic_net_l2(model)


def _elastic_net_l2(model: Any) -> Array | float:
    """By ElasticNet's conventions, under which a model without an l1_ratio is a lasso."""
    if getattr(model, "penalty", "") is None:  # PassiveAggressiveRegressor has an idle l1_ratio
        return 0.0
    penalty = model.penalty if hasattr(model, "datafit") else None
    l1_ratio = 0 if type(penalty).__name__ == "L2" else _setting(model, "l1_ratio", penalty)
    if l1_ratio is None or l1_ratio == 1:
        return 0.0
    l2 = _setting(model, "alpha", penalty) * (1 - l1_ratio)
    # celer's column weights apply to both terms; others' may apply to the ℓ1 term alone.
    is_celer = any(base.__module__.startswith("celer.") for base in type(model).__mro__)
    column_weights = getattr(model, "weights", None) if is_celer else None
    return l2 if column_weights is None else l2 * np.asarray(column_weights)


def _setting(model: Any, name: str, penalty: Any = None) -> Any:
    """The value that the fit chose, or else the one given, to skglm's penalty or to the model."""
    places = [(model, name + "_"), (penalty, name), (model, name)]
    values = (getattr(owner, attribute, None) for owner, attribute in places)
    return next((value for value in values if value is not None), None)


def _has_link(model: Any) -> bool:
    if isinstance(model, linear_model.TweedieRegressor):
        return model.link == "log" or (model.link == "auto" and model.power > 0)
    return (
        isinstance(model, linear_model.PoissonRegressor | linear_model.GammaRegressor)
        or type(getattr(model, "datafit", None)).__name__ in _DATAFITS_WITH_A_LINK
        or type(model).__name__ == "CoxEstimator"
    )


def _has_squared_loss(model: Any) -> bool:
    if isinstance(model, linear_model.SGDRegressor):
        return model.loss == "squared_error"
    if isinstance(model, linear_model.TweedieRegressor):
        return model.power == 0
    if hasattr(model, "datafit"):
        return type(model.datafit).__name__ in _SQUARED_DATAFITS
    return not isinstance(model, linear_model.HuberRegressor | svm.SVR | svm.NuSVR | svm.LinearSVR)
