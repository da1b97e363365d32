"""Coloured noise offers peaks without end to a model that takes it for white."""

from .._dictionary.fourier import LONG_SERIES
from .line_refiner import LineRefiner
from .local_level import highest_peak_is_noise, is_bumpy, looks_colored
from .refiner import Refiner

# A search crawls when a run adds less than one line for every so many that were there.
_CRAWL = 10
# Until there are this many lines, what looks like noise may well be a few more.
_FEWEST_LINES, _FEWEST_IF_LONG = 4, 20
_ENDLESS = 10.0  # lines like the highest peak that it would take to draw level with the noise


def crawls(model: Refiner, n_before: int) -> bool:
    """Whether the last run added few lines to many, and left a coloured residual."""
    is_slow = model.n_lines - n_before < n_before // _CRAWL
    return is_slow and isinstance(model, LineRefiner) and model.is_flat and looks_colored(model)


class Chase:
    """Watches one search under white noise, to end it when another noise should have its turn."""

    def __init__(self) -> None:
        self._next_contest = _FEWEST_LINES

    def is_on(self, model: Refiner) -> bool:
        if not (isinstance(model, LineRefiner) and model.is_flat):
            return False
        return model.remember("is chasing", lambda: self._test(model))

    def _test(self, model: LineRefiner) -> bool:
        is_long = model.dictionary.n_samples >= LONG_SERIES
        if model.n_lines < (_FEWEST_IF_LONG if is_long else self._next_contest):
            return False
        if is_long:
            return is_bumpy(model) and highest_peak_is_noise(model)
        if model.may_decay or not (looks_colored(model) and highest_peak_is_noise(model)):
            return False
        self._next_contest = 2 * model.n_lines  # each one costs a fit of the noise
        rival = model.stand_in
        lead = model.standing.value - rival.standing.value
        return lead > _ENDLESS * model.peak_evidence() and not is_bumpy(rival)
