"""A time series as the numerical layers see it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from .._warnings import warn
from .column import Column
from .packed_dates import warn_of_packed_dates
from .parameters import check_option
from .samples import Samples
from .time_axis import NUMBERS, SECONDS_PER_UNIT, TimeAxis

# Rounding that shifts the fastest line by more than this many cycles is worth a warning.
_TOLERATED_ROUNDING = 0.01
# Where any two rows have the same y more often than this, as with counts, that shows no copy.
_COINCIDENCE = 0.02


@dataclass(frozen=True)
class Series:
    """Samples in order of time, with time centred."""

    axis: TimeAxis
    place: Array  # the row here of each sample
    t: Array
    y: Array  # (n, n_targets)
    weight: Array  # mean 1
    covariates: Array  # (n, n_covariates)
    time_rounding: float  # spacing of single-precision times; 0 for exact or float64 ones

    def without_copies(self) -> "Series":
        """Join rows that were entered more than once, which would pass for noise-free repeats."""
        is_first = np.append(True, np.diff(self.t) != 0)
        if is_first.all():
            return self
        for values in (self.y, self.covariates):
            is_first[1:] |= (values[1:] != values[:-1]).any(axis=1)
        counts = np.unique(self.y[is_first], axis=0, return_counts=True)[1]
        if is_first.all() or counts @ (counts - 1) > _COINCIDENCE * is_first.sum() ** 2:
            return self
        row = np.cumsum(is_first) - 1
        weight = np.bincount(row, self.weight)
        return replace(
            self,
            place=row[self.place],
            t=self.t[is_first],
            y=self.y[is_first],
            weight=weight / weight.mean(),
            covariates=self.covariates[is_first],
        )

    def warn_if_times_are_coarse(self, highest_frequency: float) -> None:
        """Warn when the precision of the times cannot carry the band."""
        if self.time_rounding * highest_frequency > _TOLERATED_ROUNDING:
            warn(
                f"The times in X are float32 or coarser, and rounded to steps of "
                f"{self.time_rounding:.3g}: {self.time_rounding * highest_frequency:.2g} cycles at "
                "the top of the band. Load them as float64 from their source, or subtract a "
                "reference time before they are narrowed."
            )


def make_series(samples: Samples, time_unit: Any, epoch: Any) -> Series:
    """Centre the times and sort the rows, so that nothing later depends on their order."""
    assert samples.times is not None
    check_option("time_unit", time_unit, list(SECONDS_PER_UNIT))
    axis = TimeAxis.around(samples.times, time_unit, epoch)
    if axis.kind == NUMBERS:
        warn_of_packed_dates(samples.times.values)
    t = axis.centered(samples.times)
    order = canonical_order(t, samples)
    place = np.empty(len(t), int)
    place[order] = np.arange(len(t))
    return Series(
        axis,
        place,
        t[order],
        samples.y[order],
        samples.weight[order],
        samples.features[order],
        _rounding(samples.times, axis),
    )


def canonical_order(t: Array, samples: Samples) -> Array:
    """The order of time, with ties broken by the rest of the row."""
    order = np.argsort(t, kind="stable")
    if (np.diff(t[order]) == 0).any():
        return np.lexsort((samples.weight, *samples.features.T, *samples.y.real.T, t))
    return order


def refuse_fourier_design(samples: Samples) -> None:
    """Catch cosine and sine columns that are about to be mistaken for time and covariates."""
    assert samples.times is not None
    first = samples.times.values
    if first.dtype.kind != "f" or samples.features.shape[1] == 0 or np.ptp(first) == 0:
        return
    is_on_circle = np.allclose(np.hypot(first, samples.features[:, 0]), 1.0, rtol=0, atol=1e-6)
    if is_on_circle and len(np.unique(first)) > 2:  # two 0/1 columns are on it too
        raise ValueError(
            "X looks like the output of FourierDictionaryTransformer (cosine and sine columns), "
            "but this estimator expects times. Set dictionary='precomputed' and groups=2 on "
            "GIST, SparSpec or SCSA, or leave the transformer out."
        )


def _rounding(column: Column, axis: TimeAxis) -> float:
    times = column.values
    if times.dtype.kind != "f" or times.dtype.itemsize >= 8:
        return 0.0
    spacing = float(np.spacing(np.abs(times).max()))
    are_exact_counts = spacing < 1 and bool((times == np.rint(times)).all())
    step = np.diff(axis.centered(replace(column, values=np.array([0.0, spacing]))))[0]
    return 0.0 if are_exact_counts else float(step)
