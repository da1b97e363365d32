"""The prior on terms that every model has. They pay no price, and are shrunk by it instead."""

import numpy as np

from .._typing import Array
from .base import Noise

OWN_SPREAD = 3.0  # in e-folds, of the samples' own variance


def deviations(noise: Noise) -> Array:
    """Standard normal under the prior, which speaks of variances only up to a common factor."""
    priors = [(term.parameters, term.prior) for term in noise.terms if term.prior]
    if not priors:
        return np.empty(0)
    offsets = [parameters - prior.mean for parameters, prior in priors]
    sizes = np.array([-np.log(np.mean(1 / noise.own_variance)), *(own[0] for own in offsets)])
    spreads = np.array([OWN_SPREAD, *(prior.spread[0] for _, prior in priors)])
    shapes = ((own / prior.spread)[1:] for own, (_, prior) in zip(offsets, priors, strict=True))
    return np.concatenate([(sizes - np.average(sizes, weights=1 / spreads**2)) / spreads, *shapes])


def hyperprior_price(noise: Noise) -> float:
    return float(np.sum(deviations(noise) ** 2) / 2)
