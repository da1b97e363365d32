"""From a covariance to lines: the order by SORTE, the frequencies by root-MUSIC."""

from collections.abc import Iterator

import numpy as np

from ..._linalg import adjoint
from ..._typing import Array

_ZERO = 1e-3  # an eigenvalue under this share of the largest is zero to the solver's accuracy


def sorte(eigenvalues: Array) -> int:
    """The number of eigenvalues, given in falling order, that stand above the rest."""
    rank = int(np.count_nonzero(eigenvalues > _ZERO * eigenvalues[0]))
    gaps = -np.diff(eigenvalues)
    # The gaps among the trailing zeros have no variance, which would attract the choice.
    highest = min(max(rank // 2, min(rank, 4)), len(gaps) - 2)
    if highest < 1:
        return min(rank, 1)
    spreads = np.array([gaps[start:].var() for start in range(highest + 1)])
    return 1 + int(np.argmin(spreads[1:] / spreads[:-1].clip(1e-300)))


def root_music(signal_space: Array) -> Array:
    """Turns per step of the cisoids that an orthonormal basis spans best, one per column."""
    size, order = signal_space.shape
    projector = np.eye(size) - signal_space @ adjoint(signal_space)
    roots = np.roots([projector.trace(lag) for lag in range(size - 1, -size, -1)])
    # Roots come in pairs mirrored in the unit circle. On the circle, rounding splits a double
    # root either way, so both are brought inside and each is averaged with its partner.
    roots = roots[roots != 0]
    roots = np.where(np.abs(roots) > 1, 1 / roots.conj(), roots)
    turns: list[float] = []
    while len(turns) < order and len(roots) > 1:
        pair = np.argsort(np.abs(roots - roots[np.abs(roots).argmax()]))[:2]
        turns.append(np.angle(roots[pair].sum()) / (2 * np.pi))
        roots = np.delete(roots, pair)
    return np.array(turns)


def atoms_of(covariances: Array) -> Iterator[tuple[Array, Array]]:
    """For each Toeplitz matrix of a stack: the turns per step of all its atoms, and their sizes.

    The turns come from ESPRIT, which costs less than root-MUSIC and is exact at the full rank.
    """
    all_values, all_vectors = np.linalg.eigh(covariances)
    size = all_values.shape[1]
    for values, vectors in zip(all_values, all_vectors, strict=True):
        order = min(np.count_nonzero(values > _ZERO * all_values.max()), size - 1)
        basis = vectors[:, size - order :]
        shift = np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]
        angles = np.angle(np.linalg.eigvals(shift))
        atoms = np.exp(1j * np.outer(np.arange(size), angles))
        mix = np.linalg.lstsq(atoms, basis, rcond=None)[0]
        yield angles / (2 * np.pi), np.abs(mix) ** 2 @ values[size - order :]
