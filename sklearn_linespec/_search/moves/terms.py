"""Moves that add a term to the noise, change one's kind, or take one out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ..._linalg import product
from ..._noise.bandpass import Bandpass
from ..._noise.base import Noise
from ..._noise.correlated import with_terms
from ..._noise.neighbours import neighbours_correlate
from ..._noise.periodogram import CROWDED, Periodogram, Scales
from ..._noise.terms import UNSEEN, Lowpass, Term, spectrum_of
from ..._typing import Array
from ..judges.channel_signal import strength_in_channels
from ..model import Model
from ..peaks import highest_peak
from ..priors import lacks_term, term_price
from ..residuals import likelihood_of, periodogram_of, whole_periodogram_of
from ..term_room import has_room_for_band, has_room_for_term
from ..whitened import remembered
from ..width_scan import scan_of
from .noise import BETTER, HOPEFUL, fitted_noise, with_fitted
from .solver import missing_from

TERMS: tuple[type[Term], ...] = (Lowpass, Bandpass)

_MANY_MODES = 5
_LARGE_SHARE = 0.125  # of the residual
_PLAINLY = 2.0  # times its price: a peak so far above the continuum is a line in any case
_WORTH_A_CHANGE = 1.0  # in evidence
_N_MOVING = 3  # terms that are fitted when one changes. The next refit moves them all
_N_ROUGH_WIDTHS, _N_WIDTHS = 5, 10
QUIETER = 0.05  # on the variance of a term that is to make room
# Of the terms' spectrum at its quiet end: the samples' own, once a term is changed.
_LEAST_OWN = 0.1


def add_term(
    model: Model, kinds: Sequence[type[Term]] = TERMS, needed: float = 0.0
) -> Iterator[Model]:
    """Of each kind, the one that the residual asks for, if it may gain its price and `needed`."""
    noise, settings = model.noise, model.data.settings
    if not model.shows_its_noise:
        return
    assert settings.scales is not None
    starts = [
        (gain - price, term)
        for kind in kinds
        if (settings.may_be_colored or kind is Bandpass) and has_room_for_term(model, kind)
        for gain, term in kind.starts(_periodogram_for(kind, model))
        if term.is_symmetric or has_room_for_band(model)
        for price in [term_price(term, len(noise.is_kept), settings)]
        # Chance alone gains the log of the number of choices, so that part is not discounted.
        if gain > needed + HOPEFUL * (price + np.log(term.n_choices(settings.scales)))
    ]
    ranked = sorted(starts, key=lambda start: -start[0])
    added = (with_terms(noise, (*noise.terms, term)) for _, term in ranked)
    yield from _best_of(model, [start for each in added for start in with_gains(each)])


def with_gains(noise: Noise) -> list[Noise]:
    """Starts in which each channel sees the last band at a size and phase of its own, as a line.

    From gains that are alike no fit finds opposite phases, so one channel also starts alone.
    Last, each channel has a band of its own.
    """
    channel, (*others, band) = noise.bars.channel, noise.terms
    if channel is None or band.is_symmetric or not channel.any():
        return [noise]
    counts = np.bincount(channel)
    alone = np.where(np.arange(len(counts)) == counts.argmax(), len(counts) ** 0.5 + 0j, UNSEEN)
    starts = np.ones(len(counts), complex), alone
    bands = [replace(band, gains=tuple(each), is_separate=False) for each in starts]
    bands.append(replace(band, gains=(), is_separate=True))
    return [with_terms(noise, (*others, each)) for each in bands if _is_affordable(each)]


def _periodogram_for(kind: type[Term], model: Model) -> Periodogram:
    """A band lies within the one that is searched, and a continuum goes on beyond it."""
    is_whole = kind.is_symmetric or model.data.band.has_images
    return whole_periodogram_of(model) if is_whole else periodogram_of(model)


def add_shared_noise(model: Model) -> Iterator[Model]:
    """Noise that only close samples share lifts a whole band evenly, so that no peak shows it."""
    noise, scales = model.noise, model.data.settings.scales
    if not (scales and model.data.settings.may_be_colored and model.shows_its_noise):
        return
    if not has_room_for_term(model):
        return
    residual = product(model.residual, model.whitener)
    if neighbours_correlate(model.data.grid.t, residual):
        yield from _with_rough_term(model, is_separate=False)
    elif lacks_term(noise, model.data.settings) and likelihood_of(model).dof:
        # The caller asks for a term that nothing shows. So it is faint, and of the simplest kind.
        for _, term in Lowpass.starts(whole_periodogram_of(model), n_orders=1):
            yield from with_fitted(model, with_terms(noise, (*noise.terms, term)))


def add_separate_noise(model: Model) -> Iterator[Model]:
    """Channels may each drift on their own, which lines with amplitudes by channel could trace."""
    channel, data = model.noise.bars.channel, model.data
    if channel is None or not (data.settings.may_be_colored and model.shows_its_noise):
        return
    if has_room_for_term(model) and _correlates_within_channels(model):
        yield from _with_rough_term(model, is_separate=True)


@remembered
def _correlates_within_channels(model: Model) -> bool:
    channel, data = model.noise.bars.channel, model.data
    assert channel is not None
    order = np.argsort(channel, kind="stable")
    end_to_end = (data.grid.t + 2 * data.scales.span * channel)[order]
    return neighbours_correlate(end_to_end, product(model.residual, model.whitener)[order])


def _evidence_for_gains(model: Model) -> float:
    """By a score test, that the channels see the course of the terms at unlike sizes."""
    noise, channel = model.noise, model.noise.bars.channel
    assert channel is not None
    whitener = model.whitener * (model.data.dictionary.degrees_of_freedom / 2) ** 0.5
    pull = noise.whiten_adjoint(product(model.residual, whitener))
    values = product(model.raw_residual.values / model.data.targets.scale, whitener)
    course = np.where(noise.is_kept[:, None], values - noise.own_variance[:, None] * pull, 0)
    means = np.zeros((noise.bars.n_channels, course.shape[1]), course.dtype)
    np.add.at(means, channel, course * noise.weight[:, None])
    course -= (means / np.bincount(channel, noise.weight).clip(1e-300)[:, None])[channel]
    scores = np.bincount(channel, (course.conj() * pull).real.sum(axis=1))
    information = np.bincount(channel, noise.weight * (np.abs(course) ** 2).sum(axis=1))
    return float(np.sum(scores**2 / information.clip(1e-300)))


def _with_rough_term(model: Model, is_separate: bool) -> Iterator[Model]:
    if likelihood_of(model).dof:
        yield from _best_of(model, [_rough_start(model, is_separate)])


def _rough_start(model: Model, is_separate: bool) -> Noise:
    noise, scales = model.noise, model.data.scales
    variance = float(np.median(noise.innovation_variance))
    starts = (
        with_terms(noise, (*noise.terms, Lowpass(variance, width, 1, is_separate=is_separate)))
        for width in np.geomspace(1 / scales.span, scales.widest / 30, _N_ROUGH_WIDTHS)
    )
    return min(starts, key=likelihood_of(model).value)


def add_smooth_noise(model: Model) -> Iterator[Model]:
    """Given terms are rough, and swell to imitate a smooth one. So it starts with them quieter."""
    noise, scales = model.noise, model.data.scales
    if not (model.data.settings.may_be_colored and model.shows_its_noise):
        return
    residual = product(model.residual, model.whitener)
    if not (has_room_for_term(model) and neighbours_correlate(model.data.grid.t, residual)):
        return
    quieter = [term.times(QUIETER) if term.prior else term for term in noise.terms]
    widths = np.geomspace(1 / scales.span, scales.widest / 4, _N_WIDTHS)
    variances = (noise.floor + noise.spectrum(widths)) * np.pi * widths
    starts = (
        with_terms(noise, (*quieter, Lowpass(variance, width, 2)))
        for variance, width in zip(variances.tolist(), widths.tolist(), strict=True)
    )
    yield from with_fitted(model, min(starts, key=likelihood_of(model).value))


@remembered
def has_idle_term(model: Model) -> bool:
    """One that is there only because the caller asks for it. Then its kind cannot matter."""
    noise, settings = model.noise, model.data.settings
    if len(noise.terms) != 1 or not lacks_term(rest := without_term(noise, 0), settings):
        return False
    gain = likelihood_of(model).value(rest) - likelihood_of(model).own_value
    return gain < HOPEFUL * term_price(noise.terms[0], len(noise.is_kept), settings)


def change_term(model: Model) -> Iterator[Model]:
    for at in model.noise.chosen_terms if not has_idle_term(model) else ():
        relatives = _relatives(model.noise, at, model.data.scales)
        for start in chain(relatives, _seen_otherwise(model, at)):
            moving = terms_around(start, start.terms[at])
            if found := fitted_noise(model, start, moving, -_WORTH_A_CHANGE):
                yield model.under(found[1])


def drop_term(model: Model) -> Iterator[Model]:
    for at, term in model.noise.chosen_terms.items():
        start = without_term(model.noise, at)
        yield from with_fitted(model, start, terms_around(start, term))


def without_term(noise: Noise, at: int) -> Noise:
    return with_other_terms(noise, noise.terms[:at] + noise.terms[at + 1 :])


def with_other_terms(noise: Noise, terms: tuple[Term, ...]) -> Noise:
    """A rough term may have stood in for the samples' own noise too, which then comes back."""
    floor, reach = _floor_and_reach(noise)
    factor = max(_LEAST_OWN * float(noise.spectrum(np.array([reach]))[0]) / floor, 1)
    return with_terms(replace(noise, terms=()).times(factor), terms)


