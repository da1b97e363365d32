"""Containers (NumPy, lists, pandas, polars, Arrow, masks) to bare NumPy columns.

pandas is never imported here: if it is not loaded yet, nothing can be one of its objects.
"""

import datetime as dt
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array


@dataclass(frozen=True)
class Column:
    """Numbers, datetime64 or timedelta64 values, and what a bare array would lose."""

    values: Array
    masked: Array
    zone: str | None = None  # set for zone-aware stamps, whose values are then UTC


@dataclass(frozen=True)
class Table:
    """X before conversion: a data frame's columns, or one matrix."""

    columns: Any  # indexable by column position
    names: list[Any] | None
    n_rows: int
    is_flat: bool
    name: str = "X"  # of the argument, for messages

    def name_of(self, position: int) -> str:
        return f"{self.name} column {position if self.names is None else self.names[position]!r}"


def read_table(X: Any, name: str = "X") -> Table:
    """Split X into columns, without converting any of them."""
    if X is None:
        raise ValueError(f"{name} is None. Pass the sampling times, as in fit(t, y).")
    _refuse_unreadable(name, X)
    if hasattr(X, "iloc") and getattr(X, "ndim", 0) == 2:
        columns = [X.iloc[:, position] for position in range(X.shape[1])]
        table = Table(columns, list(X.columns), len(X), is_flat=False)
    elif hasattr(X, "columns"):
        names = list(getattr(X, "column_names", X.columns))
        table = Table([X[each] for each in names], names, len(X), is_flat=False)
    elif library_of(X) in ("pandas", "polars", "pyarrow") and hasattr(X, "__len__"):
        table = Table([X], None, len(X), is_flat=True)
    else:
        matrix = _as_array(name, X)
        if matrix.ndim not in (1, 2):
            raise ValueError(
                f"{name} has {matrix.ndim} dimensions. Pass a list of times, or a table with "
                "one row per sample."
            )
        is_flat = matrix.ndim == 1
        table = Table(matrix[None] if is_flat else matrix.T, None, len(matrix), is_flat)
    shape = (table.n_rows, len(table.columns))
    for count, what in zip(shape, ("sample", "feature"), strict=True):
        if count == 0:
            raise ValueError(
                f"{name} has 0 {what}(s) (shape={shape}) while a minimum of 1 is required."
            )
    return replace(table, name=name)


def read_column(name: str, data: Any) -> Column:
    """Convert one array-like, keeping dates, durations, integers and float32 as they are."""
    _refuse_unreadable(name, data)
    zone = None
    if library_of(data) == "pandas":
        data, zone = _from_pandas(data)
    elif library_of(data) == "polars":
        data, zone = data.to_numpy(), getattr(getattr(data, "dtype", None), "time_zone", None)
    elif library_of(data) == "pyarrow":
        zone = getattr(getattr(data, "type", None), "tz", None)
    array = _as_array(name, data)
    values, masked = np.asarray(np.ma.getdata(array)), np.ma.getmaskarray(array)
    if values.dtype.kind in "OUST":
        objects = values.astype(object)
        objects[masked] = None
        values, zone = _from_objects(name, objects)
    if values.dtype.kind not in "biufcMm":
        raise ValueError(f"{name} has dtype {values.dtype}. Pass plain numbers or dates.")
    return Column(values.astype(values.dtype.newbyteorder("="), copy=False), masked, zone)


def read_numbers(name: str, data: Any) -> tuple[Array, Array]:
    """Return a float64 or complex128 copy of an array-like, and its mask."""
    column = read_column(name, data)
    if column.values.dtype.kind in "Mm":
        raise ValueError(
            f"{name} holds dates or durations, which only the time column of X may. Convert it "
            "to numbers, or point time_column at it."
        )
    dtype = complex if np.iscomplexobj(column.values) else float
    return np.array(column.values, dtype=dtype, order="C"), column.masked


