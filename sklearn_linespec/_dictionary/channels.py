"""Channels that see the same lines, each with its own amplitude and phase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array

# What the others' spread counts for in that of a channel: at its own times, and at theirs.
_PRIOR_SAMPLES = (12, 2)
_CLIP = 4.0  # median deviations, so that an outlier does not set a channel's size
_FEWEST_SAMPLES = 5
_WILD = 30.0  # median deviations
_SAME_UNITS = np.log(6)
_MANY = 16  # from which sparse columns are faster


@dataclass(frozen=True, eq=False)
class Channels:
    """A line's coefficients are kept by mode: the part that all channels share, then contrasts.

    A prior that says how alike the channels are is diagonal in these. The search sees each channel
    divided by its size, so that one shape, and one noise that rows share, can serve them all.
    """

    index: Array  # the channel of each row
    size: Array  # how strongly each channel varies, with a weighted mean square of 1

    @classmethod
    def single(cls, n_samples: int) -> "Channels":
        return cls(np.zeros(n_samples, int), np.ones(1))

    @classmethod
    def of(cls, index: Array, y: Array, weight: Array, share_times: bool) -> "Channels":
        """With sizes from the spread of y, less its baseline, in each channel."""
        counts = np.bincount(index)
        spread = np.array([_spread(y[index == each]) for each in range(len(counts))])
        is_told = spread > 0
        if not is_told.any():
            return cls(index, np.ones(len(counts)))
        logs = np.log(np.where(is_told, spread, spread[np.argmax(counts * is_told)]))
        # A spread is part noise, and a few samples can all fall on one phase. So each channel
        # leans on those of about its size, which are presumably in the same units.
        is_peer = np.abs(logs[:, None] - logs) < _SAME_UNITS
        votes = is_peer * (counts - 1) * is_told + 1e-9 * np.eye(len(counts))
        usual, trust = (
            votes @ logs / votes.sum(axis=1),
            (counts - 1) / (counts - 1 + _PRIOR_SAMPLES[share_times]),
        )
        size = np.exp(usual + trust * (logs - usual) - logs.max())
        is_sure = is_told & (counts >= min(_FEWEST_SAMPLES, counts[is_told].max()))
        size = size.clip(size[is_sure].min())  # too small a size would shrink the errors with it
        return cls(index, size / np.sqrt(np.mean(weight * size[index] ** 2)))

    @property
    def are_many(self) -> bool:
        return len(self) >= _MANY

    @property
    def even_gain(self) -> Array:
        return np.ones((1, len(self)))

    def untestable(self, y: Array) -> Array:
        """The rows of channels too sparse to judge them, but for any far beyond a signal."""
        is_sparse = np.bincount(self.index)[self.index] < _FEWEST_SAMPLES
        if not is_sparse.any():
            return np.empty(0, int)
        medians = np.array([np.median(y.real[self.index == each], 0) for each in range(len(self))])
        distance = np.abs(y.real - medians[self.index])
        return np.flatnonzero(is_sparse & (distance <= _WILD * np.median(distance, axis=0)).all(1))

    def __len__(self) -> int:
        return len(self.size)

    @cached_property
    def indicators(self) -> Array:
        """A 0/1 column for each channel."""
        return (self.index[:, None] == np.arange(len(self))).astype(float)

    @property
    def row_size(self) -> Array:
        return self.size[self.index]

    def modes(self, gain: Array) -> Array:
        """For each row of `gain`, a matrix whose column j has mode j's amplitude by channel."""
        left, right = self.mode_factors(gain)
        return len(self) ** 0.5 * np.eye(len(self)) + left @ right

    def mode_factors(self, gain: Array) -> tuple[Array, Array]:
        """Two columns and two rows, whose product is `modes` less a multiple of the identity.

        The contrasts are those of the reflection that turns the first axis into the even gain.
        """
        root, first = len(self) ** 0.5, np.eye(1, len(self))[0]
        mirror = 1 + root * first
        left, right = np.empty((len(gain), len(self), 2)), np.empty((len(gain), 2, len(self)))
        left[:, :, 0], left[:, :, 1] = -mirror / (1 + root), gain[:, : len(self)] + 1
        right[:, 0], right[:, 1] = mirror, first
        return left, right


def _spread(y: Array) -> float:
    """The geometric mean, over the targets that vary, of a clipped standard deviation."""
    distance = np.abs(y - np.median(y.real, axis=0) - 1j * np.median(y.imag, axis=0))
    distance = distance[:, distance.max(axis=0) > 0]
    if distance.size == 0:
        return 0.0
    median = np.median(distance, axis=0)
    unit = np.where(median > 0, median, distance.max(axis=0))
    clipped = np.sqrt(np.mean((distance / unit).clip(max=_CLIP) ** 2, axis=0))
    return float(np.exp(np.mean(np.log(unit * clipped))))
