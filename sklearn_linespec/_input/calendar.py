"""The rhythms of the calendar, and the wall clock that people keep them by."""

import datetime as dt

import numpy as np

from .._typing import Array

_YEAR_MULTIPLES = 24  # down to the half month
_FASTEST_DAY, _FASTEST_WEEK = 48, 24  # in cycles a day
_DAY_SIDEBANDS, _WEEK_SIDEBANDS = 6, 2
_FASTEST_SIDEBAND = 12
_WHOLE = 0.95  # of a period: in less, its multiples cannot be told apart
_DAY = 86_400
_DATETIME_RANGE = (-6.2e10, 2.5e11)  # in seconds from 1970
_UNIX_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.timezone.utc)


def calendar_rhythms(span: float, year: float) -> tuple[Array, Array]:
    """Frequencies in cycles a day, for so many days of data, and how plain each is: 1 at most."""
    days, weeks = np.arange(1, _FASTEST_DAY + 1), np.arange(1, 7 * _FASTEST_WEEK)
    weeks, years = weeks[weeks % 7 > 0], np.arange(1, _YEAR_MULTIPLES + 1)
    kinds = [
        (1, days * 1.0, 1 / days, _DAY_SIDEBANDS),
        (7, weeks / 7, 1 / weeks, _WEEK_SIDEBANDS),
        (year, years / year, 1 / years, 0),
    ]
    parts = [np.empty((2, 0))]
    for period, frequency, plainness, n_sidebands in kinds:
        if span >= _WHOLE * period:
            parts.append(np.array([frequency, plainness]))
        for order in range(1, n_sidebands + 1) if span >= _WHOLE * year else ():
            carriers = np.array([frequency, plainness / (4 * order)])
            carriers = carriers[:, frequency <= _FASTEST_SIDEBAND]
            parts += [carriers + np.array([[side * order / year], [0]]) for side in (-1, 1)]
    frequency, plainness = np.hstack(parts)
    return frequency, plainness


def calendar_seasons(span: float, year: float) -> list[tuple[float, Array, float]]:
    """The day, the week and the year in cycles a day, with their multiples and least half widths.

    The day's shape follows the sun. So once the data hold a year, its slow changes are sidebands
    that come back, and any other change passes within weeks. Its first multiple is then left to
    lines: the weather shakes it so much that a season there would hide its sidebands.
    """
    multiples = np.arange(1, 13)
    day = (multiples[1:], _DAY_SIDEBANDS / 2 / year) if span >= _WHOLE * year else (multiples, 0.0)
    return [(1.0, *day), (1 / 7, multiples[:6], 0.0), (1 / year, multiples[:6], 0.0)]


def periods_behind(frequencies: Array, year: float) -> dict[str, tuple[float, Array]]:
    """The day, the week and the year in days, and which of some frequencies are rhythms of each."""
    weeks = np.rint(7 * frequencies)
    years = (frequencies - weeks / 7) * year
    is_rhythm = np.abs(years - np.rint(years)) < 1e-6
    return {
        "day": (1, is_rhythm & (weeks > 0) & (weeks % 7 == 0)),
        "week": (7, is_rhythm & (weeks % 7 > 0)),
        "year": (year, is_rhythm & (np.rint(years) != 0)),
    }


def seconds_ahead(zone: dt.tzinfo, seconds: Array, reference: float) -> Array:
    """How far a zone's clocks are ahead of the standard time that it has at `reference`."""

    def local(second: float) -> dt.datetime:
        second = min(max(second, _DATETIME_RANGE[0]), _DATETIME_RANGE[1])
        return (_UNIX_EPOCH + dt.timedelta(seconds=second)).astimezone(zone)

    def offsets(moments: Array) -> Array:
        own = (local(each).utcoffset() or dt.timedelta() for each in moments.tolist())
        return np.array([each.total_seconds() for each in own])

    seconds = np.round(seconds, 3)  # a stamp on the very change must not fall short of it
    days, day = np.unique(seconds // _DAY, return_inverse=True)
    at_start, at_end = offsets(days * _DAY)[day], offsets((days + 1) * _DAY)[day]
    changes = at_start != at_end
    at_start[changes] = offsets(seconds[changes])
    saved = local(reference).dst() or dt.timedelta()
    return at_start - offsets(np.array([reference])) + saved.total_seconds()
