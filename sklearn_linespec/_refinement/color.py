"""Whether the noise under a fit is coloured, and which of the fit's lines are then just noise."""

from functools import cached_property

import numpy as np

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.fourier import FourierDictionary
from .._typing import Array
from .criterion import ColoredCriterion, WhiteCriterion
from .line_refiner import LineRefiner
from .noise import NoiseEstimator, neighbours_correlate

_CLEAR = 1.5  # times its price: a line that gains less is in doubt
_LOUD = 2.0  # times the band's median noise power


class NoiseColor:
    """Reads the noise from the best model of a white-noise refiner."""

    def __init__(self, dictionary: FourierDictionary, white: WhiteCriterion, noise: str) -> None:
        self._dictionary, self._white, self._noise = dictionary, white, noise

    def is_colored(self, refiner: LineRefiner) -> bool:
        scatter = refiner.best.scatter
        if refiner.n_lines >= self._white.capacity or self._white.is_negligible(scatter):
            return False
        if self._noise != "auto":
            return self._noise == "colored"
        residual = refiner.residual()[0] @ self._white.whitener(scatter)
        if neighbours_correlate(self._dictionary.t, residual):
            return True
        return self._estimator.is_colored(self._residual_power(refiner)[0])

    def criterion(self, refiner: LineRefiner) -> ColoredCriterion:
        power, peaks = self._residual_power(refiner)
        spectrum = self._estimator.spectrum(power, refiner.best.location, peaks)
        return ColoredCriterion(self._white, refiner.best, spectrum)

    def separate(self, refiner: LineRefiner) -> tuple[ColoredCriterion, Array, Array]:
        """The criterion, the frequencies that may be lines, and the signal of the noise peaks.

        Only peaks in the loud parts of the band make up that signal. It is to stay subtracted:
        through gaps in the sampling, it would leak into the quiet parts and bury weak lines.
        The refiner is left without its doubtful lines.
        """
        band, fit, criterion = self._dictionary.band, refiner.best, self.criterion(refiner)
        worth = criterion.gains(fit) / criterion.prices(fit.location)
        typical = np.median(criterion.noise_shape(np.linspace(band.low, band.high, 101)))
        is_noise = (worth < 1) & (criterion.noise_shape(fit.location) > _LOUD * typical)
        # Beside a line, a weak neighbour may hold part of that line's own amplitude.
        is_noise &= band.nearest(fit.location, fit.location[~is_noise]) >= criterion.closest_pair
        is_doubtful = ~is_noise & (worth < _CLEAR)
        if is_doubtful.any():
            # Such lines must not lower the noise that they are tested against.
            refiner.best = refiner.fit(fit.location[~is_doubtful])
            criterion = self.criterion(refiner)
        background = self._dictionary.synthesize_at(fit.location[is_noise], fit.coef[is_noise])
        return criterion, fit.location[~is_noise], background

    @cached_property
    def _estimator(self) -> NoiseEstimator:
        return NoiseEstimator(self._dictionary, self._white.n_targets)

    def _residual_power(self, refiner: LineRefiner) -> tuple[Array, Array]:
        """The residual's periodogram and the lines' peaks in it, over the residual's mean."""
        fit, dictionary = refiner.best, self._dictionary
        dof = max(float(self._white.dof(len(fit.location))), 1.0) * dictionary.width / 2
        whitener = self._white.whitener(fit.scatter) * np.sqrt(dof / self._white.n_targets)
        correlation = np.dot(stacked(refiner.residual()[1]), whitener)
        power = group_norms(correlation.reshape(dictionary.n_groups, dictionary.width, -1)) ** 2
        peaks = group_norms(fit.coef @ whitener) ** 2 * dictionary.n_samples / dictionary.width**2
        return power / dictionary.n_samples, peaks
