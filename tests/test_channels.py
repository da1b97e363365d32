"""Channels at different times, which share frequencies and nothing else."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from sklearn_linespec import SparSpec, fit_many, summarize

from .common import every_estimator, harmonics_of, noise, real_and_complex, shape

F = 0.31
# label: the number of rows, the offset, the amplitude and the phase
CHANNELS = {"g": (70, 10.0, 1.0, 0.3), "i": (60, -4.0, 0.5, 0.3 - np.pi), "r": (50, 2.0, 0.8, 1.9)}


def by_band(Estimator=SparSpec, **settings):
    return Estimator(**{"f_max": 1, "channel_column": "band"} | settings)


def survey(channels=CHANNELS, seed=0, std=0.1, is_complex=False):
    rng = np.random.default_rng(seed)
    counts, *columns = np.array(list(channels.values())).T
    index = rng.permutation(np.arange(len(channels)).repeat(counts.astype(int)))
    t, (offset, amplitude, phase) = rng.uniform(0, 60, len(index)), np.array(columns)[:, index]
    wave = amplitude * np.exp(1j * (2 * np.pi * F * t + phase))
    y = offset + (wave if is_complex else wave.real) + std * noise(rng, len(t), is_complex)
    return pd.DataFrame({"time": t, "band": np.array(list(channels))[index]}), y


@every_estimator
def test_channels_in_any_phase_share_one_line(Estimator):
    model = by_band(Estimator).fit(*survey())
    _, offset, amplitude, phase = np.array(list(CHANNELS.values())).T
    assert_allclose(model.frequencies_, [F], atol=5e-4)
    assert_array_equal(model.channels_, ["g", "i", "r"])
    assert_allclose(model.amplitudes_, [amplitude], atol=0.06)
    assert_allclose(model.phases_, [phase], atol=0.15)
    assert_allclose(model.intercept_ + model.coef_, offset, atol=0.05)


def test_values_and_errors_are_those_of_nonlinear_least_squares():
    X, y = survey()
    model, index = by_band(epoch=30.0, noise="white").fit(X, y), pd.factorize(X.band, sort=True)[0]

    def misfit(x):
        offset, amplitude, phase = x[1:].reshape(3, 3)[:, index]
        return offset + amplitude * np.cos(2 * np.pi * x[0] * (X.time - 30) + phase) - y

    lines = model.lines_
    found = np.r_[
        lines.frequency, model.intercept_ + model.coef_, lines.amplitude[0], lines.phase[0]
    ]
    fit = least_squares(misfit, found, xtol=1e-14)
    errors = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal() * 2 * fit.cost / (len(y) - 10))
    assert (np.abs(found - fit.x) < 0.1 * errors).all()
    reported = np.r_[lines.frequency_error, lines.amplitude_error[0], lines.phase_error[0]]
    assert_allclose(reported, np.delete(errors, [1, 2, 3]), rtol=0.02)
    assert_allclose(model.predict(X) - y, misfit(found), atol=1e-9)


@real_and_complex
def test_targets_come_after_channels(is_complex):
    (X, y), other = survey(is_complex=is_complex), survey(std=0, is_complex=is_complex)[1]
    other = 3 * other + 0.1 * noise(np.random.default_rng(1), len(y), is_complex)
    model = by_band().fit(X, np.c_[y, other])
    assert_allclose(model.amplitudes_, [np.outer([1, 0.5, 0.8], [1, 3])], atol=0.07)
    assert {"amplitude_g_0", "phase_error_r_1"} < set(model.lines_.to_frame())
    assert model.predict_components(X).lines.shape == (len(y), 1, 2)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_channel_of_a_few_points_does_no_harm_and_owns_up_to_its_error(count):
    model = by_band().fit(*survey(CHANNELS | {"z": (count, 5.0, 0.9, 0.5)}))
    (amplitude,), (error,) = model.amplitudes_, model.lines_.amplitude_error
    assert_allclose(amplitude[:3], [1, 0.5, 0.8], atol=0.06)
    assert abs(amplitude[3] - 0.9) < 3 * error[3] and error[3] > 2 * error[:3].max()


@pytest.mark.parametrize("seed", range(6))
def test_a_few_points_of_a_channel_unlike_the_rest_are_no_outliers(seed):
    X, y = survey(CHANNELS | {"z": (4, 14.0, 2.5, -1.0)}, seed)
    assert not by_band().fit(X, y).outliers_[X.band == "z"].any()


def test_each_channel_has_its_own_units_and_noise():
    X, y = survey()
    size = X.band.map({"g": 1.0, "i": 1e4, "r": 1e-3})
    model = by_band().fit(X, y * size)
    assert_allclose(model.amplitudes_, [[1, 0.5e4, 0.8e-3]], rtol=0.1)
    assert_allclose(model.noise_model_.jitter, [0.1, 1e3, 1e-4], rtol=0.25)


def test_a_line_in_one_channel_alone_is_found():
    model = by_band().fit(*survey(CHANNELS | {"g": (70, 1, 0, 0), "i": (60, 2, 0, 0)}))
    assert_allclose(model.amplitudes_, [[0, 0, 0.8]], atol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_channels_has_no_line(seed):
    silent = {label: (count, offset, 0, 0) for label, (count, offset, *_) in CHANNELS.items()}
    model = by_band(harmonics="auto").fit(*survey(silent, seed))
    assert model.amplitudes_.shape == (0, 3) and len(model.fundamentals_) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_small_and_noisy_channel_without_weights_makes_no_line(seed):
    X, y = survey({"g": (50, 0, 0, 0), "r": (50, 0, 0, 0), "z": (10, 0, 0, 0)}, seed)
    assert by_band(harmonics="auto").fit(X, np.where(X.band == "z", 30, 1) * y).n_lines_ == 0


@pytest.mark.parametrize("seed", range(3))
def test_channels_too_sparse_alone_find_a_shape_together(seed):
    rng = np.random.default_rng(seed)
    t, index = rng.choice(400, 55, replace=False) + rng.uniform(0, 0.25, 55), np.arange(55) % 5
    y = index + np.linspace(1, 0.5, 5)[index] * shape(t, 1.731) + 0.04 * noise(rng, 55)
    model = SparSpec(f_max=3, harmonics="auto", channel_column=1).fit(np.c_[t, index], y)
    assert_allclose(model.fundamentals_, [1.731], atol=2e-4)
    assert harmonics_of(model)[:3] == [1, 2, 3]


def test_what_the_channels_of_a_visit_share_beside_the_shape_is_noise():
    rng = np.random.default_rng(0)
    starts = np.sort(rng.choice(400, 50, replace=False)) + rng.uniform(0, 0.25, 50)
    t, index = (starts[:, None] + 1e-3 * np.arange(3)).ravel(), np.tile(np.arange(3), 50)
    y = (shape(t, 1.731) + 0.1 * noise(rng, 50).repeat(3)) * np.array([1, 0.7, 0.5])[index]
    model = SparSpec(f_max=3, harmonics="auto", channel_column=1)
    model.fit(np.c_[t, index], y + 0.01 * noise(rng, 150))
    assert_allclose(model.fundamentals_, [1.731], atol=2e-4)
    assert model.noise_ == "colored"


def test_a_known_line_has_an_amplitude_in_each_channel():
    model = by_band(known_frequencies=[F]).fit(*survey())
    assert_allclose(model.amplitudes_, [[1, 0.5, 0.8]], atol=0.06)
    assert model.lines_.false_alarm[0] < 1e-20


def test_channels_stand_beside_instruments_and_covariates():
    X, y = survey()
    rng = np.random.default_rng(1)
    X = X.assign(site=rng.choice(["north", "south"], len(y)), airmass=rng.random(len(y)))
    X = X[["site", "band", "airmass", "time"]]
    y = y + 2 * X.airmass + 3 * (X.site == "north")
    model = pickle.loads(pickle.dumps(by_band(time_column="time").fit(X, y)))
    assert_allclose(model.amplitudes_, [[1, 0.5, 0.8]], atol=0.06)
    assert model.score(X[X.band == "i"], y[X.band == "i"]) > 0.99


def test_a_survey_is_summarized_by_channel():
    X, y = survey()
    table = pd.concat([X.assign(star=star, mag=size * y) for star, size in (("a", 1), ("b", 2))])
    fitted = fit_many(by_band(harmonics="auto"), table, by="star", y="mag")
    assert_allclose(summarize(fitted).amplitude_i, [0.5, 1], rtol=0.1)


def test_an_unseen_channel_is_named():
    X, y = survey()
    with pytest.raises(ValueError, match="'u'"):
        by_band().fit(X, y).predict(X.assign(band="u"))


def test_a_refit_without_channels_forgets_them():
    X, y = survey()
    assert not hasattr(by_band().fit(X, y).set_params(channel_column=None).fit(X, y), "channels_")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channel_column": "bnad"}, "channel_column='bnad' is not among"),
        ({"channel_column": 5}, "channel_column must be a column name or a position below 2"),
        ({"channel_column": "time"}, "channel_column='time' .* taken for time"),
        ({"refine": None}, "channel_column='band' needs refine='full'"),
    ],
)
def test_a_bad_channel_column_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        by_band(**settings).fit(*survey())
