"""Moves for a season that no calendar names: a pattern that repeats every few even steps."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._dictionary.family import FEWEST_CYCLES, Shapes
from ..._noise.correlated import with_terms
from ..._noise.periodogram import CROWDED
from ..._noise.season import Season
from ..._typing import Array
from ..loop import search
from ..model import Model
from ..priors import WHOLE_PERIODS, found_season, held_steady, term_price
from ..residuals import periodogram_of
from ..whitened import Whitened
from .noise import HOPEFUL, fitted_noise, refit_noise, with_fitted
from .rebuild import FEW_STEPS, restore
from .terms import without_term

_N_TRIED = 2  # periods, since half of the true one may show more at a glance


def may_find_season(data: Whitened) -> bool:
    if not (data.settings.follows_trend and data.has_families and data.band.time_step):
        return False
    return not (data.band.expected.seasons or data.band.is_signed or len(data.family.channels) > 1)


def change_season(model: Model) -> Iterator[Model]:
    """None, or one in the place of the lines and bands at its harmonics."""
    data, noise = model.data, model.noise
    if not model.shows_its_noise:
        return
    periods = set()
    for at, term in enumerate(noise.terms):
        if isinstance(term, Season):
            periods.add(term.frequency)
            yield from with_fitted(model, without_term(noise, at))
    given = [term for term in noise.terms if term.is_symmetric and term.prior]
    bare = Model(data, data.empty).under(with_terms(noise, tuple(given)))
    for season in _likely_seasons(bare):
        if season.frequency not in periods:
            yield from _with_season(model, season)


def _likely_seasons(bare: Model) -> list[Season]:
    """By Whittle's evidence for one level at all the harmonics that the band shows."""
    data, periodogram = bare.data, periodogram_of(bare)
    band, unit, found = data.band, 1 / float(np.mean(1 / bare.noise.own_variance)), []
    assert band.time_step is not None
    for period in WHOLE_PERIODS:
        frequency = 1 / (period * band.time_step)
        if frequency * band.span <= FEWEST_CYCLES or not band.low <= frequency <= band.high:
            continue
        harmonics = np.arange(1, min(period // 2, data.family.most_harmonics) + 1)
        places = np.rint((frequency * harmonics - periodogram.first) / periodogram.step)
        size = len(periodogram.power)
        power = periodogram.power[places[places <= size].astype(int).clip(0, size - 1)]
        level = max(float(power.mean()), 1.0)
        gain = periodogram.n_targets * len(power) * (level - 1 - np.log(level))
        season = found_season(frequency, tuple(harmonics.tolist()), band.span, data.settings)
        if gain > HOPEFUL * term_price(season, len(bare.outliers), data.settings):
            season = season if data.settings.may_wander else held_steady(season, band.span)
            found.append((gain, season.times(unit)))
    return [season for _, season in sorted(found, key=lambda each: -each[0])[:_N_TRIED]]


def _with_season(model: Model, season: Season) -> Iterator[Model]:
    data, location = model.data, model.lines.location

    def are_apart(frequencies: Array) -> Array:
        turns = frequencies / season.frequency
        return (
            np.abs(turns - np.rint(turns).clip(1)) * season.frequency * data.band.span > CROWDED / 2
        )

    start = model.with_fit(data.fit(location[are_apart(Shapes(location).anchor_frequency)]))
    terms = [
        each for each in model.noise.terms if are_apart(np.array(each.centre)) or each.is_symmetric
    ]
    if found := fitted_noise(start, with_terms(model.noise, (*terms, season)), None, np.inf):
        yield (rival := start.under(found[1]))
        yield search(rival, [partial(restore, lines=location), refit_noise], FEW_STEPS)
