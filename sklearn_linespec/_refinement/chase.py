"""Coloured noise offers peaks without end to a model that takes it for white."""

import math

from .._dictionary.fourier import LONG_SERIES
from .budget import SMALL_MODEL
from .line_refiner import LineRefiner
from .local_level import highest_peak_is_noise, is_bumpy, looks_colored, share_in_peaks
from .refiner import Refiner

# A search crawls when a run adds less than one line for every so many that were there.
_CRAWL = 10
# Until there are this many lines, what looks like noise may well be a few more.
_FEWEST_LINES, _FEWEST_IF_LONG = 4, 20
_LARGEST_SHARE = 0.125  # of the residual: with a peak that explains more, a few lines may be all
_ENDLESS = 10.0  # lines like the highest peak that it would take to draw level with the noise
# Until it is fitted, a forest of true lines looks like a bump of noise. But its peaks add up to all
# of the bump, and its lines settle in few steps of the `Budget`.
_IN_REACH = 0.8
_PATIENCE, _PATIENCE_IF_CORRELATED = 100, 25
_NOISE_FREE = 1e-3  # of the variance


def has_run_enough(model: Refiner, n_before: int) -> bool:
    """Whether a solver's run has left a coloured residual, to which another would add little."""
    if not (isinstance(model, LineRefiner) and model.is_flat):
        return False
    crawls = model.n_lines - n_before < n_before // _CRAWL
    return looks_colored(model) if crawls else _is_out_of_reach(model)


def _is_out_of_reach(model: LineRefiner) -> bool:
    """Whether a long series has a bump that all the lines still allowed cannot fill."""
    is_costly = model.n_lines >= _FEWEST_IF_LONG and model.dictionary.n_samples >= LONG_SERIES
    if not is_costly or model.may_decay or not model.is_flat:
        return False
    return is_bumpy(model) and model.remember("in peaks", lambda: share_in_peaks(model)) < _IN_REACH


class Chase:
    """Watches one search, even within a solver's run, to end it for a richer noise."""

    def __init__(self) -> None:
        self._next_contest: float = _FEWEST_LINES
        self._spent_before, self._has_outlasted_correlation = 0.0, False

    def next_noise(self, model: Refiner) -> None:
        """A richer noise is being offered. If it loses, the search has to go on."""
        self._next_contest, self._spent_before = math.inf, model.budget.spent

    def is_endless(self, model: Refiner) -> bool:
        """Whether many lines leave next to nothing, and yet neither noise could end the search."""
        if not self._has_outlasted_correlation or model.n_free < SMALL_MODEL:
            return False
        left, whole = (model.raw_residual(fit).values for fit in (model.best, model.empty))
        is_kept = model.noise.is_kept
        return bool((left[is_kept].var(axis=0) < _NOISE_FREE * whole[is_kept].var(axis=0)).all())

    def is_on(self, model: Refiner) -> bool:
        """Whether the search should end here. Each call may put off the next contest."""
        if not isinstance(model, LineRefiner) or model.is_local:
            return False
        patience = _PATIENCE if model.is_flat else _PATIENCE_IF_CORRELATED
        if model.budget.spent - self._spent_before > patience and is_bumpy(model):
            self._has_outlasted_correlation |= not model.is_flat
            return True
        # Correlated noise is dear to try on a long series, whose lines are cheap.
        if model.dictionary.n_samples >= LONG_SERIES:
            return _is_out_of_reach(model) and highest_peak_is_noise(model)
        may_contest = math.isfinite(self._next_contest)
        return may_contest and model.remember("loses", lambda: self._loses_to_correlation(model))

    def _loses_to_correlation(self, model: LineRefiner) -> bool:
        if model.n_lines < self._next_contest:
            return False
        peak = model.peak_evidence()
        share = peak * model.criterion.unit(model.frequencies)[0] / model.white.n_targets
        if model.may_decay or not model.is_flat or share > _LARGEST_SHARE:
            return False
        # Neighbours also correlate if lines fill the band evenly, so that is no sign here.
        if not (is_bumpy(model) and highest_peak_is_noise(model)):
            return False
        self._next_contest = 2 * model.n_lines  # each one costs a fit of the noise
        rival = model.stand_in
        lead = model.standing.value - rival.standing.value
        return lead > _ENDLESS * peak and not is_bumpy(rival)
