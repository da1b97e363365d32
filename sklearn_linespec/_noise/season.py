"""The term for a rhythm of the calendar, whose harmonics are shrunk and not chosen."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from .bandpass import BROADEST, NARROWEST, Bandpass
from .modulation import Modulation
from .periodogram import Scales

_STEEPEST = 8.0


@dataclass(frozen=True)
class Season(Bandpass):
    """Exact multiples of a frequency, all as wide, whose variances fall as a power of theirs."""

    falloff: float = 1.0
    least_width: float = 0.0

    @classmethod
    def of(
        cls, variance: float, width: float, frequency: float, harmonics: tuple[int, ...]
    ) -> "Season":
        season = cls(variance, width, 1, frequency, harmonics, spread=0.0, n_expected=1)
        return season.with_parameters(season.parameters)

    @property
    def modulation(self) -> Modulation:
        return Modulation(follows_clock=True)

    def is_unresolved(self, span: float) -> bool:
        return self.width * span < NARROWEST

    @property
    def parameters(self) -> Array:
        return np.log([self.variance, self.width, self.falloff])

    @property
    def units(self) -> Array:
        return np.ones(3)

    def bounds(self, scales: Scales) -> Array:
        highest = np.log([BROADEST * abs(self.frequency), _STEEPEST])
        return np.column_stack([[np.log(self.least_width + 1e-300), -np.inf], highest])

    def with_parameters(self, parameters: Array) -> "Season":
        variance, width, falloff = np.exp(parameters).tolist()
        powers = np.array(self.harmonics, float) ** -falloff
        shares = tuple((powers / powers.sum()).tolist())
        return replace(self, variance=variance, width=width, falloff=falloff, shares=shares)
