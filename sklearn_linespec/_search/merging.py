"""Which atoms are really one line, and which lines only exist to cancel something else."""

import numpy as np

from .._dictionary.atoms import group_norms, stacked, sum_blocks
from .._dictionary.band import Band
from .._dictionary.component import frequency_of
from .._dictionary.fit import Fit
from .._dictionary.fourier import FourierDictionary
from .._typing import Array
from .criterion import Criterion
from .polish import COLLAPSED

# In units of 1/T: an off-grid line shows up in atoms this close, and at most a grid step apart.
_SAME_LINE = 0.3
# Lines cancel when together they hold under this share of their separate energies.
_CANCELLING = 0.25
# A line of which the trend, covariates and known lines leave under this share is part of them.
_ABSORBED = 0.05


def runs(band: Band, frequencies: Array, reach: Array | float) -> list[Array]:
    """Indices of the lines, in groups whose neighbours are both within the other's `reach`."""
    if len(frequencies) == 0:
        return []
    order = np.argsort(frequencies)
    reach = np.broadcast_to(reach, order.shape)[order]
    is_apart = np.diff(frequencies[order]) > np.minimum(reach[:-1], reach[1:])
    groups = np.split(order, np.flatnonzero(is_apart) + 1)
    across_the_ends = abs(band.difference(frequencies[order[:1]], frequencies[order[-1:]])[0])
    if len(groups) > 1 and across_the_ends <= min(reach[0], reach[-1]):
        return [np.concatenate([groups[-1], groups[0]]), *groups[1:-1]]
    return groups


def centroid(band: Band, frequencies: Array, strength: Array) -> float:
    """The weighted mean of nearby frequencies."""
    if len(frequencies) == 1:
        return float(frequencies[0])
    offsets = band.difference(frequencies, frequencies[:1])
    return float(frequencies[0] + offsets @ strength / max(strength.sum(), 1e-300))


def join_neighbours(band: Band, frequencies: Array, strength: Array) -> tuple[Array, Array]:
    """Replace each run of adjacent atoms by one line, or by a few where it is wider than a line."""
    frequencies = band.confine(frequencies)
    gap = min(max(1.5 * band.resolution, _SAME_LINE / band.span), 1 / band.span)
    parts = []
    for run in runs(band, frequencies, gap):
        if len(run) == 1:
            parts.append(run)
            continue
        offsets = np.abs(band.difference(frequencies[run], frequencies[run[:1]]))
        n_parts = min(int(offsets[-1] * band.span / (3 * _SAME_LINE)) + 1, len(run))
        parts += np.array_split(run, n_parts) if n_parts > 1 else [run]
    joined = [centroid(band, frequencies[part], strength[part]) for part in parts]
    return band.confine(np.array(joined)), np.array([strength[part].sum() for part in parts])


def without(dictionary: FourierDictionary, fit: Fit, lines: list[int]) -> Array:
    """The locations without some lines, each merged into its neighbour if that is within a lobe."""
    location, band = fit.location.copy(), dictionary.band
    frequency, strength = frequency_of(location), fit.by_component(group_norms(fit.coef))
    is_kept, lobes = np.ones(len(location), bool), dictionary.component.lobes(location)
    for line in sorted(lines, reverse=True):
        is_kept[line] = False
        distance = np.where(is_kept, band.nearest(frequency, frequency[[line]]), np.inf)
        distance /= np.minimum(lobes, lobes[line])
        pair = [int(distance.argmin()), line]
        if distance[pair[0]] < 1 and not band.expected.holds(frequency[pair[:1]])[0]:
            frequency[pair[0]] = centroid(band, frequency[pair], strength[pair])
    return dictionary.component.confine(location[is_kept])


def degenerate_lines(
    dictionary: FourierDictionary, fit: Fit, criterion: Criterion, is_certain: Array
) -> list[int]:
    """The weakest member of each set of lines that coincide or cancel.

    Lines whose amplitudes are certain may cancel: the data then leave no other reading.
    """
    band, width, products = dictionary.band, fit.coef.shape[1], fit.products
    coef = fit.coef @ criterion.whitener(fit.scatter)
    overlap = sum_blocks(products.gram * (stacked(coef).conj() @ stacked(coef).T), width)
    overlap = fit.by_component(fit.by_component(overlap).T)
    energy = overlap.diagonal()
    distance = dictionary.component.distance(fit.location, fit.location)
    lobes = dictionary.component.lobes(fit.location)
    separate = energy[:, None] + energy
    is_doubtful = separate + 2 * overlap < _CANCELLING * separate
    is_suspect = (distance < COLLAPSED) | (is_doubtful & ~(is_certain[:, None] & is_certain))
    sets = [pair for pair in np.argwhere(is_suspect) if pair[0] < pair[1]]
    has_close_lines = np.count_nonzero(distance <= 1) > len(distance)
    for run in runs(band, fit.frequency, lobes / band.span) if has_close_lines else []:
        is_thicket = len(run) > 2 and not is_certain[run].all()
        if is_thicket and overlap[run][:, run].sum() < _CANCELLING * energy[run].sum():
            closest = distance[run[:-1], run[1:]].argmin()
            sets.append(run[closest : closest + 2])
    whole = products.gram.diagonal().real + (np.abs(products.overlap) ** 2).sum(axis=1)
    unhidden = fit.by_component(group_norms(coef) ** 2 * whole.reshape(-1, width).mean(axis=1))
    is_absorbed = energy < _ABSORBED * unhidden
    sets += list(np.flatnonzero(is_absorbed & ~is_certain)[:, None])
    lines, touched = [], set[int]()
    standing = energy + energy.max() * band.expected.holds(fit.frequency)  # free ones go first
    for members in sets:
        if touched.isdisjoint(members.tolist()):
            touched.update(members.tolist())
            lines.append(int(members[standing[members].argmin()]))
    return lines
