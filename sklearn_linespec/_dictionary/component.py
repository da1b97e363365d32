"""What the fitter and the refinement may ask of a kind of term.

One object stands for the kind, and works on many components at once. Their `location` has a row
for each: one number, or several of which the first is the frequency.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._typing import Array

# Relative ridge that keeps coinciding or vanishing atoms from making a system singular.
JITTER = 1e-13


def frequency_of(location: Array) -> Array:
    """A view of the components' frequencies."""
    return location if location.ndim == 1 else location[:, 0]


class Component(ABC):
    """`width` columns that enter a model together, with linear coefficients."""

    width: int
    n_parameters: int  # that move its columns

    @abstractmethod
    def columns(self, rows: slice, location: Array) -> Array:
        """The (n_rows, len(location) * width) columns at some rows, not whitened."""

    def ridge(self, gram: Array, n_samples: int) -> Array | float:
        """What to add to the diagonal of a Gram matrix against rounding."""
        return JITTER * n_samples


class MovingComponent(Component):
    """A component of time, whose parameters are all rates, in cycles per unit of time."""

    def __init__(self, t: Array) -> None:
        self.t, self.span = t, float(t[-1] - t[0])
        self._tau = t[:, None] * (2 * np.pi / self.span)

    def tau(self, rows: slice) -> Array:
        """2πt/T, as a column."""
        return self._tau[rows]

    @abstractmethod
    def tangents(self, location: Array, coef: Array) -> Array:
        """The derivatives in each parameter times T, as coefficients of `tau` times the columns.

        Of shape (n_parameters, *coef.shape).
        """

    @abstractmethod
    def confine(self, location: Array) -> Array:
        """The nearest locations that are allowed."""

    @abstractmethod
    def distance(self, location: Array, others: Array) -> Array:
        """From each component to each of `others`, in units of 1/T."""

    @abstractmethod
    def start(self, frequencies: Array, misfit: Callable[[Array], float]) -> Array:
        """The best locations to start from, near frequencies that a solver proposed.

        `misfit` scores locations that are tried beside the model so far.
        """
