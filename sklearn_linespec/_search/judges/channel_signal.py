"""What a solver, which knows nothing of channels, is shown of several."""

import numpy as np

from ..._dictionary.atoms import group_norms
from ..._dictionary.base import Dictionary
from ..._dictionary.family import Family
from ..._typing import Array
from ..whitened import Whitened

_CONTRAST_WEIGHT = 0.5  # against the part that the channels share
_UNLIKE = 0.6  # of that part's highest peak


def solver_view(data: Whitened, signal: Array) -> tuple[Dictionary, Array]:
    dictionary, signal = data.dictionary.for_solver(signal)
    has_channels = len(data.family.channels) > 1
    return dictionary, _by_mode(dictionary, data.family, signal) if has_channels else signal


def _by_mode(dictionary: Dictionary, family: Family, signal: Array) -> Array:
    """The part that the channels share; and as further targets their contrasts, if they peak."""
    channels, n_targets = family.channels, signal.shape[1]
    modes = channels.modes(channels.even_gain)[0, channels.index, :, None] * signal[:, None]
    if family.bursts is not None:
        # Channels that take turns in a burst would make their contrast look like a slope.
        root, firsts = np.sqrt(dictionary.noise.weight)[:, None], np.unique(family.bursts, True)[1]
        totals, weights = (np.add.reduceat(each, firsts) for each in (root * signal, root**2))
        modes[:, 0] = root * (totals / weights.clip(1e-300))[family.bursts]
    modes = dictionary.project(modes.reshape(len(signal), -1))
    shared, contrasts = map(group_norms, np.split(dictionary.correlate(modes), [n_targets], 2))
    # Where bursts share their noise, the contrasts are far louder without holding more.
    loudness = np.median(contrasts) / max(np.median(shared), 1e-300) / (len(channels) - 1) ** 0.5
    weight = _CONTRAST_WEIGHT / max(loudness, 1.0)
    if weight * contrasts.max() <= _UNLIKE * shared.max():
        return modes[:, :n_targets]
    return np.hstack([modes[:, :n_targets], weight * modes[:, n_targets:]])
