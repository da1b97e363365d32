"""What all five estimators promise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score

from benchmarks import scenarios, scoring
from sklearn_linespec import GIST, SCSA, SparSpec, SureIR

from .common import (
    AMPLITUDES,
    FREQUENCIES,
    PHASES,
    design,
    every_estimator,
    noise,
    penalized_estimators,
    precomputed,
    real_and_complex,
    sparse_problem,
    two_lines,
    waves,
)


@every_estimator
@real_and_complex
def test_lines_trend_and_covariates_are_recovered_with_weights(Estimator, is_complex):
    rng = np.random.default_rng(0)
    t, covariate, error = rng.uniform(0, 30, 150), rng.normal(5, 1, 150), rng.choice([0.02, 1], 150)
    frequencies = FREQUENCIES * ([1, -1] if is_complex else 1)
    clean = waves(t, frequencies, is_complex=is_complex) + 3 - 0.2 * t + 1.5 * covariate
    X, y = np.column_stack([covariate, t]), clean + error * noise(rng, 150, is_complex)
    model = Estimator(f_max=0.6, trend=1, time_column=1).fit(X, y, sample_weight=error**-2)
    assert_allclose(model.frequencies_, frequencies, atol=5e-4)
    assert_allclose(model.amplitudes_, AMPLITUDES, atol=0.02)
    assert_allclose(model.phases_, PHASES, atol=0.05)
    assert_allclose([model.intercept_, *model.trend_coef_, *model.coef_], [3, -0.2, 1.5], atol=0.05)
    assert_allclose(model.predict(X), clean, atol=0.05)


@every_estimator
@real_and_complex
def test_targets_share_frequencies_whatever_their_units(Estimator, is_complex):
    rng = np.random.default_rng(1)
    t, amplitudes = rng.uniform(0, 30, 100), np.array([[2.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    y = np.column_stack([waves(t, amplitudes=each, is_complex=is_complex) for each in amplitudes])
    units = np.array([1e3, 1, 1e-2])
    y = (y + 0.1 * noise(rng, y.shape, is_complex)) * units
    model = Estimator(f_max=0.6).fit(t, y)
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-3)
    assert_allclose(model.amplitudes_ / units, amplitudes.T, atol=0.06)
    assert_allclose(model.noise_std_ / units, 0.1, rtol=0.25)
    assert model.predict(t).shape == y.shape


def test_copies_of_a_target_are_not_more_evidence():
    t, y = two_lines()
    alone, copies = (
        SparSpec().fit(t, each) for each in (y, np.column_stack([y, -2 * y, y, 0 * y]))
    )
    assert_allclose(copies.frequencies_, alone.frequencies_, atol=1e-7)
    assert_allclose(copies.lines_.frequency_error, alone.lines_.frequency_error, rtol=0.05)


@every_estimator
def test_results_follow_the_units_of_y(Estimator):
    t, y = two_lines()
    base, small = (Estimator(f_max=0.6).fit(t, k * y) for k in (1, 1e-12))
    assert_allclose(small.frequencies_, base.frequencies_, atol=1e-8)
    assert_allclose(small.amplitudes_ * 1e12, base.amplitudes_, rtol=1e-6)


@every_estimator
@pytest.mark.parametrize("refine", ["full", "amplitudes", None])
@pytest.mark.parametrize("level", [0.0, 0.1, 1e9])
def test_constant_y_gives_no_line(Estimator, refine, level):
    t = two_lines()[0]
    model = Estimator(f_max=0.6, refine=refine).fit(t, np.full(100, level))
    assert model.n_lines_ == 0 and len(model.spectrum_.frequency) == 0
    assert_allclose(model.predict([-5.0, 80.0]), level, rtol=1e-12)


@every_estimator
def test_the_refine_modes(Estimator):
    t, y = two_lines()
    raw, refit = (Estimator(f_max=0.6, refine=mode).fit(t, y) for mode in (None, "amplitudes"))
    order = np.argsort(raw.frequencies_)
    assert_allclose(raw.frequencies_[order], raw.spectrum_.frequency)
    assert_allclose(raw.amplitudes_[order], raw.spectrum_.amplitude)
    assert_allclose(np.sort(refit.frequencies_), raw.spectrum_.frequency)
    matrix = np.column_stack([design(t, refit.frequencies_), np.ones(100)])
    assert_allclose(refit.predict(t), matrix @ np.linalg.lstsq(matrix, y, rcond=None)[0], atol=1e-3)


@pytest.mark.parametrize("Estimator", [SparSpec, GIST, SCSA, SureIR])
@pytest.mark.parametrize("scenario", [scenarios.nightly, scenarios.wide_range, scenarios.white])
def test_named_scenarios(Estimator, scenario):
    draw = scenario(np.random.default_rng(1))
    model = Estimator(**draw.settings).fit(draw.t, draw.y)
    assert scoring.right_amplitudes(draw, scoring.Answer(model.frequencies_, model.amplitudes_))


@pytest.mark.parametrize("Estimator", [SparSpec, GIST, SCSA, SureIR])
def test_a_long_series(Estimator):
    draw = scenarios.long(np.random.default_rng(0), 20_000)
    model = Estimator(**draw.settings).fit(draw.t, draw.y)
    assert scoring.each_within(
        draw, scoring.Answer(model.frequencies_, model.amplitudes_), spans=0.25
    )


@every_estimator
@pytest.mark.parametrize("n", [100, 3000])
def test_noise_free_data_give_exactly_their_lines(Estimator, n):
    model = Estimator(f_max=0.6).fit(*two_lines(n=n, noise_std=0))
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-9)


@every_estimator
def test_max_iter_is_never_hit_in_silence(Estimator):
    parameters = {"alpha": 0.01} if Estimator is SparSpec else {}
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        Estimator(f_max=0.6, max_iter=1, **parameters).fit(*two_lines())


@every_estimator
def test_max_lines_keeps_the_strongest_and_warns(Estimator):
    with pytest.warns(UserWarning, match="max_lines=1"):
        model = Estimator(f_max=0.6, max_lines=1).fit(*two_lines())
    assert_allclose(model.frequencies_, [0.31], atol=3e-3)
    assert Estimator(f_max=0.6, max_lines=2).fit(*two_lines()).n_lines_ == 2


@every_estimator
def test_progress_shows_only_under_verbose(Estimator, capfd):
    Estimator(f_max=0.6).fit(*two_lines())
    assert capfd.readouterr() == ("", "")
    Estimator(f_max=0.6, verbose=True).fit(*two_lines())
    assert Estimator.__name__ in capfd.readouterr().err


@every_estimator
def test_known_frequencies_are_fitted_and_listed(Estimator):
    model = Estimator(f_max=0.6, known_frequencies=[0.47, 2.5]).fit(*two_lines())
    lines = model.lines_
    assert_allclose(lines.frequency, [0.31, 0.47, 2.5], atol=1e-3)
    assert list(lines.frequency[1:]) == [0.47, 2.5] and not lines.frequency_error[1:].any()
    assert lines.amplitude[1] == pytest.approx(0.8, abs=0.05) and lines.false_alarm[2] > 0.01


@real_and_complex
def test_components_add_up_and_follow_the_documented_formula(is_complex):
    t, y = two_lines(is_complex=is_complex)
    X = np.column_stack([t + 100, np.cos(t * t)])
    model = SparSpec(f_max=1, trend=2, epoch=110).fit(X, y + 0.01 * t**2 + 2 * X[:, 1])
    parts, since = model.predict_components(X), X[:, 0] - model.epoch_
    assert_allclose(parts.trend + parts.covariates + parts.lines.sum(axis=1), model.predict(X))
    assert_allclose(
        parts.trend, np.vander(since, 3, increasing=True) @ [model.intercept_, *model.trend_coef_]
    )
    assert_allclose(parts.covariates, X[:, 1:] @ model.coef_)
    lines = waves(since, model.frequencies_, model.amplitudes_, model.phases_, is_complex)
    assert_allclose(parts.lines.sum(axis=1), lines, atol=1e-10)


def test_score_is_r_squared():
    t, y = two_lines()
    model, weight = SparSpec().fit(t, y), np.linspace(1, 2, 100)
    assert model.score(t, y, weight) == pytest.approx(
        r2_score(y, model.predict(t), sample_weight=weight)
    )
    t, y = two_lines(is_complex=True)
    model.fit(t, y)
    assert model.score(t, y) == pytest.approx(
        1 - np.mean(np.abs(y - model.predict(t)) ** 2) / y.var()
    )


def test_the_table_prints_renders_and_converts():
    t, y = two_lines()
    lines = SparSpec().fit(t, y).lines_
    assert len(str(lines).splitlines()) == 3 and "false_alarm" in str(lines)
    assert lines._repr_html_().count("<tr>") == 3
    assert_allclose(lines.to_frame()["period"], 1 / lines.frequency)
    assert "phase_error_1" in SparSpec().fit(t, np.column_stack([y, 2 * y])).lines_.to_frame()
    assert "none" in str(SparSpec().fit(t, 0 * y).lines_)


@penalized_estimators
@real_and_complex
def test_a_precomputed_design_recovers_the_support(Estimator, is_complex):
    X, y, coef = sparse_problem(n=60)
    phase = np.exp(1j) if is_complex else 1
    model = Estimator(dictionary="precomputed").fit(X, (y + 2) * phase)
    assert list(model.support_) == list(coef != 0)
    assert_allclose(model.coef_, coef * phase, atol=0.04)
    assert_allclose(model.predict(X), (y + 2) * phase, atol=0.04)


@penalized_estimators
def test_groups_of_unequal_size_enter_whole(Estimator):
    rng = np.random.default_rng(0)
    X, labels = rng.standard_normal((60, 12)), np.array(list("abcabdaeeffg"))
    y = X[:, [0, 3, 5]] @ [1, -1, 2] + 0.05 * rng.standard_normal(60)
    model = Estimator(**precomputed(groups=labels, refine="full")).fit(
        X, np.column_stack([y, y + X[:, 0]])
    )
    assert set(labels[model.support_]) == {"a", "d"} and model.support_.sum() == 4
    assert model.coef_.shape == (2, 12) and model.n_lines_ == 2


@penalized_estimators
def test_a_column_of_small_norm_is_not_overlooked(Estimator):
    X, y, coef = sparse_problem(n=60)
    scale = np.where(np.arange(80) == np.flatnonzero(coef)[0], 1e-3, 1)
    assert_allclose(
        Estimator(dictionary="precomputed").fit(X * scale, y).coef_ * scale, coef, atol=0.04
    )


def test_max_lines_bounds_groups_and_unrefined_lines_too():
    with pytest.warns(UserWarning, match="max_lines=2"):
        assert (
            SparSpec(dictionary="precomputed", max_lines=2).fit(*sparse_problem()[:2]).n_lines_ == 2
        )
    with pytest.warns(UserWarning, match="max_lines=1"):
        assert SureIR(refine=None, max_lines=1).fit(*two_lines()).n_lines_ == 1
