"""Moves that give a band what lines, or the shoulder of a broad term, have stood in for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._dictionary.family import Shapes
from ..._noise.bandpass import BROADEST, NARROWEST, Bandpass
from ..._noise.base import Noise
from ..._noise.correlated import with_terms
from ..._noise.cycles import FEWEST_CYCLES
from ..._noise.periodogram import CROWDED, Stretch
from ..._noise.terms import Lowpass, Term
from ..._typing import Array
from ..loop import Move, search
from ..merging import runs
from ..model import Model
from ..polish import polish
from ..priors import line_prices, term_price
from ..residuals import periodogram_of
from ..settling import ROUGH
from ..term_room import MOST_TERMS, has_room_for_band
from .bands import cycles_of, faint_power, most_harmonics, tie_harmonics
from .noise import BEYOND_DOUBT, fitted_noise, refit_noise
from .rebuild import FEW_STEPS, MANY_LINES, ROUGHLY, restore
from .terms import (
    change_term,
    drop_term,
    has_idle_term,
    terms_around,
    with_gains,
    with_other_terms,
)

_HINT = 3.0  # in evidence: what a stretch must show through the term that already covers it
_SHOULDER = 3.0  # in widths of a term
_NEARLY = 8.0  # in evidence: what a change of the other terms may yet gain


def band_for_lines(model: Model) -> Iterator[Model]:
    """Close lines may be one that wanders; or, beside one that dominates, its slight changes."""
    for run in _crowds(model):
        yield from _band_in_place_of(model, run, 2)
        yield from _band_beside_loudest(model, run, 4)


def band_for_hum(model: Model) -> Iterator[Model]:
    """The same for slight changes alone, where one line is louder than all the others together."""
    for run in _crowds(model) if _has_one_loud(model.powers) else ():
        for order in 4, 2:
            yield from _band_beside_loudest(model, run, order)


def _crowds(model: Model) -> list[Array]:
    """Groups of close lines, if a band may take their place."""
    if model.n_lines < 2 or not _may_add_band(model):
        return []
    band = model.data.band
    return [run for run in runs(band, model.frequencies, CROWDED / band.span) if len(run) > 1]


def _has_one_loud(powers: Array) -> bool:
    return bool(2 * powers.max(initial=0) > powers.sum())


def _band_beside_loudest(model: Model, run: Array, order: int) -> Iterator[Model]:
    if len(run) > 2 and _has_one_loud(powers := model.powers[run]):
        yield from _band_in_place_of(model, np.delete(run, powers.argmax()), order)


def _band_in_place_of(model: Model, run: Array, order: int) -> Iterator[Model]:
    data, frequencies = model.data, model.frequencies
    if data.are_expected(model.lines)[run].any():
        return
    span, criterion = data.band.span, data.criterion
    evidence = criterion.power(model.gains.clip(0)) / criterion.unit(frequencies)
    evidence = criterion.n_targets * evidence[run]
    centre = float(np.average(frequencies[run], weights=evidence + 1e-300))
    spread = np.average((frequencies[run] - centre) ** 2, weights=evidence + 1e-300) ** 0.5
    width = max(float(spread), NARROWEST * order / 2 / span)
    band = Bandpass(float(model.powers[run].sum()), width, order, centre)
    # Whittle's estimate of what the band would cost, from its spectrum over the noise's.
    offsets = np.linspace(-10, 10, 41)
    height = evidence.sum() / (2 * width * span) / (1 + offsets ** (2 * order))
    volume = criterion.n_targets * np.log1p(height).sum() * width * span / 2
    cost = volume + term_price(band, len(model.outliers), data.settings)
    is_hopeful = cost < ROUGHLY * line_prices(data, model.lines, model.gains)[run].sum()
    if is_hopeful and abs(centre) * span > FEWEST_CYCLES:
        rest = data.fit(np.delete(model.lines.location, run, axis=0))
        start = model.with_fit(polish(data.fitter, criterion, rest, *ROUGH))
        yield from _rebuilt(model, start, with_terms(model.noise, (*model.noise.terms, band)))


def band_for_family(model: Model, again: bool = False) -> Iterator[Model]:
    """A steady family with other lines or bands at its harmonics may be one that wanders.

    A band that has those harmonics already is a reason only to try `again`.
    """
    for at in _families_that_may_wander(model):
        yield from _wandering_instead(model, at, again)


def is_tracing_a_family(model: Model) -> bool:
    """Whether lines crowd round a family's harmonics. More would soon leave no room for a band."""
    crowds = (_around_harmonics(model, at)[1] for at in _families_that_may_wander(model))
    return any(is_near.sum() > MANY_LINES for is_near in crowds)


def _families_that_may_wander(model: Model) -> list[int]:
    if not (model.data.has_families and _may_add_band(model)):
        return []
    is_tied = Shapes(model.lines.location).n_harmonics > 1
    is_fast = np.abs(model.frequencies) * model.data.band.span > FEWEST_CYCLES
    return np.flatnonzero(is_tied & is_fast & (model.powers > faint_power(model))).tolist()


