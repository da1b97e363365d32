"""Refinement on a precomputed design."""

import numpy as np

from .._dictionary.atoms import adjoint, diagonal_blocks, group_norms
from .._dictionary.joint_fit import JITTER, LinearFit, regularized_inverse
from .._typing import Array
from .refiner import Refiner


class GroupRefiner(Refiner):
    """For a precomputed design, whose atoms cannot move: refit, and drop insignificant groups."""

    def fit(self, location: Array) -> LinearFit:
        atoms = self.dictionary.atoms(location)
        gram = adjoint(atoms) @ atoms
        norms = gram.diagonal().real
        inverse = regularized_inverse(gram, np.where(norms > 0, JITTER * norms, 1.0))
        coef = inverse @ (adjoint(atoms) @ self.y)
        residual = self.y - atoms @ coef
        coef = coef.reshape(len(location), self.dictionary.width, self.y.shape[1])
        return LinearFit(location, coef, gram, inverse, adjoint(residual) @ residual)

    def _refine(self, location: Array, strength: Array) -> LinearFit:
        fit = self.fit(self._strongest(location, strength, 0))
        return self.fit(np.sort(fit.location[self.survivors(fit, 1.0, len(fit.location))]))

    def _score(self, fit: LinearFit) -> float:
        # The prices count each order of picking the groups as another chance for noise. That is
        # right for testing the last one, but would rule out any large support.
        counts = np.arange(1, len(fit.location) + 1)
        orders = np.sum(2 * np.log(counts) / self.white.dof(counts))
        return super()._score(fit) - float(orders) / self._unit

    def _residual_of(self, fit: LinearFit) -> Array:
        return self.y - self.dictionary.synthesize(fit.location, fit.coef)

    def _peak(self, correlation: Array, whitener: Array) -> tuple[Array, Array]:
        norms = np.sqrt(self.dictionary.squared_norms()).clip(1e-300)
        group = np.array([group_norms(correlation @ whitener / norms[:, :, None]).argmax()])
        covariance = diagonal_blocks(self.fit(group).inverse, self.dictionary.width)[0]
        return group, adjoint(correlation[group[0]]) @ covariance @ correlation[group[0]]
