"""Refinement of lines: join split atoms, move them off the grid, drop what is not significant."""

from dataclasses import replace

import numpy as np

from .._dictionary.atoms import adjoint, diagonal_blocks, group_norms, quarter_turn
from .._dictionary.fourier import FourierDictionary
from .._dictionary.joint_fit import JointFit, JointFitter, LinearFit, regularized_inverse
from .._typing import Array
from .aliases import alias_frequencies
from .criterion import Criterion, WhiteCriterion
from .merging import degenerate_lines, join_neighbours, without
from .polish import polish
from .refiner import Refiner

# Tolerances in units of evidence, and step limits: for comparing models, and for the answer.
_ROUGH = (0.02, 15)
_FINE = (1e-12, 60)
# Before polishing, only lines this far below their price are dropped.
_HOPELESS = 0.25
# In units of 1/T: a start this close to a line already polished is that line.
_SNAP = 0.15
# A support of more lines is mostly noise, too much to sort out without the best model's help.
_MOST_AFRESH = 40
_MOST_NEW = 10  # lines tried beside the best model, beyond doubling it
_N_HOPS = 4  # moves to an alias that are polished and compared
_ALIAS_BATCH = 60


class LineRefiner(Refiner):
    """It only ever moves, merges or drops the lines it is given; it never adds one."""

    dictionary: FourierDictionary
    best: JointFit

    def __init__(
        self,
        dictionary: FourierDictionary,
        y: Array,
        white: WhiteCriterion,
        criterion: Criterion,
        max_lines: int,
    ) -> None:
        self.fitter = JointFitter(dictionary, y)
        self._band = dictionary.band
        super().__init__(dictionary, y, white, criterion, max_lines)

    def fit(self, location: Array) -> JointFit:
        return self.fitter.fit(location)

    def truncate(self, fit: LinearFit) -> JointFit:
        return self._settle(self.fit(super().truncate(fit).location), _ROUGH)

    def adopt(self, frequencies: Array) -> None:
        """Start from lines that were refined under another criterion or limit."""
        fit = self._simplify(self._settle(self.fit(frequencies), _ROUGH))
        self.was_truncated = len(fit.location) > self.max_lines
        self.best = self.truncate(fit) if self.was_truncated else fit

    def resolve_aliases(self) -> None:
        """Move lines of the best model to their aliases while that improves it.

        A line held at the wrong alias drags others in to make up for it, which then drop out.
        """
        for _ in range(len(self.best.location)):
            fit, bar = self.best, self.criterion.value(self.best) - self._same_score()
            for frequencies in self._promising_hops(fit):
                trial = self._simplify(self._settle(self.fit(frequencies), _ROUGH))
                if self.criterion.value(trial) < bar:
                    self.best = trial
                    break
            else:
                return

    def _promising_hops(self, fit: JointFit) -> list[Array]:
        """The frequencies after one line's move to an alias, for the few best such moves."""
        if len(fit.location) == 0:
            return []
        offsets = self.dictionary.sampling.sidelobes[0]
        aliases = [alias_frequencies(self.dictionary, each, offsets) for each in fit.location]
        owners = np.repeat(np.arange(len(aliases)), list(map(len, aliases)))
        targets = np.concatenate(aliases)
        misfits = np.empty(len(targets))
        # One joint fit holds all that is needed to swap any line for any of a batch of aliases.
        for start in range(0, len(targets), _ALIAS_BATCH):
            batch = slice(start, start + _ALIAS_BATCH)
            scatters = self.fitter.scatters_after_swaps(fit, owners[batch], targets[batch])
            misfits[batch] = self.criterion.misfit(scatters)
        hops = []
        for move in np.argsort(misfits)[:_N_HOPS]:
            hops.append(fit.location.copy())
            hops[-1][owners[move]] = targets[move]
        return hops

    def finish(self) -> JointFit:
        """The best model, polished to full precision."""
        return self._settle(self.best, _FINE)

    def _refine(self, location: Array, strength: Array) -> JointFit:
        """Refine the support by itself; failing that, together with the best model so far."""
        starts, strength = join_neighbours(self._band, location, strength)
        best, bar = self.best, self.criterion.value(self.best)
        distance = np.abs(self._band.difference(starts[:, None], best.location)) * self._band.span
        is_new = distance.min(axis=1, initial=np.inf) >= _SNAP
        if not is_new.all():
            starts[~is_new] = best.location[distance[~is_new].argmin(axis=1)]
        alone = best
        if not self.sees_residual and (len(starts) <= _MOST_AFRESH or len(best.location) == 0):
            alone = self._descend(self._strongest(starts, strength, 0))
            if len(best.location) == 0 or self.criterion.value(alone) < bar - self._same_score():
                return alone
        new = self._strongest(starts[is_new], strength[is_new], len(best.location))
        joined = self._descend(np.append(best.location, new[: _MOST_NEW + len(best.location)]))
        return joined if self.criterion.value(joined) < bar else alone

    def _descend(self, starts: Array) -> JointFit:
        starts = np.unique(starts)
        if np.array_equal(starts, np.sort(self.best.location)):
            return self.best
        fit = self.fit(starts)
        kept = self.survivors(fit, _HOPELESS, len(starts))
        if np.array_equal(starts[kept], np.sort(self.best.location)):
            return self.best
        if len(kept) < len(starts):
            fit = self.fit(starts[kept])
        return self._simplify(self._settle(fit, _ROUGH))

    def _settle(self, fit: JointFit, effort: tuple[float, int]) -> JointFit:
        """Polish, merge and drop until every line is sound and significant where it stands."""
        while len(fit.location):
            fit = polish(self.fitter, self.criterion, fit, *effort)
            frequencies = self._merge_degenerate(fit)
            if len(frequencies) == len(fit.location):
                # A few at a time: the others may need to move before they can be judged.
                frequencies = frequencies[self.survivors(fit, 1.0, 1 + len(frequencies) // 4)]
            if len(frequencies) == len(fit.location):
                break
            fit = self.fit(frequencies)
        return fit

    def _merge_degenerate(self, fit: JointFit) -> Array:
        def find(is_certain: Array) -> list[int]:
            return degenerate_lines(self._band, fit, self.criterion, len(self.y), is_certain)

        if not find(np.zeros(len(fit.location), bool)):
            return fit.location
        coef = fit.coef @ self.criterion.whitener(fit.scatter)
        squared = (coef.conj() * np.linalg.solve(self._free_covariance(fit), coef)).real
        evidence = squared.sum(axis=(1, 2)) / self.criterion.unit(fit.location)
        merged: LinearFit = fit
        for line in sorted(find(evidence > self.criterion.certain_amplitude**2 / 2), reverse=True):
            location = without(self._band, merged, line)
            merged = replace(merged, location=location, coef=np.delete(merged.coef, line, axis=0))
        return merged.location

    def _simplify(self, fit: JointFit) -> JointFit:
        """Try doing without each line whose work its neighbours could take over by moving."""
        tried = np.empty(0)
        while len(fit.location) > 1:
            prices = self.criterion.prices(fit.location)
            worth = self.criterion.gains(fit, self._free_covariance(fit)) / prices
            worth[self._band.nearest(fit.location, tried) < _SNAP] = np.inf
            line = int(worth.argmin())
            if worth[line] >= 1:
                break
            tried = np.append(tried, fit.location[line])
            trial = self._settle(self.fit(without(self._band, fit, line)), _ROUGH)
            if self.criterion.value(trial) < self.criterion.value(fit):
                fit = trial
        return fit

    def _free_covariance(self, fit: JointFit) -> Array:
        """Each line's block of the inverse Gram matrix, widened for frequencies free to move."""
        whitener = self.criterion.whitener(fit.scatter)
        model = fit.linearize(whitener)
        n_lines, width, _ = fit.coef.shape
        curvature = np.abs(model.hessian.diagonal())
        inverse = regularized_inverse(
            model.hessian, 1e-9 * curvature + 1e-12 * curvature.max() + 1e-300
        )
        turned = quarter_turn(fit.coef @ whitener)
        coupling = model.coupling.reshape(n_lines * width, n_lines, width)
        drift = np.einsum("pkw,kwt->tpk", coupling, turned).reshape(-1, n_lines, width, n_lines)
        widening = (drift @ inverse @ adjoint(drift)).mean(axis=0)
        return diagonal_blocks(fit.inverse, width) + widening

    def _residual_of(self, fit: LinearFit) -> Array:
        return self.fitter.residual(fit) if len(fit.location) else self.y

    def _peak(self, correlation: Array, whitener: Array) -> tuple[Array, Array]:
        strength = group_norms(correlation if self.y.shape[1] == 1 else correlation @ whitener)
        if self.criterion is not self.white:
            strength /= np.sqrt(self.criterion.prices(self._band.frequencies()))
        group = np.array([strength.argmax()])
        own = correlation[group[0]]
        return group, adjoint(own) @ own * (self.dictionary.width / len(self.y))
