"""The work of a fit follows the data, and is bounded. It is counted here, never timed."""

import warnings
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from sklearn_linespec import GIST, SCSA, GridlessSPICE, SparSpec
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._dictionary.transform import GridTransform
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import CorrelatedNoise
from sklearn_linespec._noise.likelihood import Likelihood, Residual
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec._report.fading import loud_openings, residual_sizes
from sklearn_linespec._search.judges.base import Judge
from sklearn_linespec._solvers import group_lasso

from .common import every_estimator, noise, waves


@pytest.fixture
def work(monkeypatch):
    """Columns transformed, fits of a noise and their steps, and the lines in all fits."""
    counts = Counter()

    def watch(owner, name, count):
        original = getattr(owner, name)

        def counted(self, first, *rest):
            count(first)
            return original(self, first, *rest)

        monkeypatch.setattr(owner, name, counted)

    watch(GridTransform, "to_grid", lambda values: counts.update(transforms=values.shape[1]))
    watch(Likelihood, "fitted", lambda _: counts.update(noises=1))
    watch(Likelihood, "_scores", lambda _: counts.update(scores=1))
    watch(Fitter, "fit", lambda location: counts.update(lines=len(location)))
    return counts


def long_series(n, n_lines=10, seed=0):
    rng = np.random.default_rng(seed)
    t, frequencies = np.sort(rng.uniform(0, n, n)), np.linspace(0.03, 0.47, n_lines)
    return (
        t,
        waves(t, frequencies, np.ones(n_lines), frequencies * 100) + noise(rng, n),
        frequencies,
    )


@every_estimator
def test_a_series_without_lines_takes_about_one_periodogram_and_its_window(work, Estimator):
    t, y, _ = long_series(300, n_lines=0)
    assert Estimator(f_max=0.5, robust=False).fit(t, y).n_lines_ == 0
    assert (before := work["transforms"]) <= 3
    # One row of this draw is nearly an outlier, which is worth one look without it.
    assert Estimator(f_max=0.5).fit(t, y).n_lines_ == 0
    assert work["transforms"] <= 2 * before + 1


@pytest.mark.parametrize("seed", range(3))
def test_red_noise_is_recognised_before_its_peaks_are_all_fitted(work, seed):
    t = np.arange(1000.0)
    y = lfilter([1], [1, -0.9], noise(np.random.default_rng(seed), 1000)) + np.cos(2.3 * t)
    model = SparSpec().fit(t, y)
    assert_allclose(model.frequencies_, [2.3 / (2 * np.pi)], atol=1e-3)
    assert model.noise_ == "colored" and work["lines"] < 1000


def test_many_slow_lines_are_not_given_up_for_noise():
    rng = np.random.default_rng(0)
    t, frequencies = np.sort(rng.uniform(0, 600, 600)), 0.004 * np.arange(1, 16) ** 1.1
    y = waves(t, frequencies, 1 / np.arange(1, 16) ** 0.5, rng.uniform(0, 7, 15))
    model = SparSpec(f_max=0.5).fit(t, y + 0.1 * noise(rng, 600))
    assert_allclose(np.sort(model.frequencies_), frequencies, atol=2e-4)


@pytest.mark.parametrize("n, n_lines, highest", [(600, 40, 0.25), (3000, 80, 0.2)])
def test_a_forest_of_lines_is_not_given_up_for_a_bump_of_noise(n, n_lines, highest):
    rng = np.random.default_rng(0)
    t, frequencies = np.sort(rng.uniform(0, n, n)), np.linspace(0.1, highest, n_lines)
    y = waves(t, frequencies, np.ones(n_lines), rng.uniform(0, 7, n_lines)) + 0.1 * noise(rng, n)
    model = SparSpec(f_max=0.5).fit(t, y)
    assert_allclose(np.sort(model.frequencies_), frequencies, atol=0.05 / n)


@pytest.mark.parametrize(("estimator", "seed"), [(GridlessSPICE, 0), (SparSpec, 3)])
def test_a_dense_forest_is_not_left_as_filtered_noise(estimator, seed):
    rng = np.random.default_rng(seed)
    t, frequencies = np.sort(rng.uniform(0, 600, 600)), np.linspace(0.05, 0.45, 90)
    y = waves(t, frequencies, np.ones(90), rng.uniform(0, 7, 90)) + 0.1 * noise(rng, 600)
    model = estimator(f_max=0.5).fit(t, y)
    assert_allclose(np.sort(model.frequencies_), frequencies, atol=0.05 / 600)


