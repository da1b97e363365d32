"""Choice of a penalty: lower it step by step, and keep the best refined support.

A penalty is measured here by the correlation that an atom needs to enter the model. One rule ends
the path: the solver has offered enough candidates for the lines that may still be missing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Array
from .contract import NOT_SPARSE, Judge, PathStep, Problem, Solution

_STEP = 0.6
_STEP_BELOW_DOMINANT = 0.3  # the noise is far below such a peak, and the next line may not be
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 0.9
_SPARE_PEAKS = 10
# An ℓ1 support holds all of k lines at about 2.5 k candidates, and counting peaks sees half of k.
_CANDIDATES_PER_LINE = 5
# A solver may have no more to offer. Below these shares of the highest peak, left in the residual
# and in the data, its support no longer changes or is rounding error.
_FLOOR_OF_RESIDUAL, _FLOOR_OF_DATA = 0.05, 1e-9
_ATOMS_PER_LINE = 2 * _CANDIDATES_PER_LINE  # a candidate takes up to two atoms
_CHEAP_SUPPORT, _FULL_SUPPORT = 150, 400  # the latter for every 100 of `max_lines`


def follow_path(
    problem: Problem,
    strength: Array,
    solve: Callable[[float], tuple[Solution, Array]],
    alpha: float | None,
) -> Solution:
    """Solve at `alpha` times the critical penalty, or search for `alpha` when it is None.

    `strength` is each group's correlation with the data. `solve` takes a penalty, never higher
    than the one before, and returns its answer and the strength of what that leaves.
    """
    critical, judge = float(strength.max()), problem.judge

    def labelled(solution: Solution, fraction: float, criterion: float) -> Solution:
        step = PathStep.of(fraction, solution.location, solution.coef, criterion)
        return replace(solution, path=[step], attributes=solution.attributes | {"alpha_": fraction})

    if alpha is not None:
        return labelled(solve(alpha * critical)[0], alpha, np.nan)
    best = latest = labelled(solve(critical)[0], 1.0, judge.best_score)
    path, penalty, n_iter, failure = list(best.path), critical, 0, None
    while n_wanted := candidates_wanted(judge, latest.location, penalty):
        if penalty <= max(_FLOOR_OF_RESIDUAL * judge.leftover().height, _FLOOR_OF_DATA * critical):
            break
        penalty = _next_penalty(problem, strength, len(latest.location) + 2 * n_wanted, penalty)
        latest, strength, score, is_best = _step(problem, solve, penalty)
        if latest.failure == NOT_SPARSE:
            # The judge keeps what it has found there, but the solver has no answer to show for it.
            failure = failure or (NOT_SPARSE if is_best and not problem.only_proposes else None)
            break
        latest = labelled(latest, penalty / critical, score)
        path += latest.path
        n_iter, failure = n_iter + latest.n_iter, failure or latest.failure
        best = latest if is_best else best
    return replace(best, n_iter=max(n_iter, 1), failure=failure, path=path, was_judged=True)


def largest_support(problem: Problem, alpha: float | None) -> float:
    """The atoms beyond which a path ends.

    A spike, or a trend that jumps between the series' ends, lets in the whole band at once.
    """
    if alpha is not None or not problem.dictionary.is_grid:
        return np.inf
    judge = problem.judge
    in_sight = _ATOMS_PER_LINE * (len(judge.frequencies) + judge.leftover().n_missing)
    return min(max(in_sight, _CHEAP_SUPPORT), _FULL_SUPPORT * max(problem.max_lines / 100, 1))


def _step(
    problem: Problem, solve: Callable[[float], tuple[Solution, Array]], penalty: float
) -> tuple[Solution, Array, float, bool]:
    """Solve and judge. A support that was too large goes on if it holds lines enough."""
    is_best = False
    while True:
        solution, strength = solve(penalty)
        score, has_improved = problem.judge.improves(solution.location, solution.coef)
        is_best |= has_improved
        may_go_on = has_improved and solution.failure == NOT_SPARSE
        if not may_go_on or len(solution.location) > largest_support(problem, None):
            return solution, strength, score, is_best


def candidates_wanted(judge: Judge, offered: Array, penalty: float) -> int:
    """How many more candidates the solver should offer; none ends its search."""
    leftover = judge.leftover()
    allowance = min(_CANDIDATES_PER_LINE * leftover.n_missing, judge.room)
    # Until the penalty is below the highest peak, the missing lines have not had their turn.
    is_early = penalty >= leftover.height and leftover.n_missing > 0
    return allowance if is_early else max(allowance - judge.n_spare(offered), 0)


def _next_penalty(problem: Problem, strength: Array, most_peaks: int, penalty: float) -> float:
    # No new line enters until the penalty is near the highest peak that is left.
    leftover = problem.judge.leftover()
    depth = _STEP_BELOW_DOMINANT if leftover.is_dominant else _STEP
    lower = min(_STEP * penalty, max(depth * leftover.height, _LONGEST_STEP * penalty))
    # Near the noise floor of a long series, one step would let in thousands of peaks.
    # Where groups outnumber the samples, many peaks are aliases of one that enters for them.
    dictionary = problem.dictionary
    limit = (most_peaks + _SPARE_PEAKS) * max(dictionary.n_groups // dictionary.n_samples, 1)
    peaks = dictionary.strongest(strength, lower, limit)
    if len(peaks) == limit:
        lower = min(float(strength[peaks[-1]]), _SHORTEST_STEP * penalty)
    return lower
