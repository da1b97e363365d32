"""A line is no more certain than its lead over the best model that does without it."""

import numpy as np

from .._search.model import Model
from .._search.moves.noise import BEYOND_DOUBT, refit_noise
from .._search.priors import precision_prices, slowness_prices
from .._typing import Array

_MOST_REFITS = 10


def margins_of(model: Model, rivals: list[tuple[Array, float]]) -> Array:
    """By how much evidence each line beats its price if the noise may take its place.

    It is infinite for lines that no other noise has competed with.
    """
    data, fit, result = model.data, model.lines, np.full(model.n_lines, np.inf)
    if model.n_lines == 0:
        return result
    for location, cost in rivals:
        if len(location) < model.n_lines:
            distance = data.fitter.component.distance(fit.location, location)
            is_lost = distance.min(axis=1, initial=np.inf) > 0.5
            result[is_lost] = np.minimum(result[is_lost], cost - model.cost)
    may_refit = model.noise.n_parameters and not model.is_out_of_work
    for line in np.argsort(model.worth)[: _MOST_REFITS if may_refit else 0]:
        if model.worth[line] < BEYOND_DOUBT and np.isinf(result[line]):
            rest = model.with_fit(data.fit(np.delete(fit.location, line, axis=0)))
            result[line] = next(refit_noise(rest), rest).cost - model.cost
    # A false alarm is a chance under noise, to which these priors add nothing.
    return result + precision_prices(data, fit, model.gains) + slowness_prices(data, fit)
