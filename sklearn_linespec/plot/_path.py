"""The support and the criterion along the penalty path."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._drawing import add_legend, make_axes


class PathDisplay:
    """The active frequencies at each penalty, with the criterion that chose among them below.

    Make one with `from_estimator`. A dot's area grows with its amplitude. The dots are the
    solver's single sinusoids, before they are tied into families or fitted by channel, so a
    family may show as one dot, and a line that was found later in the residual as none.

    Parameters
    ----------
    path : Bunch
        An estimator's `path_`.
    alpha : float
        The chosen penalty.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_, criterion_ax_ : matplotlib Axes
    support_ : matplotlib PathCollection
        The dots.
    criterion_, chosen_ : matplotlib Line2D
        The criterion above its minimum, and the mark at the chosen penalty.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> from sklearn_linespec.plot import PathDisplay
    >>> display = PathDisplay.from_estimator(SparSpec().fit(*make_line_spectrum(random_state=0)))
    """

    def __init__(self, *, path: Any, alpha: float) -> None:
        self.path = path
        self.alpha = alpha

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> "PathDisplay":
        """Draw the path of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            One that has `path_`.
        ax
            See `plot`.
        """
        check_is_fitted(estimator)
        if not hasattr(estimator, "path_"):
            raise ValueError(
                f"This {type(estimator).__name__} has no path_, because it had no penalty to "
                "choose. Use SparSpec, GIST, SCSA or SureIR with their automatic penalty."
            )
        return cls(path=estimator.path_, alpha=estimator.alpha_).plot(ax)

    def plot(self, ax: Any = None) -> "PathDisplay":
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, default=None
            For the support and the criterion. Given one, they share its place.
        """
        self.ax_, self.criterion_ax_ = ax, below = make_axes(ax, 2)
        self.figure_, path = ax.figure, self.path
        kind = "frequency" if "frequency" in path else "group"
        amplitude = np.concatenate(path.amplitude)
        self.support_ = ax.scatter(
            np.repeat(path.alpha, path.n_active),
            np.concatenate(path[kind]),
            s=2 + 80 * amplitude / amplitude.max(initial=1e-300),
            color="tab:blue",
            alpha=0.6,
            linewidths=0,
            label="active",
        )
        excess = path.criterion - np.fmin.reduce(path.criterion)
        (self.criterion_,) = below.plot(path.alpha, excess, marker=".", color="black")
        self.chosen_ = ax.axvline(self.alpha, color="tab:red", linestyle="--", label="chosen")
        below.axvline(self.alpha, color="tab:red", linestyle="--")
        for each in (ax, below):
            each.set(xscale="log", xlim=(1.15 * path.alpha.max(), path.alpha.min() / 1.15))
        below.set_yscale("symlog", linthresh=10)
        below.set(
            xlabel="alpha",
            ylabel="criterion",
            ylim=(-2, 3 * np.fmax.reduce(excess, initial=10)),
        )
        ax.set_ylabel(kind)
        ax.tick_params(which="minor", labelbottom=False)
        add_legend(ax)
        return self
