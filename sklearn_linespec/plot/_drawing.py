"""What the Displays share in drawing."""

from typing import Any

import numpy as np

from .._typing import Array
from ._traces import Trace, parts_of

_MOST_POINTS = 20_000
_MOST_ERROR_BARS = 2000
_N_BINS = 2000
_OUTLIER_STYLE = {"linestyle": "", "color": "tab:orange", "markersize": 5, "zorder": 4}


def make_axes(ax: Any, n_panels: int = 1, size: str = "30%") -> list[Any]:
    """The main axes, and for two panels one below it, of that `size`, that shares its x axis."""
    try:
        from matplotlib import pyplot
        from mpl_toolkits.axes_grid1 import make_axes_locatable
    except ImportError as error:
        raise ImportError("The Displays need matplotlib: pip install matplotlib.") from error
    if ax is None:
        ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) > n_panels:
        raise ValueError(f"ax holds {len(axes)} axes, but this Display draws on {n_panels}.")
    if len(axes) < n_panels:
        # Both fit in the place of the one, so the caller's grid and margins hold.
        divider = make_axes_locatable(axes[0])
        axes.append(divider.append_axes("bottom", size=size, pad=0.12, sharex=axes[0]))
        if (cell := axes[0].get_subplotspec()) is not None:
            axes[1].set_subplotspec(cell)  # or a constrained layout leaves its labels no room
        axes[0].tick_params(labelbottom=False)
    return axes


def draw_points(ax: Any, x: Array, y: Array, **style: Any) -> Any:
    """Dots, evenly thinned where there are more than a picture can show."""
    stride = 1 + max(len(x) - 1, 0) // _MOST_POINTS
    size = float(np.clip(80 / np.sqrt(max(len(x), 1)), 1.5, 4))
    style = {"linestyle": "", "marker": ".", "markersize": size, "rasterized": True} | style
    return ax.plot(x[::stride], y[::stride], **style)[0]


class Measurements:
    """Draws samples with their error bars, and then the outliers among them."""

    def __init__(
        self,
        ax: Any,
        x: Array,
        y: Array,
        traces: list[Trace],
        error: Array | None,
        is_outlier: Array | None,
        channel: Array | None,
        **style: Any,
    ) -> None:
        self._ax, self._x, self._y = ax, x, y
        self._is_outlier = np.zeros(len(x), bool) if is_outlier is None else np.asarray(is_outlier)
        channel = np.zeros(len(x), int) if channel is None else np.asarray(channel)
        self.points, self.bars, self.outliers = [], [], list[Any]()
        for trace in traces:
            rows = (channel == trace.channel) & ~self._is_outlier
            values, color = trace.part(y[rows]), trace.data_style["color"]
            self.points.append(draw_points(ax, x[rows], values, **trace.data_style | style))
            if error is not None and len(x) <= _MOST_ERROR_BARS:
                reach = error[rows] / np.sqrt(len(parts_of(y)))
                look = {"fmt": "none", "ecolor": color, "elinewidth": 0.5, "alpha": 0.4}
                self.bars.append(ax.errorbar(x[rows], values, reach, zorder=1, **look))

    def mark_outliers(self) -> None:
        """Call it last: the axes keep their range, and arrows at its edge point to those beyond."""
        if not self._is_outlier.any():
            return
        ax, x = self._ax, self._x[self._is_outlier]
        low, high = ax.set_ylim(ax.get_ylim())
        for index, (_, part) in enumerate(parts_of(self._y)):
            values = part(self._y[self._is_outlier])
            label = None if index else "outliers"
            self.outliers += ax.plot(x, values, marker="x", label=label, **_OUTLIER_STYLE)
            for marker, edge, is_beyond in (("v", low, values < low), ("^", high, values > high)):
                if is_beyond.any():
                    at_edge = np.full(is_beyond.sum(), edge)
                    ax.plot(x[is_beyond], at_edge, marker=marker, clip_on=False, **_OUTLIER_STYLE)


def peaks_of(values: Array, position: Array) -> Array:
    """Indices of the highest value in each of a few thousand bins of a monotonic position."""
    if len(values) <= 2 * _N_BINS:
        return np.arange(len(values))
    bins = np.floor((position - position[0]) / (position[-1] - position[0]) * _N_BINS)
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    pieces = np.split(values, starts[1:])
    return starts + np.array([piece.argmax() for piece in pieces])


def add_legend(ax: Any) -> None:
    """A legend above the axes, where it hides nothing."""
    style = {"fontsize": "small", "frameon": False, "borderaxespad": 0.1, "columnspacing": 1}
    legend = ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, **style)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set(markersize=5, alpha=1)
