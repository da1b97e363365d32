"""Covariates end in a column of codes for each column of labels, which stands for 0/1 columns."""

from collections.abc import Sequence

import numpy as np

from ._typing import Array


def split_codes(covariates: Array, counts: Sequence[int]) -> tuple[Array, Array]:
    """The numbers and the codes, where the columns of labels have so many labels each."""
    first = covariates.shape[1] - len(counts)
    return covariates[:, :first], covariates[:, first:].astype(int)


def with_indicators(covariates: Array, counts: Sequence[int]) -> Array:
    """With a 0/1 column for each label in the place of the codes."""
    if not counts:
        return covariates
    numbers, codes = split_codes(covariates, counts)
    result = np.zeros((len(numbers), numbers.shape[1] + sum(counts)))
    result[:, : numbers.shape[1]] = numbers
    firsts = numbers.shape[1] + np.cumsum([0, *counts[:-1]])
    result[np.arange(len(codes))[:, None], firsts + codes] = 1.0
    return result
