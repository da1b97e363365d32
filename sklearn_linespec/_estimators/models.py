"""What a fitted estimator keeps for predicting: small plain data, free of the training set."""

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
from .noise_report import NoiseSummary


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

    @property
    def is_complex(self) -> bool:
        return self.coef.shape[1] == 1

    @property
    def n_channels(self) -> int:
        return len(self.layout.channels) or 1

    def predict(self, t: Array, covariates: Array) -> Array:
        result = np.empty((len(t), self.coef.shape[2]), self.coef.dtype)
        for rows in row_blocks(len(t), len(self.frequencies)):
            result[rows] = self.baseline.basis(t[rows], covariates[rows]) @ self.baseline_coef
            result[rows] += self.design(t[rows], covariates[rows]) @ stacked(self.coef)
        return result * self.y_scale

    def standard_error(self, t: Array, covariates: Array) -> Array:
        variance = np.empty((len(t), self.coef.shape[2]))
        for rows in row_blocks(len(t), len(self.frequencies)):
            basis = self.baseline.basis(t[rows], covariates[rows])
            tau = 2 * np.pi * (t[rows] - self.pivot) / self.span
            atoms = self.design(t[rows], covariates[rows])
            variance[rows] = self.covariance.of_values(basis, atoms, tau, self.coef)
        return np.sqrt(variance) * self.y_scale

    def components(self, t: Array, covariates: Array) -> tuple[Array, Array, Array]:
        """The trend, the covariates' part, and each line as (n, n_lines, n_targets)."""
        trend = self.baseline.basis(t, np.zeros_like(covariates)) @ self.baseline_coef
        linear = covariates @ self.baseline.covariate_coef(self.baseline_coef)
        coef = self.coef.reshape(-1, self.n_channels * self.coef.shape[1], self.coef.shape[2])
        atoms = self.design(t, covariates).reshape(len(t), *coef.shape[:2])
        lines = np.einsum("nkw,kwt->nkt", atoms, coef)
        return trend * self.y_scale, linear * self.y_scale, lines * self.y_scale

    def peak_times(self) -> Array:
        """When each term peaks in each target, nearest to the middle of the data."""
        turns = -np.angle(to_phasors(self.coef)) / (2 * np.pi)
        rates = self.frequencies.repeat(self.n_channels)[:, None]
        peaks = turns / np.where(rates == 0, np.nan, rates)
        on_clock = self.follows_clock.repeat(self.n_channels)
        peaks[on_clock] -= self.clock_shift(peaks[on_clock].ravel()).reshape(-1, peaks.shape[1])
        return self.axis.local_times(peaks)

    def clock_shift(self, t: Array) -> Array:
        """How far the wall clock is ahead of centred times; zero if no line follows it."""
        return self.axis.clock_shift(t) if self.follows_clock.any() else np.zeros(len(t))

    def envelopes(self, t: Array) -> Array:
        """What is left of each line's amplitude at centred times."""
        return envelopes(t - self.pivot, self.decay_rates)

    def design(self, t: Array, covariates: Array) -> Array:
        """The terms' atoms at centred times."""
        shift = self.clock_shift(t)
        atoms = clocked_sinusoids(t, shift, self.frequencies, self.follows_clock, self.is_complex)
        if self.decay_rates.any():
            atoms = times_each(atoms, self.coef.shape[1], self.envelopes(t)[:, :, None])
        if not self.layout.channels:
            return atoms
        return times_each(
            atoms, self.coef.shape[1], self.layout.channel_indicators(covariates)[:, None]
        )

    def to_plain(self) -> dict[str, Any]:
        """Built-in types and arrays only, so that pickles name none of our private classes."""
        return asdict(self) | {"axis": self.axis.to_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "LineModel":
        nested: dict[str, Any] = {
            "axis": TimeAxis.from_plain(plain["axis"]),
            "layout": Layout(**plain["layout"]),
            "baseline": Baseline(**plain["baseline"]),
            "covariance": Covariance(**plain["covariance"]),
            "noise": NoiseSummary(
                **plain["noise"] | {"instruments": Instruments(**plain["noise"]["instruments"])}
            ),
        }
        return cls(**plain | nested)
