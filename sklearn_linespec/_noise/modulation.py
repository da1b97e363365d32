"""What makes a term depend on the time itself, and not on the lag alone."""

from typing import NamedTuple

import numpy as np

from .._typing import Array

_FORGOTTEN = 60.0  # e-folds, beyond which products would be denormal and slow


class Modulation(NamedTuple):
    """A known function of centred time, by which a stationary process is multiplied."""

    ramp: float = 0.0  # if not zero, the function is this times the time
    onset: float | None = None  # before it, the function is zero
    follows_clock: bool = False  # whether the process turns with a wall clock
    fading: float = 0.0  # the rate at which the function dies away after its onset

    def factors(self, rates: Array, t: Array, clock_shift: Array | None) -> Array | float:
        """For each time and each of a kernel's modes."""
        if self.ramp:
            return self.ramp * t[:, None]
        if self.onset is not None:
            age = t[:, None] - self.onset
            return (age >= 0) * np.exp(-(self.fading * age).clip(0, _FORGOTTEN))
        if self.follows_clock and clock_shift is not None:
            return np.exp(1j * np.outer(clock_shift, rates.imag))
        return 1.0
