"""What a model leaves of the data, in the forms that fits and tests of the noise need."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._dictionary.atoms import group_powers, mixed
from .._dictionary.transform import GridTransform
from .._linalg import product
from .._noise.base import Noise
from .._noise.likelihood import Likelihood
from .._noise.periodogram import Periodogram
from .._noise.scoring import Scoring
from .._noise.season import Season
from .._noise.terms import Term
from .._noise.trend import Curve
from .._noise.whittle import Whittle
from .._typing import Array
from .model import Model
from .whitened import remembered

_DEAR_NOISE = 3e4  # values times parameters, from which a noise is fitted to their periodogram
_FULL = 0.7  # of a lattice
_ROUGH_SUMS = 1e-4


@remembered
def likelihood_of(model: Model) -> Scoring:
    """Of other noises, beside the same lines and outliers."""
    whittle = None if _unseen(model.noise) else _whittle_of(model)
    return whittle or Likelihood(model.noise, model.raw_residual, model.data.settings.scales)


def likelihood_for(
    model: Model, start: Noise, moving: Collection[int] | None
) -> tuple[Scoring, Collection[int] | None]:
    """For a fit of some terms, and those that it can move. The next refit moves them all."""
    unseen = _unseen(start)
    is_local = moving is not None and [*unseen.values()] == [*_unseen(model.noise).values()]
    if is_local and (whittle := _whittle_of(model)):
        return whittle, set(moving or ()) - set(unseen)
    return likelihood_of(model), moving


def _unseen(noise: Noise) -> dict[int, Term]:
    """The shapes of terms by place. A periodogram shows no slope, shift or season's width."""
    terms = enumerate(noise.terms)
    return {at: term.shape for at, term in terms if isinstance(term, Curve | Season)}


@remembered
def _whittle_of(model: Model) -> Whittle | None:
    step = _step_for_whittle(model)
    return Whittle(model.noise, whole_periodogram_of(model), step) if step else None


def _step_for_whittle(model: Model) -> float | None:
    """That of many like samples on most of a lattice."""
    data, noise = model.data, model.noise
    if data.targets.y.view(float).size * (noise.n_parameters + 3) <= _DEAR_NOISE:
        return None
    if not data.dictionary.is_grid or noise.bars.n_jitters or not (step := data.band.time_step):
        return None
    return step if _FULL < noise.n_kept * step / data.band.span < 1 / _FULL else None


@remembered
def whole_periodogram_of(model: Model) -> Periodogram:
    """On a lattice it holds no image. For Whittle's likelihood, it holds all the rest too."""
    band, own, noise = model.data.band, periodogram_of(model), model.noise
    if not (step := _step_for_whittle(model)):
        return own.up_to(0.5 / band.time_step) if band.time_step and band.has_images else own
    lowest, margin = -0.5 / step if band.is_signed else 0.0, 1 / band.span
    if max(abs(band.low - lowest), abs(band.high - 0.5 / step), band.resolution) <= margin:
        return own
    count = round(band.span / step) + 1
    first, size = (-(count // 2), count) if band.is_signed else (1, count // 2)
    spacing = 1 / (count * step)
    transform = GridTransform(model.data.grid.t, first, size, spacing, _ROUGH_SUMS)
    sums = transform.to_grid(product(model.residual, model.whitener).conj())
    density = noise.floor + noise.spectrum((first + np.arange(size)) * spacing, step)
    power, precision = group_powers(sums[:, None]) / own.n_targets, band.span / density
    return replace(own, first=first * spacing, step=spacing, power=power, precision=precision)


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
    leverage = dictionary.nuisance.leverage
    leverage += (1 - leverage) * (1 - 1 / (1 + model.noise.weight * (n_spent / len(leverage))))
    return leverage.clip(max=1 - 1e-6)
