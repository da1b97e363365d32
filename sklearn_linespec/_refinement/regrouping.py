"""Moves that change what a family is made of: to its kin, over its neighbours, or apart."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.family import Shapes
from .._dictionary.fit import Fit
from .._typing import Array
from .refiner import SAME_SCORE

if TYPE_CHECKING:
    from .family_refiner import FamilyRefiner

SAME_LINE = 0.5  # in units of 1/T
_N_DOUBTED = 2  # the strongest families, which are also tried without any weaker one
_PEER = 0.4  # of a family's worth: so strong a line may be making up for a wrong alias
_FEW_HARMONICS = 3  # that may line up by chance
_DECISIVE = 1.0  # in evidence: less is what one estimate of the noise differs by from the next


def regroup_each(model: "FamilyRefiner") -> None:
    """Try the moves on every family of the best fit, strongest first."""
    for rank, frequency in enumerate(model.best.frequency[np.argsort(-model.worth())]):
        distance = model.dictionary.band.nearest(model.best.frequency, np.array([frequency]))
        if distance.min(initial=np.inf) >= SAME_LINE:
            continue  # an earlier move has taken it
        at = int(distance.argmin())
        if not model.has_kin(at):
            continue
        if not _takes_likelier_kin(model, at):
            for trial in _moves(model, at, rank < _N_DOUBTED):
                if model.offer(trial)[1]:
                    break


def _takes_likelier_kin(model: "FamilyRefiner", at: int) -> bool:
    """Between rivals the marginal likelihood decides, not the prices against free lines."""
    fit, others = model.best, np.arange(model.n_lines) != at
    own, found = model.kin(at, others)
    best = model.best_in_band(found) or own
    move = best.fundamental * best.anchor - own.fundamental * own.anchor
    is_alias = abs(move) * model.family.span > SAME_LINE
    has_changed = (Shapes(own.location).shared[0] > 0) != (Shapes(fit.location).shared[at] > 0)
    if best.evidence > own.evidence + (_DECISIVE if is_alias else SAME_SCORE):
        trial = model.trial(best, fit.location[others])
        if len(trial.location) == len(fit.location):
            model.best = trial
        else:
            model.offer(trial)
    elif has_changed.any():
        model.offer(model.trial(own, fit.location[others]))
    return model.best is not fit


def _moves(model: "FamilyRefiner", at: int, is_doubted: bool) -> Iterator[Fit]:
    """The family that it would be without some of the others, and its lines set free."""
    fit, worth = model.best, model.worth()
    others, stays = np.delete(fit.location, at, axis=0), ~_are_commensurate(model, at)
    backgrounds = [stays]
    if is_doubted and (np.delete(worth, at) > _PEER * worth[at]).any():
        backgrounds.append(stays & (worth > worth[at]))
    for kept in {each.tobytes(): each for each in backgrounds}.values():
        best = model.best_in_band(model.kin(at, kept)[1]) if kept.sum() < len(others) else None
        if best and Shapes(best.location).n_harmonics[0] > 1:
            yield model.trial(best, others)
    if Shapes(fit.location).n_harmonics[at] > 1:
        yield from _set_free(model, at)


def _set_free(model: "FamilyRefiner", at: int) -> Iterator[Fit]:
    """A family as free lines, if they are few enough to line up by chance, or have company."""
    location, band = model.best.location, model.dictionary.band
    others, own = np.delete(location, at, axis=0), model.trimmed(location, at)
    lines = np.unique(model.family.terms(own).frequency)
    if len(lines) <= _FEW_HARMONICS or (model.family.distance(others, own) < 1).any():
        lines = np.fmin.reduce(band.exact_aliases(lines), axis=1)
        yield model.freed(band.confine(lines[model.holds(lines)]), others)


def _are_commensurate(model: "FamilyRefiner", at: int) -> Array:
    """Which families may be harmonics of this one, or of a half or a third of its frequency."""
    anchors = Shapes(model.best.location).anchor_frequency
    steps = model.best.frequency[at] / np.arange(1, 4)[:, None]
    orders = np.rint(anchors / steps)
    is_near = np.abs(anchors - orders * steps) * model.family.span < SAME_LINE / 2
    is_harmonic = is_near & (orders >= 1) & (orders <= model.family.most_harmonics)
    return is_harmonic.any(axis=0) | (np.arange(model.n_lines) == at)
