"""Lines and noise can imitate each other, and no small step leads from one reading to the other.

So these moves take one of them out, and let only the other grow back.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._noise.correlated import with_terms
from ..._noise.periodogram import CROWDED
from ..._noise.terms import Term
from ..._typing import Array
from ..hidden import can_count
from ..loop import Move, search
from ..merging import runs
from ..model import Model
from ..own_noises import may_differ
from ..peaks import highest_peak
from ..priors import line_prices, noise_price, penalty, precision_price
from ..residuals import likelihood_of
from ..settling import HOPELESS, pruned
from ..width_scan import scan_of
from .aliases import hop_to_alias
from .bands import faint_power
from .expected import EXPECTED_MOVES
from .noise import BEYOND_DOUBT, add_jitter, drop_jitter, fitted_noise, refit_noise
from .solver import Solver, missing_from
from .terms import (
    QUIETER,
    TERMS,
    add_separate_noise,
    add_shared_noise,
    add_term,
    change_term,
    drop_term,
    has_idle_term,
    without_term,
)

_FEW_LINES, _MUCH = 4, 0.5  # and the share of a term that they have to explain
MANY_LINES = 10  # a forest of more has steep edges, or stands out of a term
_LENIENCE = 10.0  # on the chance of a false line
FEW_STEPS = 4
ROUGHLY = 1.3  # the factor by which the estimate of such a term's cost may be too high


def lines_for_term(model: Model, solver: Solver) -> Iterator[Model]:
    """Lines in the place of a term, or of most of it."""
    for at, term in model.noise.chosen_terms.items() if not model.is_full else ():
        if not model.data.has_families or _may_be_family(model, term):
            yield from _lines_for(model, at, solver)


def _may_be_family(model: Model, term: Term) -> bool:
    """Families are dear to find. Of those in a rough term, only one that is wholly lost counts."""
    is_plain = len(term.parts) <= MANY_LINES and term.variance > faint_power(model)
    return is_plain and (term.is_sharp or not model.n_free)


def _lines_for(model: Model, at: int, solver: Solver) -> Iterator[Model]:
    noise, settings, term = model.noise, model.data.settings, model.noise.terms[at]
    rest = without_term(noise, at)
    if has_idle_term(model) or not np.isfinite(likelihood_of(model).value(rest)):
        return
    rival = model.held_under(rest)
    bar = model.cost + penalty(rival.noise, settings) - penalty(noise, settings)
    most = settings.max_lines if term.is_steep else model.n_free + MANY_LINES
    size = 1  # the most peaks that one line may stand for
    if model.data.has_families and term.is_symmetric:
        # Any continuum has the peaks for a family of many harmonics, so only the first counts them.
        most, size = model.n_free + 1, 1 if model.n_free else model.data.family.most_harmonics
    elif len(term.parts) > 1:
        most, size = model.n_free + _FEW_LINES, len(term.parts)
    # A few lines can inflate a term together, so that none stands out of it alone. Those within a
    # band may be unresolved, and then their peaks understate them.
    gap = -np.expm1((bar - rival.cost) * _unit(rival)) * (1 if term.is_symmetric else _MUCH)
    may_hide_a_few = _peak_shares(rival, _FEW_LINES, size).sum() > gap
    floor = bar - ROUGHLY * _cost_of_term(model, at) - _price_of_lines(model)
    n_affordable = partial(_n_affordable, bar=bar, floor=floor, most=most, size=size)
    if count := n_affordable(rival):
        add_lines = partial(solver.on_residual, stops=partial(_is_hopeless, n_affordable))
        # A forest shows its worth only once its very last lines are in.
        rival = _with_more_lines(rival, int(ROUGHLY * count), add_lines)
        if rival.n_lines > model.n_lines and (rival.cost < bar or n_affordable(rival)):
            yield search(rival, [refit_noise, add_lines, hop_to_alias])
    if may_hide_a_few:
        terms = *noise.terms[:at], term.times(QUIETER), *noise.terms[at + 1 :]
        rival = model.held_under(with_terms(noise, terms))
        rival = _with_more_lines(rival, min(_FEW_LINES, most - model.n_free), solver.on_residual)
        yield from _with_noise_refitted(rival, model)


def _is_hopeless(n_affordable: Callable[[Model], int], model: Model) -> bool:
    return n_affordable(model) == 0


def _with_noise_refitted(rival: Model, model: Model) -> Iterator[Model]:
    """If it has more lines than a model, and keeps them when its noise is fitted."""
    if rival.n_lines > model.n_lines and (found := fitted_noise(rival, rival.noise, bar=np.inf)):
        rival = rival.under(found[1])
        if rival.n_lines > model.n_lines:
            yield search(rival, [refit_noise, drop_term])


def line_within_noise(model: Model, solver: Solver) -> Iterator[Model]:
    """A noise that was fitted without a line holds a part of it."""
    data = model.data
    if model.noise.n_parameters == 0 or (model.noise.jitter is None and has_idle_term(model)):
        return
    risk = min(-np.expm1(_LENIENCE * np.log1p(-data.settings.false_alarm)), 1 - 1e-9)
    start = replace(model, data=data.with_false_alarm(risk))
    vars(start).update(residual=model.residual, correlation=model.correlation)
    rival = model.with_fit(search(start, [solver.on_residual]).lines)
    yield from _with_noise_refitted(rival, model)


def terms_for_lines(model: Model, solver: Solver) -> Iterator[Model]:
    """A richer noise in the place of lines that are weak, slow or crowded."""
    if model.n_lines == 0 or model.is_exact:
        return
    data, may_add_terms = model.data, model.data.may_have_terms
    is_crowded = _are_crowded(model) & (may_add_terms and not model.is_full)
    if not (is_out := is_crowded | (model.worth < BEYOND_DOUBT)).any():
        return
    start = model.with_fit(data.fit(model.lines.location[~is_out]))
    moves: list[Move] = [refit_noise, *[add_jitter] * (data.settings.noise != "white")]
    if may_add_terms:
        # A periodogram understates what a term gains on steep slopes, such as crowded lines make.
        needed = 0.0 if is_crowded.any() else start.cost - model.cost
        # A band in the place of one line would only keep that line from coming back.
        n_fast = np.count_nonzero(np.abs(model.frequencies[is_out]) * data.band.span > CROWDED)
        kinds = [kind for kind in TERMS if kind.is_symmetric or n_fast > 1]
        moves += [add_separate_noise, change_term]
        moves += [partial(add_term, kinds=kinds, needed=needed), add_shared_noise]
    starts = [start]
    # A term may have been fitted to suit those lines.
    if len(model.noise.terms) == 1 and is_out.sum() > 1:
        starts.append(start.held_under(without_term(model.noise, 0)))
    for start in starts:
        if (rival := search(start, moves, FEW_STEPS)) is not start:
            with_old_lines = partial(restore, lines=model.lines.location)
            rival = search(
                rival, [with_old_lines, refit_noise, drop_jitter, change_term], FEW_STEPS
            )
            if rival.n_lines < model.n_lines:
                yield rival
                # The term may uncover a line that the old ones hid.
                yield from solver.on_residual(rival) if len(model.noise.terms) else ()


def drop_doubtful_lines(model: Model) -> Iterator[Model]:
    """Lines are tested under one noise for all targets, and can make up for its faults in some."""
    if model.n_lines and may_differ(model.data):
        doubtful = np.flatnonzero(_are_crowded(model) | (model.worth < BEYOND_DOUBT))
        singles = doubtful[np.argsort(model.worth[doubtful])][:MANY_LINES]
        for out in [doubtful] * (len(doubtful) > 1) + list(singles):
            yield model.with_lines(np.delete(model.lines.location, out, axis=0))


def settle_crowd(model: Model, solver: Solver) -> Iterator[Model]:
    """Many crowded lines are a forest or a continuum. To add a few at a time would take long."""
    is_growing = model.n_lines > MANY_LINES and missing_from(model).n_missing
    if is_growing and _are_crowded(model).mean() > _MUCH:
        yield from lines_for_term(model, solver) if len(model.noise.terms) == 1 else ()
        yield from terms_for_lines(model, solver)


def restore(model: Model, lines: Array) -> Iterator[Model]:
    """With those of an earlier model's lines that stand under this noise."""
    kept = pruned(model.data, lines, HOPELESS).location
    if len(kept) > model.n_lines:
        yield model.with_lines(kept)


