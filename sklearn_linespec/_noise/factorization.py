"""A covariance that is a diagonal plus damped cosines, factorised in time linear in the rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._linalg import adjoint
from .._typing import Array

_MANY_COLUMNS = 12  # measured: from so many on, they fill the processor's vectors
_EVEN = 1e-9  # of a step: times that differ by no more do so by rounding


@cache
def compiled() -> ModuleType:
    from . import kalman  # a fit under independent noise never needs numba

    return kalman


class States(NamedTuple):
    """A column for each state of the filter, as `kalman` describes them."""

    decay: Array
    left: Array
    right: Array

    @staticmethod
    def size_of(rates: Array, is_complex: bool) -> int:
        return len(rates) * (2 if not is_complex and rates.imag.any() else 1)

    @classmethod
    def of(
        cls, rates: Array, sizes: Array, t: Array, is_complex: bool, seen: Array | float = 1.0
    ) -> "States":
        """Of a process whose kernel is Σ size exp(rate lag), or else the real part of that.

        Each row holds each mode times its factor in `seen`.
        """
        if is_complex or rates.imag.any():
            compiled().turns(t, rates.imag.copy(), right := np.empty((len(t), len(rates)), complex))
            if isinstance(seen, np.ndarray):
                right *= seen
            right = right.conj() if is_complex else right.view(float)
        else:
            right = np.full((len(t), len(rates)), np.real(seen))
        fadings = rates.real.repeat(right.shape[1] // len(rates))
        decay = _decays(t, fadings)
        if is_complex:
            return cls(decay, right.conj() * sizes, right)
        if right.shape[1] == len(sizes):
            return cls(decay, right * sizes.real, right)
        return cls(decay, (right.view(complex) * sizes).view(float), right)


def _decays(t: Array, rates: Array) -> Array:
    gaps = np.diff(t)
    if len(gaps) and gaps.min() >= gaps.max() * (1 - _EVEN):
        return _decays_at(np.array([0, gaps.mean()]), rates)[1:]
    return _decays_at(t, rates)


def _decays_at(t: Array, rates: Array) -> Array:
    compiled().decays(t, rates, decay := np.empty((len(t), len(rates))))
    return decay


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
    def of(cls, states: Iterable[States], size: int, own: Array, is_kept: Array) -> "Factorization":
        """From `size` states in all, whose parts can be made and freed one at a time."""
        arrays: list[Array] = []
        end = 0
        for part in states:
            arrays = arrays or [np.empty((len(each), size), each.dtype) for each in part]
            place = slice(end, end := end + part.left.shape[1])
            for whole, each in zip(arrays, part, strict=True):
                whole[:, place] = each
        assert end == size
        (decay, left, link), variance = arrays, np.empty(len(own))
        compiled().factorize(decay, left, own, is_kept, link, variance)
        return cls(decay, left, link, variance, own, is_kept)

    def times(self, factor: float) -> "Factorization":
        scaled = self.left * factor, self.variance * factor, self.own * factor
        other = replace(self, left=scaled[0], variance=scaled[1], own=scaled[2])
        vars(other)["surprise_variance"] = self.surprise_variance * factor
        return other

    def whitening(self) -> Callable[[slice, Array], Array]:
        return self._filter(self._root_precision)

    def whiten_adjoint(self, columns: Array) -> Array:
        weighted = columns * self._root_precision[:, None]
        return weighted - self._echoes(weighted) * self._precision[:, None]

    def surprise(self, columns: Array) -> Array:
        factor = np.where(self.is_kept, self._precision * self.surprise_variance, 1.0)
        return self._smoothed_innovations(columns) * factor[:, None]

    def expected(self, columns: Array) -> Array:
        """At the rows that are set aside, what the kept rows lead one to expect."""
        return columns - self._smoothed_innovations(columns)

    def _smoothed_innovations(self, columns: Array) -> Array:
        innovations = self._filter(np.ones(len(columns)))(slice(None), columns)
        weighted = np.where(self.is_kept[:, None], innovations, 0) * self._precision[:, None]
        return innovations - self._echoes(weighted)

    @cached_property
    def surprise_variance(self) -> Array:
        variance, echo = self.variance, np.empty(len(self.is_kept))
        compiled().echo_variances(*self._recursion, echo, np.empty_like(self.link[:1]))
        aside = np.maximum(variance - echo, self.own)
        return np.where(self.is_kept, variance / (1 + echo / variance), aside)

    def weighted_sums(self, right: Array, count: int, solved: Array) -> tuple[Array, Array, Array]:
        """The `diagonal`, `before` and `after` of the compiled function."""
        diagonal, (before, after) = np.empty(len(right)), np.empty((2, *right.shape), right.dtype)
        compiled().echo_variances(*self._recursion, diagonal, after)
        arrays = self.decay, self.left, right, self.link, self._precision
        solved = self._buffers(solved)[0]
        compiled().weighted_sums(*arrays, float(count), solved, diagonal, before, after)
        return diagonal, before, after

    def sparse_products(self, first: csr_array, second: csr_array) -> Array:
        def lower(*matrices: csr_array) -> Array:
            kind = np.result_type(self.left, first.dtype, second.dtype)
            out, n_rows = np.zeros([each.shape[1] for each in matrices], kind), len(self.left)
            rows = ((m.data.reshape(n_rows, -1), m.indices.reshape(n_rows, -1)) for m in matrices)
            compiled().sparse_products(*self._recursion, *self._inverse, *rows, out)
            return out

        half = lower(first, second)
        return half + adjoint(half if first is second else lower(second, first))

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The `reach` and the `diagonal` of the compiled `sparse_products`."""
        echo, pulls = np.empty(len(self.left)), np.empty_like(self.link)
        compiled().echo_variances(*self._recursion, echo, pulls)
        diagonal = self._precision * (1 + self._precision * echo)
        return self._precision[:, None] * pulls.conj() - diagonal[:, None] * self.left, diagonal

    @cached_property
    def _precision(self) -> Array:
        return self.is_kept / self.variance

    @cached_property
    def _root_precision(self) -> Array:
        return np.sqrt(self._precision)

    @property
    def _recursion(self) -> tuple[Array, ...]:
        return self.decay, self.left, self.link, self._precision

    def _filter(self, scale: Array) -> Callable[[slice, Array], Array]:
        """A function from consecutive blocks of rows to their innovations, times a scale."""
        state: Array | None = None

        def innovate(rows: slice, block: Array) -> Array:
            nonlocal state
            values, result, out = self._buffers(block)
            shape = self.left.shape[1], values.shape[1]
            are_few = shape[0] > 2 * shape[1] and shape[1] < _MANY_COLUMNS
            if state is None:
                state = np.zeros(shape[::-1] if are_few else shape, values.dtype)
            run = compiled().innovations_of_few if are_few else compiled().innovations
            decay = self.decay[rows] if len(self.decay) > 1 else self.decay
            others = (each[rows] for each in (self.left, self.link, self._precision, scale))
            run(decay, *others, values, state, out)
            return result

        return innovate

    def _echoes(self, columns: Array) -> Array:
        values, result, out = self._buffers(columns)
        run = compiled().echoes_of_few if values.shape[1] < _MANY_COLUMNS else compiled().echoes
        run(*self._recursion, values, out)
        return result

    def _buffers(self, columns: Array) -> tuple[Array, Array, Array]:
        """The columns for the filter, room for its answer, and that room as the filter sees it."""
        is_one_sided = self.left.dtype.kind == "c"
        is_complex = is_one_sided or columns.dtype.kind == "c"
        values = np.ascontiguousarray(columns, complex if is_complex else float)
        values = values if values.flags.writeable else values.copy()  # or numba compiles again
        result = np.empty(values.shape, values.dtype)
        if is_one_sided:
            return values, result, result
        return values.view(float), result, result.view(float)
