"""Levenberg–Marquardt on all frequencies at once, with the amplitudes eliminated."""

import numpy as np

from .._dictionary.joint_fit import JointFit, JointFitter
from .criterion import Criterion

# In units of 1/T: a longer step could leave the line's own lobe.
_LONGEST_STEP = 0.25
_MOST_DAMPING = 1e3
# In units of 1/T: lines this close are collapsing into one, which takes very many steps.
COLLAPSED = 0.03


def polish(
    fitter: JointFitter, criterion: Criterion, fit: JointFit, tolerance: float, n_steps: int
) -> JointFit:
    """Move the lines until no step promises more than `tolerance` units of evidence."""
    band = fitter.dictionary.band
    if len(fit.location) == 0:
        return fit
    misfit, damping = criterion.misfit(fit.scatter), 1e-9
    unit = criterion.unit(fit.location)
    for _ in range(n_steps):
        frequencies = fit.location
        model = fit.linearize(criterion.whitener(fit.scatter))
        curvature = model.hessian.diagonal()
        nudged = band.confine(frequencies + np.sign(model.descent) * 1e-4 / band.span)
        is_free = (np.abs(nudged - frequencies) * band.span > 1e-5) & (curvature > 0)
        hessian, descent = model.hessian[is_free][:, is_free], model.descent[is_free]
        while True:
            step = np.zeros(len(frequencies))
            step[is_free] = np.linalg.solve(
                hessian + np.diag(damping * curvature[is_free]), descent
            )
            if np.abs(step * model.descent / unit).sum() < tolerance or damping > _MOST_DAMPING:
                return fit
            step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            trial = fitter.fit(band.confine(frequencies + step / band.span))
            trial_misfit = criterion.misfit(trial.scatter)
            if trial_misfit < misfit:
                break
            damping = max(10 * damping, 1e-2)
        fit, misfit, damping = trial, trial_misfit, max(damping / 10, 1e-9)
        if (np.diff(np.sort(fit.location)) * band.span < COLLAPSED).any():
            break
    return fit
