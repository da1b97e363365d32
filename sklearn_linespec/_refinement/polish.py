"""Moving all components at once to where they fit best."""

from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .criterion import Criterion

# In lobes: lines this close are collapsing into one, which takes very many steps.
COLLAPSED = 0.03


def polish(fitter: Fitter, criterion: Criterion, fit: Fit, tolerance: float, n_steps: int) -> Fit:
    """Step until no step promises more than `tolerance` units of evidence."""
    if len(fit.location) == 0:
        return fit

    def misfit(fit: Fit) -> float:
        return float(criterion.misfit(fit.scatter))

    least_gain, damping = tolerance * criterion.unit(fit.frequency), 0.0
    for _ in range(n_steps):
        before = fit
        fit, damping = fitter.step(
            fit, misfit, least_gain, criterion.whitener(fit.scatter), damping
        )
        if fit is before or fitter.component.closest(fit.location) < COLLAPSED:
            break
    return fit
