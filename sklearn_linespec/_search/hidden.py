"""Lines that hide each other: each of k equal ones explains 1/k, which may not be significant."""

import numpy as np
from scipy.special import gammainccinv

from .._dictionary.fit import Fit
from .._typing import Array
from .model import Model
from .starts import lines_at

# Samples that hold at most this many lines have too few peaks to tell lines from noise by count.
# There, lines are taken to be missing until all but a small share of the data is explained.
_TOO_FEW_TO_COUNT, _SMALL_SHARE = 20, 0.05


def can_count(model: Model) -> bool:
    """Whether hidden lines are inferred from the residual's peaks, and not just presumed."""
    return model.data.criterion.capacity > _TOO_FEW_TO_COUNT


def with_groups(model: Model, groups: Array) -> Fit:
    """The fit of the model's lines and some of the dictionary's groups."""
    data, fit = model.data, model.lines
    new = lines_at(data, fit, data.dictionary.locations(groups))
    return data.fit(np.concatenate([fit.location, new]))


def count_hidden(model: Model, strength: Array, gain: float) -> int:
    """How many lines may be significant only together, given what the highest peak would gain."""
    criterion, n_lines = model.data.criterion, model.n_lines
    n_allowed = min(model.data.settings.max_lines, criterion.capacity) - n_lines
    if n_allowed <= 0 or gain <= 0 or not model.noise.is_independent:
        return 0
    if criterion.known_variance:  # then lines that hide leave more than the noise would
        return n_allowed * (criterion.chance_of(model.lines) < criterion.false_alarm_level)
    misfit = criterion.misfit(model.lines.scatter)
    if not can_count(model):
        log_left = (misfit - criterion.misfit(model.data.empty.scatter)) / criterion.n_targets
        return n_allowed if log_left > np.log(_SMALL_SHARE) else 0
    if n_allowed * criterion.price_list(n_lines + 1)[-1] < 1:  # so few would each be significant
        return 0

    peaks = model.data.dictionary.strongest(strength, 0.0, n_allowed)
    shares = -np.expm1(-gain / criterion.n_targets) * (strength[peaks] / strength[peaks[0]]) ** 2
    dof, search = float(criterion.dof(n_lines + 1)), criterion.search
    evidence = -np.log1p(-shares.clip(max=1 - 1e-12)) * criterion.n_targets * dof / 2
    n_surplus = search.surplus(evidence, dof, criterion.shape, criterion.false_alarm_level)
    # Lines hide each other only if they are most of what passes for noise.
    if shares[:n_surplus].sum() < 0.5:
        return 0
    # Aliases, bursts and wrong weights also make many peaks, but ones that explain the same thing.
    joint_gain = misfit - criterion.misfit(with_groups(model, peaks[:n_surplus]).scatter)
    chances = np.arange(1, n_surplus + 1) / (search.n_trials + search.width + 1)
    by_chance = gammainccinv(criterion.shape, chances.clip(max=1)).sum()
    return (
        n_surplus if joint_gain > max(2 * by_chance / dof, criterion.n_targets * np.log(2)) else 0
    )
