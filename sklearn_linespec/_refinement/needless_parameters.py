"""A rate has a price, so a line that is not shown to decay keeps a rate of zero."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from .._dictionary.damped import half_width_of
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._linalg import regularized_inverse
from .polish import polish

if TYPE_CHECKING:
    from .damped_refiner import DampedRefiner

_BEYOND_DOUBT = 5.0  # standard errors
_ROUGH, _FINE = (0.02, 15), (1e-10, 60)


def without_needless_parameters(model: "DampedRefiner", fit: Fit) -> Fit:
    """Set rates to zero, least certain first, where that loses less than a false alarm gains."""
    if len(fit.location) == 0:
        return fit
    criterion, dictionary = model.criterion, copy.copy(model.dictionary)
    dictionary.component = model.damped.holding_undamped()
    fitter, unit = Fitter(dictionary, model.targets.y), criterion.unit(fit.frequency)
    information = model.fitter.linearize(fit, criterion.whitener(fit.scatter)).hessian
    variance = regularized_inverse(information, 1e-11 * information.diagonal() + 1e-300).diagonal()
    errors = np.sqrt(np.abs(variance[len(unit) :]) * unit / 2) / model.damped.span
    scores = half_width_of(fit.location) / errors
    price = min(ndtri(criterion.false_alarm_level), 0.0) ** 2 / 2 * unit
    for line in np.argsort(scores)[: np.count_nonzero(scores < _BEYOND_DOUBT)]:
        if half_width_of(fit.location)[line] == 0:
            continue
        location = fit.location.copy()
        half_width_of(location)[line] = 0.0
        trial = polish(fitter, criterion, fitter.fit(model.damped.confine(location)), *_ROUGH)
        is_significant = (criterion.gains(trial) >= criterion.prices(trial.frequency)).all()
        if is_significant and criterion.value(trial) - criterion.value(fit) < price[line]:
            fit = trial
    return polish(fitter, criterion, fitter.fit(fit.location), *_FINE)
