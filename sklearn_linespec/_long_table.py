"""A table that holds many series, cut into the arguments of one fit after another."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from ._grouping import Groups
from ._input.column import Column
from ._input.columns import read_numbers
from ._input.labels import find_label_columns
from ._input.layout import INDEX
from ._input.tables import Table, library_of, read_table
from ._input.time_column import holds_dates
from ._typing import Array

_N_SHOWN = 20


@dataclass(frozen=True)
class Rows:
    """Some rows of a long table, with the columns sorted into the arguments of `fit`."""

    X: Any
    y: Any
    sample_weight: Any
    error: Column | None

    def take(self, rows: Array) -> "Rows":
        return Rows(*(_take(part, rows) for part in vars(self).values()))

    def fit_arguments(self) -> tuple[Any, Any, Any]:
        """Error bars are checked here, so that a bad one fails its own series only."""
        weight = self.sample_weight if self.error is None else _inverse_variance(self.error)
        return self.X, self.y, weight


@dataclass(frozen=True)
class LongTable:
    """Iterating gives the `Rows` of each series, in the order of `groups.ids`."""

    id_names: list[Any]
    groups: Groups
    rows: Rows  # series after series

    def __iter__(self) -> Iterator[Rows]:
        for size, end in zip(self.groups.sizes, np.cumsum(self.groups.sizes), strict=True):
            # A copy, because a view of an Arrow column is pickled with the whole column.
            yield self.rows.take(np.arange(end - size, end))


def is_table(data: Any) -> bool:
    return "columns" in dir(data)  # hasattr would make a lazy table work out its columns


def read_long_table(
    data: Any, estimator: Any, *, by: Any, X: Any, y: Any, sample_weight: Any, error: Any
) -> LongTable:
    """Check the column names that `fit_many` was given, and group the rows."""
    table = _read_named_table(data)
    if y is None:
        raise ValueError(f"With by, y must name the column of values, one of {_shown(table)}.")
    if sample_weight is not None and error is not None:
        raise ValueError("sample_weight and error both set the weights. Pass only one of them.")
    id_names, y_names = _names(table, "by", by), _names(table, "y", y)
    for argument, name in {"sample_weight": sample_weight, "error": error}.items():
        if _is_list(table, name):
            raise ValueError(f"{argument} must be one column's name, since a row has one weight.")
        if name is not None:
            _check_name(table, argument, name)
    if X is None:
        x_names = _other_columns(table, [*id_names, *y_names, sample_weight, error], estimator)
    else:
        x_names = _names(table, "X", X)
    if not x_names and not _takes_time_from_index(table, estimator):
        raise ValueError(
            "X has no column, so the series have no times. Name their column in X; or, for a "
            "pandas index, give the estimator time_column='index'."
        )

    rows = Rows(
        _select(data, table, x_names, id_names),
        _stack(table, y_names) if _is_list(table, y) else _column(table, y),
        None if sample_weight is None else _column(table, sample_weight),
        None if error is None else read_numbers(f"error column {error!r}", _column(table, error)),
    )
    groups = Groups.of(_subset(table, id_names, "by"))
    # This also joins Arrow's chunks, which every later `take` would otherwise do again.
    return LongTable(id_names, groups, rows.take(groups.order))


def _read_named_table(data: Any) -> Table:
    if not is_table(data):
        raise ValueError(
            f"by names a column, but series is a {type(data).__name__}, not a pandas, polars, "
            "Arrow or astropy table. Convert it, as with pandas.DataFrame(series); or, for series "
            "that are already apart, leave out by."
        )
    return read_table(data, "series")


def _column_names(table: Table) -> list[Any]:
    return table.names or []


def _index_names(table: Table) -> list[Any]:
    return [name for name in getattr(table.index, "names", ()) if name is not None]


def _shown(table: Table) -> str:
    names = _column_names(table)
    return f"{names[:_N_SHOWN]}" + (" and more" if len(names) > _N_SHOWN else "")


def _is_list(table: Table, value: Any) -> bool:
    """A tuple can also be one name, in a pandas table with several rows of headings."""
    if isinstance(value, tuple):
        return not any(isinstance(name, tuple) and name == value for name in _column_names(table))
    return isinstance(value, list)


def _names(table: Table, argument: str, value: Any) -> list[Any]:
    names = list(value) if _is_list(table, value) else [value]
    if not names and argument != "X":
        raise ValueError(f"{argument} is empty. Name at least one of {_shown(table)}.")
    for name in names:
        _check_name(table, argument, name)
    if len(set(names)) < len(names):
        raise ValueError(f"{argument}={names} has repeats. List each column once.")
    return names


def _check_name(table: Table, argument: str, name: Any) -> None:
    if hasattr(name, "__len__") and not isinstance(name, str | tuple):
        raise ValueError(
            f"{argument} takes column names, but got a {type(name).__name__}. Put the values in "
            "the table, and pass their column's name."
        )
    count = _column_names(table).count(name)
    if count > 1:
        raise ValueError(f"{argument} names {name!r}, which {count} columns share. Rename them.")
    if count == 1 or (argument == "by" and name in _index_names(table)):
        return
    spellings = {str(each).lower(): each for each in _column_names(table)}
    if name in _index_names(table):
        remedy = "It is in the index: use reset_index(), or time_column='index' if it is time."
    elif close := get_close_matches(str(name).lower(), spellings, 1):
        remedy = f"Did you mean {spellings[close[0]]!r}?"
    else:
        remedy = "Use one of those."
    raise ValueError(
        f"{argument} names {name!r}, which is not among the columns {_shown(table)}. {remedy}"
    )


def _takes_time_from_index(table: Table, estimator: Any) -> bool:
    """In a pipeline or a search, the parameter's name has a prefix."""
    return INDEX not in _column_names(table) and any(
        name.rpartition("__")[2] == "time_column" and value == INDEX
        for name, value in estimator.get_params().items()
    )


