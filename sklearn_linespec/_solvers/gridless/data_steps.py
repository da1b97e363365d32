"""The part of an ADMM step that meets the data: z, drawn to a target and to the samples.

Both forms take z multiplied by `scale`, as the blocks hold it.
"""

from typing import Protocol

import numpy as np

from ..._linalg import adjoint
from ..._typing import Array
from .program import Program

_NEWTON_STEPS = 20
_LEAST_MISFIT = 1e-7  # of ‖y‖: a difference of squares knows no smaller one


class DataStep(Protocol):
    n_errors: int  # values that the iteration carries beside the blocks

    def shrink(self, error: Array, rho: float) -> Array:
        """The proximal step of the loss on those values."""

    def fit(self, z: Array, error: Array, rho: float) -> tuple[Array, Array]:
        """The best z and errors near their targets."""

    def loss(self, z: Array, error: Array) -> float: ...


class SplitStep:
    """For either loss: the errors are variables of their own, tied to z by y − Sz − Qβ = e."""

    def __init__(self, program: Program, scale: float) -> None:
        self._program, self._scale, self.n_errors = program, scale, program.y.size
        # The constraint on e counts as much as the two copies of z in the blocks.
        self._balance = 2 / len(program.y) * scale**2 * program.sampler.size
        values, self._vectors = program.sampler.spectrum()
        self._damping = (1 / (2 + self._balance / scale**2 * values) - 0.5)[:, None]
        self._adjoint = adjoint(self._vectors).copy()

    def shrink(self, error: Array, rho: float) -> Array:
        error = error.reshape(self._program.y.shape)
        reach = 1 / (self._program.weight * rho * np.sqrt(self._balance))
        return error * np.maximum(1 - reach / self._program.sizes(error).clip(1e-300), 0)

    def fit(self, z: Array, error: Array, rho: float) -> tuple[Array, Array]:
        program, root = self._program, np.sqrt(self._balance)
        error = error.reshape(program.y.shape) / root
        pull = program.sampler.to_lattices(program.y - error) * (self._balance / self._scale)
        right = program.flat(2 * z + pull)
        z = program.blocks(right / 2 + self._vectors @ (self._damping * (self._adjoint @ right)))
        along = error - program.project(error)  # Qβ is free to follow the errors
        return z, (program.y - program.sampler.to_samples(z / self._scale) + along) * root

    def loss(self, z: Array, error: Array) -> float:
        sizes = self._program.sizes(error.reshape(self._program.y.shape))
        return float(sizes.sum() / np.sqrt(self._balance))


class ExactStep:
    """For the loss ‖y − Sz‖, minimised in the eigenvectors of SᴴS: it costs nothing per sample."""

    n_errors = 0

    def __init__(self, program: Program, scale: float) -> None:
        values, self._vectors = program.sampler.spectrum()
        self._program, self._adjoint = program, adjoint(self._vectors).copy()
        correlation = self._adjoint @ program.flat(program.sampler.to_lattices(program.y))
        self._gain, self._seen = (
            np.sqrt(values)[:, None] / scale,
            correlation / np.sqrt(values)[:, None],
        )
        energy = float(np.linalg.norm(program.y)) ** 2
        self._unseen = max(
            energy - float(np.linalg.norm(self._seen)) ** 2, _LEAST_MISFIT**2 * energy
        )
        self._misfit = np.sqrt(self._unseen)

    def shrink(self, error: Array, rho: float) -> Array:
        return error

    def fit(self, z: Array, error: Array, rho: float) -> tuple[Array, Array]:
        """‖r‖ is the least ‖r‖²/2σ + σ/2, so this is a ridge problem once σ = ‖r‖ is known."""
        flat = self._program.flat(z)
        excess = self._excess(flat)
        powers, softness = (np.abs(excess) ** 2).sum(axis=1), self._gain[:, 0] ** 2 / (2 * rho)
        for _ in range(_NEWTON_STEPS):
            # Newton's method on σ/‖r(σ)‖ = 1, whose left side is concave and nearly linear.
            terms = powers / (softness + self._misfit) ** 2
            ratio = terms.sum() + self._unseen / self._misfit**2
            slope = (terms / (softness + self._misfit)).sum() + self._unseen / self._misfit**3
            step = ratio * (np.sqrt(ratio) - 1) / slope
            self._misfit = max(self._misfit + step, np.sqrt(self._unseen))
            if abs(step) < 1e-6 * self._misfit:
                break
        move = self._gain * excess / (self._gain**2 + 2 * rho * self._misfit)
        return self._program.blocks(flat + self._vectors @ move), error

    def loss(self, z: Array, error: Array) -> float:
        excess = self._excess(self._program.flat(z))
        return float(np.sqrt(self._unseen + np.linalg.norm(excess) ** 2))

    def _excess(self, flat: Array) -> Array:
        return self._seen - self._gain * (self._adjoint @ flat)
