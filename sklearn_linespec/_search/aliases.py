"""Other frequencies that the sampling lets a line pass for."""

import numpy as np

from .._dictionary.component import frequency_of
from .._dictionary.fourier import FourierDictionary
from .._typing import Array

# An alias is a rival when the data favour the line over it by odds of under 100 to 1.
RIVAL_EVIDENCE = float(np.log(100))
# Noise can lift an alias that is expected to lose by this much evidence to a rival.
LONG_SHOT = 8 * RIVAL_EVIDENCE


def retuned(location: Array, frequencies: Array) -> Array:
    """The same components at other frequencies."""
    location = location.copy()
    frequency_of(location)[:] = frequencies
    return location


def alias_frequencies(dictionary: FourierDictionary, frequency: float, offsets: Array) -> Array:
    """Where in the band a line shows through sidelobes of the window at the given offsets."""
    band = dictionary.band
    aliases = np.concatenate([frequency + offsets, frequency - offsets])
    if band.period is not None:
        aliases = band.confine(aliases)
    elif not band.is_signed:
        aliases = np.abs(aliases)
    is_elsewhere = np.abs(band.difference(aliases, np.array(frequency))) * band.span > 1
    aliases = aliases[is_elsewhere & (aliases >= band.low) & (aliases <= band.high)]
    return np.unique(band.confine(aliases))
