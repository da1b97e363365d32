"""Values that follow the count of nearly even steps, as monthly totals do, and not their dates.

Fitted on the dates, their lines leave a pattern: the calendar's rounding times their own slope.
"""

from dataclasses import replace

import numpy as np

from .._dictionary.fourier import FourierDictionary
from .._dictionary.lattice import lattice_phase
from .line_refiner import LineRefiner
from .polish import polish

_POLISH = (0.1, 5)


def drop_rounding_lines(model: LineRefiner) -> float:
    """Drop the lines that only make up for that. Return how much lower a misfit even steps give."""
    dictionary, criterion = model.dictionary, model.criterion
    if (rate := dictionary.band.mean_rate) is None or model.n_lines == 0:
        return 0.0
    phase = lattice_phase(dictionary.t, rate)
    times = (np.rint(dictionary.t * rate - phase) + phase) / rate
    band = replace(dictionary.band, sampling_rate=rate, mean_rate=None)
    component = dictionary.component.on(times, band)
    evenly = FourierDictionary(times, dictionary.noise, dictionary.fixed, band, component)
    rival = type(model)(evenly, model.targets, criterion, model.max_lines)
    location = model.best.location
    needed = location[rival.survivors(rival.fit(location), 1.0, model.n_lines)]
    even = polish(rival.fitter, criterion, rival.fit(needed), *_POLISH)
    if criterion.value(even) >= criterion.value(model.best):
        return 0.0
    if len(needed) < len(location):
        model.adopt(needed)
    return float(criterion.misfit(model.best.scatter) - criterion.misfit(even.scatter))
