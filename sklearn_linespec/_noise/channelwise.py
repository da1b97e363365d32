"""Channels that share no term are filtered one after the other, with the states of only one."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._typing import Array
from .base import ErrorBars
from .factorization import Factorization

_PAUSE = 200.0  # spans between two channels, in which the slowest term is forgotten


class EndToEnd(NamedTuple):
    """The rows in order of channel, as one series."""

    order: Array
    place: Array  # of each row in that order
    channel: Array  # of each row
    bars: ErrorBars

    @classmethod
    def of(cls, bars: ErrorBars) -> "EndToEnd":
        assert bars.t is not None and bars.channel is not None
        order = np.argsort(bars.channel, kind="stable")
        t = (bars.t + _PAUSE * np.ptp(bars.t) * bars.channel)[order]
        own = ErrorBars(t, bars.weight[order], bars.group[order], bars.is_complex, 0 * order)
        return cls(order, np.argsort(order), bars.channel, own)


@dataclass(frozen=True, eq=False)
class Channelwise:
    """As a `Factorization` of the rows in order of time, from that of the rows end to end."""

    factors: Factorization
    rows: EndToEnd

    @property
    def left(self) -> Array:
        return self.factors.left

    @cached_property
    def variance(self) -> Array:
        return self.factors.variance[self.rows.place]

    @cached_property
    def surprise_variance(self) -> Array:
        return self.factors.surprise_variance[self.rows.place]

    def times(self, factor: float) -> "Channelwise":
        return replace(self, factors=self.factors.times(factor))

    def whitening(self) -> Callable[[slice, Array], Array]:
        order, place, channel, _ = self.rows
        filters: dict[int, Callable[[slice, Array], Array]] = defaultdict(self.factors.whitening)

        def whiten(rows: slice, block: Array) -> Array:
            if len(block) == len(order):
                return self.factors.whitening()(slice(None), block[order])[place]
            places, channels = place[rows], channel[rows]
            own = np.argsort(places)
            parts = [
                filters[channels[run[0]]](slice(places[run[0]], places[run[-1]] + 1), block[run])
                for run in np.split(own, np.flatnonzero(np.diff(channels[own])) + 1)
            ]
            return np.concatenate(parts)[np.argsort(own)]

        return whiten

    def whiten_adjoint(self, columns: Array) -> Array:
        return self.factors.whiten_adjoint(columns[self.rows.order])[self.rows.place]

    def surprise(self, columns: Array) -> Array:
        return self.factors.surprise(columns[self.rows.order])[self.rows.place]

    def sparse_products(self, first: csr_array, second: csr_array) -> Array:
        own = first[self.rows.order]
        return self.factors.sparse_products(
            own, own if first is second else second[self.rows.order]
        )
