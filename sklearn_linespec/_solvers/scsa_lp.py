"""SCSA-LP: for noise-free data, a sequence of weighted ℓ1 problems under Ac = y."""

import numpy as np
from scipy.optimize import linprog

from .._typing import Array
from .contract import Problem, Solution, out_of_iterations
from .scsa import FIRST_SIGMA, has_settled

_OUTER_TOL, _INNER_TOL = 1e-3, 1e-2  # the paper's ε₁ and ε₂
_ZERO = 1e-9  # of the largest coefficient
_INFEASIBLE = 2


def weighted_basis_pursuit(design: Array, y: Array, weights: Array) -> Array:
    """min Σ weights |c| subject to design c = y."""
    result = linprog(
        np.tile(weights, 2),
        A_eq=np.hstack([design, -design]),
        b_eq=y,
        method="highs",
        options={"presolve": False},  # it finds nothing in a dense matrix, slowly
    )
    if result.status == _INFEASIBLE:
        raise ValueError(
            "solver='lp' is for noise-free data, but no combination of the columns of X equals "
            "y. Use solver='fit'."
        )
    if not result.success:
        raise ValueError(f"solver='lp' failed on X and y ({result.message}). Use solver='fit'.")
    positive, negative = np.split(result.x, 2)
    return positive - negative


def solve_scsa_lp(problem: Problem, *, sigma_decay: float, max_iter: int) -> Solution:
    """Start from basis pursuit, and reweight it while σ falls."""
    dictionary = problem.dictionary
    if dictionary.is_complex or problem.y.shape[1] > 1 or dictionary.width > 1:
        raise ValueError(
            "solver='lp' needs one real target and no groups, because anything else is not a "
            "linear program. Use solver='fit'."
        )
    design, y = dictionary.atoms(np.arange(dictionary.n_groups)), problem.y[:, 0]
    size = np.abs(design).max() or 1.0  # HiGHS's tolerances are absolute
    design = design / size
    coef = outer = weighted_basis_pursuit(design, y, np.ones(dictionary.n_groups))
    sigma, n_iter, converged = FIRST_SIGMA * np.abs(coef).max(), 1, not coef.any()
    while not converged and n_iter < max_iter:
        problem.tick()
        previous, n_iter = coef, n_iter + 1
        coef = weighted_basis_pursuit(design, y, np.exp(-np.abs(coef) / sigma))
        if has_settled(coef, previous, _INNER_TOL):
            # The first σ is so large that it seldom moves a vertex, which proves nothing yet.
            converged = has_settled(coef, outer, _OUTER_TOL) and sigma < np.abs(coef).max()
            outer, sigma = coef, sigma * sigma_decay
    support = np.flatnonzero(np.abs(coef) > _ZERO * np.abs(coef).max())
    failure = out_of_iterations(converged, max_iter)
    coef = dictionary.unscaled(support, coef[support, None, None] / size)
    return Solution(support, coef, n_iter, failure, attributes={"alpha_": 0.0})
