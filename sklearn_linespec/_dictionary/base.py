"""What a solver may ask of a dictionary."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from .._noise.base import Noise
from .._noise.offsets import Design
from .._noise.span import Span
from .._typing import Array
from .atoms import row_blocks
from .combinations import NO_COMBINATIONS, Combinations
from .component import Component
from .expected import NOTHING_EXPECTED, Expected
from .sums import Products, Sums

_Self = TypeVar("_Self", bound="Dictionary")


class Dictionary(ABC):
    """Groups of whitened atoms with the unpenalised columns, `fixed`, projected out.

    A group is `width` atoms that enter a model together. Coefficients have shape
    (n_groups, width, n_targets), signals (n_samples, n_targets), and a support is an array of
    group indices. Signals handed in are whitened and projected already, as `prepare` makes them.
    """

    is_grid: bool  # whether the groups are frequencies in order
    component: Component  # the kind of term that a refined model is made of

    def __init__(
        self, n_groups: int, width: int, noise: Noise, fixed: Design, is_complex: bool
    ) -> None:
        self.n_groups, self.width, self.is_complex = n_groups, width, is_complex
        self.fixed = fixed
        self._scale: Array | None = None
        self._adopt(noise)

    def _adopt(self, noise: Noise) -> None:
        """Set all that depends on the noise."""
        self.noise, self.nuisance = noise, Span(noise, self.fixed)
        self._latest: list[Array] = []  # shared with rescaled views
        self._independent: Dictionary | None = None

    @property
    def log_determinant(self) -> float:
        """Of the noise's covariance, in the directions that the fixed columns leave free."""
        return self.noise.log_determinant - 2 * self.nuisance.log_volume

    def under(self: _Self, noise: Noise, fixed: Design | None = None) -> _Self:
        """The same atoms under another noise, and if given with other unpenalised columns."""
        if noise is self.noise and fixed is None:
            return self
        view = copy.copy(self)
        view.fixed = self.fixed if fixed is None else fixed
        view._adopt(noise)
        return view

    def for_solver(self: _Self, signal: Array) -> tuple[_Self, Array]:
        """A dictionary under independent noise, and a signal with the same correlations.

        So a solver never meets correlated noise, and still ranks atoms as that noise does.
        """
        independent = self.noise.independent
        if independent is self.noise:
            return self, signal
        pull = self.noise.whiten_adjoint(signal) * independent.surprise_variance[:, None]
        return self.under_independent_noise(), independent.whiten(pull)

    def under_independent_noise(self: _Self) -> _Self:
        if self._independent is None or self._independent.component is not self.component:
            self._independent = self.under(self.noise.independent)
        return cast(_Self, self._independent)

    @property
    def n_samples(self) -> int:
        return len(self.fixed)

    @property
    def degrees_of_freedom(self) -> int:
        """The real numbers per target that the unpenalised columns leave free."""
        return (self.noise.n_kept - self.nuisance.rank) * (2 if self.is_complex else 1)

    @property
    def n_distinct(self) -> int:
        """How many values the atoms can set independently."""
        return self.n_samples

    @property
    def combinations(self) -> Combinations:
        return NO_COMBINATIONS

    @property
    def expected(self) -> Expected:
        return NOTHING_EXPECTED

    def project(self, signal: Array) -> Array:
        """Remove what the unpenalised columns explain from whitened columns."""
        return self.nuisance.project(signal)

    def prepare(self, y: Array) -> Array:
        """Whiten and project data; twice, so that a large offset leaves no trace."""
        return self.project(self.project(self.noise.whiten(y)))

    def fixed_coef(self, y: Array, signal: Array) -> Array:
        """In the basis `nuisance`, for data less a signal that is whitened already."""
        rest = self.noise.whiten(y) - signal
        return self.nuisance.coef(rest) + self.nuisance.coef(self.project(rest))

    def evaluate(self, location: Array, coef: Array) -> Array:
        """Some components times a matrix of coefficients, neither whitened nor projected."""
        if sparse := self.component.sparse_columns(location):
            return sparse @ coef
        blocks = row_blocks(self.n_samples, len(location))
        return np.concatenate([self.component.columns(rows, location) @ coef for rows in blocks])

    def sums(self, location: Array) -> Sums:
        """The components at some locations, sample by sample."""
        return Sums(self.component, location, self.noise, self.nuisance)

    def shortcut(self, y: Array) -> Callable[[Array, bool], Products] | None:
        """A quicker way than `sums` to the products with y at any locations, if there is one."""
        return None

    def shortcut_near(
        self, y: Array, location: Array, coef: Array
    ) -> Callable[[Array, bool], Products] | None:
        """An approximate `shortcut` that is exact for one fit, where there is no exact one."""
        return None

    def rescaled(self: _Self, scale: Array) -> _Self:
        """A view whose atoms are multiplied by `scale`, (n_groups, width) or (n_groups, 1)."""
        view = copy.copy(self)
        scale = np.broadcast_to(scale, (self.n_groups, self.width))
        view._scale = scale if self._scale is None else scale * self._scale
        return view

    def unscaled(self, support: Array, coef: Array) -> Array:
        """Coefficients of this view's atoms as coefficients of the original ones."""
        return coef if self._scale is None else coef * self._scale[support, :, None]

    def correlate(self, signal: Array) -> Array:
        """The inner products of all atoms with a signal."""
        # A solver and its judge often ask in turn about the same signal.
        if not self._latest or self._latest[0] is not signal:
            self._latest.clear()
            self._latest += [signal, self._correlate(signal)]
            self._latest[1].flags.writeable = False
        products = self._latest[1]
        return products if self._scale is None else products * self._scale[:, :, None]

    def synthesize(self, support: Array, coef: Array) -> Array:
        """The signal that the given groups make: the adjoint of `correlate`."""
        return self.project(self._synthesize(support, self.unscaled(support, coef)))

    def atoms(self, support: Array) -> Array:
        """The (n_samples, len(support) * width) columns of a few groups."""
        return self.atom_rows(support)(np.arange(self.n_samples))

    def atom_rows(self, support: Array) -> Callable[[Array], Array]:
        """A function that gives some rows of `atoms(support)`, without building the others."""
        rows_of = self._atom_rows(support)
        scale = 1.0 if self._scale is None else self._scale[support].ravel()
        return lambda rows: rows_of(rows) * scale

    def gram(self, support: Array) -> Array:
        """The inner products of those columns with each other."""
        gram = self._gram(support)
        if self._scale is None:
            return gram
        scale = self._scale[support].ravel()
        return gram * np.outer(scale, scale)

    def squared_norms(self) -> Array:
        """(n_groups, width) squared norms of all atoms."""
        norms = np.maximum(self._squared_norms(), 0.0)
        return norms if self._scale is None else norms * self._scale**2

    def strongest(self, strength: Array, threshold: float, limit: int) -> Array:
        """Up to `limit` distinct peaks of a per-group strength above `threshold`, highest first."""
        peaks = self._peaks(strength, np.flatnonzero(strength > threshold))
        if len(peaks) > limit:
            peaks = peaks[np.argpartition(-strength[peaks], limit)[:limit]]
        return peaks[np.argsort(-strength[peaks], kind="stable")]

    @abstractmethod
    def neighbours(self, support: Array, reach: int = 1) -> Array:
        """The sorted groups of `support`, with those within `reach` steps of them on a grid."""

    @abstractmethod
    def locations(self, support: Array) -> Array:
        """What identifies the groups outside the solver: frequencies, or the indices themselves."""

    @abstractmethod
    def _peaks(self, strength: Array, candidates: Array) -> Array: ...

    @abstractmethod
    def _correlate(self, signal: Array) -> Array: ...

    @abstractmethod
    def _synthesize(self, support: Array, coef: Array) -> Array: ...

    @abstractmethod
    def _atom_rows(self, support: Array) -> Callable[[Array], Array]: ...

    @abstractmethod
    def _gram(self, support: Array) -> Array: ...

    @abstractmethod
    def _squared_norms(self) -> Array: ...
