import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from benchmarks import scenarios, scoring
from sklearn_linespec import GIST, SCVBIC, SparSpec
from sklearn_linespec._dictionary.dense import DenseDictionary, group_members
from sklearn_linespec._solvers.gist.design import Design
from sklearn_linespec._solvers.gist.screening import screen
from sklearn_linespec._solvers.gist.thresholding import Rule, Thresholding

from .common import as_given, design, precomputed, two_lines


def twinsine(seed, variance=1.0, **changes):
    draw = scenarios.twinsine(np.random.default_rng(seed), variance)
    return draw, GIST(**draw.settings | changes)


def group_sizes(values, width):
    return np.repeat(np.linalg.norm(values.reshape(-1, width), axis=1), width)


@given(seed=st.integers(0, 10**6), omega=st.floats(0.2, 1), is_soft=st.booleans())
def test_the_energy_decreases_up_to_omega_one(seed, omega, is_soft):
    rng = np.random.default_rng(seed)
    X, y, level, eta = rng.standard_normal((15, 20)), rng.standard_normal(15), 0.04, 0.05
    dictionary = DenseDictionary(
        X, group_members(2, 20), as_given(None, np.ones(15)), np.empty((15, 0)), False
    )
    problem = Design(dictionary, np.arange(10), dictionary.correlate(y[:, None]))
    solver = Thresholding(problem, Rule(is_soft, is_grouped=True), 0.0, lambda: None)
    solver.squared_norm *= 1.01  # equation (16) inverts I − Σ
    X, y = X / solver.squared_norm**0.5, y / solver.squared_norm**0.5
    rest = np.eye(20) - X.T @ X

    xi, energies = X.T @ y, []
    for n_steps in range(1, 25):
        beta = solver.relax(np.array([level]), np.array([eta]), omega, n_steps)[0].ravel()
        sizes = group_sizes(beta, 2)[::2]
        hard_ridge = level**2 / (1 + eta) * np.count_nonzero(sizes) + eta * sizes @ sizes
        penalty = level * sizes.sum() if is_soft else hard_ridge / 2
        drift = xi - rest @ beta - X.T @ y
        extra = (1 - omega) / 2 * drift @ np.linalg.solve(rest, drift)
        energies.append(np.sum((y - X @ beta) ** 2) / 2 + penalty + extra)
        xi = xi - omega * drift
    assert np.diff(energies).max() <= 1e-12


