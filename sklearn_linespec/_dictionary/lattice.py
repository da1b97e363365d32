"""Whether sampling times sit on or near an even lattice, possibly with gaps and repeats."""

import numpy as np

from .._typing import Array

# How far from its lattice point a time may be, in steps: room for times printed to few digits.
_TOLERANCE = 1e-3
_MOST_DIVISIONS = 1000
_BATCH_ENTRIES = 1 << 13
# The root mean square distance from a near lattice, in steps. Months have 0.02, business half
# months 0.07, and random times 0.29.
_NEAR = 0.1
_CHANCE = 1e-3  # that random times are so near
_N_PROBES = 1000
_DAYS_A_YEAR = 365.2425
# In steps of a lattice of days, half days or hours: years down to half months, the longest first.
_CALENDAR_STEPS = np.sort(
    np.outer([1, 2, 24], _DAYS_A_YEAR / np.array([1, 2, 4, 6, 12, 24])), None
)[::-1]
_RUN = 12  # of samples
_IN_STEP = 0.85  # the mean resultant of a run's phases; random ones pass once in 50,000
_MOST_DATES = 100_000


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
    for short in np.split(np.sort(gaps)[:32, None], [4]):
        ratios = short / candidates
        is_plausible = np.abs(ratios - np.rint(ratios)) <= 4 * _TOLERANCE * ratios.clip(max=25)
        candidates = candidates[is_plausible.all(axis=0)]
    first, size = 0, 1
    while len(steps := candidates[first : first + size, None]):
        # Sharpen the steps on ever longer gaps, so that the longest are counted correctly.
        for longest in (4 * shortest, 100 * shortest, np.inf):
            usable = gaps[gaps <= longest]
            steps = usable.sum() / np.rint(usable / steps).sum(axis=1, keepdims=True)
        positions = (t - t[0]) / steps
        if (holds := np.abs(positions - np.rint(positions)).max(axis=1) <= 2 * _TOLERANCE).any():
            return float(steps[holds][0, 0])
        first, size = first + size, 1 + _BATCH_ENTRIES // len(t)
    return None


def near_lattice_step(t: Array) -> float | None:
    """Return the mean step of sorted times that are nearly even, as months are."""
    gaps = distinct_gaps(t)
    short = np.partition(gaps, len(gaps) // 4)[len(gaps) // 4]
    step = gaps[(gaps > 0.6 * short) & (gaps < 1.6 * short)].mean()
    for longest in (4, 32, np.inf):
        counts = np.rint(gaps / step).clip(1)
        is_short = counts <= longest
        is_usable = is_short & (np.abs(gaps / step - counts) < 3 * _NEAR)
        if is_usable.sum() < 0.7 * is_short.sum():
            return None
        step = gaps[is_usable].sum() / counts[is_usable].sum()
    # A stray time upsets the count of steps, but hardly moves the peak of the window.
    rates = 1 / step + np.linspace(-2, 2, 33) / (t[-1] - t[0])
    window = np.exp(2j * np.pi * np.outer(rates, t[:: 1 + len(t) // _N_PROBES])).sum(axis=1)
    best, times = np.abs(window).argmax(), np.unique(t)
    counts = np.rint(times * rates[best] - np.angle(window[best]) / (2 * np.pi))
    if np.ptp(counts) < 2:
        return None
    step, origin = np.polyfit(counts, times, 1)
    scatter = float(np.std(times - origin - step * counts) / abs(step))
    # The share of all placings that are as near: a ball within a cube, for each possible step.
    log_share = (len(np.unique(counts)) - 2) * np.log(np.sqrt(2 * np.pi * np.e) * scatter + 1e-300)
    is_near = scatter <= _NEAR and log_share + np.log(np.ptp(counts)) < np.log(_CHANCE)
    return float(step) if is_near else None


def calendar_step(t: Array) -> float | None:
    """Return a calendar's step that sorted dates keep from run to run, whatever their unit.

    Many steps may be missing, and the day of the month may change or differ between stations.
    """
    gaps = distinct_gaps(t)
    if not _RUN <= len(gaps) + 1 <= _MOST_DATES:
        return None
    if (tick := lattice_step(t, gaps.min() / _MOST_DIVISIONS)) is None:
        return None
    ticks = np.cumsum(np.append(0, gaps / tick))
    runs = np.lib.stride_tricks.sliding_window_view(ticks, _RUN)[:: _RUN // 2]
    # Several samples a step could show faster lines.
    for step in _CALENDAR_STEPS[np.median(np.ptp(runs, axis=1)) > _CALENDAR_STEPS * _RUN / 2.5]:
        if np.abs(np.exp(2j * np.pi * runs / step).mean(axis=1)).mean() > _IN_STEP:
            return float(step * tick)
    return None


def lattice_phase(t: Array, rate: float) -> float:
    """The fraction of a step, after time zero, at which the nearest lattice of a rate lies."""
    return float(np.angle(np.exp(2j * np.pi * rate * t).sum()) / (2 * np.pi))
