import subprocess
import sys
from functools import cache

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

from .common import damped, design, noise, real_and_complex, sparse_problem, two_lines, waves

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


FUNDAMENTAL, HARMONICS, PROFILE = 0.31, np.arange(1, 5), np.array([2, 1.2, 0.7, 0.4])
STRAY = 0.53  # the frequency of a free line
# The size, the shift of phase and the offset of each. The first two cancel in a plain sum.
BANDS = {"g": (1.0, 0.0, 10.0), "r": (1.0, np.pi, -5.0), "z": (0.5, 0.4, 3.0)}


def shape_in(band, t, is_complex=False):
    """The family, which turns backwards for complex y."""
    size, shift, _ = BANDS[band]
    frequencies = HARMONICS * FUNDAMENTAL * (-1 if is_complex else 1)
    return waves(t, frequencies, size * PROFILE, HARMONICS + shift, is_complex)


def stray_line(t, is_complex=False):
    return waves(t, [STRAY], [0.9], [0], is_complex)


@cache
def banded_fit(is_complex=False, n_targets=1):
    """A family that runs past the band, a free line, offsets and a covariate. Targets double."""
    rng, n = np.random.default_rng(0), 300
    t, band, airmass = np.sort(rng.uniform(0, 60, n)), rng.choice(list(BANDS), n), rng.random(n)
    y = stray_line(t, is_complex) + 4 * airmass
    for name, (_, _, offset) in BANDS.items():
        y += (band == name) * (shape_in(name, t, is_complex) + offset)
    y = np.outer(y, 2 ** np.arange(n_targets)) + 0.02 * noise(rng, (n, n_targets), is_complex)
    X = pd.DataFrame({"time": t, "band": band, "airmass": airmass})
    y = y[:, 0] if n_targets == 1 else y
    return SparSpec(f_max=0.7, harmonics="auto", channel_column="band").fit(X, y), X, y


def drawn(artists, is_complex=False):
    """The x and y of each channel, with the parts of complex values joined again."""
    points = [artist.get_data() for artist in artists]
    if not is_complex:
        return points
    pairs = zip(points[::2], points[1::2], strict=True)
    return [(x, real + 1j * imaginary) for (x, real), (_, imaginary) in pairs]


def legend_of(display):
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


@pytest.mark.parametrize("is_complex, n_targets", [(False, 1), (True, 1), (False, 2)])
def test_the_fold_draws_each_channels_true_shape(is_complex, n_targets):
    model, X, y = banded_fit(is_complex, n_targets)
    display = PhaseFoldDisplay.from_estimator(model, X, y, target=n_targets - 1)
    assert display.period == pytest.approx((-1 if is_complex else 1) / FUNDAMENTAL, rel=1e-4)
    curves, samples = drawn(display.model_, is_complex), drawn(display.data_, is_complex)
    for band, (phase, curve), (_, values) in zip(BANDS, curves, samples, strict=True):
        t = X.time[X.band == band]
        assert_allclose(
            curve / n_targets, shape_in(band, phase / FUNDAMENTAL, is_complex), atol=0.05
        )
        assert_allclose(values / n_targets, shape_in(band, t, is_complex), atol=0.1)


@pytest.mark.parametrize("family", [0, 1])
def test_folded_data_miss_their_curve_by_the_residual(family):
    model, X, y = banded_fit()
    display = PhaseFoldDisplay.from_estimator(model, X, y, family=family)
    assert_allclose(display.phase, X.time * model.fundamentals_[family] % 1, atol=1e-9)
    residual = y - model.predict(X)
    for band, (phase, values), curve in zip(
        BANDS, drawn(display.data_), drawn(display.model_), strict=True
    ):
        assert_allclose(values - np.interp(phase, *curve), residual[X.band == band], atol=5e-3)


