"""Moves for damped lines."""

from collections.abc import Iterator

import numpy as np

from ..._dictionary.component import BROAD
from ..._dictionary.damped import half_width_of
from ..loop import Move
from ..model import Model

_SHIFT = 0.25  # in lobes
_PROMISING = 0.5  # of its price
_VALUES_PER_LINE, _N_FRESH_STARTS = 8, 3


def release_broad_line(model: Model) -> Iterator[Model]:
    """A broad line at an expected frequency can be far off and leave no peak beside it."""
    data, fit, damped, criterion = model.data, model.lines, model.data.damped, model.data.criterion
    lobes = damped.lobes(fit.location)
    lines = np.flatnonzero(data.are_expected(fit) & (lobes > BROAD))
    if len(lines) == 0:
        return
    shifted = fit.frequency[lines] + _SHIFT * lobes[lines] / damped.span
    beside = damped.lines(shifted, half_width_of(fit.location)[lines])
    gains = -criterion.rises(fit.scatter, data.fitter.changes_beside(fit, beside))
    saved = criterion.entry_prices(fit.frequency, shifted) - criterion.prices(fit.frequency)[lines]
    for line in sorted(lines[gains > _PROMISING * saved], key=lambda line: -model.worth[line]):
        location = fit.location.copy()
        location[line, :1] = data.dictionary.expected.freed(location[line, :1])
        yield model.with_lines(location)


def stop_turning(model: Model) -> Iterator[Model]:
    """A line that hardly turns while it lasts may be a plain exponential."""
    for line in np.flatnonzero(model.data.damped.may_only_relax(model.lines.location)):
        location = model.lines.location.copy()
        location[line, 0] = 0.0
        yield model.with_lines(location)


def replace_broad_lines(model: Model, add_lines: Move) -> Iterator[Model]:
    """Broad lines on few samples can make up for each other, so the narrow ones start anew."""
    damped, location = model.data.damped, model.lines.location
    location = location[np.argsort(half_width_of(location))]
    weight = model.noise.is_kept * (2 / damped.width)
    n_values = weight @ damped.envelopes(slice(None), half_width_of(location))
    is_crowded = n_values < _VALUES_PER_LINE * np.arange(len(location), 0, -1)
    for count in np.flatnonzero(is_crowded[:-1])[:_N_FRESH_STARTS]:
        yield from add_lines(model.with_lines(location[:count]))
