"""An orthonormal basis of the columns that are fitted without a penalty, once whitened."""

from functools import cached_property

import numpy as np

from .._linalg import adjoint, log_volume, orthonormalized, orthonormalizer
from .._typing import Array
from .base import Noise
from .offsets import Design, LabelledColumns, Offsets


class Span:
    """Its columns are those of any `offsets`, and then the `dense` ones."""

    offsets: Offsets | None = None

    def __init__(self, noise: Noise, design: Design) -> None:
        self.rank, self.log_volume, size = 0, 0.0, 0.0
        if isinstance(design, LabelledColumns):
            self.offsets = offsets = Offsets(noise, design.labels)
            self.rank, self.log_volume = offsets.rank, offsets.log_volume
            whitened = noise.whiten(design.others)
            self._shares = offsets.coef(whitened)
            # Twice, since what the offsets leave may be a small part of a column.
            design = offsets.removed_from(design.others - offsets.unwhitened(self._shares))
            size = float(np.linalg.norm(whitened, axis=0).max(initial=0))
        self._columns, whitened = design, noise.whiten(design)
        self._mixing = orthonormalizer(whitened, size=size)
        self.dense = orthonormalized(whitened, self._mixing)
        self.rank += self.dense.shape[1]
        self.log_volume += log_volume(self._mixing)

    @cached_property
    def mixing(self) -> Array:
        """From the basis to the design's columns."""
        if not (offsets := self.offsets):
            return self._mixing
        first = np.hstack([np.eye(offsets.rank), -self._shares @ self._mixing])
        return np.vstack(
            [offsets.mixing @ first, np.pad(self._mixing, [(0, 0), (offsets.rank, 0)])]
        )

    @property
    def unwhitened(self) -> Array:
        """The columns whose whitening is `dense`."""
        return self._columns @ self._mixing

    @cached_property
    def matrix(self) -> Array:
        """All the columns, for what cannot do without."""
        if not self.offsets:
            return self.dense
        return np.hstack([self.offsets.times(np.eye(self.offsets.rank)), self.dense])

    @property
    def leverage(self) -> Array:
        """Of each row, under independent noise."""
        own = np.einsum("np,np->n", self.dense, self.dense.conj()).real
        return own + self.offsets.leverage * self.offsets.noise.is_kept if self.offsets else own

    def coef(self, whitened: Array) -> Array:
        own = adjoint(self.dense) @ whitened
        return np.vstack([self.offsets.coef(whitened), own]) if self.offsets else own

    def times(self, coef: Array) -> Array:
        if not self.offsets:
            return np.dot(self.dense, coef)
        first, rest = np.split(coef, [self.offsets.rank])
        return self.offsets.times(first) + np.dot(self.dense, rest)

    def project(self, whitened: Array) -> Array:
        """What the basis leaves of some columns."""
        return whitened - self.times(self.coef(whitened))
