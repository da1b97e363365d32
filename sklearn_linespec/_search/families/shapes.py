"""The prior on a family's harmonics, and the choice of the one that the data favour.

A prior is a point on a lattice: the level of the harmonics, the power of the harmonic number with
which they fall, how much weaker the odd ones are, and the level of the channels' contrasts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammainccinv

from ..._dictionary.atoms import to_phasors
from ..._dictionary.component import FLAT
from ..._dictionary.family import Shapes
from ..._typing import Array
from .ladders import Background, Ladders
from .orbits import is_two_like_events

_STEP = np.sqrt(10.0)  # between levels, which count in units of the noise in one coefficient
_LOWEST = np.array([-1, 0, 0, -2])
_HIGHEST = np.array([22, 10, 14, 22])  # beyond 1e11, the normal equations run out of digits
TYPICAL = np.array([5, 3, 1, 1])
_JUMPS = np.array([1, -1, 3, -3])
_DIAGONALS = np.array([[1, 1, 0, 0], [-1, -1, 0, 0], [1, 0, 1, 0], [2, 3, 0, 0]])
_EXACT = 1e15  # on the prior of a harmonic in data so precise that no level is high enough
_WORTH_A_STEP = 0.2  # in evidence
_FIRST_LENGTH = 12
_NEAR_THE_END = 0.7  # of a ladder: a family that long may go on

# Prices, in evidence.
_OCTAVE = 1.0  # for each octave from the anchor down to the fundamental
_HOLE = 1.0  # for an absent harmonic
_FLATNESS = 1.5  # for each power by which the harmonics fall more slowly than 1/k
_LEAP = 2.0  # times the logarithm of the number of harmonics that a strong one skips
_CONTRAST = 1.0  # for choosing how unlike the channels are
# A multiple of the period has more terms for the same samples, and fits any wander of the shape.
_DOUBT = 11.0
_FAINT_FUNDAMENTAL, _FAINT = 4.0, 0.5  # and below which share of the anchor's amplitude
_FOLDED = (
    18.0  # on a lattice, multiples of a pattern's second harmonic can fold onto all the others
)
_SURE = 2.0  # times the price of a line


@dataclass(frozen=True)
class Candidate:
    """A family with its prior chosen."""

    location: Array  # one row
    evidence: float  # against the background alone, before the price of a search
    point: Array  # of the prior
    doubt: float  # what `evidence` has lost because such a period is unlikely beforehand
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
        self._background, self._data = background, background.data
        self._family = self._data.family
        self._has_channels = len(self._family.channels) > 1

    def glance(self, fundamentals: Array, anchors: Array, length: int) -> Array:
        """The evidence of each trial family at its best length, under a typical prior."""
        length = self._background.affordable(length, int(anchors.max(initial=1)))
        length, result = min(length, self._family.most_harmonics), np.empty(len(anchors))
        unlike = np.append(TYPICAL[:3], TYPICAL[0])
        for batch in self._background.batches(len(anchors), length):
            ladders = self._background.ladders(fundamentals[batch], anchors[batch], length)
            points = [TYPICAL, unlike][: 1 + self._has_channels]
            result[batch] = np.max([self._scores(ladders, each[None]) for each in points], (0, 2))
        return result

    def tuned(self, fundamental: float, anchor: int, point: Array, most: int = 0) -> Candidate:
        """The best family on a fundamental, with at most so many harmonics if that is given."""
        n_taken = len(self._background.fit.coef) // len(self._family.channels)
        most = max(most or self._family.longest(fundamental, n_taken), anchor)
        length = min(_FIRST_LENGTH * min(anchor, 2) + anchor - 1, most)
        length = self._background.affordable(length, anchor)
        while True:
            ladders = self._background.ladders(np.array([fundamental]), np.array([anchor]), length)
            point, n_used, evidence = self._climb(ladders, point)
            if length == most or n_used < max(_NEAR_THE_END * length, anchor + 1):
                return self._candidate(ladders, point, n_used, evidence)
            length = min(2 * length, most)

    def retuned(self, fundamental: float, anchor: int, is_lone: bool) -> Candidate:
        """The best family on a fundamental, or on a multiple of it. A lone line stays one."""
        found = [self.tuned(fundamental, anchor, TYPICAL, anchor if is_lone else 0)]
        for factor in (2, 3):
            if anchor % factor == 0 and self._data.holds(np.array([fundamental * factor]))[0]:
                found.append(self.retuned(fundamental * factor, anchor // factor, is_lone))
        return max(found, key=lambda candidate: candidate.evidence)

    def lines(self, frequencies: Array) -> Array:
        """The locations of free lines, each with the contrast between channels that suits it."""
        location, levels = self._family.lines(frequencies), np.arange(_LOWEST[3], _HIGHEST[3], 2)
        shapes, variances = Shapes(location), _STEP**levels / self._data.atom_energy
        for batch in self._background.batches(len(frequencies), 1):
            ladders = self._background.ladders(frequencies[batch], np.ones(len(batch), int), 1)
            none = np.zeros((len(batch), 1))
            scores = [ladders.evidence(none, none + variance)[:, 0] for variance in variances]
            shapes.contrast[batch, 0] = variances[np.argmax(scores, axis=0)]
            volume = ladders.volume(none, shapes.contrast[batch, :1])
            shapes.price[batch] = volume + _CONTRAST * ladders.unit
        return location

    def trimmed(self, location: Array) -> Array:
        """The same family without its insignificant harmonics.

        If those are significant together, as in a faint and narrow eclipse, the likelier stay.
        """
        shapes = Shapes(location.copy())
        length = int(np.flatnonzero(shapes.shared[0])[-1]) + 1
        ladders = self._background.ladders(location[:, 0], shapes.anchor, length)
        shared, contrast = shapes.shared[:, :length], shapes.contrast[:, :length]
        has_prior = shared < FLAT
        before = ladders.volume(shared * has_prior, contrast)
        criterion, gains = (
            self._data.criterion,
            ladders.by_harmonic(shared * has_prior, contrast)[0],
        )
        bar = gammainccinv(criterion.shape, criterion.false_alarm_level)
        is_weak = ((shared * has_prior)[0] > 0) & (gains < bar)
        if (
            gammaincc(criterion.shape * is_weak.sum(), gains[is_weak].sum())
            < criterion.false_alarm_level
        ):
            bar = criterion.shape
        while (is_open := (shared * has_prior)[0] > 0).any():
            gains, volumes = ladders.by_harmonic(shared * has_prior, contrast)
            odds = np.where(is_open, gains - np.maximum(volumes, bar), np.inf)
            if odds.min() > 0:
                break
            shared[0, odds.argmin()] = contrast[0, odds.argmin()] = 0.0
        shapes.price[:] += ladders.volume(shared * has_prior, contrast) - before
        return shapes.location

    def _climb(self, ladders: Ladders, point: Array) -> tuple[Array, int, float]:
        """The best point near a start, with its number of harmonics and its evidence."""
        has_shape = ladders.length > 1
        is_free = [has_shape, has_shape, ladders.anchor[0] % 2 == 0, self._has_channels]
        along_axes = np.kron(_JUMPS[:, None], np.eye(4, dtype=int)[is_free])
        moves = np.vstack([np.zeros((1, 4), int), along_axes, _DIAGONALS[: 4 * has_shape]])
        seen: dict[tuple, Array] = {}
        while True:
            points = (point + moves).clip(_LOWEST, _HIGHEST)
            keys = list(map(tuple, points.tolist()))
            if new := sorted(set(keys) - set(seen)):
                seen.update(zip(new, self._scores(ladders, np.array(new)), strict=True))
            scores = np.array([seen[key] for key in keys])
            # A line has no shape to tune, so the climb follows the best family even if it loses.
            heights = scores[:, int(has_shape) :].max(axis=1)
            if heights.max() < heights[0] + _WORTH_A_STEP:
                break
            point = points[heights.argmax()]
        n_used = int(scores[0].argmax()) + 1
        return point, n_used, float(scores[0, n_used - 1])

    def _scores(self, ladders: Ladders, points: Array) -> Array:
        return ladders.evidence(*self._variances(ladders, points)) - self._prices(ladders, points)

    def _variances(self, ladders: Ladders, points: Array) -> tuple[Array, Array]:
        """Of each harmonic's shared part, which is zero for the anchor, and of its contrasts."""
        level, power, odd, contrast = points.T[:, :, None].astype(float)
        orders, anchors = np.arange(1, ladders.length + 1), ladders.anchor[:, None]
        profile = np.maximum(orders / anchors, 1) ** -power
        profile = profile * _STEP ** (-odd * ((orders % 2 == 1) & (anchors % 2 == 0)))
        profile *= ladders.is_distinct / self._data.atom_energy
        # A harmonic differs between channels by the same share of itself as the anchor does.
        share = np.where(orders == anchors, 1.0, (_STEP**level / ladders.anchor_level).clip(max=1))
        return profile * _STEP**level * (orders != anchors), profile * share * _STEP**contrast

    def _prices(self, ladders: Ladders, points: Array) -> Array:
        """Of each length of ladder. A line is free, and any shape as dear as a false alarm."""
        orders, anchors = np.arange(1, ladders.length + 1), ladders.anchor[:, None]
        shape = 0.5 * np.log(orders / anchors / 2) - np.log(self._data.criterion.false_alarm_level)
        shape = shape + _FLATNESS * (2 - points[:, 1:2]).clip(0)
        prices = shape * (orders > 1) + _OCTAVE * np.log2(anchors) + _CONTRAST * self._has_channels
        return np.where(orders < anchors, np.inf, prices)

    def _candidate(self, ladders: Ladders, point: Array, n_used: int, evidence: float) -> Candidate:
        orders, anchor = np.arange(1, ladders.length + 1), int(ladders.anchor[0])
        shared, contrast = np.array(self._variances(ladders, point[None])) * (orders <= n_used)
        price = float(self._prices(ladders, point[None])[0, n_used - 1])
        doubt, widening = 0.0, np.ones(1)
        if n_used > 1:
            gains, volumes = ladders.by_harmonic(shared, contrast)
            is_hole = (volumes - gains > 2 * _HOLE) & (orders != anchor)
            if is_hole.any():
                holed, total = (
                    (shared * ~is_hole, contrast * ~is_hole),
                    price + _HOLE * is_hole.sum(),
                )
                if (score := float(ladders.evidence(*holed)[0, -1] - total)) > evidence:
                    (shared, contrast), price, evidence = holed, total, score
            if self._has_channels:  # a free line pays for its contrasts too
                gains, volumes = ladders.by_harmonic(shared, 0 * contrast)
            gains[anchor - 1] = 0.0
            doubt = self._leaps(ladders, gains) + self._doubt(ladders, shared, contrast, gains)
            discount = self._discount(gains)
            price, evidence = price - discount, evidence + discount
            strong = orders[gains > self._background.line_price] * ladders.fundamental[0]
            doubt += _FOLDED * self._family.are_folded(strong).any()
            if self._background.is_exact(evidence):
                widening = np.where(gains > self._background.line_price, _EXACT, 1.0)
        shapes = Shapes(self._family.lines(ladders.fundamental))
        shapes.shared[:, : ladders.length] = np.where(orders == anchor, FLAT, shared * widening)
        shapes.contrast[:, : ladders.length] = contrast
        shapes.gain[:, : len(self._family.channels)] = self._background.gain
        shapes.price[:] = ladders.volume(shared, contrast)
        shapes.price[:] += (price + doubt) * ladders.unit
        return Candidate(shapes.location, evidence - doubt, point, doubt)

    def _discount(self, gains: Array) -> float:
        """A free line pays nothing for an amplitude near its threshold, so a harmonic may not."""
        bar = self._background.line_price
        return float((gains - bar).clip(0, np.log(2 * bar) + 1).sum())

    def _leaps(self, ladders: Ladders, gains: Array) -> float:
        """A strong harmonic far above the one before may be a free line that is there by chance."""
        bar, orders = self._background.line_price, np.arange(1, ladders.length + 1)
        shown = orders[(gains > bar / 3) | (orders == ladders.anchor[0])]
        steps, upper = np.diff(shown), shown[1:]
        is_leap = (steps > 2) & ((gains[upper - 1] > bar) | (upper == ladders.anchor[0]))
        steps, upper = steps[is_leap], upper[is_leap]
        # On a lattice, the high harmonics fold back all over the band.
        is_folded = self._family.are_folded(upper * ladders.fundamental[0])
        return float(np.where(is_folded, bar, _LEAP * np.log(steps - 1)).sum())

    def _doubt(self, ladders: Ladders, shared: Array, contrast: Array, gains: Array) -> float:
        """The price of a period that only weak harmonics tell, or of a faint fundamental."""
        orders, anchor = np.arange(1, ladders.length + 1), int(ladders.anchor[0])
        if anchor == 1:
            return 0.0
        phasors = to_phasors(ladders.coef(shared, contrast))
        is_present = (shared[0] > 0) | (orders == anchor)
        step = np.gcd.reduce(np.append(orders[gains > _SURE * self._background.line_price], anchor))
        may_be_orbit = (
            step <= 2 and anchor % 2 == 0 and self._family.may_be_orbit(2 * ladders.fundamental[0])
        )
        if may_be_orbit and is_two_like_events(orders[is_present], phasors[is_present]):
            return 0.0
        if step > 1:
            return _DOUBT * float(np.log2(step))
        sizes = np.linalg.norm(phasors, axis=1)
        return _FAINT_FUNDAMENTAL * (sizes[0] < _FAINT * sizes[anchor - 1])
