"""From any lines to the nearest that a model may have: polished, distinct and significant."""

import numpy as np

from .._dictionary.component import BROAD, frequency_of
from .._dictionary.fit import Fit
from .._linalg import regularized_inverse
from .._typing import Array
from .merging import degenerate_lines, without
from .polish import polish
from .whitened import Whitened

# Tolerances in units of evidence, and step limits: for comparing models, and for the answer.
ROUGH = (0.02, 15)
FINE = (1e-10, 60)
HOPELESS = 0.6  # of its price: a line that was polished under another noise gains little more
_LINES_PER_TOLERANCE = 8
_MANY, _STINT = 16, 3  # a model of so many lines is looked over after every few steps
_PATIENCE = 3  # lines that are taken out in vain
SAME_PLACE = 0.15  # in units of 1/T
# Lines that cancel count as two only if their amplitudes are so many standard errors from zero.
# Broad lines overlap by nature, and opposite phases are no sign of a drift.
_CERTAIN, _CERTAIN_IF_BROAD = 10.0, 3.0


def slack(frequencies: Array) -> float:
    """The factor on tolerances in evidence, to which each of many lines adds its share."""
    return max(1.0, len(frequencies) / _LINES_PER_TOLERANCE)


def settled(data: Whitened, location: Array) -> Fit:
    return (
        simplified(data, data.fit(location)) if data.dictionary.is_grid else pruned(data, location)
    )


def resettled(data: Whitened, location: Array) -> Fit:
    """As `settled`, for lines that were so under another noise."""
    if not data.dictionary.is_grid:
        return pruned(data, location)
    start = pruned(data, location, HOPELESS)
    fit = simplified(data, start)
    # A close pair may collapse when it is polished again. That loss would veto every new noise.
    if len(fit.location) < len(start.location) and data.criterion.loss(start, fit) > 0:
        held = pruned(data, start.location)
        if data.criterion.loss(held, fit) > 0 and len(_merged(data, held)) == len(held.location):
            return held
    return fit


def pruned(data: Whitened, location: Array, share_of_price: float = 1.0) -> Fit:
    """The fit of those lines that gain a share of their price where they stand."""
    fit = data.fit(location)
    kept = survivors(data, fit, share_of_price, len(location))
    return fit if len(kept) == len(location) else data.fit(location[kept])


def truncated(data: Whitened, fit: Fit, n_lines: int, is_safe: Array) -> Fit:
    """The fit of the most significant lines, and of any that are safe."""
    fit = data.fit(fit.location[survivors(data, fit, None, len(fit.location) - n_lines, is_safe)])
    return polished(data, fit, ROUGH) if data.dictionary.is_grid else fit


def survivors(
    data: Whitened,
    fit: Fit,
    share_of_price: float | None,
    most_drops: int,
    is_safe: Array | None = None,
) -> Array:
    """Indices left after dropping the weakest lines one at a time.

    It stops when all gain a share of their price; without a share, only at `most_drops`.
    """
    kept = np.arange(len(fit.location))
    for _ in range(min(most_drops, len(kept))):
        gains, prices = data.criterion.gains(fit), data.criterion.prices(fit.frequency)
        gains = gains if is_safe is None else np.where(is_safe[kept], np.inf, gains)
        if share_of_price is None:
            weakest = int((gains - prices).argmin())
        else:
            weakest = int((gains / prices).argmin())
            if gains[weakest] >= share_of_price * prices[weakest]:
                break
        kept, fit = np.delete(kept, weakest), fit.without(weakest)
    return kept


