"""A fit on times: its dictionary, and from the selected lines to the model and the attributes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from sklearn.utils import Bunch

from .._dictionary.atoms import group_norms
from .._dictionary.band import Band
from .._dictionary.baseline import Baseline
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary, with_known_lines
from .._input.instruments import Instruments
from .._input.samples import Samples
from .._input.series import Series
from .._noise.base import ErrorBars, Noise
from .._noise.independent import IndependentNoise
from .._refinement.inference import Estimate, fit_jointly
from .._refinement.pipeline import Selection
from .._typing import Array
from .doubts import band_doubts, data_doubts
from .line_table import LineTable
from .models import LineModel
from .noise_report import NoiseSummary, described_noise, per_target, typical_std
from .setting import Report


class SeriesSetting:
    """The atoms are sinusoids. Trend, covariates and known lines are never penalised."""

    wants_threads = False

    def __init__(
        self,
        samples: Samples,
        series: Series,
        band: Band,
        *,
        trend: int | None,
        known: Array,
        refine: str | None,
        max_lines: int,
    ) -> None:
        self.samples, self.y, self.place = samples, series.y, series.place
        self.max_lines = max_lines - len(known)
        self._series, self._band, self._trend = series, band, trend
        self._known, self._refine = known, refine
        self._instruments = Instruments.of(series.covariates, samples.layout.labels)
        index = self._instruments.index(series.covariates)
        self._groups = self._instruments.jitter_groups(index, series.y)
        bars = ErrorBars(series.t, series.weight, self._groups[index])
        self._given = IndependentNoise.as_given(bars)

    def dictionary(self) -> FourierDictionary:
        t, noise, band = self._series.t, self._given, self._band
        if len(self._instruments.names) == self._basis.shape[1] == len(t):
            raise ValueError(
                f"Each of the {len(t)} rows of X is an instrument of its own, whose offset "
                "explains it, so nothing is left to find lines in. Drop some 0/1 columns."
            )
        fixed = with_known_lines(self._basis, t, self._known, noise, band)
        return FourierDictionary(t, noise, fixed, band)

    def report(self, selection: Selection) -> Report:
        """Fit the selected and the known lines together, and describe the result."""
        series, flat, scale = self._series, self.samples.y_is_flat, selection.model.targets.scale
        estimate, baseline, baseline_coef = self._estimate(selection)
        table = LineTable(estimate, selection.model.criterion, series.axis, scale, flat)
        margins = dict(zip(selection.location, selection.margins, strict=True))
        in_order = np.array([margins.get(each, np.inf) for each in estimate.lines.location])
        lines = table.lines(self._refine == "full", in_order, selection.beyond)
        is_outlier = ~selection.model.noise.is_kept
        noises, std = described_noise(
            selection.model, np.sqrt(estimate.covariance.variance) * scale
        )
        summary = NoiseSummary.of(
            noises, std, self._instruments, self._groups, self.samples.mean_weight
        )
        model = LineModel(
            series.axis,
            self.samples.layout,
            baseline,
            baseline_coef,
            estimate.lines.location,
            estimate.lines.coef,
            estimate.covariance,
            scale,
            self._band.span,
            *table.detection_level(),
            (self._band.first, self._band.size, self._band.resolution),
            summary,
            series.t[is_outlier],
            series.y[is_outlier],
        )
        lines = replace(lines, peak_time=per_target(model.peak_times(), flat))
        trend = baseline.trend_coef(baseline_coef * scale, float(series.axis.center_since_epoch))
        solution = selection.solution
        order = np.argsort(solution.location)
        amplitude, phase = table.polar(
            solution.location[order], solution.coef[order], selection.solution_scale
        )
        attributes = {
            "lines_": lines,
            "frequencies_": lines.frequency,
            "amplitudes_": lines.amplitude,
            "phases_": lines.phase,
            "n_lines_": len(lines),
            "spectrum_": Bunch(
                frequency=solution.location[order], amplitude=amplitude, phase=phase
            ),
            "intercept_": per_target(trend[:1].sum(axis=0), flat),
            "trend_coef_": per_target(trend[1:], flat).T,
            "coef_": per_target(baseline.covariate_coef(baseline_coef * scale), flat).T,
            "epoch_": series.axis.shown_epoch(),
            "noise_": "white" if selection.model.is_flat else "colored",
            "noise_std_": per_target(typical_std(noises, std), flat),
            "noise_model_": summary.to_bunch(flat),
        }
        doubts = band_doubts(self._band, selection.beyond, lines) + data_doubts(series, ~is_outlier)
        return Report(model, attributes, selection.reached_limit, doubts)

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline.build(self._series.t, self._series.covariates, self._given, self._trend)

    @cached_property
    def _basis(self) -> Array:
        return self._baseline.basis(self._series.t, self._series.covariates)

    def _estimate(self, selection: Selection) -> tuple[Estimate, Baseline, Array]:
        """The lines, and the baseline in the basis that their covariance refers to."""
        model, order = selection.model, np.argsort(-group_norms(selection.coef), kind="stable")
        location = np.append(selection.location[order], self._known)
        is_searched = np.arange(len(location)) < len(order)
        y = np.where(model.noise.is_kept[:, None], self.y, 0) / model.targets.scale
        background = model.targets.background if self._refine == "full" else None

        def fitted(noise: Noise, *lines: Array) -> Estimate:
            dictionary = model.dictionary
            if noise is not model.noise or len(self._known):
                dictionary = dictionary.under(noise, self._basis)
            prepared = dictionary.prepare(y) - (0 if background is None else background)
            return fit_jointly(Fitter(dictionary, prepared, False), model.criterion, *lines)

        if self._refine is not None:
            estimate = source = fitted(model.noise, location, is_searched, selection.coef[:0])
        else:
            # The answer is the paper's, under the weights as given. Only its errors are not.
            estimate = source = fitted(self._given, location, is_searched, selection.coef[order])
            if model.noise is not self._given:
                lines = source.lines
                estimate = fitted(model.noise, lines.location, source.is_searched, lines.coef)
        coef = source.dictionary.fixed_coef(y, source.signal)
        mixing = estimate.dictionary.mixing
        baseline = replace(self._baseline, mixing=self._baseline.mixing @ mixing)
        return estimate, baseline, np.linalg.lstsq(mixing, coef, rcond=None)[0]
