"""The table of lines, and the level from which a line would have been in it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from .._dictionary.atoms import to_phasors
from .._dictionary.band import Band
from .._dictionary.damped import Damped, half_width_of
from .._input.time_axis import TimeAxis
from .._lines import Lines
from .._report.aliases import exact_aliases, rival_aliases
from .._report.beyond import Beyond
from .._report.inference import Estimate
from .._search.criterion import Criterion
from .._search.significance import Search
from .._typing import Array
from .noise_report import per_target

_N_DETECTION_POINTS = 100
_UNSEEN = 1e-10  # of an atom's energy: a line with less is gone before its channel begins
_BLEND = 0.5  # in units of 1/T: two lines this far to either side are resolved


@dataclass(frozen=True)
class LineTable:
    """Reads a joint fit, whose coefficients are in units of `y_scale`."""

    estimate: Estimate
    criterion: Criterion
    axis: TimeAxis
    y_scale: float
    y_is_flat: bool
    channels: tuple  # their labels; none without `channel_column`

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
        factor = self.criterion.detection_factor(len(self.estimate.lines.location))
        power = (self._noise_amplitude(self.estimate.dictionary.window.response(probes)) ** 2).mean(
            axis=1
        )
        return probes, np.sqrt(power * factor) * self.y_scale

    def lines(self, are_polished: bool, margins: Array, aliases: Array) -> Lines:
        """`margins` and `aliases` go by component."""
        estimate, rows, frequencies = self.estimate, self.estimate.rows, self.estimate.row_frequency
        dictionary, share = estimate.dictionary, rows.channel_share
        span, by_term = dictionary.band.span, frequencies.repeat(len(share))
        amplitude, phase = self.polar(by_term, rows.coef, self.y_scale)
        lever = (
            2 * np.pi * (float(self.axis.center_since_epoch) + dictionary.component.pivot) / span
        )
        amplitude_error, phase_error = estimate.covariance.of_lines(rows.coef, lever)
        if rows.decay_rate.any():
            energies = estimate.lines.products.gram.diagonal().real.reshape(len(by_term), -1)
            is_gone = energies.sum(axis=1) < _UNSEEN * dictionary.n_samples
            amplitude_error[is_gone] = phase_error[is_gone] = np.inf
        # A Rayleigh variable's mean is √π / 2 of its root mean square.
        noise = self._noise_amplitude(dictionary.window.exact_response(by_term)) * np.pi**0.5 / 2
        ratios = np.abs(to_phasors(rows.coef)) / np.maximum(noise, 1e-100)
        ratios *= self._lasting()[rows.owner].repeat(len(share))[:, None]
        is_unresolved = estimate.is_searched & self._unresolved(amplitude_error)
        if are_polished:
            is_unresolved |= (estimate.is_searched & self._may_be_blends()) | self._overlap()
        period = np.full(len(frequencies), np.inf)
        np.divide(1.0, frequencies, out=period, where=frequencies != 0)
        errors = np.sqrt(np.abs(estimate.covariance.frequency.diagonal()[:: len(share)])) / span
        errors, width_errors = np.split(errors, [len(frequencies)])
        false_alarm, p_value = _chances(self.criterion, estimate, margins)
        return Lines(
            frequency=frequencies,
            period=period,
            amplitude=self.by_channel(amplitude),
            phase=self.by_channel(phase),
            frequency_error=errors,
            amplitude_error=self.by_channel(
                per_target(amplitude_error * self.y_scale, self.y_is_flat)
            ),
            phase_error=self.by_channel(per_target(phase_error, self.y_is_flat)),
            snr=np.sqrt((ratios**2).mean(axis=1).reshape(-1, len(share)) @ share),
            false_alarm=false_alarm,
            p_value=p_value,
            flag=_flags(estimate, aliases, is_unresolved)[rows.owner],
            alias=aliases[rows.owner] * rows.harmonic,
            family=rows.family,
            harmonic=rows.multiple,
            decay_rate=rows.decay_rate,
            decay_rate_error=2 * np.pi * width_errors if len(width_errors) else 0 * frequencies,
            channels=self.channels,
        )

    def by_channel(self, values: Array) -> Array:
        """From a row for each term to one for each line."""
        n_channels = len(self.channels)
        return values.reshape(-1, n_channels, *values.shape[1:]) if n_channels else values

    def aliases(
        self, are_polished: bool, beyond: Beyond, rivals: Array | None, expected: Array | None
    ) -> Array:
        """For each component, another frequency that it may have, or NaN."""
        estimate, rows = self.estimate, self.estimate.rows
        fit, dictionary, origins = (
            estimate.lines,
            estimate.dictionary,
            np.full(len(estimate.is_searched), np.nan),
        )
        of_rows = beyond.origins(estimate.row_frequency, dictionary.band.span) / rows.harmonic
        np.fmin.at(origins, rows.owner, of_rows)
        aliases = np.where(np.isnan(origins), exact_aliases(dictionary, fit.frequency), origins)
        if are_polished and rivals is None:
            residual = beyond.leftover(dictionary, fit, estimate.residual)
            is_open = estimate.is_searched & np.isnan(origins) & ~estimate.is_combination
            rivals = rival_aliases(dictionary, self.criterion, fit, residual, is_open)
        for others in (expected, rivals):
            aliases = aliases if others is None else np.where(np.isnan(aliases), others, aliases)
        return np.where(estimate.is_searched, aliases, np.nan)

    def _unresolved(self, amplitude_error: Array) -> Array:
        """Which lines are in a close pair where one amplitude may be zero, once both can move."""
        fit, band, rows = self.estimate.lines, self.estimate.dictionary.band, self.estimate.rows
        distance = self.estimate.dictionary.component.distance(fit.location, fit.location)
        reach = max(1.0, band.resolution * band.span) * (1 + 1e-6)
        squares = (np.abs(to_phasors(rows.coef)) / amplitude_error.clip(1e-100)) ** 2
        shape = len(rows.channel_share) * squares.shape[1]
        chance = gammaincc(shape, squares.reshape(-1, shape)[rows.heads].sum(axis=1) / 2)
        is_doubtful = self.estimate.is_searched & (chance >= self.criterion.false_alarm_level)
        is_pair = (distance <= reach) & ~np.eye(len(distance), dtype=bool)
        return (is_pair & (is_doubtful[:, None] | is_doubtful)).any(axis=1)

    def _may_be_blends(self) -> Array:
        """Which expected lines are so near to a dropped candidate that they may hold it too."""
        frequencies, band = self.estimate.lines.frequency, self.estimate.dictionary.band
        dropped = band.expected.absent(frequencies)
        return band.expected.holds(frequencies) & (band.nearest(frequencies, dropped) < _BLEND)

    def _overlap(self) -> Array:
        """Which damped lines lie so much on each other that they may be one of another shape."""
        location, component = self.estimate.lines.location, self.estimate.dictionary.component
        if not isinstance(component, Damped):
            return np.zeros(len(location), bool)
        offsets = self.estimate.dictionary.band.difference(location[:, :1], location[:, 0])
        half_widths = half_width_of(location)
        is_near = np.abs(offsets) < np.minimum(half_widths[:, None], half_widths) * 2
        return is_near.sum(axis=1) > 1

    def _lasting(self) -> Array:
        """The root mean square of each component's envelope."""
        location, dictionary = self.estimate.lines.location, self.estimate.dictionary
        if not isinstance(dictionary.component, Damped):
            return np.ones(len(location))
        envelopes = dictionary.component.envelopes(slice(None), half_width_of(location))
        return np.sqrt(np.average(envelopes**2, axis=0, weights=dictionary.noise.weight))

    def _noise_amplitude(self, response: Array) -> Array:
        """The root mean square amplitude of a line fitted to noise, per frequency and target."""
        dictionary, variance = self.estimate.dictionary, self.estimate.covariance.variance
        return dictionary.width * np.sqrt(variance / response[:, None] / dictionary.n_samples)


