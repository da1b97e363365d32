"""Which column of X is time, and whether another looks like it, or like a part of it."""

import datetime as dt
import re
from difflib import get_close_matches
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn
from .iso_dates import parse
from .tables import Table, is_missing, library_of

_TIME_WORD = r"(t|ds|times?|dates?|datetime|timestamp|epoch|[bhm]?jd)($|[^a-z])"
_FIELD_NAME = re.compile(r"\s*(quarter|month|week|day|doy|hour|minute|second|time)s?\s*", re.I)
_CLOCK = re.compile(r"\s*[012]?\d:[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[AP]M)?\s*", re.I)
_N_EXAMINED = 20_000
_MANY_VALUES = 12
_FEW_VALUES = 4
# The share of the steps from row to row that go one way.
_IN_ORDER, _OUT_OF_ORDER = 0.9, 0.75


def find_time_column(table: Table, time_column: Any, channel: int | None = None) -> int:
    """Return the position of the time column, given as a position or a name."""
    n_columns = len(table.columns)
    position = column_position(table, "time_column", time_column)
    if time_column != 0:
        return position
    if not holds_dates(table.columns[0]):
        dated = [at for at in range(1, n_columns) if at != channel and _may_be_time(table, at)]
        if len(dated) == 1:
            return dated[0]
        if len(dated) > 1:
            raise ValueError(
                f"{table.name_of(0)} holds no dates, but {' and '.join(map(table.name_of, dated))} "
                "do. Name the one that is time in time_column, and drop the others."
            )
        _warn_of_a_likelier_column(table, channel)
    return 0


def holds_dates(data: Any) -> bool:
    """Judged by the type, or by the first entry that is not missing."""
    if library_of(data) == "astropy" and hasattr(data, "jd1"):
        return type(data).__name__ == "Time"
    kind = getattr(getattr(data, "dtype", None), "kind", "O")
    if kind not in "OUST":
        return kind == "M"
    item = _first_entry(data)
    is_foreign = library_of(item) == "cftime" or type(item).__name__ in ("Period", "Time")
    return is_foreign or isinstance(item, dt.date | np.datetime64) or parse(item) is not None


def warn_of_split_time(table: Table, time_position: int) -> None:
    """As with a date and a clock, or a year and a month, in two columns."""
    for position in set(range(len(table.columns))) - {time_position}:
        entry = _first_entry(table.columns[position]) if table.names is not None else None
        is_part = isinstance(entry, str) and bool(_CLOCK.fullmatch(entry))
        if not is_part and table.names and _FIELD_NAME.fullmatch(str(table.names[position])):
            times, own = (_top(table.columns[at]) for at in (time_position, position))
            changes = _changes(own)[~_changes(times)]
            is_part = len(changes) >= len(own) / 4 and bool(changes.any())
        if is_part:
            warn(
                f"{table.name_of(position)} looks like a part of the time, which is read from "
                f"{table.name_of(time_position)} alone. Join them into one column, as with "
                "pandas.to_datetime(date + ' ' + clock), or with pandas.to_datetime on a table of "
                "year, month, day and hour."
            )
            return


def column_position(table: Table, parameter: str, column: Any) -> int:
    """The position of a column that a parameter gives by position or by name."""
    if isinstance(column, str):
        return _position_of(table, parameter, column)
    n_columns = len(table.columns)
    is_integer = isinstance(column, Integral) and not isinstance(column, bool)
    if not is_integer or not -n_columns <= column < n_columns:
        index = ", 'index'" if parameter == "time_column" else ""
        raise ValueError(
            f"{parameter} must be a column name{index} or a position below {n_columns}, the "
            f"number of columns of X; got {column!r}."
        )
    return int(column) % n_columns


def _position_of(table: Table, parameter: str, name: str) -> int:
    if table.names is None:
        raise ValueError(
            f"{parameter}={name!r} is a name, but X has no column names. Pass a DataFrame, or "
            "give the column's position."
        )
    if name in table.names:
        return table.names.index(name)
    spellings = {str(each).strip().lower(): each for each in table.names}
    close = [each for each in spellings if each.endswith(f"__{name.lower()}")]
    close = close or get_close_matches(name.strip().lower(), spellings, 1, 0.8)
    remedy = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    if name in getattr(table.index, "names", ()):
        advice = "set time_column='index'" if parameter == "time_column" else "use X.reset_index()"
        remedy = f" It is the name of the index, so {advice}."
    raise ValueError(f"{parameter}={name!r} is not among {table.names}.{remedy}")


