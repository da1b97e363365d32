"""Tied harmonics: which are found, what they are worth, and when a rival is flagged."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from sklearn_linespec import SCVBIC, SparSpec

from .common import every_estimator, harmonics_of, noise, shape, two_lines, waves

F = 0.23


def auto(Estimator=SparSpec, **settings):
    return Estimator(**{"f_max": 1, "harmonics": "auto"} | settings)


def sampled(seed=0, n=150, span=80, std=0.05):
    rng = np.random.default_rng(seed)
    return np.sort(rng.uniform(0, span, n)), std * noise(rng, n)


def nights(rng, n=50):
    return np.sort(rng.choice(1000, n, replace=False) + rng.uniform(0, 0.25, n))


def dips(t, frequency, depths, width=0.03):
    turns = frequency * t[:, None] - np.arange(len(depths)) / len(depths)
    return -np.exp(-0.5 * ((turns - np.rint(turns)) / width) ** 2) @ depths


@every_estimator
def test_a_shape_is_one_family(Estimator):
    t, error = sampled()
    model = auto(Estimator, f_max=0.5).fit(t, shape(t, F) + error)
    lines = model.lines_
    assert_allclose(model.fundamentals_, [F], atol=3e-4)
    assert_array_equal(lines.harmonic, [1, 2, 3, 4])  # two of them above f_max
    assert_allclose(lines.frequency, model.fundamentals_[0] * lines.harmonic, rtol=1e-14)
    assert_allclose(lines.amplitude, 0.6 ** np.arange(4), atol=0.02)
    assert not any(lines.flag) and "harmonic" in repr(lines)


def test_values_and_errors_are_those_of_nonlinear_least_squares():
    t, error = sampled()
    y, k = shape(t, F) + error, np.arange(1, 5)
    model = auto(epoch=40.0).fit(t, y)

    def curve(x, t):
        return x[1] + waves(t - 40, x[0] * k, x[2:6], x[6:])

    lines = model.lines_
    start = np.r_[F, 0, lines.amplitude, lines.phase]
    fit = least_squares(lambda x: curve(x, t) - y, start, xtol=1e-14, ftol=1e-14)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac) * 2 * fit.cost / (len(t) - 10)
    errors = np.sqrt(covariance.diagonal())
    found = np.r_[model.fundamentals_, model.intercept_, lines.amplitude, lines.phase]
    assert (np.abs(found - fit.x) < 0.02 * errors).all()
    assert_allclose(lines.frequency_error, errors[0] * k, rtol=0.01)
    assert_allclose(np.r_[lines.amplitude_error, lines.phase_error], errors[2:], rtol=0.01)
    later = np.array([90.0, 300.0])
    slopes = np.array([curve(fit.x + h, later) - curve(fit.x, later) for h in 1e-8 * np.eye(10)])
    expected = np.sqrt((slopes.T @ covariance @ slopes).diagonal()) / 1e-8
    assert_allclose(model.predict(later, return_std=True)[1], expected, rtol=0.01)


def test_pure_lines_are_the_same_as_without_harmonics():
    t, y = two_lines()
    free, tied = SparSpec(f_max=1).fit(t, y), auto().fit(t, y)
    pd.testing.assert_frame_equal(tied.lines_.to_frame(), free.lines_.to_frame(), rtol=1e-4)
    assert_array_equal(free.fundamentals_, free.frequencies_)
    assert "harmonic" not in repr(tied.lines_)


@pytest.mark.parametrize("seed", range(5))
def test_noise_has_no_family(seed):
    assert len(auto().fit(*sampled(seed)).fundamentals_) == 0


@pytest.mark.parametrize("harmonics", [(1, 2), (2, 3), (1, 3, 5), (3, 4, 5), (1, 4)], ids=str)
def test_harmonics_may_be_missing_and_so_may_the_fundamental(harmonics):
    t, error = sampled(std=0.02)
    model = auto().fit(t, shape(t, 0.13, harmonics) + error)
    assert_allclose(model.fundamentals_, [0.13], atol=2e-4)
    assert harmonics_of(model) == list(harmonics)


@pytest.mark.parametrize("std", [0.0, 1e-6])
def test_a_faint_harmonic_is_tied_however_precise_the_data(std):
    t, error = sampled(std=std)
    model = auto().fit(t, waves(t, [F, 2 * F], [1, 1e-3], [0, 1]) + error)
    assert harmonics_of(model) == [1, 2] and model.n_lines_ == 2
    assert_allclose(model.amplitudes_, [1, 1e-3], rtol=1e-3)


def test_a_line_near_a_multiple_stays_free():
    t, error = sampled()
    model = auto().fit(t, waves(t, [F, 2 * F + 0.2 / 80], [1, 0.7], [0, 1]) + error)
    assert_array_equal(model.lines_.harmonic, [1, 1])


def test_a_line_is_not_taken_for_a_far_harmonic_that_a_lattice_folds_onto_it():
    t, error = np.arange(150.0), sampled(std=0.3)[1]
    model = auto(f_max=None).fit(t, waves(t, [0.13, 0.35], [1, 0.7], [0, 1]) + error)
    assert_allclose(model.frequencies_, [0.13, 0.35], atol=1e-3)


@pytest.mark.parametrize("seed", [7, 19])  # a slow family fits these walks better than white noise
def test_a_random_walk_is_no_slow_family(seed):
    t, steps = sampled(seed, span=100, std=1)
    model = auto().fit(t, np.cumsum(steps * np.sqrt(np.diff(t, prepend=0))))
    assert model.n_lines_ == 0 and model.noise_ == "colored"


@pytest.mark.parametrize(("period", "strongest"), [(7, 2), (7, 3), (12, 5), (24, 11)])
def test_a_pattern_on_a_lattice_is_not_read_as_folded_multiples_of_a_harmonic(period, strongest):
    t, orders = np.arange(144.0), np.arange(1, (period + 1) // 2)
    y = waves(t, orders / period, 1 + 2 * (orders == strongest), orders**2) + sampled(n=144)[1]
    model = auto(f_max=None).fit(t, y)
    assert_allclose(1 / model.fundamentals_, [period], rtol=1e-3)
    assert harmonics_of(model) == list(orders)


def test_a_weekly_dip_has_no_rival_at_two_weeks():
    t = np.arange(140.0)
    model = auto(f_max=None).fit(t, (t % 7 >= 5) + sampled(n=140)[1])
    assert_allclose(model.fundamentals_, [1 / 7], atol=1e-4)
    assert not any(model.lines_.flag)


def test_a_shape_above_f_max_is_told_and_not_just_halved():
    t, error = sampled()
    with pytest.warns(UserWarning, match=r"a line at 0\.3(099|100).*Try f_max"):
        auto(f_max=0.2).fit(t, shape(t, 0.31) + error)


def test_families_and_a_free_line_share_a_series():
    t, error = sampled(n=250)
    y = shape(t, F) + 0.7 * shape(t, 0.371, (1, 2, 3)) + waves(t, [0.83], [0.4], [0]) + error
    model = auto().fit(t, y)
    assert_allclose(model.fundamentals_, [F, 0.371, 0.83], atol=5e-4)
    assert [harmonics_of(model, each) for each in range(3)] == [[1, 2, 3, 4], [1, 2, 3], [1]]
    assert (np.diff(model.amplitudes_) <= 0).all()
    parts = model.predict_components(t).lines
    assert_allclose(parts[:, model.lines_.family == 0].sum(axis=1), shape(t, F), atol=0.05)


def test_a_count_bounds_the_harmonics_and_max_lines_counts_a_family_once():
    t, error = sampled()
    y = shape(t, F) + error
    assert harmonics_of(auto(harmonics=3).fit(t, y)) == [1, 2, 3]
    assert auto(max_lines=1).fit(t, y).n_lines_ == 4


@pytest.mark.parametrize("seed", range(4))
def test_harmonics_tell_a_period_from_its_daily_aliases(seed):
    rng = np.random.default_rng(seed)
    t, fundamental = nights(rng), rng.uniform(1.3, 2.2)
    model = auto(f_max=5).fit(t, shape(t, fundamental, range(1, 9)) + 0.07 * noise(rng, 50))
    assert_allclose(model.fundamentals_, [fundamental], atol=1e-4)


def test_a_daily_alias_that_fits_as_well_is_flagged_on_every_row():
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(300, 80, replace=False) + rng.uniform(0, 0.01, 80))
    lines = auto(f_max=1.45, f_min=0.55).fit(t, shape(t, 1.23) + 0.15 * noise(rng, 80)).lines_
    assert set(lines.flag) == {"alias"}
    pair = np.sort([lines.frequency / lines.harmonic, lines.alias / lines.harmonic], axis=0)
    assert_allclose(pair.T, [[0.77, 1.23]] * 4, atol=1e-3)


def test_unlike_eclipses_give_the_orbit_and_are_no_outliers():
    t, error = sampled(n=300, std=0.02)
    model = auto(f_max=3).fit(t, dips(t, 0.41, [0.5, 0.3]) + error)
    assert_allclose(model.fundamentals_, [0.41], atol=1e-4)
    assert not model.outliers_.any() and not any(model.lines_.flag)
    assert_allclose(model.predict(t), dips(t, 0.41, [0.5, 0.3]), atol=0.04)


def test_like_eclipses_name_the_orbit_as_a_rival():
    t, error = sampled(n=300, std=0.02)
    model = auto(f_max=3).fit(t, dips(t, 0.41, [0.5, 0.5]) + error)
    assert_allclose(model.fundamentals_, [0.82], atol=2e-4)
    assert_allclose(model.lines_.alias, 0.41 * model.lines_.harmonic, rtol=1e-3)


def test_an_eccentric_orbit_is_one_family():
    t, error = sampled(n=80, span=1000, std=0.1)
    mean = eccentric = 2 * np.pi * t / 47
    for _ in range(60):
        eccentric = mean + 0.5 * np.sin(eccentric)
    true = 2 * np.arctan(np.sqrt(3) * np.tan(eccentric / 2))
    model = auto(f_max=0.5).fit(t, np.cos(true + 1) + error)
    assert_allclose(1 / model.fundamentals_, [47], rtol=2e-3)
    assert harmonics_of(model)[:3] == [1, 2, 3]


def test_on_a_lattice_no_harmonic_is_listed_twice():
    rng = np.random.default_rng(0)
    y = np.tile(rng.standard_normal(12), 10) + 0.02 * noise(rng, 120)
    model = SparSpec(harmonics="auto").fit(pd.date_range("2000", periods=120, freq="MS"), y)
    assert_allclose(1 / model.fundamentals_, [365.25], rtol=1e-3)
    assert harmonics_of(model) == [1, 2, 3, 4, 5, 6]


def test_a_shape_beyond_the_default_band_is_told():
    rng = np.random.default_rng(0)
    t = nights(rng, 120)
    with pytest.warns(UserWarning, match=r"hold lines at 1\.73.*Try f_max"):
        SparSpec(harmonics="auto").fit(t, shape(t, 1.731) + 0.05 * noise(rng, 120))


def test_complex_families_keep_their_sign():
    t, error = sampled()
    model = auto().fit(t, shape(t, -F, is_complex=True) + error + 1j * error[::-1])
    assert_allclose(model.frequencies_, -F * np.arange(1, 5), atol=1e-3)
    assert len(model.fundamentals_) == 1


def test_targets_covariates_a_trend_and_an_outlier_combine_with_a_family():
    t, error = sampled()
    covariate = np.random.default_rng(1).random(150)
    y = np.c_[shape(t, F) + error, 50 * (shape(t + 1, F, (1, 2)) + error[::-1])]
    y += (3 * covariate + t / 20)[:, None]
    y[70, 0] = -999
    model = auto(trend=1).fit(np.c_[t, covariate], y)
    assert_allclose(model.fundamentals_, [F], atol=3e-4)
    assert_allclose(model.amplitudes_[:2], [[1, 50], [0.6, 30]], rtol=0.05)
    assert_array_equal(np.flatnonzero(model.outliers_), [70])


def test_a_family_is_found_on_a_drift_that_is_not_modelled():
    t, error = sampled(n=200, std=0.1)
    model = auto().fit(t, shape(t, F) + t / 10 + error)
    is_fast = model.fundamentals_ > 0.05
    assert_allclose(model.fundamentals_[is_fast], [F], atol=1e-3)
    assert model.noise_ == "colored"


def test_multiples_of_a_known_frequency_join_it():
    t, error = sampled()
    y = shape(t, F) + waves(t, [0.83], [0.4], [0]) + error
    model = auto(known_frequencies=[F]).fit(t, y)
    assert model.fundamentals_[0] == F and harmonics_of(model) == [1, 2, 3, 4]
    assert_array_equal(model.lines_.frequency_error > 0, model.lines_.family == 1)


def test_a_fixed_penalty_and_the_scorer_work_with_families():
    t, error = sampled()
    y = shape(t, F) + error
    bound, free = auto(alpha=0.5).fit(t, y), SparSpec(f_max=0.5).fit(t, y)
    assert harmonics_of(bound) == [1, 2, 3, 4]
    assert SCVBIC()(bound, t, y) > SCVBIC()(free, t, y)


@settings(max_examples=6)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-1e3, 1e3), st.integers(0, 100))
def test_a_family_follows_the_units_and_ignores_the_order(log_time, log_size, shift, seed):
    t, error = sampled()
    y, order = shape(t, F) + error, np.random.default_rng(seed).permutation(150)
    reference, time, size = auto().fit(t, y), 10**log_time, 10**log_size
    model = auto(f_max=1 / time).fit(time * (t + shift)[order], size * y[order])
    assert_allclose(model.frequencies_ * time, reference.frequencies_, rtol=1e-6)
    assert_allclose(model.amplitudes_ / size, reference.amplitudes_, rtol=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"harmonics": 0}, "harmonics"),
        ({"harmonics": 2.5}, "harmonics"),
        ({"harmonics": "all"}, "harmonics.*'auto'"),
        ({"harmonics": 10**6}, "harmonics"),
        ({"refine": None}, "harmonics='auto' needs refine='full'"),
        ({"refine": "amplitudes", "harmonics": 3}, "harmonics=3 needs refine='full'"),
        ({"dictionary": "precomputed", "f_max": None}, "harmonics='auto' needs times"),
    ],
)
def test_harmonics_are_refused_where_they_cannot_work(settings, message):
    with pytest.raises(ValueError, match=message):
        auto(**settings).fit(*two_lines())
