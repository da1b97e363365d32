"""Fitting a noise to a residual, by restricted maximum likelihood.

The coefficients of the model's columns are integrated out. That keeps the variances unbiased, and
stops an instrument whose few samples the model can pass through from looking free of noise.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .._linalg import adjoint, inverse_root, orthonormalizer
from .._typing import Array
from .base import Noise
from .hyperprior import deviations, hyperprior_price
from .periodogram import Scales
from .scoring import NUDGE, Chart, Point, Scoring

_SERIES_FOR_CURVATURE = 4
_SAME_TARGET = 1e-6
_DIVERGED = 1e150
_RIDGE = 1e-12


@dataclass(frozen=True)
class Residual:
    """Data less the lines, not whitened, and the columns that a noise fit may refit."""

    values: Array
    design: Array


class Likelihood(Scoring):
    """The exact one. A point's state mixes the columns into an orthonormal design and residuals."""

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
            mixing = mixing @ orthonormalizer(whitened @ mixing, _SAME_TARGET)
        self._rank, self._scales = design.shape[1], scales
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
            return Point(np.inf, noise, 1.0, np.eye(whitened.shape[1]))
        products = adjoint(whitened[:, :rank]) @ whitened
        gram = products[:, :rank]
        gram.flat[:: rank + 1] *= 1 + _RIDGE
        root = inverse_root(gram) if rank else gram
        mixing = np.eye(whitened.shape[1], dtype=whitened.dtype)
        n_values = self._n_series * self.dof - noise.bars.vary
        if root is None or n_values <= 0:
            return Point(np.inf, noise, 1.0, mixing)
        mixing[:rank, :rank], mixing[:rank, rank:] = (
            root,
            -root @ adjoint(root) @ products[:, rank:],
        )
        residual = whitened[:, rank:] + np.dot(whitened[:, :rank], mixing[:rank, rank:])
        variance = max(float(np.vdot(residual, residual).real) / n_values, 1e-300)
        volume = noise.log_determinant - 2 * np.log(root.diagonal().real).sum()
        value = self._n_series * volume + n_values * np.log(variance) + _prior(noise)
        return Point(float(value) / 2 + hyperprior_price(noise), noise, variance, mixing)

    def _scores(self, point: Point, chart: Chart) -> tuple[Array, Array]:
        """From differences of the innovations."""
        noise, rank, is_kept = point.noise, self._rank, point.noise.is_kept
        factors = np.full(len(point.state), point.factor**-0.5)
        factors[:rank] = np.sqrt(self._n_series)
        columns = np.dot(self._columns, point.state * factors)
        innovations, variance = noise.innovations(columns), noise.innovation_variance
        power, root = _row_powers(innovations), np.sqrt(is_kept / variance)[:, None]
        some = slice(rank, rank + _SERIES_FOR_CURVATURE)
        share = self._n_series / self._parts / innovations[:, some].shape[1]
        # A row for each nudge.
        variances, powers = np.empty((2, len(chart.room), len(variance)))
        shifts = np.empty((len(powers), *innovations[:, some].shape), innovations.dtype)
        standard, priors = [], []
        for at, other in enumerate(chart.nudged()):
            moved, variances[at] = other.innovations(columns), other.innovation_variance
            powers[at] = power if moved is innovations else _row_powers(moved)
            shifts[at] = moved[:, some]
            standard.append(deviations(other))
            priors.append(_prior(other) - _prior(noise))
        offsets = deviations(noise)
        ratios, pulls = np.log(variances / variance) * is_kept, np.array(standard) - offsets
        rises = (self._n_series * ratios + powers / variances - power / variance) @ is_kept
        gradient = (rises + priors) / 2 + pulls @ offsets
        # A row that the design can pass through says that much less.
        leverage = _row_powers(innovations[:, :rank]) / variance / self._n_series
        weight = self._n_series / 2 * np.maximum(1 - leverage, 0.1) * is_kept
        shifts = ((shifts - innovations[:, some]) * root).reshape(len(shifts), -1).view(float)
        information = share * (shifts @ shifts.T) + pulls @ pulls.T
        # A forward difference is too high by half the curvature, which would stall a long series.
        gradient -= (information.diagonal() + ratios**2 @ weight) / 2
        slopes = chart.centred(ratios, weight)
        return gradient / NUDGE, (information + slopes * weight @ slopes.T) / NUDGE**2


def _row_powers(columns: Array) -> Array:
    parts = columns if columns.dtype.kind == "f" else np.ascontiguousarray(columns).view(float)
    return np.einsum("nk,nk->n", parts, parts)


def _prior(noise: Noise) -> float:
    """Error bars of similar size are hardly told from a jitter.

    This weak pull, worth one sample, keeps the fit from throwing them away on no evidence.
    """
    return -math.log(noise.scale) if noise.bars.vary else 0.0
