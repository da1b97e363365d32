"""The search finds lines that hide each other, and keeps to the caller's settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import scenarios, scoring
from sklearn_linespec import GIST, SCSA, SparSpec, SureIR

from .common import FREQUENCIES, every_estimator, noise, penalized_estimators, two_lines, waves


def answer(model):
    return scoring.Answer(model.frequencies_, model.amplitudes_)


@penalized_estimators
@pytest.mark.parametrize("is_falling", [False, True])
def test_half_of_a_designs_columns_are_kept_when_they_are_true(Estimator, is_falling):
    X, y, coef = scenarios.half_full(np.random.default_rng(0), is_falling)
    assert_array_equal(Estimator(dictionary="precomputed").fit(X, y).support_, coef != 0)


@pytest.mark.parametrize("max_lines", [99, 100, 101])
def test_max_lines_bounds_a_design_whenever_it_is_given(max_lines):
    X, y, _ = scenarios.half_full(np.random.default_rng(0), True)
    with pytest.warns(UserWarning, match=f"max_lines={max_lines}"):
        assert (
            SparSpec(dictionary="precomputed", max_lines=max_lines).fit(X, y).n_lines_ == max_lines
        )


def test_terms_that_a_method_cannot_untangle_get_a_warning():
    X, y, coef = scenarios.compressed(np.random.default_rng(0), 70, rademacher=True)
    with pytest.warns(UserWarning, match="more peaks than noise"):
        GIST(dictionary="precomputed").fit(X, y)  # its screening keeps 63
    assert_array_equal(SCSA(dictionary="precomputed").fit(X, y).support_, coef != 0)


@pytest.mark.parametrize("seed", [24, 65, 148])
def test_noise_with_a_chance_surplus_of_peaks_gets_no_warning(seed, recwarn):
    draw = scenarios.jitter(np.random.default_rng(seed), is_null=True)
    model = SparSpec(**draw.settings).fit(draw.t, draw.y, sample_weight=draw.sample_weight)
    assert (model.n_lines_, len(recwarn)) == (0, 0)


@pytest.mark.parametrize("Estimator, seed", [(SparSpec, 1), (SparSpec, 2), (GIST, 0), (SureIR, 0)])
def test_a_comb_of_55_lines_is_not_taken_for_noise(Estimator, seed):
    rng = np.random.default_rng(seed)
    t, frequencies = rng.uniform(0, 400, 400), np.linspace(0.02, 0.48, 55)
    y = waves(t, frequencies, np.ones(55), rng.uniform(0, 6, 55)) + 0.05 * noise(rng, 400)
    model = Estimator(f_max=0.5).fit(t, y)
    assert_allclose(np.sort(model.frequencies_), frequencies, atol=1e-4)


def test_the_noise_that_a_comb_takes_from_half_the_band_is_no_colour():
    frequencies = np.linspace(0.02, 0.27, 30)
    for rng in map(np.random.default_rng, range(8)):
        t = rng.uniform(0, 400, 400)
        y = waves(t, frequencies, np.ones(30), rng.uniform(0, 6, 30)) + 0.05 * noise(rng, 400)
        model = SparSpec(f_max=0.5).fit(t, y)
        assert (model.n_lines_, model.noise_) == (30, "white")


def test_the_path_ends_at_once_on_noise_and_with_the_last_line_otherwise():
    draw = scenarios.white(np.random.default_rng(0))
    assert_array_equal(SparSpec(f_max=1).fit(draw.t, draw.y).path_.alpha, [1])
    draw = scenarios.plain(np.random.default_rng(0))
    model = SparSpec(f_max=1).fit(draw.t, draw.y)
    assert model.n_lines_ == 2 and model.alpha_ == model.path_.alpha[-1]


@pytest.mark.parametrize("Estimator", [SparSpec, GIST])
@pytest.mark.parametrize("sizes, least", [((10, 3), 16), ((30, 10), 8)])
def test_many_lines_in_few_samples(Estimator, sizes, least):
    draws = [scenarios.subsampled(np.random.default_rng(seed), *sizes, 25) for seed in range(20)]
    fits = (Estimator(**draw.settings).fit(draw.t, draw.y) for draw in draws)
    assert sum(map(scoring.jointly_within, draws, map(answer, fits))) >= least


@pytest.mark.parametrize(
    "model",
    [
        SureIR(tau=100),
        SureIR(d=1e-6),
        SureIR(lam_init=1e-9),
        SCSA(noise_std=100),
        GIST(criterion="paper"),
    ],
    ids=repr,
)
def test_settings_that_admit_no_line_select_none(model):
    t, y = two_lines()
    assert model.fit(t, y / 100).n_lines_ == 0


@pytest.mark.parametrize("model", [SureIR(tau=0.5), SCSA(noise_std=1.5)], ids=repr)
def test_a_setting_between_two_amplitudes_keeps_the_stronger_line(model):
    t = two_lines()[0]
    model.fit(t, waves(t, amplitudes=[2, 0.3]) + 0.03 * noise(np.random.default_rng(0), 100))
    assert_allclose(model.frequencies_, FREQUENCIES[:1], atol=2e-3)
    assert model.noise_std_ > 0.15  # the other line is left in the residual


@pytest.mark.parametrize("model", [SureIR(tau=0.1), SCSA(noise_std=1)], ids=repr)
def test_a_setting_that_admits_a_weak_line_in_red_noise_finds_it(model):
    draw = scenarios.red(np.random.default_rng(0), with_line=True)
    assert_allclose(model.fit(draw.t, draw.y).frequencies_, draw.frequencies, atol=4e-4)


@pytest.mark.parametrize("is_control", [False, True])
def test_a_triplet_that_two_lines_can_imitate_is_flagged(is_control):
    draw = scenarios.twinsine(np.random.default_rng(0), 0.01, is_control)
    lines = GIST(**draw.settings).fit(draw.t, draw.y).lines_
    flags = lines.flag[scoring.found(lines.frequency, np.array([0.248, 0.25, 0.252]), 1e-9)]
    assert list(flags) == ["unresolved"] * 3


@every_estimator
def test_close_lines_that_the_data_separate_are_not_flagged(Estimator):
    t, frequencies = np.arange(100.0), [0.304, 0.312]
    y = waves(t, frequencies, [1, 1], [0, 2]) + 0.02 * noise(np.random.default_rng(0), 100)
    lines = Estimator(refine="amplitudes", resolution=0.008).fit(t, y).lines_
    assert_allclose(np.sort(lines.frequency), frequencies, atol=5e-4)
    assert list(lines.flag) == ["", ""]


@pytest.mark.parametrize("harmonics", [1, 3])
@pytest.mark.parametrize("seed", [0, 5])
def test_refined_lines_whose_amplitudes_the_data_cannot_separate_are_flagged(seed, harmonics):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 200, 300))
    growing = (1 + t / 200) * np.cos(2 * np.pi * 0.2 * t)
    y = growing + 0.5 * np.cos(2 * np.pi * 0.31 * t) + 0.1 * rng.normal(size=300)
    lines = SparSpec(f_max=0.5, harmonics=harmonics, wander=False).fit(t, y).lines_
    is_piece = np.abs(lines.frequency - 0.2) < 1 / 200
    assert is_piece.sum() > 1 and (lines.flag[is_piece] == "unresolved").all()
    assert (lines.flag[~is_piece] == "").all()


def test_refined_close_lines_that_the_data_separate_are_not_flagged():
    t = np.arange(100.0)
    y = waves(t, [0.304, 0.309], [1, 1], [0, 2]) + 0.02 * noise(np.random.default_rng(0), 100)
    assert list(SparSpec().fit(t, y).lines_.flag) == ["", ""]


def test_an_absent_known_line_does_not_flag_its_neighbour():
    t = np.arange(100.0)
    y = waves(t, [0.304], [1], [0]) + 0.02 * noise(np.random.default_rng(0), 100)
    assert list(SparSpec(known_frequencies=[0.311]).fit(t, y).lines_.flag) == ["", ""]


def test_a_steep_term_that_comes_before_two_families_draws_no_false_harmonics_in():
    draw = scenarios.two_families_and_a_line(np.random.default_rng([7027, 2424399838, 7]))
    model = SparSpec(**draw.settings, harmonics="auto").fit(draw.t, draw.y)
    assert (model.n_lines_, model.noise_) == (11, "white")
