"""Text and categorical columns of X, which name instruments."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .columns import Table, is_missing, library_of

_DECIMAL = re.compile(r"\s*[-+]?\d*[.,]\d+([eE][-+]?\d+)?\s*")
_MOST_ENTRIES = 100_000_000  # of the indicator columns
_N_SHOWN = 5


@dataclass(frozen=True)
class LabelColumn:
    """The labels of one column, as Python objects."""

    name: str  # for messages
    values: Array
    masked: Array
    is_text: bool

    def distinct(self, rows: Array) -> list[Any]:
        """The sorted labels of some rows, if they can be those of instruments."""
        labels = self._present(rows)
        if self.is_text and sum(bool(_DECIMAL.fullmatch(str(x))) for x in labels) > len(labels) / 2:
            raise ValueError(
                f"{self.name} holds text that looks like numbers, such as {_some(labels)}. Convert "
                "it to numbers for a covariate, or to a categorical column for instruments."
            )
        if len(labels) > max(len(rows) / 2, 1) or len(labels) * len(rows) > _MOST_ENTRIES:
            raise ValueError(
                f"{self.name} holds {len(labels)} different labels in {len(rows)} rows, such as "
                f"{_some(labels)}. Each is an instrument with an offset of its own, which is too "
                "many to fit. Drop the column, merge labels, or convert it to numbers."
            )
        try:
            return sorted(labels)
        except TypeError:
            return sorted(labels, key=str)

    def indicators(self, rows: Array, labels: list[Any]) -> Array:
        """A 0/1 column for each of `labels`."""
        codes = {label: code for code, label in enumerate(labels)}
        if unseen := [label for label in self._present(rows) if label not in codes]:
            raise ValueError(
                f"{self.name} holds {_some(unseen)}, which fit did not see, so there is no offset "
                f"for it. Use the labels that were fitted, such as {_some(labels)}."
            )
        own = np.fromiter(map(codes.__getitem__, self.values[rows]), int, len(rows))
        return (own[:, None] == np.arange(len(labels))).astype(float)

    def _present(self, rows: Array) -> list[Any]:
        labels = list(dict.fromkeys(self.values[rows].tolist()))
        if any(map(is_missing, labels)):
            raise ValueError(
                f"{self.name} has {sum(map(is_missing, self.values[rows]))} missing label(s). "
                "Fill them in, drop those rows, or give them a sample_weight of 0."
            )
        return labels


def _some(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:_N_SHOWN]))


def _is_categorical(data: Any) -> bool:
    kind = getattr(data, "type" if library_of(data) == "pyarrow" else "dtype", None)
    return str(kind).lower().startswith(("categor", "enum", "dictionary"))


def find_label_columns(table: Table, time_position: int) -> dict[int, Any]:
    """The positions of the columns that hold labels, with None for labels not yet read."""
    others = (position for position in range(len(table.columns)) if position != time_position)
    return {position: None for position in others if _holds_labels(table.columns[position])}


def _holds_labels(data: Any) -> bool:
    if _is_categorical(data):
        return True
    values = np.asarray(data)
    return values.dtype.kind in "UST" or (
        values.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in values)
    )


def read_labels(table: Table, position: int) -> LabelColumn:
    data = table.columns[position]
    if library_of(data) == "pyarrow":
        items = data.to_pylist()
    else:
        items = data.to_list() if hasattr(data, "to_list") else np.ma.getdata(data).tolist()
    masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(len(items), bool)
    values = np.fromiter(items, object, len(items))
    return LabelColumn(table.name_of(position), values, masked, not _is_categorical(data))
