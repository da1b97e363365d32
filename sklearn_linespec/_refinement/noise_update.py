"""Refitting a model's noise.

Lines and noise can each imitate the other. Lines fitted to noise leave a residual that looks
white, and noise fitted before the lines are found swallows the slow ones. So the noise is fitted
from both sides, and the penalised likelihood decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np

from .._dictionary.fit import Fit
from .._noise.correlated import with_correlation
from .._noise.independent import hints_at_jitter, with_jitter, without_jitter
from .._noise.likelihood import Kind
from .._noise.outliers import OutlierRule
from .._noise.update import updated_noise
from .challenge import challenged, may_hold_noise, rivals_of
from .line_refiner import LineRefiner
from .local_level import looks_colored
from .refiner import Refiner

_Model = TypeVar("_Model", bound=Refiner)

_MOST_ROUNDS = 4
_STEPS_IN_A_FIT = 10  # of a correlated noise, for the budget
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
        is_in_doubt = (best is not model and model.is_bound_to_its_noise) or may_hold_noise(model)
        is_in_doubt |= self.rule is not None and self.rule.has_wild_rows
        # A precomputed column may be there to explain a few rows, which would pass for outliers.
        has_lost_all = best.n_lines == 0 and not best.noise.is_independent  # as doubt would have it
        if is_in_doubt and model.n_lines and model.dictionary.is_grid and not has_lost_all:
            best, other = self._contest(best, self._doubting(model, model.empty), model)
        if self.rule and (lasting := best.lasting()):
            strictly = replace(self, rule=self.rule.strict)
            best = self._contest(best, strictly._doubting(best, lasting), best)[0]
        best = challenged(best)
        rivals_of(best).append((other.best.location, other.standing))
        return best

    def _contest(self, best: _Model, other: _Model, origin: Refiner) -> tuple[_Model, _Model]:
        """The better of the two, and the other as far as it was worth refining."""
        is_new = other.n_lines < origin.n_lines or other.noise.n_kept < best.noise.n_kept
        if is_new and other.standing.is_ahead_of(best.standing, -_POLISH_GAIN):
            other.adopt(other.best.location)
            other = self._trusting(other, origin)
            if other.standing.is_ahead_of(best.standing):
                return other, other
        return best, other

    def _looks_right(self, model: Refiner) -> bool:
        """Whether a glance at the residual confirms the weights as given, as on most data."""
        noise, dictionary = model.noise, model.dictionary
        if noise.n_parameters or not noise.is_kept.all() or without_jitter not in self.kinds:
            return False
        if with_correlation in self.kinds and looks_colored(cast(LineRefiner, model)):
            return False
        n_spent = model.n_lines * (dictionary.component.width + dictionary.component.n_parameters)
        leverage = np.einsum("np,np->n", dictionary.nuisance, dictionary.nuisance.conj()).real
        leverage += (1 - leverage) * (1 - 1 / (1 + noise.weight * (n_spent / len(leverage))))
        glance = model.residual(), leverage.clip(max=1 - 1e-6)
        if self.rule and self.rule.hints_at_outliers(*glance):
            return False
        return not (with_jitter in self.kinds and hints_at_jitter(noise, *glance))

    def _renoised(self, model: _Model, fit: Fit, origin: Refiner) -> _Model:
        """The model without lines under the noise that a fit leaves; or `model`, if that is its."""
        # Outliers that recur with a line are signal, even if a rival model has lost that line.
        residual = replace(model.raw_residual(fit), frequencies=origin.best.frequency)
        start = model.noise
        if with_correlation in self.kinds and model.remembers("stand-in"):
            start = cast(LineRefiner, model).stand_in.noise
        noise = updated_noise(start, residual, self.kinds, self.rule)
        model.spend(fit, _STEPS_IN_A_FIT * (not noise.is_independent))
        return model if noise.resembles(model.noise) else model.under(noise)

    def _trusting(self, model: _Model, origin: Refiner) -> _Model:
        """Refit the noise and the lines in turn, until neither changes the other."""
        for _ in range(_MOST_ROUNDS):
            previous, model = model, self._renoised(model, model.best, origin)
            if model is previous:
                break
            if previous.n_lines == 0:  # nothing has changed that the noise was fitted to
                break
            model.adopt(previous.best.location)
        return model

    def _doubting(self, model: _Model, fit: Fit) -> _Model:
        """Fit the noise as if there were only a fit's lines, and let back those that stand."""
        current = model
        for _ in range(_MOST_ROUNDS):
            current, n_before = self._renoised(current, fit, model), len(fit.location)
            if current is model:
                break
            fit = current.best = current.pruned(model.best.location)
            if not n_before < len(fit.location) < model.n_lines:
                break
        return current
