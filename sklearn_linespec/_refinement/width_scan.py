"""The highest peaks of a fit's residual, under the envelopes of a few trial widths."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._dictionary.atoms import group_norms, mixed
from .._solvers.contract import Leftover
from .._typing import Array
from .hidden import count_hidden

if TYPE_CHECKING:
    from .damped_refiner import DampedRefiner

_CLEARLY_BETTER = 1.5  # a line that needs a taper gains more than that by it
_N_PEAKS = 3  # for each width. The fit takes more from some peaks than from others


@dataclass(frozen=True)
class WidthScan:
    """What the best fit leaves. `heights` and `worth` go by trial width."""

    heights: Array  # of the highest peak, in the units of an ℓ1 penalty
    worth: Array  # how many times its price the best line would gain
    n_hidden: int
    best_line: Array  # one location, or none
    bar: float  # the worth from which a line may be significant

    @classmethod
    def of(cls, model: "DampedRefiner") -> "WidthScan":
        damped, widths = model.damped, model.damped.trial_widths
        heights, worth = np.zeros((2, len(widths)))
        bar = model.white.peak_bar
        if model.white.is_negligible(model.best.scatter) or model.white.capacity == 0:
            return cls(heights, worth, 0, damped.lines(np.empty(0)), bar)
        signal = model.dictionary.for_solver(model.residual())[1]
        peaks, strengths, heights[:] = zip(
            *(_peaks(model, signal, trial) for trial in range(len(widths))), strict=True
        )
        trials = np.repeat(np.arange(len(widths)), list(map(len, peaks)))
        lines = damped.confine(damped.lines(np.concatenate(peaks), widths[trials]))
        each = model.worth_beside(lines) if len(lines) else np.empty(0)
        np.maximum.at(worth, trials, each)
        price = model.criterion.entry_prices(model.best.frequency, peaks[0][:1]).sum()
        n_hidden = count_hidden(model, strengths[0], float(worth[0] * price) if worth[0] else 0.0)
        return cls(heights, worth, n_hidden, lines[np.argsort(-each)[:1]], bar)

    @property
    def best(self) -> int:
        """The trial width of the best line. Lines are presumed steady unless that is far off."""
        bar = max(self.bar, _CLEARLY_BETTER * self.worth[0])
        return int(self.worth.argmax()) if self.worth.max() > bar else 0

    def leftover(self, trial: int) -> Leftover:
        return Leftover(self.heights[trial], bool(self.worth.max() > self.bar), self.n_hidden)


def _peaks(model: "DampedRefiner", signal: Array, trial: int) -> tuple[Array, Array, float]:
    """Their frequencies, the strength of every atom, and the greatest height."""
    opening = model.openings[trial]
    view, grid = opening.dictionary, opening.dictionary.band.frequencies()
    correlation = view.correlate(opening.tapered(signal))
    by_channel = correlation.reshape(len(grid), -1, signal.shape[1])
    strength = group_norms(mixed(by_channel, model.criterion.whitener(model.best.scatter)))
    if not model.is_flat:
        strength /= np.sqrt(model.criterion.relative_prices(grid) * model.noise_shape(grid, trial))
    top = strength.argmax()
    height = np.linalg.norm(correlation[top]) / np.sqrt(model.noise_shape(grid[[top]], trial)[0])
    return grid[view.strongest(strength, 0.0, _N_PEAKS)], strength, float(height)
