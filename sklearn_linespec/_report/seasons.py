"""Which harmonics of the calendar's seasons are significant, and whether they change."""

import numpy as np

from .._dictionary.line import Line
from .._linalg import adjoint, orthonormalizer
from .._noise.season import Season
from .._search.model import Model
from .._search.moves.bands import with_band
from .._search.moves.noise import fitted_noise, priced_likelihood
from .._search.priors import held_steady
from .._search.residuals import likelihood_of
from .._typing import Array
from .cycles import Cycle


def measured_seasons(model: Model) -> list[Cycle]:
    terms = enumerate(model.noise.terms if model.shows_its_noise else ())
    return [_measured(model, at, term) for at, term in terms if isinstance(term, Season)]


def _measured(model: Model, at: int, season: Season) -> Cycle:
    chances = tuple(_false_alarm(model, at, season, part) for part in range(len(season.harmonics)))
    is_listed = tuple(each < model.data.settings.false_alarm for each in chances)
    error = np.sqrt(likelihood_of(model).covariance(model.noise, at)[0, 0])
    wanders = any(is_listed) and _changes(model, at, season)
    return Cycle(at, season, 0.0, float(error), chances, np.nan, is_listed, wanders)


def _false_alarm(model: Model, at: int, season: Season, part: int) -> float:
    """That of an expected line in the harmonic's place."""
    data, residual = model.data, model.raw_residual
    noise, expected = with_band(model.noise, at, season.silenced(part)), data.band.expected
    distance = np.abs(expected.frequencies - season.frequency * season.harmonics[part])
    frequency = expected.frequencies[[distance.argmin()]]
    atoms = Line(data.grid.t, data.band).on_clock(slice(None), frequency, frequency)
    values = np.where(noise.is_kept[:, None], residual.values / data.targets.scale, 0)
    values, design, atoms = map(noise.whiten, (values, residual.design, atoms))

    def misfit(columns: Array) -> float:
        basis = columns @ orthonormalizer(columns)
        rest = values - basis @ (adjoint(basis) @ values)
        return data.criterion.misfit(adjoint(rest) @ rest)

    gain = max(misfit(design) - misfit(np.hstack([design, atoms])), 0.0)
    dof = data.criterion.dof(data.criterion.size(np.append(model.frequencies, frequency))) - 1
    search = data.criterion.search.at(frequency, expected)
    return float(search.false_alarm(np.array([gain * dof / 2]), dof, data.criterion.shape)[0])


def _changes(model: Model, at: int, season: Season) -> bool:
    """Whether it fits worse as a steady one, by more than `false_alarm` allows."""
    settings = model.data.settings
    if not settings.may_wander:
        return False
    start = with_band(model.noise, at, held_steady(season, model.data.scales.span))
    bar = priced_likelihood(model) - np.log(settings.false_alarm)
    return fitted_noise(model, start, None, bar) is None
