"""Moves for expected lines: which of them enter a model, and which of its lines are such."""

from collections.abc import Iterator

import numpy as np

from ..._dictionary.atoms import sum_blocks
from ..._dictionary.component import frequency_of
from ..._dictionary.fit import Fit
from ..._dictionary.line import Line
from ..._linalg import adjoint
from ..._typing import Array
from ..aliases import LONG_SHOT, RIVAL_EVIDENCE, retuned
from ..loop import first_better, is_better
from ..model import Model
from ..settling import survivors
from ..starts import lines_at
from ..whitened import Whitened, remembered
from .expected_power import ExpectedPower

_PROMISING = 0.5  # of its price: a candidate that shows less at a glance is a long shot
_N_LONG_SHOTS = 12
# In power: a line that is slightly off leaves peaks beside it, and its slope explains 1.75 times
# as much as either. Neighbours at 1/T or further give it 1.2 times at most.
_OFF_TUNE = 1.3
_ALIKE = 0.3  # the share of one line that another must explain to be tried in its place
_N_PROBES, _PROBE_ERROR = 500, 0.1  # rows from which that share is estimated, and how well
_PROBE_NOISE = 0.03  # a share that unrelated lines hardly reach on those rows
_OVERLAP = 0.15  # the sum of such shares from which a candidate is tried against all lines at once
_N_TAKEOVERS = 16

_power_of = remembered(ExpectedPower)


def pin(model: Model) -> Iterator[Model]:
    """Make free lines the candidates that they cannot be told from."""
    trials = _substitutes(model, ~model.data.are_expected(model.lines))
    rivals = [(model.with_fit(fit), line) for line, fit in trials]
    rivals = sorted((each for each in rivals if is_better(each[0], model)), key=lambda x: x[0].cost)
    location = model.lines.location.copy()
    frequencies = frequency_of(location)
    for rival, line in rivals:
        is_open = frequencies[line] == model.frequencies[line]
        if is_open and rival.frequencies[line] not in frequencies:
            frequencies[line] = rival.frequencies[line]
    if len(rivals) > 1:
        yield model.with_lines(location)
    if rivals:
        yield model.with_lines(rivals[0][0].lines.location)


def release(model: Model) -> Iterator[Model]:
    """Free the expected lines whose residual says that they are at another frequency."""
    data, fit, expected = model.data, model.lines, model.data.dictionary.expected
    lines = np.flatnonzero(data.are_expected(fit))
    if len(lines) == 0 or model.is_exact:
        return
    frequencies, shown = fit.frequency[lines], _power_of(model)
    power = shown.slope_power[expected.place(frequencies)]
    is_off = power > _OFF_TUNE * shown.highest_around(frequencies)
    is_off &= shown.gain(power, frequencies) > data.criterion.prices(fit.frequency)[lines]
    if is_off.any():
        location = fit.location.copy()
        frequency_of(location)[lines[is_off]] = expected.freed(frequencies[is_off])
        rival = model.with_lines(data.fitter.component.confine(location))
        yield first_better(rival, pin(rival))


@remembered
def promising_candidates(model: Model) -> Array:
    """The absent ones that show most in the residual, best first and unlike each other."""
    data, fit, expected = model.data, model.lines, model.data.dictionary.expected
    if not len(frequencies := expected.frequencies):
        return frequencies
    shown, prices = _power_of(model), data.criterion.entry_prices(fit.frequency, frequencies)
    worth = shown.gain(shown.power, frequencies) / prices
    # Several candidates could imitate one free line, so they wait until that is fitted.
    is_open = np.isin(frequencies, expected.absent(fit.term_frequency))
    is_open &= shown.power >= shown.leakage()
    order = np.flatnonzero(is_open)[np.argsort(-worth[is_open], kind="stable")]
    new = frequencies[order[: np.count_nonzero(worth[order] > _PROMISING) + _N_LONG_SHOTS]]
    return new[~np.tril(_likeness(data, new, new) > _ALIKE, -1).any(axis=1)]


