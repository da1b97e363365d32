"""What a solver, which knows nothing of channels, is shown of several."""

import numpy as np

from ..._dictionary.atoms import group_norms, group_powers
from ..._dictionary.family import Family
from ..._dictionary.fourier import FourierDictionary
from ..._dictionary.window import whitened_norms
from ..._noise.correlated import with_terms
from ..._typing import Array
from ..model import Model
from ..peaks import standing_out
from ..whitened import Whitened, remembered

_CONTRAST_WEIGHT = 0.5  # against the part that the channels share
_UNLIKE = 0.6  # of that part's highest peak
_MOST_CONTRASTS = 12  # each costs a solver a transform over all the rows


def solver_view(data: Whitened, signal: Array) -> tuple[FourierDictionary, Array]:
    dictionary, signal = data.grid.for_solver(signal)
    has_channels = len(data.family.channels) > 1
    return dictionary, _by_mode(dictionary, data.family, signal) if has_channels else signal


@remembered
def strength_in_channels(model: Model) -> Array:
    """As `standing_out`, for lines that may be unlike in the channels."""
    dictionary, signal = solver_view(model.data, model.residual @ model.whitener)
    correlation = dictionary.correlate(signal) / np.linalg.norm(model.whitener)
    common, contrasts = np.split(correlation, [model.whitener.shape[1]], axis=2)
    power = standing_out(model.data, common, np.ones((1, 1))) ** 2
    if contrasts.size:
        power += group_powers(contrasts) / _response_of_contrasts(model.data)
    return np.sqrt(power)


def _response_of_contrasts(data: Whitened) -> Array | float:
    """What the channels share cancels in them."""
    noise, band = data.noise, data.band
    separate = tuple(term for term in noise.terms if term.is_separate)
    if not separate:
        return float(np.mean(noise.is_kept / noise.own_variance))
    if len(separate) == len(noise.terms):
        return data.grid.window.grid_response
    own = with_terms(noise, separate)
    return whitened_norms(own, data.grid.t, band.frequencies(), band.time_step)


def _by_mode(dictionary: FourierDictionary, family: Family, signal: Array) -> Array:
    """The part that the channels share; and as further targets their contrasts, if they peak."""
    channels, common = family.channels, signal
    if family.bursts is not None:
        # Channels that take turns in a burst would make their contrast look like a slope.
        root, firsts = np.sqrt(dictionary.noise.weight)[:, None], np.unique(family.bursts, True)[1]
        totals, weights = (np.add.reduceat(each, firsts) for each in (root * signal, root**2))
        common = root * (totals / weights.clip(1e-300))[family.bursts]
    common, sums = dictionary.project(common), dictionary.sums_by_channel(signal, channels.index)
    sums -= sums.mean(axis=0)
    shared = group_norms(dictionary.correlate(common))
    contrasts = np.sqrt(len(channels) * sum(group_powers(each[:, None]) for each in sums))
    # Where bursts share their noise, the contrasts are far louder without holding more.
    loudness = np.median(contrasts) / max(np.median(shared), 1e-300) / (len(channels) - 1) ** 0.5
    weight = _CONTRAST_WEIGHT / max(loudness, 1.0)
    if weight * contrasts.max() <= _UNLIKE * shared.max():
        return common
    mixes = channels.modes(channels.even_gain)[0, :, 1:]
    if len(channels) - 1 > _MOST_CONTRASTS:
        mixes = _loudest_mixes(sums[:, dictionary.strongest(contrasts, 0.0, _MOST_CONTRASTS // 2)])
    others = (weight * mixes[channels.index, :, None] * signal[:, None]).reshape(len(signal), -1)
    return np.hstack([common, dictionary.project(others)])


def _loudest_mixes(sums: Array) -> Array:
    """The few contrasts, of the usual size, that hold the most of some peaks."""
    by_channel = np.ascontiguousarray(sums).view(float).reshape(len(sums), -1)
    mixes = np.linalg.svd(by_channel, full_matrices=False)[0]
    return mixes[:, :_MOST_CONTRASTS] * np.sqrt(len(mixes))
