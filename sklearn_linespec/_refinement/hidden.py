"""Lines that hide each other: each of k equal ones explains 1/k, which may not be significant."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammainccinv

from .._typing import Array

if TYPE_CHECKING:
    from .refiner import Refiner

# Samples that hold at most this many lines have too few peaks to tell lines from noise by count.
# There, lines are taken to be missing until all but a small share of the data is explained.
_TOO_FEW_TO_COUNT, _SMALL_SHARE = 20, 0.05


def can_count(model: "Refiner") -> bool:
    """Whether hidden lines are inferred from the residual's peaks, and not just presumed."""
    return model.white.capacity > _TOO_FEW_TO_COUNT


def count_hidden(model: "Refiner", strength: Array, gain: float) -> int:
    """How many lines may be significant only together, given what the highest peak would gain."""
    white, n_lines = model.white, model.n_lines
    n_allowed = min(model.max_lines, white.capacity) - n_lines
    if n_allowed <= 0 or gain <= 0 or not model.is_flat:
        return 0
    misfit = white.misfit(model.best.scatter)
    if not can_count(model):
        log_left = (misfit - white.misfit(model.empty.scatter)) / white.n_targets
        return n_allowed if log_left > np.log(_SMALL_SHARE) else 0
    if n_allowed * white.price_list(n_lines + 1)[-1] < 1:  # so few would each be significant
        return 0

    peaks = model.dictionary.strongest(strength, 0.0, n_allowed)
    shares = -np.expm1(-gain / white.n_targets) * (strength[peaks] / strength[peaks[0]]) ** 2
    dof, search = float(white.dof(n_lines + 1)), white.search
    evidence = -np.log1p(-shares.clip(max=1 - 1e-12)) * white.n_targets * dof / 2
    n_surplus = search.surplus(evidence, dof, white.shape, white.false_alarm_level)
    # Lines hide each other only if they are most of what passes for noise.
    if shares[:n_surplus].sum() < 0.5:
        return 0
    # Aliases, bursts and wrong weights also make many peaks, but ones that explain the same thing.
    joint_gain = misfit - white.misfit(model.with_groups(peaks[:n_surplus]).scatter)
    chances = np.arange(1, n_surplus + 1) / (search.n_trials + search.width + 1)
    by_chance = gammainccinv(white.shape, chances.clip(max=1)).sum()
    return n_surplus if joint_gain > max(2 * by_chance / dof, white.n_targets * np.log(2)) else 0
