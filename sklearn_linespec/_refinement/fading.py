"""Signs that a series dies away: in what a fit leaves, and in the lines that imitate a decay."""

from dataclasses import replace

import numpy as np
from scipy.stats import mannwhitneyu

from .._dictionary.atoms import cisoids, group_norms
from .._dictionary.channels import Channels
from .._dictionary.damped import Damped, half_width_of
from .._dictionary.fit import Fit
from .._dictionary.fourier import LONG_SERIES, FourierDictionary
from .._linalg import product
from .._typing import Array
from .damped_refiner import DampedRefiner
from .hidden import can_count
from .line_refiner import LineRefiner
from .local_level import is_bumpy
from .width_scan import WidthScan

_CLEARLY = 2.0  # times as large at the start
_CHANCE = 1e-5
_FEWEST_ROWS = 4
_SETTLED = 3  # stretches, after which a series must not be loud again
_N_LINES, _MOST_NEIGHBOURS = 3, 8
_NEIGHBOURHOOD = 8.0  # in units of 1/T
_HALVES = 1.25  # a line that is clearly larger at the start has 1.4 times more in the first half
_HINT, _N_ERRORS = 3.0, 4.0  # standard errors
_FEWEST_TURNS = 3.0  # in units of 1/T, from a drift to the line's lobe
_DECISIVE = 10.0  # in evidence


def residual_sizes(t: Array, residual: Array, is_kept: Array, y: Array) -> Array:
    """Of a whitened residual at each time. Rows set aside are large, unless they are fillers."""
    sizes = np.linalg.norm(residual / np.linalg.norm(residual, axis=0).clip(1e-300), axis=1)
    aside = np.flatnonzero(~is_kept)
    _, value, counts = np.unique(y[aside, 0], return_inverse=True, return_counts=True)
    sizes[aside] = np.where(counts[value] > 1, sizes.mean(), sizes.max())
    firsts = np.flatnonzero(np.diff(t, prepend=-np.inf))
    return np.add.reduceat(sizes, firsts) / np.diff(firsts, append=len(t))


def loud_openings(sizes: Array) -> list[tuple[int, float]]:
    """The lengths of first stretches that stand out, and their ratios to the loudest later one."""
    total, length = np.append(0.0, np.cumsum(sizes)), len(sizes) // (_SETTLED + 1)
    mean, spread, found = sizes.mean(), sizes.std(), []
    # Following a hint costs in proportion to the samples, so chance must give as many fewer.
    hint = np.sqrt(_HINT**2 + 2 * np.log(max(len(sizes) / LONG_SERIES, 1)))
    while length >= _FEWEST_ROWS:
        if total[length] > length * mean + hint * spread * length**0.5:
            later = np.diff(total[::length])[_SETTLED:].max()
            found += [(length, total[length] / max(later, 1e-300))] * bool(total[length] > later)
        length = length * 2 // 3
    return found


def clearly_fades(sizes: Array, length: int, ratio: float) -> bool:
    """Whether a loud opening is far louder than what comes later, and not by a few rows."""
    first, later = sizes[:length], sizes[_SETTLED * length :]
    is_large = ratio > _CLEARLY and np.median(first) > _CLEARLY * np.median(later)
    return bool(is_large and mannwhitneyu(first, later, alternative="greater").pvalue < _CHANCE)


def hides_damped_line(model: LineRefiner, openings: list[tuple[int, float]]) -> bool:
    """Whether steady lines have left one to the noise, or imitate one."""
    if not can_count(model):
        return False
    # Humps of noise swell and fade of themselves, so under a local level a hint is not enough.
    starts_loud = any(ratio > _HALVES or not model.is_local for _, ratio in openings)
    return (starts_loud and _is_left(model)) or _is_imitated(model.as_lines())


def _is_left(model: LineRefiner) -> bool:
    """Correlated noise can pass for a broad line, so a few are tried in its place."""
    residual, risk = model.raw_residual(model.best).values, model.white.false_alarm_level
    nothing = DampedRefiner.of(_with_decay(model.dictionary), residual, risk, _N_LINES)
    rival = nothing.under(model.noise.independent)
    for _ in range(_N_LINES):
        location = np.vstack([rival.best.location, WidthScan.of(rival).best_line])
        if not rival.offer(rival.settled(location))[1]:
            break
        if _decays(rival, rival.best) and rival.standing.is_ahead_of(nothing.standing, _DECISIVE):
            return not is_bumpy(rival)  # or else the line is one of the noise's many humps
    return False


