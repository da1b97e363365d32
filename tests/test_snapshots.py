"""Complex targets that outnumber the samples are fitted through their covariance."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import unitary_group

from benchmarks import scenarios
from benchmarks.arrays import ARRAYS, NESTED
from sklearn_linespec import GridlessSPICE, SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._snapshots.covariance import SampleCovariance
from sklearn_linespec._snapshots.sources import Correlated, Independent
from sklearn_linespec.plot import SpectrumDisplay

from .common import as_given, every_estimator, noise


def drawn(name, seed=0):
    return ARRAYS[name][0](np.random.default_rng(seed))


def fitted(draw, Estimator=SparSpec, **changes):
    return Estimator(**draw.settings | changes).fit(draw.t, draw.y)


@every_estimator
@pytest.mark.parametrize("name", ["five sources", "coherent", "nested"])
def test_the_sources_are_found_also_if_they_are_coherent_or_outnumber_the_sensors(Estimator, name):
    draw = drawn(name)
    model = fitted(draw, Estimator)
    assert_allclose(np.sort(model.frequencies_), draw.frequencies, atol=0.005)
    unseen = 2 * model.lines_.amplitude_error**2 * (name == "nested")
    assert_allclose(np.mean(model.amplitudes_**2 + unseen, axis=1), 1, atol=0.4)
    assert_allclose(model.noise_std_, draw.noise_std, rtol=1 if name == "nested" else 0.1)
    assert model.score(draw.t, draw.y) > 0.9 and (model.lines_.false_alarm < 1e-6).all()


@pytest.mark.parametrize("name", ["coherent", "nested"])
def test_errors_are_as_large_as_the_misses(name):
    misses = []
    for draw in (drawn(name, seed) for seed in range(12)):
        lines = fitted(draw).lines_
        nearest = np.abs(lines.frequency - draw.frequencies[:, None]).argmin(axis=1)
        misses += list(
            (lines.frequency[nearest] - draw.frequencies) / lines.frequency_error[nearest]
        )
    assert np.std(misses) == pytest.approx(1, abs=0.3)


def test_amplitudes_are_least_squares_and_predictions_are_their_sum():
    draw = drawn("five sources")
    model = fitted(draw, epoch=-3)
    atoms = np.exp(2j * np.pi * np.outer(draw.t + 3, model.frequencies_))
    wanted = np.linalg.lstsq(atoms, draw.y, None)[0]
    assert_allclose(model.amplitudes_ * np.exp(1j * model.phases_), wanted, atol=1e-9)
    values, std = pickle.loads(pickle.dumps(model)).predict(draw.t, return_std=True)
    assert_allclose(values, atoms @ wanted, atol=1e-9)
    assert np.mean(std**2) == pytest.approx(0.1 * 5 / 8, rel=0.2)
    assert len(SpectrumDisplay.from_estimator(model, draw.t, draw.y).lines) == 5


@settings(max_examples=10)
@given(st.integers(0, 1000), st.booleans())
def test_the_gradient_is_that_of_the_likelihood(seed, is_correlated):
    rng, t = np.random.default_rng(seed), np.array(NESTED) - 9.5
    band = make_band(t, None, None, None, is_signed=True)
    dictionary = FourierDictionary(t, as_given(t, rng.uniform(0.5, 2, 8)), np.ones((8, 1)), band)
    y = scenarios.array(rng, NESTED, 50, [-30, 20], 10).y
    data, start = SampleCovariance.of(dictionary, y, 0.01, None), np.array([-0.245, 0.175])
    model = Correlated(data, start, 2) if is_correlated else Independent(data, start, np.ones(3))
    gradient = model.scores()[0] * data.n_snapshots
    steps = 1e-5 * np.eye(len(gradient))
    slopes = [(model.moved(step).misfit - model.moved(-step).misfit) / 2e-5 for step in steps]
    assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)


def test_noise_seldom_has_a_source_even_if_its_snapshots_differ_in_size():
    rng, model = np.random.default_rng(0), SparSpec(trend=None)
    draws = noise(rng, (20, 8, 300), is_complex=True) * rng.lognormal(0, 0.5, (20, 1, 300))
    assert sum(model.fit(np.arange(8), y).n_lines_ for y in draws) <= 2


def test_red_noise_in_many_targets_is_no_crowd_of_sources():
    y = lfilter([1], [1, -0.8], noise(np.random.default_rng(0), (80, 40), True), axis=0)[-32:]
    model = SparSpec(trend=None).fit(np.arange(32), y)
    assert model.noise_ == "colored" and model.n_lines_ == 0
    y += np.outer(np.exp(0.6j * np.pi * np.arange(32)), noise(np.random.default_rng(1), 40, True))
    assert_allclose(model.fit(np.arange(32), y).frequencies_, [0.3], atol=0.003)


def test_wrong_gains_give_no_further_source_and_are_told():
    draw = drawn("gain errors", 1)
    with pytest.warns(UserWarning, match="calibrate"):
        model = fitted(draw)
    assert_allclose(np.sort(model.frequencies_), draw.frequencies, atol=0.005)


def test_a_hundred_thousand_snapshots_need_no_matrix_of_their_pairs():
    draw = scenarios.array(np.random.default_rng(0), range(4), 100_000, [20], 0)
    assert_allclose(fitted(draw).frequencies_, draw.frequencies, atol=1e-3)


def test_the_program_depends_on_the_snapshots_through_their_covariance():
    draw, settings = drawn("five sources"), {"refine": None, "tol": 1e-6, "noise": "white"}
    draw.y = draw.y[:, :8]
    few = fitted(draw, GridlessSPICE, **settings)
    draw.y = draw.y @ unitary_group.rvs(60, random_state=0)[:8]
    assert fitted(draw, GridlessSPICE, **settings).objective_ == pytest.approx(few.objective_, 1e-4)


@pytest.mark.parametrize("frequency", [0, 0.001, 0.004])
def test_a_complex_line_in_the_intercept_is_told(frequency):
    t = np.arange(64)
    y = np.exp(2j * np.pi * frequency * t) + 0.1 * noise(np.random.default_rng(0), 64, True)
    with pytest.warns(UserWarning, match="trend=None"):
        SparSpec().fit(t, y)
    assert_allclose(SparSpec(trend=None).fit(t, y).frequencies_, [frequency], atol=5e-4)


def test_a_source_at_broadside_is_told():
    with pytest.warns(UserWarning, match="trend=None"):
        fitted(drawn("broadside"))
