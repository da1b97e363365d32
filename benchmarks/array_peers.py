"""The classic methods for complex lines at whole times. Each returns frequencies."""

import numpy as np
from scipy.special import gammainccinv

from .methods import NotApplicable

_FALSE_ALARM = 0.01
_OVERSAMPLING = 4
_N_ROUNDS = 3


def _atoms(t, frequencies):
    return np.exp(2j * np.pi * np.outer(t, frequencies))


def amplitudes(t, y, frequencies):
    return np.linalg.lstsq(_atoms(t, frequencies), y, rcond=None)[0]


def _newton_step(t, rest, frequency):
    """Towards the top of the periodogram of `rest`, if it curves down there."""
    turned, lever = _atoms(t, [frequency]).conj() * rest, -2j * np.pi * t
    value, slope, curve = turned.sum(axis=0), lever @ turned, lever**2 @ turned
    curvature = np.sum(np.abs(slope) ** 2 + (value.conj() * curve).real)
    return frequency - np.sum((value.conj() * slope).real) / curvature * (curvature < 0)


def nomp(draw):
    """Newtonized orthogonal matching pursuit (Mamandipoor et al. 2016), told the noise's level."""
    t, y = draw.t - draw.t.mean(), draw.y.reshape(len(draw.t), -1)
    length = int(np.ptp(t)) + 1
    grid = np.fft.fftfreq(_OVERSAMPLING * length)
    transform = _atoms(t, grid).conj().T
    bar = draw.noise_std**2 * gammainccinv(y.shape[1], _FALSE_ALARM / length)
    frequencies, coef, residual = [], y[:0], y
    while len(frequencies) < len(t) - 1:
        power = np.sum(np.abs(transform @ residual) ** 2, axis=1) / len(t)
        if power.max() < bar:
            break
        frequencies.append(grid[power.argmax()])
        coef = np.vstack([coef, np.zeros(y.shape[1])])
        for at in [-1, *list(range(len(frequencies))) * _N_ROUNDS]:
            rest = residual + _atoms(t, [frequencies[at]]) * coef[at]
            frequencies[at] = _newton_step(t, rest, frequencies[at])
            atom = _atoms(t, [frequencies[at]])
            coef[at] = (atom.conj() * rest).mean(axis=0)
            residual = rest - atom * coef[at]
        coef = amplitudes(t, y, frequencies)
        residual = y - _atoms(t, frequencies) @ coef
    return (np.array(frequencies) + 0.5) % 1 - 0.5


def _signal_space(draw):
    """The sensors' places and the leading eigenvectors, as many as Wax and Kailath's MDL counts.

    A single record is cut into overlapping snapshots, forwards and backwards.
    """
    t, y = draw.t, draw.y
    if y.ndim == 1:
        if np.diff(t).max() > 1:
            raise NotApplicable
        t = t[: len(t) // 2]
        y = np.lib.stride_tricks.sliding_window_view(y, len(t)).T
        y = np.hstack([y, y[::-1].conj()])
    (size, count), (vectors, values, _) = y.shape, np.linalg.svd(y, full_matrices=False)
    lengths = [
        count * len(rest) * (np.log(rest.mean()) - np.log(rest).mean())
        + rank * (2 * size - rank) * np.log(count) / 2
        for rank in range(size)
        for rest in [values[rank:] ** 2]
    ]
    return t, vectors[:, : np.argmin(lengths)]


def esprit(draw):
    t, basis = _signal_space(draw)
    if np.diff(t).max() > 1:
        raise NotApplicable
    shift = np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]
    return np.angle(np.linalg.eigvals(shift)) / (2 * np.pi)


def music(draw):
    (t, basis), grid = _signal_space(draw), np.fft.fftfreq(4096)
    height = np.linalg.norm(basis.conj().T @ _atoms(t, grid), axis=0)
    peaks = np.flatnonzero((height > np.roll(height, 1)) & (height > np.roll(height, -1)))
    return grid[peaks[np.argsort(-height[peaks])[: basis.shape[1]]]]


ARRAY_PEERS = {"NOMP": nomp, "ESPRIT": esprit, "MUSIC": music}
