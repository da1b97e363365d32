"""Refinement of damped lines: the solver's atoms are given a width, and clusters become one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._dictionary.component import BROAD
from .._dictionary.damped import Damped, half_width_of
from .._dictionary.damped_harmonics import DampedHarmonics
from .._dictionary.fit import Fit
from .._dictionary.opening import Opening
from .._linalg import regularized_inverse
from .._solvers.contract import Leftover, Solution
from .._typing import Array
from .line_refiner import LineRefiner
from .needless_parameters import without_needless_parameters
from .overtones import Overtones
from .refiner import Solver
from .width_scan import WidthScan

# In lobes: starts this close are one line, and an atom this close to a line is that line.
_SAME_START, _SAME_LINE = 0.5, 0.3
_SHIFT = 0.25  # in lobes
_PROMISING = 0.5  # of its price
_FEW_ROWS = 5
_VALUES_PER_LINE, _N_FRESH_STARTS = 8, 3
_MOST_ATOMS, _SHAPE = 20, 2.0  # and within how many lobes of a broad line they trace its shape


class DampedRefiner(LineRefiner):
    """Every line is one that a solver proposed, an expected one, or a multiple of either."""

    may_decay = True
    _patience = 3  # to first order, any of many broad lines could be spared
    _shown = 0  # the trial width under which the solver sees its signal
    _is_imitating = False  # whether the solver has come to spend its atoms on broad lines' shapes

    @property
    def damped(self) -> Damped:
        assert isinstance(self.dictionary.component, Damped)
        return self.dictionary.component

    @cached_property
    def openings(self) -> list[Opening]:
        """One for each trial width."""
        whole = self.dictionary.for_solver(self.targets.y)[0]
        return [Opening(whole, self.damped, each) for each in self.damped.trial_widths]

    def solve(self, solver: Solver, signal: Array) -> Solution:
        """A broad line has no sharp peak, so the signal is cut and tapered to suit its best one."""
        self._shown, self._is_imitating = self._scan.best, False
        opening = self.openings[self._shown]
        solution = solver(opening.dictionary, opening.tapered(self.for_solver(signal)[1]))
        return replace(solution, coef=opening.in_whole_time(solution.location, solution.coef))

    def noise_shape(self, location: Array, trial: int | None = None) -> Array:
        half_width = self.damped.trial_widths[self._shown if trial is None else trial]
        response = self.dictionary.window.damped(half_width).response(location)
        return self.criterion.noise_shape(location) * response

    def leftover(self) -> Leftover:
        return self._scan.leftover(self._shown)

    @property
    def room(self) -> int:
        """None once a lower penalty would only trace broad lines' shapes. The residual is next."""
        is_unsuited = self.leftover().is_significant and abs(self._scan.best - self._shown) > 1
        may_hide = self._shown == 0 and self.leftover().n_hidden > 0
        return 0 if (self._is_imitating and not may_hide) or is_unsuited else super().room

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        outcome = super().improves(location, coef)
        is_broad = self.damped.lobes(self.best.location) > BROAD
        is_spent = self._are_within(location, _SHAPE)[:, is_broad].any(axis=1)
        self._is_imitating = is_spent.sum() > _MOST_ATOMS
        return outcome

    def _are_within(self, frequencies: Array, n_lobes: float) -> Array:
        """Of each line of the best fit."""
        band, fit = self.dictionary.band, self.best
        distance = np.abs(band.difference(frequencies[:, None], fit.frequency)) * band.span
        return distance < n_lobes * self.damped.lobes(fit.location)

    def n_spare(self, location: Array) -> int:
        # A broad line's many atoms are no candidates for another.
        return super().n_spare(location[~self._are_within(location, _SAME_LINE).any(axis=1)])

    def lines_at(self, frequencies: Array) -> Array:
        return super()._starts(frequencies)

    def resolve_aliases(self) -> None:
        super().resolve_aliases()
        self.regroup()

    def regroup(self) -> None:
        while self.n_lines and self.remember("has regrouped", self._regroup):
            pass

    def guesses(self) -> Iterator[Fit]:
        """Broad lines on few samples can make up for each other, so the narrow ones start anew."""
        yield from super().guesses()
        location = self.best.location[np.argsort(half_width_of(self.best.location))]
        for count in self._crowded_from(location):
            yield self.settled(location[:count])

    def _crowded_from(self, location: Array) -> Array:
        """The places in a list, narrowest first, from which on the lines share too few values."""
        weight = self.noise.is_kept * (2 / self.damped.width)
        n_values = weight @ self.damped.envelopes(slice(None), half_width_of(location))
        is_crowded = n_values < _VALUES_PER_LINE * np.arange(len(location), 0, -1)
        return np.flatnonzero(is_crowded[:-1])[:_N_FRESH_STARTS]

    def finish(self) -> Fit:
        return without_needless_parameters(self, super().finish())

    @property
    def _scan(self) -> WidthScan:
        return self.remember("scan", lambda: WidthScan.of(self))

    def _starts(self, proposed: Array) -> Array:
        if len(proposed) == 0:
            return self.damped.lines(proposed)
        starts, best = self.lines_at(proposed), self.best.location
        misfits = self.criterion.rises(
            self.best.scatter, self.fitter.changes_beside(self.best, starts)
        )
        distance, is_open = self.damped.distance(starts, starts), np.ones(len(starts), bool)
        if not self.sees_residual:
            for line, lobe in zip(best, self.damped.lobes(best), strict=True):
                offsets = self.dictionary.band.nearest(proposed, line[:1])
                if offsets[nearest := offsets.argmin()] < _SAME_LINE * lobe:
                    starts[nearest], is_open[nearest] = line, False
        for head in np.argsort(misfits):
            if is_open[head]:
                cluster = is_open & (distance[head] < _SAME_START)
                starts[cluster], is_open[cluster] = starts[head].copy(), False
        return starts

    def _regroup(self) -> bool:
        return any(self.offer(self.settled(location))[1] for location in self._moves())

    def _moves(self) -> Iterator[Array]:
        yield from self._releases()
        for line in np.flatnonzero(self.damped.may_only_relax(self.best.location)):
            location = self.best.location.copy()
            location[line, 0] = 0.0
            yield location
        if isinstance(self.damped, DampedHarmonics):
            yield from Overtones(self, self.damped).moves()

    def _releases(self) -> Iterator[Array]:
        """A broad line at an expected frequency can be far off and leave no peak beside it."""
        fit, damped, criterion = self.best, self.damped, self.criterion
        lobes = damped.lobes(fit.location)
        lines = np.flatnonzero(self.are_expected(fit) & (lobes > BROAD))
        if len(lines) == 0:
            return
        shifted = fit.frequency[lines] + _SHIFT * lobes[lines] / damped.span
        changes = self.fitter.changes_beside(
            fit, damped.lines(shifted, half_width_of(fit.location)[lines])
        )
        saved = (
            criterion.entry_prices(fit.frequency, shifted) - criterion.prices(fit.frequency)[lines]
        )
        is_off = -criterion.rises(fit.scatter, changes) > _PROMISING * saved
        for line in sorted(lines[is_off], key=lambda line: -self.worth()[line]):
            location = fit.location.copy()
            location[line, :1] = self.dictionary.expected.freed(location[line, :1])
            yield location

    def errors(self, fit: Fit) -> Array:
        """The standard errors of the frequencies, and in a second row those of the half widths."""
        information = self.fitter.linearize(fit, self.criterion.whitener(fit.scatter)).hessian
        inverse = regularized_inverse(information, 1e-11 * information.diagonal() + 1e-200)
        variances = np.abs(inverse.diagonal()).reshape(2, -1) * self.criterion.unit(fit.frequency)
        return np.sqrt(variances / 2) / self.damped.span

    def are_brief(self, location: Array) -> Array:
        """Which lines rest on a few rows."""
        envelopes = self.damped.envelopes(slice(None), half_width_of(location))
        return self.noise.is_kept @ envelopes**2 < _FEW_ROWS * len(self.damped.channels)

    def lasting(self) -> Fit | None:
        is_brief = self.are_brief(self.best.location)
        if not is_brief.any() or self.leftover().is_significant:
            return None
        return self.fit(self.best.location[~is_brief])

    def worth_beside(self, location: Array) -> Array:
        """How many times its price each line would gain, with the best fit's free to shift."""
        fit, criterion = self.best, self.criterion
        changes = self.fitter.changes_beside(fit, location, may_shift=True)
        prices = criterion.entry_prices(
            fit.frequency, self.dictionary.expected.freed(location[:, 0])
        )
        gains = -criterion.rises(fit.scatter, changes)
        return gains / (prices + criterion.surcharge(location))
