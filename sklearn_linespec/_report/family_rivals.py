"""The other fundamental, if any, that a family's data would allow."""

import numpy as np

from .._dictionary.atoms import stacked, to_phasors
from .._dictionary.component import FLAT
from .._dictionary.family import FEWEST_CYCLES, Shapes
from .._search.aliases import RIVAL_EVIDENCE
from .._search.families.orbits import is_one_symmetric_event
from .._search.families.shapes import Candidate
from .._search.model import Model
from .._search.moves.families import has_kin, kin_of
from .._typing import Array

# Real shapes wander, so a lead in evidence is itself uncertain by about the root of twice its size.
# Below this lead, that leaves the rival a chance of more than 1 in 100.
_UNSURE_LEAD = 11.0
_HINT = 2.0  # of evidence for what lies between a family's harmonics


def as_lines(model: Model) -> Model:
    """Each family's anchor as a free line, with the rest of the family taken from the data."""
    data, fit = model.data, model.lines
    if not data.has_families:
        return model
    dictionary, anchors, y = (
        data.grid.of_lines(),
        Shapes(fit.location).anchor_frequency,
        model.residual,
    )
    if model.n_lines:
        coef = fit.coef[data.family.terms(fit.location).ridge == 1 / FLAT]
        y = y + dictionary.project(dictionary.sums(anchors).synthesize(stacked(coef)))
    view = data.with_dictionary(dictionary, y)
    return Model(view, view.fit(anchors[data.holds(anchors)]))


def family_rivals(model: Model) -> Array:
    """For each family, a fundamental that fits nearly as well, or NaN."""
    return np.array(
        [
            _closest_rival(model, at, *kin_of(model, at)) if has_kin(model, at) else np.nan
            for at in range(model.n_lines)
        ]
    )


def _closest_rival(model: Model, at: int, own: Candidate, kin: list[Candidate]) -> float:
    """The fundamental of the best of a family's kin that the data do not rule out, or NaN."""
    band, is_plain = model.data.band, np.count_nonzero(model.lines.owner == at) == 1
    usual = RIVAL_EVIDENCE if is_plain else _UNSURE_LEAD
    for rival in kin:
        loss, ratio = own.merit - rival.merit, own.fundamental / rival.fundamental
        turns = max(round(ratio), 1)
        miss = abs(own.fundamental - turns * rival.fundamental) * own.anchor
        is_multiple = miss * band.span < 0.5
        # A multiple of the period can always fit as well, so it has to show something of its own.
        bar = rival.doubt - own.doubt - _HINT if is_multiple else usual
        if loss < bar and not (is_multiple and turns == 1):
            return rival.fundamental
    half = model.lines.frequency[[at]] / 2
    is_possible = model.data.holds(half)[0] and abs(half[0]) * band.span > FEWEST_CYCLES
    return float(half[0]) if is_possible and _may_be_half_an_orbit(model, at) else np.nan


def _may_be_half_an_orbit(model: Model, at: int) -> bool:
    """Whether a shape is one event a cycle that reads the same backwards, as an eclipse does.

    Two like bodies give two such events an orbit, which no fit can tell apart.
    """
    fit, family = model.lines, model.data.family
    if Shapes(fit.location).n_harmonics[at] == 1 or not family.may_be_orbit(fit.frequency[at]):
        return False
    shared = np.flatnonzero(fit.owner == at)[:: len(family.channels)]
    harmonic = family.terms(fit.location).harmonic[shared]
    phasors = to_phasors(fit.coef[shared] @ model.data.criterion.whitener(fit.scatter))
    return is_one_symmetric_event(harmonic, phasors)
