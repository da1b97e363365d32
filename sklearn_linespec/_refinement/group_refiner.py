"""Refinement on a precomputed design."""

from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.fitter import Fit, Fitter
from .._typing import Array
from .refiner import Refiner


class GroupRefiner(Refiner):
    """For a precomputed design, whose atoms cannot move: refit, and drop insignificant groups."""

    def _refine(self, location: Array, strength: Array) -> Fit:
        return self.pruned(np.sort(self._strongest(location, strength, 0)))

    def _score(self, fit: Fit) -> float:
        # The prices count each order of picking the groups as another chance for noise. That is
        # right for testing the last one, but would rule out any large support.
        counts = np.arange(1, len(fit.location) + 1)
        orders = np.sum(2 * np.log(counts) / self.white.dof(counts))
        return super()._score(fit) - float(orders) / self._unit

    def _peak(self, correlation: Array, whitener: Array) -> tuple[Array, Array]:
        group = np.array([group_norms(correlation @ whitener / self._norms).argmax()])
        alone = Fitter(self.dictionary, self.residual()).fit(group)
        return group, self.best.scatter - alone.scatter

    @cached_property
    def _norms(self) -> Array:
        return np.sqrt(self.dictionary.squared_norms()).clip(1e-300)[:, :, None]
