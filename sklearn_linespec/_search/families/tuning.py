"""Families in a fit, each with the prior that suits it beside the others."""

import numpy as np

from ..._dictionary.atoms import stacked
from ..._dictionary.family import Shapes
from ..._dictionary.fit import Fit
from ..._typing import Array
from ..settling import settled
from ..whitened import Whitened
from .ladders import Background
from .shapes import Candidate, ShapePrior

SAME_LINE = 0.5  # in units of 1/T
_OUTDONE = 2.0  # in amplitude
_SPREAD = 0.3  # of the gains about 1, in channels that have been divided by their sizes
_RANGE = (0.1, 10.0)  # a channel that is reversed or blank is left to the contrasts


def best_in_band(data: Whitened, found: list[Candidate]) -> Candidate | None:
    return next((each for each in found if data.holds(each.location[:, 0])[0]), None)


def with_family(data: Whitened, candidate: Candidate, others: Array) -> Fit:
    """The fit of a candidate, with those others that it does not cover."""
    location = data.family.confine(candidate.location)
    is_apart = data.family.distance(others, location)[:, 0] > SAME_LINE
    fit = settled(data, np.vstack([location, others[is_apart]]))
    if is_apart.any() or len(data.family.channels) > 1:
        fit = settled(data, retuned(data, fit.location))
    return fit


def retuned(data: Whitened, location: Array) -> Array:
    """With each prior chosen anew."""
    location, has_channels = location.copy(), len(data.family.channels) > 1
    has_prior = has_channels | Shapes(location).shared[:, 1:].any(axis=1)
    for at in np.flatnonzero(has_prior).tolist():
        fit, is_lone = data.fit(location), Shapes(location).n_harmonics[at] == 1
        gain = _fitted_gain(data, fit, at) if has_channels and not is_lone else None
        prior = _prior(data, location, at, gain)
        location[at] = prior.retuned(location[at, 0], anchor_of(data, fit, at), is_lone).location
    return location


def trimmed(data: Whitened, location: Array, at: int) -> Array:
    """One family without its insignificant harmonics."""
    return _prior(data, location, at, Shapes(location).gain[[at]]).trimmed(location[[at]])


def anchor_of(data: Whitened, fit: Fit, at: int) -> int:
    """A family's anchor, unless another of its harmonics has turned out far stronger."""
    shapes, coef = Shapes(fit.location), fit.coef[fit.owner == at]
    harmonics, anchor = np.flatnonzero(shapes.shared[at]) + 1, int(shapes.anchor[at])
    whitened = coef @ data.criterion.whitener(fit.scatter)
    sizes = np.linalg.norm(whitened.reshape(len(harmonics), -1), axis=1)
    is_outdone = sizes.max() > _OUTDONE * sizes[harmonics == anchor][0]
    return int(harmonics[sizes.argmax()]) if is_outdone else anchor


def _prior(data: Whitened, location: Array, at: int, gain: Array | None) -> ShapePrior:
    return ShapePrior(Background(data, data.fit(np.delete(location, at, axis=0)), gain))


def _fitted_gain(data: Whitened, fit: Fit, at: int) -> Array:
    """How strongly each channel shows a family's shape, which is what lets sparse ones help."""
    dictionary, channels = data.dictionary, data.family.channels
    own, coef = fit.location[[at]].copy(), fit.coef[fit.owner == at]
    whitener = data.criterion.whitener(fit.scatter) * np.sqrt(dictionary.degrees_of_freedom)
    signal = (data.fitter.residual(fit) + data.fitter.signal(own, coef)) @ whitener
    Shapes(own).gain[:] = 1.0
    is_shared = np.arange(len(coef)) % len(channels) == 0
    shape = dictionary.evaluate(own, stacked(coef * is_shared[:, None, None])) @ whitener
    parts = [shape * (channels.index == each)[:, None] for each in range(len(channels))]
    columns = np.array([dictionary.prepare(part).ravel() for part in parts])
    gram = (columns.conj() @ columns.T).real + np.eye(len(channels)) / _SPREAD**2
    gain = np.linalg.solve(gram, (columns.conj() @ signal.ravel()).real + 1 / _SPREAD**2)
    gain = gain.clip(*_RANGE)
    return gain[None] / gain.mean()
