"""Other frequencies at which a line would fit nearly as well."""

from collections.abc import Iterator

import numpy as np

from .._dictionary.atoms import stacked
from .._dictionary.component import frequency_of
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary
from .._search.aliases import LONG_SHOT, RIVAL_EVIDENCE, alias_frequencies, retuned
from .._search.criterion import Criterion
from .._search.polish import polish
from .._search.priors import frequency_prices
from .._typing import Array

_GRID_LOSS = 0.05  # of a sidelobe's power, by missing its top
_MOST_ENTRIES = 500_000  # samples times aliases that are tried
_FEWEST_TRIED = 8
_BATCH = 40
_N_POLISHED = 3
_MOST_MOVING = 8


def n_affordable(dictionary: FourierDictionary) -> int:
    """How many aliases can be tried by sums over the samples."""
    return max(_MOST_ENTRIES // dictionary.n_samples, _FEWEST_TRIED)


def exact_aliases(dictionary: FourierDictionary, frequencies: Array) -> Array:
    """For each line, another frequency of the band that gives the same samples, or NaN."""
    band = dictionary.band
    is_outside = (frequencies < band.low) | (frequencies > band.high)
    is_placed = band.expected.holds(frequencies) | band.combinations.holds(frequencies)
    may_have_one = band.holds_aliases | (is_outside & is_placed)
    if not may_have_one.any():
        return np.full(len(frequencies), np.nan)
    aliases = band.exact_aliases(frequencies)
    is_other = np.abs(aliases - frequencies[:, None]) * band.span >= 1e-3
    return np.fmin.reduce(np.where(is_other & may_have_one[:, None], aliases, np.nan), axis=1)


def rival_aliases(
    dictionary: FourierDictionary,
    criterion: Criterion,
    lines: Fit,
    residual: Array,
    is_searched: Array,
) -> Array:
    """For each searched line, an alias at which it would fit nearly as well, or NaN."""
    rivals, free = np.full(len(lines.location), np.nan), np.flatnonzero(is_searched)
    if len(free) == 0:
        return rivals
    unit = criterion.unit(lines.frequency)
    evidence = criterion.gains(lines) / unit
    view = dictionary.unbounded()
    # Other lines may be making up for a wrong alias, so where it is cheap they move too.
    all_move = len(free) ** 2 * _MOST_MOVING <= min(n_affordable(dictionary), _MOST_MOVING**3)
    for line in free:
        candidates = _long_shots(dictionary, lines.location[[line]], evidence[line])
        if len(candidates) == 0:
            continue
        group = np.append(line, free[free != line]) if all_move else np.array([line])
        location = lines.location[group]
        signal = residual + dictionary.sums(location).synthesize(stacked(lines.coef[group]))
        fitter = Fitter(view, dictionary.project(signal), may_shortcut=False)
        rivals[line] = _best_rival(fitter, criterion, fitter.fit(location), candidates, unit[line])
    return rivals


def _long_shots(dictionary: FourierDictionary, line: Array, evidence: float) -> Array:
    """The aliases that have a chance against one line of this evidence."""
    frequency = frequency_of(line)[0]
    lowest = 1 - _GRID_LOSS - LONG_SHOT / max(evidence, 1.0)
    offsets, heights = dictionary.window_of(line[0]).sidelobes
    limit = n_affordable(dictionary) // 2
    candidates = alias_frequencies(dictionary, frequency, offsets[heights > lowest][:limit])
    if dictionary.band.mean_rate is not None:
        return candidates  # outside, every line of nearly even times has close rivals
    return np.append(
        candidates, dictionary.surroundings.aliases(np.array([frequency]), lowest)[:limit]
    )


def _surcharge(dictionary: FourierDictionary, frequencies: Array) -> Array:
    """Outside a band that was chosen, a rival has to be the likelier of the two."""
    around = dictionary.surroundings
    is_excluded = around.holds(frequencies) & (not dictionary.band.is_a_guess)
    return around.surcharge(frequencies) + RIVAL_EVIDENCE * is_excluded


def _best_rival(
    fitter: Fitter, criterion: Criterion, fit: Fit, candidates: Array, unit: float
) -> float:
    """The frequency to which the first line can move at the least loss, if that is small."""
    dictionary = fitter.dictionary
    assert isinstance(dictionary, FourierDictionary)

    # Away from an expected frequency, the line has to pay for a search.
    own = fit.frequency[:1]
    freed, held = (criterion.prices(each)[0] for each in (dictionary.expected.freed(own), own))

    def loss(trial: Fit) -> float:
        savings = (criterion.prices(trial.frequency) - criterion.gains(trial))[1:].max(initial=0)
        change = criterion.misfit(trial.scatter) - criterion.misfit(fit.scatter) - savings
        # As in the objective, a slower rival has the better prior.
        prior = np.diff(frequency_prices(dictionary.band, np.append(own, trial.frequency[0])))
        change += freed - held + min(prior[0], 0) * unit
        return float(change / unit + _surcharge(dictionary, trial.frequency).sum())

    rival, bar = np.nan, RIVAL_EVIDENCE
    for trial in _moves(fitter, criterion, fit, 0, candidates, _N_POLISHED):
        if fitter.component.distance(trial.location[:1], fit.location).min() < 1:
            continue
        # Two lines at wrong aliases can make up for each other, so that neither moves alone.
        for other in range(1, len(fit.location)):
            if RIVAL_EVIDENCE <= loss(trial) < LONG_SHOT:
                aliases = _long_shots(dictionary, trial.location[[other]], 0.0)
                trial = min([trial, *_moves(fitter, criterion, trial, other, aliases, 1)], key=loss)
        is_back = fitter.component.distance(trial.location, fit.location[:1]).min() < 1
        if loss(trial) < bar and not is_back:
            rival, bar = trial.frequency[0], loss(trial)
    return rival


def _moves(
    fitter: Fitter, criterion: Criterion, fit: Fit, line: int, candidates: Array, count: int
) -> Iterator[Fit]:
    """The polished fits after the best few moves of one line."""
    assert isinstance(fitter.dictionary, FourierDictionary)
    starts = retuned(fit.location[np.full(len(candidates), line)], candidates)
    costs = _surcharge(fitter.dictionary, candidates) * criterion.unit(fit.frequency)[line]
    for first in range(0, len(starts), _BATCH):
        batch = starts[first : first + _BATCH]
        changes = fitter.changes_by_swaps(fit, np.full(len(batch), line), batch)
        costs[first : first + _BATCH] += criterion.rises(fit.scatter, changes)
    for at in np.argsort(costs)[:count]:
        location = fit.location.copy()
        location[line] = starts[at]
        yield polish(fitter, criterion, fitter.fit(location), 0.1, 5)