@remembered
def continuum_dominates(model: Model) -> bool:
    """Whether a term promises more than the next line does, and so should be tried first."""
    data = model.data
    if not model.shows_its_noise:
        return False
    periodogram, criterion, peak = periodogram_of(model), data.criterion, highest_peak(model)
    price, unit = (
        criterion.price_list(model.n_lines + 1)[-1],
        criterion.unit(np.zeros(model.n_lines + 1))[0],
    )
    gain = scan_of(model).worth.max() * price if data.may_decay else peak.gain
    # More slow lines would only trace a drift, and take long to settle.
    is_slow = abs(data.band.frequencies(peak.group)[0]) * data.band.span < CROWDED
    if is_slow and model.n_lines and data.settings.may_be_colored and _shows_drift(model):
        return True
    if model.n_lines and _channels_drift(model):
        return True
    # A peak that explains so much is more likely one of a few lines and their aliases. But a
    # family would go on from there to take a whole red continuum for its harmonics.
    is_red = data.has_families and periodogram.continuum.begins_at_zero
    is_large = gain > _LARGE_SHARE * criterion.n_targets and not is_red
    if is_large or _periodogram_for(Lowpass, model).continuum.gain < max(gain, price) / unit:
        return False
    return bool(
        periodogram.prominence(peak.group[0]) * criterion.n_targets < _PLAINLY * price / unit
    )


