"""Which instrument made each row: a pattern of labels and of 0/1 covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn

_FEWEST_SAMPLES = 5  # for a jitter of one's own


@dataclass(frozen=True)
class Instruments:
    """The distinct patterns of the 0/1 covariates and of the labels' codes."""

    columns: Array
    patterns: Array  # (n_instruments, len(columns)), whole numbers
    names: list[Any]
    n_flags: int  # the first of the columns, which are 0/1 covariates

    @classmethod
    def of(cls, covariates: Array, labels: dict[int, list[Any]]) -> "Instruments":
        numbers = covariates[:, : covariates.shape[1] - len(labels)]
        is_one = numbers == 1
        is_flag = (is_one | (numbers == 0)).all(axis=0) & is_one.any(axis=0) & ~is_one.all(axis=0)
        columns, n_flags = np.flatnonzero(np.append(is_flag, np.ones(len(labels)))), is_flag.sum()
        values = covariates[:, columns].astype(int)
        patterns = values[np.unique(_keys(values, values.max(axis=0)), return_index=True)[1]]
        names = []
        for pattern in patterns.tolist():
            own = (
                each[code] for each, code in zip(labels.values(), pattern[n_flags:], strict=True)
            )
            parts = (*own, *pattern[:n_flags])
            names.append(parts if len(parts) > 1 else parts[0] if parts else None)
        return cls(columns, patterns, names, int(n_flags))

    @classmethod
    def single(cls) -> "Instruments":
        return cls(np.empty(0, int), np.empty((1, 0), int), [None], 0)

    def index(self, covariates: Array) -> Array:
        """The instrument of each row, or −1 for a pattern that was not fitted."""
        values = covariates[:, self.columns]
        values[:, : self.n_flags] = values[:, : self.n_flags] == 1
        largest = self.patterns.max(axis=0)
        keys, known = _keys(values.astype(int), largest), _keys(self.patterns, largest)
        order = np.argsort(known)
        index = order[np.searchsorted(known[order], keys).clip(max=len(known) - 1)]
        return np.where(known[index] == keys, index, -1)

    def jitter_groups(self, index: Array, y: Array) -> Array:
        """Which jitter each instrument has. One that cannot show its own shares the largest's."""
        counts = np.bincount(index)
        has_own = counts >= _FEWEST_SAMPLES
        if len(counts) > 1:
            first = y[np.unique(index, return_index=True)[1]]
            varies = np.bincount(index, (y != first[index]).any(axis=1)) > 0
            if varies.any() and (stuck := np.flatnonzero(has_own & ~varies)).size:
                warn(
                    f"y is constant in the {counts[stuck[0]]} rows of the instrument "
                    f"{self.names[stuck[0]]!r}, which makes the lines look weaker. If it was "
                    "stuck, give those rows a sample_weight of 0."
                )
            has_own &= varies
        largest = np.argmax(counts * has_own)
        return np.unique(np.where(has_own, np.arange(len(counts)), largest), return_inverse=True)[1]


def _keys(patterns: Array, largest: Array) -> Array:
    """One sortable value for each row, given the largest value that each column can hold."""
    if np.log2(largest + 1).sum() < 62:
        return patterns @ (np.cumprod(largest[::-1] + 1)[::-1] // (largest + 1))
    return np.ascontiguousarray(patterns, ">u4").view(f"S{4 * patterns.shape[1]}")[:, 0]
