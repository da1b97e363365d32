"""The estimator that all five methods are: input, dictionary, solver, refinement."""

from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, UndefinedMetricWarning
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._dictionary.band import Band, make_band
from .._dictionary.combinations import Combinations
from .._input.column import Column
from .._input.layout import Layout, read_first_table, read_later_table
from .._input.parameters import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    read_number_list,
)
from .._input.samples import NAN_POLICIES, Inputs, Samples, read_inputs, read_samples
from .._input.series import make_series, refuse_fourier_design
from .._report.finishing import Selection
from .._search.selection import Plan
from .._solvers.contract import PathStep, Problem, Solution
from .._threads import one_blas_thread
from .._typing import Array
from .._warnings import warn
from .doubts import backcast_doubts, outlier_doubts, score_doubts
from .envelope import envelope_of
from .expectations import read_expected, warn_of_a_lost_clock
from .intervals import interval_of
from .memory_need import MemoryNeed
from .models import LineModel
from .noise_report import per_target
from .progress import progress
from .sampling_doubts import month_doubts
from .saved import from_saved, to_saved
from .series_setting import SeriesSetting
from .setting import Report, Setting
from .snapshot_setting import SnapshotSetting

_HIGHEST_TREND = 50
_HIGHEST_COMBINATION = 10
_DEFAULT_MAX_LINES = 100
_AUTO_HARMONICS, _HIGHEST_HARMONIC = 100, 500


