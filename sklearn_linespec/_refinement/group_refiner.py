"""Refinement on a precomputed design."""

from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms, mixed
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._typing import Array
from .refiner import Refiner


class GroupRefiner(Refiner):
    """For a precomputed design, whose atoms cannot move: refit, and drop insignificant groups."""

    def n_spare(self, location: Array) -> int:
        return len(np.setdiff1d(location, self.best.location))

    def _refine(self, location: Array, strength: Array) -> Fit:
        kept = self.best.location if self.sees_residual else location[:0]
        is_new = ~np.isin(location, kept)
        new = self._strongest(location[is_new], strength[is_new], len(kept))
        return self.pruned(np.union1d(kept, new))

    def _score(self, fit: Fit) -> float:
        # The prices count each order of picking the groups as another chance for noise. That is
        # right for testing the last one, but would rule out any large support.
        counts = np.arange(1, len(fit.location) + 1)
        orders = np.sum(2 * np.log(counts) / self.white.dof(counts))
        return super()._score(fit) - float(orders) / self._unit

    def _standing_out(self, correlation: Array, whitener: Array) -> Array:
        return group_norms(mixed(correlation, whitener) / self._norms)

    def _explained(self, group: Array, correlation: Array) -> Array:
        return self.best.scatter - Fitter(self.dictionary, self.residual()).fit(group).scatter

    @cached_property
    def _norms(self) -> Array:
        return np.sqrt(self.dictionary.squared_norms()).clip(1e-300)[:, :, None]
