"""The folds of selective cross-validation."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._typing import Array
from .parameters import check_integer


def check_folds(n_splits: Any, random_state: Any) -> None:
    check_integer("n_splits", n_splits, 2)
    is_seed = isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32
    if not (is_seed or random_state is None or isinstance(random_state, np.random.RandomState)):
        raise ValueError(
            f"random_state must be None, a seed from 0 to 2**32 - 1 or a RandomState; got "
            f"{random_state!r}."
        )


def assign_folds(n_samples: int, n_splits: int, random_state: Any) -> Array:
    """A fold number for each row, at random and in near-equal shares."""
    return check_random_state(random_state).permutation(n_samples) % n_splits
