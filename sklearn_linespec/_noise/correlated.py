"""Noise with a part that is correlated in time, at a cost linear in the samples.

That part has the covariance σ² exp(−|Δt|/τ), so it is a Markov process, and a Kalman filter
whitens the sum. The filter's recursions are bidiagonal systems, which LAPACK solves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dtbtrs

from .._typing import Array
from .base import ErrorBars, Noise
from .independent import IndependentNoise, with_jitter

# A sample's own variance is held within this factor of σ²: beyond it, the filter loses its digits.
_CONTRAST = 1e7
_SHARED_RANGE = (1e-4, 1e2)  # of σ², against the residual's variance
_START_RATIOS = (0.3, 10.0)  # of σ² to the rest
_START_TIME_STEP = 6.0
_BURST_SHARE = 0.25  # with all of it, not even a line that explains everything would stand out
_NEGLIGIBLE_ENTRIES = 1e-6  # of C⁻¹, against its diagonal
_MOST_ENTRIES, _DIAGONALS = 2_000_000, (8, 100)


def _recur(decay: Array, source: Array, is_backward: bool = False) -> Array:
    """x[i] = decay[i] x[i − 1] + source[i], or backwards x[i] = decay[i + 1] x[i + 1] + …."""
    if source.shape[1] == 0:
        return source
    if source.dtype.kind == "c":
        parts = _recur(decay, np.ascontiguousarray(source).view(float), is_backward)
        return np.ascontiguousarray(parts).view(complex)
    bands = np.ones((2, len(decay)), order="F")
    bands[1, :-1] = -decay[1:]
    return dtbtrs(bands, source, uplo="L", trans="T" if is_backward else "N", diag="U")[0]


class _Filter:
    """Predicts the shared part at each row from the kept rows before it."""

    def __init__(self, t: Array, own: Array, is_kept: Array, shared: float, time: float) -> None:
        lag = np.append(np.inf, t[1:] - t[:-1]) / time
        self.correlation = np.exp(-lag)  # with the row before
        # Differencing neighbours by their correlation makes the covariance tridiagonal.
        kept_t, kept_own = t[is_kept] / time, own[is_kept]
        fresh = -np.expm1(2 * (kept_t[:-1] - kept_t[1:]))
        diagonal = kept_own + shared * np.append(1.0, fresh)
        diagonal[1:] += (1 - fresh) * kept_own[:-1]
        total = dpttrf(diagonal, -np.sqrt(1 - fresh) * kept_own[:-1])[0]
        left = np.append(shared, (kept_own * (1 - kept_own / total)).clip(0))
        last = np.cumsum(is_kept) - is_kept
        fresh = -np.expm1(2 * (np.append(-np.inf, kept_t)[last] - t / time))
        self.variance = shared * fresh + (1 - fresh) * left[last] + shared * 1e-14
        self.gain = is_kept * self.variance / (self.variance + own)
        self.decay = (1 - self.gain) * self.correlation

    def predictor(self) -> Callable[[slice, Array], Array]:
        """A function from consecutive blocks of rows to their predictions."""
        state: Array | float = 0.0

        def predict(rows: slice, block: Array) -> Array:
            nonlocal state
            decay, source = self.decay[rows], self.gain[rows, None] * block
            source[0] += decay[0] * state
            filtered = _recur(decay, source)
            source[0], source[1:], state = state, filtered[:-1], filtered[-1]
            return source * self.correlation[rows, None]

        return predict

    def predict_adjoint(self, columns: Array) -> Array:
        source = np.zeros_like(columns)
        source[:-1] = self.correlation[1:, None] * columns[1:]
        return self.gain[:, None] * _recur(self.decay, source, is_backward=True)


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(Noise):
    """Each sample's own variance, plus `shared` × exp(−|Δt| / `time`)."""

    shared: float = 1.0
    time: float = 1.0

    def whitening(self) -> Callable[[slice, Array], Array]:
        predict = self._forward.predictor()
        return lambda rows, block: (block - predict(rows, block)) * self._root_precision[rows]

    def whiten_adjoint(self, columns: Array) -> Array:
        weighted = columns * self._root_precision
        return weighted - self._forward.predict_adjoint(weighted)

    @cached_property
    def log_determinant(self) -> float:
        return float(np.log(self._forward.variance + self._own) @ self.is_kept)

    def surprise(self, columns: Array) -> Array:
        before, after, rows = self._forward, self._backward, slice(None)
        pull = before.predictor()(rows, columns) / before.variance[:, None]
        pull += (after.predictor()(rows, columns[::-1]) / after.variance[:, None])[::-1]
        return columns - pull * self._unexplained[:, None]

    @cached_property
    def surprise_variance(self) -> Array:
        return self._own + self._unexplained

    def off_diagonal(self) -> tuple[Array, Array]:
        t, forward, precision = self._t, self._forward, self.is_kept / self._own
        carried = (forward.variance * (1 - forward.gain))[:-1] * forward.correlation[1:]
        carried /= forward.variance[1:]
        # The covariance of the shared part, given all the rows, between rows `step` apart.
        covariance = 1 / (1 / self._unexplained + precision)
        lags, values = [], []
        for step in range(1, min(int(np.clip(_MOST_ENTRIES // len(t), *_DIAGONALS)) + 1, len(t))):
            covariance = covariance[1:] * carried[: len(t) - step]
            lags.append(t[step:] - t[:-step])
            values.append(-covariance * precision[step:] * precision[:-step])
            if -values[-1].sum() < _NEGLIGIBLE_ENTRIES * self.weight.sum():
                break
        return np.concatenate(lags), np.concatenate(values)

    @cached_property
    def independent(self) -> Noise:
        bars = ErrorBars.of_one_instrument(self._t, 1 / (self._own + self.shared))
        return IndependentNoise(bars, self.is_kept).normalized()

    @property
    def shared_variance(self) -> float:
        return self.shared

    @property
    def correlation_time(self) -> float:
        return self.time

    @property
    def shared_parameters(self) -> Array:
        return np.array([self.shared, self.time])

    def shared_bounds(self, variance: float) -> Array:
        return np.array([variance * np.array(_SHARED_RANGE), _time_range(self._t)])

    def with_shared(self, parameters: Array) -> "CorrelatedNoise":
        return replace(self, shared=float(parameters[0]), time=float(parameters[1]))

    def times(self, factor: float) -> "CorrelatedNoise":
        return replace(super().times(factor), shared=self.shared * factor)

    @property
    def _t(self) -> Array:
        assert self.bars.t is not None
        return self.bars.t

    @cached_property
    def _own(self) -> Array:
        return np.minimum(self.own_variance, self.shared * _CONTRAST) + self.shared / _CONTRAST

    @cached_property
    def _forward(self) -> _Filter:
        return _Filter(self._t, self._own, self.is_kept, self.shared, self.time)

    @cached_property
    def _backward(self) -> _Filter:
        return _Filter(-self._t[::-1], self._own[::-1], self.is_kept[::-1], self.shared, self.time)

    @cached_property
    def _root_precision(self) -> Array:
        return np.sqrt(self.is_kept / (self._forward.variance + self._own))[:, None]

    @cached_property
    def _unexplained(self) -> Array:
        """The variance of the shared part at each row, given the other kept rows."""
        return 1 / (
            1 / self._forward.variance + 1 / self._backward.variance[::-1] - 1 / self.shared
        )


def _time_range(t: Array) -> tuple[float, float]:
    """From a correlation that hardly any neighbours feel to one that spans the series."""
    gaps = np.diff(t)
    return float(np.quantile(gaps[gaps > 0], 0.1)) / 4, float(t[-1] - t[0])


def with_correlation(noise: Noise) -> list[Noise]:
    """Jitter and a correlated part, as starts: a coarse grid, since τ has several local optima."""
    own = with_jitter(noise)[-1]
    assert own.bars.t is not None
    shortest, longest = _time_range(own.bars.t)
    typical = float(np.median(own.own_variance))
    n_times = 1 + int(np.log(longest / shortest) / np.log(_START_TIME_STEP))
    starts: list[Noise] = [
        CorrelatedNoise(own.bars, own.is_kept, own.scale, own.jitter, ratio * typical, time)
        for ratio in _START_RATIOS
        for time in np.geomspace(shortest, longest, 2 * n_times + 1)[1::2]
    ]
    return [*starts, noise] if isinstance(noise, CorrelatedNoise) else starts


def shared_by_bursts(noise: Noise, values: Array, time: float) -> Noise:
    """A first guess, in which part of what the kept rows of a burst have in common is noise."""
    assert noise.bars.t is not None
    t, power = noise.bars.t[noise.is_kept], (np.abs(values) ** 2).sum(axis=1)
    steps = (np.abs(np.diff(values, axis=0)) ** 2).sum(axis=1)[np.diff(t) < time / 4]
    shared = _BURST_SHARE * _clipped_mean(power) + 1e-300
    own = np.clip(_clipped_mean(steps) / 2, 1e-3 * shared, 10 * shared) if len(steps) else shared
    scale = own / float(np.median(noise.bars.variance))
    return CorrelatedNoise(noise.bars, noise.is_kept, scale, None, shared, time).normalized()


def _clipped_mean(squares: Array) -> float:
    return float(squares.clip(max=np.quantile(squares, 0.95)).mean())
