"""The families that some lines may belong to: on their aliases, and on fractions of those."""

from dataclasses import replace

import numpy as np

from ..._dictionary.family import FEWEST_CYCLES
from ..._dictionary.fitter import Fitter
from ..._typing import Array
from ..aliases import RIVAL_EVIDENCE
from ..polish import polish
from .ladders import Background
from .shapes import TYPICAL, Candidate, ShapePrior

_N_SEEDS = 5
_N_SIDELOBES = 24
_N_LINES = 40  # among the seeds and their aliases
_MOST_ENTRIES = 20_000  # samples times lines, unless that leaves fewer than the seeds
_LEAST_SHARE = 0.3  # of the best line's evidence
_N_SPLIT = 8  # the best lines, which are also tried as a higher harmonic
_ANCHORS = np.array([1, 2, 3])
# Each round keeps so many trials, and tries them at these offsets in 1/T with this many harmonics.
_ROUNDS = ((60, np.array([-0.07, 0.07]), 5), (8, np.linspace(-0.12, 0.12, 5), 10))
_N_TUNED = 4
_HANDICAP = 5.0  # in evidence, or each line's own fractions would crowd out other lines
_LONG_SHOT = (2.5 * RIVAL_EVIDENCE, 0.1)  # behind the best: in evidence, and as a share of it
_POLISH = (0.05, 8)
_N_TUNINGS = 3


