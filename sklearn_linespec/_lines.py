"""The tables of results."""

import re
from collections.abc import Iterator
from dataclasses import InitVar, dataclass, fields
from html import escape
from typing import Any

import numpy as np

from ._typing import Array

_FORMATS = {"frequency": ".8g", "period": ".8g", "amplitude": ".5g", "phase": ".3f", "snr": ".1f"}
_FORMATS |= {"decay_rate": ".4g", "width": ".3g"}
# Of the printed columns that come before or after the rest.
_PLACES = {"family": -1, "harmonic": -1, "combination": -1, "snr": 1, "false_alarm": 1}
_PLACES |= {"p_value": 1, "flag": 2, "alias": 2}
_VAGUE_PHASE = 1.5  # radians: with so large an error, it may be anything
_OF_DECAY = ("decay_rate", "decay_rate_error")
_NOT_GIVEN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Lines:
    """The lines of a fitted estimator, strongest first: a record of arrays with a row per line.

    It prints as a table and renders in notebooks. With several targets, `amplitude`, `phase`,
    their errors and `peak_time` have a column per target. With `channel_column` they have a column
    per channel, and then any targets on a third axis.

    Attributes
    ----------
    frequency : ndarray
        In cycles per unit of time; signed for complex y. Of a wandering line, its centre.
    period : ndarray
        ``1 / frequency``.
    amplitude : ndarray
        In the units of y; for a damped line, at the first time. Of a wandering line it is the root
        mean square of the amplitude at the samples' times.
    phase : ndarray
        In radians, at the estimator's `epoch_`. A wandering line has it in the middle of the data.
    frequency_error, amplitude_error, phase_error : ndarray
        Standard errors from the joint fit. A known or expected frequency has an error of zero.
    snr : ndarray
        The amplitude, or its root mean square if it decays, over the mean amplitude of the noise
        spectrum at that frequency.
    false_alarm : ndarray
        The chance that noise alone gives so significant a line anywhere in the band, or at any
        expected frequency; for a known frequency, at that frequency.
    flag : ndarray of str
        Empty, or some of "edge" (at the edge of the band, or at the fastest decay), "slow" (less
        than one cycle in the data), "alias" (another frequency fits nearly as well), "unresolved"
        (an unrefined atom or an expected line that is not shown to be apart from its neighbours, or
        damped lines within each other's width) and "wanders" (its size or pace changes), joined by
        commas. In `candidates_` it is "weak", or "noise" if the line is significant in independent
        noise but correlated noise explains it as well.
    alias : ndarray
        That other frequency, or NaN. It may lie outside the band. In a family it is the other
        fundamental times `harmonic`.
    period_error : ndarray
        The standard error of `period`.
    peak_time : ndarray
        When the line peaks, nearest to the middle of the data; for complex y, when its phase is
        zero. For dates it is a date, in their time zone or calendar, and is printed.
    family : ndarray of int
        The line's place in the estimator's `fundamentals_`. A free line is a family of one. It is
        −1 for a combination of several, and for a candidate.
    harmonic : ndarray of int
        Which multiple of that fundamental the line is; 1 if it has no family.
    decay_rate : ndarray
        With ``decay=True``, the amplitude falls as exp(−decay_rate (t − t₀)) from the first time,
        t₀. Zero for a line that is not shown to decay.
    decay_rate_error : ndarray
        Its standard error, also where the rate is zero. Zero without `decay`.
    width : ndarray
        The full width of the peak at half its power: zero for a steady line, and ``decay_rate / π``
        for a damped one. A wandering line keeps its phase for about ``1 / (π width)``.
    p_value : ndarray
        The chance that the fitted noise alone gives so significant a line at that one frequency,
        with no search. It is a valid test only for a frequency that was chosen before the fit.
    combination : ndarray of int, of shape (n_lines, n_modes)
        The whole numbers that make `frequency` from the estimator's `fundamentals_`. It prints as
        "2f0" or "f0+f1".
    """

    frequency: Array
    period: Array
    amplitude: Array
    phase: Array
    frequency_error: Array
    amplitude_error: Array
    phase_error: Array
    snr: Array
    false_alarm: Array
    flag: Array
    alias: Array
    period_error: Array = _NOT_GIVEN
    peak_time: Array = _NOT_GIVEN
    family: Array = _NOT_GIVEN
    harmonic: Array = _NOT_GIVEN
    channels: InitVar[tuple] = ()  # their labels, for headings
    decay_rate: Array = _NOT_GIVEN
    decay_rate_error: Array = _NOT_GIVEN
    width: Array = _NOT_GIVEN
    p_value: Array = _NOT_GIVEN
    combination: Array = _NOT_GIVEN
    note: InitVar[str] = ""  # for the text of an empty table

    def __post_init__(self, channels: tuple, note: str) -> None:
        vars(self).update(channels=channels, note=note)
        if self.family is _NOT_GIVEN:
            vars(self)["family"] = np.arange(len(self))
        if self.harmonic is _NOT_GIVEN:
            vars(self)["harmonic"] = np.ones(len(self), int)
        if self.combination is _NOT_GIVEN:
            modes = np.arange(np.max(self.family, initial=-1) + 1)
            vars(self)["combination"] = (np.equal.outer(modes, self.family) * self.harmonic).T
        if self.p_value is _NOT_GIVEN:
            vars(self)["p_value"] = np.full(len(self), np.nan)
        for name in _OF_DECAY:
            if getattr(self, name) is _NOT_GIVEN:
                vars(self)[name] = np.zeros(len(self))
        if self.width is _NOT_GIVEN:
            vars(self)["width"] = np.divide(self.decay_rate, np.pi)
        if self.period_error is _NOT_GIVEN:
            error = np.where(np.equal(self.frequency_error, 0), 0, np.abs(self.period)) ** 2
            vars(self)["period_error"] = error * self.frequency_error
        if self.peak_time is _NOT_GIVEN:
            vars(self)["peak_time"] = np.full(np.shape(self.phase), np.nan)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(type(self)(**state)))  # older tables lack the last fields

    def __len__(self) -> int:
        return len(self.frequency)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame; columns by channel end in its label, by target in a number."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("Lines.to_frame needs pandas: pip install pandas.") from error
        return pandas.DataFrame({heading: values for _, heading, values in self._columns()})

    def __repr__(self) -> str:
        if len(self) == 0:
            return ". ".join(filter(None, ["Lines: none found", vars(self)["note"]]))
        columns = self._cells()
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))

    def _repr_html_(self) -> str:
        if vars(self)["note"]:
            return f"<p>{escape(repr(self))}</p>"
        header, *rows = zip(*self._cells(), strict=True)

        def render(row: tuple[str, ...], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

        body = "".join(render(row, "td") for row in rows)
        return f"<table><thead>{render(header, 'th')}</thead><tbody>{body}</tbody></table>"

    def _columns(self) -> Iterator[tuple[str, str, Array]]:
        """The field, the heading and the values of each column."""
        labels = vars(self)["channels"]
        for field in fields(self):
            values = getattr(self, field.name)
            if field.name == "combination":
                values = np.array([_label(row) for row in values], str)
            for index in np.ndindex(values.shape[1:]):
                suffixes = (labels[index[0]], *index[1:]) if labels and index else index
                heading = "_".join(map(str, (field.name, *suffixes)))
                yield field.name, heading, values[(slice(None), *index)]

    def _cells(self) -> list[list[str]]:
        """Columns of text under their headings, leaving out those that say nothing."""
        cells = [["", *map(str, range(len(self)))]]
        is_mixed = (np.count_nonzero(self.combination, axis=1) > 1).any()
        is_shown = dict.fromkeys(("family", "harmonic"), (self.harmonic > 1).any() & ~is_mixed)
        is_shown["combination"] = is_mixed
        is_shown["p_value"] = np.isfinite(self.p_value[self.frequency_error == 0]).any()
        is_shown["p_value"] |= np.isin(self.flag, ["weak", "noise"]).any()
        is_shown |= dict.fromkeys(("phase", "phase_error"), not self._has_vague_phases)
        is_shown |= dict.fromkeys(_OF_DECAY, self.decay_rate.any() or self.decay_rate_error.any())
        is_shown["width"] = self.width.any() & ~self.decay_rate.any()
        for name, heading, values in sorted(
            self._columns(), key=lambda own: _PLACES.get(own[0], 0)
        ):
            texts = _texts(name, values)
            if name == "peak_time" and values.dtype.kind == "f" and self._has_vague_phases:
                texts = list(map(_time_text, values, self.period))
            if is_shown.get(name, any(texts)):
                cells.append([heading, *texts])
        return cells

    @property
    def _has_vague_phases(self) -> bool:
        """Whether the epoch is so far from the data that the phase of a clear line says nothing."""
        is_vague = self.phase_error > _VAGUE_PHASE
        return bool((is_vague & (self.amplitude_error < self.amplitude / _VAGUE_PHASE)).any())


def _label(multiples: Array) -> str:
    """Such as "2f0-f1", with what is added before what is taken away."""
    modes = sorted(np.flatnonzero(multiples), key=lambda mode: multiples[mode] < 0)
    text = "".join(f"{multiples[mode]:+d}f{mode}" for mode in modes)
    return re.sub(r"([+-])1f", r"\1f", text).removeprefix("+")


def _time_text(time: float, period: float) -> str:
    """To a thousandth of a turn."""
    if not np.isfinite(time + period):
        return ""
    return f"{time:.{max(3 - int(np.floor(np.log10(abs(period)))), 0)}f}"


def _texts(name: str, values: Array) -> list[str]:
    if name in ("flag", "family", "harmonic", "combination"):
        return list(map(str, values))
    if name == "alias":
        return [f"{value:.8g}" if np.isfinite(value) else "" for value in values]
    if name == "peak_time":
        texts = (
            "" if values.dtype.kind == "f" or value is None else str(value) for value in values
        )
        return [re.sub(r"\.\d+|NaT", "", text).replace("T", " ") for text in texts]
    return [format(value, _FORMATS.get(name, ".2g")) for value in values]
