"""Signs that the times are not those at which y was measured, or were chosen by y itself."""

import numpy as np

from .._dictionary.band import Band
from .._input.onsets import holds_only_turns, rows_before_onset
from .._input.series import Series
from .._input.time_axis import AWARE, TimeAxis
from .._typing import Array
from .models import LineModel

_N_EXAMINED = 20_000  # rows
_N_ERRORS = 4.5
_STEP = 1e-3  # in cycles of the fastest line
_SHORTEST_MONTH = 27  # days


def stamp_doubts(model: LineModel, series: Series, is_kept: Array) -> tuple[str, ...]:
    """Whether rows of one time are earlier and later in the order in which they were passed."""
    rows = series.place[:_N_EXAMINED]
    t = series.t[rows]
    if len(model.row_frequencies) == 0 or np.diff(t).all():
        return ()
    covariates = series.covariates[rows]
    is_first = np.diff(t, prepend=np.inf) != 0
    is_first[1:] |= np.diff(model.noise.instruments.index(covariates)) != 0
    run, places = np.cumsum(is_first) - 1, np.arange(len(t))
    lateness = (places - (np.bincount(run, places) / np.bincount(run))[run]) * is_kept[rows]
    step = _STEP / max(np.abs(model.row_frequencies).max(), 1 / model.span)
    before, after = (model.predict(t + each, covariates) for each in (-step, step))
    residual, slope = series.y[rows] - (before + after) / 2, after - before
    residual, slope = (each / np.abs(each).max(axis=0).clip(1e-300) for each in (residual, slope))
    pulls = np.bincount(run, lateness * series.weight[rows] * (residual * slope.conj()).real.sum(1))
    if abs(pulls.sum()) <= _N_ERRORS * np.linalg.norm(pulls):
        return ()
    return (
        "Rows of X that share a time follow the signal in their order, so the stamps are coarser "
        "than the sampling, as when a sensor sends packets. Amplitudes are then too low, and fast "
        "lines appear as slow aliases. Give each row its own time, such as start + row / rate.",
    )


def turn_doubts(series: Series, band: Band) -> tuple[str, ...]:
    if band.sampling_rate or series.covariates.size or not holds_only_turns(series.t, series.y):
        return ()
    return (
        "y is high and low in turn at uneven times, so the times follow the signal's own phase, as "
        "in a table of high and low waters. They do not show its course in between: the lines, "
        "predict and their errors can all be far off. Fit samples that were taken by the clock.",
    )


def onset_doubts(series: Series, is_kept: Array) -> tuple[str, ...]:
    """For damped lines, which all start at the first time."""
    n_quiet, count = rows_before_onset(series.y)
    if not is_kept[:n_quiet].any():
        return ()
    return (
        f"y is quiet in its first {count} rows and then sets in, as after a filter's delay. Damped "
        f"lines start at the first time, so false ones trace that. Drop the first {count} rows, "
        "and a few more if the filter rings.",
    )


def month_doubts(model: LineModel, t: Array) -> tuple[str, ...]:
    """A month's value may be stamped with its first day or its last, which is next to the next."""
    axis = model.axis
    if not axis.has_dates or axis.calendar or len(t) == 0:
        return ()
    if model.span * axis.days_per_unit < _SHORTEST_MONTH * model.noise.dof:
        return ()
    ends = model.span * np.array([-0.5, 0.5])
    fitted, asked = _part_of_month(axis, ends), _part_of_month(axis, t[:_N_EXAMINED])
    if {fitted, asked} != {"starts", "ends"}:
        return ()
    return (
        f"X has month {asked}, but the fit had month {fitted}, so each is predicted as the month "
        f"{'after' if asked == 'ends' else 'before'} it. Pass month {fitted}, as with "
        f"freq='{'MS' if fitted == 'starts' else 'ME'}' in pandas.",
    )


def _part_of_month(axis: TimeAxis, t: Array) -> str:
    dates = axis.local_times(t)
    if axis.kind == AWARE:
        dates = np.array([each and each.replace(tzinfo=None) for each in dates], "M8[us]")
    days = (dates + np.timedelta64(1, "ms")).astype("M8[D]")  # rounding may leave it just short
    for name, own in ("starts", days), ("ends", days + 1):
        if (own == own.astype("M8[M]")).all():
            return name
    return "others"