def _is_imitated(model: LineRefiner) -> bool:
    fit, band = model.best, model.dictionary.band
    order = np.argsort(-group_norms(fit.coef))
    for line in order[:_N_LINES]:
        is_near = band.nearest(fit.frequency[order], fit.frequency[[line]]) < _NEIGHBOURHOOD
        cluster = order[is_near][:_MOST_NEIGHBOURS]
        if cluster[0] == line and (len(cluster) > 1 or _may_slope(model, line)):
            signal = model.residual() + model.fitter.signal(
                fit.location[cluster], fit.coef[cluster]
            )
            is_suspect = _is_stronger_early(model, signal, fit.frequency[[line]])
            if is_suspect and _is_damped(model, signal, fit.frequency[cluster]):
                return True
    return False


def _may_slope(model: LineRefiner, line: int) -> bool:
    """Whether a lone line's amplitude may change with time, by products that the fit has."""
    fit = model.best
    if model.dictionary.expected or len(fit.coef) > len(fit.location):
        return True
    width, slopes = model.dictionary.width, model.remember("slopes", fit.slopes)
    own = slice(line * width, (line + 1) * width)
    pull = slopes.residual[own] @ model.criterion.whitener(fit.scatter)
    gain = np.linalg.norm(pull) ** 2 / max(slopes.square[own, own].diagonal().real.min(), 1e-300)
    return bool(gain > model.criterion.unit(fit.frequency)[line] * _HINT**2 / 2)


def _is_stronger_early(model: LineRefiner, signal: Array, frequency: Array) -> bool:
    """A glance, which spares nearly all steady series a fit."""
    t, noise = model.dictionary.t, model.noise
    whitener = model.criterion.whitener(model.best.scatter)
    atom, middle = noise.whiten(cisoids(t, frequency))[:, 0].conj(), t.searchsorted(t.mean())
    halves, signal = (slice(middle), slice(middle, None)), product(signal, whitener)
    norms = np.array([np.vdot(atom[rows], atom[rows]).real for rows in halves]).clip(1e-300)
    early, late = np.array([np.linalg.norm(atom[rows] @ signal[rows]) for rows in halves]) / norms
    variance = model.criterion.unit(frequency)[0] / 2 * (1 / norms).sum() / model.dictionary.width
    return bool(early > _HALVES * late and early - late > _N_ERRORS * np.sqrt(variance))


def _is_damped(model: LineRefiner, signal: Array, frequencies: Array) -> bool:
    criterion, targets = model.criterion, replace(model.targets, y=signal)
    rival = DampedRefiner(_with_decay(model.dictionary), targets, criterion, model.max_lines)
    steady = rival.fit(rival.damped.lines(frequencies))
    fit = rival.settled(np.vstack([rival.lines_at(frequencies[:1]), steady.location[1:]]))
    lead = (criterion.value(steady) - criterion.value(fit)) / criterion.unit(frequencies)[0]
    return bool(lead > _DECISIVE) and _decays(rival, fit)


def _with_decay(dictionary: FourierDictionary) -> FourierDictionary:
    t = dictionary.t
    return dictionary.of_kind(Damped(t, dictionary.band, Channels.single(len(t))))


def _decays(model: DampedRefiner, fit: Fit) -> bool:
    """Whether a line of the fit clearly does, and is more than a drift or a few odd rows."""
    damped, location = model.damped, fit.location
    is_clear = 2 * np.pi * half_width_of(location) * damped.span > np.log(_CLEARLY)
    if not is_clear.any():
        return False
    is_clear &= half_width_of(location) > _N_ERRORS * model.errors(fit)[1]
    turns = np.abs(fit.frequency) * damped.span > _FEWEST_TURNS + damped.lobes(location)
    return bool((is_clear & turns & ~model.are_brief(location)).any())
