"""Cross-validation folds that are cut on time."""

import datetime as dt
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_consistent_length

from ._input.columns import read_column
from ._input.layout import locate_time, wants_index
from ._input.parameters import check_integer
from ._input.tables import library_of, read_table
from ._input.time_axis import NUMBERS, SECONDS_PER_UNIT, TimeAxis
from ._typing import Array

_DURATION = re.compile(rf"\s*(\d+\.?\d*)\s*({'|'.join(SECONDS_PER_UNIT)})\s*")
_ROUNDING = 8 * np.finfo(float).eps
_DAY = np.timedelta64(1, "D")


class TimeSpanSplit(BaseCrossValidator):
    """Forecasting folds of equal duration, cut on the values of time.

    The test windows follow one another, and the last ends at the last time. Each holds its end but
    not its start, and is trained on all the rows up to `gap` before that start. Rows may come in
    any order, and those of one time always stay together.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    gap : number, duration or str, default=0
        The time that is left out before each test window. For plain times it is a number. For
        dates and durations it is a timedelta, text such as "36h" or "7D", or a number of days. For
        months and years of the calendar it is a ``pandas.DateOffset``.
    test_span : number, duration or str, default=None
        The length of a test window, given as `gap` is. None is the span of the times over
        ``n_splits + 1``.
    max_train_span : number, duration or str, default=None
        The most time to train on, given as `gap` is, which makes a sliding window.
    time_column : int or str, default=0
        Position or name of the column of X that holds time, or "index" for a pandas index. If
        column 0 holds no dates and exactly one other column does, that one is time.

    Examples
    --------
    >>> from sklearn_linespec import TimeSpanSplit
    >>> for train, test in TimeSpanSplit(2).split([0.0, 1, 2, 9, 4, 5]):
    ...     print(train, test)
    [0 1 2] [4 5]
    [0 1 2 4 5] [3]
    """

    max_train_span: Any = None  # for one that was pickled without it

    def __init__(
        self,
        n_splits: int = 5,
        *,
        gap: Any = 0,
        test_span: Any = None,
        max_train_span: Any = None,
        time_column: int | str = 0,
    ) -> None:
        check_integer("n_splits", n_splits, 1)
        self.n_splits = n_splits
        self.gap = gap
        self.test_span = test_span
        self.max_train_span = max_train_span
        self.time_column = time_column

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds."""
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the positions of each fold's training and test rows, earliest fold first."""
        t, axis = self._read_times(X)
        check_consistent_length(t, y)
        span, last = float(np.ptp(t)), float(t.max())
        window = span / (self.n_splits + 1) if self.test_span is None else self.test_span
        counts = range(self.n_splits, -1, -1)
        edges = np.array([_before(last, "test_span", window, axis, count) for count in counts])
        ends = np.array([_before(edge, "gap", self.gap, axis) for edge in edges[:-1]])
        starts = np.full(len(ends), -np.inf)
        if (longest := self.max_train_span) is not None:
            starts = np.array([_before(end, "max_train_span", longest, axis) for end in ends])
        window, gap = last - edges[-2], edges[0] - ends[0]
        # A row on an edge belongs to the earlier side, however its time was rounded.
        t = t - _ROUNDING * (span + (abs(float(axis.center)) if axis.kind == NUMBERS else 0.0))
        unit = "" if axis.kind == NUMBERS else " days"
        if t.min() > ends[0]:
            raise ValueError(
                f"{self.n_splits} test windows of {window:g}{unit} and a gap of {gap:g} leave "
                f"nothing to train on in the {span:g}{unit} that X spans. Lower n_splits, "
                "test_span or gap."
            )
        fold = edges.searchsorted(t) - 1
        if len(empty := np.setdiff1d(np.arange(self.n_splits), fold)):
            raise ValueError(
                f"Test window {empty[0] + 1} of {self.n_splits}, each {window:g}{unit} long, holds "
                "no row of X. Raise test_span past the gaps in the times, or lower n_splits."
            )
        for each, (start, end) in enumerate(zip(starts, ends, strict=True)):
            if len(train := np.flatnonzero((start < t) & (t <= end))) == 0:
                raise ValueError(
                    f"max_train_span={longest!r} leaves fold {each + 1} no row to train on. Raise "
                    "it past the gaps in the times."
                )
            yield train, np.flatnonzero(fold == each)

    def _read_times(self, X: Any) -> tuple[Array, TimeAxis]:
        table = read_table(X, may_have_no_column=wants_index(self.time_column))
        table, position = locate_time(table, X, self.time_column)
        times = read_column(table.name_of(position), table.columns[position])
        if (
            np.iscomplexobj(times.values)
            or times.masked.any()
            or not np.isfinite(times.with_nan).all()
        ):
            raise ValueError(
                f"{table.name_of(position)} has times that are missing, infinite or complex, and "
                "so belong to no fold. Drop those rows."
            )
        axis = TimeAxis.around(times, "D", None)
        return axis.centered(times), axis


def _before(time: float, name: str, length: Any, axis: TimeAxis, count: int = 1) -> float:
    """The centred time that is so many lengths before another."""
    is_months = isinstance(length, np.timedelta64) and np.datetime_data(length.dtype)[0] in "YM"
    if not (is_months or (library_of(length) == "pandas" and hasattr(length, "rollback"))):
        return time - count * _read_length(name, length, axis)
    if not axis.has_dates or axis.calendar is not None:
        raise ValueError(
            f"{name}={length!r} follows the calendar, but X holds {axis.kind}. Give it as a number."
        )
    import pandas

    date = pandas.Timestamp(axis.local_times(np.array([time]))[0]).round("ms")
    offset = pandas.DateOffset(months=int(length / np.timedelta64(1, "M"))) if is_months else length
    earlier = date - count * offset if count else date
    if date.is_month_end and set(offset.kwds) in ({"months"}, {"years"}):  # as monthly totals are
        earlier += pandas.offsets.MonthEnd(0)
    if earlier > date:
        raise ValueError(f"{name} must be a length of time from zero up; got {length!r}.")
    return time - (date - earlier) / pandas.Timedelta(days=1)


def _read_length(name: str, value: Any, axis: TimeAxis) -> float:
    """In days, unless the times are plain numbers."""
    length = np.nan
    # NumPy's durations count as integers, so they come first.
    if isinstance(value, dt.timedelta | np.timedelta64):
        length = value / (dt.timedelta(1) if isinstance(value, dt.timedelta) else _DAY)
    elif isinstance(value, str) and (match := _DURATION.fullmatch(value)):
        length = float(match[1]) * float(SECONDS_PER_UNIT[match[2]] / SECONDS_PER_UNIT["D"])
    elif isinstance(value, Real) and not isinstance(value, bool):
        length = float(value)
    if not 0 <= length < np.inf:
        raise ValueError(
            f"{name} must be a length of time from zero up: a number, a timedelta, a pandas "
            f"DateOffset, or text such as '7D' or '36h'; got {value!r}."
        )
    if axis.kind == NUMBERS and isinstance(value, str | dt.timedelta | np.timedelta64):
        raise ValueError(
            f"{name}={value!r} is a duration, but the times in X are plain numbers. Give it as a "
            "number in their unit, or check time_column."
        )
    return float(length)
