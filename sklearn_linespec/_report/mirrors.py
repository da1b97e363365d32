"""On nearly even times, which lines are images of faster ones.

The times' departures from their lattice split an image into several lines, and leave the true
line whole. So that one can take the place of them all.
"""

import numpy as np

from .._dictionary.atoms import group_norms, mixed, stacked, sum_blocks
from .._dictionary.fitter import Fitter
from .._search.aliases import RIVAL_EVIDENCE
from .._search.model import Model
from .._search.polish import polish
from .._typing import Array

_MOST_ENTRIES = 5_000_000  # samples times lines that are tried, strongest first
_COUPLED = 1e-3  # the share of a line's power that a faster one must see of it
_LEFT = 0.5  # of a line's amplitude: with less left, it is a part of the image
_POLISH = (0.1, 4)


def mirror_origins(model: Model) -> dict[float, float]:
    """For each line that is such an image, the frequency beyond the band that it comes from."""
    data, band, around = model.data, model.data.band, model.data.grid.surroundings
    if band.mean_rate is None or model.n_lines == 0 or data.may_decay:
        return {}
    tried = np.argsort(-model.powers)[: max(_MOST_ENTRIES // len(model.residual), 1)]
    own = model.frequencies[tried]
    faster = own[:, None] + band.mean_rate * np.array([1, -1])
    faster = faster.ravel() if band.is_signed else np.abs(faster).ravel()
    if len(outside := np.flatnonzero(around.holds(faster))) == 0:
        return {}
    images = _Images(model, tried, faster[outside])
    origins, leads = np.full(len(own), np.nan), np.zeros(len(own))
    for at, line in enumerate((outside // 2).tolist()):
        is_open = np.isnan(origins[line]) or leads[line]  # no part of a stronger line's image
        if is_open and len(parts := images.parts(line, len(own) + at)):
            frequency, lead = _lead(model, tried[parts], faster[outside[[at]]])
            if lead > leads[line]:
                origins[parts], leads[line] = frequency, lead
    is_image = np.isfinite(origins)
    return dict(zip(own[is_image].tolist(), origins[is_image].tolist(), strict=True))


def _lead(model: Model, parts: Array, start: Array) -> tuple[float, float]:
    """A faster line in the place of some, and by how much evidence it is more than their rival."""
    data, criterion, fit = model.data, model.data.criterion, model.lines
    signal = model.residual + data.fitter.signal(fit.location[parts], fit.coef[parts])
    fitter = Fitter(data.grid.unbounded(), signal, may_shortcut=False)
    rival = polish(fitter, criterion, fitter.fit(start), *_POLISH)
    gain = criterion.misfit(fit.scatter) - criterion.misfit(rival.scatter)
    gain += criterion.price_list(model.n_lines)[-1] * (len(parts) - 1)
    bar = RIVAL_EVIDENCE + data.grid.surroundings.surcharge(rival.frequency)[0]
    return float(rival.frequency[0]), float(gain / criterion.unit(fit.frequency)[0] - bar)


class _Images:
    """The products of some of a model's lines, strongest first, and then of faster ones."""

    def __init__(self, model: Model, tried: Array, faster: Array) -> None:
        data, self._coef = model.data, mixed(model.lines.coef[tried], model.whitener)
        fitter = Fitter(data.grid.unbounded(), model.residual @ model.whitener, may_shortcut=False)
        products = fitter.products(np.append(model.frequencies[tried], faster))
        self._gram, self._pull, self._width = products.gram, products.rhs, self._coef.shape[1]
        overlap = sum_blocks(np.abs(self._gram) ** 2, self._width)
        self._is_coupled = overlap**2 > _COUPLED**2 * np.outer(*[overlap.diagonal()] * 2)
        self._least = RIVAL_EVIDENCE * data.criterion.unit(model.frequencies)[0]

    def parts(self, line: int, rival: int) -> Array:
        """The lines that are a faster one's image; none if their strongest explains them better."""
        parts = np.flatnonzero(self._is_coupled[rival, : len(self._coef)])
        parts = parts[parts >= line]
        coef, gain = self._fitted(rival, parts)
        if line not in parts or gain < self._fitted(line, parts)[1] + self._least:
            return parts[:0]
        columns = self._columns(parts)
        seen = self._gram[np.ix_(columns, self._columns(rival))] @ coef
        image = self._solved(columns, seen).reshape(self._coef[parts].shape)
        is_left = group_norms(self._coef[parts] - image) > _LEFT * group_norms(self._coef[parts])
        return parts[~is_left | (parts == line)]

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
