"""The move that ties lines to sums and differences of stronger ones, and adds more such lines."""

from collections.abc import Iterator

import numpy as np

from ..._dictionary.atoms import group_powers
from ..._dictionary.combinations import MOST_MODES
from ..._dictionary.component import frequency_of
from ..._dictionary.fitter import LONGEST_STEP
from ..._dictionary.scattered import sums_at
from ..._linalg import regularized_inverse
from ..._typing import Array
from ..aliases import retuned
from ..loop import is_better
from ..model import Model
from ..priors import precision_price
from ..settling import survivors
from ..starts import lines_at
from ..whitened import Whitened
from .noise import HOPEFUL

_APART = 0.5  # in units of 1/T: a nearer line is the same one
_N_NEW = 24
_N_SIDELOBES, _N_ALIASES = 8, 6
_ACCURACY = 1e-4


def combine(model: Model) -> Iterator[Model]:
    if model.n_lines + len(model.data.band.combinations.known) == 0:
        return
    modes, location = _labelled(model)
    start = Model(data := model.data.with_modes(modes, model.lines), data.fit(model.lines.location))
    if not np.array_equal(location, model.lines.location):
        yield (rival := start.with_lines(location))
        # Ties that cannot pay for being the first may do so with those that follow.
        start = start if is_better(start, rival) and _has_ties(start) else rival
    yield from _with_more(start)
    yield from _in_place_of_aliases(start)


def _has_ties(model: Model) -> bool:
    return model.data.band.combinations.ties(model.frequencies) is not None


def _labelled(model: Model) -> tuple[Array, Array]:
    """The modes and all the lines, if each in turn is a sum of stronger ones where that pays."""
    data, band, criterion = model.data, model.data.band, model.data.criterion
    combinations, location = band.combinations, model.lines.location.copy()
    frequencies, is_expected = frequency_of(location), data.are_expected(model.lines)
    estimates, variances = _as_free_lines(model)
    # Each has its frequency in the model, its estimate, and that one's variance.
    modes = [(each, each, 0.0) for each in combinations.known.tolist()]
    ratios = criterion.power(model.gains) / criterion.power(criterion.price_list(1))
    was_tied, is_kept = combinations.holds(model.frequencies), np.ones(model.n_lines, bool)
    for line in np.argsort(-model.powers, kind="stable"):
        if modes and not is_expected[line]:
            values, guesses, doubts = np.transpose(modes)
            multiples, share = combinations.sums(values)
            misses = _misses(data, multiples @ guesses, estimates[line])
            gains = criterion.saving(share) + precision_price(ratios[line], 1)
            gains -= misses**2 / (2 * (variances[line] + multiples**2 @ doubts))
            gains[np.abs(multiples @ values) * band.span < 1] = -np.inf
            if gains.max(initial=0) > 0:
                frequencies[line] = multiples[gains.argmax()] @ values
                continue
        if was_tied[line]:
            frequencies[line], is_kept[line] = estimates[line], data.holds(estimates[[line]])[0]
        if is_kept[line] and not band.expected.jumps(frequencies[[line]])[0]:
            modes += [(frequencies[line], estimates[line], variances[line])]
        del modes[MOST_MODES:]
    return np.array([mode[0] for mode in modes]), location[is_kept]


def _as_free_lines(model: Model) -> tuple[Array, Array]:
    """The frequencies after one step without any tie, and their variances."""
    if model.n_lines == 0:
        return np.empty(0), np.empty(0)
    data = model.data.with_modes(np.empty(0), model.lines)
    linear = data.fitter.linearize(data.fit(model.lines.location), model.whitener)
    inverse = regularized_inverse(linear.hessian, 1e-9 * linear.hessian.diagonal() + 1e-100)
    is_free = ~data.are_expected(model.lines) / data.band.span
    step = (inverse @ linear.descent).clip(-LONGEST_STEP, LONGEST_STEP)
    variance = np.abs(inverse.diagonal()) * data.criterion.unit(model.frequencies) / 2
    return model.frequencies + step * is_free, variance.clip(1e-18, 1) * is_free**2


