"""The lines over the amplitude spectra of the data and of the residual."""

from typing import Any

import numpy as np

from .._dictionary.transform import GridTransform
from .._input.parameters import check_option
from .._typing import Array
from ._drawing import add_legend, make_axes, peaks_of
from ._fitted import FittedSeries


class SpectrumDisplay:
    """Lines with their error bars, over the amplitude spectra of the data and of the residual.

    Make one with `from_estimator`. With several targets, amplitudes are root mean squares over
    the targets. The spectra are weighted by the fitted noise, and leave the outliers out.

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

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    data_, residual_, detection_level_, window_ : matplotlib Line2D
        The curves; `window_` may be None.
    lines_ : matplotlib ErrorbarContainer
        The lines.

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
    ) -> None:
        self.frequency = frequency
        self.data_amplitude = data_amplitude
        self.residual_amplitude = residual_amplitude
        self.detection_level = detection_level
        self.lines = lines
        self.window = window
        self.time_unit = time_unit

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
        share = series.weight[:, None] / len(series.t)

        def spectrum(values: Array) -> Array:
            return _over_targets(np.abs(transform.to_grid(share * values.conj())))

        baseline = model.baseline.basis(series.t, series.covariates) @ model.baseline_coef
        window = None
        if show_window and len(lines):
            strongest = np.exp(2j * np.pi * lines.frequency[0] * series.t)[:, None]
            window = spectrum(strongest) * _over_targets(lines.amplitude)[0]
        parts = 1 if model.is_complex else 2
        return cls(
            frequency=frequency,
            data_amplitude=parts * spectrum(series.y - baseline * model.y_scale),
            residual_amplitude=parts * spectrum(series.residual),
            detection_level=np.interp(
                frequency, model.detection_frequency, model.detection_amplitude
            ),
            lines=lines,
            window=window,
            time_unit=series.time_unit,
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
        self.window_ = None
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
        self.lines_ = ax.errorbar(
            np.where(lines.frequency == 0, np.nan, lines.period) if is_period else lines.frequency,
            _over_targets(lines.amplitude),
            _over_targets(lines.amplitude_error),
            x_error,
            fmt="o",
            markersize=4,
            color="tab:red",
            label="lines",
        )
        self._label_and_scale(is_period, y_scale)
        return self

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
        ax.set_ylabel("amplitude")
        # Limits from the data, because an ill-determined line's error bar can be enormous.
        top = max(
            self.data_amplitude.max(),
            _over_targets(self.lines.amplitude).max(initial=0),
            np.max(self.detection_level, initial=0, where=np.isfinite(self.detection_level)),
        )
        shown = self._outline(self.data_amplitude, is_period)[0]
        shown = np.append(shown, self.lines.period if is_period else self.lines.frequency)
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


def _over_targets(values: Array) -> Array:
    return values if values.ndim == 1 else np.sqrt(np.mean(values**2, axis=1))
