"""What every solver is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._typing import Array


@dataclass(frozen=True)
class Leftover:
    """The highest peak that the best model so far leaves in the data."""

    height: float  # its correlation, in the units of an ℓ1 penalty
    is_significant: bool


class Judge(Protocol):
    """Compares the supports along a path without knowing the noise level."""

    @property
    def best_score(self) -> float:
        """The lowest score so far, starting from the model without the solver's lines."""

    @property
    def n_lines(self) -> int:
        """How many lines the best model has."""

    @property
    def is_full(self) -> bool:
        """Whether the best model has as many lines as are allowed."""

    @property
    def lines_can_hide(self) -> bool:
        """Whether samples are so few that lines may be significant only together."""

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        """Score a support after refinement, lower being better; say if it is the best so far."""

    def significant_share(self, n_lines: int) -> float:
        """What the last of `n_lines` must explain to be significant, over what is then left."""

    def leftover(self) -> Leftover:
        """What the best model has not explained."""


@dataclass(frozen=True)
class Problem:
    """Data for a solver. `y` is prepared by the dictionary and divided by `y_scale`."""

    dictionary: Dictionary
    y: Array
    y_scale: float
    judge: Judge
    max_lines: int
    tick: Callable[[], Any]  # advances the progress bar
    # On a residual the solver chooses its own penalty, and may be told how the noise varies.
    is_rerun: bool = False
    noise_shape: Callable[[Array], Array] | None = None  # relative amplitude by frequency


@dataclass(frozen=True)
class PathStep:
    """One penalty tried, with the support it gave."""

    alpha: float
    location: Array
    amplitude: Array
    criterion: float

    @classmethod
    def of(cls, alpha: float, location: Array, coef: Array, criterion: float) -> "PathStep":
        return cls(alpha, location, group_norms(coef), criterion)


@dataclass(frozen=True)
class Solution:
    """A solver's own answer, in the units of `Problem.y`."""

    location: Array  # frequencies, or group indices of a precomputed design
    coef: Array  # (len(location), width, n_targets)
    n_iter: int
    failure: str | None = None  # why the solver stopped before it had converged
    path: list[PathStep] = field(default_factory=list)
    was_judged: bool = False  # whether the judge has seen this support already
    attributes: dict[str, Any] = field(default_factory=dict)  # fitted attributes, in user units


def out_of_iterations(converged: bool, max_iter: int) -> str | None:
    """The `failure` of a solver that can only run out of iterations."""
    return None if converged else f"it reached max_iter={max_iter}. Raise max_iter or tol"
