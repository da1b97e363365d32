"""The bands of the best model that are lines which wander, and how certain each is."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._noise.bandpass import Bandpass
from .._noise.base import Noise
from .._noise.correlated import with_terms
from .._noise.terms import Term
from .._search.aliases import RIVAL_EVIDENCE
from .._search.model import Model
from .._search.moves.bands import alias_of, cycles_of, with_band
from .._search.moves.noise import fitted_noise
from .._search.moves.terms import terms_around, without_term
from .._search.residuals import likelihood_of

_CERTAIN = 700.0  # in evidence: a chance that small is zero
# The band's likelihood is that of a driven oscillator, whose loud stretches pin its centre down.
# A cycle of steady size whose phase walks is as wide, and its centre has twice the variance.
_WALKING_PHASE = 2.0


@dataclass(frozen=True)
class Cycle:
    """A band, with a line for each of its harmonics."""

    place: int  # among the terms
    band: Bandpass
    frequency_error: float
    variance_error: float  # relative
    false_alarms: tuple[float, ...]  # by harmonic
    p_values: tuple[float, ...]
    alias: float  # another frequency that fits nearly as well, or NaN
    is_listed: tuple[bool, ...]  # by harmonic
    wanders: bool = True  # a season is followed even where the data do not show that it does


def measured_cycles(model: Model) -> list[Cycle]:
    """Most harmonics first, since another band on one of them is a part of it; then strongest."""
    cycles = [_measured(model, at, band) for at, band in cycles_of(model).items()]
    return sorted(cycles, key=lambda cycle: (-len(cycle.band.shares), -cycle.band.variance))


def _measured(model: Model, at: int, band: Bandpass) -> Cycle:
    # Targets may wander in step, or not at all, and then say no more than one does.
    variances = likelihood_of(model).covariance(model.noise, at).diagonal()
    variances = variances * model.data.criterion.n_targets
    # So do harmonics, although the likelihood counts each at its own precision.
    variances[-1] *= sum(k ** (2 - band.spread) for k in band.harmonics)
    error = 0.0 if band.n_expected else band.width * np.sqrt(_WALKING_PHASE * variances[-1])
    start = alias_of(model, at, band)
    found = start and fitted_noise(model, start, [at], RIVAL_EVIDENCE)
    alias = found[1].terms[at].centre if found else np.nan
    false_alarms = _false_alarms(model, at, band)
    errors = float(error), float(np.sqrt(variances[0]))
    p_values = tuple(each / band.n_choices(model.data.scales) for each in false_alarms)
    bar = max(model.data.settings.false_alarm, min(false_alarms))
    is_listed = tuple(each <= bar for each in false_alarms)
    return Cycle(at, band, *errors, false_alarms, p_values, alias, is_listed)


def _false_alarms(model: Model, at: int, band: Bandpass) -> tuple[float, ...]:
    """At its price a peak has the chance `false_alarm`, which its lead over a rival lowers."""
    noise, lead_over = model.noise, partial(_lead, model, band)
    others = noise.terms[:at] + noise.terms[at + 1 :]
    rivals = [
        without_term(noise, at),
        *(with_terms(noise, (*others, each)) for each in band.peakless()),
    ]
    whole, count = _chance(model, min(map(lead_over, rivals))), len(band.harmonics)
    if count == 1:
        return (whole,)
    return tuple(max(whole, min(count * _p_value(model, at, band, k), 1.0)) for k in range(count))


def _p_value(model: Model, at: int, band: Bandpass, part: int) -> float:
    """Of one harmonic, whose place the other terms may fill."""
    rival = with_band(model.noise, at, band.silenced(part))
    around = terms_around(model.noise, band.parts[part]) or range(len(rival.terms))
    found = fitted_noise(model, rival, set(around) - {at}, _CERTAIN)
    return float(np.exp(-max(found[0], 0))) if found else 0.0


def false_alarm_of_term(model: Model, at: int) -> float:
    """Against the same noise without it."""
    return _chance(model, _lead(model, model.noise.terms[at], without_term(model.noise, at)))


def _lead(model: Model, term: Term, rival: Noise) -> float:
    """Over a noise that is fitted again around one term."""
    found = fitted_noise(model, rival, terms_around(rival, term), _CERTAIN)
    return found[0] if found else np.inf


def _chance(model: Model, lead: float) -> float:
    return min(model.data.settings.false_alarm * float(np.exp(-max(lead, -_CERTAIN))), 1.0)
