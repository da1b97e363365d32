"""How a covariance changes with a term's parameters, at a cost that hardly grows with their number.

The term is asked only for its modes at nudged parameters, so a new one needs no derivatives.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from .base import ErrorBars
from .factorization import States, compiled
from .terms import Term


class TermSlopes:
    """Each result has a row for each of some nudged terms: the change from the term to that."""

    def __init__(self, term: Term, nudged: Sequence[Term], states: States, bars: ErrorBars) -> None:
        assert bars.t is not None
        self._t, self._is_one_sided = bars.t, states.right.dtype.kind == "c"
        kernels = np.array([each.kernel(self._is_one_sided) for each in (term, *nudged)], complex)
        kernels = np.tile(kernels, bars.n_channels if term.is_separate else 1)
        self._n_parts = states.right.shape[1] // kernels.shape[2]
        if self._n_parts == 1 and not self._is_one_sided:  # modes that do not turn
            kernels = kernels.real
        (rates, self._sizes), kernels = kernels[0], kernels[1:]
        self._of_rates, self._of_sizes = kernels[:, 0] - rates, kernels[:, 1] - self._sizes
        self._channel, self._of_gains = np.zeros(len(bars.t), int), 0 * kernels[:, 0, :1]
        if len(term.free_gains) and bars.channel is not None:
            self._channel = bars.channel.astype(int)
            self._of_gains = np.array([each.gains for each in nudged]) / term.gains - 1
        self._decay = np.ascontiguousarray(states.decay[:, :: self._n_parts])
        right = states.right.conj() if self._is_one_sided else self._by_mode(states.right)
        self._phasor = np.ascontiguousarray(right, kernels.dtype)

    def traces(self, before: Array, after: Array) -> Array:
        """Of a matrix times each change, from the term's part of that matrix's `weighted_sums`."""
        before = before if self._is_one_sided else self._by_mode(before).conj()
        by_row, by_column = self._phasor * before, self._phasor.conj() * self._by_mode(after)
        traces = self._of_sizes @ by_row.sum(axis=0)
        by_row *= self._sizes
        traces += self._of_rates @ (self._t @ (by_row - by_column))
        if (count := self._of_gains.shape[1]) > 1:
            rows = by_row.sum(axis=1) + by_column.sum(axis=1).conj()
            real, imag = (np.bincount(self._channel, f(rows), count) for f in (np.real, np.imag))
            traces += (self._of_gains @ (real + 1j * imag)).real
        return 2 * traces.real

    def times(self, columns: Array) -> Array:
        """Each change times some columns, as (n_rows, n_changes, n_columns)."""
        parts = columns if self._is_one_sided else np.ascontiguousarray(columns).view(float)
        out = self._times(self._of_sizes, self._of_rates * self._sizes, parts)
        if self._of_gains.shape[1] > 1:
            # A gain multiplies the kernel's rows, and its conjugate the columns.
            gains, kernel = self._of_gains.T[self._channel][:, :, None], self._sizes[None]
            scaled = (gains.conj() * parts[:, None]).reshape(len(parts), -1)
            out += gains * self._times(kernel, 0 * kernel, parts)
            out += self._times(kernel, 0 * kernel, scaled).reshape(out.shape)
        return out if self._is_one_sided else np.ascontiguousarray(out.real).view(columns.dtype)

    def _times(self, of_sizes: Array, of_rates: Array, columns: Array) -> Array:
        out = np.zeros((len(columns), len(of_sizes), columns.shape[1]), self._phasor.dtype)
        term = self._t, self._decay, self._phasor
        changes = np.ascontiguousarray(of_sizes), np.ascontiguousarray(of_rates)
        compiled().changes_times(*term, *changes, columns.astype(out.dtype, order="C"), out)
        return out

    def _by_mode(self, by_state: Array) -> Array:
        return np.ascontiguousarray(by_state).view(complex) if self._n_parts == 2 else by_state
