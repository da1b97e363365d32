"""The search of one fit: where it starts, and which moves it has, in order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.base import Dictionary
from .._dictionary.damped import Damped
from .._dictionary.damped_harmonics import DampedHarmonics
from .._dictionary.fourier import FourierDictionary
from .._noise.outliers import OutlierRule
from .._noise.periodogram import Scales
from .._solvers.contract import Problem, Solution
from .._typing import Array
from .budget import Budget
from .families.first_noise import cautious_noise
from .loop import Move, first_better, is_better, search, together
from .model import Model
from .moves import (
    aliases,
    bands,
    combinations,
    damped,
    expected,
    families,
    noise,
    outliers,
    overtones,
    peaks,
    rebuild,
    seasons,
    shifts,
    terms,
)
from .moves.solver import Solver, with_expected_lines
from .starts import lines_at
from .trend_start import with_trend
from .whitened import Settings, Whitened

# The noise is judged with up to this many lines removed, however few are to be reported.
_LINES_FOR_NOISE = 30


@dataclass(frozen=True)
class Plan:
    """An estimator's parameters, as far as they steer the search."""

    solve: Callable[[Problem], Solution]
    is_bound: bool  # whether the caller has set something that decides which lines enter
    searches_residual: bool  # whether those settings have a meaning on a residual
    refine: str | None
    noise: str
    robust: bool
    wander: bool
    false_alarm: float
    max_lines: int
    counts_expected: bool  # whether `max_lines` bounds expected lines too, or only free ones
    tick: Callable[[], Any]
    follows_trend: bool = False
    precision: float | None = None  # see `Settings`


@dataclass(frozen=True)
class Outcome:
    """The best model, the solver that proposed its lines, and the last rivals that it beat."""

    model: Model
    solver: Solver
    rivals: list[tuple[Array, float]]  # their lines and their costs


def first_data(dictionary: Dictionary, y: Array, plan: Plan) -> Whitened:
    """Under the weights as given, and without placeholders."""
    may_decay = isinstance(dictionary.component, Damped)
    rule = OutlierRule(dictionary.noise, y, may_decay) if plan.robust and plan.refine else None
    scales = None
    if isinstance(dictionary, FourierDictionary):
        scales = Scales.of(dictionary.t, dictionary.band.low, dictionary.band.high)
        if rule:
            dictionary = dictionary.under(rule.without_placeholders(dictionary.noise))
    most = max(plan.max_lines, _LINES_FOR_NOISE)
    may_wander = plan.wander and plan.refine == "full" and dictionary.is_grid and not may_decay
    settings = Settings(
        plan.false_alarm,
        most,
        plan.noise,
        scales,
        rule,
        Budget(most),
        may_wander,
        plan.follows_trend,
        plan.precision,
    )
    data = Whitened.of(dictionary, y, settings)
    start = cautious_noise(data) if data.has_families else data.noise
    start = with_trend(data, start) if plan.follows_trend else start
    return data if start is data.noise else data.under(start)


def select(dictionary: Dictionary, y: Array, plan: Plan) -> Outcome:
    """The best model; or, if the caller has bound the solver, its answer under that one's noise."""
    data = first_data(dictionary, y, plan)
    solver = Solver(plan.solve, plan.tick, plan.is_bound, plan.refine == "full")
    model = solver.on_data(data, _is_turn_of_terms if data.may_have_terms else None)
    moves = all_moves(data, solver, may_solve_again=plan.refine is not None)
    if plan.refine == "full" and not plan.is_bound:
        return _recorded_search(model, moves, solver)
    # What a bound solver leaves out would pass for noise, so any doubt needs a full search.
    start = model
    if not solver.last.solution.was_judged:
        model, start = _at_atoms(data, solver.last.solution, plan.max_lines), solver.refined(data)
    doubts = [noise.refit_noise, *_noise_moves(data), *_term_moves(data)]
    # Unrefined, the neighbouring atoms of any one line would pass for a crowd.
    of_lines = [partial(rebuild.terms_for_lines, solver=solver)] * data.dictionary.is_grid
    if _can_improve(model, doubts) or _can_improve(start, of_lines):
        model = _recorded_search(start, moves, solver).model
    if plan.refine != "full":
        return Outcome(model, solver, [])
    moves = [*expected.EXPECTED_MOVES, *[solver.as_bound] * plan.searches_residual]
    moves += _damped_moves(data) + _line_moves(data) + _tie_moves(data)
    return Outcome(search(solver.refined(model.data.exact()), moves), solver, [])


