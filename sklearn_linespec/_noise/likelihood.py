"""Fitting a noise to a residual, by restricted maximum likelihood.

The coefficients of the model's columns are integrated out. That keeps the variances unbiased, and
stops an instrument whose few samples the model can pass through from looking free of noise.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .._linalg import adjoint, orthonormalizer
from .._typing import Array
from .base import Noise

Kind = Callable[[Noise], list[Noise]]  # starts for one kind of noise, given the noise so far

# Variances are searched as log(1 + variance / knee): in ratios when large, yet able to reach zero.
_KNEE = 0.05  # of the starting variance of a sample
_OWN_RANGE = (1e-8, 1e2)  # of a sample's variance, against the residual's
_STEP = 1e-4
_TOLERANCE = 0.05  # in units of −2 log likelihood
_SAME_TARGET = 1e-6
_RIDGE = 1e-12


def same_kind(noise: Noise) -> list[Noise]:
    """The noise so far, as the only start."""
    return [noise]


class Likelihood:
    """−2 log likelihood of a residual, for any noise on the same kept rows as `noise`."""

    def __init__(self, noise: Noise, residual: Array, design: Array) -> None:
        residual = np.where(noise.is_kept[:, None], residual, 0)
        residual = residual / np.abs(residual).max(axis=0).clip(1e-300)
        design = design @ orthonormalizer(noise.whiten(design))
        basis, whitened = noise.whiten(design), noise.whiten(residual)
        coef = adjoint(basis) @ whitened
        residual, whitened = residual - np.dot(design, coef), whitened - np.dot(basis, coef)
        # Targets count alike whatever their units, and copies count once.
        sizes = np.linalg.norm(whitened, axis=0)
        mixing = np.eye(len(sizes))[:, sizes > 0] / sizes[sizes > 0]
        if 4 * mixing.shape[1] <= len(residual):
            mixing = mixing @ orthonormalizer(whitened @ mixing, _SAME_TARGET)
        self._rank, self._n_series = design.shape[1], mixing.shape[1]
        self._n_series *= 2 if np.iscomplexobj(residual) else 1
        self.dof = (noise.n_kept - self._rank) * (self._n_series > 0)
        self._columns = np.hstack([design, np.dot(residual, mixing)])
        power = (np.abs(self._columns[noise.is_kept, self._rank :]) ** 2).sum(axis=1)
        self._spread = float(power.mean()) / max(self._n_series, 1)

    def best_of(self, kinds: Sequence[Kind], noise: Noise) -> Noise:
        """The fitted kind of noise with the lowest BIC."""
        fits: list[tuple[float, Noise]] = []
        for kind in kinds:
            value, start = min(map(self._rescaled, kind(noise)), key=lambda pair: pair[0])
            # A shared part that is worth its price helps somewhere on the grid of its starts.
            is_hopeless = start.shared_variance > 0 and any(value > fit[0] for fit in fits)
            if not is_hopeless:
                fits.append(self._descend(value, start) if start.n_parameters else (value, start))
        return min(fits, key=lambda fit: fit[0] + fit[1].price)[1].normalized()

    def value(self, noise: Noise) -> float:
        """At the best overall factor."""
        return self._rescaled(noise)[0]

    def _descend(self, value: float, start: Noise) -> tuple[float, Noise]:
        """The lowest value near a start, and the noise that has it."""
        chart = _Chart(start, self._spread)
        # On this scale the curvature is of order one, so the first steps have the right length.
        unit = 0.25 * self._n_series * self.dof

        def objective(point: Array) -> tuple[float, Array]:
            noise = chart.noise(point)
            here, slope = self._value_and_slope(noise)
            shared = [
                (self._value(chart.noise(point + step)) - here) / _STEP
                for step in _STEP * np.eye(len(point))[chart.n_own :]
            ]
            prior, pull = chart.prior(point)
            gradient = np.append(chart.pull_back(point, slope), shared) + pull
            return (here + prior - value) / unit, gradient / unit

        options = {"ftol": 0.1 * _TOLERANCE / unit, "gtol": _TOLERANCE / unit, "maxiter": 100}
        result = minimize(
            objective,
            chart.start,
            jac=True,
            method="L-BFGS-B",
            bounds=chart.bounds,
            options=options,
        )
        return self._rescaled(chart.noise(result.x))

    def _solve(self, noise: Noise) -> tuple[float, Array, Array, Array]:
        """The log determinants, the whitened design, its inverse Gram matrix, and the residual."""
        whitened, rank = noise.whiten(self._columns), self._rank
        design, data = whitened[:, :rank], whitened[:, rank:]
        products = adjoint(design) @ whitened
        gram = products[:, :rank]
        gram.flat[:: rank + 1] *= 1 + _RIDGE
        inverse = np.linalg.inv(gram)
        volume = noise.log_determinant + np.linalg.slogdet(gram)[1]
        residual = data - np.dot(design, inverse @ products[:, rank:])
        return self._n_series * float(volume), design, inverse, residual

    def _value(self, noise: Noise) -> float:
        volume, _, _, residual = self._solve(noise)
        return volume + float(np.vdot(residual, residual).real)

    def _rescaled(self, noise: Noise) -> tuple[float, Noise]:
        """The value at the best overall factor, and the noise with that factor."""
        volume, _, _, residual = self._solve(noise)
        n_values = self._n_series * self.dof
        factor = max(float(np.vdot(residual, residual).real) / n_values, 1e-300)
        return volume + n_values * (1 + np.log(factor)), noise.times(factor)

    def _value_and_slope(self, noise: Noise) -> tuple[float, Array]:
        """With the derivative in each sample's own variance."""
        volume, design, inverse, residual = self._solve(noise)
        pulls = noise.whiten_adjoint(np.hstack([design, residual]))
        design, pulls = pulls[:, : self._rank], pulls[:, self._rank :]
        leverage = np.einsum("np,np->n", np.dot(design, inverse), design.conj()).real
        slope = self._n_series * (noise.weight - leverage) - (np.abs(pulls) ** 2).sum(axis=1)
        return volume + float(np.vdot(residual, residual).real), slope


