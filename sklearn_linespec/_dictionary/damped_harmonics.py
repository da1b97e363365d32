"""Damped lines whose frequencies may be tied. Each keeps a rate of its own, as overtones do.

A location goes on with a harmonic number, a fundamental, and what being tied takes off the line's
price. A line is tied for as long as its frequency is exactly that multiple, and it has company.
"""

import numpy as np

from .._typing import Array
from .band import Band
from .channels import Channels
from .component import Terms
from .damped import Damped

_HARMONIC, _FUNDAMENTAL, _REBATE = 2, 3, 4


class DampedHarmonics(Damped):
    """A family's head, which has no rebate, pays for the search and carries the frequency."""

    def __init__(self, t: Array, band: Band, channels: Channels, most_harmonics: int) -> None:
        super().__init__(t, band, channels)
        self.most_harmonics = most_harmonics

    def _like(self, t: Array, band: Band) -> "DampedHarmonics":
        return DampedHarmonics(t, band, self.channels, self.most_harmonics)

    def lines(self, frequencies: Array, half_widths: Array | float = 0.0) -> Array:
        return np.pad(super().lines(frequencies, half_widths), [(0, 0), (0, 3)])

    def tied(self, lines: Array, fundamental: float, harmonics: Array, rebates: Array) -> Array:
        """The same lines at multiples of a fundamental."""
        parts = harmonics * fundamental, lines[:, 1], harmonics, fundamental, rebates
        return np.column_stack(np.broadcast_arrays(*parts))

    def rebates(self, location: Array) -> Array:
        """Zero for heads and for free lines."""
        return location[:, _REBATE] * (self.kinship(location)[0] != np.arange(len(location)))

    def kinship(self, location: Array) -> tuple[Array, Array]:
        harmonics, fundamentals = location[:, _HARMONIC], location[:, _FUNDAMENTAL]
        is_multiple = (harmonics > 0) & (location[:, 0] == harmonics * fundamentals)
        are_kin = (fundamentals[:, None] == fundamentals) & np.outer(is_multiple, is_multiple)
        is_tied, heads = are_kin.sum(axis=1) > 1, np.arange(len(location))
        for line in np.flatnonzero(is_tied):
            heads[line] = np.where(are_kin[line], location[:, _REBATE], np.inf).argmin()
        return heads, np.where(is_tied, harmonics, 1).astype(int)

    def terms(self, location: Array) -> Terms | None:
        (heads, harmonics), own = self.kinship(location), np.arange(len(location))
        if (heads == own).all():
            return None
        ties = np.eye(2 * len(own))
        ties[own, own] = 0.0
        ties[heads, own] = harmonics / harmonics[heads]
        price = -self.rebates(location)
        return Terms(own, np.ones(len(own), int), location[:, 0], np.zeros(len(own)), price, ties)

    def has_fixed_frequency(self, location: Array) -> Array:
        return super().has_fixed_frequency(location)[self.kinship(location)[0]]

    def moved(self, location: Array, step: Array) -> Array:
        target, (heads, harmonics) = super().moved(location, step), self.kinship(location)
        tied = self._are_tied(heads)
        target[tied, _FUNDAMENTAL] += (step[0] / harmonics)[heads[tied]] / self.span
        target[tied, 0] = harmonics[tied] * target[tied, _FUNDAMENTAL]
        return target

    def confine(self, location: Array) -> Array:
        """Multiples may lie outside the band."""
        allowed, tied = super().confine(location), self._are_tied(self.kinship(location)[0])
        allowed[tied, 0] = location[tied, 0]
        return allowed

    def _are_tied(self, heads: Array) -> Array:
        return np.bincount(heads)[heads] > 1
