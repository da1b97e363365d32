"""The map from a user's times (numbers, dates, durations) to centred floats."""

import datetime as dt
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from .columns import Column, read_column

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

    @classmethod
    def around(cls, times: Column, unit: str, epoch: Any) -> "TimeAxis":
        """Centre an axis on the middle of the given times."""
        ticks, tick = _as_ticks(times.values, unit)
        center = (Fraction(ticks.min().item()) + Fraction(ticks.max().item())) / 2 * tick
        kind = _kind(times)
        if isinstance(epoch, str) and epoch == "center":
            return cls(kind, unit, center, _presentable(center, kind, unit))
        return cls(kind, unit, center, _read_epoch(epoch, kind, unit))

    def to_plain(self) -> tuple:
        """Built-in types only, for pickles."""
        return self.kind, self.unit, self.center.as_integer_ratio(), self.epoch.as_integer_ratio()

    @classmethod
    def from_plain(cls, plain: tuple) -> "TimeAxis":
        kind, unit, center, epoch = plain
        return cls(kind, unit, Fraction(*center), Fraction(*epoch))

    @property
    def has_dates(self) -> bool:
        return self.kind in (NAIVE, AWARE)

    @property
    def center_since_epoch(self) -> Fraction:
        return self.center - self.epoch

    def centered(self, times: Column) -> Array:
        """Return times as float64 offsets from the centre."""
        if _kind(times) != self.kind:
            raise ValueError(
                f"X holds {_kind(times)}, but the estimator was fitted on {self.kind}. Pass "
                f"{self.kind} here too, or convert both the same way."
            )
        ticks, tick = _as_ticks(times.values, self.unit)
        center = self.center / tick
        is_exact = ticks.dtype.kind == "i" and all(
            abs(value) < 2**63 - 1
            for value in (center, int(ticks.min()) - center, int(ticks.max()) - center)
        )
        nearest = round(center) if is_exact else float(center)
        return ((ticks - nearest) - float(center - Fraction(nearest))) * float(tick)

    def shown_epoch(self) -> Any:
        """The epoch as a float, or as a datetime64 in UTC when the times are dates."""
        return _as_date(self.epoch, self.unit) if self.has_dates else float(self.epoch)

    def shown_times(self, centered: Array) -> Array:
        """Undo `centered`, giving floats, or datetime64 in UTC when the times are dates."""
        if not self.has_dates:
            return centered + float(self.center)
        microseconds = np.rint(centered * float(SECONDS_PER_UNIT[self.unit] * 10**6))
        center = _as_date(_presentable(self.center, self.kind, self.unit), self.unit)
        return center + microseconds.astype("timedelta64[us]")

    def turns_since_epoch(self, frequencies: Array) -> Array:
        """The fraction of a cycle that each frequency turns from the epoch to the centre."""
        offset = self.center_since_epoch
        return np.array([float(Fraction(f) * offset % 1) for f in frequencies.tolist()])


def _kind(times: Column) -> str:
    if times.values.dtype.kind == "M":
        return NAIVE if times.zone is None else AWARE
    return DURATIONS if times.values.dtype.kind == "m" else NUMBERS


def _as_ticks(values: Array, unit: str) -> tuple[Array, Fraction]:
    """Return int64 or float64 values, and the length of one of their steps in `unit`."""
    if values.dtype.kind not in "Mm":
        is_integer = values.dtype.kind in "iu" and int(values.max()) < 2**63
        return values.astype(np.int64 if is_integer else float, copy=False), Fraction(1)
    own_unit, multiple = np.datetime_data(values.dtype)
    if own_unit in ("Y", "M") and values.dtype.kind == "M":
        return _as_ticks(values.astype("datetime64[D]"), unit)
    if own_unit == "Y" or own_unit not in SECONDS_PER_UNIT:
        raise ValueError(f"X has dtype {values.dtype}. Convert it to a unit from weeks to ns.")
    return values.astype(np.int64), multiple * SECONDS_PER_UNIT[own_unit] / SECONDS_PER_UNIT[unit]


def _presentable(time: Fraction, kind: str, unit: str) -> Fraction:
    """Round a time to what `shown_epoch` can give back exactly."""
    if kind in (NUMBERS, DURATIONS):
        return Fraction(float(time))
    microsecond = SECONDS_PER_UNIT["us"] / SECONDS_PER_UNIT[unit]
    return round(time / microsecond) * microsecond


def _as_date(time: Fraction, unit: str) -> np.datetime64:
    microseconds = time * SECONDS_PER_UNIT[unit] * 10**6
    if microseconds.denominator == 1:
        return np.datetime64(int(microseconds), "us")
    return np.datetime64(round(microseconds * 1000), "ns")


def _read_epoch(epoch: Any, kind: str, unit: str) -> Fraction:
    if epoch is None:
        return Fraction(0)
    refusal = ValueError(
        f"epoch must be None, 'center' or one finite value like the times, which are {kind}; "
        f"got {epoch!r}."
    )
    if isinstance(epoch, str) and kind in (NAIVE, AWARE):
        try:
            epoch = dt.datetime.fromisoformat(epoch.replace("Z", "+00:00"))
        except ValueError:
            raise refusal from None
    if not isinstance(epoch, Real | dt.date | dt.timedelta | np.datetime64 | np.timedelta64):
        raise refusal
    column = read_column("epoch", [epoch])
    # A datetime64 cannot carry a zone, so it stands for UTC, as `epoch_` does.
    also_allowed = {AWARE: isinstance(epoch, np.datetime64), DURATIONS: _kind(column) == NUMBERS}
    is_like_times = _kind(column) == kind or also_allowed.get(kind, False)
    if not is_like_times or not np.isfinite(column.values[0]):
        raise refusal
    ticks, tick = _as_ticks(column.values, unit)
    return Fraction(ticks[0].item()) * tick
