"""Jitter and correlated noise, as the estimators fit and use them."""

from functools import partial
from zlib import crc32

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks import methods, scenarios, scoring
from sklearn_linespec import SparSpec
from sklearn_linespec._estimators import series_setting

from .common import (
    FREQUENCIES,
    design,
    every_estimator,
    noise,
    real_and_complex,
    sparse_problem,
    two_lines,
    waves,
)


def with_missing_jitter(seed=0, n=400, shape=(), is_complex=False):
    """Error bars that are half of what they should be, and that lack a jitter of 0.5."""
    rng = np.random.default_rng(seed)
    t, error = rng.uniform(0, 30, n), np.exp(rng.normal(-1.7, 0.9, n))
    y = waves(t, is_complex=is_complex) + np.hypot(2 * error, 0.5) * noise(
        rng, (*shape, n), is_complex
    )
    return t, y.T, error


def is_right(draw, model):
    return scoring.each_within(draw, scoring.Answer(model.frequencies_, model.amplitudes_))


@every_estimator
@pytest.mark.parametrize("scenario", [scenarios.jitter, scenarios.bursts, scenarios.instruments])
def test_named_scenarios(Estimator, scenario):
    draw = scenario(np.random.default_rng(2))
    model = methods.fit(Estimator.__name__, draw)
    assert is_right(draw, model)
    assert model.noise_ == ("colored" if scenario is scenarios.bursts else "white")


@pytest.mark.parametrize(
    "scenario",
    [
        partial(scenarios.jitter, is_null=True),
        partial(scenarios.bursts, is_null=True),
        partial(scenarios.drift, kind="walk"),
        partial(scenarios.drift, kind="step"),
        scenarios.cadence,
    ],
)
def test_noise_is_not_reported_as_lines(scenario):
    draw = scenario(np.random.default_rng(2))
    answer = methods.solve("SparSpec", draw)[0]
    assert scoring.each_within_but_slow(draw, answer, 0.0025)


@pytest.mark.parametrize("seed", range(12))
def test_a_slope_leaves_no_false_line_beside_a_slow_one(seed):
    draw = scenarios.drift(np.random.default_rng(seed), "slope")
    assert scoring.each_within_but_slow(draw, methods.solve("SparSpec", draw)[0], 0.0025)


SLOW_PAIR = pytest.mark.xfail(
    reason="Two lines of 1.1 and 3.1 cycles cost more than a rough term does.", strict=True
)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=SLOW_PAIR), 1, 2])
def test_correlated_noise_does_not_swallow_slow_lines(seed):
    draw = scenarios.system(np.random.default_rng(seed), activity=1.0)
    assert is_right(draw, methods.fit("SparSpec", draw))


@pytest.mark.parametrize("index", [14, 19, 41])
def test_slow_planets_do_not_pass_for_a_random_walk(index):
    rng = np.random.default_rng([4242, crc32(b"system, active"), index])
    draw = scenarios.system(rng, activity=1.0)
    assert is_right(draw, methods.fit("SparSpec", draw))


@pytest.mark.parametrize("seed", range(3))
def test_replicates_are_white(seed):
    draw = scenarios.replicates(np.random.default_rng(seed))
    model = methods.fit("SparSpec", draw)
    assert model.noise_ == "white" and is_right(draw, model)


@real_and_complex
@every_estimator
def test_scale_and_jitter_are_in_the_units_of_each_target(Estimator, is_complex):
    t, y, error = with_missing_jitter(shape=(2,), is_complex=is_complex)
    model = Estimator(f_max=0.6).fit(t, y * [1, 1e3], sample_weight=error**-2)
    assert_allclose(model.frequencies_, FREQUENCIES, atol=3e-3)
    assert_allclose(model.noise_model_.scale, [2, 2e3], rtol=0.2)
    assert_allclose(model.noise_model_.jitter, [[0.5, 500]], rtol=0.2)
    assert not model.noise_model_.correlated_std.any()


