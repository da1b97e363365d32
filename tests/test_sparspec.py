import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from benchmarks import scenarios
from sklearn_linespec import SparSpec

from .common import (
    design,
    grid_of,
    precomputed,
    real_and_complex,
    sparse_problem,
    spectrum_on,
    two_lines,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*stopped at max_lines")


def certificate(t, y, grid, model):
    """The relative duality gap and the worst breach of Property 1, from a dense matrix."""
    matrix, phasors = design(t, grid, True), spectrum_on(grid, model)
    fitted = matrix @ phasors
    residual = y - (fitted if np.iscomplexobj(y) else fitted.real)
    penalty = model.alpha_ * np.abs(matrix.conj().T @ y).max()
    dual = matrix.conj().T @ residual / penalty
    primal = np.vdot(residual, residual).real / 2 + penalty * np.abs(phasors).sum()
    point = residual / max(np.abs(dual).max(), 1)
    gap = primal - np.vdot(point, y - point / 2).real
    is_active = phasors != 0
    breach = np.abs(dual[is_active] - np.exp(1j * np.angle(phasors[is_active]))).max()
    assert model.objective_ == pytest.approx(primal)
    return gap / primal, max(breach, np.abs(dual).max() - 1)


@pytest.mark.parametrize("seed", range(3))
def test_nightly_is_solved_to_its_certificate(seed):
    draw = scenarios.nightly(np.random.default_rng(seed))
    model = SparSpec(0.05, refine=None, trend=None, resolution=0.025, f_max=50).fit(draw.t, draw.y)
    gap, breach = certificate(draw.t, draw.y, grid_of(draw.t, 50, 0.025), model)
    assert gap <= 1e-6 and model.dual_gap_ <= 1e-6 and breach < 1e-5


@pytest.mark.filterwarnings("ignore:.*no degree of freedom")
@real_and_complex
@given(seed=st.integers(0, 10**6), alpha=st.floats(0.005, 0.95))
def test_any_problem_is_solved_to_its_certificate(is_complex, seed, alpha):
    t, y = two_lines(seed, n=30, noise_std=0.5, is_complex=is_complex)
    model = SparSpec(alpha, refine=None, trend=None, noise="white", resolution=0.01, f_max=1).fit(
        t, y
    )
    assert certificate(t, y, grid_of(t, 1, 0.01, is_complex), model)[0] <= 1e-6


@real_and_complex
@pytest.mark.parametrize("solver", ["working-set", "icd-irls"])
def test_optimum_with_weights_trend_and_targets_agrees_with_cvxpy(is_complex, solver):
    t, first = two_lines(0, n=30, span=10, is_complex=is_complex)
    rng = np.random.default_rng(1)
    y = np.column_stack([first + t, np.roll(first, 3)])
    weight, covariate = rng.uniform(0.5, 2, 30), rng.standard_normal(30)
    model = SparSpec(0.1, solver=solver, refine=None, trend=1, resolution=0.04, f_max=0.8)
    model.fit(np.column_stack([t, covariate]), y, sample_weight=7 * weight)

    grid, root = grid_of(t, 0.8, 0.04, is_complex), np.sqrt(weight / weight.mean())[:, None]
    matrix, fixed = root * design(t, grid, is_complex), root * np.column_stack([t**0, t, covariate])
    left = root * y - fixed @ np.linalg.lstsq(fixed, root * y, rcond=None)[0]
    critical = np.linalg.norm((matrix.conj().T @ left).reshape(len(grid), -1), axis=1).max()
    coef, free = (cp.Variable((part.shape[1], 2), complex=is_complex) for part in (matrix, fixed))
    amplitudes = cp.norm(cp.reshape(coef, (len(grid), -1), order="C"), axis=1)
    misfit = cp.sum_squares(root * y - matrix @ coef - fixed @ free) / 2
    optimum = cp.Problem(cp.Minimize(misfit + 0.1 * critical * cp.sum(amplitudes))).solve(
        cp.CLARABEL
    )
    assert model.objective_ == pytest.approx(optimum, rel=1e-6)
    assert_allclose(np.linalg.norm(spectrum_on(grid, model), axis=1), amplitudes.value, atol=2e-3)


def test_the_two_solvers_agree_on_nightly():
    draw = scenarios.nightly(np.random.default_rng(0))
    fast, hybrid = (
        SparSpec(0.05, solver=solver, refine=None, trend=None, resolution=0.025, f_max=50).fit(
            draw.t, draw.y
        )
        for solver in ("working-set", "icd-irls")
    )
    grid = grid_of(draw.t, 50, 0.025)
    assert hybrid.objective_ == pytest.approx(fast.objective_, rel=1e-7)
    assert_allclose(spectrum_on(grid, hybrid), spectrum_on(grid, fast), atol=1e-3)


def test_alpha_one_is_the_smallest_penalty_that_selects_nothing():
    t, y = two_lines()
    assert [SparSpec(alpha, refine=None).fit(t, y).n_lines_ for alpha in (1, 0.9999)] == [0, 1]


def test_a_precomputed_design_gives_the_lasso():
    X, y, _ = sparse_problem()
    model = SparSpec(0.05, **precomputed(trend=0)).fit(X, y + 3)
    penalty = 0.05 * np.abs(X.T @ (y - y.mean())).max() / len(y)
    lasso = Lasso(penalty, tol=1e-12, max_iter=10**5).fit(X, y + 3)
    assert_allclose(model.coef_, lasso.coef_, atol=1e-6)
    assert model.intercept_ == pytest.approx(lasso.intercept_)


def test_the_path_records_the_choice():
    model = SparSpec(f_max=1).fit(*two_lines())
    path = model.path_
    assert (np.diff(path.alpha) < 0).all()
    assert path.criterion[path.alpha == model.alpha_] == pytest.approx(
        path.criterion.min(), abs=0.05
    )
    assert list(map(len, path.frequency)) == list(path.n_active)


def test_coordinate_descent_has_the_same_bound_on_its_columns(monkeypatch):
    monkeypatch.setattr("sklearn_linespec._solvers.icd_irls.LARGEST_SUPPORT", 20)
    model = SparSpec(1e-6, solver="icd-irls", f_max=1, refine=None, noise="white")
    with pytest.warns(ConvergenceWarning, match="not sparse"):
        assert len(model.fit(*two_lines()).spectrum_.frequency) <= 11
