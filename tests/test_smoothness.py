"""Telling a curve without noise from noise, however red."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_linespec import SparSpec
from sklearn_linespec._noise.smoothness import lacks_noise

from .common import noise

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(0, 2), st.integers(20, 500), st.booleans())
def test_noise_is_no_curve_even_if_summed_twice(seed, n_sums, n, is_complex):
    rng = np.random.default_rng(seed)
    y = noise(rng, (3 * n, 1), is_complex)
    for _ in range(n_sums):
        y = y.cumsum(axis=0)
    t = rng.choice(3 * n, n, replace=False)
    assert not lacks_noise(t.astype(float), y[t], y[t])


@given(seeds, st.floats(1, 8))
def test_a_curve_is_seen_in_any_order_of_rows_and_under_lines_fitted_to_it(seed, rate):
    t = np.random.default_rng(seed).uniform(0, 1, 300).repeat(2)
    y = np.exp(rate * t)[:, None]
    assert lacks_noise(t, y, y) and lacks_noise(t, y, y - 0.1 * np.cos(500 * t)[:, None])


def test_a_curve_gets_a_warning_and_the_same_with_noise_none():
    t = np.arange(100.0)
    with pytest.warns(UserWarning, match="smooth curve with no noise"):
        SparSpec().fit(t, np.exp(t / 50))
    y = np.exp(t / 50) + 0.1 * noise(np.random.default_rng(0), 100)
    assert SparSpec().fit(t, y).noise_ == "colored"
