"""From the outcome of a search to the lines that are reported."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._dictionary.band import Band
from .._dictionary.family import Shapes
from .._dictionary.fit import Fit
from .._noise.periodogram import CROWDED
from .._search.aliases import RIVAL_EVIDENCE
from .._search.budget import OUT_OF_WORK
from .._search.families.tuning import trimmed
from .._search.hidden import can_count
from .._search.model import Model
from .._search.moves.bands import cycles_of
from .._search.moves.expected import expected_rivals
from .._search.moves.solver import missing_from
from .._search.polish import polish
from .._search.selection import Outcome, Plan, strongest_atoms
from .._search.settling import FINE, polished, truncated
from .._solvers.contract import Solution
from .._typing import Array
from .beyond import Beyond, look_beyond
from .candidates import Candidates, candidates_of
from .cycles import Cycle, measured_cycles
from .family_rivals import as_lines, family_rivals
from .margins import margins_of
from .needless_parameters import without_needless_parameters
from .rounding import without_rounding_lines
from .seasons import measured_seasons

_CAUTION = 0.01  # on the chance of a false warning


@dataclass(frozen=True)
class Selection:
    """The components to report, and the model whose noise they are measured against."""

    model: Model
    location: Array
    coef: Array  # in the units of `model`
    margins: Array  # see `margins_of`
    reached_limit: bool
    lines_hide: bool  # whether the residual points to lines that the search could not untangle
    solution: Solution  # the solver's last answer on the data themselves
    solution_scale: float
    failure: str | None
    beyond: Beyond = field(default_factory=Beyond)
    rivals: Array | None = None  # of families; None where they are lines
    expected_rivals: Array | None = None
    cycles: list[Cycle] = field(default_factory=list)
    candidates: Candidates | None = None


def finish(outcome: Outcome, plan: Plan) -> Selection:
    model, run = outcome.model, outcome.solver.last
    data = model.data
    failure = outcome.solver.failure
    if model.is_out_of_work:
        failure = OUT_OF_WORK.format(n_lines=model.n_lines)
    state = run.solution, run.targets.scale, failure
    if plan.refine != "full":
        location, coef = strongest_atoms(run.solution, plan.max_lines)
        coef = coef * (run.targets.scale / data.targets.scale)
        is_cut = len(location) < len(run.solution.location)
        return Selection(model, location, coef, np.full(len(coef), np.inf), is_cut, False, *state)
    is_cut = model.n_free >= data.settings.max_lines and missing_from(model).is_significant
    lines_hide = not plan.is_bound and _surely_hides_lines(model)
    is_known = np.isin(model.frequencies, data.dictionary.expected.listed)
    limit = plan.max_lines + (
        is_known.sum() if plan.counts_expected else model.n_lines - model.n_free
    )
    cycles, n_lone = _within_limit(model, measured_cycles(model), int(limit))
    is_cut, limit = is_cut or len(cycles) < len(cycles_of(model)), limit - n_lone
    if model.n_lines > limit:
        model, is_cut = model.with_fit(truncated(data, model.lines, int(limit), is_known)), True
    if not data.dictionary.is_grid:
        lines = model.lines.location, model.lines.coef, np.full(model.n_lines, np.inf)
        return Selection(model, *lines, is_cut, lines_hide, *state)
    model, misfit_from_rounding = without_rounding_lines(model)
    beyond, fit = look_beyond(as_lines(model), misfit_from_rounding), _to_full_precision(model)
    if len(fit.location) < model.n_lines:
        model = model.with_fit(fit)
    margins = margins_of(model, outcome.rivals if model is outcome.model else [])
    rivals = family_rivals(model) if data.has_families else None
    found = Selection(model, fit.location, fit.coef, margins, is_cut, lines_hide, *state, beyond)
    cycles = measured_seasons(model) + cycles
    found = replace(found, rivals=rivals, expected_rivals=expected_rivals(model), cycles=cycles)
    rows = {cycle.place for cycle in cycles if any(cycle.is_listed)}
    return replace(found, candidates=candidates_of(model, rows, has_room=not is_cut))


def _within_limit(model: Model, cycles: list[Cycle], limit: int) -> tuple[list[Cycle], int]:
    """The cycles that are among the strongest rows, and how many of them share none with a line."""
    kept, n_lone = list[Cycle](), 0
    for cycle in cycles:
        # A band that is fainter in each cell of 1/T than any line may be lines that found no room.
        n_cells = 2 * cycle.band.width * model.data.band.span
        if model.is_full and cycle.band.variance < n_cells * model.powers.min(initial=np.inf):
            continue
        holds = (part.holds(model.frequencies, model.data.band.span) for part in cycle.band.parts)
        is_lone = not any(map(np.any, holds))
        if int(np.sum(model.powers > cycle.band.variance)) + n_lone + is_lone <= limit:
            kept, n_lone = [*kept, cycle], n_lone + is_lone
    return kept, n_lone


def _to_full_precision(model: Model) -> Fit:
    """And without the harmonics and the rates of decay that the data do not ask for."""
    data = model.data
    fit = polished(data, model.lines, FINE)
    if data.is_approximate:  # it is exact only at the lines that it was made for
        fit = polished(near := data.near(fit.location, fit.coef), near.fit(fit.location), FINE)
    # A slow line that traces a curve can slide into the trend, and take true lines with it.
    if _n_fast(data.band, fit) < _n_fast(data.band, model.lines):
        fit = model.lines if model.with_fit(fit).cost > model.cost + RIVAL_EVIDENCE else fit
    if data.may_decay:
        return without_needless_parameters(data, fit)
    if not data.has_families:
        return fit
    location = fit.location.copy()
    for at in np.flatnonzero(Shapes(location).n_harmonics > 1).tolist():
        location[at] = trimmed(data, location, at)
    return polish(data.fitter, data.criterion, data.fit(location), *FINE)


def _n_fast(band: Band, fit: Fit) -> int:
    return int(np.count_nonzero(np.abs(fit.frequency) * band.span > CROWDED))


def _surely_hides_lines(model: Model) -> bool:
    """A sign that is worth a deeper search is still too common in noise to warn of."""
    if model.data.settings.precision or not (can_count(model) and missing_from(model).n_hidden):
        return False
    cautious = model.data.with_false_alarm(_CAUTION * model.data.settings.false_alarm)
    return missing_from(Model(cautious, model.lines)).n_hidden > 0
