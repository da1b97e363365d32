"""Lines that hide each other: each of k equal ones explains 1/k, which may not be significant."""

import numpy as np

from .._dictionary.base import Dictionary
from .._dictionary.fitter import Fit
from .._typing import Array
from .criterion import WhiteCriterion

# Samples that hold at most this many lines have too few peaks to tell lines from noise by count.
# There, lines are taken to be missing until all but a small share of the data is explained.
_TOO_FEW_TO_COUNT, _SMALL_SHARE = 20, 0.05


def count_hidden(
    white: WhiteCriterion,
    dictionary: Dictionary,
    fit: Fit,
    strength: Array,
    gain: float,
    max_lines: int,
) -> int:
    """How many lines the peaks of a fit's residual point to, given what the highest would gain."""
    n_lines = len(fit.location)
    n_allowed = min(max_lines, white.capacity) - n_lines
    if n_allowed <= 0 or gain <= 0:
        return 0
    if white.capacity <= _TOO_FEW_TO_COUNT:
        is_explained = white.misfit(fit.scatter) < white.empty_misfit + white.n_targets * np.log(
            _SMALL_SHARE
        )
        return 0 if is_explained else n_allowed
    top_share = -np.expm1(-gain / white.n_targets)
    if n_allowed * white.price_list(n_lines + 1)[-1] < 1:  # so few would each be significant
        return 0
    heights = strength[dictionary.strongest(strength, 0.0, n_allowed)]
    shares = top_share * (heights / heights[0]) ** 2
    dof, n_trials = float(white.dof(n_lines + 1)), white.search.n_trials + white.search.width
    # Bursts and wrong weights lift all peaks alike, by more than lines that hold all of it could.
    mean_share = top_share * np.dot(strength, strength) / len(strength) / heights[0] ** 2
    lift = (mean_share - 1 / n_trials) * white.n_targets * dof / 2 / white.shape
    shares = (shares / max(lift, 1.0)).clip(max=1 - 1e-12)
    evidence = -np.log1p(-shares) * white.n_targets * dof / 2
    n_surplus = white.search.surplus(evidence, dof, white.shape, white.false_alarm_level)
    # Lines hide each other only if they are most of what passes for noise.
    return n_surplus if shares[:n_surplus].sum() > 0.5 else 0
