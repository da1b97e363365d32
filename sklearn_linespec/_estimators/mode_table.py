"""The table once some of its families are combinations of the others."""

from dataclasses import replace

import numpy as np

from .._dictionary.combinations import Combinations
from .._lines import Lines
from .._typing import Array


def with_combinations(
    lines: Lines, fundamentals: Array, combinations: Combinations
) -> tuple[Lines, Array]:
    """The table, and the fundamentals that are independent."""
    if not (ties := combinations.ties(fundamentals)):
        return lines, fundamentals
    is_mode = ~combinations.holds(fundamentals)
    multiples = lines.combination @ ties.derivatives(np.ones(len(is_mode), bool)).T[:, is_mode]
    multiples = multiples.astype(int)
    is_harmonic = (np.count_nonzero(multiples, axis=1) == 1) & (multiples.min(axis=1) >= 0)
    family = np.where(is_harmonic, multiples.argmax(axis=1), -1)
    harmonic = np.where(is_harmonic, multiples.max(axis=1), 1)
    lines = replace(lines, family=family, harmonic=harmonic, combination=multiples)
    return lines, fundamentals[is_mode]