def test_a_line_stands_for_its_family():
    model, X, y = banded_fit()
    for line, frequency in enumerate(model.frequencies_):
        fundamental = STRAY if abs(frequency - STRAY) < 0.01 else FUNDAMENTAL
        period = PhaseFoldDisplay.from_estimator(model, X, y, line=line).period
        assert period == pytest.approx(1 / fundamental, rel=1e-3)


def test_a_family_without_its_fundamental_is_folded_on_the_whole_period():
    def shape(t):
        return waves(t, FUNDAMENTAL * np.array([2, 3, 4]), [2, 1.5, 1], [0, 1, 2])

    y = shape(T) + 0.02 * noise(np.random.default_rng(1), 100)
    model = SparSpec(f_max=1.5, harmonics="auto").fit(T, y)
    display = PhaseFoldDisplay.from_estimator(model, T, y)
    assert 1 not in model.lines_.harmonic
    assert_allclose(display.curve, shape(display.curve_phase / FUNDAMENTAL), atol=0.05)


@pytest.mark.parametrize("Display", [FitDisplay, PhaseFoldDisplay])
def test_channels_keep_their_place_and_colour_when_one_is_absent(Display):
    model, X, y = banded_fit()
    rows = X.band != "r"
    display = Display.from_estimator(model, X[rows], y[rows])
    display.figure_.canvas.draw()
    assert [len(x) for x, _ in drawn(display.data_)] == [sum(X.band[rows] == b) for b in BANDS]
    colors = [curve.get_color() for curve in display.model_]
    assert [points.get_color() for points in display.data_] == colors and len(set(colors)) == 3
    assert legend_of(display) == list(BANDS) and np.isfinite(display.curve).all()


@real_and_complex
def test_the_fit_draws_each_channel_at_its_own_level(is_complex):
    model, X, y = banded_fit(is_complex)
    display = FitDisplay.from_estimator(model, X, y)
    for artists in (display.model_, display.data_):
        for band, (t, values) in zip(BANDS, drawn(artists, is_complex), strict=True):
            level = BANDS[band][2] + 4 * X.airmass[X.band == band].mean()
            truth = shape_in(band, t, is_complex) + stray_line(t, is_complex) + level
            assert_allclose(values, truth, atol=0.1)


@pytest.mark.parametrize("n_targets", [1, 2])
def test_channels_of_opposite_phase_do_not_cancel_in_the_spectrum(n_targets):
    model, X, y = banded_fit(False, n_targets)
    display = SpectrumDisplay.from_estimator(model, X, y, show_window=True)
    sizes = np.outer([BANDS[band][0] for band in X.band], 2 ** np.arange(n_targets))
    amplitude = PROFILE[0] * np.sqrt(np.mean(sizes**2))
    assert display.lines_[0].get_ydata()[0] == pytest.approx(amplitude, rel=0.05)
    assert display.data_amplitude.max() == pytest.approx(amplitude, rel=0.15)
    assert display.window.max() == pytest.approx(amplitude, rel=0.05)
    without_r = SpectrumDisplay.from_estimator(model, X[X.band != "r"], y[X.band != "r"])
    assert np.isfinite(without_r.data_amplitude).all()


@real_and_complex
def test_harmonics_beyond_the_band_are_counted_and_do_not_widen_the_spectrum(is_complex):
    display = SpectrumDisplay.from_estimator(*banded_fit(is_complex))
    assert np.abs(display.ax_.get_xlim()).max() < 0.75
    assert "lines (2 beyond the band)" in legend_of(display)


@pytest.mark.parametrize("n_channels", [2, 12])
def test_noise_in_many_channels_stays_just_below_the_detection_level(n_channels):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"time": rng.uniform(0, 100, 360), "band": np.arange(360) % n_channels})
    y = noise(rng, 360)
    model = SparSpec(f_max=2, channel_column="band").fit(X, y)
    display = SpectrumDisplay.from_estimator(model, X, y)
    assert 0.6 < (display.residual_amplitude / display.detection_level).max() < 1


