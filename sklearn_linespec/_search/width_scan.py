"""The highest peaks of a fit's residual, under the envelopes of a few trial widths."""

from dataclasses import dataclass

import numpy as np

from .._dictionary.atoms import group_norms, mixed
from .._dictionary.opening import Opening
from .._solvers.contract import Leftover
from .._typing import Array
from .hidden import count_hidden
from .model import Model
from .whitened import Whitened, remembered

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

    @property
    def best(self) -> int:
        """The trial width of the best line. Lines are presumed steady unless that is far off."""
        bar = max(self.bar, _CLEARLY_BETTER * self.worth[0])
        return int(self.worth.argmax()) if self.worth.max() > bar else 0

    def leftover(self, trial: int) -> Leftover:
        return Leftover(self.heights[trial], bool(self.worth.max() > self.bar), self.n_hidden)


@remembered
def openings_of(data: Whitened) -> list[Opening]:
    """One for each trial width."""
    whole = data.grid.for_solver(data.targets.y)[0]
    return [Opening(whole, data.damped, each) for each in data.damped.trial_widths]


@remembered
def scan_of(model: Model) -> WidthScan:
    damped, criterion = model.data.damped, model.data.criterion
    widths, bar = damped.trial_widths, criterion.peak_bar
    heights, worth = np.zeros((2, len(widths)))
    if model.is_exact or criterion.capacity == 0:
        return WidthScan(heights, worth, 0, damped.lines(np.empty(0)), bar)
    signal = model.data.dictionary.for_solver(model.residual)[1]
    peaks, strengths, heights[:] = zip(
        *(_peaks(model, signal, trial) for trial in range(len(widths))), strict=True
    )
    trials = np.repeat(np.arange(len(widths)), list(map(len, peaks)))
    lines = damped.confine(damped.lines(np.concatenate(peaks), widths[trials]))
    each = worth_beside(model, lines) if len(lines) else np.empty(0)
    np.maximum.at(worth, trials, each)
    price = criterion.entry_prices(model.frequencies, peaks[0][:1]).sum()
    # Each channel adds its own noise to a peak, so that a count of high ones says nothing.
    gain = float(worth[0] * price) if worth[0] and len(damped.channels) == 1 else 0.0
    n_hidden = count_hidden(model, strengths[0], gain)
    return WidthScan(heights, worth, n_hidden, lines[np.argsort(-each)[:1]], bar)


def worth_beside(model: Model, location: Array) -> Array:
    """How many times its price each line would gain, with the model's own free to shift."""
    fit, criterion = model.lines, model.data.criterion
    changes = model.data.fitter.changes_beside(fit, location, may_shift=True)
    prices = criterion.entry_prices(fit.frequency, criterion.expected.freed(location[:, 0]))
    return -criterion.rises(fit.scatter, changes) / prices


def _peaks(model: Model, signal: Array, trial: int) -> tuple[Array, Array, float]:
    """Their frequencies, the strength of every atom, and the greatest height."""
    data, opening = model.data, openings_of(model.data)[trial]
    view, grid = opening.dictionary, opening.dictionary.band.frequencies()
    correlation = view.correlate(opening.tapered(signal))
    by_channel = correlation.reshape(len(grid), -1, signal.shape[1])
    shape = np.sqrt(data.grid.window.damped(data.damped.trial_widths[trial]).response(grid))
    strength = group_norms(mixed(by_channel, model.whitener)) / shape
    top = strength.argmax()
    height = np.linalg.norm(correlation[top]) / shape[top]
    return grid[view.strongest(strength, 0.0, _N_PEAKS)], strength, float(height)