def admit(model: Model) -> Iterator[Model]:
    """Fit the candidates that show in the residual, and keep those that are significant."""
    data, fit, room = model.data, model.lines, model.data.criterion.capacity - model.n_lines
    if room > 0 and not model.is_exact and len(new := promising_candidates(model)[:room]):
        trial = data.fit(np.concatenate([fit.location, lines_at(data, fit, new)]))
        kept = survivors(data, trial, 1.0, len(trial.location))
        if (kept >= model.n_lines).any():
            yield model.with_lines(trial.location[kept])


def swap(model: Model) -> Iterator[Model]:
    """Put a candidate in the place of lines that are like it, and fit worse."""
    for fit in _alternatives(model, model.data.are_expected(model.lines)):
        if is_better(model.with_fit(fit), model):
            yield model.with_lines(fit.location)


EXPECTED_MOVES = (pin, release, admit, swap)


def expected_rivals(model: Model) -> Array:
    """For each line, an absent candidate that would do nearly as well in its place, or NaN."""
    rivals, bars = np.full((2, model.n_lines), [[np.nan], [RIVAL_EVIDENCE]])
    for fit in _alternatives(model, np.ones(model.n_lines, bool)):
        loss = model.with_fit(fit).cost - model.cost
        is_closer = ~np.isin(model.frequencies, fit.frequency) & (loss < bars)
        rivals[is_closer], bars[is_closer] = np.setdiff1d(fit.frequency, model.frequencies), loss
    return rivals


def _alternatives(model: Model, is_tried: Array) -> Iterator[Fit]:
    """Fits with one candidate more, and without one or several of the lines."""
    data, fit, expected = model.data, model.lines, model.data.dictionary.expected
    if not expected:
        return
    yield from (trial for _, trial in _substitutes(model, is_tried))
    # Where samples cover part of a cycle, as office hours do, a few multiples imitate another.
    absent = expected.absent(fit.frequency)
    if len(absent) == 0 or not 0 < model.n_lines < data.criterion.capacity:
        return
    likeness = _likeness(data, absent, fit.frequency)
    overlap = np.sum(likeness, axis=1, where=likeness > _PROBE_NOISE)
    order = np.argsort(-overlap.clip(max=1) * expected.share[expected.place(absent)], kind="stable")
    for candidate in absent[order[overlap[order] > _OVERLAP][:_N_TAKEOVERS]]:
        location = np.concatenate([fit.location, lines_at(data, fit, np.array([candidate]))])
        is_new = np.arange(len(location)) == model.n_lines
        kept = survivors(data, data.fit(location), 1.0, model.n_lines, is_new)
        if len(kept) < len(location):
            yield data.fit(location[kept])


def _substitutes(model: Model, is_tried: Array) -> Iterator[tuple[int, Fit]]:
    """Each fit in which an absent candidate has the place of one of some lines."""
    data, fit, lines = model.data, model.lines, np.flatnonzero(is_tried)
    if not data.dictionary.expected or len(lines) == 0:
        return
    absent = data.dictionary.expected.absent(fit.frequency)
    likeness = _likeness(data, fit.frequency[lines], absent)
    evidence = (model.gains / data.criterion.unit(fit.frequency))[lines, None]
    has_chance = (likeness > _ALIKE) & ((1 - _PROBE_ERROR - likeness) * evidence < LONG_SHOT)
    for line, candidate in zip(*np.nonzero(has_chance), strict=True):
        location = fit.location.copy()
        location[lines[line]] = retuned(location[[lines[line]]], absent[[candidate]])[0]
        yield int(lines[line]), data.fit(location)


def _likeness(data: Whitened, frequencies: Array, others: Array) -> Array:
    """About the share of each line that each of the others explains, from a few of the rows."""
    probe, rows = _probe(data)
    own, other = (probe.columns(rows, each) for each in (frequencies, others))
    return sum_blocks(np.abs(adjoint(own) @ other) ** 2, probe.width) * probe.width / len(own) ** 2


@remembered
def _probe(data: Whitened) -> tuple[Line, Array]:
    t = data.grid.t
    rows = np.random.default_rng(0).choice(len(t), min(len(t), _N_PROBES), replace=False)
    return Line(t, data.band), rows
