"""How many samples say something new about a cycle."""

import numpy as np

from .._typing import Array


class Visits:
    """Samples within a quarter of a cycle of each other, as in a burst, count as one."""

    def __init__(self, t: Array) -> None:
        self._gaps = np.sort(np.diff(t))
        self._totals = np.append(0, np.cumsum(self._gaps))

    def count(self, frequencies: Array) -> Array:
        quarters = 0.25 / np.abs(frequencies).clip(1e-300)
        n_close = np.searchsorted(self._gaps, quarters)
        return 1 + len(self._gaps) - n_close + self._totals[n_close] / quarters
