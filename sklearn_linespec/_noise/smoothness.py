"""Telling a curve from noise: more neighbours predict a curve far better, and noise no better."""

import numpy as np

from .._typing import Array

_FEWEST_TIMES = 20
_ENOUGH_FOR_A_MEDIAN = 10_000
# What four neighbours miss over what two do. Rough noise has about 1, and filtered noise less.
_SMOOTH, _SMOOTH_IF_INDEPENDENT = 0.02, 0.2


def lacks_noise(t: Array, y: Array, residual: Array, is_independent: bool = False) -> bool:
    """Whether some target's residual is a curve, or is rough only from the lines taken out."""
    t, rows = np.unique(t, return_index=True)
    if len(t) < _FEWEST_TIMES:
        return False
    y, residual = y[rows], residual[rows]
    floor = np.minimum(_typical_miss(t, y, 2), _typical_miss(t, residual, 2))
    bar = _SMOOTH_IF_INDEPENDENT if is_independent else _SMOOTH
    return bool((floor < bar * _typical_miss(t, residual, 1)).any())


def _typical_miss(t: Array, values: Array, reach: int) -> Array:
    """By target, the median error of a polynomial through so many samples on either side."""
    middle = np.arange(reach, len(t) - reach, len(t) // _ENOUGH_FOR_A_MEDIAN + 1)
    offsets = set(range(-reach, reach + 1)) - {0}
    miss = values[middle].copy()
    for offset in offsets:
        weight = np.ones(len(middle))
        for other in offsets - {offset}:
            weight *= (t[middle] - t[middle + other]) / (t[middle + offset] - t[middle + other])
        miss -= weight[:, None] * values[middle + offset]
    return np.median(np.abs(miss), axis=0)
