"""Choice of a penalty: lower it step by step, and keep the best refined support.

A penalty is measured here by the correlation that an atom needs to enter the model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Array
from .contract import PathStep, Problem, Solution

_STEP = 0.6
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 0.9
_PATIENCE = 3
_BREAKTHROUGH = 20.0  # in units of evidence
_ATOMS_PER_LINE, _SPARE_ATOMS, _SLOW_GROWTH = 2, 10, 1.25
_SMALLEST_ALPHA = 1e-9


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
    path, penalty, n_iter, n_stale, failure = list(best.path), critical, 0, 0, None
    while penalty > _SMALLEST_ALPHA * critical:
        if not _is_worth_going_on(problem, penalty, n_stale, len(latest.location)):
            break
        penalty = _next_penalty(problem, strength, len(latest.location), penalty)
        latest, strength = solve(penalty)
        n_before, score_before = judge.n_lines, judge.best_score
        score, is_best = judge.improves(latest.location, latest.coef)
        latest = labelled(latest, penalty / critical, score)
        path += latest.path
        n_iter, failure = n_iter + latest.n_iter, failure or latest.failure
        # So far down, the solver's answer is mostly noise, and one more line does not justify it.
        if is_best and (n_stale < _PATIENCE or score < score_before - _BREAKTHROUGH):
            best, n_stale = latest, 0
        else:
            n_stale += 1
        if _has_flooded(problem, penalty, len(latest.location), n_before):
            break
    return replace(best, n_iter=max(n_iter, 1), failure=failure, path=path, was_judged=True)


def _is_worth_going_on(problem: Problem, penalty: float, n_stale: int, n_active: int) -> bool:
    judge = problem.judge
    leftover = judge.leftover()
    if leftover.height == 0:
        return False
    if judge.is_full:
        # The penalty is below all that is left, so a lower one only adds weaker lines.
        return n_stale == 0 and penalty > leftover.height * _STEP
    if leftover.is_significant and (n_stale == 0 or penalty > leftover.height * _STEP):
        return True
    # In compressed sensing, no term may be significant until nearly all of them are in.
    dictionary = problem.dictionary
    room = min(dictionary.n_samples / dictionary.width, dictionary.n_groups)
    has_room = not dictionary.is_grid and n_active < room / 2
    return judge.lines_can_hide and (n_stale < _PATIENCE or has_room)


def _has_flooded(problem: Problem, penalty: float, n_active: int, n_before: int) -> bool:
    """Whether atoms pour in and few become lines, as happens in coloured noise."""
    judge = problem.judge
    is_crowded = n_active > _ATOMS_PER_LINE * judge.n_lines + _SPARE_ATOMS
    is_slow = judge.n_lines < _SLOW_GROWTH * n_before
    return is_crowded and is_slow and not judge.lines_can_hide and penalty < judge.leftover().height


def _next_penalty(problem: Problem, strength: Array, n_active: int, penalty: float) -> float:
    lower = _STEP * penalty
    leftover = problem.judge.leftover()
    if leftover.is_significant:
        # No new line enters until the penalty is near the highest peak that is left.
        lower = min(lower, max(_STEP * leftover.height, _LONGEST_STEP * penalty))
    # Near the noise floor of a long series, one step would let in thousands of peaks.
    limit = n_active + 2 * problem.max_lines + 100
    peaks = problem.dictionary.strongest(strength, lower, limit)
    if len(peaks) == limit:
        lower = min(float(strength[peaks[-1]]), _SHORTEST_STEP * penalty)
    return lower
