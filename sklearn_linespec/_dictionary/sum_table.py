"""Sums of cisoids at any frequency, by interpolation.

A sum Σ v exp(2πi f t) is band-limited in f, because the times span only T. So one transform
tabulates it, and interpolation with a Gaussian kernel gives it and its derivatives anywhere.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebpts1

from .._typing import Array
from .band import Band
from .transform import GridTransform, best_accuracy

_OVERSAMPLING = 2
_HALF_WIDTH = 13
# This variance, in squared table steps, balances the kernel's truncation against its aliasing.
_VARIANCE = _HALF_WIDTH * _OVERSAMPLING / (math.pi * (2 * _OVERSAMPLING - 1))
_OFFSETS = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
_TRANSFORM_ACCURACY = 1e-13
_DEGREE = 11  # at which a polynomial is the kernel to 14 digits
_BLOCK, _FINEST = 32, 20  # entries, more than a kernel spans; and the most grid points to one
_CHUNK = 200  # frequencies whose kernels fit the processor's cache


def table_size(band: Band) -> float:
    """About how many entries a table of one column over the band has."""
    return _OVERSAMPLING * band.span * (band.high - band.low)


def table_accuracy(band: Band) -> float:
    """A bound on the error of an interpolated sum, relative to its largest possible value."""
    return max(1e-10, best_accuracy(2 * table_size(band)))


class SumTable:
    """Σₙ values[n] τₙᵖ exp(2πi f tₙ) for f from `low` to `high`, with τ = 2πt/T and p ≤ 2."""

    def __init__(self, t: Array, values: Array, low: float, high: float) -> None:
        self._step = 1 / (_OVERSAMPLING * (t[-1] - t[0]))
        self._first = math.floor(low / self._step) - _HALF_WIDTH - 1
        size = math.ceil(high / self._step) + _HALF_WIDTH + 2 - self._first
        # Dividing by the kernel's own transform now makes the interpolation exact later.
        taper = np.exp(-2 * _VARIANCE * (np.pi * self._step * t) ** 2)
        taper *= math.sqrt(2 * math.pi * _VARIANCE)
        transform = GridTransform(t, self._first, size, self._step, _TRANSFORM_ACCURACY)
        entries = np.ascontiguousarray(transform.to_grid(values / taper[:, None])).view(float)
        self._entries = entries
        self._stretches = sliding_window_view(entries, len(_OFFSETS), axis=0).swapaxes(1, 2)

    def at(self, frequencies: Array, n_orders: int) -> Array:
        """The sums for p below `n_orders`, of shape (n_orders, len(frequencies), n_columns)."""
        position = frequencies / self._step
        below = np.floor(position)
        powers = np.empty((_DEGREE + 1, len(frequencies)))
        powers[0], powers[1] = 1.0, 2 * (position - below) - 1
        for degree in range(2, _DEGREE + 1):
            np.multiply(powers[degree - 1], powers[1], out=powers[degree])
        starts = below.astype(int) + (_OFFSETS[0] - self._first)
        polynomials = _kernel_polynomials()[:, : n_orders * len(_OFFSETS)]
        sums = np.empty((len(frequencies), n_orders, self._stretches.shape[2]))
        for at in range(0, len(frequencies), _CHUNK):
            chunk = slice(at, at + _CHUNK)
            kernels = (powers[:, chunk].T @ polynomials).reshape(-1, n_orders, len(_OFFSETS))
            np.matmul(kernels, self._stretches[starts[chunk]], out=sums[chunk])
        by_order = sums.view(complex).transpose(1, 0, 2)
        by_order[1:2] *= 1j
        return by_order

    def power(self, step: float, size: int) -> Array | None:
        """The squared modulus of the columns' total at 0, 1, 2, … steps, to five digits.

        None unless that grid repeats from block to block of the table, as the default one does.
        """
        per_block = round(_BLOCK * self._step / step)
        if (
            not 0 < per_block <= _FINEST * _BLOCK
            or abs(per_block * step / self._step - _BLOCK) > 1e-12
        ):
            return None
        start, n_blocks = -_HALF_WIDTH - self._first, -(-size // per_block)
        distance = np.arange(per_block) * (_BLOCK / per_block) - np.arange(2 * _BLOCK)[:, None]
        kernels = np.exp((distance + _HALF_WIDTH) ** 2 * (-0.5 / _VARIANCE))
        near, far = np.split(np.where(kernels > 1e-12, kernels, 0).astype(np.float32), 2)
        power = np.zeros((n_blocks, per_block), np.float32)
        for part in (0, 1):
            values = self._entries[start : start + (n_blocks + 1) * _BLOCK, part::2].sum(axis=1)
            blocks = np.zeros((n_blocks + 1, _BLOCK), np.float32)
            blocks.ravel()[: len(values)] = values
            power += np.square(blocks[:-1] @ near + blocks[1:] @ far)
        return power.ravel()[:size]


@cache
def _kernel_polynomials() -> Array:
    """The kernel and its derivatives at each offset, in powers of the place within a table step."""
    nodes = chebpts1(_DEGREE + 1)
    distance = (nodes[:, None] + 1) / 2 - _OFFSETS
    kernel, slope = np.exp(distance**2 * (-0.5 / _VARIANCE)), distance * _OVERSAMPLING / _VARIANCE
    kernels = np.hstack(
        [kernel, kernel * slope, kernel * (_OVERSAMPLING**2 / _VARIANCE - slope**2)]
    )
    return np.linalg.solve(np.vander(nodes, increasing=True), kernels)
