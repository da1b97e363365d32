"""Fitting a noise to a residual, by restricted maximum likelihood.

The coefficients of the model's columns are integrated out. That keeps the variances unbiased, and
stops an instrument whose few samples the model can pass through from looking free of noise.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._linalg import adjoint, inverse_root, orthonormalizer
from .._typing import Array
from .base import Noise
from .correlated import CorrelatedNoise
from .hyperprior import deviations, hyperprior_price
from .periodogram import Scales
from .scoring import Chart, Point, Scoring

_SERIES_FOR_CURVATURE = 3
SAME_TARGET = 1e-6
_DIVERGED = 1e150
_RIDGE = 1e-12
_NUDGE = 3e-5  # the modes of a steep term cancel, so neither rounding nor curvature may be large


@dataclass(frozen=True)
class Residual:
    """Data less the lines, not whitened, and the columns that a noise fit may refit."""

    values: Array
    design: Array


class Likelihood(Scoring):
    """The exact one. A point's state is an orthonormal design and the residuals, both whitened."""

    def __init__(self, noise: Noise, residual: Residual, scales: Scales | None) -> None:
        values = np.where(noise.is_kept[:, None], residual.values, 0)
        values = values / np.abs(values).max(axis=0).clip(1e-300)
        design = residual.design @ orthonormalizer(noise.whiten(residual.design))
        basis, whitened = noise.whiten(design), noise.whiten(values)
        coef = adjoint(basis) @ whitened
        values, whitened = values - np.dot(design, coef), whitened - np.dot(basis, coef)
        # Targets count alike whatever their units, and copies count once.
        sizes = np.linalg.norm(whitened, axis=0)
        mixing = np.eye(len(sizes))[:, sizes > 0] / sizes[sizes > 0]
        if 4 * mixing.shape[1] <= len(values):
            mixing = mixing @ orthonormalizer(whitened @ mixing, SAME_TARGET)
        self._rank, self._scales, self._noise = design.shape[1], scales, noise
        self._parts = 2 if np.iscomplexobj(values) else 1
        self._n_series = mixing.shape[1] * self._parts
        self.dof = (noise.n_kept - self._rank) * (self._n_series > 0)
        self._columns = np.hstack([design, np.dot(values, mixing)])

    def _chart(self, point: Point, moving: Collection[int] | None) -> Chart:
        return Chart(point.noise, point.noise.innovation_variance, self._scales, moving)

    def _point(self, noise: Noise, near: Point | None = None) -> Point:
        whitened, rank = noise.whiten(self._columns), self._rank
        # Steep terms at the limit of precision can make the filter diverge.
        if not abs(whitened).max(initial=0) < _DIVERGED:
            return Point(np.inf, noise, 1.0, whitened)
        products = adjoint(whitened[:, :rank]) @ whitened
        gram = products[:, :rank]
        gram.flat[:: rank + 1] *= 1 + _RIDGE
        root = inverse_root(gram) if rank else gram
        n_values = self._n_series * self.dof - noise.bars.vary
        if root is None or n_values <= 0:
            return Point(np.inf, noise, 1.0, whitened)
        mixing = np.eye(whitened.shape[1], dtype=whitened.dtype)
        mixing[:rank] = np.hstack([root, -root @ adjoint(root) @ products[:, rank:]])
        whitened = np.dot(whitened, mixing)
        residual = whitened[:, rank:]
        variance = max(float(np.vdot(residual, residual).real) / n_values, 1e-300)
        volume = noise.log_determinant - 2 * np.log(root.diagonal().real).sum()
        value = self._n_series * volume + n_values * np.log(variance) + _prior(noise)
        return Point(float(value) / 2 + hyperprior_price(noise), noise, variance, whitened)

    def _scores(self, point: Point, chart: Chart) -> tuple[Array, Array]:
        noise, nudged = point.noise, list(chart.nudged(_NUDGE))
        factors = np.full(point.state.shape[1], point.factor**-0.5)
        factors[: self._rank] = np.sqrt(self._n_series)
        whitened = point.state * factors
        if isinstance(noise, CorrelatedNoise):
            traces, information = self._correlated_scores(noise, nudged, whitened, chart)
        else:
            traces, information = self._independent_scores(noise, nudged, whitened)
        offsets = deviations(noise)
        pulls = np.array([deviations(each) for each in nudged]) - offsets
        priors = np.array([_prior(each) for each in nudged]) - _prior(noise)
        gradient = (traces + priors) / 2 + pulls @ offsets
        return gradient / _NUDGE, (information + pulls @ pulls.T) / _NUDGE**2

    def _independent_scores(
        self, noise: Noise, nudged: list[Noise], whitened: Array
    ) -> tuple[Array, Array]:
        ratios = np.array([each.own_variance for each in nudged]) / noise.own_variance - 1
        # A row that the design can pass through says that much less.
        leverage = _row_powers(whitened[:, : self._rank]) / self._n_series
        weight = self._n_series / 2 * np.maximum(1 - leverage, 0.1) * noise.is_kept
        traces = ratios @ (self._n_series * noise.is_kept - _row_powers(whitened))
        return traces, ratios * weight @ ratios.T

    def _correlated_scores(
        self, noise: CorrelatedNoise, nudged: list[Noise], whitened: Array, chart: Chart
    ) -> tuple[Array, Array]:
        """The information is how much whitening the covariance's changes leave of some series.

        Of the residual alone, that is too little wherever the noise is louder than the data. So one
        series is drawn from the noise itself.
        """
        basis, residual = np.hsplit(whitened, [self._rank])
        some = np.hstack([residual[:, :_SERIES_FOR_CURVATURE], self._drawn])
        some -= np.dot(basis, adjoint(basis) @ some / self._n_series)
        solved = noise.whiten_adjoint(np.hstack([whitened, some]))
        traces, products = noise.slopes(nudged, self._n_series, *np.hsplit(solved, [-len(some.T)]))
        changes = noise.whiten(products.reshape(len(some), -1))
        changes -= np.dot(basis, adjoint(basis) @ changes / self._n_series)
        changes = changes.reshape(len(some), len(nudged), -1).transpose(1, 0, 2)
        changes = np.ascontiguousarray(changes).reshape(len(nudged), -1).view(float)
        if chart.holds_a_term:
            along = some.ravel().view(float) / np.linalg.norm(some)
            changes -= np.outer(changes @ along, along)
        share = self._n_series / self._parts / some.shape[1]
        return traces, share / 2 * (changes @ changes.T)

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
