"""The noise that a search for families starts with."""

import numpy as np

from ..._noise.base import Noise
from ..._noise.correlated import CorrelatedNoise
from ..._noise.independent import with_jitter
from ..._noise.likelihood import Likelihood, Residual
from ..._noise.offsets import beside
from ..._noise.terms import Lowpass
from ..._typing import Array
from ..whitened import Whitened

_BURST_SHARE = 0.25  # with all of it, not even a line that explains everything would stand out


def cautious_noise(data: Whitened) -> Noise:
    """A shape is supple enough to fit a noise that is taken for too simple, and so to hide it.

    So the rows of a burst count once, each channel is as noisy as it varies, and error bars are
    doubted.
    """
    noise, family, option = data.noise, data.family, data.settings.noise
    if option == "white" or not data.criterion.capacity or not data.targets.y.any():
        return noise
    if option != "jitter" and family.bursts is not None:
        return _shared_by_bursts(data)
    if len(family.channels) > 1 and noise.bars.n_jitters:
        own = np.arange(len(noise.is_kept))[:, None] == family.channels.untestable(data.targets.raw)
        residual = Residual(data.targets.raw, beside(data.dictionary.fixed, own))
        likelihood, start = Likelihood(noise, residual, None), with_jitter(noise)
        return likelihood.fitted(start)[1] if likelihood.can_fit(start) else noise
    return with_jitter(noise) if noise.bars.vary else noise


def _shared_by_bursts(data: Whitened) -> Noise:
    """Part of what the kept rows of a burst have in common is noise."""
    noise, time = data.noise, 1 / data.band.highest
    values = data.targets.y[noise.is_kept] / np.sqrt(noise.weight[noise.is_kept, None])
    is_close = np.diff(data.grid.t[noise.is_kept]) < time / 4
    steps = (np.abs(np.diff(values, axis=0)) ** 2).sum(axis=1)[is_close]
    shared = _BURST_SHARE * _clipped_mean((np.abs(values) ** 2).sum(axis=1)) + 1e-300
    own = np.clip(_clipped_mean(steps) / 2, 1e-3 * shared, 10 * shared) if len(steps) else shared
    term = Lowpass(shared, 1 / (2 * np.pi * time), 1)
    return CorrelatedNoise(
        noise.bars, noise.is_kept, own / np.median(noise.bars.variance), None, (term,)
    )


def _clipped_mean(squares: Array) -> float:
    return float(squares.clip(max=np.quantile(squares, 0.95)).mean())
