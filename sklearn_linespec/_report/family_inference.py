"""The final joint fit of families, as a row for each harmonic and a column for each channel."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.family import Family, Shapes
from .._dictionary.fit import TiedFit
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint
from .._search.aliases import RIVAL_EVIDENCE
from .._search.criterion import Criterion
from .._typing import Array
from .inference import Estimate, Rows, covariance_of

# The least prior variances, over a line's own mean square: of the part that channels share, and
# of their contrasts in a harmonic and in the anchor.
_WIDE, _UNLIKE, _UNRELATED = 10.0, 0.1, 1.0
_WIDEST = 1e9  # in units of the noise in one coefficient: a wider prior is lost in rounding


def fit_families(fitter: Fitter, criterion: Criterion, found: Array, known: Array) -> Estimate:
    """As `fit_jointly`, under a prior so wide that it matters only where the data say little."""
    dictionary, family = fitter.dictionary, fitter.component
    assert isinstance(dictionary, FourierDictionary) and isinstance(family, Family)
    channels, weight = family.channels, dictionary.noise.independent.weight
    share = np.bincount(channels.index, weight) / weight.sum()

    def modes(fit: TiedFit) -> Array:
        return channels.modes(Shapes(fit.location).gain[fit.owner[:: len(channels)]])

    def line_power(fit: TiedFit) -> Array:
        by_mode = fit.coef.reshape(-1, len(channels), family.width * fit.coef.shape[2])
        return (np.abs(modes(fit) @ by_mode) ** 2).sum(axis=2) @ share

    location = _with_known(fitter, criterion, found, known)
    is_searched = np.arange(len(location)) < len(location) - len(known)
    location = _widened(_tied(fitter, location), criterion, dictionary.degrees_of_freedom)
    fit = _tied(fitter, location)
    strongest = np.argsort(
        -np.bincount(fit.owner[:: len(channels)], line_power(fit)), kind="stable"
    )
    fit, is_searched = _tied(fitter, location[strongest]), is_searched[strongest]
    signal = dictionary.sums(fit.location).synthesize(stacked(fit.coef))
    residual = fitter.y - dictionary.project(signal)
    n_spent = float(np.trace(fit.inverse @ fit.products.gram).real) / family.width
    unpenalized = replace(fit, scatter=adjoint(residual) @ residual)
    covariance = covariance_of(fitter, criterion, unpenalized, is_searched, n_spent)

    order, firsts = np.argsort(-line_power(fit), kind="stable"), slice(None, None, len(channels))
    terms = (order[:, None] * len(channels) + np.arange(len(channels))).ravel()
    mixing = block_diag(np.empty((0, 0)), *channels.size[:, None] * modes(fit))[terms]
    by_line = replace(fit.terms, owner=np.arange(len(fit.coef)) // len(channels), price=0 * order)
    gains = criterion.gains(replace(unpenalized, terms=by_line))
    gains *= (dictionary.degrees_of_freedom - 2 * n_spent) / max(dictionary.degrees_of_freedom, 1)
    rows = Rows.steady(
        fit.owner[firsts][order],
        fit.terms.harmonic[firsts][order],
        np.tensordot(mixing, fit.coef, 1),
        gains[order],
        share / channels.size**2,
    )
    covariance = covariance.mixed(mixing)
    return Estimate(dictionary, fit, is_searched, signal, residual, rows, covariance, fit.frequency)


def _with_known(fitter: Fitter, criterion: Criterion, found: Array, known: Array) -> Array:
    """All the locations, known lines last. Multiples of one that were found are tied to it."""
    family, n_known = fitter.component, len(known)
    assert isinstance(family, Family)
    location = np.vstack([found, family.lines(known)])
    for at in reversed(range(len(found) if known.any() else 0)):
        fundamental = location[at, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            misses = np.abs(fundamental - np.rint(fundamental / known).clip(1) * known)
        base = int(np.nanargmin(misses)) - n_known
        multiple = round(location[at, 0] / location[base, 0])
        own = np.flatnonzero(Shapes(location).shared[at])
        orders = (own + 1) * multiple - 1
        is_near = misses[base] * family.span < 0.5
        if not (is_near and orders[0] > 0 and orders[-1] < family.most_harmonics):
            continue
        joined = Shapes(location.copy())
        joined.shared[base, orders] = joined.shared[at, own]
        joined.contrast[base, orders] = joined.contrast[at, own]
        apart, tied = fitter.fit(location), fitter.fit(np.delete(joined.location, at, axis=0))
        loss = criterion.misfit(tied.scatter) - criterion.misfit(apart.scatter)
        if loss < RIVAL_EVIDENCE * criterion.unit(apart.frequency)[at]:
            location = tied.location
    return location


def _tied(fitter: Fitter, location: Array) -> TiedFit:
    fit = fitter.fit(location)
    assert isinstance(fit, TiedFit)
    return fit


def _widened(fit: TiedFit, criterion: Criterion, dof: int) -> Array:
    """The prior that chose the families would shrink their amplitudes, and channels together."""
    location = fit.location.copy()
    shapes = Shapes(location)
    lines = np.nonzero(shapes.shared)
    if len(lines[0]) == 0:
        return location
    whitened = fit.coef @ criterion.whitener(fit.scatter)
    power = (group_norms(whitened) ** 2).reshape(len(lines[0]), -1).sum(axis=1)
    power *= dof / (2 * criterion.n_targets)
    is_anchor = lines[1] + 1 == shapes.anchor[lines[0]]
    shapes.shared[lines] = np.maximum(shapes.shared[lines], _WIDE * power)
    least = np.where(is_anchor, _UNRELATED, _UNLIKE) * power
    least /= len(fit.coef) // len(power)  # a channel has a part in each contrast
    shapes.contrast[lines] = np.maximum(shapes.contrast[lines], least).clip(max=_WIDEST / dof)
    return location
