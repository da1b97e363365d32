"""Targets made ready for a solver."""

from dataclasses import dataclass

import numpy as np

from .._dictionary.base import Dictionary
from .._typing import Array

_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class Targets:
    """`y` is whitened, projected and of unit root mean square, so nothing depends on its units."""

    raw: Array
    y: Array
    scale: float
    rounding: Array  # the norm of each target's rounding error, in the units of `y`
    background: Array | None = None  # noise peaks that were taken out of `y`

    @classmethod
    def of(cls, dictionary: Dictionary, raw: Array) -> "Targets":
        kept = np.where(dictionary.noise.is_kept[:, None], raw, 0)
        largest = float(np.abs(kept).max()) or 1.0  # divided out first, so that squares stay finite
        prepared = dictionary.prepare(kept / largest)
        rounding = _ROUNDING * np.sqrt(dictionary.noise.weight @ np.abs(kept / largest) ** 2)
        prepared[:, np.linalg.norm(prepared, axis=0) <= rounding] = 0.0
        spread = float(np.sqrt(np.mean(np.abs(prepared) ** 2))) or 1.0
        return cls(raw, prepared / spread, largest * spread, rounding / spread)
