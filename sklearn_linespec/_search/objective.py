"""The one number that ranks models: minus the log marginal likelihood, plus prices."""

import numpy as np

from .._dictionary.fit import Fit
from .._noise.hyperprior import hyperprior_price
from .._typing import Array
from . import priors
from .own_noises import gain_of_own_noises
from .whitened import Whitened, remembered

_EXACT = float(np.log(np.finfo(float).tiny))  # the log variance of what is fitted without error


def cost(data: Whitened, fit: Fit, gains: Array) -> float:
    """In units of evidence, which are those of a log likelihood. `gains` are the lines' own."""
    n_values = data.dictionary.degrees_of_freedom if data.settings.precision else _n_values(data)
    misfit = n_values / 2 * data.criterion.misfit(fit.scatter)
    lines = priors.search_price(data, fit) + priors.precision_prices(data, fit, gains).sum()
    # One noise for unlike targets is a compromise, which false lines could seem to improve on.
    return float(misfit + lines + _cost_of_noise(data) - gain_of_own_noises(data, fit))


def _n_values(data: Whitened) -> int:
    """The real numbers in each target that the trend and the covariates leave free."""
    dictionary = data.dictionary
    return (dictionary.n_samples - dictionary.nuisance.rank) * (1 + dictionary.is_complex)


@remembered
def _cost_of_noise(data: Whitened) -> float:
    """All that does not depend on the lines. The level of each target's noise is fitted."""
    dictionary, noise, criterion = data.dictionary, data.noise, data.criterion
    unit = 2 * np.log(data.targets.scale) - np.log(max(dictionary.degrees_of_freedom, 1))
    level = criterion.log_size + criterion.n_targets * unit
    # Targets that differ only in an outlier have a mix that is fitted exactly without it.
    level += (data.targets.y.shape[1] - criterion.n_targets) * _EXACT
    # A row that is set aside counts as a typical one, given the others.
    volume = dictionary.log_determinant + np.log(noise.surprise_variance[~noise.is_kept]).sum()
    likelihood = (
        _n_values(data) * level + (1 + dictionary.is_complex) * criterion.n_targets * volume
    )
    if criterion.known_variance:
        volume -= _n_values(data) / (1 + dictionary.is_complex) * np.log(noise.scale)
        volume += dictionary.n_samples - noise.n_kept
        likelihood = (1 + dictionary.is_complex) * criterion.n_targets * volume
    prices = priors.noise_price(noise, data.settings) + priors.outliers_price(data)
    return likelihood / 2 + prices + hyperprior_price(noise)
