"""`TimeSpanSplit` against scikit-learn's splitter on even rows, and by its own definition."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import TimeSeriesSplit

from sklearn_linespec import TimeSpanSplit

HOURS = pd.date_range("2021-03-20", periods=24 * 20, freq="h", tz="Europe/Berlin")


def assert_same_folds(folds, expected):
    for fold, other in zip(folds, expected, strict=True):
        assert_array_equal(fold[0], other[0])
        assert_array_equal(fold[1], other[1])


@pytest.mark.parametrize(
    "gap",
    ["5h", "300 min", pd.Timedelta("5h"), dt.timedelta(hours=5), np.timedelta64(5, "h"), 5 / 24],
)
def test_on_even_rows_it_is_the_split_by_counts(gap):
    folds = TimeSpanSplit(4, gap=gap, test_span="3D").split(HOURS)
    assert_same_folds(folds, TimeSeriesSplit(4, gap=5, test_size=72).split(HOURS))


@pytest.mark.parametrize("start", [0, 2459000.5])
def test_rounding_moves_no_row_over_an_edge(start):
    t = start + 0.1 * np.arange(300)
    folds = TimeSpanSplit(9, gap=0.3, test_span=2.7).split(t)
    assert_same_folds(folds, TimeSeriesSplit(9, gap=3, test_size=27).split(t))


@given(st.integers(0, 2**32 - 1), st.integers(1, 6), st.integers(0, 9))
def test_folds_are_equal_stretches_in_any_row_order(seed, n_splits, gap):
    rng = np.random.default_rng(seed)
    t = rng.permutation(np.r_[np.arange(0, 421, 10), rng.integers(0, 200, 100)])
    window = 420 // (n_splits + 1)
    expected = [
        (np.flatnonzero(t <= start - gap), np.flatnonzero((t > start) & (t <= start + window)))
        for start in range(window, 420, window)
    ]
    assert_same_folds(TimeSpanSplit(n_splits, gap=gap).split(t), expected)


@pytest.mark.parametrize(
    ("X", "time_column"),
    [
        (pd.DataFrame({"x": 1.0, "when": HOURS}), 0),
        (pd.DataFrame({"due": HOURS[::-1], "when": HOURS}), "when"),
        (pd.DataFrame({"x": 1.0}, index=HOURS), "index"),
        (pl.DataFrame({"when": HOURS.to_pydatetime().tolist()}), 0),
        ([each.isoformat() for each in HOURS], 0),
        (HOURS - HOURS[0], 0),
    ],
)
def test_time_is_found_as_the_estimators_find_it(X, time_column):
    folds = TimeSpanSplit(2, test_span="2D", time_column=time_column).split(X)
    assert_same_folds(folds, TimeSeriesSplit(2, test_size=48).split(HOURS))


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"n_splits": 0}, HOURS, "n_splits must be"),
        ({"gap": -1}, HOURS, "gap must be a length"),
        ({"gap": "1M"}, HOURS, "gap must be a length"),
        ({"test_span": pd.DateOffset(months=-1)}, HOURS, "test_span must be a length"),
        ({"test_span": "7D"}, HOURS, "nothing to train on"),
        ({"gap": "1D"}, np.arange(50), "plain numbers"),
        ({}, [0, 1, 2, 3, 100], "holds no row"),
        ({}, [0, 1, np.nan, 3], "missing"),
    ],
)
def test_bad_input_is_refused(options, X, message):
    with pytest.raises(ValueError, match=message):
        list(TimeSpanSplit(**options).split(X))