def _is_turn_of_terms(model: Model) -> bool:
    return terms.continuum_dominates(model) or peaks.is_tracing_a_family(model)


def _can_improve(model: Model, moves: Sequence[Move]) -> bool:
    return first_better(model, (rival for move in moves for rival in move(model))) is not model


def all_moves(data: Whitened, solver: Solver, may_solve_again: bool = True) -> list[Move]:
    """Those that are cheap and often right come first."""
    stops = _is_turn_of_terms if data.may_have_terms else None
    add_lines = partial(solver.on_residual, stops=stops)
    moves: list[Move] = [noise.refit_noise, *_noise_moves(data)]
    moves += [seasons.change_season] * seasons.may_find_season(data)
    if stops:
        # Lines that trace the changes of a loud one draw ever more in, so a band comes early.
        moves += [bands.tie_harmonics, peaks.band_for_family, peaks.band_for_loudest_term]
        moves += [terms.add_term_first, peaks.band_for_hum]
        # Steady families are dear, and they multiply beside a wandering one.
        moves += [peaks.band_for_lines] * data.has_families
        moves.append(partial(rebuild.settle_crowd, solver=solver))
    if may_solve_again:
        moves += [partial(solver.afresh, stops=stops), solver.under_fitted_level]
    moves += [
        together(*expected.EXPECTED_MOVES, add_lines, *_damped_moves(data)),
        *_tie_moves(data),
        *_term_moves(data),
    ]
    if stops:
        moves.append(partial(solver.despite, stops=stops))
    moves += [together(*_line_moves(data)), solver.beside_guesses]
    if data.may_decay:
        moves.append(partial(damped.replace_broad_lines, add_lines=add_lines))
    moves += [noise.drop_jitter, terms.drop_term, terms.change_term]
    moves += [bands.move_to_alias, together(bands.move_to_expected)]
    moves.append(partial(outliers.unmask_outliers, add_lines=add_lines))
    if data.dictionary.is_grid:
        moves.append(rebuild.drop_doubtful_lines)
        moves += [peaks.band_for_lines] * (not data.has_families)
        moves += [partial(peaks.band_for_family, again=True), peaks.band_for_shoulder]
        exchanges = rebuild.terms_for_lines, rebuild.lines_for_term
        moves += [partial(exchange, solver=solver) for exchange in exchanges]
    return [*moves, partial(rebuild.line_within_noise, solver=solver)]


def _noise_moves(data: Whitened) -> list[Move]:
    moves: list[Move] = [noise.add_jitter] * (data.settings.noise != "white")
    of_trend: list[Move] = [terms.add_smooth_noise, shifts.add_shift]
    return [*moves, outliers.judge_rows, *of_trend * data.settings.follows_trend]


def _term_moves(data: Whitened) -> list[Move]:
    return (
        [terms.add_term, terms.add_shared_noise, terms.add_separate_noise]
        if data.may_have_terms
        else []
    )


def _line_moves(data: Whitened) -> list[Move]:
    moves: list[Move] = [aliases.hop_to_alias] * data.dictionary.is_grid
    return [*moves, *[families.regroup] * data.has_families]


def _tie_moves(data: Whitened) -> list[Move]:
    return [combinations.combine] * (data.dictionary.combinations.order > 1)


def _damped_moves(data: Whitened) -> list[Move]:
    moves: list[Move] = [damped.release_broad_line, damped.stop_turning] * data.may_decay
    if isinstance(data.dictionary.component, DampedHarmonics):
        moves.append(overtones.tie_overtones)
    return moves


def strongest_atoms(solution: Solution, count: int) -> tuple[Array, Array]:
    strongest = np.argsort(-group_norms(solution.coef), kind="stable")[:count]
    return solution.location[strongest], solution.coef[strongest]


def _at_atoms(data: Whitened, solution: Solution, count: int) -> Model:
    start = with_expected_lines(data)
    atoms = lines_at(data, data.empty, strongest_atoms(solution, count)[0])
    return start.with_fit(data.fit(np.concatenate([start.lines.location, atoms])))


def _recorded_search(model: Model, moves: list[Move], solver: Solver) -> Outcome:
    rivals: list[tuple[Array, float]] = []

    def recorded(model: Model, rival: Model) -> Model:
        rival = rival.verified() if is_better(rival, model) else rival
        rivals.append((rival.lines.location, rival.cost))
        return rival

    def propose(model: Model) -> Iterator[Model]:
        rivals.clear()
        return map(partial(recorded, model), chain.from_iterable(move(model) for move in moves))

    return Outcome(search(model.verified(), [propose]), solver, rivals)
