"""Terms of a trend that have no spectrum: a known curve, whose one coefficient is shrunk."""

from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from .modulation import Modulation
from .periodogram import Scales
from .terms import Term

NEVER = 1e-12  # in units of 1/T: the width of what does not change
_LASTING = 100.0  # times as long as it has been seen: three days do not set the level for years
N_FADINGS = 5  # rates. A shift that lasts is as likely as all of them together


@dataclass(frozen=True)
class Curve(Term):
    """`variance` is that of the coefficient."""

    curve: Modulation
    passes: bool = False

    @classmethod
    def slope(cls, variance: float, span: float) -> "Curve":
        """Its coefficient is the rise over the span."""
        return cls(variance, NEVER / span, Modulation(ramp=1 / span))

    @classmethod
    def shift(cls, variance: float, span: float, onset: float, fading: float) -> "Curve":
        """Without any `fading` it lasts, for all that the time since its onset can tell."""
        rate = fading or 1 / (_LASTING * (span / 2 - onset))
        return cls(variance, NEVER / span, Modulation(onset=onset, fading=rate), fading > 0)

    @property
    def modulation(self) -> Modulation:
        return self.curve

    def modes(self) -> tuple[Array, Array]:
        return np.array([-2 * np.pi * self.width + 0j]), np.ones(1, complex)

    def is_unresolved(self, span: float) -> bool:
        return True

    def n_choices(self, scales: Scales) -> float:
        return scales.span * scales.widest * (N_FADINGS if self.passes else 1)

    @property
    def parameters(self) -> Array:
        return np.log([self.variance])

    @property
    def units(self) -> Array:
        return np.ones(1)

    def bounds(self, scales: Scales) -> Array:
        return np.empty((0, 2))

    def with_parameters(self, parameters: Array) -> "Curve":
        return replace(self, variance=float(np.exp(parameters[0])))
