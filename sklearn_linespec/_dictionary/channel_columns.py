"""The columns of lines in many channels, kept sparse: a row is in one channel alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._linalg import adjoint
from .._typing import Array


@dataclass(frozen=True)
class ChannelColumns:
    """It stands for the dense columns of `Family.by_mode`, of which `kept` are shown."""

    by_channel: csr_array
    modes: Array  # for each line, or one for all
    n_lines: int
    kept: Array | slice

    @classmethod
    def of(cls, columns: Array, width: int, channel: Array, modes: Array) -> "ChannelColumns":
        """From each line's `width` columns, and the `channel` of each row."""
        (n_rows, size), n_channels = columns.shape, modes.shape[1]
        line, part = np.divmod(np.arange(size), width)
        places = (line * n_channels + channel[:, None]) * width + part
        entries = columns.ravel(), places.ravel(), np.arange(n_rows + 1) * size
        matrix = csr_array(entries, shape=(n_rows, size * n_channels))
        return cls(matrix, modes, size // width, slice(None))

    def __getitem__(self, index: tuple[slice, Array | slice]) -> "ChannelColumns":
        """Some of the columns, with all the rows."""
        return replace(self, kept=index[1])

    def __mul__(self, factors: Array) -> "ChannelColumns":
        """With a factor on each row."""
        matrix = self.by_channel.copy()
        matrix.data *= factors.ravel().repeat(np.diff(matrix.indptr))
        return replace(self, by_channel=matrix)

    def __matmul__(self, coef: Array) -> Array:
        return self.by_channel @ self._mixed(self.modes, coef)

    def by_mode(self, products: Array) -> Array:
        """From a row for each line and channel, to one for each of its own columns."""
        return self._mixed(self.modes.swapaxes(1, 2), products)[self.kept]

    def _mixed(self, modes: Array, rows: Array) -> Array:
        size = rows.size // self.n_lines // modes.shape[1]
        return (modes @ rows.reshape(self.n_lines, modes.shape[1], size)).reshape(rows.shape)


def inner_products(columns: Array | ChannelColumns, *others: Any) -> list[Array]:
    """Those of some columns with each of others, which may be sparse only if these are."""
    if not isinstance(columns, ChannelColumns):
        flipped = adjoint(columns)
        return [flipped @ each for each in others]
    flipped, products = columns.by_channel.conj().T, []
    for each in others:
        is_sparse = isinstance(each, ChannelColumns)
        own = flipped @ (each.by_channel if is_sparse else each)
        products.append(columns.by_mode(each.by_mode(own.toarray().T).T if is_sparse else own))
    return products
