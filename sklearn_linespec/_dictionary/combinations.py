"""Sums and differences of modes. A line is one of them by having exactly that frequency."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from .._typing import Array

MOST_MODES = 12  # the strongest, which alone may have combinations
_MOST_SUMS = 4000  # the likeliest
_PER_ORDER = 0.5  # on the odds of a sum
# In units of 1/T.
_SAME_MODE, _EXACT = 0.5, 1e-7


class Ties(NamedTuple):
    """Of the lines that are combinations."""

    lines: Array
    multiples: Array  # (n_tied, n_modes)
    share: Array  # of the risk that any combination is false
    modes: Array  # their frequencies
    mode_rows: Array  # their places among the lines; −1 for a known line that is not there

    def derivatives(self, is_free: Array) -> Array:
        """Of each line's frequency (the columns) in those that are fitted (the rows)."""
        matrix = np.eye(len(is_free))
        moves = (self.mode_rows >= 0) & is_free[self.mode_rows]
        matrix[self.lines, self.lines] = 0
        matrix[np.ix_(self.mode_rows[moves], self.lines)] = self.multiples.T[moves]
        return matrix


@dataclass(frozen=True, eq=False)
class Combinations:
    """Such a line moves with its modes, and pays for no search of the band."""

    order: int = 1
    span: float = 1.0
    is_signed: bool = False
    known: Array = field(default_factory=lambda: np.empty(0))  # modes that no model lists
    expected: Array = field(default_factory=lambda: np.empty(0))  # these are no combinations
    modes: Array = field(default_factory=lambda: np.empty(0))  # roughly, strongest first

    def sums(self, modes: Array) -> tuple[Array, Array]:
        """The multiples of some modes that make each combination, likeliest first; and shares."""
        multiples, share = _sums(len(modes), self.order)
        if self.is_signed:
            return multiples, share
        is_positive = multiples @ modes > 0
        return multiples[is_positive], 2 * share[is_positive]

    def ties(self, frequencies: Array) -> Ties | None:
        """None if no line is a combination."""
        if len(self.modes) == 0 or len(frequencies) == 0:
            return None
        key, last = frequencies.tobytes(), vars(self).get("_last")
        if last is None or last[0] != key:
            last = vars(self)["_last"] = key, self._ties(frequencies)
        return last[1]

    def holds(self, frequencies: Array) -> Array:
        """Which of a model's lines are combinations."""
        is_tied = np.zeros(len(frequencies), bool)
        if ties := self.ties(frequencies):
            is_tied[ties.lines] = True
        return is_tied

    def _ties(self, frequencies: Array) -> Ties | None:
        distance = np.abs(self.modes[:, None] - frequencies) * self.span
        rows, is_known = distance.argmin(axis=1), np.isin(self.modes, self.known)
        is_listed = distance.min(axis=1) < np.where(is_known, _EXACT, _SAME_MODE)
        is_there = is_known | is_listed
        modes = np.where(is_listed, frequencies[rows], self.modes)[is_there]
        rows = np.where(is_listed, rows, -1)[is_there]
        multiples, share = self.sums(modes)
        is_equal = np.abs(frequencies[:, None] - multiples @ modes) < _EXACT / self.span
        is_equal[rows[rows >= 0]] = is_equal[np.isin(frequencies, self.expected)] = False
        if len(lines := np.flatnonzero(is_equal.any(axis=1))) == 0:
            return None
        which = is_equal[lines].argmax(axis=1)
        return Ties(lines, multiples[which], share[which], modes, rows)


NO_COMBINATIONS = Combinations()


@cache
def _sums(n_modes: int, order: int) -> tuple[Array, Array]:
    """A combination is about as strong as the product of its modes, so its odds go alike."""
    steps = np.vstack([np.eye(n_modes, dtype=int), -np.eye(n_modes, dtype=int)])
    log_odds, found = np.log(_PER_ORDER / np.arange(1, n_modes + 1)), steps
    if n_modes == 0:
        return found, np.empty(0)
    for _ in range(order - 1):
        longer = (found[:, None] + steps).reshape(-1, n_modes)
        found = np.unique(np.vstack([found, longer]), axis=0)
        found = found[np.argsort(-np.abs(found) @ log_odds, kind="stable")[:_MOST_SUMS]]
    found = found[np.abs(found).sum(axis=1) > 1]
    odds = np.exp(np.abs(found) @ log_odds)
    return found, odds / odds.sum()
