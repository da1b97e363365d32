"""A fit's residual, with the directions in which the fit could still follow it."""

import numpy as np

from .._dictionary.atoms import stacked
from .._dictionary.component import rates_of
from .._dictionary.fit import Fit
from .._noise.likelihood import Residual
from .._noise.offsets import beside
from .._typing import Array
from .whitened import Whitened

# Samples times columns squared. Beyond it, a fit of the noise holds the lines as they are.
_MOST_WORK = 5e6
_NUDGE = 1e-3


def residual_of(data: Whitened, fit: Fit) -> Residual:
    """In the data's own units, with no row whitened or left out."""
    dictionary, coef = data.dictionary, stacked(fit.coef) * data.targets.scale
    design = []
    if 0 < dictionary.n_samples * len(coef) ** 2 <= _MOST_WORK:
        design.append(_jacobian(data, fit))
    if data.has_families:
        # A few rows may be all that sets their channel's lines, so they say nothing of noise.
        rows = data.family.channels.untestable(data.targets.raw)
        design.append(np.arange(dictionary.n_samples)[:, None] == rows)
    values = data.targets.raw - dictionary.evaluate(fit.location, coef)
    return Residual(values, beside(dictionary.fixed, *design))


def _jacobian(data: Whitened, fit: Fit) -> Array:
    """The directions in which a fit can change, not whitened, of norm at most one."""
    columns = data.dictionary.component.columns(slice(None), fit.location)
    directions, (n_terms, width, n_targets) = _directions(data, fit, columns), fit.coef.shape
    if n_targets > 1 or not data.dictionary.is_grid:
        return directions  # targets share the frequencies, so each spends little on them
    component = data.fitter.component
    tangents = component.tangents(fit.location, fit.coef)[..., 0]
    slopes = np.einsum("nkw,pkw->pkn", columns.reshape(-1, n_terms, width), tangents)
    slopes = fit.tie(slopes.reshape(-1, len(columns))).T
    slopes /= np.linalg.norm(slopes, axis=0).clip(1e-300)
    slopes *= np.tile(~data.are_expected(fit), component.n_parameters)
    for nudge in (-_NUDGE / component.span, _NUDGE / component.span):
        # A parameter at its bound, as a drift's frequency is, cannot follow the residual.
        moved = (component.confine(fit.location + nudge) - fit.location) / nudge
        slopes *= np.abs(rates_of(moved, component.n_parameters)).ravel() > 0.5
    return np.hstack([directions, slopes * component.tau(slice(None)) / np.pi])


def _directions(data: Whitened, fit: Fit, columns: Array) -> Array:
    """Those of the coefficients; under a prior, only those that the data determine better."""
    if len(fit.coef) == len(fit.location):
        sizes = np.linalg.norm(columns, axis=0).reshape(fit.coef.shape[:2]).max(axis=1)
        return columns / sizes.repeat(fit.coef.shape[1]).clip(1e-300)
    ridge = data.family.terms(fit.location).ridge.clip(1e-6 * data.atom_energy)
    std = ridge.repeat(data.dictionary.width) ** -0.5
    values, vectors = np.linalg.eigh(fit.products.gram * np.outer(std, std))
    directions = columns @ (std[:, None] * vectors[:, values > 1])
    return directions / np.linalg.norm(directions, axis=0).clip(1e-300)
