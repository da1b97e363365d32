"""Fisher scoring, which fits a noise's parameters to any likelihood that can give its scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._linalg import solve
from .._typing import Array
from .base import Noise
from .periodogram import Scales

TOLERANCE = 0.02  # in evidence
NUDGE = 1e-3
_MOST_STEPS, _MOST_TRIALS = 30, 4
_LONGEST_STEP = 2.0
_SMALL = 0.05  # of a variance: the most that one step lowers it to, and the unit of one near zero
_OPTIMISM = 8.0  # times the gain that the next step promises: what all further steps may gain
_DOF_PER_PARAMETER = 4
_MANY_JITTERS = 16  # from which a pass over the rows for each is the most of the work
_UNBOUNDED = np.array([[-np.inf, np.inf]])
# The slope and the information of a likelihood in each row's own variance.
RowScores = Callable[[], tuple[Array, Array]]


class Point(NamedTuple):
    """A noise with its value at the best overall factor."""

    value: float
    noise: Noise
    factor: float
    state: Any  # what the likelihood needs for the scores there


class Chart:
    """Steps away from a noise: in its scale, its jitters, and then the terms' parameters.

    The samples' own variances move in proportion to the step, so that one at zero can return.
    """

    def __init__(
        self, noise: Noise, variance: Array, scales: Scales | None, moving: Collection[int] | None
    ) -> None:
        """`variance` is about that of each row's innovation."""
        self._noise, bars = noise, noise.bars
        self._has_scale = noise.jitter is None or bars.vary
        own = [noise.scale] * self._has_scale
        precision = 1 / variance
        typical = [len(variance) / (bars.variance @ precision)] * self._has_scale
        if noise.jitter is not None:
            own += noise.jitter.tolist()
            typical += (np.bincount(bars.group) / np.bincount(bars.group, precision)).tolist()
        self._own = np.array(own)
        self._units = self._own + _SMALL * np.array(typical)
        lowest = np.minimum(np.maximum(_SMALL * self._own, 1e-6 * self._units) - self._own, 0)
        rooms = [np.column_stack([lowest / self._units, np.full(len(own), np.inf)])]
        self._sizes, values, units = [], [self._own], [self._units]
        for at, term in enumerate(noise.terms):
            assert scales is not None
            self._sizes.append(len(term.units) if moving is None or at in moving else 0)
            if self._sizes[-1]:
                values.append(term.parameters)
                units.append(term.units)
                room = (term.bounds(scales) - values[-1][1:, None]) / units[-1][1:, None]
                rooms += [_UNBOUNDED, room]
        self._values, self._units = np.concatenate(values), np.concatenate(units)
        self.room = np.concatenate(rooms)  # the lowest and the highest step in each parameter

    @property
    def holds_a_term(self) -> bool:
        """Then no step is the overall factor, and the information has to allow for that factor."""
        return not all(self._sizes)

    def moved(self, step: Array) -> Noise:
        noise, at = self._noise, len(self._own)
        values, is_moved = self._values + self._units * step, step.tolist()
        own, terms = values[:at], list(noise.terms)
        for place, size in enumerate(self._sizes):
            if any(is_moved[at : at + size]):
                terms[place] = terms[place].with_parameters(values[at : at + size])
            at += size
        scale = float(own[0]) if self._has_scale else noise.scale
        jitter = None if noise.jitter is None else own[int(self._has_scale) :]
        return noise.varied(scale, jitter, tuple(terms))

    def nudged(self, size: float = NUDGE) -> "map[Noise]":
        """In each of the `directions` in turn."""
        return map(self.moved, size * self.directions.T)

    @cached_property
    def directions(self) -> Array:
        """A column for each parameter, but one for all the jitters if they are many."""
        unit = np.eye(len(self.room))
        if len(self._own) < _MANY_JITTERS:
            return unit
        first, jitters, rest = np.hsplit(unit, [self._has_scale, len(self._own)])
        return np.column_stack([first, jitters.sum(axis=1), rest])

    def in_each_jitter(
        self, gradient: Array, information: Array, by_row: RowScores
    ) -> tuple[Array, Array]:
        """From scores in the `directions`, to those in the parameters.

        How the jitters differ is taken to be told by each row for itself.
        """
        if len(gradient) == len(self.room):
            return gradient, information
        (slope, curvature), bars, n_own = by_row(), self._noise.bars, len(self._own)
        first, units = int(self._has_scale), self._units[:n_own]
        pull = np.bincount(bars.group, slope) * units[first:]
        own = np.diag(np.append([0.0] * first, np.bincount(bars.group, curvature)))
        if first:
            across = np.bincount(bars.group, curvature * bars.variance)
            own[0] = own[:, 0] = np.append(curvature @ bars.variance**2, across)
        own *= np.outer(units, units)
        common = self.directions[:n_own, : first + 1]
        along = own @ common
        shares = np.linalg.lstsq(common.T @ along, along.T, rcond=None)[0]
        spread = block_diag(shares, np.eye(len(self.room) - n_own))
        information = spread.T @ information @ spread
        information[:n_own, :n_own] += own - along @ shares
        return np.concatenate([gradient[:first], pull, gradient[first + 1 :]]), information


