"""How strongly each channel shows a family's shape, which is what lets sparse ones help."""

from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.atoms import stacked
from .._dictionary.family import Shapes
from .._dictionary.fit import Fit
from .._typing import Array

if TYPE_CHECKING:
    from .family_refiner import FamilyRefiner

_SPREAD = 0.3  # of the gains about 1, in channels that have been divided by their sizes
_RANGE = (0.1, 10.0)  # a channel that is reversed or blank is left to the contrasts


def fitted_gain(model: "FamilyRefiner", fit: Fit, at: int) -> Array:
    """The regression of the data, less the other families, on the shared shape in each channel."""
    dictionary, channels = model.dictionary, model.family.channels
    own, coef = fit.location[[at]].copy(), fit.coef[fit.owner == at]
    whitener = model.white.whitener(fit.scatter) * np.sqrt(dictionary.degrees_of_freedom)
    data = (model.fitter.residual(fit) + model.fitter.signal(own, coef)) @ whitener
    Shapes(own).gain[:] = 1.0
    is_shared = np.arange(len(coef)) % len(channels) == 0
    shape = dictionary.evaluate(own, stacked(coef * is_shared[:, None, None])) @ whitener
    parts = [shape * (channels.index == each)[:, None] for each in range(len(channels))]
    columns = np.array([dictionary.prepare(part).ravel() for part in parts])
    gram = (columns.conj() @ columns.T).real + np.eye(len(channels)) / _SPREAD**2
    gain = np.linalg.solve(gram, (columns.conj() @ data.ravel()).real + 1 / _SPREAD**2)
    gain = gain.clip(*_RANGE)
    return gain[None] / gain.mean()
