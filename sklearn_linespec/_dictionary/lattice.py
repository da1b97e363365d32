"""Whether sampling times sit on an even lattice, possibly with gaps and repeats."""

import numpy as np

from .._typing import Array

# How far from its lattice point a time may be, in steps: room for times printed to few digits.
_TOLERANCE = 1e-3
_MOST_DIVISIONS = 1000


def distinct_gaps(t: Array) -> Array:
    """The gaps between sorted times, leaving out repeats and rounding error."""
    gaps = np.diff(t)
    return gaps[gaps > 1e-12 * (t[-1] - t[0])]


def lattice_step(t: Array, smallest_step: float) -> float | None:
    """Return the largest step, down to `smallest_step`, of a lattice holding the sorted times."""
    gaps = distinct_gaps(t)
    shortest = gaps.min()
    n_divisions = int(min(shortest / smallest_step * (1 + _TOLERANCE), _MOST_DIVISIONS))
    candidates = shortest / np.arange(1, n_divisions + 1)
    # Short gaps are a cheap first test, and one that an inexact candidate does not fail.
    ratios = np.sort(gaps)[:32, None] / candidates
    is_plausible = np.abs(ratios - np.rint(ratios)) <= 4 * _TOLERANCE * ratios.clip(max=25)
    for step in candidates[is_plausible.all(axis=0)]:
        # Sharpen the step on ever longer gaps, so that the longest are counted correctly.
        for longest in (4 * shortest, 100 * shortest, np.inf):
            usable = gaps[gaps <= longest]
            step = usable.sum() / np.rint(usable / step).sum()
        positions = (t - t[0]) / step
        if np.abs(positions - np.rint(positions)).max() <= 2 * _TOLERANCE:
            return float(step)
    return None
