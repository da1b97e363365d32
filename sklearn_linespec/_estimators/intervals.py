"""Bounds for a new measurement: Student's t about the prediction."""

import numpy as np
from scipy.special import stdtrit

from .._typing import Array
from .models import LineModel
from .wandering import Wandering

_MEMORY = 0.1  # the share of the samples over which the size of the errors is averaged
_PRIOR_DOF = 2.0  # what is known of a horizon that is longer than the record


def interval_of(model: LineModel, t: Array, covariates: Array, coverage: float) -> Array:
    """(n, 2, n_targets) bounds for a sample of average weight."""
    noise, error = model.noise, model.standard_error(t, covariates)
    std, dof = np.hypot(error, noise.errors(np.ones(len(t)), covariates)), np.array(noise.dof)
    if model.wandering and model.follows_trend:
        factor, dof = _local_variance(model.wandering, t)
        # Satterthwaite's rule: a record holds only span / horizon errors of that horizon.
        horizon = _distance_to_nearest(model.wandering.t, t)[:, None] / model.span
        share = (error / std.clip(1e-300)) ** 2
        dof = 1 / (1 / dof + share**2 * horizon / (1 + _PRIOR_DOF * horizon))
        std = std * np.sqrt(factor)
    else:
        variances = sum(noise.std_by_channel(term) ** 2 for term in noise.terms)
        variances = np.broadcast_to(variances, (model.n_channels, std.shape[1]))
        std = np.hypot(std, variances[model.channel_of(covariates)] ** 0.5)
    reach = std * stdtrit(dof.clip(1), (1 + coverage) / 2)
    reach = reach * (1 + 1j) / np.sqrt(2) if model.is_complex else reach
    return model.predict(t, covariates)[:, None] + np.stack([-reach, reach], axis=1)


def _local_variance(wandering: Wandering, t: Array) -> tuple[Array, Array]:
    """That of the errors near each time over that of all, and how many samples it rests on."""
    from scipy.signal import lfilter  # slow to import, and needed nowhere else

    squares = wandering.squared_innovations()
    columns = np.column_stack([squares, np.ones(len(squares))])
    fading = [1.0], [1.0, -np.exp(-1 / (_MEMORY * len(squares)))]
    sums = lfilter(*fading, columns, axis=0) + lfilter(*fading, columns[::-1], axis=0)[::-1]
    # The whole record counts as one more sample, so that a quiet stretch never means no error.
    sums = np.column_stack([np.interp(t, wandering.t, own) for own in (sums - columns + 1).T])
    return sums[:, :-1] / sums[:, -1:], sums[:, -1:]


def _distance_to_nearest(times: Array, t: Array) -> Array:
    after = times.searchsorted(t).clip(1, len(times) - 1)
    return np.minimum(np.abs(t - times[after - 1]), np.abs(times[after] - t))
