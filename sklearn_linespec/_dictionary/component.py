"""What the fitter and the refinement may ask of a kind of term.

One object stands for the kind, and works on many components at once. Their `location` has a row
for each: one number, or several of which the first is the frequency. The parameters that move a
component come first.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._typing import Array
from .band import Band
from .channel_columns import ChannelColumns

_Self = TypeVar("_Self", bound="MovingComponent")

# Relative ridge that keeps coinciding or vanishing atoms from making a system singular.
JITTER = 1e-13
FLAT = 1e100  # a variance that is no prior at all
BROAD = 1.2  # a lobe this many times wider than 1/T is no steady line's


def frequency_of(location: Array) -> Array:
    """A view of the components' frequencies."""
    return location if location.ndim == 1 else location[:, 0]


def rates_of(location: Array, n_parameters: int) -> Array:
    """A view of the parameters that move, with a row for each parameter."""
    return location[None] if location.ndim == 1 else location[:, :n_parameters].T


@dataclass(frozen=True)
class Terms:
    """The terms of components that have several, in the order of their columns."""

    owner: Array  # the component of each term
    harmonic: Array  # how many times as fast as its component a term moves
    frequency: Array
    ridge: Array  # the inverse of the prior variance of each term's coefficients
    price: Array  # by component, in units of misfit: what its prior costs
    ties: Array | None = None  # if components move each other: their parameters by the terms'

    def without(self, component: int) -> "Terms":
        is_kept = self.owner != component
        owner = self.owner[is_kept]
        kept = self.harmonic[is_kept], self.frequency[is_kept], self.ridge[is_kept]
        return Terms(owner - (owner > component), *kept, np.delete(self.price, component))


class Component(ABC):
    """Columns that enter a model together, with linear coefficients: `width` for each term."""

    width: int
    n_parameters: int  # that move its columns

    @abstractmethod
    def columns(self, rows: slice, location: Array) -> Array:
        """The (n_rows, n_terms * width) columns at some rows, not whitened."""

    def sparse_columns(self, location: Array) -> ChannelColumns | None:
        """The `columns` of all the rows, if most of their entries need no work."""
        return None

    def terms(self, location: Array) -> Terms | None:
        """None if each component is one term, without a prior."""
        return None

    def ridge(self, gram: Array, n_samples: int) -> Array | float:
        """What to add to the diagonal of a Gram matrix against rounding."""
        return JITTER * n_samples


class MovingComponent(Component):
    """A component of time, whose parameters are all rates, in cycles per unit of time."""

    def __init__(self, t: Array, pivot: float = 0.0) -> None:
        """A change of the parameters leaves the columns as they are at the time `pivot`."""
        self.t, self.span, self.pivot = t, float(t[-1] - t[0]), pivot
        self._tau = (t[:, None] - pivot) * (2 * np.pi / self.span)

    def tau(self, rows: slice) -> Array:
        """2π(t − pivot)/T, as a column."""
        return self._tau[rows]

    @abstractmethod
    def on(self: _Self, t: Array, band: Band) -> _Self:
        """The same kind for the same rows, at other times or in another band."""

    @abstractmethod
    def tangents(self, location: Array, coef: Array) -> Array:
        """The derivatives in a term's parameters times T, as coefficients of `tau` times columns.

        Of shape (n_parameters, *coef.shape).
        """

    def moving_columns(self, location: Array) -> Array | slice:
        """Those whose parameters are fitted, which are all but for expected lines."""
        return slice(None)

    def derivatives(self, location: Array) -> Array | None:
        """Of the frequencies in those that are fitted, if some are combinations of others."""
        return None

    def moved(self, location: Array, step: Array) -> Array:
        """After a step in units of 1/T, which has a row for each parameter."""
        target, derivatives = location.copy(), self.derivatives(location)
        step = step if derivatives is None else step @ derivatives
        rates_of(target, self.n_parameters)[:] += step / self.span
        return target

    def lobes(self, location: Array) -> Array:
        """How many times wider than 1/T the peak of each component is."""
        return np.ones(len(location))

    def trial_width(self, location: Array) -> float:
        """About the half width that decay gives to one component."""
        return 0.0

    def rate_search(self, weight: Array) -> tuple[float, float]:
        """Over all rates of decay, the integrals of the times' spread and of its square."""
        return 0.0, 0.0

    def closest(self, location: Array) -> float:
        """How far apart the nearest two are, in lobes."""
        return float(np.diff(np.sort(frequency_of(location))).min(initial=np.inf) * self.span)

    @abstractmethod
    def confine(self, location: Array) -> Array:
        """The nearest locations that are allowed."""

    @abstractmethod
    def distance(self, location: Array, others: Array) -> Array:
        """From each component to each of `others`, in lobes."""

    @abstractmethod
    def start(self, frequencies: Array, misfit: Callable[[Array], Array]) -> Array:
        """The best locations to start from, near frequencies that a solver proposed.

        `misfit` scores each of some locations, tried alone beside the model so far.
        """
