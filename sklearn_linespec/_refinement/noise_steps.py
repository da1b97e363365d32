"""The steps that update a model's noise, from the simplest kind to the richest.

Lines and noise can each imitate the other. Lines fitted to noise leave a residual that looks
white, and noise fitted before the lines are found swallows the slow ones. So each step is taken
from both sides, and the penalised likelihood decides.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._dictionary.fitter import Fit
from .._dictionary.fourier import LONG_SERIES
from .._noise.correlated import with_correlation
from .._noise.independent import with_jitter, without_jitter
from .._noise.likelihood import Kind, same_kind
from .._noise.outliers import OutlierRule
from .._noise.update import updated_noise
from .line_refiner import LineRefiner
from .local_level import LocalRefiner, is_bumpy, looks_colored, shows_its_noise, with_local_level
from .refiner import SAME_SCORE, Refiner

Step = Callable[[Any], Refiner]  # returns the model itself if it has nothing to change
_Model = TypeVar("_Model", bound=Refiner)

# Lines fitted to noise trail off towards their price. One that gains this many times more is not.
_BEYOND_DOUBT = 4.0
_MOST_ROUNDS = 4
_N_CHALLENGED = 3
_POLISH_GAIN = 10.0  # in units of evidence: a model further behind is not worth polishing


@dataclass(frozen=True)
class NoiseUpdate:
    """Finds the best noise among some kinds, and the lines that stand under it."""

    kinds: Sequence[Kind]
    rule: OutlierRule | None

    def __call__(self, model: _Model) -> _Model:
        if model.white.is_negligible(model.best.scatter) and model.noise.is_kept.all():
            return model
        best = self._trusting(model)
        is_in_doubt = best is not model or _has_doubtful_line(model)
        # A precomputed column may be there to explain a few rows, which would pass for outliers.
        if is_in_doubt and model.n_lines and model.dictionary.is_grid:
            rival = self._doubting(model)
            is_new = rival.n_lines < model.n_lines or rival.noise.n_kept < best.noise.n_kept
            if is_new and _is_better(rival, best, -_POLISH_GAIN):
                rival.adopt(rival.best.location)
                rival = self._trusting(rival)
                best = rival if _is_better(rival, best) else best
        return self._challenged(best)

    def _renoised(self, model: _Model, fit: Fit) -> _Model:
        """The model without lines under the noise that a fit leaves; or `model`, if that is its."""
        noise = updated_noise(model.noise, model.raw_residual(fit), self.kinds, self.rule)
        return model if noise.resembles(model.noise) else model.under(noise)

    def _trusting(self, model: _Model) -> _Model:
        """Refit the noise and the lines in turn, until neither changes the other."""
        for _ in range(_MOST_ROUNDS):
            previous, model = model, self._renoised(model, model.best)
            if model is previous:
                break
            model.adopt(previous.best.location)
        return model

    def _doubting(self, model: _Model) -> _Model:
        """Fit the noise as if there were no line, and let back those that stand under it."""
        current, fit = model, model.empty
        for _ in range(_MOST_ROUNDS):
            current, n_before = self._renoised(current, fit), len(fit.location)
            if current is model:
                break
            fit = current.best = current.pruned(model.best.location)
            if len(fit.location) <= n_before:
                break
        return current

    def _challenged(self, model: _Model) -> _Model:
        """Drop the lines that do not pay their price once the noise is refitted without them."""
        while model.noise.n_parameters:
            worth = model.worth()
            weakest = np.argsort(worth)[: min(_N_CHALLENGED, (worth < _BEYOND_DOUBT).sum())]
            rivals = (_without(model, line) for line in weakest)
            if not (rival := next((each for each in rivals if _is_better(each, model)), None)):
                break
            model = rival
        return model


def noise_steps(model: Refiner, option: str, rule: OutlierRule | None) -> list[Step]:
    """The steps for a value of the `noise` parameter, without those that have nothing to fit."""
    kinds: list[Kind] = [without_jitter]
    if option != "white" and model.noise.bars.n_jitters:
        kinds = [with_jitter] if option == "jitter" else [without_jitter, with_jitter]
    steps: list[Step] = [NoiseUpdate(kinds, rule)] if rule or with_jitter in kinds else []
    if option in ("auto", "colored") and isinstance(model, LineRefiner):
        kinds = [*kinds, with_correlation] if option == "auto" else [with_correlation]
        steps += [partial(_correlated, NoiseUpdate(kinds, rule)), _local]
    return steps


def _correlated(update: NoiseUpdate, model: LineRefiner) -> LineRefiner:
    if isinstance(model, LocalRefiner) or not shows_its_noise(model):
        return model
    if model.is_flat:
        is_forced = len(update.kinds) == 1
        if not (is_forced or _has_doubtful_line(model) or looks_colored(model)):
            return model
        # Correlated noise has no tables. It is worth that cost only if it explains the spectrum.
        if model.dictionary.n_samples >= LONG_SERIES and is_bumpy(model):
            local = with_local_level(model)
            if is_bumpy(local.stand_in):
                return local
    return update(model)


def _local(model: LineRefiner) -> LineRefiner:
    if isinstance(model, LocalRefiner) or not is_bumpy(model):
        return model
    return with_local_level(model)


def _has_doubtful_line(model: Refiner) -> bool:
    return bool(1 <= model.worth().min(initial=np.inf) < _BEYOND_DOUBT)


def _without(model: _Model, line: int) -> _Model:
    """The model without one line, under its own noise refitted."""
    rest = np.delete(model.best.location, line, axis=0)
    rival = model.under(
        updated_noise(model.noise, model.raw_residual(model.fit(rest)), [same_kind])
    )
    rival.adopt(rest)
    return rival


def _is_better(rival: Refiner, model: Refiner, margin: float = SAME_SCORE) -> bool:
    # Targets that are copies but for an outlier have a mix that is then fitted perfectly.
    if rival.white.n_targets != model.white.n_targets:
        return rival.white.n_targets < model.white.n_targets
    return rival.penalized_likelihood < model.penalized_likelihood - margin
