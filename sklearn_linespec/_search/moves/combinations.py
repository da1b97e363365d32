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
from ..loop import is_better
from ..model import Model
from ..priors import precision_price
from ..settling import settled, survivors
from ..starts import lines_at
from ..whitened import Whitened, remembered
from .noise import HOPEFUL

_APART = 0.5  # in units of 1/T: a nearer line is the same one
_N_NEW = 24
_N_SIDELOBES, _N_ALIASES = 12, 4
_HIGH = 0.15  # the power of a sidelobe
_OFFSET_ERROR = 0.05  # in units of 1/T
_ACCURACY = 1e-4


def combine(model: Model) -> Iterator[Model]:
    if model.n_lines + len(model.data.band.combinations.known) == 0:
        return
    lines = np.arange(model.n_lines)
    rival = _relabelled(model, lines[:0])[0]
    yield rival
    # Ties that cannot pay for being the first may do so with those that follow.
    has_ties = model.data.band.combinations.ties(model.frequencies) is not None
    yield from _with_more(model if has_ties and not is_better(rival, model) else rival)
    # A line may be a combination that a sidelobe of the window has misplaced.
    if len(_sidelobes(model.data)):
        rival, moved = _relabelled(model, lines)
        yield rival
        for line in moved[:_N_ALIASES] if len(moved) > 1 else ():
            yield _relabelled(model, lines[[line]])[0]


def _sidelobes(data: Whitened) -> Array:
    """The offsets of those that are high enough to misplace a line, with both signs."""
    band, (offsets, heights) = data.band, data.grid.window.sidelobes
    offsets = offsets[heights > _HIGH][:_N_SIDELOBES]
    if band.mean_rate:
        offsets = np.append(offsets, np.arange(1, band.combinations.order + 1) * band.mean_rate)
    return np.append(offsets, -offsets)


def _relabelled(model: Model, may_hop: Array) -> tuple[Model, list[int]]:
    """Each line in turn as a sum of stronger ones where that pays, and those that hop for it."""
    data, band, criterion = model.data, model.data.band, model.data.criterion
    combinations, location = band.combinations, model.lines.location.copy()
    frequencies, is_expected = frequency_of(location), data.are_expected(model.lines)
    (estimates, variances), offsets, hopped = _as_free_lines(model), _sidelobes(data), []
    # Each has its frequency in the model, its estimate, and that one's variance.
    modes = [(each, each, 0.0) for each in combinations.known.tolist()]
    ratios = criterion.power(model.gains) / criterion.power(criterion.price_list(1))
    was_tied, is_kept = combinations.holds(model.frequencies), np.ones(model.n_lines, bool)
    for line in np.argsort(-model.powers, kind="stable").tolist():
        if modes and not is_expected[line]:
            values, guesses, doubts = np.transpose(modes)
            multiples, share = combinations.sums(values)
            sums, spread = multiples @ guesses, variances[line] + multiples**2 @ doubts
            savings = criterion.saving(share) + precision_price(ratios[line], 1)
            savings[np.abs(sums) * band.span < 1] = -np.inf
            gains = savings - _misses(data, sums, estimates[line]) ** 2 / (2 * spread)
            if line in may_hop and gains.max(initial=0) == 0:
                misses = np.min([_misses(data, sums, estimates[line] + by) for by in offsets], 0)
                gains = savings - misses**2 / (2 * (spread + (_OFFSET_ERROR / band.span) ** 2))
                hopped += [line] * bool(gains.max(initial=0) > 0)
            if gains.max(initial=0) > 0:
                frequencies[line] = multiples[gains.argmax()] @ values
                continue
        if was_tied[line]:
            frequencies[line], is_kept[line] = estimates[line], data.holds(estimates[[line]])[0]
        if is_kept[line] and not band.expected.jumps(frequencies[[line]])[0]:
            modes += [(frequencies[line], estimates[line], variances[line])]
        del modes[MOST_MODES:]
    data = data.with_modes(np.array([mode[0] for mode in modes]), model.lines)
    if is_kept.all() and np.array_equal(frequencies, model.frequencies):
        return Model(data, data.fit(location), model.has_fitted_noise), hopped
    return Model(data, settled(data, location[is_kept])), hopped


@remembered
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


def _absent(model: Model) -> tuple[Array, Array]:
    """The frequencies of the combinations that the model lacks, and their shares."""
    data, combinations = model.data, model.data.band.combinations
    ties = combinations.ties(model.frequencies)
    modes = ties.modes if ties else combinations.modes
    multiples, share = combinations.sums(modes)
    sums, is_absent = multiples @ modes, np.ones(len(share), bool)
    for taken in (0.0, *combinations.known, *model.lines.term_frequency):
        is_absent &= _misses(data, sums, taken) * data.band.span > _APART
    return sums[is_absent], share[is_absent]


def _with_more(model: Model) -> Iterator[Model]:
    """Those that show in the residual, inside the band or not."""
    data, fit, criterion = model.data, model.lines, model.data.criterion
    sums, share = _absent(model)
    room = min(data.settings.max_lines - model.n_free, criterion.capacity - model.n_lines, _N_NEW)
    if len(sums) == 0 or room <= 0 or model.is_exact:
        return
    pull = data.noise.whiten_adjoint(model.residual @ model.whitener)
    power = group_powers(sums_at(data.grid.t, pull, -sums, _ACCURACY)[:, None])
    evidence = power / data.grid.window.response(sums) / data.atom_energy
    worth = evidence / criterion.unit(np.zeros(model.n_lines + 1))[0] / criterion.needed(share)
    # On a lattice, several sums can be one line.
    new = np.empty(0)
    for each in sums[np.argsort(-worth)[: min(np.count_nonzero(worth > HOPEFUL), room)]]:
        if (_misses(data, new, each) * data.band.span > _APART).all():
            new = np.append(new, each)
    if len(new):
        trial = data.fit(np.concatenate([fit.location, lines_at(data, fit, new)]))
        kept = survivors(data, trial, 1.0, len(trial.location))
        if (kept >= model.n_lines).any():
            yield model.with_lines(trial.location[kept])
