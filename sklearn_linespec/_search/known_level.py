"""The misfit of targets whose noise has a known level: their χ² for each degree of freedom."""

import numpy as np

from .._dictionary.fit import Changes
from .._typing import Array
from .log_determinant import LogDeterminant
from .targets import Targets


class KnownLevel(LogDeterminant):
    """Near a right model it changes as the log determinant does, so both have the same units."""

    def __init__(self, targets: Targets, energy: float) -> None:
        """`energy` is what noise alone gives each target."""
        super().__init__(targets)
        self.is_diagonal, self.n_targets, self.energy = True, targets.y.shape[1], energy

    def value(self, scatter: Array) -> float:
        return float(self.values(scatter))

    def values(self, scatters: Array) -> Array:
        return np.trace(scatters, axis1=-2, axis2=-1).real / self.energy

    def whitener(self, scatter: Array) -> Array:
        return np.eye(len(scatter)) / np.sqrt(self.energy)

    def rises(self, scatter: Array, changes: Changes) -> Array:
        return changes.traces(self.whitener(scatter))
