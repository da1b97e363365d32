"""A case for each move that no other test needs. Each fails if its move is left out."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from benchmarks import scenarios
from benchmarks.backgrounds import oscillator
from sklearn_linespec import SparSpec
from sklearn_linespec._estimators import series_setting
from sklearn_linespec._noise.season import Season

from .common import hum, noise, sizes_of_fits


def assert_one_row_wanders(model, frequency, reach):
    assert model.n_lines_ == 1 and model.lines_.width[0] > 0
    assert model.frequencies_[0] == pytest.approx(frequency, abs=reach)


def test_close_lines_give_way_to_one_that_wanders_slowly():
    rng, t = np.random.default_rng(3), np.arange(1000.0)
    y = np.cos(2 * np.pi * 0.13 * t + np.cumsum(0.06 * noise(rng, 1000))) + 0.8 * noise(rng, 1000)
    rows = np.sort(rng.choice(1000, 400, replace=False))
    assert_one_row_wanders(SparSpec().fit(t[rows], y[rows]), 0.13, 0.005)


def test_a_cycle_on_the_shoulder_of_red_noise_is_a_row():
    rng, t = np.random.default_rng(1), np.arange(2000.0)
    cycle, red = oscillator(rng, 2500, 0.02, 50)[500:], lfilter([1], [1, -0.95], noise(rng, 2000))
    y = 0.8 * cycle / cycle.std() + red / red.std() + 0.05 * noise(rng, 2000)
    assert_one_row_wanders(SparSpec().fit(t, y), 0.02, 0.003)


def test_a_loud_hum_gets_its_band_before_many_lines_trace_its_changes(monkeypatch):
    sizes = sizes_of_fits(monkeypatch)
    assert_one_row_wanders(SparSpec().fit(*hum(5)), 0.125, 0.001)
    assert sum(sizes) < 30_000


def test_a_wandering_line_leaves_the_alias_at_which_it_was_found():
    rng = np.random.default_rng(1)
    t = np.sort(rng.choice(600, 300, replace=False)) + 0.02 * noise(rng, 300)
    y = np.cos(2 * np.pi * 0.87 * t + np.cumsum(0.3 * noise(rng, 300))) + 0.3 * noise(rng, 300)
    assert_one_row_wanders(SparSpec(f_max=1).fit(t, y), 0.87, 0.01)


def test_a_cycle_without_a_steady_part_moves_to_its_expected_frequency():
    rng = np.random.default_rng(0)
    cycle = oscillator(rng, 1100, 0.13, 20)[500:]
    y = cycle / cycle.std() + 0.3 * noise(rng, 600)
    assert_one_row_wanders(SparSpec(expected_frequencies=[0.13]).fit(np.arange(600), y), 0.13, 0)


def test_channels_have_noises_of_their_own_even_if_those_pass_for_no_line():
    y = lfilter([1], [1, -0.25], noise(np.random.default_rng(2), (300, 4)), axis=0).ravel()
    X = scenarios.with_labels(np.arange(1200.0), np.resize(list("abcd"), 1200))
    terms = SparSpec(channel_column=1).fit(X, y).noise_model_.terms
    assert [term.separate for term in terms] == [True]


def test_channels_that_are_equally_noisy_end_without_jitters():
    rng = np.random.default_rng(0)
    t, weight = rng.uniform(0, 100, 300), rng.uniform(0.2, 5, 300)
    y = np.cos(2 * t) + 0.3 * noise(rng, 300) / weight**0.5
    X = scenarios.with_labels(t, np.resize(list("abc"), 300))
    model = SparSpec(f_max=1, channel_column=1).fit(X, y, sample_weight=weight)
    assert not model.noise_model_.jitter.any()


def test_smooth_noise_is_not_taken_for_a_week_that_changes(monkeypatch):
    found, select = [], series_setting.select
    monkeypatch.setattr(
        series_setting, "select", lambda *given: found.append(select(*given)) or found[0]
    )
    hours = pd.date_range("2024-01-01", periods=900, freq="h")
    y = lfilter([1], np.poly([0.85, 0.85]), noise(np.random.default_rng(0), 900))
    y += 30 * np.cos(2 * np.pi * hours.hour / 24)
    SparSpec(trend="auto", expected_frequencies="calendar").fit(hours, y)
    widths = [term.width for term in found[0].model.noise.terms if isinstance(term, Season)]
    assert len(widths) == 2 and max(widths) < 0.003


def test_the_solvers_own_answer_is_that_of_the_fitted_noise():
    rng = np.random.default_rng(0)
    t, is_quiet = rng.uniform(0, 100, 400), np.arange(400) < 200
    y = 0.3 * np.cos(2 * np.pi * 0.31 * t) + np.where(is_quiet, 0.1, 5) * noise(rng, 400)
    model = SparSpec(f_max=1).fit(np.column_stack([t, is_quiet]), y)
    assert model.frequencies_ == pytest.approx([0.31], abs=2e-3)
    assert np.abs(model.spectrum_.frequency - 0.31).min(initial=1) < 5e-3


def test_broad_lines_on_few_samples_are_sought_anew():
    draw = scenarios.decay(np.random.default_rng([9010, 1755966333, 53]), n_samples=48)
    found = SparSpec(**draw.settings).fit(draw.t, draw.y).frequencies_
    assert np.sort(found) == pytest.approx(np.sort(draw.frequencies), abs=0.002)
