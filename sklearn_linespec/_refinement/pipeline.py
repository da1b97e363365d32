"""From a solver to the lines that are reported, under white or coloured noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.fourier import FourierDictionary
from .._solvers.contract import Problem, Solution
from .._typing import Array
from .color import NoiseColor
from .criterion import Criterion, WhiteCriterion
from .line_refiner import LineRefiner

# The noise is judged with up to this many lines removed, however few are to be reported.
_LINES_FOR_NOISE = 30
# Coloured noise offers peaks without end. The search for them stops when a run adds less than
# one for every so many that were there.
_CRAWL = 10


@dataclass(frozen=True)
class Selection:
    """The lines to report, and what their significance is measured against."""

    solution: Solution  # the solver's answer on the data themselves
    frequencies: Array
    coef: Array
    criterion: Criterion
    background: Array | None  # noise peaks taken out of the prepared data
    reached_limit: bool
    failure: str | None


class LineFinder:
    """Runs a solver, refines its answer, and runs it again on what is left if that is allowed."""

    def __init__(
        self,
        dictionary: FourierDictionary,
        y: Array,
        y_scale: float,
        white: WhiteCriterion,
        solve: Callable[[Problem], Solution],
        may_rerun: bool,
        noise: str,
        tick: Callable[[], Any],
    ) -> None:
        self._dictionary, self._y, self._y_scale, self._white = dictionary, y, y_scale, white
        self._solve, self._may_rerun, self._tick = solve, may_rerun, tick
        self._color = NoiseColor(dictionary, white, noise)
        self._failure: str | None = None

    def refined(self, max_lines: int) -> Selection:
        """The answer of `refine="full"`."""
        refiner = self._refiner(self._y, self._white, max_lines)
        solution = self._run(refiner, self._y, is_rerun=False)
        refiner.consider(solution)
        if self._may_rerun:
            self._exhaust(refiner)
        refiner.resolve_aliases()
        background = None
        if probe := self._find_color(refiner):
            refiner, background = self._recolor(probe, refiner)
            if self._may_rerun:
                self._exhaust(refiner)
        reached_limit = refiner.wants_more
        fit = refiner.finish()
        return Selection(
            solution,
            fit.location,
            fit.coef,
            refiner.criterion,
            background,
            reached_limit,
            self._failure,
        )

    def unrefined(self, max_lines: int) -> Selection:
        """The solver's strongest atoms; the noise's colour bears on their errors alone."""
        refiner = self._refiner(self._y, self._white, max_lines)
        solution = self._run(refiner, self._y, is_rerun=False)
        strongest = np.argsort(-group_norms(solution.coef), kind="stable")[:max_lines]
        frequencies, coef = solution.location[strongest], solution.coef[strongest]
        reached_limit = len(solution.location) > max_lines or refiner.wants_more
        refiner.best = refiner.fit(frequencies)
        probe = self._find_color(refiner)
        criterion = self._color.criterion(probe) if probe else self._white
        return Selection(solution, frequencies, coef, criterion, None, reached_limit, self._failure)

    def _refiner(self, y: Array, criterion: Criterion, max_lines: int) -> LineRefiner:
        return LineRefiner(self._dictionary, y, self._white, criterion, max_lines)

    def _run(self, refiner: LineRefiner, y: Array, is_rerun: bool) -> Solution:
        def noise_shape(frequencies: Array) -> Array:
            return np.sqrt(refiner.criterion.noise_shape(frequencies))

        refiner.sees_residual = is_rerun
        shape = None if refiner.criterion is self._white else noise_shape
        problem = Problem(
            self._dictionary,
            y,
            self._y_scale,
            refiner,
            refiner.max_lines,
            self._tick,
            is_rerun,
            shape,
        )
        solution = self._solve(problem)
        self._failure = self._failure or solution.failure
        return solution

    def _exhaust(self, refiner: LineRefiner) -> None:
        """A strong line's grid error can hide weak ones, so search the refined residual too."""
        while not refiner.is_full and refiner.leftover().is_significant:
            before, residual = refiner.best, refiner.residual()[0]
            if residual.shape[1] > 1:
                # Otherwise the target with the largest units would be the only one searched.
                balanced = residual @ refiner.criterion.whitener(before.scatter)
                residual = balanced * (np.linalg.norm(residual) / np.linalg.norm(balanced))
            refiner.consider(self._run(refiner, residual, is_rerun=True))
            n_added = refiner.n_lines - len(before.location)
            is_crawling = (
                refiner.criterion is self._white and n_added < len(before.location) // _CRAWL
            )
            if refiner.best is before or (is_crawling and self._color.is_colored(refiner)):
                return

    def _find_color(self, refiner: LineRefiner) -> LineRefiner | None:
        """If the noise is coloured, return a white-noise fit that has taken out every line."""
        if not self._color.is_colored(refiner):
            return None
        was_cut_short = not self._may_rerun or refiner.is_full
        if was_cut_short and refiner.n_lines < _LINES_FOR_NOISE:
            # Lines that were left in, and their aliases, would pass for coloured noise.
            probe = self._refiner(self._y, self._white, _LINES_FOR_NOISE)
            probe.adopt(refiner.best.location)
            self._exhaust(probe)
            return probe if self._color.is_colored(probe) else None
        return refiner

    def _recolor(self, probe: LineRefiner, own: LineRefiner) -> tuple[LineRefiner, Array]:
        """A refiner under coloured noise, and the noise peaks taken out of its data."""
        own_lines = own.best.location
        criterion, lines, background = self._color.separate(probe)
        if not self._may_rerun:
            lines = lines[self._dictionary.band.nearest(lines, own_lines) < 0.5]
        refiner = self._refiner(self._y - background, criterion, own.max_lines)
        refiner.adopt(lines)
        return refiner, background
