"""A covariance that is a diagonal plus damped cosines, factorised in time linear in the rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._typing import Array


def _kalman() -> ModuleType:
    from . import kalman  # a fit under independent noise never needs numba

    return kalman


class States(NamedTuple):
    """A column for each state of the filter, as `kalman` describes them."""

    decay: Array
    left: Array
    right: Array

    @classmethod
    def of(
        cls, rates: Array, sizes: Array, t: Array, is_complex: bool, seen: Array | float = 1.0
    ) -> "States":
        """Of a process whose kernel is Σ size exp(rate lag), or else the real part of that.

        Each row holds each mode times its factor in `seen`.
        """
        turn, decay = np.empty((len(t), len(rates)), complex), np.empty((len(t), len(rates)))
        _kalman().turn_and_decay(t, rates.astype(complex), turn, decay)
        if isinstance(seen, np.ndarray):
            turn *= seen
        left = turn * sizes
        if is_complex:
            return cls(decay, left, turn.conj())
        if not rates.imag.any():
            return cls(decay, left.real.copy(), turn.real.copy())
        return cls(decay.repeat(2, axis=1), left.view(float), turn.view(float))


@dataclass(frozen=True, eq=False)
class Factorization:
    """The methods are those of `Noise`."""

    decay: Array
    left: Array
    link: Array
    variance: Array  # of each row's innovation
    own: Array
    is_kept: Array

    @classmethod
    def of(cls, states: Sequence[States], own: Array, is_kept: Array) -> "Factorization":
        parts = zip(*states, strict=True)
        decay, left, right = (each[0] if len(each) == 1 else np.hstack(each) for each in parts)
        link, variance = np.empty_like(left), np.empty(len(left))
        _kalman().factorize(decay, left, right, own, is_kept, link, variance)
        return cls(decay, left, link, variance, own, is_kept)

    def times(self, factor: float) -> "Factorization":
        scaled = self.left * factor, self.variance * factor, self.own * factor
        other = replace(self, left=scaled[0], variance=scaled[1], own=scaled[2])
        vars(other)["surprise_variance"] = self.surprise_variance * factor
        return other

    def whitening(self) -> Callable[[slice, Array], Array]:
        innovate = self._filter()
        return lambda rows, block: innovate(rows, block) * self._root_precision[rows]

    def innovations(self, columns: Array) -> Array:
        return self._filter()(slice(None), columns)

    def whiten_adjoint(self, columns: Array) -> Array:
        weighted = columns * self._root_precision
        return weighted - self._echoes(weighted) * self._precision[:, None]

    def surprise(self, columns: Array) -> Array:
        factor = np.where(self.is_kept, self._precision * self.surprise_variance, 1.0)
        return self._smoothed_innovations(columns) * factor[:, None]

    def expected(self, columns: Array) -> Array:
        """At the rows that are set aside, what the kept rows lead one to expect."""
        return columns - self._smoothed_innovations(columns)

    def _smoothed_innovations(self, columns: Array) -> Array:
        innovations = self.innovations(columns)
        weighted = np.where(self.is_kept[:, None], innovations, 0) * self._precision[:, None]
        return innovations - self._echoes(weighted)

    @cached_property
    def surprise_variance(self) -> Array:
        variance, echo = self.variance, np.empty(len(self.is_kept))
        _kalman().echo_variances(*self._recursion, echo)
        aside = np.maximum(variance - echo, self.own)
        return np.where(self.is_kept, variance / (1 + echo / variance), aside)

    @cached_property
    def _precision(self) -> Array:
        return self.is_kept / self.variance

    @cached_property
    def _root_precision(self) -> Array:
        return np.sqrt(self._precision)[:, None]

    @property
    def _recursion(self) -> tuple[Array, ...]:
        return self.decay, self.left, self.link, self._precision

    def _filter(self) -> Callable[[slice, Array], Array]:
        """A function from consecutive blocks of rows to their innovations."""
        state: Array | None = None

        def innovate(rows: slice, block: Array) -> Array:
            nonlocal state
            values, result, out = self._buffers(block)
            if state is None:
                state = np.zeros((self.left.shape[1], values.shape[1]), values.dtype)
            _kalman().innovations(*(each[rows] for each in self._recursion), values, state, out)
            return result

        return innovate

    def _echoes(self, columns: Array) -> Array:
        values, result, out = self._buffers(columns)
        _kalman().echoes(*self._recursion, values, out)
        return result

    def _buffers(self, columns: Array) -> tuple[Array, Array, Array]:
        """The columns for the filter, room for its answer, and that room as the filter sees it."""
        is_one_sided = self.left.dtype.kind == "c"
        is_complex = is_one_sided or columns.dtype.kind == "c"
        values = np.require(columns, complex if is_complex else float, ["C", "W"])
        result = np.empty(values.shape, values.dtype)
        if is_one_sided:
            return values, result, result
        return values.view(float), result, result.view(float)
