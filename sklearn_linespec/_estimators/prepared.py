"""Targets made ready for a solver."""

from dataclasses import dataclass

import numpy as np

from .._dictionary.base import Dictionary
from .._typing import Array

_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class PreparedTargets:
    """Weighted, projected and of unit root mean square, so that nothing depends on y's units."""

    y: Array
    scale: float
    rounding: Array  # the norm of each target's rounding error, in the units of `y`

    @classmethod
    def of(cls, dictionary: Dictionary, y: Array) -> "PreparedTargets":
        largest = float(np.abs(y).max()) or 1.0  # divided out first, so that squares stay finite
        prepared = dictionary.prepare(y / largest)
        rounding = _ROUNDING * np.linalg.norm(
            dictionary.root_weight[:, None] * (y / largest), axis=0
        )
        prepared[:, np.linalg.norm(prepared, axis=0) <= rounding] = 0.0
        spread = float(np.sqrt(np.mean(np.abs(prepared) ** 2))) or 1.0
        return cls(prepared / spread, largest * spread, rounding / spread)
