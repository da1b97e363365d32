"""From a solver to the model that is reported: solve, refine, update the noise, and again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._dictionary.damped import Damped
from .._dictionary.family import Family
from .._dictionary.fourier import LONG_SERIES
from .._noise.base import Noise
from .._noise.outliers import OutlierRule
from .._solvers.contract import Problem, Solution
from .._typing import Array
from .beyond import Beyond, look_beyond
from .budget import OUT_OF_WORK
from .challenge import margins
from .chase import Chase, has_run_enough
from .damped_refiner import DampedRefiner
from .family_refiner import FamilyRefiner
from .group_refiner import GroupRefiner
from .hidden import can_count
from .line_refiner import LineRefiner
from .noise_steps import Step, first_noise, has_nothing_to_fit, noise_steps
from .refiner import SAME_SCORE, Refiner
from .rounding import drop_rounding_lines

# The noise is judged with up to this many lines removed, however few are to be reported.
_LINES_FOR_NOISE = 30
_LENIENCE = 10.0  # on the chance of a false line
_CAUTION = 0.01  # on the chance of a false warning
_QUIETER = 0.3  # on the variance and the time scale of a correlated noise
# The data are solved again when the whitened data have turned by more than this many radians.
_NEW_PROBLEM = 0.2


@dataclass(frozen=True)
class Plan:
    """An estimator's parameters, as far as they steer the search."""

    solve: Callable[[Problem], Solution]
    is_bound: bool  # whether the caller has set something that decides which lines enter
    searches_residual: bool  # whether those settings have a meaning on a residual
    refine: str | None
    noise: str
    robust: bool
    false_alarm: float
    max_lines: int
    counts_expected: bool  # whether `max_lines` bounds expected lines too, or only free ones
    tick: Callable[[], Any]


@dataclass(frozen=True)
class Selection:
    """The components to report, and the model whose noise they are measured against."""

    model: Refiner
    location: Array
    coef: Array  # in the units of `model`
    margins: Array  # see `challenge.margins`
    reached_limit: bool
    lines_hide: bool  # whether the residual points to lines that the search could not untangle
    solution: Solution  # the solver's last answer on the data themselves
    solution_scale: float
    failure: str | None
    beyond: Beyond = field(default_factory=Beyond)
    rivals: Array | None = None  # see `LineRefiner.rivals`
    expected_rivals: Array | None = None


