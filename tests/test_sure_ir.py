import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks import scenarios, scoring
from sklearn_linespec import SureIR
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._solvers.sure_ir import descend

from .common import design, noise, real_and_complex, two_lines, waves
from .test_dictionary import build
from .test_refinement import searched_noise


def errors(draw, **parameters):
    model = SureIR(refine=None, **draw.settings | parameters).fit(draw.t, draw.y)
    matched = scoring.match(draw, scoring.Answer(model.frequencies_, model.amplitudes_))
    return np.inf if matched is None else np.abs(matched[0]).max()


@real_and_complex
@given(seed=st.integers(0, 10**6), epsilon=st.sampled_from([1.0, 1e-2, 1e-6]))
def test_the_objective_never_rises_at_fixed_epsilon(is_complex, seed, epsilon):
    rng, dictionary, columns = build(seed, 25, is_complex)
    y, lam = dictionary.prepare(noise(rng, (25, 2), is_complex)), 2.0
    fitter, frequencies = Fitter(dictionary, y), rng.uniform(0.1, 0.9, 8)
    power, values = np.ones(8), []
    for _ in range(12):
        fit = descend(fitter, frequencies, 1 / (lam * (power + epsilon)))
        frequencies, power = fit.location, (np.abs(fit.coef) ** 2).sum(axis=(1, 2))
        residual = y - columns(frequencies) @ fit.coef.reshape(-1, 2)
        values.append(np.log(power + epsilon).sum() + lam * np.linalg.norm(residual) ** 2)
    assert np.diff(values).max() <= 1e-8


@real_and_complex
def test_the_gradient_matches_finite_differences(is_complex):
    rng, dictionary, columns = build(0, 25, is_complex)
    y = dictionary.prepare(noise(rng, (25, 2), is_complex))
    frequencies, ridge = rng.uniform(0.1, 0.9, 5), rng.uniform(0.1, 3, 5)

    def equation_28(at):
        matrix = columns(at)
        rhs, diagonal = matrix.conj().T @ y, np.diag(np.repeat(ridge, dictionary.width))
        return -np.vdot(rhs, np.linalg.solve(matrix.conj().T @ matrix + diagonal, rhs)).real

    numeric = [
        (equation_28(frequencies + h) - equation_28(frequencies - h)) / 2e-7
        for h in 1e-7 * np.eye(5)
    ]
    fitter = Fitter(dictionary, y)
    descent = fitter.linearize(fitter.fit(frequencies, ridge)).descent
    assert_allclose(-2 * descent * dictionary.band.span, numeric, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_noise_free_frequencies_are_exact_without_refinement(seed):
    assert errors(scenarios.subsampled(np.random.default_rng(seed), 20, 3, np.inf)) < 1e-8


@pytest.mark.parametrize("psnr", [10, 25, 60])
def test_the_count_is_right_at_any_noise_level(psnr):
    draw = scenarios.subsampled(np.random.default_rng(0), 30, 3, psnr, [-0.3, 0.11, 0.27])
    assert errors(draw) < 0.01 * 10 ** (-psnr / 20)


def test_the_papers_constants_can_be_set():
    draw = scenarios.subsampled(np.random.default_rng(0), 30, 3, 25, [-0.3, 0.11, 0.27])
    paper = {"lam_init": 0.01, "d": 5, "tau": 0.05, "epsilon": 1, "resolution": 1 / 64}
    assert errors(draw, **paper) < 1e-3
    model = SureIR(refine=None, **draw.settings | paper).fit(draw.t, draw.y)
    variance = np.mean(np.abs(draw.y - model.predict(draw.t)) ** 2)
    assert model.lam_ == pytest.approx(5 / variance, rel=1e-4)


def test_a_fixed_lambda_ends_at_a_stationary_point():
    t, y = two_lines(is_complex=True)
    model = SureIR(lam=0.5, refine=None, trend=None, f_max=1).fit(t, y)
    z = model.amplitudes_ * np.exp(1j * model.phases_)
    pull = design(t, model.frequencies_, True).conj().T @ (y - model.predict(t))
    assert (model.n_lines_, model.lam_) == (2, pytest.approx(0.5))
    assert_allclose(0.5 * pull, z / np.abs(z) ** 2, rtol=1e-3)


@pytest.mark.parametrize("false_alarm", [0.01, 0.1])
def test_the_automatic_d_lets_an_atom_live_just_if_noise_seldom_gives_its_like(false_alarm):
    t, shares = searched_noise()
    y = waves(t, [0.31], [2], [0]) + 0.1 * noise(np.random.default_rng(0), len(t))
    model = SureIR(refine=None, f_max=1, false_alarm=false_alarm, noise="white").fit(t, y)
    assert model.n_lines_ == 1
    weight = model.lam_ * np.sum((y - model.predict(t)) ** 2)  # d times the number of samples
    # Algorithm II on one unit atom that explains a share of unit data, from least squares.
    limit = np.quantile(shares, 1 - false_alarm)
    share = limit * np.array([0.93, 1.07])
    z = np.sqrt(share)
    for _ in range(500):
        lam = weight / (1 - share + (np.sqrt(share) - z) ** 2)
        z = np.sqrt(share) * lam * z**2 / (1 + lam * z**2)
    assert list(z > 1e-6) == [False, True]
