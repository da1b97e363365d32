"""The compiled factorisation C = L D Lᴴ of a covariance that is a sum of damped cosines.

Below the diagonal, C[n, m] = Σⱼ left[n, j] right[m, j] Π decay[m + 1 … n, j]. A Kalman filter over
the states j factorises that in time linear in the samples, and a smoother runs back over it. A row
that is set aside has a `precision` of zero. Importing this module loads numba.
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
    right: Array,
    own: Array,
    is_kept: Array,
    link: Array,
    variance: Array,
) -> None:
    """Each row's `variance` given the kept rows before it, and the states' covariance with it."""
    size = left.shape[1]
    known = np.zeros((size, size), left.dtype)  # the covariance of the states' predictions
    precision = 0.0
    for n in range(len(own)):
        for j in range(size):
            link[n, j] = right[n, j]
        for i in range(size):
            fade, weight = decay[n, i], np.conj(left[n, i])
            news = np.conj(link[max(n - 1, 0), i]) * precision
            for j in range(size):
                known[i, j] = (known[i, j] + news * link[max(n - 1, 0), j]) * (fade * decay[n, j])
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
    values: Array,
    state: Array,
    out: Array,
) -> None:
    """Each row less its prediction from those before. `state` carries on to the next block."""
    size, width = state.shape
    for n in range(len(values)):
        for k in range(width):
            out[n, k] = values[n, k]
        for j in range(size):
            fade, weight = decay[n, j], left[n, j]
            for k in range(width):
                state[j, k] *= fade
                out[n, k] -= weight * state[j, k]
        if precision[n]:
            for j in range(size):
                gain = link[n, j] * precision[n]
                for k in range(width):
                    state[j, k] += gain * out[n, k]


@_compiled
def innovations_of_few(
    decay: Array,
    left: Array,
    link: Array,
    precision: Array,
    values: Array,
    state: Array,
    out: Array,
) -> None:
    """The same with the loops exchanged and `state` transposed: for fewer columns than states."""
    width, size = state.shape
    for n in range(len(values)):
        for k in range(width):
            news = values[n, k]
            for j in range(size):
                state[k, j] *= decay[n, j]
                news -= left[n, j] * state[k, j]
            out[n, k] = news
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
    state = np.zeros((width, size), out.dtype)
    for n in range(len(values) - 1, -1, -1):
        for k in range(width):
            echo = 0 * state[k, 0]
            for j in range(size):
                echo += np.conj(link[n, j]) * state[k, j]
            out[n, k], pull = echo, values[n, k] - precision[n] * echo
            for j in range(size):
                state[k, j] = (state[k, j] + np.conj(left[n, j]) * pull) * decay[n, j]


@_compiled
def echo_variances(decay: Array, left: Array, link: Array, precision: Array, out: Array) -> None:
    """The variances of the `echoes` of noise, whose innovations are weighted by their precision."""
    size = left.shape[1]
    spread, pull = np.zeros((size, size), left.dtype), np.zeros(size, left.dtype)
    for n in range(len(out) - 1, -1, -1):
        total = 0.0
        for i in range(size):
            pull[i] = 0
            for j in range(size):
                pull[i] += spread[i, j] * link[n, j]
            total += (np.conj(link[n, i]) * pull[i]).real
        out[n], weight = max(total, 0.0), precision[n]
        for i in range(size):
            own = np.conj(left[n, i]) * weight
            along = own * (1 + weight * total) - pull[i] * weight
            for j in range(size):
                spread[i, j] += along * left[n, j] - own * np.conj(pull[j])
                spread[i, j] *= decay[n, i] * decay[n, j]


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
