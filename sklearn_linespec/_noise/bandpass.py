"""The term around a frequency: a resonance, or a line that wanders, with any harmonics."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from .periodogram import Periodogram, Scales
from .terms import Butterworth, Lowpass, Term, butterworth_modes

NARROWEST = 0.5  # half width, in units of 1/T: anything narrower is one line, or two
BROADEST = 0.25  # half width over centre, or a quality factor of 2: any broader is no cycle
_BROAD = 0.1  # of its centre: a band of this half width may be the edge of a low-pass term
_FEWEST_VALUES = 30  # at which the narrowest band still pays more than a steady line
_HIGH = 12.0  # in e-folds, about 50 dB: of a lower peak, too little of the skirts shows
_MOST_CONTRAST = 30.0  # in e-folds, between harmonics


@dataclass(frozen=True)
class Bandpass(Butterworth):
    """Harmonic k is at k times the `frequency`, and k to the power `spread` times as wide.

    That power is 0 if only the size changes, 1 if the pace drifts, and 2 if the phase walks.
    A chosen band has every harmonic up to its last. So it cannot pick up stray peaks for free, and
    too slow a fundamental pays for all that it leaves empty.
    """

    frequency: float
    harmonics: tuple[int, ...] = (1,)
    shares: tuple[float, ...] = (1.0,)  # of the variance, by harmonic
    spread: float = 1.0
    n_expected: int = 0  # if its frequency is an expected one, how many of those there are

    is_symmetric = False
    orders = (1, 2, 4, 8)

    @property
    def centre(self) -> float:
        return self.frequency

    @property
    def parts(self) -> list["Bandpass"]:
        return [
            Bandpass(self.variance * share, self.width_of(k), self.order, k * self.frequency)
            for k, share in zip(self.harmonics, self.shares, strict=True)
        ]

    def width_of(self, multiple: float) -> float:
        return float(self.width * multiple**self.spread)

    def holds(self, frequencies: Array, span: float) -> Array:
        """Which lines are within its fundamental's half power, for all that a span can tell."""
        return np.abs(frequencies - self.frequency) < self.width + NARROWEST / span

    def with_variances(self, variances: Array, multiple: float = 1.0) -> "Bandpass":
        """With one for each of the first harmonics of a `multiple` of its frequency."""
        return replace(
            self,
            variance=float(variances.sum()),
            width=self.width_of(multiple),
            frequency=self.frequency * multiple,
            harmonics=tuple(range(1, len(variances) + 1)),
            shares=tuple((variances / variances.sum()).tolist()),
        )

    @property
    def variances(self) -> Array:
        return self.variance * np.array(self.shares)

    @property
    def shape(self) -> "Bandpass":
        return replace(self, variance=1.0, shares=(1.0,) * len(self.shares))

    def silenced(self, part: int) -> "Bandpass":
        """The other harmonics as they are."""
        return replace(self, shares=(*self.shares[:part], 1e-300, *self.shares[part + 1 :]))

    @property
    def is_steep(self) -> bool:
        return self.order > 1

    @property
    def n_claims(self) -> int:
        """Two, if only a weak first harmonic tells its period from that of a faster cycle."""
        return 2 if len(self.shares) == 2 and self.shares[0] < self.shares[1] else 1

    @property
    def kind(self) -> object:
        return super().kind, self.harmonics

    def modes(self) -> tuple[Array, Array]:
        rates, sizes = butterworth_modes(self.order)
        orders, shares = np.array([self.harmonics, self.shares], float)[:, :, None]
        rates = rates * (self.width * orders**self.spread) + 2j * np.pi * self.frequency * orders
        return rates.ravel(), (shares * sizes).ravel()

    @classmethod
    def starts(cls, periodogram: Periodogram) -> Iterator[tuple[float, Term]]:
        gain, centre, width, variance = stretch = periodogram.loudest_stretch
        if gain > 0 and not stretch.begins_at_zero:
            yield gain, cls(variance, width / 4, 1, centre)

    def relatives(self, depth: float, reach: float) -> Iterator[Term]:
        # Work goes as the square of the modes, so the steepest order is for a high and lone peak.
        may_be_steepest = depth > _HIGH and len(self.harmonics) == 1
        for other in self.of_next_orders(depth, reach):
            if may_be_steepest or other.order < self.orders[-1]:
                yield other
        if len(self.harmonics) > 1:
            yield self.with_variances(self.variances[:-1])
        for multiple in (2, 3)[: len(self.harmonics) - 1] if not self.n_expected else ():
            yield self.with_variances(self.variances[multiple - 1 :: multiple], multiple)
        yield from self.peakless()

    def peakless(self) -> list[Term]:
        """Terms to rival it: one that forgets as fast, and if it is broad one that covers it."""
        edge = self.harmonics[-1] * (abs(self.frequency) + self.width)
        covers = [Lowpass(self.variance, edge, 4)] * (self.width > _BROAD * abs(self.frequency))
        rivals = Lowpass(self.variance, self.width, 1), *covers
        return [replace(each, is_separate=self.is_separate) for each in rivals]

    def n_choices(self, scales: Scales) -> float:
        places = self.n_expected or 1 + (scales.high - scales.low) / (2 * np.pi * self.width)
        return super().n_choices(scales) * places * len(self.harmonics)

    def n_values(self, scales: Scales) -> float:
        """A steep one pays as for more, since it is the likeliest to pass for a few lines."""
        if self.width > BROADEST * abs(self.frequency):  # it is a continuum, and pays as one
            return np.inf
        return _FEWEST_VALUES * self.order**2 + 4 * np.pi * self.width * scales.span

    def description(self) -> dict[str, object]:
        return {"kind": "band", "centre": self.centre, "width": self.width, "order": self.order}

    @property
    def parameters(self) -> Array:
        return np.append(super().parameters, self._further[:, 0])

    @property
    def units(self) -> Array:
        return np.append(super().units, self._further[:, 1])

    def bounds(self, scales: Scales) -> Array:
        # Edges that are sharper than the span resolves would let it pass for a few lines.
        narrowest = NARROWEST * max(self.order / 2, 1) / scales.span
        first, further = super().bounds(scales), self._further[:, 2:].copy()
        first[0] = np.log([narrowest, max(scales.widest, narrowest)])
        if not self.n_expected:
            further[-1] = scales.low, scales.high
        return np.vstack([first, further])

    def with_parameters(self, parameters: Array) -> "Bandpass":
        band, rest = super().with_parameters(parameters), parameters[2 + len(self.free_gains) :]
        if (count := len(self.shares)) > 1:
            shares, spread = np.exp(np.append(0, rest[: count - 1])), float(rest[count - 1])
            band = replace(band, shares=tuple((shares / shares.sum()).tolist()), spread=spread)
        return band if self.n_expected else replace(band, frequency=float(rest[-1]))

    @cached_property
    def _further(self) -> Array:
        """For each parameter after those of any term: its value, unit and bounds."""
        contrasts = np.log(self.shares[1:]) - np.log(self.shares[0])
        rows = [(each, 1.0, -_MOST_CONTRAST, _MOST_CONTRAST) for each in contrasts]
        rows += [(self.spread, 0.5, 0.0, 2.0)] * (len(contrasts) > 0)
        rows += [(self.frequency, self.width, -np.inf, np.inf)] * (not self.n_expected)
        return np.reshape(rows, (-1, 4))
