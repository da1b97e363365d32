"""The fitted noise, as users read it and as a fitted estimator keeps it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._input.instruments import Instruments
from .._noise.base import Noise
from .._refinement.line_refiner import LineRefiner
from .._refinement.refiner import Refiner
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
        cls,
        noises: list[Noise],
        std: Array,
        instruments: Instruments,
        groups: Array,
        mean_weight: float,
    ) -> "NoiseSummary":
        """For targets whose noise has `std` once each is whitened by its own of `noises`."""
        scale = [each.scale * (each.jitter is None or each.bars.vary) for each in noises]
        jitter = [0.0 * groups if each.jitter is None else each.jitter[groups] for each in noises]
        times = [each.correlation_time for each in noises if not each.is_independent]
        return cls(
            instruments,
            mean_weight,
            np.sqrt(scale) * std,
            np.sqrt(jitter).T * std,
            np.sqrt([each.shared_variance for each in noises]) * std,
            float(np.median(times)) if times else np.nan,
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


def described_noise(model: Refiner, std: Array) -> tuple[list[Noise], Array]:
    """Each target's noise and its level once whitened, from the levels under the model's noise."""
    if isinstance(model, LineRefiner) and model.is_local:
        model = model.stand_in
        std = np.sqrt(model.best.scatter.diagonal().real / model.noise.n_kept) * model.targets.scale
    noises, std = model.own_noises()[0], std.copy()
    for target, own in enumerate(noises):
        if own is not model.noise:
            values = model.raw_residual(model.best).values[:, [target]] / model.targets.scale
            values = np.where(own.is_kept[:, None], values, 0)
            sizes = [
                np.linalg.norm(model.dictionary.under(each).prepare(values))
                for each in (own, model.noise)
            ]
            std[target] *= sizes[0] / sizes[1]
    return noises, std


def typical_std(noises: list[Noise], std: Array, size: Array | float = 1.0) -> Array:
    """Each target's whole noise in a sample of average weight, for rows divided by `size`."""
    weights = {
        each: 1 / (size**2 * (each.own_variance + each.shared_variance))[each.is_kept]
        for each in set(noises)
    }
    means = {each: own.mean() for each, own in weights.items()}
    return std / np.sqrt([means[each] for each in noises])