def test_the_option_bounds_the_noise_from_both_sides():
    t, y, error = with_missing_jitter(n=150)
    assert not SparSpec(noise="white").fit(t, y, error**-2).noise_model_.jitter.any()
    draw = scenarios.bursts(np.random.default_rng(0))
    assert methods.fit("SparSpec", draw, noise="jitter").noise_ == "white"
    assert SparSpec(noise="colored").fit(*two_lines()).noise_ == "colored"


def test_right_error_bars_are_kept_as_they_are():
    t, _, error = with_missing_jitter()
    y = waves(t) + error * noise(np.random.default_rng(1), 400)
    auto, white = (SparSpec(f_max=1, noise=each).fit(t, y, error**-2) for each in ("auto", "white"))
    assert str(auto.lines_) == str(white.lines_)
    assert auto.noise_model_.scale == pytest.approx(1, abs=0.1)
    assert not auto.noise_model_.jitter.any() and np.isnan(auto.noise_model_.correlation_time)


def test_a_common_factor_of_the_weights_changes_only_the_scale():
    t, y, error = with_missing_jitter(n=150)
    one, other = (SparSpec(f_max=1).fit(t, y, factor * error**-2) for factor in (1, 1e8))
    assert_allclose(other.lines_.amplitude_error, one.lines_.amplitude_error, rtol=1e-4)
    assert_allclose(other.noise_model_.jitter, one.noise_model_.jitter, rtol=1e-4)
    assert other.noise_model_.scale == pytest.approx(1e4 * one.noise_model_.scale, rel=1e-4)


def test_estimates_and_errors_are_those_of_the_reported_covariance(monkeypatch):
    monkeypatch.setattr(series_setting, "variance_factor", lambda model: 1.0)
    draw = scenarios.bursts(np.random.default_rng(0))
    t, weight = draw.t, np.random.default_rng(1).uniform(0.5, 2, 240)
    model = SparSpec(f_max=0.45).fit(t, draw.y, weight)
    fitted, lines = model.noise_model_, model.lines_
    covariance = np.diag(fitted.scale**2 / weight + fitted.jitter[0] ** 2)
    lags = np.abs(t[:, None] - t)
    covariance += fitted.correlated_std**2 * np.exp(-lags / fitted.correlation_time)

    def jacobian(at):
        angle = 2 * np.pi * np.outer(at, lines.frequency) + lines.phase
        slopes = -lines.amplitude * np.sin(angle)
        return np.column_stack([2 * np.pi * at[:, None] * slopes, np.cos(angle), slopes, at**0])

    weighted = np.linalg.solve(covariance, jacobian(t))
    spread = np.linalg.inv(jacobian(t).T @ weighted)
    errors = np.sqrt(spread.diagonal())
    assert np.abs(spread @ weighted.T @ (draw.y - model.predict(t)) / errors).max() < 1e-3
    reported = [*lines.frequency_error, *lines.amplitude_error, *lines.phase_error]
    assert_allclose(reported, errors[:6], rtol=1e-3)
    later = np.array([3.0, 500.0, 2000.0])
    expected = np.sqrt(np.diag(jacobian(later) @ spread @ jacobian(later).T))
    assert_allclose(model.predict(later, return_std=True)[1], expected, rtol=1e-3)


def test_errors_are_widened_as_kenward_and_roger_have_it(monkeypatch):
    draw = scenarios.bursts(np.random.default_rng(0))
    model = SparSpec(f_max=0.45).fit(draw.t, draw.y)
    fitted, lags = model.noise_model_, np.abs(draw.t[:, None] - draw.t)
    shared = fitted.correlated_std**2 * np.exp(-lags / fitted.correlation_time)
    changes = [fitted.scale**2 * np.eye(len(lags)), shared, shared * lags / fitted.correlation_time]
    inverse = np.linalg.inv(changes[0] + shared)
    turned = [inverse @ each for each in changes]
    spread = np.linalg.inv([[np.vdot(a.T, b) / 2 for a in turned] for b in turned])
    factors = []
    for atom in np.exp(2j * np.pi * np.outer(model.frequencies_, draw.t)):
        solved = inverse @ atom / np.vdot(atom, inverse @ atom).real ** 0.5
        moved = np.array(changes) @ solved
        slopes = (moved @ solved.conj()).real
        whole = np.vdot(spread, (moved.conj() @ inverse @ moved.T).real)
        factors.append(1 + 2 * whole - slopes @ spread @ slopes)
    monkeypatch.setattr(series_setting, "variance_factor", lambda model: 1.0)
    known = SparSpec(f_max=0.45).fit(draw.t, draw.y).lines_
    for name in ("frequency_error", "amplitude_error"):
        widening = (getattr(model.lines_, name) / getattr(known, name)) ** 2 - 1
        # The fit's own information is that of the data and one drawn series, not the expected one.
        assert_allclose(widening, np.mean(factors) - 1, rtol=0.3)


