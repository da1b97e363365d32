"""Signs that a series dies away: in what a fit leaves, and in the lines that imitate a decay."""

from dataclasses import replace

import numpy as np
from scipy.stats import mannwhitneyu

from .._dictionary.atoms import cisoids, group_norms, stacked
from .._dictionary.channels import Channels
from .._dictionary.damped import Damped, half_width_of
from .._dictionary.fourier import FourierDictionary
from .._dictionary.sums import Slopes
from .._linalg import product
from .._search.hidden import can_count
from .._search.loop import first_better
from .._search.model import Model
from .._search.settling import standard_errors
from .._search.starts import lines_at
from .._search.whitened import Whitened, remembered
from .._search.width_scan import scan_of
from .._typing import Array
from .family_rivals import as_lines

_CLEARLY = 2.0  # times as large at the start
_CHANCE = 1e-5
_FEWEST_ROWS = 4
_SETTLED = 3  # stretches, after which a series must not be loud again
_N_LINES, _MOST_NEIGHBOURS = 3, 8
_NEIGHBOURHOOD = 8.0  # in units of 1/T
_HALVES = 1.25  # a line that is clearly larger at the start has 1.4 times more in the first half
_HINT, _N_ERRORS = 3.0, 4.0  # standard errors
_FEWEST_TURNS = 3.0  # in units of 1/T, from a drift to the line's lobe
_CHEAP_TRIAL = 1500  # samples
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
    hint = np.sqrt(_HINT**2 + 2 * np.log(max(len(sizes) / _CHEAP_TRIAL, 1)))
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


def hides_damped_line(model: Model, starts_loud: bool) -> bool:
    """Whether steady lines have left one to the noise, or imitate one."""
    if not can_count(model):
        return False
    model = as_lines(model)
    return _is_left(model, starts_loud) or _is_imitated(model)


def decay_helps(model: Model) -> bool:
    """Whether the strongest lines of the data, outliers and all, clearly decay."""
    data = model.data
    noise = replace(model.noise.independent, is_kept=np.ones_like(model.outliers)).normalized()
    damped = Whitened.of(_with_decay(data.grid).under(noise), data.targets.raw, data.settings)
    return _takes_damped_lines(damped, np.inf)


def _are_in_bands(model: Model) -> Array:
    is_inside = np.zeros(model.n_lines, bool)
    for part in (part for term in model.noise.terms for part in term.parts):
        reach = 2 * part.width + _NEIGHBOURHOOD / model.data.band.span
        is_inside |= (np.abs(model.frequencies - part.centre) < reach) & (not part.is_symmetric)
    return is_inside


def _is_left(model: Model, starts_loud: bool) -> bool:
    """A sharp term can pass for a broad line. One that does not replace it may be in its swell."""
    data, fit, noise = model.data, model.lines, model.noise
    if not (starts_loud or any(term.is_sharp for term in noise.chosen_terms.values())):
        return False
    is_inside = _are_in_bands(model)
    rest = data.grid.evaluate(fit.location[is_inside], stacked(fit.coef[is_inside]))
    rest = model.raw_residual.values + rest * data.targets.scale
    plain = data.grid.under_independent_noise()
    if not (
        starts_loud
        or loud_openings(
            residual_sizes(plain.t, plain.prepare(rest / data.targets.scale), noise.is_kept, rest)
        )
    ):
        return False
    same = Whitened.of(_with_decay(data.grid), rest, data.settings)
    steady = Model(same, same.fit(same.damped.lines(fit.frequency[is_inside])))
    return _takes_damped_lines(same.under(noise.independent), steady.cost - _DECISIVE)


def _takes_damped_lines(data: Whitened, bar: float) -> bool:
    """Whether a few lines, of which one clearly decays, bring the cost under a bar."""
    rival = Model.without_lines(data)
    for _ in range(_N_LINES):
        location = np.vstack([rival.lines.location, scan_of(rival).best_line])
        before, rival = rival, first_better(rival, [rival.with_lines(location)])
        if rival is before or (rival.cost < bar and _decays(rival)):
            return rival is not before
    return False


