"""The rows of a long table, grouped by their series ids."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._input.labels import read_labels
from ._input.tables import Table, is_missing
from ._typing import Array


@dataclass(frozen=True)
class Groups:
    """Series in order of first appearance, each with its rows in the table's order."""

    ids: list[Any]
    order: Array  # the table's rows, series after series
    sizes: Array

    @classmethod
    def of(cls, id_columns: Table) -> "Groups":
        """With several columns, an id is a tuple."""
        columns = [read_labels(id_columns, at) for at in range(len(id_columns.columns))]
        values = [column.values for column in columns]
        code_of: dict[Any, int] = {}
        row_ids = zip(*values, strict=True) if len(values) > 1 else values[0]
        try:
            codes = np.fromiter((code_of.setdefault(each, len(code_of)) for each in row_ids), int)
        except TypeError as error:
            raise ValueError(
                f"by names a column whose values cannot be ids ({error}). Use numbers or text."
            ) from None
        order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
        first_rows = order[np.cumsum(sizes) - sizes]
        for column in columns:
            lacks_id = np.array([is_missing(each) for each in column.values[first_rows]])
            _refuse_missing_ids(column.name, lacks_id[codes] | column.masked)
        return cls(list(code_of), order, sizes)


def _refuse_missing_ids(name: str, is_absent: Array) -> None:
    if is_absent.any():
        raise ValueError(
            f"{name} has {is_absent.sum()} missing id(s), the first in row {is_absent.argmax()}. "
            "Such rows belong to no series: drop them, or fill in their ids."
        )
