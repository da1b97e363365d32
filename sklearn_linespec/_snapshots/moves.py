"""The search among models of sources. As for lines, moves propose and the cost decides."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import gammainccinv

from .._search.loop import search
from .._search.polish import COLLAPSED
from .._typing import Array
from .covariance import LEAST_NOISE, SampleCovariance
from .sources import Correlated, Independent, Sources

_Move = Callable[[Sources], Iterator[Sources]]

ROUGH, FINE = 0.05, 1e-8  # in evidence
_N_PEAKS = 2
_SPLIT = 0.15  # in units of 1/T, to either side
_CAUTION = 0.1  # on the chance of a false warning


def best_sources(data: SampleCovariance, proposed: Array, most: int) -> Sources:
    """From the frequencies that a solver proposed, strongest first."""
    none, rank = Independent.none(data), signal_rank(data)
    starts: list[Sources] = [none]
    if len(proposed := proposed[:most]):
        share = np.full(len(proposed), 1 / len(proposed))
        starts.append(Independent.at(none, proposed, share).fitted(ROUGH))
    moves: list[_Move] = [
        without_one,
        partial(with_one_more, most=most),
        partial(with_one_split, most=most),
    ]
    best = search(min(starts, key=_cost), moves)
    # No small step leads from the many independent sources that imitate two coherent ones.
    if rank and len(best.frequencies):
        strongest = best.frequencies[np.argsort(-best.powers)[:rank]]
        start: Sources = Correlated(data, strongest, len(strongest)).fitted(ROUGH)
        best = min(best, search(start, [*moves, with_other_rank]), key=_cost)
    return search(best, [*moves, with_other_rank]).fitted(FINE)


def _cost(model: Sources) -> float:
    return model.cost


def _has_room(model: Sources, most: int) -> bool:
    size, count = model.data.size, len(model.frequencies) + 1
    if isinstance(model, Correlated):
        return count <= most and model.rank in _ranks(count, size)
    return count <= min(most, size * (size - 1) // 2)


def _ranks(count: int, size: int) -> range:
    """Those at which so many paths are unique, by the bound of Wax and Ziskind (1989)."""
    return range(max(2 * count - size, 0) + 1, count + 1)


def _fitted(start: Sources) -> Iterator[Sources]:
    """Unless two of its sources become one."""
    model = start.fitted(ROUGH)
    gaps = model.data.band.difference(model.frequencies[:, None], model.frequencies)
    if np.count_nonzero(np.abs(gaps) * model.data.band.span < COLLAPSED) == len(gaps):
        yield model


def with_one_more(model: Sources, most: int) -> Iterator[Sources]:
    """At the peaks of what one more independent source would gain, or one more path."""
    if not _has_room(model, most):
        return
    data, (frequencies, columns) = model.data, model.data.grid
    weighted = model.inverse @ columns
    norms = np.einsum("nk,nk->k", columns.conj(), weighted).real.clip(LEAST_NOISE)
    height = np.einsum("nk,nk->k", weighted.conj(), data.matrix @ weighted).real / norms
    powers = (height - 1).clip(1e-3) / norms
    if isinstance(model, Correlated):
        own = model.steering[0]
        novel = columns - own @ np.linalg.lstsq(own, columns, 1e-7)[0]
        height = np.einsum("nk,nk->k", novel.conj(), data.matrix @ novel).real
        height /= np.linalg.norm(novel, axis=0) ** 2 + 1e-6 * data.size
    peaks = np.flatnonzero((height >= np.roll(height, 1)) & (height > np.roll(height, -1)))
    for at in peaks[np.argsort(-height[peaks])[:_N_PEAKS]]:
        more = np.append(model.frequencies, frequencies[at]), np.append(model.powers, powers[at])
        yield from _fitted(model.at(*more))


def with_one_split(model: Sources, most: int) -> Iterator[Sources]:
    """One source may stand for two that are close: that which is wider than a point, if any."""
    if not (_has_room(model, most) and len(model.frequencies)):
        return
    band, slopes = model.data.band, model.steering[1]
    widening = -np.einsum("nk,nk->k", slopes.conj(), model.excess @ slopes).real
    at = int(
        (widening / np.einsum("nk,nk->k", slopes.conj(), model.inverse @ slopes).real).argmax()
    )
    halves = band.confine(model.frequencies[at] + np.array([-_SPLIT, _SPLIT]) / band.span)
    powers = np.append(np.delete(model.powers, at), [model.powers[at] / 2] * 2)
    yield from _fitted(model.at(np.append(np.delete(model.frequencies, at), halves), powers))


def without(model: Sources, at: int) -> Sources:
    """A start, in which the other sources have not moved."""
    if len(model.frequencies) == 1:
        return Independent.none(model.data)
    return model.at(np.delete(model.frequencies, at), np.delete(model.powers, at))


def without_one(model: Sources) -> Iterator[Sources]:
    starts = (without(model, at) for at in range(len(model.frequencies)))
    if weakest := min(starts, key=_cost, default=None):
        yield weakest.fitted(ROUGH)


def with_other_rank(model: Sources) -> Iterator[Sources]:
    data, count = model.data, len(model.frequencies)
    if isinstance(model, Correlated):
        variances = np.append(model.powers, model.parts[1]).clip(LEAST_NOISE)
        yield from _fitted(Independent(data, model.frequencies, variances))
    if count > 1 and (ranks := _ranks(count, data.size)):
        starts = (Correlated(data, model.frequencies, rank) for rank in ranks)
        yield from _fitted(min(starts, key=_cost))


def _misfits_by_rank(data: SampleCovariance) -> tuple[Array, Array]:
    """Of any signals of each rank in independent noise, and their numbers of parameters."""
    values, ranks = np.linalg.eigvalsh(data.matrix)[::-1].clip(LEAST_NOISE), np.arange(data.size)
    rest, n_rest = np.cumsum(values[::-1])[::-1], data.size - ranks
    noise = data.known_noise or rest / n_rest
    own = np.append(0, np.cumsum(np.log(values[:-1]) + 1)) + n_rest * np.log(noise) + rest / noise
    return data.n_snapshots * own, ranks * (2 * data.size - ranks)


def signal_rank(data: SampleCovariance) -> int:
    """By the least description length."""
    misfits, counts = _misfits_by_rank(data)
    return int((misfits + counts * np.log(data.n_snapshots) / 2).argmin())


def misses_the_signals(model: Sources) -> bool:
    """Whether signals of any shape fit far better, or take fewer parameters."""
    data, rank = model.data, signal_rank(model.data)
    misfits, counts = _misfits_by_rank(data)
    n_spare = counts[rank] - 2 * len(model.frequencies) - model.n_shared
    if n_spare <= 0:
        return rank < len(model.frequencies) and 0 < rank < data.size - 1
    chance = _CAUTION * data.false_alarm
    return bool(model.misfit - misfits[rank] > gammainccinv(n_spare / 2, chance))
