"""`predict_interval` bounds new measurements as often as it says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_linespec import SparSpec
from sklearn_linespec.plot import FitDisplay

from .common import noise, two_lines, waves


def share_inside(bounds, y):
    return np.mean((bounds[:, 0] < y) & (y < bounds[:, 1]))


def test_without_lines_it_is_the_textbook_interval_of_a_regression():
    t, y, new = np.arange(30.0), noise(np.random.default_rng(0), 30), np.array([12.5, 60.0])
    line = stats.linregress(t, y)
    std = np.sqrt(np.sum((y - line.intercept - line.slope * t) ** 2) / 28)
    std *= np.sqrt(1 + 1 / 30 + (new - t.mean()) ** 2 / (30 * t.var()))
    expected = stats.t.interval(0.9, 28, line.intercept + line.slope * new, std)
    bounds = SparSpec(trend=1, noise="white").fit(t, y).predict_interval(new, coverage=0.9)
    assert_allclose(bounds.T, expected, rtol=1e-6)


@pytest.mark.parametrize("trend", [None, 0, 1, "auto"])
def test_it_holds_new_values_of_steady_lines(trend):
    rng = np.random.default_rng(1)
    model, t = SparSpec(f_max=1, trend=trend).fit(*two_lines(n=300)), rng.uniform(0, 30, 2000)
    assert 0.92 < share_inside(model.predict_interval(t), waves(t) + 0.1 * noise(rng, 2000)) < 0.98


def test_it_widens_as_a_random_walk_does_and_holds_it():
    t, walks = np.arange(220.0), np.cumsum(noise(np.random.default_rng(0), (25, 220)), axis=1)
    fits = (SparSpec(trend="auto").fit(t[:200], y[:200]) for y in walks)
    bounds = np.array([model.predict_interval(t[200:]) for model in fits])
    assert 0.9 < share_inside(bounds.reshape(-1, 2), walks[:, 200:].ravel()) < 0.99
    widths = np.median(np.ptp(bounds, axis=2), axis=0)
    assert_allclose(widths, 2 * 1.96 * np.sqrt(np.arange(1, 21)), rtol=0.25)


def test_a_forecast_is_as_uncertain_as_the_recent_samples():
    t, y = np.arange(300.0), noise(np.random.default_rng(0), 300) * np.linspace(1, 4, 300)
    before, after = np.ptp(SparSpec(trend="auto").fit(t, y).predict_interval([-1, 300]), axis=1)
    assert after > 2 * before


def test_targets_add_a_last_axis():
    t, y = two_lines()
    bounds = SparSpec(f_max=1).fit(t, np.c_[y, 10 * y[::-1]]).predict_interval(t[:5])
    assert bounds.shape == (5, 2, 2) and (bounds[:, 0] < bounds[:, 1]).all()


@pytest.mark.parametrize("coverage", [0, 1, 95, "high"])
def test_a_coverage_that_is_no_chance_is_refused(coverage):
    with pytest.raises((ValueError, TypeError), match="coverage"):
        SparSpec(f_max=1).fit(*two_lines()).predict_interval([1.0], coverage)


def test_the_picture_of_a_fit_draws_it():
    t, y = two_lines()
    model = SparSpec(f_max=1).fit(t, y)
    heights = FitDisplay.from_estimator(model, t, y).interval_[0].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(model.predict_interval(t).max(), abs=0.05)
