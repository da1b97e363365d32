"""With trend="auto", predictions follow the level and the seasons, and the table stays honest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV

from sklearn_linespec import SCVBIC, LineFeatures, SparSpec, TimeSpanSplit
from sklearn_linespec._noise.correlated import with_terms
from sklearn_linespec._noise.likelihood import Likelihood, Residual
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._noise.trend import Curve
from sklearn_linespec._search.priors import held_steady, season_term, trend_terms

from .common import FREQUENCIES, as_given, every_estimator, noise, two_lines

RECIPE = {"trend": "auto", "expected_frequencies": "calendar"}
MONTHS = pd.date_range("2010-01-01", periods=132, freq="MS")
PAST, FUTURE = MONTHS[:120], MONTHS[120:]


def sales(seed=0):
    """A rising, walking level and a season, with noise of 1."""
    rng, k = np.random.default_rng(seed), np.arange(len(MONTHS))
    season = 8 * np.cos(2 * np.pi * k / 12) + 3 * np.sin(4 * np.pi * k / 12)
    return 100 + 0.3 * k + np.cumsum(rng.normal(0, 0.5, len(k))) + season + noise(rng, len(k))


def forecast_error(y, Estimator=SparSpec):
    return np.abs(Estimator(**RECIPE).fit(PAST, y[:120]).predict(FUTURE) - y[120:]).mean()


@every_estimator
def test_every_method_forecasts_far_better_than_last_years_values(Estimator):
    y = sales()
    assert forecast_error(y, Estimator) < 0.5 * np.abs(y[108:120] - y[120:]).mean()


def test_the_filter_agrees_with_the_dense_covariance_of_a_trend():
    t = np.sort(np.random.default_rng(0).uniform(-20, 20, 60))
    rough, _, slope = trend_terms(40.0)
    season = season_term(0.25, (1, 2), 40.0)
    terms = (
        rough,
        slope,
        season,
        Curve.shift(2.0, 40.0, 3.0, 0.0),
        Curve.shift(5.0, 40.0, -4.0, 0.3),
    )
    lag, passing = np.abs(t[:, None] - t), (t > -4) * np.exp(-0.3 * (t + 4))
    cycles = 2 / 3 * np.cos(np.pi / 2 * lag) + 1 / 3 * np.cos(np.pi * lag)
    dense = np.eye(60) + rough.variance * np.exp(-2 * np.pi * rough.width * lag)
    lasting = (t > 3) * np.exp(-(t - 3) / (100 * 17))
    dense += slope.variance * np.outer(t, t) / 40**2 + 2 * np.outer(lasting, lasting)
    dense += season.variance * np.exp(-2 * np.pi * season.width * lag) * cycles
    dense += 5 * np.outer(passing, passing)
    whitened = with_terms(as_given(t, np.ones(60)), terms).whiten(np.eye(60))
    assert_allclose(whitened.T @ whitened, np.linalg.inv(dense), atol=1e-8)


@settings(max_examples=5)
@given(st.integers(0, 100), st.sampled_from([1e-6, -3.0, 1e6]), st.floats(-1e3, 1e3))
def test_a_forecast_follows_the_units_of_y(seed, factor, offset):
    y = sales(seed)[:120]
    model, other = (SparSpec(**RECIPE).fit(PAST, each) for each in (y, factor * (y + offset)))
    assert_allclose(other.predict(FUTURE) / factor - offset, model.predict(FUTURE), atol=0.05)


@pytest.mark.parametrize("from_end", [1, 2, 5])
@pytest.mark.parametrize("size", [15, 1e4])
def test_an_outlier_near_the_end_does_not_wreck_a_forecast(from_end, size):
    y = sales()
    y[120 - from_end] += size
    assert forecast_error(y) < 2


@pytest.mark.parametrize("from_end", [2, 4, 15])
def test_a_forecast_starts_from_the_level_after_a_shift(from_end):
    y = sales()
    y[120 - from_end :] += 30
    assert forecast_error(y) < 2.5


def test_a_shift_that_fades_does_not_bias_a_forecast():
    t = np.arange(400.0)
    y = noise(np.random.default_rng(0), 400) + 30 * (t >= 385) * np.exp(-(t - 385).clip(0) / 10)
    assert_allclose(SparSpec(trend="auto").fit(t, y).predict([450.0, 500.0]), 0, atol=1.5)


def test_smooth_noise_is_not_taken_for_a_level_that_walks_away():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=900, freq="h")
    smooth = lfilter([1], np.poly([0.75, 0.75]), noise(rng, 900))
    model = SparSpec(**RECIPE).fit(hours, smooth + 10 * np.cos(2 * np.pi * hours.hour / 24))
    low, high = model.predict_interval(hours[-1:] + pd.Timedelta("20D"))[0]
    assert high - low < 1.5 * 2 * 1.96 * smooth.std()


def test_gaps_are_filled_better_than_by_straight_lines():
    y, is_gap = sales(), np.arange(132) % 5 == 2
    filled = SparSpec(**RECIPE).fit(MONTHS[~is_gap], y[~is_gap]).predict(MONTHS[is_gap])
    straight = np.interp(np.flatnonzero(is_gap), np.flatnonzero(~is_gap), y[~is_gap])
    assert np.abs(filled - y[is_gap]).mean() < 0.8 * np.abs(straight - y[is_gap]).mean()


def test_a_season_too_weak_for_the_table_is_shrunk_and_not_dropped():
    rng, season = np.random.default_rng(1), np.cos(2 * np.pi * np.arange(132) / 12)
    model = SparSpec(**RECIPE).fit(PAST, 0.3 * season[:120] + noise(rng, 120))
    assert model.n_lines_ == 0 and np.corrcoef(model.predict(FUTURE), season[120:])[0, 1] > 0.4


def test_covariates_labels_weights_and_targets_work_together():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"when": MONTHS, "price": noise(rng, 132), "till": ["a", "b", "b"] * 44})
    X["till"] = rng.permutation(X.till)
    error = np.where(np.arange(132) % 7 == 3, 30.0, 0.0)
    clean = np.column_stack([sales(0), sales(1)]) + np.c_[4 * X.price + 6 * (X.till == "b")]
    y = clean + error[:, None] * noise(rng, (132, 2))
    model = SparSpec(**RECIPE).fit(X[:120], y[:120], sample_weight=1 / (1 + error[:120] ** 2))
    assert np.abs(model.predict(X[120:]) - clean[120:]).mean() < 2
    parts = model.predict_components(X)
    assert_allclose(parts.trend + parts.covariates + parts.lines.sum(axis=1), model.predict(X))


@pytest.mark.parametrize("is_complex", [False, True])
def test_steady_lines_stay_what_they_are_at_irregular_times(is_complex):
    model = SparSpec(trend="auto", f_max=1).fit(*two_lines(is_complex=is_complex))
    assert_allclose(model.frequencies_, FREQUENCIES, atol=2e-3)


def test_a_constant_is_forecast_as_itself():
    model = SparSpec(**RECIPE).fit(PAST, np.full(120, 7.0))
    assert_allclose(model.predict_interval(FUTURE), 7.0)


def test_a_season_is_found_without_dates_and_none_in_a_random_walk():
    model, months = SparSpec(trend="auto", harmonics="auto"), np.arange(132)
    assert model.fit(months, sales()).fundamentals_[0] == pytest.approx(1 / 12, rel=0.01)
    for seed in range(5):
        walk = np.cumsum(noise(np.random.default_rng(seed), 132))
        assert model.fit(months, walk).n_lines_ == 0


def test_a_season_that_grows_is_found_without_dates():
    rng, k = np.random.default_rng(7), np.arange(132)
    season = noise(rng, 12)[k % 12] * np.linspace(0.2, 3, 132)
    y = 0.3 * np.cumsum(noise(rng, 132)) + season + 0.5 * noise(rng, 132)
    model = SparSpec(trend="auto", harmonics="auto").fit(k, y)
    assert model.fundamentals_[0] == pytest.approx(1 / 12, rel=0.01)
    assert model.lines_.width[0] > 0


def test_without_wander_a_season_keeps_its_shape_however_the_data_pull():
    dates, k = pd.date_range("2020", periods=1400), np.arange(1400)
    y = np.cos(2 * np.pi * k / 7 + 3 * np.sin(k / 150)) + 0.1 * noise(
        np.random.default_rng(0), 1400
    )
    model = SparSpec(wander=False, noise="white", max_lines=1, **RECIPE)
    with pytest.warns(UserWarning, match="max_lines"):
        trend = model.fit(dates, y).predict_components(dates)
    weekly = trend.trend + trend.lines.sum(axis=1)
    assert np.mean((weekly - y) ** 2) > 0.1


def test_a_saved_model_forecasts_the_same():
    model = SparSpec(**RECIPE).fit(PAST, sales()[:120])
    opened = pickle.loads(pickle.dumps(model))
    assert_allclose(opened.predict_interval(FUTURE), model.predict_interval(FUTURE))


def test_it_needs_refinement():
    with pytest.raises(ValueError, match="refine"):
        SparSpec(trend="auto", refine=None).fit(*two_lines())


def test_a_poor_score_names_it_where_a_level_is_left_out():
    t, y = np.arange(300.0), np.cumsum(noise(np.random.default_rng(0), 300))
    model = SparSpec().fit(t, y)
    with pytest.warns(UserWarning, match="trend='auto'"):
        assert model.score(t, y) < 0.5
    assert SparSpec(trend="auto").fit(t, y).score(t, y) > 0.9


@pytest.mark.filterwarnings("ignore:The score is poor")
def test_a_grid_search_picks_it_for_growth_that_turns():
    y = sales() - 1.5 * (np.arange(132) - 70).clip(0)
    model, folds = SparSpec(expected_frequencies="calendar"), TimeSpanSplit(4, test_span="185D")
    search = GridSearchCV(model, {"trend": [0, 1, "auto"]}, cv=folds).fit(MONTHS, y)
    assert search.best_params_ == {"trend": "auto"}


def test_features_of_noise_do_not_know_their_own_row():
    ys = noise(np.random.default_rng(0), (12, 132))
    columns = [LineFeatures(SparSpec(**RECIPE)).fit_transform(MONTHS, y)[:, 0] for y in ys]
    assert np.sum(np.array(columns) * ys) <= 2 * np.linalg.norm(columns)


def test_scv_bic_scores_the_level_on_rows_that_are_held_out():
    """Between its two neighbours, a unit random walk has a variance of one half."""
    t, y = np.arange(300.0), np.cumsum(noise(np.random.default_rng(0), 300))
    model = SparSpec(trend="auto").fit(t, y)
    assert np.mean((model.predict(t) - y) ** 2) < 0.1
    assert 0.4 < np.exp(-SCVBIC()(model, t, y) / len(t)) < 0.8


def test_a_daily_shape_that_changes_with_the_seasons_comes_back_a_year_later():
    hours, rng = pd.date_range("2020", "2023", freq="6h"), np.random.default_rng(0)
    days = np.arange(len(hours)) / 4
    weather = lfilter([0.1], [1, -0.99], noise(rng, len(days)))
    shape = (3 + 2 * np.cos(2 * np.pi * days / 365.2425)) * np.cos(2 * np.pi * days + 1)
    y = shape + weather * np.cos(2 * np.pi * days) + 0.3 * noise(rng, len(days))
    model = SparSpec(**RECIPE).fit(hours[days < 730], y[days < 730])
    assert np.std(model.predict(hours[days > 800]) - shape[days > 800]) < 0.5


def test_a_season_that_is_held_steady_does_not_walk_by_way_of_a_huge_variance():
    rng, t = np.random.default_rng(0), np.arange(20_000.0) - 10_000
    y = 0.02 * np.cumsum(noise(rng, len(t))) * np.cos(np.pi * t / 6) + noise(rng, len(t))
    season = held_steady(season_term(1 / 12, (1,), 20_000.0), 20_000.0)
    start = with_terms(as_given(t, np.ones(len(t))), (season.times(1000),))
    likelihood = Likelihood(start, Residual(y[:, None], t[:, None] ** 0), Scales.of(t, 0, 0.5))
    assert likelihood.fitted(start)[1].terms[0].variance < 100 * y.var()


@pytest.mark.parametrize("trend", ["auto", 1])
@pytest.mark.parametrize(
    ("is_end", "remedy"), [(False, "after it.*'MS'"), (True, "before it.*'ME'")]
)
def test_the_other_end_of_the_months_is_warned_of(trend, is_end, remedy):
    months = np.arange("2018-01", "2025-01", dtype="M8[M]")
    own, other = ((months + each).astype("M8[D]") - each for each in (int(is_end), int(not is_end)))
    sales = 100 + np.arange(84) + 30 * (np.arange(84) % 12 == 11)
    sales = sales + noise(np.random.default_rng(0), 84)
    model = SparSpec(trend=trend, expected_frequencies="calendar").fit(own[:72], sales[:72])
    with pytest.warns(UserWarning, match=remedy):
        model.predict(other[72:])
    # Any other warning is an error in these tests.
    assert_allclose(model.predict(own[72:]), sales[72:], atol=5)
    model.predict(np.arange(own[72], own[75]))
    days = np.arange(own[0], own[3] + 1)
    SparSpec().fit(days, noise(np.random.default_rng(0), len(days))).predict(other[4:6])


@pytest.mark.parametrize("seed", [8, 11])
def test_a_day_that_the_weather_shakes_keeps_its_shape_in_a_forecast_of_a_year(seed):
    rng, days = np.random.default_rng(seed), np.arange(6 * 900) / 6
    dates, angle = pd.date_range("2022-01-01", periods=len(days), freq="4h"), 2 * np.pi * days
    weather = lfilter([1], [1, -0.9], rng.standard_normal((3, len(days))))
    slow = lfilter([0.3], [1, -0.99], rng.standard_normal((2, len(days))))
    shape = (10 + 2 * np.cos(angle / 365.2425)) * np.cos(angle) + 4 * np.cos(2 * angle)
    y = shape + weather[0] * np.cos(angle) + weather[1] + 0.3 * rng.standard_normal(len(days))
    y += slow[0] * np.cos(2 * angle) + slow[1] * np.sin(2 * angle)
    model = SparSpec(**RECIPE).fit(dates[: 6 * 540], y[: 6 * 540])
    assert np.std((model.predict(dates) - shape)[6 * 540 :]) < 1
    assert_array_equal(model.lines_.family[:2], 0)
    assert_array_equal(model.lines_.harmonic[:2], [1, 2])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Lima"])
def test_the_other_end_of_the_months_is_told_by_the_clock_of_their_zone(zone):
    starts, ends = (pd.date_range("2018", periods=84, freq=each, tz=zone) for each in ("MS", "ME"))
    model = SparSpec().fit(starts[:72], noise(np.random.default_rng(0), 72))
    model.predict(starts[72:])
    with pytest.warns(UserWarning, match="has month ends"):
        model.predict(ends[72:])
