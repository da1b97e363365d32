"""The band ends where the times stop telling frequencies apart, and says what it leaves out."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import scenarios
from sklearn_linespec import FourierDictionaryTransformer, SparSpec
from sklearn_linespec._dictionary.lattice import calendar_step, near_lattice_step

from .common import design, every_estimator, noise, real_and_complex, waves

YEAR = 365.2425
STEPS_A_YEAR = {"MS": 12, "ME": 12, "BME": 12, "WOM-1MON": 12, "SMS": 24, "QS": 4, "BQE": 4}


def days(dates):
    return np.asarray((dates - dates[0]) / pd.Timedelta(days=1))


def nights(seed=0, n=150, span=1000, spread=0.06):
    rng = np.random.default_rng(seed)
    return np.sort(rng.choice(span, n, replace=False)) + rng.normal(0, spread, n)


def line(t, frequency, noise_std=0.1, is_complex=False):
    values = waves(t, [frequency], [1], [1], is_complex)
    return values + noise_std * noise(np.random.default_rng(1), len(t), is_complex)


def advice(caught):
    """The settings that a warning says to try."""
    named = re.findall(r"(f_m..)=(-?[\d.e+-]*\d)", str(caught[0].message))
    return {name: float(value) for name, value in named}


@pytest.mark.parametrize("noise_std", [1, 0.3, 0.03])
@pytest.mark.parametrize("step", STEPS_A_YEAR)
def test_a_profile_by_month_is_the_year_and_its_harmonics(step, noise_std):
    rng = np.random.default_rng(0)
    dates = pd.date_range("1980", "2019-12-31", freq=step)
    y = 2 * rng.standard_normal(12)[dates.month - 1] + noise_std * noise(rng, len(dates))
    lines = SparSpec().fit(dates, y).lines_
    harmonics = lines.frequency * YEAR
    assert_allclose(harmonics, np.rint(harmonics), atol=0.02)
    assert 1 in np.rint(harmonics) and harmonics.max() < STEPS_A_YEAR[step] / 2 + 0.01
    assert np.isnan(lines.alias).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_line_at_the_nyquist_frequency_of_quarters_has_the_amplitude_that_they_show(seed):
    dates = pd.date_range("1980", periods=160, freq="QS")
    y = (-1.0) ** np.arange(160) + 0.3 * noise(np.random.default_rng(seed), 160)
    assert_allclose(SparSpec().fit(dates, y).amplitudes_, [1], atol=0.15)


@pytest.mark.parametrize("step, per_year", [*STEPS_A_YEAR.items(), ("YS", 1), ("BYE", 1)])
def test_the_default_band_ends_at_half_the_mean_rate_despite_gaps_and_strays(step, per_year):
    t, rng = days(pd.date_range("1900", periods=120, freq=step)), np.random.default_rng(0)
    t = np.concatenate([t[rng.random(120) < 0.8], t[:3], [t[50] + 6]])
    top = FourierDictionaryTransformer().fit(t).frequencies_.max()
    assert top * YEAR == pytest.approx(per_year / 2, rel=0.005)


MONTHS = pd.date_range("1980", periods=480, freq="MS")
UNEVEN_MONTHS = {
    "most are missing": MONTHS[np.random.default_rng(0).random(480) < 0.3],
    "a new day of the month": MONTHS[:240].append(MONTHS[240:] + pd.Timedelta(days=14)),
    "starts and ends": MONTHS.union(MONTHS + pd.offsets.MonthEnd()),
    "few local midnights": MONTHS.tz_localize("Europe/Paris")[
        np.random.default_rng(1).random(480) < 0.3
    ],
}


@pytest.mark.parametrize("case", UNEVEN_MONTHS)
def test_uneven_months_are_still_months(case):
    dates = UNEVEN_MONTHS[case]
    top = FourierDictionaryTransformer().fit(dates).frequencies_.max()
    assert top * YEAR == pytest.approx(6, rel=0.005)
    lines = SparSpec().fit(dates, line(days(dates), 1 / YEAR, noise_std=0.3)).lines_
    assert_allclose(lines.period, [YEAR], rtol=0.002)
    assert list(lines.flag) == [""]


@given(seed=st.integers(0, 10**6), n=st.integers(12, 300), gap=st.integers(2, 400))
def test_random_days_keep_no_calendar_step(seed, n, gap):
    t = np.sort(np.random.default_rng(seed).choice(n * gap, n, replace=False))
    assert calendar_step(t.astype(float)) is None


def test_an_f_min_past_the_calendars_nyquist_frequency_keeps_a_band():
    assert FourierDictionaryTransformer(f_min=0.1).fit(MONTHS[:30]).frequencies_.max() > 0.49


def test_local_midnights_are_days_and_not_a_lattice_of_hours():
    dates = pd.date_range("2020", periods=800, freq="D", tz="Europe/Paris")
    assert FourierDictionaryTransformer().fit(dates).frequencies_.max() == pytest.approx(0.5, 1e-3)


@given(seed=st.integers(0, 10**6), step=st.floats(1e-6, 1e6), n=st.integers(30, 300))
def test_a_near_lattice_has_its_step_and_random_times_have_none(seed, step, n):
    rng = np.random.default_rng(seed)
    t = (np.arange(n) + rng.uniform(-0.08, 0.08, n) + 1e3) * step
    assert near_lattice_step(t) == pytest.approx(step, rel=0.2 / n)
    assert near_lattice_step(np.sort(rng.uniform(0, n * step, n))) is None


def test_a_line_that_follows_the_dates_keeps_its_faint_neighbour():
    t = days(pd.date_range("1980", periods=300, freq="BME"))
    y = line(t, 0.013, noise_std=0.002) + waves(t, [0.004], [0.005], [0])
    assert_allclose(SparSpec().fit(t, y).frequencies_, [0.013, 0.004], atol=1e-5)


def test_a_band_past_the_calendars_nyquist_frequency_gets_a_warning():
    dates = pd.date_range("1980", periods=240, freq="MS")
    with pytest.warns(UserWarning, match=r"calendar steps of 30\.4.*Leave f_max at None"):
        SparSpec(f_min=0.01, f_max=0.5).fit(dates, line(days(dates), 1 / YEAR, noise_std=1))


@every_estimator
def test_a_line_above_the_band_is_named_and_the_advice_finds_it(Estimator):
    draw = scenarios.beyond(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="outside the band.*flagged 'alias'") as caught:
        lines = Estimator(f_max=1).fit(draw.t, draw.y).lines_
    assert set(lines.flag) == {"alias"}
    assert_allclose(lines.alias, draw.frequencies[0], atol=5e-4)
    wider = SparSpec(**advice(caught)).fit(draw.t, draw.y)
    assert_allclose(wider.frequencies_, draw.frequencies, atol=5e-4)


WEEKDAYS = days(pd.date_range("2020", periods=700, freq="B"))
OUTSIDE = {
    "below f_min": (nights(), 0.2, {"f_min": 0.6, "f_max": 1.5}),
    "in seconds": (nights() * 86400, 1.7 / 86400, {"f_max": 1 / 86400}),
    "just outside": (np.arange(1000.0), 0.2015, {"f_max": 0.2}),
    "weekdays": (WEEKDAYS, 0.35, {"f_max": 0.25}),
    "nearly even": (nights(n=300, span=300, spread=0.04), 0.8, {}),
    "nearly even and long": (nights(n=20_000, span=20_000, spread=0.04), 1.2, {}),
    "the week on month starts": (days(pd.date_range("1980", periods=240, freq="MS")), 1 / 7, {}),
    "beside a known line": (nights(), 1.7, {"f_max": 1, "known_frequencies": [0.1]}),
}


def test_a_line_outside_the_band_whose_leak_is_under_the_noise_leaves_the_table_empty():
    t = np.arange(1000.0)
    assert SparSpec(f_max=0.2).fit(t, line(t, 0.2035)).n_lines_ == 0


@pytest.mark.parametrize("case", OUTSIDE)
def test_aliases_of_a_line_outside_the_band(case):
    t, frequency, settings = OUTSIDE[case]
    with pytest.warns(UserWarning, match="outside the band") as caught:
        lines = SparSpec(**settings).fit(t, line(t, frequency)).lines_
    assert "alias" in lines.flag[0]
    assert abs(lines.alias[0] - frequency) * np.ptp(t) < 0.1
    wider = SparSpec(**settings | advice(caught)).fit(t, line(t, frequency))
    assert abs(wider.frequencies_[0] - frequency) * np.ptp(t) < 0.1


@real_and_complex
def test_only_the_aliases_are_flagged_in_several_targets(is_complex):
    t, sign = nights(), -1 if is_complex else 1
    y = waves(t, [1.7 * sign, 2.41, 0.13], [1, 0.6, 0.5], [0, 1, 2], is_complex)[:, None] * [1, 50]
    y = y + noise(np.random.default_rng(0), y.shape, is_complex) * [0.1, 5]
    with pytest.warns(UserWarning, match="lines at"):
        lines = SparSpec(f_max=1).fit(t, y).lines_
    is_true = np.abs(lines.frequency - 0.13) < 1e-3
    assert list(lines.flag[is_true]) == [""]
    assert set(lines.alias[~is_true].round(3)) == {1.7 * sign, 2.41}


@pytest.mark.parametrize(
    "t", [nights(), nights(n=40, span=6000), np.sort(np.random.default_rng(0).uniform(0, 100, 80))]
)
def test_the_default_band_tells_of_a_line_that_casts_no_alias_into_it(t):
    with pytest.warns(UserWarning, match=r"a line at 3\.[23]\d* .*outside the band") as caught:
        assert SparSpec().fit(t, line(t, 3.3)).n_lines_ == 0
    assert advice(caught)["f_max"] > 3.3


def test_a_line_that_a_chosen_band_leaves_out_is_no_cause_for_a_warning():
    t = np.arange(500.0)
    lines = SparSpec(f_max=0.2).fit(t, line(t, 0.1) + waves(t, [0.4], [1], [0])).lines_
    assert_allclose(lines.frequency, [0.1], atol=1e-3)
    assert list(lines.flag) == [""]


@pytest.mark.parametrize("seed", range(8))
def test_a_line_inside_the_band_is_not_taken_for_an_alias(seed):
    t = nights(seed)
    assert list(SparSpec(f_max=0.5).fit(t, line(t, 0.3)).lines_.flag) == [""]


def test_a_close_rival_outside_the_default_band_is_told():
    t = nights(spread=0.002)
    with pytest.warns(UserWarning, match=r"may be an alias: a line at (0\.95|1\.05|0\.94|1\.04)"):
        assert list(SparSpec().fit(t, line(t, 0.05, noise_std=0.5)).lines_.flag) == ["alias"]


@pytest.mark.parametrize("seed", range(8))
def test_the_flag_agrees_with_a_direct_search_for_a_rival(seed):
    rng = np.random.default_rng(seed)
    season = np.flatnonzero(np.arange(2200) % 365 < 45)
    t = np.sort(rng.choice(season, 45, replace=False)) + rng.normal(0, 0.03, 45)
    y = waves(t, [1.83], [1], [0]) + 0.45 * noise(rng, 45)
    lines = SparSpec(f_max=5, noise="white").fit(t, y).lines_
    grid = np.arange(0.01, 5, 0.05 / np.ptp(t))
    atoms = design(t, grid).reshape(45, -1, 2)
    atoms, centered = atoms - atoms.mean(axis=0), y - y.mean()
    pull = np.einsum("nfw,n->fw", atoms, centered)[:, :, None]
    gains = pull.swapaxes(1, 2) @ np.linalg.solve(np.einsum("nfv,nfw->fvw", atoms, atoms), pull)
    misfit = np.log(centered @ centered - gains.ravel()) * (45 - 3) / 2
    is_own = np.abs(grid - lines.frequency[0]) * np.ptp(t) < 1
    odds = misfit[~is_own].min() - misfit[is_own].min()
    assert len(lines) == 1
    assert ("alias" in lines.flag[0]) == (odds < np.log(100)) or abs(odds - np.log(100)) < 0.5
