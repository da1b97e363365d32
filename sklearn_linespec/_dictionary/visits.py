"""How many samples say something new about a cycle."""

import numpy as np

from .._typing import Array


class Visits:
    """Samples within a quarter of a cycle of each other, as in a burst, count as one."""

    def __init__(self, t: Array) -> None:
        self._gaps = np.sort(np.diff(t))
        self._totals = np.append(0, np.cumsum(self._gaps))

    def n_bursts(self, frequency: float) -> int | None:
        """If most samples come in groups that are over before this cycle moves on, how many."""
        n_groups = 1 + int(np.count_nonzero(self._gaps >= 0.25 / frequency))
        are_brief = self.count(np.array([frequency]))[0] < 1.5 * n_groups
        return n_groups if are_brief and n_groups < 0.6 * len(self._gaps) else None

    def count(self, frequencies: Array) -> Array:
        quarters = 0.25 / np.abs(frequencies).clip(1e-300)
        n_close = np.searchsorted(self._gaps, quarters)
        return 1 + len(self._gaps) - n_close + self._totals[n_close] / quarters
