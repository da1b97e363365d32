"""The parts that correlated noise is a sum of. Each is a stationary process with a spectrum."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from .._typing import Array
from .factorization import compiled
from .modulation import Modulation
from .periodogram import Periodogram, Scales

_Self = TypeVar("_Self", bound="Term")

UNSEEN = 1e-6  # a channel's gain. A fit follows its relative change, so it cannot be zero
_N_WIDTHS = 30
_N_POLES, _LEAST_RATIO = 5, 1.5  # of a power law. Over four decades, it ripples by a tenth
_LEAST_RANGE = 4.0  # a factor in frequency, over which a slope is told from the next


class Prior(NamedTuple):
    """Normal in each of a term's `parameters`. Its variance is relative to the samples' own."""

    mean: tuple[float, ...]
    spread: tuple[float, ...]
    price: float = 0.0  # of having the term at all, if the search has found it


@dataclass(frozen=True)
class Term(ABC):
    """A kernel that is a short sum of damped cosines, so that it factorises in linear time."""

    variance: float
    width: float  # of its spectrum, from the centre to half power
    # How strongly each channel sees it, and at what phase. Without any, all see it alike.
    gains: tuple[complex, ...] = field(default=(), kw_only=True)
    are_gains_given: bool = field(default=False, kw_only=True)  # and so no parameters
    # Whether each channel has a course of its own, independent of the others' but like them.
    is_separate: bool = field(default=False, kw_only=True)
    # A term with a prior is given: every model has it, and no move drops it or changes its kind.
    prior: Prior | None = field(default=None, kw_only=True)

    # Whether it is the same at f and −f. For real y, any spectrum is made so.
    is_symmetric: ClassVar[bool] = True

    @abstractmethod
    def modes(self) -> tuple[Array, Array]:
        """The kernel over the variance is Σ size exp(rate lag); if symmetric, its real part."""

    @classmethod
    def starts(cls, periodogram: Periodogram) -> Iterator[tuple[float, "Term"]]:
        """Terms that may explain a residual, each with about the evidence that it would gain."""
        return iter(())

    def relatives(self, depth: float, reach: float) -> Iterator["Term"]:
        """Terms to try in its place.

        Its peak is `depth` e-folds above the rest of the noise, and the samples show its spectrum
        as far as `reach` from there.
        """
        return iter(())

    def n_choices(self, scales: Scales) -> float:
        """How many unlike terms could have been taken instead, which its price allows for."""
        return 1.0

    def n_values(self, scales: Scales) -> float:
        """At most how many independent values tell its parameters, however many the samples."""
        return np.inf

    def description(self) -> dict[str, object]:
        """What `noise_model_.terms` says of it, beside its size."""
        return {"kind": type(self).__name__.lower(), "centre": self.centre, "width": self.width}

    @property
    def centre(self) -> float:
        """Of its spectrum."""
        return 0.0

    @property
    def modulation(self) -> Modulation:
        return Modulation()

    @property
    def parts(self) -> Sequence["Term"]:
        """Terms of one peak each, which add up to it."""
        return [self]

    @property
    def variances(self) -> Array:
        """Of its `parts`."""
        return np.array([self.variance])

    @property
    def shape(self) -> "Term":
        """The term whose `parts` have unit variances."""
        return replace(self, variance=1.0)

    @property
    def is_sharp(self) -> bool:
        """Whether its power is so confined that a few lines could pass for it."""
        return True

    @property
    def n_claims(self) -> int:
        """How many findings a sharp one amounts to, each at the risk of a false line."""
        return 1

    @property
    def is_steep(self) -> bool:
        """Whether it has edges, as a forest of many lines has."""
        return self.is_sharp

    @property
    def kind(self) -> object:
        """What a fit of its parameters cannot change."""
        return type(self), len(self.gains), self.are_gains_given, self.is_separate

    @property
    def parameters(self) -> Array:
        return np.append(np.log([self.variance, self.width]), self.free_gains)

    @property
    def units(self) -> Array:
        """For each parameter, a change that alters the spectrum by a factor of about e."""
        return np.append(np.ones(2), np.full(len(self.free_gains), 0.5))

    def bounds(self, scales: Scales) -> Array:
        """A row for each parameter after the variance."""
        unbounded = [[-np.inf, np.inf]] * len(self.free_gains)
        return np.array([np.log([scales.narrowest, scales.widest]), *unbounded])

    def with_parameters(self: _Self, parameters: Array) -> _Self:
        variance, width = np.exp(parameters[:2]).tolist()
        return replace(self, variance=variance, width=width, gains=self._gains_from(parameters))

    @cached_property
    def free_gains(self) -> Array:
        """Those of all channels but the strongest, as real numbers. Only a band's have a phase."""
        if self.are_gains_given or not self.gains:
            return np.empty(0)
        return np.delete(self.gains, np.abs(self.gains).argmax()).view(float)

    def _gains_from(self, parameters: Array) -> tuple[complex, ...]:
        if self.are_gains_given or not self.gains:
            return self.gains
        gains, own = np.array(self.gains), parameters[2 : 2 + len(self.free_gains)]
        gains[np.arange(len(gains)) != np.abs(gains).argmax()] = own.copy().view(gains.dtype)
        gains[gains == 0] = UNSEEN
        return tuple((gains / np.mean(np.abs(gains) ** 2) ** 0.5).tolist())

    def within(self: _Self, scales: Scales) -> _Self:
        """The nearest that keeps its bounds."""
        variance, others = np.split(self.parameters, [1])
        return self.with_parameters(np.append(variance, others.clip(*self.bounds(scales).T)))

    @cached_property
    def offsets(self) -> list[float]:
        """Of its parameters from the mean of its prior."""
        return (self.parameters - self.prior.mean).tolist() if self.prior else []

    def courses(self, n_channels: int) -> Array:
        """For each of its independent courses, a column of how strongly each channel sees it."""
        if self.is_separate:
            return np.eye(n_channels)
        return np.array(self.gains or (1.0,) * n_channels)[:, None]

    def seen_as(self: _Self, other: "Term") -> _Self:
        """By the channels."""
        given, is_separate = other.are_gains_given, other.is_separate
        return replace(self, gains=other.gains, are_gains_given=given, is_separate=is_separate)

    def is_unresolved(self, span: float) -> bool:
        """Whether it is a few fixed curves, which a spectrum over that span does not describe."""
        return False

    def times(self: _Self, factor: float) -> _Self:
        return replace(self, variance=self.variance * factor)

    def as_loud_as(self: _Self, other: "Term", frequency: float) -> _Self:
        """With the same spectrum as another at one frequency."""
        at = np.array([frequency])
        own, others = (spectrum_of(*each.complex_modes(False), at, None) for each in (self, other))
        return self.times(float(others[0] / own[0]))

    def share_below(self, frequency: float) -> float:
        """Of its variance."""
        rates, sizes = self.modes()
        return float((sizes @ np.arctan(-2 * np.pi * frequency / rates)).real) * 2 / np.pi

    def kernel(self, is_complex: bool) -> tuple[Array, Array]:
        """The fewest rates and sizes whose sum is the kernel, or has it as its real part."""
        if is_complex:
            return self.complex_modes(True)
        return self._real_kernel

    @cached_property
    def _real_kernel(self) -> tuple[Array, Array]:
        rates, sizes = self.modes()
        return rates, sizes * self.variance

    def complex_modes(self, is_complex: bool) -> tuple[Array, Array]:
        """Rates and sizes whose plain sum is the kernel."""
        rates, sizes = self._real_kernel
        if is_complex and not self.is_symmetric:
            return rates, sizes
        return np.concatenate([rates, rates.conj()]), np.concatenate([sizes, sizes.conj()]) / 2


