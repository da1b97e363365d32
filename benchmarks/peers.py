"""Other solvers of our convex problems, set up as their own users would."""

import numpy as np


def fourier_design(t, frequencies):
    angle = 2 * np.pi * np.outer(t, frequencies)
    design = np.empty((len(t), 2 * len(frequencies)), order="F")
    design[:, 0::2], design[:, 1::2] = np.cos(angle), np.sin(angle)
    return design


def pair_norms(values):
    return np.hypot(values[0::2], values[1::2])


def group_lasso(library, t, y, frequencies, alpha, tol):
    """Build the design and solve with skglm or celer; return the coefficients."""
    design = fourier_design(t, frequencies)
    penalty = alpha * pair_norms(design.T @ y).max() / len(y)
    return (
        library.GroupLasso(groups=2, alpha=penalty, fit_intercept=False, tol=tol)
        .fit(design, y)
        .coef_
    )


def relative_gap(design, y, coef, alpha):
    """The duality gap of any group-lasso answer, from the definition."""
    penalty, residual = alpha * pair_norms(design.T @ y).max(), y - design @ coef
    primal = residual @ residual / 2 + penalty * pair_norms(coef).sum()
    dual = residual * min(1, penalty / pair_norms(design.T @ residual).max())
    return (primal - (dual @ y - dual @ dual / 2)) / primal


def spice_covariance_form(positions, y, heteroscedastic, **solver_options):
    """min tr R + ‖y‖² yᴴR⁻¹y by cvxpy, divided by the factor that gives the atomic-norm form."""
    import cvxpy as cp

    size, n, norm = positions.max() + 1, len(y), np.linalg.norm(y)
    toeplitz = cp.Variable((size, size), hermitian=True)
    noise, bound = cp.Variable(n if heteroscedastic else 1, nonneg=True), cp.Variable((1, 1))
    covariance = toeplitz[positions][:, positions] + cp.diag(cp.multiply(noise, np.ones(n)))
    column = norm * y[:, None]
    constraints = [
        toeplitz >> 0,
        toeplitz[1:, 1:] == toeplitz[:-1, :-1],
        cp.bmat([[covariance, column], [column.conj().T, bound]]) >> 0,
    ]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(covariance)) + cp.sum(bound)), constraints)
    return problem.solve(**solver_options) / (2 * norm * (1 if heteroscedastic else np.sqrt(n)))
