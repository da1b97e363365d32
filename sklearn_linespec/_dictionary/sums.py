"""The inner products that a least-squares fit needs, by sums over the samples."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from .._linalg import adjoint
from .._noise.base import Noise
from .._noise.span import Span
from .._typing import Array
from .atoms import row_blocks
from .channel_columns import ChannelColumns, inner_products
from .component import Component, MovingComponent

_KEPT_ENTRIES = 1 << 22
_Columns = Array | ChannelColumns
_Block = tuple[slice, Array | None, _Columns]


@dataclass(frozen=True)
class Slopes:
    """Products of S, the whitened and projected `tau` times the columns that can move."""

    cross: Array  # SᴴA
    square: Array  # SᴴS
    residual: Array  # Sᴴ residual
    overlap: Array  # with the nuisance, before it was projected out


@dataclass(frozen=True)
class Products:
    """Products of A, the whitened and projected columns of some components, and of data y."""

    gram: Array
    rhs: Array
    overlap: Array  # with the nuisance, before it was projected out
    error: Array | float  # of the Gram matrix
    # From coefficients to the residual's scatter and the slopes; None if too few digits are left.
    evaluate: Callable[[Array], tuple[Array, Callable[[], Slopes]] | None]


class Sums:
    """Whitened components, taken in blocks of rows so that they need not fit in memory."""

    def __init__(self, component: Component, location: Array, noise: Noise, nuisance: Span):
        self._component, self._location = component, location
        self._noise, self._nuisance, self._n_rows = noise, nuisance, len(nuisance.dense)
        self._kept: list[_Block] | None = None
        if sparse := component.sparse_columns(location):
            self._kept = [(slice(None), None, sparse.whitened(noise))]
        elif self._n_rows * len(location) <= _KEPT_ENTRIES or nuisance.offsets:
            self._kept = list(self._compute())

    def correlate(self, data: Array) -> Array:
        """The products of the columns, not projected, with data."""
        return np.sum(
            [inner_products(block, data[rows])[0] for rows, _, block in self._blocks], axis=0
        )

    def synthesize(self, coef: Array) -> Array:
        """The columns, not projected, times a matrix of coefficients."""
        if self._kept is None:  # whitening the sum is less work than whitening its terms
            blocks = row_blocks(self._n_rows, len(self._location))
            sums = [self._component.columns(rows, self._location) @ coef for rows in blocks]
            return self._noise.whiten(np.concatenate(sums))
        parts = [block @ coef for _, _, block in self._blocks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def products(self, y: Array) -> Products:
        nuisance = self._nuisance
        totals: list[Array] = []
        for rows, _, block in self._blocks:
            totals = _add_products(totals, block, (block, nuisance.dense[rows], y[rows]))
        gram, overlap, rhs = totals
        overlap = self._with_offsets(block, overlap)
        gram = gram - overlap @ adjoint(overlap) if nuisance.rank else gram

        def evaluate(coef: Array) -> tuple[Array, Callable[[], Slopes]]:
            signal = self.synthesize(coef)
            residual = y - nuisance.project(signal)
            return adjoint(residual) @ residual, lambda: self.slopes(residual, overlap)

        return Products(gram, rhs, overlap, self._component.ridge(gram, len(y)), evaluate)

    def slopes(self, residual: Array, overlap: Array) -> Slopes:
        assert isinstance(self._component, MovingComponent)
        whiten = self._noise.whitening()
        totals: list[Array] = []
        moving = self._component.moving_columns(self._location)
        for rows, columns, block in self._blocks:
            tau = self._component.tau(rows)
            slopes = (
                block[:, moving] * tau
                if columns is None
                else whiten(rows, columns[:, moving] * tau)
            )
            terms = (block, slopes, residual[rows], self._nuisance.dense[rows])
            totals = _add_products(totals, slopes, terms)
        cross, square, pull, own = totals
        own = self._with_offsets(slopes, own)
        return Slopes(cross - own @ adjoint(overlap), square - own @ adjoint(own), pull, own)

    def _with_offsets(self, columns: _Columns, overlap: Array) -> Array:
        """From the overlap with the dense part of the nuisance, to that with all of it."""
        if not (offsets := self._nuisance.offsets):
            return overlap
        if isinstance(columns, ChannelColumns):
            return columns.overlap(self._nuisance)
        return np.hstack([adjoint(offsets.coef(columns)), overlap])

    @property
    def _blocks(self) -> Iterable[_Block]:
        return self._compute() if self._kept is None else self._kept

    def _compute(self) -> Iterator[_Block]:
        """Slices of rows, each with its columns before and after whitening.

        Independent noise commutes with `tau`, so it needs no columns from before. Offsets
        need all the rows at once.
        """
        whiten, blocks = self._noise.whitening(), row_blocks(self._n_rows, len(self._location))
        for rows in [slice(None)] if self._nuisance.offsets else blocks:
            columns = self._component.columns(rows, self._location)
            yield rows, None if self._noise.is_independent else columns, whiten(rows, columns)


def _add_products(totals: list, block: _Columns, terms: tuple[_Columns, ...]) -> list:
    products = inner_products(block, *terms)
    return list(map(np.add, totals, products)) if totals else products
