"""The steps that update a model's noise, from the simplest kind to the richest.

Lines and noise can each imitate the other. Lines fitted to noise leave a residual that looks
white, and noise fitted before the lines are found swallows the slow ones. So each step is taken
from both sides, and the penalised likelihood decides.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._dictionary.atoms import stacked
from .._dictionary.fitter import Fit
from .._dictionary.fourier import LONG_SERIES
from .._noise.correlated import with_correlation
from .._noise.independent import with_jitter, without_jitter
from .._noise.likelihood import Kind
from .._noise.outliers import OutlierRule
from .._noise.update import Residual, updated_noise
from .line_refiner import LineRefiner
from .local_level import is_bumpy, looks_colored, shows_its_noise, with_local_level
from .refiner import SAME_SCORE, Refiner

Step = Callable[[Any], Refiner]  # returns the model itself if it has nothing to change

# Lines fitted to noise trail off towards their price. One that gains this many times more is not.
_BEYOND_DOUBT = 4.0
_MOST_ROUNDS = 4
_N_CHALLENGED = 3
# Samples times columns squared. Beyond it, lines take too small a share to bias the noise.
_MOST_WORK = 5e6


def noise_steps(model: Refiner, option: str, is_robust: bool) -> list[Step]:
    """The steps for a value of the `noise` parameter, without those that have nothing to fit."""
    rule = OutlierRule(model.noise, model.targets.raw) if is_robust else None
    kinds: list[Kind] = [without_jitter]
    if option != "white" and model.noise.bars.n_jitters:
        kinds = [with_jitter] if option == "jitter" else [without_jitter, with_jitter]
    steps: list[Step] = [NoiseUpdate(kinds, rule)] if rule or with_jitter in kinds else []
    if option in ("white", "jitter") or not isinstance(model, LineRefiner):
        return steps
    is_forced = option == "colored"
    update = NoiseUpdate([with_correlation] if is_forced else [*kinds, with_correlation], rule)

    def correlated(model: LineRefiner) -> Refiner:
        if model.criterion is not model.white or not shows_its_noise(model):
            return model
        if not (is_forced or not model.is_flat or has_doubtful_line(model) or looks_colored(model)):
            return model
        # Correlated noise has no tables. It is worth that cost only if it explains the spectrum.
        is_long = model.is_flat and model.dictionary.n_samples >= LONG_SERIES
        if is_long and is_bumpy(update.without_trust(model)):
            return with_local_level(model)
        return update(model)

    def local(model: LineRefiner) -> Refiner:
        return (
            with_local_level(model) if model.criterion is model.white and is_bumpy(model) else model
        )

    return [*steps, correlated, local]


def has_doubtful_line(model: Refiner) -> bool:
    return 1 <= model.worth().min(initial=np.inf) < _BEYOND_DOUBT


def raw_residual(model: Refiner, fit: Fit) -> Residual:
    """What a fit leaves of the data, in their own units and with no row whitened or left out."""
    dictionary, coef = model.dictionary, stacked(fit.coef) * model.targets.scale
    n_samples, design, component = dictionary.n_samples, dictionary.fixed, dictionary.component
    values = model.targets.raw - dictionary.evaluate(fit.location, coef)
    if n_samples * len(coef) ** 2 <= _MOST_WORK and len(coef):
        columns = component.columns(slice(None), fit.location)
        sizes = np.linalg.norm(columns, axis=0).reshape(-1, component.width).max(axis=1)
        design = np.hstack([design, columns / np.repeat(sizes, component.width).clip(1e-300)])
    return Residual(values, design, model.best.frequency)


@dataclass(frozen=True)
class NoiseUpdate:
    """Finds the best noise among some kinds, and the lines that stand under it."""

    kinds: Sequence[Kind]
    rule: OutlierRule | None

    def __call__(self, model: Refiner) -> Refiner:
        if model.white.is_negligible(model.best.scatter) and model.noise.is_kept.all():
            return model
        best = self._settled(model)
        # A precomputed column may be there to explain a few rows, which would pass for outliers.
        if (
            model.n_lines
            and model.dictionary.is_grid
            and (best is not model or has_doubtful_line(model))
        ):
            doubter = self.without_trust(model)
            if doubter.n_lines < model.n_lines or doubter.noise.n_kept < best.noise.n_kept:
                doubter.adopt(doubter.best.location)
                best = _better(best, self._settled(doubter))
        return self._challenged(best)

    def without_trust(self, model: Refiner) -> Refiner:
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

    def _renoised(self, model: Refiner, fit: Fit) -> Refiner:
        """The model without lines under the noise that a fit leaves; or `model`, if that is its."""
        noise = updated_noise(model.noise, raw_residual(model, fit), self.kinds, self.rule)
        return model if noise.resembles(model.noise) else model.under(noise)

    def _settled(self, model: Refiner) -> Refiner:
        """Refit the noise and the lines in turn, until neither changes the other."""
        for _ in range(_MOST_ROUNDS):
            previous, model = model, self._renoised(model, model.best)
            if model is previous:
                break
            model.adopt(previous.best.location)
        return model

    def _challenged(self, model: Refiner) -> Refiner:
        """Drop the lines that do not pay their price once the noise may take their place."""
        while model.noise.n_parameters:
            worth, location = model.worth(), model.best.location
            for line in np.argsort(worth)[: min(_N_CHALLENGED, (worth < _BEYOND_DOUBT).sum())]:
                rest = np.delete(location, line, axis=0)
                trial = self._renoised(model, model.fit(rest))
                if trial is not model:
                    trial.adopt(rest)
                    if _better(model, trial) is trial:
                        model = self._settled(trial)
                        break
            else:
                break
        return model


def _better(model: Refiner, rival: Refiner) -> Refiner:
    # Targets that are copies but for an outlier have a mix that is then fitted perfectly.
    ranks = [(model.white.n_targets, model.penalized_likelihood - SAME_SCORE)]
    return rival if (rival.white.n_targets, rival.penalized_likelihood) < ranks[0] else model
