"""Sums and differences of modes are tied where the data allow it, and nowhere else."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from sklearn_linespec import LineFeatures, SparSpec
from sklearn_linespec._dictionary.combinations import Combinations

from .common import every_estimator, noise, real_and_complex, waves

MODES = np.array([0.413, 0.557])
MULTIPLES = np.array([[1, 0], [0, 1], [2, 0], [1, 1], [-1, 1], [2, 1]])
SIZES = np.array([1, 0.6, 0.35, 0.28, 0.21, 0.14])
LABELS = ["f0", "f1", "2f0", "f0+f1", "f1-f0", "2f0+f1"]


def pulsator(seed=0, t=None, is_complex=False, sizes=SIZES, shift=0.0):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 100, 200)) if t is None else t
    frequencies = MULTIPLES @ MODES + shift * (np.arange(6) == 3)
    y = waves(t, frequencies, sizes, rng.uniform(-3, 3, 6), is_complex)
    return t, y + 0.1 * noise(rng, len(t), is_complex)


def labels(model):
    return model.lines_.to_frame().combination.tolist()


@every_estimator
def test_combinations_are_labelled_and_exact_also_above_the_band(Estimator):
    model = Estimator(f_max=1, combinations=3).fit(*pulsator())
    assert_array_equal(model.lines_.combination, MULTIPLES)
    assert_allclose(model.fundamentals_, MODES, atol=3e-4)
    assert_allclose(MULTIPLES @ model.fundamentals_, model.frequencies_, rtol=1e-12)
    assert labels(model) == LABELS and "2f0+f1" in repr(model.lines_)
    assert model.lines_.family.tolist() == [0, 1, 0, -1, -1, -1]
    assert model.lines_.harmonic.tolist() == [1, 1, 2, 1, 1, 1]
    assert not any(model.lines_.flag)


def test_frequencies_and_errors_are_those_of_a_general_least_squares_fit():
    t, y = pulsator()
    model = SparSpec(f_max=1.5, combinations=3).fit(t, y)

    def misses(values):
        return waves(t, MULTIPLES @ values[:2], values[2:8], values[8:14]) + values[14] - y

    start = np.concatenate([MODES, model.amplitudes_, model.phases_, [0]])
    best = least_squares(misses, start, x_scale="jac", xtol=1e-14, ftol=1e-14)
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (len(t) - 15)
    errors = np.sqrt(np.diag(MULTIPLES @ covariance[:2, :2] @ MULTIPLES.T))
    assert_allclose(model.fundamentals_, best.x[:2], atol=1e-7)
    assert_allclose(model.lines_.frequency_error, errors, rtol=0.03)


@real_and_complex
def test_several_targets_share_their_ties(is_complex):
    t, y = pulsator(is_complex=is_complex)
    y = np.column_stack([y, pulsator(1, t, is_complex)[1]])
    assert labels(SparSpec(f_max=1, combinations=3).fit(t, y)) == LABELS


@pytest.mark.parametrize(
    "settings",
    [
        {"harmonics": "auto"},
        {"trend": "auto"},
        {"known_frequencies": MODES},
        {"known_frequencies": MODES[:1]},
        {"expected_frequencies": [*MODES, 0.9]},
        {"channel_column": 1},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_they_go_with_the_other_options(settings):
    t, y = pulsator()
    X = np.column_stack([t, np.arange(200) % 2])
    model = SparSpec(f_max=1, combinations=3, **settings).fit(X, y)
    assert labels(model) == LABELS
    assert_allclose(model.lines_.combination @ model.fundamentals_, model.frequencies_)
    assert model.score(X, y) > 0.98


def test_on_even_times_a_combination_is_found_through_its_image():
    model = SparSpec(combinations=3).fit(*pulsator(t=np.arange(3000) / 2.5))
    assert labels(model) == LABELS
    assert model.lines_.alias[5] == pytest.approx(2.5 - model.frequencies_[5])


def test_combinations_above_the_band_are_not_left_at_their_daily_aliases():
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(1000, 200, replace=False) + rng.normal(0, 0.05, 200))
    model = SparSpec(f_max=0.7, combinations=3).fit(*pulsator(t=t))
    assert labels(model) == LABELS


def test_a_combination_needs_less_power_than_a_free_line():
    def count(order):
        draws = (pulsator(seed, sizes=np.append(SIZES[:5], 0.043)) for seed in range(12))
        return sum(SparSpec(f_max=1.5, combinations=order).fit(*d).n_lines_ == 6 for d in draws)

    assert count(3) >= count(1) + 3


def test_a_line_that_is_seven_errors_off_stays_free():
    model = SparSpec(f_max=1.5, combinations=3).fit(*pulsator(shift=0.0015))
    assert labels(model) == [*LABELS[:3], "f2", *LABELS[4:]]


def test_unrelated_lines_are_seldom_tied():
    n_tied = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        t = rng.uniform(0, 100, 200)
        y = waves(t, rng.uniform(0.05, 1.5, 5), SIZES[:5], 0) + 0.1 * noise(rng, 200)
        model = SparSpec(f_max=1.5, combinations=3).fit(t, y)
        n_tied += model.n_lines_ - len(model.fundamentals_)
    assert n_tied <= 2


def test_features_have_a_phase_for_each_mode():
    features = LineFeatures(SparSpec(f_max=1, combinations=3)).fit(*pulsator())
    assert_allclose(list(features.periods_.values()), 1 / MODES, rtol=1e-3)


@given(st.integers(1, 4), st.integers(2, 4))
def test_the_sums_are_all_of_an_order_and_share_one_risk(n_modes, order):
    modes = np.sqrt([2, 3, 5, 7])[:n_modes]
    multiples, share = Combinations(order).sums(modes)
    every = itertools.product(range(-order, order + 1), repeat=n_modes)
    wanted = {k for k in every if 1 < np.abs(k).sum() <= order and modes @ k > 0}
    assert set(map(tuple, multiples)) == wanted and share.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "settings", [{"combinations": 0}, {"combinations": 2.5}, {"decay": True}, {"refine": None}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match="combinations"):
        SparSpec(**{"combinations": 2} | settings).fit(*pulsator())
