"""Frequencies at which lines are expected. A line is one of them by having exactly that value."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from .atoms import cisoids
from .scattered import sums_at

_ACCURACY = 1e-6
_HAIR = -1e-13


@dataclass(frozen=True, eq=False)
class Expected:
    """Such a line never moves, and pays for no search of the band."""

    frequencies: Array = field(default_factory=lambda: np.empty(0))  # rising
    share: Array = field(default_factory=lambda: np.empty(0))  # of their risk of a false line
    # If they follow a wall clock, how far that is ahead of each sample's time.
    clock_shift: Array | None = None
    known: Array = field(default_factory=lambda: np.empty(0))  # those that are fitted in any case
    # Those that are listed in any case, but go through the search for their rates of decay.
    listed: Array = field(default_factory=lambda: np.empty(0))
    # The calendar's fundamentals, each with those of its low multiples that are candidates.
    seasons: tuple[tuple[float, tuple[int, ...], float], ...] = ()
    is_calendar: bool = False

    def __len__(self) -> int:
        return len(self.frequencies)

    def including(self, known: Array) -> "Expected":
        """With known lines among the candidates, each with all of the risk to itself."""
        if len(known) == 0:
            return self
        new = np.setdiff1d(known, self.frequencies)
        frequencies, share = np.append(self.frequencies, new), np.append(self.share, 1 + 0 * new)
        rising = np.argsort(frequencies)
        frequencies, share = frequencies[rising], share[rising]
        return replace(self, frequencies=frequencies, share=share, known=known[:0], listed=known)

    def holds(self, frequencies: Array) -> Array:
        """Which of some frequencies are expected."""
        if len(self.frequencies) == 0:
            return np.zeros(frequencies.shape, bool)
        return self.frequencies[self.place(frequencies)] == frequencies

    def absent(self, frequencies: Array) -> Array:
        """Those that a model with these lines could still take."""
        return np.setdiff1d(self.frequencies, np.append(frequencies, self.known))

    def place(self, frequencies: Array) -> Array:
        """The positions of frequencies that are expected."""
        return np.minimum(self.frequencies.searchsorted(frequencies), len(self.frequencies) - 1)

    def freed(self, frequencies: Array) -> Array:
        """The same frequencies but for rounding, as free lines."""
        if len(self.frequencies) == 0:
            return frequencies
        # Far enough that no wrapping or mirroring rounds it back.
        return frequencies * (1 + _HAIR * self.holds(frequencies))

    def free_columns(self, frequencies: Array, width: int) -> Array | slice:
        """Those of the lines that are not expected, where each has `width` of them."""
        if len(self.frequencies) == 0:
            return slice(None)
        return np.flatnonzero(~self.holds(frequencies).repeat(width))

    def follow_clock(self, frequencies: Array) -> Array:
        """Which of some frequencies turn with a wall clock."""
        return self.holds(frequencies) & (self.clock_shift is not None)

    def jumps(self, frequencies: Array) -> Array:
        """Which of some frequencies turn with a clock that is reset among the samples."""
        return self.holds(frequencies) & (len(self.clock_settings[0]) > 1)

    def clock_turns(self, frequencies: Array) -> Array | None:
        """(n_frequencies, n_settings) phasors, by which each setting of the clock turns a line."""
        if self.clock_shift is None:
            return None
        return cisoids(frequencies * self.holds(frequencies), self.clock_settings[0])

    @cached_property
    def clock_settings(self) -> tuple[Array, Array]:
        """The clock's distinct shifts, and a 0/1 column for each."""
        if self.clock_shift is None:
            return np.zeros(1), np.ones((1, 1))
        shifts = np.unique(self.clock_shift)
        return shifts, (self.clock_shift[:, None] == shifts).astype(float)

    def sums(self, t: Array, values: Array) -> Array:
        """Σₙ values[n] exp(−2πi f tₙ) for every f, from (n, k) to (len(self), k)."""
        t = t if self.clock_shift is None else t + self.clock_shift
        return sums_at(t, values, -self.frequencies, _ACCURACY)


NOTHING_EXPECTED = Expected()
