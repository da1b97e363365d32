"""A parameter has a price, so a line that is not shown to decay keeps a rate of zero."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from .._dictionary.damped import half_width_of
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._search.polish import polish
from .._search.settling import FINE, ROUGH, standard_errors
from .._search.whitened import Whitened

_BEYOND_DOUBT = 5.0  # standard errors


def without_needless_parameters(data: Whitened, fit: Fit) -> Fit:
    """Set parameters to zero one by one, where that loses less than a false alarm would gain."""
    if len(fit.location) == 0:
        return fit
    criterion, dictionary = (
        data.criterion,
        data.grid.of_kind(data.damped.holding_undamped()),
    )
    fitter, unit = Fitter(dictionary, data.targets.y), criterion.unit(fit.frequency)
    for line, parameter, price in list(_doubtful(data, fit)):
        location = fit.location.copy()
        location[line, parameter] = 0.0
        trial = polish(fitter, criterion, fitter.fit(data.damped.confine(location)), *ROUGH)
        is_significant = criterion.gains(trial)[line] >= criterion.prices(trial.frequency)[line]
        if is_significant and criterion.loss(fit, trial) < price * unit[line]:
            fit = trial
    return polish(fitter, criterion, fitter.fit(fit.location), *FINE)


def _doubtful(data: Whitened, fit: Fit) -> Iterator[tuple[int, int, float]]:
    """Lines, each with a parameter that may be zero, and the evidence that it would need not to."""
    risk = data.criterion.false_alarm_level
    for line in np.flatnonzero(data.damped.may_only_relax(fit.location)):
        yield int(line), 0, -np.log(risk)  # a frequency brings a phase with it
    scores = half_width_of(fit.location) / standard_errors(data, fit)[1]
    for line in np.argsort(scores):
        if 0 < scores[line] < _BEYOND_DOUBT:
            yield int(line), 1, min(ndtri(risk), 0.0) ** 2 / 2
