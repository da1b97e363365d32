"""What the rest of the package may ask of a noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from .._typing import Array
from .terms import Term, spectrum_of

_Self = TypeVar("_Self", bound="Noise")
_SMALLEST_WEIGHT = 1e-200  # so that its variance is finite
_SAME_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """What is known of the noise before any fit."""

    t: Array | None  # sorted; None for a precomputed design
    weight: Array  # mean 1
    group: Array  # which of the jitters each row has
    is_complex: bool = False  # whether y is
    channel: Array | None = None  # of each row
    clock_shift: Array | None = None  # how far a wall clock is ahead of each time
    channel_size: Array | None = None  # by which each channel's y has been divided

    @classmethod
    def of_one_instrument(cls, t: Array | None, weight: Array) -> "ErrorBars":
        return cls(t, weight, np.zeros(len(weight), int))

    @cached_property
    def variance(self) -> Array:
        return 1 / self.weight.clip(_SMALLEST_WEIGHT)

    @cached_property
    def members(self) -> list[Array | slice]:
        """The rows of each group."""
        n_groups = int(self.group.max()) + 1
        if n_groups == 1:
            return [slice(None)]
        order = np.argsort(self.group, kind="stable")
        return list(np.split(order, np.bincount(self.group).cumsum()[:-1]))

    @cached_property
    def vary(self) -> bool:
        """Whether weights differ within a group. If not, no data can tell scale from jitter."""
        weights = (self.weight[rows] for rows in self.members)
        return any(np.ptp(own) > _SAME_WEIGHT * own.max() for own in weights)

    @cached_property
    def n_channels(self) -> int:
        return 1 if self.channel is None else int(self.channel.max()) + 1

    @property
    def n_jitters(self) -> int:
        """How many parameters a jitter per group adds to one overall factor."""
        return len(self.members) - (not self.vary)


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """The covariance C of the kept rows, up to a factor that each target has for itself.

    Each sample has a variance of its own, `scale / weight + jitter`. It shares `terms` with
    the others. Arrays always have all the rows; whitening zeroes those set aside.
    """

    bars: ErrorBars
    is_kept: Array
    scale: float = 1.0
    jitter: Array | None = None  # a variance per group, if these are fitted
    terms: tuple[Term, ...] = ()

    @abstractmethod
    def whitening(self) -> Callable[[slice, Array], Array]:
        """A function that applies W, with WᵀW = C⁻¹, to blocks of rows that come in order."""

    @abstractmethod
    def whiten_adjoint(self, columns: Array) -> Array:
        """Wᵀ times the columns."""

    @abstractmethod
    def sparse_products(self, first: csr_array, second: csr_array) -> Array:
        """firstᴴ C⁻¹ second, for matrices with equally many entries in each row."""

    @property
    @abstractmethod
    def innovation_variance(self) -> Array:
        """The variance of each row, given the kept rows before it."""

    @abstractmethod
    def surprise(self, columns: Array) -> Array:
        """Each row, kept or not, less what the other kept rows lead one to expect of it."""

    @property
    @abstractmethod
    def surprise_variance(self) -> Array:
        """The variance of the noise's `surprise`."""

    @property
    @abstractmethod
    def independent(self) -> "Noise":
        """Normalised independent noise of the same variances; this one, if it is independent."""

    @property
    def is_independent(self) -> bool:
        return not self.terms

    @property
    def chosen_terms(self) -> dict[int, Term]:
        """Those that are not given, by their place."""
        return {at: term for at, term in enumerate(self.terms) if not term.prior}

    @property
    def shared_variance(self) -> float:
        return sum((term.variance for term in self.terms), 0.0)

    @cached_property
    def log_determinant(self) -> float:
        """Of C."""
        return float(np.log(self.innovation_variance) @ self.is_kept)

    def spectrum(self, frequencies: Array, step: float | None = None) -> Array:
        """The terms' two-sided power spectral density, folded if the times are in steps."""
        if not self.terms:
            return 0.0 * frequencies
        rates, sizes = self._modes
        return spectrum_of(rates, sizes, frequencies, step)

    @cached_property
    def _modes(self) -> Array:
        return np.hstack([term.complex_modes(self.bars.is_complex) for term in self.terms])

    @property
    def floor(self) -> float:
        """The two-sided power spectral density of the samples' own noise."""
        assert self.bars.t is not None
        return float((self.bars.t[-1] - self.bars.t[0]) / np.sum(1 / self.own_variance))

    def varied(self, scale: float, jitter: Array | None, terms: tuple[Term, ...]) -> "Noise":
        """With other values for its parameters. Work on terms that stay is not done again."""
        return replace(self, scale=scale, jitter=jitter, terms=terms)

    def times(self: _Self, factor: float) -> _Self:
        """The noise whose covariance is `factor` times this one."""
        jitter = None if self.jitter is None else self.jitter * factor
        terms = tuple(term.times(factor) for term in self.terms)
        return replace(self, scale=self.scale * factor, jitter=jitter, terms=terms)

    def whiten(self, columns: Array) -> Array:
        return self.whitening()(slice(None), columns)

    @cached_property
    def own_variance(self) -> Array:
        variance = self.scale * self.bars.variance
        return variance if self.jitter is None else variance + self.jitter[self.bars.group]

    @cached_property
    def weight(self) -> Array:
        """The diagonal of C⁻¹."""
        return self.is_kept / self.surprise_variance

    @property
    def is_sound(self) -> bool:
        """Steep terms at the limit of precision can make the filter diverge."""
        if self.is_independent:
            return True
        with np.errstate(all="ignore"):
            return bool(0 < self.weight[self.is_kept].min() <= self.weight.max() < np.inf)

    def normalized(self: _Self) -> _Self:
        """With weights of mean 1, so that an atom's squared norm is about the count of rows."""
        return self.times(float(self.weight.mean()))

    @cached_property
    def n_kept(self) -> int:
        return int(np.count_nonzero(self.is_kept))

    @property
    def n_parameters(self) -> int:
        """Beyond the overall factor."""
        n_own = 0 if self.jitter is None else self.bars.n_jitters
        return n_own + sum(len(term.units) for term in self.terms)
