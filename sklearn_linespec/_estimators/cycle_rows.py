"""Which steady lines and which peaks of the noise are together one line that wanders."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._lines import Lines
from .._noise.bandpass import Bandpass
from .._noise.terms import Term
from .._report.cycles import Cycle
from .._typing import Array

# In half widths. A pace that changes slowly piles power up in peaks, as far out as it swings.
_SWING = 2.0
_SAME = 1e-6  # in units of 1/T
_RARE = 0.01  # the chance that a peak of a band's own is kept as a steady line
_AROUND = 20.0  # in units of 1/T: the stretch on either side that tells whether a line is alone


@dataclass
class CycleRow:
    """One harmonic of a cycle, with all else that is a part of it."""

    cycle: Cycle
    part: int  # among the cycle's harmonics
    peaks: list[tuple[int, int]]  # each is a term's place and one of its parts
    others: list[Bandpass] = field(default_factory=list)  # the peaks that overlap its own band
    lines: list[int] = field(default_factory=list)
    carrier: int | None = None  # the one of those that gives the row its frequency
    steady_power: float = 0.0  # of a carrier that is the stronger part

    @property
    def band(self) -> Bandpass:
        return self.cycle.band.parts[self.part]

    @property
    def band_is_fixed(self) -> bool:
        return self.cycle.band.n_expected > 0

    @property
    def width(self) -> float:
        """The full one of a peak that loses its phase as fast as the band and its steady part."""
        share = self.band.variance / (self.band.variance + self.steady_power)
        return 2 * self.band.width * share * self.cycle.wanders

    def holds(self, frequency: Array, span: float) -> Array:
        """Which lines are in its band, or in the dip between that and another of its peaks."""
        centres = [each.frequency for each in (self.band, *self.others)]
        is_between = (min(centres) < frequency) & (frequency < max(centres))
        return self.band.holds(frequency, span) | is_between

    def alias(self, lines: Lines) -> float:
        own = self.cycle.alias * self.cycle.band.harmonics[self.part]
        return own if self.carrier is None else float(lines.alias[self.carrier])

    def false_alarm(self, lines: Lines) -> float:
        return float(lines.false_alarm[self.lines].min(initial=self.cycle.false_alarms[self.part]))

    def p_value(self, lines: Lines) -> float:
        return float(lines.p_value[self.lines].min(initial=self.cycle.p_values[self.part]))


def cycle_rows(
    cycles: list[Cycle], lines: Lines, power: Array, span: float, may_be_noise: bool
) -> list[CycleRow]:
    """`power` is each line's mean square, in the units of the bands' variances."""
    rows: list[CycleRow] = []
    for cycle in cycles:
        parts, main = cycle.band.parts, max(cycle.band.parts, key=lambda part: part.variance)
        if may_be_noise and not cycle.band.prior and _is_beneath_several(main, lines, power, span):
            continue
        stronger = list(rows)
        for at, part in enumerate(parts):
            if hosts := [row for row in stronger if _overlap(row.band, part)]:
                hosts[0].peaks.append((cycle.place, at))
                hosts[0].others.append(part)
            elif cycle.is_listed[at] or part.holds(lines.frequency, span).any():
                rows.append(CycleRow(cycle, at, [(cycle.place, at)]))
    is_free = np.ones(len(lines), bool)
    for row in rows:
        _take_lines(row, lines, power, span, is_free)
        is_free[row.lines] = False
    return rows


def take_shoulders(rows: list[CycleRow], terms: dict[int, Term]) -> None:
    """A narrower band on a row's flank is no peak of its own, but where its pace turns round."""
    taken = {place for row in rows for place, _ in row.peaks}
    for place, term in terms.items():
        if place not in taken and isinstance(term, Bandpass) and len(term.parts) == 1:
            hosts = (row for row in rows if row.carrier is None and term.width < row.band.width)
            if host := next((row for row in hosts if _overlap(row.band, term)), None):
                host.peaks.append((place, 0))


def _overlap(band: Bandpass, other: Bandpass) -> bool:
    return abs(band.frequency - other.frequency) < _SWING * (band.width + other.width)


def _is_beneath_several(band: Bandpass, lines: Lines, power: Array, span: float) -> bool:
    """Stronger lines, such as the daily tides. Then a band is not one line's."""
    if not (is_above := band.holds(lines.frequency, span) & (power > band.variance)).any():
        return False
    return bool((is_above & ~_blend(lines, _strongest(lines, power, is_above, span), span)).any())


def _blend(lines: Lines, strongest: int, span: float) -> Array:
    """A line and the free ones that the span does not resolve from it, which trace its changes."""
    is_close = np.abs(lines.frequency - lines.frequency[strongest]) * span < 1
    return (is_close & (lines.frequency_error > 0)) | (np.arange(len(lines)) == strongest)


def _strongest(lines: Lines, power: Array, is_inside: Array, span: float) -> int:
    """Of some lines; or a stronger one that it blends with."""
    first = int(np.where(is_inside, power, -1).argmax())
    return int(np.where(_blend(lines, first, span), power, -1).argmax())


