"""The component that is a sinusoid dying away from the first time on, in one channel or several.

Its location is a row: the frequency, and the half width of its peak, which is the rate of decay
over 2π. A damped line is short, so its lobe is wider than 1/T, and distances count in lobes.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from .atoms import envelopes, line_tangents, times_each
from .band import Band
from .channel_columns import ChannelColumns
from .channels import Channels
from .component import MovingComponent
from .line import Line

# The fastest line has fallen by so many e-folds at the sample that completes its four parameters
# twice over. Anything faster is a few odd rows.
_FOLDS, _N_VALUES = 3.0, 8
_WIDEST = 1 / 3  # of the band's highest frequency
_FIRST_TRIAL, _TRIAL_STEP = 2.0, 3.0  # in e-folds over the span: a line between keeps 90% of a peak
_FEW_ROWS = 5
_UNLIKE_A_CONSTANT = 0.25  # e-folds over the span


def half_width_of(location: Array) -> Array:
    """A view of the lines' rates over 2π."""
    return location[:, 1]


class Damped(MovingComponent):
    """Its coefficients are those of a line in each channel, at the first time."""

    n_parameters = 2

    def __init__(self, t: Array, band: Band, channels: Channels) -> None:
        super().__init__(t, pivot=float(t[0]))
        self.channels, self._band, self._line = channels, band, Line(t, band)
        self.width = self._line.width * len(channels)
        self._past_zero = replace(band, slowest=0.0) if band.is_signed else band
        self._holds_undamped = False

    def on(self, t: Array, band: Band) -> "Damped":
        view = self._like(t, band)
        view.widest = self.widest
        return view

    def _like(self, t: Array, band: Band) -> "Damped":
        return Damped(t, band, self.channels)

    def holding_undamped(self) -> "Damped":
        """The same kind, in which a rate of zero stays so."""
        view = self.on(self.t, self._band)
        view._holds_undamped = True
        return view

    @cached_property
    def widest(self) -> float:
        """The largest half width."""
        elapsed = np.unique(self.t) - self.pivot
        last = elapsed[min(_N_VALUES * self._line.width // 2, len(elapsed)) - 1]
        return min(_FOLDS / last / (2 * np.pi), _WIDEST * self._band.highest)

    @cached_property
    def trial_widths(self) -> Array:
        """Half widths from zero to the largest, of which one suits any line."""
        first = _FIRST_TRIAL / self.span / (2 * np.pi)
        count = np.ceil(np.log(self.widest / first) / np.log(_TRIAL_STEP) + 0.5).clip(0)
        return np.append(0.0, first * _TRIAL_STEP ** np.arange(count)).clip(max=self.widest)

    def trial_width(self, location: Array) -> float:
        widths = self.trial_widths
        ratios = self.lobes(self.lines(widths, widths)) / self.lobes(location[None])
        return float(widths[np.abs(np.log(ratios)).argmin()])

    def envelopes(self, rows: slice, half_widths: Array) -> Array:
        return envelopes(self.t[rows] - self.pivot, 2 * np.pi * half_widths)

    def lines(self, frequencies: Array, half_widths: Array | float = 0.0) -> Array:
        """The locations of free lines."""
        return np.column_stack(np.broadcast_arrays(frequencies, half_widths))

    def are_brief(self, location: Array, is_kept: Array) -> Array:
        """Which lines rest on a few rows."""
        energies = is_kept @ self.envelopes(slice(None), half_width_of(location)) ** 2
        return energies < _FEW_ROWS * len(self.channels)

    def kinship(self, location: Array) -> tuple[Array, Array]:
        """For each line, the head of its family and its harmonic number."""
        return np.arange(len(location)), np.ones(len(location), int)

    def columns(self, rows: slice, location: Array) -> Array:
        factors = self.envelopes(rows, half_width_of(location))[:, :, None]
        if len(self.channels) > 1:
            factors = factors * self.channels.indicators[rows, None]
        return times_each(self._line.columns(rows, location[:, 0]), self._line.width, factors)

    def sparse_columns(self, location: Array) -> ChannelColumns | None:
        if not (self.channels.are_many and len(location)):
            return None
        rows, width = slice(None), self._line.width
        factors = self.envelopes(rows, half_width_of(location))[:, :, None]
        columns = times_each(self._line.columns(rows, location[:, 0]), width, factors)
        return ChannelColumns.of(columns, width, self.channels.index)

    def tangents(self, location: Array, coef: Array) -> Array:
        by_channel = coef.reshape(-1, self._line.width, coef.shape[2])
        tangents = line_tangents(by_channel, 2).reshape(2, *coef.shape)
        tangents[0, self.has_fixed_frequency(location)] = 0
        tangents[1, (half_width_of(location) == 0) & self._holds_undamped] = 0
        return tangents

    def has_fixed_frequency(self, location: Array) -> Array:
        return self._band.expected.holds(location[:, 0]) | self.only_relaxes(location)

    def only_relaxes(self, location: Array) -> Array:
        """Which lines of real y are plain exponentials."""
        return (location[:, 0] == 0) & (not self._band.is_signed)

    def may_only_relax(self, location: Array) -> Array:
        """Which lines of real y hardly turn while they last, in a band that begins at drifts."""
        band = self._band
        is_slow = location[:, 0] * self.span < self.lobes(location)
        is_slow &= self._is_no_constant(half_width_of(location)) & ~self.has_fixed_frequency(
            location
        )
        return is_slow & (not band.is_signed and band.low * self.span < 1)

    def _is_no_constant(self, half_widths: Array) -> Array:
        return half_widths * (2 * np.pi * self.span) >= _UNLIKE_A_CONSTANT

    def lobes(self, location: Array) -> Array:
        # The spread of the times under a line's energy is T/√12 undamped, and tends to 1/(2 rate).
        return np.hypot(1.0, half_width_of(location) * (2 * np.pi * self.span / 3**0.5))

    def rate_search(self, weight: Array) -> tuple[float, float]:
        half_widths = np.append(0.0, np.geomspace(1e-4, 1, 25) * self.widest)
        elapsed, moments = self.t - self.pivot, []
        for half_width in half_widths:
            share = weight * self.envelopes(slice(None), half_width[None])[:, 0] ** 2
            share /= share.sum()
            moments.append((mean := share @ elapsed, np.sqrt(share @ (elapsed - mean) ** 2)))
        means, spreads = np.transpose(moments)
        length = np.pi * np.diff(half_widths) @ (spreads[1:] + spreads[:-1])
        return float(length), float(means[0] - means[-1]) / 2

    def confine(self, location: Array) -> Array:
        frequency, half_width = location[:, 0], half_width_of(location).clip(0, self.widest)
        inside = np.where(self.only_relaxes(location), 0.0, self._past_zero.confine(frequency))
        frequency = np.where(
            self._is_no_constant(half_width), inside, self._band.confine(frequency)
        )
        return np.column_stack([frequency, half_width, location[:, 2:]])

    def distance(self, location: Array, others: Array) -> Array:
        along = self._band.difference(location[:, :1], others[:, 0])
        across = half_width_of(location)[:, None] - half_width_of(others)
        lobes = np.sqrt(np.outer(self.lobes(location), self.lobes(others)))
        return np.hypot(along, across) * self.span / lobes

    def closest(self, location: Array) -> float:
        pairs = self.distance(location, location)[np.triu_indices(len(location), 1)]
        return float(pairs.min(initial=np.inf))

    def start(self, frequencies: Array, misfit: Callable[[Array], Array]) -> Array:
        widths = self.trial_widths
        trials = self.lines(frequencies.repeat(len(widths)), np.tile(widths, len(frequencies)))
        if len(trials) == 0:
            return trials
        best = misfit(trials).reshape(len(frequencies), -1).argmin(axis=1)
        return self.lines(frequencies, widths[best])
