"""A line held at the wrong alias drags others in to make up for it, which then drop out."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..aliases import alias_frequencies, retuned
from ..model import Model

_N_SIDELOBES = 4
_N_HOPS = 4  # that are polished and compared
_BATCH = 60


def hop_to_alias(model: Model) -> Iterator[Model]:
    """One line moves to an alias, for the few best such moves."""
    data, fit, dictionary = model.data, model.lines, model.data.grid
    if len(fit.coef) > model.n_lines:
        return  # a family's aliases are among its kin
    offsets = (dictionary.window_of(each).sidelobes[0][:_N_SIDELOBES] for each in fit.location)
    aliases = list(map(partial(alias_frequencies, dictionary), fit.frequency, offsets))
    owners = np.repeat(np.arange(len(aliases)), list(map(len, aliases)))
    targets = retuned(fit.location[owners], np.concatenate([np.empty(0), *aliases]))
    misfits = np.empty(len(targets))
    # One joint fit holds all that is needed to swap any line for any of a batch of aliases.
    for start in range(0, len(targets), _BATCH):
        batch = slice(start, start + _BATCH)
        changes = data.fitter.changes_by_swaps(fit, owners[batch], targets[batch])
        misfits[batch] = data.criterion.rises(fit.scatter, changes)
    for move in np.argsort(misfits)[:_N_HOPS]:
        location = fit.location.copy()
        location[owners[move]] = targets[move]
        yield model.with_lines(location)
