"""How many samples say something new about a cycle."""

import numpy as np

from .._typing import Array


class Visits:
    """Samples within a quarter of a cycle of each other, as in a burst, count as one."""

    def __init__(self, t: Array) -> None:
        self._t, self._gaps = t, np.sort(np.diff(t))
        self._totals = np.append(0, np.cumsum(self._gaps))

    def bursts(self, frequency: float) -> Array | None:
        """The group of each sample, if most come in groups that end before this cycle moves on."""
        groups = np.append(0, np.cumsum(np.diff(self._t) >= 0.25 / frequency))
        n_groups = groups[-1] + 1
        are_brief = self.count(np.array([frequency]))[0] < 1.5 * n_groups
        return groups if are_brief and n_groups < 0.6 * len(groups) else None

    def count(self, frequencies: Array) -> Array:
        quarters = 0.25 / np.abs(frequencies).clip(1e-300)
        n_close = np.searchsorted(self._gaps, quarters)
        return 1 + len(self._gaps) - n_close + self._totals[n_close] / quarters
