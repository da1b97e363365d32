"""Anderson acceleration of a fixed-point iteration, with a safeguard."""

import numpy as np

from ..._typing import Array

_MEMORY = 10


class Anderson:
    """Extrapolates x ← x + move(x) from the last few steps."""

    def __init__(self) -> None:
        self._move_changes = self._image_changes = np.empty((0, 0))
        self._products = np.zeros((_MEMORY, _MEMORY))
        self._last: tuple[Array, Array, float] | None = None
        self._count = 0

    def next_point(self, point: Array, move: Array) -> Array:
        image, size = point + move, float(np.linalg.norm(move))
        if self._last is None:
            self._move_changes, self._image_changes = np.empty((2, _MEMORY, len(move)))
            self._last = (image, move, size)
            return image
        last_image, last_move, last_size = self._last
        if self._count and size > 2 * last_size:
            # The extrapolation did harm. A plain step cannot, so go back and take that.
            self._count = 0
            return last_image
        slot, self._count = self._count % _MEMORY, self._count + 1
        used = slice(min(self._count, _MEMORY))
        self._move_changes[slot], self._image_changes[slot] = move - last_move, image - last_image
        self._last = (image, move, size)
        changes = self._move_changes[used]
        self._products[slot, used] = self._products[used, slot] = changes @ changes[slot]
        products = self._products[used, used]
        ridge = (1e-10 * products.trace() + 1e-300) * np.eye(len(products))
        mix = np.linalg.solve(products + ridge, changes @ move)
        return image - mix @ self._image_changes[used]
