"""Moves that tie damped lines into families, and that add the multiples of one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._dictionary.damped_harmonics import DampedHarmonics
from ..._dictionary.family import FEWEST_CYCLES
from ..._typing import Array
from ..model import Model
from ..settling import standard_errors
from ..significance import Search
from ..starts import lines_at
from ..width_scan import worth_beside

_ANCHORS = (1, 2, 3)  # which harmonic a family's strongest line may be
_WIDEST_GAP = 3  # from one harmonic to the next
_TRIALS = 4  # for a neighbouring multiple. Those further off are less likely, by the gap's square
_SUREST_TIE = 7.0  # in evidence: a line that is 3.7 standard errors off is no multiple


def tie_overtones(model: Model) -> Iterator[Model]:
    kind = model.data.damped
    assert isinstance(kind, DampedHarmonics)
    return map(model.with_lines, _Overtones(model, kind).moves())


class _Overtones:
    def __init__(self, model: Model, kind: DampedHarmonics) -> None:
        self._model, self._data, self._kind, self._fit = model, model.data, kind, model.lines
        self._band, self._criterion = model.data.band, model.data.criterion
        self._heads, self._harmonics = kind.kinship(self._fit.location)

    def moves(self) -> Iterator[Array]:
        fit, expected = self._fit, self._band.expected
        for line in np.argsort(-self._model.worth):
            own = fit.frequency[[line]]
            is_periodic = abs(own[0]) * self._band.span > FEWEST_CYCLES
            if self._heads[line] == line and is_periodic and not expected.follow_clock(own)[0]:
                yield from self._joined(line)
                if not self._model.is_full:
                    yield from self._extended(line)

    def _joined(self, head: int) -> Iterator[Array]:
        """With the lines that are at multiples, if that gives the family more than it has."""
        fit, is_own = self._fit, self._heads == head
        anchors = _ANCHORS[: 1 if self._data.are_expected(fit)[head] else None]
        merit, lines, tied = max(
            (self._gathered(head, anchor) for anchor in anchors), key=lambda found: found[0]
        )
        if merit > -np.log(self._criterion.false_alarm_level) and not is_own[lines].all():
            location = fit.location.copy()
            location[lines] = tied
            yield location

    def _gathered(self, head: int, anchor: int) -> tuple[float, Array, Array]:
        """The evidence for a family of the fit's lines, which they are, and their locations."""
        fit, band, errors = self._fit, self._band, self._errors
        fundamental = fit.frequency[head] / anchor
        lines, harmonics, merits, rebates = [head], [anchor], [-2 * np.log(anchor)], [0.0]
        is_open = ~self._data.are_expected(fit) & (np.arange(len(errors)) != head)
        harmonic, most = 0, self._kind.most_harmonics
        is_allowed = band.low <= fundamental <= band.high and anchor <= most
        while is_allowed and (harmonic := harmonic + 1) <= min(max(harmonics) + _WIDEST_GAP, most):
            spread = np.hypot(errors, errors[head] * harmonic / anchor).clip(1e-9 / band.span)
            misses = (self._offsets(harmonic * fundamental) / spread) ** 2 / 2
            line, gap = int(np.where(is_open, misses, np.inf).argmin()), _gap(harmonic, harmonics)
            # The log odds against a free line of the band falling there by chance.
            odds = np.log(band.distinct_width / (np.sqrt(2 * np.pi) * spread[line]))
            if (
                gap
                and is_open[line]
                and misses[line] < (tie := min(odds, _SUREST_TIE) - 2 * np.log(gap))
            ):
                lines, harmonics, is_open[line] = [*lines, line], [*harmonics, harmonic], False
                merits.append(odds - 2 * np.log(gap) - misses[line])
                rebates.append(max(tie * self._units[line], self._rebate(line, gap)))
        tied = self._kind.tied(
            fit.location[lines], fundamental, *map(np.array, (harmonics, rebates))
        )
        return float(sum(merits)), np.array(lines), tied

    def _extended(self, head: int) -> Iterator[Array]:
        """With the best of the multiples that the family lacks. They need no search."""
        fit, kind, model, is_own = self._fit, self._kind, self._model, self._heads == head
        own, location = self._harmonics[is_own], fit.location.copy()
        fundamental = fit.frequency[head] / self._harmonics[head]
        absent = np.setdiff1d(
            np.arange(1, min(own.max() + _WIDEST_GAP, kind.most_harmonics) + 1), own
        )
        absent = absent[
            self._band.nearest(absent * fundamental, self._band.expected.frequencies) > 0.5
        ]
        if len(absent) == 0:
            return
        rebates = np.array([self._rebate(head, _gap(each, own)) for each in absent])
        new = kind.tied(
            lines_at(self._data, fit, absent * fundamental), fundamental, absent, rebates
        )
        prices = self._criterion.entry_prices(fit.frequency, new[:, 0])
        worth = worth_beside(model, new) * prices / (prices - rebates).clip(1e-300)
        if worth[best := worth.argmax()] > self._criterion.peak_bar:
            location[is_own] = kind.tied(
                location[is_own], fundamental, own, kind.rebates(location)[is_own]
            )
            yield np.vstack([location, new[best]])

    def _offsets(self, frequency: float) -> Array:
        """From each line. On a lattice, a multiple is seen where it folds to."""
        rate, found = self._band.sampling_rate, self._fit.frequency
        offsets = np.outer([1] if self._band.is_signed else [1, -1], found) - frequency
        return np.abs(offsets - rate * np.rint(offsets / rate) if rate else offsets).min(axis=0)

    def _rebate(self, line: int, gap: int) -> float:
        """The price of a free line, less that of a multiple at which only the rate is searched."""
        criterion, n_trials = self._criterion, _TRIALS * gap**2
        dof = np.array([criterion.dof(self._model.n_lines + 1)]).clip(2)
        searches = criterion.search, Search(n_trials, n_trials * criterion.search.length)
        free, tied = (
            each.threshold(criterion.false_alarm_level, dof, criterion.shape) for each in searches
        )
        return float(max((free - tied)[0], 1e-3) * self._units[line])

    @cached_property
    def _units(self) -> Array:
        return self._criterion.unit(self._fit.frequency)

    @cached_property
    def _errors(self) -> Array:
        """Of the frequencies. A tied line's is its share of the family's."""
        errors = standard_errors(self._data, self._fit)[0] * ~self._data.are_expected(self._fit)
        return (errors / self._harmonics)[self._heads] * self._harmonics


def _gap(harmonic: int, others: Array | list[int]) -> int:
    return int(np.abs(np.subtract(others, harmonic)).min())
