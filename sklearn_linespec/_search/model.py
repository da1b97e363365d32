"""One explanation of the data: lines, a noise, and the rows that are set aside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.fit import Fit
from .._noise.base import Noise
from .._noise.likelihood import Residual
from .._typing import Array
from . import objective, settling
from .linearized import residual_of
from .starts import retuned
from .whitened import Whitened

_MOST_APPROXIMATIONS = 3
_SETTLED = 0.5  # in evidence


@dataclass(frozen=True, eq=False)
class Model:
    """It never changes. Its methods make other models, whose lines are all significant."""

    data: Whitened
    lines: Fit
    has_fitted_noise: bool = False  # to these very lines

    @classmethod
    def without_lines(cls, data: Whitened) -> "Model":
        return cls(data, data.empty)

    def with_fit(self, lines: Fit) -> "Model":
        return self if lines is self.lines else Model(self.data, lines)

    def with_lines(self, location: Array) -> "Model":
        """With the nearest significant lines to some, under the same noise."""
        return self.with_fit(settling.settled(self.data, location))

    def under(self, noise: Noise) -> "Model":
        """With the lines that stand under a noise which was fitted beside them all."""
        if not noise.is_sound:
            return self
        data, location = self._data_under(noise), self.lines.location
        fit = settling.resettled(data, retuned(data, location))
        return Model(data, fit, len(fit.location) == self.n_lines)

    def held_under(self, noise: Noise) -> "Model":
        """A start for a move: the lines stay where they are, significant or not."""
        data = self._data_under(noise) if noise.is_sound else self.data
        return Model(data, data.fit(self.lines.location))

    def _data_under(self, noise: Noise) -> Whitened:
        data = self.data.under(noise)
        coef = self.lines.coef * (self.data.targets.scale / data.targets.scale)
        return data.near(self.lines.location, coef)

    def verified(self) -> "Model":
        """The same model, with a cost that owes nothing to an approximation made elsewhere."""
        data, fit = self.data, self.lines
        for _ in range(_MOST_APPROXIMATIONS):
            data = data.near(fit.location, fit.coef)
            if data is self.data:
                return self
            before, fit = fit, settling.pruned(data, fit.location)
            if not data.is_approximate or _have_settled(data, before, fit):
                break
        else:
            fit = settling.pruned(data.exact(), fit.location)
            # Made at the exact solution, an approximation has no error left to settle.
            fit = (data := data.near(fit.location, fit.coef)).fit(fit.location)
        return Model(data, fit, self.has_fitted_noise and len(fit.location) == self.n_lines)

    @cached_property
    def cost(self) -> float:
        return objective.cost(self.data, self.lines, self.gains)

    @property
    def noise(self) -> Noise:
        return self.data.noise

    @property
    def outliers(self) -> Array:
        return ~self.noise.is_kept

    @property
    def frequencies(self) -> Array:
        return self.lines.frequency

    @property
    def n_lines(self) -> int:
        return len(self.lines.location)

    @property
    def n_free(self) -> int:
        return self.data.count_free(self.lines)

    @property
    def is_full(self) -> bool:
        data = self.data
        return self.n_free >= data.settings.max_lines or self.n_lines >= data.criterion.capacity

    @property
    def is_out_of_work(self) -> bool:
        return self.data.settings.budget.stops(self.n_lines)

    @property
    def is_exact(self) -> bool:
        """Whether the residual is nothing but rounding error."""
        return self.data.criterion.is_negligible(self.lines.scatter)

    @property
    def shows_its_noise(self) -> bool:
        return self.n_lines < self.data.criterion.capacity and not self.is_exact

    @cached_property
    def gains(self) -> Array:
        """How much the misfit would rise without each line."""
        return self.data.criterion.gains(self.lines) if self.n_lines else np.empty(0)

    @cached_property
    def worth(self) -> Array:
        """How many times the gain that makes it significant each line has."""
        return self.gains / self.data.criterion.prices(self.frequencies)

    @cached_property
    def powers(self) -> Array:
        """Each line's mean square, in the units of the noise's variances."""
        return np.bincount(self.lines.owner, self.term_powers, self.n_lines)

    @cached_property
    def term_powers(self) -> Array:
        """The same for each harmonic of each family."""
        unit = self.data.dictionary.degrees_of_freedom / 2 / self.data.criterion.n_targets
        return group_norms(self.lines.coef @ self.whitener) ** 2 * unit

    @cached_property
    def whitener(self) -> Array:
        """It gives the residual's targets unit norms, and takes out what they share."""
        return self.data.criterion.whitener(self.lines.scatter)

    @cached_property
    def residual(self) -> Array:
        """Whitened."""
        return self.data.fitter.residual(self.lines)

    @cached_property
    def raw_residual(self) -> Residual:
        return residual_of(self.data, self.lines)

    @cached_property
    def correlation(self) -> Array:
        """Of the residual with every atom."""
        return self.data.dictionary.correlate(self.residual)


def _have_settled(data: Whitened, before: Fit, fit: Fit) -> bool:
    """Whether coefficients have moved too little for an error in their products to matter."""
    if before.coef.shape != fit.coef.shape:
        return False
    change = stacked(fit.coef - before.coef) @ data.criterion.whitener(fit.scatter)
    evidence = np.vdot(change, fit.products.gram @ change).real
    return bool((evidence < _SETTLED * data.criterion.unit(fit.frequency)).all())