def test_a_broad_bump_of_noise_is_recognised_before_max_lines_are_fitted(work):
    t, rng = np.arange(8000.0), np.random.default_rng(0)
    frequencies = np.linspace(0.3, 0.45, 20)
    y = lfilter([1], [1, -1.4, 0.8], noise(rng, 8000)) + waves(t, frequencies, [2] * 20, t[:20])
    model = SparSpec(wander=False).fit(t, y)
    assert_allclose(np.sort(model.frequencies_), frequencies, atol=1e-5)
    assert work["lines"] < 1000


def test_a_drift_does_not_hide_a_bump_from_the_first_look_at_correlated_noise(work):
    t, (red, bump) = np.arange(3000.0), np.random.default_rng(3).standard_normal((2, 3000))
    frequencies = np.linspace(0.15, 0.45, 10)
    y = lfilter([1], [1, -0.8], red) + lfilter([0.025], [1, -1.96 * np.cos(0.06), 0.96], bump)
    y += waves(t, frequencies, [2] * 10, t[:10]) + 4 * np.cos(2 * np.pi * 0.7 * t / 3000)
    model = SparSpec().fit(t, y)
    assert_allclose(np.sort(model.frequencies_)[-10:], frequencies, atol=1e-5)
    assert model.n_lines_ <= 11 and work["lines"] < 2000


def test_chance_hints_of_a_decay_grow_rarer_as_they_grow_dearer():
    rng, is_kept = np.random.default_rng(0), np.ones(100_000, bool)
    t = np.arange(100_000.0)

    def hints(residual):
        return bool(loud_openings(residual_sizes(t, residual[:, None], is_kept, t[:, None])))

    assert not any(hints(noise(rng, len(t))) for _ in range(300))
    assert hints(noise(rng, len(t)) + np.exp(-t / 2000) * np.cos(t))


def test_data_that_are_no_sum_of_lines_end_the_search_with_a_warning(work, monkeypatch):
    monkeypatch.setattr("sklearn_linespec._search.budget._STEPS", 100)
    days = np.datetime64("2020-01-01") + np.arange(730)
    t = np.char.replace(days.astype(str), "-", "").astype(int)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning)
        with pytest.warns(ConvergenceWarning, match="no sum of a few sinusoids"):
            SparSpec().fit(t, np.cos(0.8976 * np.arange(730)))
    assert work["lines"] < 15_000  # 100 steps of 100 lines, and the fits between them


@pytest.mark.parametrize("Estimator, power", [(SparSpec, 5), (SCSA, 2)])
def test_a_steep_trend_does_not_let_in_the_whole_band(monkeypatch, Estimator, power):
    newton_step = group_lasso._newton_step

    def watched(gram, rhs, penalty, current, width):
        assert np.count_nonzero(current.weights) <= 400
        return newton_step(gram, rhs, penalty, current, width)

    monkeypatch.setattr(group_lasso, "_newton_step", watched)
    t = np.arange(3000.0)
    with pytest.warns(UserWarning) as caught:
        Estimator().fit(t, (t / 3000) ** power)
    assert any("no sum of a few sinusoids" in str(each.message) for each in caught)


@pytest.mark.parametrize("refine", ["full", None])
def test_many_equal_lines_that_enter_at_once_still_get_an_exact_solution(refine):
    t, frequencies = np.arange(20_000.0), np.arange(10, 2000, 10) / 4000
    y = waves(t, frequencies, np.ones(199), t[:199] ** 2)
    y += 0.1 * noise(np.random.default_rng(0), len(t))
    model = SparSpec(refine=refine, max_lines=400).fit(t, y)
    assert np.abs(model.frequencies_[:, None] - frequencies).min(axis=0).max() < 2e-5
    assert len(model.spectrum_.frequency) >= 199 and model.dual_gap_ <= model.tol


def test_a_weak_fast_line_of_a_long_series_calls_for_no_fit_of_the_noise(work):
    t, y, _ = long_series(10_000, n_lines=2)
    model = SparSpec(f_max=0.5).fit(t, y + 0.11 * np.cos(2 * t))
    assert model.n_lines_ == 3 and model.lines_.false_alarm[2] > 1e-15
    assert work["noises"] == 0


def test_known_lines_take_no_transform_each(work):
    t, y, frequencies = long_series(3000)
    model = SparSpec(f_max=0.5, known_frequencies=np.arange(0.101, 0.12, 0.0005)).fit(t, y)
    assert_allclose(np.sort(model.frequencies_[:10]), frequencies, atol=1e-4)
    assert work["transforms"] < 15


