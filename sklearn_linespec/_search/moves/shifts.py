"""The move that lets a level which follows the data jump."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._linalg import adjoint
from ..._noise.correlated import with_terms
from ..._noise.likelihood import Likelihood
from ..._noise.span import Span
from ..._noise.trend import N_FADINGS, Curve
from ..._typing import Array
from ..model import Model
from ..priors import term_price
from ..term_room import has_room_for_term
from .noise import HOPEFUL

_N_ONSETS = 8
_FEW = 4  # a shift that fades lasts from so many samples to that share of the span
_SHORTEST = 2  # times on either side: a shift for one alone is an outlier


def add_shift(model: Model) -> Iterator[Model]:
    """Rows that were set aside come back from its onset on, since they may be the new level."""
    if not (model.shows_its_noise and has_room_for_term(model, Curve)):
        return
    data, residual, t = model.data, model.raw_residual, model.data.grid.t
    for is_kept in _rows_to_try(model.noise.is_kept):
        noise = replace(model.noise, is_kept=is_kept)
        values = np.where(is_kept[:, None], residual.values / data.targets.scale, 0)
        projected = Span(noise, residual.design).project
        values = projected(noise.whiten(values)) @ model.whitener
        onsets = _likely_onsets(t, noise.whiten_adjoint(values), noise.weight)
        if not (shifts := _shifts_at(onsets, data.scales.span, len(t))):
            continue
        steps = np.hstack([shift.curve.factors(np.zeros(1), t, None) for shift in shifts])
        steps = projected(noise.whiten(steps))
        norms = np.linalg.norm(steps, axis=0) ** 2 + 1e-9
        powers = np.sum(np.abs(adjoint(steps) @ values) ** 2, axis=1) / norms
        if not powers.any():
            continue
        gains = powers / np.vdot(values, values).real * values.view(float).size / 2
        prices = np.array([term_price(shift, len(t), data.settings) for shift in shifts])
        best = int((gains - prices).argmax())
        if gains[best] > HOPEFUL * prices[best]:
            variance = float(2 * gains[best] / norms[best] / values.view(float).shape[1])
            start = with_terms(noise, (*noise.terms, shifts[best].times(variance)))
            likelihood = Likelihood(start, residual, data.scales)
            yield model.under(likelihood.fitted(start)[1])


def _shifts_at(onsets: Array, span: float, n_samples: int) -> list[Curve]:
    """For good, or for a while. A passing one that was taken to last would bias every forecast."""
    fadings = [0.0, *np.geomspace(_FEW, n_samples / _FEW, N_FADINGS) / span]
    return [Curve.shift(1.0, span, onset, rate) for onset in onsets.tolist() for rate in fadings]


def _rows_to_try(is_kept: Array) -> list[Array]:
    """As they are, and with all the outliers that come in a row."""
    is_pair = ~is_kept[1:] & ~is_kept[:-1]
    in_run = np.append(is_pair, False) | np.append(False, is_pair)
    return [is_kept, *[is_kept | in_run] * bool(in_run.any())]


def _likely_onsets(t: Array, pull: Array, weight: Array) -> Array:
    """Halfway between the two times across which the residual pulls hardest."""
    after = np.sum(np.abs(pull[::-1].cumsum(axis=0)[::-1]) ** 2, axis=1)
    firsts = np.unique(np.where(weight > 0, t, -np.inf), return_index=True)[1]
    firsts = firsts[weight[firsts] > 0]
    places = np.arange(_SHORTEST, len(firsts) - _SHORTEST + 1)
    places = places[np.argsort(-after[firsts[places]])[:_N_ONSETS]]
    return (t[firsts[places]] + t[firsts[places - 1]]) / 2
