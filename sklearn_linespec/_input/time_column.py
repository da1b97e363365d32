"""Which column of X is time, and whether the numbers in it are what they seem."""

import datetime as dt
import re
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn
from .iso_dates import parse
from .tables import Table, is_missing, library_of

_TIME_NAME = re.compile(r"(^|[^a-z])(t|ds|times?|dates?|datetime|timestamp|[bhm]?jd)($|[^a-z])")
_N_EXAMINED = 20_000
_MANY_VALUES = 12
_FEW_VALUES = 4
# The share of the steps from row to row that go one way.
_IN_ORDER, _OUT_OF_ORDER = 0.9, 0.75
# Digits that are fields of a date: the name, the pattern, and the factor that makes them whole.
_PACKINGS = [
    ("YYYYMMDD", "%Y%m%d", 1),
    ("YYYYMM", "%Y%m", 1),
    ("YYYY.MM", "%Y%m", 100),
    ("YYYYDDD", "%Y%j", 1),
    ("YYYYMMDDHH", "%Y%m%d%H", 1),
    ("YYYYMMDDHHMM", "%Y%m%d%H%M", 1),
    ("YYYYMMDDHHMMSS", "%Y%m%d%H%M%S", 1),
    ("YYMMDD", "%y%m%d", 1),
]
_YEARS = (1000, 2300)  # Julian days start with 24


def find_time_column(table: Table, time_column: Any) -> int:
    """Return the position of the time column, given as a position or a name."""
    n_columns = len(table.columns)
    if isinstance(time_column, str):
        return _position_of(table, time_column)
    is_integer = isinstance(time_column, Integral) and not isinstance(time_column, bool)
    if not is_integer or not -n_columns <= time_column < n_columns:
        raise ValueError(
            f"time_column must be a column name, 'index' or a position below {n_columns}, the "
            f"number of columns of X; got {time_column!r}."
        )
    if time_column != 0:
        return int(time_column) % n_columns
    if not holds_dates(table.columns[0]):
        dated = [at for at in range(1, n_columns) if _may_be_time(table, at)]
        if len(dated) == 1:
            return dated[0]
        if len(dated) > 1:
            raise ValueError(
                f"{table.name_of(0)} holds no dates, but {' and '.join(map(table.name_of, dated))} "
                "do. Name the one that is time in time_column, and drop the others."
            )
        _warn_of_a_likelier_column(table)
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


