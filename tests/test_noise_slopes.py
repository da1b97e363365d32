"""The gradient and the information of a noise's likelihood, against slow ways to the same."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_linespec._noise import correlated, factorization
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import CorrelatedNoise, with_terms
from sklearn_linespec._noise.likelihood import Likelihood, Residual
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._noise.terms import Lowpass, PowerLaw
from sklearn_linespec._search.priors import season_term, trend_terms

from .common import noise

N = 50
TERMS = {
    "rough and filtered": [Lowpass(2.0, 0.02, 1), Lowpass(300.0, 0.1, 8)],
    "steep": [PowerLaw(50.0, 0.003, 0.3, 1.5)],
    "harmonics": [Lowpass(1.0, 0.05, 1), Bandpass(3.0, 0.01, 2, 0.1, (1, 3), (0.7, 0.3))],
    "channels": [Bandpass(3.0, 0.02, 2, 0.2, gains=(1.3, 0.2 - 0.8j, 0.79j))],
    "gains": [PowerLaw(5.0, 0.003, 0.3, 0.5, gains=(1.3, -0.4, 0.9))],
    "separate": [Lowpass(2.0, 0.02, 1, is_separate=True), Lowpass(3.0, 0.05, 2, is_separate=True)],
    "separate and shared": [Lowpass(2.0, 0.02, 1, is_separate=True), Lowpass(3.0, 0.05, 2)],
    "trend and season": [*trend_terms(50.0), season_term(0.1, (1, 2, 3), 50.0)],
    "none": [],
}


def problem(seed, kind, is_complex):
    rng = np.random.default_rng(seed)
    t, rows = np.sort(rng.uniform(-25, 25, N)).round(1), np.arange(N)
    bars = ErrorBars(t, rng.uniform(0.5, 2, N), rows % 2, is_complex, rows % 3)
    terms = tuple(each.with_parameters(each.parameters) for each in TERMS[kind])
    start = with_terms(CorrelatedNoise(bars, rows % 11 != 4, 0.7, np.array([0.2, 0.5])), terms)
    values, design = noise(rng, (N, 2), is_complex), np.column_stack([t**0, t])
    likelihood = Likelihood(start, Residual(values, design + 0 * values), Scales.of(t, 0, 1))
    return likelihood, start


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", TERMS)
@given(seed=st.integers(0, 1000))
def test_the_gradient_is_that_of_the_likelihood(kind, is_complex, seed):
    likelihood, start = problem(seed, kind, is_complex)
    point = likelihood._point(start)
    chart = likelihood._chart(point, None)
    up, down = (np.array(list(map(likelihood.value, chart.nudged(s)))) for s in (1e-4, -1e-4))
    assert_allclose(likelihood._scores(point, chart)[0], (up - down) / 2e-4, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", list(TERMS)[:-1])
def test_a_change_times_columns_is_that_of_the_dense_covariance(kind, is_complex):
    likelihood, start = problem(0, kind, is_complex)
    start = replace(start, is_kept=np.ones(N, bool))
    chart = likelihood._chart(likelihood._point(start), None)
    columns = noise(np.random.default_rng(1), (N, 2), is_complex)

    def times(each):
        return np.linalg.solve(each.whiten_adjoint(each.whiten(np.eye(N))), columns)

    nudged = list(chart.nudged(1e-4))
    products = start.slopes(nudged, 1, columns, columns).products
    for own, each in zip(products.swapaxes(0, 1), nudged, strict=True):
        change = times(each) - times(start)
        assert_allclose(own, change, atol=5e-3 * np.abs(change).max() + 1e-9)


def test_a_large_factorisation_that_was_let_go_comes_back_the_same(monkeypatch):
    monkeypatch.setattr(correlated, "_MOST_KEPT_ENTRIES", 0)
    start = problem(0, "harmonics", False)[1].normalized()
    whitened = start.whiten(np.eye(N))
    others = [start.times(factor).normalized() for factor in (2, 3, 4)]
    assert sum("_kept" in vars(each) for each in [start, *others]) <= 2
    assert_allclose(start.whiten(np.eye(N)), whitened, atol=1e-10)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", [kind for kind in list(TERMS)[:-1] if kind != "separate"])
def test_one_decay_for_even_times_gives_the_same_fit(monkeypatch, kind, is_complex):
    def results():
        start = problem(0, kind, is_complex)[1]
        start = replace(start, bars=replace(start.bars, t=np.linspace(-25, 25, N)))
        values = noise(np.random.default_rng(1), (N, 2), is_complex)
        likelihood = Likelihood(
            start, Residual(values, np.ones((N, 1))), Scales.of(start.bars.t, 0, 1)
        )
        whiten, value = start.whitening(), likelihood.value(start)
        blocks = [whiten(rows, values[rows]) for rows in (slice(7), slice(7, None))]
        return (
            len(start._factorization.decay),
            value,
            np.vstack(blocks),
            likelihood.uncertainty(start)[1],
        )

    quick = results()
    monkeypatch.setattr(factorization, "_EVEN", -1.0)
    slow = results()
    assert (quick[0], slow[0]) == (1, N)
    for own, other in zip(quick[1:], slow[1:], strict=True):
        assert_allclose(own, other, rtol=1e-6, atol=1e-8)
