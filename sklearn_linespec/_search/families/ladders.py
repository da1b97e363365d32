"""The marginal likelihood of trial families beside a fit, many at a time.

A ladder is the first harmonics of a trial fundamental. One of them, the anchor, is fitted by least
squares. The others have a Gaussian prior and are integrated out, so that a harmonic which is not
needed costs evidence instead of fitting noise. One Cholesky factor serves every length of ladder.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._dictionary.atoms import diagonal_blocks
from ..._dictionary.fit import Fit
from ..._linalg import adjoint
from ..._typing import Array
from ..criterion import Criterion
from ..whitened import Whitened
from .ladder_sums import RIDGE, LadderSums, SparseLadderSums

_DIGITS = np.log(1e8)
_MANY_COLUMNS, _AHEAD = 300, 2  # and the harmonics beyond the anchor that a ladder has in any case
_MOST_ENTRIES = 4_000_000  # of the Gram matrices of one batch


@dataclass(frozen=True)
class Ladders:
    """Inner products of each ladder's columns, with the fit and the anchor taken out."""

    criterion: Criterion
    gram: Array
    rhs: Array
    scatter: Array  # that the anchor leaves
    fundamental: Array
    is_distinct: Array  # from every earlier harmonic, on these times
    anchor: Array
    anchor_coef: Array  # fitted alone
    follow: Array  # how that would follow the other columns
    anchor_evidence: Array
    unit: float  # the misfit that is one unit of evidence
    length: int
    n_modes: int
    n_series: float  # real series, over two

    @cached_property
    def anchor_level(self) -> Array:
        """A column of the anchors' power over that of the noise in one coefficient."""
        return np.expm1((self.anchor_evidence * self.unit).clip(1e-9, 100))[:, None] / self.unit

    def evidence(self, shared: Array, contrast: Array) -> Array:
        """The log odds against no family, for each ladder cut after each harmonic.

        The prior variances have a row for each ladder, or any number of rows for one ladder.
        """
        std, (size, n_targets) = self._std(shared, contrast), self.rhs.shape[1:]
        count, scale = len(std), np.ones((len(std), size + n_targets))
        scale[:, :size] = std[:, :, 0]
        bordered = self._bordered * (scale[:, :, None] * scale[:, None])
        bordered.reshape(count, -1)[:, :: size + n_targets + 1] += 1
        factor = np.linalg.cholesky(bordered)
        pulls = factor[:, size:, :size].reshape(count, n_targets, self.length, -1)
        explained = np.einsum("bshw,bthw->bhst", pulls, pulls.conj()).cumsum(axis=1)
        misfit = self.criterion.misfits(self.scatter[:, None] - explained)
        gains = -misfit
        gains[:, 1:] += misfit[:, :-1]
        gains[:, 0] += self._misfit
        gains /= self.unit
        pivots = factor.diagonal(axis1=1, axis2=2)[:, :size].real.reshape(count, self.length, -1)
        volumes = 2 * self.n_series * np.log(pivots).sum(axis=2)
        return self.anchor_evidence[:, None] + (gains - volumes).cumsum(axis=1)

    def by_harmonic(self, shared: Array, contrast: Array) -> tuple[Array, Array]:
        """For one ladder: what each harmonic explains beside the others, and what it costs."""
        matrix, rhs = (each[0] for each in self._scaled(shared, contrast))
        inverse = np.linalg.inv(matrix)
        coef, width = inverse @ rhs, len(matrix) // self.length
        scatter = self.scatter[0] - adjoint(rhs) @ coef
        blocks, coef = diagonal_blocks(inverse, width), coef.reshape(self.length, width, -1)
        without = scatter + adjoint(coef) @ np.linalg.solve(blocks, coef)
        gains = (self.criterion.misfits(without) - self.criterion.misfit(scatter)) / self.unit
        return gains, -self.n_series * np.linalg.slogdet(blocks)[1]

    def coef(self, shared: Array, contrast: Array) -> Array:
        """For one ladder: the part of each harmonic that the channels share, whitened by target."""
        std = self._std(shared, contrast)[0]
        matrix, rhs = (each[0] for each in self._scaled(shared, contrast))
        coef = std * np.linalg.solve(matrix, rhs)
        anchor = self.anchor_coef[0] - adjoint(self.follow[0]) @ coef
        coef = coef.reshape(self.length, self.n_modes, *anchor.shape)[:, 0]
        coef[self.anchor[0] - 1] = anchor
        return coef @ self.criterion.whitener(self.scatter[0])

    def volume(self, shared: Array, contrast: Array) -> Array:
        """What integrating out the terms of each ladder costs, in units of misfit."""
        pivots = np.linalg.cholesky(self._scaled(shared, contrast)[0]).diagonal(axis1=1, axis2=2)
        return 2 * self.n_series * self.unit * np.log(pivots.real).sum(axis=1)

    @cached_property
    def _misfit(self) -> Array:
        return self.criterion.misfits(self.scatter)

    @cached_property
    def _bordered(self) -> Array:
        """The last rows of its factor solve the normal equations; the corner keeps it definite."""
        corner = np.broadcast_to(1e100 * np.eye(self.rhs.shape[2]), self.scatter.shape)
        top, bottom = (self.gram, self.rhs), (adjoint(self.rhs), corner)
        return np.concatenate([np.concatenate(row, axis=2) for row in (top, bottom)], axis=1)

    def _std(self, shared: Array, contrast: Array) -> Array:
        """The prior's standard deviation for each column."""
        std = np.empty((len(shared), self.length, self.n_modes, self.anchor_coef.shape[1]))
        std[:, :, 0] = np.sqrt(shared)[..., None]
        std[:, :, 1:] = np.sqrt(contrast)[..., None, None]
        return std.reshape(len(std), -1, 1)

    def _scaled(self, shared: Array, contrast: Array) -> tuple[Array, Array]:
        """The normal equations in units of the prior's standard deviations."""
        std = self._std(shared, contrast)
        matrix = self.gram * std * std.swapaxes(1, 2)
        diagonal = np.arange(matrix.shape[1])
        matrix[:, diagonal, diagonal] += 1
        return matrix, self.rhs * std


