"""Moves that change what a family is made of: to its kin, over its neighbours, or apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._dictionary.family import Shapes
from ..._dictionary.fit import TiedFit
from ..._typing import Array
from ..families.kin import Kin
from ..families.ladders import Background
from ..families.shapes import Candidate, ShapePrior
from ..families.tuning import SAME_LINE, anchor_of, best_in_band, trimmed, with_family
from ..loop import TOLERANCE, first_better
from ..model import Model
from ..starts import lines_at
from ..whitened import remembered
from .bands import faint_power
from .noise import HOPEFUL

_N_DOUBTED = 2  # the strongest families, which are also tried without any weaker one
_PEER = 0.4  # of a family's worth: so strong a line may be making up for a wrong alias
_FEW_HARMONICS = 3  # that may line up by chance


def regroup(model: Model) -> Iterator[Model]:
    """Each family in turn, strongest first."""
    order = np.argsort(-model.worth)
    loud = model.frequencies[order[model.powers[order] >= faint_power(model)]]
    for rank, frequency in enumerate(loud):
        distance = model.data.band.nearest(model.frequencies, np.array([frequency]))
        # An earlier step may have taken it.
        if distance.min(initial=np.inf) < SAME_LINE and has_kin(
            model, at := int(distance.argmin())
        ):
            model = first_better(model, _rivals(model, at, rank < _N_DOUBTED))
    yield model


def has_kin(model: Model, at: int) -> bool:
    """Kin are compared in elapsed time, where a line on a clock that is reset is no line."""
    return not model.data.dictionary.expected.jumps(model.frequencies[[at]])[0]


def kin_of(model: Model, at: int, kept: Array | None = None) -> tuple[Candidate, list[Candidate]]:
    """A family and its kin, beside some of the other families; by default all."""
    kept = np.arange(model.n_lines) != at if kept is None else kept
    data, fit, found = model.data, model.lines, _kin_found(model)
    if (key := (at, kept.tobytes())) not in found:
        own = fit.location[[at]]
        kin = Kin(Background(data, data.fit(fit.location[kept]), Shapes(own).gain))
        found[key] = kin.of_family(own[0, 0], anchor_of(data, fit, at))
    return found[key]


@remembered
def _kin_found(model: Model) -> dict[tuple[int, bytes], tuple[Candidate, list[Candidate]]]:
    return {}


def _rivals(model: Model, at: int, is_doubted: bool) -> Iterator[Model]:
    data, fit, worth = model.data, model.lines, model.worth
    others, (own, found) = np.delete(fit.location, at, axis=0), kin_of(model, at)
    best = best_in_band(data, found) or own
    if best.evidence > own.evidence + TOLERANCE:
        yield model.with_fit(with_family(data, best, others))
    if ((Shapes(own.location).shared[0] > 0) != (Shapes(fit.location).shared[at] > 0)).any():
        yield model.with_fit(with_family(data, own, others))
    # The family that it would be without some of the others.
    backgrounds = [stays := ~_are_commensurate(model, at)]
    if is_doubted and (np.delete(worth, at) > _PEER * worth[at]).any():
        backgrounds.append(stays & (worth > worth[at]))
    for kept in {each.tobytes(): each for each in backgrounds}.values():
        wider = best_in_band(data, kin_of(model, at, kept)[1]) if kept.sum() < len(others) else None
        if wider and Shapes(wider.location).n_harmonics[0] > 1:
            yield model.with_fit(with_family(data, wider, others))
    if Shapes(fit.location).n_harmonics[at] > 1:
        yield from _set_free(model, at)
        # Lines beside its harmonics may only be making up for a false tie.
        is_kept = data.family.distance(fit.location, fit.location[[at]])[:, 0] > 1
        is_kept[at] = True
        alone = model if is_kept.all() else model.with_fit(data.fit(fit.location[is_kept]))
        yield from _without_stray(alone, int(is_kept[:at].sum()))


def _without_stray(model: Model, at: int) -> Iterator[Model]:
    """The harmonic that pulls hardest against its tie as a free line, beside the rest."""
    data, fit, n_modes = model.data, model.lines, len(model.data.family.channels)
    assert isinstance(fit, TiedFit)
    by_harmonic = np.eye(len(fit.coef) // n_modes).repeat(n_modes, axis=1)
    loose = replace(fit, terms=replace(fit.terms, ties=by_harmonic))
    linear, own = data.fitter.linearize(loose, model.whitener), fit.owner[::n_modes] == at
    hessian, orders = linear.hessian[np.ix_(own, own)], fit.terms.harmonic[::n_modes][own]
    follow = hessian @ orders / max(orders @ hessian @ orders, 1e-300)
    pulls = linear.descent[own] - follow * (orders @ linear.descent[own])
    steps = pulls / (hessian.diagonal() - follow * (hessian @ orders)).clip(1e-300)
    stray = int((steps * pulls).argmax())
    if steps[stray] * pulls[stray] < HOPEFUL * data.criterion.price_list(model.n_lines + 1)[-1]:
        return
    step = np.clip(steps[stray], -SAME_LINE, SAME_LINE) / data.band.span
    fundamental, rest = fit.frequency[at] - follow[stray] * step, np.delete(orders, stray)
    if not data.holds(line := np.array([orders[stray] * fundamental + step]))[0]:
        return
    others = np.vstack([np.delete(fit.location, at, axis=0), lines_at(data, data.empty, line)])
    anchor = int(rest[np.delete(hessian.diagonal(), stray).argmax()])
    prior = ShapePrior(Background(data, data.fit(others), Shapes(fit.location).gain[[at]]))
    family = prior.retuned(fundamental, anchor, is_lone=len(rest) == 1).location
    yield model.with_lines(np.vstack([family, others]))


def _set_free(model: Model, at: int) -> Iterator[Model]:
    """A family as free lines, if they are few enough to line up by chance, or have company."""
    data, location, band = model.data, model.lines.location, model.data.band
    others, own = np.delete(location, at, axis=0), trimmed(data, location, at)
    lines = np.unique(data.family.terms(own).frequency)
    if len(lines) <= _FEW_HARMONICS or (data.family.distance(others, own) < 1).any():
        lines = np.fmin.reduce(band.exact_aliases(lines), axis=1)
        free = lines_at(data, data.empty, band.confine(lines[data.holds(lines)]))
        yield model.with_lines(np.vstack([free, others]))


def _are_commensurate(model: Model, at: int) -> Array:
    """Which families may be harmonics of this one, or of a half or a third of its frequency."""
    anchors, family = Shapes(model.lines.location).anchor_frequency, model.data.family
    steps = model.frequencies[at] / np.arange(1, 4)[:, None]
    orders = np.rint(anchors / steps)
    is_near = np.abs(anchors - orders * steps) * family.span < SAME_LINE / 2
    is_harmonic = is_near & (orders >= 1) & (orders <= family.most_harmonics)
    return is_harmonic.any(axis=0) | (np.arange(model.n_lines) == at)
