"""Inner products of sinusoids at any frequencies, at a cost independent of the sample count.

A sum Σ v exp(2πi f t) is band-limited in f, because the times span only T. So one transform
tabulates it, and interpolation with a Gaussian kernel gives it and its derivatives anywhere.
Every entry of a Gram matrix is such a sum, at the difference or the sum of two frequencies.
Where some lines follow a wall clock, the rows of each of its settings are summed apart.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.chebyshev import chebpts1

from .._linalg import adjoint
from .._noise.base import Noise
from .._typing import Array
from .band import Band
from .expected import Expected
from .sums import Products, Slopes
from .transform import GridTransform, best_accuracy

_OVERSAMPLING = 2
_HALF_WIDTH = 13
# This variance, in squared table steps, balances the kernel's truncation against its aliasing.
_VARIANCE = _HALF_WIDTH * _OVERSAMPLING / (math.pi * (2 * _OVERSAMPLING - 1))
_OFFSETS = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
_TRANSFORM_ACCURACY = 1e-13
_DEGREE = 11  # at which a polynomial is the kernel to 14 digits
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


def _joined(sums: Array, turns: Array | None) -> Array:
    """The sums over all rows, from those over each setting of the clock on the last axis."""
    if turns is None:
        return sums[..., 0] if sums.shape[-1] == 1 else sums.sum(axis=-1)
    first, *others = (sums[..., each] * turns[..., each] for each in range(sums.shape[-1]))
    return sum(others, first)


class WindowTable:
    """Gram matrices of weighted sinusoids in a band, from the spectral window."""

    def __init__(self, t: Array, weight: Array, band: Band) -> None:
        self._is_complex = band.is_signed
        width = band.high - band.low
        needs_gap = not band.is_signed and 2 * band.low > width
        reach = width if band.is_signed or needs_gap else 2 * band.high
        weights = weight[:, None] * band.expected.clock_settings[1]
        self._differences = SumTable(t, weights, 0.0, reach)
        self._sums = self._differences
        if needs_gap:
            self._sums = SumTable(t, weights, 2 * band.low, 2 * band.high)

    def grams(
        self,
        frequencies: Array,
        n_orders: int,
        grid_step: float | None = None,
        turns: Array | None = None,
        earlier: tuple[Array, Array] | None = None,
    ) -> Array:
        """AᴴτᵖA for p below `n_orders`. On a grid, equal differences and sums are shared.

        Lines that have not moved take their entries from `earlier` frequencies and matrices.
        """
        n_lines, width = len(frequencies), 1 if self._is_complex else 2
        is_same = frequencies[:, None] == (earlier[0] if earlier else [])
        is_old = is_same.any(axis=1)
        if earlier and is_old.any():
            place = (width * is_same.argmax(axis=1)[:, None] + np.arange(width)).ravel()
            grams = earlier[1][:n_orders].take(place, axis=1).take(place, axis=2)
        else:
            grams = np.empty((n_orders, *[width * n_lines] * 2), complex if width == 1 else float)
        row, column = np.nonzero(np.triu(~(is_old[:, None] & is_old)))
        blocks = self._blocks(frequencies, row, column, n_orders, grid_step, turns)
        by_line = grams.reshape(n_orders, n_lines, width, n_lines, width).transpose(0, 1, 3, 2, 4)
        by_line[:, column, row], by_line[:, row, column] = adjoint(blocks), blocks
        return grams

    def _blocks(
        self,
        frequencies: Array,
        row: Array,
        column: Array,
        n_orders: int,
        grid_step: float | None,
        turns: Array | None,
    ) -> Array:
        """The products of the columns of some pairs of lines."""

        def look_up(table: SumTable, values: Array) -> Array:
            if grid_step is None:
                return table.at(values, n_orders)
            steps, position = np.unique(np.rint(values / grid_step), return_inverse=True)
            return table.at(steps * grid_step, n_orders)[:, position]

        difference = frequencies[column] - frequencies[row]
        minus = look_up(self._differences, np.abs(difference))
        minus.imag *= np.sign(difference)[:, None]
        minus = _joined(minus, None if turns is None else turns[column] * turns[row].conj())
        if self._is_complex:
            return minus[..., None, None]
        plus = look_up(self._sums, frequencies[column] + frequencies[row])
        plus = _joined(plus, None if turns is None else turns[column] * turns[row])
        # Rows: cos(a) exp(ib) and sin(a) exp(ib), whose parts are the columns cos(b) and sin(b).
        rows = np.stack([0.5 * (plus + minus), 0.5j * (minus - plus)], axis=2)
        return rows.view(float).reshape(n_orders, len(row), 2, 2)


class DataTable:
    """Products of weighted sinusoids in a band with fixed columns."""

    def __init__(self, t: Array, noise: Noise, columns: Array, band: Band) -> None:
        self._is_complex = band.is_signed
        values = noise.whiten_adjoint(columns).conj()[:, :, None]
        values = values * band.expected.clock_settings[1][:, None]
        self._shape = values.shape[1:]
        self._table = SumTable(t, values.reshape(len(t), -1), band.low, band.high)

    def products(self, frequencies: Array, n_orders: int, turns: Array | None = None) -> Array:
        """(τᵖA)ᴴ columns for p below `n_orders`."""
        sums = self._table.at(frequencies, n_orders)
        sums = sums.reshape(n_orders, len(frequencies), *self._shape)
        sums = _joined(sums, None if turns is None else turns[:, None])
        if self._is_complex:
            return sums.conj()
        pairs = np.stack([sums.real, sums.imag], axis=2)
        return pairs.reshape(n_orders, 2 * len(frequencies), sums.shape[2])


class Tables:
    """The tables of one sampling under independent noise, each made when it is first needed."""

    def __init__(self, t: Array, noise: Noise, nuisance: Array, band: Band) -> None:
        self._t, self._noise, self._nuisance, self._band = t, noise, nuisance, band

    @cached_property
    def window(self) -> WindowTable:
        return WindowTable(self._t, self._noise.weight, self._band)

    @cached_property
    def nuisance(self) -> DataTable:
        return DataTable(self._t, self._noise, self._nuisance, self._band)

    def n_entries(self, n_targets: int) -> float:
        """About how large they would be."""
        n_settings = len(self._band.expected.clock_settings[0])
        return table_size(self._band) * (2 + self._nuisance.shape[1] + n_targets) * n_settings

    def lookup(self, y: Array, expected: Expected) -> Callable[[Array, bool], Products]:
        """A function that gives the products of any lines with y, and if asked their slopes."""
        data = cache(lambda: DataTable(self._t, self._noise, y, self._band))
        energy, n_samples = adjoint(y) @ y, len(y)
        error = table_accuracy(self._band) * n_samples
        last: tuple[Array, Array] | None = None

        def products(frequencies: Array, with_slopes: bool) -> Products:
            nonlocal last
            turns = expected.clock_turns(frequencies)
            grams = self.window.grams(frequencies, 1 + 2 * with_slopes, turns=turns, earlier=last)
            last = (frequencies.copy(), grams) if with_slopes else last
            overlaps = self.nuisance.products(frequencies, 1 + with_slopes, turns)
            sides = data().products(frequencies, 1 + with_slopes, turns)
            gram = grams[0] - overlaps[0] @ adjoint(overlaps[0])

            def evaluate(coef: Array) -> tuple[Array, Callable[[], Slopes]] | None:
                explained = adjoint(coef) @ sides[0]
                scatter = energy - explained - adjoint(explained) + adjoint(coef) @ gram @ coef
                # The scatter comes as a difference, which a near-perfect fit wipes out: it must
                # be known to a part in n, the size of one line's worth of noise.
                if (scatter.diagonal().real < 0.1 * error * energy.diagonal().real).any():
                    return None

                def slopes() -> Slopes:
                    moving = expected.free_columns(frequencies, len(gram) // len(frequencies))
                    own = overlaps[1][moving]
                    cross = grams[1][moving] - own @ adjoint(overlaps[0])
                    square = grams[2][moving][:, moving] - own @ adjoint(own)
                    return Slopes(cross, square, sides[1][moving] - cross @ coef, own)

                return scatter, slopes

            return Products(gram, sides[0], overlaps[0], error, evaluate)

        return products
