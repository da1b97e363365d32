"""The program min weight Σₖ ‖zₖ‖_A + loss(y − Sz − Qβ), with one block zₖ for each lattice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._typing import Array


class Sampler(Protocol):
    """S, from the lattices to the weighted samples, with Q projected out.

    Values on the lattices have shape (n_blocks, size, n_targets).
    """

    n_blocks: int
    size: int
    dtype: np.dtype

    def to_samples(self, z: Array) -> Array: ...

    def to_lattices(self, signal: Array) -> Array:
        """The adjoint of `to_samples`."""

    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues of SᴴS that are not zero, and its eigenvectors, as `flat` lays z out."""


@dataclass(frozen=True)
class Program:
    """The data of one semidefinite program."""

    sampler: Sampler
    y: Array  # (n_samples, n_targets), weighted and projected
    project: Callable[[Array], Array]  # takes out Q, the trend and covariates
    is_heteroscedastic: bool

    @property
    def weight(self) -> float:
        return float(np.sqrt(len(self.y))) if self.is_heteroscedastic else 1.0

    def sizes(self, error: Array) -> Array:
        """The norms that the loss adds up: one per sample, or one in all."""
        return np.linalg.norm(error, axis=1 if self.is_heteroscedastic else None, keepdims=True)

    def flat(self, z: Array) -> Array:
        """A column per target. Real y on complex lattices takes their parts as real unknowns."""
        if z.dtype != self.y.dtype:
            z = np.stack([z.real, -z.imag], axis=2)
        return z.reshape(-1, self.y.shape[1])

    def blocks(self, flat: Array) -> Array:
        """The inverse of `flat`."""
        if self.sampler.dtype != self.y.dtype:
            flat = flat[::2] - 1j * flat[1::2]
        return flat.reshape(self.sampler.n_blocks, self.sampler.size, -1)
