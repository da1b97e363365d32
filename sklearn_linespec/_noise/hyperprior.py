"""The prior on terms that every model has. They pay no price, and are shrunk by it instead."""

import math

import numpy as np

from .._typing import Array
from .base import Noise

OWN_SPREAD = 3.0  # in e-folds, of the samples' own variance


def deviations(noise: Noise) -> Array:
    """Standard normal under the prior, which speaks of variances only up to a common factor."""
    given = [list(zip(t.offsets, t.prior.spread, strict=True)) for t in noise.terms if t.prior]
    if not given:
        return np.empty(0)
    own = math.log(len(noise.is_kept) / (1 / noise.own_variance).sum())
    sizes = [(own, OWN_SPREAD), *(pairs[0] for pairs in given)]
    common = sum(size / spread**2 for size, spread in sizes) / sum(each**-2 for _, each in sizes)
    shapes = [offset / spread for pairs in given for offset, spread in pairs[1:]]
    return np.array([(size - common) / spread for size, spread in sizes] + shapes)


def hyperprior_scores(noise: Noise, nudged: list[Noise], size: float) -> tuple[Array, Array]:
    """The gradient and the information of its price, from noises that are nudged by some size."""
    standard = deviations(noise)
    pulls = (np.array([deviations(each) for each in nudged]) - standard) / size
    return pulls @ standard, pulls @ pulls.T


def hyperprior_slopes(noise: Noise) -> Array:
    """Of its price, in each row's own variance."""
    precision = 1 / noise.own_variance
    return deviations(noise)[:1].sum() / OWN_SPREAD * precision**2 / precision.sum()


def hyperprior_price(noise: Noise) -> float:
    standard = deviations(noise)
    return float(standard @ standard / 2)
