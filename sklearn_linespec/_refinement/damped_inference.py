"""The final joint fit of damped lines, with a term for each in each channel."""

from dataclasses import replace

import numpy as np

from .._dictionary.damped import Damped, half_width_of
from .._dictionary.fitter import Fitter
from .._typing import Array
from .criterion import Criterion
from .inference import Estimate, fit_jointly


def fit_damped(fitter: Fitter, criterion: Criterion, found: Array, known: Array) -> Estimate:
    """As `fit_jointly`. Known lines were candidates of the search, and the missing are added."""
    damped = fitter.component
    assert isinstance(damped, Damped)
    location = np.vstack([found, damped.lines(np.setdiff1d(known, found[:, 0]))])
    nothing = np.empty((0, damped.width, fitter.y.shape[1]))
    estimate = fit_jointly(fitter, criterion, location, ~np.isin(location[:, 0], known), nothing)
    fit, channels, weight = estimate.lines, damped.channels, fitter.dictionary.noise.weight
    sizes = np.tile(channels.size, len(location))
    coef = fit.coef.reshape(len(sizes), fitter.dictionary.width, fit.coef.shape[2])
    rows = replace(
        estimate.rows,
        coef=coef * sizes[:, None, None],
        channel_share=np.bincount(channels.index, weight) / weight.sum() / channels.size**2,
        decay_rate=2 * np.pi * half_width_of(fit.location),
    )
    covariance = estimate.covariance.divided(len(channels)).mixed(np.diag(sizes))
    return replace(estimate, rows=rows, covariance=covariance)
