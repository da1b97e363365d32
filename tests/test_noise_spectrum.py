"""The reported spectrum of the noise, and the shortcuts that long series take to it."""

import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter, welch
from sklearn.exceptions import NotFittedError

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary import fourier
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._noise.correlated import with_terms
from sklearn_linespec._noise.likelihood import Likelihood
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec._noise.whittle import Whittle
from sklearn_linespec._search.model import Model
from sklearn_linespec._search.priors import season_term
from sklearn_linespec._search.residuals import likelihood_for, periodogram_of
from sklearn_linespec.plot import SpectrumDisplay

from .common import (
    as_given,
    model_without_lines,
    noise,
    precomputed,
    real_and_complex,
    sparse_problem,
    two_lines,
    waves,
)

STEP, ROOT = 0.25, 0.8


def red_noise(n=4000, is_complex=False):
    """AR(1) with unit innovations, and white noise of 0.5."""
    kicks, own = noise(np.random.default_rng(0), (2, n), is_complex)
    return STEP * np.arange(n), lfilter([1], [1, -ROOT], kicks) + 0.5 * own


def red_density(frequencies):
    """Two-sided."""
    return STEP * (np.abs(1 - ROOT * np.exp(-2j * np.pi * frequencies * STEP)) ** -2 + 0.5**2)


def model_under(term, t, y):
    t = t - (t[0] + t[-1]) / 2
    guess = with_terms(as_given(t, np.ones(len(t))), (term,)).normalized()
    band = make_band(t, None, None, None)
    return model_without_lines(fourier.FourierDictionary(t, guess, t[:, None] ** 0, band), y)


@pytest.fixture(scope="module")
def red_fit():
    t, y = red_noise()
    y = y + waves(t, [0.9], [1.0], [0.3])
    return SparSpec().fit(t, y), t, y


def test_the_spectrum_of_real_noise_is_one_sided_and_leaves_the_lines_out(red_fit):
    model, frequencies = red_fit[0], np.linspace(0, 2, 21)
    assert_allclose(model.frequencies_, [0.9], atol=1e-4)
    assert_allclose(model.noise_spectrum(frequencies), 2 * red_density(frequencies), rtol=0.25)


def test_the_spectrum_of_complex_noise_is_two_sided():
    model, frequencies = SparSpec().fit(*red_noise(is_complex=True)), np.linspace(-2, 2, 21)
    assert_allclose(model.noise_spectrum(frequencies), red_density(frequencies), rtol=0.25)


def test_white_noise_has_a_level_spectrum_in_the_units_of_each_target():
    y = noise(np.random.default_rng(0), (500, 2)) * [1, 30]
    density = SparSpec().fit(STEP * np.arange(500), y).noise_spectrum([0.1, 0.7, 2])
    assert_allclose(density, np.tile(2 * STEP * y.var(axis=0), (3, 1)), rtol=0.01)


@real_and_complex
def test_a_resonance_is_reported_at_its_centre_with_the_spectrum_of_welch(is_complex):
    rng, centre, width = np.random.default_rng(0), -0.6 if is_complex else 0.6, 0.05
    pole = np.exp(2 * np.pi * STEP * (1j * centre - width))
    ringing = lfilter([1], [1, -pole], noise(rng, 4000, True))
    ringing = ringing if is_complex else ringing.real
    y = ringing + noise(rng, 4000, is_complex)
    model = SparSpec(wander=False).fit(STEP * np.arange(4000), y)
    (term,) = model.noise_model_.terms
    assert (model.n_lines_, term.kind) == (0, "band")
    assert term.centre == pytest.approx(centre, abs=width / 4)
    assert term.width == pytest.approx(width, rel=0.3)
    assert term.std == pytest.approx(ringing.std(), rel=0.1)
    frequencies, density = welch(y, 1 / STEP, nperseg=200, return_onesided=not is_complex)
    # Welch's is halved at the ends, and scatters by a sixth at each frequency.
    ratio = (density / model.noise_spectrum(frequencies))[np.argsort(frequencies)][1:-1]
    assert_allclose([part.mean() for part in np.array_split(ratio, 8)], 1, atol=0.2)


def test_an_unfitted_estimator_has_no_spectrum():
    with pytest.raises(NotFittedError):
        SparSpec().noise_spectrum([0.1])


def test_a_precomputed_design_has_no_spectrum():
    model = SparSpec(**precomputed()).fit(*sparse_problem()[:2])
    with pytest.raises(ValueError, match="needs times"):
        model.noise_spectrum([0.1])


@pytest.mark.parametrize("bad", [[np.nan], [np.inf], ["fast"], [[0.1, 0.2], [0.3, 0.4]], [1j]])
def test_frequencies_that_are_no_list_of_real_numbers_are_refused(red_fit, bad):
    with pytest.raises((TypeError, ValueError), match="frequencies"):
        red_fit[0].noise_spectrum(bad)


def test_the_display_draws_the_noise_about_which_the_residual_scatters(red_fit):
    display = SpectrumDisplay.from_estimator(*red_fit)
    assert display.noise_ in display.ax_.lines and display.noise_.get_label() == "fitted noise"
    frequencies, amplitude = display.noise_.get_data()
    assert_allclose(amplitude**2, 4 * red_density(frequencies) / np.ptp(red_fit[1]), rtol=0.25)
    ratio = (display.residual_amplitude / display.noise_amplitude) ** 2
    assert_allclose([part.mean() for part in np.array_split(ratio, 4)], 1, atol=0.15)


