"""What the sampling and the noise do to a sinusoid: its aliases, and its norm once whitened."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._noise.base import Noise
from .._noise.terms import Term
from .._typing import Array
from .atoms import cisoids, envelopes, row_blocks
from .band import Band
from .tables import Tables
from .transform import GridTransform

_LOWEST_SIDELOBE = 0.2
_MOST_SIDELOBES = 100
# Probes are this many e-folds of the spectrum or of the frequency apart, with a few more evenly.
_PROBE_STEP, _EVEN_PROBES, _MOST_PROBES = 1.0, 6, 32


def high_peaks(power: Array, lowest: float = _LOWEST_SIDELOBE) -> tuple[Array, Array]:
    """The fractional positions and the heights of the highest local maxima, highest first."""
    high = np.flatnonzero(power[1:-1] > lowest) + 1
    peaks = high[(power[high] >= power[high - 1]) & (power[high] > power[high + 1])]
    peaks = peaks[np.argsort(-power[peaks], kind="stable")[:_MOST_SIDELOBES]]
    left, top, right = (power[peaks + side] for side in (-1, 0, 1))
    return peaks + 0.5 * (left - right) / (left - 2 * top + right), top


def whitened_norms(
    noise: Noise, t: Array, grid: Array, time_step: float | None, rate: float = 0.0
) -> Array:
    """About the mean squared modulus of each cisoid of a grid, whitened by a correlated noise.

    It is measured at a few probes. Between them it follows the noise's spectrum.
    """
    span, precision = t[-1] - t[0], np.sum(noise.is_kept / noise.own_variance)

    def variance_from(*terms: Term, share: float = 1.0) -> Array:
        """That some terms give to a cisoid's amplitude, which is at most a share of theirs."""
        own = replace(noise, terms=terms)
        return np.minimum(own.spectrum(grid, time_step) / span, share * own.shared_variance)

    # A probe on a peak that is narrower than a line says nothing of the stretch around it.
    sharp = [term for term in noise.terms if term.is_unresolved(span)]
    variance = variance_from(*(term for term in noise.terms if term not in sharp))
    guide = broad = np.log1p(variance * precision)
    if sharp:
        share = 1.0 if noise.bars.is_complex else 0.5
        peaks = sum(variance_from(part, share=share) for term in sharp for part in term.parts)
        guide = np.log1p((variance + peaks) * precision)
    steps = np.abs(np.diff(broad)) + np.diff(np.arcsinh(grid * span)) + _EVEN_PROBES / len(grid)
    path = np.append(0, np.cumsum(steps))
    count = min(int(path[-1] / _PROBE_STEP) + 2, _MOST_PROBES)
    probes = np.unique(path.searchsorted(np.linspace(0, path[-1], count)).clip(max=len(grid) - 1))
    norms = _measured_norms(noise, t, grid[probes], rate)
    return np.exp(np.interp(path, path[probes], np.log(norms) + guide[probes]) - guide)


def _measured_norms(noise: Noise, t: Array, frequencies: Array, rate: float) -> Array:
    whiten, norms, energy = noise.whitening(), np.zeros(len(frequencies)), 0.0
    for rows in row_blocks(len(t), len(frequencies)):
        taper, atoms = envelopes(t[rows] - t[0], np.array([rate])), cisoids(t[rows], frequencies)
        atoms = whiten(rows, atoms * taper if rate else atoms).view(float)
        norms += np.einsum("nk,nk->k", atoms, atoms).reshape(-1, 2).sum(axis=1)
        energy += float(np.vdot(taper, taper))
    return norms.clip(1e-300) / energy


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
        nearest = position.clip(0, self._band.size - 1).astype(int)
        response, is_outside = self.grid_response[nearest], nearest != position
        if is_outside.any():  # from the band's edge on, it follows the noise's spectrum
            at_edge, own = (
                self._noise.floor + self._noise.spectrum(each[is_outside], self._band.time_step)
                for each in (self._band.frequencies(nearest), frequencies)
            )
            response[is_outside] *= at_edge / own
        return response

    def exact_response(self, frequencies: Array) -> Array:
        """The same by sums over the samples, for a few frequencies."""
        if self._noise.is_independent:
            return np.ones(len(frequencies))
        return _measured_norms(self._noise, self._t, frequencies, self._rate)

    @cached_property
    def grid_response(self) -> Array:
        band = self._band
        return whitened_norms(self._noise, self._t, band.frequencies(), band.time_step, self._rate)
