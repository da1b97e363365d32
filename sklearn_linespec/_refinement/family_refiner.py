"""Refinement of families: the solver's lines are refined as lines, and then offered ties."""

from dataclasses import replace

import numpy as np

from .._dictionary.atoms import stacked
from .._dictionary.base import Dictionary
from .._dictionary.family import FLAT, Family, Shapes
from .._dictionary.fit import Fit
from .._noise.update import Residual
from .._solvers.contract import Leftover
from .._typing import Array
from .channel_signal import channel_signal
from .gains import fitted_gain
from .hidden import can_count
from .kin import Kin
from .ladders import Background
from .line_refiner import LineRefiner
from .merging import join_neighbours
from .regrouping import SAME_LINE, regroup_each
from .rivals import closest_rival
from .shapes import Candidate, ShapePrior

_N_SEEDS = 30
_N_PEAKS = 6
_PROMISING = 0.7  # of its price: a further family that shows less at a glance is not pursued
_OUTDONE = 2.0  # in amplitude
_MOST_PASSES = 4


class FamilyRefiner(LineRefiner):
    """Every family is built on a line that a solver proposed, or on an alias of one."""

    _may_hurry = False  # a family is best built on its strongest line, before the others enter
    _seeded: Array = np.empty(0)  # the lines that have been offered a family of their own

    @property
    def family(self) -> Family:
        assert isinstance(self.dictionary.component, Family)
        return self.dictionary.component

    @property
    def atom_energy(self) -> float:
        """About the squared norm of a whitened column."""
        return self.dictionary.n_samples / self.dictionary.width

    @property
    def is_bound_to_its_noise(self) -> bool:
        """Not with a family, whose aliases are searched anew under each noise."""
        return not self._has_ties

    @property
    def _has_ties(self) -> bool:
        return bool((Shapes(self.best.location).n_harmonics > 1).any())

    def holds(self, fundamentals: Array) -> Array:
        """Which frequencies are in the band, or expected."""
        band = self.dictionary.band
        slack = 0.25 / band.span if band.period is None else np.inf
        is_inside = (band.low - slack <= fundamentals) & (fundamentals <= band.high + slack)
        return is_inside | band.expected.holds(fundamentals)

    def for_solver(self, signal: Array) -> tuple[Dictionary, Array]:
        dictionary, signal = super().for_solver(signal)
        if len(self.family.channels) > 1:
            signal = channel_signal(dictionary, self.family, signal)
        return dictionary, signal

    def adopt(self, location: Array) -> None:
        super().adopt(self._retuned(location))

    def resolve_aliases(self) -> None:
        self.regroup()

    def regroup(self) -> None:
        for _ in range(_MOST_PASSES):
            if self.n_lines == 0 or not self.remember("has hopped", self._regroup):
                break

    def rivals(self) -> Array:
        """For each family of the best fit, a fundamental that fits nearly as well, or NaN."""
        fit, others = self.best, ~np.eye(self.n_lines, dtype=bool)
        rivals = np.full(len(fit.location), np.nan)
        for at in filter(self.has_kin, range(len(rivals))):
            rivals[at] = closest_rival(self, at, *self.kin(at, others[at]))
        return rivals

    def has_kin(self, at: int) -> bool:
        """Kin are compared in elapsed time, where a line on a clock that is reset is no line."""
        return not self.dictionary.expected.jumps(self.best.frequency[[at]])[0]

    def finish(self) -> Fit:
        """Without the harmonics that the data do not ask for."""
        location = super().finish().location.copy()
        for at in np.flatnonzero(Shapes(location).n_harmonics > 1).tolist():
            location[at] = self.trimmed(location, at)
        return self.polished(self.fit(location))

    def as_lines(self) -> LineRefiner:
        """Each family's anchor as a free line, with the rest of the family taken from the data."""
        fit, dictionary = self.best, self.dictionary.of_lines()
        terms, anchors = self.family.terms(fit.location), Shapes(fit.location).anchor_frequency
        coef = fit.coef[terms.ridge == 1 / FLAT]
        y = self.residual()
        if self.n_lines:
            y = y + dictionary.project(dictionary.sums(anchors).synthesize(stacked(coef)))
        view = LineRefiner(dictionary, replace(self.targets, y=y), self.criterion, self.max_lines)
        view.best = view.fit(anchors[self.holds(anchors)])
        return view

    def _rebate(self) -> float:
        # Another noise pays in full for what it explains, so against that a shape does too.
        return super()._rebate() - float(Shapes(self.best.location).rebate.clip(0).sum())

    def lines_at(self, frequencies: Array) -> Array:
        return self._lines_beside(frequencies, is_beside_best=True)

    def _starts(self, proposed: Array) -> Array:
        return self._lines_beside(proposed, self.sees_residual)

    def _lines_beside(self, frequencies: Array, is_beside_best: bool) -> Array:
        if len(self.family.channels) == 1 or len(frequencies) == 0:
            return self.family.lines(frequencies)
        fit = self.best if is_beside_best else self.empty
        return ShapePrior(Background(self, fit)).lines(frequencies)

    def _refine(self, location: Array, strength: Array) -> Fit:
        fit = super()._refine(location, strength)
        if fit is not self.best and len(fit.location):
            fit = self.settled(self._retuned(fit.location))
        frequencies, strength = join_neighbours(self.dictionary.band, location, strength)
        seeds = self._unexplained(frequencies[np.argsort(-strength)], fit)[:_N_SEEDS]
        if self.best is self.empty:
            self._seeded = np.empty(0)
        if self.dictionary.band.nearest(seeds[:1], self._seeded).max(initial=0) < SAME_LINE:
            return fit
        self._seeded = np.append(self._seeded, seeds[:1])
        families = fit.location[Shapes(fit.location).n_harmonics > 1]
        background = Background(self, self.fit(families))
        search = Kin(background)
        if len(families):
            # What has become a line will get its turn when the families are regrouped.
            seeds = seeds[self.dictionary.band.nearest(seeds, fit.frequency) > SAME_LINE]
            if search.glance(seeds[:_N_PEAKS]).max(initial=0) < _PROMISING * background.line_price:
                return fit
        best = self.best_in_band(search.families(seeds))
        return fit if best is None else min(fit, self.trial(best, fit.location), key=self._score)

    def _unexplained(self, frequencies: Array, fit: Fit) -> Array:
        """Those that are no harmonic of a family."""
        is_tied = Shapes(fit.location).n_harmonics[fit.owner] > 1
        distance = self.dictionary.band.nearest(frequencies, fit.term_frequency[is_tied])
        return frequencies[distance > SAME_LINE]

    def best_in_band(self, found: list[Candidate]) -> Candidate | None:
        return next((each for each in found if self.holds(each.location[:, 0])[0]), None)

    def trial(self, candidate: Candidate, others: Array) -> Fit:
        """The fit of a candidate, with those others that it does not cover."""
        location = self.family.confine(candidate.location)
        is_apart = self.family.distance(others, location)[:, 0] > SAME_LINE
        fit = self.settled(np.vstack([location, others[is_apart]]))
        if is_apart.any() or len(self.family.channels) > 1:
            fit = self.settled(self._retuned(fit.location))
        return fit

    def _regroup(self) -> bool:
        before = self.best
        if len(before.coef) == self.n_lines:
            while self.n_lines and self._hop():
                pass
        regroup_each(self)
        return self.best is not before

    def freed(self, frequencies: Array, others: Array) -> Fit:
        """The fit of some free lines and some families."""
        return self.settled(np.vstack([self._starts(frequencies), others]))

    def trimmed(self, location: Array, at: int) -> Array:
        prior = self._prior(location, at, Shapes(location).gain[[at]])
        return prior.trimmed(location[[at]])

    def kin(self, at: int, kept: Array) -> tuple[Candidate, list[Candidate]]:
        """A family of the best fit and its kin, beside some of the other families."""

        def search() -> tuple[Candidate, list[Candidate]]:
            fit = self.best
            own = fit.location[[at]]
            kin = Kin(Background(self, self.fit(fit.location[kept]), Shapes(own).gain))
            return kin.of_family(own[0, 0], self._anchor(fit, at))

        return self.remember(("kin", at, kept.tobytes()), search)

    def _retuned(self, location: Array) -> Array:
        """With each prior chosen anew beside the others, as the noise has changed."""
        location, has_channels = location.copy(), len(self.family.channels) > 1
        has_prior = has_channels | Shapes(location).shared[:, 1:].any(axis=1)
        for at in np.flatnonzero(has_prior).tolist():
            fit, is_lone = self.fit(location), Shapes(location).n_harmonics[at] == 1
            gain = fitted_gain(self, fit, at) if has_channels and not is_lone else None
            prior = self._prior(location, at, gain)
            location[at] = prior.retuned(location[at, 0], self._anchor(fit, at), is_lone).location
        return location

    def _anchor(self, fit: Fit, at: int) -> int:
        """A family's anchor, unless another of its harmonics has turned out far stronger."""
        shapes, coef = Shapes(fit.location), fit.coef[fit.owner == at]
        harmonics, anchor = np.flatnonzero(shapes.shared[at]) + 1, int(shapes.anchor[at])
        whitened = coef @ self.white.whitener(fit.scatter)
        sizes = np.linalg.norm(whitened.reshape(len(harmonics), -1), axis=1)
        is_outdone = sizes.max() > _OUTDONE * sizes[harmonics == anchor][0]
        return int(harmonics[sizes.argmax()]) if is_outdone else anchor

    def _prior(self, location: Array, at: int, gain: Array | None) -> ShapePrior:
        return ShapePrior(Background(self, self.fit(np.delete(location, at, axis=0)), gain))

    def raw_residual(self, fit: Fit) -> Residual:
        """A few rows may be all that sets their channel's lines, so they say nothing of noise."""
        residual = super().raw_residual(fit)
        rows = self.family.channels.untestable(self.targets.raw)
        own = np.arange(self.dictionary.n_samples)[:, None] == rows
        return replace(residual, design=np.hstack([residual.design, own]))

    def _directions(self, fit: Fit, columns: Array) -> Array:
        """Only those that the data determine better than the prior does."""
        if len(fit.coef) == len(fit.location):
            return super()._directions(fit, columns)
        ridge = self.family.terms(fit.location).ridge.clip(1e-6 * self.atom_energy)
        std = ridge.repeat(self.dictionary.width) ** -0.5
        values, vectors = np.linalg.eigh(fit.products.gram * np.outer(std, std))
        directions = columns @ (std[:, None] * vectors[:, values > 1])
        return directions / np.linalg.norm(directions, axis=0).clip(1e-300)

    def _find_leftover(self) -> Leftover:
        """A peak also counts if it is significant as part of a family."""
        leftover = super()._find_leftover()
        has_channels = len(self.family.channels) > 1
        if not can_count(self) and (leftover.is_significant or self._has_ties):
            # A shape is a likelier cause of what is left than lines that hide each other.
            leftover = replace(leftover, n_hidden=0)
        if leftover.height == 0 or (leftover.is_significant and not has_channels):
            return leftover
        whitener = self.criterion.whitener(self.best.scatter)
        if has_channels:
            dictionary, signal = self.for_solver(self.residual() @ whitener)
            correlation = dictionary.correlate(signal) / np.linalg.norm(whitener)
            strength = self._standing_out(correlation, np.ones((1, 1)))
            group = np.array([strength.argmax()])
            shape = self.noise_shape(self.dictionary.locations(group))[0]
            leftover = Leftover(float(np.linalg.norm(correlation[group]) / shape**0.5), False, 0)
        else:
            strength = self._standing_out(self.correlation(), whitener)
        peaks = self.dictionary.locations(self.dictionary.strongest(strength, 0.0, _N_PEAKS))
        if len(peaks) == 0:
            return leftover
        evidence = Kin(Background(self, self.best)).glance(peaks)
        frequencies = np.append(self.best.frequency, peaks[evidence.argmax()])
        price = (self.criterion.prices(frequencies) / self.criterion.unit(frequencies))[-1]
        return replace(leftover, is_significant=bool(evidence.max() > self.white.peak_bar * price))
