"""Whittle's likelihood, a quick way to fit terms on long and nearly even series.

It reads the periodogram of a residual that one noise has whitened, and takes other noises as
factors on that one's spectrum. So it has no leakage, and its errors grow with the change alone.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .base import Noise
from .hyperprior import hyperprior_price, hyperprior_scores
from .periodogram import Periodogram
from .scoring import NUDGE, Chart, Point, Scoring
from .terms import Term, spectrum_of

_GROWTH = 1.05  # of the bins, away from each term's centre


class _Bins(NamedTuple):
    counts: Array  # of independent values
    power: Array  # times the spectrum of the noise that has whitened it
    log_spectrum: float  # of that noise, summed over the values
    spectrum: Callable[[Noise], Array]


def _resolved(noise: Noise, span: float) -> list[Term]:
    return [term for term in noise.terms if not term.is_unresolved(span)]


class Whittle(Scoring):
    """The periodogram has to hold the whole spectrum, which a `time_step` folds."""

    def __init__(self, noise: Noise, periodogram: Periodogram, time_step: float | None) -> None:
        self._noise, self._periodogram, self._time_step = noise, periodogram, time_step
        self.dof = int(periodogram.n_values * (1 if periodogram.is_signed else 2))
        ends = (
            np.array([-0.5, 0.5]) / (time_step or 1e-200) - periodogram.first
        ) / periodogram.step
        self._ends = np.rint(ends).clip(0, len(periodogram.power)).astype(int)
        self._span = periodogram.scales.span
        self._centres = self._centres_of(noise) | {0.0}
        self._sums = np.append(0, np.cumsum(periodogram.power))
        self._floor = periodogram.scales.span / np.sum(noise.is_kept / noise.bars.variance)

    def fitted(
        self, start: Noise, bar: float = np.inf, moving: Collection[int] | None = None
    ) -> tuple[float, Noise]:
        """Terms that the periodogram does not resolve keep their size, in the units of the data."""
        value, noise = super().fitted(start, bar, moving)
        if len(seen := _resolved(noise, self._span)) == len(noise.terms):
            return value, noise
        ratio = self._point(self._noise).factor / self._point(noise).factor
        own = (term for term in self._noise.terms if term.is_unresolved(self._span))
        terms = tuple(term if term in seen else next(own).times(ratio) for term in noise.terms)
        return value, replace(noise, terms=terms)

    def _centres_of(self, noise: Noise) -> set[float]:
        return {part.centre for term in _resolved(noise, self._span) for part in term.parts}

    def _point(self, noise: Noise, near: Point | None = None) -> Point:
        bins = self._bins(noise) if near is None else near.state
        spectrum, total = bins.spectrum(noise), bins.counts.sum()
        factor = float(bins.counts @ (bins.power / spectrum) / total)
        value = bins.counts @ np.log(spectrum) - bins.log_spectrum + total * np.log(factor)
        return Point(float(value) + hyperprior_price(noise), noise, factor, bins)

    def _chart(self, point: Point, moving: Collection[int] | None) -> Chart:
        quietest = point.state.spectrum(point.noise).min() / self._floor
        variance = quietest * point.noise.bars.variance
        return Chart(point.noise, variance, self._periodogram.scales, moving)

    def _scores(self, point: Point, chart: Chart) -> tuple[Array, Array]:
        bins, nudged = point.state, list(chart.nudged())
        spectrum = bins.spectrum(point.noise)
        slopes = np.log([bins.spectrum(other) / spectrum for other in nudged]) / NUDGE
        excess = bins.power / spectrum / point.factor
        centred = slopes - chart.holds_a_term * (slopes @ bins.counts / bins.counts.sum())[:, None]
        pull, stiffness = hyperprior_scores(point.noise, nudged, NUDGE)
        gradient = slopes @ (bins.counts * (1 - excess)) + pull
        return gradient, centred * bins.counts @ centred.T + stiffness

    def _bins(self, other: Noise) -> _Bins:
        """Narrow wherever either noise has a peak."""
        centres = self._centres_of(other) - self._centres
        return self._bins_with(centres) if centres else self._own_bins

    @cached_property
    def _own_bins(self) -> _Bins:
        return self._bins_with(set())

    def _bins_with(self, centres: set[float]) -> _Bins:
        periodogram, (first, end), centres = self._periodogram, self._ends, centres | self._centres
        finest = 1 / (periodogram.step * periodogram.scales.span)
        count = np.log1p((end - first) / finest * (_GROWTH - 1)) / np.log(_GROWTH)
        reach = finest * (_GROWTH ** np.arange(count + 1) - 1) / (_GROWTH - 1)
        places = (np.array(sorted(centres)) - periodogram.first) / periodogram.step
        edges = places[:, None] + np.append(reach, -reach)
        nearest = np.abs(edges[:, :, None] - places).argmin(axis=2)
        edges = np.append(edges[nearest == np.arange(len(places))[:, None]], self._ends)
        edges = np.unique(np.rint(edges).clip(first, end).astype(int))
        frequency = periodogram.first + (edges[1:] + edges[:-1] - 1) / 2 * periodogram.step

        # These functions are kept, so they must not hold `self`, which would never be freed.
        step, floor, span = self._time_step, self._floor, self._span

        @cache
        def of_parts(shape: Term) -> Array:
            modes = (part.complex_modes(periodogram.is_signed) for part in shape.parts)
            return np.array([spectrum_of(*each, frequency, step) for each in modes])

        @cache
        def of_term(term: Term) -> Array:
            return np.dot(term.variances, of_parts(term.shape))

        def spectrum(noise: Noise) -> Array:
            own = np.full(len(frequency), noise.scale * floor)
            return sum(map(of_term, _resolved(noise, span)), own)

        share = periodogram.n_values / (end - first) if self._time_step else 1 / finest
        counts = np.diff(edges) * share * periodogram.n_targets
        power, before = np.diff(self._sums[edges]) / np.diff(edges), spectrum(self._noise)
        return _Bins(counts, power * before, float(counts @ np.log(before)), spectrum)
