"""Least squares on lines at any frequencies, and its derivatives in those frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .atoms import adjoint, diagonal_blocks, quarter_turn, stacked, sum_blocks
from .fourier import FourierDictionary
from .tables import DataTable, table_accuracy

# Relative ridge that keeps coinciding or vanishing atoms from making the system singular.
JITTER = 1e-13


@dataclass(frozen=True)
class LinearFit:
    """The best coefficients for groups of atoms at fixed locations."""

    location: Array  # frequencies, or group indices of a precomputed design
    coef: Array  # (n_groups, width, n_targets)
    gram: Array
    inverse: Array  # of the Gram matrix plus any ridge
    scatter: Array  # residualᴴ residual, (n_targets, n_targets)


@dataclass(frozen=True)
class Linearization:
    """The Gauss–Newton model of half the misfit, in frequencies measured in units of 1/T."""

    hessian: Array
    descent: Array  # minus the gradient
    coupling: Array  # inverse @ Aᴴ(τA): how the coefficients follow the slopes


@dataclass(frozen=True)
class JointFit(LinearFit):
    """A linear fit of lines, which also knows how to move them."""

    slope_products: Callable[[], tuple[Array, Array, Array]]  # of τA with A, τA, the residual

    def linearize(self, whitener: Array | None = None) -> Linearization:
        """The model of the misfit ‖residual @ whitener‖², with the coefficients eliminated."""
        cross, slope_gram, slope_residual = self.slope_products()
        n_lines, width, _ = self.coef.shape
        turned = stacked(quarter_turn(self.coef))
        if whitener is not None:
            turned, slope_residual = turned @ whitener, slope_residual @ whitener
        coupling = self.inverse @ adjoint(cross)
        hessian = sum_blocks((slope_gram - cross @ coupling) * (turned.conj() @ turned.T), width)
        descent = (turned.conj() * slope_residual).real.sum(axis=1)
        return Linearization(hessian, descent.reshape(n_lines, width).sum(axis=1), coupling)


def regularized_inverse(gram: Array, diagonal: Array | float) -> Array:
    """The inverse of `gram` with something added to its diagonal."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += diagonal
    return np.linalg.inv(shifted)


