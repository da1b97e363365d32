"""Noise with terms that are correlated in time, at a cost linear in the samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .base import ErrorBars, Noise
from .independent import IndependentNoise
from .terms import Term

# A sample's own variance is at least this share of the terms': below it, the filter loses digits.
LEAST_OWN_SHARE = 1e-12


def _kalman() -> ModuleType:
    from . import kalman  # a fit under independent noise never needs numba

    return kalman


class _States(NamedTuple):
    """A column for each state of the filter, as `kalman` describes them."""

    decay: Array
    left: Array
    right: Array

    @classmethod
    def of(cls, term: Term, t: Array, is_complex: bool) -> "_States":
        rates, sizes = term.complex_modes(True) if is_complex else term.modes()
        turn, decay = np.empty((len(t), len(rates)), complex), np.empty((len(t), len(rates)))
        _kalman().turn_and_decay(t, rates.astype(complex), turn, decay)
        if is_complex:
            return cls(decay, turn * sizes, turn.conj())
        left = turn * (sizes * term.variance)
        if not rates.imag.any():
            return cls(decay, left.real.copy(), turn.real.copy())
        return cls(decay.repeat(2, axis=1), left.view(float), turn.view(float))


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(Noise):
    """Each sample's own variance, plus a sum of terms."""

    def whitening(self) -> Callable[[slice, Array], Array]:
        innovate = self._filter()
        return lambda rows, block: innovate(rows, block) * self._root_precision[rows]

    def innovations(self, columns: Array) -> Array:
        return self._filter()(slice(None), columns)

    def whiten_adjoint(self, columns: Array) -> Array:
        weighted = columns * self._root_precision
        return weighted - self._echoes(weighted) * self._precision[:, None]

    @property
    def innovation_variance(self) -> Array:
        return self._factors[1]

    def surprise(self, columns: Array) -> Array:
        innovations = self.innovations(columns)
        weighted = np.where(self.is_kept[:, None], innovations, 0) * self._precision[:, None]
        factor = np.where(self.is_kept, self._precision * self.surprise_variance, 1.0)
        return (innovations - self._echoes(weighted)) * factor[:, None]

    @cached_property
    def surprise_variance(self) -> Array:
        variance, echo = self.innovation_variance, np.empty(len(self.is_kept))
        _kalman().echo_variances(*self._recursion, echo)
        aside = np.maximum(variance - echo, self._own)
        return np.where(self.is_kept, variance / (1 + echo / variance), aside)

    @cached_property
    def independent(self) -> Noise:
        bars = ErrorBars.of_one_instrument(self.bars.t, 1 / (self._own + self.shared_variance))
        return IndependentNoise(bars, self.is_kept).normalized()

    def varied(self, scale: float, jitter: Array | None, terms: tuple[Term, ...]) -> Noise:
        other = replace(self, scale=scale, jitter=jitter, terms=terms)
        if "_states_by_term" in vars(self):
            vars(other)["_states_by_term"] = [
                states if term is before else _States.of(term, self._t, self._is_one_sided)
                for term, before, states in zip(
                    terms, self.terms, self._states_by_term, strict=True
                )
            ]
        return other

    def normalized(self) -> "CorrelatedNoise":
        """The factorisation that finds the factor serves the result too."""
        factor = float(self.weight.mean())
        other, ((decay, left, link), variance) = self.times(factor), self._factors
        vars(other)["_factors"] = (decay, left * factor, link), variance * factor
        vars(other)["surprise_variance"] = self.surprise_variance * factor
        return other

    @property
    def _t(self) -> Array:
        assert self.bars.t is not None
        return self.bars.t

    @property
    def _is_one_sided(self) -> bool:
        """Whether the covariance is complex."""
        return self.bars.is_complex and not all(term.is_symmetric for term in self.terms)

    @cached_property
    def _own(self) -> Array:
        return self.own_variance + self.shared_variance * LEAST_OWN_SHARE

    @cached_property
    def _states_by_term(self) -> list[_States]:
        return [_States.of(term, self._t, self._is_one_sided) for term in self.terms]

    @cached_property
    def _factors(self) -> tuple[tuple[Array, Array, Array], Array]:
        parts = zip(*self._states_by_term, strict=True)
        decay, left, right = (each[0] if len(each) == 1 else np.hstack(each) for each in parts)
        link, variance = np.empty_like(left), np.empty(len(left))
        _kalman().factorize(decay, left, right, self._own, self.is_kept, link, variance)
        return (decay, left, link), variance

    @cached_property
    def _precision(self) -> Array:
        return self.is_kept / self.innovation_variance

    @cached_property
    def _root_precision(self) -> Array:
        return np.sqrt(self._precision)[:, None]

    @property
    def _recursion(self) -> tuple[Array, ...]:
        return *self._factors[0], self._precision

    def _filter(self) -> Callable[[slice, Array], Array]:
        """A function from consecutive blocks of rows to their innovations."""
        state: Array | None = None

        def innovate(rows: slice, block: Array) -> Array:
            nonlocal state
            values, result, out = self._buffers(block)
            if state is None:
                state = np.zeros((self._factors[0][0].shape[1], values.shape[1]), values.dtype)
            _kalman().innovations(*(each[rows] for each in self._recursion), values, state, out)
            return result

        return innovate

    def _echoes(self, columns: Array) -> Array:
        values, result, out = self._buffers(columns)
        _kalman().echoes(*self._recursion, values, out)
        return result

    def _buffers(self, columns: Array) -> tuple[Array, Array, Array]:
        """The columns for the filter, room for its answer, and that room as the filter sees it."""
        is_complex = self._is_one_sided or columns.dtype.kind == "c"
        values = np.require(columns, complex if is_complex else float, ["C", "W"])
        result = np.empty(values.shape, values.dtype)
        if self._is_one_sided:
            return values, result, result
        return values.view(float), result, result.view(float)


def with_terms(noise: Noise, terms: tuple[Term, ...]) -> Noise:
    """The same variances of the samples' own, beside other terms or none."""
    kind = CorrelatedNoise if terms else IndependentNoise
    return kind(noise.bars, noise.is_kept, noise.scale, noise.jitter, terms)
