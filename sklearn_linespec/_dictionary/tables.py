"""Inner products of sinusoids at any frequencies, at a cost independent of the sample count.

Every entry of a Gram matrix is a tabulated sum, at the difference or the sum of two frequencies.
Where some lines follow a wall clock, the rows of each of its settings are summed apart.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._linalg import adjoint
from .._noise.base import Noise
from .._noise.offsets import Offsets
from .._noise.span import Span
from .._typing import Array
from .atoms import sinusoids
from .band import Band
from .expected import Expected
from .sum_table import SumTable, table_accuracy, table_size
from .sums import Products, Slopes

_SUMS_PER_TABLE = 8  # the table of one column costs about as much as summing so many lines
_BATCH = 8  # lines that are summed at a time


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
        self.over_the_band = None if band.is_signed or needs_gap else self._differences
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

    def cross(self, frequencies: Array, others: Array, n_orders: int, turns: Array | None) -> Array:
        """The part of `grams` that has the rows of some lines and the columns of others."""
        shape, both = (len(frequencies), len(others)), np.append(frequencies, others)
        row, column = np.indices(shape).reshape(2, -1)
        blocks = self._blocks(both, row, column + shape[0], n_orders, None, turns)
        width = blocks.shape[-1]
        blocks = blocks.reshape(n_orders, *shape, width, width).transpose(0, 1, 3, 2, 4)
        return blocks.reshape(n_orders, width * shape[0], width * shape[1])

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

    def __init__(self, table: SumTable, n_columns: int, band: Band, factor: float = 1.0) -> None:
        self._table, self._factor, self._is_complex = table, factor, band.is_signed
        self._shape = n_columns, len(band.expected.clock_settings[0])

    @classmethod
    def of(cls, t: Array, noise: Noise, columns: Array, band: Band) -> "DataTable":
        values = noise.whiten_adjoint(columns).conj()[:, :, None]
        values = values * band.expected.clock_settings[1][:, None]
        return cls(
            SumTable(t, values.reshape(len(t), -1), band.low, band.high), columns.shape[1], band
        )

    def products(self, frequencies: Array, n_orders: int, turns: Array | None = None) -> Array:
        """(τᵖA)ᴴ columns for p below `n_orders`."""
        sums = self._table.at(frequencies, n_orders) * self._factor
        sums = sums.reshape(n_orders, len(frequencies), *self._shape)
        sums = _joined(sums, None if turns is None else turns[:, None])
        if self._is_complex:
            return sums.conj()
        pairs = np.stack([sums.real, sums.imag], axis=2)
        return pairs.reshape(n_orders, 2 * len(frequencies), sums.shape[2])


class KnownLines(NamedTuple):
    """Fixed columns that end in the atoms of some lines over √n, and their orthonormal mixes."""

    frequencies: Array
    fixed: Array
    mixing: Array


class Tables:
    """The tables of one sampling under independent noise, each made when it is first needed."""

    def __init__(
        self, t: Array, noise: Noise, nuisance: Span, band: Band, known: KnownLines | None = None
    ) -> None:
        self._t, self._noise, self._nuisance, self._band = t, noise, nuisance.dense, band
        self._known, self._offsets, self._n_summed = known, nuisance.offsets, 0
        if known:  # the window has their products, so only the other columns need a table
            n_others = known.fixed.shape[1] - len(known.frequencies) * (2 - band.is_signed)
            self._nuisance = noise.whiten(known.fixed[:, :n_others])

    @cached_property
    def window(self) -> WindowTable:
        return WindowTable(self._t, self._noise.weight, self._band)

    def overlaps(self, frequencies: Array, n_orders: int, turns: Array | None = None) -> Array:
        """(τᵖA)ᴴ nuisance for p below `n_orders`."""
        overlaps = self._of_nuisance.products(frequencies, n_orders, turns)
        if self._offsets:
            own = self._overlaps_of(self._offsets, frequencies, n_orders, turns)
            return np.concatenate([own, overlaps], axis=2)
        if self._known is None:
            return overlaps
        known = self._known.frequencies
        if turns is not None:
            turns = np.vstack([turns, np.ones((len(known), turns.shape[1]))])
        cross = self.window.cross(frequencies, known, n_orders, turns) / len(self._t) ** 0.5
        return np.concatenate([overlaps, cross], axis=2) @ self._known.mixing

    def _overlaps_of(
        self, offsets: Offsets, frequencies: Array, n_orders: int, turns: Array | None
    ) -> Array:
        """By sums over the samples, until those have cost as much as a table for each label."""
        self._n_summed += len(frequencies)
        if self._n_summed > _SUMS_PER_TABLE * offsets.rank or turns is not None:
            return self._of_offsets.products(frequencies, n_orders, turns)
        tau, overlaps = 2 * np.pi * self._t[:, None] / self._band.span, []
        for batch in np.array_split(frequencies, 1 + len(frequencies) // _BATCH):
            atoms = self._noise.whiten(sinusoids(self._t, batch, self._band.is_signed))
            overlaps.append([adjoint(offsets.coef(atoms * tau**p)) for p in range(n_orders)])
        return np.concatenate(overlaps, axis=1)

    @cached_property
    def _of_offsets(self) -> DataTable:
        assert self._offsets
        columns = self._offsets.times(np.eye(self._offsets.rank))
        return DataTable.of(self._t, self._noise, columns, self._band)

    @cached_property
    def _of_nuisance(self) -> DataTable:
        columns, table = self._nuisance, self.window.over_the_band
        if table and columns.shape[1] == 1:
            # The sums of an intercept are those of the window.
            factor = float(columns[:, 0].real @ np.sqrt(self._noise.weight)) / len(columns)
            if np.abs(
                columns - self._noise.whiten(np.full_like(columns, factor))
            ).max() < 1e-12 * abs(factor):
                return DataTable(table, 1, self._band, factor)
        return DataTable.of(self._t, self._noise, columns, self._band)

    def n_entries(self, n_targets: int) -> float:
        """About how large they would be."""
        n_settings = len(self._band.expected.clock_settings[0])
        n_columns = self._nuisance.shape[1] + (self._offsets.rank if self._offsets else 0)
        return table_size(self._band) * (2 + n_columns + n_targets) * n_settings

    def lookup(self, y: Array, expected: Expected) -> Callable[[Array, bool], Products]:
        """A function that gives the products of any lines with y, and if asked their slopes."""
        data = cache(lambda: DataTable.of(self._t, self._noise, y, self._band))
        return self.lookup_with(lambda *where: data().products(*where), adjoint(y) @ y, expected)

    def lookup_with(
        self,
        sides_at: Callable[[Array, int, Array | None], Array],
        energy: Array,
        expected: Expected,
        gains_at: Callable[[Array], Array] | None = None,
    ) -> Callable[[Array, bool], Products]:
        """For data known by their products and energy, and lines that may each be scaled."""
        error = table_accuracy(self._band) * len(self._t)
        error *= max(np.abs(self._known.mixing).max(), 1.0) if self._known else 1.0
        last: tuple[Array, Array] | None = None

        def products(frequencies: Array, with_slopes: bool) -> Products:
            nonlocal last
            turns = expected.clock_turns(frequencies)
            grams = self.window.grams(frequencies, 1 + 2 * with_slopes, turns=turns, earlier=last)
            last = (frequencies.copy(), grams) if with_slopes else last
            overlaps = self.overlaps(frequencies, 1 + with_slopes, turns)
            sides, errors = sides_at(frequencies, 1 + with_slopes, turns), error
            if gains_at is not None:
                gains = gains_at(frequencies)
                grams, overlaps = grams * np.outer(gains, gains), overlaps * gains[:, None]
                errors = error * gains**2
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

            return Products(gram, sides[0], overlaps[0], errors, evaluate)

        return products
