import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from benchmarks import scenarios, scoring
from sklearn_linespec import SCSA
from sklearn_linespec._solvers.scsa import FixedSigma, shrink, threshold
from sklearn_linespec._solvers.scsa_lp import weighted_basis_pursuit

from .common import (
    design,
    grid_of,
    precomputed,
    real_and_complex,
    sparse_problem,
    spectrum_on,
    two_lines,
)

powers_of_ten = st.floats(-4, 4).map(lambda exponent: 10.0**exponent)


@settings(max_examples=300)
@given(weight=powers_of_ten, sigma=powers_of_ten, share=st.floats(0.01, 4))
def test_the_threshold_equals_brute_force(weight, sigma, share):
    size = share * min(weight / sigma, np.sqrt(2 * weight))  # around where the answer leaves zero

    def cost(x):
        return (x - size) ** 2 / 2 - weight * np.expm1(-x / sigma)

    lowest = cost(np.linspace(0, size, 20001)).min()
    assert cost(shrink(np.array([size]), weight, sigma)[0]) <= lowest * (1 + 1e-9)


def test_the_threshold_tends_to_soft_and_to_hard():
    values = np.linspace(-3, 3, 41)
    soft, hard = (threshold(values[:, None, None], *at).ravel() for at in ((1e6, 1e6), (1, 1e-4)))
    assert_allclose(soft, np.sign(values) * np.maximum(np.abs(values) - 1, 0), atol=1e-5)
    assert_allclose(hard, values * (np.abs(values) > np.sqrt(2)), atol=1e-9)


def test_a_group_keeps_its_direction():
    group = np.array([[[3.0], [-4.0]]])
    assert_allclose(threshold(group, 2.0, 3.0), group / 5 * shrink(np.array([5.0]), 2.0, 3.0))


@given(seed=st.integers(0, 10**6), sigma=powers_of_ten, width=st.integers(1, 2))
def test_the_cost_never_rises_under_it(seed, sigma, width):
    X, y, _ = sparse_problem(seed, n=15, p=24)
    problem = FixedSigma(X.T @ X, X.T @ y[:, None], np.linalg.norm(X, 2) ** 2, 0.2, sigma)
    coef, costs = np.random.default_rng(seed).standard_normal((24 // width, width, 1)), []
    for _ in range(40):
        penalty = -0.2 * sigma * np.expm1(-np.linalg.norm(coef, axis=1) / sigma).sum()
        costs.append(np.sum((y - X @ coef.ravel()) ** 2) / 2 + penalty)
        coef = problem.minimize(coef, False, 0.0, 1)[0]
    assert np.diff(costs).max() <= 1e-12


def test_a_known_noise_level_gives_equation_24():
    X, y, _ = sparse_problem()
    model = SCSA(noise_std=0.01, **precomputed()).fit(X, y)
    paper = 2 * 1.05 * 0.01 * norm.ppf(1 - 0.5 / (2 * 80))
    assert 2 * model.alpha_ * np.abs(X.T @ y).max() == pytest.approx(paper)


@pytest.mark.parametrize("solver", ["fit", "it"])
@pytest.mark.parametrize("noise_std", [0.01, None])
def test_it_comes_near_the_oracle_in_any_units(solver, noise_std):
    X, y, truth = scenarios.compressed(np.random.default_rng(0), 50)
    oracle = np.zeros(500)
    oracle[truth != 0] = np.linalg.lstsq(X[:, truth != 0], y, rcond=None)[0]
    first, second = (
        SCSA(solver=solver, noise_std=noise_std and noise_std * k, **precomputed())
        .fit(X, k * y)
        .coef_
        / k
        for k in (1, 1e-9)
    )
    assert scoring.decibels(truth, first) > scoring.decibels(truth, oracle) - 4
    assert_allclose(first, second, atol=1e-7)


@real_and_complex
def test_no_atom_of_the_whole_grid_would_enter(is_complex):
    t, y = two_lines(is_complex=is_complex)
    model = SCSA(0.05, refine=None, trend=None, f_max=1, resolution=0.01, tol=1e-7).fit(t, y)
    grid = grid_of(t, 1, 0.01, is_complex)
    matrix = design(t, grid, True).conj().T
    assert np.abs(matrix @ (y - model.predict(t))).max() <= 0.05 * np.abs(matrix @ y).max() * 1.001
    assert_allclose(np.abs(spectrum_on(grid, model)).sum(), 2.8, atol=0.05)  # no ℓ1 bias is left


def test_lp_recovers_what_basis_pursuit_cannot():
    wins = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, truth = rng.standard_normal((50, 100)), np.zeros(100)
        truth[:23] = rng.standard_normal(23)
        estimates = (
            SCSA(solver="lp", **precomputed()).fit(X, X @ truth).coef_,
            weighted_basis_pursuit(X, X @ truth, np.ones(100)),
        )
        assert_allclose(X @ estimates[0], X @ truth, atol=1e-6)
        wins.append([scoring.decibels(truth, estimate) > 60 for estimate in estimates])
    concave, convex = np.sum(wins, axis=0)
    assert concave > convex


def test_lp_says_where_it_does_not_apply():
    X, y, _ = sparse_problem()
    with pytest.raises(ValueError, match="dictionary='precomputed'"):
        SCSA(solver="lp").fit(*two_lines())
    for groups, target in ((2, y), (None, y + 0j), (None, np.column_stack([y, y]))):
        with pytest.raises(ValueError, match="one real target and no groups"):
            SCSA(solver="lp", **precomputed(groups=groups)).fit(X, target)
    with pytest.raises(ValueError, match="noise-free"):
        SCSA(solver="lp", **precomputed()).fit(X[:, :5], y)


@pytest.mark.parametrize("sigma", [10.0, 0.3])
def test_fit_takes_the_steps_of_subalgorithm_1(sigma):
    X, y, _ = sparse_problem(n=15, p=24)
    penalty, squared_norm = 0.05, np.linalg.norm(X, 2) ** 2
    problem = FixedSigma(X.T @ X, X.T @ y[:, None], squared_norm, penalty, sigma)
    length = 0.99 / (squared_norm + penalty / sigma)
    start = 0.3 * X.T @ y
    x, ahead, t = start, start, 1.0
    for n_steps in range(1, 16):
        moved = ahead - length * X.T @ (X @ ahead - y)
        following = np.sign(moved) * shrink(np.abs(moved), length * penalty * sigma, sigma)
        next_t = np.roots([1, -1, -t * t]).max()  # what FISTA's rate of convergence rests on
        x, ahead, t = following, following + (t - 1) / next_t * (following - x), next_t
        actual = problem.minimize(start[:, None, None], True, 0.0, n_steps)[0]
        assert_allclose(actual.ravel(), x, atol=1e-10)


def test_fit_reaches_the_answer_of_it_in_far_fewer_steps():
    X, y, _ = sparse_problem(n_nonzero=12)
    fast, plain = (
        SCSA(0.01, solver=solver, tol=1e-7, **precomputed()).fit(X, y) for solver in ("fit", "it")
    )
    assert_allclose(fast.coef_, plain.coef_, atol=1e-3)
    assert 2 * fast.n_iter_ < plain.n_iter_
