"""The compiled factorisation C = L D Lᴴ of a covariance that is a sum of damped cosines.

Below the diagonal, C[n, m] = Σⱼ left[n, j] right[m, j] Π decay[m + 1 … n, j]. A Kalman filter over
the states j factorises that in time linear in the samples, and a smoother runs back over it. A row
that is set aside has a `precision` of zero. At even times, `decay` has one row for all. Importing
this module loads numba.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .._typing import Array

_FORGOTTEN = 60.0  # e-folds, beyond which products would be denormal and slow
_ANY_ORDER = {"contract", "reassoc"}  # of a sum's terms, so that it can use vector instructions


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"nogil": True, "fastmath": _ANY_ORDER, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**options)(function)


@_compiled
def decays(t: Array, rates: Array, out: Array) -> None:
    """What is left of each state since the time before, at real `rates`."""
    gap, left = 0.0, np.ones(len(rates))
    for n in range(len(t)):
        if n and t[n] - t[n - 1] != gap:
            gap = t[n] - t[n - 1]
            for j in range(len(rates)):
                if j and rates[j] == rates[j - 1]:
                    left[j] = left[j - 1]
                else:
                    left[j] = math.exp(rates[j] * gap) if rates[j] * gap > -_FORGOTTEN else 0.0
        for j in range(len(rates)):
            out[n, j] = left[j]


@_compiled
def turns(t: Array, speeds: Array, out: Array) -> None:
    """Each mode's phasor at each time."""
    gap, step, phasor = 0.0, np.ones(len(speeds), out.dtype), np.ones(len(speeds), out.dtype)
    for n in range(len(t)):
        if n and t[n] - t[n - 1] != gap:
            gap = t[n] - t[n - 1]
            for j in range(len(speeds)):
                step[j] = complex(math.cos(speeds[j] * gap), math.sin(speeds[j] * gap))
        for j in range(len(speeds)):
            # Turned step by step, so that neighbours agree to the last digit however late they are.
            turned = phasor[j] * step[j]
            out[n, j] = phasor[j] = turned * (1.5 - 0.5 * (turned.real**2 + turned.imag**2))


@_compiled
def factorize(
    decay: Array,
    left: Array,
    own: Array,
    is_kept: Array,
    link: Array,
    variance: Array,
) -> None:
    """Each row's `variance` given the kept rows before it, and the states' covariance with it.

    `link` comes as `right`, and leaves as that covariance.
    """
    size = left.shape[1]
    known = np.zeros((size, size), left.dtype)  # the covariance of the states' predictions
    precision = 0.0
    for n in range(len(own)):
        step = min(n, len(decay) - 1)
        for i in range(size):
            fade, weight = decay[step, i], np.conj(left[n, i])
            news = np.conj(link[max(n - 1, 0), i]) * precision
            for j in range(size):
                known[i, j] = (known[i, j] + news * link[max(n - 1, 0), j]) * (
                    fade * decay[step, j]
                )
                link[n, j] -= weight * known[i, j]
        unknown = 0.0
        for j in range(size):
            unknown += (left[n, j] * link[n, j]).real
        variance[n] = own[n] + max(unknown, 0.0)
        precision = is_kept[n] / variance[n]


@_compiled
def innovations(
    decay: Array,
    left: Array,
    link: Array,
    precision: Array,
    scale: Array,
    values: Array,
    state: Array,
    out: Array,
) -> None:
    """Each row less its prediction from those before, times its `scale`.

    `state` carries on to the next block. A row's news enter it in the pass for the next row.
    """
    size, width = state.shape
    news, last = np.zeros(width, values.dtype), np.zeros(width, values.dtype)
    for n in range(len(values)):
        step = min(n, len(decay) - 1)
        for k in range(width):
            news[k] = values[n, k]
        for j in range(size):
            fade, weight, gain = decay[step, j], left[n, j], link[max(n - 1, 0), j]
            for k in range(width):
                state[j, k] = predicted = (state[j, k] + gain * last[k]) * fade
                news[k] -= weight * predicted
        for k in range(width):
            out[n, k], last[k] = news[k] * scale[n], news[k] * precision[n] if precision[n] else 0
    for j in range(size if len(values) else 0):
        for k in range(width):
            state[j, k] += link[-1, j] * last[k]


