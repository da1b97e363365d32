"""The named cases of sensor arrays and short complex records, each with its judge."""

from dataclasses import replace
from functools import partial

import numpy as np

from . import scoring
from .scenarios import array, modulated, pairs

NESTED = [0, 1, 2, 3, 4, 9, 14, 19]


def told_the_noise(draw):
    weight = np.full(len(draw.t), draw.noise_std**-2.0)
    return replace(draw, settings=draw.settings | {"noise": "known"}, sample_weight=weight)


def _within(tolerance):
    return partial(scoring.each_within, tolerance=tolerance)


def _right_or_told(draw, answer):
    return scoring.each_within(draw, answer, 0.01) or "trend=None" in " ".join(answer.warnings)


def _sources_lead(draw, answer):
    """And any other row is flagged or warned of."""
    count = len(draw.frequencies)
    leading = scoring.Answer(answer.frequencies[:count], answer.amplitudes[:count])
    is_told = answer.warnings or (answer.flags is not None and all(answer.flags[count:]))
    is_alone = len(answer.frequencies) == count
    return scoring.each_within(draw, leading, 0.01) and bool(is_alone or is_told)


def _array(sensors, n_snapshots, angles, snr, judge=None, **others):
    settings = {"sensors": sensors, "n_snapshots": n_snapshots, "angles": angles, "snr": snr}
    return partial(array, **settings, **others), judge or _within(0.01)


ARRAYS = {
    "five sources": _array(range(8), 100, [-50, -25, 10, 30, 55], 10),
    "coherent": _array(range(8), 100, [-30, 10, 35], 10, n_signals=2),
    "broadside": _array(range(8), 100, [0, 25], 10, _right_or_told, trend=0),
    "nested": _array(NESTED, 500, np.linspace(-60, 60, 10), 10),
    "gain errors": _array(range(16), 200, [-30, 20], 20, _sources_lead, gain_error=0.05),
}
RECORDS = {
    "pairs(32, 4, 1, 20)": (lambda rng: pairs(rng, 32, 4, 1, 20), _within(0.5 / 64)),
    "pairs(64, 3, 0.5, 20)": (lambda rng: pairs(rng, 64, 3, 0.5, 20), _within(0.25 / 64)),
    "modulated(50)": (lambda rng: modulated(rng, 50), _within(0.5 / 1024)),
    "modulated(100)": (lambda rng: modulated(rng, 100), _within(0.5 / 1024)),
}
