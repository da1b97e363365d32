"""Sums between irregular times and an even grid of frequencies."""

from collections.abc import Callable

import finufft
import numpy as np

from .._threads import allowed_threads, run_with_threads
from .._typing import Array
from .atoms import cisoids

# Below this many points and modes, starting threads costs more than they save.
_THREADED_SIZE = 200_000
# Measured: direct sums beat an FFT with so few samples on a long grid, and the making of its plan
# with so few terms in all.
_FEW_SAMPLES, _FEW_TERMS = 120, 300_000
# FINUFFT works in several times the memory of its answer, so a longer grid is done in pieces.
_PIECE, _PIECE_PER_SAMPLE = 1 << 21, 4
_SINGLE_PRECISION = 1e-5


def best_accuracy(size: float) -> float:
    """The limit that rounding of the phases sets on a transform with this many frequencies."""
    return size * float(np.finfo(float).eps)


def threads_for(size: float) -> int:
    """How many a transform of this many points and frequencies gets."""
    return allowed_threads() if size > _THREADED_SIZE else 1


def run_finufft(n_threads: int, call: Callable[[], Array]) -> Array:
    """FINUFFT tells a lack of memory by a `RuntimeError`."""
    try:
        return run_with_threads(n_threads, call)
    except RuntimeError as error:
        if "alloc" not in str(error):
            raise
        raise MemoryError(str(error)) from error


class GridTransform:
    """Transforms for the frequencies `(first + arange(size)) * step`."""

    def __init__(self, t: Array, first: int, size: int, step: float, accuracy: float) -> None:
        kind: type[_MatrixProduct | _Nufft] = _Nufft
        if len(t) <= _FEW_SAMPLES < size // _FEW_SAMPLES or len(t) * size <= _FEW_TERMS:
            kind = _MatrixProduct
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
        multiples = np.append(np.arange(length), first + np.arange(0, size, length))
        both = cisoids(t, multiples * step).astype(dtype, copy=False)
        self._size, self._fine, self._coarse = size, both[:, :length], both[:, length:].T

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
        n_pieces = -(-size // max(_PIECE, _PIECE_PER_SAMPLE * len(t)))
        self._t, self._size, self._length = t, size, -(-size // n_pieces)
        self._accuracy = max(accuracy, best_accuracy(size))
        turns = t * step
        self._angles = 2 * np.pi * (turns - np.rint(turns))
        # FINUFFT's modes are centred on zero, so the middle of each piece is shifted there.
        middles = (first + self._length * np.arange(n_pieces) + self._length // 2) * step
        self._shifts = cisoids(t, middles)
        self._n_threads = threads_for(len(t) + size)
        self._plans: dict[int, finufft.Plan] = {}

    def to_grid(self, values: Array) -> Array:
        result = np.empty((values.shape[1], self._shifts.shape[1], self._length), complex)
        for column, pieces in zip(values.T, result, strict=True):
            for shift, piece in zip(self._shifts.T, pieces, strict=True):
                self._execute(1, column * shift, piece)
        return result.reshape(len(result), result.shape[1] * self._length)[:, : self._size].T

    def to_times(self, values: Array) -> Array:
        result, length = np.zeros((values.shape[1], len(self._t)), complex), self._length
        for column, total in zip(values.T, result, strict=True):
            for at, shift in enumerate(self._shifts.T):
                piece = np.ascontiguousarray(column[at * length : (at + 1) * length], complex)
                piece = piece if len(piece) == length else np.pad(piece, (0, length - len(piece)))
                total += self._execute(2, piece, np.empty_like(total)) * shift
        return result.T

    def _execute(self, kind: int, values: Array, out: Array) -> Array:
        def execute() -> Array:
            if kind not in self._plans:
                plan = finufft.Plan(
                    kind, (self._length,), eps=self._accuracy, isign=1, nthreads=self._n_threads
                )
                plan.setpts(self._angles)
                self._plans[kind] = plan
            return self._plans[kind].execute(values, out=out)

        return run_finufft(self._n_threads, execute)
