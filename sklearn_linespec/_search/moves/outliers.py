"""Moves that set rows aside, and let them back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._noise.base import Noise
from ..._noise.likelihood import Likelihood
from ..._noise.outliers import OutlierRule
from ..._noise.whittle import Whittle
from ..._typing import Array
from ..loop import Move, search
from ..model import Model
from ..residuals import likelihood_of, rough_leverage
from ..settling import pruned

_MOST_ROUNDS = 6


def judge_rows(model: Model) -> Iterator[Model]:
    """The outliers are the rows that the model's other rows rule out."""
    rule, noise = model.data.settings.outlier_rule, model.noise
    if rule is None or (model.is_exact and noise.is_kept.all()):
        return
    is_plain = noise.n_parameters == 0 and noise.is_kept.all()
    if is_plain and not rule.hints_at_outliers(model.residual, rough_leverage(model)):
        return
    noise = noise_with_outliers(model, rule, model.frequencies)
    if not np.array_equal(noise.is_kept, model.noise.is_kept):
        yield replace(model.under(noise), has_fitted_noise=False)


def noise_with_outliers(model: Model, rule: OutlierRule, frequencies: Array) -> Noise:
    """The noise and the outliers settle each other. Rows that recur at `frequencies` stay."""
    noise, residual = model.noise, model.raw_residual

    def keeping(is_kept: Array) -> Noise:
        if np.array_equal(is_kept, noise.is_kept) or 2 * is_kept.sum() <= len(is_kept):
            return noise
        start = replace(noise, is_kept=is_kept)
        if not start.is_sound:
            return noise
        if not start.n_parameters or isinstance(likelihood_of(model), Whittle):
            return start
        likelihood = Likelihood(start, residual, model.data.settings.scales)
        return likelihood.fitted(start)[1] if likelihood.can_fit(start) else start

    if noise.is_independent:
        noise = keeping(noise.is_kept & ~rule.wild(residual.values))
    seen: set[bytes] = set()
    while len(seen) < _MOST_ROUNDS and (key := noise.is_kept.tobytes()) not in seen:
        seen.add(key)
        noise = keeping(~rule.find(noise, residual.values, residual.design, frequencies))
    return noise


def unmask_outliers(model: Model, add_lines: Move) -> Iterator[Model]:
    """Outliers can hide lines or pass for them, so the lines are sought again without suspects."""
    data, rule = model.data, model.data.settings.outlier_rule
    # A precomputed column may be there to explain a few rows, which would pass for outliers.
    if rule is None or not data.dictionary.is_grid or model.is_exact:
        return
    for is_kept, location in _suspects(model, rule):
        if len(is_kept) / 2 < is_kept.sum() and (model.noise.is_kept & ~is_kept).any():
            without = data.under(replace(model.noise, is_kept=is_kept))
            start = Model(without, pruned(without, location))
            rival = search(start, [add_lines])
            if rival.n_lines or model.n_lines:
                frequencies = np.append(model.frequencies, rival.frequencies)
                yield rival.under(noise_with_outliers(rival, rule.strict or rule, frequencies))


def _suspects(model: Model, rule: OutlierRule) -> Iterator[tuple[Array, Array]]:
    """Rows to keep, and lines to start from."""
    data, noise, location = model.data, model.noise, model.lines.location
    if data.may_decay:
        is_brief = data.damped.are_brief(location, noise.is_kept)
        if is_brief.any() and rule.strict:
            lasting = model.with_fit(data.fit(location[~is_brief]))
            others = noise_with_outliers(lasting, rule.strict, model.frequencies)
            yield others.is_kept, location[~is_brief]
    if model.n_lines and rule.has_wild_rows:
        bare = Model.without_lines(data)
        yield noise_with_outliers(bare, rule, model.frequencies).is_kept, location
    elif model.n_lines == 0 and not data.may_decay:
        yield noise.is_kept & ~rule.suspects(), location
