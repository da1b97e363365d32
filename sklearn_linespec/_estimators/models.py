"""What a fitted estimator keeps for predicting: plain data, with samples only to follow them."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._dictionary.atoms import (
    clocked_sinusoids,
    envelopes,
    row_blocks,
    stacked,
    times_each,
    to_phasors,
)
from .._dictionary.baseline import Baseline
from .._input.instruments import Instruments
from .._input.layout import Layout
from .._input.time_axis import TimeAxis
from .._report.inference import Covariance
from .._typing import Array
from .noise_report import NoiseSummary, per_target
from .wandering import Wandering


@dataclass(frozen=True)
class LineModel:
    """Baseline and lines in centred time. Coefficients are in units of `y_scale`."""

    axis: TimeAxis
    layout: Layout
    baseline: Baseline
    baseline_coef: Array
    frequencies: Array
    coef: Array  # a term for each line in each channel
    covariance: Covariance
    y_scale: float
    span: float
    detection_frequency: Array  # where `detection_amplitude` is given
    detection_amplitude: Array  # the smallest amplitude that would be significant
    grid: tuple[int, int, float]  # the first multiple of the step, the size and the step
    noise: NoiseSummary
    outlier_t: Array  # by which a Display knows the outliers among any rows
    outlier_y: Array
    follows_clock: Array  # which lines turn with the wall clock of the axis's zone
    decay_rates: Array
    pivot: float  # from which the lines decay, and about which `covariance` turns them
    wandering: Wandering | None = None

    @property
    def is_complex(self) -> bool:
        return self.coef.shape[1] == 1

    @property
    def n_channels(self) -> int:
        return len(self.layout.channels) or 1

    @property
    def row_frequencies(self) -> Array:
        """Those of the table, where a wandering line may hold any number of steady ones."""
        return self.frequencies if self.wandering is None else self.wandering.frequency

    @property
    def follows_trend(self) -> bool:
        return bool(self.wandering and self.wandering.follows_trend)

    @property
    def wanders_on_clock(self) -> Array:
        """Which of the rows that wander turn with the wall clock."""
        wandering = self.wandering
        assert wandering is not None
        return wandering.on_clock | np.isin(
            wandering.rows, wandering.row_of_line[self.follows_clock]
        )

    def predict(self, t: Array, covariates: Array) -> Array:
        result = self.steady_part(t, covariates)
        if self.wandering:
            result += self.wandering.total(t, self.channel_of(covariates))
        return result

    def held_out_wandering(self, t: Array, covariates: Array) -> Array | float:
        """What `predict` adds to the steady part, but never from the sample that is predicted."""
        return self.wandering.held_out(t, self.channel_of(covariates)) if self.wandering else 0.0

    def steady_part(self, t: Array, covariates: Array) -> Array:
        result = self.baseline.values(t, covariates, self.baseline_coef)
        result = result.astype(np.result_type(result, self.coef), copy=False)
        shape = len(self.frequencies), self.n_channels, *self.coef.shape[1:]
        by_channel = self.coef.reshape(shape).swapaxes(0, 1)
        channel = self.channel_of(covariates)
        for rows in row_blocks(len(t), len(self.frequencies)):
            atoms = self._atoms(t[rows])
            if self.n_channels == 1:
                result[rows] += atoms @ stacked(self.coef)
            else:
                coef = by_channel[channel[rows]].reshape(*atoms.shape, result.shape[1])
                result[rows] += np.einsum("nc,nct->nt", atoms, coef)
        return result * self.y_scale

    def standard_error(self, t: Array, covariates: Array) -> Array:
        variance = np.empty((len(t), self.coef.shape[2]))
        if not (wandering := self.wandering):
            for rows in row_blocks(len(t), len(self.frequencies)):
                columns = self._directions(t[rows], covariates[rows])
                variance[rows] = self.covariance.of_values(columns, self.coef)
            return np.sqrt(variance) * self.y_scale
        # Near the samples, what wanders makes up for an error of the steady part.
        at_samples = self._directions(wandering.t, wandering.covariates)
        channel, columns = self.channel_of(covariates), self._directions(t, covariates)
        for noise in wandering.noises:
            followed, own = wandering.smoothed(noise, t, channel, at_samples)
            steady = self.covariance.of_values(columns - followed, self.coef)
            own = own[:, None] * (noise["std"] / self.y_scale) ** 2
            variance[:, noise["targets"]] = steady[:, noise["targets"]] + own
        return np.sqrt(variance) * self.y_scale

    def _directions(self, t: Array, covariates: Array) -> Array:
        """Those in which the steady part can err."""
        atoms, tau = self.design(t, covariates), 2 * np.pi * (t - self.pivot) / self.span
        return np.hstack([self.baseline.basis(t, covariates), atoms, atoms * tau[:, None]])

    def channel_of(self, covariates: Array) -> Array:
        return self.layout.channel_of(covariates)

    def phasors(
        self, t: Array, covariates: Array, with_variance: bool = False
    ) -> tuple[Array, Array]:
        """Each row of the table as amplitude × exp(i angle), of shape (n, n_rows, n_targets).

        The second is the mean squared error of what wanders in it, if that is asked for.
        """
        waves = clocked_sinusoids(
            t, self.clock_shift(t), self.frequencies, self.follows_clock, True
        )
        values = (waves * self.envelopes(t))[:, :, None] * self.in_channel(
            to_phasors(self.coef), covariates
        )
        values *= self.y_scale
        if not (wandering := self.wandering) or len(wandering.rows) == 0:
            return values, np.zeros(values.shape)
        in_row = wandering.row_of_line == np.arange(len(wandering.width))[:, None]
        values, rows = in_row @ values, wandering.rows
        variance = np.zeros(values.shape)
        own, variance[:, rows] = wandering.phasors(t, self.channel_of(covariates), with_variance)
        values[:, rows] += own
        return values, variance

    def in_channel(self, by_term: Array, covariates: Array) -> Array:
        """From (n_terms, n_targets) to (n, n_lines, n_targets)."""
        by_line = by_term.reshape(len(self.frequencies), self.n_channels, by_term.shape[1])
        return by_line.swapaxes(0, 1)[self.channel_of(covariates)]

    def components(self, t: Array, covariates: Array) -> tuple[Array, Array, Array]:
        """The trend, the covariates' part, and each line as (n, n_lines, n_targets)."""
        trend = self.baseline.trend_part(t, self.baseline_coef)
        linear = self.baseline.covariate_part(covariates, self.baseline_coef)
        lines = self.phasors(t, covariates)[0]
        trend = trend * self.y_scale
        if self.wandering and self.follows_trend:
            trend = trend + self.wandering.trend(t, self.channel_of(covariates))
        return trend, linear * self.y_scale, lines if self.is_complex else lines.real.copy()

    def peak_times(self) -> Array:
        """When each steady term peaks in each target, nearest to the middle of the data."""
        turns = -np.angle(to_phasors(self.coef)) / (2 * np.pi)
        rates = self.frequencies.repeat(self.n_channels)[:, None]
        peaks = turns / np.where(rates == 0, np.nan, rates)
        on_clock = self.follows_clock.repeat(self.n_channels)
        peaks[on_clock] -= self.clock_shift(peaks[on_clock].ravel()).reshape(-1, peaks.shape[1])
        return self.axis.local_times(peaks)

    def clock_shift(self, t: Array) -> Array:
        """How far the wall clock is ahead of centred times; zero if no line follows it."""
        is_used = self.follows_clock.any() or (self.wandering and self.wandering.clock_axis)
        return self.axis.clock_shift(t) if is_used else np.zeros(len(t))

    def envelopes(self, t: Array) -> Array:
        """What is left of each line's amplitude at centred times."""
        return envelopes(t - self.pivot, self.decay_rates)

    def design(self, t: Array, covariates: Array) -> Array:
        """The terms' atoms at centred times."""
        if not self.layout.channels:
            return self._atoms(t)
        is_in = self.channel_of(covariates)[:, None, None] == np.arange(self.n_channels)
        return times_each(self._atoms(t), self.coef.shape[1], is_in)

    def _atoms(self, t: Array) -> Array:
        """Of each line, in whichever channel."""
        shift = self.clock_shift(t)
        atoms = clocked_sinusoids(t, shift, self.frequencies, self.follows_clock, self.is_complex)
        if self.decay_rates.any():
            atoms = times_each(atoms, self.coef.shape[1], self.envelopes(t)[:, :, None])
        return atoms

    def to_plain(self) -> dict[str, Any]:
        """Built-in types and arrays only, so that pickles name none of our private classes."""
        return asdict(self) | {"axis": self.axis.to_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "LineModel":
        nested: dict[str, Any] = {
            "axis": TimeAxis.from_plain(plain["axis"]),
            "wandering": (own := plain.get("wandering")) and Wandering(**own),
            "layout": Layout(**plain["layout"]),
            "baseline": Baseline(**plain["baseline"]),
            "covariance": Covariance(**plain["covariance"]),
            "noise": NoiseSummary(
                **plain["noise"] | {"instruments": Instruments(**plain["noise"]["instruments"])}
            ),
        }
        return cls(**plain | nested)


def baseline_errors(model: LineModel, y_is_flat: bool) -> dict[str, Any]:
    """The attributes with the standard errors of the intercept, the trend and the covariates."""
    baseline, unit = model.baseline, np.eye(len(model.baseline_coef))
    trend = baseline.trend_coef(unit, float(model.axis.center_since_epoch))
    rows = np.vstack([trend[:1].sum(axis=0), trend[1:], baseline.covariate_coef(unit)])
    sizes = np.abs(rows).max(axis=1, initial=1e-300, keepdims=True)
    columns = np.hstack([rows / sizes, np.zeros((len(rows), 2 * len(stacked(model.coef))))])
    errors = np.sqrt(model.covariance.of_values(columns, model.coef)) * sizes * model.y_scale
    intercept, slopes, coef = np.split(errors, [1, max(len(trend), 1)])
    return {
        "intercept_error_": per_target(intercept[0], y_is_flat),
        "trend_coef_error_": per_target(slopes, y_is_flat).T,
        "coef_error_": per_target(coef, y_is_flat).T,
    }
