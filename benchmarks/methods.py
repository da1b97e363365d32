"""The contestants, each a function from a draw to its lines."""

import warnings

import numpy as np

import sklearn_linespec

from .scoring import Answer

OURS = ["SparSpec", "GIST", "SCSA", "SureIR", "GridlessSPICE"]
PEERS = ["cuPeriod"]


class Refused(Exception):
    """The method does not take this kind or size of problem."""


def fit(name, draw, **changes):
    """One of our estimators, fitted with the draw's settings and nothing else."""
    estimator = getattr(sklearn_linespec, name)(**draw.settings | changes)
    try:
        return estimator.fit(draw.t, draw.y, sample_weight=draw.sample_weight)
    except ValueError as error:
        if name == "GridlessSPICE" and "lattice" in str(error):
            raise Refused from error
        raise


def solve(name, draw, **changes):
    """The lines that a method finds, and the kinds of warning that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if name == "cuPeriod":
            answer = _cuperiod(draw)
        else:
            model = fit(name, draw, **changes)
            answer = Answer(model.frequencies_, model.amplitudes_)
    return answer, {warning.category.__name__ for warning in caught}


def _cuperiod(draw):
    raise Refused
