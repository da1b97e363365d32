"""Sums between irregular times and irregular frequencies."""

from functools import partial

import finufft
import numpy as np

from .._typing import Array
from .atoms import cisoids, row_blocks
from .transform import run_finufft, threads_for

# Measured, in terms of a direct sum: a transform's plan, and each of its points and cycles.
_PLAN_COST, _POINT_COST, _CYCLE_COST = 100_000, 20, 40
_PIECE = 1 << 20  # cycles over the span that one transform takes on, which bounds its memory


def sums_at(t: Array, values: Array, frequencies: Array, accuracy: float) -> Array:
    """Σₙ values[n] exp(2πi f tₙ), from (n, k) to (len(frequencies), k).

    Each stretch of the frequencies goes by a transform or by direct sums, whichever costs less.
    """
    result = np.zeros((len(frequencies), values.shape[1]), complex)
    if len(frequencies) == 0:
        return result
    order = np.argsort(frequencies, kind="stable")
    cycles = (frequencies[order] - frequencies[order[0]]) * np.ptp(t)
    starts = np.flatnonzero(np.diff(cycles // _PIECE, prepend=-1))
    ends = np.append(starts[1:], len(order))
    counts, widths = ends - starts, cycles[ends - 1] - cycles[starts]
    is_dense = _PLAN_COST + _POINT_COST * (len(t) + counts) + _CYCLE_COST * widths < len(t) * counts
    for start, end, width in zip(starts[is_dense], ends[is_dense], widths[is_dense], strict=True):
        own, n_threads = order[start:end], threads_for(len(t) + end - start + width)
        points = t, np.ascontiguousarray(values.T, complex), 2 * np.pi * frequencies[own]
        call = partial(finufft.nufft1d3, *points, eps=accuracy, isign=1, nthreads=n_threads)
        result[own] = run_finufft(n_threads, call).T
    rest = order[~is_dense.repeat(counts)]
    for rows in row_blocks(len(t), len(rest)):
        for columns in row_blocks(len(rest), len(t[rows])):
            result[rest[columns]] += cisoids(t[rows], frequencies[rest[columns]]).T @ values[rows]
    return result
