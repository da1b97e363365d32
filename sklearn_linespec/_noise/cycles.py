"""Which bands of a noise are peaks of its spectrum, and so lines that wander."""

import numpy as np

from .bandpass import BROADEST, Bandpass
from .base import Noise
from .periodogram import Scales
from .terms import Term

FEWEST_CYCLES = 5.0  # a band that comes round less often can fit one bump
_FLANK = np.array([1.5, 2.0, 3.0, 5.0])  # in half widths


def is_cycle(term: Term, noise: Noise, scales: Scales) -> bool:
    """Whether it keeps its phase for a while, and stands out of the spectrum on both sides."""
    if not isinstance(term, Bandpass) or term.prior:
        return False
    frequency = abs(term.frequency)
    if frequency * scales.span < FEWEST_CYCLES or term.width > BROADEST * frequency:
        return False
    return any(is_peak(part, noise, scales) for part in term.parts)


def is_peak(part: Term, noise: Noise, scales: Scales) -> bool:
    """The whole spectrum soon falls to half on either side, not on one as at a filter's edge."""
    offsets = (part.width * _FLANK).clip(max=BROADEST * abs(part.centre))
    flanks = part.centre + np.array([-offsets, offsets])
    top, sides = (noise.floor + noise.spectrum(each) for each in (np.array([part.centre]), flanks))
    # Beyond the band nothing was searched for, and beyond a Nyquist frequency it is a mirror image.
    is_seen = np.abs(flanks) <= max(-scales.low, scales.high) + 2 / scales.span
    return bool(((sides < top / 2) & is_seen).any(axis=1).all())
