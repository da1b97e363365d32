"""Narrow windows of the band, each with a small virtual lattice of its own."""

from functools import cache, cached_property

import numpy as np

from ..._dictionary.atoms import cisoids, row_blocks
from ..._dictionary.band import Band
from ..._dictionary.fitter import Fitter
from ..._dictionary.fourier import FourierDictionary
from ..._linalg import adjoint
from ..._typing import Array
from .lattice import kaiser_sinc, positive_spectrum

# Frequencies are in units of 1/T here, and times in units of T.
HALF_WIDTH = 1.5
_RATE = 4 * HALF_WIDTH  # twice oversampled
_REACH, _KAISER_BETA = 4, 5.4  # good to about 1e-3
SIZE = round(_RATE) + 2 * _REACH
# Any sinusoid of a window is a mix of these, to the same accuracy. So the dictionary can give all
# inner products, from its tables if the series is long.
_NODES = HALF_WIDTH * np.cos(np.linspace(0, np.pi, 10))
_SMALLEST_MIX = 1e-3


@cache
def _mixing() -> Array:
    """(n_nodes, SIZE): each lattice point's interpolation kernel, as a mix of the nodes."""
    t = np.linspace(-0.5, 0.5, 101)
    offset = t[:, None] * _RATE - (np.arange(SIZE) - (SIZE - 1) / 2)
    kernel = kaiser_sinc(offset, _REACH, 1.0, _KAISER_BETA)
    return np.linalg.lstsq(cisoids(t, _NODES), kernel, rcond=_SMALLEST_MIX)[0]


def centered_in(band: Band, frequencies: Array) -> Array:
    """The centres of windows around some frequencies, moved so that they lie within the band."""
    margin = HALF_WIDTH / band.span
    return frequencies.clip(band.low + margin, band.high - margin)


def frequencies_in(band: Band, center: float, turns: Array) -> Array:
    """The frequencies that advance by `turns` cycles per step of a window's lattice."""
    return center + turns * _RATE / band.span


class WindowSampler:
    """The `Sampler` of some windows. `gains` multiply their atoms, which lowers their penalty."""

    size, dtype = SIZE, np.dtype(complex)

    def __init__(self, dictionary: FourierDictionary, centers: Array, gains: Array) -> None:
        self._dictionary, self._centers, self._gains = dictionary, centers, gains
        self.n_blocks = len(centers)

    def to_samples(self, z: Array) -> Array:
        blocks = [
            np.einsum("nk,knt->nt", carriers, kernel @ z) for _, carriers, kernel in self._factors
        ]
        signal, dictionary = np.concatenate(blocks), self._dictionary
        return dictionary.project(
            dictionary.noise.whiten(signal if dictionary.is_complex else signal.real)
        )

    def to_lattices(self, signal: Array) -> Array:
        signal = self._dictionary.noise.whiten_adjoint(self._dictionary.project(signal)).conj()
        z = np.zeros((signal.shape[1], self.n_blocks, SIZE), complex)
        for rows, carriers, kernel in self._factors:
            z += carriers.T @ (signal[rows].T[:, :, None] * kernel)
        return z.conj().transpose(1, 2, 0)

    def spectrum(self) -> tuple[Array, Array]:
        # SᴴS and SSᴴ have the same eigenvalues, and the cost is the cube of the size.
        dictionary = self._dictionary
        is_wide = dictionary.n_samples < self.n_blocks * len(_NODES) * dictionary.width
        return self._spectrum_by_samples() if is_wide else self._spectrum_by_nodes()

    def _spectrum_by_samples(self) -> tuple[Array, Array]:
        dictionary = self._dictionary
        matrix = np.concatenate(
            [carriers[:, :, None] * kernel[:, None] for _, carriers, kernel in self._factors]
        ).reshape(dictionary.n_samples, -1)
        matrix = matrix if dictionary.is_complex else matrix.view(float)
        matrix = dictionary.project(dictionary.noise.whiten(matrix))
        values, vectors = positive_spectrum(matrix @ adjoint(matrix))
        return values, adjoint(matrix) @ (vectors / np.sqrt(values))

    def _spectrum_by_nodes(self) -> tuple[Array, Array]:
        dictionary, mixing = self._dictionary, _mixing()
        nodes = (self._centers[:, None] + _NODES / dictionary.band.span).ravel()
        gram = Fitter(dictionary, np.empty((dictionary.n_samples, 0))).products(nodes).gram
        if not dictionary.is_complex:
            mixing = np.kron(mixing.real, np.eye(2)) + np.kron(mixing.imag, [[0, 1], [-1, 0]])
        # A lattice has more points than its window has directions, and only those need solving.
        left, sizes, right = np.linalg.svd(mixing, full_matrices=False)
        is_used = sizes > 1e-8 * sizes[0]
        mixing = self._gains[:, None, None] * (left * sizes)[:, is_used]
        for _ in range(2):
            gram = adjoint(_by_block(adjoint(mixing), gram))
        values, vectors = positive_spectrum(gram)
        return values, _by_block(adjoint(right[is_used]), vectors)

    @cached_property
    def _factors(self) -> list[tuple[slice, Array, Array]]:
        """By rows: each window's carrier, and the kernel that all share."""
        t, nodes = self._dictionary.t, _NODES / self._dictionary.band.span
        return [
            (
                rows,
                cisoids(t[rows], self._centers) * self._gains,
                cisoids(t[rows], nodes) @ _mixing(),
            )
            for rows in row_blocks(len(t), self.n_blocks + SIZE)
        ]


def _by_block(blocks: Array, matrix: Array) -> Array:
    """A block-diagonal matrix times a matrix."""
    return (blocks @ matrix.reshape(-1, blocks.shape[-1], matrix.shape[1])).reshape(
        -1, matrix.shape[1]
    )
