"""`expected_frequencies="calendar"`: its rhythms, and the clock that they keep."""

import pickle
from zoneinfo import ZoneInfo

import cftime
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_linespec import SparSpec
from sklearn_linespec._input.calendar import seconds_ahead
from sklearn_linespec.plot import PhaseFoldDisplay

from .common import noise, waves

YEAR = 365.2425


def fitted(dates, y, **options):
    return SparSpec(expected_frequencies="calendar", **options).fit(dates, y)


def noisy(y, std=0.3):
    return y + std * noise(np.random.default_rng(0), len(y))


def days(dates):
    """By the wall clock."""
    return ((dates.tz_localize(None) - pd.Timestamp("1970")) / pd.Timedelta("1D")).to_numpy()


def test_the_day_week_year_and_sidebands_are_found_beside_a_free_line():
    dates = pd.date_range("2020", periods=8 * 500, freq="3h")
    truth = [1, 1 / YEAR, 2 / 7, 1 + 1 / YEAR, 2 - 2 / YEAR, 1.9323]
    model = fitted(dates, noisy(waves(days(dates), truth, [6, 5, 4, 3, 2, 1], 1)))
    assert_allclose(model.frequencies_[:5], truth[:5], rtol=1e-14)
    assert_allclose(model.frequencies_, truth, atol=1e-4)
    assert_allclose(model.phases_[:5], 1, atol=0.02)


