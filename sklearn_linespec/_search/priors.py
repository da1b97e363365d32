"""What each part of a model costs before the data are seen, as minus its log prior."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._dictionary.band import Band
from .._dictionary.fit import Fit
from .._noise.base import Noise
from .._noise.cycles import is_cycle
from .._noise.outliers import outlier_price
from .._noise.season import Season
from .._noise.terms import Lowpass, Prior, Term
from .._noise.trend import NEVER, Curve
from .._typing import Array
from .whitened import Settings, Whitened

_Term = TypeVar("_Term", bound=Term)

_USUAL_POWER = 2.0  # times the least that is significant: so strong a line is no surprise
_REQUIRED = 1e9  # what a model pays for a noise that the `noise` parameter rules out
_NONLINEAR = float(np.log(10))  # for having any combination. Beside one, others are no surprise
WHOLE_PERIODS = range(4, 25)  # in steps: from the quarters of a year to the hours of a day
_DRIFT = 0.25  # in cycles: noise that is slower walks, and a few slow lines could do the same
_HELD = 0.01  # in e-folds: the spread of a steady season's width, which no amount of data outweighs


def search_price(data: Whitened, fit: Fit) -> float:
    """Each line pays the evidence that has probability `false_alarm` under noise."""
    price = data.criterion.evidence_needed(fit) + data.criterion.n_targets * fit.overlap_price
    if data.dictionary.is_grid:
        price += _NONLINEAR * (data.band.combinations.ties(fit.frequency) is not None)
        return price + float(slowness_prices(data, fit).sum())
    # That counts each order of picking a design's groups as another chance for noise. It is right
    # for testing the last one, but would rule out any large support.
    return price - float(np.log(np.arange(1, len(fit.location) + 1)).sum())


def frequency_prices(band: Band, frequency: Array) -> Array:
    """Half of the prior on a frequency is uniform in its logarithm, so slow lines pay less."""
    lowest = _slowest(band)
    log_width = max(np.log(band.highest / lowest), 1.0) * (1 + (band.low < 0 < band.high))
    share = 2 * np.abs(frequency).clip(lowest) * log_width / (band.high - band.low)
    return np.log(share.clip(max=1))


def _slowest(band: Band) -> float:
    return max(band.low, -band.high, 0.5 / band.span)


def slowness_prices(data: Whitened, fit: Fit) -> Array:
    """Under one cycle a line is likelier a drift. By half a cycle it pays twice for its search."""
    band, criterion = data.band, data.criterion
    frequency = np.abs(fit.frequency).clip(_slowest(band))
    prices = frequency_prices(band, frequency)
    is_drift = (2 - 2 * frequency * band.span * data.fitter.component.lobes(fit.location)).clip(0)
    if is_drift.any():
        may_drift = data.settings.may_be_colored and data.dictionary.fixed.shape[1] > 0
        again = may_drift * criterion.prices(fit.frequency) / criterion.unit(fit.frequency)
        prices += is_drift * (again - prices)
    return prices * data.are_searched(fit)


def precision_prices(data: Whitened, fit: Fit, gains: Array) -> Array:
    """A strong line's parameters are known to more digits, and it pays for those as a term does."""
    criterion = data.criterion
    ratio = criterion.power(gains) / criterion.power(criterion.prices(fit.frequency))
    n_parameters = criterion.n_parameters - ~data.are_searched(fit)
    if not data.may_decay:
        return precision_price(ratio, n_parameters)
    # A rate counts its digits from zero, so that a steady line pays for none.
    rate_ratio = ratio * (1 - data.damped.lobes(fit.location) ** -2)
    return precision_price(ratio, n_parameters - 1) + precision_price(rate_ratio, 1)


def precision_price(ratio: Array, n_parameters: Array | int) -> Array:
    """For so many times the least significant power. The threshold stays where it is."""
    return n_parameters / 2 * np.log(np.maximum(ratio / _USUAL_POWER, 1))


def line_prices(data: Whitened, fit: Fit, gains: Array) -> Array:
    """About what each line pays in all."""
    search = data.criterion.prices(fit.frequency) / data.criterion.unit(fit.frequency)
    return search + precision_prices(data, fit, gains)