def _with_more_lines(model: Model, count: int, add_lines: Move) -> Model:
    """With at most so many more free lines."""
    data = model.data
    settings = replace(data.settings, max_lines=min(model.n_free + count, data.settings.max_lines))
    found = search(
        Model(replace(data, settings=settings), model.lines), [*EXPECTED_MOVES, add_lines]
    )
    return model.with_fit(found.lines)


def _cost_of_term(model: Model, at: int) -> float:
    """What a model would save if the course of one term were known."""
    noise, data = model.noise, model.data
    rest = with_terms(noise, noise.terms[:at] + noise.terms[at + 1 :])
    n_series = data.criterion.n_targets * (1 + data.dictionary.is_complex)
    settings = replace(data.settings, noise="auto")
    price = noise_price(noise, settings) - noise_price(rest, settings)
    return price + n_series / 2 * (noise.log_determinant - rest.log_determinant)


def _price_of_lines(model: Model) -> float:
    return model.data.criterion.evidence_needed(model.lines)


def _unit(model: Model) -> float:
    """The share of the residual that is one unit of evidence."""
    criterion = model.data.criterion
    return float(criterion.unit(np.zeros(model.n_lines + 1))[0] / criterion.n_targets)


def _peak_shares(model: Model, count: int, size: int) -> Array:
    """About how much of the residual each next line explains, or more, if it takes `size` peaks."""
    data, criterion = model.data, model.data.criterion
    count = min(count, data.settings.max_lines - model.n_free, criterion.capacity - model.n_lines)
    if count <= 0 or model.is_exact:
        return np.empty(0)
    has_channels = data.has_families and len(data.family.channels) > 1
    if data.may_decay and not has_channels:
        # Each may explain as much as the best of any width.
        gain = scan_of(model).worth.max() * criterion.price_list(model.n_lines + 1)[-1]
        return np.full(count, -np.expm1(-gain / criterion.n_targets) / criterion.peak_bar)
    if has_channels or not can_count(model):
        # A peak says too little of such lines.
        return np.full(count, 1.0 if has_channels else _MUCH)
    strength, group, gain = highest_peak(model)
    heights = strength[data.dictionary.strongest(strength, 0.0, count * size)] / strength[group]
    heights[:_FEW_LINES] /= np.sqrt(criterion.peak_bar)  # chance lifts the later ones enough
    shares = -np.expm1(-gain / criterion.n_targets) * heights**2
    return np.add.reduceat(shares, np.arange(0, len(shares), size))


