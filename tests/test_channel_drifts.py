"""Channels that drift, together or each on its own, get no slow lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from benchmarks.backgrounds import CHANNEL_DRIFTS, channel_drifts
from benchmarks.scenarios import with_labels
from sklearn_linespec import SparSpec
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import CorrelatedNoise
from sklearn_linespec._noise.terms import Lowpass


def test_the_covariance_is_that_of_shared_and_separate_courses():
    rng = np.random.default_rng(0)
    t, channel = np.sort(rng.uniform(0, 30, 40)).round(), rng.integers(0, 3, 40)
    gains, bars = np.array([1.5, -0.5, 0.7]), ErrorBars(t, np.ones(40), 0 * channel, False, channel)
    terms = Lowpass(2.0, 0.02, 1, gains=tuple(gains)), Lowpass(3.0, 0.05, 1, is_separate=True)
    whitened = CorrelatedNoise(bars, np.ones(40, bool), 0.7, None, terms).whiten(np.eye(40))
    lag, seen = 2 * np.pi * np.abs(t[:, None] - t), gains[channel]
    shared = 2 * np.exp(-0.02 * lag) * np.outer(seen, seen)
    separate = 3 * np.exp(-0.05 * lag) * (channel[:, None] == channel)
    covariance = 0.7 * np.eye(40) + shared + separate
    assert_allclose(np.linalg.inv(whitened.T @ whitened), covariance, atol=1e-8)


@pytest.mark.parametrize("kind", CHANNEL_DRIFTS)
def test_the_line_is_the_only_one(kind):
    draw = channel_drifts(np.random.default_rng(1), kind)
    model = SparSpec(**draw.settings).fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.002)
    is_separate = any(term.separate for term in model.noise_model_.terms)
    assert is_separate == (kind in ("separate", "both"))


def test_a_shared_drift_has_its_size_in_each_channel():
    rng = np.random.default_rng(0)
    t, channel, sizes = np.sort(rng.uniform(0, 100, 600)), np.arange(600) % 3, np.array([1, 3, -2])
    y = sizes[channel] * np.cumsum(rng.normal(0, 0.1, 600)) + rng.normal(0, 0.3, 600)
    y += 4 * (channel == 0) * np.cos(2 * np.pi * 0.4 * t)
    X = with_labels(t, channel.astype(str))
    model = SparSpec(f_max=1, channel_column=1).fit(X, y)
    (term,) = model.noise_model_.terms
    assert_allclose(model.frequencies_, [0.4], atol=0.002)
    assert_allclose(term.channel_std / term.channel_std[0], np.abs(sizes), rtol=0.1)
    widths = np.ptp(model.predict_interval(X[:3]), axis=1)
    assert_allclose(widths / widths[0], np.abs(sizes), rtol=0.15)


def test_a_trend_follows_each_channel_on_its_own():
    draw = channel_drifts(np.random.default_rng(0), "separate")
    model = SparSpec(trend="auto", **draw.settings).fit(draw.t[::2], draw.y[::2])
    assert np.std(model.predict(draw.t[1::2]) - draw.y[1::2]) < 1.5 * draw.noise_std


def test_a_slow_line_that_differs_by_channel_is_no_drift():
    rng = np.random.default_rng(0)
    t, channel = rng.uniform(0, 100, 400), np.arange(400) % 4
    y = np.cos(2 * np.pi * 0.026 * t + 2 * channel) + rng.normal(0, 0.3, 400)
    model = SparSpec(f_max=1, channel_column=1).fit(with_labels(t, channel.astype(str)), y)
    assert_allclose(model.frequencies_, [0.026], atol=0.001)
    assert model.noise_ == "white"


def test_channels_that_each_ring_on_their_own_have_one_wandering_line():
    rng = np.random.default_rng(0)
    t, channel = np.arange(1200) / 2, rng.integers(0, 4, 1200)
    kicks = rng.standard_normal((4, 1400)) + 1j * rng.standard_normal((4, 1400))
    rings = lfilter([1], [1, -np.exp(2j * np.pi * 0.06 - 1 / 60)], kicks).real[:, 200:]
    y = rings[channel, np.arange(1200)] / rings.std() + rng.normal(0, 0.2, 1200)
    X = with_labels(t, channel.astype(str))
    model = SparSpec(f_max=0.5, channel_column=1).fit(X[::2], y[::2])
    assert_allclose(model.frequencies_, [0.12], atol=0.005)
    assert model.score(X[1::2], y[1::2]) > 0.7


def test_a_drift_of_one_size_needs_no_gain_for_each_of_many_channels():
    draw = channel_drifts(np.random.default_rng(0), "alike", n_channels=100, n_rows=5000)
    model = SparSpec(**draw.settings).fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.002)
    (term,) = model.noise_model_.terms
    assert_allclose(term.channel_std, term.channel_std[0])


@pytest.mark.parametrize("is_complex", [False, True])
def test_channels_that_share_no_term_need_the_states_of_only_one(is_complex):
    rng = np.random.default_rng(0)
    t, channel = np.sort(rng.uniform(0, 30, 60)).round(), rng.integers(0, 5, 60)
    bars, is_kept = ErrorBars(t, np.ones(60), 0 * channel, is_complex, channel), np.arange(60) != 9
    slowest = Lowpass(3.0, 0.05 / 30, 1, is_separate=True)
    terms = slowest, Bandpass(2.0, 0.05, 1, 0.2, is_separate=True)
    model, lag = CorrelatedNoise(bars, is_kept, 0.7, None, terms), 2 * np.pi * (t[:, None] - t)
    band = 2 * np.exp(-0.05 * np.abs(lag) + 0.2j * lag)
    kernel = 3 * np.exp(-slowest.width * np.abs(lag)) + (band if is_complex else band.real)
    covariance = (0.7 * np.eye(60) + kernel * (channel[:, None] == channel))[is_kept][:, is_kept]
    whiten, unit = model.whitening(), np.eye(60)[:, is_kept]
    whitened = np.vstack([whiten(rows, unit[rows]) for rows in (slice(7), slice(7, None))])
    inverse = np.linalg.inv(covariance)
    assert model._factorization.left.shape[1] <= 4
    assert_allclose(whitened, model.whiten(unit), atol=1e-12)
    assert_allclose(model.whiten_adjoint(whitened)[is_kept], inverse, atol=1e-7)
    assert_allclose(model.weight[is_kept], inverse.diagonal(), atol=1e-7)
    assert_allclose(model.log_determinant, np.linalg.slogdet(covariance)[1], atol=1e-7)
