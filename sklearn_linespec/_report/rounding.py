"""Values that follow the count of nearly even steps, as monthly totals do, and not their dates.

Fitted on the dates, their lines leave a pattern: the calendar's rounding times their own slope.
"""

from dataclasses import replace

import numpy as np

from .._dictionary.fourier import FourierDictionary
from .._dictionary.lattice import lattice_phase
from .._search.model import Model
from .._search.polish import polish
from .._search.settling import survivors

_TOLERANCE, _MOST_STEPS = 0.1, 5


def without_rounding_lines(model: Model) -> tuple[Model, float]:
    """Without the lines that only make up for that; and how much lower a misfit even steps give."""
    data, dictionary, criterion = model.data, model.data.grid, model.data.criterion
    if (rate := dictionary.band.mean_rate) is None or model.n_lines == 0:
        return model, 0.0
    phase = lattice_phase(dictionary.t, rate)
    times = (np.rint(dictionary.t * rate - phase) + phase) / rate
    band = replace(dictionary.band, sampling_rate=rate, mean_rate=None)
    # Free lines are the default, which alone has tables.
    component = (
        None if dictionary is dictionary.of_lines() else dictionary.component.on(times, band)
    )
    evenly = FourierDictionary(times, dictionary.noise, dictionary.fixed, band, component)
    rival, location = data.with_dictionary(evenly), model.lines.location
    rival = rival.near(location, model.lines.coef)
    needed = location[survivors(rival, rival.fit(location), 1.0, model.n_lines)]
    start = Model(rival, rival.fit(needed))
    even = polish(rival.fitter, criterion, start.lines, _TOLERANCE, 1)
    # The first step gains the most, and the later ones are dear on a long series.
    if start.cost - _MOST_STEPS * (start.cost - Model(rival, even).cost) < model.cost:
        even = polish(rival.fitter, criterion, even, _TOLERANCE, _MOST_STEPS - 1)
    if Model(rival, even).cost >= model.cost:
        return model, 0.0
    if len(needed) < len(location):
        model = model.with_lines(needed)
    return model, float(criterion.misfit(model.lines.scatter) - criterion.misfit(even.scatter))
