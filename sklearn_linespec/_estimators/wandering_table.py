"""The table and the model once some of their lines wander.

Until they are sorted, the rows are the lines that stay steady and then those that wander.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._input.series import Series
from .._lines import Lines
from .._noise.base import Noise
from .._typing import Array
from .cycle_rows import CycleRow, Families, families_of, steady_lines
from .envelope import UNKNOWN_PHASE, mean_pace
from .models import LineModel
from .noise_report import per_target
from .wandering import Wandering


class WanderingTable:
    """From a table of steady lines, and the rows that take some of them in."""

    def __init__(
        self, lines: Lines, rows: list[CycleRow], size: Array, is_flat: bool, follows_trend: bool
    ) -> None:
        """The noise describes each channel divided by its `size`."""
        self._lines, self._rows, self._size, self._is_flat = lines, rows, size, is_flat
        self._steady, self._follows_trend = steady_lines(lines, rows), follows_trend
        self._own = slice(len(self._steady), None)

    def build(
        self, model: LineModel, fundamentals: Array, series: Series, noises: list[Noise], std: Array
    ) -> tuple[LineModel, Lines, Array]:
        """The model that follows the series, its table and its fundamentals."""
        if not self._rows:
            wandering = self._wandering(model, self._lines.frequency, series, noises, std)
            return replace(model, wandering=wandering), self._lines, fundamentals
        families = families_of(self._lines, self._rows, fundamentals, model.span)
        wandering = self._wandering(model, self._frequencies(families), series, noises, std)
        families = self._recentred(families, replace(model, wandering=wandering))
        wandering = replace(wandering, frequency=self._frequencies(families))
        columns = self._columns(replace(model, wandering=wandering), families)

        amplitude = columns["amplitude"].reshape(len(families.label), len(self._size), -1)
        amplitude = amplitude / self._size[:, None] / amplitude.max().clip(1e-300)
        power = np.sum(amplitude**2, axis=(1, 2))
        _, firsts, family = np.unique(families.label, return_index=True, return_inverse=True)
        order, strongest = (
            np.argsort(-p, kind="stable") for p in (power, np.bincount(family, power))
        )
        columns |= {"family": np.argsort(strongest)[family], "harmonic": families.harmonic}
        columns = {name: values[order] for name, values in columns.items()}
        lines = Lines(**columns, channels=model.layout.channels, note="")
        model = replace(model, wandering=_in_order(wandering, order))
        return model, lines, families.fundamental[firsts][strongest]

    def _frequencies(self, families: Families) -> Array:
        own = (families.fundamental * families.harmonic)[self._own]
        return np.append(self._lines.frequency[self._steady], own)

    def _wandering(
        self, model: LineModel, frequency: Array, series: Series, noises: list[Noise], std: Array
    ) -> Wandering:
        is_kept, first = noises[0].is_kept, len(self._steady)
        t, covariates = series.t[is_kept], series.covariates[is_kept]
        channel, row_of_line = model.channel_of(covariates), np.empty(len(self._lines), int)
        row_of_line[self._steady] = np.arange(first)
        for at, row in enumerate(self._rows, first):
            row_of_line[row.lines] = at

        def described(noise: Noise) -> dict[str, Any]:
            targets = np.flatnonzero([each is noise for each in noises])
            own, processes = (
                noise.own_variance[is_kept] * self._size[channel] ** 2,
                self._processes(noise),
            )
            return {"targets": targets, "std": std[targets], "own": own, "processes": processes}

        width = np.append(np.zeros(first), [2 * row.band.width for row in self._rows])
        residual = series.y[is_kept] - model.steady_part(t, covariates)
        groups = tuple(map(described, dict.fromkeys(noises)))
        samples = t, covariates, channel, residual
        clock = None if noises[0].bars.clock_shift is None else model.axis.to_plain()
        return Wandering(
            frequency, width, row_of_line, *samples, groups, self._follows_trend, clock
        )

    def _processes(self, noise: Noise) -> list[dict[str, Any]]:
        rows = enumerate(self._rows, len(self._steady))
        row_of = {peak: at for at, row in rows for peak in row.peaks}
        return [
            dict(zip(("rates", "sizes"), part.kernel(noise.bars.is_complex), strict=True))
            | {"gains": self._size * gains, "row": row_of.get((place, at), -1)}
            | {"modulation": tuple(term.modulation)}
            for place, term in enumerate(noise.terms)
            for at, part in enumerate(term.parts)
            for gains in term.courses(len(self._size)).T
        ]

    def _recentred(self, families: Families, model: LineModel) -> Families:
        """On the mean pace of all that the rows hold, which may be more than one lopsided peak."""
        (offsets, power), labels = mean_pace(model), families.label[self._own]
        offsets, fundamental = offsets / families.harmonic[self._own], families.fundamental.copy()
        is_held = np.array([row.carrier is not None or row.band_is_fixed for row in self._rows])
        for label in np.setdiff1d(labels, labels[is_held]):
            weight = (power + 1e-300) * (labels == label)
            fundamental[families.label == label] += np.average(offsets, weights=weight)
        return families._replace(fundamental=fundamental)

    def _columns(self, model: LineModel, families: Families) -> dict[str, Array]:
        lines, rows, frequency = self._lines, self._rows, model.row_frequencies[self._own]
        error = (families.error * families.harmonic)[self._own]
        alias = np.array([row.alias(lines) for row in rows])
        flags = (
            ["alias"] * bool(np.isfinite(own)) + ["wanders"] * row.cycle.wanders
            for row, own in zip(rows, alias, strict=True)
        )
        new = self._sizes_and_phases(model, frequency, error) | {
            "frequency": frequency,
            "period": 1 / frequency,
            "frequency_error": error,
            "period_error": error / frequency**2,
            "false_alarm": np.array([row.false_alarm(lines) for row in rows]),
            "p_value": np.array([row.p_value(lines) for row in rows]),
            "flag": np.array([",".join(each) for each in flags]),
            "alias": alias,
            "width": np.array([row.width for row in rows]),
        }
        zeros, names = np.zeros(len(rows)), [each.name for each in fields(lines)]
        return {
            name: np.concatenate([getattr(lines, name)[self._steady], new.get(name, zeros)])
            for name in names
            if name != "combination"
        }

    def _sizes_and_phases(
        self, model: LineModel, frequency: Array, error: Array
    ) -> dict[str, Array]:
        """The root mean square at the samples' times, and the phase at the middle of their span."""
        wandering = model.wandering
        assert wandering is not None
        times = np.append(0.0, wandering.t[wandering.some])
        covariates = np.zeros((len(self._size), wandering.covariates.shape[1]))
        covariates[wandering.channel] = wandering.covariates
        asked = times.repeat(len(covariates)), np.tile(covariates, (len(times), 1))
        # From here on, arrays go by time, row, channel and target.
        values, variance = (
            each[:, self._own].reshape(len(times), len(covariates), len(error), -1).swapaxes(1, 2)
            for each in model.phasors(*asked, with_variance=True)
        )
        unseen, noise = variance[1:].mean(axis=0), self._noise_amplitude(model, frequency)
        amplitude = np.sqrt(np.mean(np.abs(values[1:]) ** 2, axis=0) + unseen)
        doubt = np.array([row.cycle.variance_error for row in self._rows])[:, None, None]
        doubt = doubt * unseen / 2 / amplitude.clip(1e-300)
        in_middle = np.sqrt(variance[0] / 2) / np.abs(values[0]).clip(1e-300)
        lever = 2 * np.pi * float(model.axis.center_since_epoch) * error[:, None, None]
        turns = model.axis.turns_since_epoch(frequency)
        turns = turns + frequency * model.clock_shift(times[:1]) * model.wanders_on_clock
        turn = np.exp(-2j * np.pi * turns)[:, None, None]
        peaks = -np.angle(values[0]) / (2 * np.pi * frequency[:, None, None])
        by_term = {
            "amplitude": amplitude,
            "amplitude_error": np.hypot(noise / np.sqrt(2), doubt),
            "phase": np.angle(values[0] * turn),
            "phase_error": np.hypot(in_middle.clip(max=UNKNOWN_PHASE), lever),
            "peak_time": model.axis.local_times(peaks),
        }
        channel = slice(None) if model.layout.channels else 0
        ratios = amplitude / (noise * np.sqrt(np.pi) / 2).clip(1e-100)
        shaped = {name: per_target(own[:, channel], self._is_flat) for name, own in by_term.items()}
        return shaped | {"snr": np.sqrt(np.mean(ratios**2, axis=(1, 2)))}

    def _noise_amplitude(self, model: LineModel, frequency: Array) -> Array:
        """The root mean square amplitude of a line fitted to noise, by row, channel and target."""
        wandering = model.wandering
        assert wandering is not None
        power = model.noise.correlated_spectrum(frequency)[:, None] * self._size[:, None] ** 2
        power /= model.span
        for noise in wandering.noises:
            precision = np.bincount(
                wandering.channel, 1 / noise["own"].clip(1e-300), len(self._size)
            )
            power[:, :, noise["targets"]] += noise["std"] ** 2 / precision.clip(1e-300)[:, None]
        return np.sqrt(power) * (1 if model.is_complex else 2)


def _in_order(wandering: Wandering, order: Array) -> Wandering:
    rank = np.append(np.argsort(order), -1)

    def renumbered(noise: dict[str, Any]) -> dict[str, Any]:
        processes = [each | {"row": int(rank[each["row"]])} for each in noise["processes"]]
        return noise | {"processes": processes}

    return replace(
        wandering,
        frequency=wandering.frequency[order],
        width=wandering.width[order],
        row_of_line=rank[wandering.row_of_line],
        noises=tuple(map(renumbered, wandering.noises)),
    )
