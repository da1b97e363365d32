"""Figures of curves, drawn without a display."""

import numpy as np
from matplotlib.figure import Figure

# Hollow and unlike, so that curves that coincide all show.
_MARKERS = "os^vD+"


def panels(n_rows, title, **options):
    """Two columns, which stay legible at the width of a page."""
    figure = Figure(figsize=(8, 2.4 * n_rows + 0.6), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(n_rows, 2, squeeze=False, **options)


def curves(axes, x, rows, names, x_label, y_label):
    """One curve per name; `rows` has a row for each x."""
    for name, values, marker in zip(names, np.transpose(rows), _MARKERS, strict=False):
        axes.plot(x, values, marker=marker, fillstyle="none", linewidth=1, label=name)
    axes.set(xlabel=x_label, ylabel=y_label, xticks=x)


def shared_legend(figure, axes):
    """The legend of these axes, below all panels."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
