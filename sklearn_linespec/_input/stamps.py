"""Date and duration objects (Python's, pandas', cftime's, astropy's) to NumPy values."""

import datetime as dt
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from .._typing import Array
from .column import Column

CFTIME_UNITS = "microseconds since 1970-01-01"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_JULIAN_DAY_OF_1970 = 2440587.5
_DAYS_IN_NANOSECONDS = 106_000  # on either side of 1970


def require_all(name: str, items: Array, types: tuple[type, ...], what: str) -> None:
    for item in items:
        if not isinstance(item, types):
            raise ValueError(f"{name} mixes {what} with {item!r}. Use one kind of value.")


def zone_named(name: str | None) -> dt.tzinfo | None:
    """The zone that polars or Arrow call by a name or an offset."""
    if name is None:
        return None
    if name.startswith(("+", "-")):
        return dt.datetime.strptime(name, "%z").tzinfo
    return dt.timezone.utc if name == "UTC" else ZoneInfo(name)


def in_zones(name: str, values: Array, zones: list[Any]) -> Column:
    """Stamps in UTC, if they have zones. Where those differ, the middle stamp's stands for all."""
    n_aware = sum(zone is not None for zone in zones)
    if 0 < n_aware < len(zones):
        raise ValueError(
            f"{name} mixes {len(zones) - n_aware} naive and {n_aware} zone-aware stamps. Give "
            "every stamp a time zone, or none."
        )
    ticks = values.astype(np.int64).astype(float)
    zone = zones[np.abs(ticks - (ticks.min() + ticks.max()) / 2).argmin()]
    return Column.of(values, zone=zone, has_one_zone=all(each == zone for each in zones))


def from_stamps(name: str, items: Array) -> Column:
    require_all(name, items, (dt.date, np.datetime64), "dates")
    zones = [getattr(item, "tzinfo", None) for item in items]
    naive = (
        item if zone is None else item.astimezone(dt.timezone.utc).replace(tzinfo=None)
        for item, zone in zip(items, zones, strict=True)
    )
    return in_zones(name, np.array([np.datetime64(_exact(item)) for item in naive]), zones)


def from_durations(name: str, items: Array) -> Column:
    require_all(name, items, (dt.timedelta, np.timedelta64), "durations")
    return Column.of(np.array([np.timedelta64(_exact(item)) for item in items]))


def from_periods(periods: Any) -> Array:
    """Each period counts at its start."""
    return sys.modules["pandas"].PeriodIndex(periods).to_timestamp(how="start").to_numpy()


def from_cftime(name: str, items: Array) -> Column:
    cftime = sys.modules["cftime"]
    require_all(name, items, (cftime.datetime,), "cftime dates")
    calendars = sorted({item.calendar for item in items})
    if len(calendars) > 1 or not calendars[0]:
        raise ValueError(f"{name} holds dates of the calendars {calendars}. Give them all one.")
    ticks = np.asarray(cftime.date2num(list(items), CFTIME_UNITS), np.int64)
    calendar = None if calendars[0] in _REAL_CALENDARS else calendars[0]
    return Column.of(ticks.astype("datetime64[us]"), calendar=calendar)


def from_astropy(data: Any, read_bare: Callable[[Array], Column]) -> Column:
    """A Time, a TimeDelta, a Quantity or a table's column, masked or not."""
    masked = np.broadcast_to(getattr(data, "mask", False), data.shape)
    data = getattr(data, "unmasked", data)
    if hasattr(data, "jd1") and _is_instant(data):
        if data.scale == "utc" and not masked.all():
            return _from_utc(data.jd1, data.jd2, masked)
        return Column(_from_julian_days(data.jd1, data.jd2, masked), masked, scale=data.scale)
    if hasattr(data, "jd1"):
        data = data.to("day")
    bare = np.ma.MaskedArray(np.asarray(np.ma.getdata(data)), masked)
    unit = getattr(data, "unit", None)
    is_a_remark = type(unit).__name__ == "UnrecognizedUnit"  # such as "BJD - 2457000, days"
    return replace(read_bare(bare), unit=None if is_a_remark else unit)


def _from_utc(whole: Array, fraction: Array, masked: Array) -> Column:
    """As a clock reads that agrees with UTC at the middle row, and takes no leap second."""
    erfa, middle = sys.modules["erfa"].ufunc, np.flatnonzero(~masked)[(~masked).sum() // 2]
    whole, fraction = (np.where(masked, part.flat[middle], part) for part in (whole, fraction))
    *date, _ = erfa.jd2cal(whole.flat[middle], fraction.flat[middle])
    leap, (whole, fraction, _) = float(erfa.dat(*date)[0]), erfa.utctai(whole, fraction)
    values = _from_julian_days(whole, fraction - leap / 86400, masked)
    return Column(values, masked, scale="utc", leap=leap)


def in_scale(times: Column, scale: str, leap: float | None) -> Column:
    """astropy times as another time scale counts them. UTC is TAI less `leap`, if that is given."""
    if (times.scale == scale and None in (leap, times.leap)) or (times.scale, times.leap) == (
        scale,
        leap,
    ):
        return times
    days = times.values.astype("datetime64[D]")
    fraction = (times.values - days) / np.timedelta64(1, "D") + (times.leap or 0) / 86400
    source, target = times.scale if times.leap is None else "tai", scale if leap is None else "tai"
    parts = days.astype(float) + _JULIAN_DAY_OF_1970, fraction
    moved = getattr(sys.modules["astropy.time"].Time(*parts, format="jd", scale=source), target)
    values = _from_julian_days(moved.jd1, moved.jd2 - (leap or 0) / 86400, times.masked)
    return replace(times, values=values, scale=scale, leap=leap)


def _exact(item: Any) -> Any:
    """pandas scalars hold nanoseconds, which their `datetime` base class would drop."""
    return item.to_numpy() if hasattr(item, "to_numpy") else item


def _is_instant(data: Any) -> bool:
    return isinstance(data, sys.modules["astropy.time"].Time)


def _from_julian_days(whole: Array, fraction: Array, masked: Array) -> Array:
    """From astropy's two doubles, so that no digit is lost on the way."""
    days, fraction = (np.where(masked, 0, part) for part in (whole - _JULIAN_DAY_OF_1970, fraction))
    unit, per_second = ("ns", 10**9) if np.abs(days).max() < _DAYS_IN_NANOSECONDS else ("us", 10**6)
    ticks = np.rint(days * 86400).astype(np.int64) * per_second
    return (ticks + np.rint(fraction * 86400 * per_second).astype(np.int64)).astype(f"M8[{unit}]")
