"""Candidates at exact frequencies: which are kept, at what price, and beside which free lines."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary.expected import Expected
from sklearn_linespec._linalg import regularized_inverse

from .common import design, every_estimator, noise, real_and_complex, waves

CANDIDATES = [0.11, 0.23, 0.31, 0.42]


def series(frequencies, amplitudes, seed=0, n=300, span=200, std=0.3, is_complex=False):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, span, n))
    lines = waves(t, frequencies, amplitudes, np.arange(len(frequencies)), is_complex)
    return t, lines + std * noise(rng, n, is_complex)


def fitted(t, y, **options):
    return SparSpec(**{"expected_frequencies": CANDIDATES, "f_max": 0.6} | options).fit(t, y)


@every_estimator
@real_and_complex
def test_supported_candidates_are_kept_beside_a_free_line(Estimator, is_complex):
    t, y = series([0.31, 0.5, 0.11], [3, 2, 1], is_complex=is_complex)
    lines = Estimator(expected_frequencies=CANDIDATES, f_max=0.6).fit(t, y).lines_
    assert_array_equal(lines.frequency[[0, 2]], [0.31, 0.11])
    assert_allclose(lines.frequency, [0.31, 0.5, 0.11], atol=3e-4)
    assert (lines.frequency_error > 0).tolist() == [False, True, False]
    assert set(lines.flag) == {""}


def test_amplitudes_errors_and_significance_are_those_of_a_linear_model():
    t, y = series([0.31, 0.11], [1, 0.16])
    model, columns = fitted(t, y), np.column_stack([np.ones(len(t)), design(t, [0.31, 0.11])])
    coef, (full,) = np.linalg.lstsq(columns, y, rcond=None)[:2]
    assert_allclose(model.amplitudes_, np.hypot(coef[1::2], coef[2::2]))
    dof = len(t) - 5
    leverage = np.einsum("nk,kn->n", columns, np.linalg.pinv(columns))
    assert_allclose(model.predict(t, return_std=True)[1], np.sqrt(leverage * full / dof))
    (reduced,) = np.linalg.lstsq(columns[:, :3], y, rcond=None)[1]
    chance = stats.f.sf((reduced - full) / 2 / (full / dof), 2, dof)
    # Four candidates share half of the risk.
    assert model.lines_.false_alarm[1] == pytest.approx(8 * chance, rel=0.02)


@pytest.mark.parametrize("harmonics", [1, 2])
def test_errors_beside_a_free_line_match_a_numerical_fit(harmonics):
    t, y = series([0.31, 0.314], [1, 1])
    model = fitted(t, y, harmonics=harmonics)

    def curve(t, frequency, offset, *coef):
        return offset + design(t, [0.31, frequency]) @ coef

    start = [0.314, 0, 1, 0, np.cos(1), -np.sin(1)]
    best, covariance = optimize.curve_fit(curve, t, y, start)
    free, later = model.frequencies_.argmax(), np.linspace(200, 400, 7)
    assert model.frequencies_[free] == pytest.approx(best[0], abs=1e-6)
    assert model.lines_.frequency_error[free] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.01)
    slopes = np.array([curve(later, *best + h) - curve(later, *best) for h in 1e-8 * np.eye(6)])
    expected = np.sqrt((slopes.T @ covariance @ slopes).diagonal()) / 1e-8
    assert_allclose(model.predict(later, return_std=True)[1], expected, rtol=0.01)


@real_and_complex
@pytest.mark.parametrize("shift", [0.1, -50.0])
def test_the_inverse_of_a_large_gram_matrix(is_complex, shift):
    columns = noise(np.random.default_rng(0), (400, 300), is_complex)
    gram = columns.conj().T @ columns
    product = regularized_inverse(gram, shift) @ (gram + shift * np.eye(300))
    assert_allclose(product, np.eye(300), atol=1e-8)


def test_a_line_too_weak_for_a_search_is_found_where_it_is_expected():
    draws = [series([0.31], [0.36], seed, std=1) for seed in range(20)]
    expected = sum(0.31 in fitted(*draw).frequencies_ for draw in draws)
    free = sum(fitted(*draw, expected_frequencies=None).n_lines_ for draw in draws)
    assert expected >= 14 and free <= expected - 5


def test_noise_passes_no_more_often_than_false_alarm_says():
    many = np.linspace(0.05, 0.55, 50)
    fits = [
        fitted(*series([], [], seed, n=150), expected_frequencies=many, false_alarm=0.1)
        for seed in range(200)
    ]
    assert 8 <= sum(each.n_lines_ > 0 for each in fits) <= 28


@pytest.mark.parametrize(("shift", "becomes_it"), [(0.01, True), (0.3, False), (0.7, False)])
def test_a_free_line_becomes_a_candidate_only_if_it_cannot_be_told_from_it(shift, becomes_it):
    frequency = 0.31 + shift / 200
    (found,) = fitted(*series([frequency], [1])).frequencies_
    assert (found == 0.31) == becomes_it
    assert found == pytest.approx(frequency, abs=0.05 / 200)


def test_a_row_of_candidates_does_not_imitate_a_free_line_among_them():
    row = 0.3 + np.arange(-10, 11) / 200
    model = fitted(*series([0.3025], [5]), expected_frequencies=row)
    assert_allclose(model.frequencies_, [0.3025], atol=5e-5)


@settings(max_examples=15)
@given(st.sets(st.integers(0, 19), max_size=8), st.randoms(use_true_random=False))
def test_any_subset_is_recovered_from_a_list_in_any_order(chosen, random):
    table = (0.05 + 0.025 * np.arange(20)).tolist()
    truth = [table[at] for at in sorted(chosen)]
    random.shuffle(table)
    model = fitted(
        *series(truth, np.ones(len(truth))), expected_frequencies=table, false_alarm=1e-5
    )
    assert sorted(model.frequencies_) == truth


def test_of_exact_aliases_the_one_in_the_band_is_kept_and_the_other_is_its_rival():
    t = np.arange(200.0)
    y = np.cos(2 * np.pi * 0.2 * t) + noise(np.random.default_rng(0), 200)
    lines = SparSpec(expected_frequencies=[0.8, 0.2]).fit(t, y).lines_
    assert (lines.frequency.tolist(), lines.flag[0], lines.alias[0]) == ([0.2], "alias", 0.8)
    lines = SparSpec(expected_frequencies=[0.8]).fit(t, y).lines_
    assert (lines.frequency.tolist(), lines.alias[0]) == ([0.8], pytest.approx(0.2))


def test_a_given_penalty_is_relative_to_the_strongest_line_of_either_kind():
    t, y = series([0.31, 0.5, 0.11], [5, 1, 0.5])
    assert fitted(t, y, alpha=0.5).frequencies_.tolist() == [0.31, 0.11]
    assert_allclose(fitted(t, y, alpha=0.1).frequencies_, [0.31, 0.5, 0.11], atol=3e-4)


def test_a_blend_of_candidates_is_not_passed_off_as_the_one_between_them():
    trio = 0.3 + np.array([-0.2, 0, 0.2]) / 200
    t = np.random.default_rng(0).uniform(-100, 100, 300)
    y = waves(t, trio[[0, 2]], [1, 1], 0) + 0.5 * noise(np.random.default_rng(1), 300)
    lines = fitted(t, y, expected_frequencies=trio).lines_
    assert (lines.frequency.tolist(), lines.flag.tolist()) == ([0.3], ["unresolved"])


@pytest.mark.parametrize("harmonics", [1, 3])
def test_a_listed_line_may_lie_outside_the_band(harmonics):
    model = fitted(*series([3.3, 0.2], [2, 1]), expected_frequencies=[3.3], harmonics=harmonics)
    assert_allclose(model.frequencies_, [3.3, 0.2], atol=3e-4)


def test_targets_channels_and_known_lines_share_the_candidates():
    t, y = series([0.31, 0.23], [2, 1])
    other = series([0.42], [1.5])[1] + 0.3 * noise(np.random.default_rng(1), len(t))
    assert sorted(fitted(t, np.column_stack([y, other])).frequencies_) == [0.23, 0.31, 0.42]
    X, gain = pd.DataFrame({"t": t, "band": ["g", "r"] * 150}), np.tile([1, 2], 150)
    model = fitted(X, gain * y, channel_column="band")
    assert_array_equal(model.frequencies_, [0.31, 0.23])
    assert_allclose(model.amplitudes_, [[2, 4], [1, 2]], atol=0.2)
    assert fitted(t, y, known_frequencies=[0.31, 0.42]).frequencies_.tolist() == [0.31, 0.23, 0.42]


def test_only_an_explicit_max_lines_bounds_expected_lines():
    table = 0.02 + 0.004 * np.arange(110)
    t, y = series(table, np.linspace(2, 1, 110), n=2000, span=1000)
    assert fitted(t, y, expected_frequencies=table).n_lines_ == 110
    t, y = series(CANDIDATES, [4, 3, 2, 1])
    with pytest.warns(UserWarning, match="max_lines=2"):
        assert fitted(t, y, max_lines=2).frequencies_.tolist() == CANDIDATES[:2]


@pytest.mark.parametrize("n_candidates", [3, 400])
def test_sums_at_the_candidates_match_a_direct_sum(n_candidates):
    rng = np.random.default_rng(0)
    t, values = rng.uniform(-50, 50, 500), rng.standard_normal((500, 2))
    frequencies, shift = np.sort(rng.uniform(-1, 1, n_candidates)), 0.04 * (t > 0)
    sums = Expected(frequencies, np.ones(n_candidates), shift).sums(t, values)
    assert_allclose(sums, design(t + shift, -frequencies, True).T @ values, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expected_frequencies": "weekly"}, "None, 'calendar' or a list"),
        ({"expected_frequencies": "calendar"}, "needs dates.*pandas.to_datetime"),
        ({"expected_frequencies": [0.1, np.nan]}, "expected_frequencies must be a flat list"),
        ({"expected_frequencies": [0, 0.1]}, "must be positive"),
        ({"expected_frequencies": True}, "None, 'calendar' or a list"),
        ({"refine": None}, "needs refine='full'"),
        ({"dictionary": "precomputed", "f_max": None}, "expected_frequencies"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fitted(*series([0.31], [1]), **options)


def test_an_empty_list_changes_nothing():
    t, y = series([0.31], [1])
    fits = [fitted(t, y, expected_frequencies=each) for each in ([], None)]
    assert str(fits[0].lines_) == str(fits[1].lines_)