class JointFitter:
    """Fits lines to one prepared signal, from tables where they are fast and accurate enough."""

    def __init__(self, dictionary: FourierDictionary, y: Array, may_tabulate: bool = True) -> None:
        self.dictionary, self.y = dictionary, y
        self._energy = adjoint(y) @ y
        self._uses_tables = may_tabulate and dictionary.prefers_tables(y.shape[1])
        self._table_error = table_accuracy(dictionary.band) * len(y)
        self._rank = dictionary.nuisance.shape[1]

    def fit(self, frequencies: Array, ridge: Array | float = 0.0) -> JointFit:
        """Minimise ‖y − A c‖² + Σ ridge ‖cⱼ‖², with one ridge for all lines or one for each."""
        if isinstance(ridge, np.ndarray):
            ridge = np.repeat(ridge, self.dictionary.width)
        if self._uses_tables and len(frequencies):
            fit = self._fit_from_tables(frequencies, ridge)
            # The tables give the residual as a difference, which a near-perfect fit wipes out:
            # it must be known to a part in n, the size of one line's worth of noise.
            error = 0.1 * self._table_error * self._energy.diagonal().real
            if (fit.scatter.diagonal().real >= error).all():
                return fit
        return self._fit_from_samples(frequencies, ridge)

    def residual(self, fit: LinearFit) -> Array:
        return self.y - self.dictionary.synthesize_at(fit.location, fit.coef)

    def scatters_after_swaps(self, fit: LinearFit, lines: Array, frequencies: Array) -> Array:
        """The residual's scatter if each of `lines` alone were moved to its new frequency."""
        width, size = self.dictionary.width, len(fit.gram)
        gram, rhs = self._normal_equations(np.append(fit.location, frequencies))
        cross = gram[size:, :size]
        shape, moves = (len(lines), width, -1), np.arange(len(lines))
        correlation = (rhs[size:] - cross @ stacked(fit.coef)).reshape(shape)
        follow = cross @ fit.inverse
        novelty = diagonal_blocks(gram[size:, size:] - follow @ adjoint(cross), width)
        # Taking a line out frees the part of it that the other lines cannot imitate.
        own = np.linalg.inv(diagonal_blocks(fit.inverse, width)[lines])
        shared = follow.reshape(len(lines), width, -1, width)[moves, :, lines]
        coef = fit.coef[lines]
        correlation = correlation + shared @ own @ coef
        novelty = novelty + shared @ own @ adjoint(shared) + self._table_error * np.eye(width)
        regained = adjoint(correlation) @ np.linalg.solve(novelty, correlation)
        return fit.scatter + adjoint(coef) @ own @ coef - regained

    def _normal_equations(self, frequencies: Array) -> tuple[Array, Array]:
        if self._uses_tables:
            rhs = self._data_table.products(frequencies, 1)[0]
        else:
            rhs = self.dictionary.atoms_at(frequencies).correlate(self.y)
        return self.dictionary.gram_at(frequencies), rhs

    @cached_property
    def _data_table(self) -> DataTable:
        dictionary = self.dictionary
        return DataTable(dictionary.t, dictionary.root_weight, self.y, dictionary.band)

    @cached_property
    def _columns(self) -> Array:
        return np.hstack([self.dictionary.nuisance, self.y])

    def _solve(self, gram: Array, rhs: Array, diagonal: Array | float) -> tuple[Array, Array]:
        inverse = regularized_inverse(gram, diagonal)
        coef = inverse @ rhs
        # One step of iterative refinement: an explicit inverse alone loses digits on close lines.
        coef += inverse @ (rhs - gram @ coef - np.reshape(diagonal, (-1, 1)) * coef)
        return inverse, coef.reshape(-1, self.dictionary.width, self.y.shape[1])

    def _fit_from_samples(self, frequencies: Array, ridge: Array | float) -> JointFit:
        dictionary, rank = self.dictionary, self._rank
        atoms = dictionary.atoms_at(frequencies)
        gram, products = atoms.products(self._columns)
        overlap = adjoint(products[:, :rank])
        gram = gram - products[:, :rank] @ overlap
        inverse, coef = self._solve(gram, products[:, rank:], ridge + JITTER * len(self.y))
        residual = self.y - dictionary.project(atoms.synthesize(coef))

        def slope_products() -> tuple[Array, Array, Array]:
            cross, square, rest = atoms.slope_products(np.hstack([dictionary.nuisance, residual]))
            shared = rest[:, :rank]
            return cross - shared @ overlap, square - shared @ adjoint(shared), rest[:, rank:]

        scatter = adjoint(residual) @ residual
        return JointFit(frequencies, coef, gram, inverse, scatter, slope_products)

    def _fit_from_tables(self, frequencies: Array, ridge: Array | float) -> JointFit:
        sampling = self.dictionary.sampling
        gram, cross, square = sampling.window_table.grams(frequencies, 3)
        overlap, shared = sampling.nuisance_table.products(frequencies, 2)
        rhs, slope_rhs = self._data_table.products(frequencies, 2)
        gram = gram - overlap @ adjoint(overlap)
        inverse, coef = self._solve(gram, rhs, ridge + self._table_error)
        matrix = stacked(coef)
        explained = adjoint(matrix) @ rhs
        scatter = self._energy - explained - adjoint(explained) + adjoint(matrix) @ gram @ matrix

        def slope_products() -> tuple[Array, Array, Array]:
            mixed = cross - shared @ adjoint(overlap)
            return mixed, square - shared @ adjoint(shared), slope_rhs - mixed @ matrix

        return JointFit(frequencies, coef, gram, inverse, scatter, slope_products)
