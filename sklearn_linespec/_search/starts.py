"""Where a line of any kind starts from, given its frequency."""

from .._dictionary.fit import Fit
from .._typing import Array
from .families import tuning
from .families.ladders import Background
from .families.shapes import ShapePrior
from .whitened import Whitened


def lines_at(data: Whitened, beside: Fit, frequencies: Array) -> Array:
    """The locations of new lines at these frequencies, or of these groups of a design."""
    if not data.dictionary.is_grid:
        return frequencies
    if data.has_families and len(data.family.channels) > 1 and len(frequencies):
        return ShapePrior(Background(data, beside)).lines(frequencies)

    def misfit(location: Array) -> Array:
        return data.criterion.rises(beside.scatter, data.fitter.changes_beside(beside, location))

    return data.fitter.component.start(frequencies, misfit)


def retuned(data: Whitened, location: Array) -> Array:
    """The same lines, with any priors chosen anew for this noise."""
    return tuning.retuned(data, location) if data.has_families else location
