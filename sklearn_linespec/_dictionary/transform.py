"""Sums between irregular times and an even grid of frequencies."""

import finufft
import numpy as np

from .._typing import Array
from .atoms import cisoids, row_blocks

# Below this many points and modes, starting threads costs more than they save.
_THREADED_SIZE = 200_000
# Measured: with so few samples on a long grid, direct sums beat the grid's FFT.
_FEW_SAMPLES = 120
_SINGLE_PRECISION = 1e-5


def best_accuracy(size: float) -> float:
    """The limit that rounding of the phases sets on a transform with this many frequencies."""
    return size * float(np.finfo(float).eps)


class GridTransform:
    """Transforms for the frequencies `(first + arange(size)) * step`."""

    def __init__(self, t: Array, first: int, size: int, step: float, accuracy: float) -> None:
        kind = _MatrixProduct if len(t) <= _FEW_SAMPLES < size // _FEW_SAMPLES else _Nufft
        self._sums = kind(t, first, size, step, accuracy)

    def to_grid(self, values: Array) -> Array:
        """Σₙ values[n] exp(2πi f tₙ), from (n, k) to (size, k)."""
        return self._sums.to_grid(values)

    def to_times(self, values: Array) -> Array:
        """Σⱼ values[j] exp(2πi fⱼ t), from (size, k) to (n, k)."""
        return self._sums.to_times(values)


class _MatrixProduct:
    """Each frequency is a coarse one plus a fine one, so a sum is a product of two tables."""

    def __init__(self, t: Array, first: int, size: int, step: float, accuracy: float) -> None:
        length = int(size**0.5) + 1
        dtype = np.complex64 if accuracy >= _SINGLE_PRECISION else complex
        self._size, self._fine = size, cisoids(t, np.arange(length) * step).astype(dtype)
        self._coarse = cisoids(t, (first + np.arange(0, size, length)) * step).T.astype(dtype)

    def to_grid(self, values: Array) -> Array:
        weighted = self._coarse * values.T[:, None].astype(self._fine.dtype)
        return (
            (weighted @ self._fine)
            .reshape(len(weighted), -1)[:, : self._size]
            .T.astype(complex, copy=False)
        )

    def to_times(self, values: Array) -> Array:
        shape = values.shape[1], len(self._coarse), self._fine.shape[1]
        padded = np.pad(values.T, [(0, 0), (0, shape[1] * shape[2] - self._size)]).reshape(shape)
        return (padded @ self._fine.T * self._coarse).sum(axis=1).T


class _Nufft:
    """FINUFFT, with its plans reused."""

    def __init__(self, t: Array, first: int, size: int, step: float, accuracy: float) -> None:
        self._size, self._accuracy = size, max(accuracy, best_accuracy(size))
        turns = t * step
        self._angles = 2 * np.pi * (turns - np.rint(turns))
        # FINUFFT's modes are centred on zero, so the middle of the grid is shifted there.
        middle = np.array([(first + size // 2) * step])
        self._shift = np.concatenate([cisoids(t[rows], middle) for rows in row_blocks(len(t), 1)])
        self._plans: dict[int, finufft.Plan] = {}

    def to_grid(self, values: Array) -> Array:
        return self._execute(1, values * self._shift)

    def to_times(self, values: Array) -> Array:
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
