"""The hybrid of coordinate descent and reweighted least squares (SparSpec paper, table III)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.base import Dictionary
from .._linalg import adjoint
from .._typing import Array
from .contract import NOT_SPARSE, out_of_iterations
from .group_lasso import LARGEST_SUPPORT, TOO_DENSE, relative_gap, restrict
from .iterate import Iterate, Outcome

# IRLS shrinks a coefficient without ever zeroing it; below this share of the largest, it is zero.
_NEGLIGIBLE = 1e-12


def solve_icd_irls(
    dictionary: Dictionary,
    y: Array,
    penalty: float,
    iterate: Iterate,
    tol: float,
    max_iter: int,
    tick: Callable[[], Any],
    most_groups: float = np.inf,
) -> Outcome:
    """Alternate one sweep with as many IRLS steps as cost the same, until the gap is `tol`."""
    for n_iter in range(1, max_iter + 1):
        tick()
        iterate = _sweep(dictionary, y, penalty, iterate)
        if len(iterate.support) * dictionary.width > LARGEST_SUPPORT:
            return Outcome(iterate, n_iter, TOO_DENSE)
        if relative_gap(iterate, penalty) <= tol:
            return Outcome(iterate, n_iter, None)
        iterate = _reweight(dictionary, y, penalty, iterate, 0.01 * tol)
        if len(iterate.support) > most_groups:
            return Outcome(iterate, n_iter, NOT_SPARSE)
    return Outcome(iterate, max_iter, out_of_iterations(False, max_iter))


def _sweep(dictionary: Dictionary, y: Array, penalty: float, iterate: Iterate) -> Iterate:
    """Minimise over each group in turn, jumping over those that would stay at zero."""
    coef = iterate.coef_on(np.arange(dictionary.n_groups))
    is_active = group_norms(coef) > 0
    residual, correlation, group = iterate.residual, iterate.correlation, -1
    n_active = int(is_active.sum())
    while True:
        ahead = slice(group + 1, None)
        waiting = np.flatnonzero(is_active[ahead] | (group_norms(correlation[ahead]) > penalty))
        if len(waiting) == 0 or n_active * dictionary.width > LARGEST_SUPPORT:
            return Iterate.at(dictionary, y, np.arange(dictionary.n_groups), coef)
        group += 1 + int(waiting[0])
        atoms = dictionary.atoms(np.array([group]))
        gram = adjoint(atoms) @ atoms
        updated = _minimize_group(gram, correlation[group] + gram @ coef[group], penalty)
        n_active += int(updated.any()) - int(is_active[group])
        residual = residual - atoms @ (updated - coef[group])
        correlation, coef[group] = dictionary.correlate(residual), updated


def _minimize_group(gram: Array, rhs: Array, penalty: float) -> Array:
    """Soft shrinkage, for a group whose atoms need not be orthonormal."""
    if np.linalg.norm(rhs) <= penalty * (1 + 1e-14):
        return np.zeros_like(rhs)
    values, vectors = np.linalg.eigh(gram)
    values = np.maximum(values, 1e-14 * values[-1])
    rotated = adjoint(vectors) @ rhs
    power = (np.abs(rotated) ** 2).sum(axis=1)
    bound = 2 * np.sqrt((power / values**2).sum())
    norm = brentq(
        lambda size: (power / (values * size + penalty) ** 2).sum() ** -0.5 - 1,
        0.0,
        bound,
        xtol=1e-15 * bound,
    )
    return vectors @ (rotated * (norm / (values * norm + penalty))[:, None])


def _reweight(
    dictionary: Dictionary, y: Array, penalty: float, iterate: Iterate, tol: float
) -> Iterate:
    """Equation (13) of the paper, on the support."""
    size = len(iterate.support)
    if size == 0:
        return iterate
    sweep_cost = dictionary.n_samples * (dictionary.n_groups + size)
    n_steps = int(sweep_cost / (size**3 / 2 + 8 * size**2 / 3 + 41 * size / 6))
    if n_steps == 0:
        return iterate
    gram, rhs, coef = restrict(dictionary, iterate, iterate.support)
    norms = group_norms(coef)
    for _ in range(n_steps):
        weights = np.repeat(norms, dictionary.width)[:, None]
        system = weights * gram + penalty * np.eye(len(gram))
        stacked(coef)[:] = np.linalg.solve(system, weights * rhs)
        previous, norms = norms, group_norms(coef)
        norms[norms < _NEGLIGIBLE * norms.max()] = 0.0
        if (np.abs(norms - previous) <= tol * previous).all():
            break
    return Iterate.at(dictionary, y, iterate.support, coef * (norms > 0)[:, None, None])
