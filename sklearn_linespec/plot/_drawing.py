"""What the Displays share in drawing."""

from typing import Any

import numpy as np

from .._typing import Array

DATA_COLORS = ("0.45", "tab:cyan")  # the real and the imaginary part
MODEL_COLORS = ("tab:red", "tab:blue")
_MOST_POINTS = 20_000
_N_BINS = 2000


def make_axes(ax: Any, n_panels: int = 1) -> list[Any]:
    """The main axes, and for two panels a short one below it that shares its x axis."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("The Displays need matplotlib: pip install matplotlib.") from error
    if ax is None:
        ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
    axes = list(np.ravel(ax))
    if len(axes) > n_panels:
        raise ValueError(f"ax holds {len(axes)} axes, but this Display draws on {n_panels}.")
    if len(axes) < n_panels:
        # An inset takes part in the figure's layout, and leaves the caller's grid alone.
        axes.append(axes[0].inset_axes((0, -0.34, 1, 0.3), sharex=axes[0]))
        axes[0].tick_params(labelbottom=False)
    return axes


def parts(values: Array) -> list[tuple[str, Array]]:
    """The series to draw for real or complex values, each with a suffix for its label."""
    if np.iscomplexobj(values):
        return [(" (real)", values.real), (" (imaginary)", values.imag)]
    return [("", values)]


def draw_points(ax: Any, x: Array, y: Array, **style: Any) -> Any:
    """Dots, evenly thinned where there are more than a picture can show."""
    stride = 1 + (len(x) - 1) // _MOST_POINTS
    size = float(np.clip(80 / np.sqrt(len(x)), 1.5, 4))
    style = {"linestyle": "", "marker": ".", "markersize": size, "rasterized": True} | style
    return ax.plot(x[::stride], y[::stride], **style)[0]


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
            handle.set_markersize(5)
