"""Algorithm 1 of the paper: relaxed thresholding, for many penalties at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._dictionary.atoms import stacked
from ..._dictionary.component import JITTER
from ..._typing import Array
from ..group_lasso import solve_small
from .design import Design

# The paper's Ω. Relaxation ends here, because above ω = 1 nothing promises convergence.
RELAXED_STEPS = 200


@dataclass(frozen=True)
class Rule:
    """How coefficients are grouped and shrunk."""

    is_soft: bool
    is_grouped: bool

    def powers(self, coef: Array) -> Array:
        """Squared norms over the last axis (targets) and, if grouped, axis 1; axes are kept."""
        power = coef.real**2 + coef.imag**2 if coef.dtype.kind == "c" else coef * coef
        if power.shape[-1] > 1:
            power = power.sum(axis=-1, keepdims=True)
        if not self.is_grouped:
            return power
        if power.shape[1] == 2:
            return power[:, :1] + power[:, 1:]  # several times faster than a sum over the axis
        return power.sum(axis=1, keepdims=True)

    def sizes(self, coef: Array) -> Array:
        return np.sqrt(self.powers(coef))

    def threshold(self, values: Array, level: Array | float, eta: Array | float) -> Array:
        """Θ of the paper: soft, or hard-ridge, which is hard when η = 0."""
        if self.is_soft:
            return values * np.maximum(1 - level / np.maximum(self.sizes(values), 1e-300), 0.0)
        return values * ((self.powers(values) > level * level) * (1 / (1 + eta)))


class Thresholding:
    """The iteration on a design divided by τ₀. Coefficients are (groups, width, runs, targets)."""

    def __init__(self, design: Design, rule: Rule, tol: float, tick: Callable[[], Any]) -> None:
        self.design, self.rule, self.tol, self._tick = design, rule, tol, tick
        self.squared_norm = design.squared_norm()
        self._latest: tuple[Any, Array, Array] | None = None

    def gradient_step(self, coef: Array) -> Array:
        """β + Xᴴ(y − Xβ)."""
        step = self.design.normal(coef.reshape(*coef.shape[:2], -1)).reshape(coef.shape)
        step -= self.design.rhs[:, :, None]
        step *= -1 / self.squared_norm
        step += coef
        return step

    def relax(self, levels: Array, etas: Array, omega: float, n_steps: int) -> tuple[Array, int]:
        """Run from zero, one run for each pair of a level and an η."""
        rhs = self.design.rhs
        coef = np.zeros((*rhs.shape[:2], len(levels), rhs.shape[2]), rhs.dtype)
        relaxed = self.gradient_step(coef)
        for step in range(1, n_steps + 1):
            self._tick()
            previous, coef = coef, self.rule.threshold(relaxed, levels[:, None], etas[:, None])
            if step % 50 == 0 and self._has_settled(coef, previous).all():
                break
            relaxed += omega * (self.gradient_step(coef) - relaxed)
        return coef, step

    def converge(
        self, coef: Array, level: float, eta: float, n_steps: int
    ) -> tuple[Array, int, bool]:
        """Take one run to a fixed point of equation (13), without relaxation.

        While the support stays the same, the iteration only creeps towards the best fit on that
        support. So each step first goes there, which lowers the objective too.
        """
        for step in range(1, n_steps + 1):
            # Neighbouring levels often share a support, and under a hard rule its best fit.
            key = (eta, level * self.rule.is_soft, coef.any(axis=2).tobytes())
            if step > 1 or self._latest is None or self._latest[0] != key:
                best = self._best_on_support(coef, level, eta)[:, :, None]
                self._latest = (key, best, self.gradient_step(best))
            _, best, stepped = self._latest
            moved = self.rule.threshold(stepped, level, eta)
            if self._has_settled(moved, best)[0]:
                return best[:, :, 0], step, True
            coef = moved[:, :, 0]
        return coef, n_steps, False

    def _has_settled(self, coef: Array, previous: Array) -> Array:
        change, size = (np.abs(part).max(axis=(0, 1, 3)) for part in (coef - previous, coef))
        return change <= self.tol * size

    def _best_on_support(self, coef: Array, level: float, eta: float) -> Array:
        positions = np.flatnonzero(coef.any(axis=(1, 2)))
        if len(positions) == 0:
            return coef
        sizes = self.rule.sizes(coef[positions])
        is_used = np.broadcast_to(sizes > 0, (len(positions), coef.shape[1], 1)).ravel()
        gram = self.design.gram(positions)[is_used][:, is_used] / self.squared_norm
        rhs = stacked(self.design.rhs[positions])[is_used] / self.squared_norm
        best = stacked(coef[positions])
        if self.rule.is_soft:
            width = coef.shape[1] if self.rule.is_grouped else 1
            best[is_used] = stacked(
                solve_small(gram, rhs, level, sizes[sizes > 0], width, self.tol)
            )
        else:
            # Directions that the data do not see stay where they are, as in the iteration.
            excess = rhs - gram @ best[is_used] - eta * best[is_used]
            best[is_used] += np.linalg.solve(
                gram + (eta + 1e3 * JITTER) * np.eye(len(gram)), excess
            )
        result = np.zeros_like(coef)
        result[positions] = best.reshape(len(positions), *coef.shape[1:])
        return result
