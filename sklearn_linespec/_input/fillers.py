"""Stretches of y that were filled in, where nothing was measured. Rows are in order of time."""

import numpy as np

from .._typing import Array

_SHORTEST = 5
_CHANCE = 1e-6
_MOST_STRETCHES = 3  # at the end of y's range: any more are a floor, as nights are for sun
_SHORTEST_BRIDGE = 0.02  # of the rows: interpolation across less does no harm
_STRAIGHT = 1e-7  # of the usual bend between three rows


def find_filler(target: Array) -> tuple[complex, int] | None:
    """The value and the length of a run that is too long for chance."""
    starts, lengths = _runs(target)
    longest = int(lengths.argmax())
    length, value = int(lengths[longest]), target[starts[longest]]
    is_own = target[starts] == value
    n_others = int(lengths[~is_own].sum())
    if length < _SHORTEST or n_others < 2 * _SHORTEST:
        return None
    # Rounded values repeat, most of all where the signal turns.
    repeats = (n_others - np.count_nonzero(~is_own) + 1) / (n_others + 1)
    is_chance = len(target) * repeats ** (length - 1) > _CHANCE
    is_chance |= length < 3 * lengths[~is_own].max() and repeats > 0.5
    offsets = (target[starts[~is_own]] - value).real
    is_near = np.abs(offsets).min() <= np.ptp(offsets) or np.ptp(offsets) == 0  # as events are
    is_at_end = offsets.min() * offsets.max() >= 0 and is_near
    is_floor = is_at_end and np.count_nonzero(is_own & (lengths > 1)) > _MOST_STRETCHES
    return None if is_chance or is_floor else (value.item(), length)


def find_bridge(t: Array, target: Array) -> int | None:
    """The length of a long run on a sloping straight line, against time or the row's number."""
    shortest = max(2 * _SHORTEST, _SHORTEST_BRIDGE * len(t))
    if len(t) < 2 * shortest:
        return None
    rises, gaps = np.diff(target), np.diff(t)
    for bends in (np.diff(rises), rises[1:] * gaps[:-1] - rises[:-1] * gaps[1:]):
        sizes = np.abs(bends)
        is_straight = (sizes < _STRAIGHT * sizes.mean()) & (rises[1:] != 0)
        if np.count_nonzero(is_straight) < shortest:
            continue
        starts, lengths = _runs(is_straight)
        length = int(lengths[is_straight[starts]].max())
        elsewhere = (np.count_nonzero(is_straight) - length + 1) / (len(t) - length)
        if length >= shortest and elsewhere < 0.3 and len(t) * elsewhere**length < _CHANCE:
            return length
    return None


def _runs(values: Array) -> tuple[Array, Array]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))
