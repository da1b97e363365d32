"""Turning a solver's support into a model, and keeping the best model seen."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from .._dictionary.atoms import adjoint, group_norms, stacked
from .._dictionary.base import Dictionary
from .._dictionary.joint_fit import LinearFit
from .._solvers.contract import Leftover, Solution
from .._typing import Array
from .criterion import Criterion, WhiteCriterion, added_scatter

# A peak read off the grid, with the other lines fixed, understates what its line would gain.
_PEAK_SHORTFALL = 0.85
# Scores closer than this many units of evidence are the same model, polished twice.
_SAME_SCORE = 0.05
# Sparse solvers do not untangle more lines than this when none of them stands out.
_MOST_HIDDEN = 20


class Refiner(ABC):
    """The `Judge` of a path, and the source of the final model."""

    def __init__(
        self,
        dictionary: Dictionary,
        y: Array,
        white: WhiteCriterion,
        criterion: Criterion,
        max_lines: int,
    ) -> None:
        self.dictionary, self.y = dictionary, y
        self.white, self.criterion, self.max_lines = white, criterion, max_lines
        middle = dictionary.locations(np.array([dictionary.n_groups // 2]))
        self._unit = float(criterion.unit(middle)[0])
        self.best = self.fit(dictionary.locations(np.empty(0, int)))
        self.sees_residual = False  # whether supports come from the best model's residual
        self.was_truncated = False
        self._residual: tuple[LinearFit, Array, Array] | None = None
        self._leftover: tuple[LinearFit, Leftover] | None = None

    @abstractmethod
    def fit(self, location: Array) -> LinearFit:
        """Least squares at fixed locations."""

    @abstractmethod
    def _refine(self, location: Array, strength: Array) -> LinearFit:
        """The significant model nearest to a support."""

    @abstractmethod
    def _residual_of(self, fit: LinearFit) -> Array: ...

    @abstractmethod
    def _peak(self, correlation: Array, whitener: Array) -> tuple[Array, Array]:
        """The group most likely to be significant, and what it would take from the scatter."""

    @property
    def best_score(self) -> float:
        return self._score(self.best)

    @property
    def n_lines(self) -> int:
        return len(self.best.location)

    @property
    def is_full(self) -> bool:
        return self.n_lines >= min(self.max_lines, self.white.capacity)

    @property
    def wants_more(self) -> bool:
        """Whether `max_lines` is all that keeps significant lines out of the best model."""
        is_at_limit = self.n_lines >= self.max_lines
        return is_at_limit and (self.was_truncated or self.leftover().is_significant)

    @property
    def lines_can_hide(self) -> bool:
        # k equal lines each hold 1/k of the variance, which can be too little to be significant.
        return self.criterion is self.white and self.white.price_list(1)[0] * _MOST_HIDDEN > 1

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        fit = self._refine(location, group_norms(coef))
        was_truncated = len(fit.location) > self.max_lines
        if was_truncated:
            fit = self.truncate(fit)
        score = self._score(fit)
        is_best = score < self.best_score - _SAME_SCORE
        if is_best:
            self.best, self.was_truncated = fit, was_truncated
        return score, is_best

    def significant_share(self, n_lines: int) -> float:
        price = self.white.price_list(max(min(n_lines, self.white.capacity), 1))[-1]
        return float(np.expm1(min(price / self.white.n_targets, 100.0)))

    def consider(self, solution: Solution) -> None:
        """Make sure that a solver's answer has had its chance to be the best model."""
        if not solution.was_judged:
            self.improves(solution.location, solution.coef)

    def truncate(self, fit: LinearFit) -> LinearFit:
        """Keep the `max_lines` most significant lines."""
        return self.fit(fit.location[self.survivors(fit, None, len(fit.location) - self.max_lines)])

    def residual(self) -> tuple[Array, Array]:
        """The best model's residual, and its correlation with every atom."""
        if self._residual is None or self._residual[0] is not self.best:
            residual = self._residual_of(self.best)
            self._residual = (self.best, residual, self.dictionary.correlate(residual))
        return self._residual[1:]

    def leftover(self) -> Leftover:
        if self._leftover is None or self._leftover[0] is not self.best:
            self._leftover = (self.best, self._find_leftover())
        return self._leftover[1]

    def survivors(self, fit: LinearFit, share_of_price: float | None, most_drops: int) -> Array:
        """Indices left after dropping the weakest lines one at a time.

        It stops when all gain a share of their price; without a share, only at `most_drops`.
        """
        width = self.dictionary.width
        kept, inverse, coef = np.arange(len(fit.location)), fit.inverse, fit.coef
        for _ in range(min(most_drops, len(kept))):
            gains, prices = self.criterion.gains(fit), self.criterion.prices(fit.location)
            if share_of_price is None:
                weakest = int((gains - prices).argmin())
            else:
                weakest = int((gains / prices).argmin())
                if gains[weakest] >= share_of_price * prices[weakest]:
                    break
            own = slice(weakest * width, (weakest + 1) * width)
            rest = np.delete(np.arange(len(inverse)), own)
            shift = np.linalg.solve(inverse[own, own], inverse[own, rest])
            scatter = fit.scatter + added_scatter(coef[weakest], inverse[own, own])
            coef = stacked(coef)[rest] - adjoint(shift) @ coef[weakest]
            coef = coef.reshape(-1, width, self.y.shape[1])
            inverse = inverse[rest][:, rest] - inverse[rest, own] @ shift
            kept, location = np.delete(kept, weakest), np.delete(fit.location, weakest)
            fit = replace(fit, location=location, coef=coef, inverse=inverse, scatter=scatter)
        return kept

    def _score(self, fit: LinearFit) -> float:
        """The criterion in units of evidence."""
        return self.criterion.value(fit) / self._unit

    def _same_score(self) -> float:
        return _SAME_SCORE * self._unit

    def _find_leftover(self) -> Leftover:
        scatter, criterion = self.best.scatter, self.criterion
        if self.white.is_negligible(scatter) or self.white.capacity == 0:
            return Leftover(0.0, is_significant=False)
        correlation = self.residual()[1]
        group, explained = self._peak(correlation, criterion.whitener(scatter))
        location = self.dictionary.locations(group)
        gain = criterion.misfit(scatter) - criterion.misfit(scatter - explained)
        price = criterion.prices(np.append(self.best.location, location))[-1]
        height = np.linalg.norm(correlation[group]) / np.sqrt(criterion.noise_shape(location)[0])
        return Leftover(float(height), bool(gain > _PEAK_SHORTFALL * price))

    def _strongest(self, location: Array, strength: Array, n_kept: int) -> Array:
        """As many of the locations as can be tested beside `n_kept` lines."""
        room = max(self.white.capacity - n_kept, 0)
        return location[np.argsort(-strength, kind="stable")[: min(room, 2 * self.max_lines + 20)]]
