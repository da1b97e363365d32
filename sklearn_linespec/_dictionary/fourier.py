"""The Fourier dictionary, which is never held as a matrix."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._input.series import Series
from .._typing import Array
from .atoms import Atoms, adjoint, from_phasors, sinusoids, to_phasors
from .band import Band
from .base import Dictionary
from .baseline import Baseline
from .tables import DataTable, WindowTable, table_size
from .transform import GridTransform

_ACCURACY = 1e-12
# From about this many samples on, interpolating a table beats summing over them.
_TABULATED_SAMPLES = 1500
_MOST_TABLE_ENTRIES = 30_000_000
_HIDDEN = 3e-6  # of an atom's norm: any less is not seen by the samples
_LOWEST_SIDELOBE = 0.2
_N_SIDELOBES = 4


class Sampling:
    """Times, weights and band, with the transforms and tables that depend on nothing else."""

    def __init__(self, t: Array, root_weight: Array, nuisance: Array, band: Band) -> None:
        self._t, self._root_weight, self._nuisance, self._band = t, root_weight, nuisance, band

    @cached_property
    def transform(self) -> GridTransform:
        band = self._band
        return GridTransform(self._t, band.first, band.size, band.resolution, _ACCURACY)

    @cached_property
    def window_table(self) -> WindowTable:
        return WindowTable(self._t, self._root_weight**2, self._band)

    @cached_property
    def nuisance_table(self) -> DataTable:
        return DataTable(self._t, self._root_weight, self._nuisance, self._band)

    @cached_property
    def window_power(self) -> Array:
        """|W|², to three digits, at 0, 1, 2, … grid steps, as far as aliases in the band reach."""
        band = self._band
        mirrors_matter = not band.is_signed and band.first <= band.size
        size = 2 * (band.first + band.size) if mirrors_matter else band.size
        transform = GridTransform(self._t, 0, size, band.resolution, 1e-4)
        window = transform.to_grid(self._root_weight[:, None] ** 2 / len(self._t))[:, 0]
        return window.real**2 + window.imag**2

    @cached_property
    def sidelobes(self) -> tuple[Array, Array]:
        """The offsets and powers of the window's highest peaks outside its main lobe."""
        power, band = self.window_power, self._band
        high = np.flatnonzero(power[1:-1] > _LOWEST_SIDELOBE) + 1
        peaks = high[(power[high] >= power[high - 1]) & (power[high] > power[high + 1])]
        if band.period is not None:
            peaks = peaks[peaks <= band.size // 2]  # the rest are their mirror images
        peaks = peaks[np.argsort(-power[peaks], kind="stable")[:_N_SIDELOBES]]
        left, top, right = (power[peaks + side] for side in (-1, 0, 1))
        shift = 0.5 * (left - right) / (left - 2 * top + right)
        return (peaks + shift) * band.resolution, top


class FourierDictionary(Dictionary):
    """A cosine and sine pair (real y) or a cisoid (complex y) at each frequency of a grid.

    The methods ending in `_at` take any frequencies of the band, and ignore `rescaled`.
    """

    is_grid = True

    def __init__(self, t: Array, root_weight: Array, nuisance: Array, band: Band) -> None:
        width = 1 if band.is_signed else 2
        super().__init__(band.size, width, root_weight, nuisance, band.is_signed)
        self.t, self.band = t, band
        self.sampling = Sampling(t, root_weight, nuisance, band)  # shared with rescaled views

    @classmethod
    def for_series(
        cls, series: Series, band: Band, baseline: Baseline, known: Array
    ) -> "FourierDictionary":
        """The dictionary with the baseline and the known lines projected out."""
        root_weight = np.sqrt(series.weight)
        nuisance = root_weight[:, None] * baseline.basis(series.t, series.covariates)
        atoms = (
            sinusoids(series.t, known, band.is_signed) * root_weight[:, None] / len(series.t) ** 0.5
        )
        for frequency, own in zip(known, np.hsplit(atoms, max(len(known), 1)), strict=False):
            for _ in range(2):  # the second pass removes the first one's rounding error
                own = own - nuisance @ (adjoint(nuisance) @ own)
            vectors, sizes, _ = np.linalg.svd(own, full_matrices=False)
            if sizes[0] < _HIDDEN:
                raise ValueError(
                    f"known_frequencies lists {frequency:g}, which on these times cannot be told "
                    "from the trend, the covariates or the frequencies before it. Leave it out."
                )
            nuisance = np.hstack([nuisance, vectors[:, sizes >= _HIDDEN]])
        return cls(series.t, root_weight, nuisance, band)

    def prefers_tables(self, n_targets: int = 0) -> bool:
        """Whether tables are faster than sums over the samples, and fit in memory."""
        entries = table_size(self.band) * (2 + self.nuisance.shape[1] + n_targets)
        return self.n_samples >= _TABULATED_SAMPLES and entries <= _MOST_TABLE_ENTRIES

    def atoms_at(self, frequencies: Array) -> Atoms:
        """Weighted sinusoids, not yet projected."""
        return Atoms(self.t, self.root_weight, frequencies, self.is_complex)

    def synthesize_at(self, frequencies: Array, coef: Array) -> Array:
        """The weighted and projected signal of some lines."""
        return self.project(self.atoms_at(frequencies).synthesize(coef))

    def gram_at(self, frequencies: Array, grid_step: float | None = None) -> Array:
        """The Gram matrix of weighted and projected sinusoids."""
        if self.prefers_tables():
            gram = self.sampling.window_table.grams(frequencies, 1, grid_step)[0]
            overlap = self.sampling.nuisance_table.products(frequencies, 1)[0]
        else:
            gram, overlap = self.atoms_at(frequencies).products(self.nuisance)
        return gram - overlap @ adjoint(overlap)

    def neighbours(self, support: Array, reach: int = 1) -> Array:
        indices = (support[:, None] + np.arange(-reach, reach + 1)).ravel()
        if self.band.period is not None:
            return np.unique(indices % self.n_groups)
        return np.unique(indices.clip(0, self.n_groups - 1))

    def locations(self, support: Array) -> Array:
        return self.band.frequencies(support)

    def _peaks(self, strength: Array, candidates: Array) -> Array:
        height = strength[candidates]
        left, right = (strength.take(candidates + step, mode="clip") for step in (-1, 1))
        return candidates[(height >= left) & (height >= right)]

    def _correlate(self, signal: Array) -> Array:
        sums = self.sampling.transform.to_grid(self.root_weight[:, None] * signal.conj())
        if self.is_complex:
            return sums.conj()[:, None]
        if sums.shape[1] == 1:
            return sums.reshape(-1).view(float).reshape(-1, 2, 1)  # spares a copy of the grid
        return from_phasors(sums.conj(), is_complex=False)

    def _synthesize(self, support: Array, coef: Array) -> Array:
        # Measured: a transform costs about as much as 10 atoms per sample and 5 per grid point.
        if len(support) * self.n_samples <= 10 * self.n_samples + 5 * self.n_groups:
            return self.atoms_at(self.locations(support)).synthesize(coef)
        phasors = np.zeros((self.n_groups, coef.shape[2]), complex)
        phasors[support] = to_phasors(coef)
        signal = self.sampling.transform.to_times(phasors)
        return self.root_weight[:, None] * (signal if self.is_complex else signal.real)

    def _atom_rows(self, support: Array) -> Callable[[Array], Array]:
        frequencies = self.locations(support)
        if self.prefers_tables():
            overlap = self.sampling.nuisance_table.products(frequencies, 1)[0]
        else:
            overlap = self.atoms_at(frequencies).correlate(self.nuisance)

        def rows_of(rows: Array) -> Array:
            atoms = sinusoids(self.t[rows], frequencies, self.is_complex)
            atoms *= self.root_weight[rows, None]
            return atoms - np.dot(self.nuisance[rows], adjoint(overlap))

        return rows_of

    def _gram(self, support: Array) -> Array:
        return self.gram_at(self.locations(support), self.band.resolution)

    def _squared_norms(self) -> Array:
        norms = np.full((self.n_groups, self.width), self.n_samples / self.width)
        if not self.is_complex:
            band = self.band
            doubled = GridTransform(self.t, band.first, band.size, 2 * band.resolution, _ACCURACY)
            norms += doubled.to_grid(self.root_weight[:, None] ** 2).real * np.array([0.5, -0.5])
        for column in self.nuisance.T:
            norms -= np.abs(self._correlate(column[:, None])[:, :, 0]) ** 2
        return norms
