"""The final joint fit of baseline and lines, with the covariance of everything in it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._dictionary.atoms import (
    Atoms,
    adjoint,
    quarter_turn,
    stacked,
    sum_blocks,
    to_phasors,
)
from .._dictionary.joint_fit import JITTER, LinearFit, regularized_inverse
from .._typing import Array

_NULL = 1e-11  # relative eigenvalue of a direction that the samples do not see


@dataclass(frozen=True)
class Covariance:
    """Errors of the linear coefficients (baseline first, then lines) and of the frequencies.

    The targets share the frequencies, so a target's coefficients have an error of their own,
    plus a drift that follows from the error of the frequencies. Frequencies are in units of 1/T.
    """

    linear: Array  # per unit of noise variance, at fixed frequencies
    coupling: Array  # (n_linear, n_lines, width): how the coefficients follow the slopes
    frequency: Array  # (n_lines, n_lines); zero for known frequencies
    variance: Array  # (n_targets,) mean squared modulus of the noise

    def of_values(self, basis: Array, atoms: Array, tau: Array, coef: Array) -> Array:
        """The (n_rows, n_targets) variance of the model at rows of the unweighted design."""
        design = np.hstack([basis, atoms])
        own = ((design @ self.linear) * design.conj()).real.sum(axis=1)
        slopes = (atoms * tau[:, None]).reshape(len(design), *coef.shape[:2])
        slopes = slopes - np.tensordot(design, self.coupling, axes=1)
        drift = np.einsum("nkw,kwt->tnk", slopes, quarter_turn(coef))
        shared = ((drift @ self.frequency) * drift.conj()).real.sum(axis=2)
        return np.maximum(own[:, None] * self.variance + shared.T, 0.0)

    def of_lines(self, coef: Array, lever: float) -> tuple[Array, Array]:
        """Standard errors of amplitudes, and of phases counted from τ = −`lever`."""
        n_lines, width, _ = coef.shape
        lines = slice(len(self.linear) - n_lines * width, None)
        own = np.arange(n_lines)
        blocks = self.linear[lines, lines].reshape(n_lines, width, n_lines, width)[own, :, own]
        coupling = self.coupling[lines].reshape(n_lines, width, n_lines, width)
        drift = -np.einsum("jvkw,kwt->jvtk", coupling, quarter_turn(coef))
        amplitude = np.abs(to_phasors(coef))
        radial = np.where(
            amplitude[:, None] > 0, coef / amplitude[:, None].clip(1e-300), width**-0.5
        )

        def error(direction: Array, extra: Array) -> Array:
            fixed = np.einsum("jvt,jvw,jwt->jt", direction.conj(), blocks, direction).real
            moved = np.einsum("jvt,jvtk->jtk", direction.conj(), drift).real
            moved[own, :, own] += extra
            shared = ((moved @ self.frequency) * moved).sum(axis=2)
            return np.sqrt(np.maximum(fixed * self.variance * width / 2 + shared, 0.0))

        across = error(quarter_turn(radial), -lever * amplitude)
        phase_error = np.full_like(across, np.inf)
        np.divide(across, amplitude, out=phase_error, where=amplitude > 0)
        return error(radial, np.zeros_like(amplitude)), phase_error


@dataclass(frozen=True)
class Estimate:
    """The joint fit. `lines` holds the scatter and inverse that significance is read from."""

    baseline_coef: Array
    lines: LinearFit
    residual: Array  # weighted
    covariance: Covariance

    def reordered(self, order: Array) -> "Estimate":
        """The same fit with its lines in another order."""
        fit, old, rank = self.lines, self.covariance, len(self.baseline_coef)
        width = fit.coef.shape[1]
        columns = (order[:, None] * width + np.arange(width)).ravel()
        linear = np.append(np.arange(rank), rank + columns)
        pairs = np.ix_(columns, columns)
        lines = LinearFit(
            fit.location[order], fit.coef[order], fit.gram[pairs], fit.inverse[pairs], fit.scatter
        )
        covariance = Covariance(
            old.linear[np.ix_(linear, linear)],
            old.coupling[np.ix_(linear, order)],
            old.frequency[np.ix_(order, order)],
            old.variance,
        )
        return Estimate(self.baseline_coef, lines, self.residual, covariance)


def fit_jointly(
    atoms: Atoms,
    basis: Array,
    y: Array,
    frequencies: Array,
    is_searched: Array,
    given_coef: Array | None,
    noise_shape: tuple[float, Array],
    whiten: Callable[[Array], Array],
) -> Estimate:
    """Fit the orthonormal `basis` and the lines to weighted data.

    With `given_coef`, the searched lines keep those coefficients and only the rest is fitted.
    `noise_shape` is the relative noise power at the baseline and at each line. `whiten` gives,
    for a scatter matrix, the mixes of targets whose residuals are orthonormal.
    """
    rank, n_targets, width = basis.shape[1], y.shape[1], 1 if np.iscomplexobj(y) else 2
    offset = adjoint(basis) @ y
    y = y - np.dot(basis, offset)
    gram, products = atoms.products(np.hstack([basis, y]))
    overlap = adjoint(products[:, :rank])
    gram = gram - adjoint(overlap) @ overlap
    rhs = products[:, rank:] - adjoint(overlap) @ (adjoint(basis) @ y)

    coef = np.zeros((len(frequencies), width, n_targets), y.dtype)
    is_free = np.ones(len(gram), bool)
    if given_coef is not None:
        coef[is_searched], is_free = given_coef, np.repeat(~is_searched, width)
    excess = (rhs - gram @ stacked(coef))[is_free]
    stacked(coef)[is_free] = _pseudo_inverse(gram[is_free][:, is_free], len(y)) @ excess
    residual = y - atoms.synthesize(coef)
    correction = adjoint(basis) @ residual
    residual -= np.dot(basis, correction)

    scatter = adjoint(residual) @ residual
    n_searched = int(is_searched.sum())
    dof = len(y) - rank - len(gram) - n_searched * width / 2 / n_targets
    variance = scatter.diagonal().real / dof if dof > 0 else np.full(n_targets, np.nan)
    lines = LinearFit(frequencies, coef, gram, regularized_inverse(gram, JITTER * len(y)), scatter)
    whitener = whiten(scatter) * np.sqrt(max(dof, 1) * 2 / width)
    covariance = _covariance(
        atoms, basis, overlap, lines, is_searched, variance, whitener, noise_shape
    )
    return Estimate(offset + correction, lines, residual, covariance)


def _pseudo_inverse(gram: Array, n_samples: int) -> Array:
    values, vectors = np.linalg.eigh(gram)
    is_seen = values > _NULL * n_samples
    return vectors[:, is_seen] / values[is_seen] @ adjoint(vectors[:, is_seen])


def _covariance(
    atoms: Atoms,
    basis: Array,
    overlap: Array,
    lines: LinearFit,
    is_searched: Array,
    variance: Array,
    whitener: Array,
    noise_shape: tuple[float, Array],
) -> Covariance:
    n_lines, width, _ = lines.coef.shape
    rank = basis.shape[1]
    follow = np.vstack([-overlap, np.eye(n_lines * width)])
    linear = follow @ _pseudo_inverse(lines.gram, len(basis)) @ adjoint(follow)
    linear[:rank, :rank] += np.eye(rank)
    cross, square, with_basis = atoms.slope_products(basis)
    slope_design = np.hstack([with_basis, cross])
    coupling = linear @ adjoint(slope_design)

    turned = stacked(quarter_turn(lines.coef)) @ whitener
    information = sum_blocks((square - slope_design @ coupling) * (turned.conj() @ turned.T), width)
    # The data say nothing, to first order, about a line at a mirror frequency or beside a twin.
    # It still lies within its own lobe, about 1/T wide.
    alone = sum_blocks(square * (turned.conj() @ turned.T), width).diagonal()
    is_blind = information.diagonal() < np.maximum(1.0, 1e-9 * alone)
    information[is_blind] = information[:, is_blind] = 0.0
    free = np.ix_(is_searched, is_searched)
    frequency = np.zeros((n_lines, n_lines))
    prior = np.where(is_blind, 1.0, 1e-11 * alone)
    frequency[free] = regularized_inverse(information[free], prior[is_searched])
    if np.isnan(variance).any():
        frequency[free] = np.nan

    line_scale = np.sqrt(noise_shape[1])
    scale = np.append(np.full(rank, np.sqrt(noise_shape[0])), np.repeat(line_scale, width))
    return Covariance(
        linear * np.outer(scale, scale),
        coupling.reshape(len(linear), n_lines, width),
        frequency * np.outer(line_scale, line_scale),
        variance,
    )
