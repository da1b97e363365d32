"""The move that adds free lines: the estimator's own solver, on the data or on a residual."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._dictionary.base import Dictionary
from ..._solvers.contract import Leftover, Problem, Solution, has_run_out
from ..._typing import Array
from ..judges.base import Condition, GroupJudge, Judge
from ..judges.damped import DampedJudge
from ..judges.families import FamilyJudge
from ..judges.lines import N_GUESSES, LineJudge
from ..loop import search
from ..model import Model
from ..polish import polish
from ..settling import ROUGH
from ..targets import Targets
from ..term_room import above_humps, lacks_bands
from ..whitened import Whitened
from .expected import EXPECTED_MOVES

# The data are solved again when the whitened data have turned by more than this many radians.
_NEW_PROBLEM = 0.2
# A solver works under independent noise, where each atom leaks into all the others. So no atom is
# weighted up by more than this, in power, against the highest peak.
_MOST_EMPHASIS = 10.0


def judge_for(data: Whitened) -> type[Judge]:
    if not data.dictionary.is_grid:
        return GroupJudge
    return FamilyJudge if data.has_families else DampedJudge if data.may_decay else LineJudge


def missing_from(model: Model) -> Leftover:
    """What a solver could still find."""
    return judge_for(model.data).leftover_of(model)


def with_expected_lines(data: Whitened) -> Model:
    """Those that stand on their own. A solver's data are what they leave."""
    return search(Model.without_lines(data), EXPECTED_MOVES)


@dataclass(frozen=True)
class Run:
    """A solver's answer on the data themselves."""

    solution: Solution
    targets: Targets
    n_free: int  # in the best model that its judge has seen
    was_stopped: bool
    candidates: Array