def test_white_noise_is_drawn_as_a_level_curve():
    t, y = two_lines(n=400)
    display = SpectrumDisplay.from_estimator(SparSpec(f_max=1).fit(t, y), t, y)
    assert_allclose(display.noise_.get_ydata(), 2 * 0.1 / np.sqrt(400), rtol=0.1)


def test_whittles_fit_is_nearly_that_of_the_exact_likelihood():
    model = model_under(Lowpass(3.0, 0.4, 1), *red_noise())
    exact = Likelihood(model.noise, model.raw_residual, model.data.settings.scales)
    quick = Whittle(model.noise, periodogram_of(model), STEP)
    (least, best), (value, found) = exact.fitted(model.noise), quick.fitted(model.noise)
    gain = exact.value(model.noise) - least
    assert gain > 50
    assert exact.value(found) == pytest.approx(least, abs=0.5)
    assert quick.value(model.noise) - value == pytest.approx(gain, rel=0.05)
    assert found.terms[0].width == pytest.approx(best.terms[0].width, rel=0.05)


def test_tables_near_some_lines_give_nearly_the_direct_fit(monkeypatch):
    monkeypatch.setattr(fourier, "_DEAR_FIT", 0)
    t, y = red_noise()
    lines = np.array([0.2, 0.9, 1.5])
    y = y + waves(t, lines, [2, 1, 0.5], [0, 1, 2])
    data = model_under(Lowpass(11.0, 0.14, 1), t, y).data
    start = data.fit(lines)
    near = data.near(lines, start.coef)
    assert near.is_approximate and not data.is_approximate
    assert_allclose(near.fit(lines).scatter, start.scatter, rtol=1e-6)
    assert_allclose(near.fit(lines).coef, start.coef, atol=1e-6 * np.abs(start.coef).max())
    for other in (lines + 0.2 / np.ptp(t), lines[:2], np.append(lines, 0.6)):
        quick, direct = near.fit(other), data.fit(other)
        assert_allclose(quick.scatter - start.scatter, direct.scatter - start.scatter, rtol=0.01)
        assert_allclose(quick.coef, direct.coef, atol=0.01 * np.abs(direct.coef).max())


def with_steady_season(model, factor=1e4):
    terms = (*model.noise.terms, season_term(0.125, tuple(range(1, 13)), model.data.scales.span))
    return model.held_under(with_terms(model.noise, (terms[0], terms[1].times(factor))))


def test_the_response_holds_between_the_sharp_peaks_of_a_season_and_is_never_too_low_on_them():
    model = with_steady_season(model_under(Lowpass(11.0, 0.14, 1), *red_noise()))
    window, peaks = model.data.grid.window, 0.125 * np.arange(1, 13)
    assert_allclose(window.response(peaks + 0.06), window.exact_response(peaks + 0.06), rtol=0.1)
    assert (window.response(peaks) > 0.5 * window.exact_response(peaks)).all()


def test_beside_a_season_a_periodogram_serves_for_fits_of_the_other_terms_alone():
    (t, y), orders = red_noise(), np.arange(1, 13)
    y = y + waves(t, 0.125 * orders, 2 / orders**0.5, orders)
    model = with_steady_season(model_under(Lowpass(3.0, 0.4, 1), t, y), 1.0)
    quick, moving = likelihood_for(model, model.noise, [0, 1])
    exact = likelihood_for(model, model.noise, None)[0]
    assert isinstance(quick, Whittle) and isinstance(exact, Likelihood) and moving == {0}
    least = exact.fitted(model.noise, moving=[0])[0]
    found = quick.fitted(model.noise, moving=[0])[1]
    assert exact.own_value - 50 > exact.value(found) == pytest.approx(least, abs=1.0)
    without = with_terms(model.noise, model.noise.terms[:1])
    assert likelihood_for(model, without, [0])[0] is exact


def test_lines_that_jump_with_a_clock_are_fitted_exactly(monkeypatch):
    dates = pd.date_range("2021-03-01", periods=1700, freq="h", tz="Europe/Berlin")
    drift = lfilter([1], np.poly([0.95, 0.95]), noise(np.random.default_rng(0), len(dates)))
    y, errors, verified = drift + 200 * np.cos(2 * np.pi * dates.hour / 24), [], Model.verified

    def watched(model):
        errors.append(
            model.cost - Model(data := model.data.exact(), data.fit(model.frequencies)).cost
        )
        return verified(model)

    monkeypatch.setattr(fourier, "_DEAR_FIT", 0)
    monkeypatch.setattr(Model, "verified", watched)
    model = SparSpec(expected_frequencies="calendar").fit(dates, y)
    assert model.frequencies_.tolist() == [1.0] and np.abs(errors).max() < 1e-3


def test_whittles_likelihood_is_freed_without_waiting_for_the_collector():
    model = model_under(Lowpass(3.0, 0.4, 1), *red_noise())
    quick = Whittle(model.noise, periodogram_of(model), STEP)
    quick.fitted(model.noise)
    gone = weakref.ref(quick)
    del quick
    assert gone() is None
