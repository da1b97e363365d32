"""The component that is one sinusoid."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._typing import Array
from .atoms import clocked_sinusoids, quarter_turn, sinusoids
from .band import Band
from .component import MovingComponent, Terms
from .lattice import lattice_phase


class Line(MovingComponent):
    """A cosine and a sine for real y, or a cisoid for complex y. Its location is its frequency."""

    n_parameters = 1

    def __init__(self, t: Array, band: Band) -> None:
        super().__init__(t)
        self._band, self.width = band, 1 if band.is_signed else 2

    def on(self, t: Array, band: Band) -> "Line":
        return type(self)(t, band)

    def columns(self, rows: slice | Array, location: Array) -> Array:
        return self.multiples(rows, location, location)

    def multiples(self, rows: slice | Array, frequencies: Array, fundamentals: Array) -> Array:
        """The columns of some harmonics, with no part that the samples cannot see."""
        band, columns = self._band, self.on_clock(rows, frequencies, fundamentals)
        if band.mean_rate:
            for line in np.flatnonzero(band.is_at_mirror(frequencies)):
                columns[:, 2 * line : 2 * line + 2] @= self._seen_at_mirror
        return columns

    def on_clock(self, rows: slice | Array, frequencies: Array, fundamentals: Array) -> Array:
        """Sinusoids that each keep the clock of their fundamental."""
        band, t, shift = self._band, self.t[rows], self._band.expected.clock_shift
        if shift is None:
            return sinusoids(t, frequencies, band.is_signed)
        is_expected = band.expected.holds(fundamentals)
        return clocked_sinusoids(t, shift[rows], frequencies, is_expected, band.is_signed)

    @cached_property
    def _seen_at_mirror(self) -> Array:
        """Keeps the alternating part. The other shows only in the rounding of nearly even times."""
        assert self._band.mean_rate is not None
        angle = np.pi * lattice_phase(self.t, self._band.mean_rate)
        direction = np.array([np.cos(angle), np.sin(angle)])
        return np.outer(direction, direction)

    def terms(self, location: Array) -> Terms | None:
        if (ties := self.derivatives(location)) is None:
            return None
        owner, zeros = np.arange(len(location)), np.zeros(len(location))
        return Terms(owner, np.ones_like(owner), location, zeros, zeros, ties)

    def derivatives(self, location: Array) -> Array | None:
        return self._band.derivatives(location)

    def tangents(self, location: Array, coef: Array) -> Array:
        return quarter_turn(coef)[None]

    def moving_columns(self, location: Array) -> Array | slice:
        return self._band.expected.free_columns(location, self.width)

    def confine(self, location: Array) -> Array:
        return self._band.confine(location)

    def distance(self, location: Array, others: Array) -> Array:
        return np.abs(self._band.difference(location[:, None], others)) * self.span

    def start(self, frequencies: Array, misfit: Callable[[Array], Array]) -> Array:
        return frequencies
