"""The matrix-free operators against the matrices they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_linespec import spectral_window
from sklearn_linespec._dictionary.atoms import cisoids, stacked
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.channels import Channels
from sklearn_linespec._dictionary.family import Family, Shapes
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._dictionary.lattice import lattice_step

from .common import as_given, design, noise, real_and_complex

seeds = st.integers(0, 2**32 - 1)


def build(seed, n, is_complex, f_min=None, f_max=1.0):
    """A weighted dictionary with a linear trend, and a function for its dense columns."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(-10, 10, n))
    t -= (t[0] + t[-1]) / 2
    weight = rng.uniform(0.2, 2, n)
    root = np.sqrt(weight / weight.mean())
    nuisance = np.linalg.qr(root[:, None] * np.vander(t, 2))[0]

    def columns(frequencies):
        weighted = root[:, None] * design(t, frequencies, is_complex)
        return weighted - nuisance @ (nuisance.T @ weighted)

    band = make_band(t, f_min, f_max, None, is_signed=is_complex)
    return rng, FourierDictionary(t, as_given(t, root**2), np.vander(t, 2), band), columns


@given(seeds)
def test_cisoids_equal_the_exponential(seed):
    rng = np.random.default_rng(seed)
    t, frequencies = rng.uniform(-5, 5, 50), rng.uniform(-3, 3, 7)
    assert_allclose(cisoids(t, frequencies), design(t, frequencies, True), atol=1e-13)


@real_and_complex
@given(seed=seeds, n_targets=st.integers(1, 3), share=st.sampled_from([0.05, 1.0]))
def test_operators_equal_the_dense_matrix_and_are_adjoint(is_complex, seed, n_targets, share):
    rng, dictionary, columns = build(seed, 60, is_complex)
    scale = rng.uniform(0.5, 2, (dictionary.n_groups, dictionary.width))
    matrix = columns(dictionary.band.frequencies()) * scale.ravel()
    dictionary = dictionary.rescaled(scale)
    support = np.flatnonzero(rng.random(dictionary.n_groups) < share)
    coef = np.zeros((dictionary.n_groups, dictionary.width, n_targets), matrix.dtype)
    coef[support] = noise(rng, coef[support].shape, is_complex)
    signal = dictionary.prepare(noise(rng, (60, n_targets), is_complex))

    forward, backward = dictionary.synthesize(support, coef[support]), dictionary.correlate(signal)
    assert_allclose(forward, matrix @ stacked(coef), atol=1e-8)
    assert_allclose(stacked(backward), matrix.conj().T @ signal, atol=1e-8)
    assert_allclose(np.vdot(signal, forward), np.vdot(backward, coef), atol=1e-7)
    assert_allclose(
        dictionary.squared_norms().ravel(), (np.abs(matrix) ** 2).sum(axis=0), atol=1e-8
    )


@real_and_complex
@pytest.mark.parametrize("f_min, f_max", [(None, 1.0), (20.0, 21.0)])
def test_tables_give_the_same_fit_and_derivatives_as_sums(is_complex, f_min, f_max):
    rng, dictionary, columns = build(0, 2000, is_complex, f_min, f_max)
    frequencies = f_max - np.array([0.0, 0.13, 0.17, 0.9])
    y = dictionary.prepare(noise(rng, (2000, 2), is_complex))
    assert dictionary.shortcut(y) is not None
    fitters = [Fitter(dictionary, y, flag) for flag in (True, False)]
    tabulated, summed = (fitter.fit(frequencies) for fitter in fitters)
    quick, slow = fitters[0].linearize(tabulated), fitters[1].linearize(summed)
    matrix = columns(frequencies)
    assert_allclose(tabulated.products.gram, matrix.conj().T @ matrix, atol=1e-6)
    assert_allclose(stacked(tabulated.coef), np.linalg.lstsq(matrix, y, rcond=None)[0], atol=1e-8)
    assert_allclose(tabulated.scatter, summed.scatter, atol=1e-6)
    assert_allclose(quick.hessian, slow.hessian, atol=1e-6)
    assert_allclose(quick.descent, slow.descent, atol=1e-6)


