"""Choice of an ℓ1-type penalty: lower it step by step and keep the best refined support."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._typing import Array
from .contract import PathStep, Problem, Solution

_STEP = 0.6
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 0.9
_PATIENCE = 3
_SMALLEST_ALPHA = 1e-9


@dataclass(frozen=True)
class Iterate:
    """A sparse model with its residual, and the residual's correlation with every atom."""

    support: Array
    coef: Array
    residual: Array
    correlation: Array

    @classmethod
    def at(cls, dictionary: Dictionary, y: Array, support: Array, coef: Array) -> "Iterate":
        """The model made of the non-zero groups among those given."""
        is_active = group_norms(coef) > 0
        support, coef = support[is_active], coef[is_active]
        residual = y - dictionary.synthesize(support, coef) if len(support) else y
        return cls(support, coef, residual, dictionary.correlate(residual))

    @classmethod
    def empty(cls, dictionary: Dictionary, y: Array) -> "Iterate":
        nothing = np.empty((0, dictionary.width, y.shape[1]), y.dtype)
        return cls.at(dictionary, y, np.empty(0, int), nothing)

    @cached_property
    def strength(self) -> Array:
        """The norm of each group's correlation."""
        return group_norms(self.correlation)

    def coef_on(self, groups: Array) -> Array:
        """The coefficients on a sorted superset of the support."""
        coef = np.zeros((len(groups), *self.coef.shape[1:]), self.coef.dtype)
        coef[np.searchsorted(groups, self.support)] = self.coef
        return coef


@dataclass(frozen=True)
class Outcome:
    """The end of one run at one penalty."""

    iterate: Iterate
    n_iter: int
    failure: str | None


def penalty_dictionary(problem: Problem) -> Dictionary:
    """The dictionary scaled so that one penalty follows the noise level across the band."""
    dictionary = problem.dictionary
    if problem.noise_shape is None:
        return dictionary
    frequencies = dictionary.locations(np.arange(dictionary.n_groups))
    return dictionary.rescaled(1 / problem.noise_shape(frequencies)[:, None])


def follow_path(
    problem: Problem,
    dictionary: Dictionary,
    start: Iterate,
    solve: Callable[[float, Iterate], Outcome],
    alpha: float | None,
) -> tuple[Solution, Iterate]:
    """Solve at `alpha`, or search for it when it is None.

    `start` is the empty model, and `solve` takes a penalty and the previous step's model.
    """
    critical = float(start.strength.max())

    def describe(fraction: float, outcome: Outcome) -> Solution:
        support = outcome.iterate.support
        location = dictionary.locations(support)
        coef = dictionary.unscaled(support, outcome.iterate.coef)
        path = [PathStep.of(fraction, location, coef, np.nan)]
        return Solution(
            location, coef, outcome.n_iter, outcome.failure, path, attributes={"alpha_": fraction}
        )

    nothing = Outcome(start, 1, None)
    if alpha is not None:
        outcome = solve(alpha * critical, start) if critical > 0 and alpha < 1 else nothing
        return describe(alpha, outcome), outcome.iterate

    judge = problem.judge
    best, best_iterate = describe(1.0, nothing), start
    path = [replace(best.path[0], criterion=judge.best_score)]
    penalty, iterate, n_iter, n_stale, failure = critical, start, 0, 0, None
    while penalty > _SMALLEST_ALPHA * critical and _is_worth_going_on(problem, penalty, n_stale):
        penalty = _next_penalty(problem, dictionary, iterate, penalty)
        outcome = solve(penalty, iterate)
        iterate, n_iter, failure = (
            outcome.iterate,
            n_iter + outcome.n_iter,
            failure or outcome.failure,
        )
        solution = describe(penalty / critical, outcome)
        score, is_best = judge.improves(solution.location, solution.coef)
        path.append(replace(solution.path[0], criterion=score))
        n_stale = 0 if is_best else n_stale + 1
        if is_best:
            best, best_iterate = solution, iterate
    best = replace(best, n_iter=max(n_iter, 1), failure=failure, path=path, was_judged=True)
    return best, best_iterate


def _is_worth_going_on(problem: Problem, penalty: float, n_stale: int) -> bool:
    judge = problem.judge
    leftover = judge.leftover()
    if leftover.height == 0:
        return False
    if judge.is_full:
        # The penalty is below all that is left, so a lower one only adds weaker lines.
        return n_stale == 0 and penalty > leftover.height * _STEP
    if leftover.is_significant and (n_stale == 0 or penalty > leftover.height * _STEP):
        return True
    return judge.lines_can_hide and n_stale < _PATIENCE


def _next_penalty(
    problem: Problem, dictionary: Dictionary, iterate: Iterate, penalty: float
) -> float:
    lower = _STEP * penalty
    leftover = problem.judge.leftover()
    if leftover.is_significant:
        # No new line enters until the penalty is near the highest peak that is left.
        lower = min(lower, max(_STEP * leftover.height, _LONGEST_STEP * penalty))
    # Near the noise floor of a long series, one step would let in thousands of peaks.
    limit = len(iterate.support) + 2 * problem.max_lines + 100
    peaks = dictionary.strongest(iterate.strength, lower, limit)
    if len(peaks) == limit:
        lower = min(float(iterate.strength[peaks[-1]]), _SHORTEST_STEP * penalty)
    return lower
