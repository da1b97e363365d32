"""Damped lines: against a general least-squares solver, and together with the other options."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from scipy.signal import lfilter

from benchmarks import scenarios
from sklearn_linespec import SCVBIC, LineFeatures, SparSpec, fit_many, summarize
from sklearn_linespec._noise.outliers import OutlierRule

from .common import (
    as_given,
    damped,
    every_estimator,
    noise,
    real_and_complex,
    two_lines,
    with_complex_offset,
)

# Frequency, rate, amplitude and phase at time zero, strongest first.
LINES = np.array([[0.23, 0.05, 2.0, 1.0], [0.1, 0.01, 1.0, -0.5]])
EVEN = np.arange(256.0)


def series(is_complex=False, lines=LINES, t=None, noise_std=0.05, seed=0):
    rng = np.random.default_rng(seed)
    t = np.append(0, np.sort(rng.uniform(0, 256, 199))) if t is None else t
    return t, damped(t, lines, is_complex) + noise_std * noise(rng, len(t), is_complex)


def fit(X, y, sample_weight=None, **parameters):
    return SparSpec(**{"decay": True, "f_max": 0.5} | parameters).fit(X, y, sample_weight)


def table(model):
    lines = model.lines_
    return np.column_stack([lines.frequency, lines.decay_rate, lines.amplitude, lines.phase])


def assert_has(model, truth, n_errors=4):
    lines = model.lines_
    assert len(lines) == len(truth)
    for name, values in zip(("frequency", "decay_rate", "amplitude"), truth.T, strict=False):
        reach = n_errors * getattr(lines, f"{name}_error") + 1e-12
        assert (np.abs(getattr(lines, name) - values) <= reach).all(), name


@every_estimator
@real_and_complex
def test_each_method_finds_damped_lines(Estimator, is_complex):
    assert_has(Estimator(decay=True, f_max=0.5).fit(*series(is_complex)), LINES)


@real_and_complex
def test_values_and_errors_are_those_of_general_least_squares(is_complex):
    t, y = series(is_complex)
    weight = np.random.default_rng(1).uniform(0.5, 2, len(t))
    model = fit(t, y, weight, trend=None, noise="white")

    def curve(parameters, times):
        return damped(times, parameters.reshape(-1, 4), is_complex)

    def misfit(parameters):
        return (np.sqrt(weight) * (curve(parameters, t) - y)).view(float)

    best = least_squares(misfit, LINES.ravel(), "3-point", xtol=1e-14, ftol=1e-14, x_scale="jac")
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (len(best.fun) - 8)
    lines = model.lines_
    errors = [
        lines.frequency_error,
        lines.decay_rate_error,
        lines.amplitude_error,
        lines.phase_error,
    ]
    assert_allclose(table(model).ravel(), best.x, rtol=1e-5)
    assert_allclose(np.transpose(errors).ravel(), np.sqrt(covariance.diagonal()), rtol=1e-3)
    later = np.array([0.0, 30.0, 300.0])
    slopes = [
        (curve(best.x + h, later) - curve(best.x - h, later)) / 2e-7 for h in 1e-7 * np.eye(8)
    ]
    variance = np.einsum("in,ij,jn->n", np.conj(slopes), covariance, slopes).real
    assert_allclose(model.predict(later, return_std=True)[1], np.sqrt(variance), rtol=1e-3)


@real_and_complex
def test_a_noise_free_decay_is_recovered_exactly(is_complex):
    assert_allclose(table(fit(*series(is_complex, noise_std=0))), LINES, rtol=1e-8)


def test_predictions_follow_the_table_to_any_later_time():
    t, y = series()
    model, later = fit(t + 1000, y + 3, epoch=1000), np.array([0, 40.5, 300, 1e4, 1e12])
    assert_allclose(model.predict(later + 1000), model.intercept_ + damped(later, table(model)))
    parts = model.predict_components(later + 1000)
    assert_allclose(parts.lines[:, 1], damped(later, table(model)[1:]), atol=1e-12)
    assert np.isfinite(model.predict(later + 1000, return_std=True)[1]).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(t + 1000), model.predict(t + 1000))


def test_lines_grow_backwards_and_far_back_that_is_warned_of():
    model = fit(*series(), trend=None)
    assert_allclose(model.predict([-10.0]), damped(np.array([-10.0]), table(model)))
    with pytest.warns(UserWarning, match="before the first time"):
        assert np.isfinite(model.predict([-1e6])).all()


@settings(max_examples=8)
@given(st.floats(-1e6, 1e6), st.floats(-6, 6), st.floats(-20, 20), st.booleans())
def test_results_follow_the_origin_the_units_and_no_row_order(
    shift, log_unit, log_size, is_complex
):
    (t, y), unit, size = series(is_complex), 10**log_unit, 10**log_size
    order, start = np.random.default_rng(0).permutation(len(t)), shift * unit
    moved = fit(t[order] * unit + start, y[order] * size, f_max=0.5 / unit, epoch=start)
    assert_allclose(table(moved) * [unit, unit, 1 / size, 1], table(fit(t, y)), rtol=1e-5)


def test_a_steady_line_keeps_a_rate_of_zero_with_an_error():
    t, y = two_lines()
    model, steady = fit(t, y, f_max=1), SparSpec(f_max=1).fit(t, y)
    assert_array_equal(model.lines_.decay_rate, 0)
    assert (model.lines_.decay_rate_error > 0).all() and "decay_rate_error" in repr(model.lines_)
    assert_allclose(table(model), table(steady), rtol=1e-6)
    assert not steady.lines_.decay_rate_error.any() and "decay" not in repr(steady.lines_)


@pytest.mark.parametrize("seed", [2, 6, 13, 17])
def test_close_steady_lines_are_not_given_up_for_a_band_of_noise(seed):
    draw = scenarios.nightly(np.random.default_rng(seed))
    model = fit(draw.t, draw.y, **draw.settings)
    assert_allclose(np.sort(model.frequencies_), np.sort(draw.frequencies), atol=0.05)


def test_a_weak_line_beside_a_rate_at_its_bound_has_no_false_company():
    draw = scenarios.wide_range(np.random.default_rng([5, 4]))
    assert fit(draw.t, draw.y, **draw.settings).n_lines_ == 3


def test_false_alarms_allow_for_the_search_of_rates():
    """The share of white series with a line is the one asked for, within three standard errors."""
    draws = (series(True, LINES[:0], EVEN[:64], seed=seed) for seed in range(250))
    found = [fit(*draw, false_alarm=0.2, noise="white", robust=False).n_lines_ for draw in draws]
    assert abs(np.count_nonzero(found) / 250 - 0.2) < 0.076


def test_snr_is_that_of_the_mean_power():
    t, y = series(True, t=EVEN)
    model = fit(t, y, trend=None)
    energy = np.array([np.sum(np.abs(damped(t, line[None], True)) ** 2) for line in table(model)])
    assert_allclose(model.lines_.snr, np.sqrt(energy * 4 / np.pi) / model.noise_std_, rtol=1e-6)


@pytest.mark.parametrize(
    "lines",
    [[[0.2, 0.03, 1.2, 0], [0.206, 0.03, 0.8, 0]], [[0.2, 0.08, 3, 0], [0.2, 0.004, 0.5, 0]]],
    ids=["side by side", "narrow on broad"],
)
def test_lines_within_each_others_width_are_told_apart_and_flagged(lines):
    model = fit(*series(True, np.array(lines), EVEN, noise_std=0.03))
    assert_has(model, np.array(lines))
    assert list(model.lines_.flag) == ["unresolved"] * 2


@pytest.mark.parametrize("seed", [67, 80, 88])
def test_broad_lines_on_few_samples_do_not_make_up_for_each_other(seed):
    draw = scenarios.decay(np.random.default_rng([5, seed]), 48)
    found = fit(draw.t, draw.y, **draw.settings).frequencies_
    assert_allclose(np.sort(found), np.sort(draw.frequencies), atol=0.002)


def test_a_brief_line_in_a_long_series_takes_few_atoms():
    lines = np.array([[0.23, 0.05, 2.0, 1.0]])
    model = fit(*series(False, lines, np.arange(20_000.0)))
    assert_has(model, lines)
    assert 0 < len(model.spectrum_.frequency) < 20


def test_the_solvers_phases_are_at_the_epoch_though_it_saw_only_a_stretch():
    model = fit(*series(True, np.array([[0.23, 0.05, 2.0, 1.0]]), EVEN), trend=None)
    spectrum, t = model.spectrum_, EVEN[:20]
    atoms = np.column_stack(
        [spectrum.frequency, 0 * spectrum.phase, spectrum.amplitude, spectrum.phase]
    )
    assert abs(np.angle(np.vdot(damped(t, atoms, True), model.predict(t)))) < 0.1


@real_and_complex
@with_complex_offset
def test_a_plain_exponential_is_a_line_at_zero_beside_the_intercept(is_complex):
    lines = np.array([[0.0, 0.01, 3.0, 0.0], [0.1, 0.02, 1.0, 1.0]])
    t, y = series(is_complex, lines)
    model = fit(t, y + 0.5)
    assert_has(model, lines)
    assert abs(model.intercept_ - 0.5) < 0.1 and (is_complex or model.frequencies_[0] == 0)


def test_a_rate_at_its_limit_is_flagged():
    model = fit(*series(True, np.array([[0.2, 1.3, 3, 0]]), EVEN), robust=False)
    assert "edge" in model.lines_.flag[0]


def test_the_first_points_are_kept_while_lines_are_still_missing():
    rng = np.random.default_rng(0)
    frequencies, rates = np.linspace(-0.2, 0.1, 10), rng.uniform(0.005, 0.017, 10)
    lines = np.column_stack([frequencies, rates, np.linspace(4, 0.8, 10), rng.uniform(-3, 3, 10)])
    lines[0, 1:3] = 0.005, 8
    model = fit(*series(True, lines, np.arange(1024.0), noise_std=0.2), trend=None)
    assert not model.outliers_.any()
    assert_has(model, lines)


def test_first_rows_that_stand_out_together_are_spared_and_lone_ones_are_not():
    t = np.arange(1000.0)
    y = series(True, np.array([[0.2, 0.05, 3, 0]]), t)[1][:, None]
    y[[10, 500]] += 30
    rule = OutlierRule(as_given(t, np.ones(1000)), y, lines_fade=True)
    assert list(np.flatnonzero(rule.wild(y))) == [10, 500]
    assert rule.strict.wild(y)[:40].all()


@pytest.mark.parametrize("rows, change", [([0], -1.0), ([0, 1], -999), ([1, 2, 90], 20)])
def test_outliers_at_the_start_are_no_brief_lines(rows, change):
    t, y = series(True, t=EVEN)
    y[rows] += change
    model = fit(t, y)
    assert list(np.flatnonzero(model.outliers_)) == rows
    assert_has(model, LINES)


@pytest.mark.parametrize("seed", [0, 4])
def test_correlated_noise_swallows_no_line(seed):
    lines = np.array([[0.05, 0.008, 2, 0.3], [0.13, 0.02, 1, 1]])
    t, y = series(lines=lines, t=np.arange(500.0), noise_std=0)
    model = fit(t, y + lfilter([0.03], [1, -0.9], noise(np.random.default_rng(seed), len(t))))
    assert model.noise_ == "colored"
    assert_has(model, lines)


def test_a_weak_steady_line_is_polished_from_a_broad_start():
    lines = np.array([[0.05, 0.03, 1, 0.3], [0.2, 0, 1e-3, 1]])
    model = fit(*series(False, lines, np.arange(500.0), noise_std=1e-5, seed=32))
    assert model.noise_ == "white"
    assert_has(model, lines)


def test_broad_lines_of_opposite_phases_stay_two():
    lines = np.array([[0.2, 0.03, 1.2, 0], [0.204, 0.03, 0.8, 3]])
    assert_has(fit(*series(True, lines, EVEN, noise_std=0.03)), lines)


@pytest.mark.parametrize("seed", range(3))
def test_the_edge_of_a_receivers_filter_makes_no_lines(seed):
    draw = scenarios.receiver(np.random.default_rng(seed))
    found = fit(draw.t, draw.y, **draw.settings).frequencies_
    assert_allclose(np.sort(found), draw.frequencies, atol=0.002)


def test_a_damped_line_beyond_the_band_is_named():
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(1000, 150, replace=False) + rng.normal(0, 0.06, 150))
    with pytest.warns(UserWarning, match=r"a line at 1\.(70|69)"):
        model = fit(*series(False, np.array([[1.7, 0.003, 0.6, 0]]), t), f_max=1)
    assert_allclose(model.lines_.alias[0], 1.7, atol=5e-4)


def test_known_lines_have_rates_and_are_listed_even_if_absent():
    model = fit(*series(), known_frequencies=[0.1, 0.4])
    assert list(model.frequencies_[1:]) == [0.1, 0.4] and not model.lines_.frequency_error[1:].any()
    assert_has(model, np.vstack([LINES, [0.4, 0, 0, 0]]))


def test_a_known_line_counts_once_for_max_lines_and_is_not_the_one_cut():
    assert_has(fit(*series(), known_frequencies=[0.1], max_lines=2), LINES)
    lines = np.vstack([[0.35, 0.0, 3.0, 0.0], LINES])
    with pytest.warns(UserWarning) as caught:
        model = fit(*series(lines=lines), known_frequencies=[0.1], max_lines=2, noise="white")
    assert any("max_lines=2" in str(each.message) for each in caught)
    assert model.frequencies_[1] == 0.1 and model.lines_.decay_rate[1] > 0.005


def test_the_false_alarm_of_a_known_line_allows_for_its_fitted_rate():
    """Against the best gain over all rates in noise, by direct least squares."""
    rng = np.random.default_rng(0)
    t = series()[0]
    y = damped(t, np.array([[0.1, 0.05, 1.7, 0]])) + noise(rng, len(t))
    lines = fit(t, y, known_frequencies=[0.1], trend=None, noise="white", robust=False).lines_
    draws = np.column_stack([y, noise(rng, (len(t), 40_000))])
    best = np.zeros(draws.shape[1])
    for rate in np.append(0, np.geomspace(0.002, 0.3, 20)):
        atom = np.exp((0.2j * np.pi - rate) * t)
        basis = np.linalg.qr(np.column_stack([atom.real, atom.imag]))[0]
        best = np.maximum(best, np.sum((basis.T @ draws) ** 2, axis=0))
    best /= np.sum(draws**2, axis=0)
    chance = np.mean(best[1:] >= best[0])
    assert chance > 5e-4 and chance / 1.5 < lines.false_alarm[0] < 2 * chance


def test_expected_lines_have_rates_and_are_kept_only_if_there():
    model = fit(*series(), expected_frequencies=[0.1, 0.23, 0.4])
    assert list(model.frequencies_) == [0.23, 0.1] and not model.lines_.frequency_error.any()
    assert_has(model, LINES)


def test_a_broad_line_is_not_held_at_a_nearby_expected_frequency():
    lines = np.array([[0.051, 0.02, 1, 0.3]])
    assert_has(fit(*series(False, lines, np.arange(500.0)), expected_frequencies=[0.05]), lines)


def test_a_channel_that_begins_after_a_line_is_gone_says_nothing_of_it():
    t, y = series(t=np.append(EVEN, EVEN + 3000))
    with pytest.warns(UserWarning, match="Channel 1.* begins when a line has died"):
        model = fit(np.column_stack([t, t > 1000]), y, channel_column=1)
    assert np.isinf(model.lines_.amplitude_error).tolist() == [[False, True]] * 2


def test_targets_share_rates():
    t, y = series()
    model = fit(t, np.column_stack([y, -100 * series(t=t, seed=1)[1]]))
    assert_allclose(model.lines_.decay_rate, LINES[:, 1], rtol=0.05)
    assert_allclose(model.amplitudes_, LINES[:, [2]] * [1, 100], rtol=0.05)


@real_and_complex
def test_channels_share_rates_and_the_first_time(is_complex):
    t, y = series(is_complex)
    sensor = np.where(np.arange(len(t)) % 2, "b", "a")
    X, y = pd.DataFrame({"t": t, "sensor": sensor}), np.where(sensor == "a", y, 7 - 1000 * y)
    model = fit(X, y, channel_column="sensor")
    lines = model.lines_
    assert (np.abs(lines.decay_rate - LINES[:, 1]) < 4 * lines.decay_rate_error).all()
    assert (np.abs(lines.amplitude - LINES[:, [2]] * [1, 1000]) < 4 * lines.amplitude_error).all()
    assert_allclose(lines.amplitude_error[:, 1] / lines.amplitude_error[:, 0], 1000, rtol=0.4)
    assert_allclose(np.std((y - model.predict(X))[sensor == "b"]), 1000 * 0.05, rtol=0.2)


def test_dates_give_rates_per_time_unit_beside_a_covariate():
    t, y = series(t=EVEN)
    heat = noise(np.random.default_rng(2), len(t))
    X = pd.DataFrame({"time": pd.Timestamp("2020-05-01") + pd.to_timedelta(t, "s"), "heat": heat})
    model = fit(X, y + 3 * heat, time_unit="s")
    assert_has(model, LINES)
    assert_allclose(model.coef_, 3, atol=0.02)


def overtones(fundamental, harmonics):
    k = np.array(harmonics)
    return np.column_stack([fundamental * k, 0.005 * k, 1 / k, k])


@pytest.mark.parametrize(
    "fundamental, harmonics, options",
    [
        (0.061, [1, 2, 3, 4], {}),
        (0.061, [2, 3, 5], {}),
        (0.061, [1, 2, 3, 4], {"f_max": 0.1}),
        (0.19, [1, 2, 3, 4], {"t": EVEN}),
        (0.061, [1, 2, 3], {"known_frequencies": [0.061]}),
    ],
    ids=["plain", "no fundamental", "above the band", "folded", "known"],
)
def test_harmonics_share_a_frequency_and_have_their_own_rates(fundamental, harmonics, options):
    lines, options = overtones(fundamental, harmonics), dict(options)
    model = fit(*series(False, lines, options.pop("t", None), 0.03), harmonics="auto", **options)
    assert_has(model, lines)
    found = model.lines_
    assert list(found.harmonic) == harmonics and not found.family.any()
    assert_allclose(found.frequency, model.fundamentals_ * harmonics, rtol=1e-14)
    assert_allclose(found.frequency_error / harmonics, found.frequency_error[0] / harmonics[0])


def test_unrelated_lines_and_harmonics_beyond_the_count_stay_free():
    lines = np.vstack([overtones(0.061, [1, 2, 3]), [0.41, 0.01, 0.15, 0]])
    found = fit(*series(False, lines, noise_std=0.03), harmonics=2).lines_
    assert list(found.harmonic) == [1, 2, 1, 1] and list(found.family) == [0, 0, 1, 2]


def test_scores_features_and_summaries_know_of_the_decay():
    t, y = series()
    model = fit(t, y)
    with pytest.warns(UserWarning, match="decay=True"):
        steady = fit(t, y, decay=False)
    assert SCVBIC()(model, t, y) > SCVBIC()(steady, t, y)
    features = LineFeatures(model).fit(t, y).transform(t)
    assert_allclose(features[:, 0], model.predict(t) - model.intercept_, atol=1e-9)
    summary = summarize(fit_many(model, {"a": (t, y)}))
    assert_allclose(summary["decay_rate"], model.lines_.decay_rate[0])
    assert "decay_rate" not in summarize([SparSpec().fit(*two_lines())])


@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"decay": "yes"}, "decay must be"),
        ({"decay": True, "refine": None}, "decay=True needs refine='full'"),
        ({"decay": True, "refine": "amplitudes"}, "decay=True needs refine='full'"),
        ({"decay": True, "dictionary": "precomputed"}, "decay=True needs times"),
    ],
)
def test_it_is_refused_where_it_cannot_work(parameters, message):
    with pytest.raises(ValueError, match=message):
        SparSpec(**parameters).fit(*series())


@pytest.mark.parametrize("n_samples", [2, 3, 6, 9])
@real_and_complex
def test_scant_data_give_a_finite_fit(n_samples, is_complex):
    t, y = series(is_complex, t=EVEN[:n_samples])
    assert np.isfinite(fit(t, y, f_max=None).predict(t)).all()
