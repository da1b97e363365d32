"""The even lattice on which the covariance is Toeplitz, and the samples' place on it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import i0

from ..._dictionary.band import Band
from ..._dictionary.fourier import FourierDictionary
from ..._linalg import adjoint
from ..._typing import Array

# Up to this size the samples' own lattice is used even for a narrow band, because it is exact.
_ALWAYS_EXACT = 128
_OVERSAMPLING = 1.25
_NULL = 1e-8
# A Kaiser-windowed sinc over this many Nyquist intervals each way is good to about 1e-3.
_HALF_LENGTH, _KAISER_BETA = 10, 6.0


def kaiser_sinc(offset: Array, reach: int, bandwidth: float, beta: float) -> Array:
    """The interpolation kernel, at offsets in lattice steps; zero beyond `reach`."""
    taper = i0(beta * np.sqrt((1 - (offset / reach) ** 2).clip(0))) / i0(beta)
    return taper * np.sinc(offset * bandwidth) * (np.abs(offset) <= reach)


def positive_spectrum(gram: Array) -> tuple[Array, Array]:
    """The eigenvalues that are more than rounding error, and their eigenvectors."""
    values, vectors = np.linalg.eigh(gram)
    is_seen = values > _NULL * values[-1]
    return values[is_seen], vectors[:, is_seen]


@dataclass(frozen=True)
class Lattice:
    """`size` times, `step` apart, that carry one Nyquist zone of frequencies around `center`."""

    size: int
    step: float
    center: float  # of the zone; for real y, zero stands for the first zone
    is_exact: bool

    @classmethod
    def choose(cls, band: Band) -> "Lattice":
        """The samples' own lattice, or a virtual one that oversamples the band."""
        middle, width = (band.low + band.high) / 2, _OVERSAMPLING * (band.high - band.low)
        center, rate = middle, width
        if not band.is_signed:
            # A real band is sampled in the highest Nyquist zone that has room for it.
            zone = math.floor(middle / width - 0.5)
            center, rate = (
                (middle, 2 * middle / (zone + 0.5))
                if zone > 0
                else (0.0, 2 * _OVERSAMPLING * band.high)
            )
        lattice = cls(0, 1 / rate, center, is_exact=False)
        size = math.floor(band.span * rate) + 2 * lattice._reach(band.is_signed)
        lattice = cls(size, 1 / rate, center, is_exact=False)
        if band.sampling_rate is not None:
            own_size = round(band.span * band.sampling_rate) + 1
            if own_size <= max(size, _ALWAYS_EXACT):
                lattice = cls(own_size, 1 / band.sampling_rate, 0.0, is_exact=True)
        return lattice

    def interpolator(self, t: Array, is_complex: bool) -> sparse.csr_array:
        """S, such that a sinusoid of the band on the lattice times S is that sinusoid at t."""
        position = (t - t[0]) / self.step
        if self.is_exact:
            columns, values = np.rint(position)[:, None], np.ones((len(t), 1))
        else:
            reach = self._reach(is_complex)
            columns = np.floor(position)[:, None].clip(max=self.size - 2 * reach) + np.arange(
                2 * reach
            )
            offset = position[:, None] + reach - 1 - columns
            values = kaiser_sinc(offset, reach, _HALF_LENGTH / reach, _KAISER_BETA)
            if is_complex:
                values = values * np.exp(2j * np.pi * self.center * t)[:, None]
            else:
                values = values * np.cos(2 * np.pi * self.center * self.step * offset)
        starts = np.arange(len(t) + 1) * values.shape[1]
        return sparse.csr_array(
            (values.ravel(), columns.astype(int).ravel(), starts), shape=(len(t), self.size)
        )

    def in_band(self, turns: Array, band: Band) -> Array:
        """The distinct frequencies of the band that advance by `turns` cycles per step."""
        frequencies, is_inside = self.frequencies(turns, band)
        return np.unique(frequencies[is_inside])

    def frequencies(self, turns: Array, band: Band) -> tuple[Array, Array]:
        """A frequency for each of `turns`, and whether it is in the band and no mirror image."""
        frequencies, rate = turns / self.step, 1 / self.step
        if self.is_exact:
            images = np.fmin.reduce(band.exact_aliases(frequencies), axis=1)
            frequencies = np.where(np.isnan(images), frequencies, images)
        elif band.is_signed:
            frequencies = frequencies + self.center
        elif self.center:
            zone = math.floor(2 * self.center / rate)
            frequencies = math.ceil(zone / 2) * rate + (-1) ** zone * frequencies
        slack = 0.5 / band.span
        is_inside = (frequencies >= band.low - slack) & (frequencies <= band.high + slack)
        return band.confine(frequencies), is_inside & ((turns >= 0) | band.is_signed)

    def _reach(self, is_complex: bool) -> int:
        """Half the kernel's length. A real zone above the first has two edges in half the room."""
        return _HALF_LENGTH * (2 if self.center and not is_complex else 1)


class LatticeSampler:
    """The `Sampler` of one lattice that carries the whole band."""

    n_blocks = 1

    def __init__(self, lattice: Lattice, dictionary: FourierDictionary) -> None:
        self.size, self.dtype = lattice.size, np.dtype(complex if dictionary.is_complex else float)
        interpolator = lattice.interpolator(dictionary.t, dictionary.is_complex)
        self._matrix = interpolator.multiply(np.sqrt(dictionary.noise.weight)[:, None]).tocsr()
        self._adjoint, self._dictionary = self._matrix.conj().T.tocsr(), dictionary
        self.unprojected_normal = (self._adjoint @ self._matrix).toarray()

    def to_samples(self, z: Array) -> Array:
        return self._dictionary.project(self._matrix @ z[0])

    def to_lattices(self, signal: Array) -> Array:
        return (self._adjoint @ self._dictionary.project(signal))[None]

    def spectrum(self) -> tuple[Array, Array]:
        overlap = self._adjoint @ self._dictionary.nuisance.matrix
        return positive_spectrum(self.unprojected_normal - overlap @ adjoint(overlap))
