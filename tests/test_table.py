"""A table holds what a paper needs, and no tie or row that the data contradict."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from benchmarks import backgrounds
from sklearn_linespec import SparSpec

from .common import noise, precomputed, sparse_problem, two_lines, waves


def test_errors_of_the_trend_and_covariates_are_those_of_a_general_least_squares_fit():
    (t, y), rng = two_lines(), np.random.default_rng(1)
    x, weight = noise(rng, 100) + 5, rng.uniform(0.8, 1.2, 100)
    y = y + 3 + 0.2 * t + 0.01 * t**2 + 2 * x
    model = SparSpec(f_max=1, trend=2, noise="white").fit(np.column_stack([t, x]), y, weight)

    def misses(values):
        baseline = np.polyval(values[8:5:-1], t) + values[9] * x
        return (waves(t, *values[:6].reshape(3, 2)) + baseline - y) * np.sqrt(weight)

    lines = model.frequencies_, model.amplitudes_, model.phases_
    baseline = model.intercept_, model.trend_coef_, model.coef_
    best = least_squares(misses, np.hstack([*lines, *baseline]))
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / 90)
    found = np.r_[model.intercept_error_, model.trend_coef_error_, model.coef_error_]
    assert_allclose(found, errors[6:], rtol=1e-3)


@pytest.mark.parametrize("trend", [None, 0, 2, "auto"])
def test_errors_have_the_shapes_of_their_values(trend):
    t, y = two_lines()
    model = SparSpec(f_max=1, trend=trend).fit(np.column_stack([t, t % 2]), np.c_[y, y**2])
    for name in ("intercept_", "trend_coef_", "coef_"):
        assert getattr(model, f"{name}error_").shape == getattr(model, name).shape


def test_a_design_has_the_errors_of_least_squares_on_its_support():
    X, y, coef = sparse_problem()
    model = SparSpec(**precomputed(trend=0, refine="full")).fit(X, y)
    design = np.column_stack([np.ones(40), X[:, coef != 0]])
    misfit = np.linalg.lstsq(design, y, None)[1]
    variance = misfit / 35 * np.linalg.inv(design.T @ design).diagonal()
    assert_allclose(np.r_[model.intercept_error_, model.coef_error_[coef != 0]] ** 2, variance)
    assert not model.coef_error_[coef == 0].any()


def test_flicker_noise_gives_a_slope_its_full_error():
    draws = [backgrounds.velocity(np.random.default_rng(seed), 1) for seed in range(9)]
    errors = [SparSpec(trend=1).fit(draw.t, draw.y).trend_coef_error_[0] for draw in draws]
    others = (backgrounds.velocity(np.random.default_rng(seed), 1) for seed in range(300))
    spread = np.std([np.polyfit(draw.t, draw.y, 1)[0] for draw in others])
    assert np.median(errors) == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize("seed", [1, 4])
def test_a_line_seven_errors_from_a_harmonic_is_no_part_of_the_family(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 100, 200))
    y = waves(t, [0.1, 0.2, 0.3, 0.402], [2.3, 1.6, 1.1, 3.2], rng.uniform(0, 6, 4))
    model = SparSpec(harmonics="auto").fit(t, y + 0.6 * noise(rng, 200))
    assert_allclose(model.fundamentals_, [0.402, 0.1], atol=3e-4)


@pytest.mark.filterwarnings("ignore:.*more peaks than noise")
def test_a_season_that_grows_has_no_harmonics_above_the_nyquist_frequency():
    rng, months = np.random.default_rng(3), np.arange(240)
    y = noise(rng, 12)[months % 12] * np.linspace(1, 2, 240) + 0.2 * noise(rng, 240)
    model = SparSpec(trend=1, harmonics="auto").fit(months, y)
    assert np.abs(model.fundamentals_ - 1 / 12).min() < 1e-3
    assert model.frequencies_.max() < 0.51


def delayed_times():
    """Even, but for the light's travel across an orbit."""
    steps = np.arange(2000.0)
    return steps + 0.12 * np.sin(2 * np.pi * steps / 500)


def test_images_of_many_faster_lines_are_flagged_with_their_origins():
    t, rng = delayed_times(), np.random.default_rng(0)
    inside, faster = np.array([0.113, 0.317]), np.array([0.557, 0.611, 0.743, 0.811, 0.853, 0.93])
    y = waves(t, np.append(inside, faster), np.linspace(2, 1, 8), rng.uniform(-3, 3, 8))
    with pytest.warns(UserWarning, match="outside the band"):
        lines = SparSpec(wander=False).fit(t, y + 0.5 * noise(rng, len(t))).lines_
    assert_allclose(lines.frequency[:8], np.append(inside, 1 - faster), atol=1e-4)
    assert_allclose(lines.alias[:8], np.append(inside * np.nan, faster), atol=1e-4)


def test_a_drift_is_not_listed_at_the_sampling_rate():
    t, rng = np.arange(12_000.0), np.random.default_rng(0)
    t += 0.12 * np.sin(2 * np.pi * t / 3000)
    y = np.cos(2 * np.pi * 0.317 * t) + 0.05 * np.cumsum(noise(rng, len(t))) + noise(rng, len(t))
    model = SparSpec(f_max=1.3).fit(t, y)
    assert_allclose(model.frequencies_, [0.317], atol=1e-5)
    assert [term.centre for term in model.noise_model_.terms] == [0]


def test_far_from_the_epoch_the_table_prints_a_peak_time_for_the_phase():
    t, y = two_lines()
    near, far = (repr(SparSpec(f_max=1).fit(t + start, y).lines_) for start in (0, 2_455_000))
    assert "phase" in near and "peak_time" not in near
    assert "phase" not in far and "peak_time" in far and " 24550" in far


def test_the_error_of_a_level_that_walks_is_within_the_range_of_the_data():
    t = np.arange(500)
    for seed in range(4):
        y = np.cumsum(noise(np.random.default_rng(seed), 500))
        assert SparSpec().fit(t, y).predict(t, return_std=True)[1].max() < np.ptp(y)


def test_a_fit_that_leaves_no_degree_of_freedom_says_so():
    with pytest.warns(UserWarning, match="no degree of freedom"):
        SparSpec(known_frequencies=[0.1]).fit([0.0, 2, 7], [1.0, 3, 2])