@cache
def butterworth_modes(order: int) -> tuple[Array, Array]:
    """The modes of the spectrum 1 / (1 + f^(2 order)), with those of positive frequency first."""
    poles = np.exp(1j * np.pi * (2 * np.arange(1, order + 1) + order - 1) / (2 * order))
    poles = poles if order > 1 else np.array([-1 + 0j])
    return 2 * np.pi * poles, poles / poles.sum()


@dataclass(frozen=True)
class Butterworth(Term):
    """The spectrum 1 / (1 + ((f − centre) / width)^(2 order))."""

    order: int

    orders: ClassVar[tuple[int, ...]]

    @property
    def kind(self) -> object:
        return super().kind, self.order

    def of_next_orders(self, depth: float, reach: float) -> Iterator["Butterworth"]:
        """Its `relatives` that sink into the rest of the noise at the same frequency."""
        depth = min(depth, 2 * self.order * np.log(reach / self.width))
        for order in sorted({self.order // 2, 2 * self.order} & set(self.orders), reverse=True):
            width = self.width * np.exp(depth / 2 * (1 / self.order - 1 / order))
            yield replace(self, order=order, width=float(width))

    def n_choices(self, scales: Scales) -> float:
        return float(self.order)


@dataclass(frozen=True)
class Lowpass(Butterworth):
    """Centred on zero: rough for order 1, a smooth drift for 2 and 4, and filtered beyond."""

    orders = (1, 2, 4, 8, 16, 32)

    @property
    def is_sharp(self) -> bool:
        return self.order > 1

    @property
    def is_steep(self) -> bool:
        return self.order > 2

    def relatives(self, depth: float, reach: float) -> Iterator[Term]:
        yield from self.of_next_orders(depth, reach)
        if self.order <= 2 and self.width < reach:
            yield PowerLaw(2 * self.variance, self.width, min(self.width * 3, reach), 0.5)
            edge = min(self.width * np.exp(depth / 2 / self.order), reach)
            if edge > _LEAST_RANGE * self.width:
                yield PowerLaw(1.0, self.width, edge, 1.5).as_loud_as(self, edge / 2)

    def modes(self) -> tuple[Array, Array]:
        rates, sizes = butterworth_modes(self.order)
        half = max(self.order // 2, 1)
        return rates[:half] * self.width, sizes[:half] * (self.order / half)

    @classmethod
    def starts(cls, periodogram: Periodogram, n_orders: int = 4) -> Iterator[tuple[float, Term]]:
        scales = periodogram.scales
        widths = np.geomspace(3 * scales.narrowest, scales.widest / 4, _N_WIDTHS)
        order, width = (each.reshape(-1, 1) for each in np.meshgrid(cls.orders[:n_orders], widths))
        peak = order * np.sin(np.pi / 2 / order) / (np.pi * width)
        gain, best, variance = periodogram.best_of(
            lambda frequency: peak / (1 + (frequency / width) ** (2 * order))
        )
        yield gain, cls(variance, float(width[best, 0]), int(order[best, 0]))

    def description(self) -> dict[str, object]:
        kind = {1: "rough", 2: "smooth", 4: "smooth"}.get(self.order, "filtered")
        return {"kind": kind, "centre": 0.0, "width": self.width, "order": self.order}


@dataclass(frozen=True)
class PowerLaw(Term):
    """Power 1 / f^(2 order) from `width` to `reach`: flicker for 0.5, and steep for 1.5.

    It goes on below the slowest frequency that the data show, so `width` is not fitted. A corner
    there would be placed by chance, and make a trend seem better known than it is.
    """

    reach: float
    order: float

    @property
    def is_sharp(self) -> bool:
        return self.order > 1

    @property
    def is_steep(self) -> bool:
        return False

    @property
    def kind(self) -> object:
        return super().kind, self.order

    def modes(self) -> tuple[Array, Array]:
        """Poles at equal ratios. A zero beside each turns the slope back, so that it averages."""
        ratio = max((self.reach / self.width) ** (1 / (_N_POLES - 1)), _LEAST_RATIO)
        poles = ratio ** np.arange(_N_POLES)
        zeros, squares = poles[1:] * ratio ** (self.order - 1), poles[:, None] ** 2
        gaps = poles**2 - squares + np.eye(_N_POLES)
        sizes = (zeros**2 - squares).prod(axis=1) / gaps.prod(axis=1) / poles
        return -2 * np.pi * self.width * poles + 0j, sizes / sizes.sum() + 0j

    def relatives(self, depth: float, reach: float) -> Iterator[Term]:
        corner = max(self.reach / _LEAST_RANGE**2, self.width)
        for order in {max(int(self.order), 1), int(self.order) + 1}:
            yield Lowpass(1.0, corner, order).as_loud_as(self, (corner * self.reach) ** 0.5)

    def n_choices(self, scales: Scales) -> float:
        return 2 * self.order

    def description(self) -> dict[str, object]:
        kind = "flicker" if self.order < 1 else "steep"
        return super().description() | {"kind": kind, "order": self.order}

    @property
    def parameters(self) -> Array:
        return np.append(np.log([self.variance, self.reach]), self.free_gains)

    def with_parameters(self, parameters: Array) -> "PowerLaw":
        variance, reach = np.exp(parameters[:2]).tolist()
        return replace(self, variance=variance, reach=reach, gains=self._gains_from(parameters))

    def within(self, scales: Scales) -> "PowerLaw":
        # The steeper it is, the more of its variance lies at the corner, as a mere offset.
        longest = replace(super().within(scales), width=scales.narrowest * 2 * self.order)
        return longest.as_loud_as(self, (self.width * self.reach) ** 0.5)


def spectrum_of(rates: Array, sizes: Array, frequencies: Array, step: float | None) -> Array:
    """The two-sided power spectral density of some modes, folded if they are sampled in steps."""
    points, total = 2j * np.pi * frequencies.ravel(), np.zeros(frequencies.size)
    modes = np.array([rates, sizes], complex)
    compiled().spectrum(*modes, np.exp(points * step) if step else points, step or 0.0, total)
    return np.maximum(total, 0, out=total).reshape(frequencies.shape)
