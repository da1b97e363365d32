"""Stretches of y that were filled in with one value, where nothing was measured."""

import numpy as np

from .._typing import Array

_SHORTEST = 5
_CHANCE = 1e-6
_MOST_STRETCHES = 3  # at the lowest or highest value: any more are a floor, as nights are for sun


def find_filler(y: Array) -> tuple[complex, int] | None:
    """The value and the length of a run that is too long for chance, in rows in order of time."""
    for target in y.T:
        starts = np.flatnonzero(np.append(True, target[1:] != target[:-1]))
        lengths = np.diff(starts, append=len(target))
        longest = int(lengths.argmax())
        length, value = int(lengths[longest]), target[starts[longest]]
        is_own = target[starts] == value
        n_others = int(lengths[~is_own].sum())
        if length < _SHORTEST or 2 * n_others <= len(target):
            continue
        # Rounded values repeat, most of all where the signal turns.
        repeats = (n_others - np.count_nonzero(~is_own) + 1) / (n_others + 1)
        is_chance = len(target) * repeats ** (length - 1) > _CHANCE
        is_chance |= length < 3 * lengths[~is_own].max() and repeats > 0.5
        is_extreme = value.real in (target.real.min(), target.real.max())
        is_floor = is_extreme and np.count_nonzero(is_own & (lengths > 1)) > _MOST_STRETCHES
        if not (is_chance or is_floor):
            return value.item(), length
    return None
