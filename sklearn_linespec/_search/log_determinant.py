"""The misfit of targets whose noise has an unknown covariance: log det of their scatter."""

import math

import numpy as np

from .._dictionary.atoms import mixed
from .._dictionary.fit import Changes
from .._linalg import adjoint, inverse_root, quick_orthonormalizer
from .._noise.likelihood import SAME_TARGET
from .._typing import Array
from .targets import Targets

# Below this share of the data's energy, a residual is rounding error.
_NEGLIGIBLE = 1e-20
_EIGENVALUE_ROUNDING = 1e-13  # the same for a mix of targets, which is found less exactly
# A covariance between targets is estimated only with this many samples for each.
_SAMPLES_PER_TARGET = 4
_CLEAR_OF_THE_FLOOR = 1e-3  # nearer to it, rounding may have left an eigenvalue negative
_N_REMEMBERED = 4


class LogDeterminant:
    """Targets may differ in scale and share noise; copies of a target count once."""

    def __init__(self, targets: Targets) -> None:
        y, norms = targets.y, np.linalg.norm(targets.y, axis=0)
        is_live = norms > 0
        n_live = int(is_live.sum())
        self.is_diagonal = n_live <= 1 or n_live * _SAMPLES_PER_TARGET > len(y)
        self._live, self._scale = np.flatnonzero(is_live), 1 / norms[is_live]
        self._rotation = None if self.is_diagonal else _distinct(y[:, is_live] * self._scale)
        self.n_targets = max(n_live if self._rotation is None else self._rotation.shape[1], 1)
        self._floor = max(
            _NEGLIGIBLE, ((targets.rounding[is_live] * self._scale) ** 2).max(initial=0)
        )
        if self.n_targets > 1 and not self.is_diagonal:
            self._floor = max(self._floor, _EIGENVALUE_ROUNDING)
        # What the misfit lacks to be in the units of y; copies of a target share their part.
        self.log_size = 2 * self.n_targets * float(np.log(norms[is_live]).sum()) / max(n_live, 1)
        self._lone = float(self._scale[0] ** 2) if len(norms) == n_live == 1 else None
        self._recent: list[tuple[Array, float, Array]] = []

    def is_negligible(self, scatter: Array) -> bool:
        return bool((self._powers(scatter) <= self._floor).all())

    def value(self, scatter: Array) -> float:
        if self._lone:
            return math.log(max(scatter[0, 0].real, 0.0) * self._lone + self._floor)
        if self.is_diagonal:
            return float(np.log(self._powers(scatter).clip(0) + self._floor).sum())
        return self._factorized(scatter)[0]

    def values(self, scatters: Array) -> Array:
        """Of each in a stack."""
        if self.is_diagonal:
            powers = self._powers(scatters)
        else:
            powers = np.linalg.eigvalsh(self._reduced(scatters))
        return np.log(np.maximum(powers, 0.0) + self._floor).sum(axis=-1)

    def whitener(self, scatter: Array) -> Array:
        if self._lone:
            power = max(scatter[0, 0].real, 0.0) + self._floor / self._lone
            return np.array([[power**-0.5]])
        if not self.is_diagonal:
            return self._factorized(scatter)[1]
        whitener = np.zeros((len(scatter), len(self._live)))
        sizes = np.sqrt(self._powers(scatter).clip(0) + self._floor)
        whitener[self._live, np.arange(len(sizes))] = self._scale / sizes
        return whitener

    def rises(self, scatter: Array, changes: Changes) -> Array:
        """Of the value, by each of some changes."""
        factor, core = changes
        if self.is_diagonal:
            before = self._powers(scatter)
            added = (core @ factor * factor.conj()).real.sum(axis=1)[:, self._live]
            after = np.maximum(before + added * self._scale**2, 0.0) + self._floor
            return np.log(after / (np.maximum(before, 0.0) + self._floor)).sum(axis=1)
        if self.n_targets <= core.shape[1]:
            return self.values(scatter + changes.dense()) - self.value(scatter)
        # det(S + Fᴴ C F) = det(S) det(I + C F S⁻¹ Fᴴ), whose last matrix is small.
        factor = mixed(factor, self.whitener(scatter))
        ratios = np.linalg.det(np.eye(core.shape[1]) + core @ (factor @ adjoint(factor))).real
        return np.log(ratios.clip(self._floor))

    def _powers(self, scatter: Array) -> Array:
        """The diagonal of the reduced scatter."""
        if self._rotation is not None:
            return self._reduced(scatter).diagonal().real
        return scatter.diagonal(0, -2, -1).real[..., self._live] * self._scale**2

    def _reduced(self, scatter: Array) -> Array:
        """Of the distinct targets, as shares of their energy."""
        if len(self._live) < scatter.shape[-1]:
            scatter = scatter[..., self._live[:, None], self._live]
        scatter = scatter * self._scale[:, None] * self._scale
        return (
            scatter
            if self._rotation is None
            else adjoint(self._rotation) @ scatter @ self._rotation
        )

    def _factorized(self, scatter: Array) -> tuple[float, Array]:
        """The value and the whitener, which cost the cube of the targets."""
        for known, value, whitener in self._recent:
            if known is scatter:
                return value, whitener
        reduced = self._reduced(scatter)
        root = inverse_root(reduced + self._floor * np.eye(len(reduced)))
        if root is not None and np.abs(root).max() ** 2 * self._floor < _CLEAR_OF_THE_FLOOR:
            value = -2 * np.log(root.diagonal().real).sum()
        else:
            values, vectors = np.linalg.eigh(reduced)
            values = values.clip(0) + self._floor
            root, value = vectors / np.sqrt(values), np.log(values).sum()
        root = root if self._rotation is None else self._rotation @ root
        whitener = np.zeros((len(scatter), len(reduced)), root.dtype)
        whitener[self._live] = self._scale[:, None] * root
        self._recent = [(scatter, float(value), whitener), *self._recent[: _N_REMEMBERED - 1]]
        return float(value), whitener


def _distinct(columns: Array) -> Array | None:
    """Orthonormal mixes of unit columns that leave out any copy; None if there is none."""
    if quick_orthonormalizer(columns) is not None:
        return None
    _, singular, right = np.linalg.svd(columns, full_matrices=False)
    is_distinct = singular > SAME_TARGET * singular[0]
    return None if is_distinct.all() else adjoint(right[is_distinct])
