"""Data, model and residuals against time."""

from typing import Any

import numpy as np

from .._typing import Array
from ._drawing import MODEL_COLORS, Measurements, add_legend, make_axes, parts
from ._fitted import FittedSeries

_POINTS_PER_CYCLE = 12
_CURVE_POINTS = (1000, 20_000)
_COVERAGE = 1.96  # standard errors for 95%


class FitDisplay:
    """The data, the model with its 95% band, and the residuals below.

    Make one with `from_estimator`. The covariates' part is taken out of the data, so that the
    model is one curve in time. Complex values are drawn as their two parts.

    Parameters
    ----------
    time, y, residual : ndarray
        The samples; `time` holds dates (in UTC) if dates of the real calendar were fitted.
    curve_time, curve, curve_std : ndarray
        The model and its standard error on a fine grid of times.
    time_unit : str or None
        For the axis label.
    error : ndarray or None
        Each sample's own noise: its scaled error bar and its instrument's jitter, in quadrature.
        Bars are drawn for up to 2000 samples.
    is_outlier : ndarray of bool or None
        The samples that the fit set aside. They are marked, and do not set the range of the axes.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_, residual_ax_ : matplotlib Axes
    data_, model_, band_, residuals_ : list of matplotlib artists
        One each for real y, two for complex y.
    error_bars_, outliers_ : list of matplotlib artists
        The same, or empty if there are none.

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
        time_unit: str | None = None,
        error: Array | None = None,
        is_outlier: Array | None = None,
    ) -> None:
        self.time = time
        self.y = y
        self.residual = residual
        self.curve_time = curve_time
        self.curve = curve
        self.curve_std = curve_std
        self.time_unit = time_unit
        self.error = error
        self.is_outlier = is_outlier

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
        n_cycles = np.abs(model.frequencies).max(initial=0) * np.ptp(t)
        curve_t = np.linspace(
            t[0], t[-1], int(np.clip(_POINTS_PER_CYCLE * n_cycles, *_CURVE_POINTS))
        )
        typical = series.weight @ series.covariates / len(t)
        held = np.tile(typical, (len(curve_t), 1))
        slopes = model.baseline.covariate_coef(model.baseline_coef) * model.y_scale
        return cls(
            time=model.axis.shown_times(t),
            y=(series.y - (series.covariates - typical) @ slopes)[:, target],
            residual=series.residual[:, target],
            curve_time=model.axis.shown_times(curve_t),
            curve=model.predict(curve_t, held)[:, target],
            curve_std=model.standard_error(curve_t, held)[:, target],
            time_unit=series.time_unit,
            error=series.error[:, target],
            is_outlier=series.is_outlier,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "FitDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, default=None
            For the fit and the residuals. Given one, the residuals hang below it.
        """
        self.ax_, self.residual_ax_ = ax, below = make_axes(ax, 2)
        self.figure_ = ax.figure
        marks = self.error, self.is_outlier
        data = Measurements(ax, self.time, self.y, *marks, label="data", zorder=3)
        residuals = Measurements(below, self.time, self.residual, *marks)
        self.model_, self.band_ = [], []
        reach = _COVERAGE * self.curve_std / np.sqrt(len(parts(self.y)))
        for index, (suffix, curve) in enumerate(parts(self.curve)):
            line = {"color": MODEL_COLORS[index]}
            self.model_ += ax.plot(
                self.curve_time, curve, linewidth=0.7, label="model" + suffix, **line
            )
            self.band_.append(
                ax.fill_between(
                    self.curve_time, curve - reach, curve + reach, alpha=0.25, linewidth=0, **line
                )
            )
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
