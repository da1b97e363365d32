"""ADMM for a `Program`, with each atomic norm as a semidefinite program.

‖z‖_A is the least (u₀ + tr X)/2 with B = [[T(u), z], [zᴴ, X]] positive semidefinite. The
splitting is B = Z, with Z on the cone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._linalg import adjoint
from ..._typing import Array
from .anderson import Anderson
from .data_steps import DataStep
from .program import Program

_BALANCE_EVERY = 20
_LONG_RUN = 300
_RHO_RANGE = (5.0, 1e4)
_PRIMAL_PRIORITY = 3.0


@dataclass(frozen=True)
class Pace:
    """What sets the speed and not the answer. It refers to amplitudes of about 1."""

    data_step: Callable[[Program, float], DataStep]
    first_rho: float
    border_scale: float


@dataclass(frozen=True)
class Result:
    covariances: Array  # T(u) of each block
    objective: float
    n_iter: int
    converged: bool


class _Splitting:
    """One ADMM step as a map of the point that is then projected: B + U, and likewise the errors.

    B's rows and columns are scaled, by 1/√M on the lattice and by a constant on the border, which
    brings its eigenvalues and those of its multiplier to one size.
    """

    def __init__(self, program: Program, pace: Pace) -> None:
        self._program, sampler = program, program.sampler
        self.size = size = sampler.size
        order = size + program.y.shape[1]
        self._shape = (sampler.n_blocks, order, order)
        self.data = pace.data_step(program, pace.border_scale / np.sqrt(size))
        self.trace_weights = np.append(
            np.full(size, 0.5), np.full(order - size, 0.5 / pace.border_scale**2)
        )
        lags = np.subtract.outer(np.arange(size), np.arange(size)) + size - 1
        self._lags = lags + (2 * size - 1) * np.arange(sampler.n_blocks)[:, None, None]
        self._lag_counts = np.bincount(self._lags.ravel())
        self.start = self._join(
            np.zeros(self._shape, sampler.dtype), np.zeros(self.data.n_errors, program.y.dtype)
        )

    def split(self, point: Array) -> tuple[Array, Array]:
        """A point is real numbers, since blocks may be complex where the errors are not."""
        program = self._program
        n_errors = self.data.n_errors * program.y.itemsize // point.itemsize
        blocks, error = point[: len(point) - n_errors], point[len(point) - n_errors :]
        return blocks.view(program.sampler.dtype).reshape(self._shape), error.view(program.y.dtype)

    def project(self, point: Array, rho: float) -> Array:
        """(Z, e): onto the cone, and shrinkage by the loss."""
        blocks, error = self.split(point)
        values, vectors = np.linalg.eigh(blocks)
        kept = slice(int((values <= 0).sum(axis=1).min()), None)
        root = vectors[..., kept] * np.sqrt(values[:, None, kept].clip(0))
        return self._join(root @ adjoint(root), self.data.shrink(error, rho))

    def fit(self, point: Array, rho: float) -> Array:
        """(B, y − Sz − Qβ): the nearest structured point, after the objective's pull."""
        (blocks, error), size = self.split(point), self.size
        lags, corner = self._lags.ravel(), blocks[:, :size, :size].ravel()
        diagonals: Array = np.bincount(lags, corner.real)
        if np.iscomplexobj(corner):
            diagonals = diagonals + 1j * np.bincount(lags, corner.imag)
        z, error = self.data.fit(blocks[:, :size, size:], error, rho)
        result = blocks.copy()
        result[:, :size, :size] = (diagonals / self._lag_counts)[self._lags]
        result[:, :size, size:], result[:, size:, :size] = z, adjoint(z)
        result.reshape(len(result), -1)[:, :: result.shape[1] + 1] -= self.trace_weights / rho
        return self._join(result, error)

    def _join(self, blocks: Array, error: Array) -> Array:
        return np.concatenate([blocks.ravel().view(float), error.ravel().view(float)])


def solve_program(
    program: Program, pace: Pace, tol: float, max_iter: int, tick: Callable[[], Any]
) -> Result:
    """Iterate until the relative primal and dual residuals are both at most `tol`."""
    splitting, accelerator, rho = _Splitting(program, pace), Anderson(), pace.first_rho
    point, size = splitting.start, splitting.size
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
    blocks = splitting.split(structured)[0]
    # The multiplier's term makes up, to first order, for the constraints' being slightly off.
    norm = np.einsum("kii,i->", blocks.real, splitting.trace_weights) + rho * multiplier @ move
    loss = splitting.data.loss(blocks[:, :size, size:], splitting.split(projected)[1])
    objective = float(program.weight * norm + loss)
    return Result(blocks[:, :size, :size] * size, objective, n_iter, max(primal, dual) <= tol)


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
