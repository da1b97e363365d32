"""What a model leaves of the data, in the forms that fits and tests of the noise need."""

import numpy as np

from .._dictionary.atoms import group_powers, mixed
from .._noise.likelihood import Likelihood
from .._noise.periodogram import Periodogram
from .._noise.scoring import Scoring
from .._noise.whittle import Whittle
from .._typing import Array
from .model import Model
from .whitened import Whitened, remembered

_DEAR_NOISE = 3e4  # values times parameters, from which a noise is fitted to their periodogram
_FULL = 0.7  # of a lattice


@remembered
def likelihood_of(model: Model) -> Scoring:
    """Of other noises, beside the same lines and outliers."""
    data, noise = model.data, model.noise
    work = data.targets.y.view(float).size * (noise.n_parameters + 3)
    if work > _DEAR_NOISE and (step := _step_of_whole_spectrum(data)):
        is_folded = data.band.highest < 0.5 / step + 1 / data.band.span or data.band.holds_aliases
        return Whittle(noise, periodogram_of(model), step if is_folded else None)
    return Likelihood(noise, model.raw_residual, data.settings.scales)


def _step_of_whole_spectrum(data: Whitened) -> float | None:
    """That of like samples on most of a lattice, if the band holds all of their spectrum."""
    if not data.dictionary.is_grid or data.noise.bars.n_jitters or not data.band.time_step:
        return None
    band, step = data.band, data.band.time_step
    lowest, margin = -0.5 / step if band.is_signed else 0.0, 1 / band.span
    is_whole = band.low < lowest + margin and band.high > 0.5 / step - margin
    is_full = _FULL < data.noise.n_kept * step / band.span < 1 / _FULL
    return step if is_whole and is_full and band.resolution <= margin else None


@remembered
def periodogram_of(model: Model) -> Periodogram:
    data, band, criterion = model.data, model.data.band, model.data.criterion
    assert data.settings.scales is not None
    n_values = max(float(criterion.dof(criterion.size(model.frequencies) + 1)), 1.0) / 2
    precision: Array | float = float(data.dictionary.n_samples)
    if not model.noise.is_independent:
        precision = precision * data.grid.window.grid_response
    if len(model.whitener) == 1:
        power = group_powers(model.correlation) * abs(model.whitener[0, 0]) ** 2
    else:
        power = group_powers(mixed(model.correlation, model.whitener))
    power *= n_values * data.dictionary.width / criterion.n_targets / precision
    grid = band.first * band.resolution, band.resolution
    return Periodogram(
        data.settings.scales, *grid, power, precision, n_values, criterion.n_targets, band.is_signed
    )


@remembered
def rough_leverage(model: Model) -> Array:
    """About the share of each row's independent noise that the fit takes."""
    dictionary = model.data.dictionary
    n_spent = model.n_lines * (dictionary.component.width + dictionary.component.n_parameters)
    leverage = np.einsum("np,np->n", dictionary.nuisance, dictionary.nuisance.conj()).real
    leverage += (1 - leverage) * (1 - 1 / (1 + model.noise.weight * (n_spent / len(leverage))))
    return leverage.clip(max=1 - 1e-6)
