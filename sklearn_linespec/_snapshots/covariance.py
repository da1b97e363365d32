"""The sensors' sample covariance, and what a source adds to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from .._dictionary.band import Band
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint
from .._search.significance import Search
from .._typing import Array

_UNLIMITED = np.array([1e9])  # degrees of freedom: the snapshots tell the noise's level
LEAST_NOISE = 1e-10  # of the mean power: below it, the covariance has lost its digits


@dataclass(frozen=True, eq=False)
class SampleCovariance:
    """Of the weighted sensors, in the directions that the trend and the covariates leave free."""

    dictionary: FourierDictionary
    basis: Array  # of those directions, times the matrix that whitens
    matrix: Array  # with a mean power of 1
    power: float  # by which it was divided
    n_snapshots: float  # as many Gaussian ones would tell as much
    false_alarm: float
    known_noise: float | None  # its variance, in the units of `matrix`

    @classmethod
    def of(
        cls, dictionary: FourierDictionary, y: Array, false_alarm: float, noise: float | None
    ) -> "SampleCovariance":
        free = null_space(adjoint(dictionary.nuisance.matrix)) if dictionary.nuisance.rank else None
        basis = dictionary.noise.whiten(np.eye(len(y), dtype=complex))
        basis = basis if free is None else adjoint(free) @ basis
        values = basis @ y
        power = float(np.mean(np.abs(values) ** 2))
        matrix = values @ adjoint(values) / (power * y.shape[1])
        count = y.shape[1] / max(_kurtosis(values, matrix * power), 1.0)
        noise = noise and max(noise / power, LEAST_NOISE)
        return cls(dictionary, basis, matrix, power, count, false_alarm, noise)

    @property
    def band(self) -> Band:
        return self.dictionary.band

    @property
    def size(self) -> int:
        return len(self.matrix)

    @property
    def offset(self) -> float:
        """What a model's cost lacks to be compared with one under another noise."""
        return self.n_snapshots * (self.size * np.log(self.power) + self.dictionary.log_determinant)

    def steering(self, frequencies: Array) -> tuple[Array, Array]:
        """The sources' columns, and their derivatives in the frequency times T."""
        t = self.dictionary.t[:, None]
        columns = np.exp(2j * np.pi * t * frequencies)
        return self.basis @ columns, self.basis @ (columns * (2j * np.pi * t / self.band.span))

    @cached_property
    def grid(self) -> tuple[Array, Array]:
        """The band's frequencies where a source may be, and their columns."""
        frequencies = np.unique(self.band.confine(self.band.frequencies()))
        return frequencies, self.steering(frequencies)[0]

    @cached_property
    def search(self) -> Search:
        return Search.of(self.dictionary)

    @cached_property
    def source_price(self) -> float:
        """A power is one parameter, so its evidence is half of a χ² with one degree of freedom."""
        return float(self.search.threshold(self.false_alarm, _UNLIMITED, 0.5)[0])

    def chances(self, evidence: Array) -> tuple[Array, Array]:
        """The false alarms and the p-values of sources."""
        anywhere = self.search.false_alarm(evidence, _UNLIMITED[0], 0.5)
        return anywhere, Search(1, 0.0).false_alarm(evidence, _UNLIMITED[0], 0.5)


def _kurtosis(values: Array, covariance: Array) -> float:
    """Mardia's, over what Gaussian snapshots give. Snapshots of unlike sizes tell less."""
    size, count = values.shape
    inverse = np.linalg.inv(covariance + LEAST_NOISE * np.trace(covariance) * np.eye(size))
    distances = np.einsum("nl,nl->l", values.conj(), inverse @ values).real
    return float(np.mean(distances**2) / (size * (size + 1)) * (count + 1) / count)