def polished(data: Whitened, fit: Fit, effort: tuple[float, int]) -> Fit:
    """Move, merge and drop until every line is sound and significant where it stands."""
    (tolerance, n_left), n_fits = effort, data.fitter.n_fits - 1
    while len(fit.location):
        # Among many lines some pair is always collapsing, and holds up all the others.
        is_crowded = len(fit.location) >= _MANY and effort is ROUGH and not data.may_decay
        stint, before = min(_STINT, n_left) if is_crowded else n_left, fit
        fit = polish(data.fitter, data.criterion, fit, tolerance * slack(fit.frequency), stint)
        data.settings.budget.spend(len(fit.location), data.fitter.n_fits - n_fits)
        n_fits = data.fitter.n_fits
        location = _merged(data, fit)
        if len(location) == len(fit.location):
            # A few at a time: the others may need to move before they can be judged.
            location = location[survivors(data, fit, 1.0, 1 + len(location) // 4)]
        if (combinations := data.band.combinations).order > 1:
            # One that has lost a mode is a free line, and so may not lie outside the band.
            frequencies = frequency_of(location)
            location = location[data.holds(frequencies) | combinations.holds(frequencies)]
        if len(location) < len(fit.location):
            is_spent = effort is ROUGH and data.settings.budget.stops(len(location))
            fit, n_left = data.fit(location), 1 if is_spent else effort[1]
        elif fit is before or (n_left := n_left - stint) == 0:
            break
    return fit


def simplified(data: Whitened, fit: Fit) -> Fit:
    """Polished, and without the lines whose work their neighbours can take over by moving."""
    fit, criterion = polished(data, fit, ROUGH), data.criterion
    tried = np.empty(0)  # in vain
    while len(fit.location) > 1 and len(tried) < _PATIENCE:
        worth = criterion.gains(fit, _free_covariance(data, fit)) / criterion.prices(fit.frequency)
        worth[data.band.nearest(fit.frequency, tried) < SAME_PLACE] = np.inf
        line = int(worth.argmin())
        if worth[line] >= 1:
            break
        trial = polished(data, data.fit(without(data.grid, fit, [line])), ROUGH)
        if criterion.loss(fit, trial) < 0:
            fit = trial
        else:
            tried = np.append(tried, fit.frequency[line])
    return fit


def standard_errors(data: Whitened, fit: Fit) -> Array:
    """Of damped lines' frequencies, and in a second row those of their half widths."""
    information = data.fitter.linearize(fit, data.criterion.whitener(fit.scatter)).hessian
    inverse = regularized_inverse(information, 1e-11 * information.diagonal() + 1e-200)
    variances = np.abs(inverse.diagonal()).reshape(2, -1) * data.criterion.unit(fit.frequency)
    return np.sqrt(variances / 2) / data.band.span


def _merged(data: Whitened, fit: Fit) -> Array:
    def find(is_certain: Array) -> list[int]:
        return degenerate_lines(data.grid, fit, data.criterion, is_certain)

    if not find(np.zeros(len(fit.location), bool)):
        return fit.location
    whitener = data.criterion.whitener(fit.scatter)
    added = fit.added_scatters(_free_covariance(data, fit)).traces(whitener)
    evidence = added / data.criterion.unit(fit.frequency)
    is_broad = data.fitter.component.lobes(fit.location) > BROAD
    certain = np.where(is_broad, _CERTAIN_IF_BROAD, _CERTAIN)
    return without(data.grid, fit, find(evidence > certain**2 / 2))


def _free_covariance(data: Whitened, fit: Fit) -> Array:
    """The inverse Gram matrix, widened for locations free to move."""
    if data.are_expected(fit).all():
        return fit.inverse
    model = data.fitter.linearize(fit, data.criterion.whitener(fit.scatter))
    n_terms, width, n_targets = fit.coef.shape
    curvature = np.abs(model.hessian.diagonal())
    inverse = regularized_inverse(
        model.hessian, 1e-9 * curvature + 1e-12 * curvature.max() + 1e-300
    )
    coupling = model.coupling.reshape(n_terms * width, n_terms, width)
    drift = np.einsum("ckw,pkwt->pktc", coupling, model.tangents)
    drift = fit.tie(drift.reshape(len(model.tangents) * n_terms, -1))
    spread = (inverse @ drift).reshape(-1, len(coupling))
    return fit.inverse + spread.T @ drift.reshape(spread.shape).conj() / n_targets
