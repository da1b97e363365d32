"""Shapes that two like bodies make twice in one orbit, as in eclipses."""

import numpy as np

from .._typing import Array

_ASYMMETRY = 0.1  # of the overtones' energy
_HALF_CYCLE = 0.8  # the odd harmonics' energy over the even ones', below which there are two events
_N_MIRRORS = 360


def is_one_symmetric_event(harmonic: Array, phasors: Array) -> bool:
    """Whether a shape has one dip or peak a cycle, which reads the same backwards."""
    power, is_odd = (np.abs(phasors) ** 2).sum(axis=1), harmonic % 2 == 1
    if len(harmonic) < 2 or harmonic[0] != 1:
        return False
    # A square or a triangle has no even harmonics, and no event that stands out of the rest.
    if (
        not power[is_odd][1:].sum()
        < 3 * power[~is_odd].sum()
        < 3 * power[is_odd].sum() / _HALF_CYCLE
    ):
        return False
    shifts = np.exp(1j * np.outer(np.linspace(0, np.pi, _N_MIRRORS), harmonic))
    odd_parts = ((shifts[:, :, None] * phasors).imag ** 2).sum(axis=2)
    mirror = odd_parts.sum(axis=1).argmin()
    return bool(odd_parts[mirror, 1:].sum() < _ASYMMETRY * power[1:].sum())


def is_two_like_events(harmonic: Array, phasors: Array) -> bool:
    """Whether a shape is two such events a cycle, which differ only a little."""
    power, is_odd = (np.abs(phasors) ** 2).sum(axis=1), harmonic % 2 == 1
    is_alike = 1e-4 < power[is_odd].sum() / max(power[~is_odd].sum(), 1e-300) < 0.25
    return is_alike and is_one_symmetric_event(harmonic[~is_odd] // 2, phasors[~is_odd])
