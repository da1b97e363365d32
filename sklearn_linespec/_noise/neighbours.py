"""A quick test for noise that samples close in time share."""

import numpy as np
from scipy.special import betainc, ndtr

from .._typing import Array

_CLOSEST_SHARES = (0.25, 0.5, 1.0)
_COLOR_FALSE_ALARM = 0.01
_SMALLEST_COLOR = 1.3  # a weaker excess changes no decision, however well it is measured


def neighbours_correlate(t: Array, residual: Array) -> bool:
    """Whether samples close in time share noise, as exposures of one night do.

    That lifts a whole band evenly, which its periodogram hardly shows.
    """
    gaps = np.diff(t)
    if not gaps.all():
        # Rows of one time are in order of y, so they are compared as a whole and not in turn.
        first = np.flatnonzero(np.append(1.0, gaps))
        counts = np.diff(first, append=len(t))
        means = np.add.reduceat(residual, first) / np.sqrt(counts)[:, None]
        return _repeats_agree(residual, means, counts) or neighbours_correlate(t[first], means)
    products = (residual[1:] * residual[:-1].conj()).real.sum(axis=1)
    sizes = (np.abs(residual) ** 2).sum(axis=1)
    terms = np.array([products, products * products, (sizes[1:] + sizes[:-1]) / 2])
    ranks = (np.array(_CLOSEST_SHARES) * (len(gaps) - 1)).astype(int)
    for longest in np.partition(gaps, ranks)[ranks]:
        total, squares, scale = terms @ (gaps <= longest * (1 + 1e-6))
        chance = ndtr(-total / max(np.sqrt(squares), 1e-300))
        is_strong = 2 * total > (_SMALLEST_COLOR - 1) * scale
        if is_strong and chance * len(_CLOSEST_SHARES) < _COLOR_FALSE_ALARM:
            return True
    return False


def _repeats_agree(residual: Array, means: Array, counts: Array) -> bool:
    """The F test of the variance between times against that among the rows of one time."""
    between, n_series = (np.abs(means) ** 2).sum(), residual.shape[1]
    within = max((np.abs(residual) ** 2).sum() - between, 1e-300)
    dofs = n_series * len(counts), n_series * (len(residual) - len(counts))
    return bool(betainc(dofs[1] / 2, dofs[0] / 2, within / (within + between)) < _COLOR_FALSE_ALARM)
