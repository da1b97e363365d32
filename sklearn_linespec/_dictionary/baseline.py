"""The part of the model that is never penalised: a polynomial trend and the covariates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.linalg import qr, solve_triangular

from .._indicators import split_codes, with_indicators
from .._linalg import orthonormalizer
from .._noise.base import Noise
from .._noise.offsets import MANY_LABELS, Design, LabelledColumns
from .._noise.span import Span
from .._typing import Array


@dataclass(frozen=True)
class Baseline:
    """Trend and covariates as a basis that is orthonormal once it is whitened.

    Each label counts as a 0/1 covariate. Collinear covariates get the minimum-norm solution after
    standardisation.
    """

    n_trend_terms: int
    half_span: float
    covariate_mean: Array
    covariate_scale: Array
    mixing: Array  # from the basis to the Legendre terms and the standardised covariates
    label_counts: tuple[int, ...]

    @classmethod
    def build(
        cls, t: Array, covariates: Array, counts: tuple[int, ...], noise: Noise, trend: int | None
    ) -> tuple["Baseline", Design]:
        """With its basis at these rows."""
        n_terms = 0 if trend is None else trend + 1
        mean, scale = _moments(covariates, counts, noise.weight / len(t), n_terms > 0)
        plain = cls(n_terms, float(np.abs(t).max()) or 1.0, mean, scale, np.empty(0), counts)
        if max(counts, default=0) >= MANY_LABELS:
            return plain._with_sparse_basis(t, covariates, noise)
        terms = plain._terms(t, covariates)
        mixing = orthonormalizer(noise.whiten(terms))
        return replace(plain, mixing=mixing), terms @ mixing

    def basis(self, t: Array, covariates: Array) -> Array:
        """The unweighted basis at any rows."""
        return self._terms(t, covariates) @ self.mixing

    def values(self, t: Array, covariates: Array, coef: Array) -> Array:
        """The basis times `coef`."""
        # Numbers are centred first, since a large mean would cost digits.
        centred, first = covariates.copy(), covariates.shape[1] - len(self.label_counts)
        centred[:, :first] -= self.covariate_mean[:first]
        level = self.covariate_mean[first:] @ self.covariate_coef(coef)[first:]
        return self._polynomial(t, coef) + self.covariate_part(centred, coef) - level

    def trend_part(self, t: Array, coef: Array) -> Array:
        """The values where all covariates are zero."""
        return self._polynomial(t, coef) - self.covariate_mean @ self.covariate_coef(coef)

    def covariate_part(self, covariates: Array, coef: Array) -> Array:
        numbers, codes = split_codes(covariates, self.label_counts)
        slopes, firsts = (
            self.covariate_coef(coef),
            np.cumsum([numbers.shape[1], *self.label_counts]),
        )
        return numbers @ slopes[: firsts[0]] + slopes[firsts[:-1] + codes].sum(axis=1)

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
        result = powers @ (self.mixing[: self.n_trend_terms] @ coef)
        result[:1] -= self.covariate_mean @ self.covariate_coef(coef)
        return result

    def _polynomial(self, t: Array, coef: Array) -> Array:
        return self._legendre(t) @ (self.mixing[: self.n_trend_terms] @ coef)

    def _legendre(self, t: Array) -> Array:
        terms = legendre.legvander(t / self.half_span, max(self.n_trend_terms - 1, 0))
        return terms[:, : self.n_trend_terms]

    def _terms(self, t: Array, covariates: Array) -> Array:
        terms = np.hstack([self._legendre(t), with_indicators(covariates, self.label_counts)])
        terms[:, self.n_trend_terms :] -= self.covariate_mean
        terms[:, self.n_trend_terms :] /= self.covariate_scale
        return terms

    def _with_sparse_basis(
        self, t: Array, covariates: Array, noise: Noise
    ) -> tuple["Baseline", Design]:
        """It begins with the labels of the column that has the most."""
        counts, at = self.label_counts, int(np.argmax(self.label_counts))
        column = covariates.shape[1] - len(counts) + at
        first = len(self.covariate_mean) - sum(counts[at:])
        own, code = np.arange(first, first + counts[at]), covariates[:, column].astype(int)
        others = replace(
            self,
            covariate_mean=np.delete(self.covariate_mean, own),
            covariate_scale=np.delete(self.covariate_scale, own),
            label_counts=counts[:at] + counts[at + 1 :],
        )._terms(t, np.delete(covariates, column, axis=1))
        sizes = np.sqrt(np.bincount(code, noise.weight))
        design = LabelledColumns.of(code, 1 / sizes[code], others)
        span = Span(noise, design)
        # The terms in that basis, whose pseudo-inverse gives the minimum norm.
        of_labels = sizes[:, None] * (np.eye(len(own)) - self.covariate_mean[own])
        of_labels = np.pad(
            of_labels / self.covariate_scale[own], [(0, span.rank - len(own)), (0, 0)]
        )
        before, after = np.hsplit(span.coef(noise.whiten(others)), [self.n_trend_terms + first])
        turn, triangle = qr(np.hstack([before, of_labels, after]).T, mode="economic")
        mixing = solve_triangular(triangle, turn.T).T
        return replace(self, mixing=mixing), replace(design, others=span.unwhitened)


def _moments(
    covariates: Array, counts: tuple[int, ...], weight: Array, is_centred: bool
) -> tuple[Array, Array]:
    """The mean and the scale of each covariate, for weights that add up to one."""
    numbers, codes = split_codes(covariates, counts)
    mean = weight @ numbers * is_centred
    squares = numbers - mean
    spread = np.sqrt(weight @ np.square(squares, out=squares))
    largest = np.maximum(numbers.max(axis=0), -numbers.min(axis=0))
    for code, count in zip(codes.T, counts, strict=True):
        share = np.bincount(code, weight, count) / np.bincount(code, weight).sum()
        mean, largest = np.append(mean, share * is_centred), np.append(largest, np.ones(count))
        spread = np.append(spread, np.sqrt(share * (1 - share * is_centred)))
    return mean, np.where(spread > 1e-13 * largest, spread, np.inf)
