"""The standardised design on some groups, as the thresholding iterations need it."""

import numpy as np

from ..._dictionary.atoms import stacked
from ..._dictionary.base import Dictionary
from ..._typing import Array

# Up to this many columns, products go through a Gram matrix; beyond, through the dictionary.
GRAM_COLUMNS = 500
_PATH_GRAM_COLUMNS = 4000  # a path takes so many products that a far larger one pays
_LANCZOS_STEPS = 12
_EXACT_NORM_COLUMNS = 100
_VANISHING = 1e-9


def standardize(dictionary: Dictionary) -> Dictionary:
    """Give every column a variance of 1, except those that vanish on the samples."""
    norms = dictionary.squared_norms()
    floor = _VANISHING * dictionary.n_samples if dictionary.is_grid else 0.0
    return dictionary.rescaled(
        np.sqrt(dictionary.n_samples / np.where(norms > floor, norms, np.inf))
    )


class Design:
    """XᴴX and Xᴴy on a sorted set of groups. Coefficients are (n_groups, width, n_series)."""

    def __init__(
        self, dictionary: Dictionary, groups: Array, rhs: Array, gram: Array | None = None
    ) -> None:
        self.dictionary, self.groups, self.rhs = dictionary, groups, rhs
        if gram is None and len(groups) * dictionary.width <= GRAM_COLUMNS:
            gram = dictionary.gram(groups)
        self._gram = gram

    @property
    def has_gram(self) -> bool:
        return self._gram is not None

    def restricted(self, positions: Array) -> "Design":
        """The design on some of its groups."""
        gram = self.gram(positions) if self.has_gram else None
        return Design(self.dictionary, self.groups[positions], self.rhs[positions], gram)

    def for_path(self) -> "Design":
        """With a Gram matrix, unless that is too large."""
        if self.has_gram or len(self.groups) * self.dictionary.width > _PATH_GRAM_COLUMNS:
            return self
        return Design(self.dictionary, self.groups, self.rhs, self.dictionary.gram(self.groups))

    def gram(self, positions: Array) -> Array:
        if self._gram is None:
            return self.dictionary.gram(self.groups[positions])
        width = self.dictionary.width
        columns = (positions[:, None] * width + np.arange(width)).ravel()
        return self._gram[columns][:, columns]

    def normal(self, coef: Array) -> Array:
        """XᴴX coef."""
        if self._gram is not None:
            return (self._gram @ stacked(coef)).reshape(coef.shape)
        is_used = coef.any(axis=(1, 2))
        signal = self.dictionary.synthesize(self.groups[is_used], coef[is_used])
        return self.dictionary.correlate(signal)[self.groups]

    def squared_norm(self) -> float:
        """τ₀²: the largest eigenvalue of XᴴX, or for a large design an estimate from above."""
        if self._gram is not None and len(self._gram) <= _EXACT_NORM_COLUMNS:
            return max(float(np.linalg.eigvalsh(self._gram)[-1]), 1e-300)
        vector = np.random.default_rng(0).standard_normal((*self.rhs.shape[:2], 1))
        vector = (vector / np.linalg.norm(vector)).astype(self.rhs.dtype)
        previous, diagonal, coupling = np.zeros_like(vector), [], [0.0]
        for _ in range(_LANCZOS_STEPS):
            image = self.normal(vector) - coupling[-1] * previous
            diagonal.append(np.vdot(vector, image).real)
            image -= diagonal[-1] * vector
            coupling.append(float(np.linalg.norm(image)))
            if coupling[-1] <= 1e-10 * max(diagonal):
                break
            previous, vector = vector, image / coupling[-1]
        values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(coupling[1:-1], -1))
        return max(float(values[-1] + coupling[-1] * abs(vectors[-1, -1])), 1e-300)
