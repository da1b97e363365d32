"""Moving all components at once to where they fit best."""

from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .criterion import Criterion

# In lobes: lines this close are collapsing into one, which takes very many steps.
COLLAPSED = 0.03
_STRIDE, _STRIDES_PER_STEP = 10.0, 2  # the first in units of evidence


def polish(fitter: Fitter, criterion: Criterion, fit: Fit, tolerance: float, n_steps: int) -> Fit:
    """Step until no step promises more than `tolerance` units of evidence."""
    if len(fit.location) == 0:
        return fit

    def misfit(fit: Fit) -> float:
        return float(criterion.misfit(fit.scatter))

    least_gain, damping = tolerance * criterion.unit(fit.frequency), 0.0
    # A damped line may start many widths away, so its long strides do not count.
    n_strides = n_steps * (fitter.component.n_parameters > 1) * _STRIDES_PER_STEP
    while n_steps:
        before = fit
        fit, damping = fitter.step(
            fit, misfit, least_gain, criterion.whitener(fit.scatter), damping
        )
        if fit is before or fitter.component.closest(fit.location) < COLLAPSED:
            break
        if n_strides and misfit(before) - misfit(fit) > _STRIDE * least_gain.max() / tolerance:
            n_strides -= 1
        else:
            n_steps -= 1
    return fit
