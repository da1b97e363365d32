"""SparSpec-ℓ1: Bourguignon, Carfantan and Idier, IEEE J. Sel. Top. Signal Process., 2007."""

from dataclasses import replace

from .contract import Problem, Solution
from .group_lasso import objective, relative_gap, solve_group_lasso
from .icd_irls import solve_icd_irls
from .path import Iterate, Outcome, follow_path, penalty_dictionary

SOLVERS = {"working-set": solve_group_lasso, "icd-irls": solve_icd_irls}


def solve_sparspec(
    problem: Problem, *, alpha: float | None, solver: str, tol: float, max_iter: int
) -> Solution:
    """Minimise the ℓ1 criterion at `alpha`, or at the best `alpha` of a path when it is None."""
    dictionary = penalty_dictionary(problem)
    start = Iterate.empty(dictionary, problem.y)

    def solve(penalty: float, iterate: Iterate) -> Outcome:
        return SOLVERS[solver](dictionary, problem.y, penalty, iterate, tol, max_iter, problem.tick)

    solution, iterate = follow_path(problem, dictionary, start, solve, alpha)
    penalty = solution.attributes["alpha_"] * start.strength.max()
    certificate = {
        "objective_": objective(iterate, penalty) * problem.y_scale * problem.y_scale,
        "dual_gap_": relative_gap(iterate, penalty),
    }
    return replace(solution, attributes=solution.attributes | certificate)
