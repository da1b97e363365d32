"""The final joint fit of damped lines, with a term for each in each channel."""

from dataclasses import replace

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.damped import Damped, half_width_of
from .._dictionary.fitter import Fitter
from .._search.criterion import Criterion
from .._typing import Array
from .inference import Estimate, fit_jointly


def fit_damped(fitter: Fitter, criterion: Criterion, found: Array, known: Array) -> Estimate:
    """As `fit_jointly`. Known lines were candidates of the search, and the missing are added."""
    damped = fitter.component
    assert isinstance(damped, Damped)
    location = np.vstack([found, damped.lines(np.setdiff1d(known, found[:, 0]))])
    nothing = np.empty((0, damped.width, fitter.y.shape[1]))
    is_head = damped.kinship(location)[0] == np.arange(len(location))
    is_searched = is_head & ~np.isin(location[:, 0], known)
    estimate = fit_jointly(fitter, criterion, location, is_searched, nothing)
    fit, channels, weight = estimate.lines, damped.channels, fitter.dictionary.noise.weight
    sizes = np.tile(channels.size, len(location))
    coef = fit.coef.reshape(len(sizes), fitter.dictionary.width, fit.coef.shape[2])
    heads, harmonics = damped.kinship(fit.location)
    # Even harmonics alone are a family of twice the frequency.
    harmonics //= np.gcd.reduce(harmonics * (heads[:, None] == heads), axis=1, initial=0)
    power = np.bincount(heads, group_norms(fit.coef) ** 2)
    ranked = np.array(sorted(np.unique(heads), key=lambda head: -power[head]), int)
    rows = replace(
        estimate.rows,
        coef=coef * sizes[:, None, None],
        channel_share=np.bincount(channels.index, weight) / weight.sum() / channels.size**2,
        family=np.nonzero(heads[:, None] == ranked)[1],
        multiple=harmonics,
        decay_rate=2 * np.pi * half_width_of(fit.location),
    )
    covariance = estimate.covariance.divided(len(channels)).mixed(np.diag(sizes))
    return replace(
        estimate, rows=rows, covariance=covariance, fundamentals=(fit.frequency / harmonics)[ranked]
    )
