"""The test of a line under one noise: its gain in misfit, against the gain that is significant."""

from functools import cached_property

import numpy as np
from scipy.special import gammaincc, gammainccinv

from .._dictionary.base import Dictionary
from .._dictionary.fit import Changes, Fit
from .._typing import Array
from .known_level import KnownLevel
from .log_determinant import LogDeterminant
from .significance import Search
from .targets import Targets

# A peak read off the grid, with the other lines fixed, understates what its line adds to the noise.
_PEAK_SHORTFALL = 0.85
_UNLIMITED = 1e9  # degrees of freedom, of a noise that is known


class Criterion:
    """The level of the noise is unknown, so the misfit is log det of the residual's scatter.

    A line's price is the fall in misfit that has probability `false_alarm` under noise.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        targets: Targets,
        false_alarm: float,
        precision: float | None = None,
    ) -> None:
        """With the `precision` of a sample of mean weight, the level is known after all."""
        self.search, self.false_alarm_level = Search.of(dictionary), false_alarm
        component, self.known_variance = dictionary.component, None
        if precision is None:
            self._misfit = LogDeterminant(targets)
        else:
            self.known_variance = (
                targets.scale * np.sqrt(precision * dictionary.noise.scale)
            ) ** -2
            n_rows = max(dictionary.degrees_of_freedom, 1) / (1 + dictionary.is_complex)
            self._misfit = KnownLevel(targets, self.known_variance * n_rows)
        self.n_targets, self.log_size = self._misfit.n_targets, self._misfit.log_size
        parts = 2 if dictionary.is_complex else 1
        self._n_coef = component.width * parts
        self._n_series = self.n_targets * (component.width // dictionary.width)
        self.shape = self.n_targets * self._n_coef / 2
        self.n_parameters = self.n_targets * self._n_coef + component.n_parameters  # of a free line
        self._rank = (
            self.n_targets if self._misfit.is_diagonal else min(self.n_targets, component.width)
        )
        self._dof = dictionary.degrees_of_freedom
        # A fit can pick the mix of targets that suits it, and spend all its frequencies on that.
        coupled = 1 if self._misfit.is_diagonal else self.n_targets
        self._correction = parts * (coupled - 1) + 1 - self._n_coef / 2
        self._line_cost = self._n_coef + component.n_parameters
        self._price_list = np.empty(0)
        self._n_distinct = parts * dictionary.n_distinct
        self.expected, self.combinations = dictionary.expected, dictionary.combinations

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
        return self._dof - (spent + self._correction) * (self.known_variance is None)

    def _for_tests(self, dof: Array) -> Array:
        return dof if self.known_variance is None else np.full(np.shape(dof), _UNLIMITED)

    @cached_property
    def capacity(self) -> int:
        """The most lines that leave something to test them against."""
        testable = int((self.dof(1) - 2) // self._line_cost) + 1
        return max(min(testable, (self._n_distinct - 1) // self._line_cost), 0)

    def is_negligible(self, scatter: Array) -> bool:
        """Whether a residual is nothing but rounding error."""
        return self._misfit.is_negligible(scatter)

    def chance_of(self, fit: Fit) -> float:
        """That a known noise leaves so much of the data beside a fit's lines, or more."""
        n_spent = len(fit.coef) * self._n_coef * self.n_targets + len(fit.location)
        n_left = max(self._dof * self.n_targets - n_spent, 1)
        return float(gammaincc(n_left / 2, self._dof * max(self.misfit(fit.scatter), 0) / 2))

    def whitener(self, scatter: Array) -> Array:
        """W such that the misfit changes as ‖residual @ W‖² does."""
        return self._misfit.whitener(scatter)

    def misfit(self, scatter: Array) -> float:
        return self._misfit.value(scatter)

    def misfits(self, scatters: Array) -> Array:
        return self._misfit.values(scatters)

    def rises(self, scatter: Array, changes: Changes) -> Array:
        """Of the misfit, by each of some changes to a scatter."""
        return self._misfit.rises(scatter, changes)

    @cached_property
    def peak_bar(self) -> float:
        """The share of its price that a peak must show for its line to have a chance.

        Each further target or channel adds a unit of evidence from noise alone, which no grid
        understates.
        """
        from_noise = (self._n_series - 1) * self.unit(np.zeros(1))[0] / self.price_list(1)[0]
        return float(1 - (1 - _PEAK_SHORTFALL) * (1 - from_noise))

    def price_list(self, n_lines: int) -> Array:
        """The prices of the first, second, … line, which rise as degrees of freedom run out."""
        if n_lines > len(self._price_list):
            dof = self.dof(np.arange(1, 2 * n_lines + 16))
            evidence = self.search.threshold(
                self.false_alarm_level, self._for_tests(dof), self.shape
            )
            self._price_list = 2 * evidence / dof.clip(1)
        return self._price_list[:n_lines]

    def prices(self, frequencies: Array) -> Array:
        """What each of a model's lines has to gain."""
        if self.expected:
            prices = self._prices(frequencies, self.size(frequencies))
        else:
            prices = self.price_list(len(frequencies))[-1:].repeat(len(frequencies))
        if ties := self.combinations.ties(frequencies):
            prices[ties.lines] = self.needed(ties.share) * self.unit(frequencies)[0]
        return prices

    def needed(self, share: Array) -> Array:
        """The evidence that makes a combination with some share of the risk significant."""
        return gammainccinv(self.shape, self.false_alarm_level * share)

    def saving(self, share: Array) -> Array:
        """How much less that is than a free line needs."""
        return self.price_list(1)[0] / self.unit(np.zeros(1))[0] - self.needed(share)

    def search_of(self, frequencies: Array) -> Search:
        """The one that each of a model's lines answers for."""
        search = self.search.at(frequencies, self.expected)
        if not (ties := self.combinations.ties(frequencies)):
            return search
        n_trials, width = (each + 0 * frequencies for each in (search.n_trials, search.width))
        n_trials[ties.lines], width[ties.lines] = 1 / ties.share, 0.0
        return Search(n_trials, width)

    def entry_prices(self, frequencies: Array, new: Array) -> Array:
        """What each of some new lines would have to gain beside a model's."""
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
        return 2 / (self.dof(size) - (not self.known_variance)).clip(1)

    def evidence(self, gain: Array, frequencies: Array, is_searched: Array) -> tuple[Array, Array]:
        """That of lines which lower the misfit by `gain`, and its degrees of freedom."""
        # For a line that cannot move, the last free line has spent its frequency too.
        is_free = is_searched & ~self.expected.holds(frequencies)
        dof = self.dof(self.size(frequencies[is_searched])) - ~is_free * (not self.known_variance)
        return gain * dof / 2, self._for_tests(dof)

    def detection_factor(self, n_lines: int) -> float:
        """How many times the noise's mean power one more line would need to be significant."""
        price = self.price_list(n_lines + 1)[-1] / self.n_targets
        share = price if self.known_variance else -np.expm1(-price)
        return float(share / self.unit(np.zeros(n_lines + 1))[0])

    def unit(self, frequencies: Array) -> Array:
        """The change of misfit, at each line, that is one unit of evidence."""
        return np.full(len(frequencies), 2 / max(float(self.dof(self.size(frequencies))), 1.0))

    def gains(self, fit: Fit, covariance: Array | None = None) -> Array:
        """What each component is worth before its search; by default at fixed frequencies."""
        added = fit.added_scatters(fit.inverse if covariance is None else covariance)
        return self.rises(fit.scatter, added) - fit.prior_price

    def power(self, gains: Array) -> Array:
        """Of lines with these gains, over that of the residual."""
        ratio = gains / self._rank
        return ratio if self.known_variance else np.expm1(np.minimum(ratio, 700))

    def loss(self, fit: Fit, other: Fit) -> float:
        """How much worse another fit is, once what either has to gain is allowed for."""
        values = (
            self.misfit(each.scatter) + self._prices_in_turn(each)[0].sum() + each.prior_price.sum()
            for each in (other, fit)
        )
        saved = (self._savings(other) - self._savings(fit)) * self.unit(fit.frequency)[:1].sum()
        return float(np.subtract(*values) - saved)

    def evidence_needed(self, fit: Fit) -> float:
        """The prices of all a fit's lines, and of their priors, in units of evidence."""
        prices, sizes = self._prices_in_turn(fit)
        # Each is tested against the values that those before it have left.
        n_values = (self._dof + self.dof(sizes.clip(1)) - self.dof(1)).clip(1)
        total = prices @ n_values + fit.prior_price.sum() * n_values[-1:].sum()
        return float(total) / 2 - self._savings(fit)

    def _savings(self, fit: Fit) -> float:
        ties = self.combinations.ties(fit.frequency)
        return float(self.saving(ties.share).sum()) if ties else 0.0

    def _prices_in_turn(self, fit: Fit) -> tuple[Array, Array]:
        """Of the lines as they would enter, expected ones first; and the sizes they make."""
        own = fit.frequency[self.expected.holds(fit.frequency)]
        sizes = np.arange(1.0, len(fit.location) - len(own) + 1)
        if len(own) == 0:
            return self.price_list(len(sizes)), sizes
        firsts = np.arange(1, len(own) + 1) * self.size(own[:1])
        evidence = self.expected_evidence[self.expected.place(own)].mean()
        prices = evidence * self._expected_unit(firsts), self._free_price(firsts[-1] + sizes)
        return np.concatenate(prices), np.append(firsts, firsts[-1] + sizes)
