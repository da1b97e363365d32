"""The table of near misses."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._dictionary.atoms import to_phasors
from .._lines import Lines
from .._report.candidates import Candidates
from .._typing import Array
from .line_table import LineTable
from .noise_report import per_target


class Screened(np.ndarray):
    """GIST's `candidates_` was released as an array. This is that, with the others' table too."""

    table: Lines | None = None

    @classmethod
    def of(cls, locations: Array, table: Lines | None) -> "Screened":
        screened = locations.view(cls)
        screened.table = table
        return screened

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or self.table is None:
            raise AttributeError(name)
        return getattr(self.table, name)

    def __array_wrap__(self, values: Array, *_: Any, **__: Any) -> Any:
        return np.asarray(values)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()


def no_rows(lines: Lines) -> Lines:
    """An empty table with the same columns."""
    columns = {each.name: getattr(lines, each.name)[:0] for each in fields(lines)}
    return Lines(**columns, channels=vars(lines)["channels"])


def candidate_table(found: Candidates, table: LineTable, size: Array, n_modes: int) -> Lines:
    """The search saw each channel divided by its `size`."""
    dictionary, frequency = table.estimate.dictionary, found.frequency
    by_term, sizes = frequency.repeat(len(size)), np.tile(size, len(frequency))[:, None]
    coef = found.coef.reshape(len(by_term), dictionary.width, -1) * sizes[:, :, None]
    amplitude, phase = table.polar(by_term, coef, table.y_scale)
    variance = found.variance.reshape(len(by_term), -1).sum(axis=1, keepdims=True) / 2
    error = np.sqrt(variance * table.estimate.covariance.variance) * sizes
    error = per_target(error * table.y_scale, table.y_is_flat)

    weight = dictionary.noise.independent.weight
    middle = np.average(dictionary.t, weights=weight)
    spread = np.sqrt(np.average((dictionary.t - middle) ** 2, weights=weight))
    is_free = ~dictionary.expected.holds(frequency)
    frequency_error = is_free / (2 * np.pi * spread * np.sqrt(2 * found.evidence).clip(1))
    lever = 2 * np.pi * (float(table.axis.center_since_epoch) + middle) * frequency_error
    lever = lever.repeat(len(size)).reshape(-1, *[1] * (error.ndim - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        period, ratio = 1 / frequency, amplitude / error
        peaks = -np.angle(to_phasors(coef)) / (2 * np.pi * by_term[:, None])
        phase_error = np.hypot(1 / ratio, lever)
    peaks[~np.isfinite(peaks)] = np.nan
    snr = np.sqrt(np.mean(np.nan_to_num(ratio).reshape(len(frequency), -1) ** 2, 1) * 2 / np.pi)
    return Lines(
        frequency,
        period,
        table.by_channel(amplitude),
        table.by_channel(phase),
        frequency_error,
        table.by_channel(error),
        table.by_channel(phase_error),
        snr,
        found.false_alarm,
        flag=np.where(found.is_noise, "noise", "weak"),
        alias=np.full(len(frequency), np.nan),
        peak_time=table.by_channel(per_target(table.axis.local_times(peaks), table.y_is_flat)),
        family=np.full(len(frequency), -1),
        channels=table.channels,
        p_value=found.p_value,
        combination=np.zeros((len(frequency), n_modes), int),
    )


def with_note(lines: Lines, candidates: Lines) -> Lines:
    """An empty table says what came nearest."""
    if len(lines) or not len(candidates):
        return lines
    best = int(np.argmax(candidates.flag == "noise"))
    reason = f"is too weak (false alarm {candidates.false_alarm[best]:.2g})"
    if candidates.flag[best] == "noise":
        reason = "is significant in independent noise, but correlated noise explains it as well"
    place = f"{candidates.frequency[best]:.6g} (period {candidates.period[best]:.6g})"
    return replace(lines, note=f"The best candidate, at {place}, {reason}. See candidates_.")
