"""The Fourier dictionary, which is never held as a matrix."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._linalg import adjoint
from .._noise.base import Noise
from .._noise.offsets import Design, LabelledColumns, Offsets
from .._typing import Array
from .atoms import from_phasors, sinusoids, stacked, to_phasors
from .band import Band
from .base import Dictionary
from .combinations import NO_COMBINATIONS, Combinations
from .component import MovingComponent
from .expected import NOTHING_EXPECTED, Expected
from .family import Family
from .line import Line
from .nearby import products_near
from .stored import StoredLines
from .sums import Products, Sums
from .surroundings import Surroundings
from .tables import DataTable, KnownLines, Tables
from .transform import GridTransform
from .window import Window

_ACCURACY, _FOR_PEAKS = 1e-12, 1e-5
# From about this many samples on, interpolating a table beats summing over them.
LONG_SERIES = 1500
_SMOOTH_BAND = 2.0  # a half width, in units of 1/T
# In samples times lines squared, with a few more lines than there are: a fit worth approximating,
# and one that is so even where the approximation is poor.
_DEAR_FIT, _DEAREST_FIT, _NEW_LINES = 1e6, 1e8, 6
_MOST_TABLE_ENTRIES = 30_000_000
_BATCH = 16  # known lines that are projected together
_NO_LINES: Array = np.empty(0)
_HIDDEN = 3e-6  # of an atom's norm: any less is not seen by the samples


def with_known_lines(basis: Design, atoms: Array, known: Array, noise: Noise) -> Design:
    """Extend a basis, orthonormal once whitened, by the known lines' atoms of unit size."""
    if isinstance(basis, LabelledColumns):
        atoms = Offsets(noise, basis.labels).removed_from(atoms)
        others = with_known_lines(basis.others, atoms, known, noise)
        assert isinstance(others, np.ndarray)
        return replace(basis, others=others)
    width = atoms.shape[1] // max(len(known), 1)

    def beside(columns: Array, basis: Array) -> Array:
        for _ in range(2):  # the second pass removes the first one's rounding error
            columns = columns - basis @ (
                adjoint(basis) @ noise.whiten_adjoint(noise.whiten(columns))
            )
        return columns

    for start in range(0, len(known), _BATCH):
        batch = beside(atoms[:, start * width : (start + _BATCH) * width], basis)
        added = batch[:, :0]
        for frequency, own in zip(
            known[start:], np.hsplit(batch, batch.shape[1] // width), strict=False
        ):
            own = beside(own, added)
            _, sizes, right = np.linalg.svd(noise.whiten(own), full_matrices=False)
            if sizes[0] < _HIDDEN:
                raise ValueError(
                    f"known_frequencies lists {frequency:g}, which on these times cannot be told "
                    "from the trend, the covariates or the frequencies before it. Leave it out."
                )
            is_seen = sizes >= _HIDDEN
            added = np.hstack([added, own @ adjoint(right[is_seen]) / sizes[is_seen]])
        basis = np.hstack([basis, added])
    return basis


class FourierDictionary(Dictionary):
    """A cosine and sine pair (real y) or a cisoid (complex y) at each frequency of a grid.

    Its Gram matrices, rows and norms are for solvers, and so for independent noise.
    """

    is_grid = True
    component: MovingComponent

    def __init__(
        self,
        t: Array,
        noise: Noise,
        fixed: Design,
        band: Band,
        component: MovingComponent | None = None,
        known: Array = _NO_LINES,
    ) -> None:
        """The last columns of `fixed` are the atoms of any `known` lines in the band, over √n."""
        self._known = known
        self.t, self.band, self._line = t, band, Line(t, band)
        self.component = component or self._line
        self._transform = GridTransform(t, band.first, band.size, band.resolution, _ACCURACY)
        self._by_channel: list[tuple[Array, GridTransform]] = []  # shared with all views
        super().__init__(band.size, self._line.width, noise, fixed, band.is_signed)

    def _adopt(self, noise: Noise) -> None:
        super()._adopt(noise)
        self.surroundings = Surroundings(self.t, noise, self.band)
        known = None
        if len(self._known):
            assert isinstance(self.fixed, np.ndarray)
            known = KnownLines(self._known, self.fixed, self.nuisance.mixing)
        self._tables = Tables(self.t, noise, self.nuisance, self.band.with_all_expected, known)
        has_tables = self.component is self._line and self._prefers_tables(1)
        self.window = Window(self.t, noise, self.band, tables=self._tables if has_tables else None)

    def under(self, noise: Noise, fixed: Design | None = None) -> "FourierDictionary":
        view = self
        if fixed is not None and len(self._known):
            view = copy.copy(self)
            view._known = self._known[:0]
        return Dictionary.under(view, noise, fixed)

    @property
    def n_distinct(self) -> int:
        # Repeats of a time measure the noise, and say no more of a frequency.
        return int(np.count_nonzero(np.diff(self.t))) + (self.fixed.shape[1] == 0)

    @property
    def combinations(self) -> Combinations:
        return self.band.combinations

    @property
    def expected(self) -> Expected:
        return self.band.expected

    def for_solver(self, signal: Array) -> tuple["FourierDictionary", Array]:
        view, signal = super().for_solver(signal)
        view = view.of_lines()  # whatever the model is made of, solvers propose free lines
        if len(self.expected) or len(self.band.combinations.modes):
            free = replace(self.band, expected=NOTHING_EXPECTED, combinations=NO_COMBINATIONS)
            view = view.in_band(free)
        return view, signal

    def in_band(self, band: Band) -> "FourierDictionary":
        """A view on the same grid, with other rules for its lines."""
        view = copy.copy(self)
        view.band, view._line = band, Line(self.t, band)
        is_line = self.component is self._line
        view.component = view._line if is_line else self.component.on(self.t, band)
        return view

    def unbounded(self) -> "FourierDictionary":
        """A view whose components may leave the band. It is for sums over the samples only."""
        return self.of_kind(self.component.on(self.t, self.surroundings.unbounded))

    def of_kind(self, component: MovingComponent) -> "FourierDictionary":
        """A view whose models are made of another component."""
        view = copy.copy(self)
        view.component = component
        return view

    def window_of(self, location: Array) -> Window:
        """The one that a single component has."""
        return self.window.damped(self.component.trial_width(location))

    def of_lines(self) -> "FourierDictionary":
        """A view whose components are free lines."""
        return self if self.component is self._line else self.of_kind(self._line)

    def shortcut(self, y: Array) -> Callable[[Array, bool], Products] | None:
        if isinstance(self.component, Family):
            return self._shortcut_for_families(self.component, y)
        if self.component is not self._line:
            return None
        if self._prefers_tables(y.shape[1]):
            return self._tables.lookup(y, self.expected)
        is_dear = self.expected and self.n_samples >= LONG_SERIES
        return StoredLines(self, self._line, y) if is_dear else None

    def _shortcut_for_families(
        self, family: Family, y: Array
    ) -> Callable[[Array, bool], Products] | None:
        """Harmonics are lines, so the tables serve them while they are in the band."""
        if len(family.channels) > 1 or self.expected or not self._prefers_tables(y.shape[1]):
            return None
        look_up, band = self._tables.lookup(y, self.expected), self.band

        def products(location: Array, with_slopes: bool) -> Products:
            frequencies = family.terms(location).frequency
            if len(frequencies) and band.low <= frequencies.min() <= frequencies.max() <= band.high:
                return look_up(frequencies, with_slopes)
            return self.sums(location).products(y)

        return products

    def shortcut_near(
        self, y: Array, location: Array, coef: Array
    ) -> Callable[[Array, bool], Products] | None:
        work = self.n_samples * (len(location) + _NEW_LINES) ** 2
        if self.noise.is_independent or self.component is not self._line or work <= _DEAR_FIT:
            return None
        if self.expected.jumps(location).any():  # whitening makes more of a jump than of the line
            return None
        # A band of noise that is hardly wider than a line does more to it than scale it.
        bands = (term for term in self.noise.terms if not term.is_symmetric)
        if work < _DEAREST_FIT and any(
            each.width * self.band.span < _SMOOTH_BAND for each in bands
        ):
            return None
        view, band = self.under_independent_noise(), self.band.with_all_expected
        if not view._prefers_tables(2 * y.shape[1]):
            return None

        def table_of(dictionary: Dictionary, signal: Array) -> DataTable:
            return DataTable.of(self.t, dictionary.noise, signal, band)

        tables = view._tables, table_of, self.window.response
        # A rival without lines is often turned down before any fit needs the tables.
        products = cache(partial(products_near, self, view, *tables, y, location, coef))
        return lambda location, with_slopes: products()(location, with_slopes)

    def sums_by_channel(self, signal: Array, channel: Array) -> Array:
        """Roughly, the transform of each channel's own rows: (n_channels, n_groups, n_targets)."""
        band, pull = self.band, self.noise.whiten_adjoint(signal).conj()
        if not self._by_channel:
            grid, ends = (band.first, band.size, band.resolution), np.bincount(channel).cumsum()
            for rows in np.split(np.argsort(channel, kind="stable"), ends[:-1]):
                self._by_channel.append((rows, GridTransform(self.t[rows], *grid, _FOR_PEAKS)))
        return np.array([own.to_grid(pull[rows]) for rows, own in self._by_channel])

    def neighbours(self, support: Array, reach: int = 1) -> Array:
        indices = (support[:, None] + np.arange(-reach, reach + 1)).ravel()
        if self.band.period is not None:
            return np.unique(indices % self.n_groups)
        return np.unique(indices.clip(0, self.n_groups - 1))

    def locations(self, support: Array) -> Array:
        return self.band.frequencies(support)

    def _prefers_tables(self, n_targets: int = 0) -> bool:
        """Whether tables apply, are faster than sums over the samples, and fit in memory."""
        applies = self.n_samples >= LONG_SERIES and self.noise.is_independent
        return applies and self._tables.n_entries(n_targets) <= _MOST_TABLE_ENTRIES

    def _grid_sums(self, support: Array) -> Sums:
        return Sums(self._line, self.locations(support), self.noise, self.nuisance)

    def _peaks(self, strength: Array, candidates: Array) -> Array:
        height = strength[candidates]
        left, right = (strength.take(candidates + step, mode="clip") for step in (-1, 1))
        return candidates[(height >= left) & (height >= right)]

    def _correlate(self, signal: Array) -> Array:
        sums = self._transform.to_grid(self.noise.whiten_adjoint(signal).conj())
        if self.is_complex:
            return sums.conj()[:, None]
        if sums.shape[1] == 1:
            return sums.reshape(-1).view(float).reshape(-1, 2, 1)  # spares a copy of the grid
        return from_phasors(sums.conj(), is_complex=False)

    def _synthesize(self, support: Array, coef: Array) -> Array:
        # Measured: a transform costs about as much as 10 atoms per sample and 5 per grid point.
        if len(support) * self.n_samples <= 10 * self.n_samples + 5 * self.n_groups:
            return self._grid_sums(support).synthesize(stacked(coef))
        phasors = np.zeros((self.n_groups, coef.shape[2]), complex)
        phasors[support] = to_phasors(coef)
        signal = self._transform.to_times(phasors)
        return self.noise.whiten(signal if self.is_complex else signal.real)

    def _atom_rows(self, support: Array) -> Callable[[Array], Array]:
        frequencies, root_weight = self.locations(support), np.sqrt(self.noise.weight)
        if self._prefers_tables():
            overlap = self._tables.overlaps(frequencies, 1)[0]
        else:
            overlap = self._grid_sums(support).correlate(self.nuisance.matrix)

        def rows_of(rows: Array) -> Array:
            atoms = sinusoids(self.t[rows], frequencies, self.is_complex)
            atoms *= root_weight[rows, None]
            return atoms - np.dot(self.nuisance.matrix[rows], adjoint(overlap))

        return rows_of

    def _gram(self, support: Array) -> Array:
        if not self._prefers_tables():
            return self._grid_sums(support).products(np.empty((self.n_samples, 0))).gram
        frequencies = self.locations(support)
        overlap = self._tables.overlaps(frequencies, 1)[0]
        gram = self._tables.window.grams(frequencies, 1, self.band.resolution)[0]
        return gram - overlap @ adjoint(overlap)

    def _squared_norms(self) -> Array:
        norms = np.full((self.n_groups, self.width), self.n_samples / self.width)
        if not self.is_complex:
            band = self.band
            doubled = GridTransform(self.t, band.first, band.size, 2 * band.resolution, _ACCURACY)
            norms += doubled.to_grid(self.noise.weight[:, None]).real * np.array([0.5, -0.5])
        for column in self.nuisance.matrix.T:
            norms -= np.abs(self._correlate(column[:, None])[:, :, 0]) ** 2
        return norms
