"""The contestants, each a function from a draw to its lines."""

import warnings

import numpy as np

import sklearn_linespec

from .baseline import HighestPeak
from .scoring import Answer

OURS = ["SparSpec", "GIST", "SCSA", "SureIR", "GridlessSPICE", "HighestPeak"]
PEERS = ["cuPeriod"]


class NotApplicable(Exception):
    """A peer does not take this kind of problem."""


def fit(name, draw, **changes):
    """One of our estimators, fitted with the draw's settings and nothing else."""
    kind = HighestPeak if name == "HighestPeak" else getattr(sklearn_linespec, name)
    estimator = kind(**draw.settings | changes)
    return estimator.fit(draw.t, draw.y, sample_weight=draw.sample_weight)


def solve(name, draw, **changes):
    """The lines that a method finds, and the kinds of warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = _cuperiod(draw) if name == "cuPeriod" else _answer(fit(name, draw, **changes))
    answer.warnings = tuple(str(warning.message) for warning in caught)
    return answer, {warning.category.__name__ for warning in caught}


def _answer(model):
    lines = model.lines_
    return Answer(
        model.frequencies_,
        model.amplitudes_,
        model.noise_,
        lines.alias,
        fundamentals=model.fundamentals_,
        families=lines.family,
        harmonics=lines.harmonic,
        flags=lines.flag,
        outliers=model.outliers_,
    )


def _cuperiod(draw):
    result = prewhitened(draw)
    return Answer(np.asarray(result.frequency), np.asarray(result.amplitude))


def prewhitened(draw, **changes):
    """cuPeriod's result on our band and grid density, stopped by its false-alarm test.

    It keeps its own bound of 30 lines, unless that could be what makes it wrong.
    """
    import cuperiod

    if np.iscomplexobj(draw.y) or draw.y.ndim > 1 or "trend" in draw.settings:
        raise NotApplicable
    t, columns = draw.times, draw.t.reshape(len(draw.y), -1).T[1:]
    instruments = [column == each for column in columns for each in np.unique(column)[1:]]
    weight = np.ones(len(t)) if draw.sample_weight is None else draw.sample_weight
    # It has no covariates, so its users take out each instrument's offset beforehand.
    offsets = np.column_stack([np.ones(len(t)), *instruments])
    y = draw.y - offsets @ np.linalg.solve(
        offsets.T * weight @ offsets, offsets.T * weight @ draw.y
    )
    settings = cuperiod.PreWhitenSettings(
        minimum_frequency=0.5 / np.ptp(t),
        maximum_frequency=draw.settings.get("f_max") or 0.5 / np.median(np.diff(np.unique(t))),
        samples_per_peak=5,
        stop_criteria=("fap",),
        max_frequencies=draw.settings.get("max_lines", max(30, 2 * len(draw.frequencies))),
        **changes,
    )
    data = (t, y) if draw.sample_weight is None else (t, y, weight**-0.5)
    return cuperiod.prewhiten(data, settings=settings)
