"""The component that is one sinusoid."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .atoms import quarter_turn, sinusoids
from .band import Band
from .component import MovingComponent


class Line(MovingComponent):
    """A cosine and a sine for real y, or a cisoid for complex y. Its location is its frequency."""

    n_parameters = 1

    def __init__(self, t: Array, band: Band) -> None:
        super().__init__(t)
        self._band, self.width = band, 1 if band.is_signed else 2

    def columns(self, rows: slice, location: Array) -> Array:
        return sinusoids(self.t[rows], location, self._band.is_signed)

    def tangents(self, location: Array, coef: Array) -> Array:
        return quarter_turn(coef)[None]

    def confine(self, location: Array) -> Array:
        return self._band.confine(location)

    def distance(self, location: Array, others: Array) -> Array:
        return np.abs(self._band.difference(location[:, None], others)) * self.span

    def start(self, frequencies: Array, misfit: Callable[[Array], float]) -> Array:
        return frequencies