def _is_imitated(model: Model) -> bool:
    fit, band = model.lines, model.data.grid.band
    order = np.argsort(-group_norms(fit.coef))
    # Within a band, a line may be early only because the band's pace was there at first.
    for line in order[:_N_LINES][~_are_in_bands(model)[order[:_N_LINES]]]:
        is_near = band.nearest(fit.frequency[order], fit.frequency[[line]]) < _NEIGHBOURHOOD
        cluster = order[is_near][:_MOST_NEIGHBOURS]
        if cluster[0] == line and (len(cluster) > 1 or _may_slope(model, line)):
            signal = model.residual + model.data.fitter.signal(
                fit.location[cluster], fit.coef[cluster]
            )
            is_suspect = _is_stronger_early(model, signal, fit.frequency[[line]])
            if is_suspect and _is_damped(model, signal, fit.frequency[cluster]):
                return True
    return False


@remembered
def _slopes_of(model: Model) -> Slopes:
    return model.lines.slopes()


def _may_slope(model: Model, line: int) -> bool:
    """Whether a lone line's amplitude may change with time, by products that the fit has."""
    fit = model.lines
    if model.data.grid.expected or len(fit.coef) > len(fit.location):
        return True
    width, slopes = model.data.grid.width, _slopes_of(model)
    own = slice(line * width, (line + 1) * width)
    pull = slopes.residual[own] @ model.data.criterion.whitener(fit.scatter)
    gain = np.linalg.norm(pull) ** 2 / max(slopes.square[own, own].diagonal().real.min(), 1e-300)
    return bool(gain > model.data.criterion.unit(fit.frequency)[line] * _HINT**2 / 2)


def _is_stronger_early(model: Model, signal: Array, frequency: Array) -> bool:
    """A glance, which spares nearly all steady series a fit."""
    t, noise = model.data.grid.t, model.noise
    whitener = model.data.criterion.whitener(model.lines.scatter)
    atom, middle = noise.whiten(cisoids(t, frequency))[:, 0].conj(), t.searchsorted(t.mean())
    halves, signal = (slice(middle), slice(middle, None)), product(signal, whitener)
    norms = np.array([np.vdot(atom[rows], atom[rows]).real for rows in halves]).clip(1e-300)
    early, late = np.array([np.linalg.norm(atom[rows] @ signal[rows]) for rows in halves]) / norms
    variance = (
        model.data.criterion.unit(frequency)[0] / 2 * (1 / norms).sum() / model.data.grid.width
    )
    return bool(early > _HALVES * late and early - late > _N_ERRORS * np.sqrt(variance))


def _is_damped(model: Model, signal: Array, frequencies: Array) -> bool:
    data = model.data.with_dictionary(_with_decay(model.data.grid), signal)
    steady = Model(data, data.fit(data.damped.lines(frequencies)))
    first = lines_at(data, data.empty, frequencies[:1])
    rival = steady.with_lines(np.vstack([first, steady.lines.location[1:]]))
    return rival.cost < steady.cost - _DECISIVE and _decays(rival)


def _with_decay(dictionary: FourierDictionary) -> FourierDictionary:
    t = dictionary.t
    return dictionary.of_kind(Damped(t, dictionary.band, Channels.single(len(t))))


def _decays(model: Model) -> bool:
    """Whether a line of the fit clearly does, and is more than a drift or a few odd rows."""
    fit, damped, location = model.lines, model.data.damped, model.lines.location
    is_clear = 2 * np.pi * half_width_of(location) * damped.span > np.log(_CLEARLY)
    if not is_clear.any():
        return False
    is_clear &= half_width_of(location) > _N_ERRORS * standard_errors(model.data, fit)[1]
    is_clear &= ~_trace_a_drift(np.abs(fit.frequency) * damped.span, damped.lobes(location))
    return bool((is_clear & ~damped.are_brief(location, model.noise.is_kept)).any())


def _trace_a_drift(cycles: Array, lobes: Array) -> Array:
    """Which lines are joined to zero frequency, by their own lobes or through others'."""
    is_drift, reach = np.zeros(len(cycles), bool), 0.0
    for line in np.argsort(cycles - lobes):
        if cycles[line] - lobes[line] <= reach + _FEWEST_TURNS:
            is_drift[line], reach = True, max(reach, cycles[line] + lobes[line])
    return is_drift
