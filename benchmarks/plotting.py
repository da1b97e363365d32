"""Figures of curves, drawn without a display."""

from matplotlib.figure import Figure


def panels(n_rows, n_columns, **options):
    figure = Figure(figsize=(4.5 * n_columns, 3.2 * n_rows), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, **options)


def curves(axes, x, rows, names, x_label, y_label):
    """One curve per name; `rows` has a row for each x."""
    for name, values in zip(names, zip(*rows, strict=True), strict=True):
        axes.plot(x, values, marker="o", markersize=3, label=name)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.legend(fontsize="small")
