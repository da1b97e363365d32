"""Whittle's approximation on a residual's periodogram, which ranks many noise terms at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from .._typing import Array

CROWDED = 4.0  # in units of 1/T: a term that covers lines this close has few values to spare
_N_BINS = 40
_LEVELS = np.geomspace(0.15, 1e5, 10)[:, None, None]  # of a term's peak over the noise so far
_N_ERRORS = 3.0
_BLOCK = 6  # independent values, among which a median passes over a line


@dataclass(frozen=True)
class Scales:
    """The frequencies that a series can show."""

    span: float
    widest: float  # of a term: hardly any neighbours feel a wider one
    low: float
    high: float

    @classmethod
    def of(cls, t: Array, low: float, high: float) -> "Scales":
        gaps = np.diff(t)
        gaps = gaps[gaps > 0]
        short = np.partition(gaps, len(gaps) // 10)[len(gaps) // 10]
        return cls(float(t[-1] - t[0]), 2 / np.pi / float(short), low, high)

    @property
    def narrowest(self) -> float:
        """Of a term: its correlation lasts a few spans."""
        return 0.05 / self.span


class Stretch(NamedTuple):
    """Frequencies whose power is raised."""

    gain: float  # in evidence, if it had a level of its own
    centre: float
    width: float
    variance: float

    @property
    def begins_at_zero(self) -> bool:
        return abs(self.centre) < 0.8 * self.width


@dataclass(frozen=True)
class Periodogram:
    """Of a whitened residual, on an even grid. Under the right noise, `power` has a mean of 1."""

    scales: Scales
    first: float
    step: float
    power: Array
    precision: Array | float  # of a cisoid's amplitude at each frequency
    n_values: float  # complex ones, in the residual of each target
    n_targets: int
    is_signed: bool

    @property
    def _share(self) -> float:
        """The independent values for each point of the grid."""
        return self.step * self.scales.span

    def up_to(self, highest: float) -> "Periodogram":
        """Without the frequencies of a larger modulus."""
        frequency = self.first + self.step * np.arange(len(self.power))
        kept = np.flatnonzero(np.abs(frequency) <= highest + self.step)
        precision = np.broadcast_to(self.precision, len(frequency))[kept]
        first, power = float(frequency[kept[0]]), self.power[kept]
        return replace(self, first=first, power=power, precision=precision)

    def best_of(self, spectra: Callable[[Array], Array]) -> tuple[float, int, float]:
        """The gain, the index and the variance of the best of some spectra of unit variance."""
        frequency, counts, power, precision = self._bins
        # At irregular times the powers add up to the residual's only roughly. An excess that chance
        # explains would make any broad term seem to take all of it.
        total = power @ counts * self._distinct(counts.sum()) / self.n_values
        power = power / np.clip(total, 1, 1 + _N_ERRORS / np.sqrt(self.n_values))
        excess = np.minimum(spectra(frequency) / self.scales.span, 1) * precision
        unit = 1 / excess.max(axis=1).clip(1e-300)
        excess = _LEVELS * (excess * unit[:, None])
        taken = excess / (1 + excess)
        distinct = self._distinct((taken @ counts) ** 2 / (taken**2 @ counts).clip(1e-300))
        gains = self._gain(
            taken @ (power * counts) * distinct, np.log1p(excess) @ counts * distinct
        )
        level, best = np.unravel_index(gains.argmax(), gains.shape)
        return float(gains.max()), int(best), float(_LEVELS[level, 0, 0] * unit[best])

    @cached_property
    def loudest_stretch(self) -> Stretch:
        size = max(round(1 / self._share), 1)
        sums = np.add.reduceat(self.power, np.arange(0, len(self.power), size))
        return self._loudest(sums / size, size, 2)

    @cached_property
    def continuum(self) -> Stretch:
        """The loudest stretch, without any lines that stand out of it."""
        return self._loudest(*self._levels, 1)

    def prominence(self, point: int) -> float:
        return float(self.power[point] / self.level_at(self.first + point * self.step))

    def level_at(self, frequency: float) -> float:
        """Of the continuum, on the louder side."""
        levels, size = self._levels
        at = np.clip(round((frequency - self.first) / self.step) // size, 0, len(levels) - 1)
        sides = levels[max(at - 2, 0) : at + 1], levels[at : at + 3]
        return max(*(float(side.mean()) for side in sides), 1e-300)

    @cached_property
    def _levels(self) -> tuple[Array, int]:
        """The means of blocks of the grid, as their medians tell them; and the size of a block."""
        stride = max(round(0.5 / self._share), 1)
        size = max(round(_BLOCK / self._share / stride), 1) | 1
        values = self.power[::stride]
        blocks = values[: len(values) // size * size].reshape(-1, size)
        medians = np.partition(blocks, size // 2, axis=1)[:, size // 2]
        levels = medians * (self.n_targets / gammaincinv(self.n_targets, 0.5))
        # The median of a few values is too high on average, which a long series would notice.
        return levels * min(values.sum() / max(levels.sum() * size, 1e-300), 1), size * stride

    def _loudest(self, means: Array, size: int, length: int) -> Stretch:
        """Among stretches of `length` means, twice that and so on. Each is of `size` points."""
        best, hop = Stretch(0.0, 0.0, 0.0, 0.0), 1
        sums = means if length == 1 else means[1:] + means[:-1]
        while len(sums):
            at, count = int(sums.argmax()), length * size * self._share
            count *= float(self._distinct(count))
            level = min(sums[at] / length, 0.999 * self.n_values / count)
            if level > 1:
                # Against the rest of the residual, which is that much quieter without it.
                excess = level * (self.n_values - count) / (self.n_values - level * count)
                gain = self._gain(count * level * (1 - 1 / excess), count * np.log(excess))
                if gain > best.gain:
                    middle = (at * hop + length / 2) * size
                    precision = np.take(self.precision, int(middle), mode="clip")
                    variance = (excess - 1) * count / precision * (1 if self.is_signed else 2)
                    place = self.first + middle * self.step, length * size * self.step
                    best = Stretch(float(gain), *place, float(variance))
            # Each stretch overlaps the next by half.
            sums = sums[1:] + sums[:-1] if length == 1 else (sums[2:] + sums[:-2])[::2]
            length, hop = 2 * length, length
        return best

    def _distinct(self, count: Array | float) -> Array | float:
        """The share of so many values that say something new. A band may outnumber the samples."""
        return 1 / (1 + count * max(1 / self.n_values - 1 / (len(self.power) * self._share), 0))

    def _gain(self, explained: Array | float, volume: Array) -> Array:
        """With the level of the noise fitted anew."""
        left = np.maximum(1 - explained / self.n_values, 1e-6)
        return self.n_targets * (-self.n_values * np.log(left) - volume)

    @cached_property
    def _bins(self) -> tuple[Array, Array, Array, Array]:
        """The frequency, values, power and precision of bins that widen away from zero."""
        size = len(self.power)
        ends = np.arcsinh((self.first + np.array([0, size]) * self.step) * self.scales.span)
        bounds = (
            np.sinh(np.linspace(ends[0], ends[1], _N_BINS * (1 + self.is_signed) + 1))
            / self.scales.span
        )
        edges = np.unique(np.rint((bounds - self.first) / self.step).clip(0, size).astype(int))
        counts = np.diff(edges)
        middle = edges[:-1] + (counts - 1) / 2
        power = np.add.reduceat(self.power, edges[:-1]) / counts
        precision = np.take(self.precision, middle.astype(int), mode="clip")
        return self.first + middle * self.step, counts * self._share, power, precision