@real_and_complex
def test_the_correlated_part_is_recovered_for_several_targets(is_complex):
    rng, t, decay = np.random.default_rng(0), np.arange(600.0), np.exp(-1 / 5)
    shared = lfilter([np.sqrt(1 - decay**2)], [1, -decay], noise(rng, (600, 2), is_complex), axis=0)
    y = waves(t, is_complex=is_complex)[:, None] + shared + 0.5 * noise(rng, (600, 2), is_complex)
    model = SparSpec().fit(t, y)
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-4)
    fitted = model.noise_model_
    assert_allclose([fitted.correlated_std, fitted.scale], [[1, 1], [0.5, 0.5]], rtol=0.2)
    assert fitted.correlation_time == pytest.approx(5, rel=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_a_drift_in_one_target_alone_is_that_targets_noise(seed):
    rng = np.random.default_rng(seed)
    draw = scenarios.drift(rng, "walk")
    steady = waves(draw.t, [0.47], [1], [0]) + 0.3 * noise(rng, 200)
    model = SparSpec(f_max=1).fit(draw.t, np.column_stack([draw.y, steady]))
    assert_allclose(model.frequencies_[model.lines_.flag != "slow"], [0.47], atol=0.0025)
    assert model.noise_model_.correlated_std[0] > 0.5 and model.noise_model_.correlated_std[1] == 0
    assert_allclose(model.noise_model_.scale, 0.3, rtol=0.25)


def test_a_jitter_in_one_target_alone_is_reported_for_that_target():
    t, y, error = with_missing_jitter()
    right = waves(t) + error * noise(np.random.default_rng(1), 400)
    fitted = SparSpec(f_max=1).fit(t, np.column_stack([y, right]), error**-2).noise_model_
    assert_allclose([fitted.scale, fitted.jitter[0]], [[2, 1], [0.5, 0]], rtol=0.2)


def test_a_bump_in_a_long_spectrum_is_noise_and_hides_no_line():
    t = np.arange(3000.0)
    bump = lfilter([1], [1, -1.2, 0.7], noise(np.random.default_rng(0), 3000))
    model = SparSpec(wander=False).fit(t, bump + waves(t, [0.4], [0.15], [0]))
    assert_allclose(model.frequencies_, [0.4], atol=1e-4)
    assert model.noise_ == "colored" and model.noise_std_ == pytest.approx(bump.std(), rel=0.15)


def test_without_refinement_the_fitted_noise_bears_only_on_the_errors():
    t, y, error = with_missing_jitter(n=150)
    settings = {"alpha": 0.3, "f_max": 1, "refine": None}
    auto, white = (
        SparSpec(noise=each, **settings).fit(t, y, error**-2) for each in ("auto", "white")
    )
    assert_allclose(auto.predict(t), white.predict(t), atol=1e-9)
    assert auto.objective_ == white.objective_ and auto.noise_model_.jitter[0] > 0.3
    assert not np.allclose(auto.lines_.amplitude_error, white.lines_.amplitude_error, rtol=0.05)


def test_a_fixed_penalty_is_solved_under_the_fitted_weights():
    t, y, error = with_missing_jitter()
    model = SparSpec(0.6, f_max=1).fit(t, y, error**-2)
    assert_allclose(model.frequencies_, FREQUENCIES[:1], atol=2e-3)
    assert np.abs(model.spectrum_.frequency - FREQUENCIES[0]).max() < 0.01


def test_a_precomputed_design_gets_a_jitter_too():
    X, y, coef = sparse_problem(n=200, noise_std=0.05)
    weight = np.exp(np.random.default_rng(1).normal(0, 3, 200))
    model = SparSpec(dictionary="precomputed").fit(X, y, weight)
    assert list(model.support_) == list(coef != 0)
    assert model.noise_model_.jitter[0] == pytest.approx(0.05, rel=0.2)


def test_rows_entered_twice_are_no_more_evidence():
    t, y = two_lines()
    once, twice = SparSpec().fit(t, y), SparSpec().fit(np.tile(t, 2), np.tile(y, 2))
    assert str(twice.lines_) == str(once.lines_) and twice.outliers_.shape == (200,)
    assert twice.noise_model_.scale == pytest.approx(once.noise_model_.scale)


def test_equal_counts_at_one_time_are_separate_measurements():
    t = np.repeat(two_lines()[0], 20)
    y = np.random.default_rng(0).random(2000) < 0.5 + waves(t, [0.31], [0.15], [0])
    model = SparSpec(f_max=1).fit(t, y)
    fitted = np.linalg.lstsq(np.column_stack([design(t, model.frequencies_), t**0]), y, rcond=None)
    assert model.n_lines_ == 1 and model.noise_std_ == pytest.approx((fitted[1][0] / 1996) ** 0.5)


@pytest.mark.parametrize("option", ["auto", "white", "jitter", "colored"])
@pytest.mark.parametrize(
    "t, n_lines",
    [(two_lines(n=15)[0], 1), (np.repeat([0.0, 1.0, 2.5], 20), 0)],
    ids=["15", "3 times"],
)
def test_scant_data_give_a_finite_fit(option, t, n_lines):
    rng = np.random.default_rng(0)
    y = waves(t, [0.31], [2], [0]) + 0.1 * noise(rng, len(t))
    model = SparSpec(f_max=0.45, noise=option).fit(t, y, rng.uniform(0.5, 2, len(t)))
    fitted = model.noise_model_
    assert model.n_lines_ == n_lines and not model.outliers_.any()
    assert np.isfinite([fitted.scale, *fitted.jitter, *model.predict(t, return_std=True)[1]]).all()


@pytest.mark.parametrize("index", [3, 147])
def test_lines_that_barely_beat_a_shared_noise_are_not_called_certain(index):
    # In these rare draws, six lines pass through the noise of all 60 nights.
    draw = scenarios.bursts(np.random.default_rng([7310, 3490857511, index]))
    lines = methods.fit("SparSpec", draw).lines_
    is_true = np.abs(lines.frequency[:, None] - draw.frequencies).min(axis=1) < 5e-4
    assert is_true.sum() == 2 and lines.false_alarm[is_true].max() < 1e-8
    assert lines.false_alarm[~is_true].min(initial=1) > 1e-4


def test_a_steep_continuum_does_not_leak_over_weak_lines_through_irregular_times():
    rng, frequencies = np.random.default_rng(0), [0.113, 0.271, 0.38]
    t = np.sort(rng.uniform(0, 1600, 1600))
    slow = lfilter([1], [1, -1.98, 0.9801], noise(rng, 6400))
    y = 10 * np.interp(4 * t, np.arange(6400), slow / slow.std()) + 0.05 * noise(rng, 1600)
    model = SparSpec(f_max=0.5).fit(t, y + waves(t, frequencies, [1, 0.3, 0.1], [0, 1, 2]))
    assert_allclose(model.frequencies_, frequencies, atol=1e-4)


def test_a_trend_that_slow_lines_had_traced_does_not_leak_once_they_are_dropped():
    rng = np.random.default_rng(1)
    t = np.sort(rng.uniform(0, 10_000, 10_000))
    model = SparSpec().fit(t, np.exp(5 * t / 10_000) + np.cos(t) + 0.01 * noise(rng, 10_000))
    assert_allclose(model.frequencies_, [0.5 / np.pi], atol=1e-6)
