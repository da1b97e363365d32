"""The warning that a series dies away, and its absence for series that do not."""

import warnings

import numpy as np
import pytest

from sklearn_linespec import SparSpec

from .common import damped, noise, waves

T = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 100, 199)))


def messages(y, t=T, sample_weight=None, **parameters):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        SparSpec(f_max=1, **parameters).fit(t, y, sample_weight)
    return " ".join(str(each.message) for each in caught)


def white(std=0.1):
    return std * noise(np.random.default_rng(1), len(T))


@pytest.mark.parametrize(
    "rate, std, parameters",
    [
        (0.012, 0.1, {}),
        (0.012, 0.1, {"harmonics": "auto"}),
        (0.1, 0.2, {}),
        (0.3, 0.02, {"noise": "white"}),
        (0.1, 0.02, {"refine": None, "alpha": 0.5}),
    ],
    ids=["imitated by lines", "among families", "left to the noise", "in outliers", "unrefined"],
)
def test_a_decay_fitted_as_steady_names_the_option(rate, std, parameters):
    y = damped(T, np.array([[0.3, rate, 1, 0]])) + white(std)
    assert "decay=True" in messages(y, **parameters)
    assert messages(y, decay=True) == ""


def test_so_does_a_weak_one_beside_a_strong_steady_line():
    y = damped(T, np.array([[0.7, 0, 10, 0], [0.3, 0.03, 1, 0]])) + white()
    assert "decay=True" in messages(y)


def test_noise_that_falls_is_warned_of_until_its_error_bars_are_given():
    error = np.exp(-T / 30)
    y = waves(T) + white(error)
    assert "sample_weight" in messages(y)
    assert messages(y, sample_weight=error**-2) == ""


def test_a_late_onset_is_warned_of_with_the_option_set():
    y = damped(T, np.array([[0.3, 0.1, 3, 0]])) * (T > 8) + white(0.02)
    told = messages(y, decay=True, max_lines=2)
    assert "before the signal sets in" in told and "decay=True" not in told


@pytest.mark.parametrize(
    "y",
    [
        waves(T, [0.3, 0.305], [1, 1], [0, 0]) + white(),
        damped(T, np.array([[0.3, 0.001, 1, 0]])) + white(),
        waves(T) + white(np.exp(T / 30 - 3)),
        waves(T) + white(0.1 + np.cos(T * np.pi / 40) ** 8),
        np.where(T < 5, -999, waves(T) + white()),
        waves(T) + white() + 30 * (T == 0),
    ],
    ids=["beat", "slight decay", "rising noise", "loud seasons", "fillers", "one outlier"],
)
def test_other_series_are_not_told_to_decay(y):
    assert "decay" not in messages(y)