@pytest.mark.parametrize("seed", range(3))
def test_the_peaks_of_many_targets_noise_start_no_search(work, seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 600, 600))
    y = np.cos(t[:, None] + rng.uniform(0, 7, 40)) + noise(rng, (600, 40))
    model = SparSpec(f_max=0.5).fit(t, y)
    assert model.n_lines_ == 1
    assert len(model.path_.alpha) == 2 and work["transforms"] < 6 * 40


@pytest.mark.parametrize("n_lines, n_candidates", [(3, 100), (150, 260)])
def test_gist_keeps_more_candidates_only_for_data_that_call_for_them(work, n_lines, n_candidates):
    t, y, _ = long_series(8000, n_lines)
    model = GIST(f_max=0.5, max_lines=260, alpha=0.5, eta=0.01, refine=None, robust=False).fit(t, y)
    assert len(model.candidates_) == n_candidates and work["transforms"] < 100


def test_gist_on_a_very_long_series_takes_few_transforms(work):
    t, y, frequencies = long_series(50_000)
    assert_allclose(np.sort(GIST(f_max=0.5).fit(t, y).frequencies_), frequencies, atol=2e-6)
    assert work["transforms"] < 12


def likelihood_of(y, *terms):
    t = np.arange(float(len(y)))
    bars = ErrorBars.of_one_instrument(t, np.ones(len(t)))
    start = CorrelatedNoise(bars, np.ones(len(t), bool), terms=terms)
    residual = Residual(y[:, None], np.ones((len(t), 1)))
    return Likelihood(start, residual, Scales.of(t, 0, 0.5)), start


def test_the_gradient_on_a_long_series_is_that_of_its_likelihood():
    y = noise(np.random.default_rng(0), 200_000)
    likelihood, start = likelihood_of(y, Lowpass(1e-5, 1e-5, 1))
    point = likelihood._point(start)
    gradient = likelihood._scores(point, likelihood._chart(point, None))[0]
    # A common factor on both variances changes nothing. A plain difference is 50 off.
    assert abs(gradient[0] / 1.05 + gradient[1]) < 0.5


def test_a_term_that_is_held_does_not_make_the_others_creep(work):
    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.7], noise(rng, 3000)) + noise(rng, 3000)
    y += lfilter([0.2], [1, -0.999], noise(rng, 3000))
    likelihood, start = likelihood_of(y, Lowpass(1.0, 2e-4, 1), Lowpass(2.0, 0.05, 1))
    value = likelihood.fitted(start, np.inf, [1])[0]
    assert work["scores"] <= 8 and value < likelihood.fitted(start)[0] + 1


@pytest.mark.parametrize("seed", range(3))
def test_a_slope_is_given_to_a_term_before_many_slow_lines_are_tried(work, seed):
    rng = np.random.default_rng(seed)
    t = rng.uniform(0, 100, 200)
    model = SparSpec(f_max=1).fit(t, 0.05 * t + np.cos(2 * t) + 0.2 * noise(rng, 200))
    assert_allclose(model.frequencies_, [1 / np.pi], atol=1e-3)
    assert work["lines"] < 1000, work


def test_errors_of_an_approximate_fit_are_not_chased_with_lines(monkeypatch):
    sizes, improves = [], Judge.improves

    def watched(self, *support):
        sizes.append(self.best.n_lines)
        return improves(self, *support)

    monkeypatch.setattr(Judge, "improves", watched)
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 3000, 3000))
    frequencies = (2 * rng.choice(np.arange(15, 700), 60, replace=False) + 0.3) / 3000
    y = waves(t, frequencies, np.geomspace(1.5, 0.3, 60), rng.uniform(0, 7, 60))
    model = SparSpec(f_max=0.5, noise="colored").fit(t, y + 0.05 * noise(rng, 3000))
    assert model.n_lines_ == 60 and max(sizes) <= 62


def test_a_crowd_under_a_band_is_found_at_once_and_not_a_few_lines_at_a_time(work):
    for seed in range(3):
        rng, t = np.random.default_rng(seed), np.arange(1000.0)
        frequencies = np.linspace(0.2, 0.3, 30) + rng.uniform(-6e-4, 6e-4, 30)
        y = waves(t, frequencies, rng.uniform(0.5, 1.5, 30), rng.uniform(0, 7, 30))
        model = SparSpec().fit(t, y + 0.1 * noise(rng, 1000))
        assert_allclose(np.sort(model.frequencies_), frequencies, atol=1e-4)
    assert work["noises"] < 150
