"""The noise objects against the dense covariance that they stand for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.linalg import block_diag
from scipy.optimize import minimize

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.channel_columns import ChannelColumns
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import LEAST_OWN_SHARE, CorrelatedNoise, with_terms
from sklearn_linespec._noise.independent import IndependentNoise, with_jitter
from sklearn_linespec._noise.likelihood import Likelihood, Residual
from sklearn_linespec._noise.outliers import _left_out
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._noise.recurrence import recurrence_chance
from sklearn_linespec._noise.terms import Lowpass

from .common import design, noise, real_and_complex

seeds = st.integers(0, 2**32 - 1)
both_kinds = pytest.mark.parametrize("is_correlated", [False, True])


def kernel(term, lags, is_complex=False):
    rates, sizes = term.complex_modes(is_complex)
    values = np.exp(np.abs(lags)[..., None] * rates) @ sizes
    return np.where(lags < 0, values.conj(), values) if is_complex else values.real


def covariance(model):
    t, is_complex = model.bars.t, model.bars.is_complex
    own = np.diag(model.scale / model.bars.weight + model.jitter[model.bars.group])
    return own + sum(kernel(term, t[:, None] - t, is_complex) for term in model.terms)


def some_terms(rng):
    """A rough one, and perhaps one of another order and a band."""
    variance, width = 10 ** rng.uniform(-1, 1, 3), 10 ** rng.uniform(-1.8, -0.3, 3)
    return (
        Lowpass(variance[0], width[0], 1),
        Lowpass(variance[1], width[1], int(rng.choice([2, 4, 8]))),
        Bandpass(variance[2], width[2], int(rng.choice([1, 2])), rng.uniform(0, 1)),
    )[: rng.integers(1, 4)]


def build(seed, is_correlated, n=40, share_kept=0.8, is_complex=False):
    """A noise with repeated times, two instruments and some rows set aside, and its C⁻¹."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(-10, 10, n).round(1))
    bars = ErrorBars(t - (t[0] + t[-1]) / 2, rng.uniform(0.3, 3, n), np.arange(n) % 2, is_complex)
    own = bars, rng.random(n) < share_kept, rng.uniform(0.1, 2), rng.uniform(0, 1, 2)
    model = with_terms(IndependentNoise(*own), some_terms(rng) * is_correlated).normalized()
    kept, precision = (
        np.ix_(model.is_kept, model.is_kept),
        np.zeros((n, n), covariance(model).dtype),
    )
    precision[kept] = np.linalg.inv(covariance(model)[kept])
    return rng, model, precision


@real_and_complex
@given(seed=seeds)
def test_columns_are_whitened_alike_alone_and_together(is_complex, seed):
    rng, model, _ = build(seed, True, is_complex=is_complex)
    columns = rng.normal(size=(40, 12))
    for apply in model.whiten, model.whiten_adjoint:
        assert_allclose(apply(columns[:, :1]), apply(columns)[:, :1], atol=1e-9)


@both_kinds
@real_and_complex
@given(seed=seeds)
def test_sparse_products_are_those_of_the_dense_inverse(is_correlated, is_complex, seed):
    rng, model, precision = build(seed, is_correlated, is_complex=is_complex)
    channel, modes = rng.integers(5, size=40), np.eye(5)[None]
    first, second = (
        ChannelColumns.of(noise(rng, (40, size), is_complex), 1, channel, modes).by_channel
        for size in (2, 3)
    )
    for other in first, second:
        dense = first.toarray().conj().T @ precision @ other.toarray()
        assert_allclose(model.sparse_products(first, other), dense, atol=1e-6)


@given(seed=seeds, factors=st.sampled_from([(2.0, 1.0), (1.0, 1.001), (0.5, 3.0)]))
def test_a_varied_noise_is_the_one_that_would_be_built_anew(seed, factors):
    rng, model, _ = build(seed, True)
    model, columns = replace(model), rng.normal(size=(40, 2))
    model.whiten(columns)
    terms = tuple(
        replace(term, variance=term.variance * factors[0], width=term.width * factors[1])
        for term in model.terms
    )
    varied = model.varied(model.scale, model.jitter, terms)
    assert_allclose(varied.whiten(columns), with_terms(model, terms).whiten(columns), atol=1e-9)


@both_kinds
@real_and_complex
@given(seed=seeds)
def test_whitening_inverts_the_covariance(is_correlated, is_complex, seed):
    rng, model, precision = build(seed, is_correlated, is_complex=is_complex)
    matrix, columns = model.whiten(np.eye(40)), noise(rng, (40, 3), is_complex)
    assert_allclose(matrix.conj().T @ matrix, precision, atol=1e-7)
    assert_allclose(model.whiten_adjoint(columns), matrix.conj().T @ columns, atol=1e-10)
    assert_allclose(model.weight, precision.diagonal(), atol=1e-7)
    assert model.weight.mean() == pytest.approx(1)
    kept = np.ix_(model.is_kept, model.is_kept)
    assert model.log_determinant == pytest.approx(-np.linalg.slogdet(precision[kept])[1], abs=1e-3)
    whiten = model.whitening()
    blocks = [whiten(rows, columns[rows]) for rows in (slice(0, 1), slice(1, 17), slice(17, 99))]
    assert_allclose(np.vstack(blocks), matrix @ columns, atol=1e-10)


