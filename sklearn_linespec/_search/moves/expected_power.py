"""What a fit's residual shows at the expected frequencies, before any of them is fitted."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..._dictionary.atoms import group_norms
from ..._typing import Array
from ..judges.channel_signal import solver_view
from ..model import Model

_NEIGHBOURHOOD = 3.0  # in units of 1/T
_N_PEAKS = 300
_OUTDONE = 0.75  # of a peak's power: a candidate with less is not that peak
_LEAK_MARGIN = 2.0


class ExpectedPower:
    """Powers are squared correlations with the residual, whitened across its targets."""

    def __init__(self, model: Model) -> None:
        data, signal = model.data, model.residual @ model.whitener
        self._data, self._fit, self._band = data, model.lines, data.band
        view, signal = (
            solver_view(data, signal) if data.has_families else data.grid.for_solver(signal)
        )
        t, weight = data.grid.t, view.noise.weight
        lever = t - np.average(t, weights=weight)
        lever /= np.sqrt(np.average(lever**2, weights=weight))
        pull = view.noise.whiten_adjoint(signal)
        sums = self._band.expected.sums(t, np.hstack([pull, pull * lever[:, None]]))
        # At each candidate, and along the change that a shift of its frequency would make.
        self.power, self.slope_power = (np.abs(sums) ** 2).reshape(len(sums), 2, -1).sum(axis=2).T
        self._grid_power = group_norms(view.correlate(signal)) ** 2

    def gain(self, power: Array, frequencies: Array) -> Array:
        """About what a line with some power would take from the misfit."""
        dictionary = self._data.grid
        norms = dictionary.window.response(frequencies) * dictionary.n_samples
        return dictionary.width * power / norms

    def highest_around(self, frequencies: Array) -> Array:
        reach = round(_NEIGHBOURHOOD / (self._band.span * self._band.resolution)) + 1
        around = self._steps(frequencies)[:, None] + np.arange(-reach, reach + 1)
        return self._grid_power.take(around - self._band.first, mode="clip").max(axis=1)

    def leakage(self) -> Array:
        """The power that each candidate may owe to a significant peak at another frequency."""
        dictionary, band, power = self._data.grid, self._band, self._grid_power
        groups = dictionary.strongest(power, 0.0, _N_PEAKS)
        peaks = band.expected.freed(band.frequencies(groups))
        prices = self._data.criterion.entry_prices(self._fit.frequency, peaks)
        groups = groups[self.gain(power[groups], peaks) > prices]
        lobe = 1 + 2 * int(0.5 / (band.span * band.resolution))
        envelope = _LEAK_MARGIN * maximum_filter1d(dictionary.window.power, lobe)
        envelope = np.append(envelope.clip(max=_OUTDONE), 0.0)
        distance = np.abs(self._steps(band.expected.frequencies)[:, None] - band.first - groups)
        return (envelope.take(distance, mode="clip") * power[groups]).max(axis=1, initial=0)

    def _steps(self, frequencies: Array) -> Array:
        return np.rint(frequencies / self._band.resolution).clip(-1e15, 1e15).astype(int)
