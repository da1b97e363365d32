"""On nearly even times, which lines are images of faster ones.

The times' departures from their lattice split an image into several lines, and leave the true
line whole. So that one explains more of them than their strongest does.
"""

import numpy as np

from .._dictionary.atoms import group_norms, mixed, stacked, sum_blocks
from .._dictionary.fitter import Fitter
from .._search.aliases import RIVAL_EVIDENCE
from .._search.model import Model
from .._typing import Array

_MOST_ENTRIES = 5_000_000  # samples times lines that are tried, strongest first
_COUPLED = 1e-3  # the share of a line's power that a faster one must see of it
_LEFT = 0.5  # of a line's amplitude: with less left, it is a part of the image


def mirror_origins(model: Model) -> dict[float, float]:
    """For each line that is such an image, the frequency beyond the band that it comes from."""
    data, band, around = model.data, model.data.band, model.data.grid.surroundings
    # A calendar's rounding repeats each year, so a yearly profile can pass for such an image.
    if band.mean_rate is None or band.sampling_rate or model.n_lines == 0 or data.may_decay:
        return {}
    tried = np.argsort(-model.powers)[: max(_MOST_ENTRIES // len(model.residual), 1)]
    own = model.frequencies[tried]
    faster = own[:, None] + band.mean_rate * np.array([1, -1])
    faster = faster.ravel() if band.is_signed else np.abs(faster).ravel()
    if len(outside := np.flatnonzero(around.holds(faster))) == 0:
        return {}
    images = _Images(model, tried, faster[outside])
    origins, leads = np.full(len(own), np.nan), np.zeros(len(own))
    bars = RIVAL_EVIDENCE + around.surcharge(faster[outside])
    for at, line in enumerate((outside // 2).tolist()):
        is_open = np.isnan(origins[line]) or leads[line]  # no part of a stronger line's image
        parts, lead = images.of(line, len(own) + at) if is_open else (outside[:0], 0.0)
        if lead - bars[at] > leads[line]:
            origins[parts], leads[line] = faster[outside[at]], lead - bars[at]
    is_image = np.isfinite(origins)
    return dict(zip(own[is_image].tolist(), origins[is_image].tolist(), strict=True))


class _Images:
    """The products of some of a model's lines, strongest first, and then of faster ones."""

    def __init__(self, model: Model, tried: Array, faster: Array) -> None:
        data, self._coef = model.data, mixed(model.lines.coef[tried], model.whitener)
        fitter = Fitter(data.grid.unbounded(), model.residual @ model.whitener, may_shortcut=False)
        products = fitter.products(np.append(model.frequencies[tried], faster))
        self._gram, self._pull, self._width = products.gram, products.rhs, self._coef.shape[1]
        overlap = sum_blocks(np.abs(self._gram) ** 2, self._width)
        self._is_coupled = overlap**2 > _COUPLED**2 * np.outer(*[overlap.diagonal()] * 2)
        self._unit = data.criterion.unit(model.frequencies)[0]

    def of(self, line: int, rival: int) -> tuple[Array, float]:
        """A faster line's image, and by how much evidence it outdoes the strongest part of that."""
        parts = np.flatnonzero(self._is_coupled[rival, : len(self._coef)])
        if line not in (parts := parts[parts >= line]):
            return parts, 0.0
        columns, coef = self._columns(parts), self._fitted(rival, parts)[0]
        seen = self._gram[np.ix_(columns, self._columns(rival))] @ coef
        image = self._solved(columns, seen).reshape(self._coef[parts].shape)
        is_left = group_norms(self._coef[parts] - image) > _LEFT * group_norms(self._coef[parts])
        parts = parts[~is_left | (parts == line)]
        return parts, (self._fitted(rival, parts)[1] - self._fitted(line, parts)[1]) / self._unit

    def _fitted(self, line: int, parts: Array) -> tuple[Array, float]:
        """One line's coefficients and gain, on the residual with some lines put back."""
        columns = self._columns(line)
        back = self._gram[np.ix_(columns, self._columns(parts))] @ stacked(self._coef[parts])
        coef = self._solved(columns, self._pull[columns] + back)
        return coef, float(np.vdot(self._pull[columns] + back, coef).real)

    def _solved(self, columns: Array, sides: Array) -> Array:
        return np.linalg.lstsq(self._gram[np.ix_(columns, columns)], sides, rcond=1e-9)[0]

    def _columns(self, lines: Array | int) -> Array:
        return np.add.outer(lines * self._width, np.arange(self._width)).ravel()
