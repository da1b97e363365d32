"""Which instrument made each row: a pattern of labels and of 0/1 covariates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn

_FEWEST_SAMPLES = 5  # for a jitter of one's own


@dataclass(frozen=True)
class Instruments:
    """The distinct patterns of the 0/1 covariates, the labels' indicators among them."""

    columns: Array
    patterns: Array  # (n_instruments, len(columns)), boolean
    names: list[Any]

    @classmethod
    def of(cls, covariates: Array, labels: dict[int, list[Any]]) -> "Instruments":
        indicated = [label for own in labels.values() for label in own]
        n_numeric = covariates.shape[1] - len(indicated)
        is_one = covariates == 1
        is_flag = (is_one | (covariates == 0)).all(axis=0)
        is_flag[:n_numeric] &= (is_one.any(axis=0) & ~is_one.all(axis=0))[:n_numeric]
        n_flags = int(is_flag[:n_numeric].sum())
        is_one = is_one.compress(is_flag, axis=1)
        # Negated indicators sort in the order of their labels.
        flip = np.arange(is_one.shape[1]) >= n_flags
        patterns = is_one[np.unique(_keys(is_one ^ flip), return_index=True)[1]]
        names = []
        for pattern in patterns:
            own = [indicated[at] for at in np.flatnonzero(pattern[n_flags:])]
            parts = (*own, *map(int, pattern[:n_flags]))
            names.append(parts if len(parts) > 1 else parts[0] if parts else None)
        return cls(np.flatnonzero(is_flag), patterns, names)

    @classmethod
    def single(cls) -> "Instruments":
        return cls(np.empty(0, int), np.empty((1, 0), bool), [None])

    def index(self, covariates: Array) -> Array:
        """The instrument of each row, or −1 for a pattern that was not fitted."""
        keys, known = _keys((covariates == 1).take(self.columns, axis=1)), _keys(self.patterns)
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


def _keys(patterns: Array) -> Array:
    """One sortable value for each row of a boolean matrix."""
    if patterns.shape[1] < 63:
        return patterns @ (1 << np.arange(patterns.shape[1], dtype=np.int64)[::-1])
    packed = np.ascontiguousarray(np.packbits(patterns, axis=1))
    return packed.view(f"S{packed.shape[1]}")[:, 0]
