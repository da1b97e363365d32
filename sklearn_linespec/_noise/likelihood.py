"""Fitting a noise to a residual, by restricted maximum likelihood.

The coefficients of the model's columns are integrated out. That keeps the variances unbiased, and
stops an instrument whose few samples the model can pass through from looking free of noise.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._linalg import adjoint, inverse_root, orthonormalizer
from .._typing import Array
from .base import Noise
from .correlated import CorrelatedNoise
from .hyperprior import hyperprior_price, hyperprior_scores, hyperprior_slopes
from .offsets import Design, Offsets
from .periodogram import Scales
from .scoring import Chart, Point, RowScores, Scoring
from .span import Span

_SERIES_FOR_CURVATURE = 3
SAME_TARGET = 1e-6
_DIVERGED = 1e150
_RIDGE = 1e-12
_NUDGE = 3e-5  # the modes of a steep term cancel, so neither rounding nor curvature may be large


@dataclass(frozen=True)
class Residual:
    """Data less the lines, not whitened, and the columns that a noise fit may refit."""

    values: Array
    design: Design


class _Whitened(NamedTuple):
    """The state of a point."""

    columns: Array  # an orthonormal design and then the residuals, beside any offsets
    offsets: Offsets | None = None


class Likelihood(Scoring):
    """The exact one."""

    def __init__(self, noise: Noise, residual: Residual, scales: Scales | None) -> None:
        values = np.where(noise.is_kept[:, None], residual.values, 0)
        values = values / np.abs(values).max(axis=0).clip(1e-300)
        span = Span(noise, residual.design)
        values = span.offsets.removed_from(values) if span.offsets else values
        design, whitened = span.unwhitened, noise.whiten(values)
        coef = adjoint(span.dense) @ whitened
        values, whitened = values - np.dot(design, coef), whitened - np.dot(span.dense, coef)
        self._labels = span.offsets and span.offsets.labels
        # Targets count alike whatever their units, and copies count once.
        sizes = np.linalg.norm(whitened, axis=0)
        mixing = np.eye(len(sizes))[:, sizes > 0] / sizes[sizes > 0]
        if 4 * mixing.shape[1] <= len(values):
            mixing = mixing @ orthonormalizer(whitened @ mixing, SAME_TARGET)
        self._rank, self._scales, self._noise = design.shape[1], scales, noise
        self._parts = 2 if np.iscomplexobj(values) else 1
        self._n_series = mixing.shape[1] * self._parts
        self.dof = (noise.n_kept - span.rank) * (self._n_series > 0)
        self._columns = np.hstack([design, np.dot(values, mixing)])

    def _chart(self, point: Point, moving: Collection[int] | None) -> Chart:
        return Chart(point.noise, point.noise.innovation_variance, self._scales, moving)

    def _point(self, noise: Noise, near: Point | None = None) -> Point:
        whitened, rank = noise.whiten(self._columns), self._rank
        # Steep terms at the limit of precision can make the filter diverge.
        if not abs(whitened).max(initial=0) < _DIVERGED:
            return Point(np.inf, noise, 1.0, _Whitened(whitened))
        offsets = None if self._labels is None else Offsets(noise, self._labels)
        whitened = offsets.project(whitened) if offsets else whitened
        products = adjoint(whitened[:, :rank]) @ whitened
        gram = products[:, :rank]
        gram.flat[:: rank + 1] *= 1 + _RIDGE
        root = inverse_root(gram) if rank else gram
        n_values = self._n_series * self.dof - noise.bars.vary
        if root is None or n_values <= 0:
            return Point(np.inf, noise, 1.0, _Whitened(whitened))
        mixing = np.eye(whitened.shape[1], dtype=whitened.dtype)
        mixing[:rank] = np.hstack([root, -root @ adjoint(root) @ products[:, rank:]])
        whitened = np.dot(whitened, mixing)
        residual = whitened[:, rank:]
        variance = max(float(np.vdot(residual, residual).real) / n_values, 1e-300)
        volume = noise.log_determinant - 2 * np.log(root.diagonal().real).sum()
        volume -= 2 * offsets.log_volume if offsets else 0.0
        value = self._n_series * volume + n_values * np.log(variance) + _prior(noise)
        value = float(value) / 2 + hyperprior_price(noise)
        return Point(value, noise, variance, _Whitened(whitened, offsets))

    def _scores(self, point: Point, chart: Chart) -> tuple[Array, Array]:
        noise, nudged, (columns, offsets) = point.noise, list(chart.nudged(_NUDGE)), point.state
        factors = np.full(columns.shape[1], point.factor**-0.5)
        factors[: self._rank] = np.sqrt(self._n_series)
        state = _Whitened(columns * factors, offsets)
        if isinstance(noise, CorrelatedNoise):
            traces, information, by_row = self._correlated_scores(noise, nudged, state, chart)
        else:
            traces, information, by_row = self._independent_scores(noise, nudged, state)
        pull, stiffness = hyperprior_scores(noise, nudged, _NUDGE)
        priors = np.array([_prior(each) for each in nudged]) - _prior(noise)
        gradient = (traces + priors) / 2 / _NUDGE + pull
        return chart.in_each_jitter(gradient, information / _NUDGE**2 + stiffness, by_row)

    def _independent_scores(
        self, noise: Noise, nudged: list[Noise], state: _Whitened
    ) -> tuple[Array, Array, RowScores]:
        changes = np.array([each.own_variance for each in nudged]) - noise.own_variance
        of_offsets = state.offsets.leverage if state.offsets else 0.0
        # A row that the design can pass through says that much less.
        leverage = _row_powers(state.columns[:, : self._rank]) / self._n_series + of_offsets
        curvature = self._n_series / 2 * np.maximum(1 - leverage, 0.1) * noise.weight**2
        slope = (self._n_series * (1 - of_offsets) - _row_powers(state.columns)) * noise.weight
        return changes @ slope, changes * curvature @ changes.T, lambda: (slope / 2, curvature)

    def _correlated_scores(
        self, noise: CorrelatedNoise, nudged: list[Noise], state: _Whitened, chart: Chart
    ) -> tuple[Array, Array, RowScores]:
        """The information is how much whitening the covariance's changes leave of some series.

        Of the residual alone, that is too little wherever the noise is louder than the data. So one
        series is drawn from the noise itself.
        """
        (whitened, offsets), count = state, self._n_series
        basis, residual = np.hsplit(whitened, [self._rank])

        def projected(columns: Array) -> Array:
            columns = offsets.project(columns) if offsets else columns
            return columns - np.dot(basis, adjoint(basis) @ columns / count)

        some = projected(np.hstack([residual[:, :_SERIES_FOR_CURVATURE], self._drawn]))
        probes = [offsets.probes() * count**0.5] if offsets else []
        solved = noise.whiten_adjoint(np.hstack([whitened, *probes, some]))
        traces, products, slope = noise.slopes(nudged, count, *np.hsplit(solved, [-len(some.T)]))
        changes = projected(noise.whiten(products.reshape(len(some), -1)))
        changes = changes.reshape(len(some), len(nudged), -1).transpose(1, 0, 2)
        changes = np.ascontiguousarray(changes).reshape(len(nudged), -1).view(float)
        if chart.holds_a_term:
            along = some.ravel().view(float) / np.linalg.norm(some)
            changes -= np.outer(changes @ along, along)
        information = count / self._parts / some.shape[1] / 2 * (changes @ changes.T)
        return (
            traces,
            information,
            lambda: (slope / 2 + hyperprior_slopes(noise), count / 2 * noise.weight**2),
        )

    @cached_property
    def _drawn(self) -> Array:
        """A column of whitened noise, the same for every fit."""
        is_kept = self._noise.is_kept[:, None]
        values = np.random.default_rng(0).standard_normal((len(is_kept), self._parts))
        return values.view(complex if self._parts == 2 else float) * is_kept


def _row_powers(columns: Array) -> Array:
    parts = columns if columns.dtype.kind == "f" else np.ascontiguousarray(columns).view(float)
    return np.einsum("nk,nk->n", parts, parts)


def _prior(noise: Noise) -> float:
    """Error bars of similar size are hardly told from a jitter.

    This weak pull, worth one sample, keeps the fit from throwing them away on no evidence.
    """
    return -math.log(noise.scale) if noise.bars.vary else 0.0