@real_and_complex
@pytest.mark.parametrize("fundamental", [0.21, 0.6])
def test_harmonics_in_the_band_or_beyond_it_fit_as_by_sums(is_complex, fundamental):
    rng, lines, _ = build(0, 2000, is_complex)
    family = Family(lines.t, lines.band, 4, Channels.single(2000), None)
    dictionary, location = lines.of_kind(family), family.lines(np.array([fundamental, 0.33]))
    Shapes(location).shared[0, [1, 3]] = 0.01
    y = dictionary.prepare(noise(rng, (2000, 1), is_complex))
    fitters = [Fitter(dictionary, y, flag) for flag in (True, False)]
    assert fitters[0].has_shortcut
    fits = [fitter.fit(location) for fitter in fitters]
    quick, slow = (fitter.linearize(fit) for fitter, fit in zip(fitters, fits, strict=True))
    assert_allclose(fits[0].coef, fits[1].coef, atol=1e-8)
    assert_allclose(quick.hessian, slow.hessian, atol=1e-6)
    assert_allclose(quick.descent, slow.descent, atol=1e-6)


@real_and_complex
def test_swapping_a_line_predicts_the_refit(is_complex):
    rng, dictionary, _ = build(1, 50, is_complex)
    fitter = Fitter(dictionary, dictionary.prepare(noise(rng, (50, 2), is_complex)))
    fit = fitter.fit(np.array([0.2, 0.5, 0.55]))
    predicted = (
        fit.scatter + fitter.changes_by_swaps(fit, np.array([0, 2]), np.array([0.8, 0.23])).dense()
    )
    for scatter, frequencies in zip(predicted, ([0.8, 0.5, 0.55], [0.2, 0.5, 0.23]), strict=True):
        assert_allclose(scatter, fitter.fit(np.array(frequencies)).scatter, atol=1e-7)


@given(seed=seeds, step=st.floats(1e-3, 1e3), offset=st.floats(-1e4, 1e4))
def test_a_lattice_is_found_through_gaps_and_repeats(seed, step, offset):
    positions = np.sort(np.random.default_rng(seed).integers(0, 200, 30))
    expected = step * np.gcd.reduce(np.diff(positions))
    assert lattice_step(offset + step * positions, step / 4) == pytest.approx(expected, rel=1e-6)


@given(seeds)
def test_random_times_are_on_no_lattice(seed):
    assert lattice_step(np.sort(np.random.default_rng(seed).uniform(0, 100, 30)), 0.01) is None


def test_default_band_is_nyquist_on_a_lattice_and_from_the_median_gap_off_it():
    assert make_band(np.array([0.0, 4, 10, 16, 26]), None, None, None).high == 0.25
    t = np.sort(np.random.default_rng(0).uniform(0, 100, 101)).round(5)
    band = make_band(t, None, None, None)
    assert band.high == pytest.approx(0.5 / np.median(np.diff(t)))
    assert (band.low, band.resolution) == pytest.approx((0.5 / np.ptp(t), 0.2 / np.ptp(t)))


def test_moving_the_band_does_not_move_the_grid():
    t = np.sort(np.random.default_rng(0).uniform(0, 100, 50))
    wide, narrow = (make_band(t, low, 1.0, 0.003).frequencies() for low in (0.1, 0.5001))
    assert np.isin(narrow, wide).all()


@pytest.mark.parametrize("n, n_frequencies", [(40, 30), (6000, 1000)])
def test_spectral_window_equals_the_direct_sum(n, n_frequencies):
    rng = np.random.default_rng(0)
    t, weight, frequencies = rng.uniform(0, 50, n), rng.random(n), rng.uniform(-2, 2, n_frequencies)
    expected = np.abs(weight @ design(t, frequencies, True)) / weight.sum()
    assert_allclose(spectral_window(t + 2460000, frequencies, weight), expected, atol=1e-7)
