"""Moves that do for a band what others do for a line: harmonics, aliases, expected frequencies."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._noise.bandpass import Bandpass
from ..._noise.base import Noise
from ..._noise.correlated import with_terms
from ..._noise.cycles import is_cycle, is_peak
from ..._noise.terms import Lowpass, Term
from ..._typing import Array
from ..aliases import alias_frequencies
from ..model import Model
from ..priors import noise_price
from ..residuals import likelihood_of
from ..whitened import remembered
from .noise import BETTER, HOPEFUL, fitted_noise, with_fitted
from .terms import add_term, terms_around

_STRIDES = 2 ** np.arange(6)  # by which the count of harmonics may change at once
_FAINT = 0.01  # of the loudest harmonic's power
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


def most_harmonics(model: Model, frequency: float) -> int:
    """As many as a steady family may have, but none that even times fold back."""
    step, most = model.data.band.time_step, model.data.family.most_harmonics
    return max(min(most, int(0.5 / abs(frequency * step))), 1) if step else most


def tie_harmonics(model: Model) -> Iterator[Model]:
    """A band with more or fewer multiples, or as a slower fundamental's, while that pays."""
    most = model.data.family.most_harmonics if model.data.has_families else 1
    for at, band in cycles_of(model).items() if most > 1 else ():
        if _powers_of(model, band).max() < faint_power(model):
            continue
        terms, best = model.noise.terms, None
        noise = with_terms(model.noise, (*terms[:at], *terms[at + 1 :], band))
        for _ in range(most):
            bar = best[0] if best else BETTER
            fits = (
                fitted_noise(model, start, terms_around(start, start.terms[-1]), bar)
                for start in _with_other_harmonics(model, noise)
            )
            fits = (fit for fit in fits if fit and _shows_fundamental(model, fit[1]))
            if not (found := min(fits, key=lambda fit: fit[0], default=None)):
                break
            best, noise = found, found[1]
        if best:
            if abs(best[1].terms[-1].centre) < abs(band.frequency) - band.width:
                # A slower fundamental could stand in for a continuum that has not had its turn.
                yield from add_term(model, [Lowpass])
            yield model.under(best[1])


@remembered
def faint_power(model: Model) -> float:
    """Peaks below it lie in a loud cycle's skirts, which their harmonics would only trace."""
    powers = (_powers_of(model, band).max() for band in cycles_of(model).values())
    return _FAINT * max(powers, default=0.0)


def _powers_of(model: Model, band: Bandpass) -> Array:
    """Of each harmonic, with its steady part."""
    frequencies, span = model.lines.term_frequency, model.data.scales.span
    offsets = np.abs(frequencies - band.frequency * np.array(band.harmonics)[:, None])
    return band.variances + (offsets * span < 1) @ model.term_powers


def _shows_fundamental(model: Model, noise: Noise) -> bool:
    """Whether the last band's harmonics that are peaks, and not faint, have no common divisor."""
    band, scales = noise.terms[-1], model.data.scales
    assert isinstance(band, Bandpass)
    powers, parts = _powers_of(model, band), band.parts
    loud = np.flatnonzero(powers > _FAINT * powers.max()).tolist()
    return math.gcd(*(at + 1 for at in loud if is_peak(parts[at], noise, scales))) == 1


def _with_other_harmonics(model: Model, noise: Noise) -> Iterator[Noise]:
    """Hopeful starts for the last term: with fewer, with more, and on a fraction of its pitch."""
    band, searched = noise.terms[-1], model.data.band
    assert isinstance(band, Bandpass)

    def promise(start: Noise) -> float:
        return likelihood_of(model).value(start) + HOPEFUL * noise_price(start, model.data.settings)

    own, bar = len(band.harmonics), promise(noise)
    choices = [(1, own - _STRIDES), (1, own + _STRIDES)]
    choices += [(k, k * own + np.arange(2)) for k in (2, 3) if not band.n_expected]
    for divisor, counts in choices:
        if not searched.low <= band.frequency / divisor <= searched.high:
            continue
        counts = counts.clip(1, most_harmonics(model, band.frequency / divisor))
        starts: list[tuple[float, Noise]] = []
        for count in (each for each in dict.fromkeys(counts.tolist()) if each != own):
            starts.append((promise(start := _with_harmonics(noise, divisor, count)), start))
            # A shape may lack every other harmonic, so one step in vain is no end.
            if len(starts) > 1 and starts[-1][0] > min(bar, starts[-2][0]):
                break
        # A band that was fitted on its own is better than any start in its place.
        hopeful = [
            each for each in starts if each[0] < bar or len(each[1].terms) < len(noise.terms)
        ]
        if hopeful:
            yield min(hopeful, key=lambda each: each[0])[1]


def _with_harmonics(noise: Noise, divisor: int, count: int) -> Noise:
    """New ones start as high as the spectrum is there, and take the place of other bands."""
    *others, band = noise.terms
    assert isinstance(band, Bandpass)
    multiples, spacing = np.arange(1, count + 1) / divisor, band.frequency / divisor
    centres, widths = band.frequency * multiples, band.width * multiples**band.spread
    variances = (noise.floor + noise.spectrum(centres)) * np.pi * widths
    variances *= 1 if noise.bars.is_complex else 2
    is_new = (multiples % 1 > 0) | (multiples > len(band.harmonics))
    variances[~is_new] = band.variances[: count // divisor]

    def is_covered(part: Term, among: Array | slice = slice(None)) -> bool:
        reach = np.maximum(widths, part.width)
        return bool(((np.abs(centres - part.centre) < reach) & (reach < abs(spacing)))[among].any())

    rest = [
        term
        for term in others
        if term.is_symmetric
        or term.prior
        or not (is_covered(term) and any(is_covered(part, is_new) for part in term.parts))
    ]
    return with_terms(noise, (*rest, band.with_variances(variances, 1 / divisor)))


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
