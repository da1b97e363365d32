"""The part of the model that is never penalised: a polynomial trend and the covariates."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

from .._linalg import orthonormalizer
from .._noise.base import Noise
from .._typing import Array


@dataclass(frozen=True)
class Baseline:
    """Trend and covariates as a basis that is orthonormal once it is whitened.

    Collinear covariates get the minimum-norm solution after standardisation.
    """

    n_trend_terms: int
    half_span: float
    covariate_mean: Array
    covariate_scale: Array
    mixing: Array  # from the basis to the Legendre terms and the standardised covariates

    @classmethod
    def build(cls, t: Array, covariates: Array, noise: Noise, trend: int | None) -> "Baseline":
        n_terms, weight = 0 if trend is None else trend + 1, noise.weight
        mean = weight @ covariates / len(t) * (n_terms > 0)
        squares = covariates - mean
        spread = np.sqrt(weight @ np.square(squares, out=squares) / len(t))
        varies = spread > 1e-13 * np.maximum(covariates.max(axis=0), -covariates.min(axis=0))
        del squares
        scale = np.where(varies, spread, np.inf)
        half_span = float(np.abs(t).max()) or 1.0
        terms = cls(n_terms, half_span, mean, scale, np.empty(0))._terms(t, covariates)
        mixing = orthonormalizer(noise.whiten(terms))
        return cls(n_terms, half_span, mean, scale, mixing)

    def basis(self, t: Array, covariates: Array) -> Array:
        """The unweighted basis at any rows."""
        return self._terms(t, covariates) @ self.mixing

    def covariate_coef(self, coef: Array) -> Array:
        """(n_covariates, n_targets) slopes in the covariates' own units."""
        return (self.mixing @ coef)[self.n_trend_terms :] / self.covariate_scale[:, None]

    def trend_coef(self, coef: Array, center: float) -> Array:
        """(n_trend_terms, n_targets) coefficients of the powers of centred time plus `center`."""
        powers = np.zeros((self.n_trend_terms, self.n_trend_terms))
        scaled_time = Polynomial([-center / self.half_span, 1 / self.half_span])
        for degree in range(self.n_trend_terms):
            term = (Legendre.basis(degree)(scaled_time) if degree else Polynomial([1.0])).coef
            powers[: len(term), degree] = term
        result = powers @ (self.mixing @ coef)[: self.n_trend_terms]
        result[:1] -= self.covariate_mean @ self.covariate_coef(coef)
        return result

    def _terms(self, t: Array, covariates: Array) -> Array:
        trend = legendre.legvander(t / self.half_span, max(self.n_trend_terms - 1, 0))
        terms = np.hstack([trend[:, : self.n_trend_terms], covariates])
        terms -= np.append(np.zeros(self.n_trend_terms), self.covariate_mean)
        terms /= np.append(np.ones(self.n_trend_terms), self.covariate_scale)
        return terms