class Scoring(ABC):
    """Minus the log likelihood of one residual, for any noise on the same kept rows."""

    dof: int
    _noise: Noise  # that of the model whose residual it is

    @abstractmethod
    def _point(self, noise: Noise, near: Point | None = None) -> Point: ...

    @abstractmethod
    def _chart(self, point: Point, moving: Collection[int] | None) -> Chart: ...

    @abstractmethod
    def _scores(self, point: Point, chart: Chart) -> tuple[Array, Array]:
        """The gradient and Fisher's information."""

    def can_fit(self, noise: Noise) -> bool:
        n_free = noise.n_parameters - sum(len(term.units) for term in noise.terms if term.prior)
        return self.dof > max(_DOF_PER_PARAMETER * n_free - 1, 1)

    def value(self, noise: Noise) -> float:
        """At the best overall factor."""
        return self._point(noise).value

    @cached_property
    def own_value(self) -> float:
        return self.value(self._noise)

    def uncertainty(self, noise: Noise) -> tuple[list[Noise], Array]:
        """The noise nudged in each direction, and their covariance in the units of a nudge."""
        point = self._point(noise)
        chart = self._chart(point, None)
        information = chart.directions.T @ self._scores(point, chart)[1] @ chart.directions
        # A parameter that the data leave open is still within a few units.
        inverse = np.linalg.inv(information + np.eye(len(information)) / _LONGEST_STEP**2)
        return list(chart.nudged()), inverse

    def covariance(self, noise: Noise, at: int) -> Array:
        """Of one term's parameters at their best, in the term's `units`."""
        inverse, sizes = self.uncertainty(noise)[1], [len(term.units) for term in noise.terms]
        own = slice(len(inverse) - sum(sizes[at:]), len(inverse) - sum(sizes[at + 1 :]))
        return inverse[own, own]

    def fitted(
        self, start: Noise, bar: float = np.inf, moving: Collection[int] | None = None
    ) -> tuple[float, Noise]:
        """The lowest value near a start, and the noise that has it. It gives up far above `bar`.

        Of the terms, only those that are `moving` change; by default all.
        """
        point, damping = self._point(start), 0.1
        for count in range(_MOST_STEPS if start.n_parameters and np.isfinite(point.value) else 0):
            chart = self._chart(point, moving)
            with np.errstate(over="ignore", invalid="ignore"):
                gradient, information = self._scores(point, chart)
            if not np.isfinite(information.sum() + gradient.sum()):
                break  # a steep term at the limit of precision has made the filter diverge
            is_free = np.where(gradient > 0, chart.room[:, 0] < -NUDGE, chart.room[:, 1] > NUDGE)
            gradient, information = gradient * is_free, information * np.outer(is_free, is_free)
            for _ in range(_MOST_TRIALS):
                damped = information + np.diag(damping + 0.1 * np.abs(gradient))
                step = _bounded_step(damped, gradient, chart.room)
                promise = -gradient @ step / 2
                is_hopeless = count and point.value - _OPTIMISM * promise - 1 > bar
                if 0 <= promise < TOLERANCE * len(step) / 4 or is_hopeless:
                    return point.value, point.noise
                if (trial := self._point(chart.moved(step), point)).value < point.value:
                    if point.value - trial.value < TOLERANCE:
                        return trial.value, trial.noise
                    point, damping = trial, max(damping / 4, 0.02)
                    break
                damping = 8 * damping + 0.1 * np.median(information.diagonal()) + 1
            else:
                break
        return point.value, point.noise


def _bounded_step(information: Array, gradient: Array, room: Array) -> Array:
    """Parameters that reach no bound make up for those that do."""
    step = solve(information, -gradient)
    shrinking = max(np.abs(step).max() / _LONGEST_STEP, 1)
    allowed = (step / shrinking).clip(*room.T)
    if not (is_free := allowed == step / shrinking).all() and is_free.any():
        pull = (-gradient / shrinking - information @ allowed)[is_free]
        allowed[is_free] += solve(information[is_free][:, is_free], pull)
    return allowed.clip(*room.clip(-_LONGEST_STEP, _LONGEST_STEP).T)
