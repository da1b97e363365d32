"""The simplest solver there is, to show what the five methods add to their shared refinement."""

import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec._solvers.contract import Solution


class HighestPeak(SparSpec):
    """Proposes the highest peak of the data, and then of each residual."""

    def _solve(self, problem):
        dictionary = problem.dictionary
        correlation, grid = dictionary.correlate(problem.y), dictionary.band.frequencies()
        strength = np.linalg.norm(correlation, axis=(1, 2))
        peak = [
            np.argmax(strength / problem.noise_shape(grid) if problem.noise_shape else strength)
        ]
        return Solution(grid[peak], correlation[peak] * dictionary.width / len(problem.y), 1)
