"""Whether some rows keep to one phase of a line, cycle after cycle, as eclipses do."""

from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from .._typing import Array

_FEWEST_EVENTS = 4
_MOST_TIMES = 5000
_N_SIZES = 12


def _sorted_phases(turns: Array) -> Array:
    return np.sort(turns - np.floor(turns))  # several times faster than `% 1`


@lru_cache
def _sizes(count: int) -> Array:
    return np.unique(np.geomspace(_FEWEST_EVENTS, count, _N_SIZES).round().astype(int))


def recurrence_chance(t: Array, is_marked: Array, frequencies: Array) -> float:
    """About the chance that random rows crowd so into one arc of phase, at any frequency."""
    some, chance = t[:: 1 + len(t) // _MOST_TIMES], 1.0
    for frequency in frequencies:
        turns = frequency * t[is_marked]
        turns = turns[np.abs(np.diff(turns, prepend=np.inf)) > 0.5]  # one row of each event
        if len(turns) < _FEWEST_EVENTS:
            continue
        # Arcs are measured by the share of all rows in them, since sampling has phases of its own.
        usual, phases = _sorted_phases(frequency * some), _sorted_phases(turns)
        starts, ends = (
            np.searchsorted(usual, phases, side) / len(usual) for side in ("left", "right")
        )
        count, ends = len(phases), np.append(ends, ends + 1)
        sizes = _sizes(count)
        arcs = np.array([(ends[size - 1 : size - 1 + count] - starts).min() for size in sizes])
        least = bdtrc(sizes - 2, count - 1, arcs.clip(1 / len(usual), 1)).min()
        chance = min(chance, float(least) * count * len(sizes) ** 0.5 * len(frequencies))
    return chance
