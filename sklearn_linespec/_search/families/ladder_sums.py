"""The inner products of trial families, with the fixed columns and a fit taken out."""

import numpy as np

from ..._dictionary.atoms import row_blocks
from ..._dictionary.fit import Fit
from ..._linalg import adjoint, orthonormalizer
from ..._typing import Array
from ..whitened import Whitened

RIDGE = 1e-12  # of an atom's energy, for an anchor that the samples hardly see


class LadderSums:
    """By way of an orthonormal basis, which keeps the digits of exact data."""

    def __init__(self, data: Whitened, fit: Fit, gain: Array) -> None:
        self._data, self._gain, dictionary = data, gain, data.dictionary
        taken = [dictionary.nuisance.matrix]
        if len(fit.location):
            columns = dictionary.noise.whiten(data.family.columns(slice(None), fit.location))
            columns = dictionary.project(columns)
            ridge = data.family.terms(fit.location).ridge + RIDGE * data.atom_energy
            prior = np.diag(np.sqrt(ridge).repeat(dictionary.width))
            taken.append(columns @ orthonormalizer(np.vstack([columns, prior]), 0.0))
        self._sides = np.hstack([*taken, data.fitter.residual(fit)])
        self._rank = sum(each.shape[1] for each in taken)

    def products(self, fundamentals: Array, length: int) -> tuple[Array, Array]:
        """Of each ladder with itself, and with the residual."""
        family, whiten, sides = self._data.family, self._data.noise.whitening(), self._sides
        count, size = len(fundamentals), length * family.width * len(family.channels)
        gram = np.zeros((count, size, size), sides.dtype)
        products = np.zeros((count * size, sides.shape[1]), sides.dtype)
        for rows in row_blocks(len(sides), count * size):
            lines = family.ladders(rows, fundamentals, length)
            columns = whiten(rows, family.by_mode(rows, lines, self._gain))
            products += adjoint(columns) @ sides[rows]
            columns = columns.reshape(-1, count, size).swapaxes(0, 1)
            gram += adjoint(columns) @ columns
        products = products.reshape(count, size, -1)
        overlap = np.ascontiguousarray(products[:, :, : self._rank])
        return gram - overlap @ adjoint(overlap), products[:, :, self._rank :]


class SparseLadderSums:
    """The same for many channels, where that basis would be rows times channels large."""

    def __init__(self, data: Whitened, fit: Fit, gain: Array) -> None:
        self._data, self._fit, self._gain = data, fit, gain
        self._lines = data.family.sparse_columns(fit.location)
        self._pulls = data.noise.whiten_adjoint(data.fitter.residual(fit))

    def products(self, fundamentals: Array, length: int) -> tuple[Array, Array]:
        grams, sides = zip(*(self._of(each, length) for each in fundamentals[:, None]), strict=True)
        return np.array(grams), np.array(sides)

    def _of(self, fundamental: Array, length: int) -> tuple[Array, Array]:
        family, fit = self._data.family, self._fit
        columns = family.sparse_by_mode(
            family.ladders(slice(None), fundamental, length), self._gain
        )
        columns = columns.whitened(self._data.noise)
        overlap = columns.overlap(self._data.dictionary.nuisance)
        gram = columns.products(columns) - overlap @ adjoint(overlap)
        if self._lines:
            cross = columns.products(self._lines) - overlap @ adjoint(fit.products.overlap)
            gram -= cross @ fit.inverse @ adjoint(cross)
        return gram, columns.correlate(self._pulls)
