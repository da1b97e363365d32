"""Noise that is independent from sample to sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .base import ErrorBars, Noise


@dataclass(frozen=True, eq=False)
class IndependentNoise(Noise):
    """A diagonal covariance."""

    @classmethod
    def as_given(cls, bars: ErrorBars) -> "IndependentNoise":
        return cls(bars, np.ones(len(bars.weight), bool))

    def whitening(self) -> Callable[[slice, Array], Array]:
        return lambda rows, block: self._root_weight[rows] * block

    def whiten_adjoint(self, columns: Array) -> Array:
        return self._root_weight * columns

    @cached_property
    def log_determinant(self) -> float:
        return float(np.log(self.own_variance) @ self.is_kept)

    def surprise(self, columns: Array) -> Array:
        return columns

    @property
    def surprise_variance(self) -> Array:
        return self.own_variance

    def off_diagonal(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    @property
    def independent(self) -> Noise:
        return self

    @cached_property
    def _root_weight(self) -> Array:
        return np.sqrt(self.weight)[:, None]


def without_jitter(noise: Noise) -> list[Noise]:
    """The weights as given, as a start for a fit."""
    return [IndependentNoise(noise.bars, noise.is_kept)]


def with_jitter(noise: Noise) -> list[Noise]:
    """Independent noise with a jitter per group where the data can show one, as starts."""
    bars = noise.bars
    if bars.n_jitters == 0:
        return without_jitter(noise)
    typical = np.array([np.median(bars.variance[rows]) for rows in bars.members])
    starts: list[Noise] = [IndependentNoise(bars, noise.is_kept, float(bars.vary), typical)]
    if noise.jitter is not None:
        starts.append(IndependentNoise(bars, noise.is_kept, noise.scale, noise.jitter))
    return starts


def hints_at_jitter(noise: Noise, whitened: Array, leverage: Array) -> bool:
    """A lenient score test on a residual under the weights as given: far cheaper than a fit."""
    power = np.abs(whitened) ** 2
    totals = power.sum(axis=0)
    n_series = np.count_nonzero(totals) * (2 if np.iscomplexobj(whitened) else 1)
    left, group = 1 - leverage, noise.bars.group
    surplus = (
        power[:, totals > 0] @ (left.sum() / totals[totals > 0]) / np.count_nonzero(totals) - left
    )
    # Each jitter is set against the overall factor alone, and their gains are added up.
    weight = noise.weight * left
    square = np.bincount(group, weight**2)
    information = (square - np.bincount(group, weight) ** 2 / len(left)).clip(
        1e-12 * square + 1e-300
    )
    gain = n_series / 2 * np.sum(np.bincount(group, noise.weight * surplus) ** 2 / information)
    return bool(gain > IndependentNoise(noise.bars, noise.is_kept, jitter=square).price / 2)
