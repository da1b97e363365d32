"""Selective cross-validation with a BIC term, as a splitter and a scorer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

from ._dictionary.atoms import row_blocks, stacked
from ._estimators.base import LineSpectrumEstimator
from ._foreign_model import check_has_support, has_intercept, support_and_ridge
from ._input.folds import assign_folds, check_folds
from ._input.layout import Layout
from ._input.parameters import check_option
from ._input.samples import Samples, read_samples
from ._input.series import canonical_order
from ._input.tables import read_table
from ._linalg import adjoint, orthonormalizer
from ._noise.base import ErrorBars
from ._noise.independent import IndependentNoise
from ._noise.outliers import OutlierRule
from ._solvers.selective_cv import FORMS, SelectiveCV
from ._typing import Array
from ._warnings import warn

_WANDERING_DF = 3  # its centre, its width and its size


@dataclass(frozen=True)
class _Refit:
    """A fitted model's support: the linear problem that is cross-validated."""

    samples: Samples
    order: Array  # of the rows, as folds are assigned
    unpenalized: Array
    columns: Callable[[Array], Array]  # the selected columns at some rows
    relative_ridge: float = 0.0  # times each column's squared norm
    ridge: Array | float = 0.0
    wandering: Array | float = 0.0  # at each row, as other rows predict it
    n_wandering: int = 0


class SCVBIC:
    r"""SCV-BIC for `GridSearchCV`: pass the same object as ``cv=`` and as ``scoring=``.

    Each candidate is fitted once, on all the data. The scorer then cross-validates only the
    least-squares (or ridge) refit on that candidate's support, and adds a BIC term. The score is
    minus the criterion, so greater is better. A wandering line is predicted at each row from a fit
    that holds that row out.

    It scores any estimator of this package and a linear regressor with `coef_` such as `Lasso`,
    also in a `FrozenEstimator` or at the end of a `Pipeline`. The refit's ridge is the model's own
    ℓ2 penalty. Where no such refit stands for the model, as with a link function or a loss other
    than squared error, a warning says that only its choice of columns is scored.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds inside the scorer.
    criterion : {"log", "paper"}, default="log"
        "log" is :math:`n \log(\text{SCV} / n) + \text{DF} \log n`, which suits any noise level.
        "paper" is :math:`\text{SCV} + \text{DF} \log n`, which assumes a noise variance of 1.
    random_state : int, RandomState or None, default=0
        Fixes the folds. Use an integer, so that all candidates meet the same ones.
    sample_weight : array-like of shape (n_samples,), default=None
        Weights for when a search cannot hand them to its scorer: without metadata routing, that
        is for a `Pipeline`, and for any estimator in scikit-learn 1.6.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_linespec import GIST, SCVBIC
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> scv = SCVBIC(n_splits=5)
    >>> search = GridSearchCV(GIST(f_max=1), {"alpha": [0.9, 0.3]}, cv=scv, scoring=scv)
    >>> search.fit(t, y).best_params_
    {'alpha': 0.3}
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        criterion: str = "log",
        random_state: Any = 0,
        sample_weight: Any = None,
    ) -> None:
        check_folds(n_splits, random_state)
        check_option("criterion", criterion, FORMS)
        self.n_splits = n_splits
        self.criterion = criterion
        self.random_state = random_state
        self.sample_weight = sample_weight

    def __repr__(self) -> str:
        return (
            f"SCVBIC(n_splits={self.n_splits}, criterion={self.criterion!r}, "
            f"random_state={self.random_state!r})"
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return 1: a search fits each candidate once."""
        return 1

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the one split, with all rows on both sides."""
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        yield rows, rows.copy()

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for `sample_weight` when metadata routing is on."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        """scikit-learn asks this of each scorer in a dict of several."""
        return True

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return minus the SCV-BIC of a fitted estimator's support on X and y."""
        sample_weight = self.sample_weight if sample_weight is None else sample_weight
        estimator, X = _innermost(estimator, X)
        if not isinstance(estimator, str | None):  # "passthrough" is refused for having no coef_
            check_is_fitted(estimator)
        if sample_weight is None and getattr(estimator, "_was_weighted", False):
            warn(
                "The estimator was fitted with sample_weight, but SCVBIC was given none and "
                "scores it unweighted. Turn on metadata routing, or use SCVBIC(sample_weight=...)."
            )
        if isinstance(estimator, LineSpectrumEstimator):
            read = _refit_of_columns if estimator._model is None else _refit_of_lines
        else:
            read = _refit_of_foreign_model
        return -self._criterion(read(estimator, X, y, sample_weight))

    def _criterion(self, refit: _Refit) -> float:
        order, n_samples = refit.order, len(refit.order)
        if n_samples < self.n_splits:
            raise ValueError(
                f"n_splits={self.n_splits} is more than the {n_samples} samples. Lower n_splits."
            )
        root_weight = np.sqrt(refit.samples.weight[order, None])
        nuisance = root_weight * refit.unpenalized[order]
        nuisance = nuisance @ orthonormalizer(nuisance)
        scale = float(np.abs(refit.samples.y[order]).max()) or 1.0
        y = root_weight * (refit.samples.y - refit.wandering)[order] / scale
        y = y - nuisance @ (nuisance.T @ y)
        overlap = sum(
            adjoint(nuisance[rows]) @ (root_weight[rows] * refit.columns(order[rows]))
            for rows in row_blocks(n_samples, 64)
        )

        def columns(rows: Array) -> Array:
            return root_weight[rows] * refit.columns(order[rows]) - nuisance[rows] @ overlap

        folds = assign_folds(n_samples, self.n_splits, self.random_state)
        validator = SelectiveCV.of_folds(columns, nuisance, y, folds)
        ridge = refit.ridge + refit.relative_ridge * validator.squared_norms
        value = validator.criterion(np.arange(len(ridge)), ridge, self.criterion, scale)
        return value + _WANDERING_DF * refit.n_wandering * float(np.log(n_samples))


