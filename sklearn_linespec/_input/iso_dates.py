"""ISO 8601 text to dates. It is the only spelling that is read, since no other is unambiguous."""

import datetime as dt
import re
from functools import lru_cache
from typing import Any

import numpy as np

from .._typing import Array
from .column import Column
from .stamps import in_zones

_STAMP = re.compile(
    r"\s*(\d{4}-\d\d(?:-\d\d)?|\d{8}|\d{4}-\d{3}|\d{4}-?W\d\d(?:-?\d)?"
    r"|(?:1[6-9]|2[01])\d{5})"  # in other centuries, seven digits are rather a Julian day
    r"(?:[Tt ](\d\d)(?::?([0-5]\d)(?::?([0-5]\d|60))?)?(?:[.,](\d{1,30}))?"
    r" ?([Zz]|UTC|[-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?\s*",
    re.ASCII,
)
_DAY_OF_1970 = dt.date(1970, 1, 1).toordinal()
_SECONDS_IN_NANOSECONDS = 9e9  # on either side of 1970
NO_DATE = "NaT"


def parse(text: Any) -> tuple[int, str, dt.tzinfo | None] | None:
    """Whole seconds since 1970 (in UTC if there is a zone), their decimals, and the zone."""
    match = _STAMP.fullmatch(text) if isinstance(text, str) else None
    if match is None or (day := _day(match[1])) is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.group(2, 3, 4))
    decimals = match[5] or ""
    if (hours, minutes, seconds, int(decimals or 0)) > (24, 0, 0, 0):
        return None
    if decimals and not match[4]:  # they are of the minute, or of the hour
        seconds, rest = divmod(int(decimals) * (60 if match[3] else 3600), 10 ** len(decimals))
        decimals = str(rest).zfill(len(decimals))
    offset, zone = _zone(match[6])
    return day * 86400 + hours * 3600 + minutes * 60 + seconds - offset, decimals, zone


def from_iso_text(name: str, items: Array) -> Column | None:
    """The dates, or None unless all are in ISO 8601."""
    is_date, stamps = items != NO_DATE, []
    for item in items[is_date]:
        if (stamp := parse(item)) is None:
            return None
        stamps.append(stamp)
    if not stamps:
        return None
    seconds, decimals, zones = zip(*stamps, strict=True)
    is_fine = max(map(len, decimals)) > 6 and max(map(abs, seconds)) < _SECONDS_IN_NANOSECONDS
    digits, unit = (9, "ns") if is_fine else (6, "us")
    ticks = np.array(seconds, np.int64) * 10**digits
    ticks += [int(each[:digits].ljust(digits, "0")) for each in decimals]
    dates = in_zones(name, ticks.astype(f"datetime64[{unit}]"), list(zones))
    values = np.full(len(items), NO_DATE, dates.values.dtype)
    values[is_date] = dates.values
    return Column.of(values, zone=dates.zone, has_one_zone=dates.has_one_zone)


@lru_cache(maxsize=1024)
def _day(text: str) -> int | None:
    """Days since 1970. A month or a week counts at its start."""
    year, rest = int(text[:4]), text[4:].replace("-", "")
    try:
        if rest.startswith("W"):
            date = dt.date.fromisocalendar(year, int(rest[1:3]), int(rest[3:] or 1))
        elif len(rest) == 3:
            date = dt.date(year, 1, 1) + dt.timedelta(int(rest) - 1)
            if date.year != year:
                return None
        else:
            date = dt.date(year, int(rest[:2]), int(rest[2:] or 1))
    except (ValueError, OverflowError):
        return None
    return date.toordinal() - _DAY_OF_1970


@lru_cache(maxsize=64)
def _zone(text: str | None) -> tuple[int, dt.tzinfo | None]:
    """The offset in seconds, and the zone."""
    if text is None or text[0] not in "+-":
        return 0, None if text is None else dt.timezone.utc
    digits = text[1:].replace(":", "")
    offset = int(text[0] + "1") * (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60)
    return offset, dt.timezone(dt.timedelta(seconds=offset))