class LineSpectrumEstimator(MultiOutputMixin, RegressorMixin, BaseEstimator, ABC):
    """A subclass adds its parameters, their checks and a call to its solver."""

    f_min: float | None
    f_max: float | None
    resolution: float | None
    trend: int | str | None
    known_frequencies: Any
    expected_frequencies: Any
    harmonics: int | str
    combinations: int
    decay: bool
    wander: bool | str
    refine: str | None
    false_alarm: float
    noise: str
    robust: bool
    nan_policy: str
    max_lines: int | None
    epoch: Any
    time_column: int | str
    channel_column: int | str | None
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
    def _is_bound(self) -> bool:
        """Whether the caller has set something that decides which lines the solver selects."""
        return False

    @property
    def _searches_residual(self) -> bool:
        """Whether the solver may run again, with the same settings, on what its lines leave."""
        return True

    @property
    def _has_times(self) -> bool:
        return True

    @property
    def _follows_trend(self) -> bool:
        return isinstance(self.trend, str)

    @property
    def _line_limit(self) -> int:
        return self.max_lines or _DEFAULT_MAX_LINES

    _bytes_per_frequency = 130  # of the grid, at the peak of a search

    def _store(self, parameters: dict[str, Any]) -> None:
        """Keep a constructor's `locals()` untouched, as scikit-learn requires."""
        self.__dict__.update({name: value for name, value in parameters.items() if name != "self"})

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        """Find the lines.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times (numbers, dates, ISO 8601 text or durations), with any other columns beside them.
            Numbers are linear covariates. A label in a text or categorical column is an instrument,
            with an offset and a jitter of its own; so is each pattern of the 0/1 columns.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Real or complex values. Targets share their frequencies. An astropy quantity is taken in
            its own unit, and results are plain numbers in that unit.
        sample_weight : array-like of shape (n_samples,), default=None
            Relative inverse variances, such as ``1 / err**2``. Zero drops a row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._check_parameters()
        self.__dict__.pop("_model", None)
        table, layout = read_first_table(
            self, X, y, self.time_column, self._has_times, self.channel_column
        )
        setting = self._setting(read_samples(table, layout, y, sample_weight, self.nan_policy))
        threads = nullcontext() if setting.wants_threads else one_blas_thread()
        with progress(type(self).__name__, self.verbose) as tick, threads, setting.memory():
            plan = Plan(
                self._solve,
                self._is_bound,
                self._searches_residual,
                self.refine,
                "white" if self.noise == "known" else self.noise,
                bool(self.robust),
                bool(self.wander),
                self.false_alarm,
                setting.max_lines,
                self.max_lines is not None,
                tick,
                self._follows_trend,
                setting.samples.mean_weight if self.noise == "known" else None,
            )
            selection = setting.select(plan)
            report = setting.report(selection)
        self._keep(setting, selection, report)
        self._warn_of_doubts(setting.samples, selection, report)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Evaluate the model: trend, covariates and lines.

        A wandering line follows the training samples, and fades far from them. With
        ``trend="auto"`` the level, the slope and the seasons follow them too.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.
        return_std : bool, default=False
            Also return the standard error of the model. For a new measurement, which has the noise
            too, see `predict_interval`.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The model.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        inputs = self._read_inputs(X)
        values = self._for_caller(inputs, self._evaluate(inputs.times, inputs.features))
        if not return_std:
            return values
        model, t = self._line_model(inputs.times, "return_std")
        return values, self._for_caller(inputs, model.standard_error(t, inputs.features))

    def predict_interval(self, X: Any, coverage: float = 0.95) -> Array:
        """Bound a new measurement of average weight, noise included.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.
        coverage : float, default=0.95
            The chance that the measurement falls between the bounds.

        Returns
        -------
        bounds : ndarray of shape (n_samples, 2) or (n_samples, 2, n_targets)
            The lower and the upper one. For complex y, they bound each of the two parts.
        """
        check_number("coverage", coverage, above=0, below=1)
        inputs = self._read_inputs(X)
        model, t = self._line_model(inputs.times, "predict_interval")
        return self._for_caller(inputs, interval_of(model, t, inputs.features, coverage))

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
            `lines` is (n_samples, n_lines) or (n_samples, n_lines, n_targets). With
            ``trend="auto"``, `trend` is all that follows the data and is no row of `lines_`.
        """
        inputs = self._read_inputs(X)
        model, t = self._line_model(inputs.times, "predict_components")
        parts = (self._for_caller(inputs, part) for part in model.components(t, inputs.features))
        return Bunch(**dict(zip(("trend", "covariates", "lines"), parts, strict=True)))

    def predict_envelope(self, X: Any) -> Bunch:
        """Evaluate the amplitude, phase and frequency of each line through time.

        A line is ``amplitude * cos(2π f (t − epoch) + phase)``, where f is its entry in
        `frequencies_`. So a steady line keeps the values of its row in `lines_`, and a damped one
        loses amplitude. Far from the samples, a wandering line fades and its errors grow.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, n_columns)
            Times and covariates, as in `fit`.

        Returns
        -------
        envelope : Bunch
            `amplitude`, `phase`, `frequency`, and their standard errors `amplitude_error`,
            `phase_error` and `frequency_error`. Each is (n_samples, n_lines) or (n_samples,
            n_lines, n_targets). With channels, they are those of each row's channel.
        """
        inputs = self._read_inputs(X)
        model, t = self._line_model(inputs.times, "predict_envelope")
        parts = envelope_of(model, t, inputs.features)
        return Bunch(**{name: self._for_caller(inputs, part) for name, part in parts.items()})

    def noise_spectrum(self, frequencies: Any) -> Any:
        """Evaluate the power spectral density of the fitted noise.

        It is in units of y squared per unit of frequency: one-sided for real y and two-sided for
        complex y, as `scipy.signal.welch` gives it. The samples' own noise is a level floor, as
        high as in a weighted periodogram. On even times the terms include their aliases.

        Parameters
        ----------
        frequencies : array-like of shape (n_frequencies,)
            In cycles per unit of time.

        Returns
        -------
        density : ndarray of shape (n_frequencies,) or (n_frequencies, n_targets)
            The spectrum.
        """
        check_is_fitted(self)
        if self._model is None:
            raise ValueError("noise_spectrum needs times. Fit with dictionary='fourier'.")
        noise = self._model.noise
        if np.isnan(noise.white_density).all() and not np.isnan(noise.scale).all():
            raise ValueError(
                "noise_spectrum needs the spacing of the samples, which the release that saved "
                "this estimator did not keep. Fit it again."
            )
        density = noise.correlated_spectrum(read_number_list("frequencies", frequencies))
        density = (density + noise.white_density**2) * (1 if self._model.is_complex else 2)
        return per_target(density, self._y_is_flat)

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
            1 for a perfect fit, 0 for one no better than the mean. NaN for one row.
        """
        samples = self._read_samples(X, y, sample_weight)
        predicted = self._evaluate(samples.times, samples.features)
        if predicted.shape != samples.y.shape:
            raise ValueError(
                f"y has {samples.y.shape[1]} target(s), but the estimator was fitted on "
                f"{predicted.shape[1]}. Pass the same targets."
            )
        if len(predicted) < 2:
            remedy = "Score more rows at once, or use scoring='neg_mean_squared_error'."
            warn(f"R² is not defined on one row. {remedy}", UndefinedMetricWarning)
            return float("nan")
        size = np.abs(samples.y).max(axis=0).clip(1e-300)
        mean = np.average(samples.y, axis=0, weights=samples.weight)
        misfit, spread = (
            samples.weight @ np.abs((samples.y - guess) / size) ** 2 for guess in (predicted, mean)
        )
        rounding = len(predicted) * 1e-28
        ratio = np.where(spread > rounding, misfit / spread.clip(rounding), misfit > rounding)
        if self._model is not None:
            for doubt in score_doubts(
                self._model, 1 - ratio, np.sqrt(spread / len(predicted)) * size
            ):
                warn(doubt)
        return float(np.mean(1 - ratio))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __getstate__(self) -> dict[str, Any]:
        return to_saved(dict(super().__getstate__()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(from_saved(state, type(self).__name__))

    def _check_parameters(self) -> None:
        check_integer("trend", self.trend, 0, also=[None, "auto"])
        check_number("trend", self.trend, at_most=_HIGHEST_TREND, also=[None, "auto"])
        check_option("refine", self.refine, ["full", "amplitudes", None])
        check_integer("harmonics", self.harmonics, 1, also=["auto"])
        check_number("harmonics", self.harmonics, at_most=_HIGHEST_HARMONIC, also=["auto"])
        check_integer("combinations", self.combinations, 1)
        check_number("combinations", self.combinations, at_most=_HIGHEST_COMBINATION)
        check_flag("decay", self.decay)
        if self.decay and self.combinations > 1:
            raise ValueError(
                "combinations ties steady lines only, so it cannot go with decay=True. Leave it at "
                "1; harmonics='auto' ties the overtones of a damped line."
            )
        check_flag("wander", self.wander, also=["auto"])
        needs_refinement = {
            "trend": self._follows_trend,
            "decay": bool(self.decay),
            "harmonics": self.harmonics != 1,
            "combinations": self.combinations != 1,
            "channel_column": self.channel_column is not None,
            "expected_frequencies": self.expected_frequencies is not None,
        }
        for name, is_set in needs_refinement.items():
            if is_set and self.refine != "full":
                raise ValueError(
                    f"{name}={getattr(self, name)!r} needs refine='full', since the solvers know "
                    "only a polynomial and free, steady lines in one channel. Set that, or leave "
                    f"{name} at its default."
                )
        check_number("false_alarm", self.false_alarm, above=0, below=1)
        check_option("noise", self.noise, ["auto", "white", "jitter", "colored", "known"])
        check_flag("robust", self.robust)
        check_option("nan_policy", self.nan_policy, NAN_POLICIES)
        check_integer("max_lines", self.max_lines, 1, also=[None])
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, at_least=0)
        if not isinstance(self.verbose, Integral | np.bool_) or self.verbose < 0:
            raise ValueError(f"verbose must be True, False or a count; got {self.verbose!r}.")

    def _setting(self, samples: Samples) -> Setting:
        refuse_fourier_design(samples)
        series = make_series(samples, self.time_unit, self.epoch)
        if self.refine is not None:
            series = series.without_copies()
        band = make_band(
            series.t,
            self.f_min,
            self.f_max,
            self.resolution,
            is_signed=np.iscomplexobj(series.y),
            has_intercept=self.trend is not None,
            n_targets=series.y.shape[1],
        )
        known = self._read_known_frequencies(band)
        band = replace(band, expected=read_expected(self.expected_frequencies, series, band, known))
        fixed = known[~band.expected.jumps(known)], np.append(band.expected.frequencies, known)
        combinations = Combinations(int(self.combinations), band.span, band.is_signed, *fixed)
        band = replace(band, combinations=combinations)
        warn_of_a_lost_clock(self.expected_frequencies, samples.times)
        series.warn_if_times_are_coarse(band.highest)
        band.warn_of_aliases()
        band.warn_if_grid_is_coarse()
        layout = samples.layout
        widths = samples.n_covariates, len(layout.channels), max(layout.label_counts, default=0)
        kind = SnapshotSetting if self._takes_snapshots(series.y) else SeriesSetting
        return kind(
            samples,
            series,
            band,
            trend=0 if isinstance(self.trend, str) else self.trend,
            known=known,
            most_harmonics=_AUTO_HARMONICS if self.harmonics == "auto" else int(self.harmonics),
            decay=bool(self.decay),
            refine=self.refine,
            max_lines=self._line_limit,
            need=MemoryNeed(
                band, len(series.y), series.y.shape[1], self._bytes_per_frequency, *widths
            ),
        )

    def _takes_snapshots(self, y: Array) -> bool:
        """Whether the targets' covariance says all that these settings ask of them."""
        lists = self.known_frequencies, self.expected_frequencies, self.channel_column
        is_plain = all(each is None for each in lists) and self.harmonics == self.combinations == 1
        is_plain = is_plain and not (self.decay or self._follows_trend or self._is_bound)
        is_white = self.noise in ("auto", "white", "known") and self.refine == "full"
        return is_plain and is_white and np.iscomplexobj(y) and y.shape[1] > len(y)

    def _read_known_frequencies(self, band: Band) -> Array:
        if self.known_frequencies is None:
            return np.empty(0)
        known = read_number_list("known_frequencies", self.known_frequencies)
        if not band.is_signed and (known <= 0).any():
            raise ValueError(f"known_frequencies must be positive for real y; got {known}.")
        if len(np.unique(known)) < len(known):
            raise ValueError(f"known_frequencies has repeats: {known}. List each line once.")
        if len(known) > self._line_limit:
            raise ValueError(
                f"known_frequencies lists {len(known)} lines, more than "
                f"max_lines={self._line_limit}. Raise max_lines."
            )
        return known

    def _keep(self, setting: Setting, selection: Selection, report: Report) -> None:
        samples, solution = setting.samples, selection.solution
        self.__dict__.update(report.attributes, n_iter_=solution.n_iter, **solution.attributes)
        if solution.path:
            location_name = "frequency" if report.model else "group"
            self.path_ = _path_table(solution.path, selection.solution_scale, location_name)
        self.outliers_ = np.zeros(samples.n_rows, bool)
        self.outliers_[samples.rows] = ~selection.model.noise.is_kept[setting.place]
        self._model, self._y_is_flat = report.model, samples.y_is_flat
        self._was_weighted = bool(np.ptp(samples.weight) > 0)

    def _warn_of_doubts(self, samples: Samples, selection: Selection, report: Report) -> None:
        name = type(self).__name__
        if selection.failure is not None:
            warn(f"{name} did not converge: {selection.failure}.", ConvergenceWarning)
        for doubt in report.doubts:
            warn(doubt)
        if report.model and np.isnan(report.attributes["noise_std_"]).any():
            warn(
                f"{name} leaves no degree of freedom: it has a parameter for each value, so its "
                "noise and errors are NaN. Pass more samples, or ask for fewer trend terms, "
                "covariates or lines."
            )
        if report.reached_limit:
            warn(
                f"{name} stopped at max_lines={self._line_limit}, and the data hold more. Raise "
                "max_lines to see them."
            )
        elif selection.lines_hide:
            warn(
                f"{name} leaves more peaks than noise would, though none is significant alone. "
                "The data may hold more terms than it can untangle. Try another method."
            )
        for doubt in outlier_doubts(name, samples.y, self.outliers_[samples.rows]):
            warn(doubt)

    @property
    def _layout(self) -> Layout:
        return Layout() if self._model is None else self._model.layout

    def _read_inputs(self, X: Any) -> Inputs:
        check_is_fitted(self)
        return read_inputs(read_later_table(self, X, self._layout), self._layout, self.nan_policy)

    def _read_samples(self, X: Any, y: Any, sample_weight: Any) -> Samples:
        check_is_fitted(self)
        table = read_later_table(self, X, self._layout)
        return read_samples(table, self._layout, y, sample_weight, self.nan_policy)

    def _for_caller(self, inputs: Inputs, values: Array) -> Array:
        return per_target(inputs.spread(values), self._y_is_flat)

    def _line_model(self, times: Column | None, purpose: str) -> tuple[LineModel, Array]:
        """The model and the centred times, for what only a fit on times can do."""
        if self._model is None or times is None:
            raise ValueError(f"{purpose} needs lines. Fit on times, with dictionary='fourier'.")
        t = self._model.axis.centered(times)
        for doubt in backcast_doubts(self._model, t) + month_doubts(self._model, t):
            warn(doubt)
        return self._model, t

    def _evaluate(self, times: Column | None, features: Array) -> Array:
        model, t = self._line_model(times, "predict")
        return model.predict(t, features)


def _path_table(steps: list[PathStep], y_scale: float, location_name: str) -> Bunch:
    """The `path_` attribute."""
    return Bunch(
        alpha=np.array([step.alpha for step in steps]),
        criterion=np.array([step.criterion for step in steps]),
        n_active=np.array([len(step.location) for step in steps]),
        amplitude=[step.amplitude * y_scale for step in steps],
        **{location_name: [step.location for step in steps]},
    )