def library_of(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def _refuse_unreadable(name: str, data: Any) -> None:
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, but dense data is required. Use {name}.toarray().")
    if isinstance(data, list | tuple) and data:
        _refuse_unreadable(name, data[0])
    elif type(data).__module__.startswith("astropy.time"):
        raise ValueError(
            f"{name} is an astropy {type(data).__name__}, whose time scale and unit would be "
            "lost. Pass numbers of your choice, such as t.tdb.jd, t.mjd or dt.to_value('day')."
        )
    elif library_of(data) not in ("pandas", "polars", "datetime"):
        unit = data.units if library_of(data) in ("pint", "unyt") else getattr(data, "unit", None)
        if unit is not None:
            raise ValueError(
                f"{name} carries the unit '{unit}' (a Quantity), which would be lost. Pass plain "
                "numbers in the unit you want, such as quantity.to_value(unit)."
            )


def _as_array(name: str, data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return data
    if isinstance(data, list | tuple) and data and isinstance(data[0], np.ma.MaskedArray):
        return np.ma.array(data)
    if hasattr(data, "unmasked") and library_of(data) == "astropy":
        return np.ma.MaskedArray(data.unmasked, data.mask)
    try:
        array = np.asarray(data)
        # In rows of numbers and labels, NumPy would turn the numbers into text.
        return np.array(data, object) if array.dtype.kind == "U" and array is not data else array
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error


def _from_pandas(data: Any) -> tuple[Array, str | None]:
    pandas = sys.modules["pandas"]
    if getattr(data, "ndim", 0) == 2:
        return data.to_numpy(), None
    kind = getattr(getattr(data, "dtype", None), "kind", "O")
    if kind == "M":
        stamps = pandas.DatetimeIndex(data)
        if stamps.tz is None:
            return stamps.to_numpy(), None
        return stamps.tz_convert(None).to_numpy(), str(stamps.tz)
    if kind == "m":
        return pandas.TimedeltaIndex(data).to_numpy(), None
    if kind in "biuf" and hasattr(data.dtype, "numpy_dtype"):
        if pandas.isna(data).any():
            return data.to_numpy(dtype=float, na_value=np.nan), None
        return data.to_numpy(dtype=data.dtype.numpy_dtype), None
    return np.asarray(data), None


def is_missing(item: Any) -> bool:
    if isinstance(item, float):
        return item != item
    return item is None or type(item).__name__ in ("NaTType", "NAType")


def _from_objects(name: str, objects: Array) -> tuple[Array, str | None]:
    present = ~np.array([is_missing(item) for item in objects.flat], bool).reshape(objects.shape)
    items = objects[present]
    for item in items:
        if isinstance(item, str | bytes):
            raise ValueError(
                f"{name} holds text, such as {item!r}. Convert it first: numbers with "
                "astype(float), dates with pandas.to_datetime or numpy.datetime64. Only the "
                "estimators take labels, in a column beside time, of a DataFrame or of an array "
                "of dtype object; time_column says which column is time."
            )
        if type(item).__name__ == "Period":
            raise ValueError(f"{name} holds pandas periods. Convert them with to_timestamp().")
    _refuse_unreadable(name, items[:1].tolist())
    zone = None
    if any(isinstance(item, dt.date | np.datetime64) for item in items):
        converted, zone = _from_stamps(name, items)
    elif any(isinstance(item, dt.timedelta | np.timedelta64) for item in items):
        _require_all(name, items, (dt.timedelta, np.timedelta64), "durations")
        converted = np.array([np.timedelta64(_full_precision(item)) for item in items])
    elif present.all() and all(isinstance(item, int | np.integer) for item in items):
        converted = np.array(items.tolist())  # Unix nanoseconds do not fit a float
        converted = converted.astype(float) if converted.dtype == object else converted
    else:
        has_complex = any(isinstance(item, complex | np.complexfloating) for item in items)
        converted = items.astype(complex if has_complex else float)
    values = np.empty(objects.shape, converted.dtype)
    values[present] = converted
    if not present.all():
        values[~present] = "NaT" if converted.dtype.kind in "Mm" else np.nan
    return values, zone


def _require_all(name: str, items: Array, types: tuple[type, ...], what: str) -> None:
    for item in items:
        if not isinstance(item, types):
            raise ValueError(f"{name} mixes {what} with {item!r}. Use one kind of value.")


def _full_precision(item: Any) -> Any:
    """pandas scalars hold nanoseconds, which their `datetime` base class would drop."""
    return item.to_numpy() if hasattr(item, "to_numpy") else item


def _from_stamps(name: str, items: Array) -> tuple[Array, str | None]:
    _require_all(name, items, (dt.date, np.datetime64), "dates")
    zones = [getattr(item, "tzinfo", None) for item in items]
    n_aware = sum(zone is not None for zone in zones)
    if n_aware == 0:
        return np.array([np.datetime64(_full_precision(item)) for item in items]), None
    if n_aware < len(items):
        raise ValueError(
            f"{name} mixes {len(items) - n_aware} naive and {n_aware} zone-aware stamps. Give "
            "every stamp a time zone, or none."
        )
    in_utc = [item.astimezone(dt.timezone.utc).replace(tzinfo=None) for item in items]
    return np.array([np.datetime64(_full_precision(item)) for item in in_utc]), str(zones[0])
