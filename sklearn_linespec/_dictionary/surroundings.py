"""The frequencies around a band: where its lines' aliases lie, and where a signal has peaks."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._noise.base import Noise
from .._typing import Array
from .atoms import group_powers
from .band import Band
from .transform import GridTransform
from .window import high_peaks, whitened_norms

_OVERSAMPLING = 3
_ACCURACY = 1e-3
# How far to look, in cycles over the span: at least what costs a millisecond, and at most.
_REACH = (8000, 200_000)
_LEAK = 500  # without a sidelobe, a line further out does not show in the band
_RHYTHM = 0.4  # the window's power at the rate of a schedule, such as one visit a night
_N_MULTIPLES = 12  # of that rate
_MARGIN = 0.25  # in units of 1/T: any nearer, a line counts as one at the band's edge


class Surroundings:
    """They reach as far as the sampling has a rhythm, and hold no exact alias of the band."""

    def __init__(self, t: Array, noise: Noise, band: Band) -> None:
        self._t, self._noise, self._band = t, noise, band
        self._step = 1 / (_OVERSAMPLING * band.span)

    @property
    def is_empty(self) -> bool:
        """Whether the band holds every frequency that its lattice can tell apart."""
        band = self._band
        whole = (band.sampling_rate or np.inf) / (1 if band.is_signed else 2)
        return band.high - band.low >= whole - 1 / band.span

    @property
    def unbounded(self) -> Band:
        """The band without its edges, for lines to move in."""
        band = self._band
        if self.is_empty:
            return band
        low = -np.inf if band.is_signed else min(band.low, 0.5 / band.span)
        return replace(band, low=low, high=np.inf, sampling_rate=None, mean_rate=None)

    def holds(self, frequencies: Array) -> Array:
        """Which frequencies are outside the band, as are all their exact aliases."""
        band, margin = self._band, _MARGIN / self._band.span
        is_outside = (frequencies > band.high + margin) | (frequencies < band.low - margin)
        is_outside &= np.abs(frequencies) * band.span > 1  # slower, it is a drift
        if band.sampling_rate is None:
            return is_outside
        is_first = np.abs(frequencies) <= max(band.sampling_rate / 2, band.highest)
        return is_outside & is_first & np.isnan(band.exact_aliases(frequencies)).all(axis=1)

    def surcharge(self, frequencies: Array) -> Array:
        """In evidence. Each octave further out is as likely, and gives noise twice the chances."""
        band = self._band
        distance = np.maximum(frequencies - band.high, band.low - frequencies).clip(0)
        return np.log1p(distance / (band.high - band.low))

    def aliases(self, frequencies: Array, lowest: float = 0.0) -> Array:
        """Where some lines show through the window's sidelobes, the highest sidelobes first."""
        if len(frequencies) == 0 or self.is_empty:
            return np.empty(0)
        offsets, heights, _ = self._sidelobes
        offsets = offsets[heights > lowest, None] * np.array([1, -1])
        aliases = (offsets.reshape(-1, 1) + frequencies).ravel()
        aliases = aliases if self._band.is_signed else np.abs(aliases)
        return aliases[self.holds(aliases)]

    def peaks(self, whitened: Array, count: int) -> tuple[Array, Array]:
        """The highest peaks of a signal, and about how much of its energy each explains."""
        pull, frequencies, energies = self._noise.whiten_adjoint(whitened).conj(), [], []
        for first, size, transform in self._flanks:
            power = group_powers(transform.to_grid(pull)[:, None])
            if not self._noise.is_independent:
                grid = (first + np.arange(size)) * self._step
                power /= whitened_norms(self._noise, self._t, grid, self._band.time_step)
            position, height = high_peaks(power, power.max() / 2)
            frequencies.append((first + position) * self._step)
            energies.append(height * (1 if self._band.is_signed else 2) / len(pull))
        frequency, energy = np.concatenate(frequencies), np.concatenate(energies)
        order = np.argsort(-energy)
        order = order[self.holds(frequency[order])][:count]
        return frequency[order], energy[order]

    @cached_property
    def _flanks(self) -> list[tuple[int, int, GridTransform]]:
        band, (offsets, _, reach) = self._band, self._sidelobes
        if not band.is_a_guess:
            reach = min(reach, offsets.max(initial=0) + _LEAK / band.span)
        ends = [(band.high, band.high + reach)]
        bottom = max(band.low - reach, -np.inf if band.is_signed else 0)
        if bottom < band.low - 2 / band.span:
            ends.append((bottom, band.low))
        grids = [
            (int(low // self._step) - 1, int((high - low) / self._step) + 3) for low, high in ends
        ]
        return [(*grid, GridTransform(self._t, *grid, self._step, _ACCURACY)) for grid in grids]

    @cached_property
    def _sidelobes(self) -> tuple[Array, Array, float]:
        """Their offsets and powers, and how far they were looked for."""
        band = self._band
        least, most = np.array(_REACH) / band.span
        most = min(most, (band.sampling_rate or np.inf) + 2 / band.span)
        reach = min(least, most)
        offsets, heights = self._window_peaks(reach)
        # A rhythm whose multiples are still in sight, such as the seasons', needs no second look.
        is_far = (offsets > reach / _N_MULTIPLES) & (heights > _RHYTHM)
        if is_far.any() and reach < most:
            rate = offsets[is_far & (heights > 0.9 * heights[is_far].max())].min()
            reach = min(_N_MULTIPLES * rate, most)
            offsets, heights = self._window_peaks(reach)
        if band.mean_rate is not None and band.mean_rate > reach:
            multiples = band.mean_rate * np.arange(1, _N_MULTIPLES + 1)
            offsets = np.append(multiples, offsets)
            heights = np.append(np.ones(_N_MULTIPLES), heights)
        return offsets, heights, reach

    def _window_peaks(self, reach: float) -> tuple[Array, Array]:
        transform = GridTransform(self._t, 0, int(reach / self._step) + 2, self._step, _ACCURACY)
        # Unweighted: a schedule shows either way, and a few heavy rows have peaks everywhere.
        window = transform.to_grid(np.full((len(self._t), 1), 1 / len(self._t)))[:, 0]
        position, height = high_peaks(window.real**2 + window.imag**2)
        return position * self._step, height
