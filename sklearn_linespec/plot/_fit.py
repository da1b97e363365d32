"""Data, model and residuals against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimators.intervals import interval_of
from .._indicators import split_codes
from .._typing import Array
from ._drawing import Measurements, add_legend, make_axes
from ._fitted import FittedSeries
from ._traces import make_traces, parts_of

_POINTS_PER_CYCLE = 12
_CURVE_POINTS = (1000, 20_000)
_COVERAGE, _N_ERRORS = 0.95, 1.96


class FitDisplay:
    """The data, the model with its 95% bands, and the residuals below.

    The darker band is for the model, and the lighter one for a new measurement.

    Make one with `from_estimator`. The covariates' part is taken out of the data, so that the
    model is one curve in time, at the level of the instrument with the most weight. Complex values
    are drawn as their two parts. With channels, each has its own colour and its own curve, and
    keeps its offset.

    Parameters
    ----------
    time, y, residual : ndarray
        The samples; `time` holds dates (in UTC) if dates of the real calendar were fitted.
    curve_time, curve, curve_std : ndarray
        The model and its standard error on a fine grid of times; with channels, a column for each.
    interval : pair of ndarray or None
        The bounds of `predict_interval` there, each shaped as `curve`.
    time_unit : str or None
        For the axis label.
    error : ndarray or None
        Each sample's own noise: its scaled error bar and its instrument's jitter, in quadrature.
        Bars are drawn for up to 2000 samples.
    is_outlier : ndarray of bool or None
        The samples that the fit set aside. They are marked, and do not set the range of the axes.
    channel : ndarray of int or None
        Each sample's place in `channels`.
    channels : sequence
        The channels' labels; empty without channels.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_, residual_ax_ : matplotlib Axes
    data_, model_, band_, interval_, residuals_ : list of matplotlib artists
        One each for real y, two for complex y; with channels, that many for each in turn,
        even for one that has no rows in X.
    error_bars_ : list of matplotlib artists
        The same, or empty if there are none.
    outliers_ : list of matplotlib artists
        One for real y and two for complex y, for all channels together; empty if there are none.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> from sklearn_linespec.plot import FitDisplay
    >>> t, y = make_line_spectrum(random_state=0)
    >>> display = FitDisplay.from_estimator(SparSpec().fit(t, y), t, y)
    """

    def __init__(
        self,
        *,
        time: Array,
        y: Array,
        residual: Array,
        curve_time: Array,
        curve: Array,
        curve_std: Array,
        interval: Sequence[Array] | None = None,
        time_unit: str | None = None,
        error: Array | None = None,
        is_outlier: Array | None = None,
        channel: Array | None = None,
        channels: Sequence[Any] = (),
    ) -> None:
        self.time = time
        self.y = y
        self.residual = residual
        self.curve_time = curve_time
        self.curve = curve
        self.curve_std = curve_std
        self.interval = interval
        self.time_unit = time_unit
        self.error = error
        self.is_outlier = is_outlier
        self.channel = channel
        self.channels = channels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        target: int = 0,
        ax: Any = None,
    ) -> "FitDisplay":
        """Evaluate the model over the times of X, and draw it.

        Parameters
        ----------
        estimator : estimator
            Fitted on times.
        X, y, sample_weight : array-like
            As in `fit`. Pass a stretch of the rows to see a long series in detail.
        target : int, default=0
            Which of several targets to show.
        ax
            See `plot`.
        """
        series = FittedSeries.of(estimator, X, y, sample_weight)
        series.check_target(target)
        model, t = series.model, series.t
        n_cycles = np.abs(model.row_frequencies).max(initial=0) * np.ptp(t)
        curve_t = np.linspace(
            t[0], t[-1], int(np.clip(_POINTS_PER_CYCLE * n_cycles, *_CURVE_POINTS))
        )
        typical = _typical_covariates(series)
        curves, stds, bounds = [], [], []
        for own in typical:
            held = np.tile(own, (len(curve_t), 1))
            curves.append(model.predict(curve_t, held)[:, target])
            stds.append(model.standard_error(curve_t, held)[:, target])
            bounds.append(interval_of(model, curve_t, held, _COVERAGE)[..., target].T)
        own, usual = (
            model.baseline.covariate_part(each, model.baseline_coef) * model.y_scale
            for each in (series.covariates, typical[series.channel])
        )
        return cls(
            time=model.axis.shown_times(t),
            y=(series.y - (own - usual))[:, target],
            residual=series.residual[:, target],
            curve_time=model.axis.shown_times(curve_t),
            curve=series.per_channel(np.column_stack(curves)),
            curve_std=series.per_channel(np.column_stack(stds)),
            interval=[series.per_channel(side) for side in np.stack(bounds, axis=-1)],
            time_unit=series.time_unit,
            error=series.error[:, target],
            is_outlier=series.is_outlier,
            **series.channel_keywords,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "FitDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, default=None
            For the fit and the residuals. Given one, they share its place.
        """
        self.ax_, self.residual_ax_ = ax, below = make_axes(ax, 2)
        self.figure_ = ax.figure
        traces = make_traces(self.y, self.channels, model_label="model", data_label="data")
        marks = traces, self.error, self.is_outlier, self.channel
        data = Measurements(ax, self.time, self.y, *marks, zorder=3)
        residuals = Measurements(below, self.time, self.residual, *marks, label=None)
        self.model_, self.band_, self.interval_ = [], [], []
        # Over many cycles a curve fills a strip, which must not hide the other channels.
        line = {"linewidth": 0.7, "alpha": 0.4 if len(self.channels) > 1 else None}
        for trace in traces:
            curve = trace.part(trace.column(self.curve))
            reach = _N_ERRORS * trace.column(self.curve_std) / np.sqrt(len(parts_of(self.y)))
            band = {"color": trace.model_style["color"], "alpha": 0.25, "linewidth": 0}
            self.model_ += ax.plot(self.curve_time, curve, **line, **trace.model_style)
            self.band_.append(
                ax.fill_between(self.curve_time, curve - reach, curve + reach, **band)
            )
            if self.interval is not None:
                low, high = (trace.part(trace.column(side)) for side in self.interval)
                band["alpha"] = 0.1
                self.interval_.append(ax.fill_between(self.curve_time, low, high, **band))
        data.mark_outliers()
        residuals.mark_outliers()
        self.data_, self.error_bars_, self.outliers_ = data.points, data.bars, data.outliers
        self.residuals_ = residuals.points
        below.axhline(0, color="black", linewidth=0.5)
        label = f"time ({self.time_unit})" if self.time_unit else "time"
        below.set(xlabel="date" if self.time.dtype.kind == "M" else label, ylabel="residual")
        ax.set_ylabel("y")
        add_legend(ax)
        return self


def _typical_covariates(series: FittedSeries) -> Array:
    """A row for each channel, with its own samples' mean numbers and weightiest labels."""
    model, covariates, channel = series.model, series.covariates, series.channel
    numbers, codes = split_codes(covariates, model.layout.label_counts)
    typical = np.empty((model.n_channels, covariates.shape[1]))
    for each, share in enumerate(series.channel_share):
        weight = series.weight * (channel == each) if share else series.weight
        labels = [
            each if at == model.layout.channel_position else np.bincount(code, weight).argmax()
            for at, code in zip(model.layout.labels, codes.T, strict=True)
        ]
        typical[each] = [*(weight @ numbers / weight.sum()), *labels]
    return typical
