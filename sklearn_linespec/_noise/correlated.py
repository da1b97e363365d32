"""Noise with terms that are correlated in time, at a cost linear in the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .base import ErrorBars, Noise
from .factorization import Factorization, States
from .independent import IndependentNoise
from .terms import Term

# A sample's own variance is at least this share of the terms': below it, the filter loses digits.
LEAST_OWN_SHARE = 1e-12
_MOST_KEPT_ENTRIES = 4_000_000  # of states, for a varied noise to share


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(Noise):
    """Each sample's own variance, plus a sum of terms."""

    def whitening(self) -> Callable[[slice, Array], Array]:
        return self._factorization.whitening()

    def innovations(self, columns: Array) -> Array:
        return self._factorization.innovations(columns)

    def whiten_adjoint(self, columns: Array) -> Array:
        return self._factorization.whiten_adjoint(columns)

    @property
    def innovation_variance(self) -> Array:
        return self._factorization.variance

    def surprise(self, columns: Array) -> Array:
        return self._factorization.surprise(columns)

    @property
    def surprise_variance(self) -> Array:
        return self._factorization.surprise_variance

    @cached_property
    def independent(self) -> Noise:
        bars = ErrorBars.of_one_instrument(self.bars.t, 1 / (self._own + self.shared_variance))
        return IndependentNoise(bars, self.is_kept).normalized()

    def varied(self, scale: float, jitter: Array | None, terms: tuple[Term, ...]) -> Noise:
        other = CorrelatedNoise(self.bars, self.is_kept, scale, jitter, terms)
        if "_states" in vars(self):
            vars(other)["_states"] = [
                states if term is before else self._states_of(term, (before, states))
                for term, before, states in zip(terms, self.terms, self._states, strict=True)
            ]
        return other

    def normalized(self) -> "CorrelatedNoise":
        """The factorisation that finds the factor serves the result too."""
        factor = float(self.weight.mean())
        other = self.times(factor)
        vars(other)["_factorization"] = self._factorization.times(factor)
        return other

    @cached_property
    def _own(self) -> Array:
        return self.own_variance + self.shared_variance * LEAST_OWN_SHARE

    @cached_property
    def _states(self) -> list[States]:
        return [self._states_of(term) for term in self.terms]

    def _states_of(self, term: Term, like: tuple[Term, States] | None = None) -> States:
        """A term that it is `like` may differ from it in the sizes of its modes alone."""
        assert self.bars.t is not None
        is_one_sided = self.bars.is_complex and not all(each.is_symmetric for each in self.terms)
        rates, sizes = term.kernel(is_one_sided)
        if like and like[0].gains == term.gains:
            others = like[0].kernel(is_one_sided)[0]
            # A width that has gone through its logarithm is the same but for rounding.
            if (abs(rates - others) <= -1e-12 * rates.real).all():
                return like[1].resized(sizes)
        seen = term.modulation.factors(rates, self.bars.t, self.bars.clock_shift)
        if term.gains:
            seen = seen * np.array(term.gains)[self.bars.channel][:, None]
        return States.of(rates, sizes, self.bars.t, is_one_sided, seen)

    @cached_property
    def _factorization(self) -> Factorization:
        factorization = Factorization.of(self._states, self._own, self.is_kept)
        if factorization.left.size > _MOST_KEPT_ENTRIES:
            del vars(self)["_states"]
        return factorization


def with_terms(noise: Noise, terms: tuple[Term, ...]) -> Noise:
    """The same variances of the samples' own, beside other terms or none."""
    kind = CorrelatedNoise if terms else IndependentNoise
    return kind(noise.bars, noise.is_kept, noise.scale, noise.jitter, terms)
