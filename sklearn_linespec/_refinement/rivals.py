"""The other fundamental, if any, that a family's data would allow."""

from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.atoms import to_phasors
from .._dictionary.family import Shapes
from .._typing import Array
from .aliases import RIVAL_EVIDENCE
from .shapes import SUBHARMONIC_PRICE, Candidate

if TYPE_CHECKING:
    from .family_refiner import FamilyRefiner

_HINT = 1.5  # of evidence for what lies between a family's harmonics
_SYMMETRIC = 0.9  # the share of the harmonics' energy that a mirror in time leaves as it is
_N_MIRRORS = 360


def closest_rival(model: "FamilyRefiner", at: int, own: Candidate, kin: list[Candidate]) -> float:
    """The fundamental of the best of a family's kin that the data do not rule out, or NaN."""
    band = model.dictionary.band
    for rival in kin:
        loss, ratio = own.merit - rival.merit, own.fundamental / rival.fundamental
        turns = max(round(ratio), 1)
        is_multiple = (
            abs(own.fundamental - turns * rival.fundamental) * band.span * own.anchor < 0.5
        )
        # A multiple of the period can always fit as well, so it has to show something of its own.
        bar = SUBHARMONIC_PRICE * np.log2(turns) - _HINT if is_multiple else RIVAL_EVIDENCE
        if loss < bar and not (is_multiple and turns == 1):
            return rival.fundamental
    half = model.best.frequency[[at]] / 2
    is_possible = model.holds(half)[0] and abs(half[0]) * band.span > 2
    return float(half[0]) if is_possible and may_be_half_an_orbit(model, at) else np.nan


def may_be_half_an_orbit(model: "FamilyRefiner", at: int) -> bool:
    """Whether a shape is one event a cycle that reads the same backwards, as an eclipse does.

    Two like bodies give two such events an orbit, which no fit can tell apart.
    """
    fit, family = model.best, model.family
    if Shapes(fit.location).n_harmonics[at] == 1 or family.width == 1:
        return False
    shared = np.flatnonzero(fit.owner == at)[:: len(family.channels)]
    harmonic = family.terms(fit.location).harmonic[shared]
    phasors = to_phasors(fit.coef[shared] @ model.criterion.whitener(fit.scatter))
    return is_one_symmetric_event(harmonic, phasors)


def is_one_symmetric_event(harmonic: Array, phasors: Array) -> bool:
    power = (np.abs(phasors) ** 2).sum(axis=1)
    is_odd = harmonic % 2 == 1
    if harmonic[0] != 1 or power[is_odd].sum() < 0.8 * power[~is_odd].sum():
        return False
    # Each harmonic counts by its slope, since a sinusoid alone is symmetric anyway.
    shifts = np.exp(1j * np.outer(np.linspace(0, np.pi, _N_MIRRORS), harmonic))
    odd_parts = ((shifts[:, :, None] * phasors).imag ** 2).sum(axis=2)
    mirror = odd_parts.sum(axis=1).argmin()
    return bool(odd_parts[mirror, 1:].sum() < (1 - _SYMMETRIC) * power[1:].sum())
