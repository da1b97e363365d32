"""ADMM for min weight ‖z‖_A + loss(y − Sz − Qβ), with the atomic norm as a semidefinite program.

‖z‖_A is the least (u₀ + tr X)/2 with B = [[T(u), z], [zᴴ, X]] positive semidefinite. The
splitting is B = Z, with Z on the cone, and y − Sz − Qβ = e, with the loss on e.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._linalg import adjoint
from ..._typing import Array
from .anderson import Anderson

_BALANCE_EVERY = 20
_LONG_RUN = 300
# These set the speed and not the answer. They refer to y of unit root mean square.
_FIRST_RHO, _RHO_RANGE = 120.0, (5.0, 1e4)
_BORDER_SCALE = 0.25
_PRIMAL_PRIORITY = 3.0


@dataclass(frozen=True)
class Program:
    """The data of one semidefinite program."""

    sampler: sparse.csr_array  # S, weighted
    nuisance: Array  # Q, orthonormal
    y: Array  # (n_samples, n_targets), orthogonal to Q, of unit root mean square
    is_heteroscedastic: bool

    @property
    def weight(self) -> float:
        return float(np.sqrt(len(self.y))) if self.is_heteroscedastic else 1.0

    def sizes(self, error: Array) -> Array:
        """The norms that the loss adds up: one per sample, or one in all."""
        return np.linalg.norm(error, axis=1 if self.is_heteroscedastic else None, keepdims=True)


@dataclass(frozen=True)
class Result:
    covariance: Array  # T(u)
    objective: float
    n_iter: int
    converged: bool


class _Splitting:
    """One ADMM step as a map of v = (B + U, r + w), the point that is then projected.

    B's rows and columns are scaled, by 1/√M on the lattice and by a constant on the border, which
    brings its eigenvalues and those of its multiplier to one size.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self.size = size = program.sampler.shape[1]
        self.order = size + program.y.shape[1]
        self._sampler = program.sampler * (np.sqrt(size) / _BORDER_SCALE)
        self._adjoint = self._sampler.conj().T.tocsr()
        # The constraint on e counts as much as the two copies of z in B.
        self.balance = 2 / len(program.y) * _BORDER_SCALE**2
        overlap = self._adjoint @ program.nuisance
        normal = (self._adjoint @ self._sampler).toarray() - overlap @ adjoint(overlap)
        self._inverse = np.linalg.inv(2 * np.eye(size) + self.balance * normal)
        self.trace_weights = np.append(
            np.full(size, 0.5), np.full(self.order - size, 0.5 / _BORDER_SCALE**2)
        )
        self._lag = np.subtract.outer(np.arange(size), np.arange(size)) + size - 1
        self._lag_counts = np.bincount(self._lag.ravel())

    def split(self, point: Array) -> tuple[Array, Array]:
        matrix, rest = np.split(point, [self.order**2])
        return matrix.reshape(self.order, -1), rest.reshape(self._program.y.shape) / np.sqrt(
            self.balance
        )

    def join(self, matrix: Array, error: Array) -> Array:
        return np.concatenate([matrix.ravel(), error.ravel() * np.sqrt(self.balance)])

    def project(self, point: Array, rho: float) -> Array:
        """(Z, e): onto the cone, and shrinkage by the loss."""
        matrix, error = self.split(point)
        values, vectors = np.linalg.eigh(matrix)
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        reach = 1 / (self._program.weight * rho * self.balance)
        shrunk = error * np.maximum(1 - reach / self._program.sizes(error).clip(1e-300), 0)
        return self.join(root @ adjoint(root), shrunk)

    def fit(self, point: Array, rho: float) -> Array:
        """(B, y − Sz − Qβ): the structured point nearest to `point`, after the trace's pull."""
        (matrix, error), size = self.split(point), self.size
        nuisance, y = self._program.nuisance, self._program.y
        lags, block = self._lag.ravel(), matrix[:size, :size].ravel()
        diagonals: Array = np.bincount(lags, block.real)
        if np.iscomplexobj(block):
            diagonals = diagonals + 1j * np.bincount(lags, block.imag)
        along = np.dot(nuisance, adjoint(nuisance) @ error)
        z = self._inverse @ (
            2 * matrix[:size, size:] + self.balance * (self._adjoint @ (y - error + along))
        )
        result = matrix.copy()
        result[:size, :size] = (diagonals / self._lag_counts)[self._lag]
        result[:size, size:], result[size:, :size] = z, adjoint(z)
        result.flat[:: self.order + 1] -= self.trace_weights / rho
        signal = self._sampler @ z
        return self.join(result, y - signal + np.dot(nuisance, adjoint(nuisance) @ signal) + along)


def solve_program(program: Program, tol: float, max_iter: int, tick: Callable[[], Any]) -> Result:
    """Iterate until the relative primal and dual residuals are both at most `tol`."""
    splitting, accelerator, rho = _Splitting(program), Anderson(), _FIRST_RHO
    point = np.zeros(splitting.order**2 + program.y.size, program.y.dtype)
    for n_iter in range(1, max_iter + 1):
        tick()
        projected = splitting.project(point, rho)
        multiplier = point - projected
        structured = splitting.fit(projected - multiplier, rho)
        move = structured - projected
        primal, dual = _ratio(move, projected), _ratio(move, multiplier)
        if max(primal, dual) <= tol or n_iter == max_iter:
            break
        factor = _rebalancing(n_iter, primal / dual, rho)
        if factor == 1:
            point = accelerator.next_point(point, move)
        else:
            rho, point, accelerator = rho * factor, projected + multiplier / factor, Anderson()
    matrix = splitting.split(structured)[0]
    # The multiplier's term makes up, to first order, for the constraints' being slightly off.
    norm = matrix.diagonal().real @ splitting.trace_weights + rho * np.vdot(multiplier, move).real
    objective = program.weight * norm + program.sizes(splitting.split(projected)[1]).sum()
    covariance = matrix[: splitting.size, : splitting.size] * splitting.size
    return Result(covariance, float(objective), n_iter, max(primal, dual) <= tol)


def _rebalancing(n_iter: int, imbalance: float, rho: float) -> float:
    """The factor for ρ that evens out the residuals. A change costs the acceleration's memory."""
    if n_iter % _BALANCE_EVERY:
        return 1.0
    # Early on, a large ρ gives the better objective. A long run has stalled on one residual.
    imbalance, tolerated = (
        (_PRIMAL_PRIORITY * imbalance, 5.0) if n_iter < _LONG_RUN else (imbalance, 1.5)
    )
    if 1 / tolerated < imbalance < tolerated:
        return 1.0
    return float(np.clip(rho * np.sqrt(imbalance), *_RHO_RANGE)) / rho


def _ratio(part: Array, whole: Array) -> float:
    return float(np.linalg.norm(part)) / max(float(np.linalg.norm(whole)), 1e-300)
