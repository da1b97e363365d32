"""The data folded on one line."""

from typing import Any

import numpy as np

from .._dictionary.atoms import sinusoids
from .._input.parameters import check_integer
from .._typing import Array
from ._drawing import MODEL_COLORS, Measurements, add_legend, make_axes, parts
from ._fitted import FittedSeries


class PhaseFoldDisplay:
    """The data folded on one line, with the trend, the covariates and the other lines removed.

    Make one with `from_estimator`. If the estimator found no line, the axes say so.

    Parameters
    ----------
    phase, y : ndarray
        The samples; phase is in cycles since the estimator's epoch, from 0 to 1.
    curve_phase, curve : ndarray
        The line over one cycle.
    period : float or None
        The line's period, or None if there is no line.
    error : ndarray or None
        Each sample's own noise: its scaled error bar and its instrument's jitter, in quadrature.
        Bars are drawn for up to 2000 samples.
    is_outlier : ndarray of bool or None
        The samples that the fit set aside. They are marked, and do not set the range of the axes.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    data_, model_ : list of matplotlib Line2D
        One each for real y, two for complex y, none without a line.
    error_bars_, outliers_ : list of matplotlib artists
        The same, or empty if there are none.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> from sklearn_linespec.plot import PhaseFoldDisplay
    >>> t, y = make_line_spectrum(random_state=0)
    >>> display = PhaseFoldDisplay.from_estimator(SparSpec().fit(t, y), t, y, line=1)
    """

    def __init__(
        self,
        *,
        phase: Array,
        y: Array,
        curve_phase: Array,
        curve: Array,
        period: float | None,
        error: Array | None = None,
        is_outlier: Array | None = None,
    ) -> None:
        self.phase = phase
        self.y = y
        self.curve_phase = curve_phase
        self.curve = curve
        self.period = period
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
        line: int = 0,
        target: int = 0,
        ax: Any = None,
    ) -> "PhaseFoldDisplay":
        """Fold the data and draw them.

        Parameters
        ----------
        estimator : estimator
            Fitted on times.
        X, y, sample_weight : array-like
            As in `fit`.
        line : int, default=0
            The row of `lines_` to fold on.
        target : int, default=0
            Which of several targets to show.
        ax
            See `plot`.
        """
        series = FittedSeries.of(estimator, X, y, sample_weight)
        series.check_target(target)
        check_integer("line", line, 0)
        model, nothing = series.model, np.empty(0)
        if line >= max(len(model.frequencies), 1):
            raise ValueError(f"line={line}, but there are only {len(model.frequencies)} line(s).")
        if len(model.frequencies) == 0:
            return cls(
                phase=nothing, y=nothing, curve_phase=nothing, curve=nothing, period=None
            ).plot(ax)
        frequency, coef = model.frequencies[[line]], model.coef[line, :, target] * model.y_scale
        sense, start = np.sign(frequency), model.axis.turns_since_epoch(frequency)
        curve_phase = np.linspace(0, 1, 200)
        return cls(
            phase=sense * (frequency * series.t + start) % 1,
            y=series.residual[:, target] + sinusoids(series.t, frequency, model.is_complex) @ coef,
            curve_phase=curve_phase,
            curve=sinusoids(sense * curve_phase - start, np.ones(1), model.is_complex) @ coef,
            period=float(estimator.lines_.period[line]),
            error=series.error[:, target],
            is_outlier=series.is_outlier,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "PhaseFoldDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        """
        (ax,) = make_axes(ax)
        self.ax_, self.figure_ = ax, ax.figure
        self.data_: list[Any] = []
        self.model_: list[Any] = []
        self.error_bars_: list[Any] = []
        self.outliers_: list[Any] = []
        ax.set(xlim=(0, 1), xlabel="phase", ylabel="y without the rest")
        if self.period is None:
            ax.text(0.5, 0.5, "no lines", ha="center", transform=ax.transAxes)
            return self
        data = Measurements(ax, self.phase, self.y, self.error, self.is_outlier)
        for index, (suffix, curve) in enumerate(parts(self.curve)):
            self.model_ += ax.plot(
                self.curve_phase, curve, color=MODEL_COLORS[index], label="line" + suffix
            )
        data.mark_outliers()
        self.data_, self.error_bars_, self.outliers_ = data.points, data.bars, data.outliers
        ax.set_xlabel(f"phase, period {self.period:.6g}")
        if len(self.model_) > 1 or self.outliers_:
            add_legend(ax)
        return self
