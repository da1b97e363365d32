"""min ½‖y − Ac‖² + λ Σ‖cⱼ‖ on a working set, checked against the whole dictionary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms, stacked, sum_blocks
from .._dictionary.base import Dictionary
from .._linalg import adjoint, regularized_inverse, solve
from .._typing import Array
from .contract import NOT_SPARSE, out_of_iterations
from .iterate import Iterate, Outcome

# The small problem costs the cube of its size.
LARGEST_SUPPORT = 3000
TOO_DENSE = f"more than {LARGEST_SUPPORT} atoms are active, which is not sparse. Raise alpha"
STALLED = "rounding error holds the duality gap"
_FEWEST_NEW_PEAKS = 10
_NEWTON_STEPS = 50
_N_RELEASES = 2


def objective(iterate: Iterate, penalty: float) -> float:
    """The value of the ℓ1 criterion."""
    misfit = np.vdot(iterate.residual, iterate.residual).real
    return float(0.5 * misfit + penalty * group_norms(iterate.coef).sum())


def relative_gap(iterate: Iterate, penalty: float) -> float:
    """The duality gap over the objective, with the scaled residual as the dual point."""
    highest = iterate.strength.max()
    if highest == 0:
        return 0.0
    shrink = min(1.0, penalty / highest)
    misfit = np.vdot(iterate.residual, iterate.residual).real
    alignment = np.vdot(iterate.correlation[iterate.support], iterate.coef).real
    # Written so that no two large terms cancel.
    gap = 0.5 * (1 - shrink) ** 2 * misfit + penalty * group_norms(iterate.coef).sum()
    return max(float(gap - shrink * alignment), 0.0) / objective(iterate, penalty)


def working_set(dictionary: Dictionary, iterate: Iterate, threshold: float) -> Array:
    """The support and the highest peaks of the residual above `threshold`, with neighbours."""
    limit = len(iterate.support) + max(_FEWEST_NEW_PEAKS, len(iterate.support))
    peaks = dictionary.strongest(iterate.strength, threshold, limit)
    return np.union1d(iterate.support, dictionary.neighbours(peaks))


def restrict(dictionary: Dictionary, iterate: Iterate, groups: Array) -> tuple[Array, Array, Array]:
    """AᴴA, Aᴴy and the current coefficients on a sorted superset of the support."""
    gram, coef = dictionary.gram(groups), iterate.coef_on(groups)
    return gram, stacked(iterate.correlation[groups]) + gram @ stacked(coef), coef


def solve_group_lasso(
    dictionary: Dictionary,
    y: Array,
    penalty: float,
    iterate: Iterate,
    tol: float,
    max_iter: int,
    tick: Callable[[], Any],
    most_groups: float = np.inf,
) -> Outcome:
    """Grow and solve the working set, from `iterate`, until the relative gap is at most `tol`.

    It breaks off once more than `most_groups` are active.
    """
    previous, width = (np.inf, np.inf), dictionary.width
    for n_iter in range(1, max_iter + 1):
        tick()
        if len(iterate.support) * width > LARGEST_SUPPORT:
            return Outcome(iterate, n_iter, TOO_DENSE)
        groups = working_set(dictionary, iterate, penalty)
        gram, rhs, coef = restrict(dictionary, iterate, groups)
        coef = solve_small(gram, rhs, penalty, group_norms(coef), width, 0.1 * tol, most_groups)
        iterate = Iterate.at(dictionary, y, groups, coef)
        gap, value = relative_gap(iterate, penalty), objective(iterate, penalty)
        if gap <= tol:
            return Outcome(iterate, n_iter, None)
        if len(iterate.support) > most_groups:
            return Outcome(iterate, n_iter, NOT_SPARSE)
        if gap >= previous[0] and value >= previous[1]:
            stalled = f"{STALLED} at {gap:.1e}. Raise tol or alpha"
            return Outcome(iterate, n_iter, stalled)
        previous = (min(gap, previous[0]), min(value, previous[1]))
    return Outcome(iterate, max_iter, out_of_iterations(False, max_iter))


@dataclass(frozen=True)
class _Reweighted:
    """The ridge problem that replaces each ‖c‖ by (‖c‖²/w + w)/2, solved at weights w ≥ 0."""

    weights: Array
    columns: Array  # of the groups with positive weight
    inverse: Array
    coef: Array
    dual: Array  # the residual's correlation over λ
    value: float

    @classmethod
    def at(cls, gram: Array, rhs: Array, penalty: float, weights: Array) -> "_Reweighted":
        width = len(gram) // len(weights)
        spread = np.repeat(weights, width)
        columns = np.flatnonzero(spread)
        inverse = regularized_inverse(gram[columns][:, columns], penalty / spread[columns])
        coef = np.zeros_like(rhs)
        for _ in range(2):  # the second pass wins back the digits that the inverse loses
            excess = rhs[columns] - gram[columns] @ coef
            coef[columns] += inverse @ (excess - penalty / spread[columns, None] * coef[columns])
        dual = (rhs - gram @ coef) / penalty
        value = 0.5 * (penalty * weights.sum() - np.vdot(rhs, coef).real)
        shape = (len(weights), width, -1)
        return cls(weights, columns, inverse, coef.reshape(shape), dual.reshape(shape), value)

    def violation(self) -> float:
        """How far Property 1 of the paper is from holding."""
        excess = group_norms(self.dual) - 1
        return float(np.where(self.weights > 0, np.abs(excess), excess).max())


def solve_small(
    gram: Array,
    rhs: Array,
    penalty: float,
    weights: Array,
    width: int,
    tol: float,
    most_groups: float = np.inf,
) -> Array:
    """Projected Newton on the weights, which is a smooth convex problem over w ≥ 0."""
    current = _Reweighted.at(gram, rhs, penalty, weights)
    for _ in range(_NEWTON_STEPS):
        if current.violation() <= tol or np.count_nonzero(current.weights) > most_groups:
            break
        improved = _newton_step(gram, rhs, penalty, current, width)
        if improved is None:
            break
        current = improved
    return current.coef


def _newton_step(
    gram: Array, rhs: Array, penalty: float, current: _Reweighted, width: int
) -> _Reweighted | None:
    norms = group_norms(current.dual)
    is_free = (current.weights > 0) | (norms > 1)
    free = np.flatnonzero(np.repeat(is_free, width))
    coupling = gram[free][:, current.columns]
    curvature = gram[free][:, free] - coupling @ current.inverse @ adjoint(coupling)
    dual = stacked(current.dual)[free]
    hessian = sum_blocks(curvature * (dual.conj() @ dual.T), width) / penalty
    # Aliases, or more atoms than samples, make it singular.
    hessian.flat[:: len(hessian) + 1] += 1e-11 * np.abs(hessian.diagonal()).max() + 1e-300
    norms, weights = norms[is_free], current.weights[is_free]
    descent = 0.5 * (norms**2 - 1)
    rounding = 1e-14 * abs(current.value)
    # 1/‖dual‖ is nearly linear in a weight, so Newton on it needs far fewer steps. It may fail to
    # descend when groups are coupled; the plain direction, with backtracking, cannot.
    for pull, n_halvings in ((norms**2 * (norms - 1), 1), (descent, 30)):
        step = _bounded_step(hessian, pull, weights)
        for length in 0.5 ** np.arange(n_halvings):
            trial_weights = np.zeros_like(current.weights)
            trial_weights[is_free] = np.maximum(weights + length * step, 0.0)
            trial = _Reweighted.at(gram, rhs, penalty, trial_weights)
            gain = current.value - trial.value
            if gain > max(0.1 * length * penalty * (descent @ step), rounding):
                return trial
            if gain >= -rounding and trial.violation() < 0.9 * current.violation():
                return trial
    return None


def _bounded_step(hessian: Array, pull: Array, weights: Array) -> Array:
    """Minimise ½ sᵀHs − pullᵀs subject to weights + s ≥ 0, by an active-set method."""
    step = np.zeros(len(weights))
    is_free = np.ones(len(weights), bool)
    for _ in range(_N_RELEASES):
        while is_free.any():
            free = np.flatnonzero(is_free)
            move = solve(hessian[free][:, free], (pull - hessian @ step)[free])
            room = (weights + step)[free]
            is_blocked = move < -room
            if not is_blocked.any():
                step[free] += move
                break
            # Every weight that is at zero already and pushed below it stops at once.
            lengths = room[is_blocked] / -move[is_blocked]
            step[free] += lengths.min() * move
            stopped = free[is_blocked][lengths <= lengths.min()]
            step[stopped], is_free[stopped] = -weights[stopped], False
        is_released = ~is_free & (pull - hessian @ step > 1e-12)
        if not is_released.any():
            break
        is_free |= is_released
    return step
