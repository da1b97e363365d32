"""Penalised likelihoods under which a line pays for itself exactly when it is significant."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._dictionary.base import Dictionary
from .._dictionary.damped import half_width_of
from .._dictionary.fit import Changes, Fit
from .._typing import Array
from .log_determinant import LogDeterminant
from .noise_spectrum import NoiseSpectrum
from .significance import Search
from .targets import Targets

# A peak read off the grid, with the other lines fixed, understates what its line adds to the noise.
_PEAK_SHORTFALL = 0.85


class Criterion(ABC):
    """misfit(residual) + the price of each line."""

    white: "WhiteCriterion"  # the criterion for a flat spectrum: this one, or what it builds on
    shape: float  # of the gamma distribution of a false line's evidence
    search: Search
    false_alarm_level: float
    # Lines that cancel, or are closer than this many 1/T, count as two only if their amplitudes
    # are `certain_amplitude` standard errors from zero, which no near-singular fit achieves.
    closest_pair: float
    certain_amplitude: float

    @abstractmethod
    def whitener(self, scatter: Array) -> Array:
        """W such that the misfit changes as ‖residual @ W‖² does."""

    @abstractmethod
    def misfit(self, scatter: Array) -> float:
        """Of a residual with this scatter matrix."""

    @abstractmethod
    def misfits(self, scatters: Array) -> Array:
        """Of each in a stack of scatter matrices."""

    @abstractmethod
    def rises(self, scatter: Array, changes: Changes) -> Array:
        """Of the misfit, by each of some changes to a scatter."""

    @abstractmethod
    def prices(self, frequencies: Array) -> Array:
        """What the model saves by dropping any one of its lines."""

    @abstractmethod
    def total_price(self, frequencies: Array) -> float:
        """What all the lines cost together."""

    @abstractmethod
    def evidence(self, gain: Array, frequencies: Array, is_searched: Array) -> tuple[Array, Array]:
        """The evidence of lines that lower the misfit by `gain`, and its degrees of freedom."""

    @abstractmethod
    def entry_prices(self, frequencies: Array, new: Array) -> Array:
        """What each of some new lines would cost beside a model's."""

    def relative_prices(self, frequencies: Array) -> Array:
        """Free lines' prices over the noise power at each frequency, up to a common factor."""
        return np.ones(len(frequencies))

    @abstractmethod
    def detection_factor(self, frequencies: Array, n_lines: int) -> Array:
        """How many times the noise's mean power one more line would need to be significant."""

    @abstractmethod
    def noise_shape(self, frequencies: Array) -> Array:
        """The noise power at some frequencies, relative to the residual's mean power."""

    @abstractmethod
    def unit(self, frequencies: Array) -> Array:
        """The change of misfit, at each line, that is one unit of evidence."""

    def surcharge(self, location: Array) -> Array | float:
        """What components cost beyond steady lines at their frequencies."""
        return 0.0

    def value(self, fit: Fit) -> float:
        extra = fit.prior_price + self.surcharge(fit.location)
        prices = self.total_price(fit.frequency) + float(extra.sum())
        return self.misfit(fit.scatter) + prices

    def gains(self, fit: Fit, covariance: Array | None = None) -> Array:
        """What each component is worth before its search; by default at fixed frequencies."""
        added = fit.added_scatters(fit.inverse if covariance is None else covariance)
        extra = fit.prior_price + self.surcharge(fit.location)
        return self.rises(fit.scatter, added) - extra


