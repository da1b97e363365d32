"""Supports as families: the solver's lines are refined as lines, and then offered ties."""

from dataclasses import replace

import numpy as np

from ..._dictionary.family import Shapes
from ..._dictionary.fit import Fit
from ..._solvers.contract import Leftover, Solution
from ..._typing import Array
from ..families.kin import Kin
from ..families.ladders import Background
from ..families.tuning import SAME_LINE, best_in_band, retuned, with_family
from ..hidden import can_count
from ..loop import first_better
from ..merging import join_neighbours
from ..model import Model
from ..peaks import NOTHING_LEFT, leftover_of, standing_out
from ..settling import settled
from ..whitened import remembered
from .base import Solve
from .channel_signal import solver_view, strength_in_channels
from .lines import LineJudge

_N_SEEDS = 30
_N_PEAKS = 6
_PROMISING = 0.7  # of its price: a further family that shows less at a glance is not pursued


class FamilyJudge(LineJudge):
    """Every family is built on a line that a solver proposed, or on an alias of one."""

    _seeded: Array = np.empty(0)  # the lines that have been offered a family of their own

    @staticmethod
    def leftover_of(model: Model) -> Leftover:
        return _leftover_of(model)

    def solve(self, solve: Solve, signal: Array) -> Solution:
        return solve(*solver_view(self.data, signal))

    def _refine(self, location: Array, strength: Array) -> Model:
        data, model = self.data, super()._refine(location, strength)
        if model is not self.best and model.n_lines:
            model = self._model(settled(data, retuned(data, model.lines.location)))
        fit, band = model.lines, data.band
        frequencies, strength = join_neighbours(band, location, strength)
        seeds = self._unexplained(frequencies[np.argsort(-strength)], fit)[:_N_SEEDS]
        if self.best.n_lines == 0:
            self._seeded = np.empty(0)
        if band.nearest(seeds[:1], self._seeded).max(initial=0) < SAME_LINE:
            return model
        self._seeded = np.append(self._seeded, seeds[:1])
        families = fit.location[Shapes(fit.location).n_harmonics > 1]
        background = Background(data, data.fit(families))
        search = Kin(background)
        if len(families):
            # What has become a line will get its turn when the families are regrouped.
            seeds = seeds[band.nearest(seeds, fit.frequency) > SAME_LINE]
            if search.glance(seeds[:_N_PEAKS]).max(initial=0) < _PROMISING * background.line_price:
                return model
        if (best := best_in_band(data, search.families(seeds))) is None:
            return model
        return first_better(model, [self._model(with_family(data, best, fit.location))])

    def _unexplained(self, frequencies: Array, fit: Fit) -> Array:
        """Those that are no harmonic of a family."""
        is_tied = Shapes(fit.location).n_harmonics[fit.owner] > 1
        distance = self.data.band.nearest(frequencies, fit.term_frequency[is_tied])
        return frequencies[distance > SAME_LINE]


@remembered
def _leftover_of(model: Model) -> Leftover:
    """A peak also counts if it is significant as part of a family."""
    data, criterion = model.data, model.data.criterion
    if model.is_exact or criterion.capacity == 0:
        return NOTHING_LEFT
    if len(data.family.channels) > 1:
        strength = strength_in_channels(model)
        leftover = Leftover(float(strength.max()), False, 0)
    else:
        leftover = leftover_of(model)
        has_ties = (Shapes(model.lines.location).n_harmonics > 1).any()
        if not can_count(model) and (leftover.is_significant or has_ties):
            # A shape is a likelier cause of what is left than lines that hide each other.
            leftover = replace(leftover, n_hidden=0)
        if leftover.height == 0 or leftover.is_significant:
            return leftover
        strength = standing_out(data, model.correlation, model.whitener)
    peaks = data.dictionary.locations(data.dictionary.strongest(strength, 0.0, _N_PEAKS))
    if len(peaks) == 0:
        return leftover
    evidence = Kin(Background(data, model.lines)).glance(peaks)
    frequencies = np.append(model.frequencies, peaks[evidence.argmax()])
    price = (criterion.prices(frequencies) / criterion.unit(frequencies))[-1]
    return replace(leftover, is_significant=bool(evidence.max() > criterion.peak_bar * price))
