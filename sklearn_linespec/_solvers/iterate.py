"""The state of a solver that works on a grid or a precomputed design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._typing import Array
from .contract import Problem, Solution


@dataclass(frozen=True)
class Iterate:
    """A sparse model with its residual, and the residual's correlation with every atom."""

    support: Array
    coef: Array
    residual: Array
    correlation: Array

    @classmethod
    def at(cls, dictionary: Dictionary, y: Array, support: Array, coef: Array) -> "Iterate":
        """The model made of the non-zero groups among those given."""
        is_active = group_norms(coef) > 0
        support, coef = support[is_active], coef[is_active]
        residual = y - dictionary.synthesize(support, coef) if len(support) else y
        return cls(support, coef, residual, dictionary.correlate(residual))

    @classmethod
    def empty(cls, dictionary: Dictionary, y: Array) -> "Iterate":
        nothing = np.empty((0, dictionary.width, y.shape[1]), y.dtype)
        return cls.at(dictionary, y, np.empty(0, int), nothing)

    @cached_property
    def strength(self) -> Array:
        """The norm of each group's correlation."""
        return group_norms(self.correlation)

    def coef_on(self, groups: Array) -> Array:
        """The coefficients on a sorted superset of the support."""
        coef = np.zeros((len(groups), *self.coef.shape[1:]), self.coef.dtype)
        coef[np.searchsorted(groups, self.support)] = self.coef
        return coef


@dataclass(frozen=True)
class Outcome:
    """The end of one run at one penalty."""

    iterate: Iterate
    n_iter: int
    failure: str | None

    def solution(self, dictionary: Dictionary) -> Solution:
        support = self.iterate.support
        coef = dictionary.unscaled(support, self.iterate.coef)
        return Solution(dictionary.locations(support), coef, self.n_iter, self.failure)


def penalty_dictionary(problem: Problem) -> Dictionary:
    """The dictionary scaled so that one penalty follows the noise level across the band."""
    dictionary = problem.dictionary
    if problem.noise_shape is None:
        return dictionary
    frequencies = dictionary.locations(np.arange(dictionary.n_groups))
    return dictionary.rescaled(1 / problem.noise_shape(frequencies)[:, None])