class WhiteCriterion(Criterion):
    """For a noise that whitening leaves white, of unknown level: log det of the scatter."""

    closest_pair, certain_amplitude = 0.0, 10.0

    def __init__(self, dictionary: Dictionary, targets: Targets, false_alarm: float) -> None:
        self.white, self.search, self.false_alarm_level = self, Search.of(dictionary), false_alarm
        component, self._misfit = dictionary.component, LogDeterminant(targets)
        self.n_targets, self.log_size = self._misfit.n_targets, self._misfit.log_size
        parts = 2 if dictionary.is_complex else 1
        self._n_coef = component.width * parts
        self.shape = self.n_targets * self._n_coef / 2
        self._dof = dictionary.degrees_of_freedom
        # A fit can pick the mix of targets that suits it, and spend all its frequencies on that.
        coupled = 1 if self._misfit.is_diagonal else self.n_targets
        self._correction = parts * (coupled - 1) + 1 - self._n_coef / 2
        self._line_cost = self._n_coef + component.n_parameters
        self._price_list = np.empty(0)
        self._n_distinct = parts * dictionary.n_distinct
        self.expected = dictionary.expected

    @cached_property
    def expected_evidence(self) -> Array:
        """How much each of the expected lines needs, which no search makes depend on the dof."""
        search = self.search.at(self.expected.frequencies, self.expected)
        dof = np.full(len(self.expected), max(self._dof, 2))
        return search.threshold(self.false_alarm_level, dof, self.shape)

    def size(self, frequencies: Array) -> float:
        """How many free lines have as many parameters as these."""
        n_expected = np.count_nonzero(self.expected.holds(frequencies)) if self.expected else 0
        return len(frequencies) - n_expected / self._line_cost

    def dof(self, n_lines: Array | float) -> Array:
        """The residual degrees of freedom in the test of the last of `n_lines`."""
        spent = (np.asarray(n_lines) - 1) * self._line_cost + self._n_coef
        return self._dof - spent - self._correction

    @cached_property
    def capacity(self) -> int:
        """The most lines that leave something to test them against."""
        testable = int((self.dof(1) - 2) // self._line_cost) + 1
        return max(min(testable, (self._n_distinct - 1) // self._line_cost), 0)

    def is_negligible(self, scatter: Array) -> bool:
        """Whether a residual is nothing but rounding error."""
        return self._misfit.is_negligible(scatter)

    def whitener(self, scatter: Array) -> Array:
        return self._misfit.whitener(scatter)

    def misfit(self, scatter: Array) -> float:
        return self._misfit.value(scatter)

    def misfits(self, scatters: Array) -> Array:
        return self._misfit.values(scatters)

    def rises(self, scatter: Array, changes: Changes) -> Array:
        return self._misfit.rises(scatter, changes)

    @cached_property
    def peak_bar(self) -> float:
        """The share of its price that a peak must show for its line to have a chance.

        Each further target adds a unit of evidence from noise alone, which no grid understates.
        """
        from_noise = (self.n_targets - 1) * self.unit(np.zeros(1))[0] / self.price_list(1)[0]
        return float(1 - (1 - _PEAK_SHORTFALL) * (1 - from_noise))

    def price_list(self, n_lines: int) -> Array:
        """The prices of the first, second, … line, which rise as degrees of freedom run out."""
        if n_lines > len(self._price_list):
            dof = self.dof(np.arange(1, 2 * n_lines + 16))
            evidence = self.search.threshold(self.false_alarm_level, dof, self.shape)
            self._price_list = 2 * evidence / dof.clip(1)
        return self._price_list[:n_lines]

    def prices(self, frequencies: Array) -> Array:
        if self.expected:
            return self._prices(frequencies, self.size(frequencies))
        return self.price_list(len(frequencies))[-1:].repeat(len(frequencies))

    def total_price(self, frequencies: Array) -> float:
        if not self.expected or len(own := frequencies[self.expected.holds(frequencies)]) == 0:
            return float(self.price_list(len(frequencies)).sum())
        sizes = np.arange(1, len(own) + 1) * self.size(own[:1])
        total = self.expected_evidence[self.expected.place(own)].sum()
        free = self._free_price(sizes[-1] + np.arange(1, len(frequencies) - len(own) + 1))
        return float(total * self._expected_unit(sizes).mean() + free.sum())

    def entry_prices(self, frequencies: Array, new: Array) -> Array:
        return self._prices(new, self.size(frequencies) + 1)

    def _prices(self, frequencies: Array, size: float) -> Array:
        """Of each line, as the last in a model of some size."""
        if not self.expected:
            return self._free_price(np.full(len(frequencies), size))
        own = self.expected_evidence[self.expected.place(frequencies)] * self._expected_unit(size)
        return np.where(self.expected.holds(frequencies), own, self._free_price(np.array([size])))

    def _free_price(self, sizes: Array) -> Array:
        """Of the line that brings a model to a size, which need not be whole."""
        prices = self.price_list(int(np.ceil(sizes.max(initial=1))))
        return np.interp(sizes, np.arange(1, len(prices) + 1), prices)

    def _expected_unit(self, size: Array | float) -> Array:
        return 2 / (self.dof(size) - 1).clip(1)

    def evidence(self, gain: Array, frequencies: Array, is_searched: Array) -> tuple[Array, Array]:
        # For a line that cannot move, the last free line has spent its frequency too.
        is_free = is_searched & ~self.expected.holds(frequencies)
        dof = self.dof(self.size(frequencies[is_searched])) - ~is_free
        return gain * dof / 2, dof

    def detection_factor(self, frequencies: Array, n_lines: int) -> Array:
        share = -np.expm1(-self.price_list(n_lines + 1)[-1] / self.n_targets)
        return share / self.unit(np.zeros(n_lines + 1))[0] * np.ones(len(frequencies))

    def noise_shape(self, frequencies: Array) -> Array:
        return np.ones(len(frequencies))

    def unit(self, frequencies: Array) -> Array:
        return np.full(len(frequencies), 2 / max(float(self.dof(self.size(frequencies))), 1.0))


class LocalCriterion(Criterion):
    """For a noise with a bumpy spectrum: the squared residual, each line priced by its level."""

    # The noise may have structure finer than its estimate, such as a line's own modulation.
    closest_pair, certain_amplitude = 0.75, 30.0

    def __init__(self, white: WhiteCriterion, fit: Fit, spectrum: NoiseSpectrum) -> None:
        self.white, self.search, self.shape = white, white.search, white.shape
        self.false_alarm_level = white.false_alarm_level
        self._spectrum = spectrum
        self._whitener = white.whitener(fit.scatter)
        self._variance = 1 / max(float(white.dof(white.size(fit.frequency))), 1.0)
        evidence = self.search.threshold(self.false_alarm_level, spectrum.dof, self.shape)
        self._relative_prices = self._over_level(evidence, spectrum.dof)

    def whitener(self, scatter: Array) -> Array:
        return self._whitener

    def misfit(self, scatter: Array) -> float:
        return float(np.vdot(self._whitener, scatter @ self._whitener).real)

    def misfits(self, scatters: Array) -> Array:
        return (scatters @ self._whitener * self._whitener.conj()).real.sum(axis=(-2, -1))

    def rises(self, scatter: Array, changes: Changes) -> Array:
        return changes.traces(self._whitener)

    def prices(self, frequencies: Array) -> Array:
        prices = self._level(frequencies) * self.relative_prices(frequencies)
        expected = self.white.expected
        is_expected = expected.holds(frequencies)
        if is_expected.any():
            prices[is_expected] = self._expected_prices[expected.place(frequencies[is_expected])]
        return prices

    def entry_prices(self, frequencies: Array, new: Array) -> Array:
        return self.prices(new)

    def relative_prices(self, frequencies: Array) -> Array:
        return self._spectrum.interpolate(self._relative_prices, frequencies)

    def total_price(self, frequencies: Array) -> float:
        return float(self.prices(frequencies).sum())

    def evidence(self, gain: Array, frequencies: Array, is_searched: Array) -> tuple[Array, Array]:
        dof = self._spectrum.interpolate(self._spectrum.dof, frequencies)
        n_values = dof * self.shape
        evidence = (
            n_values / 2 * np.log1p(np.maximum(gain, 0) / self._level(frequencies) / n_values)
        )
        return evidence, dof

    def detection_factor(self, frequencies: Array, n_lines: int) -> Array:
        return self.relative_prices(frequencies) / (2 * self.shape)

    def noise_shape(self, frequencies: Array) -> Array:
        return self._spectrum.interpolate(self._spectrum.level, frequencies)

    def unit(self, frequencies: Array) -> Array:
        return 2 * self._level(frequencies)

    @cached_property
    def _expected_prices(self) -> Array:
        frequencies = self.white.expected.frequencies
        dof = self._spectrum.interpolate(self._spectrum.dof, frequencies)
        return self._level(frequencies) * self._over_level(self.white.expected_evidence, dof)

    def _over_level(self, evidence: Array, dof: Array) -> Array:
        """The gain that has some evidence, against a level with so many degrees of freedom."""
        n_values = dof * self.shape
        return n_values * np.expm1(np.minimum(2 * evidence / n_values, 200))

    def _level(self, frequencies: Array) -> Array:
        return self._variance * self.noise_shape(frequencies)


class DampedLocalCriterion(LocalCriterion):
    """A broad line in a quiet part of the band has its tails in the loud parts."""

    def surcharge(self, location: Array) -> Array:
        frequencies = location[:, 0]
        level = self._spectrum.under_peaks(frequencies, half_width_of(location))
        excess = (level / self.noise_shape(frequencies) - 1).clip(0) * (half_width_of(location) > 0)
        return self.prices(frequencies) * excess