@pytest.mark.parametrize(
    "term",
    [Lowpass(2, 0.3, order) for order in Lowpass.orders]
    + [Bandpass(2, 0.3, order, -0.7) for order in Bandpass.orders],
    ids=repr,
)
def test_a_terms_kernel_is_the_transform_of_its_stated_spectrum(term):
    centre, lags = term.description()["centre"], np.array([0.4, 1.0, 3.0])

    def shape(offset):
        return 1 / (1 + (offset / term.width) ** (2 * term.order))

    area = quad(shape, 0, np.inf)[0]
    waves = [quad(shape, 0, np.inf, weight="cos", wvar=2 * np.pi * lag)[0] for lag in lags]
    expected = 2 * np.exp(2j * np.pi * centre * lags) * waves / area
    assert_allclose(kernel(term, lags, is_complex=True), expected, atol=1e-6)
    assert_allclose(kernel(term, lags), expected.real, atol=1e-6)
    bars, frequencies = ErrorBars(lags, lags, lags, True), np.linspace(-1, 1, 9)
    spectrum = CorrelatedNoise(bars, lags, terms=(term,)).spectrum(frequencies)
    assert_allclose(spectrum, shape(frequencies - centre) / area, atol=1e-9)


def slow_cholesky(matrix):
    """In whatever precision the matrix has."""
    factor = np.zeros_like(matrix)
    for at in range(len(matrix)):
        column = matrix[at:, at] - factor[at:, :at] @ factor[at, :at].conj()
        factor[at:, at] = column / np.sqrt(column[0].real)
    return factor


@real_and_complex
@given(seed=seeds)
def test_the_factorisation_keeps_its_digits_at_repeated_times_and_a_contrast_of_1e10(
    is_complex, seed
):
    rng, model, _ = build(seed, False, share_kept=1, is_complex=is_complex)
    t = np.sort(np.append(model.bars.t[:30], model.bars.t[:10])) + 1e6
    terms = Lowpass(0.7e10, 0.05, int(rng.choice(Lowpass.orders))), Bandpass(0.3e10, 0.01, 2, 0.4)
    model = with_terms(replace(model, bars=replace(model.bars, t=t)), terms)
    lags = (t[:, None] - t).astype(np.longdouble)
    own = model.own_variance + LEAST_OWN_SHARE * 1e10
    factor = slow_cholesky(np.diag(own) + sum(kernel(term, lags, is_complex) for term in terms))
    white = noise(rng, (40, 1), is_complex)
    y = (factor @ white).astype(white.dtype)
    assert_allclose(
        model.innovation_variance, np.abs(factor.diagonal()).astype(float) ** 2, rtol=1e-3
    )
    assert_allclose(model.whiten(y), white, atol=3e-3)


@both_kinds
@given(seed=seeds)
def test_left_out_errors_equal_refits_without_each_row(is_correlated, seed):
    rng, model, _ = build(seed, is_correlated)
    X, y, matrix = rng.standard_normal((40, 3)), rng.standard_normal((40, 1)), covariance(model)
    deviation, variance = _left_out(model, y, X)
    for row in range(40):
        others = np.flatnonzero(model.is_kept & (np.arange(40) != row))
        inverse = np.linalg.inv(matrix[np.ix_(others, others)])
        spread, pull = (
            np.linalg.inv(X[others].T @ inverse @ X[others]),
            inverse @ matrix[others, row],
        )
        left = y - X @ spread @ X[others].T @ inverse @ y[others]
        lever = X[row] - pull @ X[others]
        expected = matrix[row, row] - pull @ matrix[others, row] + lever @ spread @ lever
        assert deviation[row] == pytest.approx(left[row] - pull @ left[others], abs=1e-3)
        assert variance[row] == pytest.approx(expected, rel=1e-3)


