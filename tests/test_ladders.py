"""The marginal likelihood of a family, and the sums behind it, against slow direct ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.channels import Channels
from sklearn_linespec._dictionary.family import Family, Shapes
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._dictionary.transform import GridTransform
from sklearn_linespec._search.families.ladders import Background
from sklearn_linespec._search.families.orbits import is_one_symmetric_event, is_two_like_events

from .common import as_given, design, model_without_lines, noise, real_and_complex, shape

N, LENGTH = 60, 4


def model_of(seed, n_channels, is_complex):
    rng = np.random.default_rng(seed)
    t, weight = np.sort(rng.uniform(-20, 20, N)), rng.uniform(0.5, 1.5, N)
    band = make_band(t, None, 1.0, None, is_signed=is_complex)
    family = Family(t, band, LENGTH, Channels(np.arange(N) % n_channels, np.ones(n_channels)), None)
    dictionary = FourierDictionary(t, as_given(t, weight), np.ones((N, 1)), band, family)
    y = shape(t, 0.2, is_complex=is_complex) + 0.3 * noise(rng, N, is_complex)
    return model_without_lines(dictionary, y, 10).data


@real_and_complex
@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 2))
def test_evidence_is_that_of_a_gaussian_process(is_complex, seed, n_channels, anchor):
    model, rng = model_of(seed, n_channels, is_complex), np.random.default_rng(seed)
    t, index, root = model.dictionary.t, model.family.channels.index, model.noise.weight**0.5
    shared, contrast = rng.uniform(0.1, 2, (2, 1, LENGTH))
    shared[0, anchor - 1] = 0
    other = model.family.lines(np.array([0.77]))
    ladders = Background(model, model.fit(other)).ladders(
        np.array([0.2]), np.array([anchor]), LENGTH
    )
    unlike = n_channels * (index[:, None] == index) - 1

    def kernel(frequency, shared, contrast):
        atoms = root[:, None] * design(t, [frequency], is_complex)
        return atoms @ atoms.conj().T * (shared + contrast * unlike)

    def log_misfit_and_volume(free, covariance):
        """In the space that the columns without a prior leave."""
        free = root[:, None] * np.c_[np.ones(N), design(t, free, is_complex)]
        rest = np.linalg.svd(free)[0][:, free.shape[1] :]
        matrix, y = rest.conj().T @ covariance @ rest, rest.conj().T @ model.targets.y[:, 0]
        return np.log((y.conj() @ np.linalg.solve(matrix, y)).real), np.linalg.slogdet(matrix)[1]

    covariance = np.eye(N) + kernel(0.77, 0, Shapes(other).contrast[0, 0])
    before = log_misfit_and_volume([0.77], covariance)[0]
    volume_before = log_misfit_and_volume([0.77, 0.2 * anchor], covariance)[1]
    expected = []
    for order in range(LENGTH):
        covariance = covariance + kernel(0.2 * (order + 1), shared[0, order], contrast[0, order])
        misfit, volume = log_misfit_and_volume([0.77, 0.2 * anchor], covariance)
        gain = (before - misfit) * model.criterion.dof(2) / 2
        expected.append(gain - (volume - volume_before) * (1 if is_complex else 0.5))
    assert_allclose(ladders.evidence(shared, contrast)[0], expected, atol=1e-4)


def test_the_gradient_of_tied_harmonics_under_a_prior_matches_finite_differences():
    model = model_of(0, 2, False)
    location = model.family.lines(np.array([0.202, 0.77]))
    Shapes(location).shared[0, 1:] = Shapes(location).contrast[0, 1:] = 0.05
    steps = 1e-7 * np.eye(2)[:, :, None] * (np.arange(location.shape[1]) == 0)
    slopes = [model.fit(location + h).scatter - model.fit(location - h).scatter for h in steps]
    descent = model.fitter.linearize(model.fit(location)).descent
    assert_allclose(-2 * model.family.span * descent, np.ravel(slopes) / 2e-7, rtol=1e-4)


@pytest.mark.parametrize("n_samples", [30, 200])
def test_both_ways_to_the_grid_match_direct_sums(n_samples):
    rng = np.random.default_rng(0)
    t, first, size, step = rng.uniform(-500, 500, n_samples), -77, 15_001, 2e-4
    atoms, transform = (
        design(t, (first + np.arange(size)) * step, True),
        GridTransform(t, first, size, step, 1e-12),
    )
    values, phasors = noise(rng, (n_samples, 2), True), noise(rng, (size, 2), True)
    assert_allclose(transform.to_grid(values), atoms.T @ values, atol=1e-8)
    assert_allclose(transform.to_times(phasors), atoms @ phasors, atol=1e-7)


@given(st.floats(0, 1))
def test_only_a_lone_mirrored_event_may_be_half_an_orbit(shift):
    phase, orders = (np.arange(512) / 512 + shift) % 1, np.arange(1, 21)

    def dip(at):
        return np.exp(30 * np.cos(2 * np.pi * (phase - at)) - 30)

    def kinds(curve):
        phasors = np.fft.rfft(curve)[orders, None]
        return is_one_symmetric_event(orders, phasors), is_two_like_events(orders, phasors)

    assert kinds(dip(0)) == (True, False)
    assert kinds(dip(0) + 0.9 * dip(0.5)) == (False, True)
    assert kinds(phase) == kinds(np.sign(phase - 0.5)) == (False, False)


@real_and_complex
def test_two_families_together_pay_the_volume_of_their_joint_prior(is_complex):
    model = model_of(0, 1, is_complex)
    location = model.family.lines(np.array([0.2, 0.205]))
    Shapes(location).shared[:, 1:] = 0.5
    root, t = model.noise.weight[:, None] ** 0.5, model.dictionary.t
    free = root * np.c_[np.ones(N), design(t, location[:, 0], is_complex)]
    rest = np.linalg.svd(free)[0][:, free.shape[1] :].conj().T
    atoms = [
        rest @ (root * design(t, f * np.arange(2, LENGTH + 1), is_complex)) for f in (0.2, 0.205)
    ]

    def volume(*own):
        covariance = np.eye(len(rest)) + sum(0.5 * each @ each.conj().T for each in own)
        return np.linalg.slogdet(covariance)[1] * (1 if is_complex else 0.5)

    beside_the_other = sum(volume(*atoms) - volume(each) for each in atoms)
    overlap = model.fit(location).overlap_price
    assert overlap > 1 and beside_the_other + overlap == pytest.approx(volume(*atoms))
