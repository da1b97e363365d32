"""Algorithm 2 of the paper: progressive screening, squeezing the design as it goes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._dictionary.atoms import group_norms
from ..._typing import Array
from .design import GRAM_COLUMNS, Design
from .thresholding import Rule

_COOLING = 0.01  # the paper's α
# A step on a large grid costs two transforms. Their total size is held to about this, by
# cooling faster than the paper does, but never in fewer steps than the second number.
_TRANSFORM_BUDGET = 500_000
_FEWEST_STEPS = 6
_VERY_LONG = 50_000  # samples: with so many, hardly an atom is like any but its neighbours
HASTE = 10  # times as fast, where refinement makes up for a candidate that is lost
_SQUEEZE = 0.7  # the design is cut down when this share of it is left


def screen(
    design: Design,
    rule: Rule,
    n_kept: int,
    eta: float,
    omega: float,
    tick: Callable[[], Any],
    haste: float = 1.0,
) -> tuple[Design, Array]:
    """Keep `n_kept` groups, or columns if not grouped; also say which columns those are."""
    coef = np.zeros_like(design.rhs)
    is_alive = np.ones(rule.sizes(coef).shape, bool)
    squared_norm, count_at_squeeze = design.squared_norm(), is_alive.size
    relaxed = design.rhs / squared_norm
    for count in _schedule(design, is_alive.size, n_kept, haste):
        tick()
        sizes = np.where(is_alive, rule.powers(relaxed), -1.0)
        is_alive = np.zeros(sizes.shape, bool)
        is_alive.flat[np.argpartition(-sizes, count - 1, axis=None)[:count]] = True
        coef = relaxed * (is_alive / (1 + eta))
        if count < _SQUEEZE * count_at_squeeze or count == n_kept:
            positions, count_at_squeeze = np.flatnonzero(is_alive.any(axis=(1, 2))), count
            design = design.restricted(positions)
            coef, relaxed, is_alive = coef[positions], relaxed[positions], is_alive[positions]
            if design.has_gram:
                squared_norm = design.squared_norm()
        step = coef + (design.rhs - design.normal(coef)) / squared_norm
        relaxed += omega * (step - relaxed)
    return design, is_alive


def shortlist(design: Design, n_kept: int) -> Design:
    """On a very long series, the first step goes straight to the size of a Gram matrix."""
    dictionary = design.dictionary
    count = max(GRAM_COLUMNS // dictionary.width, 2 * n_kept)
    if not dictionary.is_grid or dictionary.n_samples < _VERY_LONG or count >= len(design.groups):
        return design
    strongest = np.argpartition(-group_norms(design.rhs), count)[:count]
    return design.restricted(np.sort(strongest)).for_path()


def _schedule(design: Design, total: int, n_kept: int, haste: float) -> Iterator[int]:
    """The paper's sigmoid, 2 total / (1 + exp(α j)), down to `n_kept`."""
    dictionary = design.dictionary
    small = max(GRAM_COLUMNS * total // (len(design.groups) * dictionary.width), n_kept)
    affordable = max(_TRANSFORM_BUDGET / haste / (dictionary.n_samples + total), _FEWEST_STEPS)
    hurried = max(np.log(max(2 * total / small - 1, 1)) / affordable, _COOLING * haste)
    count, coldness = total, 0.0
    while count > n_kept:
        coldness += hurried if count > small else _COOLING * haste
        count = max(int(np.ceil(2 * total / (1 + np.exp(coldness)))), n_kept)
        yield count
