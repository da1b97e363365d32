"""One column, in any container, to a bare NumPy array of numbers, dates or durations."""

import datetime as dt
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._typing import Array
from .column import Column
from .iso_dates import from_iso_text
from .stamps import (
    from_astropy,
    from_cftime,
    from_durations,
    from_periods,
    from_stamps,
    require_all,
    zone_named,
)
from .tables import as_array, is_missing, library_of, refuse_unreadable
from .text import unreadable_text


def read_column(name: str, data: Any, *, is_time: bool = True) -> Column:
    """Convert one array-like, keeping dates, durations, integers and float32 as they are."""
    refuse_unreadable(name, data)
    zone = None
    if library_of(data) == "astropy":
        if hasattr(data, "colnames"):
            raise ValueError(f"{name} is an astropy table. Pass its column, or stack its columns.")
        return from_astropy(data, lambda bare: read_column(name, bare, is_time=is_time))
    if library_of(data) == "xarray" and getattr(getattr(data, "dtype", None), "tz", None):
        data = data.to_index() if data.dims[0] == data.name else data.to_series()
    if library_of(data) == "pyarrow" and hasattr(getattr(data, "type", None), "index_type"):
        data = data.cast(data.type.value_type)
    if is_time and (integers := _integers_with_nulls(data)) is not None:
        return replace(_from_objects(name, integers, is_time), masked=np.zeros(len(integers), bool))
    if library_of(data) == "pandas":
        data, zone = _from_pandas(data)
    elif library_of(data) == "polars":
        zone = zone_named(getattr(getattr(data, "dtype", None), "time_zone", None))
        data = data.to_numpy()
    elif library_of(data) == "pyarrow":
        zone = zone_named(getattr(getattr(data, "type", None), "tz", None))
    array = as_array(name, data)
    values, masked = np.asarray(np.ma.getdata(array)), np.ma.getmaskarray(array)
    if values.dtype.kind in "OUST":
        objects = values.astype(str if values.dtype.kind == "S" else object).astype(object)
        objects[masked] = None
        return replace(_from_objects(name, objects, is_time), masked=masked)
    if values.dtype.kind not in "biufcMm":
        raise ValueError(f"{name} has dtype {values.dtype}. Pass plain numbers or dates.")
    return Column(values.astype(values.dtype.newbyteorder("="), copy=False), masked, zone)


def read_numbers(name: str, data: Any) -> Column:
    """Return a float64 or complex128 copy of an array-like."""
    column = read_column(name, data, is_time=False)
    if column.values.dtype.kind in "Mm":
        raise ValueError(
            f"{name} holds dates or durations, which only the time column of X may. Convert it "
            "to numbers, drop it, or point time_column at it."
        )
    dtype = complex if np.iscomplexobj(column.values) else float
    return replace(column, values=np.array(column.values, dtype=dtype, order="C"))


def _integers_with_nulls(data: Any) -> Array | None:
    """As objects, since the libraries' own conversions go through floats."""
    kind = str(getattr(data, "type" if library_of(data) == "pyarrow" else "dtype", ""))
    if library_of(data) not in ("pandas", "polars", "pyarrow") or "int64" not in kind.lower():
        return None
    n_nulls = data.isna().sum() if library_of(data) == "pandas" else data.null_count
    if not (n_nulls() if callable(n_nulls) else n_nulls):
        return None
    return np.array(data.to_pylist() if hasattr(data, "to_pylist") else list(data), object)


def _from_pandas(data: Any) -> tuple[Array, dt.tzinfo | None]:
    pandas = sys.modules["pandas"]
    if getattr(data, "ndim", 0) == 2:
        return data.to_numpy(), None
    dtype = getattr(data, "dtype", None)
    if isinstance(dtype, pandas.PeriodDtype):
        return from_periods(data), None
    kind = getattr(dtype, "kind", "O")
    if kind == "M":
        stamps = pandas.DatetimeIndex(data)
        return (stamps if stamps.tz is None else stamps.tz_convert(None)).to_numpy(), stamps.tz
    if kind == "m":
        return pandas.TimedeltaIndex(data).to_numpy(), None
    if kind in "biuf" and hasattr(data.dtype, "numpy_dtype"):
        if pandas.isna(data).any():
            return data.to_numpy(dtype=float, na_value=np.nan), None
        return data.to_numpy(dtype=data.dtype.numpy_dtype), None
    return np.asarray(data), None


def _from_objects(name: str, objects: Array, is_time: bool) -> Column:
    present = ~np.array([is_missing(item) for item in objects.flat], bool).reshape(objects.shape)
    items = objects[present]
    if any(isinstance(item, str | bytes) for item in items):
        column = from_iso_text(name, items) if is_time else None
        if column is None:
            raise unreadable_text(name, objects, is_time)
    else:
        column = _from_items(name, items)
    converted = column.values
    if converted.dtype.kind == "i" and is_time and present.any() and not present.all():
        values = np.full(objects.shape, converted[0])
        values[present] = converted
        return replace(column, values=values, absent=~present)
    if converted.dtype.kind in "biu" and not present.all():
        converted = converted.astype(float)
    values = np.empty(objects.shape, converted.dtype)
    values[present] = converted
    if not present.all():
        values[~present] = "NaT" if converted.dtype.kind in "Mm" else np.nan
    return replace(column, values=values)


def _from_items(name: str, items: Array) -> Column:
    refuse_unreadable(name, items[:1].tolist())
    kinds = set(map(type, items))

    def holds(*types: type) -> bool:
        return any(issubclass(kind, types) for kind in kinds)

    for kind in kinds:
        if kind.__name__ == "Period":
            require_all(name, items, (kind,), "periods")
            return Column.of(np.array([item.start_time.to_numpy() for item in items]))
        if kind.__module__.startswith("cftime"):
            return from_cftime(name, items)
        if kind.__module__.startswith("astropy"):
            require_all(name, items, (kind,), f"{kind.__name__} objects")
            return read_column(name, kind(list(items)))
    if holds(dt.date, np.datetime64):
        return from_stamps(name, items)
    if holds(dt.timedelta, np.timedelta64):
        return from_durations(name, items)
    if holds(dt.time):
        raise ValueError(
            f"{name} holds times of day, such as {items[0]}, which do not say what day it is. Join "
            "them to their dates with datetime.datetime.combine; or, within one day, make them "
            "durations with pandas.to_timedelta(column.astype(str))."
        )
    if all(issubclass(kind, int | np.integer) for kind in kinds):
        with suppress(OverflowError):
            return Column.of(items.astype(np.int64))  # Unix nanoseconds do not fit a float
    try:
        return Column.of(items.astype(complex if holds(complex, np.complexfloating) else float))
    except (TypeError, ValueError) as error:
        others = ", ".join(
            sorted(kind.__name__ for kind in kinds if not hasattr(kind, "__float__"))
        )
        raise type(error)(
            f"{name} holds objects of type {others}, which are neither numbers nor dates. Convert "
            f"them first ({error})."
        ) from None
