"""Exact products of many lines of which few move, from whitened columns that are stored."""

from collections.abc import Callable

import numpy as np

from .._linalg import adjoint
from .._noise.span import Span
from .._typing import Array
from .base import Dictionary
from .line import Line
from .sums import Products, Slopes

_MOST_ENTRIES = 1 << 23  # samples times lines
_SPARE = 2  # room, as a multiple of the lines that are asked for


class _Store:
    """It only grows, so the products that it has given out stay valid."""

    def __init__(self, nuisance: Span, y: Array, size: int) -> None:
        """`sides` holds the columns' products with the nuisance and with y."""
        self.columns = np.empty((len(y), size), y.dtype, order="F")
        self.gram = np.empty((size, size), y.dtype)
        self.sides = np.empty((size, nuisance.rank + y.shape[1]), y.dtype)
        self._nuisance, self._y = nuisance, y
        self.places: dict[float, Array] = {}
        self.size = 0

    def add(self, location: Array, columns: Array, gram: Array | None = None) -> None:
        new = slice(self.size, self.size + columns.shape[1])
        self.columns[:, new], self.size = columns, new.stop
        gram = adjoint(columns) @ self.columns[:, : new.stop] if gram is None else gram
        self.gram[new, : new.stop], self.gram[: new.stop, new] = gram, adjoint(gram)
        self.sides[new] = np.hstack(
            [adjoint(self._nuisance.coef(columns)), adjoint(columns) @ self._y]
        )
        places = np.arange(new.start, new.stop).reshape(len(location), -1)
        self.places.update(zip(location.tolist(), places, strict=True))

    def where(self, location: Array) -> Array:
        return np.concatenate([self.places[each] for each in location.tolist()])


class StoredLines:
    """Expected lines never move, and whitening them for every fit would be most of the work."""

    def __init__(self, dictionary: Dictionary, line: Line, y: Array) -> None:
        self._dictionary, self._line, self._y = dictionary, line, y
        self._store = _Store(dictionary.nuisance, y, 0)

    def __call__(self, location: Array, _: bool) -> Products:
        dictionary, y = self._dictionary, self._y
        if not 0 < _SPARE * len(location) * len(y) <= _MOST_ENTRIES:
            return dictionary.sums(location).products(y)
        store, nuisance = self._holding(location), dictionary.nuisance
        at, columns = store.where(location), store.columns[:, : store.size]
        overlap, rhs = np.split(store.sides[at], [nuisance.rank], axis=1)
        gram = store.gram[np.ix_(at, at)] - overlap @ adjoint(overlap)

        def slopes(residual: Array) -> Slopes:
            line, rows = self._line, slice(None)
            moving = location.repeat(line.width)[line.moving_columns(location)][:: line.width]
            own = dictionary.noise.whiten(line.columns(rows, moving) * line.tau(rows))
            shared = adjoint(nuisance.coef(own))
            cross = (adjoint(own) @ columns)[:, at] - shared @ adjoint(overlap)
            square = adjoint(own) @ own - shared @ adjoint(shared)
            return Slopes(cross, square, adjoint(own) @ residual, shared)

        def evaluate(coef: Array) -> tuple[Array, Callable[[], Slopes]]:
            spread = np.zeros((columns.shape[1], coef.shape[1]), coef.dtype)
            np.add.at(spread, at, coef)
            residual = y - dictionary.project(columns @ spread)
            return adjoint(residual) @ residual, lambda: slopes(residual)

        return Products(gram, rhs, overlap, self._line.ridge(gram, len(y)), evaluate)

    def _holding(self, location: Array) -> _Store:
        store, width, location = self._store, self._line.width, np.unique(location)
        is_stored = np.array([each in store.places for each in location.tolist()])
        if store.size + width * np.sum(~is_stored) > len(store.gram):
            full, size = store, _SPARE * width * len(location)
            store = _Store(self._dictionary.nuisance, self._y, size)
            if is_stored.any():
                at = full.where(location[is_stored])
                store.add(location[is_stored], full.columns[:, at], full.gram[np.ix_(at, at)])
        if len(new := location[~is_stored]):
            store.add(new, self._dictionary.noise.whiten(self._line.columns(slice(None), new)))
        self._store = store
        return store
