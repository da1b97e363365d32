"""The amplitude and the frequency of one line through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimators.envelope import envelope_of
from .._input.parameters import check_integer
from .._input.time_axis import NUMBERS
from .._typing import Array
from ._drawing import add_legend, make_axes
from ._fitted import line_model_of

_COVERAGE = 1.96
_N_POINTS = 1000


class EnvelopeDisplay:
    """A line's amplitude through time, and its frequency below, each with its 95% band.

    Make one with `from_estimator`. The curves are those of `predict_envelope`: level for a steady
    line, and falling for a damped one. With channels, each has a curve of its own. If the
    estimator found no line, the axes say so.

    Parameters
    ----------
    time : ndarray
        Numbers or dates.
    amplitude, frequency, amplitude_error, frequency_error : ndarray
        The curves and their standard errors; with channels, a column for each.
    time_unit : str or None
        For the axis labels.
    channels : sequence, default=()
        Their labels.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_, frequency_ax_ : matplotlib Axes
    amplitude_, frequency_ : list of matplotlib Line2D
        A curve for each channel.
    amplitude_band_, frequency_band_ : list of matplotlib PolyCollection
        Their bands.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import load_sunspots
    >>> from sklearn_linespec.plot import EnvelopeDisplay
    >>> year, spots = load_sunspots(return_X_y=True)
    >>> display = EnvelopeDisplay.from_estimator(SparSpec().fit(year, spots), year)
    """

    def __init__(
        self,
        *,
        time: Array,
        amplitude: Array,
        frequency: Array,
        amplitude_error: Array,
        frequency_error: Array,
        time_unit: str | None = None,
        channels: Sequence = (),
    ) -> None:
        self.time = time
        self.amplitude = amplitude
        self.frequency = frequency
        self.amplitude_error = amplitude_error
        self.frequency_error = frequency_error
        self.time_unit = time_unit
        self.channels = channels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        line: int = 0,
        target: int = 0,
        ax: Any = None,
    ) -> "EnvelopeDisplay":
        """Evaluate a line's envelope from the first time of X to the last, and draw it.

        Parameters
        ----------
        estimator : estimator
            Fitted on times.
        X : array-like
            As in `predict`. Its times may reach beyond those of the fit.
        y : array-like, default=None
            Not used. It lets all Displays be called alike.
        line : int, default=0
            The row of `lines_`. The first is the strongest.
        target : int, default=0
            Which of several targets to show.
        ax
            See `plot`.
        """
        model = line_model_of(estimator)
        n_lines, n_targets = len(model.row_frequencies), model.coef.shape[2]
        for name, index, count in ("line", line, n_lines), ("target", target, n_targets):
            check_integer(name, index, 0)
            if index >= max(count, 1):
                raise ValueError(f"{name}={index}, but there are only {count} {name}(s).")
        inputs = estimator._read_inputs(X)
        t = model.axis.centered(inputs.times)
        t = np.linspace(t.min(), t.max(), _N_POINTS * (n_lines > 0))
        channels, firsts = np.unique(model.channel_of(inputs.features), return_index=True)
        curves = {}
        if n_lines:
            covariates = np.tile(inputs.features[firsts], (len(t), 1))
            curves = envelope_of(model, t.repeat(len(firsts)), covariates)

        def curve(name: str) -> Array:
            values = curves[name][:, line, target] if curves else np.empty(0)
            return values.reshape(len(t), len(firsts)) if model.layout.channels else values

        return cls(
            time=model.axis.shown_times(t),
            amplitude=curve("amplitude"),
            frequency=curve("frequency"),
            amplitude_error=curve("amplitude_error"),
            frequency_error=curve("frequency_error"),
            time_unit=None if model.axis.kind == NUMBERS else model.axis.unit,
            channels=[model.layout.channels[each] for each in channels if model.layout.channels],
        ).plot(ax)

    def plot(self, ax: Any = None) -> "EnvelopeDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, default=None
            For the amplitude and the frequency. Given one, they share its place.
        """
        self.ax_, self.frequency_ax_ = ax, below = make_axes(ax, 2, "100%")
        self.figure_, unit = ax.figure, self.time_unit
        self.amplitude_, self.amplitude_band_ = self._draw(ax, self.amplitude, self.amplitude_error)
        self.frequency_, self.frequency_band_ = self._draw(
            below, self.frequency, self.frequency_error
        )
        ax.set(ylabel="amplitude", ylim=(0, 1.05 * ax.get_ylim()[1]))
        label = f"time ({unit})" if unit else "time"
        below.set_xlabel("date" if self.time.dtype.kind == "M" else label)
        below.set_ylabel(f"frequency (1/{unit})" if unit else "frequency")
        if len(self.time) == 0:
            ax.text(0.5, 0.5, "no lines", ha="center", transform=ax.transAxes)
        elif self.channels:
            add_legend(ax)
        return self

    def _draw(self, ax: Any, values: Array, errors: Array) -> tuple[list, list]:
        curves, bands, shape = [], [], (len(self.time), len(self.channels) or 1)
        columns = values.reshape(shape).T, _COVERAGE * errors.reshape(shape).T
        for label, curve, reach in zip(self.channels or [None], *columns, strict=True):
            curves += ax.plot(self.time, curve, linewidth=1, label=label)
            look = {"color": curves[-1].get_color(), "alpha": 0.25, "linewidth": 0}
            bands.append(ax.fill_between(self.time, curve - reach, curve + reach, **look))
        return curves, bands
