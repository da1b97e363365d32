"""The judge of a solver's path, which turns each support into a model and keeps the best."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._dictionary.atoms import group_norms
from ..._dictionary.base import Dictionary
from ..._dictionary.fit import Fit
from ..._solvers.contract import Leftover, Solution
from ..._typing import Array
from ..loop import first_better
from ..model import Model
from ..peaks import highest_peak, leftover_of, response
from ..settling import pruned, truncated

Solve = Callable[[Dictionary, Array], Solution]
Condition = Callable[[Model], bool]
_STRAYED = float(np.log(2))  # in misfit: half of the residual


class Judge(ABC):
    """For one run of a solver, under one noise."""

    def __init__(self, model: Model, sees_residual: bool, stops: Condition | None = None) -> None:
        """Once the best model `stops` the run, the solver is told that no line is missing."""
        self.best, self.data, self.sees_residual = model, model.data, sees_residual
        self._stops, self.was_stopped = stops, False
        self.first_candidates = np.empty(0)  # in the data, strongest first
        self._first = model

    @abstractmethod
    def _refine(self, location: Array, strength: Array) -> Model:
        """The model nearest to a support."""

    @abstractmethod
    def n_spare(self, location: Array) -> int: ...

    @staticmethod
    def leftover_of(model: Model) -> Leftover:
        return leftover_of(model)

    def solve(self, solve: Solve, signal: Array) -> Solution:
        """Let a solver propose lines in a prepared signal."""
        return solve(*self.data.dictionary.for_solver(signal))

    def response(self, location: Array) -> Array:
        return response(self.data, location)

    def response_at_peak(self) -> float:
        location = self.data.dictionary.locations(highest_peak(self.best).group)
        return float(self.response(location)[0])

    @property
    def best_score(self) -> float:
        return self.best.cost

    @property
    def frequencies(self) -> Array:
        return self.best.frequencies

    @property
    def is_full(self) -> bool:
        return self.best.is_full

    @property
    def room(self) -> int:
        most = min(self.data.criterion.capacity, self.data.dictionary.n_groups)
        return max(min(most - self.best.n_lines, self._most_candidates - self.best.n_free), 0)

    def significant_share(self, n_lines: int) -> float:
        criterion = self.data.criterion
        price = criterion.price_list(max(min(n_lines, criterion.capacity), 1))[-1]
        return float(np.expm1(min(price / criterion.n_targets, 100.0)))

    @property
    def has_strayed(self) -> bool:
        """From an approximation of the fits, whose errors would then pass for further lines."""
        if not self.data.is_approximate:
            return False
        criterion, first, best = self.data.criterion, self._first.lines, self.best.lines
        fall = criterion.misfit(first.scatter) - criterion.misfit(best.scatter)
        return fall > _STRAYED * criterion.n_targets

    def leftover(self) -> Leftover:
        found = self.leftover_of(self.best)
        if self.best.is_out_of_work or self.has_strayed:
            return replace(found, is_significant=False, n_hidden=0)
        if found.n_missing and self._stops and (self.was_stopped or self._stops(self.best)):
            self.was_stopped = True
            return replace(found, is_significant=False, n_hidden=0)
        return found

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        rival, before = self._refine(location, group_norms(coef)), self.best
        if (excess := rival.n_free - self.data.settings.max_lines) > 0:
            is_expected = self.data.are_expected(rival.lines)
            rival = self._model(
                truncated(self.data, rival.lines, rival.n_lines - excess, is_expected)
            )
        self.best = first_better(before, [rival])
        return rival.cost, self.best is not before

    def consider(self, solution: Solution) -> Model:
        """The best model, once a solver's answer has had its chance to be that."""
        if not solution.was_judged:
            self.improves(solution.location, solution.coef)
        for reserve in solution.reserves:
            if self.leftover().n_hidden:
                self.improves(*reserve)
        return self.best

    def _model(self, fit: Fit) -> Model:
        return self.best.with_fit(fit)

    @property
    def _most_candidates(self) -> int:
        return 2 * self.data.settings.max_lines + 20

    def _strongest(self, location: Array, strength: Array, n_kept: int) -> Array:
        """As many of the locations as can be tested beside `n_kept` lines."""
        room = max(self.data.criterion.capacity - n_kept, 0)
        return location[np.argsort(-strength, kind="stable")[: min(room, self._most_candidates)]]


class GroupJudge(Judge):
    """For a precomputed design, whose atoms cannot move: refit, and drop insignificant groups."""

    def n_spare(self, location: Array) -> int:
        return len(np.setdiff1d(location, self.best.lines.location))

    def _refine(self, location: Array, strength: Array) -> Model:
        kept = self.best.lines.location if self.sees_residual else location[:0]
        is_new = ~np.isin(location, kept)
        new = self._strongest(location[is_new], strength[is_new], len(kept))
        return self._model(pruned(self.data, np.union1d(kept, new)))
