"""Lines that were nearly found, each measured alone beside the model."""

from typing import NamedTuple

import numpy as np

from .._dictionary.atoms import diagonal_blocks, stacked
from .._dictionary.damped import Damped
from .._dictionary.family import Family
from .._dictionary.fit import Changes, block_inverses
from .._linalg import adjoint
from .._search.judges.channel_signal import solver_view
from .._search.model import Model
from .._search.moves.expected import promising_candidates
from .._search.moves.terms import with_other_terms
from .._search.peaks import highest_peak, standing_out
from .._search.significance import Search
from .._search.whitened import Whitened
from .._typing import Array

_NEAR_MISS = 0.5  # the false-alarm probability below which a peak is listed
_MOST = 5  # of each kind
_N_PEAKS = 12
_SHORTFALL = 0.8  # of a line's evidence: the least that its peak shows on the grid
_SAME = 0.5  # in units of 1/T
_BATCH = 64  # lines times channels in one Gram matrix
_UNSEEN = 1e-9  # of a column's squared norm


class Candidates(NamedTuple):
    frequency: Array
    coef: Array  # (n, n_channels * width, n_targets), in the model's units
    variance: Array  # (n, n_channels * width) of those, per unit of noise variance
    evidence: Array
    false_alarm: Array
    p_value: Array
    is_noise: Array  # whether it would be significant without the correlated noise


def candidates_of(model: Model, rows: set[int], has_room: bool) -> Candidates | None:
    """`rows` are the places of the terms that the table lists as lines."""
    if not model.shows_its_noise:
        return None
    data, noise = model.data.exact(), model.noise
    model = Model(data, data.fit(model.lines.location)) if model.data.is_approximate else model
    band, level = data.band, data.settings.false_alarm
    is_empty = not (model.n_lines or rows)
    weak = _strongest(model, _NEAR_MISS, is_empty) if has_room else np.empty(0)
    listed = band.expected.absent(model.frequencies)[: 0 if band.expected.is_calendar else None]
    listed = np.setdiff1d(listed, [part.centre for at in rows for part in noise.terms[at].parts])
    signal = tuple(term for at, term in enumerate(noise.terms) if at in rows or term.prior)
    masked = np.empty(0)
    if len(signal) < len(noise.terms):
        quiet = model.held_under(with_other_terms(noise, signal))
        stands = _measured(quiet, listed).false_alarm < level if len(listed) else listed > 0
        masked = np.append(listed[stands], _strongest(quiet, level) if has_room else [])
    frequencies = listed
    for new in (weak, masked):
        frequencies = np.append(frequencies, new[band.nearest(new, frequencies) > _SAME])
    if len(frequencies) == 0:
        return None
    found = _measured(model, frequencies)
    found = found._replace(is_noise=band.nearest(frequencies, masked) <= _SAME)
    order = np.lexsort((found.p_value, found.false_alarm))
    return Candidates(*(each[order] for each in found))


def _strongest(model: Model, level: float, needs_one: bool = False) -> Array:
    """The frequencies that would enter in turn at some false-alarm level, so without aliases."""
    criterion = model.data.criterion
    leniency = np.log(np.log1p(-level) / np.log1p(-criterion.false_alarm_level))
    saving = leniency * criterion.unit(np.zeros(model.n_lines + 1))[0]
    bar = criterion.price_list(model.n_lines + 1)[-1] - saving
    pool = np.append(promising_candidates(model)[:_N_PEAKS], _peaks(model, bar, needs_one))
    pool = pool[: _batch_size(model.data)]
    if len(pool) < 2:
        is_near = needs_one or not len(pool) or _measured(model, pool).false_alarm[0] < level
        return pool[: int(is_near)]
    gram, pull = _beside(model, pool)
    bars = criterion.entry_prices(model.frequencies, pool) - saving
    size, scatter, chosen = len(gram) // len(pool), model.lines.scatter, list[int]()
    for _ in range(min(_MOST, criterion.capacity - model.n_lines)):
        changes = _changes(model.data, diagonal_blocks(gram, size), pull)
        leads = -criterion.rises(scatter, changes) - bars * _n_channels(model.data) ** 0.5
        leads[chosen] = -np.inf
        if leads[best := int(leads.argmax())] < 0 and (chosen or not needs_one):
            break
        chosen.append(best)
        own = slice(best * size, (best + 1) * size)
        follow = gram[:, own] @ changes.core[best]
        scatter = scatter + adjoint(pull[own]) @ changes.core[best] @ pull[own]
        gram, pull = gram + follow @ gram[own], pull + follow @ pull[own]
    return pool[chosen]