@_compiled
def innovations_of_few(
    decay: Array,
    left: Array,
    link: Array,
    precision: Array,
    scale: Array,
    values: Array,
    state: Array,
    out: Array,
) -> None:
    """The same with the loops exchanged and `state` transposed: for fewer columns than states."""
    width, size = state.shape
    for n in range(len(values)):
        step = min(n, len(decay) - 1)
        for k in range(width):
            news = values[n, k]
            for j in range(size):
                state[k, j] *= decay[step, j]
                news -= left[n, j] * state[k, j]
            out[n, k] = news * scale[n]
            if precision[n]:
                news *= precision[n]
                for j in range(size):
                    state[k, j] += link[n, j] * news


@_compiled
def echoes(
    decay: Array, left: Array, link: Array, precision: Array, values: Array, out: Array
) -> None:
    """What each row's innovation has to do with later `values`: the adjoint's correction."""
    size, width = left.shape[1], values.shape[1]
    state = np.zeros((size, width), out.dtype)
    echo, pull = np.zeros(width, out.dtype), np.zeros(width, out.dtype)
    for n in range(len(values) - 1, -1, -1):
        later = min(n + 1, len(values) - 1)
        echo[:] = 0
        for j in range(size):
            fade = decay[min(later, len(decay) - 1), j]
            weight, gain = np.conj(link[n, j]), np.conj(left[later, j])
            for k in range(width):
                state[j, k] = carried = (state[j, k] + gain * pull[k]) * fade
                echo[k] += weight * carried
        for k in range(width):
            out[n, k], pull[k] = echo[k], values[n, k] - precision[n] * echo[k]


@_compiled
def echoes_of_few(
    decay: Array, left: Array, link: Array, precision: Array, values: Array, out: Array
) -> None:
    """The same with the loops exchanged."""
    size, width = left.shape[1], values.shape[1]
    state = np.zeros((width, size), out.dtype)
    for n in range(len(values) - 1, -1, -1):
        step = min(n, len(decay) - 1)
        for k in range(width):
            echo = 0 * state[k, 0]
            for j in range(size):
                echo += np.conj(link[n, j]) * state[k, j]
            out[n, k], pull = echo, values[n, k] - precision[n] * echo
            for j in range(size):
                state[k, j] = (state[k, j] + np.conj(left[n, j]) * pull) * decay[step, j]


@_compiled
def echo_variances(
    decay: Array, left: Array, link: Array, precision: Array, out: Array, pulls: Array
) -> None:
    """The variances of the `echoes` of noise, whose innovations are weighted by their precision.

    `pulls` gets their covariances with the smoother's states, if it has a row for each.
    """
    size = left.shape[1]
    spread = np.zeros((size, size), left.dtype)
    for n in range(len(out) - 1, -1, -1):
        step = min(n, len(decay) - 1)
        total, pull = 0.0, pulls[min(n, len(pulls) - 1)]
        for i in range(size):
            own = 0 * link[n, i]
            for j in range(size):
                own += spread[i, j] * link[n, j]
            pull[i] = own
            total += (np.conj(link[n, i]) * own).real
        out[n], weight = max(total, 0.0), precision[n]
        for i in range(size):
            own, fade = np.conj(left[n, i]) * weight, decay[step, i]
            along = own * (1 + weight * total) - pull[i] * weight
            for j in range(size):
                change = along * left[n, j] - own * np.conj(pull[j])
                spread[i, j] = (spread[i, j] + change) * (fade * decay[step, j])


@_compiled
def sparse_products(
    decay: Array,
    left: Array,
    link: Array,
    precision: Array,
    reach: Array,
    diagonal: Array,
    first: tuple[Array, Array],
    second: tuple[Array, Array],
    out: Array,
) -> None:
    """Add firstᴴ P second, where P is the lower triangle of C⁻¹ with half its `diagonal`.

    Each matrix is the values in its rows, and their columns. `reach` takes a row's predicted
    states to its entry of P second.
    """
    size, width = left.shape[1], out.shape[1]
    state, last = np.zeros((size, width), out.dtype), np.zeros(width, out.dtype)
    news, seen = np.zeros(width, out.dtype), np.zeros(width, out.dtype)
    for n in range(len(left)):
        step = min(n, len(decay) - 1)
        for k in range(width):
            last[k], news[k], seen[k] = news[k] * precision[max(n - 1, 0)], 0, 0
        for j in range(size):
            fade, weight, gain, far = (
                decay[step, j],
                left[n, j],
                link[max(n - 1, 0), j],
                reach[n, j],
            )
            for k in range(width):
                state[j, k] = predicted = (state[j, k] + gain * last[k]) * fade
                news[k] -= weight * predicted
                seen[k] += far * predicted
        for i in range(second[0].shape[1]):
            news[second[1][n, i]] += second[0][n, i]
            seen[second[1][n, i]] += second[0][n, i] * diagonal[n] / 2
        for i in range(first[0].shape[1]):
            value, row = np.conj(first[0][n, i]), out[first[1][n, i]]
            for k in range(width):
                row[k] += value * seen[k]