class Finder:
    """Runs one estimator's solver and the refinement on one set of data."""

    def __init__(self, dictionary: Dictionary, y: Array, plan: Plan) -> None:
        kind: type[Refiner] = LineRefiner if dictionary.is_grid else GroupRefiner
        if isinstance(dictionary.component, Family):
            kind = FamilyRefiner
        elif isinstance(dictionary.component, Damped):
            kind = DampedRefiner
        self._plan, self._is_full = plan, plan.refine == "full"
        self._rule = rule = (
            OutlierRule(dictionary.noise, y, kind.may_decay)
            if plan.robust and plan.refine
            else None
        )
        if rule and dictionary.is_grid:
            dictionary = dictionary.under(rule.without_placeholders(dictionary.noise))
        self._first = kind.of(
            dictionary, y, plan.false_alarm, max(plan.max_lines, _LINES_FOR_NOISE)
        )
        self._first = first_noise(self._first, plan.noise)
        self._steps = noise_steps(self._first, plan.noise, rule)
        self._may_be_colored = plan.noise in ("auto", "colored")
        self._chase = Chase()
        self._solve_data(self._first)

    def select(self) -> Selection:
        """The best model; or, if the caller has bound the solver, its answer under that noise."""
        if self._is_full and not self._plan.is_bound:
            self._first.consider(self._solution)
            return self._refined(self._alternate(self._first))
        model = self._noise_of_free_search(self._first)
        if not self._is_full:
            return self._unrefined(model)
        model.restart(self._solution)
        score = np.inf
        while self._plan.searches_residual and model.best_score < score:
            score = model.best_score
            self._search_residual(model, is_free=False)
            model.match_expected()
        model.resolve_aliases()
        return self._refined(model)

    def _alternate(self, model: Refiner) -> Refiner:
        """Each kind of noise is offered only once the simpler ones have yielded all their lines."""
        record = None
        for update_noise in self._steps:
            previous, model = model, update_noise(model)
            record, n_before = record if model is previous else None, 0
            while model.standing.is_ahead_of(record) and not self._chases_noise(model, n_before):
                model.match_expected()
                record, n_before = model.standing, model.n_lines
                self._find_lines(model)
                model = update_noise(model)
            if update_noise is self._steps[0]:
                model = self._without_suspects(model, update_noise)
            model = self._under_quieter_noise(model, update_noise)
            self._chase.next_noise(model)
        return model

    def _under_quieter_noise(self, model: Refiner, update_noise: Step) -> Refiner:
        """Several slow lines can sit in a correlated noise that none of them leaves alone."""
        noise, is_short = model.noise, model.dictionary.n_samples < LONG_SERIES
        is_correlated = not (noise.is_independent or model.is_local)
        if not (is_correlated and is_short and model.n_lines) or model.remembers("quieter"):
            return model
        if self._chase.is_on(model) or not model.may_work_on(model.best):
            return model
        quieter = noise.with_shared(_QUIETER * noise.shared_parameters)
        if rival := self._finds_more(model, quieter, update_noise):
            return self._under_quieter_noise(rival, update_noise)
        model.remember("quieter", lambda: None)
        return model

    def _without_suspects(self, model: Refiner, update_noise: Step) -> Refiner:
        """A few outliers can hide every line, and the lines' swing in turn hides them."""
        noise, dictionary = model.noise, model.dictionary
        if not (self._rule and dictionary.is_grid and model.n_lines == 0 and model.is_flat):
            return model
        is_kept = noise.is_kept & ~self._rule.suspects()
        if model.may_decay or not len(is_kept) / 2 < is_kept.sum() < noise.n_kept:
            return model
        return self._finds_more(model, replace(noise, is_kept=is_kept), update_noise) or model

    def _finds_more(self, model: Refiner, noise: Noise, update_noise: Step) -> Refiner | None:
        """A search under a trial noise, if its further lines win once the noise is refitted."""
        rival = model.under(noise.normalized())
        rival.adopt(model.best.location)
        self._search_residual(rival, is_free=True)
        if rival.n_lines <= model.n_lines:
            return None
        rival = update_noise(rival)
        has_won = rival.n_lines > model.n_lines and rival.standing.is_ahead_of(model.standing)
        return rival if has_won else None

    def _find_lines(self, model: Refiner) -> None:
        """Let the solver propose lines under the model's noise, and keep the best fit."""
        may_change = self._plan.refine and model.is_flat and model.is_bound_to_its_noise
        if may_change and _differ(model, self._solved):
            before = model.best
            self._solve_data(model)
            model.consider(self._solution)
            model.offer(before)
        score = model.best_score
        self._search_residual(model, is_free=True)
        if model.best_score > score - SAME_SCORE:
            model.resolve_aliases()
            self._search_beside_guesses(model)
        model.match_expected()

    def _chases_noise(self, model: Refiner, n_before: int) -> bool:
        chase = self._chase
        return self._may_be_colored and (has_run_enough(model, n_before) or chase.is_on(model))

    def _solve_data(self, model: Refiner) -> None:
        self._failure: str | None = None
        # A penalty that the caller has set is relative to the strongest line, expected or not.
        model.best = model.empty if self._plan.is_bound else model.origin
        self._solved, self._solution = model, self._run(model)

    def _search_residual(self, model: Refiner, is_free: bool) -> None:
        """A strong line's grid error can hide weak ones, and so can a noise that was too simple."""
        # A noise that was fitted without a line holds part of it. The next update is strict again.
        is_inflated = model.noise.n_parameters > 0 and not model.is_local
        judge = model.with_risk(_LENIENCE) if is_inflated and is_free else model
        if judge.is_full or not judge.leftover().is_significant:
            return
        before, solution = judge.best, self._run(judge, is_rerun=True, is_free=is_free)
        if not is_free:
            # The judge has seen the steps on the way too, which the caller's settings may rule out.
            judge.best, solution = before, replace(solution, was_judged=False)
        judge.consider(solution)
        model.best, model.was_truncated = judge.best, judge.was_truncated

    def _search_beside_guesses(self, model: Refiner) -> None:
        """Take a rejected candidate for a line, which leaves the solver one fewer to untangle."""
        for guess in model.guesses():
            before, model.best = model.best, guess
            model.consider(self._run(model, is_rerun=True, is_free=True))
            found, model.best = model.best, before
            if found is not guess and model.offer(found)[1]:
                return

    def _run(self, model: Refiner, *, is_rerun: bool = False, is_free: bool = False) -> Solution:
        sees_residual = is_rerun or model.best is not model.empty
        signal = model.residual() if sees_residual else model.targets.y
        if is_free and signal.shape[1] > 1:
            # Otherwise the target with the largest units would be the only one searched.
            balanced = signal @ model.criterion.whitener(model.best.scatter)
            signal = balanced * (np.linalg.norm(signal) / np.linalg.norm(balanced))
        model.sees_residual, plan = sees_residual, self._plan
        only_proposes = is_free or (self._is_full and not plan.is_bound)

        def solver(dictionary: Dictionary, signal: Array) -> Solution:
            problem = Problem(
                dictionary,
                signal,
                model.targets.scale,
                model,
                model.max_lines,
                plan.tick,
                is_rerun,
                is_free,
                only_proposes,
            )
            if isinstance(model, LineRefiner) and not model.is_flat:
                problem = replace(
                    problem,
                    noise_shape=lambda location: np.sqrt(model.noise_shape(location)),
                    response=model.dictionary.window.response,
                )
            return plan.solve(problem)

        if self._may_be_colored and only_proposes:
            model.gives_up = self._chase.is_on
        solution, model.gives_up = model.solve(solver, signal), None
        self._failure = self._failure or solution.failure
        return solution

    def _strongest_atoms(self) -> tuple[Array, Array]:
        solution = self._solution
        strongest = np.argsort(-group_norms(solution.coef), kind="stable")[: self._plan.max_lines]
        return solution.location[strongest], solution.coef[strongest]

    def _noise_of_free_search(self, model: Refiner) -> Refiner:
        """What a bound solver leaves out would pass for noise, so any doubt needs a full search."""
        if has_nothing_to_fit(self._steps):
            return model
        if not self._solution.was_judged:
            model.best = model.of_atoms(self._strongest_atoms()[0])
        if all(step(model) is model for step in self._steps):
            return model
        if not self._solution.was_judged:
            model.restart(self._solution)
        return self._alternate(model)

    def _refined(self, model: Refiner) -> Selection:
        plan = self._plan
        model.regroup()
        model.match_expected()
        is_cut = model.was_truncated or (plan.searches_residual and model.wants_more)
        lines_hide = not plan.is_bound and _surely_hides_lines(model)
        limit = model.n_lines - model.n_free + plan.max_lines
        is_known = np.isin(model.frequencies, model.dictionary.expected.listed)
        limit = plan.max_lines + int(is_known.sum()) if plan.counts_expected else limit
        if model.n_lines > limit:
            model.best, is_cut = model.truncated(model.best, limit, is_known), True
        beyond = Beyond()
        if isinstance(model, LineRefiner):
            misfit_from_rounding = drop_rounding_lines(model)
            beyond = look_beyond(model.as_lines(), misfit_from_rounding)
        margin, fit = margins(model), model.finish()
        if len(fit.location) < model.n_lines:
            model.best = fit
            margin = margins(model)
        state = self._solver_state(model)
        found = Selection(model, fit.location, fit.coef, margin, is_cut, lines_hide, *state, beyond)
        if not isinstance(model, LineRefiner):
            return found
        return replace(found, rivals=model.rivals(), expected_rivals=model.expected_rivals(fit))

    def _unrefined(self, model: Refiner) -> Selection:
        location, coef = self._strongest_atoms()
        coef = coef * (self._solved.targets.scale / model.targets.scale)
        is_cut, unchallenged = (
            len(location) < len(self._solution.location),
            np.full(len(location), np.inf),
        )
        return Selection(
            model, location, coef, unchallenged, is_cut, False, *self._solver_state(model)
        )

    def _solver_state(self, model: Refiner) -> tuple[Solution, float, str | None]:
        is_unsettled = model.budget.has_refused or self._chase.is_endless(model)
        failure = OUT_OF_WORK if is_unsettled else self._failure
        return self._solution, self._solved.targets.scale, failure


def _surely_hides_lines(model: Refiner) -> bool:
    """A sign that is worth a deeper search is still too common in noise to warn of."""
    has_sign = can_count(model) and model.leftover().n_hidden > 0
    return has_sign and model.with_risk(_CAUTION).leftover().n_hidden > 0


def _differ(model: Refiner, other: Refiner) -> bool:
    """Whether two noises make the same data into problems that a solver could tell apart."""
    if model is other:
        return False
    y, others = model.targets.y, other.targets.y
    sizes = np.linalg.norm(y, axis=0) * np.linalg.norm(others, axis=0)
    return bool(((y.conj() * others).real.sum(axis=0) < np.cos(_NEW_PROBLEM) * sizes).any())
