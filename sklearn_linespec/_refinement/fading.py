"""Signs that a series dies away: in what a fit leaves, and in the lines that imitate a decay."""

from dataclasses import replace

import numpy as np
from scipy.stats import mannwhitneyu

from .._dictionary.atoms import cisoids, group_norms
from .._dictionary.channels import Channels
from .._dictionary.damped import Damped, half_width_of
from .._typing import Array
from .damped_refiner import DampedRefiner
from .line_refiner import LineRefiner

_CLEARLY = 2.0  # times as large at the start
_CHANCE = 1e-5
_FEWEST_ROWS = 4
_SETTLED = 3  # stretches, after which a series must not be loud again
_N_LINES, _MOST_NEIGHBOURS = 3, 8
_NEIGHBOURHOOD = 8.0  # in units of 1/T
_HALVES = 1.25  # a line that is clearly larger at the start has 1.4 times more in the first half
_N_ERRORS = 4.0
_DECISIVE = 10.0  # in evidence


def residual_fades(sizes: Array) -> bool:
    """Whether some first stretch of rows is clearly larger than any that comes well after it."""
    total, length = np.append(0.0, np.cumsum(sizes)), len(sizes) // (_SETTLED + 1)
    while length >= _FEWEST_ROWS:
        means = np.diff(total[::length])
        if means[0] > _CLEARLY * means[_SETTLED:].max():
            first, later = sizes[:length], sizes[_SETTLED * length :]
            is_typical = np.median(first) > _CLEARLY * np.median(later)
            if is_typical and mannwhitneyu(first, later, alternative="greater").pvalue < _CHANCE:
                return True
        length = length * 2 // 3
    return False


def lines_fade(model: LineRefiner) -> bool:
    """Whether a damped line explains one of the strongest, and its neighbours, far better."""
    fit, band = model.best, model.dictionary.band
    if model.n_lines == 0:
        return False
    order = np.argsort(-group_norms(fit.coef))
    for line in order[:_N_LINES]:
        is_near = band.nearest(fit.frequency[order], fit.frequency[[line]]) < _NEIGHBOURHOOD
        cluster = order[is_near][:_MOST_NEIGHBOURS]
        if cluster[0] == line:
            signal = model.residual() + model.fitter.signal(
                fit.location[cluster], fit.coef[cluster]
            )
            is_suspect = _is_stronger_early(model, signal, fit.frequency[[line]])
            if is_suspect and _is_damped(model, signal, fit.frequency[cluster]):
                return True
    return False


def _is_stronger_early(model: LineRefiner, signal: Array, frequency: Array) -> bool:
    """A glance, which spares nearly all steady series a fit."""
    t, noise, whitener = (
        model.dictionary.t,
        model.noise,
        model.criterion.whitener(model.best.scatter),
    )
    atom, middle = noise.whiten(cisoids(t, frequency))[:, 0].conj(), t.searchsorted(t.mean())
    halves, signal = (slice(middle), slice(middle, None)), np.dot(signal, whitener)
    norms = np.array([np.vdot(atom[rows], atom[rows]).real for rows in halves]).clip(1e-300)
    early, late = np.array([np.linalg.norm(atom[rows] @ signal[rows]) for rows in halves]) / norms
    variance = model.criterion.unit(frequency)[0] / 2 * (1 / norms).sum() / model.dictionary.width
    return bool(early > _HALVES * late and early - late > _N_ERRORS * np.sqrt(variance))


def _is_damped(model: LineRefiner, signal: Array, frequencies: Array) -> bool:
    t, band, criterion = model.dictionary.t, model.dictionary.band, model.criterion
    damped = Damped(t, band, Channels.single(len(t)))
    targets = replace(model.targets, y=signal)
    rival = DampedRefiner(model.dictionary.of_kind(damped), targets, criterion, model.max_lines)
    steady = rival.fit(damped.lines(frequencies))
    fit = rival.settled(np.vstack([rival.lines_at(frequencies[:1]), steady.location[1:]]))
    folds = 2 * np.pi * half_width_of(fit.location) * band.span
    lead = (criterion.value(steady) - criterion.value(fit)) / criterion.unit(frequencies)[0]
    return bool(lead > _DECISIVE and folds.max(initial=0) > np.log(_CLEARLY))