def _first_entry(data: Any) -> Any:
    items = (item.as_py() if hasattr(item, "as_py") else item for item in data)
    first = next((item for item in items if not (is_missing(item) or item is np.ma.masked)), None)
    return first.decode(errors="replace") if isinstance(first, bytes) else first


def _may_be_time(table: Table, position: int) -> bool:
    """A few dates, beside numbers that look like time and tell more rows apart, name runs."""
    if not holds_dates(table.columns[position]):
        return False
    if hasattr(table.columns[position], "jd1") or (first := _as_numbers(table.columns[0])) is None:
        return True
    dates = _top(table.columns[position])
    count = len(set(dates.tolist()))
    if count > min(len(first) / 2, len(np.unique(first))):
        return True
    follow_first = len(first) == len(dates) and _changes(dates[np.argsort(first)]).sum() < count
    is_like_time = follow_first or _is_named_time(table, 0) or _order(first) >= _IN_ORDER
    return count >= _MANY_VALUES and not is_like_time


def _top(data: Any) -> Array:
    if hasattr(data, "jd1"):
        return np.asarray(data[:_N_EXAMINED].jd)
    return np.asarray(data.iloc[:_N_EXAMINED] if hasattr(data, "iloc") else data[:_N_EXAMINED])


def _changes(values: Array) -> Array:
    """Whether each row differs from the one before it."""
    items = [None if is_missing(item) else item for item in values.tolist()]
    return np.array([one != other for one, other in pairwise(items)], bool)


def _as_numbers(data: Any) -> Array | None:
    """The finite values at the top of a column of real numbers."""
    values = _top(data)
    if values.dtype.kind == "O" and not isinstance(_first_entry(values), str):
        try:
            values = np.array([np.nan if is_missing(item) else item for item in values], float)
        except (TypeError, ValueError):
            return None
    return values[np.isfinite(values)].astype(float) if values.dtype.kind in "biuf" else None


def _order(values: Array) -> float:
    steps = np.sign(np.diff(values))
    return 0.5 + abs(steps.sum()) / max(np.count_nonzero(steps), 1) / 2


def _is_named_time(table: Table, position: int, after: str = "[^a-z]") -> bool:
    name = "" if table.names is None else str(table.names[position]).strip().lower()
    return bool(re.search(f"(^|{after}){_TIME_WORD}", name))


def _warn_of_a_likelier_column(table: Table, channel: int | None) -> None:
    is_dated = table.index is not None and holds_dates(table.index)
    if (len(table.columns) == 1 and not is_dated) or _is_named_time(table, 0):
        return
    if (first := _as_numbers(table.columns[0])) is None or len(first) < _MANY_VALUES:
        return
    setting: int | str
    if is_dated and table.index.is_monotonic_increasing and _order(first) < _OUT_OF_ORDER:
        likelier, setting = "the index", "index"
    else:
        others = [at for at in range(len(table.columns) - 1, 0, -1) if at != channel]
        position = next((at for at in others if _outdoes(table, at, first)), None)
        if position is None:
            return
        likelier, name = table.name_of(position), table.names and table.names[position]
        setting = name if isinstance(name, str) else position
    cause = "" if setting == "index" else " A ColumnTransformer, for one, reorders columns."
    warn(
        f"{table.name_of(0)} is taken for time, but {likelier} looks far more like it.{cause} Set "
        f"time_column={setting!r}. If column 0 is time, give its name or negative position."
    )


def _outdoes(table: Table, position: int, first: Array) -> bool:
    """Whether a column looks far more like time than the first."""
    other = _as_numbers(table.columns[position])
    if other is None or (n_other := len(np.unique(other))) < _MANY_VALUES:
        return False
    n_first, is_unsorted = len(np.unique(first)), _order(first) < _OUT_OF_ORDER
    # The word has to come first, which it does not in "exposure_time".
    if _is_named_time(table, position, after="__") and 2 * n_other >= n_first:
        return is_unsorted or _order(other) >= _IN_ORDER
    size = np.abs(first).max()
    is_standardized = size < 100 and abs(first.mean()) < 0.3 and 0.7 < first.std() < 1.4
    is_rescaled = np.allclose([first.min(), first.max()], [0, 1])
    is_wider = (is_standardized or is_rescaled) and np.ptp(other) > 5 * np.ptp(first)
    return n_first <= _FEW_VALUES or (is_unsorted and (_order(other) >= _IN_ORDER or is_wider))
