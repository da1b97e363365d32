"""A fitted estimator together with data, as the Displays read them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._dictionary.atoms import row_blocks
from .._estimators.models import LineModel
from .._input.parameters import check_integer
from .._input.time_axis import NUMBERS
from .._typing import Array


def line_model_of(estimator: Any) -> LineModel:
    check_is_fitted(estimator)
    model = getattr(estimator, "_model", None)
    if not isinstance(model, LineModel):
        raise ValueError(
            "estimator must be one of this package's, fitted on times. Take the last step of "
            "a Pipeline, or a search's best_estimator_, and use dictionary='fourier'."
        )
    return model


@dataclass(frozen=True)
class FittedSeries:
    """Rows in order of centred time."""

    model: LineModel
    t: Array
    covariates: Array
    y: Array
    weight: Array  # under the fitted noise: of mean 1, and zero for outliers
    residual: Array
    error: Array  # each row's own noise, jitter included
    is_outlier: Array

    @classmethod
    def of(cls, estimator: Any, X: Any, y: Any, sample_weight: Any) -> "FittedSeries":
        model = line_model_of(estimator)
        samples = estimator._read_samples(X, y, sample_weight)
        assert samples.times is not None
        t = model.axis.centered(samples.times)
        order = np.argsort(t, kind="stable")
        t, covariates, y = t[order], samples.features[order], samples.y[order]
        predicted = model.predict(t, covariates)
        if (predicted.shape, predicted.dtype) != (y.shape, y.dtype):
            raise ValueError(
                f"y has {y.shape[1]} {y.dtype} target(s), but the fit has {predicted.shape[1]} "
                f"{predicted.dtype}. Pass the same kind of y as to fit."
            )
        weight = samples.weight[order]
        if sample_weight is not None and not np.isnan(model.noise.mean_weight):
            weight = weight * (samples.mean_weight / model.noise.mean_weight)
        is_outlier = np.isin(t, model.outlier_t)
        known = set(zip(model.outlier_t, map(tuple, model.outlier_y), strict=True))
        is_outlier[is_outlier] = [
            (t[at], tuple(y[at])) in known for at in np.flatnonzero(is_outlier)
        ]
        error = model.noise.errors(weight, covariates)
        if model.noise.jitter.any():
            weight = (error.max() / error.max(axis=1)) ** 2
        weight = weight * (~is_outlier | is_outlier.all())
        return cls(
            model, t, covariates, y, weight / weight.mean(), y - predicted, error, is_outlier
        )

    @property
    def time_unit(self) -> str | None:
        """None for plain numbers, whose unit only the user knows."""
        return None if self.model.axis.kind == NUMBERS else self.model.axis.unit

    @property
    def channel(self) -> Array:
        """Each row's channel; without channels, all rows are in one."""
        return self.model.channel_of(self.covariates)

    @property
    def channel_share(self) -> Array:
        """Each channel's share of the weight, which is zero if it has no rows here."""
        return np.bincount(self.channel, self.weight, self.model.n_channels) / len(self.t)

    @property
    def mean_envelope(self) -> Array | None:
        """For each line, the weighted mean of what is left of it; None if no line decays."""
        if not self.model.decay_rates.any():
            return None
        blocks = row_blocks(len(self.t), len(self.model.decay_rates))
        sums = [self.weight[rows] @ self.model.envelopes(self.t[rows]) for rows in blocks]
        return np.sum(sums, axis=0) / len(self.t)

    @property
    def channel_keywords(self) -> dict[str, Any]:
        """What tells a Display of the channels."""
        labels = self.model.layout.channels
        return {"channel": self.channel, "channels": labels} if labels else {}

    def per_channel(self, values: Array) -> Array:
        """Drop the last axis, which runs over channels, when the fit has none."""
        return values if self.model.layout.channels else values[..., 0]

    def check_target(self, target: Any) -> None:
        check_integer("target", target, 0)
        if target >= self.y.shape[1]:
            raise ValueError(f"target={target}, but there are only {self.y.shape[1]} target(s).")
