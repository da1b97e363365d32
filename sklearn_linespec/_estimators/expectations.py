"""From the parameter `expected_frequencies` to the candidates of one series."""

import datetime as dt
from typing import Any

import numpy as np

from .._dictionary.band import Band
from .._dictionary.expected import NOTHING_EXPECTED, Expected
from .._input.calendar import calendar_rhythms, calendar_seasons
from .._input.column import Column
from .._input.parameters import read_number_list
from .._input.series import Series
from .._input.time_axis import AWARE, NUMBERS
from .._search.polish import COLLAPSED
from .._typing import Array
from .._warnings import warn

_NAME = "expected_frequencies"
_SLACK = 0.1  # in units of 1/T: a band's end at a Nyquist frequency is only estimated


def read_expected(value: Any, series: Series, band: Band, known: Array) -> Expected:
    """A known line has the place of a candidate that it repeats, and so keeps the same clock."""
    if value is None:
        return NOTHING_EXPECTED
    if isinstance(value, bool | np.bool_ | str) and value != "calendar":
        raise ValueError(f"{_NAME} must be None, 'calendar' or a list of numbers; got {value!r}.")
    is_calendar = isinstance(value, str)
    frequencies, odds = calendar_candidates(series, band) if is_calendar else _of_list(value, band)
    is_new = band.nearest(frequencies, known) > COLLAPSED
    if not is_new.any():
        return NOTHING_EXPECTED
    repeats = known[band.nearest(known, frequencies) <= COLLAPSED]
    frequencies = np.append(frequencies[is_new], repeats)
    share = np.append(odds[is_new] / odds[is_new].sum(), np.ones(len(repeats)))
    has_clock = is_calendar and series.axis.kind == AWARE
    shift = series.axis.clock_shift(series.t) if has_clock else None
    rising = np.argsort(frequencies)
    seasons = _seasons(frequencies, series, band) if is_calendar else ()
    return Expected(
        frequencies[rising], share[rising], shift, repeats, seasons=seasons, is_calendar=is_calendar
    )


def _seasons(
    candidates: Array, series: Series, band: Band
) -> tuple[tuple[float, tuple[int, ...], float], ...]:
    seasons, days = [], series.axis.days_per_unit
    for per_day, multiples, width in calendar_seasons(band.span * days, series.axis.days_per_year):
        for sign in (1, -1)[: 1 + band.is_signed]:
            frequency = sign * per_day * days
            is_held = np.isclose(frequency * multiples[:, None], candidates, 1e-9, 0).any(axis=1)
            if is_held.any():
                seasons.append((frequency, tuple(multiples[is_held].tolist()), width * days))
    return tuple(seasons)


def warn_of_a_lost_clock(value: Any, times: Column | None, name: str = _NAME) -> None:
    """As when zone-aware dates have been through a CSV file."""
    if not isinstance(value, str) or times is None or times.has_one_zone:
        return
    if isinstance(times.zone, dt.timezone):
        warn(
            "The dates in X have several UTC offsets but name no time zone, so "
            f"{name}='calendar' cannot follow their clock through daylight saving. Name it, as "
            "with pandas.to_datetime(dates, utc=True).dt.tz_convert('Europe/Berlin')."
        )


def _of_list(value: Any, band: Band) -> tuple[Array, Array]:
    frequencies = np.unique(read_number_list(_NAME, value))
    if not band.is_signed and (frequencies <= 0).any():
        raise ValueError(
            f"{_NAME} must be positive for real y, but holds {frequencies[0]:g}. Leave out those "
            "at or below zero: the mean is the intercept."
        )
    # Of two that the sampling makes alike, the one in the band is to win.
    return frequencies, 1.0 + ((band.low <= frequencies) & (frequencies <= band.high))


def calendar_candidates(series: Series, band: Band, name: str = _NAME) -> tuple[Array, Array]:
    """Their frequencies and their odds. `name` is that of the parameter that asks for them."""
    axis = series.axis
    if axis.kind == NUMBERS:
        raise ValueError(
            f"{name}='calendar' needs dates, but the times in X are plain numbers, whose day and "
            "year are unknown. Convert them, as with pandas.to_datetime, and check time_column; or "
            "list the frequencies, in cycles per unit of time."
        )
    per_day, plainness = calendar_rhythms(band.span * axis.days_per_unit, axis.days_per_year)
    frequencies = per_day * axis.days_per_unit
    if band.is_signed:
        frequencies, plainness = np.append(frequencies, -frequencies), np.tile(plainness, 2)
    slack = _SLACK / band.span
    is_inside = (frequencies >= band.low - slack) & (frequencies <= band.high + slack)
    if band.period is not None:
        is_inside &= frequencies > band.low + slack  # the two ends are the same line
    if band.is_a_guess:
        is_inside |= np.abs(frequencies) > band.high  # irregular times can tell faster rhythms
    frequencies, plainness = frequencies[is_inside], plainness[is_inside]
    # Half of the risk goes to the plain rhythms, and half evenly, so that none costs very much.
    return frequencies, plainness * len(plainness) + plainness.sum()
