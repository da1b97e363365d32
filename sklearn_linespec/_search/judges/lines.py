"""Supports as steady lines: join split atoms, move them off the grid, drop the insignificant."""

import numpy as np

from ..._dictionary.component import frequency_of, rates_of
from ..._typing import Array
from ..loop import is_better
from ..merging import join_neighbours
from ..model import Model
from ..settling import SAME_PLACE, simplified, survivors
from ..starts import lines_at
from .base import Judge

N_GUESSES = 5
_HOPELESS = 0.25  # of its price: before polishing, only lines that gain less are dropped
# A support of more lines is mostly noise, too much to sort out without the best model's help.
_MOST_AFRESH = 40
_MOST_NEW = 10  # lines tried beside the best model, beyond doubling it
# Of candidates in several channels. A fit costs the cube, and the weaker ones get their turn later.
_MOST_COLUMNS = 400


class LineJudge(Judge):
    """It only ever moves, merges or drops the lines that it is given; it never adds one."""

    def n_spare(self, location: Array) -> int:
        band = self.data.band
        candidates = join_neighbours(band, location, np.ones(len(location)))[0]
        return int(np.count_nonzero(band.nearest(candidates, self.best.lines.term_frequency) > 0.5))

    @property
    def _most_candidates(self) -> int:
        if (n_channels := self.data.noise.bars.n_channels) == 1:
            return super()._most_candidates
        return self.best.n_free + max(_MOST_COLUMNS // (self.data.dictionary.width * n_channels), 2)

    def _starts(self, proposed: Array) -> Array:
        beside = self.best.lines if self.sees_residual else self.data.empty
        return lines_at(self.data, beside, proposed)

    def _refine(self, location: Array, strength: Array) -> Model:
        """Refine the support by itself; failing that, together with the best model so far."""
        data, best, lines = self.data, self.best, self.best.lines.location
        frequencies, strength = join_neighbours(data.band, location, strength)
        # Even to find a candidate's start is dear, so those that cannot be tried go first.
        kept = np.sort(np.argsort(-strength, kind="stable")[: self._most_candidates + len(lines)])
        frequencies, strength = frequencies[kept], strength[kept]
        starts = self._starts(data.dictionary.expected.freed(frequencies))
        if not self.sees_residual and len(starts) >= min(len(self.first_candidates), N_GUESSES):
            self.first_candidates = starts[np.argsort(-strength)]
        distance = data.fitter.component.distance(starts, lines)
        is_new = distance.min(axis=1, initial=np.inf) >= SAME_PLACE
        if not is_new.all():
            starts[~is_new] = lines[distance[~is_new].argmin(axis=1)]
        # Lines that hide each other are significant only if nearly all of them are fitted.
        alone, are_hidden = best, self.leftover().n_hidden > 0
        if not self.sees_residual and (len(starts) <= _MOST_AFRESH or best.n_lines == 0):
            alone = self._descend(self._strongest(starts, strength, 0))
            if best.n_lines == 0 or is_better(alone, best):
                return alone
        new = self._strongest(starts[is_new], strength[is_new], best.n_lines)
        new = new if are_hidden or best.n_lines == 0 else new[: _MOST_NEW + best.n_free]
        joined = self._descend(np.concatenate([lines, new]))
        return joined if is_better(joined, best) else alone

    def _descend(self, starts: Array) -> Model:
        """The refined model from some starts, unless it is plain that they lead to the best."""
        data, known = self.data, np.sort(self.best.frequencies)
        parameters = rates_of(starts, data.fitter.component.n_parameters)
        starts = starts[np.unique(parameters[0] + 1j * parameters[-1], return_index=True)[1]]
        if np.array_equal(frequency_of(starts), known):
            return self.best
        fit = data.fit(starts)
        kept = starts[survivors(data, fit, _HOPELESS, len(starts))]
        if np.array_equal(frequency_of(kept), known):
            return self.best
        return self._model(simplified(data, data.fit(kept) if len(kept) < len(starts) else fit))
