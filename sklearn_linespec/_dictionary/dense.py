"""A dictionary whose atoms are the columns of a given matrix."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from .._input.parameters import check_integer
from .._noise.base import Noise
from .._typing import Array
from .atoms import stacked
from .base import Dictionary
from .component import JITTER, Component


def group_members(groups: Any, n_columns: int) -> Array:
    """(n_groups, width) column indices; smaller groups are padded with `n_columns`."""
    if groups is None or np.ndim(groups) == 0:
        check_integer("groups", groups, 1, also=[None])
        width = int(groups) if isinstance(groups, Integral) else 1
        if n_columns % width:
            raise ValueError(
                f"groups={width} does not divide the {n_columns} columns of X. Pass a block "
                "size that does, or one label per column, as when a transformer passes covariates "
                "through after its cosine and sine pairs."
            )
        return np.arange(n_columns).reshape(-1, width)
    if np.shape(groups) != (n_columns,):
        raise ValueError(
            f"groups has shape {np.shape(groups)}, but X has {n_columns} columns. Pass one label "
            "per column, or a block size."
        )
    groups = np.asarray(groups)
    groups = groups.astype(str) if groups.dtype == object else groups
    _, labels, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    members = np.full((len(sizes), sizes.max()), n_columns)
    members[np.arange(sizes.max()) < sizes[:, None]] = np.argsort(labels, kind="stable")
    return members


class ColumnGroup(Component):
    """Columns of the design that enter together. Its location is its number; it cannot move."""

    n_parameters = 0

    def __init__(self, design: Array, members: Array) -> None:
        self.rows = np.vstack(
            [design.T, np.zeros(len(design))]
        )  # the design, transposed and padded
        self._members, self.width = members, members.shape[1]

    def columns(self, rows: slice, location: Array) -> Array:
        return self.rows[self._members[location].ravel(), rows].T

    def ridge(self, gram: Array, n_samples: int) -> Array:
        norms = gram.diagonal().real  # each column has units of its own
        return np.where(norms > 0, JITTER * norms, 1.0)


class DenseDictionary(Dictionary):
    """The dense twin of the Fourier dictionary. Padding in small groups is a column of zeros."""

    is_grid = False
    component: ColumnGroup

    def __init__(
        self, design: Array, members: Array, noise: Noise, fixed: Array, is_complex: bool
    ) -> None:
        self.members, self.n_columns = members, design.shape[1]
        # Large means would cost the Gram matrices their digits, so they are taken out first.
        size = np.abs(design).max(axis=0, initial=0.0)
        solver = np.linalg.pinv(noise.whiten(fixed))
        for _ in range(2):
            design = design - fixed @ (solver @ noise.whiten(design))
        # What the intercept leaves of a constant column is rounding error, not an atom.
        design[:, np.abs(design).max(axis=0) <= 1e-13 * size] = 0.0
        self.component = ColumnGroup(design, members)
        super().__init__(len(members), members.shape[1], noise, fixed, is_complex)

    def _adopt(self, noise: Noise) -> None:
        super()._adopt(noise)
        self._rows = np.ascontiguousarray(self.project(noise.whiten(self.component.rows.T)).T)

    def per_column(self, support: Array, coef: Array) -> Array:
        """Coefficients of some groups as an (n_columns, n_targets) matrix."""
        result = np.zeros((self.n_columns + 1, coef.shape[2]), coef.dtype)
        result[self.members[support]] = coef
        return result[:-1]

    def neighbours(self, support: Array, reach: int = 1) -> Array:
        return np.sort(support)

    def locations(self, support: Array) -> Array:
        return support

    def _peaks(self, strength: Array, candidates: Array) -> Array:
        return candidates

    def _correlate(self, signal: Array) -> Array:
        return (self._rows @ signal)[self.members]

    def _synthesize(self, support: Array, coef: Array) -> Array:
        return self._atoms(support) @ stacked(coef)

    def _atoms(self, support: Array) -> Array:
        return self._rows[self.members[support].ravel()].T

    def _atom_rows(self, support: Array) -> Callable[[Array], Array]:
        columns = self._atoms(support)
        return lambda rows: columns[rows]

    def _gram(self, support: Array) -> Array:
        columns = self._atoms(support)
        return columns.T @ columns

    def _squared_norms(self) -> Array:
        return np.einsum("cn,cn->c", self._rows, self._rows)[self.members]