def term_price(term: Term, n_samples: int, settings: Settings) -> float:
    """BIC, and the search for it. As far as it can pass for lines, it also pays their risk."""
    assert settings.scales is not None
    if term.prior:
        return term.prior.price
    share = term.n_claims if term.is_sharp else term.share_below(_DRIFT / settings.scales.span)
    choices = term.n_choices(settings.scales) / settings.false_alarm**share
    n_values = min(n_samples, term.n_values(settings.scales))
    # A channel's gain is told by its own rows alone.
    n_gains, n_own = len(term.free_gains), min(n_samples / max(len(term.gains), 1), n_values)
    digits = (len(term.units) - n_gains) * np.log(n_values) + n_gains * np.log(n_own)
    return float(digits / 2 + np.log(choices))


def trend_terms(span: float) -> list[Term]:
    """What trend="auto" gives every model: a rough level, a smooth one and a slope.

    Variances are relative to the samples' own, and spreads are in e-folds.
    """
    rough = _about(Lowpass(3.0, 0.5 / span, 1), 2.0, 1.5)
    smooth = _about(Lowpass(0.5, 0.5 / span, 2), 2.0, 1.0)
    return [rough, smooth, _about(Curve.slope(10.0, span), 2.0)]


def season_term(
    frequency: float, harmonics: tuple[int, ...], span: float, least_width: float = 0.0
) -> Season:
    """A season usually keeps its shape for about ten spans."""
    season = Season.of(2.0, max(0.016 / span, least_width), frequency, harmonics)
    return _about(replace(season, least_width=least_width), 3.0, 1.5, 1.0)


def found_season(
    frequency: float, harmonics: tuple[int, ...], span: float, settings: Settings
) -> Season:
    """Without a calendar, it pays for the choice of its period, and for the risk."""
    season = season_term(frequency, harmonics, span)
    assert season.prior is not None
    price = float(np.log(len(WHOLE_PERIODS) / settings.false_alarm))
    return replace(season, prior=season.prior._replace(price=price))


def held_steady(season: Season, span: float) -> Season:
    assert season.prior is not None
    (variance, _, falloff), width = season.prior.mean, NEVER / span
    mean, spread = (variance, float(np.log(width)), falloff), season.prior.spread
    prior = season.prior._replace(mean=mean, spread=(spread[0], _HELD, spread[2]))
    return replace(season, width=width, least_width=0.0, prior=prior)


def _about(term: _Term, *spread: float) -> _Term:
    return replace(term, prior=Prior(tuple(term.parameters.tolist()), spread))


def jitter_price(noise: Noise) -> float:
    """BIC, where each jitter is told by its own group's rows alone."""
    return float(np.log(np.sort(np.bincount(noise.bars.group))[: noise.bars.n_jitters]).sum()) / 2


def noise_price(noise: Noise, settings: Settings) -> float:
    price = sum(term_price(term, len(noise.is_kept), settings) for term in noise.terms)
    return price + (0.0 if noise.jitter is None else jitter_price(noise)) + penalty(noise, settings)


def lacks_jitter(noise: Noise, settings: Settings) -> bool:
    is_asked_for = settings.noise in ("jitter", "colored") and noise.bars.n_jitters > 0
    return is_asked_for and noise.jitter is None


def lacks_term(noise: Noise, settings: Settings) -> bool:
    is_asked_for = settings.noise == "colored" and not settings.follows_trend
    return is_asked_for and not _n_noise_terms(noise, settings)


def _n_noise_terms(noise: Noise, settings: Settings) -> int:
    """A line that wanders and a trend are no part of what the `noise` parameter speaks of."""
    scales = settings.scales if settings.may_wander else None
    terms = (term for term in noise.chosen_terms.values() if not isinstance(term, Curve))
    return sum(not (scales and is_cycle(term, noise, scales)) for term in terms)


def penalty(noise: Noise, settings: Settings) -> float:
    """For a noise that is simpler than the caller has asked for, or richer."""
    n_faults = lacks_jitter(noise, settings) + lacks_term(noise, settings)
    return _REQUIRED * (
        n_faults + (0 if settings.may_be_colored else _n_noise_terms(noise, settings))
    )


def outliers_price(data: Whitened) -> float:
    """Each is as unlikely as the residual that Gaussian noise shows in one series of a thousand."""
    n_outliers = data.dictionary.n_samples - data.noise.n_kept
    return n_outliers and n_outliers * outlier_price(data.targets.y.view(float).size) / 2
