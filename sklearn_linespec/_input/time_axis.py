"""The map from a user's times (numbers, dates, durations) to centred floats."""

import datetime as dt
import sys
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from .calendar import seconds_ahead
from .column import Column
from .columns import read_column
from .stamps import CFTIME_UNITS, in_scale
from .tables import library_of

SECONDS_PER_UNIT = {
    "Y": Fraction(31_557_600),  # the Julian year
    "W": Fraction(604_800),
    "D": Fraction(86_400),
    "h": Fraction(3600),
    "m": Fraction(60),
    "min": Fraction(60),
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
_DAYS_PER_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366}
_FURTHEST = 250_000 * SECONDS_PER_UNIT["Y"]  # microseconds overflow soon after
_JULIAN_YEAR, _GREGORIAN_YEAR = 365.25, 365.2425
NUMBERS, DURATIONS, NAIVE, AWARE = "numbers", "durations", "naive dates", "zone-aware dates"


@dataclass(frozen=True)
class TimeAxis:
    """Where the centred time is zero and where phases are counted from.

    Both are exact fractions of `unit` (from 1970 for dates), so that Unix nanoseconds and
    Julian dates lose nothing before the large offset is gone.
    """

    kind: str
    unit: str
    center: Fraction
    epoch: Fraction
    zone: dt.tzinfo | None = None
    scale: str | None = None
    calendar: str | None = None
    leap: float | None = None  # see `Column`

    @classmethod
    def around(cls, times: Column, unit: str, epoch: Any) -> "TimeAxis":
        """Centre an axis on the middle of the given times."""
        context = times.zone, times.scale, times.calendar, times.leap
        axis = cls(_kind(times), unit, Fraction(0), Fraction(0), *context)
        ticks, tick = axis._as_ticks(times)
        center = (Fraction(ticks.min().item()) + Fraction(ticks.max().item())) / 2 * tick
        reach = max(abs(ticks.min().item()), abs(ticks.max().item())) * tick * axis._seconds
        if axis.has_dates and reach > _FURTHEST:
            raise ValueError(
                "X holds dates over 250,000 years from 1970, which results cannot be given as. "
                "Pass them as numbers, such as years."
            )
        is_centered = isinstance(epoch, str) and epoch == "center"
        origin = axis._presentable(center) if is_centered else axis._read_epoch(epoch)
        return replace(axis, center=center, epoch=origin)

    def to_plain(self) -> tuple:
        """None of our classes, for pickles."""
        origins = self.center.as_integer_ratio(), self.epoch.as_integer_ratio()
        return self.kind, self.unit, *origins, self.zone, self.scale, self.calendar, self.leap

    @classmethod
    def from_plain(cls, plain: tuple) -> "TimeAxis":
        kind, unit, center, epoch, *context = plain
        return cls(kind, unit, Fraction(*center), Fraction(*epoch), *context)

    @property
    def has_dates(self) -> bool:
        return self.kind in (NAIVE, AWARE)

    @property
    def center_since_epoch(self) -> Fraction:
        return self.center - self.epoch

    @property
    def days_per_unit(self) -> float:
        return float(self._seconds / SECONDS_PER_UNIT["D"])

    @property
    def days_per_year(self) -> float:
        """On average, in the calendar of the dates."""
        if self.calendar is None:
            return _GREGORIAN_YEAR
        return _DAYS_PER_YEAR.get(self.calendar, _JULIAN_YEAR)

    def clock_shift(self, centered: Array) -> Array:
        """How far the clocks of the zone are ahead of its standard time, in `unit`."""
        unit, center = float(self._seconds), float(self.center * self._seconds)
        return seconds_ahead(self.zone or dt.timezone.utc, centered * unit + center, center) / unit

    def centered(self, times: Column) -> Array:
        """Return times as float64 offsets from the centre."""
        if _kind(times) != self.kind:
            raise ValueError(
                f"X holds {_kind(times)}, but the estimator was fitted on {self.kind}. Pass "
                f"{self.kind} here too, or convert both the same way."
            )
        ticks, tick = self._as_ticks(times)
        center = self.center / tick
        is_exact = ticks.dtype.kind == "i" and all(
            abs(value) < 2**63 - 1
            for value in (center, int(ticks.min()) - center, int(ticks.max()) - center)
        )
        nearest = round(center) if is_exact else float(center)
        return ((ticks - nearest) - float(center - Fraction(nearest))) * float(tick)

    def shown_epoch(self) -> Any:
        """A float, a datetime64 (in UTC for zone-aware dates), or a date of a model's calendar."""
        if self.calendar is not None:
            return self._in_calendar(np.array([self._as_date(self.epoch)]))[0]
        return self._as_date(self.epoch) if self.has_dates else float(self.epoch)

    def shown_times(self, centered: Array) -> Array:
        """Undo `centered`: floats, dates in UTC, or in a model's calendar, time since epoch."""
        if self.calendar is not None:
            return centered + float(self.center_since_epoch)
        return self._dates(centered) if self.has_dates else centered + float(self.center)

    def local_times(self, centered: Array) -> Array:
        """As `shown_times`, but in the zone or the calendar of the input, and with NaN allowed."""
        if self.calendar is not None:
            return self._in_calendar(self._dates(centered))
        times = self.shown_times(centered)
        if self.kind != AWARE:
            return times
        utc, zone = dt.timezone.utc, self.zone or dt.timezone.utc
        local = [
            each.replace(tzinfo=utc).astimezone(zone) if isinstance(each, dt.datetime) else None
            for each in times.ravel().tolist()
        ]
        return np.array(local, object).reshape(times.shape)

    def turns_since_epoch(self, frequencies: Array) -> Array:
        """The fraction of a cycle that each frequency turns from the epoch to the centre."""
        offset = self.center_since_epoch
        return np.array([float(Fraction(f) * offset % 1) for f in frequencies.tolist()])

    @property
    def _seconds(self) -> Fraction:
        """The length of `unit`. A year is that of the calendar."""
        if self.unit == "Y" and self.calendar in _DAYS_PER_YEAR:
            return _DAYS_PER_YEAR[self.calendar] * SECONDS_PER_UNIT["D"]
        return SECONDS_PER_UNIT[self.unit]

    def _as_ticks(self, times: Column) -> tuple[Array, Fraction]:
        """Return int64 or float64 values, and the length of one of their steps in `unit`."""
        if times.scale is not None:
            times = in_scale(times, self.scale or "utc", self.leap)
        values = times.values
        if values.dtype.kind not in "Mm":
            is_integer = values.dtype.kind in "iu" and int(values.max()) < 2**63
            tick = _seconds_of(times.unit) / self._seconds if _kind(times) == DURATIONS else 1
            return values.astype(np.int64 if is_integer else float, copy=False), Fraction(tick)
        if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in ("Y", "M"):
            values = values.astype("datetime64[D]")
        own_unit, multiple = np.datetime_data(values.dtype)
        if own_unit == "Y" or own_unit not in SECONDS_PER_UNIT:
            raise ValueError(f"X has dtype {values.dtype}. Convert it to a unit from weeks to ns.")
        return values.astype(np.int64), multiple * SECONDS_PER_UNIT[own_unit] / self._seconds

    def _presentable(self, time: Fraction) -> Fraction:
        """Round a time to what `shown_epoch` can give back exactly."""
        if self.kind in (NUMBERS, DURATIONS):
            return Fraction(float(time))
        microsecond = SECONDS_PER_UNIT["us"] / self._seconds
        return round(time / microsecond) * microsecond

    def _as_date(self, time: Fraction) -> np.datetime64:
        microseconds = time * self._seconds * 10**6
        if microseconds.denominator == 1:
            return np.datetime64(int(microseconds), "us")
        return np.datetime64(round(microseconds * 1000), "ns")

    def _dates(self, centered: Array) -> Array:
        microseconds = np.rint(centered * float(self._seconds * 10**6))
        return self._as_date(self._presentable(self.center)) + microseconds.astype("m8[us]")

    def _in_calendar(self, dates: Array) -> Array:
        ticks = np.where(np.isnat(dates), 0, dates.astype("M8[us]").astype(np.int64))
        if ticks.size == 0:
            return ticks.astype(object)
        own = sys.modules["cftime"].num2date(ticks, CFTIME_UNITS, self.calendar)
        return np.where(np.isnat(dates), np.array(None), own)

    def _read_epoch(self, epoch: Any) -> Fraction:
        if epoch is None:
            return Fraction(0)
        refusal = ValueError(
            f"epoch must be None, 'center' or one finite value like the times, which are "
            f"{self.kind}; got {epoch!r}."
        )
        is_foreign = library_of(epoch) in ("astropy", "cftime") or type(epoch).__name__ == "Period"
        types = str | Real | dt.date | dt.timedelta | np.datetime64 | np.timedelta64
        if not (isinstance(epoch, types) or is_foreign) or np.ndim(epoch):
            raise refusal
        try:
            column = read_column("epoch", [epoch])
        except ValueError:
            raise refusal from None
        # A datetime64 cannot carry a zone, so it stands for UTC, as `epoch_` does.
        kind = _kind(column)
        also_allowed = {AWARE: isinstance(epoch, np.datetime64), DURATIONS: kind == NUMBERS}
        is_like_times = kind == self.kind or also_allowed.get(self.kind, False)
        if not is_like_times or not np.isfinite(column.values[0]):
            raise refusal
        ticks, tick = self._as_ticks(column)
        return Fraction(ticks[0].item()) * tick


def _kind(times: Column) -> str:
    if times.calendar is not None:
        return f"dates of the {times.calendar} calendar"
    if times.values.dtype.kind == "M":
        return NAIVE if times.zone is None else AWARE
    has_unit = times.unit is not None and str(times.unit) != ""
    return DURATIONS if times.values.dtype.kind == "m" or has_unit else NUMBERS


def _seconds_of(unit: Any) -> Fraction:
    if not unit.is_equivalent("s"):
        raise ValueError(
            f"The time column of X carries the unit '{unit}', which is no unit of time. Check "
            "time_column, or pass plain numbers, such as quantity.value."
        )
    return Fraction(str(float(unit.to("s"))))
