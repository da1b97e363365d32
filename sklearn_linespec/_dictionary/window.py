"""What the sampling and the noise do to a sinusoid: its aliases, and its norm once whitened."""

from functools import cached_property

import numpy as np

from .._noise.base import Noise
from .._typing import Array
from .atoms import envelopes
from .band import Band
from .tables import Tables
from .transform import GridTransform

_LOWEST_SIDELOBE = 0.2
_MOST_SIDELOBES = 100


def high_peaks(power: Array, lowest: float = _LOWEST_SIDELOBE) -> tuple[Array, Array]:
    """The fractional positions and the heights of the highest local maxima, highest first."""
    high = np.flatnonzero(power[1:-1] > lowest) + 1
    peaks = high[(power[high] >= power[high - 1]) & (power[high] > power[high + 1])]
    peaks = peaks[np.argsort(-power[peaks], kind="stable")[:_MOST_SIDELOBES]]
    left, top, right = (power[peaks + side] for side in (-1, 0, 1))
    return peaks + 0.5 * (left - right) / (left - 2 * top + right), top


def whitened_norms(
    noise: Noise, n_samples: int, first: int, size: int, step: float, rate: float = 0.0
) -> Array:
    """About the mean squared modulus of each cisoid of a grid, whitened by a correlated noise."""
    lags, values = noise.off_diagonal()
    values = values * np.exp(-rate * np.abs(lags))
    transform = GridTransform(lags, first, size, step, 1e-8)
    response = 1 + 2 / n_samples * transform.to_grid(values[:, None])[:, 0].real
    # The series is cut short, and noise that falls off with the lag is loudest at zero.
    return np.maximum(response, np.mean(noise.whiten(np.ones((n_samples, 1))) ** 2))


class Window:
    """The spectral window of some times under a noise, for lines of one rate of decay."""

    def __init__(
        self, t: Array, noise: Noise, band: Band, rate: float = 0.0, tables: Tables | None = None
    ) -> None:
        self._t, self._noise, self._band, self._rate, self._tables = t, noise, band, rate, tables
        self._damped: dict[float, Window] = {}

    def damped(self, half_width: float) -> "Window":
        """A brief line sees only the first samples, and so has aliases of its own."""
        if half_width and half_width not in self._damped:
            rate = 2 * np.pi * half_width
            self._damped[half_width] = Window(self._t, self._noise, self._band, rate)
        return self._damped.get(half_width, self)

    @cached_property
    def power(self) -> Array:
        """|W|², to three digits, at 0, 1, 2, … grid steps, as far as aliases in the band reach."""
        band = self._band
        mirrors_matter = not band.is_signed and band.first <= band.size
        size = 2 * (band.first + band.size) if mirrors_matter else band.size
        table = self._tables and self._tables.window.over_the_band
        if table and (power := table.power(band.resolution, size)) is not None:
            return np.multiply(power, len(self._t) ** -2.0, dtype=float)
        transform = GridTransform(self._t, 0, size, band.resolution, 1e-4)
        weight = self._noise.independent.weight[:, None]
        if self._rate:
            weight = weight * envelopes(self._t - self._t[0], np.array([2 * self._rate]))
            weight /= weight.mean()
        window = transform.to_grid(weight / len(self._t))[:, 0]
        return window.real**2 + window.imag**2

    @cached_property
    def sidelobes(self) -> tuple[Array, Array]:
        """The offsets and powers of the window's peaks outside its main lobe, highest first."""
        power, band = self.power, self._band
        # On a band that wraps, the second half is the mirror image of the first.
        position, top = high_peaks(power if band.period is None else power[: band.size // 2 + 2])
        return position * band.resolution, top

    def response(self, frequencies: Array) -> Array:
        """About the mean squared modulus of a whitened cisoid: 1 under independent noise."""
        if self._noise.is_independent:
            return np.ones(len(frequencies))
        position = np.rint(frequencies / self._band.resolution) - self._band.first
        return self._response[position.clip(0, self._band.size - 1).astype(int)]

    @cached_property
    def _response(self) -> Array:
        band = self._band
        grid = band.first, band.size, band.resolution
        return whitened_norms(self._noise, len(self._t), *grid, self._rate)
