import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from benchmarks import scenarios, scoring
from benchmarks.peers import spice_covariance_form
from sklearn_linespec import GridlessSPICE
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._solvers.gridless.lattice import Lattice
from sklearn_linespec._solvers.gridless.program import Program
from sklearn_linespec._solvers.gridless.subspace import root_music, sorte
from sklearn_linespec._solvers.gridless.windows import WindowSampler, centered_in

from .common import as_given, design, noise, real_and_complex, two_lines, waves, with_complex_offset

POSITIONS = {
    "complete": np.arange(12),
    "gaps": np.array([0, 1, 3, 4, 7, 8, 9, 12, 14, 15]),
    "repeats": np.array([0, 1, 1, 3, 4, 7, 7, 8, 10, 11]),
}


@real_and_complex
@pytest.mark.parametrize("heteroscedastic", [False, True])
@pytest.mark.parametrize("sampling", POSITIONS)
def test_the_objective_agrees_with_cvxpy_on_the_covariance_form(
    is_complex, heteroscedastic, sampling
):
    positions = POSITIONS[sampling]
    y = waves(positions, [0.11, 0.33], is_complex=is_complex)
    y += 0.3 * noise(np.random.default_rng(0), len(y), is_complex)
    model = GridlessSPICE(heteroscedastic=heteroscedastic, trend=None, refine=None)
    model.fit(1000.3 + 0.7 * positions, y)
    expected = spice_covariance_form(positions, y, heteroscedastic, solver="SCS", eps=1e-7)
    assert model.lattice_size_ == positions.max() + 1
    assert model.objective_ == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("heteroscedastic", [False, True])
def test_gappy_is_resolved_without_refinement(heteroscedastic):
    draw = scenarios.gappy(np.random.default_rng(0))
    model = GridlessSPICE(heteroscedastic=heteroscedastic, refine=None, **draw.settings).fit(
        draw.t, draw.y
    )
    assert scoring.each_within(draw, scoring.Answer(model.frequencies_, model.amplitudes_), 0.003)


@real_and_complex
@pytest.mark.parametrize("low, high", [(0.05, 1.0), (2.0, 2.9), (3.0, 3.9), (40.0, 41.0)])
def test_a_virtual_lattice_reproduces_the_band(is_complex, low, high):
    t = np.sort(np.random.default_rng(0).uniform(-10, 10, 80))
    band = make_band(t, low, high, None, is_signed=is_complex)
    lattice = Lattice.choose(band)
    interpolator = lattice.interpolator(t, is_complex).toarray()
    assert lattice.size < 130
    for frequency in np.linspace(low, high, 5):
        turns = (frequency - lattice.center * is_complex) * lattice.step
        turns = turns if is_complex else abs(turns - round(turns))
        assert_allclose(lattice.in_band(np.array([turns]), band), [frequency])
        made = interpolator @ design(np.arange(lattice.size), [turns], is_complex)
        wanted = design(t, [frequency], is_complex)
        mixing = np.linalg.lstsq(made, wanted, rcond=None)[0]
        assert_allclose(made @ mixing, wanted, atol=1e-2)
        assert abs(np.linalg.det(mixing)) == pytest.approx(1, abs=1e-2)


def test_sorte_is_not_drawn_to_the_trailing_zeros():
    eigenvalues = np.concatenate([[90, 70, 30], np.linspace(4, 0.5, 30), np.zeros(17)])
    assert sorte(eigenvalues) == 3


def test_root_music_finds_exact_frequencies():
    turns = np.array([-0.31, 0.1, 0.12])
    basis = np.linalg.qr(design(np.arange(20), turns, True))[0]
    assert_allclose(np.sort(root_music(basis)), turns, atol=1e-8)


def test_a_narrow_band_of_a_long_series_is_solved_whole():
    t = np.arange(2000.0)
    y = waves(t, [0.31], [1], [0]) + noise(np.random.default_rng(0), 2000)
    model = GridlessSPICE(f_min=0.305, f_max=0.315).fit(t, y)
    assert_allclose(model.frequencies_, [0.31], atol=1e-4)
    assert model.lattice_size_ == Lattice.choose(make_band(t, 0.305, 0.315, None)).size


def on_a_fine_grid(t, y, weight, frequencies, heteroscedastic):
    """The criterion over given atoms, with an intercept, as a cone program."""
    is_complex, y = np.iscomplexobj(y), y.reshape(len(t), -1)
    atoms, root = design(t, frequencies, is_complex), np.sqrt(weight / weight.mean())[:, None]
    coef = cp.Variable((atoms.shape[1], y.shape[1]), complex=is_complex)
    offset = cp.Variable((1, y.shape[1]), complex=is_complex)
    error = root * y - (root * atoms) @ coef - root @ offset
    size = cp.sum(cp.norm(cp.reshape(coef, (len(frequencies), -1), order="C"), axis=1))
    loss = cp.sum(cp.norm(error, axis=1)) if heteroscedastic else cp.norm(error, "fro")
    return cp.Problem(cp.Minimize(len(t) ** (heteroscedastic / 2) * size + loss)).solve("CLARABEL")


