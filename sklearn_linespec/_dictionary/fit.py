"""A least-squares fit at fixed locations, and what each of its components contributes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._linalg import adjoint, solve
from .._typing import Array
from .atoms import diagonal_blocks, mixed, stacked
from .component import FLAT, Terms, frequency_of
from .sums import Products, Slopes


def added_scatter(coef: Array, covariance: Array) -> Array:
    """What removing each group adds to the scatter, given its (n, width, width) covariance."""
    if covariance.shape[-1] == 1:
        return adjoint(coef) @ (coef / covariance)
    return adjoint(coef) @ np.linalg.solve(covariance, coef)


class Changes(NamedTuple):
    """A stack of changes Fᴴ C F to a scatter. With many targets, C is far the smaller matrix."""

    factor: Array  # F, (n, rank, n_targets)
    core: Array  # C, (n, rank, rank)

    def dense(self) -> Array:
        return adjoint(self.factor) @ (self.core @ self.factor)

    def traces(self, whitener: Array) -> Array:
        """The changes to the squared norm of `residual @ whitener`."""
        factor = mixed(self.factor, whitener)
        return (self.core @ factor * factor.conj()).real.sum(axis=(1, 2))


def block_inverses(blocks: Array) -> Array:
    return 1 / blocks if blocks.shape[-1] == 1 else np.linalg.inv(blocks)


@dataclass(frozen=True, eq=False)
class Fit:
    """The best coefficients for components of one term each."""

    location: Array
    coef: Array  # (n_terms, width, n_targets)
    inverse: Array  # of the Gram matrix plus any ridge
    scatter: Array  # residualᴴ residual, (n_targets, n_targets)
    products: Products
    slopes: Callable[[], Slopes]
    ridge: Array | float = 0.0

    @property
    def frequency(self) -> Array:
        return frequency_of(self.location)

    @property
    def term_frequency(self) -> Array:
        return self.frequency

    @property
    def owner(self) -> Array:
        """The component of each term."""
        return np.arange(len(self.location))

    @property
    def prior_price(self) -> Array:
        """What each component costs beyond its search, in units of misfit."""
        return np.zeros(len(self.location))

    @property
    def overlap_price(self) -> float:
        """What components cost together beyond their `prior_price`, in evidence for each target."""
        return 0.0

    def by_component(self, values: Array) -> Array:
        """Add up the rows of each component's terms."""
        return values

    def tie(self, derivatives: Array) -> Array:
        """From rows of derivatives in the terms' parameters to those in the components'."""
        return derivatives

    def added_scatters(self, covariance: Array) -> Changes:
        """What removing each component adds to the scatter, given the coefficients' covariance."""
        return Changes(self.coef, block_inverses(diagonal_blocks(covariance, self.coef.shape[1])))

    def without(self, component: int) -> "Fit":
        """The fit of the others, for reading only: it has no products of its own."""
        _, width, n_targets = self.coef.shape
        first, end = width * np.searchsorted(self.owner, [component, component + 1])
        own, inverse, coef = slice(first, end), self.inverse, stacked(self.coef)
        rest = np.concatenate([np.arange(first), np.arange(end, len(inverse))])
        shift = solve(inverse[own, own], inverse[own, rest])
        return replace(
            self,
            location=np.delete(self.location, component, axis=0),
            coef=(coef[rest] - adjoint(shift) @ coef[own]).reshape(-1, width, n_targets),
            inverse=inverse[rest][:, rest] - inverse[rest, own] @ shift,
            scatter=self.scatter + added_scatter(coef[own], inverse[own, own]),
        )


@dataclass(frozen=True, eq=False)
class TiedFit(Fit):
    """Components of several terms under a Gaussian prior, whose penalty is in `scatter`."""

    terms: Terms = field(kw_only=True)

    @property
    def term_frequency(self) -> Array:
        return self.terms.frequency

    @property
    def owner(self) -> Array:
        return self.terms.owner

    @property
    def prior_price(self) -> Array:
        return self.terms.price

    @cached_property
    def overlap_price(self) -> float:
        """Each prior is integrated out beside the others, so none pays for what they share."""
        width = self.coef.shape[1]
        has_prior = (self.terms.ridge > 1 / FLAT).repeat(width)
        owner = self.owner.repeat(width)[has_prior]
        if len(owners := np.unique(owner)) < 2:
            return 0.0
        covariance = self.inverse[has_prior][:, has_prior]
        own = (covariance[owner == each][:, owner == each] for each in owners)
        logs = [np.linalg.slogdet(each)[1] for each in (covariance, *own)]
        return float(sum(logs[1:]) - logs[0]) / width

    def by_component(self, values: Array) -> Array:
        return self._membership @ values

    def tie(self, derivatives: Array) -> Array:
        ties = self.terms.ties
        return (self._membership * self.terms.harmonic if ties is None else ties) @ derivatives

    def added_scatters(self, covariance: Array) -> Changes:
        sizes, coef = np.bincount(self.owner) * self.coef.shape[1], stacked(self.coef)
        firsts = np.cumsum(sizes) - sizes
        n_targets, largest = coef.shape[1], sizes.max(initial=0)
        rank = min(n_targets, largest)
        factor = np.zeros((len(sizes), rank, n_targets), coef.dtype)
        core = np.zeros((len(sizes), rank, rank), np.result_type(coef, covariance))
        for size in set(sizes):
            has_size = sizes == size
            own = firsts[has_size, None] + np.arange(size)
            blocks = covariance[own[:, :, None], own[:, None]]
            if rank == n_targets:
                factor[has_size], core[has_size] = np.eye(rank), added_scatter(coef[own], blocks)
            else:
                factor[has_size, :size] = coef[own]
                core[has_size, :size, :size] = block_inverses(blocks)
        return Changes(factor, core)

    def without(self, component: int) -> Fit:
        rest = super().without(component)
        assert isinstance(rest, TiedFit)
        return replace(rest, terms=self.terms.without(component))

    @cached_property
    def _membership(self) -> Array:
        return (np.arange(len(self.location))[:, None] == self.owner).astype(float)
