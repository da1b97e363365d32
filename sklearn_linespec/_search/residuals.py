"""What a model leaves of the data, in the forms that fits and tests of the noise need."""

from dataclasses import replace

import numpy as np

from .._dictionary.atoms import group_powers, mixed
from .._dictionary.transform import GridTransform
from .._linalg import product
from .._noise.likelihood import Likelihood
from .._noise.periodogram import Periodogram
from .._noise.scoring import Scoring
from .._noise.whittle import Whittle
from .._typing import Array
from .model import Model
from .whitened import Whitened, remembered

_DEAR_NOISE = 3e4  # values times parameters, from which a noise is fitted to their periodogram
_FULL = 0.7  # of a lattice
_ROUGH_SUMS = 1e-4


@remembered
def likelihood_of(model: Model) -> Scoring:
    """Of other noises, beside the same lines and outliers."""
    data, noise = model.data, model.noise
    work = data.targets.y.view(float).size * (noise.n_parameters + 3)
    if work <= _DEAR_NOISE or not (step := _step_of_full_lattice(data)):
        return Likelihood(noise, model.raw_residual, data.settings.scales)
    band = data.band
    lowest, margin = -0.5 / step if band.is_signed else 0.0, 1 / band.span
    if band.low > lowest + margin or band.high < 0.5 / step - margin or band.resolution > margin:
        return Whittle(noise, _whole_periodogram(model, step), step)
    is_folded = band.highest < 0.5 / step + margin or band.holds_aliases
    return Whittle(noise, periodogram_of(model), step if is_folded else None)


def _step_of_full_lattice(data: Whitened) -> float | None:
    """That of like samples on most of a lattice."""
    if not data.dictionary.is_grid or data.noise.bars.n_jitters or not data.band.time_step:
        return None
    step = data.band.time_step
    return step if _FULL < data.noise.n_kept * step / data.band.span < 1 / _FULL else None


def _whole_periodogram(model: Model, step: float) -> Periodogram:
    """Up to the Nyquist frequency, where the band holds only a part of the spectrum."""
    band, own = model.data.band, periodogram_of(model)
    count = round(band.span / step) + 1
    first, size = (-(count // 2), count) if band.is_signed else (1, count // 2)
    transform = GridTransform(model.data.grid.t, first, size, 1 / (count * step), _ROUGH_SUMS)
    sums = transform.to_grid(product(model.residual, model.whitener).conj())
    power = group_powers(sums[:, None]) / own.n_targets
    return replace(own, first=first / (count * step), step=1 / (count * step), power=power)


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
