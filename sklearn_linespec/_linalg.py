"""Small pieces of linear algebra that several layers use."""

import numpy as np
from scipy.linalg import blas, lapack, norm

from ._typing import Array

_WIDE = 32  # columns from which a Gram matrix is much the faster way to a triangular factor
_WELL_CONDITIONED = 1e-3  # its reciprocal condition number, which a Gram matrix squares


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose over the last two axes, without a copy for real input."""
    flipped = matrix.swapaxes(-1, -2)
    return flipped.conj() if matrix.dtype.kind == "c" else flipped


def product(rows: Array, mixing: Array) -> Array:
    """`rows @ mixing`. Targets too many for a covariance have a wide and diagonal whitener."""
    is_wide = _WIDE <= len(mixing) == mixing.shape[1]
    if is_wide and np.count_nonzero(mixing) == np.count_nonzero(mixing.diagonal()):
        return rows * mixing.diagonal()
    return np.dot(rows, mixing)


def inverse_root(gram: Array) -> Array | None:
    """A triangular M for which Mᴴ gram M is the identity; None unless `gram` is positive."""
    factorize, invert = _routines(gram)
    factor, failure = factorize(gram) if len(gram) else (gram, True)
    return None if failure else invert(factor, overwrite_c=True)[0]


def solve(matrix: Array, rhs: Array) -> Array:
    """As `np.linalg.solve` for one system, whose checks take longer than a small one does."""
    is_complex = "c" in (matrix.dtype.kind, rhs.dtype.kind)
    if not (rhs.size and len(matrix) < _WIDE):
        return np.linalg.solve(matrix, rhs)
    *_, solution, failure = (lapack.zgesv if is_complex else lapack.dgesv)(matrix, rhs)
    if failure:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution


def _routines(matrix: Array) -> tuple:
    is_complex = matrix.dtype.kind == "c"
    return (lapack.zpotrf, lapack.ztrtri) if is_complex else (lapack.dpotrf, lapack.dtrtri)


def regularized_inverse(gram: Array, diagonal: Array | float) -> Array:
    """The inverse of `gram` with something added to its diagonal."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += diagonal
    root = inverse_root(shifted)
    return np.linalg.inv(shifted) if root is None else root @ adjoint(root)


def quick_orthonormalizer(columns: Array) -> Array | None:
    """A triangular `orthonormalizer` of many columns, if they are far from dependent."""
    return _safe_root(adjoint(columns) @ columns) if columns.shape[1] >= _WIDE else None


def _safe_root(gram: Array) -> Array | None:
    if (root := inverse_root(gram)) is None:
        return None
    # No column has less than this of its own, beside all the others.
    least = 1 / np.linalg.norm(root, axis=1).max()
    return root if least > _WELL_CONDITIONED / np.abs(root.diagonal()).min() else None


def orthonormalizer(columns: Array, tolerance: float = 1e-11, size: float = 0.0) -> Array:
    """A matrix M such that `columns @ M` is an orthonormal basis of the columns' span.

    If they are what is left of columns of some `size`, the `tolerance` is relative to that.
    """
    if columns.shape[1] == 0:
        return np.empty((0, 0))
    if columns.shape[1] == 1:
        own = norm(columns[:, 0], check_finite=False)
        return np.array([[1 / own]]) if own > tolerance * size else np.empty((1, 0))
    if columns.shape[1] >= _WIDE and not size:
        if (root := _safe_root(gram := adjoint(columns) @ columns)) is not None:
            return root
        # Dependence that is exact, as that of labels on an intercept, needs no more digits.
        squares, right = np.linalg.eigh(gram)
        is_kept = squares > _WELL_CONDITIONED**2 * squares[-1]
        if norm(columns @ right[:, ~is_kept]) < tolerance * squares[-1] ** 0.5:
            return right[:, is_kept] / np.sqrt(squares[is_kept])
    _, singular, right = np.linalg.svd(np.linalg.qr(columns, mode="r"), full_matrices=False)
    is_kept = singular > tolerance * max(singular[0], size)
    return adjoint(right[is_kept]) / singular[is_kept]


def is_triangle(mixing: Array) -> bool:
    """Whether an `orthonormalizer` is the quick one, of columns that are far from dependent."""
    return _WIDE <= len(mixing) == mixing.shape[1] and not np.tril(mixing, -1).any()


def orthonormalized(columns: Array, mixing: Array) -> Array:
    """The columns times their `orthonormalizer`; for a triangle, at half the cost."""
    if not is_triangle(mixing):
        return np.dot(columns, mixing)
    multiply = blas.get_blas_funcs("trmm", (mixing, columns))
    return multiply(1.0, mixing, columns.T, trans_a=1).T


def log_volume(mixing: Array) -> float:
    """Of an `orthonormalizer`'s columns, which are orthogonal unless they form a triangle."""
    sizes = np.abs(mixing.diagonal()) if is_triangle(mixing) else np.linalg.norm(mixing, axis=0)
    return float(np.log(sizes).sum())


def square_factor(wide: Array) -> tuple[Array, Array]:
    """A square matrix and one with orthonormal rows, whose product is the given one.

    The first is Hermitian, so it has the same products of rows, and columns of like sizes.
    """
    left, values, right = np.linalg.svd(wide, full_matrices=False)
    return left * values @ adjoint(left), left @ right
