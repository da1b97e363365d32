"""Targets are fitted under one shape of noise. Where they clearly differ, each has its own."""

from .._dictionary.fit import Fit
from .._noise.base import Noise
from .._noise.independent import IndependentNoise
from .._noise.likelihood import Likelihood, Residual
from .linearized import residual_of
from .priors import noise_price, penalty
from .whitened import Whitened

_MOST_TARGETS = 10  # that are worth a fit each


def own_noises(data: Whitened, fit: Fit) -> tuple[list[Noise], float]:
    """Each target's, and the evidence that they gain. One keeps the shared noise unless it pays."""
    noise, settings, n_targets = data.noise, data.settings, data.targets.y.shape[1]
    noises, total = [noise] * n_targets, 0.0
    if not (1 < n_targets <= _MOST_TARGETS and noise.n_parameters) or settings.precision:
        return noises, total
    residual, plain = residual_of(data, fit), IndependentNoise(noise.bars, noise.is_kept)
    price = noise_price(noise, settings) - penalty(noise, settings)
    sharing = {}
    for target in range(n_targets):
        alone = Residual(residual.values[:, [target]], residual.design)
        likelihood = Likelihood(noise, alone, settings.scales)
        if likelihood.can_fit(noise):
            bar = likelihood.value(noise) - price
            value, own = likelihood.fitted(noise, bar)
            if (simplest := likelihood.value(plain)) < value + price:
                value, own = simplest, plain
            if value < bar:
                noises[target], total = own, total + bar - value
            else:
                sharing[target] = likelihood
    if len(sharing) == 1 and total > 0:  # the shared noise is paid for, and is now this one's own
        ((target, likelihood),) = sharing.items()
        value, noises[target] = likelihood.fitted(noise)
        total += likelihood.value(noise) - value
    return noises, total
