"""Noise with terms that are correlated in time, at a cost linear in the samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from .._typing import Array
from .base import ErrorBars, Noise
from .channelwise import Channelwise, EndToEnd
from .factorization import Factorization, States
from .independent import IndependentNoise
from .slopes import TermSlopes
from .terms import Term

# A sample's own variance is at least this share of the terms': below it, the filter loses digits.
LEAST_OWN_SHARE = 1e-12
# Rows times states: the most that a noise keeps to share, and that all but the latest keep in all.
_MOST_SHARED_ENTRIES, _MOST_KEPT_ENTRIES = 2_000_000, 5_000_000


class Slopes(NamedTuple):
    """For each change ΔC of a covariance, to first order."""

    traces: Array  # tr((count C⁻¹ − solved solvedᴴ) ΔC)
    products: Array  # ΔC times `some` columns, (n_rows, n_changes, n_columns)
    diagonal: Array  # the traces of a unit change in each row's own variance


@dataclass(frozen=True, eq=False)
class CorrelatedNoise(Noise):
    """Each sample's own variance, plus a sum of terms."""

    def whitening(self) -> Callable[[slice, Array], Array]:
        return self._factorization.whitening()

    def whiten_adjoint(self, columns: Array) -> Array:
        return self._factorization.whiten_adjoint(columns)

    def sparse_products(self, first: csr_array, second: csr_array) -> Array:
        return self._factorization.sparse_products(first, second)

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
        vars(other)["_known_states"] = [
            states if term is before else None
            for term, before, states in zip(terms, self.terms, self._known_states, strict=True)
        ]
        return other

    def slopes(self, nudged: Sequence[Noise], count: int, solved: Array, some: Array) -> Slopes:
        """Towards each of some nudged noises, from one pass of the smoother."""
        changes = [each.own_variance - self.own_variance for each in nudged]
        shared = np.array([each.shared_variance for each in nudged]) - self.shared_variance
        own, factors = np.array(changes) + LEAST_OWN_SHARE * shared[:, None], self._factorization
        if isinstance(factors, Factorization):
            return self._slopes(factors, nudged, own, count, solved, some)
        order, place, *_ = factors.rows
        found = self._slopes(
            factors.factors, nudged, own[:, order], count, solved[order], some[order]
        )
        return Slopes(found.traces, found.products[place], found.diagonal[place])

    def _slopes(
        self,
        factors: Factorization,
        nudged: Sequence[Noise],
        own: Array,
        count: int,
        solved: Array,
        some: Array,
    ) -> Slopes:
        """In the filter's order of the rows. `own` has the changes of their own variances."""
        states = list(self._states())
        right = np.concatenate([each.right for each in states], axis=1)
        diagonal, before, after = factors.weighted_sums(right, count, solved)
        traces, products, end = own @ diagonal, own.T[:, :, None] * some[:, None], 0
        for at, (term, its_states) in enumerate(zip(self.terms, states, strict=True)):
            place = slice(end, end := end + its_states.right.shape[1])
            if rows := [row for row, each in enumerate(nudged) if each.terms[at] is not term]:
                others = [nudged[row].terms[at] for row in rows]
                slopes = TermSlopes(term, others, its_states, self._filtered)
                traces[rows] += slopes.traces(before[:, place], after[:, place])
                products[:, rows] += slopes.times(some)
        return Slopes(traces, products, diagonal)

    def normalized(self) -> "CorrelatedNoise":
        """The factorisation that finds the factor serves the result too."""
        factor = float(self.weight.mean())
        other = self.times(factor)
        other._keep(self._factorization.times(factor))
        return other

    @cached_property
    def _own(self) -> Array:
        return self.own_variance + self.shared_variance * LEAST_OWN_SHARE

    @cached_property
    def _known_states(self) -> list[States | None]:
        return [None] * len(self.terms)

    def _states(self) -> Iterator[States]:
        for at, term in enumerate(self.terms):
            states = self._known_states[at] or self._states_of(term)
            if self._n_states * len(self.is_kept) <= _MOST_SHARED_ENTRIES:
                self._known_states[at] = states
            yield states

    @cached_property
    def _n_states(self) -> int:
        is_one_sided, n_channels = self._is_one_sided, self._filtered.n_channels
        return sum(
            States.size_of(term.kernel(is_one_sided)[0], is_one_sided)
            * n_channels**term.is_separate
            for term in self.terms
        )

    @property
    def _is_one_sided(self) -> bool:
        return self.bars.is_complex and not all(each.is_symmetric for each in self.terms)

    def _states_of(self, term: Term) -> States:
        bars, is_one_sided = self._filtered, self._is_one_sided
        assert bars.t is not None
        rates, sizes = term.kernel(is_one_sided)
        seen = term.modulation.factors(rates, bars.t, bars.clock_shift)
        if term.gains or term.is_separate:
            courses = term.courses(bars.n_channels)
            seen = seen * courses.repeat(len(rates), axis=1)[bars.channel]
            rates, sizes = np.tile([rates, sizes], courses.shape[1])
        return States.of(rates, sizes, bars.t, is_one_sided, seen)

    @cached_property
    def _end_to_end(self) -> EndToEnd | None:
        """If the channels share no term."""
        if self.bars.channel is None or not all(term.is_separate for term in self.terms):
            return None
        if "_end_to_end" not in vars(self.bars):
            vars(self.bars)["_end_to_end"] = EndToEnd.of(self.bars)
        return vars(self.bars)["_end_to_end"]

    @property
    def _filtered(self) -> ErrorBars:
        """The rows as the filter takes them."""
        return self._end_to_end.bars if self._end_to_end else self.bars

    @property
    def _factorization(self) -> Factorization | Channelwise:
        if kept := vars(self).get("_kept"):
            return kept
        self._make_room()
        order = rows.order if (rows := self._end_to_end) else slice(None)
        factors = Factorization.of(
            self._states(), self._n_states, self._own[order], self.is_kept[order]
        )
        return self._keep(Channelwise(factors, rows) if rows else factors)

    def _keep(self, factorization: Factorization | Channelwise) -> Factorization | Channelwise:
        vars(self)["_kept"] = factorization
        self._factorized[self] = factorization.left.size
        return factorization

    @property
    def _factorized(self) -> "WeakKeyDictionary[CorrelatedNoise, int]":
        """The noises of a search that hold a factorisation, oldest first, and its size."""
        return vars(self.bars).setdefault("_factorized", WeakKeyDictionary())

    def _make_room(self) -> None:
        """A search holds many noises at once. Of large ones, only the latest keep their arrays."""
        sizes = list(self._factorized.items())
        excess = sum(size for _, size in sizes) - _MOST_KEPT_ENTRIES
        for noise, size in sizes[:-1]:
            if excess > 0:
                del vars(noise)["_kept"], self._factorized[noise]
                vars(noise).pop("_known_states", None)
                excess -= size


def with_terms(noise: Noise, terms: tuple[Term, ...]) -> Noise:
    """The same variances of the samples' own, beside other terms or none."""
    kind = CorrelatedNoise if terms else IndependentNoise
    return kind(noise.bars, noise.is_kept, noise.scale, noise.jitter, terms)
