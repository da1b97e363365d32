"""A fit on complex targets that outnumber the samples, through their covariance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.utils import Bunch

from .._dictionary.atoms import group_norms
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint, square_factor
from .._lines import Lines
from .._noise.terms import Lowpass
from .._report.aliases import exact_aliases
from .._report.finishing import Selection
from .._report.inference import Covariance
from .._search.loop import search
from .._search.merging import join_neighbours
from .._search.model import Model
from .._search.moves import terms
from .._search.moves.noise import refit_noise
from .._search.moves.rebuild import FEW_STEPS
from .._search.moves.solver import Solver
from .._search.priors import noise_price
from .._search.selection import Plan, first_data
from .._snapshots.covariance import SampleCovariance
from .._snapshots.moves import ROUGH, best_sources, misses_the_signals, signal_rank, without
from .._snapshots.sources import Sources
from .._typing import Array
from .candidate_table import no_rows
from .doubts import intercept_doubts
from .line_table import flags_of
from .models import LineModel
from .noise_report import NoiseSummary
from .series_setting import SeriesSetting
from .setting import Report

_N_TURNS = 3  # each with room for twice as many sources
_FEWEST_VALUES = 4  # real ones in a target: two sensors
_NOT_POINTS = (
    "The {n_targets} targets hold {rank} independent signal(s), which are not quite those of "
    "sinusoids in independent noise, so only so many lines are listed, with errors that are too "
    "small. On an array, calibrate the sensors' gains and positions. If their noise differs, pass "
    "sample_weight, or set noise='colored'."
)


class SnapshotSetting(SeriesSetting):
    """Each line has random amplitudes, and all targets the same noise."""

    _sources: Sources | None = None  # None if there is too little for a covariance

    def select(self, plan: Plan) -> Selection:
        dictionary, self._unit = self.dictionary(), float(np.abs(self.y).max()) or 1.0
        # So many targets as samples have the same covariance, and show a solver the same lines.
        few, self._spreading = square_factor(self.y / self._unit)
        few *= self._unit * np.sqrt(few.shape[1] / self.y.shape[1])
        data = first_data(dictionary, few, replace(plan, robust=False, wander=False))
        solver = Solver(plan.solve, plan.tick, is_bound=False, is_refined=True)
        if not data.targets.y.any() or dictionary.degrees_of_freedom < _FEWEST_VALUES:
            return super().select(plan)
        model, solution = solver.on_data(data), solver.last.solution
        proposed, sizes = model.frequencies, model.powers
        if model.n_lines == 0:
            atoms = solution.location, group_norms(solution.coef)
            proposed, sizes = join_neighbours(data.band, *atoms)
        noise = plan.precision and 1 / plan.precision / self._unit**2
        sample = SampleCovariance.of(dictionary, self.y / self._unit, plan.false_alarm, noise)
        proposed = proposed[np.argsort(-sizes)]
        sources = best_sources(sample, proposed, plan.max_lines)
        if data.settings.may_be_colored:
            sources = self._in_shared_noise(Model.without_lines(data), sources)
            sample = sources.data
        is_cut = len(sources.frequencies) == plan.max_lines
        self._is_off, rank = not is_cut and misses_the_signals(sources), signal_rank(sample)
        is_too_long = self._is_off and len(sources.frequencies) > rank
        self._sources = best_sources(sample, proposed, rank) if is_too_long else sources
        scale = data.targets.scale * np.sqrt(self.y.shape[1] / few.shape[1])
        nothing = model.lines.location[:0], model.lines.coef[:0], np.empty(0)
        return Selection(model, *nothing, is_cut, False, solution, scale, solver.failure)

    def _in_shared_noise(self, bare: Model, sources: Sources) -> Sources:
        """Those under a term that neighbours share, if they then cost less."""
        y = self.y / self._unit

        def cost(rival: Sources) -> float:
            price = noise_price(rival.data.dictionary.noise, bare.data.settings)
            return rival.cost + rival.data.offset + price

        def rivals() -> Iterator[Sources]:
            for model in terms.add_term(bare, [Lowpass]) if len(sources.frequencies) else ():
                start = np.empty(0)
                # The term and the sources are fitted in turn.
                for _ in range(_N_TURNS):
                    data = SampleCovariance.of(model.data.grid, y, sources.data.false_alarm, None)
                    yield (rival := best_sources(data, start, max(len(start), 1) * 2))
                    # Sources at the top of the term only make up for its shape.
                    start = rival.frequencies[
                        np.abs(rival.frequencies) > model.noise.terms[0].width
                    ]
                    model = model.with_fit(model.data.fit(start))
                    model = search(model, [refit_noise, terms.change_term], FEW_STEPS)

        return min([sources, *rivals()], key=cost)

    def report(self, selection: Selection) -> Report:
        if (sources := self._sources) is None:
            return super().report(selection)
        order = np.argsort(-sources.powers, kind="stable")
        sources = sources.at(sources.frequencies[order], sources.powers[order])
        model, series = self._model_of(sources), self._series
        lines, solution = self._lines_of(sources, model), selection.solution
        rising = np.argsort(solution.location)
        atoms = solution.coef[rising, 0] @ self._spreading * selection.solution_scale
        atoms = atoms * self._turns(solution.location[rising])
        attributes = self.attributes(model, lines, no_rows(lines), lines.frequency.copy()) | {
            "spectrum_": Bunch(
                frequency=solution.location[rising], amplitude=np.abs(atoms), phase=np.angle(atoms)
            ),
            "noise_std_": np.hypot(model.noise.scale, model.noise.correlated_std),
        }
        counts = {"n_targets": series.y.shape[1], "rank": signal_rank(sources.data)}
        doubts = (_NOT_POINTS.format(**counts),) * self._is_off + intercept_doubts(model, lines)
        return Report(model, attributes, selection.reached_limit, doubts)

    def _turns(self, frequencies: Array) -> Array:
        """From phasors in centred time to those at the epoch."""
        return np.exp(-2j * np.pi * self._series.axis.turns_since_epoch(frequencies))[:, None]

    def _model_of(self, sources: Sources) -> LineModel:
        series, band, dictionary = self._series, self._band, sources.data.dictionary
        n_targets, noise = series.y.shape[1], sources.parts[1] * sources.data.power
        coef, baseline_coef, covariance = _amplitudes(sources, dictionary, series.y / self._unit)
        std = np.full(n_targets, np.sqrt(noise) * self._unit)
        summary = NoiseSummary.of(
            [dictionary.noise] * n_targets,
            std,
            self._instruments,
            self._groups,
            self.samples.mean_weight,
            band.time_step,
        )
        # The root mean square amplitude at which a lone source gains its price.
        least = std[0] * (2 * sources.data.source_price / n_targets / len(series.t) ** 2) ** 0.25
        return LineModel(
            series.axis,
            self.samples.layout,
            replace(self._baseline, mixing=self._baseline.mixing @ dictionary.nuisance.mixing),
            baseline_coef,
            sources.frequencies,
            coef[:, None],
            covariance,
            self._unit,
            band.span,
            np.zeros(1),
            np.array([least]),
            (band.first, band.size, band.resolution),
            summary,
            series.t[:0],
            series.y[:0],
            np.zeros(len(coef), bool),
            np.zeros(len(coef)),
            0.0,
        )

    def _lines_of(self, sources: Sources, model: LineModel) -> Lines:
        frequencies, data, span = sources.frequencies, sources.data, self._band.span
        phasors = model.coef[:, 0] * self._turns(frequencies) * self._unit
        lever = 2 * np.pi * float(self._series.axis.center_since_epoch) / span
        amplitude_error, phase_error = model.covariance.of_lines(model.coef, lever)
        rivals = (without(sources, at).fitted(ROUGH) for at in range(len(frequencies)))
        leads = np.array([rival.cost - sources.cost for rival in rivals])
        false_alarm, p_value = data.chances(leads + data.source_price)
        aliases, none = exact_aliases(data.dictionary, frequencies), np.zeros(len(phasors), bool)
        with np.errstate(divide="ignore"):
            period = 1 / frequencies
        return Lines(
            frequencies.copy(),
            period,
            np.abs(phasors),
            np.angle(phasors),
            np.sqrt(np.abs(model.covariance.frequency.diagonal())) / span,
            amplitude_error * self._unit,
            phase_error,
            np.sqrt(sources.powers / sources.parts[1] * len(self._series.t) * 4 / np.pi),
            false_alarm,
            flags_of(self._band, frequencies, ~none, aliases, none),
            aliases,
            peak_time=model.peak_times(),
            p_value=p_value,
        )


def _amplitudes(
    sources: Sources, dictionary: FourierDictionary, y: Array
) -> tuple[Array, Array, Covariance]:
    """Of the lines and of the baseline in each target, and their covariance.

    They are least squares. Where the sensors are too few for that, they are the likeliest.
    """
    frequencies, noise, nuisance = sources.frequencies, sources.parts[1], dictionary.nuisance.matrix
    atoms = dictionary.noise.whiten(dictionary.component.columns(slice(None), frequencies))
    slopes = atoms * (2 * np.pi * dictionary.t / dictionary.band.span)[:, None]
    own, overlap = dictionary.project(atoms), adjoint(nuisance) @ atoms
    is_determined = len(frequencies) < sources.data.size
    ridge = np.full(len(frequencies), 1e-13 * len(y)) if is_determined else noise / sources.powers
    inverse = np.linalg.inv(adjoint(own) @ own + np.diag(ridge))
    whitened = dictionary.noise.whiten(y)
    coef = inverse @ adjoint(own) @ whitened
    follow, rank = np.vstack([-overlap, np.eye(len(frequencies))]), nuisance.shape[1]
    linear, coupling = follow @ inverse @ adjoint(follow), follow @ inverse @ adjoint(own) @ slopes
    linear[:rank, :rank] += np.eye(rank)
    coupling[:rank] += adjoint(nuisance) @ slopes
    variance = np.full(y.shape[1], noise * sources.data.power)
    covariance = Covariance(linear, coupling[:, :, None], sources.frequency_covariance(), variance)
    return coef, adjoint(nuisance) @ whitened - overlap @ coef, covariance
