"""Shapes that two like bodies make twice in one orbit, as in eclipses."""

import numpy as np

from ..._typing import Array

_ASYMMETRY = 0.1  # of the overtones' energy
_HALF_CYCLE = 0.8  # the odd harmonics' energy over the even ones', below which there are two events
_SQUARE = 3.0  # the same for the odd overtones, above which there is none
_ALIKE = (1e-4, 0.25)  # the same, for two events that differ, but little
_N_MIRRORS = 720


def is_one_symmetric_event(harmonic: Array, phasors: Array) -> bool:
    """Whether a shape has one dip or peak a cycle, which reads the same backwards."""
    power, is_odd = (np.abs(phasors) ** 2).sum(axis=1), harmonic % 2 == 1
    if len(harmonic) < 2 or harmonic[0] != 1:
        return False
    odd, even = power[is_odd].sum(), power[~is_odd].sum()
    # A square or a triangle has no even harmonics, and no event that stands out of the rest.
    if odd < _HALF_CYCLE * even or odd - power[0] > _SQUARE * even:
        return False
    shifts = np.exp(1j * np.outer(np.linspace(0, np.pi, _N_MIRRORS), harmonic))
    unmirrored = ((shifts[:, :, None] * phasors).imag ** 2).sum(axis=(1, 2))
    return bool(unmirrored.min() < _ASYMMETRY * power[1:].sum())


def is_two_like_events(harmonic: Array, phasors: Array) -> bool:
    """Whether a shape is two such events a cycle, which differ only a little."""
    power, is_odd = (np.abs(phasors) ** 2).sum(axis=1), harmonic % 2 == 1
    odd, even = power[is_odd].sum(), power[~is_odd].sum()
    is_alike = _ALIKE[0] * even < odd < _ALIKE[1] * even
    return is_alike and is_one_symmetric_event(harmonic[~is_odd] // 2, phasors[~is_odd])
