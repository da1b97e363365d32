"""The data as they are under one noise, ready for fits of lines."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from .._dictionary.band import Band
from .._dictionary.base import Dictionary
from .._dictionary.damped import Damped
from .._dictionary.family import Family
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary
from .._noise.base import Noise
from .._noise.outliers import OutlierRule
from .._noise.periodogram import Scales
from .._typing import Array
from .budget import Budget
from .criterion import Criterion
from .targets import Targets

_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result")


def remembered(function: Callable[[_Owner], _Result]) -> Callable[[_Owner], _Result]:
    """Like a cached property of an immutable object, for a function outside its class."""

    @wraps(function)
    def recall(owner: _Owner) -> _Result:
        memory: dict[Any, Any] = vars(owner).setdefault("_remembered", {})
        if function not in memory:
            memory[function] = function(owner)
        return memory[function]

    return recall


@dataclass(frozen=True)
class Settings:
    """What stays the same throughout a search."""

    false_alarm: float
    max_lines: int
    noise: str = "auto"
    scales: Scales | None = None  # None for a precomputed design
    outlier_rule: OutlierRule | None = None
    budget: Budget = field(default_factory=Budget)
    may_wander: bool = False
    follows_trend: bool = False
    precision: float | None = None  # of a sample of mean weight, if the noise is known

    @property
    def may_be_colored(self) -> bool:
        return self.scales is not None and self.noise in ("auto", "colored")


@dataclass(frozen=True, eq=False)
class Whitened:
    """The dictionary and the targets, whitened alike."""

    settings: Settings
    dictionary: Dictionary
    targets: Targets
    criterion: Criterion
    fitter: Fitter
    is_approximate: bool = False

    @classmethod
    def of(cls, dictionary: Dictionary, y: Array, settings: Settings) -> "Whitened":
        """For data in their own units."""
        targets = Targets.of(dictionary, y)
        criterion = Criterion(dictionary, targets, settings.false_alarm, settings.precision)
        return cls(settings, dictionary, targets, criterion, Fitter(dictionary, targets.y))

    def under(self, noise: Noise) -> "Whitened":
        return self.of(self.dictionary.under(noise.normalized()), self.targets.raw, self.settings)

    def with_false_alarm(self, false_alarm: float) -> "Whitened":
        criterion = Criterion(self.dictionary, self.targets, false_alarm, self.settings.precision)
        return replace(self, criterion=criterion)

    def with_modes(self, modes: Array, near: Fit) -> "Whitened":
        """With other lines as those that have combinations."""
        band = replace(self.band, combinations=replace(self.band.combinations, modes=modes))
        data = self.with_dictionary(self.grid.in_band(band))
        data = data.with_false_alarm(self.criterion.false_alarm_level)
        return data.near(near.location, near.coef) if self.is_approximate else data

    def with_dictionary(self, dictionary: Dictionary, y: Array | None = None) -> "Whitened":
        """With other atoms under the same noise, and if given another prepared signal."""
        targets = self.targets if y is None else replace(self.targets, y=y)
        fitter = Fitter(dictionary, targets.y)
        return replace(
            self, dictionary=dictionary, targets=targets, fitter=fitter, is_approximate=False
        )

    def near(self, location: Array, coef: Array) -> "Whitened":
        """Where exact fits are dear, a quick approximation that is exact at these lines."""
        shortcut = self.dictionary.shortcut_near(self.targets.y, location, coef)
        if shortcut is None:
            return self.exact()
        return replace(self, fitter=self.fitter.through(shortcut), is_approximate=True)

    def exact(self) -> "Whitened":
        return self.with_dictionary(self.dictionary) if self.is_approximate else self

    def fit(self, location: Array) -> Fit:
        """Least squares at fixed locations."""
        return self.fitter.fit(location)

    @cached_property
    def empty(self) -> Fit:
        nothing = self.dictionary.locations(np.empty(0, int))
        kind = self.dictionary.component
        return self.fit(kind.lines(nothing) if isinstance(kind, Family | Damped) else nothing)

    @property
    def noise(self) -> Noise:
        return self.dictionary.noise

    @property
    def grid(self) -> FourierDictionary:
        """The dictionary, for what only times can do."""
        assert isinstance(self.dictionary, FourierDictionary)
        return self.dictionary

    @property
    def band(self) -> Band:
        return self.grid.band

    @property
    def scales(self) -> Scales:
        assert self.settings.scales is not None
        return self.settings.scales

    @property
    def may_have_terms(self) -> bool:
        return self.settings.may_be_colored or self.settings.may_wander

    @property
    def has_families(self) -> bool:
        return isinstance(self.dictionary.component, Family)

    @property
    def may_decay(self) -> bool:
        return isinstance(self.dictionary.component, Damped)

    @property
    def family(self) -> Family:
        assert isinstance(self.dictionary.component, Family)
        return self.dictionary.component

    @property
    def damped(self) -> Damped:
        assert isinstance(self.dictionary.component, Damped)
        return self.dictionary.component

    @property
    def atom_energy(self) -> float:
        """About the squared norm of a whitened column."""
        return self.dictionary.n_samples / self.dictionary.width

    def holds(self, fundamentals: Array) -> Array:
        """Which frequencies are in the band, or expected."""
        band = self.band
        slack = 0.25 / band.span if band.period is None else np.inf
        is_inside = (band.low - slack <= fundamentals) & (fundamentals <= band.high + slack)
        return is_inside | band.expected.holds(fundamentals)

    def are_expected(self, fit: Fit) -> Array:
        return self.dictionary.expected.holds(fit.frequency)

    def are_searched(self, fit: Fit) -> Array:
        """Which lines are neither expected nor combinations."""
        return ~(self.are_expected(fit) | self.dictionary.combinations.holds(fit.frequency))

    def count_free(self, fit: Fit) -> int:
        """The lines that `max_lines` bounds."""
        return len(fit.location) - int(np.count_nonzero(self.are_expected(fit)))
