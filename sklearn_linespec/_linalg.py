"""Small pieces of linear algebra that several layers use."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ._typing import Array

_LARGE = 256  # rows from which the Cholesky factor is much the faster way to an inverse


def adjoint(matrix: Array) -> Array:
    """The conjugate transpose over the last two axes, without a copy for real input."""
    flipped = matrix.swapaxes(-1, -2)
    return flipped.conj() if matrix.dtype.kind == "c" else flipped


def regularized_inverse(gram: Array, diagonal: Array | float) -> Array:
    """The inverse of `gram` with something added to its diagonal."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += diagonal
    if len(gram) >= _LARGE:
        factorize, invert = get_lapack_funcs(("potrf", "potri"), (shifted,))
        factor, failure = factorize(shifted)
        if not failure:
            upper = invert(factor, overwrite_c=True)[0]
            return upper + adjoint(np.triu(upper, 1))
    return np.linalg.inv(shifted)


def orthonormalizer(columns: Array, tolerance: float = 1e-11) -> Array:
    """A matrix M such that `columns @ M` is an orthonormal basis of the columns' span."""
    if columns.shape[1] == 0:
        return np.empty((0, 0))
    _, singular, right = np.linalg.svd(np.linalg.qr(columns, mode="r"), full_matrices=False)
    is_kept = singular > tolerance * singular[0]
    return adjoint(right[is_kept]) / singular[is_kept]
