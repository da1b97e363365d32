"""From the selected frequencies to the fitted model and the public attributes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._dictionary.atoms import group_norms, to_phasors
from .._dictionary.baseline import Baseline
from .._dictionary.fourier import FourierDictionary
from .._dictionary.joint_fit import LinearFit
from .._input.series import Series
from .._input.time_axis import TimeAxis
from .._lines import Lines
from .._refinement.aliases import exact_aliases, rival_aliases
from .._refinement.criterion import ColoredCriterion, Criterion, WhiteCriterion
from .._refinement.inference import Estimate, fit_jointly
from .._refinement.pipeline import Selection
from .._refinement.significance import Search
from .._solvers.contract import PathStep
from .._typing import Array
from .models import LineModel

_N_DETECTION_POINTS = 100


def per_target(values: Array, y_is_flat: bool) -> Any:
    """Drop the last axis, which runs over targets, when y was one-dimensional."""
    return values[..., 0][()] if y_is_flat else values


def path_table(steps: list[PathStep], y_scale: float, location_name: str) -> Bunch:
    """The `path_` attribute."""
    return Bunch(
        alpha=np.array([step.alpha for step in steps]),
        criterion=np.array([step.criterion for step in steps]),
        n_active=np.array([len(step.location) for step in steps]),
        amplitude=[step.amplitude * y_scale for step in steps],
        **{location_name: [step.location for step in steps]},
    )


@dataclass(frozen=True)
class Reporter:
    """Everything about one fit that is settled before the solver runs."""

    series: Series
    time_position: int
    baseline: Baseline
    dictionary: FourierDictionary
    white: WhiteCriterion
    known: Array
    y_scale: float
    y_is_flat: bool

    def report(self, selection: Selection, refine: str | None) -> tuple[LineModel, dict[str, Any]]:
        """Fit the selected and known lines together, and describe the result."""
        estimate, is_searched = self._estimate(selection, keeps_amplitudes=refine is None)
        model = self._model(estimate, selection.criterion)
        lines = self._lines(estimate, is_searched, selection.criterion, refine == "full")
        axis, flat = self.series.axis, self.y_is_flat
        coef = estimate.baseline_coef * self.y_scale
        trend = self.baseline.trend_coef(coef, float(axis.center_since_epoch))
        solution = selection.solution
        order = np.argsort(solution.location)
        amplitude, phase = self._polar(axis, solution.location[order], solution.coef[order])
        return model, {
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
            "coef_": per_target(self.baseline.covariate_coef(coef), flat).T,
            "epoch_": axis.shown_epoch(),
            "noise_": "colored" if isinstance(selection.criterion, ColoredCriterion) else "white",
            "noise_std_": per_target(self._noise_std(estimate, selection.background), flat),
        }

    def _estimate(self, selection: Selection, keeps_amplitudes: bool) -> tuple[Estimate, Array]:
        """The joint fit with its lines in order of strength, and which were searched for."""
        series, dictionary = self.series, self.dictionary
        frequencies = np.append(selection.frequencies, self.known)
        is_searched = np.arange(len(frequencies)) < len(selection.frequencies)
        root_weight = dictionary.root_weight[:, None]
        y = root_weight * (series.y / self.y_scale)
        slowest = np.clip([0.0], dictionary.band.low, dictionary.band.high)
        shape = selection.criterion.noise_shape(np.append(slowest, frequencies))
        estimate = fit_jointly(
            dictionary.atoms_at(frequencies),
            root_weight * self.baseline.basis(series.t, series.covariates),
            y if selection.background is None else y - selection.background,
            frequencies,
            is_searched,
            selection.coef if keeps_amplitudes else None,
            (shape[0], shape[1:]),
            self.white.whitener,
        )
        order = np.argsort(-group_norms(estimate.lines.coef), kind="stable")
        return estimate.reordered(order), is_searched[order]

    def _polar(self, axis: TimeAxis, frequencies: Array, coef: Array) -> tuple[Array, Array]:
        turn = np.exp(-2j * np.pi * axis.turns_since_epoch(frequencies))
        phasors = per_target(to_phasors(coef) * turn[:, None], self.y_is_flat)
        return np.abs(phasors) * self.y_scale, np.angle(phasors)

    def _noise_std(self, estimate: Estimate, background: Array | None) -> Array:
        variance = estimate.covariance.variance
        if background is not None:
            variance = variance + np.mean(np.abs(background) ** 2, axis=0)
        return np.sqrt(variance) * self.y_scale

    def _noise_amplitude(self, estimate: Estimate, shape: Array) -> Array:
        """The root mean square amplitude of a line fitted to noise, per frequency and target."""
        width, n_samples = self.dictionary.width, self.dictionary.n_samples
        return width * np.sqrt(shape[:, None] * estimate.covariance.variance / n_samples)

    def _model(self, estimate: Estimate, criterion: Criterion) -> LineModel:
        band, lines = self.dictionary.band, estimate.lines
        low, high = np.arcsinh(np.array([band.low, band.high]) * band.span)
        steps = np.linspace(low, high, _N_DETECTION_POINTS)
        probes = np.sinh(steps) / band.span
        noise = self._noise_amplitude(estimate, criterion.noise_shape(probes))
        factor = criterion.detection_factor(probes, len(lines.location))
        return LineModel(
            self.series.axis,
            self.time_position,
            self.baseline,
            estimate.baseline_coef,
            lines.location,
            lines.coef,
            estimate.covariance,
            self.y_scale,
            band.span,
            probes,
            np.sqrt((noise**2).mean(axis=1) * factor) * self.y_scale,
            (band.first, band.size, band.resolution),
        )

    def _lines(
        self, estimate: Estimate, is_searched: Array, criterion: Criterion, are_polished: bool
    ) -> Lines:
        fit, dictionary, axis = estimate.lines, self.dictionary, self.series.axis
        frequencies, span = fit.location, dictionary.band.span
        amplitude, phase = self._polar(axis, frequencies, fit.coef)
        lever = 2 * np.pi * float(axis.center_since_epoch) / span
        amplitude_error, phase_error = estimate.covariance.of_lines(fit.coef, lever)
        # A Rayleigh variable's mean is √π / 2 of its root mean square.
        noise = self._noise_amplitude(estimate, criterion.noise_shape(frequencies)) * np.pi**0.5 / 2
        ratios = np.abs(to_phasors(fit.coef)) / np.maximum(noise, 1e-100)
        aliases = exact_aliases(dictionary, frequencies)
        if are_polished:
            rivals = rival_aliases(dictionary, criterion, fit, estimate.residual)
            aliases = np.where(np.isnan(aliases), rivals, aliases)
        aliases[~is_searched] = np.nan
        period = np.full(len(frequencies), np.inf)
        np.divide(1.0, frequencies, out=period, where=frequencies != 0)
        return Lines(
            frequency=frequencies.copy(),
            period=period,
            amplitude=amplitude,
            phase=phase,
            frequency_error=np.sqrt(np.abs(estimate.covariance.frequency.diagonal())) / span,
            amplitude_error=per_target(amplitude_error * self.y_scale, self.y_is_flat),
            phase_error=per_target(phase_error, self.y_is_flat),
            snr=np.sqrt((ratios**2).mean(axis=1)),
            false_alarm=_false_alarms(criterion, fit, is_searched),
            flag=_flags(dictionary, frequencies, aliases, is_searched),
            alias=aliases,
        )


def _false_alarms(criterion: Criterion, fit: LinearFit, is_searched: Array) -> Array:
    evidence, dof = criterion.evidence(criterion.gains(fit), fit.location, is_searched)
    anywhere = criterion.search.false_alarm(evidence, dof, criterion.shape)
    here = Search(n_trials=1, width=0.0).false_alarm(evidence, dof, criterion.shape)
    return np.where(is_searched, anywhere, here)


def _flags(
    dictionary: FourierDictionary, frequencies: Array, aliases: Array, is_searched: Array
) -> Array:
    """The `flag` column: some of "edge", "slow" and "alias", joined by commas."""
    band = dictionary.band
    margin = np.minimum(frequencies - band.low, band.high - frequencies)
    conditions = {
        "edge": (margin * band.span < 0.25) & (band.period is None) & is_searched,
        "slow": np.abs(frequencies) * band.span < 1,
        "alias": np.isfinite(aliases),
    }
    flags = [
        ",".join(name for name, holds in conditions.items() if holds[line])
        for line in range(len(frequencies))
    ]
    return np.array(flags, dtype="U15")