def add_term_first(model: Model) -> Iterator[Model]:
    """Before any more lines: for a continuum, or for a drift that the lines so far leave."""
    if not (model.shows_its_noise and missing_from(model).n_missing):
        return
    rivals = list(add_separate_noise(model)) if _channels_drift(model) else []
    if continuum_dominates(model):
        rivals += add_term(model)
    elif _shows_drift(model):
        rivals += add_term(model, [Lowpass])
    # The better comes first: a shared term beside a separate one makes every fit far dearer.
    yield from sorted(rivals, key=lambda rival: rival.cost)


def _shows_drift(model: Model) -> bool:
    return not model.data.may_decay and periodogram_of(model).loudest_stretch.begins_at_zero


def _channels_drift(model: Model) -> bool:
    """Whether the next line would be slow. What channels do not share, no periodogram shows."""
    data = model.data
    if not (data.has_families and len(data.family.channels) > 1 and data.settings.may_be_colored):
        return False
    group = np.array([strength_in_channels(model).argmax()])
    return bool(abs(data.band.frequencies(group)[0]) * data.band.span < CROWDED)


def _best_of(model: Model, starts: list[Noise]) -> Iterator[Model]:
    """The model under the best noise near any start, whose last term may change its kind."""
    best, at = None, len(model.noise.terms)
    for start in (_alike_in_channels(model, each) for each in starts):
        moving, tried, own = terms_around(start, start.terms[at]), {start.terms[at].kind}, None
        candidates = [start]
        while candidates:
            if found := fitted_noise(model, candidates.pop(0), moving, own[0] if own else BETTER):
                own = found
                candidates = [
                    each
                    for each in _relatives(own[1], at, model.data.scales)
                    if each.terms[at].kind not in tried
                ]
                tried |= {each.terms[at].kind for each in candidates}
        best = own if own and (best is None or own[0] < best[0]) else best
    if best:
        yield model.under(best[1])


