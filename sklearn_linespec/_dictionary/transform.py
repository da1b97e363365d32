"""Sums between irregular times and an even grid of frequencies, through FINUFFT."""

import finufft
import numpy as np

from .._typing import Array
from .atoms import cisoids, row_blocks

# Below this many points and modes, starting threads costs more than they save.
_THREADED_SIZE = 200_000


def best_accuracy(size: float) -> float:
    """The limit that rounding of the phases sets on a transform with this many frequencies."""
    return size * float(np.finfo(float).eps)


class GridTransform:
    """Transforms for the frequencies `(first + arange(size)) * step`; plans are reused."""

    def __init__(self, t: Array, first: int, size: int, step: float, accuracy: float) -> None:
        self._size, self._accuracy = size, max(accuracy, best_accuracy(size))
        turns = t * step
        self._angles = 2 * np.pi * (turns - np.rint(turns))
        # FINUFFT's modes are centred on zero, so the middle of the grid is shifted there.
        middle = np.array([(first + size // 2) * step])
        self._shift = np.concatenate([cisoids(t[rows], middle) for rows in row_blocks(len(t), 1)])
        self._plans: dict[int, finufft.Plan] = {}

    def to_grid(self, values: Array) -> Array:
        """Σₙ values[n] exp(2πi f tₙ), from (n, k) to (size, k)."""
        return self._execute(1, values * self._shift)

    def to_times(self, values: Array) -> Array:
        """Σⱼ values[j] exp(2πi fⱼ t), from (size, k) to (n, k)."""
        return self._execute(2, values) * self._shift

    def _execute(self, kind: int, values: Array) -> Array:
        if kind not in self._plans:
            # Zero leaves the count to OpenMP, which follows the caller's and joblib's limits.
            n_threads = 0 if len(self._angles) + self._size > _THREADED_SIZE else 1
            plan = finufft.Plan(
                kind, (self._size,), eps=self._accuracy, isign=1, nthreads=n_threads
            )
            plan.setpts(self._angles)
            self._plans[kind] = plan
        result = np.empty(
            (values.shape[1], self._size if kind == 1 else len(self._angles)), complex
        )
        for column, out in zip(values.T, result, strict=True):
            self._plans[kind].execute(np.ascontiguousarray(column, dtype=complex), out=out)
        return result.T
