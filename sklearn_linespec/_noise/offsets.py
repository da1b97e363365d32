"""An offset for each of many labels, without a column for each: a row has one label alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .._linalg import adjoint, inverse_root
from .._typing import Array
from .base import Noise

MANY_LABELS = 32  # from about so many on, sparse columns are faster
_RIDGE = 1e-12
_BATCH = 16  # columns that are made dense at a time
_N_PROBES = 16  # for a gradient. The likelihood itself is exact


@dataclass(frozen=True, eq=False)
class LabelledColumns:
    """Columns that begin with a sparse one for each label, and go on with dense ones."""

    labels: csr_array  # with one entry in each row
    others: Array

    @classmethod
    def of(cls, code: Array, height: Array, others: Array) -> "LabelledColumns":
        """From the label of each row, and its entry in that label's column."""
        return cls(csr_array((height, code, np.arange(len(code) + 1))), others)

    def __len__(self) -> int:
        return len(self.others)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.labels.shape[1] + self.others.shape[1]

    def __matmul__(self, coef: Array) -> Array:
        offsets, rest = np.split(coef, [self.labels.shape[1]])
        return self.labels @ offsets + self.others @ rest

    def __truediv__(self, by_row: Array) -> "LabelledColumns":
        return self.of(self.labels.indices, self.labels.data / by_row[:, 0], self.others / by_row)


Design = Array | LabelledColumns


def beside(design: Design, *columns: Array) -> Design:
    if isinstance(design, LabelledColumns):
        return replace(design, others=np.hstack([design.others, *columns]))
    return np.hstack([design, *columns])


class Offsets:
    """An orthonormal basis Q of the labels' columns once whitened, which is never formed."""

    def __init__(self, noise: Noise, labels: csr_array) -> None:
        self.noise, self.labels, self._flipped = noise, labels, labels.T
        energy = np.bincount(labels.indices, noise.is_kept * labels.data**2 / noise.own_variance)
        self.is_seen = energy > 0  # not if all of a label's rows are set aside
        seen = np.flatnonzero(self.is_seen)
        self.rank, sizes = len(seen), np.sqrt(energy[seen])
        self.log_volume = -float(np.log(sizes).sum())
        # From Q to the labels' columns.
        if noise.is_independent:
            rows = np.append(0, self.is_seen.cumsum())
            self.mixing = csr_array((1 / sizes, np.arange(self.rank), rows))
        else:
            gram = noise.sparse_products(labels, labels)[np.ix_(seen, seen)]
            root, factors = _inverse_root(gram / np.outer(sizes, sizes))
            self.log_volume += float(np.log(factors).sum())
            self.mixing = np.zeros((len(energy), self.rank), root.dtype)
            self.mixing[seen] = root / sizes[:, None]
        self._unmixing = self.mixing.conj().T

    def coef(self, whitened: Array) -> Array:
        """Qᴴ times some columns."""
        return self._unmixing @ (self._flipped @ self.noise.whiten_adjoint(whitened))

    def unwhitened(self, coef: Array) -> Array:
        """The offsets whose whitening is Q times `coef`."""
        return self.labels @ (self.mixing @ coef)

    def times(self, coef: Array) -> Array:
        return self.noise.whiten(self.unwhitened(coef))

    def project(self, whitened: Array) -> Array:
        return whitened - self.times(self.coef(whitened))

    def removed_from(self, columns: Array) -> Array:
        """As `project`, for columns that are not whitened."""
        return columns - self.unwhitened(self.coef(self.noise.whiten(columns)))

    @cached_property
    def leverage(self) -> Array:
        """The share of each row's surprise that the offsets can take; more if it is set aside."""
        noise = self.noise
        if noise.is_independent:
            return self.labels.power(2) @ self.mixing.power(2).sum(axis=1) / noise.own_variance
        total = np.zeros(len(noise.is_kept))
        for start in range(0, self.rank, _BATCH):
            columns = self.labels @ self.mixing[:, start : start + _BATCH]
            parts = noise.surprise(columns).view(float)
            total += np.einsum("nk,nk->n", parts, parts)
        return total / noise.surprise_variance

    def probes(self) -> Array:
        """A few columns P for which P Pᴴ is Q Qᴴ on average, the same draw for every noise."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (self.rank, _N_PROBES))
        return self.times(signs / _N_PROBES**0.5)


def _inverse_root(gram: Array) -> tuple[Array, Array]:
    """With the factors of its determinant."""
    # A noise far louder than the samples' own leaves the common offset without any digits.
    gram.flat[:: len(gram) + 1] += _RIDGE * gram.diagonal().real.max()
    if (root := inverse_root(gram)) is not None:
        return root, root.diagonal().real
    values, vectors = np.linalg.eigh((gram + adjoint(gram)) / 2)
    factors = values.clip(_RIDGE * values.max()) ** -0.5
    return vectors * factors, factors