def _peaks(model: Model, bar: float, needs_one: bool) -> Array:
    """Those of the residual that may gain so much, placed between the grid's points."""
    data, band, (strength, _, gain) = model.data, model.data.band, highest_peak(model)
    if data.has_families and _n_channels(data) > 1:
        view, signal = solver_view(data, model.residual @ model.whitener)
        strength, gain = standing_out(data, view.correlate(signal), np.ones((1, 1))), np.inf
    if gain < _SHORTFALL * bar and not needs_one:
        return np.empty(0)
    lowest = strength.max() * min(_SHORTFALL * max(bar, 0) / max(gain, 1e-300), 0.99) ** 0.5
    groups = data.dictionary.strongest(strength, lowest, _N_PEAKS)
    left, top, right = (strength.take(groups + side, mode="clip") for side in (-1, 0, 1))
    offsets = 0.5 * (right - left) / (2 * top - left - right).clip(1e-300)
    return band.expected.freed(band.confine(band.frequencies(groups + offsets)))


def _n_channels(data: Whitened) -> int:
    kind = data.dictionary.component
    return len(kind.channels) if isinstance(kind, Family | Damped) else 1


def _batch_size(data: Whitened) -> int:
    return max(_BATCH // _n_channels(data), 1)


def _beside(model: Model, frequencies: Array) -> tuple[Array, Array]:
    """The Gram matrix of what steady lines add to the model, and their products with y."""
    data, fit, size = model.data, model.lines, len(model.lines.inverse)
    kind = data.dictionary.component
    location = kind.lines(frequencies) if isinstance(kind, Family | Damped) else frequencies
    products = data.fitter.products(np.concatenate([fit.location, location]))
    cross = products.gram[size:, :size]
    gram = products.gram[size:, size:] - cross @ fit.inverse @ adjoint(cross)
    pull = products.rhs[size:] - cross @ stacked(fit.coef)
    if isinstance(kind, Family) and len(kind.channels) > 1:
        by_mode = np.linalg.inv(kind.channels.modes(kind.channels.even_gain)[0])
        mixing = np.kron(np.eye(len(frequencies)), np.kron(by_mode, np.eye(kind.width)))
        gram, pull = mixing.T @ gram @ mixing, mixing.T @ pull
    return gram, pull


def _changes(data: Whitened, blocks: Array, pull: Array) -> Changes:
    ridge = _UNSEEN * data.atom_energy * np.eye(blocks.shape[1])
    return Changes(pull.reshape(*blocks.shape[:2], -1), -block_inverses(blocks + ridge))


def _measured(model: Model, frequencies: Array) -> Candidates:
    data, criterion, parts = model.data, model.data.criterion, []
    for batch in np.array_split(frequencies, -(-len(frequencies) // _batch_size(data))):
        gram, pull = _beside(model, batch)
        parts.append(_changes(data, diagonal_blocks(gram, len(gram) // len(batch)), pull))
    changes = Changes(*map(np.concatenate, zip(*parts, strict=True)))
    gains = -criterion.rises(model.lines.scatter, changes)
    dof = float(criterion.dof(criterion.size(model.frequencies) + 1))
    evidence, shape = gains.clip(0) * dof / 2, criterion.shape
    if data.has_families:  # a damped line has a column for each channel already
        shape *= _n_channels(data)
    search = criterion.search.at(frequencies, data.band.expected)
    return Candidates(
        frequencies,
        -changes.core @ changes.factor,
        -changes.core.diagonal(0, 1, 2).real,
        evidence,
        search.false_alarm(evidence, dof, shape),
        Search(1, 0.0).false_alarm(evidence, dof, shape),
        np.zeros(len(frequencies), bool),
    )
