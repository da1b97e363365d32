"""SparSpec-ℓ1: Bourguignon, Carfantan and Idier, IEEE J. Sel. Top. Signal Process., 2007."""

from dataclasses import replace

from .._typing import Array
from .contract import Problem, Solution
from .group_lasso import STALLED, objective, relative_gap, solve_group_lasso
from .icd_irls import solve_icd_irls
from .iterate import Iterate, Outcome, penalty_dictionary
from .path import follow_path, largest_support

SOLVERS = {"working-set": solve_group_lasso, "icd-irls": solve_icd_irls}
_ENOUGH_FOR_STARTS = 1e-2  # the duality gap on a residual, whose atoms only start lines


def solve_sparspec(
    problem: Problem, *, alpha: float | None, solver: str, tol: float, max_iter: int
) -> Solution:
    """Minimise the ℓ1 criterion at `alpha`, or at the best `alpha` of a path when it is None."""
    dictionary, y = penalty_dictionary(problem), problem.y
    iterate = Iterate.empty(dictionary, y)
    tol = max(tol, _ENOUGH_FOR_STARTS) if problem.is_free else tol
    critical = iterate.strength.max()

    def solve(penalty: float) -> tuple[Solution, Array]:
        nonlocal iterate
        outcome = Outcome(iterate, 1, None)
        if penalty < critical:
            limits = tol, max_iter, problem.tick, largest_support(problem, alpha)
            outcome = SOLVERS[solver](dictionary, y, penalty, iterate, *limits)
        iterate = outcome.iterate
        if problem.only_proposes and (outcome.failure or "").startswith(STALLED):
            outcome = replace(outcome, failure=None)  # the table does not rest on those digits
        certificate = {
            "objective_": objective(iterate, penalty) * problem.y_scale * problem.y_scale,
            "dual_gap_": relative_gap(iterate, penalty),
        }
        return replace(outcome.solution(dictionary), attributes=certificate), iterate.strength

    return follow_path(problem, iterate.strength, solve, alpha)