class Solver:
    """It keeps its last run on the data, which an estimator shows, and any failure since."""

    last: Run

    def __init__(
        self,
        solve: Callable[[Problem], Solution],
        tick: Callable[[], Any],
        is_bound: bool,
        is_refined: bool,
    ) -> None:
        """It `is_bound` if the caller has set something that decides which lines enter."""
        self._solve, self._tick = solve, tick
        self._is_bound, self._only_proposes = is_bound, is_refined and not is_bound
        self.failure: str | None = None

    def on_data(self, data: Whitened, stops: Condition | None = None) -> Model:
        # A penalty that the caller has set is relative to the strongest line, expected or not.
        start = Model.without_lines(data) if self._is_bound else with_expected_lines(data)
        self.failure, stops = None, stops if self._only_proposes else None
        start = start.verified()
        judge = judge_for(data)(start, start.n_lines > 0, stops)
        solution = self._run(judge, is_rerun=False, is_free=False)
        best = judge.consider(solution) if self._only_proposes else judge.best
        solution = replace(
            solution, coef=solution.coef / judge.response(solution.location)[:, None, None]
        )
        self.last = Run(
            solution, data.targets, best.n_free, judge.was_stopped, judge.first_candidates
        )
        return best

    def refined(self, data: Whitened) -> Model:
        """The model nearest to the last answer on the data."""
        start, solution = with_expected_lines(data), self.last.solution
        judge = judge_for(data)(start, start.n_lines > 0)
        judge.improves(solution.location, solution.coef)
        return judge.best

    def afresh(self, model: Model, stops: Condition | None = None) -> Iterator[Model]:
        """On the data again, if a change of the weights or the outliers has changed them much."""
        if model.noise.is_independent or (model.n_free == 0 and self._only_proposes):
            is_unfinished = self.last.was_stopped and model.n_free > self.last.n_free
            is_unfinished = is_unfinished and not missing_from(model).n_missing
            if is_unfinished or _differ(model.data.targets, self.last.targets):
                found = self.on_data(model.data.exact(), None if is_unfinished else stops)
                yield found if self._only_proposes else self.refined(model.data)

    def on_residual(self, model: Model, stops: Condition | None = None) -> Iterator[Model]:
        """A strong line's grid error can hide weak ones, and so can a noise that was too simple."""
        judge = judge_for(model.data)(model, True, stops)
        if not model.is_full and judge.leftover().n_missing:
            found = judge.consider(self._run(judge, is_rerun=True, is_free=True))
            found = above_humps(model, found) if lacks_bands(model) else found
            yield found.verified() if judge.has_strayed else found

    def despite(self, model: Model, stops: Condition) -> Iterator[Model]:
        """On a residual that had stopped it for a term, once no term has helped."""
        if not (missing_from(model).n_missing and stops(model)):
            return
        # Where humps find no room, it would build dear families on them, only to have them dropped.
        if not (model.data.has_families and lacks_bands(model)):
            yield from self.on_residual(model)

    def as_bound(self, model: Model) -> Iterator[Model]:
        """On the residual, with the caller's settings."""
        kind = judge_for(model.data)
        if not model.is_full and missing_from(model).is_significant:
            solution = self._run(kind(model, True), is_rerun=True, is_free=False)
            # That judge has seen the steps on the way too, which the settings may rule out.
            yield kind(model, True).consider(replace(solution, was_judged=False))

    def beside_guesses(self, model: Model) -> Iterator[Model]:
        """Take a rejected candidate for a line, which leaves the solver one fewer to untangle."""
        data, criterion = model.data, model.data.criterion
        # Solvers need the help only where samples are so few that even two lines hide each other.
        is_scant = criterion.capacity and criterion.price_list(1)[0] > criterion.n_targets * np.log(
            2
        )
        if is_scant and data.dictionary.is_grid and missing_from(model).n_hidden:
            for start in self.last.candidates[:N_GUESSES]:
                guess = model.with_fit(
                    polish(data.fitter, criterion, data.fit(start[None]), *ROUGH)
                )
                yield from (found for found in self.on_residual(guess) if found is not guess)

    def under_fitted_level(self, model: Model) -> Iterator[Model]:
        """Against a known noise, false lines pay until they have used up the samples."""
        data = model.data
        if data.settings.precision and 2 * model.n_lines > data.criterion.capacity:
            settings = replace(data.settings, precision=None)
            start = with_expected_lines(Whitened.of(data.dictionary, data.targets.raw, settings))
            found = search(start, [self.on_residual])
            yield search(model.with_lines(found.lines.location), [self.on_residual])

    def _run(self, judge: Judge, *, is_rerun: bool, is_free: bool) -> Solution:
        model, data = judge.best, judge.data
        signal = model.residual
        if is_free and signal.shape[1] > 1:
            # Otherwise the target with the largest units would be the only one searched.
            balanced = signal @ model.whitener
            signal = balanced * (np.linalg.norm(signal) / np.linalg.norm(balanced))

        def solve(dictionary: Dictionary, signal: Array) -> Solution:
            limits = data.targets.scale, judge, data.settings.max_lines, self._tick
            problem = Problem(
                dictionary, signal, *limits, is_rerun, is_free, is_free or self._only_proposes
            )
            if not model.noise.is_independent:
                least = judge.response_at_peak() / _MOST_EMPHASIS
                problem = replace(
                    problem,
                    noise_shape=lambda location: np.sqrt(judge.response(location).clip(least)),
                    response=data.grid.window.response,
                )
            return self._solve(problem)

        solution = judge.solve(solve, signal)
        # Lines that are only proposed on a residual need no certificate.
        if not is_free or has_run_out(solution.failure):
            self.failure = self.failure or solution.failure
        return solution


def _differ(targets: Targets, other: Targets) -> bool:
    """Whether two noises make the same data into problems that a solver could tell apart."""
    if targets is other:
        return False
    y, others = targets.y, other.y
    sizes = np.linalg.norm(y, axis=0) * np.linalg.norm(others, axis=0)
    return bool(((y.conj() * others).real.sum(axis=0) < np.cos(_NEW_PROBLEM) * sizes).any())
