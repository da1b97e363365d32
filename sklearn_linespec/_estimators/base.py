"""The estimator that all five methods are: input, dictionary, solver, refinement."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._dictionary.band import Band, make_band
from .._dictionary.baseline import Baseline
from .._dictionary.fourier import FourierDictionary
from .._input.columns import Column, Table
from .._input.parameters import check_integer, check_number, check_option, read_number_list
from .._input.samples import Samples, check_columns, find_time_column, read_inputs, read_samples
from .._input.series import make_series, refuse_fourier_design
from .._refinement.criterion import WhiteCriterion
from .._refinement.pipeline import LineFinder
from .._refinement.significance import Search
from .._solvers.contract import Problem, Solution
from .._typing import Array
from .._warnings import warn
from .models import LineModel
from .prepared import PreparedTargets
from .report import Reporter, path_table, per_target
from .runtime import one_blas_thread, progress

# The layout of a fitted estimator's pickle. Raise it with a migration in `__setstate__`.
_FORMAT_VERSION = 1
_HIGHEST_TREND = 50


class LineSpectrumEstimator(MultiOutputMixin, RegressorMixin, BaseEstimator, ABC):
    """A subclass adds its parameters, their checks and a call to its solver."""

    f_min: float | None
    f_max: float | None
    resolution: float | None
    trend: int | None
    known_frequencies: Any
    refine: str | None
    false_alarm: float
    noise: str
    max_lines: int
    epoch: Any
    time_column: int | str
    time_unit: str
    max_iter: int
    tol: float
    verbose: bool | int

    _model: LineModel | None  # None after a fit on a precomputed design
    _y_is_flat: bool

    @abstractmethod
    def _solve(self, problem: Problem) -> Solution:
        """Run the method's own algorithm."""

    @property
    @abstractmethod
    def _chooses_its_penalty(self) -> bool:
        """Whether the number of lines is left to the data, so that a residual may be searched."""

    def _store(self, parameters: dict[str, Any]) -> None:
        """Keep a constructor's `locals()` untouched, as scikit-learn requires."""
        self.__dict__.update({name: value for name, value in parameters.items() if name != "self"})

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Find the lines.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times (numbers, dates or durations), with any linear covariates beside them.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Real or complex values. Targets share their frequencies.
        sample_weight : array-like of shape (n_samples,), default=None
            Relative inverse variances. Zero drops a row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        self.__dict__.pop("_model", None)
        table = check_columns(self, X, reset=True)
        with progress(type(self).__name__, self.verbose) as tick:
            self._fit(table, y, sample_weight, tick)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Evaluate the model: trend, covariates and lines.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.
        return_std : bool, default=False
            Also return the standard error of the model. A new measurement has the noise too.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The model.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        times, features = self._read_inputs(X)
        values = per_target(self._evaluate(times, features), self._y_is_flat)
        if not return_std:
            return values
        model, t = self._line_model(times, "return_std")
        return values, per_target(model.standard_error(t, features), self._y_is_flat)

    def predict_components(self, X: Any) -> Bunch:
        """Evaluate the parts of the model, which add up to `predict`.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.

        Returns
        -------
        components : Bunch
            `trend` (with the intercept) and `covariates` have the shape of a prediction.
            `lines` is (n_samples, n_lines) or (n_samples, n_lines, n_targets).
        """
        times, features = self._read_inputs(X)
        model, t = self._line_model(times, "predict_components")
        parts = (per_target(part, self._y_is_flat) for part in model.components(t, features))
        return Bunch(**dict(zip(("trend", "covariates", "lines"), parts, strict=True)))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², averaged over targets; for complex y it is taken on moduli of differences.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            True values.
        sample_weight : array-like of shape (n_samples,), default=None
            Relative inverse variances.

        Returns
        -------
        score : float
            1 for a perfect fit, 0 for one no better than the mean.
        """
        check_is_fitted(self)
        table = check_columns(self, X, reset=False)
        samples = read_samples(table, self._time_position, y, sample_weight)
        predicted = self._evaluate(samples.times, samples.features)
        if predicted.shape != samples.y.shape:
            raise ValueError(
                f"y has {samples.y.shape[1]} target(s), but the estimator was fitted on "
                f"{predicted.shape[1]}. Pass the same targets."
            )
        size = np.abs(samples.y).max(axis=0).clip(1e-300)
        mean = np.average(samples.y, axis=0, weights=samples.weight)
        misfit, spread = (
            samples.weight @ np.abs((samples.y - guess) / size) ** 2 for guess in (predicted, mean)
        )
        rounding = len(predicted) * 1e-28
        ratio = np.where(spread > rounding, misfit / spread.clip(rounding), misfit > rounding)
        return float(np.mean(1 - ratio))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_model" in state:
            state["_model"] = state["_model"] and state["_model"].to_plain()
            state["_format_version"] = _FORMAT_VERSION
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_format_version", _FORMAT_VERSION) > _FORMAT_VERSION:
            raise ValueError("This estimator was saved by a newer sklearn_linespec. Upgrade.")
        if state.get("_model"):
            state["_model"] = LineModel.from_plain(state["_model"])
        super().__setstate__(state)

    def _check_parameters(self) -> None:
        check_integer("trend", self.trend, 0, also=[None])
        check_number("trend", self.trend, at_most=_HIGHEST_TREND, also=[None])
        check_option("refine", self.refine, ["full", "amplitudes", None])
        check_number("false_alarm", self.false_alarm, above=0, below=1)
        check_option("noise", self.noise, ["auto", "white", "colored"])
        check_integer("max_lines", self.max_lines, 1)
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, at_least=0)
        if not isinstance(self.verbose, Integral | np.bool_) or self.verbose < 0:
            raise ValueError(f"verbose must be True, False or a count; got {self.verbose!r}.")

    def _check_band(self, band: Band) -> None:
        """A place for a method to refuse a problem before any work is done."""

    def _fit(self, table: Table, y: Any, sample_weight: Any, tick: Callable[[], Any]) -> None:
        time_position = find_time_column(table, self.time_column)
        samples = read_samples(table, time_position, y, sample_weight)
        refuse_fourier_design(samples)
        series = make_series(samples, self.time_unit, self.epoch)
        band = make_band(
            series.t,
            self.f_min,
            self.f_max,
            self.resolution,
            is_signed=np.iscomplexobj(series.y),
            has_intercept=self.trend is not None,
            n_targets=series.y.shape[1],
        )
        self._check_band(band)
        known = self._read_known_frequencies(band)
        series.warn_if_times_are_coarse(band.highest)
        band.warn_of_aliases()
        band.warn_if_grid_is_coarse()
        with one_blas_thread():
            baseline = Baseline.build(series.t, series.covariates, series.weight, self.trend)
            dictionary = FourierDictionary.for_series(series, band, baseline, known)
            targets = PreparedTargets.of(dictionary, series.y)
            search = Search.over(band, series.t, series.weight)
            white = WhiteCriterion(
                dictionary, targets.y, targets.rounding, search, self.false_alarm
            )
            finder = LineFinder(
                dictionary,
                targets.y,
                targets.scale,
                white,
                self._solve,
                self._chooses_its_penalty,
                self.noise,
                tick,
            )
            find = finder.refined if self.refine == "full" else finder.unrefined
            selection = find(self.max_lines - len(known))
            reporter = Reporter(
                series,
                time_position,
                baseline,
                dictionary,
                white,
                known,
                targets.scale,
                samples.y_is_flat,
            )
            model, attributes = reporter.report(selection, self.refine)
        self._keep(model, samples, selection.solution, targets.scale, attributes)
        self._warn_if_unconverged(selection.failure)
        if selection.reached_limit:
            self._warn_of_max_lines()

    def _read_known_frequencies(self, band: Band) -> Array:
        if self.known_frequencies is None:
            return np.empty(0)
        known = read_number_list("known_frequencies", self.known_frequencies)
        if not band.is_signed and (known <= 0).any():
            raise ValueError(f"known_frequencies must be positive for real y; got {known}.")
        if len(np.unique(known)) < len(known):
            raise ValueError(f"known_frequencies has repeats: {known}. List each line once.")
        if len(known) > self.max_lines:
            raise ValueError(
                f"known_frequencies lists {len(known)} lines, more than "
                f"max_lines={self.max_lines}. Raise max_lines."
            )
        return known

    def _keep(
        self,
        model: LineModel | None,
        samples: Samples,
        solution: Solution,
        y_scale: float,
        attributes: dict[str, Any],
    ) -> None:
        self.__dict__.update(attributes, n_iter_=solution.n_iter, **solution.attributes)
        if solution.path:
            self.path_ = path_table(solution.path, y_scale, "frequency" if model else "group")
        self._model, self._y_is_flat = model, samples.y_is_flat
        self._was_weighted = bool(np.ptp(samples.weight) > 0)

    def _warn_of_max_lines(self) -> None:
        warn(
            f"{type(self).__name__} stopped at max_lines={self.max_lines}, and the data hold "
            "more. Raise max_lines to see them."
        )

    def _warn_if_unconverged(self, failure: str | None) -> None:
        if failure is not None:
            message = f"{type(self).__name__} did not converge: {failure}."
            warn(message, ConvergenceWarning)

    @property
    def _time_position(self) -> int | None:
        return None if self._model is None else self._model.time_position

    def _read_inputs(self, X: Any) -> tuple[Column | None, Array]:
        check_is_fitted(self)
        return read_inputs(check_columns(self, X, reset=False), self._time_position)

    def _line_model(self, times: Column | None, purpose: str) -> tuple[LineModel, Array]:
        """The model and the centred times, for what only a fit on times can do."""
        if self._model is None or times is None:
            raise ValueError(f"{purpose} needs lines. Fit on times, with dictionary='fourier'.")
        return self._model, self._model.axis.centered(times)

    def _evaluate(self, times: Column | None, features: Array) -> Array:
        model, t = self._line_model(times, "predict")
        return model.predict(t, features)
