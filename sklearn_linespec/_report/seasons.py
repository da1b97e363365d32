"""Which harmonics of the calendar's seasons are significant, and whether they change."""

from dataclasses import replace

import numpy as np

from .._dictionary.line import Line
from .._linalg import adjoint
from .._noise.offsets import Design, beside
from .._noise.season import Season
from .._noise.span import Span
from .._search.model import Model
from .._search.moves.bands import with_band
from .._search.moves.noise import fitted_noise
from .._search.priors import held_steady
from .._search.residuals import likelihood_of
from .._search.significance import Search
from .cycles import Cycle, false_alarm_of_term

_STEP = 0.1  # in units of 1/T


def measured_seasons(model: Model) -> list[Cycle]:
    terms = enumerate(model.noise.terms if model.shows_its_noise else ())
    return [_measured(model, at, term) for at, term in terms if isinstance(term, Season)]


def _measured(model: Model, at: int, season: Season) -> Cycle:
    assert season.prior is not None
    is_found = season.prior.price > 0
    floor = false_alarm_of_term(model, at) if is_found else 0.0
    parts = (_chances(model, at, season, part) for part in range(len(season.harmonics)))
    anywhere, p_values = zip(*parts, strict=True)
    chances = tuple(max(each, floor) for each in anywhere)
    is_listed = tuple(each < model.data.settings.false_alarm for each in chances)
    error = np.sqrt(likelihood_of(model).covariance(model.noise, at)[0, 0])
    wanders = any(is_listed) and _changes(model, at, season)
    spread = _frequency_error(model, at, season) if is_found else 0.0
    return Cycle(at, season, spread, float(error), chances, p_values, np.nan, is_listed, wanders)


def _frequency_error(model: Model, at: int, season: Season) -> float:
    """A whole period is the likeliest, but the data may allow others."""
    step = _STEP / model.data.band.span / season.harmonics[-1]
    values = [
        likelihood_of(model).value(with_band(model.noise, at, replace(season, frequency=each)))
        for each in (season.frequency + step * np.arange(-1, 2)).tolist()
    ]
    return float(step / np.sqrt(max(np.diff(values, 2)[0], _STEP**2)))


def _chances(model: Model, at: int, season: Season, part: int) -> list[float]:
    """The false alarm and the p-value of an expected line in the harmonic's place."""
    data, residual = model.data, model.raw_residual
    noise, expected = with_band(model.noise, at, season.silenced(part)), data.band.expected
    frequency, search = np.array([season.parts[part].frequency]), Search(len(season.parts), 0.0)
    if expected.seasons:
        frequency = expected.frequencies[[np.abs(expected.frequencies - frequency).argmin()]]
        search = data.criterion.search.at(frequency, expected)
    atoms = Line(data.grid.t, data.band).on_clock(slice(None), frequency, frequency)
    values = np.where(noise.is_kept[:, None], residual.values / data.targets.scale, 0)
    whitened = noise.whiten(values)

    def misfit(design: Design) -> float:
        rest = Span(noise, design).project(whitened)
        return data.criterion.misfit(adjoint(rest) @ rest)

    gain = max(misfit(residual.design) - misfit(beside(residual.design, atoms)), 0.0)
    dof = data.criterion.dof(data.criterion.size(np.append(model.frequencies, frequency))) - 1
    evidence, shape = np.array([gain * dof / 2]), data.criterion.shape
    return [float(each.false_alarm(evidence, dof, shape)[0]) for each in (search, Search(1, 0.0))]


def _changes(model: Model, at: int, season: Season) -> bool:
    """Whether it fits worse as a steady one, by more than `false_alarm` allows."""
    settings = model.data.settings
    if not settings.may_wander:
        return False
    start = with_band(model.noise, at, held_steady(season, model.data.scales.span))
    return fitted_noise(model, start, None, -np.log(settings.false_alarm)) is None