def _floor_and_reach(noise: Noise) -> tuple[float, float]:
    """The spectrum of the samples' own noise, and half of their mean rate."""
    t = noise.bars.t
    assert t is not None
    return noise.floor, len(t) / (t[-1] - t[0]) / 2


def _relatives(noise: Noise, at: int, scales: Scales) -> Iterator[Noise]:
    terms, (floor, reach) = noise.terms, _floor_and_reach(noise)
    powers = _spectra_at(noise, terms[at])[:, 0]
    depth = np.log1p(powers[at] / (floor + np.delete(powers, at).sum()))
    for other in terms[at].relatives(float(depth), reach):
        if other.is_symmetric and terms[at].is_symmetric:
            other = other.seen_as(terms[at])
        rival = *terms[:at], other.within(scales), *terms[at + 1 :]
        # Work goes as the square of the modes, and one steep filter is all that most series pass.
        n_steep = sum(len(each.modes()[0]) > _MANY_MODES and each.is_symmetric for each in rival)
        if n_steep <= 1 and _is_affordable(other):
            yield with_other_terms(noise, rival)


def _is_affordable(term: Term) -> bool:
    """A separate term has all its modes once for each channel."""
    return not term.is_separate or len(term.modes()[0]) == 1


def _seen_otherwise(model: Model, at: int) -> Iterator[Noise]:
    """Channels see a continuum alike, or each with a gain of its own, or each has its own."""
    noise, terms, count = model.noise, model.noise.terms, model.noise.bars.n_channels
    if terms[at].is_symmetric and count > 1:
        alike = replace(terms[at], gains=(), are_gains_given=False, is_separate=False)
        scaled = replace(alike, gains=terms[at].gains or (1.0,) * count)
        for other in alike, _in_units_of_y(alike, noise), scaled, replace(alike, is_separate=True):
            if other.kind != terms[at].kind and _may_pay_instead(model, terms[at], other):
                yield with_terms(noise, (*terms[:at], other, *terms[at + 1 :]))


def _may_pay_instead(model: Model, term: Term, other: Term) -> bool:
    """A gain or a course for each channel is dear to fit, so the residual has to hint at it."""
    if other.is_separate:
        return _is_affordable(other) and _correlates_within_channels(model)
    if term.is_separate or len(other.free_gains) == 0:
        return True
    own, others = (
        term_price(each, len(model.outliers), model.data.settings) for each in (term, other)
    )
    return _evidence_for_gains(model) > HOPEFUL * (others - own)


def _in_units_of_y(term: Term, noise: Noise) -> Term:
    """Of one size in all channels; a term without gains is as large as each channel varies."""
    assert noise.bars.channel_size is not None
    gains = 1 / noise.bars.channel_size
    gains /= np.mean(gains**2) ** 0.5
    return replace(term, gains=tuple(gains.tolist()), are_gains_given=True)


def _alike_in_channels(model: Model, start: Noise) -> Noise:
    """With its last term alike in whichever sense is the likelier."""
    *others, term = start.terms
    if start.bars.n_channels == 1 or term.is_separate or not term.is_symmetric:
        return start
    other = with_terms(start, (*others, _in_units_of_y(term, start)))
    return min(start, other, key=likelihood_of(model).value)


def _spectra_at(noise: Noise, term: Term) -> Array:
    """Of each of the noise's terms, at the centre of another and at its flanks."""
    peak = max(term.parts, key=lambda part: part.variance)
    places = peak.centre + peak.width * np.array([0, -2, 2])
    modes = (each.complex_modes(noise.bars.is_complex) for each in noise.terms)
    return np.array([spectrum_of(*each, places, None) for each in modes])


def terms_around(noise: Noise, term: Term) -> list[int] | None:
    """Those of the noise's terms that have the most power where one has."""
    if len(noise.terms) <= _N_MOVING:
        return None
    powers = _spectra_at(noise, term)
    shares = (powers / powers.sum(axis=0).clip(1e-300)).sum(axis=1)
    shares[[each is term for each in noise.terms]] = np.inf
    return np.argsort(-shares)[:_N_MOVING].tolist()