@real_and_complex
@given(seed=seeds)
def test_a_fit_under_correlated_noise_is_generalised_least_squares(is_complex, seed):
    rng, model, precision = build(seed, True, is_complex=is_complex)
    t, frequencies = model.bars.t, np.array([0.2, 0.55])
    band = make_band(t, None, 1.0, None, is_signed=is_complex)
    dictionary = FourierDictionary(t, model, np.ones((40, 1)), band)
    y = noise(rng, (40, 2), is_complex)
    fitter = Fitter(dictionary, dictionary.prepare(y))

    def misfit(at):
        X = np.column_stack([design(t, at, is_complex), np.ones(40)])
        left = y - X @ np.linalg.solve(X.conj().T @ precision @ X, X.conj().T @ precision @ y)
        return np.vdot(left, precision @ left).real

    fit = fitter.fit(frequencies)
    assert fit.scatter.trace().real == pytest.approx(misfit(frequencies), rel=1e-4)
    slopes = [(misfit(frequencies + h) - misfit(frequencies - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(-2 * band.span * fitter.linearize(fit).descent, slopes, rtol=1e-3, atol=0.02)
    view, signal = dictionary.for_solver(fitter.y)
    assert view.noise.is_independent
    assert_allclose(view.correlate(signal), dictionary.correlate(fitter.y), atol=1e-8)
    atoms = design(t, band.frequencies(), True)
    norms = np.einsum("nf,nm,mf->f", atoms.conj(), precision, atoms).real / 40
    assert_allclose(dictionary.window.exact_response(band.frequencies()), norms, rtol=1e-6)
    # Between its probes, the response that ranks peaks need only be near.
    assert (
        np.quantile(np.abs(dictionary.window.response(band.frequencies()) / norms - 1), 0.9) < 0.15
    )


@both_kinds
@pytest.mark.parametrize("seed", range(3))
def test_the_fitted_noise_maximises_the_dense_restricted_likelihood(is_correlated, seed):
    rng, truth, _ = build(seed, is_correlated, n=80, share_kept=1)
    truth = replace(truth, terms=truth.terms[:1])
    X = np.column_stack([np.ones(80), rng.standard_normal(80)])
    y = np.linalg.cholesky(covariance(truth)) @ rng.standard_normal(80)

    def cost(model):
        inverse = np.linalg.inv(matrix := covariance(model))
        gram = X.T @ inverse @ X
        left = y - X @ np.linalg.solve(gram, X.T @ inverse @ y)
        misfit = left @ inverse @ left
        prior = -np.log(model.scale * misfit)
        return (
            np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(gram)[1] + 78 * np.log(misfit) + prior
        )

    def at(logs):
        values = np.exp(logs.clip(-20, 3))
        terms = (Lowpass(*values[3:], 1),) if is_correlated else ()
        return replace(truth, scale=values[0], jitter=values[1:3], terms=terms)

    start = np.log([truth.scale, *truth.jitter])
    start = np.append(start, [term.parameters for term in truth.terms])
    best = minimize(lambda logs: cost(at(logs)), start, method="Nelder-Mead").fun
    guess = with_jitter(IndependentNoise.as_given(truth.bars))
    guess = with_terms(guess, (Lowpass(1.0, 0.1, 1),) * is_correlated)
    scales = Scales.of(truth.bars.t, 0, 1)
    fitted = Likelihood(guess, Residual(y[:, None], X), scales).fitted(guess)[1]
    assert cost(fitted) < best + 0.3


@pytest.mark.parametrize("is_nightly", [False, True])
def test_random_rows_seldom_seem_to_recur_and_eclipses_do(is_nightly):
    rng = np.random.default_rng(0)
    t = np.sort(rng.integers(0, 300, 400) + rng.uniform(0, 0.2 if is_nightly else 1, 400))
    frequencies = np.array([0.13, 1.0])
    chances = [recurrence_chance(t, rng.random(400) < 0.03, frequencies) for _ in range(300)]
    assert np.mean(np.array(chances) < 0.05) < 0.08
    assert recurrence_chance(t, 0.13 * t % 1 < 0.03, frequencies) < 1e-6


def test_a_richer_noise_is_seldom_chosen_when_the_error_bars_are_right():
    rng, t = np.random.default_rng(0), np.linspace(-50, 50, 100)
    weight, counts = rng.uniform(0.3, 3, 100), []
    for _ in range(30):
        fitted = SparSpec().fit(t, noise(rng, 100) / np.sqrt(weight), weight).noise_model_
        counts.append(len(fitted.terms) + fitted.jitter.any())
    # A gain of log(100) has a chance under 2%, and any gain at all one of about a half.
    assert np.count_nonzero(counts) <= 3


@pytest.mark.parametrize("seed", range(3))
def test_jitters_allow_for_the_degrees_of_freedom_that_the_model_takes(seed):
    # With separate columns for each instrument, the answer is each one's unbiased variance.
    rng, group = np.random.default_rng(seed), 1 * (np.arange(100) >= 40)
    X = block_diag(noise(rng, (40, 25)), noise(rng, (60, 2)))
    y = noise(rng, (100, 1)) * np.array([3, 1])[group, None]
    left = y - X @ np.linalg.lstsq(X, y, rcond=None)[0]
    unbiased = np.bincount(group, left[:, 0] ** 2) / [40 - 25, 60 - 2]
    start = IndependentNoise.as_given(ErrorBars(None, np.ones(100), group))
    jitter = Likelihood(start, Residual(y, X), None).fitted(with_jitter(start))[1].jitter
    assert jitter[0] / jitter[1] == pytest.approx(unbiased[0] / unbiased[1], rel=0.1)
