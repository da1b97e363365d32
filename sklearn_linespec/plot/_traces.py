"""The series in a picture, one for each part of each channel, and how each looks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array

# Of the real and the imaginary part.
_DATA_COLORS = ("0.45", "tab:cyan")
_MODEL_COLORS = ("tab:red", "tab:blue")
_MARKERS = (".", "+")
_LINESTYLES = ("-", "--")
# Orange is kept for the outliers.
_CHANNEL_COLORS = ("blue", "green", "red", "purple", "brown", "cyan", "pink", "olive", "gray")


@dataclass(frozen=True)
class Trace:
    """The real or the imaginary part of one channel."""

    channel: int
    part: Callable[[Array], Array]
    data_style: dict[str, Any]
    model_style: dict[str, Any]

    def column(self, values: Array) -> Array:
        """Its own channel of values that have a column for each, or are flat without channels."""
        return values if values.ndim == 1 else values[:, self.channel]


def parts_of(y: Array) -> list[tuple[str, Callable[[Array], Array]]]:
    """What to draw of real or complex values, each with a suffix for its label."""
    if np.iscomplexobj(y):
        return [(" (real)", np.real), (" (imaginary)", np.imag)]
    return [("", np.real)]


def make_traces(
    y: Array, channels: Sequence[Any], *, model_label: str, data_label: str | None = None
) -> list[Trace]:
    """Colour tells channels apart; without channels, it tells the data from the model."""
    traces = []
    for channel, color in enumerate(_colors(len(channels) or 1)):
        for index, (suffix, part) in enumerate(parts_of(y)):
            if len(channels):
                label = f"{channels[channel]}{suffix}"
                data = {"color": color, "marker": _MARKERS[index]}
                model = {"color": color, "linestyle": _LINESTYLES[index], "label": label}
            else:
                data = {"color": _DATA_COLORS[index], "label": data_label and data_label + suffix}
                model = {"color": _MODEL_COLORS[index], "label": model_label + suffix}
            traces.append(Trace(channel, part, data, model))
    return traces


def _colors(count: int) -> list[Any]:
    if count <= len(_CHANNEL_COLORS):
        return [f"tab:{name}" for name in _CHANNEL_COLORS[:count]]
    from matplotlib import colormaps

    return list(map(tuple, colormaps["viridis"](np.linspace(0, 0.9, count))))
