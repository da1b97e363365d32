"""Times that are not when y was measured, or that y itself has chosen, are told."""

import numpy as np
import pytest
from scipy.signal import argrelextrema

from sklearn_linespec import SparSpec

from .common import noise, real_and_complex, waves


@real_and_complex
@pytest.mark.parametrize("size, frequencies", [(3, [2.1, 27]), (3, [12]), (2, [41]), (10, [2.1])])
def test_stamps_that_several_samples_share_are_told(size, frequencies, is_complex):
    t, rng = np.arange(1500) / 100, np.random.default_rng(0)
    y = waves(t, frequencies, np.ones(len(frequencies)), 1, is_complex)
    with pytest.warns(UserWarning, match="stamps are coarser than the sampling"):
        SparSpec().fit(t[np.arange(1500) // size * size], y + 0.3 * noise(rng, 1500, is_complex))


def test_true_replicates_are_not_even_if_they_differ_in_offset_and_gain():
    t, rng = np.arange(200.0).repeat(3), np.random.default_rng(0)
    y = waves(t, [0.11], [1], 0) * np.tile([0.8, 1, 1.2], 200) + np.tile([0, 0.1, 0.2], 200)
    assert SparSpec().fit(t, y + 0.2 * noise(rng, 600)).n_lines_ == 1


def delayed_decay(delay):
    since = np.arange(256.0) - delay
    y = np.exp((0.7j - 0.02) * since) * (since >= 0)
    return since + delay, y + 0.03 * noise(np.random.default_rng(0), 256, is_complex=True)


@pytest.mark.filterwarnings("ignore:.*(max_lines|converge|dies away)")
def test_a_decay_that_sets_in_late_is_told_how_many_rows_to_drop():
    (t, y), model = delayed_decay(30), SparSpec(decay=True, trend=None, max_lines=3, noise="white")
    with pytest.warns(UserWarning, match="Drop the first 30 rows"):
        model.fit(t, y)
    assert model.fit(t[30:], y[30:]).n_lines_ == 1


def test_close_lines_that_begin_out_of_phase_are_no_late_decay():
    t = np.arange(512.0)
    y = waves(t, [0.11, 0.115], [1, -1], 0, is_complex=True) * np.exp(-0.005 * t)
    y += 0.02 * noise(np.random.default_rng(0), 512, is_complex=True)
    assert SparSpec(decay=True, trend=None).fit(t, y).n_lines_ == 2


@pytest.mark.filterwarnings("ignore:.*outside the band")
def test_a_table_of_highs_and_lows_is_told():
    hours = np.arange(0, 500, 0.01)
    level = waves(hours, [1 / 12.42, 1 / 12, 1 / 23.93], [1, 0.4, 0.2], [0, 1, 2])
    turns = np.union1d(*(argrelextrema(level, each)[0] for each in (np.greater, np.less)))
    with pytest.warns(UserWarning, match="follow the signal's own phase"):
        SparSpec(noise="white").fit(hours[turns], level[turns] + 0.01 * np.sin(turns))


@pytest.mark.parametrize("rate, count", [(0.1, 1000), (0.02, 2000), (0.005, 5000)])
def test_rare_events_and_counts_get_no_warning(rate, count):
    rng, model = np.random.default_rng(1), SparSpec()
    for y in (rng.random(count) < rate, rng.poisson(rate, count)):
        assert not model.fit(np.arange(count), y).outliers_.any()
