"""Errors, significance, coloured noise and flags."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.stats import f as f_distribution

from benchmarks import scenarios, scoring
from sklearn_linespec import SparSpec

from .common import design, every_estimator, noise, real_and_complex, two_lines, waves


@real_and_complex
def test_estimates_and_errors_equal_a_generic_least_squares_fit(is_complex):
    t, y = two_lines(is_complex=is_complex)
    weight = np.linspace(0.5, 1.5, 100)
    model = SparSpec(f_max=1, epoch=-3, noise="white").fit(t, y, sample_weight=weight)

    def curve(p, at):
        return waves(at + 3, p[:2], p[2:4], p[4:6], is_complex) + p[6:] @ [1, 1j][: len(p) - 6]

    start = np.concatenate(
        [model.frequencies_, model.amplitudes_, model.phases_, [0] * (1 + is_complex)]
    )
    fit = least_squares(
        lambda p: (np.sqrt(weight) * (curve(p, t) - y)).view(float), start, jac="3-point"
    )
    covariance = np.linalg.inv(fit.jac.T @ fit.jac) * 2 * fit.cost / (len(fit.fun) - len(start))
    lines = model.lines_
    assert_allclose(start[:6], fit.x[:6], atol=1e-6)
    errors = np.concatenate([lines.frequency_error, lines.amplitude_error, lines.phase_error])
    assert_allclose(errors, np.sqrt(covariance.diagonal()[:6]), rtol=1e-3)

    later = np.array([5.0, 31.0, 90.0])
    steps = 1e-7 * np.eye(len(start))
    slopes = np.array([curve(fit.x + h, later) - curve(fit.x - h, later) for h in steps]) / 2e-7
    expected = np.sqrt(np.einsum("pn,pq,qn->n", slopes.conj(), covariance, slopes).real)
    assert_allclose(model.predict(later, return_std=True)[1], expected, rtol=1e-3)


def test_more_targets_sharpen_the_frequencies():
    t = two_lines()[0]
    y = waves(t)[:, None] + 0.1 * noise(np.random.default_rng(1), (100, 4))
    one, four = (SparSpec(f_max=1).fit(t, each).lines_ for each in (y[:, 0], y))
    assert_allclose(four.frequency_error, one.frequency_error / 2, rtol=0.2)


def test_a_known_lines_false_alarm_is_the_f_test():
    t, y = two_lines()[0], noise(np.random.default_rng(3), 100)
    model = SparSpec(alpha=1, known_frequencies=0.2, noise="white").fit(t, y)
    left = np.linalg.lstsq(np.column_stack([design(t, [0.2]), t**0]), y, rcond=None)[1][0]
    expected = f_distribution.sf((100 * y.var() - left) / 2 / (left / 97), 2, 97)
    assert model.lines_.false_alarm[0] == pytest.approx(expected)


@real_and_complex
@pytest.mark.parametrize("n_targets", [1, 3])
def test_false_alarms_are_as_frequent_as_stated(is_complex, n_targets):
    rng, t = np.random.default_rng(0), two_lines(n=60)[0]
    model = SparSpec(0.9, f_max=1, false_alarm=0.2, noise="white")
    fits = (model.fit(t, noise(rng, (60, n_targets), is_complex)) for _ in range(150))
    assert 0.06 < np.mean([each.n_lines_ > 0 for each in fits]) < 0.27


def test_snr_is_against_the_mean_amplitude_of_the_noise():
    t, y = two_lines(n=2000, span=1000, noise_std=1)
    model = SparSpec(f_max=1).fit(t, y)
    floor = (
        np.abs((y - model.predict(t)) @ design(t, np.linspace(0.05, 1, 900), True)).mean() / 1000
    )
    assert_allclose(model.lines_.snr, model.amplitudes_ / floor, rtol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_red_noise_gives_no_line_and_hides_none(seed):
    empty, with_line = (scenarios.red(np.random.default_rng(seed), flag) for flag in (False, True))
    model = SparSpec().fit(empty.t, empty.y)
    assert (model.noise_, model.n_lines_) == ("colored", 0)
    assert_allclose(model.fit(with_line.t, with_line.y).frequencies_, [0.3712], atol=4e-4)


def test_errors_follow_the_local_noise():
    draw = scenarios.red(np.random.default_rng(0))
    y = draw.y + waves(draw.t, [0.02, 0.4], [5, 4], [0, 0])
    colored = SparSpec(noise="colored").fit(draw.t, y).lines_
    assert_allclose(colored.frequency, [0.02, 0.4], atol=2e-4)
    assert colored.amplitude_error[0] > 4 * colored.amplitude_error[1]
    assert SparSpec(0.15, noise="white").fit(draw.t, draw.y).n_lines_ > 10


@pytest.mark.filterwarnings("ignore:.*stopped at max_lines")
@pytest.mark.parametrize("parameters", [{"alpha": 0.7}, {"max_lines": 2}])
def test_lines_left_in_the_residual_are_not_taken_for_colored_noise(parameters):
    draw = scenarios.nightly(np.random.default_rng(1))
    model = SparSpec(f_max=50, **parameters).fit(draw.t, draw.y)
    assert model.noise_ == "white" and 0 < model.n_lines_ < 5


def test_a_growing_amplitude_is_not_reported_as_a_cancelling_pair():
    t = np.linspace(-50, 50, 300)
    y = t / 50 * np.cos(2 * np.pi * 0.2 * t) + 0.05 * noise(np.random.default_rng(0), 300)
    model = SparSpec().fit(t, y)
    assert model.amplitudes_.max() < 1.2
    assert scoring.cancelling_pairs(model.frequencies_, model.amplitudes_, model.phases_, t) == 0


@every_estimator
@pytest.mark.parametrize("trend", [0, None])
@pytest.mark.parametrize("n", [40, 41])
def test_a_band_from_zero_to_nyquist_is_safe(Estimator, trend, n):
    t = np.arange(n) + 0.3
    y = waves(t, [0.2, 0.5], [1, 0.6], [1, -0.3 * np.pi]) + 0.02 * noise(
        np.random.default_rng(n), n
    )
    model = Estimator(f_min=0, f_max=0.5, trend=trend).fit(t, y)
    assert_allclose(model.frequencies_, [0.2, 0.5], atol=1e-3)
    assert_allclose(model.amplitudes_, [1, 0.6], atol=0.02)
    assert list(model.lines_.flag) == ["", "edge"]
    assert model.lines_.frequency_error.max() <= 1 / (n - 1)


def test_complex_frequencies_wrap_around():
    t = np.arange(50.0)
    y = waves(t, [0.4995], [1], [0], True) + 0.01 * noise(np.random.default_rng(0), 50, True)
    lines = SparSpec().fit(t, y).lines_
    assert_allclose(lines.frequency, [0.4995], atol=1e-4)
    assert lines.flag[0] == ""


@real_and_complex
def test_exact_aliases_in_the_band_are_warned_of_and_flagged(is_complex):
    t = np.arange(60.0)
    y = waves(t, [0.2], [1], [0], is_complex) + 0.05 * noise(
        np.random.default_rng(0), 60, is_complex
    )
    with pytest.warns(UserWarning, match=r"Nyquist frequency 0\.5.*exact aliases"):
        lines = SparSpec(f_max=1.3).fit(t, y).lines_
    assert_allclose([*lines.frequency, *lines.amplitude], [0.2, 1], atol=0.03)
    assert lines.flag[0] == "alias" and abs(lines.alias[0]) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("jitter, flag", [(0.005, "alias"), (0.3, "")])
def test_a_rival_alias_is_flagged(jitter, flag):
    rng = np.random.default_rng(0)
    t = np.arange(80) + rng.uniform(0, jitter, 80)
    lines = SparSpec(f_max=0.9).fit(t, waves(t, [0.2], [1], [0]) + 0.3 * noise(rng, 80)).lines_
    assert list(lines.flag) == [flag]
    if flag:
        assert lines.frequency[0] + lines.alias[0] == pytest.approx(1, abs=2e-3)


def test_less_than_one_cycle_is_flagged():
    t = two_lines()[0]
    y = waves(t, [0.028], [1], [0]) + 0.01 * noise(np.random.default_rng(0), 100)
    assert list(SparSpec().fit(t, y).lines_.flag) == ["slow"]
