"""The even lattice on which the covariance is Toeplitz, and the samples' place on it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import i0

from ..._dictionary.band import Band
from ..._typing import Array

MAX_LATTICE_SIZE = 512
# Up to this size the samples' own lattice is used even for a narrow band, because it is exact.
_ALWAYS_EXACT = 128
_OVERSAMPLING = 1.25
# A Kaiser-windowed sinc over this many Nyquist intervals each way is good to about 1e-3.
_HALF_LENGTH, _KAISER_BETA = 10, 6.0


@dataclass(frozen=True)
class Lattice:
    """`size` times, `step` apart, that carry one Nyquist zone of frequencies around `center`."""

    size: int
    step: float
    center: float  # of the zone; for real y, zero stands for the first zone
    is_exact: bool

    @classmethod
    def choose(cls, band: Band) -> "Lattice":
        """The samples' own lattice, or a virtual one that oversamples the band."""
        middle, width = (band.low + band.high) / 2, _OVERSAMPLING * (band.high - band.low)
        center, rate = middle, width
        if not band.is_signed:
            # A real band is sampled in the highest Nyquist zone that has room for it.
            zone = math.floor(middle / width - 0.5)
            center, rate = (
                (middle, 2 * middle / (zone + 0.5))
                if zone > 0
                else (0.0, 2 * _OVERSAMPLING * band.high)
            )
        lattice = cls(0, 1 / rate, center, is_exact=False)
        size = math.floor(band.span * rate) + 2 * lattice._reach(band.is_signed)
        lattice = cls(size, 1 / rate, center, is_exact=False)
        if band.sampling_rate is not None:
            own_size = round(band.span * band.sampling_rate) + 1
            if own_size <= max(size, _ALWAYS_EXACT):
                lattice = cls(own_size, 1 / band.sampling_rate, 0.0, is_exact=True)
        if lattice.size > MAX_LATTICE_SIZE:
            raise ValueError(
                f"GridlessSPICE needs a lattice of {lattice.size} points for the band "
                f"{band.low:.6g} to {band.high:.6g} over a time span of {band.span:.6g}, above "
                f"its limit of {MAX_LATTICE_SIZE}. Choose a narrower band with f_min and f_max, "
                "or another estimator such as SparSpec or SureIR."
            )
        return lattice

    def interpolator(self, t: Array, is_complex: bool) -> sparse.csr_array:
        """S, such that a sinusoid of the band on the lattice times S is that sinusoid at t."""
        position = (t - t[0]) / self.step
        if self.is_exact:
            columns, values = np.rint(position)[:, None], np.ones((len(t), 1))
        else:
            reach = self._reach(is_complex)
            columns = np.floor(position)[:, None].clip(max=self.size - 2 * reach) + np.arange(
                2 * reach
            )
            offset = position[:, None] + reach - 1 - columns
            taper = i0(_KAISER_BETA * np.sqrt((1 - (offset / reach) ** 2).clip(0))) / i0(
                _KAISER_BETA
            )
            values = taper * np.sinc(offset * _HALF_LENGTH / reach)
            if is_complex:
                values = values * np.exp(2j * np.pi * self.center * t)[:, None]
            else:
                values = values * np.cos(2 * np.pi * self.center * self.step * offset)
        starts = np.arange(len(t) + 1) * values.shape[1]
        return sparse.csr_array(
            (values.ravel(), columns.astype(int).ravel(), starts), shape=(len(t), self.size)
        )

    def in_band(self, turns: Array, band: Band) -> Array:
        """The frequencies of the band that advance by `turns` cycles per lattice step."""
        frequencies, rate = turns / self.step, 1 / self.step
        if self.is_exact:
            images = np.fmin.reduce(band.exact_aliases(frequencies), axis=1)
            frequencies = np.where(np.isnan(images), frequencies, images)
        elif band.is_signed:
            frequencies = frequencies + self.center
        elif self.center:
            zone = math.floor(2 * self.center / rate)
            frequencies = math.ceil(zone / 2) * rate + (-1) ** zone * frequencies
        slack = 0.5 / band.span
        is_inside = (frequencies >= band.low - slack) & (frequencies <= band.high + slack)
        return np.unique(band.confine(frequencies[is_inside]))

    def _reach(self, is_complex: bool) -> int:
        """Half the kernel's length. A real zone above the first has two edges in half the room."""
        return _HALF_LENGTH * (2 if self.center and not is_complex else 1)
