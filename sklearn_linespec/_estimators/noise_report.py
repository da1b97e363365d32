"""The fitted noise, as users read it and as a fitted estimator keeps it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._input.instruments import Instruments
from .._noise.base import Noise
from .._typing import Array


def per_target(values: Array, y_is_flat: bool) -> Any:
    """Drop the last axis, which runs over targets, when y was one-dimensional."""
    return values[..., 0][()] if y_is_flat else values


@dataclass(frozen=True)
class NoiseSummary:
    """Standard deviations in the units of y, with the targets on the last axis."""

    instruments: Instruments
    mean_weight: float  # of the weights as they were passed; NaN if that is not known
    scale: Array  # for a sample of that weight
    jitter: Array  # (n_instruments, n_targets)
    correlated_std: Array
    correlation_time: float

    @classmethod
    def of(
        cls, noise: Noise, std: Array, instruments: Instruments, groups: Array, mean_weight: float
    ) -> "NoiseSummary":
        """For targets whose noise has `std` once it is whitened."""
        has_jitter = noise.jitter is not None
        jitter = np.zeros(len(groups)) if noise.jitter is None else noise.jitter[groups]
        scale = 0.0 if has_jitter and not noise.bars.vary else noise.scale
        return cls(
            instruments,
            mean_weight,
            np.sqrt(scale) * std,
            np.sqrt(jitter)[:, None] * std,
            np.sqrt(noise.shared_variance) * std,
            noise.correlation_time,
        )

    @classmethod
    def of_level(cls, std: Array, mean_weight: float) -> "NoiseSummary":
        """For the weights as given, times one factor."""
        zeros = np.zeros((1, len(std)))
        return cls(Instruments.single(), mean_weight, std, zeros, zeros[0], np.nan)

    def errors(self, weight: Array, covariates: Array) -> Array:
        """Each row's own (n, n_targets) noise, for weights relative to `mean_weight`."""
        index = self.instruments.index(covariates)
        jitter = np.where(index[:, None] >= 0, self.jitter[index], self.jitter.max(axis=0))
        return np.hypot(self.scale / np.sqrt(weight)[:, None], jitter)

    def to_bunch(self, y_is_flat: bool) -> Bunch:
        """The `noise_model_` attribute."""
        factor = 1.0 if np.isnan(self.mean_weight) else np.sqrt(self.mean_weight)
        names = self.instruments.names
        return Bunch(
            scale=per_target(self.scale * factor, y_is_flat),
            instruments=np.fromiter(names, object, len(names)),
            jitter=per_target(self.jitter.copy(), y_is_flat),
            correlated_std=per_target(self.correlated_std.copy(), y_is_flat),
            correlation_time=self.correlation_time,
        )


def typical_std(noise: Noise) -> float:
    """The whole noise of a sample of average weight, over that of a whitened sample."""
    return float(np.mean(1 / (noise.own_variance + noise.shared_variance)[noise.is_kept]) ** -0.5)
