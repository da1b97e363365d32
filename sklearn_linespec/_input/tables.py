"""Containers (NumPy, lists, pandas, polars, Arrow, astropy) split into their columns.

No optional library is imported here: if it is not loaded yet, nothing can be one of its objects.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array


@dataclass(frozen=True)
class Table:
    """X before conversion: a data frame's columns, or one matrix."""

    columns: Any  # indexable by column position
    names: list[Any] | None
    n_rows: int
    is_flat: bool
    name: str = "X"  # of the argument, for messages
    index: Any = None  # of a pandas or xarray container

    def name_of(self, position: int) -> str:
        if self.is_flat:
            return self.name
        return f"{self.name} column {position if self.names is None else self.names[position]!r}"


def read_table(X: Any, name: str = "X", *, may_have_no_column: bool = False) -> Table:
    """Split X into columns, without converting any of them."""
    if isinstance(X, Table):
        return X
    if X is None:
        raise ValueError(f"{name} is None. Pass the sampling times, as in fit(t, y).")
    refuse_unreadable(name, X)
    if _is_like_pandas(X) and getattr(X, "ndim", 0) == 2:
        columns = [X.iloc[:, position] for position in range(X.shape[1])]
        table = Table(columns, list(X.columns), len(X), is_flat=False)
    elif hasattr(X, "columns"):
        names = list(getattr(X, "column_names", X.columns))
        table = Table([X[each] for each in names], names, len(X), is_flat=False)
    elif library_of(X) in ("pandas", "polars", "pyarrow") and hasattr(X, "__len__"):
        table = Table([X], None, len(X), is_flat=True)
    else:
        # A bare array would lose astropy's unit or time scale, and xarray's zone.
        has_zone = getattr(getattr(X, "dtype", None), "tz", None)
        matrix = X if library_of(X) == "astropy" or has_zone else as_array(name, X)
        if getattr(matrix, "ndim", 0) not in (1, 2):
            raise ValueError(
                f"{name} has {getattr(matrix, 'ndim', 0)} dimensions (its type is "
                f"{type(X).__name__}). Pass a list of times, or a table with one row per sample."
            )
        is_flat = matrix.ndim == 1
        table = Table([matrix] if is_flat else matrix.T, None, len(matrix), is_flat)
    shape = (table.n_rows, len(table.columns))
    for count, what in zip(shape, ("sample", "feature"), strict=True):
        if count == 0 and not (what == "feature" and may_have_no_column):
            raise ValueError(
                f"{name} has 0 {what}(s) (shape={shape}) while a minimum of 1 is required."
            )
    if library_of(X) == "xarray" and len(getattr(X, "dims", ())) == 1:
        return replace(table, name=name, index=X.get_index(X.dims[0]))
    if not _is_like_pandas(X):
        return replace(table, name=name)
    _refuse_split_at_decimal_commas(name, table.columns[:1])
    return replace(table, name=name, index=X.index)


def _is_like_pandas(data: Any) -> bool:
    return library_of(data) != "astropy" and hasattr(data, "iloc")  # its tables have one too


def _refuse_split_at_decimal_commas(name: str, columns: list[Any]) -> None:
    """pandas then makes a column of the last decimals in each line, and an index of the rest."""
    for column, separator in product(columns, ";\t"):
        heading = str(getattr(column, "name", None))
        if separator in heading and any(
            separator in str(part) for part in np.ravel(column.index[0])
        ):
            raise ValueError(
                f"{name} has the heading {heading!r}, so its file was split at the wrong marks. "
                f"Read it with pandas.read_csv(..., sep={separator!r}, decimal=',')."
            )


def library_of(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def is_missing(item: Any) -> bool:
    if isinstance(item, float | np.floating):
        return bool(item != item)
    if isinstance(item, str):
        return not item.strip()
    return item is None or type(item).__name__ in ("NaTType", "NAType")


def refuse_unreadable(name: str, data: Any) -> None:
    if sparse.issparse(data):
        raise TypeError(
            f"{name} is sparse, but dense data is required. Use {name}.toarray(); in a pipeline, "
            "OneHotEncoder(sparse_output=False) or ColumnTransformer(sparse_threshold=0)."
        )
    if isinstance(data, list | tuple) and data:
        refuse_unreadable(name, data[0])
    elif (kind := type(data).__name__) == "LazyFrame" or (
        library_of(data) == "dask" and hasattr(data, "iloc")
    ):
        remedy = "collect" if kind == "LazyFrame" else "compute"
        raise ValueError(f"{name} is a lazy table, which has no rows yet. Pass {name}.{remedy}().")
    elif kind == "Dataset" and library_of(data) == "xarray":
        raise ValueError(f"{name} is an xarray Dataset. Pass one variable, or to_dataframe().")
    elif library_of(data) in ("pint", "unyt"):
        raise ValueError(
            f"{name} carries the unit '{data.units}' (a Quantity), which would be lost. Pass plain "
            "numbers in the unit you want, or an astropy Quantity."
        )


def as_array(name: str, data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return data
    if isinstance(data, list | tuple) and data:
        if isinstance(data[0], np.ma.MaskedArray):
            return np.ma.array(data)
        if library_of(data[0]) == "astropy" and not np.ndim(data[0]):
            return np.fromiter(data, object, len(data))
        if _holds_astropy(data[0]):
            raise ValueError(
                f"{name} is a list of rows with astropy units or times. Pass a QTable instead."
            )
    try:
        array = np.asarray(data)
        # In rows of numbers and labels, NumPy would turn the numbers into text.
        return np.array(data, object) if array.dtype.kind == "U" and array is not data else array
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from error


def _holds_astropy(row: Any) -> bool:
    return any(
        library_of(item) == "astropy" for item in (row if isinstance(row, list | tuple) else [row])
    )
