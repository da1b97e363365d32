"""What y says of how it was sampled, or of when it began. Rows are in order of time."""

import numpy as np

from .._typing import Array

_FEWEST_TURNS = 20
_ALTERNATING = 0.97  # the share of steps that reverse; noise has two thirds
_UNEVEN = 0.02  # the gaps' spread over their mean
_FEWEST_QUIET, _N_LOUD = 3, 16  # rows
_JUMP = 4.0  # in size: lines that begin out of phase rise less abruptly
_RISEN = 0.7


def holds_only_turns(t: Array, y: Array) -> bool:
    """Whether uneven times catch a real series at each high and low, and nowhere else."""
    if len(t) < _FEWEST_TURNS or np.iscomplexobj(y) or not (gaps := np.diff(t)).all():
        return False
    rises = np.sign(np.diff(y[:, 0]))
    is_uneven = gaps.std() > _UNEVEN * gaps.mean()
    return bool(is_uneven and np.mean(rises[1:] * rises[:-1] < 0) >= _ALTERNATING)


def rows_before_onset(y: Array) -> tuple[int, int]:
    """How many first rows are far quieter than what follows, and how many until it has risen."""
    middle = np.median(y.real, axis=0) + 1j * np.median(y.imag, axis=0)
    sizes = np.abs(y - middle)
    power = np.sum((sizes / sizes.max(axis=0).clip(1e-300)) ** 2, axis=1)
    total, counts = np.append(0, np.cumsum(power)), np.arange(_FEWEST_QUIET, len(y) // 2)
    lengths = counts.clip(max=_N_LOUD)
    after = (total[counts + lengths] - total[counts]) / lengths
    ratios = after / (total[counts] / counts + 1e-12 * total[-1] + 1e-300)
    # What sets in is the loudest stretch, and lasts beyond a few odd rows.
    ratios[after < after.max(initial=0) / _JUMP] = 0
    if ratios.max(initial=0) < _JUMP**2:
        return 0, 0
    first = int(counts[ratios.argmax()])
    loud = power[first : first + _N_LOUD]
    if np.median(loud) < _JUMP * total[first] / first:
        return 0, 0
    if first < _N_LOUD / 2 and loud.mean() < _JUMP * np.median(power):  # noise has such lulls
        return 0, 0
    # A pause that comes again is a part of the signal's shape, or of its noise.
    later, length = np.arange(2 * first, len(y) - _N_LOUD), min(first, _N_LOUD)
    pauses = (total[later] - total[later - first]) / first
    rises = total[later + length] - total[later]
    if (rises > length * np.maximum(_JUMP**2 / 2 * pauses, loud.mean() / _JUMP**2)).any():
        return 0, 0
    return first, first + int(np.argmax(loud >= _RISEN**2 * np.median(loud)))