def _misses(data: Whitened, sums: Array, frequency: float) -> Array:
    """How far a line is from each sum, or on a lattice from its nearest image."""
    misses = sums - frequency * np.array([[1], [1 if data.band.is_signed else -1]])
    if rate := data.band.sampling_rate:
        misses -= rate * np.rint(misses / rate)
    return np.abs(misses).min(axis=0)


def _absent(model: Model) -> tuple[Array, Array, Array]:
    """The combinations that the model lacks, likeliest first: frequencies, multiples and shares."""
    data, combinations = model.data, model.data.band.combinations
    ties = combinations.ties(model.frequencies)
    modes = ties.modes if ties else combinations.modes
    multiples, share = combinations.sums(modes)
    sums, is_absent = multiples @ modes, np.ones(len(share), bool)
    for taken in (0.0, *combinations.known, *model.lines.term_frequency):
        is_absent &= _misses(data, sums, taken) * data.band.span > _APART
    return sums[is_absent], multiples[is_absent], share[is_absent]


def _with_more(model: Model) -> Iterator[Model]:
    """Those that show in the residual, inside the band or not."""
    data, fit, criterion = model.data, model.lines, model.data.criterion
    sums, _, share = _absent(model)
    room = min(data.settings.max_lines - model.n_free, criterion.capacity - model.n_lines, _N_NEW)
    if len(sums) == 0 or room <= 0 or model.is_exact:
        return
    pull = data.noise.whiten_adjoint(model.residual @ model.whitener)
    power = group_powers(sums_at(data.grid.t, pull, -sums, _ACCURACY)[:, None])
    evidence = power / data.grid.window.response(sums) / data.atom_energy
    worth = evidence / criterion.unit(np.zeros(model.n_lines + 1))[0] / criterion.needed(share)
    # On a lattice, several sums can be one line. The likeliest stands for them.
    new = np.empty(0)
    for each in sums[np.argsort(-worth)[: min(np.count_nonzero(worth > HOPEFUL), room)]]:
        if (_misses(data, new, each) * data.band.span > _APART).all():
            new = np.append(new, each)
    if len(new):
        trial = data.fit(np.concatenate([fit.location, lines_at(data, fit, new)]))
        kept = survivors(data, trial, 1.0, len(trial.location))
        if (kept >= model.n_lines).any():
            yield model.with_lines(trial.location[kept])


def _in_place_of_aliases(model: Model) -> Iterator[Model]:
    """A free line may be a combination that the window's sidelobes have misplaced."""
    data, band, location = model.data, model.data.band, model.lines.location
    offsets = data.grid.window.sidelobes[0][:_N_SIDELOBES]
    offsets = np.append(offsets, np.arange(1, band.combinations.order + 1) * (band.mean_rate or 0))
    sums, multiples, share = _absent(model)
    is_free = ~(data.are_expected(model.lines) | band.combinations.holds(model.frequencies))
    trials = []
    for line in np.flatnonzero(is_free) if len(sums) else ():
        aliases = model.frequencies[line] + np.append(offsets, -offsets)
        is_near = band.nearest(sums, aliases if band.is_signed else np.abs(aliases)) < _APART / 2
        is_own = band.nearest(band.combinations.modes, model.frequencies[[line]]) < _APART
        if len(is_own) == multiples.shape[1]:
            is_near &= ~multiples[:, np.logical_or.accumulate(is_own)].any(axis=1)
        trials += [(share[at], line, sums[at]) for at in np.flatnonzero(is_near)[:1]]
    for _, line, frequency in sorted(trials, reverse=True)[:_N_ALIASES]:
        moved = location.copy()
        moved[line] = retuned(location[[line]], np.array([frequency]))[0]
        yield model.with_lines(moved)
