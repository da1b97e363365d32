"""Moves that do for a band what others do for a line: harmonics, aliases, expected frequencies."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._noise.bandpass import Bandpass
from ..._noise.base import Noise
from ..._noise.correlated import with_terms
from ..._noise.cycles import is_cycle, is_peak
from ..._noise.periodogram import Scales
from ..._noise.terms import Lowpass
from ..aliases import alias_frequencies
from ..model import Model
from ..residuals import likelihood_of
from .noise import BETTER, fitted_noise, with_fitted
from .terms import add_term, terms_around

MOST_HARMONICS = 8  # each adds states to the filter, and higher ones overlap into a continuum
_N_AHEAD = 2  # harmonics that are tried beyond the highest so far
_N_SIDELOBES = 4


def cycles_of(model: Model) -> dict[int, Bandpass]:
    """The bands that are peaks, by their place among the terms."""
    noise, settings = model.noise, model.data.settings
    if not (settings.may_wander and settings.scales):
        return {}
    return {
        at: term
        for at, term in enumerate(noise.terms)
        if isinstance(term, Bandpass) and is_cycle(term, noise, settings.scales)
    }


def with_band(noise: Noise, at: int, band: Bandpass) -> Noise:
    return with_terms(noise, (*noise.terms[:at], band, *noise.terms[at + 1 :]))


def tie_harmonics(model: Model) -> Iterator[Model]:
    """A band with its multiples, or as one of a slower fundamental's, for as long as they pay."""
    most = min(model.data.family.most_harmonics, MOST_HARMONICS) if model.data.has_families else 1
    for at, band in cycles_of(model).items() if most > 1 else ():
        terms, best = model.noise.terms, None
        noise = with_terms(model.noise, (*terms[:at], *terms[at + 1 :], band))
        for _ in range(most):
            bar = best[0] if best else BETTER
            fits = (
                fitted_noise(model, start, terms_around(start, start.terms[-1]), bar)
                for start in _with_one_more_harmonic(model, noise, most)
            )
            # A slower fundamental that only fills in the continuum would halve the pitch.
            fits = (fit for fit in fits if fit and _shows_fundamental(fit[1], model.data.scales))
            if not (found := min(fits, key=lambda fit: fit[0], default=None)):
                break
            best, noise = found, found[1]
        if best:
            if abs(best[1].terms[-1].centre) < abs(band.frequency) - band.width:
                # A slower fundamental could stand in for a continuum that has not had its turn.
                yield from add_term(model, [Lowpass])
            yield model.under(best[1])


def _shows_fundamental(noise: Noise, scales: Scales) -> bool:
    """Whether the last band's harmonics that are peaks have no common divisor."""
    band = noise.terms[-1]
    assert isinstance(band, Bandpass)
    is_seen = [is_peak(part, noise, scales) for part in band.parts]
    return np.gcd.reduce(np.compress(is_seen, band.harmonics)) == 1


def _with_one_more_harmonic(model: Model, noise: Noise, most: int) -> Iterator[Noise]:
    """Of the last term. It takes the place of any other band that is there."""
    *others, band = noise.terms
    assert isinstance(band, Bandpass)
    searched, highest = model.data.band, band.harmonics[-1]
    choices = [(1, k) for k in range(1, highest + _N_AHEAD + 1) if k not in band.harmonics]
    choices += [(2, 1), (2, 3), (3, 1), (3, 2), (3, 4)] * (not band.n_expected)
    for divisor, k in choices:
        slower = replace(band, frequency=band.frequency / divisor, width=band.width_of(1 / divisor))
        centre, width = k * slower.frequency, slower.width_of(k)
        is_folded = searched.time_step and abs(centre) * searched.time_step > 0.5
        if max(k, divisor * highest) > most or is_folded:
            continue
        if not searched.low <= slower.frequency <= searched.high:
            continue
        rest = [
            term
            for term in others
            if term.is_symmetric
            or term.prior
            or not abs(term.centre - centre) < max(width, term.width) < abs(slower.frequency)
        ]
        # It starts as high as the spectrum is there already.
        density = noise.floor + float(noise.spectrum(np.array([centre]))[0])
        variances = {divisor * own: variance for own, variance in band.variances.items()}
        variances[k] = density * np.pi * width * (1 if searched.is_signed else 2)
        yield with_terms(noise, (*rest, slower.with_variances(variances)))


def alias_of(model: Model, at: int, band: Bandpass) -> Noise | None:
    """The noise with the band at the best of its aliases, if the sampling gives it any."""
    strongest = band.harmonics[int(np.argmax(band.shares))]
    offsets = model.data.grid.window.sidelobes[0]
    offsets = offsets[offsets > 2 * band.width * strongest][:_N_SIDELOBES] / strongest
    centres = alias_frequencies(model.data.grid, band.frequency, offsets)
    centres = centres[np.abs(centres - band.frequency) > 2 * band.width]
    rivals = (replace(band, frequency=centre, n_expected=0) for centre in centres.tolist())
    starts = (with_band(model.noise, at, rival) for rival in rivals)
    return min(starts, key=lambda start: likelihood_of(model).value(start), default=None)


def move_to_alias(model: Model) -> Iterator[Model]:
    for at, band in cycles_of(model).items():
        if start := alias_of(model, at, band):
            yield from with_fitted(model, start, [at])


def move_to_expected(model: Model) -> Iterator[Model]:
    """About an expected frequency, a band pays for no search."""
    expected = model.data.dictionary.expected.frequencies
    for at, band in cycles_of(model).items() if len(expected) else ():
        nearest = float(expected[np.abs(expected - band.frequency).argmin()])
        if not band.n_expected and abs(nearest - band.frequency) < band.width:
            fixed = replace(band, frequency=nearest, n_expected=len(expected))
            yield from with_fitted(model, with_band(model.noise, at, fixed), [at])
