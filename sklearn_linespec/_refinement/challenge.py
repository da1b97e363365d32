"""Which lines may be noise, and whether they still pay once that noise is refitted without them."""

from typing import TypeVar

import numpy as np

from .._dictionary.fourier import LONG_SERIES
from .._dictionary.visits import Visits
from .._noise.likelihood import same_kind
from .._noise.update import updated_noise
from .._typing import Array
from .line_refiner import LineRefiner
from .refiner import Refiner, Standing

_Model = TypeVar("_Model", bound=Refiner)

# Lines fitted to noise trail off towards their price. One that gains this many times more is not.
_BEYOND_DOUBT = 4.0
# In cycles. Around a faster line, a long series has values enough to show any colour by itself.
_SLOW = 1000
_SAMPLES_PER_LINE = 9  # three for each of its parameters
_MOST_TIMES = 50_000  # more than any model has a use for
_N_CHALLENGED, _MOST_MARGINS = 3, 10


def may_hold_noise(model: Refiner) -> bool:
    """Whether lines trail off to their price, or are enough to pass through shared noise."""
    return model.remember("may hold noise", lambda: _may_hold_noise(model))


def _may_hold_noise(model: Refiner) -> bool:
    worth = model.worth()
    if (
        isinstance(model, LineRefiner)
        and model.dictionary.n_samples >= LONG_SERIES
        and model.is_flat
    ):
        worth = worth[np.abs(model.frequencies) * model.dictionary.band.span < _SLOW]
    if 1 <= worth.min(initial=np.inf) < _BEYOND_DOUBT:
        return True
    if not isinstance(model, LineRefiner) or model.n_lines == 0:
        return False
    frequencies = np.unique(np.abs(model.best.term_frequency))
    t = model.dictionary.t
    n_apart = Visits(t[:: 1 + len(t) // _MOST_TIMES]).count(frequencies)
    is_crowded = n_apart < _SAMPLES_PER_LINE * np.arange(1, len(frequencies) + 1)
    return bool((is_crowded & (n_apart < (model.dictionary.n_samples - 1) / 2)).any())


def challenged(model: _Model) -> _Model:
    """Drop the lines that do not pay their price once the noise is refitted without them."""
    if model.noise.n_parameters:
        for line in _doubtful_lines(model)[:_N_CHALLENGED]:
            if (rival := _without(model, line)).standing.is_ahead_of(model.standing):
                return challenged(rival)
    return model


def rivals_of(model: Refiner) -> list[tuple[Array, Standing]]:
    """The lines of the models that it has beaten, under each kind of noise that was offered."""
    return model.remember("rivals", list)


def margins(model: Refiner) -> Array:
    """By how much evidence each line beats its price if the noise may take its place.

    It is infinite for lines beyond doubt, and for those that no other noise has competed with.
    """
    result = np.full(model.n_lines, np.inf)
    if not isinstance(model, LineRefiner) or model.is_local:
        return result
    standing = model.standing
    for location, rival in rivals_of(model):
        if rival.tier == standing.tier and len(location) < model.n_lines:
            distance = model.fitter.component.distance(model.best.location, location)
            is_lost = distance.min(axis=1, initial=np.inf) > 0.5
            result[is_lost] = np.minimum(result[is_lost], rival.value - standing.value)
    for line in _doubtful_lines(model)[: _MOST_MARGINS if model.noise.n_parameters else 0]:
        result[line] = min(result[line], _without(model, line).standing.value - standing.value)
    return result


def _doubtful_lines(model: Refiner) -> Array:
    """Weakest first."""
    worth = model.worth()
    return np.argsort(worth)[: np.count_nonzero(worth < _BEYOND_DOUBT)]


def _without(model: _Model, line: int) -> _Model:
    """The model without one line, under its own noise refitted."""

    def refit() -> _Model:
        rest = np.delete(model.best.location, line, axis=0)
        residual = model.raw_residual(model.fit(rest))
        rival = model.under(updated_noise(model.noise, residual, [same_kind]))
        rival.adopt(rest)
        return rival

    return model.remember(("without", line), refit)
