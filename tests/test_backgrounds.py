"""Backgrounds, filters and outliers neither hide lines nor pass for them."""

import warnings
from zlib import crc32

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import decimate

from benchmarks.backgrounds import background
from sklearn_linespec import SparSpec
from sklearn_linespec._noise.terms import PowerLaw, spectrum_of

from .common import damped, noise, waves


def advice_of(t, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SparSpec().fit(t, y)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    "kind",
    ["smooth", "bump", "logistic"],
)
def test_a_weak_line_on_a_large_background_is_the_only_line(kind):
    draw = background(np.random.default_rng(0), kind)
    model = SparSpec(**draw.settings).fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.5 / np.ptp(draw.t))


def test_flicker_noise_is_one_term_with_the_right_slope():
    draw = background(np.random.default_rng(0), "flicker", is_even=True)
    model = SparSpec().fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.5 / np.ptp(draw.t))
    assert [term.kind for term in model.noise_model_.terms] == ["flicker"]
    slow, fast = model.noise_spectrum([0.003, 0.3])
    assert np.log10(slow / fast) == pytest.approx(2, abs=0.25)


@pytest.mark.parametrize("index", [3, 18])
def test_noise_between_rough_and_smooth_leaves_no_slow_line(index):
    draw = background(np.random.default_rng([77, crc32(b"even, steep"), index]), "steep", True)
    model = SparSpec().fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.5 / np.ptp(draw.t))
    assert [term.kind for term in model.noise_model_.terms] == ["steep"]


@pytest.mark.parametrize("order", [0.5, 1.5])
def test_a_power_law_has_its_exponent_over_three_decades(order):
    term, frequencies = PowerLaw(2.0, 0.1, 1000.0, order), np.geomspace(1, 1000, 50)
    spectrum = spectrum_of(*term.complex_modes(False), frequencies, None)
    level = spectrum * frequencies ** (2 * order)
    assert level.max() < 1.35 * level.min()
    assert term.kernel(False)[1].sum() == pytest.approx(2.0)


def test_a_crowd_of_lines_gives_way_to_filtered_noise_before_the_work_runs_out():
    draw = background(np.random.default_rng([0, crc32(b"irregular, lowpass"), 9]), "lowpass")
    model = SparSpec(**draw.settings).fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.5 / np.ptp(draw.t))


@pytest.mark.parametrize("f_min", [0, 1e-9])
def test_a_parabola_hides_no_line_when_the_band_reaches_zero(f_min):
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 200)
    y = (t / 50 - 1) ** 2 + 0.1 * np.cos(2 * t) + 0.1 * noise(rng, 200)
    model = SparSpec(f_min=f_min, f_max=1).fit(t, y)
    assert_allclose(model.frequencies_, [1 / np.pi], atol=3e-3)


def test_the_last_polish_does_not_empty_a_table_whose_slow_line_traces_a_curve():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 200)
    y = (t / 50 - 1) ** 2 + 0.1 * np.cos(2 * t) + 0.1 * noise(rng, 200)
    model = SparSpec(f_min=0, f_max=1, noise="white").fit(t, y)
    assert model.score(t, y) > 0.85 and np.abs(model.frequencies_ - 1 / np.pi).min() < 3e-3


def test_a_tone_in_decimated_noise_is_one_line():
    t = np.arange(20_000.0)
    y = decimate(noise(np.random.default_rng(0), 4 * len(t)), 4) + waves(t, [0.11], [1], [0.4])
    model = SparSpec().fit(t, y)
    assert_allclose(model.frequencies_, [0.11], atol=1e-5)
    passed, stopped = model.noise_spectrum([0.2, 0.48])
    assert passed == pytest.approx(0.5, rel=0.1) and stopped < 0.1 * passed


@pytest.mark.parametrize("row", [0, 4, 13])
def test_an_early_outlier_among_channels_is_no_damped_line(row):
    rng = np.random.default_rng(row)
    t, channel = np.repeat(0.5 * np.arange(150), 3), np.tile(np.arange(3), 150)
    y = damped(t, np.array([[0.2, 0.03, 6, 0.5], [0.4, 0.02, 5, -1]])) + 0.6 * noise(rng, 450)
    y[row] += 30
    model = SparSpec(decay=True, channel_column=1).fit(np.column_stack([t, channel]), y)
    assert_allclose(np.sort(model.frequencies_), [0.2, 0.4], atol=2e-3)
    assert_array_equal(np.flatnonzero(model.outliers_), [row])


def test_decay_is_advised_for_a_tone_that_dies_away_and_not_for_a_steady_one():
    t = np.arange(400) / 400
    own = 0.05 * noise(np.random.default_rng(0), 400)
    assert "decay=True" not in advice_of(t, np.cos(2 * np.pi * 50.02 * t) + own)
    assert "decay=True" in advice_of(t, np.exp(-4 * t) * np.cos(2 * np.pi * 50.02 * t) + own)


@pytest.mark.parametrize("drop", [30, 60, 200])
def test_decay_is_not_advised_for_counts_whose_level_drops(drop):
    t = np.arange(400.0)
    rate = np.where(t < drop, 200, 20) + 8 * np.cos(2 * np.pi * t / 7)
    assert "decay=True" not in advice_of(t, np.random.default_rng(0).poisson(rate))
