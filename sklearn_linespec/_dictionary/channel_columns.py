"""The columns of lines in many channels, kept sparse: a row is in one channel alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._linalg import adjoint
from .._noise.base import Noise
from .._noise.span import Span
from .._typing import Array

_UNSEEN = 1e-10  # a relative eigenvalue, which rounding could have made
# As `Channels.mode_factors`, for each line or once for all. Without any, a channel is a mode.
Modes = tuple[Array, Array] | None


@dataclass(frozen=True)
class ChannelColumns:
    """It stands for the dense columns of a component, of which `kept` are shown."""

    by_channel: csr_array
    modes: Modes
    n_lines: int
    kept: Array | slice
    noise: Noise | None = None  # that whitens them, which would make them dense if it were done

    @classmethod
    def of(
        cls, columns: Array, width: int, channel: Array, modes: Modes = None
    ) -> "ChannelColumns":
        """From each line's `width` columns, and the `channel` of each row."""
        (n_rows, size), n_channels = columns.shape, int(channel.max()) + 1
        line, part = np.divmod(np.arange(size), width)
        places = (line * n_channels + channel[:, None]) * width + part
        entries = columns.ravel(), places.ravel(), np.arange(n_rows + 1) * size
        matrix = csr_array(entries, shape=(n_rows, size * n_channels))
        return cls(matrix, modes, size // width, slice(None))

    def whitened(self, noise: Noise) -> "ChannelColumns":
        return replace(self, noise=noise)

    def __getitem__(self, index: tuple[slice, Array | slice]) -> "ChannelColumns":
        """Some of the columns, with all the rows."""
        return replace(self, kept=index[1])

    def __mul__(self, factors: Array) -> "ChannelColumns":
        """With a factor on each row, before any whitening."""
        matrix = self.by_channel.copy()
        matrix.data *= factors.ravel().repeat(np.diff(matrix.indptr))
        return replace(self, by_channel=matrix)

    def __matmul__(self, coef: Array) -> Array:
        total = self.by_channel @ self._mixed(self.modes, coef)
        return self.noise.whiten(total) if self.noise else total

    def correlate(self, pulls: Array) -> Array:
        """The products of the columns before whitening with dense ones."""
        return self.by_mode(self.by_channel.conj().T @ pulls)

    def products(self, other: "Array | ChannelColumns") -> Array:
        """Of whitened columns."""
        assert self.noise
        if not isinstance(other, ChannelColumns):
            return self.correlate(self.noise.whiten_adjoint(other))
        products = self.noise.sparse_products(self.by_channel, other.by_channel)
        return self.by_mode(other.by_mode(products.T).T)

    def overlap(self, span: Span) -> Array:
        """The products of whitened columns with a basis."""
        dense = self.products(span.dense)
        if not (offsets := span.offsets):
            return dense
        products = offsets.noise.sparse_products(self.by_channel, offsets.labels)
        return np.hstack([self.by_mode(products @ offsets.mixing), dense])

    def by_mode(self, products: Array) -> Array:
        """From a row for each line and channel, to one for each of its own columns."""
        flipped = self.modes and (adjoint(self.modes[1]), adjoint(self.modes[0]))
        return self._mixed(flipped, products)[self.kept]

    def _mixed(self, modes: Modes, rows: Array) -> Array:
        if modes is None:
            return rows
        (left, right), count = modes, modes[0].shape[1]
        result = np.multiply(rows, count**0.5, order="C")
        by_line = result.reshape(self.n_lines, count, rows.size // self.n_lines // count)
        by_line += left @ (right @ by_line / count**0.5)
        return result


def sums_beside(
    taken: list[ChannelColumns], trials: Iterable[ChannelColumns], span: Span, residual: Array
) -> Iterator[tuple[Array, Array]]:
    """Each trial's products with a residual and with itself, once `taken` and a basis are out."""
    overlaps = np.vstack([np.empty((0, span.rank)), *(each.overlap(span) for each in taken)])

    def with_taken(columns: ChannelColumns, overlap: Array) -> Array:
        products = [columns.products(each) for each in taken]
        return np.hstack([overlap[:, :0], *products]) - overlap @ adjoint(overlaps)

    rows = zip(taken, np.vsplit(overlaps, len(taken)) if taken else [], strict=True)
    values, vectors = np.linalg.eigh(
        np.vstack([np.empty((0, len(overlaps))), *starmap(with_taken, rows)])
    )
    is_seen = values > _UNSEEN * values.max(initial=0)
    root = vectors[:, is_seen] / np.sqrt(values[is_seen])
    pulls = adjoint(root) @ np.vstack([residual[:0], *(each.products(residual) for each in taken)])
    for trial in trials:
        cross = with_taken(trial, overlap := trial.overlap(span)) @ root
        gram = trial.products(trial) - overlap @ adjoint(overlap) - cross @ adjoint(cross)
        yield trial.products(residual) - cross @ pulls, gram


def inner_products(columns: Array | ChannelColumns, *others: Any) -> list[Array]:
    """Those of some columns with each of others, which may be sparse only if these are."""
    if isinstance(columns, ChannelColumns):
        return [columns.products(each) for each in others]
    flipped = adjoint(columns)
    return [flipped @ each for each in others]
