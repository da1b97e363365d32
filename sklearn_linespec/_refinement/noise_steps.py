"""The steps that update a model's noise, from the simplest kind to the richest.

Lines and noise can each imitate the other. Lines fitted to noise leave a residual that looks
white, and noise fitted before the lines are found swallows the slow ones. So each step is taken
from both sides, and the penalised likelihood decides.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from .._dictionary.fitter import Fit
from .._dictionary.fourier import LONG_SERIES
from .._noise.correlated import with_correlation
from .._noise.independent import hints_at_jitter, with_jitter, without_jitter
from .._noise.likelihood import Kind, same_kind
from .._noise.outliers import OutlierRule
from .._noise.update import updated_noise
from .._typing import Array
from .line_refiner import LineRefiner
from .local_level import LocalRefiner, is_bumpy, looks_colored, shows_its_noise, with_local_level
from .refiner import Refiner

Step = Callable[[Any], Refiner]  # returns the model itself if it has nothing to change
_Model = TypeVar("_Model", bound=Refiner)

# Lines fitted to noise trail off towards their price. One that gains this many times more is not.
_BEYOND_DOUBT = 4.0
_SAMPLES_PER_LINE = 9  # three for each of its parameters
_MOST_ROUNDS = 4
_N_CHALLENGED, _MOST_MARGINS = 3, 10
_POLISH_GAIN = 10.0  # in units of evidence: a model further behind is not worth polishing


@dataclass(frozen=True, eq=False)
class NoiseUpdate:
    """Finds the best noise among some kinds, and the lines that stand under it."""

    kinds: Sequence[Kind]
    rule: OutlierRule | None

    def __call__(self, model: _Model) -> _Model:
        is_exact = model.white.is_negligible(model.best.scatter) and model.noise.is_kept.all()
        if not (is_exact or model.remembers(self)):
            model = self._update(model)
            model.remember(self, lambda: None)
        return model

    def _update(self, model: _Model) -> _Model:
        best = other = model if self._looks_right(model) else self._trusting(model, model)
        is_in_doubt = best is not model or _may_hold_noise(model)
        is_in_doubt |= self.rule is not None and self.rule.has_far_rows
        # A precomputed column may be there to explain a few rows, which would pass for outliers.
        if is_in_doubt and model.n_lines and model.dictionary.is_grid:
            other = self._doubting(model)
            is_new = other.n_lines < model.n_lines or other.noise.n_kept < best.noise.n_kept
            if is_new and other.standing.is_ahead_of(best.standing, -_POLISH_GAIN):
                other.adopt(other.best.location)
                other = self._trusting(other, model)
                if other.standing.is_ahead_of(best.standing):
                    best = other
        best = _challenged(best)
        rival = other.best.location, other.standing
        best.remember("rival", lambda: rival)
        return best

    def _looks_right(self, model: Refiner) -> bool:
        """Whether a glance at the residual confirms the weights as given, as on most data."""
        noise, dictionary = model.noise, model.dictionary
        if noise.n_parameters or not noise.is_kept.all() or without_jitter not in self.kinds:
            return False
        if with_correlation in self.kinds and looks_colored(cast(LineRefiner, model)):
            return False
        n_spent = model.n_lines * (dictionary.component.width + dictionary.component.n_parameters)
        leverage = (np.abs(dictionary.nuisance) ** 2).sum(axis=1)
        leverage += (1 - leverage) * (1 - 1 / (1 + noise.weight * (n_spent / len(leverage))))
        glance = model.residual(), leverage.clip(max=1 - 1e-6)
        if self.rule and self.rule.hints_at_outliers(*glance):
            return False
        return not (with_jitter in self.kinds and hints_at_jitter(noise, *glance))

    def _renoised(self, model: _Model, fit: Fit, origin: Refiner) -> _Model:
        """The model without lines under the noise that a fit leaves; or `model`, if that is its."""
        # Outliers that recur with a line are signal, even if a rival model has lost that line.
        residual = replace(model.raw_residual(fit), frequencies=origin.best.frequency)
        noise = updated_noise(model.noise, residual, self.kinds, self.rule)
        return model if noise.resembles(model.noise) else model.under(noise)

    def _trusting(self, model: _Model, origin: Refiner) -> _Model:
        """Refit the noise and the lines in turn, until neither changes the other."""
        for _ in range(_MOST_ROUNDS):
            previous, model = model, self._renoised(model, model.best, origin)
            if model is previous:
                break
            model.adopt(previous.best.location)
        return model

    def _doubting(self, model: _Model) -> _Model:
        """Fit the noise as if there were no line, and let back those that stand under it."""
        current, fit = model, model.empty
        for _ in range(_MOST_ROUNDS):
            current, n_before = self._renoised(current, fit, model), len(fit.location)
            if current is model:
                break
            fit = current.best = current.pruned(model.best.location)
            if not n_before < len(fit.location) < model.n_lines:
                break
        return current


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
    return steps


def has_nothing_to_fit(steps: list[Step]) -> bool:
    return steps == [_unchanged]


def margins(model: Refiner) -> Array:
    """By how much evidence each line beats its price if the noise may take its place.

    It is infinite for lines beyond doubt, and for those that no other noise has competed with.
    """
    result = np.full(model.n_lines, np.inf)
    if not isinstance(model, LineRefiner) or isinstance(model, LocalRefiner):
        return result
    standing = model.standing
    location, rival = model.remember("rival", lambda: (model.best.location, standing))
    if rival.tier == standing.tier and len(location) < model.n_lines:
        distance = model.fitter.component.distance(model.best.location, location)
        result[distance.min(axis=1, initial=np.inf) > 0.5] = rival.value - standing.value
    for line in _doubtful_lines(model)[: _MOST_MARGINS if model.noise.n_parameters else 0]:
        result[line] = min(result[line], _without(model, line).standing.value - standing.value)
    return result


def _unchanged(model: Refiner) -> Refiner:
    return model


def _correlated(simpler: Step, update: NoiseUpdate, model: LineRefiner) -> Refiner:
    if isinstance(model, LocalRefiner):
        return model
    if model.is_flat:
        is_forced = without_jitter not in update.kinds
        is_suspect = is_forced or _may_hold_noise(model) or looks_colored(model)
        if not (is_suspect and shows_its_noise(model)):
            return simpler(model)
        # Correlated noise has no tables. It is worth that cost only if it explains the spectrum.
        if model.dictionary.n_samples >= LONG_SERIES and is_bumpy(model):
            local = with_local_level(model)
            if is_bumpy(local.stand_in):
                return local
    return update(model)


def _local(simpler: Step, model: LineRefiner) -> Refiner:
    model = cast(LineRefiner, simpler(model))
    if isinstance(model, LocalRefiner) or not is_bumpy(model):
        return model
    return with_local_level(model)


def _may_hold_noise(model: Refiner) -> bool:
    """Whether lines trail off to their price, or are enough to pass through shared noise."""
    if 1 <= model.worth().min(initial=np.inf) < _BEYOND_DOUBT:
        return True
    if not isinstance(model, LineRefiner) or model.n_lines == 0:
        return False
    # For each line, how many samples are a quarter of its cycle apart: bursts count once.
    gaps = np.sort(np.diff(model.dictionary.t))
    quarters = 0.25 / np.sort(np.abs(model.best.frequency)).clip(1e-300)
    n_close = np.searchsorted(gaps, quarters)
    n_apart = 1 + len(gaps) - n_close + np.append(0, np.cumsum(gaps))[n_close] / quarters
    is_crowded = n_apart < _SAMPLES_PER_LINE * np.arange(1, model.n_lines + 1)
    return bool((is_crowded & (n_apart < len(gaps) / 2)).any())


def _doubtful_lines(model: Refiner) -> Array:
    """Weakest first."""
    worth = model.worth()
    return np.argsort(worth)[: np.count_nonzero(worth < _BEYOND_DOUBT)]


def _challenged(model: _Model) -> _Model:
    """Drop the lines that do not pay their price once the noise is refitted without them."""
    if model.noise.n_parameters:
        for line in _doubtful_lines(model)[:_N_CHALLENGED]:
            if (rival := _without(model, line)).standing.is_ahead_of(model.standing):
                return _challenged(rival)
    return model


def _without(model: _Model, line: int) -> _Model:
    """The model without one line, under its own noise refitted."""

    def refit() -> _Model:
        rest = np.delete(model.best.location, line, axis=0)
        residual = model.raw_residual(model.fit(rest))
        rival = model.under(updated_noise(model.noise, residual, [same_kind]))
        rival.adopt(rest)
        return rival

    return model.remember(("without", line), refit)
