"""Supports as damped lines: the solver's atoms are given a width, and clusters become one.

A broad line has no sharp peak, so the residual is scanned under a few trial rates. The solver gets
the stretch in which the best such line lasts, tapered by its envelope and on a coarser grid, where
the line is a few atoms and not thousands. `spectrum_` and `path_` are in those terms.
"""

from dataclasses import replace

import numpy as np

from ..._dictionary.component import BROAD
from ..._solvers.contract import Leftover, Solution
from ..._typing import Array
from ..model import Model
from ..starts import lines_at
from ..width_scan import openings_of, scan_of
from .base import Solve
from .lines import LineJudge

# In lobes: starts this close are one line, and an atom this close to a line is that line.
_SAME_START, _SAME_LINE = 0.5, 0.3
_MOST_ATOMS, _SHAPE = 20, 2.0  # and within how many lobes of a broad line they trace its shape


class DampedJudge(LineJudge):
    _shown = 0  # the trial width under which the solver sees its signal
    _is_imitating = False  # whether the solver has come to spend its atoms on broad lines' shapes

    @staticmethod
    def leftover_of(model: Model) -> Leftover:
        return scan_of(model).leftover(0)

    def leftover(self) -> Leftover:
        return replace(super().leftover(), height=scan_of(self.best).heights[self._shown])

    def solve(self, solve: Solve, signal: Array) -> Solution:
        """A broad line has no sharp peak, so the signal is cut and tapered to suit its best one."""
        self._shown = scan_of(self.best).best
        opening = openings_of(self.data)[self._shown]
        signal = opening.tapered(self.data.dictionary.for_solver(signal)[1])
        solution = solve(opening.dictionary, signal)
        return replace(solution, coef=opening.in_whole_time(solution.location, solution.coef))

    def response(self, location: Array) -> Array:
        half_width = self.data.damped.trial_widths[self._shown]
        return self.data.grid.window.damped(half_width).response(location)

    def response_at_peak(self) -> float:
        return float(self.response(scan_of(self.best).best_line[:, 0]).min(initial=1.0))

    @property
    def room(self) -> int:
        """None once a lower penalty would only trace broad lines' shapes. The residual is next."""
        leftover = self.leftover()
        is_unsuited = leftover.is_significant and abs(scan_of(self.best).best - self._shown) > 1
        may_hide = self._shown == 0 and leftover.n_hidden > 0
        return 0 if (self._is_imitating and not may_hide) or is_unsuited else super().room

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        outcome = super().improves(location, coef)
        is_broad = self.data.damped.lobes(self.best.lines.location) > BROAD
        is_spent = self._are_within(location, _SHAPE)[:, is_broad].any(axis=1)
        self._is_imitating = is_spent.sum() > _MOST_ATOMS
        return outcome

    def n_spare(self, location: Array) -> int:
        # A broad line's many atoms are no candidates for another.
        return super().n_spare(location[~self._are_within(location, _SAME_LINE).any(axis=1)])

    def _are_within(self, frequencies: Array, n_lobes: float) -> Array:
        """Of each line of the best model."""
        band, fit = self.data.band, self.best.lines
        distance = np.abs(band.difference(frequencies[:, None], fit.frequency)) * band.span
        return distance < n_lobes * self.data.damped.lobes(fit.location)

    def _starts(self, proposed: Array) -> Array:
        data, damped, best = self.data, self.data.damped, self.best.lines
        starts = lines_at(data, best, proposed)
        if len(proposed) == 0:
            return starts
        misfits = data.criterion.rises(best.scatter, data.fitter.changes_beside(best, starts))
        distance, is_open = damped.distance(starts, starts), np.ones(len(starts), bool)
        if not self.sees_residual:
            for line, lobe in zip(best.location, damped.lobes(best.location), strict=True):
                offsets = data.band.nearest(proposed, line[:1])
                if offsets[nearest := offsets.argmin()] < _SAME_LINE * lobe:
                    starts[nearest], is_open[nearest] = line, False
        for head in np.argsort(misfits):
            if is_open[head]:
                cluster = is_open & (distance[head] < _SAME_START)
                starts[cluster], is_open[cluster] = starts[head].copy(), False
        return starts