def _take_lines(row: CycleRow, lines: Lines, power: Array, span: float, is_free: Array) -> None:
    """Its steady part, and unless that dominates, the peaks that its wandering can account for."""
    band, is_exact = row.band, lines.frequency_error == 0
    if len(row.cycle.band.parts) > 1:  # broad harmonics reach each other's lines
        is_free = is_free & (
            2 * np.abs(lines.frequency - band.frequency) < abs(row.cycle.band.centre)
        )
    if row.cycle.band.prior:  # a season is at its exact frequency, and its sidebands are lines
        is_free = is_free & (np.abs(lines.frequency - band.frequency) * span < _SAME)
    is_inside, is_taken = row.holds(lines.frequency, span) & is_free, np.zeros(len(lines), bool)
    if is_inside.any():
        strongest = _strongest(lines, power * is_free, is_inside, span)
        if power[strongest] > band.variance:
            row.carrier, row.steady_power = strongest, power[strongest]
            row.lines = np.flatnonzero(_blend(lines, strongest, span) & is_free).tolist()
            return
        if len(exact := np.flatnonzero(is_inside & is_exact)):
            row.carrier = int(exact[power[exact].argmax()])
            is_taken[row.carrier] = True
    is_taken |= _within_swing(band, lines.frequency, power * (is_free & ~is_exact), span)
    row.lines = np.flatnonzero(is_taken).tolist()


def _within_swing(band: Bandpass, frequency: Array, power: Array, span: float) -> Array:
    """Which lines of some power a band accounts for, from its centre outwards."""
    offset, is_taken = (frequency - band.frequency) / (_SWING * band.width), power < 0
    is_open = (power > 0) & ~_stand_out(band, frequency, power, span)
    variance, ends = band.variance, [-1.0, 1.0]
    for line in sorted(np.flatnonzero(is_open), key=lambda line: abs(offset[line])):
        # A pace passes through all the frequencies on its way, so it leaves no wide gap.
        is_reached = ends[0] - 1 < offset[line] < ends[1] + 1
        # At most this share of its power lies so far from its centre, by Chebyshev's inequality.
        if is_reached and power[line] * max(offset[line] ** 2, 1) < variance:
            is_taken[line], variance = True, variance + power[line]
            ends = [min(ends[0], offset[line]), max(ends[1], offset[line])]
    # Power that a band's shape leaves out comes as a crowd. A line or two are lines of their own.
    is_beyond = is_taken & (np.abs(offset) > 1)
    return is_taken if is_beyond.sum() > 2 else is_taken & ~is_beyond


def _stand_out(band: Bandpass, frequency: Array, power: Array, span: float) -> Array:
    """Which lines are louder than chance makes any cell of 1/T, in a band and a crowd of lines."""
    n_cells = max(2 * band.width * span, 1)
    around = (np.abs(frequency[:, None] - frequency) * span < _AROUND) @ power - power
    return power > (band.variance / n_cells + around / (2 * _AROUND)) * np.log(n_cells / _RARE)


def steady_lines(lines: Lines, rows: list[CycleRow]) -> Array:
    """Those that no row has taken in."""
    return np.setdiff1d(np.arange(len(lines)), [line for row in rows for line in row.lines])


class Families(NamedTuple):
    """For the lines that stay steady, and then for the rows that wander."""

    label: Array
    harmonic: Array
    fundamental: Array
    error: Array  # of that


def _is_on_harmonics(row: CycleRow, host: CycleRow) -> bool:
    """Whether the first harmonic of one's band is a part of the other."""
    return (row.cycle.place, 0) in host.peaks


def families_of(lines: Lines, rows: list[CycleRow], fundamentals: Array, span: float) -> Families:
    """A carrier joins its own family to that of its band, as does a line at a season's period."""
    steady, n_steady = steady_lines(lines, rows), len(fundamentals)
    bands = np.array([n_steady + row.cycle.place for row in rows])
    carried = {row.carrier: at for at, row in enumerate(rows) if row.carrier is not None}
    links = np.eye(bands.max() + 1, dtype=bool)
    links[lines.family[list(carried)], bands[list(carried.values())]] = True
    for row, band in zip(rows, bands, strict=True):
        if row.cycle.band.prior:
            is_first = np.abs(lines.frequency - row.cycle.band.frequency) * span < _SAME
            links[lines.family[is_first], band] = True
        else:
            links[band, bands[[_is_on_harmonics(other, row) for other in rows]]] = True
    labels = connected_components(links, directed=False)[1]
    fundamental, error = np.zeros((2, len(links)))
    for row, label in reversed(list(zip(rows, labels[bands], strict=True))):  # hosts come first
        fundamental[label], error[label] = row.cycle.band.frequency, row.cycle.frequency_error
    # Steady lines fix a frequency better. The strongest comes last.
    for line in sorted([*steady, *carried], reverse=True):
        label, own = labels[lines.family[line]], fundamentals[lines.family[line]]
        ratio = max(round(own / fundamental[label]), 1) if fundamental[label] else 1
        variance = lines.frequency_error[line] ** 2
        if variance and line in carried:
            # A phase that walks slowly looks like a steady part, but off its centre by this much.
            variance += rows[carried[line]].width / (2 * np.pi * span)
        fundamental[label], error[label] = own / ratio, variance**0.5 / lines.harmonic[line] / ratio
    label = labels[np.append(lines.family[steady], bands)]
    frequency = np.append(lines.frequency[steady], [row.band.frequency for row in rows])
    multiple = frequency / np.where(fundamental[label], fundamental[label], 1)
    return Families(label, np.rint(multiple).astype(int).clip(1), fundamental[label], error[label])