class Kin:
    """The search for one family beside a background."""

    def __init__(self, background: Background) -> None:
        self._data, self._fit = background.data, background.fit
        self._prior, dictionary = ShapePrior(background), background.data.grid
        self._band, self._around = dictionary.band, dictionary.surroundings
        self._most = self._data.family.most_harmonics
        self._fitter = Fitter(dictionary.unbounded(), self._data.targets.y)

    def glance(self, seeds: Array) -> Array:
        """About the evidence of the best family on each line itself."""
        lines, anchors = self._with_anchors(seeds)
        scores = self._scores(lines, anchors, _ROUNDS[-1][2])
        return np.array([scores[lines == seed].max(initial=-np.inf) for seed in seeds])

    def families(self, seeds: Array) -> list[Candidate]:
        """The best few, best first. They may lie outside the band."""
        if len(seeds) > _N_SEEDS:
            # A solver ranks by amplitude, which few samples can give to a line that fits badly.
            seeds = seeds[np.argsort(-self._prior.glance(seeds, np.ones(len(seeds), int), 1))]
        found = self._search(seeds[:_N_SEEDS], [])
        if found and max(found, key=_merit).anchor > 1:
            self._add_octaves(found)
        return sorted(found, key=_merit, reverse=True)

    def of_family(self, fundamental: float, anchor: int) -> tuple[Candidate, list[Candidate]]:
        """A family with its prior chosen anew, and the best few among it and its kin."""
        own = self._tuned(fundamental, anchor, TYPICAL)
        found = self._search(np.array([fundamental * anchor]), [own])
        self._add_octaves(found)
        return own, sorted(found, key=_merit, reverse=True)

    def _search(self, seeds: Array, found: list[Candidate]) -> list[Candidate]:
        lines, anchors = self._with_anchors(self._lines(seeds))
        for count, offsets, length in _ROUNDS:
            lines, anchors = lines[:count], anchors[:count]
            trials = (lines[:, None] + offsets / self._band.span).ravel()
            grid = self._scores(trials, anchors.repeat(len(offsets)), length)
            grid = grid.reshape(len(lines), len(offsets))
            lines, scores = lines + offsets[grid.argmax(axis=1)] / self._band.span, grid.max(axis=1)
            order = self._contenders(lines / anchors, scores)
            lines, anchors, scores = lines[order], anchors[order], scores[order]
        for line, anchor, score in list(zip(lines, anchors, scores, strict=True))[:_N_TUNED]:
            is_new = self._place(found, line / anchor, anchor) is None
            if is_new and score >= scores[0] - self._reach(scores[0]):
                candidate = self._tuned(line / anchor, int(anchor), TYPICAL)
                bar = max(map(_merit, found), default=-np.inf)
                is_close = candidate.merit > bar - self._reach(bar)
                found.append(self._polished(candidate) if is_close else candidate)
        return found

    def _add_octaves(self, found: list[Candidate]) -> None:
        """They are as well placed as the family that they come from, so they need no polish."""
        tried: list[int] = []
        while found and (best := int(np.argmax([each.merit for each in found]))) not in tried:
            tried.append(best)
            for fundamental, anchor in self._octaves(found[best]):
                octave = self._tuned(fundamental, anchor, found[best].point)
                if octave.merit > found[best].merit:
                    octave = self._polished(octave)
                if (at := self._place(found, fundamental, anchor)) is None:
                    found.append(octave)
                else:
                    found[at] = max(found[at], octave, key=_merit)

    def _lines(self, seeds: Array) -> Array:
        """The seeds and their aliases that explain the most by themselves."""
        dictionary, band = self._data.grid, self._band
        offsets = dictionary.window.sidelobes[0][:_N_SIDELOBES]
        count = min(_N_LINES, max(_MOST_ENTRIES // dictionary.n_samples, len(seeds), 8))
        offsets = np.append(0, np.outer(offsets[: 2 * count], [1, -1]))
        lines = (offsets[:, None] + seeds).ravel()[: 8 * count]
        lines = lines if band.is_signed else np.abs(lines)
        lines = lines[np.abs(lines) * band.span > 0.25]
        scores = self._prior.glance(lines, np.ones(len(lines), int), 1)
        order = self._distinct(lines, scores)[:count]
        is_seed = order < len(seeds)
        return lines[order[is_seed | (scores[order] > _LEAST_SHARE * scores.max(initial=0))]]

    def _with_anchors(self, lines: Array) -> tuple[Array, Array]:
        anchors = _ANCHORS[: self._most]
        rank = np.arange(len(lines)).repeat(len(anchors))
        lines, anchors = lines[rank], np.tile(anchors, len(lines))
        is_allowed = self._is_allowed(lines / anchors, anchors) & (
            (anchors == 1) | (rank < _N_SPLIT)
        )
        return lines[is_allowed], anchors[is_allowed]

    def _is_allowed(self, fundamentals: Array, anchors: Array) -> Array:
        """A shape that has not come round twice is no evidence of a period."""
        band, is_periodic = self._band, np.abs(fundamentals) * self._band.span > FEWEST_CYCLES
        is_outside = self._around.holds(fundamentals) & (band.mean_rate is None)
        is_periodic &= ~self._undercut(fundamentals)
        is_family = (is_periodic & (anchors <= self._most)) | (anchors == 1)
        return (self._data.holds(fundamentals) | is_outside) & is_family

    def _undercut(self, fundamentals: Array) -> Array:
        """Which are a fraction of a wandering family's. That has had its own turn to be slower."""
        terms = self._data.noise.chosen_terms.values()
        bands = [(each.centre, each.width) for each in terms if len(each.variances) > 1]
        centres, widths = np.reshape(bands, (-1, 2)).T
        offsets = fundamentals[:, None, None] * _ANCHORS[1:, None] - centres
        return (np.abs(offsets) < widths + 1 / self._band.span).any(axis=(1, 2))

    def _scores(self, lines: Array, anchors: Array, length: int) -> Array:
        if len(lines) == 0:
            return np.empty(0)
        scores = self._prior.glance(lines / anchors, anchors, length)
        return scores - self._surcharge(lines / anchors) - _HANDICAP * (anchors > 1)

    def _surcharge(self, fundamentals: Array) -> Array:
        """Outside a band that was chosen, a rival has to be the likelier of the two."""
        is_excluded = self._around.holds(fundamentals) & (not self._band.is_a_guess)
        return self._around.surcharge(fundamentals) + RIVAL_EVIDENCE * is_excluded

    def _distinct(self, frequencies: Array, scores: Array) -> Array:
        """Best first, without those that have a better one within their own lobe."""
        order = np.argsort(-scores, kind="stable")
        is_close = np.abs(frequencies[order, None] - frequencies[order]) * self._band.span < 0.15
        return order[~np.tril(is_close, -1).any(axis=1)]

    def _contenders(self, fundamentals: Array, scores: Array) -> Array:
        order, best = self._distinct(fundamentals, scores), scores.max(initial=-np.inf)
        return order[scores[order] >= best - 2 * self._reach(best)]

    def _reach(self, evidence: float) -> float:
        return _LONG_SHOT[0] + _LONG_SHOT[1] * max(evidence, 0)

    def _octaves(self, best: Candidate) -> list[tuple[float, int]]:
        """Double the period, its half or third if they hold the anchor, and its unfolding."""
        fundamental, anchor = best.fundamental, best.anchor
        slower = [(fundamental / 2, anchor * 2)]
        faster = [(fundamental * each, anchor // each) for each in (2, 3) if anchor % each == 0]
        pairs = slower + faster + self._data.family.unfolded(best.location)
        return [pair for pair in pairs if self._is_allowed(*np.array(pair)[:, None])[0]]

    def _tuned(self, fundamental: float, anchor: int, point: Array) -> Candidate:
        surcharge = float(self._surcharge(np.array([fundamental]))[0])
        return replace(self._prior.tuned(fundamental, anchor, point), surcharge=surcharge)

    def _place(self, found: list[Candidate], fundamental: float, anchor: int) -> int | None:
        """Where a family is among those found, if it is."""
        others = np.array([each.fundamental for each in found])
        distance = self._band.nearest(others, np.array([fundamental])) * anchor
        return int(distance.argmin()) if (distance < 0.25).any() else None

    def _polished(self, candidate: Candidate) -> Candidate:
        """Move the fundamental and tune the prior in turn."""
        for _ in range(_N_TUNINGS):
            start = self._fitter.fit(np.vstack([candidate.location, self._fit.location]))
            polished = polish(self._fitter, self._data.criterion, start, *_POLISH)
            if polished is start:
                break
            before = candidate
            candidate = self._tuned(polished.frequency[0], before.anchor, before.point)
            candidate = max(candidate, before, key=_merit)
            if candidate.merit < before.merit + 1:
                break
        return candidate


def _merit(candidate: Candidate) -> float:
    return candidate.merit
