"""The table of lines, and the level from which a line would have been in it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from .._dictionary.atoms import to_phasors
from .._dictionary.fitter import Fit
from .._dictionary.fourier import FourierDictionary
from .._input.time_axis import TimeAxis
from .._lines import Lines
from .._refinement.aliases import exact_aliases, rival_aliases
from .._refinement.beyond import Beyond
from .._refinement.criterion import Criterion
from .._refinement.inference import Estimate
from .._refinement.significance import Search
from .._typing import Array
from .noise_report import per_target

_N_DETECTION_POINTS = 100


@dataclass(frozen=True)
class LineTable:
    """Reads a joint fit, whose coefficients are in units of `y_scale`."""

    estimate: Estimate
    criterion: Criterion
    axis: TimeAxis
    y_scale: float
    y_is_flat: bool

    def polar(self, frequencies: Array, coef: Array, y_scale: float) -> tuple[Array, Array]:
        """Amplitudes, and phases at the epoch."""
        turn = np.exp(-2j * np.pi * self.axis.turns_since_epoch(frequencies))
        phasors = per_target(to_phasors(coef) * turn[:, None], self.y_is_flat)
        return np.abs(phasors) * y_scale, np.angle(phasors)

    def detection_level(self) -> tuple[Array, Array]:
        """Some frequencies, and the smallest amplitude that would be significant at each."""
        band = self.estimate.dictionary.band
        low, high = np.arcsinh(np.array([band.low, band.high]) * band.span)
        probes = np.sinh(np.linspace(low, high, _N_DETECTION_POINTS)) / band.span
        factor = self.criterion.detection_factor(probes, len(self.estimate.lines.location))
        power = (self._noise_amplitude(probes) ** 2).mean(axis=1)
        return probes, np.sqrt(power * factor) * self.y_scale

    def lines(self, are_polished: bool, margins: Array, beyond: Beyond) -> Lines:
        estimate, criterion, is_searched = self.estimate, self.criterion, self.estimate.is_searched
        fit, dictionary = estimate.lines, estimate.dictionary
        frequencies, span = fit.frequency, dictionary.band.span
        amplitude, phase = self.polar(frequencies, fit.coef, self.y_scale)
        lever = 2 * np.pi * float(self.axis.center_since_epoch) / span
        amplitude_error, phase_error = estimate.covariance.of_lines(fit.coef, lever)
        # A Rayleigh variable's mean is √π / 2 of its root mean square.
        noise = self._noise_amplitude(frequencies) * np.pi**0.5 / 2
        ratios = np.abs(to_phasors(fit.coef)) / np.maximum(noise, 1e-100)
        origins = beyond.origins(frequencies, span)
        aliases = np.where(np.isnan(origins), exact_aliases(dictionary, frequencies), origins)
        if are_polished:
            residual = beyond.leftover(dictionary, fit, estimate.residual)
            is_free = is_searched & np.isnan(origins)
            rivals = rival_aliases(dictionary, criterion, fit, residual, is_free)
            aliases = np.where(np.isnan(aliases), rivals, aliases)
        aliases[~is_searched] = np.nan
        is_unresolved = is_searched & self._unresolved(amplitude_error) & (not are_polished)
        period = np.full(len(frequencies), np.inf)
        np.divide(1.0, frequencies, out=period, where=frequencies != 0)
        return Lines(
            frequency=frequencies.copy(),
            period=period,
            amplitude=amplitude,
            phase=phase,
            frequency_error=np.sqrt(np.abs(estimate.covariance.frequency.diagonal())) / span,
            amplitude_error=per_target(amplitude_error * self.y_scale, self.y_is_flat),
            phase_error=per_target(phase_error, self.y_is_flat),
            snr=np.sqrt((ratios**2).mean(axis=1)),
            false_alarm=_false_alarms(criterion, fit, is_searched, margins),
            flag=_flags(dictionary, frequencies, aliases, is_searched, is_unresolved),
            alias=aliases,
        )

    def _unresolved(self, amplitude_error: Array) -> Array:
        """Which lines are in a close pair where one amplitude may be zero, once both can move."""
        fit, band = self.estimate.lines, self.estimate.dictionary.band
        distance = self.estimate.dictionary.component.distance(fit.location, fit.location)
        reach = max(1.0, band.resolution * band.span) * (1 + 1e-6)
        ratios = np.abs(to_phasors(fit.coef)) / amplitude_error.clip(1e-100)
        shape = ratios.shape[1]
        is_shown = gammaincc(shape, (ratios**2).sum(axis=1) / 2) < self.criterion.false_alarm_level
        is_pair = (distance <= reach) & ~np.eye(len(distance), dtype=bool)
        return (is_pair & ~(is_shown[:, None] & is_shown)).any(axis=1)

    def _noise_amplitude(self, frequencies: Array) -> Array:
        """The root mean square amplitude of a line fitted to noise, per frequency and target."""
        dictionary, variance = self.estimate.dictionary, self.estimate.covariance.variance
        shape = self.criterion.noise_shape(frequencies) / dictionary.window.response(frequencies)
        return dictionary.width * np.sqrt(shape[:, None] * variance / dictionary.n_samples)


def _false_alarms(criterion: Criterion, fit: Fit, is_searched: Array, margins: Array) -> Array:
    evidence, dof = criterion.evidence(criterion.gains(fit), fit.frequency, is_searched)
    if np.isfinite(margins).any():
        needed = criterion.search.threshold(criterion.false_alarm_level, dof, criterion.shape)
        evidence = np.minimum(evidence, needed + margins)
    anywhere = criterion.search.false_alarm(evidence, dof, criterion.shape)
    here = Search(n_trials=1, width=0.0).false_alarm(evidence, dof, criterion.shape)
    return np.where(is_searched, anywhere, here)


def _flags(
    dictionary: FourierDictionary,
    frequencies: Array,
    aliases: Array,
    is_searched: Array,
    is_unresolved: Array,
) -> Array:
    """The `flag` column: some of "edge", "slow", "alias" and "unresolved", joined by commas."""
    band = dictionary.band
    margin = np.minimum(frequencies - band.low, band.high - frequencies)
    conditions = {
        "edge": (margin * band.span < 0.25) & (band.period is None) & is_searched,
        "slow": np.abs(frequencies) * band.span < 1,
        "alias": np.isfinite(aliases),
        "unresolved": is_unresolved,
    }
    flags = [
        ",".join(name for name, holds in conditions.items() if holds[line])
        for line in range(len(frequencies))
    ]
    return np.array(flags, dtype="U26")
