"""Targets are fitted under one shape of noise. Where they clearly differ, each has its own."""

import numpy as np

from .._dictionary.fit import Fit
from .._linalg import adjoint, orthonormalizer
from .._noise.base import Noise
from .._noise.independent import IndependentNoise
from .._noise.likelihood import SAME_TARGET, Likelihood, Residual
from .._typing import Array
from .linearized import residual_of
from .priors import noise_price, penalty
from .whitened import Whitened

_MOST_TARGETS = 10  # that are worth a fit each


def own_noises(data: Whitened, fit: Fit) -> list[Noise]:
    """Each target's. One keeps the shared noise unless another pays."""
    n_targets = data.targets.y.shape[1]
    if not may_differ(data) or n_targets > _MOST_TARGETS:
        return [data.noise] * n_targets
    residual, price = residual_of(data, fit), _price(data)
    found = [_fitted(data, residual, each[:, None], price) for each in np.eye(n_targets)]
    sharing = [target for target, (gain, _) in enumerate(found) if gain == 0]
    if len(sharing) == 1:  # the shared noise is paid for, and is now this one's own
        found[sharing[0]] = _fitted(data, residual, np.eye(n_targets)[:, sharing], 0.0)
    return [noise for _, noise in found]


def gain_of_own_noises(data: Whitened, fit: Fit) -> float:
    """In evidence. They go to mixes of the targets, since a drift that several share is in one."""
    if not may_differ(data):
        return 0.0
    # As in the rest of the objective, the lines' coefficients are not integrated out.
    residual, total = Residual(residual_of(data, fit).values, data.dictionary.fixed), 0.0
    mixes = _unlike_mixes(data, residual)
    for _ in range(min(mixes.shape[1] - 1, _MOST_TARGETS)):
        choice = (mixes.shape[1] - 1) * (1 + data.dictionary.is_complex) / 2
        price = _price(data) + choice * np.log(data.noise.n_kept)
        if not (gain := _fitted(data, residual, mixes[:, :1], price)[0]):
            break
        total, mixes = total + gain, mixes[:, 1:]
    return total and total + _fitted(data, residual, mixes, 0.0)[0]


def may_differ(data: Whitened) -> bool:
    has_several = data.targets.y.shape[1] > 1
    return has_several and data.noise.n_parameters > 0 and not data.settings.precision


def _price(data: Whitened) -> float:
    return noise_price(data.noise, data.settings) - penalty(data.noise, data.settings)


def _fitted(data: Whitened, residual: Residual, mixes: Array, price: float) -> tuple[float, Noise]:
    """What some mixes gain by a noise of their own at a price, and that noise; or the shared."""
    noise = data.noise
    likelihood = Likelihood(
        noise, Residual(residual.values @ mixes, residual.design), data.settings.scales
    )
    if not likelihood.can_fit(noise):
        return 0.0, noise
    shared, plain = likelihood.value(noise), IndependentNoise(noise.bars, noise.is_kept)
    value, own = likelihood.fitted(noise, shared - price)
    if (simplest := likelihood.value(plain) - _price(data)) < value:
        value, own = simplest + _price(data), plain
    return (shared - price - value, own) if value < shared - price else (0.0, noise)


def _unlike_mixes(data: Whitened, residual: Residual) -> Array:
    """Uncorrelated ones, first those with the most unusual share of their error bars' noise."""
    noise = data.noise
    values = np.where(noise.is_kept[:, None], residual.values, 0)
    sizes = np.abs(values).max(axis=0).clip(1e-300)
    whitened = noise.whiten(values / sizes)
    mixes = orthonormalizer(whitened, SAME_TARGET)
    solved = noise.whiten_adjoint(whitened @ mixes)
    variance = noise.own_variance if noise.terms else noise.bars.variance
    shares, turn = np.linalg.eigh(adjoint(solved) @ (variance[:, None] * solved))
    logs = np.log(shares.clip(1e-300))
    order = np.argsort(-np.abs(logs - np.median(logs)), kind="stable")
    return (mixes @ turn[:, order]) / sizes[:, None]
