"""The kinds of noise that a search offers in turn, from the simplest to the richest."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from .._dictionary.fourier import LONG_SERIES
from .._noise.correlated import shared_by_bursts, with_correlation
from .._noise.independent import with_jitter, without_jitter
from .._noise.likelihood import Kind
from .._noise.outliers import OutlierRule
from .._noise.update import updated_noise
from .challenge import may_hold_noise
from .family_refiner import FamilyRefiner
from .line_refiner import LineRefiner
from .local_level import is_bumpy, leaks, looks_colored, shows_its_noise, with_local_level
from .noise_update import NoiseUpdate
from .refiner import Refiner

Step = Callable[[Any], Refiner]  # returns the model itself if it has nothing to change


def noise_steps(model: Refiner, option: str, rule: OutlierRule | None) -> list[Step]:
    """The steps for a value of the `noise` parameter. Each can do all that the one before can."""
    independent: list[Kind] = [without_jitter]
    if option != "white" and model.noise.bars.n_jitters:
        independent = [with_jitter] if option == "jitter" else [without_jitter, with_jitter]
    has_work = rule or with_jitter in independent
    steps: list[Step] = [NoiseUpdate(independent, rule) if has_work else _unchanged]
    if option in ("auto", "colored") and isinstance(model, LineRefiner):
        update = NoiseUpdate([*independent * (option == "auto"), with_correlation], rule)
        steps.append(partial(_correlated, steps[-1], update))
        steps.append(partial(_local, steps[-1]))
    return steps if model.noise.is_independent else steps[1:]


def first_noise(model: Refiner, option: str) -> Refiner:
    """A shape is supple enough to fit a noise that is taken for too simple, and so to hide it.

    So families start with the rows of a burst counting once, with each channel as noisy as it
    varies, and with error bars doubted.
    """
    dictionary, noise = model.dictionary, model.noise
    if not isinstance(model, FamilyRefiner) or option == "white":
        return model
    if not shows_its_noise(model):
        return model
    is_short = dictionary.n_samples < LONG_SERIES
    highest = model.dictionary.band.highest
    if is_short and option != "jitter" and model.family.bursts is not None:
        values = model.targets.y[noise.is_kept] / np.sqrt(noise.weight[noise.is_kept, None])
        return model.under(shared_by_bursts(noise, values, 1 / highest))
    if len(model.family.channels) > 1:
        return model.under(updated_noise(noise, model.raw_residual(model.empty), [with_jitter]))
    is_doubted = is_short and noise.bars.vary
    return model.under(with_jitter(noise)[0].normalized()) if is_doubted else model


def has_nothing_to_fit(steps: list[Step]) -> bool:
    return steps == [_unchanged]


def _unchanged(model: Refiner) -> Refiner:
    return model


def _correlated(simpler: Step, update: NoiseUpdate, model: LineRefiner) -> Refiner:
    if model.is_local:
        return model
    if model.is_flat:
        is_forced = without_jitter not in update.kinds
        is_suspect = is_forced or may_hold_noise(model) or looks_colored(model)
        if not (is_suspect and shows_its_noise(model)):
            return simpler(model)
        if model.may_decay:
            return _unless_filtered(update(model))
        # Correlated noise has no tables. It is worth that cost only if it explains the spectrum.
        if model.dictionary.n_samples >= LONG_SERIES and is_bumpy(model):
            local = with_local_level(model)
            if not leaks(local) and _leaves_bumps(local.stand_in, model):
                return local
    return update(model)


def _leaves_bumps(correlated: LineRefiner, flat: LineRefiner) -> bool:
    """As it is, or once refitted beside those lines of the flat model that stand under it.

    A local level takes slow lines for noise. Correlated noise keeps them, and changes with that.
    """
    if is_bumpy(correlated):
        return True
    rival = flat.under(correlated.noise)
    rival.best = rival.pruned(flat.best.location)
    return rival.n_lines > 0 and is_bumpy(rival.stand_in)


def _unless_filtered(model: LineRefiner) -> LineRefiner:
    """Measured decays come through a receiver's filter, which correlated noise only distorts."""
    if model.is_flat or not is_bumpy(model):
        return model
    flat = model.under(model.noise.independent)
    flat.adopt(model.best.location)
    return with_local_level(flat)


def _local(simpler: Step, model: LineRefiner) -> Refiner:
    model = cast(LineRefiner, simpler(model))
    if model.is_local or not is_bumpy(model):
        return model
    local = with_local_level(model)
    # Slow lines that traced a drift have gone, and then it has to be whitened.
    is_leaky = model.is_flat and not model.may_decay and leaks(local)
    return with_local_level(local.stand_in) if is_leaky else local
