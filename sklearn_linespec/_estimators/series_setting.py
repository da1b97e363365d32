"""A fit on times: its dictionary, and from the selected lines to the model and the attributes."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._dictionary.atoms import group_norms, row_blocks
from .._dictionary.band import Band
from .._dictionary.baseline import Baseline
from .._dictionary.channels import Channels
from .._dictionary.component import frequency_of
from .._dictionary.damped import Damped
from .._dictionary.damped_harmonics import DampedHarmonics
from .._dictionary.family import Family
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary, with_known_lines
from .._dictionary.line import Line
from .._dictionary.visits import Visits
from .._input.instruments import Instruments
from .._input.samples import Samples
from .._input.series import Series
from .._linalg import is_triangle
from .._lines import Lines
from .._noise.base import ErrorBars, Noise
from .._noise.independent import IndependentNoise
from .._noise.offsets import beside
from .._noise.span import Span
from .._report.damped_inference import fit_damped
from .._report.family_inference import fit_families
from .._report.finishing import Selection, finish
from .._report.inference import Estimate, fit_jointly
from .._report.noise_uncertainty import variance_factor
from .._search.selection import Plan, select
from .._typing import Array
from .candidate_table import candidate_table, no_rows, with_note
from .cycle_rows import CycleRow, cycle_rows, take_shoulders
from .doubts import (
    band_doubts,
    channel_doubts,
    crowd_doubts,
    data_doubts,
    decay_doubts,
    hump_doubts,
    intercept_doubts,
    level_doubts,
    noise_doubts,
)
from .line_table import LineTable
from .memory_need import MemoryNeed
from .mode_table import with_combinations
from .models import LineModel, baseline_errors
from .noise_report import NoiseSummary, described_noise, per_target, typical_std, without_signal
from .sampling_doubts import onset_doubts, stamp_doubts, turn_doubts
from .setting import Report
from .wandering_table import WanderingTable

_MANY_KNOWN = 16  # lines, which are then checked all at once, and looked up in tables


class SeriesSetting:
    """The atoms are sinusoids. Trend, covariates and known lines are never penalised."""

    wants_threads = False
    _tabulates_known = False

    def __init__(
        self,
        samples: Samples,
        series: Series,
        band: Band,
        *,
        trend: int | None,
        known: Array,
        most_harmonics: int,
        decay: bool,
        refine: str | None,
        max_lines: int,
        need: MemoryNeed,
    ) -> None:
        need.check()
        self.memory = need.checked
        self.samples, self.place = samples, series.place
        self.max_lines = max_lines - len(known)
        if decay:  # known lines have rates to fit, so they cannot be among the fixed columns
            band = replace(band, expected=band.expected.including(known))
        self._series, self._band = series, band
        self._known, self._refine = known, refine
        self._instruments = Instruments.of(series.covariates, samples.layout.labels)
        index = self._instruments.index(series.covariates)
        self._groups = self._instruments.jitter_groups(index, series.y)
        bars = ErrorBars(series.t, series.weight, self._groups[index], np.iscomplexobj(series.y))
        bars = replace(bars, clock_shift=band.expected.clock_shift)
        self._given = IndependentNoise.as_given(bars)
        self.y, counts = series.y, samples.layout.label_counts
        self._baseline, self._basis = Baseline.build(
            series.t, series.covariates, counts, self._given, trend
        )
        self._kind, self._size = self._component(most_harmonics, decay), np.ones(len(series.t))
        if samples.layout.channels and self._kind:
            self._size = size = self._kind.channels.row_size
            self.y, self._basis = self.y / size[:, None], self._basis / size[:, None]
            channels = self._kind.channels
            bars = replace(bars, channel=channels.index, channel_size=channels.size)
            bars = replace(bars, weight=bars.weight * size**2)
            self._given = IndependentNoise.as_given(bars)
        self._instrument_size = self._size[np.unique(index, return_index=True)[1]]

    def dictionary(self) -> FourierDictionary:
        t, noise, band = self._series.t, self._given, self._band
        if len(self._instruments.names) == self._basis.shape[1] == len(t):
            raise ValueError(
                f"Each of the {len(t)} rows of X is an instrument of its own, whose offset "
                "explains it, so nothing is left to find lines in. Drop some 0/1 columns."
            )
        kind, known, line = self._kind, self._known, Line(t, band)
        blocks = row_blocks(len(t), len(known))
        atoms = np.vstack([line.on_clock(rows, known, known) / len(t) ** 0.5 for rows in blocks])
        if isinstance(kind, Family):
            atoms = kind.by_mode(slice(None), atoms, kind.channels.even_gain)
        is_dense = isinstance(self._basis, np.ndarray)
        if len(known) >= _MANY_KNOWN and is_dense and not isinstance(kind, Damped):
            is_tabulated = kind is None and band.low <= known.min() <= known.max() <= band.high
            tabulated = known if is_tabulated else known[:0]
            fixed = beside(self._basis, atoms)
            dictionary = FourierDictionary(t, noise, fixed, band, kind, tabulated)
            # Columns are mixed by a Cholesky factor only if none nearly depends on the others.
            if is_triangle(dictionary.nuisance.mixing):
                self._tabulates_known = is_tabulated
                return dictionary
        fixed = with_known_lines(self._basis, atoms, self._known, noise)
        if isinstance(kind, Damped):
            fixed = self._basis  # its known lines are only checked above, and fitted in the search
        return FourierDictionary(t, noise, fixed, band, kind)

    def select(self, plan: Plan) -> Selection:
        return finish(select(self.dictionary(), self.y, plan), plan)

    def report(self, selection: Selection) -> Report:
        """Fit the selected and the known lines together, and describe the result."""
        series, flat, scale = (
            self._series,
            self.samples.y_is_flat,
            selection.model.data.targets.scale,
        )
        estimate, baseline, baseline_coef = self._estimate(selection)
        channels = self.samples.layout.channels
        table = LineTable(
            estimate, selection.model.data.criterion, series.axis, scale, flat, channels
        )
        places = {each: at for at, each in enumerate(frequency_of(selection.location))}
        # Known lines come after all the selected ones.
        order = [places.get(each, len(places)) for each in estimate.lines.frequency]
        margins = np.append(selection.margins, np.inf)[order]
        rivals, expected_rivals = (
            None if each is None else np.append(each, np.nan)[order]
            for each in (selection.rivals, selection.expected_rivals)
        )
        aliases = table.aliases(self._refine == "full", selection.beyond, rivals, expected_rivals)
        lines = table.lines(self._refine == "full", margins, aliases)
        is_outlier = ~selection.model.noise.is_kept
        level = np.sqrt(estimate.covariance.variance) * scale
        cycles = self._cycle_rows(selection, lines, level)
        whole_noises, std = described_noise(selection.model, level)
        noises = without_signal(whole_noises, {place for row in cycles for place, _ in row.peaks})
        summary = NoiseSummary.of(
            noises,
            std,
            self._instruments,
            self._groups,
            self.samples.mean_weight,
            self._band.time_step,
            self._size,
        )
        summary = replace(
            summary,
            jitter=summary.jitter * self._instrument_size[:, None],
            channel_size=self._channel_size,
            dof=float(selection.model.data.criterion.dof(len(lines) + 1)) + 2,
        )
        model = LineModel(
            series.axis,
            self.samples.layout,
            baseline,
            baseline_coef,
            estimate.row_frequency,
            estimate.rows.coef,
            estimate.covariance,
            scale,
            self._band.span,
            *table.detection_level(),
            (self._band.first, self._band.size, self._band.resolution),
            summary,
            series.t[is_outlier],
            series.y[is_outlier],
            self._band.expected.follow_clock(estimate.lines.frequency)[estimate.rows.owner],
            lines.decay_rate.copy(),
            estimate.dictionary.component.pivot,
        )
        lines = replace(lines, peak_time=table.by_channel(per_target(model.peak_times(), flat)))
        fundamentals = estimate.fundamentals.copy()
        follows_trend = selection.model.data.settings.follows_trend
        if cycles or follows_trend:
            build = WanderingTable(lines, cycles, self._channel_size, flat, follows_trend).build
            model, lines, fundamentals = build(model, fundamentals, series, whole_noises, std)
        combinations = selection.model.data.band.combinations
        lines, fundamentals = with_combinations(lines, fundamentals, combinations)
        solution = selection.solution
        rising = np.argsort(solution.location)
        atoms = solution.location[rising], solution.coef[rising, :, : series.y.shape[1]]
        amplitude, phase = table.polar(*atoms, selection.solution_scale)
        candidates = no_rows(lines)
        if found := selection.candidates:
            candidates = candidate_table(found, table, self._channel_size, len(fundamentals))
        attributes = self.attributes(model, lines, candidates, fundamentals) | {
            "spectrum_": Bunch(frequency=atoms[0], amplitude=amplitude, phase=phase),
            "noise_std_": per_target(typical_std(noises, std, self._size), flat),
        }
        doubts = band_doubts(self._band, selection.beyond, lines) + data_doubts(
            model, series, ~is_outlier
        )
        doubts += decay_doubts(selection.model, series, estimate.residual, self._refine == "full")
        doubts += noise_doubts(selection.model, series) + channel_doubts(model, series)
        doubts += crowd_doubts(lines, self._band, selection.model)
        doubts += () if selection.reached_limit else hump_doubts(selection.model)
        doubts += stamp_doubts(model, series, ~is_outlier) + turn_doubts(series, self._band)
        doubts += onset_doubts(series, ~is_outlier) if selection.model.data.may_decay else ()
        doubts += level_doubts(selection.model) + intercept_doubts(model, lines)
        return Report(model, attributes, selection.reached_limit, doubts)

    def attributes(
        self, model: LineModel, lines: Lines, candidates: Lines, fundamentals: Array
    ) -> dict[str, Any]:
        """Those that follow from the model and its tables."""
        flat, axis, channels = self.samples.y_is_flat, model.axis, model.layout.channels
        coef = model.baseline_coef * model.y_scale
        trend = model.baseline.trend_coef(coef, float(axis.center_since_epoch))
        attributes = baseline_errors(model, flat) | {
            "lines_": with_note(lines, candidates),
            "candidates_": candidates,
            "_near_misses": candidates,
            "frequencies_": lines.frequency,
            "fundamentals_": fundamentals,
            "amplitudes_": lines.amplitude,
            "phases_": lines.phase,
            "n_lines_": len(lines),
            "intercept_": per_target(trend[:1].sum(axis=0), flat),
            "trend_coef_": per_target(trend[1:], flat).T,
            "coef_": per_target(model.baseline.covariate_coef(coef), flat).T,
            "epoch_": axis.shown_epoch(),
            "noise_": "colored" if model.noise.terms else "white",
            "noise_model_": model.noise.to_bunch(flat),
        }
        if channels:
            attributes["channels_"] = np.fromiter(channels, object, len(channels))
        return attributes

    @property
    def _channel_size(self) -> Array:
        return self._kind.channels.size if self._kind else np.ones(1)

    def _cycle_rows(self, selection: Selection, lines: Lines, level: Array) -> list[CycleRow]:
        """`level` is that of each target's noise, once it is whitened."""
        if not selection.cycles:
            return []
        size = self._channel_size[:, None]
        relative = (
            lines.amplitude.reshape(len(lines), len(size), len(level)) / size / level.clip(1e-300)
        )
        power = np.mean(relative**2, axis=(1, 2)) / (1 if self._band.is_signed else 2)
        may_be_noise = selection.model.data.settings.may_be_colored
        rows = cycle_rows(selection.cycles, lines, power, self._band.span, may_be_noise)
        take_shoulders(rows, selection.model.noise.chosen_terms)
        return rows

    def _component(self, most_harmonics: int, decay: bool) -> Family | Damped | None:
        """None where each component is one steady sinusoid."""
        series, layout = self._series, self.samples.layout
        if most_harmonics == 1 and len(layout.channels) <= 1 and not decay:
            return None
        channels, bursts = (
            Channels.single(len(series.t)),
            Visits(series.t).bursts(self._band.highest),
        )
        if len(layout.channels) > 1:
            index, span = layout.channel_of(series.covariates), Span(self._given, self._basis)
            baseline = self._basis @ (span.mixing @ span.coef(self._given.whiten(series.y)))
            channels = Channels.of(index, series.y - baseline, series.weight, bursts is not None)
        if decay and most_harmonics > 1:
            return DampedHarmonics(series.t, self._band, channels, most_harmonics)
        if decay:
            return Damped(series.t, self._band, channels)
        return Family(series.t, self._band, most_harmonics, channels, bursts)

    def _estimate(self, selection: Selection) -> tuple[Estimate, Baseline, Array]:
        """The lines, and the baseline in the basis that their covariance refers to."""
        model = selection.model
        y = np.where(model.noise.is_kept[:, None], self.y, 0) / model.data.targets.scale

        def fitter(noise: Noise) -> Fitter:
            dictionary = model.data.dictionary
            if noise is not model.noise or len(self._known):
                dictionary = dictionary.under(noise, self._basis)
            elif self._refine == "full" and not self._kind:
                return model.data.exact().fitter  # with the tables that it has made
            prepared = dictionary.prepare(y)
            return Fitter(dictionary, prepared, self._tabulates_known and self._refine is not None)

        def fitted(noise: Noise, *lines: Array) -> Estimate:
            return fit_jointly(fitter(noise), model.data.criterion, *lines)

        if self._kind:
            lines = selection.location, self._known
            fit_kind = fit_damped if isinstance(self._kind, Damped) else fit_families
            estimate = source = fit_kind(fitter(model.noise), model.data.criterion, *lines)
        else:
            order = np.argsort(-group_norms(selection.coef), kind="stable")
            location, coef = (
                np.append(selection.location[order], self._known),
                selection.coef[order],
            )
            is_searched = np.arange(len(location)) < len(order)
            if self._refine is not None:
                estimate = source = fitted(model.noise, location, is_searched, coef[:0])
            else:
                # The answer is the solver's, under the weights as given. Only its errors are not.
                estimate = source = fitted(self._given, location, is_searched, coef)
                if model.noise is not self._given:
                    fit = source.lines
                    estimate = fitted(model.noise, fit.location, source.is_searched, fit.coef)
        estimate = replace(estimate, covariance=estimate.covariance.times(variance_factor(model)))
        coef, mixing = (
            source.dictionary.fixed_coef(y, source.signal),
            estimate.dictionary.nuisance.mixing,
        )
        if source.dictionary is not estimate.dictionary:
            coef = np.linalg.lstsq(mixing, source.dictionary.nuisance.mixing @ coef, rcond=None)[0]
        return estimate, replace(self._baseline, mixing=self._baseline.mixing @ mixing), coef