@pytest.mark.parametrize("penalty", ["hard-ridge", "hard", "soft"])
@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize("candidate_ratio", [0.25, None])
def test_the_answer_is_a_fixed_point_of_equation_13(penalty, grouped, candidate_ratio):
    t, y = two_lines(1, n=60, span=20)
    X = design(t, np.arange(2, 41) * 0.02)
    model = GIST(0.4, eta=0.01, penalty=penalty, grouped=grouped, candidate_ratio=candidate_ratio)
    model.set_params(**precomputed(trend=0, groups=2)).fit(X, y)
    columns = np.isin(np.arange(78) // 2, model.candidates_)
    if candidate_ratio and not grouped:
        # Half of a pair may have been screened out, so only the support can be checked.
        columns = model.support_
    beta, X = (
        (model.coef_ * X.std(axis=0))[columns],
        ((X - X.mean(axis=0)) / X.std(axis=0))[:, columns],
    )
    width, squared_norm = 1 + grouped, np.linalg.norm(X, 2) ** 2
    gradient = X.T @ (y - y.mean() - X @ beta)
    assert beta.any()
    if candidate_ratio and not grouped:
        pull = np.sign(beta) if penalty == "soft" else beta * (penalty == "hard-ridge")
        assert_allclose(
            gradient, pull * np.abs(gradient).max() / max(np.abs(pull).max(), 1e-9), atol=1e-4
        )
        return
    level = 0.4 * group_sizes(X.T @ y, width).max() / squared_norm
    moved = beta + gradient / squared_norm
    sizes = group_sizes(moved, width)
    factor = (
        np.maximum(1 - level / sizes, 0)
        if penalty == "soft"
        else (sizes > level) / (1 + model.eta_)
    )
    assert_allclose(moved * factor, beta, atol=1e-5)


def test_soft_thresholding_is_the_group_lasso():
    t, y = two_lines()
    X = design(t, np.arange(2, 41) * 0.02)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    gist = GIST(0.2, penalty="soft", candidate_ratio=None, **precomputed(groups=2)).fit(X, y)
    assert_allclose(gist.coef_, SparSpec(0.2, **precomputed(groups=2)).fit(X, y).coef_, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_twinsine_is_resolved_in_any_units(seed):
    draw, model = twinsine(seed)
    chosen = [np.sort(model.fit(draw.t, draw.y * k).frequencies_) for k in (1, 1e-6, 1e6)]
    assert len(model.candidates_) == 25
    assert scoring.found(draw.frequencies, chosen[0], 1e-9).all() and len(chosen[0]) <= 8
    assert_array_equal(chosen[0], chosen[1])
    assert_array_equal(chosen[0], chosen[2])


def test_the_printed_criterion_overfits_loud_noise():
    counts = []
    for criterion in ("log", "paper"):
        draw, model = twinsine(0, 8, criterion=criterion)
        counts.append(model.fit(draw.t, draw.y).n_lines_)
    assert counts[0] <= 8 < counts[1]


@pytest.mark.parametrize("penalty", ["hard-ridge", "soft"])
def test_its_own_selection_is_what_the_scorer_computes(penalty):
    draw, model = twinsine(0, penalty=penalty, random_state=3)
    model.fit(draw.t, draw.y)
    assert SCVBIC(random_state=3)(model, draw.t, draw.y) == pytest.approx(
        -model.path_.criterion.min()
    )


def test_screening_can_be_skipped_on_a_grid_too_large_for_a_gram_matrix():
    t, y = two_lines()
    model = GIST(0.3, eta=0.01, candidate_ratio=None, f_max=2).fit(t, y)
    assert len(model.candidates_) > 250
    assert_allclose(model.frequencies_, [0.31, 0.47], atol=2e-3)


def test_a_grid_that_the_times_hide_altogether_gives_no_line():
    t, y = np.repeat([0, 1, 3.7], 20), np.random.default_rng(0).standard_normal(60)
    assert list(GIST(f_max=0.45, known_frequencies=[0.2]).fit(t, y).frequencies_) == [0.2]


def coherent_problem(seed):
    """Fifty standardised pairs of columns, a quarter of 1/T apart, and centred data."""
    t, y = two_lines(seed, n=60, span=20, noise_std=1)
    X = design(t, np.arange(4, 54) * 0.0125)
    return (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean()


def paired_design(X, y):
    n, p = X.shape
    dictionary = DenseDictionary(
        X, group_members(2, p), as_given(None, np.ones(n)), np.empty((n, 0)), False
    )
    return Design(dictionary, np.arange(p // 2), dictionary.correlate(y[:, None]))


def relaxed_steps(X, y, omega, n_steps, threshold):
    """Step 3 of Algorithms 1 and 2 from zero. The first step is not relaxed."""
    X, y = X / np.linalg.norm(X, 2), y / np.linalg.norm(X, 2)
    beta = xi = np.zeros(X.shape[1])
    for share in [1] + [omega] * (n_steps - 1):
        xi = (1 - share) * xi + share * (beta + X.T @ (y - X @ beta))
        beta = threshold(xi)
    return beta


def hard_ridge(X, y, alpha, eta):
    """The level that is `alpha` of the one that selects nothing, and Θ for pairs at that level."""
    level = alpha * group_sizes(X.T @ y, 2).max() / np.linalg.norm(X, 2) ** 2
    return level, lambda xi: xi * (group_sizes(xi, 2) > level) / (1 + eta)


def candidates(X, y, n_kept, eta, omega):
    rule = Rule(False, is_grouped=True)
    return list(screen(paired_design(X, y), rule, n_kept, eta, omega, lambda: None)[0].groups)


def slowly_screened(X, y, n_kept, eta, omega):
    """The pairs that are left when their number has come down the paper's sigmoid."""
    counts = np.ceil(X.shape[1] / (1 + np.exp(0.01 * np.arange(1, 1000)))).astype(int)
    counts = [*counts[counts > n_kept], n_kept]
    alive = list(range(X.shape[1] // 2))

    def threshold(xi):
        sizes = group_sizes(xi, 2)[::2]
        alive[:] = sorted(alive, key=lambda pair: -sizes[pair])[: counts.pop(0)]
        return xi * np.isin(np.arange(len(xi)) // 2, alive) / (1 + eta)

    relaxed_steps(X, y, omega, len(counts), threshold)
    return sorted(alive)


@pytest.mark.parametrize("omega", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("n_steps", [1, 2, 3, 20])
def test_relaxation_takes_the_steps_of_algorithm_1(omega, n_steps):
    X, y = coherent_problem(0)
    level, threshold = hard_ridge(X, y, 0.3, 0.05)
    solver = Thresholding(paired_design(X, y), Rule(False, is_grouped=True), 0.0, lambda: None)
    beta = solver.relax(np.array([level]), np.array([0.05]), omega, n_steps)[0].ravel()
    assert beta.any()
    assert_allclose(beta, relaxed_steps(X, y, omega, n_steps, threshold), atol=1e-10)


@pytest.mark.parametrize("omega", [0.5, 2.0])
def test_a_fit_that_is_cut_short_shows_the_steps_of_the_given_omega(omega):
    X, y = coherent_problem(0)
    model = GIST(0.3, eta=0.05, omega=omega, candidate_ratio=None, max_iter=3)
    with pytest.warns(ConvergenceWarning):
        model.set_params(**precomputed(groups=2)).fit(X, y)
    expected = relaxed_steps(X, y, omega, 3, hard_ridge(X, y, 0.3, 0.05)[1])
    assert_allclose(model.coef_, expected, atol=1e-10)


def test_screening_takes_the_steps_of_algorithm_2():
    # So many are kept that the design is never squeezed, and τ₀ stays as it is in the paper.
    answers = {0.2: [], 1.0: [], 2.0: []}
    for seed in range(4):
        X, y = coherent_problem(seed)
        for omega, kept in answers.items():
            kept.append(candidates(X, y, 36, 0.01, omega))
            assert kept[-1] == slowly_screened(X, y, 36, 0.01, omega)
    assert answers[0.2] != answers[1.0] != answers[2.0]


def test_the_candidates_are_screened_with_the_given_omega():
    t, y = two_lines(n=240, span=100, noise_std=1)
    X = design(t, np.arange(4, 244) * 0.0025)
    X, y, answers = (X - X.mean(axis=0)) / X.std(axis=0), y - y.mean(), []
    for omega in (0.2, 2.0):
        kept = GIST(0.9, eta=0.01, omega=omega, **precomputed(groups=2)).fit(X, y).candidates_
        assert list(kept) == candidates(X, y, len(kept), 0.01, omega)
        answers.append(list(kept))
    assert answers[0] != answers[1]
