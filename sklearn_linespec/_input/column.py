"""A column once it is read."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class Column:
    """Numbers, datetime64 or timedelta64 values, and what a bare array would lose."""

    values: Array
    masked: Array
    zone: dt.tzinfo | None = None  # of zone-aware stamps, whose values are then UTC
    scale: str | None = None  # of astropy times, such as "tdb"
    calendar: str | None = None  # of a model's dates, whose values are the time since its 1970
    unit: Any = None  # of an astropy quantity
    has_one_zone: bool = True  # False where `zone` stands for stamps of several zones or offsets
    absent: Array | None = None  # the nulls among integers that a float's NaN would round
    leap: float | None = None  # for astropy's UTC: the seconds by which TAI is ahead of the values

    @classmethod
    def of(cls, values: Array, **context: Any) -> "Column":
        return cls(values, np.zeros(values.shape, bool), **context)

    def take(self, rows: Array) -> "Column":
        absent = None if self.absent is None else self.absent[rows]
        return replace(self, values=self.values[rows], masked=self.masked[rows], absent=absent)

    @property
    def with_nan(self) -> Array:
        """The values, with NaN for the absent ones."""
        return self.values if self.absent is None else np.where(self.absent, np.nan, self.values)
