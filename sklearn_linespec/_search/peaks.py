"""The peaks of a model's residual, and whether lines are missing there."""

from typing import NamedTuple

import numpy as np

from .._dictionary.atoms import group_norms, mixed
from .._dictionary.fitter import Fitter
from .._linalg import adjoint
from .._solvers.contract import Leftover
from .._typing import Array
from .hidden import can_count, count_hidden, with_groups
from .loop import is_better
from .model import Model
from .polish import polish
from .settling import ROUGH
from .whitened import Whitened, remembered

NOTHING_LEFT = Leftover(0.0, is_significant=False, n_hidden=0)
_HALF = float(np.log(2))  # the gain of a line that explains that much


class Peak(NamedTuple):
    """The highest one."""

    strength: Array  # of all groups
    group: Array
    gain: float  # in misfit


def standing_out(data: Whitened, correlation: Array, whitener: Array) -> Array:
    """Each group's correlation, on a scale on which all are equally significant."""
    if not data.dictionary.is_grid:
        return group_norms(mixed(correlation, whitener) / _column_norms(data))
    strength = group_norms(correlation if len(whitener) == 1 else mixed(correlation, whitener))
    if not data.noise.is_independent:
        strength /= np.sqrt(data.grid.window.grid_response)
    return strength


def response(data: Whitened, location: Array) -> Array:
    """The relative noise power in the correlations of some atoms."""
    return (
        data.grid.window.response(location) if data.dictionary.is_grid else np.ones(len(location))
    )


@remembered
def highest_peak(model: Model) -> Peak:
    data, dictionary, scatter = model.data, model.data.dictionary, model.lines.scatter
    criterion, strength = data.criterion, standing_out(data, model.correlation, model.whitener)
    group = np.array([strength.argmax()])
    if dictionary.is_grid:
        own, norm = model.correlation[group[0]], response(data, dictionary.locations(group))[0]
        explained = adjoint(own) @ own / (data.atom_energy * norm)
    else:
        explained = scatter - Fitter(dictionary, model.residual).fit(group).scatter
    # The lines that are there have taken their share of any atom.
    explained = explained * criterion.dof(1) / max(criterion.dof(model.n_lines + 1), 1)
    return Peak(strength, group, criterion.misfit(scatter) - criterion.misfit(scatter - explained))


@remembered
def leftover_of(model: Model) -> Leftover:
    """For steady lines, or the groups of a design."""
    data, criterion = model.data, model.data.criterion
    if model.is_exact or criterion.capacity == 0:
        return NOTHING_LEFT
    strength, group, gain = highest_peak(model)
    location = data.dictionary.locations(group)
    price = criterion.prices(np.append(model.frequencies, criterion.expected.freed(location)))[-1]
    height = float(np.linalg.norm(model.correlation[group]) / np.sqrt(response(data, location)[0]))
    is_significant = bool(
        gain > price or (gain > criterion.peak_bar * price and _may_pay(model, group))
    )
    # Beside other lines, such a peak may only show that one of them is misplaced. And a family is
    # best built on its strongest line, before the others enter.
    is_first = model.n_lines == 0 and model.noise.is_independent and not data.has_families
    is_first = is_first and not criterion.known_variance
    if is_significant and is_first and can_count(model) and gain > criterion.n_targets * _HALF:
        return Leftover(height, is_significant, n_hidden=0, is_dominant=True)
    return Leftover(height, is_significant, count_hidden(model, strength, gain))


def _may_pay(model: Model, group: Array) -> bool:
    """Whether a peak that is just short of its price is worth a solver's run."""
    data = model.data
    if not data.fitter.has_shortcut or data.dictionary.expected:
        return True
    # With tables, a trial costs far less than the transforms of a run.
    fit = polish(data.fitter, data.criterion, with_groups(model, group), *ROUGH)
    return is_better(model.with_fit(fit), model)


@remembered
def _column_norms(data: Whitened) -> Array:
    return np.sqrt(data.dictionary.squared_norms()).clip(1e-300)[:, :, None]
