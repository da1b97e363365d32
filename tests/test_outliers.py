"""Gross errors are set aside, and nothing else is."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_linespec import SCVBIC, SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._noise.outliers import OutlierRule
from sklearn_linespec._search.moves.outliers import noise_with_outliers

from .common import (
    FREQUENCIES,
    as_given,
    every_estimator,
    model_without_lines,
    noise,
    penalized_estimators,
    real_and_complex,
    sparse_problem,
    two_lines,
    waves,
)

T, Y = two_lines()


def moved(y, rows, by):
    y = y.copy()
    y[rows] += by
    return y


def rows_of(model):
    return list(np.flatnonzero(model.outliers_))


@every_estimator
@real_and_complex
def test_the_fit_equals_one_without_the_outliers(Estimator, is_complex):
    t, y = two_lines(is_complex=is_complex)
    rows = [3, 40, 41, 77]
    model = Estimator(f_max=0.6).fit(t, moved(y, rows, [-999, 1.5, 20, -2]))
    clean = Estimator(f_max=0.6).fit(np.delete(t, rows), np.delete(y, rows))
    assert rows_of(model) == rows
    assert_allclose(model.predict(t, return_std=True), clean.predict(t, return_std=True), atol=1e-6)
    assert model.noise_std_ == pytest.approx(clean.noise_std_)
    assert np.abs(model.spectrum_.frequency - FREQUENCIES[0]).min() < 0.01


@example(seed=0, exponent=1.0625, count=5)  # the outliers and the lines hide each other
@example(seed=0, exponent=1.0, count=9)
@given(seed=st.integers(0, 10**6), exponent=st.floats(0.3, 300), count=st.integers(1, 9))
def test_the_mask_is_over_the_callers_rows_at_any_size(seed, exponent, count):
    rng = np.random.default_rng(seed)
    order, rows = rng.permutation(100), np.sort(rng.choice(np.arange(1, 100), count, replace=False))
    y, weight = moved(Y[order], [0, *rows], 10**exponent), np.arange(100) > 0
    model = SparSpec(f_max=1).fit(T[order], y, sample_weight=weight)
    assert model.outliers_.shape == (100,) and rows_of(model) == list(rows)
    assert_allclose(model.frequencies_[:2], FREQUENCIES, atol=3e-3)


@pytest.mark.parametrize("seed", range(10))
def test_gaussian_noise_is_left_alone(seed):
    robust, plain = (SparSpec(robust=flag).fit(*two_lines(seed)) for flag in (True, False))
    assert not robust.outliers_.any()
    assert_array_equal(robust.predict(T), plain.predict(T))


@pytest.mark.parametrize("settings", [{"robust": False}, {"refine": None}])
def test_every_row_counts_unless_robust_and_refined(settings):
    assert not SparSpec(0.5, **settings).fit(T, moved(Y, [5], 3)).outliers_.any()


def test_refitting_only_the_amplitudes_is_robust_too():
    model = SparSpec(0.5, refine="amplitudes").fit(T, moved(Y, [5, 9], [3, -999]))
    assert rows_of(model) == [5, 9] and np.abs(model.frequencies_ - 0.31).max() < 0.01


@pytest.mark.parametrize("rows", [slice(20, 45), slice(None, None, 7), slice(1, 90, 3)])
def test_placeholders_in_any_pattern(rows):
    t = np.arange(100.0)
    y = waves(t) + 0.1 * noise(np.random.default_rng(0), 100)
    y[rows] = -999
    with pytest.warns(UserWarning, match="rows aside"):
        model = SparSpec().fit(t, y)
    assert_array_equal(model.outliers_, y == -999)
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-3)


def test_a_placeholder_among_mostly_zeros():
    y = waves(T, [0.31], [1], [0]) > 0.4
    model = SparSpec(f_max=0.5).fit(T, moved(1.0 * y, [5], -999))
    assert rows_of(model) == [5] and model.frequencies_[0] == pytest.approx(0.31, abs=3e-3)


@pytest.mark.parametrize("seed", range(3))
def test_flat_bottomed_dips_are_signal(seed):
    rng = np.random.default_rng(seed)
    t = rng.uniform(0, 100, 200)
    model = SparSpec(f_max=0.5).fit(t, 0.02 * noise(rng, 200) - (0.13 * t % 1 < 0.1))
    assert not model.outliers_.any() and np.abs(model.frequencies_ - 0.13).min() < 2e-3


def test_a_placeholder_does_not_decide_a_search():
    scv = SCVBIC()
    search = GridSearchCV(SparSpec(), {"alpha": [1.0, 0.2]}, cv=scv, scoring=scv)
    assert search.fit(T, moved(Y, [5], -999)).best_params_ == {"alpha": 0.2}


def test_a_fault_in_one_target_sets_the_row_aside():
    y = np.column_stack([Y, 1e6 * (waves(T) + 0.1 * noise(np.random.default_rng(5), 100))])
    assert rows_of(SparSpec().fit(T, moved(y, (7, 0), 2))) == [7]


def test_noise_free_lines_come_out_exact():
    model = SparSpec().fit(T, moved(waves(T), [5, 60], [0.01, -999]))
    assert rows_of(model) == [5, 60]
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-9)


def test_rows_are_judged_by_their_own_error_bars():
    error = np.where(np.arange(100) % 10 == 0, 30, 0.1)
    y = waves(T) + error * noise(np.random.default_rng(1), 100)
    assert rows_of(SparSpec().fit(T, moved(y, [5], 1), error**-2)) == [5]


def test_a_row_comes_back_once_a_covariate_explains_it():
    heat = moved(np.cos(T * T), [30], 1000)
    assert rows_of(SparSpec().fit(np.column_stack([T, heat]), moved(Y + 2 * heat, [5], 2))) == [5]


def test_an_outlier_in_a_random_walk_takes_no_neighbour_along():
    t, y = two_lines(n=300, span=100)
    walk = np.cumsum(0.5 * np.sqrt(np.diff(t, prepend=0)) * noise(np.random.default_rng(1), 300))
    model = SparSpec(f_max=1).fit(t, moved(y + walk, [100, 200], [3, -8]))
    assert rows_of(model) == [100, 200] and model.noise_ == "colored"


@pytest.mark.parametrize("seed", range(4))
def test_eclipses_are_signal_but_a_placeholder_among_them_is_not(seed):
    rng = np.random.default_rng(seed)
    t = rng.uniform(0, 200, 400)
    y = -np.exp(-0.5 * (((0.31 * t) % 1 - 0.5) / 0.02) ** 2) + 0.01 * noise(rng, 400)
    model = SparSpec(f_max=2).fit(t, moved(y, [9], -999))
    assert rows_of(model) == [9]
    assert model.frequencies_[0] / 0.31 == pytest.approx(
        round(model.frequencies_[0] / 0.31), abs=0.01
    )


def test_a_shift_of_level_and_a_series_of_mostly_zeros_have_no_outliers():
    assert SparSpec().fit(T, Y / 4 + 20 * (T > 22)).outliers_[T > 24].sum() == 0
    rng = np.random.default_rng(0)
    assert not SparSpec().fit(T, rng.exponential(5, 100) * (rng.random(100) < 0.2)).outliers_.any()


def test_many_outliers_get_a_warning():
    with pytest.warns(UserWarning, match="20 of 100 rows.*robust=False"):
        model = SparSpec().fit(T, np.where(np.arange(100) % 5 == 2, -999, Y))
    assert_allclose(model.frequencies_, FREQUENCIES, atol=2e-3)


@penalized_estimators
def test_a_precomputed_design_is_robust(Estimator):
    X, y, coef = sparse_problem(n=100)
    model = Estimator(dictionary="precomputed").fit(X, moved(y, [7, 20], [5, -999]))
    assert rows_of(model) == [7, 20]
    assert_allclose(model.coef_, coef, atol=0.05)


def test_a_spike_that_a_precomputed_column_explains_is_no_outlier():
    X, y, coef = sparse_problem(n=100)
    X = np.hstack([X, np.eye(100)[:, [20]]])
    model = SparSpec(dictionary="precomputed").fit(X, moved(y, [7, 20], 5))
    assert rows_of(model) == [7]
    assert_allclose(model.coef_, [*coef, 5], atol=0.05)


def test_rows_set_aside_by_mistake_come_back():
    y, plain = moved(noise(np.random.default_rng(0), (100, 1)), [5], 10), as_given(T, np.ones(100))
    start = replace(plain, is_kept=np.arange(100) % 10 != 0).normalized()
    dictionary = FourierDictionary(T, start, np.ones((100, 1)), make_band(T, None, 1.0, None))
    model = model_without_lines(dictionary, y[:, 0])
    updated = noise_with_outliers(model, OutlierRule(plain, y), np.empty(0))
    assert list(np.flatnonzero(~updated.is_kept)) == [5]