@real_and_complex
def test_the_path_of_a_fit_by_channel_holds_the_line_that_they_share(is_complex):
    dots = PathDisplay.from_estimator(banded_fit(is_complex)[0]).support_.get_offsets()
    assert np.abs(dots[:, 1] - STRAY).min() < 0.01


def test_refusals():
    model = SparSpec().fit(T, Y)
    with pytest.raises(ValueError, match="only 2 line"):
        PhaseFoldDisplay.from_estimator(model, T, Y, line=2)
    with pytest.raises(ValueError, match="only 2 fundamental"):
        PhaseFoldDisplay.from_estimator(model, T, Y, family=2)
    with pytest.raises(ValueError, match="Pass only one"):
        PhaseFoldDisplay.from_estimator(model, T, Y, family=0, line=0)
    with pytest.raises(ValueError, match="only 1 target"):
        FitDisplay.from_estimator(model, T, Y, target=1)
    with pytest.raises(ValueError, match="no path_"):
        PathDisplay.from_estimator(GridlessSPICE(f_max=0.6).fit(T, Y))
    with pytest.raises(ValueError, match="fitted on times"):
        SpectrumDisplay.from_estimator(SparSpec(dictionary="precomputed").fit(T, Y), T, Y)


def test_matplotlib_is_imported_only_on_use():
    code = "import sys, sklearn_linespec.plot; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@real_and_complex
def test_a_damped_line_is_drawn_on_its_peak_with_its_width(is_complex):
    t, lines = np.arange(400.0), np.array([[0.2, 0.03, 2, 0], [0.4, 0, 0.01, 0]])
    y = damped(t, lines, is_complex) + 0.001 * noise(np.random.default_rng(0), 400, is_complex)
    model = SparSpec(decay=True).fit(t, y)
    display = SpectrumDisplay.from_estimator(model, t, y, show_window=True)
    ((ends, heights),) = (segment.T for segment in display.widths_.get_segments())
    assert_allclose(np.interp(ends, *display.data_.get_data()), heights, rtol=0.05)
    assert_allclose(display.lines_[0].get_ydata(), [display.data_amplitude.max(), 0.01], rtol=0.03)
    assert_allclose(display.window.max(), display.data_amplitude.max(), rtol=0.03)
    assert_allclose(display.plot(x_axis="period").widths_.get_segments()[0][:, 0], 1 / ends)
    assert SpectrumDisplay.from_estimator(SparSpec().fit(T, Y), T, Y).widths_ is None


@real_and_complex
def test_a_damped_line_is_folded_as_at_the_first_time(is_complex):
    t = np.arange(400.0)
    y = damped(t, np.array([[0.213, 0.03, 2, 0]]), is_complex)
    y += 0.02 * noise(np.random.default_rng(0), 400, is_complex)
    display = PhaseFoldDisplay.from_estimator(SparSpec(decay=True, trend=None).fit(t, y), t, y)
    display.figure_.canvas.draw()
    assert_allclose(display.y[:70], (y * np.exp(0.03 * t))[:70], atol=0.05)
    assert np.isnan(display.y[80:]).all()


@pytest.mark.parametrize("layout", ["own", None, "constrained", "tight"])
@pytest.mark.parametrize("Display", [FitDisplay, PathDisplay])
def test_the_lower_panel_and_its_labels_are_inside_the_figure(Display, layout):
    ax = None if layout == "own" else pyplot.subplots(layout=layout)[1]
    data = (T, Y) if Display is FitDisplay else ()
    display = Display.from_estimator(SparSpec(f_max=1).fit(T, Y), *data, ax=ax)
    display.figure_.canvas.draw()
    below = display.residual_ax_ if data else display.criterion_ax_
    assert below.xaxis.label.get_window_extent().y0 >= 0
    assert below.bbox.y1 < display.ax_.bbox.y0
    assert_allclose(below.bbox.intervalx, display.ax_.bbox.intervalx)
