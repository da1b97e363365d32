"""The data folded on one family of harmonics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._dictionary.atoms import cisoids, from_phasors, sinusoids, stacked
from .._input.parameters import check_integer
from .._typing import Array
from ._drawing import Measurements, add_legend, make_axes
from ._fitted import FittedSeries
from ._traces import make_traces

_FEWEST_CURVE_POINTS = 200
_POINTS_PER_CYCLE = 40  # of the highest harmonic
_FADED = 0.1  # of its amplitude: later rows say little of a damped line


class PhaseFoldDisplay:
    """The data folded on one family of harmonics, over the shape that they add up to.

    Make one with `from_estimator`. The trend, the covariates, the offsets and the other families
    are taken out of the data. A free line is a family of one. With channels, each has its own
    colour and its own curve. If the estimator found no line, the axes say so.

    A damped family is shown as at the first time: each residual is divided by what is left of the
    strongest line. Once that is under a tenth, the rows are NaN. A wandering family is folded on
    the cycles that it has really made, and the curve is its mean shape.

    Parameters
    ----------
    phase, y : ndarray
        The samples; phase is in cycles of the fundamental since the estimator's epoch, from 0 to 1.
    curve_phase, curve : ndarray
        The sum of the family's harmonics over one cycle; with channels, a column for each.
    period : float or None
        One over the fundamental, and so signed for complex y; or None if there is no line.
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
    ax_ : matplotlib Axes
    data_, model_ : list of matplotlib Line2D
        One each for real y, two for complex y, none without a line; with channels, that many for
        each in turn, even for one that has no rows in X.
    error_bars_ : list of matplotlib artists
        The same, or empty if there are none.
    outliers_ : list of matplotlib artists
        One for real y and two for complex y, for all channels together; empty if there are none.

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
        channel: Array | None = None,
        channels: Sequence[Any] = (),
    ) -> None:
        self.phase = phase
        self.y = y
        self.curve_phase = curve_phase
        self.curve = curve
        self.period = period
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
        family: int | None = None,
        line: int | None = None,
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
        family : int, default=None
            The entry of `fundamentals_` to fold on. By default the first, which is the strongest.
        line : int, default=None
            Instead of `family`: fold on the family that this row of `lines_` belongs to.
        target : int, default=0
            Which of several targets to show.
        ax
            See `plot`.
        """
        series = FittedSeries.of(estimator, X, y, sample_weight)
        series.check_target(target)
        family = _chosen_family(estimator, family, line)
        if family is None:
            nothing = np.empty(0)
            return cls(
                phase=nothing, y=nothing, curve_phase=nothing, curve=nothing, period=None
            ).plot(ax)
        model, fundamental = series.model, estimator.fundamentals_[[family]]
        is_member = estimator.lines_.family == family
        harmonics = estimator.lines_.harmonic[is_member]
        fold = (
            _wandering_fold
            if model.wandering and model.wandering.width[is_member].any()
            else _steady_fold
        )
        turns, coef, own, left = fold(series, is_member, harmonics, fundamental, target)

        def shape(turns: Array) -> Array:
            return sinusoids(turns, harmonics, model.is_complex) @ coef

        sense, start = np.sign(fundamental), model.axis.turns_since_epoch(fundamental)
        n_points = max(_FEWEST_CURVE_POINTS, _POINTS_PER_CYCLE * harmonics.max())
        curve_phase = np.linspace(0, 1, n_points)
        growth = np.where(left < _FADED * left.max(), np.nan, 1 / left)
        return cls(
            phase=sense * (turns + start) % 1,
            y=series.residual[:, target] * growth + own,
            curve_phase=curve_phase,
            curve=series.per_channel(shape(sense * curve_phase - start)),
            period=1 / fundamental.item() if fundamental.item() else np.inf,
            error=series.error[:, target] * growth,
            is_outlier=series.is_outlier,
            **series.channel_keywords,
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
        ax.set(xlim=(0, 1), xlabel="phase", ylabel="y minus other lines and trend")
        if self.period is None:
            ax.text(0.5, 0.5, "no lines", ha="center", transform=ax.transAxes)
            return self
        traces = make_traces(self.y, self.channels, model_label="line")
        marks = traces, self.error, self.is_outlier, self.channel
        data = Measurements(ax, self.phase, self.y, *marks)
        for trace in traces:
            curve = trace.part(trace.column(self.curve))
            self.model_ += ax.plot(self.curve_phase, curve, **trace.model_style)
        data.mark_outliers()
        self.data_, self.error_bars_, self.outliers_ = data.points, data.bars, data.outliers
        ax.set_xlabel(f"phase, period {self.period:.6g}")
        if len(self.model_) > 1 or len(self.channels) or self.outliers_:
            add_legend(ax)
        return self


def _chosen_family(estimator: Any, family: int | None, line: int | None) -> int | None:
    """None if the fit has no lines and the first was asked for."""
    if family is not None and line is not None:
        raise ValueError(
            f"family={family} and line={line} both say what to fold on. Pass only one: family for "
            "an entry of fundamentals_, or line for a row of lines_."
        )
    if line is None:
        name, index = "family", 0 if family is None else family
        families, plural = np.arange(len(estimator.fundamentals_)), "fundamental(s)"
    else:
        name, index = "line", line
        families, plural = estimator.lines_.family, "line(s)"
    check_integer(name, index, 0)
    if index >= max(len(families), 1):
        raise ValueError(f"{name}={index}, but there are only {len(families)} {plural}.")
    if len(families) and families[index] < 0:
        raise ValueError(
            f"line={line} is a combination of several modes, and so in no family. Pass family for "
            "one of those, an entry of fundamentals_."
        )
    return int(families[index]) if len(families) else None


def _steady_fold(
    series: FittedSeries, is_member: Array, harmonics: Array, fundamental: Array, target: int
) -> tuple[Array, Array, Array, Array]:
    """Each row's turns, the shape's coefficients by channel, the family, and what is left of it."""
    model = series.model
    lines = np.flatnonzero(is_member)
    if model.wandering:
        lines = (model.wandering.row_of_line == lines[:, None]).argmax(axis=1)
    coef = model.coef[:, :, target].reshape(len(model.frequencies), model.n_channels, -1)[lines]
    coef = np.hstack(list(coef)).T * model.y_scale
    turns = fundamental * (series.t + model.clock_shift(series.t) * model.follows_clock[lines[0]])
    shapes = sinusoids(turns, harmonics, model.is_complex) @ coef
    own = shapes[np.arange(len(turns)), series.channel]
    return turns, coef, own, model.envelopes(series.t)[:, lines[0]]


def _wandering_fold(
    series: FittedSeries, is_member: Array, harmonics: Array, fundamental: Array, target: int
) -> tuple[Array, Array, Array, Array]:
    """The same, on the turns that its lowest harmonic has made, with its mean shape in those."""
    model, lowest = series.model, harmonics.argmin()
    phasors = model.phasors(series.t, series.covariates)[0][:, is_member, target]
    steady = fundamental * series.t
    lead = np.unwrap(
        np.angle(phasors[:, lowest] * np.exp(-2j * np.pi * harmonics[lowest] * steady))
    )
    turns = steady + lead / (2 * np.pi * harmonics[lowest])
    in_channel = series.channel == np.arange(model.n_channels)[:, None]
    means = (
        in_channel
        @ (phasors * cisoids(turns, -harmonics))
        / in_channel.sum(axis=1).clip(1)[:, None]
    )
    own = phasors.sum(axis=1) if model.is_complex else phasors.real.sum(axis=1)
    return turns, stacked(from_phasors(means.T, model.is_complex)), own, np.ones(len(turns))
