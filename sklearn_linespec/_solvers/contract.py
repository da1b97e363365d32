"""What every solver is given and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._typing import Array

NOT_SPARSE = (
    "its path reached far more atoms than lines, so y may be no sum of a few sinusoids at these "
    "times. Look for a spike or a steep trend in y, or raise max_lines"
)


@dataclass(frozen=True)
class Leftover:
    """What the best model so far leaves in the data."""

    height: float  # the correlation of the highest peak, in the units of an ℓ1 penalty
    is_significant: bool  # that peak, alone
    n_hidden: int  # lines that may be significant only together
    is_dominant: bool = False  # whether that peak is most of the residual, among many samples

    @property
    def n_missing(self) -> int:
        return max(int(self.is_significant), self.n_hidden)


class Judge(Protocol):
    """Compares the supports along a path without knowing the noise level."""

    @property
    def best_score(self) -> float:
        """The lowest score so far, starting from the model without the solver's lines."""

    @property
    def frequencies(self) -> Array:
        """Of the best model's lines."""

    @property
    def is_full(self) -> bool:
        """Whether the best model has as many lines as are allowed."""

    @property
    def room(self) -> int:
        """How many candidates can be tested beside the best model's lines."""

    def n_spare(self, location: Array) -> int:
        """How many candidates a support offers that are not lines of the best model."""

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
    is_rerun: bool = False  # whether `y` is the best model's residual
    # If so, the solver chooses its penalty whatever the caller has set: either nothing is set, or
    # the lines serve only to tell the noise.
    is_free: bool = False
    only_proposes: bool = False  # whether the judge alone decides which lines are reported
    # By frequency, on a residual: the noise's relative amplitude, and the factor on a line's.
    noise_shape: Callable[[Array], Array] | None = None
    response: Callable[[Array], Array] = np.ones_like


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
    # Wider supports with their coefficients, for a judge that still misses lines after the answer.
    reserves: Sequence[tuple[Array, Array]] = ()
    attributes: dict[str, Any] = field(default_factory=dict)  # fitted attributes, in user units


def has_run_out(failure: str | None) -> bool:
    """Whether a solver's failure is that of `out_of_iterations`."""
    return failure is not None and failure.startswith("it reached max_iter")


def out_of_iterations(converged: bool, max_iter: int) -> str | None:
    """The `failure` of a solver that can only run out of iterations."""
    return None if converged else f"it reached max_iter={max_iter}. Raise max_iter or tol"