def _chances(criterion: Criterion, estimate: Estimate, margins: Array) -> tuple[Array, Array]:
    """False alarms and p-values. Of a component, only the strongest line was searched for."""
    fit, rows = estimate.lines, estimate.rows
    heads = rows.heads[estimate.is_searched]
    is_head, gains = np.isin(np.arange(len(rows.owner)), heads), rows.gains.copy()
    gains[heads] = criterion.gains(fit)[estimate.is_searched]
    evidence, dof = criterion.evidence(gains, estimate.row_frequency, is_head)
    search = criterion.search_of(fit.frequency).by_row(rows.owner)
    if np.isfinite(margins).any():
        needed = search.threshold(criterion.false_alarm_level, dof, criterion.shape)
        evidence = np.minimum(evidence, needed + np.where(is_head, margins[rows.owner], np.inf))
    anywhere = search.false_alarm(evidence, dof, criterion.shape)
    shape = criterion.shape * len(rows.channel_share)
    in_place = Search(1, criterion.search.length)  # only a rate of decay was searched for
    shapes = np.where(is_head, criterion.shape, shape)  # a head has paid for its channels
    p_value = in_place.false_alarm(evidence, dof, shapes)
    return np.where(is_head, anywhere, p_value), p_value


def _flags(estimate: Estimate, aliases: Array, is_unresolved: Array) -> Array:
    """By component."""
    location, kind = estimate.lines.location, estimate.dictionary.component
    can_move, is_fastest = estimate.is_free, np.zeros(len(location), bool)
    if isinstance(kind, Damped):
        can_move = can_move & ~kind.only_relaxes(location)
        is_fastest = half_width_of(location) == kind.widest
    band, frequencies = estimate.dictionary.band, estimate.lines.frequency
    return flags_of(band, frequencies, can_move, aliases, is_unresolved, is_fastest)


def flags_of(
    band: Band,
    frequencies: Array,
    can_move: Array,
    aliases: Array,
    is_unresolved: Array,
    is_at_bound: Array | bool = False,
) -> Array:
    """Some of "edge", "slow", "alias" and "unresolved", joined by commas."""
    margin = np.minimum(frequencies - band.low, band.high - frequencies)
    conditions = {
        "edge": (margin * band.span < 0.25) & (band.period is None) & can_move | is_at_bound,
        "slow": np.abs(frequencies) * band.span < 1,
        "alias": np.isfinite(aliases),
        "unresolved": is_unresolved,
    }
    flags = [
        ",".join(name for name, holds in conditions.items() if holds[line])
        for line in range(len(frequencies))
    ]
    return np.array(flags, dtype="U26")
