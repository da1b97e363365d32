"""SCV-BIC: cross-validate only the refit on a given support, and add a BIC term."""

from collections.abc import Callable

import numpy as np

from .._dictionary.atoms import row_blocks
from .._dictionary.component import JITTER
from .._linalg import adjoint
from .._typing import Array

FORMS = ["log", "paper"]
# The error comes from Gram matrices as a difference, and is unknown below this share of ‖y‖².
_FLOOR = 1e-14


class SelectiveCV:
    """The criterion for any subset of some candidate columns, from one pass over the data."""

    def __init__(self, held_out: Array, rank: int, y: Array, optimism: float = 0.0) -> None:
        """`held_out` has each fold's Gram matrix of y, `rank` fixed columns and the candidates."""
        self._held_out, self._optimism = held_out, optimism
        self._rank, self._n_targets, self._n_samples = rank, y.shape[1], len(y)
        self._values_per_row = y.shape[1] * (2 if np.iscomplexobj(y) else 1)

    @classmethod
    def of_folds(
        cls, columns: Callable[[Array], Array], nuisance: Array, y: Array, folds: Array
    ) -> "SelectiveCV":
        """`columns(rows)` gives the weighted candidates at some rows.

        The span of `nuisance` is projected out of them, as it is from `y`. It is orthonormal, and
        is refitted in every fold.
        """
        grams = []
        for fold in np.unique(folds):
            members = np.flatnonzero(folds == fold)
            blocks = (
                np.hstack([y[rows], nuisance[rows], columns(rows)])
                for rows in (members[part] for part in row_blocks(len(members), 64))
            )
            grams.append(sum(adjoint(block) @ block for block in blocks))
        return cls(np.array(grams), nuisance.shape[1], y)

    @classmethod
    def on_average(cls, gram: Array, rhs: Array, y: Array, n_splits: int) -> "SelectiveCV":
        """Over all draws of the folds, for rows that far outnumber the columns.

        Each degree of freedom takes one row's noise from the residual, and adds that of
        n_splits / (n_splits − 1) rows to the predictions.
        """
        total = np.block([[adjoint(y) @ y, adjoint(rhs)], [rhs, gram]])
        held_out = np.broadcast_to(total / n_splits, (n_splits, *total.shape))
        return cls(held_out, 0, y, 1 + n_splits / (n_splits - 1))

    @property
    def squared_norms(self) -> Array:
        """Of the candidate columns."""
        return self._held_out.sum(axis=0).diagonal().real[self._n_targets + self._rank :]

    def criterion(self, chosen: Array, ridge: Array | float, form: str, y_scale: float) -> float:
        """SCV-BIC of a ridge refit on the chosen candidates, for data `y_scale` times `y`."""
        error, dof = self._error_and_dof(chosen, ridge)
        error *= 1 + self._optimism * dof / self._n_samples
        n_values = self._n_samples * self._values_per_row
        complexity = dof * self._values_per_row * np.log(n_values)
        if form == "paper":
            return float(error * y_scale * y_scale + complexity)
        return float(n_values * (np.log(error / n_values) + 2 * np.log(y_scale)) + complexity)

    def _error_and_dof(self, chosen: Array, ridge: Array | float) -> tuple[float, float]:
        n_fixed = self._n_targets + self._rank
        kept = np.append(np.arange(n_fixed), n_fixed + chosen)
        held_out = self._held_out.take(kept, axis=1).take(kept, axis=2)
        total = held_out.sum(axis=0)
        targets, design = slice(self._n_targets), slice(self._n_targets, None)
        gram = total[design, design]
        norms = gram.diagonal().real
        shift = np.append(np.zeros(self._rank), np.broadcast_to(ridge, len(chosen)))
        shift = np.diag(shift + np.where(norms > 0, JITTER * norms, 1.0))
        training = total - held_out
        coef = np.linalg.solve(training[:, design, design] + shift, training[:, design, targets])
        pull = held_out[:, design, design] @ coef - 2 * held_out[:, design, targets]
        energy = total[targets, targets].trace().real
        error = max(energy + np.vdot(coef, pull).real, _FLOOR * energy, 1e-300)
        return float(error), float(np.linalg.solve(gram + shift, gram).trace().real)