def _innermost(estimator: Any, X: Any) -> tuple[Any, Any]:
    """The model inside any pipelines and frozen wrappers, and X as it reaches that model."""
    if isinstance(estimator, FrozenEstimator):
        return _innermost(estimator.estimator, X)
    if not isinstance(estimator, Pipeline):
        return estimator, X
    # Step by step: a slice that ends in a stateless transformer can count as unfitted.
    for _, step in estimator.steps[:-1]:
        X = step.transform(X) if hasattr(step, "transform") else X
    return _innermost(estimator[-1], X)


def _relative_ridge(estimator: Any) -> float:
    """GIST's ridge is part of its answer only until refinement replaces the coefficients."""
    is_unrefined = getattr(estimator, "refine", None) is None
    return getattr(estimator, "_relative_ridge", 0.0) * is_unrefined


def _refit_of_lines(estimator: Any, X: Any, y: Any, sample_weight: Any) -> _Refit:
    model = estimator._model
    samples = estimator._read_samples(X, y, sample_weight)
    t, is_used = model.axis.centered(samples.times), stacked(model.coef).any(axis=1)
    order = canonical_order(t, samples)
    if estimator.robust and estimator.refine is not None:
        # Only rows that the data alone condemn, so that all candidates are scored on the same.
        noise = IndependentNoise.as_given(
            ErrorBars.of_one_instrument(t[order], samples.weight[order])
        )
        rule = OutlierRule(noise, samples.y[order], bool(estimator.decay))
        order = order[rule.without_placeholders(noise).is_kept]
    return _Refit(
        samples,
        order,
        model.baseline.basis(t, samples.features),
        lambda rows: model.design(t[rows], samples.features[rows])[:, is_used],
        _relative_ridge(estimator),
        wandering=model.held_out_wandering(t, samples.features),
        n_wandering=len(model.wandering.rows) + model.follows_trend if model.wandering else 0,
    )


def _refit_of_columns(estimator: Any, X: Any, y: Any, sample_weight: Any) -> _Refit:
    samples = read_samples(read_table(X), Layout(), y, sample_weight, estimator.nan_policy)
    n_samples = len(samples.y)
    selected = samples.features[:, np.atleast_2d(estimator.coef_).any(axis=0)]
    return _Refit(
        samples,
        np.arange(n_samples),
        np.ones((n_samples, int(estimator.trend is not None))),
        lambda rows: selected[rows],
        _relative_ridge(estimator),
    )


def _refit_of_foreign_model(estimator: Any, X: Any, y: Any, sample_weight: Any) -> _Refit:
    check_has_support(estimator)
    samples = read_samples(read_table(X), Layout(), y, sample_weight, None)
    support, ridge = support_and_ridge(estimator, samples)
    n_samples, selected = len(samples.y), samples.features[:, support]
    return _Refit(
        samples,
        np.arange(n_samples),
        np.ones((n_samples, int(has_intercept(estimator)))),
        lambda rows: selected[rows],
        ridge=ridge,
    )
