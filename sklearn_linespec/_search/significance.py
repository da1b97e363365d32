"""The chance that noise alone gives a line of some evidence anywhere in the search.

A line's evidence is (dof / 2) log(misfit without it / misfit with it). At one fixed frequency
and under Gaussian noise it has a gamma distribution, whose shape is half the number of real
coefficients. Over a band, Rice's formula counts how often it is expected to cross a level. Over
rates of decay as well, the same count has a term for the area that is searched.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln

from .._dictionary.base import Dictionary
from .._dictionary.expected import Expected
from .._dictionary.fourier import FourierDictionary
from .._typing import Array

_FEWEST_DOF = 2.0
_HALVED = 2  # free and expected lines each have half of the risk


@dataclass(frozen=True)
class Search:
    """How many chances noise is given: separate trials, and a stretch of the continuum."""

    # Either may go by line.
    n_trials: Array | float
    width: Array | float  # bandwidth times the effective time span
    area: Array | float = 0.0  # of the plane of frequencies and rates of decay
    length: float = 0.0  # the width that the rates at one frequency amount to

    @classmethod
    def of(cls, dictionary: Dictionary) -> "Search":
        if not isinstance(dictionary, FourierDictionary):
            return cls(dictionary.n_groups, 0.0)
        t, band, weight = dictionary.t, dictionary.band, dictionary.noise.independent.weight
        variance = np.average((t - np.average(t, weights=weight)) ** 2, weights=weight)
        width = band.distinct_width * float(np.sqrt(4 * np.pi * variance))
        length, area = dictionary.component.rate_search(weight)
        if area:
            width /= 2  # the undamped lines are only an edge of that plane
        factor = _HALVED if len(band.expected) else 1
        return cls(factor, factor * width, factor * area * band.distinct_width, length / np.pi**0.5)

    def at(self, frequencies: Array, expected: Expected) -> "Search":
        """The one that each line answers for: this, or its share of the expected lines' trials."""
        if not (is_expected := expected.holds(frequencies)).any():
            return self
        n_trials = _HALVED / expected.share[expected.place(frequencies)]
        width = np.where(is_expected, n_trials * self.length, self.width)
        return Search(
            np.where(is_expected, n_trials, self.n_trials), width, self.area * ~is_expected
        )

    def by_row(self, owner: Array) -> "Search":
        """From values that go by component to those of the components' lines."""
        values = self.n_trials, self.width, self.area
        n_trials, width, area = (np.take(each, owner) if np.ndim(each) else each for each in values)
        return Search(n_trials, width, area, self.length)

    def false_alarm(self, evidence: Array, dof: Array | float, shape: Array | float) -> Array:
        """The probability that the best line made of noise has at least this evidence."""
        probability = -np.expm1(-np.exp(self._log_expected(evidence, dof, shape)))
        return np.where(np.asarray(dof) >= _FEWEST_DOF, probability, 1.0)

    def threshold(self, false_alarm: float, dof: Array, shape: float) -> Array:
        """The evidence that has this false-alarm probability; infinite without enough `dof`."""
        target = np.log(-np.log1p(-false_alarm))
        evidence = np.full(len(dof), shape + np.log(self.n_trials + self.width) - target)
        for _ in range(50):
            here, ahead = self._log_expected(evidence + np.array([[0], [1e-3]]), dof, shape)
            step = (here - target) / np.maximum((here - ahead) / 1e-3, 0.05)
            evidence = np.maximum(evidence + step, evidence / 2)
            if np.abs(step).max(initial=0.0) < 1e-4:  # the next would be a millionth of it
                break
        return np.where(dof >= _FEWEST_DOF, evidence, np.inf)

    def surplus(self, evidence: Array, dof: float, shape: float, false_alarm: float) -> int:
        """How many more peaks there are than noise gives, at the height where that is most.

        `evidence` is in falling order. A surplus that may be chance counts as none.
        """
        # Lower down, one excursion of the noise holds several peaks.
        evidence = evidence[evidence > shape + np.sqrt(shape)]
        counts = np.arange(1, len(evidence) + 1)
        expected = np.exp(self._log_expected(evidence, dof, shape))
        is_beyond_chance = gammainc(counts, expected) < false_alarm
        return int(np.ceil((counts - expected)[is_beyond_chance].max(initial=0)))

    def _log_expected(self, evidence: Array, dof: Array | float, shape: Array | float) -> Array:
        """The logarithm of the expected number of excursions above `evidence`."""
        evidence, dof = np.maximum(evidence, 1e-12), np.maximum(dof, _FEWEST_DOF)
        log_density = (shape - 1) * np.log(evidence) - evidence - gammaln(shape)
        tail = gammaincc(shape, evidence).clip(1e-300, 1 - 1e-16)
        log_tail = np.where(tail > 1e-300, np.log(-np.log1p(-tail)), log_density)
        expected = np.log(self.n_trials) + log_tail
        if not np.any(self.width):
            return expected
        growth = 2 * evidence / (dof * shape)
        log_speed = 0.5 * (np.log(shape * dof / 2) + growth + np.log(-np.expm1(-growth)))
        log_width = np.log(np.maximum(self.width, 1e-300))
        if np.any(self.area):
            log_area = np.log(np.maximum(2 * self.area, 1e-300))
            log_width = np.logaddexp(log_width, log_area + log_speed)
        return np.logaddexp(expected, log_width + log_density + log_speed)