@pytest.mark.parametrize("heteroscedastic", [False, True])
def test_weights_and_an_intercept_enter_the_whole_program(heteroscedastic):
    rng, t = np.random.default_rng(0), POSITIONS["gaps"] * 1.0
    y, weight = 3 + waves(t, [0.11, 0.33]) + noise(rng, 10), rng.uniform(0.3, 3, 10) ** 2
    model = GridlessSPICE(heteroscedastic=heteroscedastic, refine=None)
    expected = on_a_fine_grid(t, y, weight, np.linspace(0, 0.5, 300), heteroscedastic)
    assert model.fit(t, y, weight).objective_ == pytest.approx(expected, rel=1e-3)


@real_and_complex
@pytest.mark.parametrize("heteroscedastic, n_targets", [(False, 1), (True, 1), (False, 2)])
@with_complex_offset
def test_the_objective_on_windows_is_that_of_the_atoms_they_carry(
    is_complex, heteroscedastic, n_targets
):
    rng, lines = np.random.default_rng(0), np.array([0.31, 0.47])
    t, weight = np.linspace(0, 100, 150), rng.uniform(0.7, 1.4, 150) ** 2
    y = 3 + waves(t, lines, [1, 1], is_complex=is_complex)[:, None] * np.array([1, -2])[:n_targets]
    y += 0.1 * noise(rng, y.shape, is_complex) / np.sqrt(weight)[:, None]
    model = GridlessSPICE(heteroscedastic=heteroscedastic, f_max=0.7, tol=2e-5).fit(t, y, weight)
    assert_allclose(np.sort(model.frequencies_), lines, atol=5e-4)
    assert model.lattice_size_ == 2 * WindowSampler.size
    # A window passes 1.5/T each way in full, and its edges reach twice as far.
    inner, outer = (
        on_a_fine_grid(t, y, weight, np.add.outer(lines, offsets / 100).ravel(), heteroscedastic)
        for offsets in (np.arange(-6, 7) / 5, np.arange(-15, 16) / 5)
    )
    assert outer * (1 - 3e-3) < model.objective_ < inner * (1 + 3e-3) < 1.02 * outer


@real_and_complex
@pytest.mark.parametrize("n", [30, 100, 1600], ids=["fewer samples than nodes", "sums", "tables"])
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_windows_have_an_adjoint_and_a_spectrum_that_match_their_sums(is_complex, n, seed):
    rng = np.random.default_rng(seed)
    t = np.sort(np.append([-50, 50], rng.uniform(-50, 50, n - 2)))
    band = make_band(t, None, 2, None, is_signed=is_complex)
    dictionary = FourierDictionary(t, as_given(t, rng.uniform(0.5, 1.5, n)), np.ones((n, 1)), band)
    centers = centered_in(band, np.append(rng.uniform(0, 2, 2), [band.low, band.high]))
    sampler = WindowSampler(dictionary, centers, rng.uniform(0.5, 2, 4))
    z, y = noise(rng, (4, sampler.size, 2), True), noise(rng, (n, 2), is_complex)
    forward, backward = sampler.to_samples(z), sampler.to_lattices(y)
    assert np.vdot(y, forward).real == pytest.approx(np.vdot(backward, z).real)
    program, (values, vectors) = Program(sampler, y, dictionary.project, False), sampler.spectrum()
    normal = vectors * values @ vectors.conj().T @ program.flat(z)
    assert_allclose(program.blocks(normal), sampler.to_lattices(forward), atol=1e-5 * n)


@real_and_complex
@pytest.mark.parametrize("refine", ["full", None])
def test_windows_are_added_until_no_significant_peak_is_left(is_complex, refine):
    rng, amplitudes = np.random.default_rng(0), np.geomspace(1, 0.02, 30)
    t, frequencies = rng.uniform(0, 3000, 3000), rng.permutation(np.linspace(0.01, 0.49, 30))
    y = waves(t, frequencies, amplitudes, rng.uniform(0, 6, 30), is_complex)
    model = GridlessSPICE(f_max=0.5, refine=refine).fit(t, y + 0.03 * noise(rng, 3000, is_complex))
    assert_allclose(np.sort(model.frequencies_), np.sort(frequencies), atol=0.25 / 3000)


def test_lines_at_the_ends_of_a_band_that_wraps_are_found():
    t, frequencies = np.arange(700.0), [0.4996, -0.497, 0.002]
    y = waves(t, frequencies, [3, 2, 1], [0, 1, 2], True) + noise(
        np.random.default_rng(0), 700, True
    )
    assert_allclose(GridlessSPICE(trend=None).fit(t, y).frequencies_, frequencies, atol=1e-4)


def test_noise_opens_no_window():
    rng = np.random.default_rng(0)
    t, y = rng.uniform(0, 1000, 300), noise(rng, 300)
    model = GridlessSPICE(f_max=1, refine=None).fit(t, y)
    assert model.n_lines_ == model.lattice_size_ == 0
    assert model.objective_ == pytest.approx(np.linalg.norm(y - y.mean()))


def test_windows_warn_at_max_iter():
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        GridlessSPICE(f_max=5, max_iter=3).fit(*two_lines())


def test_a_line_ten_thousand_times_weaker_is_found_in_the_residual():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 30, 150)
    y = waves(t, amplitudes=[1, 1e-4]) + 1e-5 * noise(rng, 150)
    assert_allclose(GridlessSPICE(f_max=0.6).fit(t, y).amplitudes_, [1, 1e-4], rtol=0.05)
