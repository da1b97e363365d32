"""Other frequencies that the sampling lets a line pass for."""

import numpy as np

from .._dictionary.component import frequency_of
from .._dictionary.fitter import Fit, Fitter
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint
from .._typing import Array
from .criterion import Criterion
from .polish import polish

# An alias is a rival when the data favour the line over it by odds of under 100 to 1.
_RIVAL_EVIDENCE = float(np.log(100))
_GRID_LOSS = 0.05  # of a sidelobe's power, by missing its top
# Noise can lift an alias that is expected to lose by this much evidence to a rival.
_LONG_SHOT = 8 * _RIVAL_EVIDENCE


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


def exact_aliases(dictionary: FourierDictionary, frequencies: Array) -> Array:
    """For each line, another frequency of the band that gives the same samples, or NaN."""
    band = dictionary.band
    if not band.holds_aliases:
        return np.full(len(frequencies), np.nan)
    aliases = band.exact_aliases(frequencies)
    aliases[np.abs(aliases - frequencies[:, None]) * band.span < 1e-3] = np.nan
    return np.fmin.reduce(aliases, axis=1)


def rival_aliases(
    dictionary: FourierDictionary, criterion: Criterion, lines: Fit, residual: Array
) -> Array:
    """For each line, an alias at which it would fit nearly as well, or NaN."""
    rivals = np.full(len(lines.location), np.nan)
    if len(rivals) == 0:
        return rivals
    offsets, heights = dictionary.window.sidelobes
    unit = criterion.unit(lines.frequency)
    evidence = criterion.gains(lines) / unit
    misfit = criterion.misfit(adjoint(residual) @ residual)
    for line, frequency in enumerate(lines.frequency):
        near = offsets[evidence[line] * (1 - heights - _GRID_LOSS) < _LONG_SHOT]
        candidates = alias_frequencies(dictionary, frequency, near)
        if len(candidates) == 0:
            continue
        location = lines.location[[line]]
        alone = residual + dictionary.sums(location).synthesize(lines.coef[line])
        fitter = Fitter(dictionary, dictionary.project(alone), may_shortcut=False)
        bar = misfit + _RIVAL_EVIDENCE * unit[line]
        for candidate in candidates:
            fit = polish(fitter, criterion, fitter.fit(retuned(location, candidate)), 0.1, 5)
            has_strayed_back = dictionary.component.distance(fit.location, location)[0, 0] < 1
            if criterion.misfit(fit.scatter) < bar and not has_strayed_back:
                bar, rivals[line] = criterion.misfit(fit.scatter), fit.frequency[0]
    return rivals
