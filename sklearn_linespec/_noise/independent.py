"""Noise that is independent from sample to sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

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

    def sparse_products(self, first: csr_array, second: csr_array) -> Array:
        weighted = first.conj()
        weighted.data *= self.weight.repeat(np.diff(first.indptr))
        return (weighted.T @ second).toarray()

    @property
    def innovation_variance(self) -> Array:
        return self.own_variance

    def surprise(self, columns: Array) -> Array:
        return columns

    @property
    def surprise_variance(self) -> Array:
        return self.own_variance

    @property
    def independent(self) -> Noise:
        return self

    @cached_property
    def _root_weight(self) -> Array:
        return np.sqrt(self.weight)[:, None]


def with_jitter(noise: Noise) -> Noise:
    """A start for a fit, in which each group's jitter is as large as its error bars."""
    bars = noise.bars
    typical = np.array([np.median(noise.own_variance[rows]) for rows in bars.members])
    return replace(noise, scale=noise.scale * bars.vary, jitter=typical)


def without_jitter(noise: Noise) -> Noise:
    """A start for a fit, in which the error bars are scaled to make up for the jitters."""
    scale = float(np.median(noise.own_variance / noise.bars.variance))
    return replace(noise, scale=scale, jitter=None)


def jitter_score(noise: Noise, whitened: Array, leverage: Array) -> float:
    """About the evidence for jitters, by a score test: far cheaper than a fit."""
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
    return float(
        n_series / 4 * np.sum(np.bincount(group, noise.weight * surplus) ** 2 / information)
    )
