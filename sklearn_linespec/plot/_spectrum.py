"""The lines over the amplitude spectra of the data and of the residual."""

from typing import Any

import numpy as np
from scipy.special import gammainccinv

from .._dictionary.transform import GridTransform
from .._input.parameters import check_option
from .._typing import Array
from ._drawing import add_legend, make_axes, peaks_of
from ._fitted import FittedSeries


class SpectrumDisplay:
    """Lines with their error bars, over the amplitude spectra of the data and of the residual.

    Make one with `from_estimator`. With several targets, amplitudes are root mean squares over
    the targets. The spectra are weighted by the fitted noise, and leave the outliers out. The
    fitted noise is drawn as the level about which the residual's spectrum should scatter. Gaps and
    irregular times lift the residual's above a steep one, by leakage that the fit allows for.

    With channels, each has a spectrum of its own, so that unlike phases do not cancel. Spectra
    and lines are root mean squares over the channels, by their shares of the weight. The detection
    level is raised for the noise that this adds, so a line that is alike in all channels can be
    found below it. Harmonics beyond the band do not widen the axes; the legend counts them.

    A damped line is drawn at the height of its peak in the data's spectrum, which is its mean
    amplitude over the samples, with a bar across that peak's full width at half power. A
    wandering line has such a bar too. It is drawn at its amplitude, which is above the data's
    spectrum, since there its power is spread over that width.

    Parameters
    ----------
    frequency : ndarray
        The grid.
    data_amplitude, residual_amplitude : ndarray
        Amplitude spectra on the grid; the data are without trend and covariates.
    detection_level : ndarray
        The smallest amplitude that would be significant, on the grid.
    lines : Lines
        The estimator's lines.
    window : ndarray or None
        The spectral window on the grid, centred on the strongest line and scaled to it.
    time_unit : str or None
        For the axis label.
    channel_share : ndarray or None
        What each channel counts for in a line's amplitude, adding up to 1. By default all
        count the same.
    mean_envelope : ndarray or None
        The share of each line's amplitude that its peak has, for damped lines. By default 1.
    noise_amplitude : ndarray or None
        The fitted noise's spectrum on the grid, as the root mean square amplitude of a periodogram.
    candidates : Lines or None
        The estimator's near misses.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    data_, residual_, detection_level_, noise_, window_ : matplotlib Line2D
        The curves; the last two may be None.
    lines_ : matplotlib ErrorbarContainer
        The lines.
    widths_ : matplotlib LineCollection or None
        A bar for each line with a width; None if there is no such line.
    candidates_ : matplotlib Line2D or None
        An open mark for each near miss; None if there is none.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> from sklearn_linespec.plot import SpectrumDisplay
    >>> t, y = make_line_spectrum(random_state=0)
    >>> display = SpectrumDisplay.from_estimator(SparSpec().fit(t, y), t, y, x_axis="period")
    """

    def __init__(
        self,
        *,
        frequency: Array,
        data_amplitude: Array,
        residual_amplitude: Array,
        detection_level: Array,
        lines: Any,
        window: Array | None = None,
        time_unit: str | None = None,
        channel_share: Array | None = None,
        mean_envelope: Array | None = None,
        noise_amplitude: Array | None = None,
        candidates: Any = None,
    ) -> None:
        self.frequency = frequency
        self.data_amplitude = data_amplitude
        self.residual_amplitude = residual_amplitude
        self.detection_level = detection_level
        self.lines = lines
        self.window = window
        self.time_unit = time_unit
        self.channel_share = channel_share
        self.mean_envelope = mean_envelope
        self.noise_amplitude = noise_amplitude
        self.candidates = candidates

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        show_window: bool = False,
        x_axis: str = "frequency",
        y_scale: str = "log",
        ax: Any = None,
    ) -> "SpectrumDisplay":
        """Compute the spectra and draw them.

        Parameters
        ----------
        estimator : estimator
            Fitted on times.
        X, y, sample_weight : array-like
            As in `fit`.
        show_window : bool, default=False
            Add the spectral window: where the strongest line alone would cast peaks.
        x_axis, y_scale, ax
            See `plot`.
        """
        series = FittedSeries.of(estimator, X, y, sample_weight)
        model, lines = series.model, estimator.lines_
        first, size, step = model.grid
        frequency = (first + np.arange(size)) * step
        transform = GridTransform(series.t, first, size, step, 1e-8)
        channel, channel_share = series.channel, series.channel_share

        def spectrum(values: Array) -> Array:
            power = np.zeros(size)
            for each in np.flatnonzero(channel_share):
                weight = series.weight * (channel == each)
                own = transform.to_grid(weight[:, None] / weight.sum() * values.conj())
                power += channel_share[each] * np.mean(np.abs(own) ** 2, axis=1)
            return np.sqrt(power)

        baseline = model.baseline.values(series.t, series.covariates, model.baseline_coef)
        window = None
        if show_window and len(lines):
            strongest = np.exp(2j * np.pi * lines.frequency[0] * series.t)[:, None]
            strongest *= model.envelopes(series.t)[:, :1] if model.decay_rates.any() else 1
            amplitude = lines.amplitude[0].reshape(model.n_channels, -1)
            window = spectrum(strongest * _root_mean_square(amplitude)[channel, None])
        parts = 1 if model.is_complex else 2
        level = np.interp(frequency, model.detection_frequency, model.detection_amplitude)
        return cls(
            frequency=frequency,
            data_amplitude=parts * spectrum(series.y - baseline * model.y_scale),
            residual_amplitude=parts * spectrum(series.residual),
            detection_level=level * _noise_growth(series, estimator.false_alarm),
            lines=lines,
            window=window,
            time_unit=series.time_unit,
            channel_share=channel_share if model.layout.channels else None,
            mean_envelope=series.mean_envelope,
            noise_amplitude=parts * np.sqrt(_noise_power(series, frequency)),
            candidates=estimator._near_misses,
        ).plot(ax, x_axis=x_axis, y_scale=y_scale)

    def plot(
        self, ax: Any = None, *, x_axis: str = "frequency", y_scale: str = "log"
    ) -> "SpectrumDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        x_axis : {"frequency", "period"}, default="frequency"
            Periods are on a logarithmic axis, and signed for complex y.
        y_scale : {"log", "linear"}, default="log"
            The scale of amplitudes.
        """
        check_option("x_axis", x_axis, ["frequency", "period"])
        check_option("y_scale", y_scale, ["log", "linear"])
        (ax,) = make_axes(ax)
        self.ax_, self.figure_ = ax, ax.figure
        lines, is_period = self.lines, x_axis == "period"

        def draw(values: Array, **style: Any) -> Any:
            return ax.plot(*self._outline(values, is_period), **{"linewidth": 0.7} | style)[0]

        self.data_ = draw(self.data_amplitude, color="0.65", label="data")
        self.residual_ = draw(self.residual_amplitude, color="tab:blue", label="residual")
        self.window_ = self.noise_ = None
        if self.noise_amplitude is not None:
            style = {"color": "tab:orange", "linewidth": 1.5}
            self.noise_ = draw(self.noise_amplitude, label="fitted noise", **style)
        if self.window is not None:
            self.window_ = draw(self.window, color="tab:green", alpha=0.7, label="window")
        self.detection_level_ = draw(
            self.detection_level,
            color="black",
            linestyle="--",
            linewidth=1,
            label="detection level",
        )
        x_error = lines.frequency_error / (
            np.maximum(lines.frequency**2, 1e-300) if is_period else 1
        )
        n_beyond = self._is_beyond.sum()
        self.lines_ = ax.errorbar(
            np.where(lines.frequency == 0, np.nan, lines.period) if is_period else lines.frequency,
            self._heights(lines.amplitude),
            self._heights(lines.amplitude_error),
            x_error,
            fmt="o",
            markersize=4,
            color="tab:red",
            label=f"lines ({n_beyond} beyond the band)" if n_beyond else "lines",
        )
        self.widths_ = self._draw_widths(is_period) if lines.width.any() else None
        self.candidates_ = self._draw_candidates(is_period) if self.candidates else None
        self._label_and_scale(is_period, y_scale)
        return self

    def _draw_candidates(self, is_period: bool) -> Any:
        found = self.candidates
        places = found.period if is_period else found.frequency
        heights = _root_mean_square(found.amplitude, self.channel_share)
        style = {"markersize": 5, "fillstyle": "none", "color": "tab:red", "label": "candidates"}
        return self.ax_.plot(places, heights, "o", **style)[0]

    def _heights(self, amplitudes: Array) -> Array:
        share = 1.0 if self.mean_envelope is None else self.mean_envelope
        return _root_mean_square(amplitudes, self.channel_share) * share

    def _draw_widths(self, is_period: bool) -> Any:
        lines, is_wide = self.lines, self.lines.width > 0
        frequency, half_width = lines.frequency[is_wide], lines.width[is_wide] / 2
        ends = frequency + np.array([[-1], [1]]) * half_width
        if is_period:
            # A peak that reaches past zero has no end in period, so it runs to the longest shown.
            sign, slowest = np.where(frequency < 0, -1, 1), np.ptp(self.frequency[:2])
            ends = sign / (sign * ends).clip(slowest or None)
        heights = self._heights(lines.amplitude)[is_wide] / np.sqrt(2)
        return self.ax_.hlines(heights, *ends, color="tab:red", label="width at half power")

    @property
    def _is_beyond(self) -> Array:
        """Which lines are harmonics or combinations that lie outside the band."""
        frequency = self.lines.frequency
        is_outside = (frequency < self.frequency[0]) | (frequency > self.frequency[-1])
        return is_outside & ((self.lines.harmonic > 1) | (self.lines.family < 0))

    def _outline(self, values: Array, is_period: bool) -> tuple[Array, Array]:
        """The points of a curve that a picture can show; thinning loses no peak."""
        frequency = self.frequency
        if not is_period:
            kept = peaks_of(values, frequency)
            return frequency[kept], values[kept]
        sides = []
        for side in (np.flatnonzero(frequency < 0), np.flatnonzero(frequency > 0)):
            kept = side[peaks_of(values[side], np.log(np.abs(frequency[side])))]
            sides += [np.array([1 / frequency[kept], values[kept]]), np.full((2, 1), np.nan)]
        x, y = np.hstack(sides)
        return x, y

    def _label_and_scale(self, is_period: bool, y_scale: str) -> None:
        ax, unit, frequency = self.ax_, self.time_unit, self.frequency
        if not is_period:
            ax.set_xlabel(f"frequency (1/{unit})" if unit else "frequency")
        else:
            ax.set_xlabel(f"period ({unit})" if unit else "period")
            if frequency[0] < 0:
                ax.set_xscale("symlog", linthresh=1 / np.abs(frequency).max(), linscale=1.5)
            else:
                ax.set_xscale("log")
        ax.set_ylabel("amplitude" if self.mean_envelope is None else "mean amplitude")
        lines, is_shown = self.lines, ~self._is_beyond
        # Limits from the data, because an ill-determined line's error bar can be enormous.
        top = max(
            self.data_amplitude.max(),
            self._heights(lines.amplitude)[is_shown].max(initial=0),
            np.max(self.detection_level, initial=0, where=np.isfinite(self.detection_level)),
        )
        shown = self._outline(self.data_amplitude, is_period)[0]
        shown = np.append(shown, (lines.period if is_period else lines.frequency)[is_shown])
        shown = ax.xaxis.get_transform().transform(shown[np.isfinite(shown)])
        limits = np.array([shown.min(), shown.max()]) + np.array([-0.02, 0.02]) * (
            np.ptp(shown) or 1
        )
        ax.set_xlim(ax.xaxis.get_transform().inverted().transform(limits))
        if y_scale == "log" and top > 0:
            ax.set_yscale("log")
            ax.set_ylim(max(np.quantile(self.residual_amplitude, 0.2), 1e-9 * top), 1.6 * top)
        else:
            ax.set_ylim(0, 1.1 * top or 1)
        add_legend(ax)


def _noise_power(series: FittedSeries, frequency: Array) -> Array:
    """The mean squared modulus of a weighted mean of the noise times a cisoid."""
    model, weight = series.model, series.weight
    totals = np.bincount(series.channel, weight)
    squares = np.bincount(series.channel, weight**2 * np.mean(series.error**2, axis=1))
    own = np.sum(squares / totals.clip(1e-300)) / totals.sum()
    return own + model.noise.correlated_spectrum(frequency).mean(axis=1) / model.span


def _noise_growth(series: FittedSeries, false_alarm: float) -> float:
    """How much higher noise peaks in the channels' own spectra than in one of all the rows."""
    _, size, step = series.model.grid
    chance = false_alarm / (1 + size * step * series.model.span)  # at each independent frequency
    n_targets, n_channels = series.y.shape[1], np.count_nonzero(series.channel_share)
    apart, together = gammainccinv([n_targets * n_channels, n_targets], chance)
    return float(np.sqrt(apart / together))


def _root_mean_square(values: Array, channel_share: Array | None = None) -> Array:
    """One value for each row. Given their shares, the channels are on the second axis."""
    power = values**2
    if channel_share is not None:
        power = np.average(power, axis=1, weights=channel_share)
    return np.sqrt(power.mean(axis=tuple(range(1, power.ndim))))