def warn_of_packed_dates(times: Array) -> None:
    """Numbers such as 20200131 and 20200201 are a day apart, and differ by 70."""
    if times.dtype.kind not in "iuf" or times.min() < _YEARS[0]:
        return
    probes = np.unique(times[:: 1 + len(times) // 200]).astype(float)
    for label, pattern, factor in _PACKINGS:
        scaled = probes * factor
        digits = np.floor(scaled + 1e-6)
        is_whole = label == "YYYYMMDD" or np.allclose(scaled, digits, rtol=0, atol=1e-5)
        if is_whole and _are_dates(digits, pattern, len(label.replace(".", ""))):
            whole = f"(t * {factor}).round()" if factor > 1 else "t"
            text = f"{whole}.astype('int64').astype(str)"
            warn(
                f"The times, such as {times.min():.15g}, look like {label} dates. As "
                "numbers they jump wherever a field starts again, which makes false lines. Convert "
                f"them with pandas.to_datetime({text}, format={pattern!r})."
            )
            return


def _are_dates(numbers: Array, pattern: str, n_digits: int) -> bool:
    if len(numbers) < _MANY_VALUES // 2 or len(f"{numbers[0]:.0f}") != n_digits:
        return False
    texts = [f"{number:.0f}" for number in numbers]
    try:
        dates = [dt.datetime.strptime(text, pattern) for text in texts]
    except ValueError:
        return False
    if not _YEARS[0] <= dates[0].year <= dates[-1].year <= _YEARS[1]:
        return False
    # Plain counts that never carry into the next field pass too, and are right as they are.
    carries = len({text[: -3 if "%j" in pattern else -2] for text in texts}) > 1
    varies = len({text[-2:] for text in texts}) > 1 or n_digits >= 8
    return carries and varies and [date.strftime(pattern) for date in dates] == texts


def _position_of(table: Table, name: str) -> int:
    if table.names is None:
        raise ValueError(
            f"time_column={name!r} is a name, but X has no column names. Pass a DataFrame, or "
            "give the column's position."
        )
    if name in table.names:
        return table.names.index(name)
    spellings = {str(each).strip().lower(): each for each in table.names}
    close = get_close_matches(name.strip().lower(), spellings, 1, 0.8)
    remedy = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    if name in getattr(table.index, "names", ()):
        remedy = " It is the name of the index, so set time_column='index'."
    raise ValueError(f"time_column={name!r} is not among {table.names}.{remedy}")


def _first_entry(data: Any) -> Any:
    items = (item.as_py() if hasattr(item, "as_py") else item for item in data)
    first = next((item for item in items if not (is_missing(item) or item is np.ma.masked)), None)
    return first.decode(errors="replace") if isinstance(first, bytes) else first


def _may_be_time(table: Table, position: int) -> bool:
    """A few dates as text, beside numbers that tell more rows apart, are labels of runs."""
    data = table.columns[position]
    if not holds_dates(data):
        return False
    if library_of(data) == "astropy" or not isinstance(_first_entry(data), str):
        return True
    first, count = _as_numbers(table.columns[0]), len(set(np.asarray(data)[:_N_EXAMINED].tolist()))
    return first is None or count > min(len(first) / 2, len(np.unique(first)))


def _as_numbers(data: Any) -> Array | None:
    """The finite values at the top of a column of real numbers."""
    values = np.asarray(
        data[:_N_EXAMINED] if not hasattr(data, "iloc") else data.iloc[:_N_EXAMINED]
    )
    if values.dtype.kind == "O" and not isinstance(_first_entry(values), str):
        try:
            values = np.array([np.nan if is_missing(item) else item for item in values], float)
        except (TypeError, ValueError):
            return None
    return values[np.isfinite(values)].astype(float) if values.dtype.kind in "biuf" else None


def _order(values: Array) -> float:
    steps = np.sign(np.diff(values))
    return 0.5 + abs(steps.sum()) / max(np.count_nonzero(steps), 1) / 2


def _is_named_time(table: Table, position: int) -> bool:
    return table.names is not None and bool(_TIME_NAME.search(str(table.names[position]).lower()))


def _warn_of_a_likelier_column(table: Table) -> None:
    is_dated = table.index is not None and holds_dates(table.index)
    if (len(table.columns) == 1 and not is_dated) or _is_named_time(table, 0):
        return
    if (first := _as_numbers(table.columns[0])) is None or len(first) < _MANY_VALUES:
        return
    setting: int | str
    if is_dated and table.index.is_monotonic_increasing and _order(first) < _OUT_OF_ORDER:
        likelier, setting = "the index", "index"
    else:
        others = range(len(table.columns) - 1, 0, -1)
        position = next((at for at in others if _outdoes(table, at, first)), None)
        if position is None:
            return
        likelier, name = table.name_of(position), table.names and table.names[position]
        setting = name if isinstance(name, str) else position
    warn(
        f"{table.name_of(0)} is taken for time, but {likelier} looks far more like it; a "
        f"ColumnTransformer moves the columns that it passes through to the end. Set "
        f"time_column={setting!r}. If column 0 is time, give its name or negative position."
    )


def _outdoes(table: Table, position: int, first: Array) -> bool:
    """Whether a column looks far more like time than the first."""
    other = _as_numbers(table.columns[position])
    if other is None or (n_other := len(np.unique(other))) < _MANY_VALUES:
        return False
    n_first, is_unsorted = len(np.unique(first)), _order(first) < _OUT_OF_ORDER
    if _is_named_time(table, position) and 2 * n_other >= n_first:
        return is_unsorted or _order(other) >= _IN_ORDER
    size = np.abs(first).max()
    is_standardized = size < 100 and abs(first.mean()) < 0.3 and 0.7 < first.std() < 1.4
    is_wider = is_standardized and np.ptp(other) > 5 * np.ptp(first)
    return n_first <= _FEW_VALUES or (is_unsorted and (_order(other) >= _IN_ORDER or is_wider))
