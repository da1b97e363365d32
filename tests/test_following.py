"""Predictions follow a wandering line, with honest errors and without leaking y."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_linespec import SCVBIC, LineFeatures, SparSpec
from sklearn_linespec._estimators import wandering as wandering_module
from sklearn_linespec._estimators.wandering import Wandering
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec.plot import EnvelopeDisplay, FitDisplay, PhaseFoldDisplay, SpectrumDisplay

from .common import damped, noise, real_and_complex, two_lines, walking, waves


@cache
def fitted():
    """With a gap from 200 to 212, and a steady line."""
    t, y, truth = walking()
    rows, steady = (t < 200) | (t > 212), waves(t, [0.37], [0.4], [1])
    return SparSpec(f_max=0.5).fit(t[rows], (y + steady)[rows]), t, y + steady, truth + steady


def kernel(process, lags):
    """Of the process as a phasor."""
    values = np.exp(np.abs(lags)[..., None] * process["rates"]) @ process["sizes"]
    return np.where(lags < 0, values.conj(), values)


@real_and_complex
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32 - 1))
def test_the_smoother_agrees_with_dense_conditioning(is_complex, seed):
    rng = np.random.default_rng(seed)
    t, own = np.sort(rng.uniform(0, 20, 30).round(1)), rng.uniform(0.1, 1, 30)
    band = Bandpass(2, rng.uniform(0.02, 0.1), int(rng.choice(Bandpass.orders)), 0.4)
    cycle, rest = (
        dict(
            zip(("rates", "sizes"), term.kernel(is_complex), strict=True), row=row, gains=np.ones(1)
        )
        for term, row in [(band, 0), (Lowpass(1, 0.05, 2), -1)]
    )
    y, asked = noise(rng, (30, 1), is_complex), np.append(t[:5], rng.uniform(-5, 25, 40))
    group = {"targets": [0], "std": np.ones(1), "own": own, "processes": [cycle, rest]}
    state = Wandering(
        np.ones(1), np.ones(1), np.empty(0), t, t[:, None], np.zeros(30, int), y, (group,)
    )
    channel = np.zeros(len(asked), int)
    covariance = np.diag(own) + sum(kernel(each, t[:, None] - t) for each in (cycle, rest))
    cross = kernel(cycle, asked[:, None] - t)
    gain = cross @ np.linalg.inv(covariance if is_complex else covariance.real)
    error = (2 if is_complex else 4) - (gain * cross.conj()).real.sum(axis=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wandering_module, "_MOST_ENTRIES", 1)  # so that it takes several passes
        phasors, variance = state.phasors(asked, channel, with_variance=True)
    assert_allclose(phasors[:, 0], gain @ y, atol=1e-8)
    assert_allclose(variance[:, 0, 0], error, atol=1e-8)
    assert_allclose(
        state.total(asked, channel), gain @ y if is_complex else (gain @ y).real, atol=1e-8
    )


def test_the_standard_error_is_that_of_universal_kriging():
    t, y, _ = walking(n=200, step=0.3)
    estimator, asked = SparSpec(f_max=0.5, trend=1).fit(t, y), np.linspace(-30, 260, 50)
    (group,) = estimator._model.wandering.noises
    (cycle,), variance = group["processes"], group["std"][0] ** 2
    inverse = np.linalg.inv(kernel(cycle, t[:, None] - t).real + np.diag(group["own"]))
    cross, basis = kernel(cycle, asked[:, None] - t).real, np.vander(t, 2)
    rest = np.vander(asked, 2) - cross @ inverse @ basis
    of_trend = np.linalg.inv(basis.T @ inverse @ basis)
    error = cycle["sizes"].sum().real - np.sum(cross @ inverse * cross, axis=1)
    error += np.sum(rest @ of_trend * rest, axis=1)
    mean, std = estimator.predict(asked, return_std=True)
    assert_allclose(mean, (cross + rest @ of_trend @ basis.T) @ inverse @ y, atol=1e-7)
    assert_allclose(std**2, error * variance, rtol=1e-6)


def test_predict_follows_the_data_and_a_gap_and_fades_in_a_forecast():
    model, t, _, truth = fitted()
    values, std = model.predict(t, return_std=True)
    assert np.std(values - truth) < 0.13 and np.abs(values - truth)[200:213].max() < 0.5
    assert 0.9 < np.mean(np.abs(values - truth) < 1.96 * std) < 0.995
    assert std[206] > 1.5 * std[100]
    far = np.arange(3000.0, 3020)
    assert np.abs(model.predict_components(far).lines[:, 0]).max() < 1e-3
    assert_allclose(model.predict(far, return_std=True)[1], np.sqrt(0.5), rtol=0.25)


def test_the_components_and_the_envelope_add_up_to_the_prediction():
    model, t, *_ = fitted()
    parts, envelope = model.predict_components(t), model.predict_envelope(t)
    assert_allclose(parts.trend + parts.lines.sum(axis=1), model.predict(t), atol=1e-9)
    angle = 2 * np.pi * np.outer(t, model.frequencies_) + envelope.phase
    assert_allclose(envelope.amplitude * np.cos(angle), parts.lines, atol=1e-9)


def test_the_envelope_tracks_size_and_pace_within_its_errors():
    t = np.arange(1500.0)
    size = 1 + 0.4 * np.sin(t / 70) + 0.2 * np.sin(t / 29)
    pace = 0.2 + 0.006 * np.sin(t / 130) + 0.003 * np.sin(t / 47)
    angle = 2 * np.pi * np.cumsum(pace)
    model = SparSpec().fit(t, size * np.cos(angle) + 0.3 * noise(np.random.default_rng(0), 1500))
    assert model.lines_.flag.tolist() == ["wanders"]
    own = {name: values[:, 0] for name, values in model.predict_envelope(t).items()}
    turned = own["phase"] + 2 * np.pi * model.frequencies_ * t - angle
    misses = own["amplitude"] - size, np.angle(np.exp(1j * turned)), own["frequency"] - pace
    for name, miss, most in zip(
        ("amplitude", "phase", "frequency"), misses, (0.12, 0.15, 0.002), strict=True
    ):
        assert miss.std() < most and np.mean(np.abs(miss) < 1.96 * own[f"{name}_error"]) > 0.9


def test_the_envelope_of_steady_lines_is_their_table():
    model = SparSpec(f_max=1).fit(*two_lines())
    envelope = model.predict_envelope([0.0, 15.0])
    for name in envelope.keys() - {"phase_error"}:
        assert_allclose(envelope[name], [getattr(model.lines_, name)] * 2)
    assert_allclose(envelope.phase_error[0], model.lines_.phase_error)
    assert (envelope.phase_error[1] < 0.7 * envelope.phase_error[0]).all()


def test_the_envelope_of_a_damped_line_decays_with_honest_errors():
    t, rng = np.arange(120.0), np.random.default_rng(0)
    truth, found = damped(t, np.array([[0.2, 0.02, 2, 0.5]])), []
    for _ in range(40):
        model = SparSpec(decay=True).fit(t, truth + 0.1 * noise(rng, 120))
        found.append(model.predict_envelope([0, 25, 100]))
    amplitudes = np.array([each.amplitude[:, 0] for each in found])
    assert_allclose(amplitudes.mean(axis=0), 2 * np.exp([0, -0.5, -2]), rtol=0.03)
    assert_allclose(amplitudes.std(axis=0), found[0].amplitude_error[:, 0], rtol=0.35)
    assert_allclose(model.lines_.width, model.lines_.decay_rate / np.pi)


def test_a_fit_without_lines_has_an_empty_envelope():
    model = SparSpec().fit(np.arange(50.0), noise(np.random.default_rng(0), (50, 2)))
    assert {each.shape for each in model.predict_envelope([1, 2, 3]).values()} == {(3, 0, 2)}


def test_a_training_rows_features_do_not_depend_on_its_own_y():
    t, y, truth = walking()
    t, y, truth = t.repeat(2), y.repeat(2) + [0.1, -0.1] * len(t), truth.repeat(2)
    features = LineFeatures(SparSpec(f_max=0.5))
    periodic = features.fit_transform(t, y)[:, 0]
    assert np.corrcoef(periodic, truth)[0, 1] > 0.95
    model = features.estimator_._model
    moved = model.wandering.residual + 100 * (t == 77)[:, None]
    features.estimator_._model = replace(model, wandering=replace(model.wandering, residual=moved))
    change = features.transform(t)[:, 0] - periodic
    assert not change[t == 77].any() and np.abs(change[t == 78]).min() > 1


def test_features_and_scores_know_nothing_of_a_rows_noise():
    t, y, truth = walking(n=2000)
    features = LineFeatures().fit(t, y)
    model, own = features.estimator_, y - truth
    assert np.corrcoef(model.predict(t) - truth, own)[0, 1] > 0.3
    assert abs(np.corrcoef(features.transform(t)[:, 0] - truth, own)[0, 1]) < 0.06
    squared_error = np.exp(-SCVBIC()(model, t, y) / len(t))
    assert own.var() < squared_error < 2 * own.var()
    assert SCVBIC()(model, t, y) > SCVBIC()(SparSpec(wander=False).fit(t, y), t, y)


def test_the_displays_show_a_wandering_line():
    model, t, y, _ = fitted()
    ((left, _), (right, _)), *others = SpectrumDisplay.from_estimator(
        model, t, y
    ).widths_.get_segments()
    assert right - left == pytest.approx(model.lines_.width[0]) and not others
    assert FitDisplay.from_estimator(model, t, y).residual.std() < 0.22
    for line, amplitude in enumerate([1, 0.4]):
        fold = PhaseFoldDisplay.from_estimator(model, t, y, line=line)
        assert fold.curve.max() == pytest.approx(amplitude, rel=0.1)
        assert np.std(fold.y - np.interp(fold.phase, fold.curve_phase, fold.curve)) < 0.25


def test_the_envelope_display_draws_predict_envelope():
    model, t, *_ = fitted()
    display = EnvelopeDisplay.from_estimator(model, t)
    envelope = model.predict_envelope(display.time)
    assert_allclose(display.amplitude_[0].get_ydata(), envelope.amplitude[:, 0])
    assert_allclose(display.frequency_[0].get_ydata(), envelope.frequency[:, 0])
    top = display.frequency_band_[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(np.max(envelope.frequency + 1.96 * envelope.frequency_error, 0)[0])
    assert_array_equal(
        EnvelopeDisplay.from_estimator(model, t, line=1).frequency, model.frequencies_[1]
    )
    with pytest.raises(ValueError, match="only 2 line"):
        EnvelopeDisplay.from_estimator(model, t, line=2)
