import subprocess
import sys

import astropy.units as u
import cftime
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time
from matplotlib import pyplot
from numpy.testing import assert_allclose

from sklearn_linespec import GIST, GridlessSPICE, SparSpec
from sklearn_linespec.plot import FitDisplay, PathDisplay, PhaseFoldDisplay, SpectrumDisplay

from .common import design, noise, real_and_complex, sparse_problem, two_lines, waves

T, Y = two_lines()
DATES = np.datetime64("2021-03-05T00:00:00") + np.rint(T * 86400).astype(int)
SERIES = {
    "real": (T, Y),
    "dates": (DATES, Y),
    "text": (DATES.astype(str), Y),
    "astropy": (Time(DATES), Y * u.mag),
    "calendar": (cftime.num2date(T, "days since 1970-01-01", "360_day"), Y),
    "complex": two_lines(is_complex=True),
    "targets": (T, np.column_stack([Y, 3 * Y + np.cos(T * T)])),
    "noise": (T, noise(np.random.default_rng(0), 100)),
    "constant": (T, np.ones(100)),
}


@pytest.mark.parametrize("name", SERIES)
def test_every_display_draws_on_the_given_axes(name):
    X, y = SERIES[name]
    model = SparSpec().fit(X, y)
    figure, axes = pyplot.subplots(5)
    displays = [
        SpectrumDisplay.from_estimator(model, X, y, show_window=True, ax=axes[0]),
        SpectrumDisplay.from_estimator(model, X, y, x_axis="period", ax=axes[1]),
        FitDisplay.from_estimator(model, X, y, ax=axes[2]),
        PhaseFoldDisplay.from_estimator(model, X, y, ax=axes[3]),
        PathDisplay.from_estimator(model, ax=axes[4]),
    ]
    figure.canvas.draw()
    assert [display.ax_ for display in displays] == list(axes)
    assert all(display.figure_ is figure for display in displays)
    assert len(displays[0].lines_[0].get_xdata()) == model.n_lines_


@real_and_complex
def test_the_spectra_equal_direct_sums(is_complex):
    t, y = two_lines(is_complex=is_complex)
    model = SparSpec(f_max=1).fit(t, y)
    display = SpectrumDisplay.from_estimator(model, t, y)
    frequency, shown = display.residual_.get_data()
    direct = np.abs((y - model.predict(t)) @ design(t, -frequency, True)) / 100 * (2 - is_complex)
    assert_allclose(shown, direct, atol=1e-6)
    assert frequency[display.data_.get_ydata().argmax()] == pytest.approx(0.31, abs=0.01)
    assert shown.max() < display.detection_level.min() < 2.5 * shown.max()


def test_the_fit_has_dates_and_is_free_of_covariates():
    assert FitDisplay.from_estimator(SparSpec().fit(DATES, Y), DATES, Y).time[0] == DATES[0]
    X = np.column_stack([T, np.resize([-1, 1], 100)])
    display = FitDisplay.from_estimator(SparSpec().fit(X, Y + 50 * X[:, 1]), X, Y + 50 * X[:, 1])
    assert_allclose(display.data_[0].get_ydata(), Y, atol=0.05)
    assert_allclose(display.curve, waves(display.curve_time), atol=0.1)


def test_a_models_calendar_is_drawn_as_time_since_the_epoch():
    X, y = SERIES["calendar"]
    display = FitDisplay.from_estimator(SparSpec(epoch=X[0]).fit(X, y), X, y)
    assert_allclose(display.time, T - T[0], atol=1e-9)


def test_an_index_and_missing_values():
    series = pd.Series([np.nan, *Y[1:]], DATES)
    model = SparSpec(time_column="index", nan_policy="omit").fit(series, series)
    assert list(FitDisplay.from_estimator(model, series, series).time) == list(DATES[1:])


@pytest.mark.parametrize("sign", [None, 1, -1])
def test_folded_data_lie_on_the_folded_line(sign):
    y = Y if sign is None else waves(T, [0.31, 0.47 * sign], is_complex=True) + (Y - waves(T))
    display = PhaseFoldDisplay.from_estimator(SparSpec().fit(T, y), T, y, line=1)
    assert (
        np.abs(display.y - np.interp(display.phase, display.curve_phase, display.curve)).max()
        < 0.35
    )
    assert_allclose(display.phase, abs(1 / display.period) * T % 1, atol=1e-9)


def test_the_path_of_a_precomputed_design_and_of_a_fixed_penalty():
    model = GIST(dictionary="precomputed").fit(*sparse_problem()[:2])
    assert (
        len(PathDisplay.from_estimator(model).support_.get_offsets()) == model.path_.n_active.sum()
    )
    assert PathDisplay.from_estimator(SparSpec(0.2).fit(T, Y)).chosen_.get_xdata()[0] == 0.2


def test_a_million_points_are_thinned_without_losing_a_peak():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 1e5, 10**6)
    y = waves(t) + noise(rng, 10**6)
    model = SparSpec(f_max=0.5).fit(t[:20_000], y[:20_000])
    spectrum, fit = (each.from_estimator(model, t, y) for each in (SpectrumDisplay, FitDisplay))
    assert len(spectrum.data_.get_xdata()) < 5000 and len(fit.data_[0].get_xdata()) <= 20_000
    assert spectrum.data_.get_ydata().max() == spectrum.data_amplitude.max()


@pytest.mark.parametrize("Display", [FitDisplay, PhaseFoldDisplay])
@pytest.mark.parametrize("rows", [slice(None), slice(None, 50)])
def test_outliers_are_marked_and_error_bars_hold_the_jitter(Display, rows):
    rng, error = np.random.default_rng(0), np.geomspace(0.01, 1, 100)
    is_old = np.arange(100) % 2
    X, y = np.column_stack([T, is_old]), waves(T) + np.hypot(error, 0.1 + is_old) * noise(rng, 100)
    y[[10, 70]] = -999
    model = SparSpec(f_max=1).fit(X, y, error**-2)
    display = Display.from_estimator(model, X[rows], y[rows], sample_weight=error[rows] ** -2)
    fitted, is_kept = model.noise_model_, ~model.outliers_[rows]
    expected = np.hypot(fitted.scale * error, fitted.jitter[is_old])[rows][is_kept]
    bars = np.array(display.error_bars_[0][2][0].get_segments())
    assert_allclose(np.ptp(bars[:, :, 1], axis=1) / 2, expected)
    assert fitted.jitter[1] > 0.7 and display.ax_.get_ylim()[0] > -20
    assert len(display.outliers_[0].get_xdata()) == (y[rows] == -999).sum()
    assert SpectrumDisplay.from_estimator(model, X[rows], y[rows]).data_amplitude.max() < 3


def test_refusals():
    model = SparSpec().fit(T, Y)
    with pytest.raises(ValueError, match="only 2 line"):
        PhaseFoldDisplay.from_estimator(model, T, Y, line=2)
    with pytest.raises(ValueError, match="only 1 target"):
        FitDisplay.from_estimator(model, T, Y, target=1)
    with pytest.raises(ValueError, match="no path_"):
        PathDisplay.from_estimator(GridlessSPICE(f_max=0.6).fit(T, Y))
    with pytest.raises(ValueError, match="fitted on times"):
        SpectrumDisplay.from_estimator(SparSpec(dictionary="precomputed").fit(T, Y), T, Y)


def test_matplotlib_is_imported_only_on_use():
    code = "import sys, sklearn_linespec.plot; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