def _n_affordable(model: Model, bar: float, floor: float, most: int, size: int) -> int:
    """The most peaks that may, as lines, bring the cost under a bar with `most` free lines in all.

    Apart from the prices of all lines, none take it below `floor`.
    """
    criterion, unit = model.data.criterion, _unit(model)
    shares = _peak_shares(model, most - model.n_free, size)
    if model.n_lines > MANY_LINES:  # they have taken a part of each peak that is left
        shares = shares / (1 - model.n_lines / (criterion.capacity + 1))
    room = floor + _price_of_lines(model) - model.cost
    left = np.maximum(1 - shares.cumsum(), np.exp(np.clip(room * unit, -700, 0)))
    price = criterion.price_list(model.n_lines + 1)[-1] / criterion.n_targets
    digits = precision_price(shares / left[:, None] / np.expm1(price), criterion.n_parameters)
    prices = price / unit * np.arange(1, len(left) + 1) + np.tril(digits).sum(axis=1)
    return int(np.flatnonzero(model.cost + np.log(left) / unit + prices < bar).max(initial=-1)) + 1


def _are_crowded(model: Model) -> Array:
    """Which lines are so close to each other, or to zero, that a term may cover them as cheaply."""
    data, band, frequencies = model.data, model.data.band, model.frequencies
    criterion, unit = data.criterion, _unit(model)
    prices = line_prices(data, model.lines, model.gains)
    evidence, is_crowded = criterion.power(model.gains.clip(0)) / unit, np.zeros(len(prices), bool)
    for run in runs(band, frequencies, CROWDED / band.span):
        cycles = frequencies[run] * band.span
        is_slow = np.abs(cycles).min() < CROWDED
        n_values = 1 + (np.abs(cycles).max() * (1 + band.is_signed) if is_slow else np.ptp(cycles))
        volume = n_values * np.log1p(evidence[run] * len(run) / n_values).mean()
        # A drift may be in one mix of the targets alone, which then has a noise of its own.
        cost = (1 if is_slow else criterion.n_targets) * volume + np.log(len(model.outliers))
        is_crowded[run] = (is_slow or len(run) > 2) and cost < ROUGHLY * prices[run].sum()
    return is_crowded & ~data.are_expected(model.lines)
