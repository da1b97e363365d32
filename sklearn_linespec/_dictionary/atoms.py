"""Sinusoids at given frequencies, evaluated sample by sample.

Coefficients have shape (n_lines, width, n_targets). For real y the width is 2, a cosine and a
sine with real coefficients; for complex y it is 1, a cisoid with a complex coefficient.
"""

from collections.abc import Iterator

import numpy as np

from .._linalg import product
from .._typing import Array

_TABLE_SIZE = 1 << 14
_TABLE_STEP = 2 * np.pi / _TABLE_SIZE
_TABLE = np.exp(1j * _TABLE_STEP * np.arange(_TABLE_SIZE))
_TURN_SIGNS = np.array([[1.0], [-1.0]])
_MOST_FOLDS = 200.0  # so that products of envelopes are neither infinite nor denormal
_BLOCK_ENTRIES = 1 << 15  # fits the processor's cache
_CISOIDS = 8000  # at a time, since each takes several temporary arrays


def cisoids(t: Array, frequencies: Array) -> Array:
    """exp(2πi t f) as a (len(t), len(f)) matrix.

    A table and a short Taylor series are as accurate as `np.exp` here, and several times faster.
    """
    result, length = (
        np.empty((len(t), len(frequencies)), complex),
        _CISOIDS // (len(frequencies) + 1) + 1,
    )
    for start in range(0, len(t), length):
        _fill_cisoids(t[start : start + length], frequencies, result[start : start + length])
    return result


def _fill_cisoids(t: Array, frequencies: Array, result: Array) -> None:
    steps = np.dot(t[:, None], frequencies[None] * float(_TABLE_SIZE))  # faster than `outer`
    nearest = np.rint(steps)
    steps -= nearest
    index = nearest.astype(np.int64)
    index &= _TABLE_SIZE - 1
    # The cosine and the sine of what is left, to the second and the third order.
    series = np.square(steps, out=nearest)
    series *= -(_TABLE_STEP**2) / 2
    np.add(series, 1.0, out=result.real)
    series *= _TABLE_STEP / 3
    series += _TABLE_STEP
    np.multiply(series, steps, out=result.imag)
    result *= _TABLE.take(index, mode="clip")


def sinusoids(t: Array, frequencies: Array, is_complex: bool) -> Array:
    """One cisoid per frequency, or cosine and sine columns interleaved by frequency."""
    columns = cisoids(t, frequencies)
    return columns if is_complex else columns.view(float)


def clocked_sinusoids(
    t: Array, shift: Array, frequencies: Array, follows_clock: Array, is_complex: bool
) -> Array:
    """As `sinusoids`, with some lines turning by a clock that is `shift` ahead of the times."""
    if follows_clock.all() or not (follows_clock.any() and shift.any()):
        return sinusoids(t + shift * follows_clock.any(), frequencies, is_complex)
    columns = np.empty((len(t), len(frequencies)), complex)
    columns[:, follows_clock] = cisoids(t + shift, frequencies[follows_clock])
    columns[:, ~follows_clock] = cisoids(t, frequencies[~follows_clock])
    return columns if is_complex else columns.view(float)


def envelopes(elapsed: Array, rates: Array) -> Array:
    """exp(−rate × elapsed) as a (len(elapsed), len(rates)) matrix."""
    return np.exp(np.multiply.outer(elapsed, -rates).clip(-_MOST_FOLDS, _MOST_FOLDS))


def times_each(columns: Array, width: int, factors: Array) -> Array:
    """Each line's `width` columns, times each of its (n_rows, n_lines or 1, k) factors in turn."""
    # A cosine and a sine go as one complex number, since a last axis of two is slow.
    lines = np.ascontiguousarray(columns).view(complex) if width == 2 else columns
    products = np.multiply(lines[:, :, None], factors, order="C").reshape(len(columns), -1)
    return products.view(float) if width == 2 else products


def row_blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Slices of rows, each small enough for its columns to stay in cache."""
    length = max(512, _BLOCK_ENTRIES // max(n_columns, 1))
    return (slice(start, start + length) for start in range(0, n_rows, length))


def stacked(coef: Array) -> Array:
    """Coefficients as a matrix with one row per column of the design."""
    return coef.reshape(coef.shape[0] * coef.shape[1], coef.shape[2])


def mixed(coef: Array, mixing: Array) -> Array:
    """`coef @ mixing` over the targets, as one product and not one for each group."""
    return product(stacked(coef), mixing).reshape(*coef.shape[:2], mixing.shape[1])


def group_powers(coef: Array) -> Array:
    """The squared norm of each group."""
    parts = np.ascontiguousarray(coef).view(float)
    if parts.shape[1] * parts.shape[2] == 2:
        return np.square(norms := group_norms(parts), out=norms)
    return np.einsum("kwt,kwt->k", parts, parts)


def group_norms(coef: Array) -> Array:
    """The Euclidean norm of each group; for one target, a line's amplitude."""
    parts = np.ascontiguousarray(coef).view(float)
    if parts.shape[1] * parts.shape[2] == 2:  # one target, on every pass over the grid
        return np.abs(parts.reshape(-1).view(complex))
    powers = group_powers(parts)
    return np.sqrt(powers, out=powers)


def sum_blocks(matrix: Array, width: int) -> Array:
    """Add up the real parts of each width × width block."""
    if width == 2:  # a line of real y, in every step of every solver
        rows = matrix.real[::2] + matrix.real[1::2]
        return rows[:, ::2] + rows[:, 1::2]
    rows = matrix.real.reshape(len(matrix) // width, width, matrix.shape[1]).sum(axis=1)
    return sum((rows[:, part::width] for part in range(1, width)), rows[:, ::width])


def diagonal_blocks(matrix: Array, width: int) -> Array:
    """The (n, width, width) blocks on the diagonal."""
    groups = np.arange(len(matrix) // width)
    return matrix.reshape(len(groups), width, len(groups), width)[groups, :, groups]


def to_phasors(coef: Array) -> Array:
    """amplitude × exp(i phase), of shape (n_lines, n_targets)."""
    return coef[:, 0] if coef.shape[1] == 1 else coef[:, 0] - 1j * coef[:, 1]


def from_phasors(phasors: Array, is_complex: bool) -> Array:
    """The inverse of `to_phasors`."""
    return phasors[:, None] if is_complex else np.stack([phasors.real, -phasors.imag], axis=1)


def quarter_turn(coef: Array) -> Array:
    """The derivative of the coefficients with respect to their lines' phases."""
    return 1j * coef if coef.shape[1] == 1 else coef[:, ::-1] * _TURN_SIGNS


def line_tangents(coef: Array, n_parameters: int) -> Array:
    """The derivatives in the frequency and then in any half width, per 2π of time."""
    return np.stack([quarter_turn(coef), -coef][:n_parameters])
