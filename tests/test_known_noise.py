"""With noise="known", the weights are exact inverse variances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import scenarios
from benchmarks.arrays import ARRAYS, told_the_noise
from sklearn_linespec import GridlessSPICE, SparSpec

from .common import (
    FREQUENCIES,
    every_estimator,
    noise,
    precomputed,
    real_and_complex,
    sparse_problem,
    two_lines,
    waves,
)

WEIGHT = np.full(100, 100.0)


@every_estimator
def test_lines_that_hide_each_other_are_found(Estimator):
    draw = scenarios.pairs(np.random.default_rng(3), 32, 4, 1, 20)
    told = told_the_noise(draw)
    model = Estimator(**told.settings).fit(draw.t, draw.y, told.sample_weight)
    assert_allclose(np.sort(model.frequencies_), np.sort(draw.frequencies), atol=0.3 / 64)
    assert model.noise_std_ == pytest.approx(draw.noise_std)


def test_false_lines_do_not_use_up_the_samples_before_the_weak_ones_are_found():
    draw = told_the_noise(scenarios.modulated(np.random.default_rng(0), 50))
    model = GridlessSPICE(**draw.settings).fit(draw.t, draw.y, draw.sample_weight)
    assert_allclose(np.sort(model.frequencies_), np.sort(draw.frequencies), atol=5e-4)


@real_and_complex
def test_errors_and_p_values_follow_the_weights_and_not_the_residual(is_complex):
    rng = np.random.default_rng(0)
    t, error = rng.uniform(0, 30, 12), rng.uniform(0.5, 2, 12)
    y = waves(t, [0.3], [1.5], [0], is_complex) + error * noise(rng, 12, is_complex)
    model = SparSpec(known_frequencies=[0.3], trend=None, noise="known").fit(t, y, error**-2)
    turns = np.exp(2j * np.pi * 0.3 * t) / error
    design = turns[:, None] if is_complex else np.column_stack([turns.real, turns.imag])
    coef = np.linalg.lstsq(design, y / error, None)[0]
    chi_squared = (1 + is_complex) * np.linalg.norm(design @ coef) ** 2
    assert model.lines_.p_value == pytest.approx(stats.chi2.sf(chi_squared, 2), rel=0.05)
    radial, inverse = coef / np.linalg.norm(coef), np.linalg.inv(design.conj().T @ design)
    variance = (radial.conj() @ inverse @ radial).real / (1 + is_complex)
    assert model.lines_.amplitude_error == pytest.approx(np.sqrt(variance))
    assert model.noise_model_.scale == pytest.approx(1)


def test_noise_alone_gives_lines_at_about_the_false_alarm_rate():
    rng, model = np.random.default_rng(0), SparSpec(noise="known", false_alarm=0.2, f_max=1)
    t = rng.uniform(0, 30, 40)
    assert (
        6
        <= sum(model.fit(t, 3 * y, np.full(40, 1 / 9)).n_lines_ > 0 for y in noise(rng, (80, 40)))
        <= 26
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"harmonics": "auto"}, {"decay": True}, {"trend": "auto"}, {"combinations": 2}],
    ids=str,
)
def test_it_goes_with_the_other_options_and_outliers(settings):
    t, y = two_lines()
    y[7] += 5
    model = SparSpec(f_max=1, noise="known", **settings).fit(t, y * 1e3, WEIGHT / 1e6)
    assert_allclose(model.frequencies_, FREQUENCIES, atol=2e-3)
    assert np.flatnonzero(model.outliers_).tolist() == [7]
    assert model.noise_model_.scale == pytest.approx(1)


def test_it_goes_with_snapshots_and_designs():
    draw = told_the_noise(ARRAYS["nested"][0](np.random.default_rng(0)))
    model = SparSpec(**draw.settings).fit(draw.t, draw.y, draw.sample_weight)
    assert model.n_lines_ == 10 and model.noise_std_ == pytest.approx(draw.noise_std)
    X, y, coef = sparse_problem()
    model = SparSpec(**precomputed(refine="full", noise="known")).fit(X, y, np.full(40, 1e4))
    assert (model.support_ == (coef != 0)).all() and model.noise_std_ == pytest.approx(0.01)


def test_a_level_that_the_residual_contradicts_is_told():
    with pytest.warns(UserWarning, match="times as large as sample_weight says"):
        SparSpec(f_max=1, noise="known").fit(*two_lines(), WEIGHT / 9)


def test_a_level_that_is_too_low_is_told():
    with pytest.warns(UserWarning, match="lines may be false"):
        SparSpec(f_max=1, noise="known").fit(*two_lines(), WEIGHT * 4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_samples", [2, 6, 12])
def test_lines_may_use_up_the_samples(n_samples):
    rng = np.random.default_rng(0)
    t, y = rng.uniform(0, 30, n_samples), noise(rng, n_samples, is_complex=True)
    for harmonics in (1, "auto"):
        model = SparSpec(noise="known", trend=None, harmonics=harmonics)
        assert model.fit(t, y, np.full(n_samples, 1e3)).score(t, y) > 0
