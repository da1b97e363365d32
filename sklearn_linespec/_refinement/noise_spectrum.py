"""The smooth spectrum of the noise under the lines, and the test for whether it is flat."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, gammaincinv, ndtr

from .._dictionary.fourier import FourierDictionary
from .._typing import Array

_FEWEST_VALUES = 16  # independent periodogram values in a window
_RELATIVE_HALF_WIDTH = 0.25  # of a window, against its frequency and against the band
_CAPPED_SHARE = 0.02  # of noise values, which are cut down to the cap in the robust mean
_LINE_SHARE = 1e-4  # values rarer than this under noise belong to lines, and are left out
_EFFICIENCY = 0.9  # of the robust mean against the plain one
_MOST_VALUES = 50_000
STEEPEST_SLOPE = 4.0
_STEPS_PER_NODE = 4
_NARROWEST_PASS_BAND = 0.15  # of the band
_CLIFF = 4.0  # from one window to the next
_NOISE_IN_A_LINE = 1.5  # three parameters, where a periodogram's value has two
_CLOSEST_SHARES = (0.25, 0.5, 1.0)
_COLOR_FALSE_ALARM = 0.01
_SMALLEST_COLOR = 1.3  # a weaker excess changes no decision, however well it is measured
_QUIET = 1.25  # a plain mean under this rules such an excess out, at less cost


@dataclass(frozen=True)
class NoiseSpectrum:
    """Noise power at a few frequencies, with the degrees of freedom of each estimate."""

    frequency: Array
    level: Array
    dof: Array
    span: float

    def interpolate(self, values: Array, frequencies: Array) -> Array:
        """Positive values given at `frequency`, joined by power laws."""
        known = _log_like(self.frequency, self.span)
        return np.exp(np.interp(_log_like(frequencies, self.span), known, np.log(values)))

    def past_cliffs(self, response: Array) -> "NoiseSpectrum":
        """With the loud side's level held across any edge too steep for the windows to follow.

        A receiver's filter makes one. `response` is what whitening has multiplied the level by.
        """
        plain, places = self.level / response, _log_like(self.frequency, self.span)
        steepest = np.maximum(STEEPEST_SLOPE * np.diff(places), np.log(_CLIFF))
        held, nodes = plain.copy(), np.arange(len(plain))
        # A narrow hump, such as a misshapen line leaves, is no pass band.
        evenly = np.linspace(self.frequency[0], self.frequency[-1], 100)
        passed = np.quantile(self.interpolate(plain, evenly), 1 - _NARROWEST_PASS_BAND)
        for edge in np.flatnonzero(np.abs(np.diff(np.log(plain))) > steepest):
            around = nodes[max(edge - 1, 0) : edge + 3]
            loud = (
                around[around <= edge] if plain[edge] > plain[edge + 1] else around[around > edge]
            )
            held[around] = np.maximum(held[around], min(plain[loud].max(), passed))
        return replace(self, level=held * response)

    def under_peaks(self, frequencies: Array, half_widths: Array) -> Array:
        """The mean level that damped lines see, whose peaks have long tails."""
        edges, level = self._steps
        angles = np.arctan2(edges - frequencies[:, None], half_widths[:, None] + 1e-3 / self.span)
        shares = np.diff(angles) + 1e-300
        return shares @ level / shares.sum(axis=1)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        places = np.linspace(0, len(self.frequency) - 1, _STEPS_PER_NODE * len(self.frequency))
        edges = np.interp(places, np.arange(len(self.frequency)), self.frequency)
        return edges, self.interpolate(self.level, (edges[1:] + edges[:-1]) / 2)


def _log_like(frequencies: Array, span: float) -> Array:
    """The logarithm of |f|, made odd and smooth through zero."""
    return np.arcsinh(2 * span * frequencies)


def neighbours_correlate(t: Array, residual: Array) -> bool:
    """Whether samples close in time share noise, as exposures of one night do.

    That lifts a whole band evenly, which its periodogram hardly shows.
    """
    gaps = np.diff(t)
    if not gaps.all():
        # Rows of one time are in order of y, so they are compared as a whole and not in turn.
        first = np.flatnonzero(np.append(1.0, gaps))
        counts = np.diff(first, append=len(t))
        means = np.add.reduceat(residual, first) / np.sqrt(counts)[:, None]
        return _repeats_agree(residual, means, counts) or neighbours_correlate(t[first], means)
    products = (residual[1:] * residual[:-1].conj()).real.sum(axis=1)
    sizes = (np.abs(residual) ** 2).sum(axis=1)
    terms = np.array([products, products * products, (sizes[1:] + sizes[:-1]) / 2])
    ranks = (np.array(_CLOSEST_SHARES) * (len(gaps) - 1)).astype(int)
    for longest in np.partition(gaps, ranks)[ranks]:
        total, squares, scale = terms @ (gaps <= longest * (1 + 1e-6))
        chance = ndtr(-total / max(np.sqrt(squares), 1e-300))
        is_strong = 2 * total > (_SMALLEST_COLOR - 1) * scale
        if is_strong and chance * len(_CLOSEST_SHARES) < _COLOR_FALSE_ALARM:
            return True
    return False


def _repeats_agree(residual: Array, means: Array, counts: Array) -> bool:
    """The F test of the variance between times against that among the rows of one time."""
    between, n_series = (np.abs(means) ** 2).sum(), residual.shape[1]
    within = max((np.abs(residual) ** 2).sum() - between, 1e-300)
    dofs = n_series * len(counts), n_series * (len(residual) - len(counts))
    return bool(betainc(dofs[1] / 2, dofs[0] / 2, within / (within + between)) < _COLOR_FALSE_ALARM)


class NoiseEstimator:
    """Robust local means of a periodogram, in windows that widen with frequency."""

    def __init__(
        self, dictionary: FourierDictionary, n_targets: int, may_drift: bool = True
    ) -> None:
        self._band = band = dictionary.band
        self._may_drift = may_drift
        self._n_targets = n_targets
        self._stride = max(1, int(0.5 / (band.span * band.resolution)))
        self._window_power = dictionary.window.power[: band.size]
        self._finest = self._tiling(_FEWEST_VALUES)

    def is_colored(self, power: Array, line_frequencies: Array) -> bool:
        """Whether some stretch of a residual's periodogram is too high for white noise."""
        # Many lines take so much noise with them that the rest of the band would stand out.
        taken = np.full(len(line_frequencies), _NOISE_IN_A_LINE * power.mean())
        power = self._with_peaks(power, line_frequencies, taken)
        return self._rejects(power, self._smooth(power, [[slice(0, len(power))]]))

    def spectrum(self, power: Array, line_frequencies: Array, line_power: Array) -> NoiseSpectrum:
        """The smoothest spectrum that fits a residual's periodogram with the lines put back.

        Lines fitted to noise peaks leave holes. Put back, a thicket of them counts as the noise
        it is, while the robust mean passes over a lone true line.
        """
        power = self._with_peaks(power, line_frequencies, line_power)
        for tiling in ([[slice(0, len(power))]], self._tiling(3 * _FEWEST_VALUES)):
            spectrum = self._smooth(power, tiling)
            if not self._rejects(power, spectrum):
                return spectrum
        return self._smooth(power, self._finest)

    def _with_peaks(self, power: Array, frequencies: Array, heights: Array) -> Array:
        band, power = self._band, power.copy()
        per_lobe = 1 / (band.span * band.resolution)
        places = frequencies[:, None] / band.resolution - band.first
        at = np.ceil(places - per_lobe).astype(int) + np.arange(int(2 * per_lobe) + 1)
        is_inside = (at >= 0) & (at < band.size) & (at < places + per_lobe)
        peaks = heights[:, None] * np.sinc((at - places) / per_lobe) ** 2
        np.add.at(power, at[is_inside], peaks[is_inside])
        return power

    def _smooth(self, power: Array, tiling: list[list[slice]]) -> NoiseSpectrum:
        nodes = []
        for side in tiling:
            own = [(self._middle(at), self._robust_mean(power[at]), self._dof(at)) for at in side]
            ends = self._band.frequencies(np.array([side[0].start, side[0].stop - 1]))
            nodes += own + self._extend_to_zero(own, ends)
        frequency, level, dof = np.array(sorted(nodes)).T
        return NoiseSpectrum(frequency, level, dof, self._band.span)

    def _rejects(self, power: Array, spectrum: NoiseSpectrum) -> bool:
        windows = [window for side in self._finest for window in side]
        expected = spectrum.interpolate(spectrum.level, np.array(list(map(self._middle, windows))))
        for window, level in zip(windows, expected, strict=True):
            if power[window].mean() < _QUIET * level:
                continue
            excess = self._robust_mean(power[window]) / level
            if excess > _SMALLEST_COLOR:
                shape = self._n_targets * self._dof(window) / 2
                if gammaincc(shape, shape * excess) * len(windows) < _COLOR_FALSE_ALARM:
                    return True
        return False

    def _middle(self, window: slice) -> float:
        return (self._band.first + (window.start + window.stop - 1) / 2) * self._band.resolution

    def _tiling(self, fewest_values: int) -> list[list[slice]]:
        """Windows for each side of zero that the band has."""
        size, zero, narrowest = self._band.size, -self._band.first, 2
        while narrowest < size and self._n_independent(narrowest) < fewest_values:
            narrowest += 1 + narrowest // 8
        if narrowest <= zero <= size - narrowest:
            return [self._tile(zero - 1, -1, narrowest), self._tile(zero, size, narrowest)]
        return [self._tile(*((size - 1, -1) if zero > size / 2 else (0, size)), narrowest)]

    def _tile(self, start: int, stop: int, narrowest: int) -> list[slice]:
        """Half-overlapping windows from the slow end of a stretch of the grid to its fast end."""
        length, direction = abs(stop - start), 1 if stop > start else -1
        offset = abs(self._band.first + start)
        windows, center = [], narrowest / 2
        while True:
            half = max(narrowest / 2, _RELATIVE_HALF_WIDTH * min(offset + center, length))
            near, far = max(int(center - half), 0), int(center + half)
            if far >= length:
                near, far = max(length - (far - near), 0), length
            ends = sorted((start + direction * near, start + direction * (far - 1)))
            windows.append(slice(ends[0], ends[1] + 1))
            if far == length:
                return windows
            center += half

    def _extend_to_zero(
        self, nodes: list[tuple[float, float, float]], ends: Array
    ) -> list[tuple[float, float, float]]:
        """Carry a rising power law through the slow half of the first window."""
        if len(nodes) < 3 or not self._may_drift:
            return []
        span = self._band.span
        slowest = ends[np.abs(ends).argmin()]
        edge, near, far = np.abs(_log_like(np.array([slowest, nodes[0][0], nodes[2][0]]), span))
        slope = np.clip(np.log(nodes[0][1] / nodes[2][1]) / (far - near), 0, STEEPEST_SLOPE)
        return [(slowest, nodes[0][1] * np.exp(slope * (near - edge)), nodes[0][2])]

    def _n_independent(self, n_points: int) -> float:
        """How many independent values a mean over neighbouring grid points is worth."""
        taper = 1 - np.arange(n_points) / n_points
        return n_points / (2 * float(taper @ self._window_power[:n_points]) - 1)

    def _dof(self, window: slice) -> float:
        return max(2 * _EFFICIENCY * self._n_independent(window.stop - window.start), 2.0)

    def _robust_mean(self, power: Array) -> float:
        # Thinned to two values per 1/T, and to as many as pin the mean down to a percent.
        power = power[:: max(self._stride, len(power) // _MOST_VALUES)]
        median, cap, cut, expected = gamma_constants(self._n_targets)
        level = max(np.partition(power, len(power) // 2)[len(power) // 2] / median, 1e-30)
        for _ in range(3):
            kept = power[power <= cut * level]
            level = max(np.minimum(kept, cap * level).sum() / len(kept) / expected, 1e-30)
        return float(level)


@cache
def gamma_constants(shape: int) -> tuple[float, float, float, float]:
    """Quantiles of a periodogram value of mean 1 summed over targets, and its capped mean."""
    median, cap, cut = gammaincinv(shape, [0.5, 1 - _CAPPED_SHARE, 1 - _LINE_SHARE]) / shape
    return median, cap, cut, gammainc(shape + 1, shape * cap) + cap * _CAPPED_SHARE
