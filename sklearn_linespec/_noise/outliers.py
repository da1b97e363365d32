"""Which rows are gross outliers: too far from what all the others predict for them."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from .._linalg import adjoint
from .._typing import Array
from .base import Noise
from .offsets import Design, LabelledColumns, Offsets
from .recurrence import recurrence_chance

# The chance that Gaussian noise loses any row at all. For 200 samples that is 4.5 σ.
_FALSE_ALARM = 1e-3
_MAD_TO_STD = 1.4826
_MAD_EFFICIENCY = 0.37
_PRECISION = 1e-8  # of the data's spread: no residual is told more finely
_TIED_SPREAD = 3.0  # times the median of the values that are not tied, which are often skewed
_UNSEEN = 1e-13  # relative eigenvalue of a direction that no kept row has
_SHOULDER = 0.6  # of the limit: a periodic shape has such rows beside its extremes
_LENIENCE = 0.95
_ALARMING = 0.75  # of the limit: one such row casts doubt on the others
_SUSPECT = 0.5  # of the limit: the rows that are then doubted
_FEW = 5  # rows, too few to be periodic
_LEAP = 10.0  # between sizes: rows beyond it are of another kind than the rest
_FIRST_STRETCH = 3  # rows
_LONGEST_STRETCH = 0.1  # of the rows


def outlier_price(n_values: int) -> float:
    """What setting a row aside costs, in units of −2 log likelihood."""
    return float(ndtri(_FALSE_ALARM / 2 / n_values) ** 2)


def _real_parts(values: Array) -> Array:
    return np.ascontiguousarray(values).view(float)


def _median(values: Array) -> Array:
    """Of each column; the upper of two middle values, at a fraction of `np.median`'s cost."""
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2]


