"""Text and categorical columns of X, which name instruments or channels."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn
from .tables import Table, is_missing, library_of
from .text import looks_like_number, unreadable_text
from .time_column import column_position

_MOST_ENTRIES = 100_000_000  # labels times rows
_DECIMALS = re.compile(r"[.,]\d")
_N_SHOWN = 5
_N_EXAMINED = 200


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
        is_many = len(labels) > max(len(rows) / 2, 1) or len(labels) * len(rows) > _MOST_ENTRIES
        # A few whole numbers are codes, as of stations.
        texts = map(str, labels[:_N_EXAMINED])
        numbers = [
            text
            for text in texts
            if looks_like_number(text) and (is_many or _DECIMALS.search(text))
        ]
        if self.is_text and len(numbers) > min(len(labels), _N_EXAMINED) / 2:
            cause = unreadable_text(self.name, self.values, is_time=False)
            raise ValueError(f"{cause} If it names instruments, make it a categorical column.")
        if is_many:
            raise ValueError(
                f"{self.name} holds {len(labels)} different labels in {len(rows)} rows, such as "
                f"{_some(labels)}. Each is an instrument with an offset of its own, which is too "
                "many to fit. Drop the column, merge labels, or convert it to numbers."
            )
        self._warn_of_spellings(labels)
        try:
            return sorted(labels)
        except TypeError:
            return sorted(labels, key=str)

    def codes(self, rows: Array, labels: list[Any]) -> Array:
        """The place of each row's label among `labels`."""
        codes = {label: code for code, label in enumerate(labels)}
        if unseen := [label for label in self._present(rows) if label not in codes]:
            alike = [label for label in labels if _folded(label) == _folded(unseen[0])]
            hint = (
                f" {alike[0]!r} differs only in case or spaces, or in Unicode's form."
                if alike
                else ""
            )
            raise ValueError(
                f"{self.name} holds {_some(unseen)}, which fit did not see, so there is no offset "
                f"for it. Use the labels that were fitted, such as {_some(labels)}.{hint}"
            )
        return np.fromiter(map(codes.__getitem__, self.values[rows]), int, len(rows))

    def missing(self) -> Array:
        return np.fromiter(map(_is_absent, self.values), bool, len(self.values))

    def _warn_of_spellings(self, labels: list[Any]) -> None:
        """They are kept apart, since "r" and "R" can be two filters."""
        spellings: dict[Any, list[Any]] = {}
        for label in labels:
            spellings.setdefault(_folded(label), []).append(label)
        if alike := next((own for own in spellings.values() if len(own) > 1), None):
            warn(
                f"{self.name} holds {_some(alike)}, which differ only in case or spaces, or in "
                "Unicode's form, and each gets an offset and a noise of its own. If they are one "
                "instrument, join them with column.str.normalize('NFKC').str.split().str.join(' ')"
                ".str.lower(); if not, rename them."
            )

    def _present(self, rows: Array) -> list[Any]:
        labels = list(dict.fromkeys(self.values[rows].tolist()))
        if any(map(_is_absent, labels)):
            raise ValueError(
                f"{self.name} has {sum(map(_is_absent, self.values[rows]))} missing label(s). "
                "Fill them in, drop those rows, give them a sample_weight of 0, or set "
                "nan_policy='omit'."
            )
        return labels


def _is_absent(label: Any) -> bool:
    """A blank is a label like any other."""
    return not isinstance(label, str) and is_missing(label)


def _folded(label: Any) -> Any:
    if not isinstance(label, str):
        return label
    return " ".join(unicodedata.normalize("NFKC", label).split()).casefold()


def _some(labels: list[Any]) -> str:
    return ", ".join(map(repr, labels[:_N_SHOWN]))


def _is_categorical(data: Any) -> bool:
    kind = getattr(data, "type" if library_of(data) == "pyarrow" else "dtype", None)
    return str(kind).lower().startswith(("categor", "enum", "dictionary"))


def find_channel_column(table: Table, channel_column: Any) -> int | None:
    """Return the position of the column of channels, given as a position or a name."""
    if channel_column is None:
        return None
    if table.is_flat and table.index is None:
        raise ValueError(
            f"channel_column={channel_column!r}, but X holds nothing but time. Pass the column of "
            "labels beside it, or leave channel_column at None."
        )
    return column_position(table, "channel_column", channel_column)


def find_label_columns(
    table: Table, time_position: int, channel: int | None = None
) -> dict[int, Any]:
    """The positions of the columns that hold labels, with None for labels not yet read."""
    others = (at for at in range(len(table.columns)) if at != time_position)
    return {at: None for at in others if at == channel or _holds_labels(table.columns[at])}


def _holds_labels(data: Any) -> bool:
    if _is_categorical(data):
        return True
    if hasattr(data, "jd1"):
        return False  # astropy times, which are slow to make an array of
    values = np.asarray(data)
    return values.dtype.kind in "UST" or (
        values.dtype.kind == "O" and any(isinstance(item, str | bytes) for item in values)
    )


def read_labels(table: Table, position: int, is_named: bool = False) -> LabelColumn:
    """`is_named` is whether the caller has said that these are labels."""
    data = table.columns[position]
    if library_of(data) == "pyarrow":
        items = data.to_pylist()
    else:
        items = data.to_list() if hasattr(data, "to_list") else np.ma.getdata(data).tolist()
    masked = np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(len(items), bool)
    values = np.fromiter(items, object, len(items))
    is_text = not (is_named or _is_categorical(data))
    return LabelColumn(table.name_of(position), values, masked, is_text)
