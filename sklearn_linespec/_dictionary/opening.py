"""The first stretch of a series, in which a damped line is sharp enough for plain atoms.

Over the whole span a brief line is a hump of thousands of atoms. Over the stretch that it lasts,
on that stretch's own coarser grid, it is a few.
"""

import math
from dataclasses import replace

import numpy as np

from .._noise.base import ErrorBars
from .._noise.independent import IndependentNoise
from .._typing import Array
from .atoms import from_phasors, to_phasors
from .damped import Damped
from .fourier import FourierDictionary

_FOLDS = 3.0  # which hold all but 0.3% of a line's energy
_FEWEST_TIMES, _FEWEST_ATOMS = 32, 16
_LEAST_NORM = 1e-6  # of a channel: one that starts late says nothing of a brief line


class Opening:
    """Made from a solver's dictionary, for lines of about one half width."""

    def __init__(self, whole: FourierDictionary, damped: Damped, half_width: float) -> None:
        t, weight, band = whole.t, whole.noise.weight, whole.band
        self.dictionary, self._center = whole, 0.0
        times = np.unique(t[weight > 0])
        length = _FOLDS / (2 * np.pi * half_width) if half_width else np.inf
        length = max(length, band.span * _FEWEST_ATOMS / band.size)
        end = max(times[0] + length, times[:_FEWEST_TIMES][-1])
        is_cut = end < times[-1]
        self._rows = rows = slice(t.searchsorted(end, side="right") if is_cut else None)
        if is_cut:
            self._center, step = (t[0] + end) / 2, band.resolution * band.span / (end - t[0])
            if band.period is not None:
                step = band.period / math.ceil(band.period / step)  # so that the grid still wraps
            first = max(math.floor(band.low / step) + 1, -np.inf if band.is_signed else 1)
            size = math.floor(band.high / step + 1e-6) - first + 1
            band = replace(band, resolution=step, first=int(first), size=int(size), span=end - t[0])
            own = t[rows] - self._center
            bars = ErrorBars.of_one_instrument(own, weight[rows] / weight[rows].mean())
            noise = IndependentNoise.as_given(bars)
            self.dictionary = FourierDictionary(own, noise, np.empty((len(own), 0)), band)
        tapers = damped.envelopes(rows, np.array([half_width])) * damped.channels.indicators[rows]
        norms = self.dictionary.noise.weight @ tapers**2 / len(tapers)
        self._tapers = tapers / np.sqrt(norms.clip(_LEAST_NORM * norms.max()))

    def tapered(self, signal: Array) -> Array:
        """Its correlations with plain atoms are those of the signal with damped ones, as long.

        Each channel comes as targets of its own.
        """
        by_channel = self._tapers[:, :, None] * signal[self._rows, None]
        return self.dictionary.project(by_channel.reshape(len(by_channel), -1))

    def in_whole_time(self, frequencies: Array, coef: Array) -> Array:
        """Coefficients of this stretch's atoms, with their phases at the series' own centre."""
        turn = np.exp(-2j * np.pi * frequencies * self._center)[:, None]
        return from_phasors(to_phasors(coef) * turn, self.dictionary.is_complex)