class OutlierRule:
    """Judges rows against the others of their instrument, in every target and both its parts."""

    def __init__(self, noise: Noise, y: Array, lines_fade: bool = False) -> None:
        self._bars, self._y = noise.bars, y
        # If lines fade, the first rows are given leeway, which this other rule does not give.
        self.strict = OutlierRule(noise, y) if lines_fade else None
        values = _real_parts(y)
        self._n_values = values.size
        self._floors, is_far = [], False
        for rows in self._bars.members:
            distance = np.abs(values[rows] - _median(values[rows]))
            spread = _MAD_TO_STD * _median(distance)
            floor = _PRECISION * spread
            for column in np.flatnonzero(spread == 0):
                # Most rows have one value, as with rain. The others say what is ordinary.
                others = distance[distance[:, column] > 0, column]
                spread[column] = floor[column] = (
                    _TIED_SPREAD * _median(others) if len(others) else np.inf
                )
            self._floors.append(floor)
            is_far |= bool((distance.max(axis=0) / self._limit(len(distance)) > spread).any())
        self._own_wildness = self._wildness(y) if is_far else np.zeros(0)
        self.has_wild_rows = bool((self._own_wildness > 1).any())

    def wild(self, residual: Array) -> Array:
        """The rows that stand out at first sight. No fit is made, since they could ruin one."""
        return self._without_shifts(self._wildness(residual) > 1)

    def suspects(self) -> Array:
        """Rows of the data that nearly stand out, as outliers do beside lines that they hide."""
        values, excess = _real_parts(self._y), np.zeros(len(self._y))
        for rows in self._bars.members:
            distance = np.abs(values[rows] - _median(values[rows]))
            spread = _MAD_TO_STD * _median(distance)
            limit = self._limit(len(distance)) * np.where(spread > 0, spread, np.inf)
            excess[rows] = (distance / limit).max(axis=1)
        return self._without_shifts((excess > _SUSPECT) & (excess.max() > _ALARMING))

    def without_placeholders(self, noise: Noise) -> Noise:
        """Set aside the wild rows of the data themselves that cannot be a signal, such as −999."""
        if not self.has_wild_rows:
            return noise
        wildness = self._own_wildness
        is_wild = self._without_shifts(wildness > 1)
        sizes = np.sort(wildness[is_wild])
        if (is_leap := sizes[1:] > _LEAP * sizes[:-1]).any():
            is_wild &= wildness > sizes[:-1][is_leap][-1]
        elif not 0 < len(sizes) <= min(_FEW, len(wildness) // 10) and not self._repeat(is_wild):
            return noise
        return replace(noise, is_kept=~is_wild).normalized()

    def hints_at_outliers(self, whitened: Array, leverage: Array) -> bool:
        """A lenient test on a whitened residual with a rough leverage: far cheaper than `find`."""
        distance = np.abs(_real_parts(whitened)) / np.sqrt(1 - leverage)[:, None]
        limit = _LENIENCE * outlier_price(self._n_values) ** 0.5 * _MAD_TO_STD
        parts = (distance[rows] for rows in self._bars.members)
        return any((own.max(axis=0) > limit * _median(own)).any() for own in parts)

    def find(self, noise: Noise, residual: Array, design: Design, frequencies: Array) -> Array:
        """The outliers, once `design` is refitted to the other kept rows. Any row may return."""
        deviation, variance = _left_out(noise, residual, design)
        spent = design.shape[1] / len(design)
        excess = self._excess(deviation, np.sqrt(variance), spent, noise.is_kept)
        if not noise.is_independent:
            # An outlier spoils what is expected of its neighbours, until it has been set aside.
            kept = np.pad(excess[noise.is_kept], 1)
            excess[noise.is_kept] *= (kept[1:-1] >= kept[:-2]) & (kept[1:-1] >= kept[2:])
            excess[_beside_a_gap(noise.is_kept)] = 0
        is_outlier = self._without_shifts(excess > 1)
        is_high = excess > _SHOULDER
        if self._bars.t is None or not is_outlier.any() or self._repeat(is_outlier):
            return is_outlier
        if recurrence_chance(self._bars.t, is_high, frequencies) < _FALSE_ALARM:
            return is_outlier & (excess > self._limit(len(excess)) * np.median(excess[is_high]))
        return is_outlier

    def _wildness(self, residual: Array) -> Array:
        centered = _real_parts(residual).copy()
        for rows in self._bars.members:
            centered[rows] -= _median(centered[rows])
        excess = self._excess(centered, np.ones(len(residual)), 0)
        if self._bars.vary and excess.max() > 1:
            # The error bars may be right or wrong, so a row must stand out either way.
            excess = np.minimum(excess, self._excess(centered, np.sqrt(self._bars.variance), 0))
        return excess

    def _repeat(self, rows: Array) -> bool:
        """Whether one value makes up most of these rows, in some target."""
        values = _real_parts(self._y[rows])
        return len(values) > 2 and bool(((values == _median(values)).mean(axis=0) > 0.5).any())

    def _limit(self, dof: float) -> float:
        """In robust standard deviations, whose own error widens it when samples are few."""
        return -float(stdtrit(max(_MAD_EFFICIENCY * dof, 1), _FALSE_ALARM / 2 / self._n_values))

    def _excess(
        self, deviation: Array, error: Array, spent: float, is_kept: Array | None = None
    ) -> Array:
        """How many times the limit each row is out, in the worst of its values."""
        excess, values = np.empty(len(error)), _real_parts(deviation)
        for rows, floor in zip(self._bars.members, self._floors, strict=True):
            own, own_error = values[rows], error[rows, None]
            distance = np.abs(own) / own_error
            spread = _MAD_TO_STD * _median(distance)
            spread = np.maximum(spread, floor / own_error.min()).clip(1e-300)
            limit = self._limit(len(own) * (1 - spent))
            with np.errstate(over="ignore"):
                distance = np.minimum(distance / spread, 1e100)
            if self.strict:
                counts = True if is_kept is None else is_kept[rows, None]
                distance /= _early_spread(distance * counts)
            # Tails that are merely heavy raise the standard deviation, and are no gross errors.
            is_inside = distance < limit
            widening = np.sqrt((distance**2 * is_inside).sum(axis=0) / is_inside.sum(axis=0))
            excess[rows] = (distance / widening.clip(1)).max(axis=1) / limit
        return excess

    def _without_shifts(self, is_outlier: Array) -> Array:
        """A long stretch of rows that all stand out is a shift of level, unless it is a filler."""
        longest = max(_LONGEST_STRETCH * len(is_outlier), _FEW)
        if self._bars.t is None or is_outlier.sum() <= longest or self._repeat(is_outlier):
            return is_outlier
        stretch = np.cumsum(~is_outlier)
        return is_outlier & (np.bincount(stretch, is_outlier)[stretch] <= longest)


def _early_spread(distance: Array) -> Array:
    """How many times the usual each row's neighbours are out, in stretches that double in length.

    First rows that stand out together are lines that have not been found yet.
    """
    ends = _FIRST_STRETCH * 2 ** np.arange(np.log2(len(distance) / _FIRST_STRETCH + 1)).astype(int)
    stretches = np.split(distance, np.cumsum(ends)[np.cumsum(ends) < len(distance) / 2])
    spreads = _MAD_TO_STD * np.array([_median(each) for each in stretches])
    spreads[-1] = 1.0
    spreads[1:] = np.maximum(spreads[1:], spreads[:-1])  # a stretch begins as the last one ended
    lengths = list(map(len, stretches))
    return spreads.clip(1).repeat(lengths, axis=0)


def _beside_a_gap(is_kept: Array) -> Array:
    """The kept rows next to several that are set aside.

    After a jump in level, each row is as surprising as the one before it was.
    """
    gaps = np.diff(np.flatnonzero(np.concatenate([[True], is_kept, [True]]))) - 1
    is_beside = np.zeros(len(is_kept), bool)
    is_beside[is_kept] = np.maximum(gaps[:-1], gaps[1:]) >= _FEW
    return is_beside


def _left_out(noise: Noise, residual: Array, design: Design) -> tuple[Array, Array]:
    """Each row's error of prediction from the other kept rows, and its variance."""
    (leverage, height), is_judged = np.zeros((2, len(design))), np.ones(len(design), bool)
    if isinstance(design, LabelledColumns):
        offsets = Offsets(noise, design.labels)
        leverage, height = offsets.leverage, design.labels.data
        is_judged = offsets.is_seen[design.labels.indices]
        residual, design = offsets.removed_from(residual), offsets.removed_from(design.others)
    whitened = noise.whiten(design)
    values, vectors = np.linalg.eigh(adjoint(whitened) @ whitened)
    is_seen = values > _UNSEEN * values.max(initial=0)
    design = np.dot(design, vectors)
    # An instrument whose rows are all set aside has no offset, so nothing speaks against them.
    unseen, whole = (np.linalg.norm(each, axis=1) for each in (design[:, ~is_seen], design))
    is_judged &= unseen <= 1e-3 * np.hypot(whole, height)
    sizes = np.sqrt(values[is_seen])
    coef = adjoint(vectors[:, is_seen] / sizes) @ (adjoint(whitened) @ noise.whiten(residual))
    design = design[:, is_seen] / sizes
    residual = residual - np.dot(design, coef)
    variance = noise.surprise_variance
    leverage = leverage + (np.abs(noise.surprise(design)) ** 2).sum(axis=1) / variance
    growth = np.where(noise.is_kept, 1 / (1 - leverage).clip(1e-9), 1 + leverage)
    factor = np.where(noise.is_kept, growth, is_judged)
    return noise.surprise(residual) * factor[:, None], variance * growth
