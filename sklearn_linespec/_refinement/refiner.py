"""A model under one noise: turning supports into fits, and keeping the best fit seen."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.base import Dictionary
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._noise.base import Noise
from .._noise.outliers import outlier_price
from .._noise.update import Residual, own_noises
from .._solvers.contract import Leftover, Solution
from .._typing import Array
from .budget import Budget
from .criterion import Criterion, WhiteCriterion
from .hidden import can_count, count_hidden
from .targets import Targets

_Self = TypeVar("_Self", bound="Refiner")
_Result = TypeVar("_Result")
Solver = Callable[[Dictionary, Array], Solution]

# Scores closer than this many units of evidence are the same model, polished twice.
SAME_SCORE = 0.05
_LINES_PER_TOLERANCE = 8
_HALF = float(np.log(2))  # the gain of a line that explains that much
# Samples times columns squared. Beyond it, a fit of the noise holds the lines as they are.
_MOST_WORK = 5e6
_TABLE_STEP = 1 / 3  # the cost of a step through tables, in steps over the samples


def slack(fit: Fit) -> float:
    """The factor on tolerances in evidence, to which each of many lines adds its share."""
    return max(1.0, len(fit.location) / _LINES_PER_TOLERANCE)


class Standing(NamedTuple):
    """How good a model is; lower is better."""

    # Likelihoods compare within a tier. Its number is that of the distinct targets, since copies
    # that differ only in an outlier have a mix that is fitted perfectly without it.
    tier: int
    value: float  # minus the log likelihood, plus the prices of lines, noise and outliers

    def is_ahead_of(self, other: "Standing | None", margin: float = SAME_SCORE) -> bool:
        return other is None or (self.tier, self.value + margin) < other


class Refiner(ABC):
    """The `Judge` of a path, and the source of the final model."""

    may_decay = False
    _may_hurry = True  # past a dominant peak

    def __init__(
        self, dictionary: Dictionary, targets: Targets, criterion: Criterion, max_lines: int
    ) -> None:
        self.dictionary, self.targets, self.max_lines = dictionary, targets, max_lines
        self.noise, self.criterion, self.white = dictionary.noise, criterion, criterion.white
        self.fitter = Fitter(dictionary, targets.y)
        middle = dictionary.locations(np.array([dictionary.n_groups // 2]))
        self._unit = float(criterion.unit(middle)[0])
        self.sees_residual = False  # whether supports come from the best fit's residual
        self.best = self.empty = self.fit(self._starts(middle[:0]))
        self.was_truncated, self.budget = False, Budget(max_lines)
        # Asked whenever lines seem to be missing. If it says yes, solvers are told that none are.
        self.gives_up: Callable[[Refiner], bool] | None = None
        self._remembered: dict[Hashable, tuple[Fit, Any]] = {}

    @classmethod
    def of(
        cls: type[_Self], dictionary: Dictionary, y: Array, false_alarm: float, max_lines: int
    ) -> _Self:
        """The model without lines, for data in their own units."""
        targets = Targets.of(dictionary, y)
        return cls(dictionary, targets, WhiteCriterion(dictionary, targets, false_alarm), max_lines)

    def under(self: _Self, noise: Noise) -> _Self:
        """The model without lines under another noise."""
        dictionary, false_alarm = self.dictionary.under(noise), self.white.false_alarm_level
        model = self.of(dictionary, self.targets.raw, false_alarm, self.max_lines)
        model.budget = self.budget
        return model

    def with_risk(self: _Self, factor: float) -> _Self:
        """The same model, with the chance of false lines multiplied by a factor."""
        false_alarm = -np.expm1(factor * np.log1p(-self.white.false_alarm_level))
        criterion = WhiteCriterion(self.dictionary, self.targets, min(false_alarm, 1 - 1e-9))
        model = type(self)(self.dictionary, self.targets, criterion, self.max_lines)
        model.best, model.budget = self.best, self.budget
        return model

    @abstractmethod
    def _refine(self, location: Array, strength: Array) -> Fit:
        """The significant model nearest to a support."""

    @abstractmethod
    def n_spare(self, location: Array) -> int:
        """How many candidates a support offers that are not in the best fit."""

    @abstractmethod
    def _standing_out(self, correlation: Array, whitener: Array) -> Array:
        """Each group's correlation, on a scale on which all are equally significant."""

    @abstractmethod
    def _explained(self, group: Array, correlation: Array) -> Array:
        """What one group would take from the best fit's scatter."""

    def _rebate(self) -> float:
        """How much less the best fit's components cost against another noise than against none."""
        return 0.0

    def _jacobian(self, fit: Fit) -> Array:
        """The directions in which a fit can change, not whitened, of norm at most one."""
        return self._directions(fit, self.dictionary.component.columns(slice(None), fit.location))

    def _directions(self, fit: Fit, columns: Array) -> Array:
        """Those of the coefficients, from the fit's columns."""
        sizes = np.linalg.norm(columns, axis=0).reshape(fit.coef.shape[:2]).max(axis=1)
        return columns / sizes.repeat(fit.coef.shape[1]).clip(1e-300)

    def _starts(self, proposed: Array) -> Array:
        """The locations of components, from those of a solver's atoms."""
        return proposed

    def fit(self, location: Array) -> Fit:
        """Least squares at fixed locations."""
        return self.fitter.fit(location)

    def of_atoms(self, proposed: Array) -> Fit:
        """The fit of components where a solver's atoms are, beside those it did not see."""
        return self.fit(np.concatenate([self.origin.location, self._starts(proposed)]))

    def with_groups(self, groups: Array) -> Fit:
        """The fit of the best model's components and some of the dictionary's groups."""
        new = self._starts(self.dictionary.locations(groups))
        return self.fit(np.concatenate([self.best.location, new]))

    def adopt(self, location: Array) -> None:
        """Start from components that were refined under another noise or criterion."""
        self.best = self.pruned(location)

    def resolve_aliases(self) -> None:  # noqa: B027
        """Move components to aliases that fit better, if they have any."""

    def match_expected(self) -> None:  # noqa: B027
        """Let expected lines enter, and trade places with free ones, if there are any."""

    def regroup(self) -> None:  # noqa: B027
        """Join or split components, if they are of a kind that can be."""

    def guesses(self) -> Iterator[Fit]:
        """Fits that are not significant, but may be part of one that is."""
        return iter(())

    def lasting(self) -> Fit | None:
        """The best fit without components so brief that a few outliers could be taken for them."""
        return None

    def finish(self) -> Fit:
        """The best fit, to full precision."""
        return self.best

    def noise_shape(self, location: Array) -> Array:
        """The relative noise power in the correlations of atoms."""
        return self.criterion.noise_shape(location)

    @property
    def is_flat(self) -> bool:
        """Whether `noise_shape` is 1 everywhere."""
        return not self.is_local and self.noise.is_independent

    @property
    def is_local(self) -> bool:
        """Whether each line is judged against the level of the noise around it."""
        return self.criterion is not self.white

    @property
    def is_bound_to_its_noise(self) -> bool:
        """Whether the lines have to be found anew when the noise has changed much."""
        return True

    @property
    def best_score(self) -> float:
        return self._score(self.best)

    @property
    def standing(self) -> Standing:
        """Unlike `best_score`, it compares models under different noises."""
        return self.remember("standing", self._standing)

    def _standing(self) -> Standing:
        if self.is_local:
            return Standing(0, self.best_score)  # chosen by a test, and without a likelihood
        dictionary, noise, white = self.dictionary, self.noise, self.white
        parts, outliers = 2 if dictionary.is_complex else 1, ~noise.is_kept
        n_free = dictionary.degrees_of_freedom + parts * int(outliers.sum())
        level = white.log_size + white.n_targets * (
            2 * np.log(self.targets.scale) - np.log(max(dictionary.degrees_of_freedom, 1))
        )
        volume = dictionary.log_determinant + np.log(noise.surprise_variance[outliers]).sum()
        prices = noise.price + outliers.sum() * outlier_price(parts * self.targets.y.size)
        fit = self.best_score * self._unit + level
        value = float(n_free * fit + parts * white.n_targets * volume + prices) / 2
        # One noise for unlike targets is a compromise, which false lines could seem to improve on.
        return Standing(white.n_targets, value - self._rebate() - self.own_noises()[1] / 2)

    @property
    def n_lines(self) -> int:
        return len(self.best.location)

    @property
    def n_free(self) -> int:
        """The lines that `max_lines` bounds."""
        return self.count_free(self.best)

    def may_work_on(self, fit: Fit) -> bool:
        return self.budget.allows(self.count_free(fit))

    def spend(self, fit: Fit, n_steps: float) -> None:
        cost = _TABLE_STEP if self.fitter.has_shortcut else 1.0
        self.budget.spend(self.count_free(fit), cost * n_steps)

    def spend_on_dense_support(self) -> None:
        self.budget.spend_on_dense_support(self.is_flat)

    def count_free(self, fit: Fit) -> int:
        return len(fit.location) - int(np.count_nonzero(self.are_expected(fit)))

    def are_expected(self, fit: Fit) -> Array:
        return self.dictionary.expected.holds(fit.frequency)

    @property
    def frequencies(self) -> Array:
        return self.best.frequency

    @property
    def is_full(self) -> bool:
        return self.n_free >= self.max_lines or self.n_lines >= self.white.capacity

    @property
    def wants_more(self) -> bool:
        """Whether `max_lines` is all that keeps significant lines out of the best model."""
        is_at_limit = self.n_free >= self.max_lines
        return is_at_limit and (self.was_truncated or self.leftover().is_significant)

    @property
    def room(self) -> int:
        most = min(self.white.capacity, self.dictionary.n_groups)
        return max(min(most - self.n_lines, self._most_candidates - self.n_free), 0)

    @property
    def _most_candidates(self) -> int:
        return 2 * self.max_lines + 20

    def improves(self, location: Array, coef: Array) -> tuple[float, bool]:
        return self.offer(self._refine(location, group_norms(coef)))

    def offer(self, fit: Fit) -> tuple[float, bool]:
        """Keep a refined fit if it is the best so far. Return its score, and whether it is."""
        is_expected = self.are_expected(fit)
        n_allowed = self.max_lines + int(np.count_nonzero(is_expected))
        was_truncated = len(fit.location) > n_allowed
        if was_truncated:
            fit = self.truncated(fit, n_allowed, is_expected)
        score = self._score(fit)
        is_best = score < self.best_score - SAME_SCORE * slack(fit)
        if is_best:
            self.best, self.was_truncated = fit, was_truncated
        return score, is_best

    def significant_share(self, n_lines: int) -> float:
        price = self.white.price_list(max(min(n_lines, self.white.capacity), 1))[-1]
        return float(np.expm1(min(price / self.white.n_targets, 100.0)))

    def consider(self, solution: Solution) -> None:
        """Make sure that a solver's answer has had its chance to be the best model."""
        if not solution.was_judged:
            self.improves(solution.location, solution.coef)
        for reserve in solution.reserves:
            if self.leftover().n_hidden:
                self.improves(*reserve)

    @cached_property
    def origin(self) -> Fit:
        """The expected lines that stand on their own. A solver's data are what they leave."""
        before, self.best = self.best, self.empty
        self.match_expected()
        origin, self.best = self.best, before
        return origin

    def restart(self, solution: Solution) -> None:
        """Forget the best fit, and refine a solver's answer on the data."""
        self.best, self.was_truncated = self.origin, False
        self.sees_residual = self.best is not self.empty
        self.improves(solution.location, solution.coef)

    def pruned(self, location: Array, share_of_price: float = 1.0) -> Fit:
        """The fit of those components that gain a share of their price where they stand."""
        fit = self.fit(location)
        kept = self.survivors(fit, share_of_price, len(location))
        return fit if len(kept) == len(location) else self.fit(location[kept])

    def truncated(self, fit: Fit, n_lines: int, is_safe: Array | None = None) -> Fit:
        """The fit of the most significant components, and of any that are safe."""
        kept = self.survivors(fit, None, len(fit.location) - n_lines, is_safe)
        return self.fit(fit.location[kept])

    def worth(self) -> Array:
        """How many times its price each component of the best fit gains."""
        fit, criterion = self.best, self.criterion
        return self.remember(
            "worth", lambda: criterion.gains(fit) / criterion.prices(fit.frequency)
        )

    def remember(self, name: Hashable, compute: Callable[[], _Result]) -> _Result:
        """A result that holds for as long as the best fit stays the same."""
        if not self.remembers(name):
            self._remembered[name] = self.best, compute()
        return self._remembered[name][1]

    def remembers(self, name: Hashable) -> bool:
        return name in self._remembered and self._remembered[name][0] is self.best

    def residual(self) -> Array:
        return self.remember("residual", lambda: self.fitter.residual(self.best))

    def raw_residual(self, fit: Fit) -> Residual:
        """What a fit leaves of the data, in their own units, with no row whitened or left out."""
        dictionary, coef = self.dictionary, stacked(fit.coef) * self.targets.scale
        design = dictionary.fixed
        if 0 < dictionary.n_samples * len(coef) ** 2 <= _MOST_WORK:
            design = np.hstack([design, self._jacobian(fit)])
        values = self.targets.raw - dictionary.evaluate(fit.location, coef)
        return Residual(values, design, self.best.frequency)

    def own_noises(self) -> tuple[list[Noise], float]:
        """Each target's noise if it were fitted alone, and what that would gain."""
        if self.targets.y.shape[1] == 1 or self.noise.n_parameters == 0:
            return [self.noise] * self.targets.y.shape[1], 0.0
        return self.remember("own", lambda: own_noises(self.noise, self.raw_residual(self.best)))

    def for_solver(self, signal: Array) -> tuple[Dictionary, Array]:
        """What a solver is given, to propose lines in a prepared signal."""
        return self.dictionary.for_solver(signal)

    def solve(self, solver: Solver, signal: Array) -> Solution:
        """Let a solver propose lines in the data, or in the best fit's residual."""
        return solver(*self.for_solver(signal))

    def correlation(self) -> Array:
        """Of the best fit's residual with every atom."""
        return self.remember("correlation", lambda: self.dictionary.correlate(self.residual()))

    def leftover(self) -> Leftover:
        found = self.remember("leftover", self._find_leftover)
        if found.n_missing and (
            (self.gives_up and self.gives_up(self)) or not self.may_work_on(self.best)
        ):
            return Leftover(found.height, is_significant=False, n_hidden=0)
        return found

    def peak_evidence(self) -> float:
        """What a line at the residual's highest peak would gain."""
        return self._highest_peak()[2] / self._unit

    def survivors(
        self, fit: Fit, share_of_price: float | None, most_drops: int, is_safe: Array | None = None
    ) -> Array:
        """Indices left after dropping the weakest lines one at a time.

        It stops when all gain a share of their price; without a share, only at `most_drops`.
        """
        kept = np.arange(len(fit.location))
        for _ in range(min(most_drops, len(kept))):
            gains, prices = self.criterion.gains(fit), self.criterion.prices(fit.frequency)
            gains = gains if is_safe is None else np.where(is_safe[kept], np.inf, gains)
            if share_of_price is None:
                weakest = int((gains - prices).argmin())
            else:
                weakest = int((gains / prices).argmin())
                if gains[weakest] >= share_of_price * prices[weakest]:
                    break
            kept, fit = np.delete(kept, weakest), fit.without(weakest)
        return kept

    def _score(self, fit: Fit) -> float:
        """The criterion in units of evidence."""
        return self.criterion.value(fit) / self._unit

    def _find_leftover(self) -> Leftover:
        white, expected = self.white, self.dictionary.expected
        if white.is_negligible(self.best.scatter) or white.capacity == 0:
            return Leftover(0.0, is_significant=False, n_hidden=0)
        strength, group, gain = self._highest_peak()
        location = self.dictionary.locations(group)
        price = self.criterion.prices(np.append(self.best.frequency, expected.freed(location)))[-1]
        height = np.linalg.norm(self.correlation()[group]) / np.sqrt(self.noise_shape(location)[0])
        is_significant = bool(
            gain > price or (gain > white.peak_bar * price and self._may_pay(group))
        )
        # Beside other lines, such a peak may only show that one of them is misplaced.
        is_first = self._may_hurry and self.n_lines == 0 and self.is_flat and can_count(self)
        if is_significant and is_first and gain > white.n_targets * _HALF:
            return Leftover(float(height), is_significant, n_hidden=0, is_dominant=True)
        return Leftover(float(height), is_significant, count_hidden(self, strength, gain))

    def _may_pay(self, group: Array) -> bool:
        """Whether a peak that is just short of its price is worth a solver's run."""
        return True

    def _highest_peak(self) -> tuple[Array, Array, float]:
        """The strength of all groups in the residual, the strongest, and its gain in misfit."""
        scatter, criterion, white = self.best.scatter, self.criterion, self.white
        correlation = self.correlation()
        strength = self._standing_out(correlation, criterion.whitener(scatter))
        group = np.array([strength.argmax()])
        # The lines that are there have taken their share of any atom.
        share_left = max(white.dof(self.n_lines + 1), 1) / white.dof(1)
        explained = self._explained(group, correlation) / share_left
        gain = float(criterion.misfit(scatter) - criterion.misfit(scatter - explained))
        return strength, group, gain

    def _strongest(self, location: Array, strength: Array, n_kept: int) -> Array:
        """As many of the locations as can be tested beside `n_kept` lines."""
        room = max(self.white.capacity - n_kept, 0)
        return location[np.argsort(-strength, kind="stable")[: min(room, self._most_candidates)]]