class _Chart:
    """A noise's parameters as a point in a box: the scale, the jitters, then the shared part's."""

    def __init__(self, noise: Noise, spread: float) -> None:
        self._noise, bars = noise, noise.bars
        per_scale = float(np.median(bars.variance))
        own = np.append(noise.scale * per_scale, [] if noise.jitter is None else noise.jitter)
        groups = [] if noise.jitter is None else bars.members
        typical = [np.median(noise.surprise_variance[rows]) for rows in [slice(None), *groups]]
        self._knee, self._per_scale, self.n_own = _KNEE * np.array(typical), per_scale, len(own)
        # The scale's lower bound keeps every variance positive. It stays there if it is moot.
        lowest = np.where(np.arange(len(own)) == 0, _OWN_RANGE[0] * min(typical), 0.0)
        highest = np.full(len(own), _OWN_RANGE[1] * spread * (1 + len(groups)))
        if groups and not bars.vary:
            highest[0] = lowest[0]
        own_bounds = np.log1p(np.column_stack([lowest, highest.clip(lowest)]) / self._knee[:, None])
        self.bounds = np.vstack([own_bounds, np.log(noise.shared_bounds(spread))])
        start = np.append(np.log1p(own / self._knee), np.log(noise.shared_parameters))
        self.start = start.clip(*self.bounds.T)

    def noise(self, point: Array) -> Noise:
        own = self._knee * np.expm1(point[: self.n_own])
        jitter = own[1:] if self.n_own > 1 else None
        noise = replace(self._noise, scale=float(own[0]) / self._per_scale, jitter=jitter)
        return noise.with_shared(np.exp(point[self.n_own :]))

    def prior(self, point: Array) -> tuple[float, Array]:
        """−log(scale) and its gradient, where error bars compete with other variances.

        Error bars of similar size are hardly told from a jitter. This weak pull, worth one sample,
        keeps the fit from throwing them away on no evidence.
        """
        gradient = np.zeros(len(point))
        if not self._noise.bars.vary:
            return 0.0, gradient
        gradient[0] = 1 / np.expm1(-point[0])
        return -float(np.log(np.expm1(point[0]))), gradient

    def pull_back(self, point: Array, slope: Array) -> Array:
        """From derivatives in each sample's own variance to those in the scale and the jitters."""
        bars = self._noise.bars
        own = np.append(slope @ bars.variance / self._per_scale, np.bincount(bars.group, slope))
        return own[: self.n_own] * self._knee * np.exp(point[: self.n_own])
