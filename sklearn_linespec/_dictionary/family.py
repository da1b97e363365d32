"""The component that is a fundamental with its tied harmonics, in one channel or several.

Its location is a row: the fundamental, the price of its shape, and then three interleaved lists.
Two hold each harmonic's prior variances over that of the noise: for the part that the channels
share, which is 0 if the harmonic is absent, and for their contrasts. The third holds how strongly
each channel shows the shared part.

The anchor is the harmonic that the search found. Its shared part has no prior, so that a family of
one is just a line.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .atoms import quarter_turn, sinusoids, times_each
from .band import Band
from .channel_columns import ChannelColumns
from .channels import Channels
from .component import FLAT, MovingComponent, Terms
from .line import Line

FEWEST_CYCLES = 2  # a shape that has come round less often shows no period
# In units of 1/T. A harmonic that folds to near another would only trace how that one changes.
_SAME_HARMONIC, _SIDEBAND, _LOCKED = 0.5, 2.0, 0.05
_FEW_STEPS = np.arange(2, 25)
_VISITS_PER_HARMONIC = 4  # so that a shape leaves half of them to tell the noise


@dataclass(frozen=True)
class Shapes:
    """A view of some locations by part."""

    location: Array

    @property
    def price(self) -> Array:
        return self.location[:, 1]

    @property
    def shared(self) -> Array:
        return self.location[:, 2::3]

    @property
    def contrast(self) -> Array:
        return self.location[:, 3::3]

    @property
    def gain(self) -> Array:
        return self.location[:, 4::3]

    @property
    def anchor(self) -> Array:
        return self.shared.argmax(axis=1) + 1

    @property
    def anchor_frequency(self) -> Array:
        return self.location[:, 0] * self.anchor

    @property
    def n_harmonics(self) -> Array:
        return np.count_nonzero(self.shared, axis=1)


class Family(MovingComponent):
    """It has a term for each of its harmonics in each mode of the channels."""

    n_parameters = 1

    def __init__(
        self, t: Array, band: Band, most_harmonics: int, channels: Channels, bursts: Array | None
    ) -> None:
        super().__init__(t)
        self.channels, self.bursts = channels, bursts
        self._n_visits = len(np.unique(t if bursts is None else bursts))
        self.most_harmonics = max(min(most_harmonics, self._n_visits // _VISITS_PER_HARMONIC), 1)
        self._band, self._line = band, Line(t, band)
        self.width, self._rate = self._line.width, band.mean_rate or band.sampling_rate

    def on(self, t: Array, band: Band) -> "Family":
        return Family(t, band, self.most_harmonics, self.channels, self.bursts)

    def longest(self, fundamental: float, n_taken: int) -> int:
        """How many harmonics the samples can carry, beside so many other lines."""
        if abs(fundamental) * self.span <= FEWEST_CYCLES:
            return 1
        n_carried = (self._n_visits - 2 * n_taken) // _VISITS_PER_HARMONIC
        return max(min(n_carried, self.most_harmonics), 1)

    def may_be_orbit(self, fundamental: float) -> bool:
        """Not if it is a whole number of the sampling's steps, as a week is of days."""
        if (rate := self._rate) is None:
            return self.width == 2
        locked = rate / max(round(rate / abs(fundamental)), 1)
        return self.width == 2 and abs(abs(fundamental) - locked) * self.span > _LOCKED

    def are_folded(self, frequencies: Array) -> Array:
        """Which are above the Nyquist frequency of a lattice."""
        return np.abs(frequencies) > (self._rate or np.inf) / 2 + 1 / self.span

    def unfolded(self, location: Array) -> list[tuple[float, int]]:
        """The fundamental and anchor that one family has if its slowest image is taken for it."""
        frequencies = self.terms(location).frequency
        if self._rate is None or not self.are_folded(frequencies).any():
            return []
        frequencies = np.append(Shapes(location).anchor_frequency, frequencies)
        images = frequencies - self._rate * np.rint(frequencies / self._rate)
        images = images if self._band.is_signed else np.abs(images)
        slowest = np.abs(images).min()
        anchor = round(abs(images[0]) / slowest) if slowest * self.span > FEWEST_CYCLES else 0
        is_ladder = anchor > 0 and abs(abs(images[0]) - anchor * slowest) * self.span < 1
        return [(float(images[0]) / anchor, anchor)] if is_ladder else []

    def are_distinct(self, fundamentals: Array, anchors: Array, length: int) -> Array:
        """On a lattice, a harmonic that folds onto zero, an earlier one or the anchor, is that."""
        band, orders = self._band, np.arange(length + 1)
        if (rate := self._rate) is None:
            return np.ones((len(anchors), length), bool)
        turns = fundamentals[:, None] * orders / rate
        images = [turns] if band.is_signed else [turns, -turns]
        gaps = np.array([turns[:, :, None] - image[:, None] for image in images])
        reach = np.where(self.are_folded(turns * rate), _SIDEBAND, _SAME_HARMONIC)[:, :, None]
        is_same = (np.abs(gaps - np.rint(gaps)) * rate * self.span < reach).any(axis=0)
        comes_first = (orders < orders[:, None]) | (orders == anchors[:, None, None])
        # A pattern of a few whole steps has all its harmonics below the Nyquist frequency.
        rounds = np.outer(fundamentals / rate, _FEW_STEPS)
        repeats = (np.abs(rounds - np.rint(rounds)) * rate * self.span < 1).any(axis=1)
        is_needless = repeats[:, None] & self.are_folded(turns * rate)
        is_needless |= (is_same & comes_first).any(axis=2)
        return (~is_needless | (orders == anchors[:, None]))[:, 1:]

    def terms(self, location: Array) -> Terms:
        shapes, n_modes = Shapes(location), len(self.channels)
        owner, order = np.nonzero(shapes.shared)
        variance = shapes.contrast[owner, order, None].repeat(n_modes, axis=1)
        variance[:, 0] = shapes.shared[owner, order]
        owner, harmonic = owner.repeat(n_modes), (order + 1).repeat(n_modes)
        frequency = location[owner, 0] * harmonic
        ties = None if (own := self.derivatives(location)) is None else own[:, owner] * harmonic
        return Terms(owner, harmonic, frequency, 1 / variance.ravel(), shapes.price, ties)

    def derivatives(self, location: Array) -> Array | None:
        return self._band.derivatives(location[:, 0])

    def columns(self, rows: slice, location: Array) -> Array:
        return self.by_mode(rows, *self._lines_and_gains(rows, location))

    def sparse_columns(self, location: Array) -> ChannelColumns | None:
        if not (self.channels.are_many and len(location)):
            return None
        return self.sparse_by_mode(*self._lines_and_gains(slice(None), location))

    def _lines_and_gains(self, rows: slice, location: Array) -> tuple[Array, Array]:
        shapes = Shapes(location)
        owner, order = np.nonzero(shapes.shared)
        lines = self._line.multiples(rows, location[owner, 0] * (order + 1), location[owner, 0])
        return lines, shapes.gain[owner]

    def ladders(self, rows: slice, fundamentals: Array, count: int) -> Array:
        """The columns of the first `count` harmonics of each fundamental, not yet by mode."""
        first = sinusoids(self.t[rows], fundamentals, is_complex=True)
        powers = np.empty((*first.shape, count), complex)
        powers[:, :, 0] = first
        for order in range(1, count):
            np.multiply(powers[:, :, order - 1], first, out=powers[:, :, order])
        powers = powers.reshape(len(first), -1)
        return powers if self.width == 1 else powers.view(float)

    def by_mode(self, rows: slice, columns: Array, gain: Array) -> Array:
        """Each line's columns once for each mode, with a row of `gain` for each line or for all."""
        if len(self.channels) == 1 or columns.size == 0:
            return columns
        modes = self.channels.modes(gain).swapaxes(0, 1)[self.channels.index[rows]]
        return times_each(columns, self.width, modes)

    def sparse_by_mode(self, columns: Array, gain: Array) -> ChannelColumns:
        channels = self.channels
        return ChannelColumns.of(columns, self.width, channels.index, channels.mode_factors(gain))

    def tangents(self, location: Array, coef: Array) -> Array:
        return quarter_turn(coef)[None]

    def moving_columns(self, location: Array) -> Array | slice:
        owner = np.nonzero(Shapes(location).shared)[0].repeat(len(self.channels))
        return self._line.moving_columns(location[owner, 0])

    def confine(self, location: Array) -> Array:
        return np.column_stack([self._band.confine(location[:, 0]), location[:, 1:]])

    def distance(self, location: Array, others: Array) -> Array:
        """From the anchor of either to the nearest harmonic of the other."""
        return np.minimum(self._reach(location, others), self._reach(others, location).T)

    def start(self, frequencies: Array, misfit: Callable[[Array], Array]) -> Array:
        return self.lines(frequencies)

    def lines(self, frequencies: Array) -> Array:
        """The locations of free lines, whose channels are all but independent."""
        length = max(self.most_harmonics, len(self.channels))
        location = np.zeros((len(frequencies), 2 + 3 * length))
        shapes, location[:, 0] = Shapes(location), frequencies
        shapes.shared[:, 0], shapes.contrast[:, 0], shapes.gain[:] = FLAT, 1.0, 1.0
        return location

    def _reach(self, location: Array, others: Array) -> Array:
        owner, order = np.nonzero(Shapes(others).shared)
        anchors, harmonics = Shapes(location).anchor_frequency, others[owner, 0] * (order + 1)
        distance = np.abs(self._band.difference(anchors[:, None], harmonics)) * self.span
        firsts = np.searchsorted(owner, np.arange(len(others)))
        return np.minimum.reduceat(distance, firsts, axis=1) if len(others) else distance
