"""Expected lines: which of them enter a model, and which of its lines are expected ones."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.atoms import sum_blocks
from .._dictionary.component import frequency_of
from .._dictionary.fit import Fit
from .._dictionary.line import Line
from .._linalg import adjoint
from .._typing import Array
from .aliases import LONG_SHOT, RIVAL_EVIDENCE, retuned
from .glance import NEIGHBOURHOOD, Glance

if TYPE_CHECKING:
    from .line_refiner import LineRefiner

_PROMISING = 0.5  # of its price: a candidate that shows less at a glance is a long shot
_N_LONG_SHOTS = 12
# In power: a line that is slightly off leaves peaks beside it, and its slope explains 1.75 times
# as much as either. Neighbours at 1/T or further give it 1.2 times at most.
_OFF_TUNE = 1.3
_NEW_CASE = 2.0  # times the gain with which a line was last tried free in vain
_WANDER = 10.0  # times its strongest sideband
_ALIKE = 0.3  # the share of one line that another must explain to be tried in its place
_N_PROBES, _PROBE_ERROR = 500, 0.1  # rows from which that share is estimated, and how well
_PROBE_NOISE = 0.03  # a share that unrelated lines hardly reach on those rows
_OVERLAP = 0.15  # the sum of such shares from which a candidate is tried against all lines at once
_N_TAKEOVERS = 16
_MOST_ROUNDS = 30


class Matcher:
    """Moves on a model's best fit. It offers no frequency but the expected ones."""

    def __init__(self, model: "LineRefiner") -> None:
        self._model, self._criterion = model, model.criterion
        self._expected, self._band = model.dictionary.expected, model.dictionary.band
        self._glance = lru_cache(maxsize=2)(partial(Glance, model))
        self._tried_free = np.zeros(len(self._expected))
        t = model.dictionary.t
        self._probe = Line(t, self._band)
        self._rows = np.random.default_rng(0).choice(len(t), min(len(t), _N_PROBES), replace=False)

    def run(self) -> None:
        for _ in range(_MOST_ROUNDS):
            if not (self._pin() or self._release() or self._admit() or self._swap()):
                break

    def rivals(self, fit: Fit) -> Array:
        """For each line, an absent candidate that would do nearly as well in its place, or NaN."""
        criterion, n_lines = self._criterion, len(fit.location)
        rivals, bars = np.full(n_lines, np.nan), RIVAL_EVIDENCE * criterion.unit(fit.frequency)
        for trial in self._alternatives(fit, np.ones(n_lines, bool)):
            loss = criterion.value(trial) - criterion.value(fit)
            is_closer = ~np.isin(fit.frequency, trial.frequency) & (loss < bars)
            rivals[is_closer], bars[is_closer] = np.setdiff1d(trial.frequency, fit.frequency), loss
        return rivals

    def _pin(self) -> bool:
        """Make free lines the candidates that they cannot be told from."""
        before = self._model.best
        self._model.best = self._pinned(before)
        return self._model.best is not before

    def _release(self) -> bool:
        """Free the expected lines whose residual says that they are at another frequency."""
        model, fit = self._model, self._model.best
        lines = np.flatnonzero(model.are_expected(fit))
        if len(lines) == 0 or model.white.is_negligible(fit.scatter):
            return False
        frequencies, glance = fit.frequency[lines], self._glance(fit)
        place = self._expected.place(frequencies)
        gain = glance.gain(glance.slope_power[place], frequencies)
        is_off = glance.slope_power[place] > _OFF_TUNE * glance.highest_around(frequencies)
        is_off &= gain > self._criterion.prices(fit.frequency)[lines]
        is_off &= gain > _NEW_CASE * self._tried_free[place]
        if not is_off.any():
            return False
        self._tried_free[place[is_off]] = gain[is_off]
        location = fit.location.copy()
        frequency_of(location)[lines[is_off]] = self._expected.freed(frequencies[is_off])
        trial = model.settled(model.fitter.component.confine(location))
        return model.offer(self._pinned(trial))[1]

    def _admit(self) -> bool:
        """Fit the candidates that show in the residual, and keep those that pay their price."""
        model, frequencies = self._model, self._expected.frequencies
        fit, room = model.best, model.white.capacity - model.n_lines
        if room <= 0 or model.white.is_negligible(fit.scatter):
            return False
        glance, prices = self._glance(fit), self._criterion.entry_prices(fit.frequency, frequencies)
        worth = glance.gain(glance.power, frequencies) / prices
        # Several candidates could imitate one free line, so they wait until that is fitted.
        is_open = np.isin(frequencies, self._expected.absent(fit.term_frequency))
        is_open &= glance.power >= glance.leakage()
        order = np.flatnonzero(is_open)[np.argsort(-worth[is_open], kind="stable")]
        new = frequencies[order[: np.count_nonzero(worth[order] > _PROMISING) + _N_LONG_SHOTS]]
        new = new[~np.tril(self._likeness(new, new) > _ALIKE, -1).any(axis=1)][:room]
        if len(new) == 0:
            return False
        trial = model.fit(np.concatenate([fit.location, model.lines_at(new)]))
        kept = model.survivors(trial, 1.0, len(trial.location))
        if not (kept >= model.n_lines).any():
            return False
        return model.offer(model.settled(trial.location[kept]))[1]

    def _swap(self) -> bool:
        """Put a candidate in the place of lines that are like it, and fit worse."""
        model, value = self._model, self._criterion.value(self._model.best)
        return any(
            self._criterion.value(trial) < value and model.offer(model.settled(trial.location))[1]
            for trial in self._alternatives(model.best, model.are_expected(model.best))
        )

    def _alternatives(self, fit: Fit, is_tried: Array) -> Iterator[Fit]:
        """Fits with one candidate more, and without one or several of the lines."""
        yield from (trial for _, trial in self._stand_ins(fit, is_tried))
        # Where samples cover part of a cycle, as office hours do, a few multiples imitate another.
        model, absent = self._model, self._expected.absent(fit.frequency)
        if len(absent) == 0 or not 0 < len(fit.location) < model.white.capacity:
            return
        likeness = self._likeness(absent, fit.frequency)
        overlap = np.sum(likeness, axis=1, where=likeness > _PROBE_NOISE)
        odds = overlap.clip(max=1) * self._expected.share[self._expected.place(absent)]
        order = np.argsort(-odds, kind="stable")
        for candidate in absent[order[overlap[order] > _OVERLAP][:_N_TAKEOVERS]]:
            location = np.concatenate([fit.location, model.lines_at(np.array([candidate]))])
            is_new = np.arange(len(location)) == len(fit.location)
            kept = model.survivors(model.fit(location), 1.0, len(fit.location), is_new)
            if len(kept) < len(location):
                yield model.fit(location[kept])

    def _pinned(self, fit: Fit) -> Fit:
        criterion, choices = self._criterion, list[tuple[float, int, float]]()
        for line, trial in self._stand_ins(fit, ~self._model.are_expected(fit)):
            loss = criterion.misfit(trial.scatter) - criterion.misfit(fit.scatter)
            if loss < criterion.prices(trial.frequency)[line] or loss < self._wander(fit, line):
                choices.append((criterion.value(trial), line, trial.frequency[line]))
        if not choices:
            return fit
        location = fit.location.copy()
        frequencies = frequency_of(location)
        for _, line, frequency in sorted(choices):
            if frequencies[line] == fit.frequency[line] and frequency not in frequencies:
                frequencies[line] = frequency
        return self._pinned(self._model.settled(location))

    def _wander(self, fit: Fit, line: int) -> float:
        """What a line's own modulation could gain by a false shift, where the noise is bumpy."""
        if self._model.is_flat:
            return 0.0
        own, glance = fit.frequency[[line]], self._glance(fit)
        is_near = self._band.nearest(fit.frequency, own) < NEIGHBOURHOOD
        is_near[line] = False
        peak = glance.gain(glance.highest_around(own), own)[0]
        return _WANDER * float(self._criterion.gains(fit)[is_near].max(initial=peak))

    def _stand_ins(self, fit: Fit, is_tried: Array) -> Iterator[tuple[int, Fit]]:
        """Each fit in which an absent candidate has the place of one of some lines."""
        model, lines = self._model, np.flatnonzero(is_tried)
        absent = self._expected.absent(fit.frequency)
        if len(lines) == 0 or len(absent) == 0:
            return
        likeness = self._likeness(fit.frequency[lines], absent)
        evidence = (self._criterion.gains(fit) / self._criterion.unit(fit.frequency))[lines, None]
        evidence[~model.are_expected(fit)[lines]] *= model.is_flat  # any may have wandered
        has_chance = (likeness > _ALIKE) & ((1 - _PROBE_ERROR - likeness) * evidence < LONG_SHOT)
        for line, candidate in zip(*np.nonzero(has_chance), strict=True):
            location = fit.location.copy()
            location[lines[line]] = retuned(location[[lines[line]]], absent[[candidate]])[0]
            yield int(lines[line]), model.fit(location)

    def _likeness(self, frequencies: Array, others: Array) -> Array:
        """About the share of each line that each of the others explains, from a few of the rows."""
        own, other = (self._probe.columns(self._rows, each) for each in (frequencies, others))
        width = self._probe.width
        return sum_blocks(np.abs(adjoint(own) @ other) ** 2, width) * width / len(own) ** 2