def _other_columns(table: Table, used: list[Any], estimator: Any) -> list[Any]:
    """The default X: time and labels. A stray number would be a covariate without a word."""
    names = _names(table, "X", [name for name in _column_names(table) if name not in used])
    others = _subset(table, names, "X")
    labels = find_label_columns(others, time_position=-1)
    unlabelled = [
        name for at, name in enumerate(names) if at not in labels or holds_dates(others.columns[at])
    ]
    if len(unlabelled) > (0 if _takes_time_from_index(table, estimator) else 1):
        raise ValueError(
            f"X is not given, and of the columns {unlabelled[:_N_SHOWN]} any that is not time "
            "would be fitted as a covariate. List the columns to use in X, time first, and name "
            "error bars in error."
        )
    return names


def _column(table: Table, name: Any) -> Any:
    names = _column_names(table)
    return table.columns[names.index(name)] if name in names else table.index.get_level_values(name)


def _subset(table: Table, names: list[Any], argument: str) -> Table:
    columns = [_column(table, name) for name in names]
    return replace(table, columns=columns, names=names, name=argument)


def _stack(table: Table, names: list[Any]) -> Array:
    columns = [read_numbers(f"y column {name!r}", _column(table, name)) for name in names]
    values = np.column_stack([column.values for column in columns])
    masked = np.column_stack([column.masked for column in columns])
    return np.ma.MaskedArray(values, masked) if masked.any() else values


def _select(data: Any, table: Table, names: list[Any], id_names: list[Any]) -> Any:
    """Some columns as a table of the caller's kind, so that their names and types are kept."""
    if library_of(data) == "pyarrow":
        return data.select(names)
    if library_of(data) == "astropy":
        # A plain table: a TimeSeries insists on its columns, and has an index that is slow to cut.
        columns = [_column(table, name) for name in names]
        return sys.modules["astropy.table"].Table(columns, names=names, copy_indices=False)
    if table.index is None:
        return data[names]
    selected = data.iloc[:, [_column_names(table).index(name) for name in names]]
    id_levels = [name for name in id_names if name in _index_names(table)]
    # What is left of the index can then be time.
    return selected.droplevel(id_levels) if 0 < len(id_levels) < table.index.nlevels else selected


def _take(data: Any, rows: Array) -> Any:
    if data is None:
        return None
    if library_of(data) in ("polars", "astropy") or isinstance(data, np.ndarray):
        return data[rows]
    return data.take(rows)


def _inverse_variance(error: Column) -> Any:
    if np.iscomplexobj(error.values):
        raise ValueError("error holds complex numbers. Pass real error bars.")
    bars = np.where(error.masked, np.inf, error.values)
    if (n_bad := np.count_nonzero(bars <= 0)) > 0:
        raise ValueError(
            f"error has {n_bad} zero or negative value(s), which cannot be error bars. Drop those "
            "rows, or make them NaN and set nan_policy='omit'."
        )
    if error.unit is None:
        return bars**-2
    return bars**-2 * getattr(error.unit, "function_unit", error.unit) ** -2  # mag, for magnitudes
