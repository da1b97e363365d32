"""A noise has room for only so many terms, since the work goes as the square of their number."""

import numpy as np

from .._noise.bandpass import Bandpass
from .._noise.terms import Lowpass, Term
from .._noise.trend import Curve
from .model import Model
from .priors import term_price
from .residuals import periodogram_of

MOST_TERMS = 6
_ROOM_FOR_RIVALS = 4  # lines


def has_room_for_band(model: Model) -> bool:
    """With less room for lines, a band would stand in for some that were never tried."""
    has_room = model.n_free + _ROOM_FOR_RIVALS <= model.data.settings.max_lines
    return has_room and has_room_for_term(model, Bandpass)


def has_room_for_term(model: Model, kind: type[Term] = Lowpass) -> bool:
    """Shifts, bands and the continuum each have room of their own, so none keeps another out."""
    kinds = [type(term) for term in model.noise.chosen_terms.values()]
    return sum(_sort_of(each) == _sort_of(kind) for each in kinds) < MOST_TERMS


def _sort_of(kind: type[Term]) -> tuple[bool, bool]:
    return issubclass(kind, Curve), kind.is_symmetric


def lacks_bands(model: Model) -> bool:
    """Whether the residual holds a hump that would pay for a band, and there is no room for one."""
    if has_room_for_term(model, Bandpass) or not model.shows_its_noise:
        return False
    settings, periodogram = model.data.settings, periodogram_of(model)
    hump = periodogram.continuum
    band = Bandpass(hump.variance, max(hump.width, periodogram.step) / 2, 1, hump.centre)
    return hump.gain > term_price(band, len(model.outliers), settings)


def above_humps(model: Model, rival: Model) -> Model:
    """Without the rival's new lines that are no more than the highest peaks of such humps.

    If most of its lines stand clear, the spectrum is a forest, and its humps are more lines.
    """
    data, periodogram = model.data, periodogram_of(model)
    levels = np.array([periodogram.level_at(each) for each in rival.frequencies.tolist()])
    is_old = data.band.nearest(rival.frequencies, model.frequencies) < 0.5
    is_kept = is_old | (rival.worth > levels)
    is_forest = 2 * is_kept.sum() >= len(is_kept)
    return rival if is_forest else model.with_lines(rival.lines.location[is_kept])
