"""SCSA: Malek-Mohammadi, Koochakzadeh, Babaie-Zadeh, Jansson and Rojas, IEEE TSP, 2016.

The cost is ½‖y − Ac‖² + λσ Σ (1 − exp(−‖cⱼ‖/σ)). The paper's data term has no ½, so its λ is
twice this one.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtri, lambertw

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.base import Dictionary
from .._typing import Array
from .contract import Problem, Solution, out_of_iterations
from .group_lasso import restrict, solve_group_lasso, working_set
from .iterate import Iterate, Outcome, penalty_dictionary
from .path import follow_path, largest_support

FIRST_SIGMA = 8.0  # times the largest coefficient, which makes the penalty nearly ℓ1
_STEP_MARGIN = 0.99
_SAFETY, _MISS_CHANCE = 1.05, 0.5  # c_r and α_r of equation (24)
_START_GAP = 1e-5
_WHOLE_DESIGN = 1000  # columns of a precomputed design that need no working set


def shrink(sizes: Array, weight: float, sigma: float) -> Array:
    """The x ≥ 0 that minimises ½(x − size)² + weight (1 − exp(−x/σ)): equation (25), mended."""
    log_curvature = np.log(weight) - 2 * np.log(sigma)
    is_convex = log_curvature <= 0
    # Below the bound, there is no stationary point; for a convex cost, none above zero.
    is_above = sizes > (weight / sigma if is_convex else sigma * (1 + log_curvature))
    large = sizes[is_above]
    argument = np.maximum(-np.exp(log_curvature - large / sigma), -np.exp(-1) + 1e-16)
    stationary = np.maximum(large + sigma * lambertw(argument).real, 0.0)
    if not is_convex:
        cost = 0.5 * (stationary - large) ** 2 - weight * np.expm1(-stationary / sigma)
        stationary[cost >= 0.5 * large**2] = 0.0
    result = np.zeros(len(sizes))
    result[is_above] = stationary
    return result


def threshold(coef: Array, weight: float, sigma: float) -> Array:
    """Shrink each group's norm and keep its direction; for single numbers, their sign."""
    sizes = group_norms(coef)
    return coef * (shrink(sizes, weight, sigma) / np.maximum(sizes, 1e-300))[:, None, None]


def has_settled(new: Array, old: Array, tol: float) -> bool:
    change = new - old
    return bool(np.vdot(change, change).real <= tol * tol * np.vdot(old, old).real)


@dataclass(frozen=True)
class FixedSigma:
    """The cost at one σ on a working set, whose Gram matrix has the given largest eigenvalue."""

    gram: Array
    rhs: Array
    squared_norm: float
    penalty: float
    sigma: float

    def step(self, coef: Array) -> Array:
        """Equation (19), with the step length for which the cost cannot rise."""
        length = _STEP_MARGIN / (self.squared_norm + self.penalty / self.sigma)
        moved = coef + length * (self.rhs - self.gram @ stacked(coef)).reshape(coef.shape)
        return threshold(moved, length * self.penalty * self.sigma, self.sigma)

    def minimize(
        self, coef: Array, is_fast: bool, tol: float, n_steps: int
    ) -> tuple[Array, int, bool]:
        """Threshold until nothing moves; if `is_fast`, with momentum, restarted to confirm."""
        start, ahead, momentum = coef, coef, 1.0
        for step in range(1, n_steps + 1):
            previous, coef = coef, self.step(ahead)
            ahead = coef
            if has_settled(coef, previous, tol):
                if not is_fast or has_settled(coef, start, tol):
                    return coef, step, True
                start, momentum = coef, 1.0
            elif is_fast:
                following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
                ahead, momentum = coef + (momentum - 1) / following * (coef - previous), following
        return coef, n_steps, False