@_compiled
def spectrum(rates: Array, sizes: Array, points: Array, step: float, out: Array) -> None:
    """Add the spectra of some modes, with their images if the times are in steps.

    `points` are 2πi times the frequencies; with a `step`, the phasors of one step instead.
    """
    for mode in range(len(rates)):
        pole = np.exp(rates[mode] * step) if step else rates[mode]
        top = sizes[mode] * (2 * step * pole if step else 2.0)
        level = step * sizes[mode].real
        for at in range(len(points)):
            gap = points[at] - pole
            out[at] += level + (top * np.conj(gap)).real / (gap.real**2 + gap.imag**2)


@_compiled
def weighted_sums(
    decay: Array,
    left: Array,
    right: Array,
    link: Array,
    precision: Array,
    count: float,
    solved: Array,
    diagonal: Array,
    before: Array,
    after: Array,
) -> None:
    """The slopes of tr(M C) in C's own arrays, for M = count C⁻¹ − solved solvedᴴ.

    before[n, j] sums M[m, n] right[m, j] over m ≤ n, and after[m, j] sums M[m, n] left[n, j] over
    n ≥ m, both with the decay between and half of M's `diagonal`. On entry, `diagonal` and `after`
    hold the results of `echo_variances`.
    """
    size, width = left.shape[1], solved.shape[1]
    known, sums = np.zeros((size, size), left.dtype), np.zeros((size, width), left.dtype)
    for n in range(len(left)):
        step = min(n, len(decay) - 1)
        weight, last = precision[n], max(n - 1, 0)
        diagonal[n] = inverse = count * weight * (1 + weight * diagonal[n])
        for k in range(width):
            diagonal[n] -= (solved[n, k] * np.conj(solved[n, k])).real
        for j in range(size):
            total, fade, own = diagonal[n] / 2 * right[n, j], decay[step, j], right[n, j]
            for k in range(width):
                total -= np.conj(solved[n, k]) * sums[j, k] * fade
                sums[j, k] = sums[j, k] * fade + own * solved[n, k]
            before[n, j] = total
        for i in range(size if n else 0):
            fade, news = decay[step, i], np.conj(link[last, i]) * precision[last]
            along = np.conj(left[n, i]) * inverse - count * weight * after[n, i]
            for j in range(size):
                known[i, j] = (known[i, j] + news * link[last, j]) * (fade * decay[step, j])
                before[n, j] -= along * known[i, j]
    sums = np.zeros((size, width), left.dtype)
    for n in range(len(left) - 1, -1, -1):
        step = min(n, len(decay) - 1)
        for j in range(size):
            fade, own = decay[step, j], left[n, j]
            total = diagonal[n] / 2 * own - count * precision[n] * np.conj(after[n, j])
            for k in range(width):
                total -= solved[n, k] * sums[j, k]
                sums[j, k] = (sums[j, k] + own * np.conj(solved[n, k])) * fade
            after[n, j] = total


@_compiled
def changes_times(
    t: Array,
    decay: Array,
    phasor: Array,
    of_sizes: Array,
    of_rates: Array,
    columns: Array,
    out: Array,
) -> None:
    """Add each change of Σⱼ size[j] phasor[n, j] conj(phasor[m, j]) Π decay, times some columns.

    A change is a row of `of_sizes` and one of `of_rates`, which are times the sizes.
    """
    (n_rows, n_modes), width = phasor.shape, columns.shape[1]
    for is_back in range(2):
        plain, lagged = np.zeros((2, width, n_modes), phasor.dtype)
        for step in range(n_rows):
            n = n_rows - 1 - step if is_back else step
            later = min(n + is_back, n_rows - 1)
            gap = t[later] - t[max(later - 1, 0)]
            for k in range(width):
                half = columns[n, k] / 2
                for j in range(n_modes):
                    fade, turn = decay[min(later, len(decay) - 1), j], phasor[n, j]
                    before = plain[k, j] * fade
                    lagged[k, j] = lagged[k, j] * fade + gap * before
                    plain[k, j] = before + np.conj(turn) * (2 * half)
                    own, late = turn * (before + np.conj(turn) * half), turn * lagged[k, j]
                    for at in range(len(of_sizes)):
                        out[n, at, k] += of_sizes[at, j] * own + of_rates[at, j] * late
        of_sizes, of_rates = np.conj(of_sizes), np.conj(of_rates)
