"""The prior on a family's harmonics, and the choice of the one that the data favour.

A prior is a point on a lattice: the level of the harmonics, the power of the harmonic number with
which they fall, how much weaker the odd ones are, and the level of the channels' contrasts.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .._dictionary.family import FLAT, Shapes
from .._typing import Array
from .ladders import Background, Ladders

_STEP = np.sqrt(10.0)  # between levels, which count in units of the noise in one coefficient
_LOWEST = np.array([-1, 0, 0, -2])
_HIGHEST = np.array([22, 10, 14, 22])  # beyond 1e11, the normal equations run out of digits
TYPICAL = np.array([4, 2, 1, 1])
_FIRST_LENGTH = 12
_NEAR_THE_END = 0.7  # of a ladder: a family that long may go on
# In evidence: for a fundamental below the anchor, an absent harmonic and the channels' contrasts.
SUBHARMONIC_PRICE = 2.5
_HOLE_PRICE = 2.0
_FLATNESS_PRICE = 1.5
_CONTRAST_PRICE = 1.0
_LEAST_GAIN = 1.0  # of a harmonic that is reported: what noise alone gives on average
_SAME_HARMONIC = 0.5  # in units of 1/T, once folded on a lattice


@dataclass(frozen=True)
class Candidate:
    """A family with its prior chosen."""

    location: Array  # one row
    evidence: float  # against the background alone, before the price of a search
    point: Array  # of the prior
    surcharge: float = 0.0  # for lying outside the band

    @property
    def merit(self) -> float:
        return self.evidence - self.surcharge

    @property
    def fundamental(self) -> float:
        return float(self.location[0, 0])

    @property
    def anchor(self) -> int:
        return int(Shapes(self.location).anchor[0])


class ShapePrior:
    """Scores families beside a background."""

    def __init__(self, background: Background) -> None:
        self.background, self._model = background, background.model
        self._family = self._model.family
        self._has_channels = len(self._family.channels) > 1

    def glance(self, fundamentals: Array, anchors: Array, length: int, points: Array) -> Array:
        """The evidence of each trial family, at its best length and under the best of `points`."""
        length, result = min(length, self._family.most_harmonics), np.empty(len(anchors))
        for batch in self.background.batches(len(anchors), length):
            own = fundamentals[batch], anchors[batch]
            ladders = self.background.ladders(*own, length)
            scores = [self._scores(ladders, *own, point[None]) for point in points]
            result[batch] = np.max(scores, axis=(0, 2))
        return result

    def tuned(self, fundamental: float, anchor: int, point: Array, length: int = 0) -> Candidate:
        """The best family on a fundamental; of the given length at most, if there is one."""
        most = max(min(length or np.inf, self._family.longest(fundamental)), anchor)
        own = np.array([fundamental]), np.array([anchor])
        length = min(_FIRST_LENGTH * min(anchor, 2) + anchor - 1, most)
        while True:
            ladders = self.background.ladders(*own, length)
            point, n_used, evidence = self._climb(ladders, *own, point)
            if length == most or n_used < _NEAR_THE_END * length:
                return self._candidate(ladders, *own, point, n_used, evidence)
            length = min(2 * length, most)

    def retuned(self, location: Array) -> Candidate:
        """The best family on the same anchor: a free line stays one, and so may a harmonic."""
        shapes = Shapes(location)
        fundamental, anchor = location[0, 0], int(shapes.anchor[0])
        best = self.tuned(fundamental, anchor, TYPICAL, anchor * int(shapes.n_harmonics[0] == 1))
        step = np.gcd.reduce(np.flatnonzero(Shapes(best.location).shared[0]) + 1)
        if step > 1 and self._model.holds(location[:, 0] * step)[0]:
            return self.tuned(fundamental * step, anchor // step, best.point)
        return best

    def lines(self, frequencies: Array) -> Array:
        """The locations of free lines, each with the contrast between channels that suits it."""
        location, levels = self._family.lines(frequencies), np.arange(_LOWEST[3], _HIGHEST[3], 2)
        shapes, variances = Shapes(location), _STEP**levels / self._model.atom_energy
        for batch in self.background.batches(len(frequencies), 1):
            ladders = self.background.ladders(frequencies[batch], np.ones(len(batch), int), 1)
            none = np.zeros((len(batch), 1))
            scores = [ladders.evidence(none, none + variance)[:, 0] for variance in variances]
            shapes.contrast[batch, 0] = variances[np.argmax(scores, axis=0)]
            volume = ladders.volume(none, shapes.contrast[batch, :1])
            shapes.price[batch] = volume + _CONTRAST_PRICE * ladders.unit[:, 0]
        return location

    def trimmed(self, location: Array) -> Array:
        """The same family without those harmonics that are likelier absent."""
        location = location.copy()
        shapes, length = Shapes(location), int(np.flatnonzero(Shapes(location).shared[0])[-1]) + 1
        ladders = self.background.ladders(location[:, 0], shapes.anchor, length)
        shared, contrast = shapes.shared[0, :length], shapes.contrast[0, :length]
        is_anchor = shared == FLAT
        before = ladders.volume((shared * ~is_anchor)[None], contrast[None])
        while (is_open := (shared > 0) & ~is_anchor).any():
            gains, volumes = ladders.by_harmonic(shared * ~is_anchor, contrast)
            odds = np.where(is_open, gains - np.maximum(volumes, _LEAST_GAIN), np.inf)
            if odds.min() > 0:
                break
            shared[odds.argmin()] = contrast[odds.argmin()] = 0.0
        shapes.price[:] += ladders.volume((shared * ~is_anchor)[None], contrast[None]) - before
        return location

    def _climb(
        self, ladders: Ladders, fundamental: Array, anchor: Array, point: Array
    ) -> tuple[Array, int, float]:
        """The best point near a start, with its number of harmonics and its evidence."""
        is_free = np.array([True, True, anchor[0] % 2 == 0, self._has_channels])
        is_free[:3] &= ladders.length > 1
        moves = [
            sign * size * axis for axis in np.eye(4, dtype=int)[is_free] for sign, size in _JUMPS
        ]
        moves = np.array([np.zeros(4, int), *moves, *_DIAGONALS[: 4 * is_free[0]]])
        while True:
            points = (point + moves).clip(_LOWEST, _HIGHEST)
            scores = self._scores(ladders, fundamental, anchor, points)
            # A line has no shape to tune, so the climb follows the best family even if it loses.
            heights = scores[:, min(1, ladders.length - 1) :].max(axis=1)
            if heights.max() < heights[0] + 0.05:
                break
            point = points[heights.argmax()]
        n_used = int(scores[0].argmax()) + 1
        return point, n_used, float(scores[0, n_used - 1])

    def _scores(
        self, ladders: Ladders, fundamentals: Array, anchors: Array, points: Array
    ) -> Array:
        variances = self._variances(fundamentals, anchors, points, ladders.length)
        return ladders.evidence(*variances) - self._prices(anchors, points, ladders.length)

    def _variances(
        self, fundamentals: Array, anchors: Array, points: Array, length: int
    ) -> tuple[Array, Array]:
        """Of each harmonic's shared part, which is zero for the anchor, and of its contrasts."""
        level, power, odd, contrast = points.T[:, :, None].astype(float)
        orders, anchors = np.arange(1, length + 1), anchors[:, None]
        profile = np.maximum(orders / anchors, 1) ** -power
        profile = profile * _STEP ** (-odd * ((orders % 2 == 1) & (anchors % 2 == 0)))
        profile *= self._is_distinct(fundamentals, anchors, orders) / self._model.atom_energy
        return profile * _STEP**level * (orders != anchors), profile * _STEP**contrast

    def _is_distinct(self, fundamentals: Array, anchors: Array, orders: Array) -> Array:
        """On a lattice, a harmonic that folds onto an earlier one, or onto zero, is that one."""
        band = self._model.dictionary.band
        if (rate := band.mean_rate or band.sampling_rate) is None:
            return np.ones(1)
        turns = fundamentals[:, None] * np.append(0, orders) / rate
        gaps = [
            turns[:, 1:, None] - sign * turns[:, None] for sign in (1, -1)[: 2 - band.is_signed]
        ]
        is_same = (np.abs(gaps - np.rint(gaps)) * rate * band.span < _SAME_HARMONIC).any(axis=0)
        is_earlier = (np.append(0, orders) < orders[:, None]) | (
            np.append(0, orders) == anchors[:, :, None]
        )
        return ~(is_same & is_earlier).any(axis=2) | (orders == anchors)

    def _prices(self, anchors: Array, points: Array, length: int) -> Array:
        """What each length of ladder costs: a line nothing, and a shape as much as a false alarm."""
        orders, anchors = np.arange(1, length + 1), anchors[:, None]
        shape = -np.log(self._model.white.false_alarm_level) + 0.5 * np.log(orders / anchors / 2)
        shape = shape + _FLATNESS_PRICE * (TYPICAL[1] - points[:, 1:2]).clip(0)
        prices = np.where(orders > 1, shape, 0.0) + SUBHARMONIC_PRICE * np.log2(anchors)
        return np.where(orders < anchors, np.inf, prices + _CONTRAST_PRICE * self._has_channels)

    def _candidate(
        self,
        ladders: Ladders,
        fundamental: Array,
        anchor: Array,
        point: Array,
        n_used: int,
        evidence: float,
    ) -> Candidate:
        variances = self._variances(fundamental, anchor, point[None], ladders.length)
        is_anchor = np.arange(1, ladders.length + 1) == anchor
        shared, contrast = (each[0] * (np.arange(ladders.length) < n_used) for each in variances)
        price = float(self._prices(anchor, point[None], n_used)[0, -1])
        rebate = 0.0
        if n_used > 1:
            gains, volumes = ladders.by_harmonic(shared, contrast)
            is_hole = (volumes - gains > _HOLE_PRICE) & ~is_anchor
            if is_hole.any():
                holed = shared * ~is_hole, contrast * ~is_hole
                total = price + _HOLE_PRICE * is_hole.sum()
                score = ladders.evidence(holed[0][None], holed[1][None])[0, -1] - total
                if score > evidence:
                    (shared, contrast), price, evidence = holed, total, float(score)
            rebate = self._rebate(gains[~is_anchor], volumes[~is_anchor])
        location = self._family.lines(fundamental)
        shapes = Shapes(location)
        shapes.shared[0, : ladders.length] = np.where(is_anchor, FLAT, shared)
        shapes.contrast[0, : ladders.length] = contrast
        unit = float(ladders.unit[0, anchor[0] - 1])
        shapes.price[:] = ladders.volume(shared[None], contrast[None]) + (price - rebate) * unit
        return Candidate(location, evidence, point)

    def _rebate(self, gains: Array, volumes: Array) -> float:
        """A free line's price does not grow with its strength, so neither may a harmonic's."""
        shape = self._model.white.shape
        usual = shape * np.log(-np.log(self._model.white.false_alarm_level) + 10)
        return float(np.minimum(volumes - usual, gains - volumes).clip(0).sum())


_JUMPS = list(product((1, -1), (1, 3)))
_DIAGONALS = np.array([[1, 1, 0, 0], [-1, -1, 0, 0], [1, 0, 1, 0], [2, 3, 0, 0]])
