import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import scenarios, scoring
from benchmarks.peers import spice_covariance_form
from sklearn_linespec import GridlessSPICE
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._solvers.gridless.lattice import Lattice
from sklearn_linespec._solvers.gridless.subspace import root_music, sorte

from .common import design, noise, real_and_complex, waves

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


def test_a_lattice_beyond_the_limit_is_refused_and_a_narrow_band_is_not():
    t = np.arange(2000.0)
    y = waves(t, [0.31], [1], [0]) + noise(np.random.default_rng(0), 2000)
    with pytest.raises(ValueError, match=r"2000 points.*limit of 512.*narrower band.*SparSpec"):
        GridlessSPICE().fit(t, y)
    model = GridlessSPICE(f_min=0.305, f_max=0.315).fit(t, y)
    assert_allclose(model.frequencies_, [0.31], atol=1e-4)


def test_a_line_ten_thousand_times_weaker_is_found_in_the_residual():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 30, 150)
    y = waves(t, amplitudes=[1, 1e-4]) + 1e-5 * noise(rng, 150)
    assert_allclose(GridlessSPICE(f_max=0.6).fit(t, y).amplitudes_, [1, 1e-4], rtol=0.05)