class Background:
    """A fit that stays, and is refitted beside each trial family. They all have one `gain`."""

    def __init__(self, data: Whitened, fit: Fit, gain: Array | None = None) -> None:
        self.data, self.fit, channels = data, fit, data.family.channels
        self.gain = channels.even_gain if gain is None else gain[:, : len(channels)]
        kind = SparseLadderSums if channels.are_many else LadderSums
        self._sums, criterion = kind(data, fit, self.gain), data.criterion
        probes = np.append(fit.frequency, data.band.high)
        self._unit = float(criterion.unit(probes)[-1])
        self.line_price = float(criterion.prices(probes)[-1] / criterion.unit(probes)[-1])

    def is_exact(self, evidence: float) -> bool:
        """Whether a family of this evidence leaves less than these sums have digits for."""
        criterion = self.data.criterion
        fall = criterion.misfit(self.data.empty.scatter) - criterion.misfit(self.fit.scatter)
        return fall + evidence * self._unit > criterion.n_targets * _DIGITS

    def affordable(self, length: int, anchor: int) -> int:
        """A ladder costs the cube of its columns, so in many channels it starts shorter."""
        return min(length, max(_MANY_COLUMNS // self._harmonic_width, anchor + _AHEAD))

    def batches(self, count: int, length: int) -> list[Array]:
        """The indices of `count` ladders, in batches that fit in memory."""
        size = length * self._harmonic_width
        size += len(self.fit.inverse) + self.data.dictionary.nuisance.rank
        n_batches = min(1 + count * size**2 // _MOST_ENTRIES, count)
        return np.array_split(np.arange(count), n_batches) if count else []

    def ladders(self, fundamentals: Array, anchors: Array, length: int) -> Ladders:
        data, count = self.data, len(fundamentals)
        criterion, width = data.criterion, data.dictionary.width
        gram, rhs = self._sums.products(fundamentals, length)
        own = ((anchors - 1) * self._harmonic_width)[:, None] + np.arange(width)
        each = np.arange(count)[:, None]
        cross, pull = gram[each, own], rhs[each, own]
        block = np.take_along_axis(cross, own[:, None], axis=2)
        inverse = np.linalg.inv(block + RIDGE * data.atom_energy * np.eye(width))
        follow = adjoint(cross) @ inverse
        scatter = self.fit.scatter - adjoint(pull) @ inverse @ pull
        gain = criterion.misfit(self.fit.scatter) - criterion.misfits(scatter)
        return Ladders(
            criterion,
            gram - follow @ cross,
            rhs - follow @ pull,
            scatter,
            fundamentals,
            data.family.are_distinct(fundamentals, anchors, length),
            anchors,
            inverse @ pull,
            follow,
            gain / self._unit,
            self._unit,
            length,
            len(data.family.channels),
            data.criterion.n_targets / width,
        )

    @property
    def _harmonic_width(self) -> int:
        return self.data.dictionary.width * len(self.data.family.channels)
