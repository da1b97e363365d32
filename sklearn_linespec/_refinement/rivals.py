"""The other fundamental, if any, that a family's data would allow."""

from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.atoms import to_phasors
from .._dictionary.family import FEWEST_CYCLES, Shapes
from .aliases import RIVAL_EVIDENCE
from .orbits import is_one_symmetric_event
from .shapes import Candidate

if TYPE_CHECKING:
    from .family_refiner import FamilyRefiner

# Real shapes wander, so a lead in evidence is itself uncertain by about the root of twice its size.
# Below this lead, that leaves the rival a chance of more than 1 in 100.
_UNSURE_LEAD = 11.0
_HINT = 2.0  # of evidence for what lies between a family's harmonics


def closest_rival(model: "FamilyRefiner", at: int, own: Candidate, kin: list[Candidate]) -> float:
    """The fundamental of the best of a family's kin that the data do not rule out, or NaN."""
    band, is_plain = model.dictionary.band, np.count_nonzero(model.best.owner == at) == 1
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
    half = model.best.frequency[[at]] / 2
    is_possible = model.holds(half)[0] and abs(half[0]) * band.span > FEWEST_CYCLES
    return float(half[0]) if is_possible and may_be_half_an_orbit(model, at) else np.nan


def may_be_half_an_orbit(model: "FamilyRefiner", at: int) -> bool:
    """Whether a shape is one event a cycle that reads the same backwards, as an eclipse does.

    Two like bodies give two such events an orbit, which no fit can tell apart.
    """
    fit, family = model.best, model.family
    if Shapes(fit.location).n_harmonics[at] == 1 or not family.may_be_orbit(fit.frequency[at]):
        return False
    shared = np.flatnonzero(fit.owner == at)[:: len(family.channels)]
    harmonic = family.terms(fit.location).harmonic[shared]
    phasors = to_phasors(fit.coef[shared] @ model.criterion.whitener(fit.scatter))
    return is_one_symmetric_event(harmonic, phasors)