def _around_harmonics(model: Model, at: int) -> tuple[Array, Array]:
    """Those of a family that a band could have, and which families are anchored near them."""
    shapes, frequency = Shapes(model.lines.location), float(model.frequencies[at])
    harmonics = np.flatnonzero(shapes.shared[at, : most_harmonics(model, frequency)]) + 1
    distance = model.data.band.nearest(shapes.anchor_frequency, frequency * harmonics)
    return harmonics, distance < CROWDED


def _wandering_instead(model: Model, at: int, again: bool) -> Iterator[Model]:
    data, location, frequency = model.data, model.lines.location, float(model.frequencies[at])
    harmonics, is_near = _around_harmonics(model, at)
    bands = [
        term
        for term in model.noise.chosen_terms.values()
        if not term.is_symmetric and (abs(term.centre - frequency * harmonics) <= term.width).any()
    ]
    is_disturbed = is_near.sum() > 1 or any(again or len(term.parts) == 1 for term in bands)
    if not (is_disturbed and is_near[at]):
        return
    rest = [term for term in model.noise.terms if term not in bands]
    highest = [harmonics[-1], *(round(term.parts[-1].centre / frequency) for term in bands)]
    count = min(max(highest), most_harmonics(model, frequency))
    # If it wanders only a little, and so smoothly, the family stays as the band's steady part.
    for is_out, order in (is_near & (np.arange(len(is_near)) != at), 2), (is_near, 1):
        power = float(model.powers @ is_out) + sum(term.variance for term in bands)
        band = Bandpass(1.0, 1 / data.scales.span, order, frequency)
        band = band.with_variances(np.full(count, power / count))
        start = model.with_fit(data.fit(location[~is_out]))
        yield from _rebuilt(model, start, with_terms(model.noise, (*rest, band)))


def band_for_shoulder(model: Model) -> Iterator[Model]:
    """A broad term that was fitted over a peak holds so much of it that little shows."""
    if model.noise.chosen_terms and _may_add_band(model) and not has_idle_term(model):
        yield from _split(model, set(model.noise.chosen_terms) - set(cycles_of(model)))


def band_for_loudest_term(model: Model) -> Iterator[Model]:
    """The same where faint humps have taken all the room, which must not keep a loud peak out."""
    terms = model.noise.chosen_terms
    bands = [term.variance for term in terms.values() if not term.is_symmetric]
    if model.data.settings.may_wander and MOST_TERMS <= len(bands) < 2 * MOST_TERMS:
        loudest = max(terms, key=lambda at: terms[at].variance)
        if max(*bands, *model.powers) < terms[loudest].variance and model.shows_its_noise:
            yield from _split(model, {loudest})


def _split(model: Model, places: set[int]) -> Iterator[Model]:
    data, terms = model.data, model.noise.terms
    is_firm = (model.worth >= BEYOND_DOUBT) | data.are_expected(model.lines)
    start = model if is_firm.all() else model.with_fit(data.fit(model.lines.location[is_firm]))
    for at in sorted(places):
        others = *terms[:at], *terms[at + 1 :]
        for split in _splits(start, terms[at]):
            yield from _rebuilt(model, start, with_other_terms(model.noise, (*others, *split)))


def _may_add_band(model: Model) -> bool:
    return model.data.settings.may_wander and model.shows_its_noise and has_room_for_band(model)


def _splits(model: Model, term: Term) -> Iterator[tuple[Term, Term]]:
    """A continuum and a peak, for the place of a term that is no cycle."""
    slowest, half = FEWEST_CYCLES / model.data.band.span, term.variance / 2
    if abs(term.centre) > slowest:
        narrow = Bandpass(half, abs(term.centre) * BROADEST / 2, 1, term.centre)
        if narrow.width < term.width:
            yield Lowpass(half, abs(term.centre), 1), narrow
    elif term.width > slowest:
        stretch = _loudest_between(model, slowest, _SHOULDER * term.width)
        if stretch.gain > _HINT:
            density = float(model.noise.spectrum(np.array([stretch.centre]))[0])
            variance = min(stretch.variance + density * stretch.width * 2, term.variance)
            band = Bandpass(variance, stretch.width / 2, 1, stretch.centre)
            # The term's steep edge may have been the peak's own, or else it stays.
            yield Lowpass(half, abs(stretch.centre) / 2, 1), band
            yield term.times(0.5), band


def _loudest_between(model: Model, low: float, high: float) -> Stretch:
    periodogram = periodogram_of(model)
    frequencies = np.abs(model.data.band.frequencies())
    is_inside = (low < frequencies) & (frequencies < high)
    return replace(periodogram, power=periodogram.power * is_inside).loudest_stretch


def _rebuilt(model: Model, start: Model, noise: Noise) -> Iterator[Model]:
    """From fewer lines and another noise, if that comes near to the model."""
    # A band seems to gain less while the lines that stay are held where their neighbours put them.
    bar = _NEARLY - (start.cost - model.cost) / ROUGHLY
    with_old_lines = partial(restore, lines=model.lines.location)
    moves: list[Move] = [tie_harmonics, drop_term, change_term, with_old_lines, refit_noise]
    fits = filter(
        None,
        (
            fitted_noise(start, each, terms_around(each, each.terms[-1]), bar)
            for each in with_gains(noise)
        ),
    )
    if found := min(fits, key=lambda fit: fit[0], default=None):
        yield (rival := start.under(found[1]))
        yield search(rival, moves, FEW_STEPS)