@dataclass(frozen=True)
class _Continuation:
    dictionary: Dictionary
    y: Array
    is_fast: bool
    sigma_decay: float
    max_iter: int
    tick: Callable[[], Any]
    latest: dict[bytes, tuple[Array, Array, float]] = field(default_factory=dict)

    def run(self, iterate: Iterate, penalty: float, tol: float) -> Outcome:
        """Algorithm 1 from the ℓ1 solution: lower σ until the answer stops changing."""
        sigma, n_iter = FIRST_SIGMA * group_norms(iterate.coef).max(initial=0.0), 0
        while len(iterate.support):
            self.tick()
            outcome = self._at_sigma(iterate, penalty, sigma, 10 * tol if self.is_fast else tol)
            previous, iterate, n_iter = iterate, outcome.iterate, n_iter + outcome.n_iter
            groups = np.union1d(previous.support, iterate.support)
            if outcome.failure or has_settled(
                iterate.coef_on(groups), previous.coef_on(groups), tol
            ):
                return Outcome(iterate, n_iter, outcome.failure)
            sigma *= self.sigma_decay
        return Outcome(iterate, max(n_iter, 1), None)

    def _at_sigma(self, iterate: Iterate, penalty: float, sigma: float, tol: float) -> Outcome:
        """Minimise on a working set, and widen it while any atom outside would enter."""
        dictionary, n_iter = self.dictionary, 0
        groups = np.union1d(
            dictionary.neighbours(iterate.support), working_set(dictionary, iterate, penalty)
        )
        if not dictionary.is_grid and dictionary.n_groups * dictionary.width <= _WHOLE_DESIGN:
            groups = np.arange(dictionary.n_groups)
        while True:
            cost, coef = (
                FixedSigma(*self._restrict(iterate, groups), penalty, sigma),
                iterate.coef_on(groups),
            )
            coef, n_steps, converged = cost.minimize(
                coef, self.is_fast, tol, self.max_iter - n_iter
            )
            iterate, n_iter = Iterate.at(dictionary, self.y, groups, coef), n_iter + n_steps
            outside = iterate.strength.copy()
            outside[groups] = 0.0
            entering = dictionary.strongest(outside, penalty, len(groups))
            if len(entering) == 0 or not converged:
                return Outcome(iterate, n_iter, out_of_iterations(converged, self.max_iter))
            groups = np.union1d(groups, dictionary.neighbours(entering))

    def _restrict(self, iterate: Iterate, groups: Array) -> tuple[Array, Array, float]:
        """AᴴA, Aᴴy and the largest eigenvalue on a working set, which often stays the same."""
        key = groups.tobytes()
        if key not in self.latest:
            gram, rhs, _ = restrict(self.dictionary, iterate, groups)
            self.latest.clear()
            self.latest[key] = gram, rhs, float(np.linalg.eigvalsh(gram)[-1])
        return self.latest[key]


def noise_penalty(dictionary: Dictionary, noise_std: float, n_targets: int) -> float:
    """Equation (24): what the largest correlation of noise with a group seldom exceeds."""
    parts = 2 if dictionary.is_complex else 1
    quantile = chdtri(dictionary.width * parts * n_targets, _MISS_CHANCE / dictionary.n_groups)
    norms = dictionary.squared_norms()
    return float(
        _SAFETY
        * noise_std
        * np.sqrt(quantile * norms.sum() / max(np.count_nonzero(norms), 1) / parts)
    )


def solve_scsa(
    problem: Problem,
    *,
    alpha: float | None,
    noise_std: float | None,
    is_fast: bool,
    sigma_decay: float,
    tol: float,
    max_iter: int,
) -> Solution:
    """SCSA-FIT or SCSA-IT at `alpha`; if that is None, from `noise_std` or along a path."""
    dictionary, y = penalty_dictionary(problem), problem.y
    continuation = _Continuation(dictionary, y, is_fast, sigma_decay, max_iter, problem.tick)
    lasso = Iterate.empty(dictionary, y)
    critical = float(lasso.strength.max())
    if alpha is None and noise_std is not None and critical > 0:
        alpha = noise_penalty(dictionary, noise_std / problem.y_scale, y.shape[1]) / critical

    def solve(penalty: float) -> tuple[Solution, Array]:
        nonlocal lasso
        outcome = Outcome(lasso, 1, None)
        if penalty < critical:
            limit = largest_support(problem, alpha)
            outcome = solve_group_lasso(
                dictionary, y, penalty, lasso, _START_GAP, max_iter, problem.tick, limit
            )
            lasso = outcome.iterate
        if outcome.failure is None and len(lasso.support):
            # The paper's tolerance falls with λ; here λ is relative, so y's units drop out.
            factor = min(1.0, 100 * penalty / critical)
            if alpha is None and dictionary.is_grid:
                # Neighbouring atoms trade amplitude very slowly, to no effect on the lines.
                factor = 10.0
            outcome = continuation.run(lasso, penalty, tol * factor)
        return outcome.solution(dictionary), lasso.strength

    return follow_path(problem, lasso.strength, solve, alpha)
