"""One update of the noise from a residual: its outliers, its kind and its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from .base import Noise
from .independent import without_jitter
from .likelihood import Kind, Likelihood, same_kind
from .outliers import OutlierRule

_MOST_ROUNDS = 6
_DOF_PER_PARAMETER = 4
_MOST_TARGETS = 10  # that are worth a fit each


@dataclass(frozen=True)
class Residual:
    """Data less the lines, not whitened, and the columns that a noise fit may refit."""

    values: Array
    design: Array
    frequencies: Array


def updated_noise(
    noise: Noise, residual: Residual, kinds: Sequence[Kind], rule: OutlierRule | None = None
) -> Noise:
    """The best noise of the given kinds. With a rule, it and the outliers settle each other."""
    if rule is None:
        return _refitted(noise, residual, kinds)
    noise = _keeping(noise, noise.is_kept & ~rule.wild(residual.values))
    for _ in range(_MOST_ROUNDS):
        noise = _refitted(noise, residual, kinds)
        is_kept = ~rule.find(noise, residual.values, residual.design, residual.frequencies)
        noise, previous = _keeping(noise, is_kept), noise
        if noise is previous:
            break
        kinds = [same_kind]
    return noise


def own_noises(noise: Noise, residual: Residual) -> tuple[list[Noise], float]:
    """Each target's noise if it is fitted alone, and what BIC gains by that over the shared one.

    A target keeps the shared noise unless its own is worth its price.
    """
    n_targets = residual.values.shape[1]
    noises, total = [noise] * n_targets, 0.0
    for target in range(n_targets if 1 < n_targets <= _MOST_TARGETS and noise.n_parameters else 0):
        likelihood = Likelihood(noise, residual.values[:, [target]], residual.design)
        if likelihood.dof > 0:
            own = likelihood.best_of([without_jitter, same_kind], noise)
            gain = likelihood.value(noise) - likelihood.value(own) - noise.price
            if gain > 0:
                noises[target], total = own, total + gain
    return noises, total


def _keeping(noise: Noise, is_kept: Array) -> Noise:
    if np.array_equal(is_kept, noise.is_kept) or 2 * is_kept.sum() <= len(is_kept):
        return noise
    return replace(noise, is_kept=is_kept).normalized()


def _refitted(noise: Noise, residual: Residual, kinds: Sequence[Kind]) -> Noise:
    dof = noise.n_kept - residual.design.shape[1]
    counts = [kind(noise)[0].n_parameters for kind in kinds]
    if any(0 < _DOF_PER_PARAMETER * count <= dof for count in counts):
        likelihood = Likelihood(noise, residual.values, residual.design)
        if likelihood.dof > 0:
            pairs = zip(kinds, counts, strict=True)
            affordable = [kind for kind, count in pairs if _DOF_PER_PARAMETER * count <= dof]
            return likelihood.best_of(affordable, noise)
    return noise if noise.n_parameters == 0 else without_jitter(noise)[0].normalized()