@pytest.mark.parametrize(("step", "per_year"), [("MS", 12), ("ME", 12), ("QS", 4)])
def test_a_yearly_profile_on_calendar_steps_is_forecast(step, per_year):
    dates = pd.date_range("2000", periods=25 * per_year, freq=step)
    profile = 5.0 * (np.arange(len(dates)) % per_year == 3)  # a spike has every harmonic
    past = slice(15 * per_year)
    model = fitted(dates[past], noisy(profile, 0.05)[past])
    assert_allclose(np.sort(model.frequencies_) * YEAR, np.arange(per_year // 2) + 1)
    assert model.score(dates[past.stop :], profile[past.stop :]) > 0.99


def test_the_year_is_that_of_the_calendar_in_any_unit():
    count = np.arange(1500)
    dates = cftime.num2date(count, "days since 2000-01-01", "360_day")
    model = fitted(dates, noisy(np.cos(2 * np.pi * count / 360)), time_unit="h")
    assert_allclose(model.lines_.period, [360 * 24], rtol=1e-14)


def test_the_year_needs_a_year_of_data():
    dates = pd.date_range("2020", periods=250, freq="D")
    lines = fitted(dates, noisy(np.cos(2 * np.pi * 6 * days(dates) / YEAR))).lines_
    assert (lines.frequency_error > 0).tolist() == [True]


def test_white_noise_keeps_nothing():
    dates = pd.date_range("2020", periods=800, freq="12h")
    draws = noise(np.random.default_rng(0), (60, len(dates)))
    assert sum(fitted(dates, y).n_lines_ > 0 for y in draws) <= 3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_office_hours_do_not_turn_the_day_into_its_multiples(zone, seed):
    hours = pd.date_range("2015-02", periods=2400, freq="h", tz=zone)
    dates = hours[(hours.hour > 8) & (hours.hour < 17)]
    model = fitted(dates, noisy(waves(days(dates), [1], [1], seed), 0.02))
    assert_array_equal(model.frequencies_, [1])


@pytest.mark.parametrize("seed", [5, 11])
def test_summers_alone_do_not_turn_the_year_into_its_multiples(seed):
    every_day, rng = pd.date_range("2010", periods=2200), np.random.default_rng(seed)
    dates = every_day[(every_day.month > 4) & (every_day.month < 10)]
    y = waves(days(dates), [1 / YEAR], [1], rng.uniform(0, 6.28)) + 0.3 * noise(rng, len(dates))
    assert_allclose(fitted(dates, y).lines_.period, [YEAR])


@pytest.mark.parametrize("options", [{"known_frequencies": [1]}, {"harmonics": 4}, {"alpha": 0.1}])
def test_other_settings_keep_the_local_clock(options):
    dates = pd.date_range("2023-03-01", periods=1200, freq="h", tz="Europe/Berlin")
    model = fitted(dates, noisy(waves(days(dates), [1, 2], [3, 1], [0, 1])), **options)
    assert (model.frequencies_.tolist(), model.lines_.flag.tolist()) == ([1, 2], ["", ""])
    assert_allclose(model.amplitudes_, [3, 1], atol=0.05)


def test_offsets_that_name_no_zone_get_a_warning():
    dates = pd.date_range("2023-03-20", periods=300, freq="h", tz="Europe/Berlin")
    text, y = [each.isoformat() for each in dates], noisy(np.zeros(300))
    with pytest.warns(UserWarning, match="several UTC offsets.*tz_convert"):
        fitted(text, y)
    assert fitted(text[:100], y[:100]).n_lines_ == 0


# The longer series is fitted from tables, and the shorter by sums over its rows.
@pytest.mark.parametrize("n_days", [50, 120])
@pytest.mark.parametrize("harmonics", [1, 3])
def test_rhythms_follow_the_local_clock_and_free_lines_do_not(n_days, harmonics):
    dates = pd.date_range("2021-03-01", periods=24 * 300, freq="h", tz="Europe/Berlin")
    truth = waves(days(dates), [1, 3], [3, 2], 1) + waves(
        days(dates.tz_convert("UTC")), [1.93], [1], 1
    )
    past = slice(24 * n_days)
    model = fitted(dates[past], noisy(truth, 0.01)[past], harmonics=harmonics)
    assert_allclose(model.frequencies_, [1, 3, 1.93], atol=2e-5)
    assert model.noise_std_ == pytest.approx(0.01, rel=0.05)
    # Across the change back in October, and whatever the zone of the new dates.
    opened = pickle.loads(pickle.dumps(model))
    assert_allclose(opened.predict(dates.tz_convert("Asia/Tokyo")), truth, atol=0.03)
    peak = model.lines_.peak_time[0]
    assert peak.hour + peak.minute / 60 == pytest.approx(24 - 24 / (2 * np.pi), abs=0.03)


def test_a_change_of_the_clock_that_the_data_never_saw_is_forecast():
    dates = pd.date_range("2021-01-01", periods=24 * 150, freq="h", tz="America/New_York")
    truth = np.cos(2 * np.pi * days(dates))
    model = fitted(dates[:720], noisy(truth, 0.01)[:720])
    assert_allclose(model.predict(dates), truth, atol=0.01)


def test_a_list_and_dates_in_utc_keep_elapsed_time():
    dates = pd.date_range("2021-03-01", periods=24 * 60, freq="h", tz="Europe/Berlin")
    y = noisy(np.cos(2 * np.pi * np.arange(len(dates)) / 24), 0.01)
    for model in (
        fitted(dates.tz_convert("UTC"), y),
        SparSpec(expected_frequencies=[1]).fit(dates, y),
    ):
        assert_array_equal(model.frequencies_, [1])


def test_a_fold_on_the_day_is_by_the_local_clock():
    dates = pd.date_range("2021-03-01", periods=24 * 60, freq="h", tz="Europe/Berlin")
    y = noisy(np.cos(2 * np.pi * days(dates)), 0.01)
    display = PhaseFoldDisplay.from_estimator(fitted(dates, y), dates, y)
    at_noon = display.phase[dates.hour == 12]
    assert np.ptp(at_noon) < 1e-9


@given(
    st.sampled_from(["Europe/London", "Australia/Lord_Howe", "America/Sao_Paulo", "Asia/Kolkata"]),
    st.integers(0, 1_700_000_000 // 1800),
)
def test_the_clocks_shift_agrees_with_pandas(zone, start):
    seconds = 1800 * (start + np.arange(0, 20_000, 7))
    utc = pd.to_datetime(seconds, unit="s", utc=True)
    offsets = (utc.tz_convert(zone).tz_localize(None) - utc.tz_localize(None)).total_seconds()
    ahead = seconds_ahead(ZoneInfo(zone), seconds.astype(float), float(seconds[0]))
    assert np.ptp(ahead - offsets.to_numpy()) == 0
