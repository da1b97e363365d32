"""Errors that allow for a correlated noise being fitted, and not known.

To first order, after Kenward and Roger (Biometrics, 1997). The noise's level at a line has an
error, and the fit weighs the samples a little wrongly, which its own formula does not show.
"""

import numpy as np

from .._dictionary.atoms import cisoids
from .._noise.correlated import CorrelatedNoise
from .._noise.likelihood import Likelihood
from .._noise.scoring import NUDGE
from .._search.model import Model
from .._search.residuals import likelihood_of

_MOST_LINES, _MOST_SAMPLES = 8, 5000


def variance_factor(model: Model) -> float:
    """On the variances of what is fitted: the mean of those for the strongest lines."""
    noise = model.noise
    if not (isinstance(noise, CorrelatedNoise) and model.n_lines and model.shows_its_noise):
        return 1.0
    # Beyond that many samples, or with Whittle's likelihood, the noise is as good as known.
    likelihood = likelihood_of(model) if noise.n_kept <= _MOST_SAMPLES else None
    if not (isinstance(likelihood, Likelihood) and likelihood.can_fit(noise)):
        return 1.0
    nudged, covariance = likelihood.uncertainty(noise)
    strongest = model.frequencies[np.argsort(-model.gains)[:_MOST_LINES]]
    atoms = noise.whiten(cisoids(model.data.grid.t, strongest))
    atoms /= np.linalg.norm(atoms, axis=0)
    solved = noise.whiten_adjoint(atoms)
    changes = noise.slopes(nudged, 1, solved, solved).products / NUDGE
    changes = noise.whiten(changes.reshape(len(atoms), -1)).reshape(changes.shape)
    slopes = np.einsum("nk,npk->pk", atoms.conj(), changes).real
    of_level = np.vdot(slopes, covariance @ slopes)
    of_weights = np.vdot(changes, covariance @ changes).real - of_level
    return 1 + float(of_level + 2 * of_weights) / len(strongest)
