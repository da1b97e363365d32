"""Coloured noise offers peaks without end to a model that takes it for white."""

import math

from .._dictionary.fourier import LONG_SERIES
from .line_refiner import LineRefiner
from .local_level import highest_peak_is_noise, is_bumpy, looks_colored
from .refiner import Refiner

# A search crawls when a run adds less than one line for every so many that were there.
_CRAWL = 10
# Until there are this many lines, what looks like noise may well be a few more.
_FEWEST_LINES, _FEWEST_IF_BUMPY = 4, 20
_LARGEST_SHARE = 0.125  # of the residual: with a peak that explains more, a few lines may be all
_ENDLESS = 10.0  # lines like the highest peak that it would take to draw level with the noise


def crawls(model: Refiner, n_before: int) -> bool:
    """Whether the last run added few lines to many, and left a coloured residual."""
    is_slow = model.n_lines - n_before < n_before // _CRAWL
    return is_slow and isinstance(model, LineRefiner) and model.is_flat and looks_colored(model)


class Chase:
    """Watches one search, to end it when a richer noise should have its turn."""

    def __init__(self) -> None:
        self._next_contest: float = _FEWEST_LINES

    def end_contests(self) -> None:
        """Correlated noise is being offered. If it loses, the search has to go on."""
        self._next_contest = math.inf

    def is_on(self, model: Refiner) -> bool:
        if not isinstance(model, LineRefiner) or model.is_local:
            return False
        key = "is chasing", math.isfinite(self._next_contest)
        return model.remember(key, lambda: self._test(model))

    def _test(self, model: LineRefiner) -> bool:
        if model.n_lines >= _FEWEST_IF_BUMPY and is_bumpy(model) and highest_peak_is_noise(model):
            return True
        # Correlated noise is dear to try on a long series, whose lines are cheap.
        if model.n_lines < self._next_contest or model.dictionary.n_samples >= LONG_SERIES:
            return False
        peak = model.peak_evidence()
        share = peak * model.criterion.unit(model.frequencies)[0] / model.white.n_targets
        if model.may_decay or not model.is_flat or share > _LARGEST_SHARE:
            return False
        if not (looks_colored(model) and highest_peak_is_noise(model)):
            return False
        self._next_contest = 2 * model.n_lines  # each one costs a fit of the noise
        rival = model.stand_in
        lead = model.standing.value - rival.standing.value
        return lead > _ENDLESS * peak and not is_bumpy(rival)
