"""Refinement of lines: join split atoms, move them off the grid, drop what is not significant."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._dictionary.atoms import group_norms, mixed
from .._dictionary.component import BROAD, frequency_of, rates_of
from .._dictionary.fit import Fit
from .._dictionary.fourier import FourierDictionary
from .._linalg import adjoint, regularized_inverse
from .._noise.correlated import with_correlation
from .._noise.update import updated_noise
from .._typing import Array
from .aliases import alias_frequencies, retuned
from .matching import Matcher
from .merging import degenerate_lines, join_neighbours, without
from .polish import polish, polish_for
from .refiner import SAME_SCORE, Refiner, slack

# Tolerances in units of evidence, and step limits: for comparing models, and for the answer.
ROUGH = (0.02, 15)
FINE = (1e-10, 60)
_FINE_IF_LOCAL = (1e-5, 60)  # beside humps of noise, each further digit takes several steps
# Before polishing, only lines this far below their price are dropped.
_HOPELESS = 0.25
_HOPELESS_ONCE_POLISHED = 0.6  # under another noise, which moves a line but little
# In units of 1/T: a start this close to a line already polished is that line.
_SNAP = 0.15
_NUDGE = 1e-3
# A model of so many lines is looked over after every few steps, and keeps a record of what failed.
_MANY, _STINT = 16, 3
_NEIGHBOURHOOD, _MOVED = 3.0, 0.3  # in units of 1/T
# A support of more lines is mostly noise, too much to sort out without the best model's help.
_MOST_AFRESH = 40
_MOST_NEW = 10  # lines tried beside the best model, beyond doubling it
_N_SIDELOBES = 4
_N_HOPS = 4  # moves to an alias that are polished and compared
_ALIAS_BATCH = 60
_N_GUESSES = 5
# In standard errors. Broad lines overlap by nature, and opposite phases are no sign of a drift.
_CERTAIN_IF_BROAD = 3.0


class LineRefiner(Refiner):
    """It only ever moves, merges or drops the components it is given; it never adds one."""

    dictionary: FourierDictionary
    _candidates: Array = np.empty(0)  # the solver's latest on the data, strongest first
    _turned_down: Array = np.empty(0)
    _stand_in: "LineRefiner | None" = None
    _patience = np.inf  # how often a fit is tried without a line in vain

    def noise_shape(self, location: Array) -> Array:
        return super().noise_shape(location) * self.dictionary.window.response(location)

    @property
    def stand_in(self) -> "LineRefiner":
        """Its lines under the nearest correlated noise, since a level has no parameters to show."""
        if self._stand_in is None or not (self.is_local or self.remembers("stand-in")):
            noise = updated_noise(self.noise, self.raw_residual(self.best), [with_correlation])
            self._stand_in = self.under(noise)
            self._stand_in.best = self._stand_in.fit(self.best.location)
            self.remember("stand-in", lambda: None)
        return self._stand_in

    def n_spare(self, location: Array) -> int:
        band = self.dictionary.band
        candidates = join_neighbours(band, location, np.ones(len(location)))[0]
        return int(np.count_nonzero(band.nearest(candidates, self.best.term_frequency) > 0.5))

    def truncated(self, fit: Fit, n_lines: int, is_safe: Array | None = None) -> Fit:
        return self._settle(super().truncated(fit, n_lines, is_safe), ROUGH)

    def match_expected(self) -> None:
        if self.dictionary.expected and not self.remembers("is matched"):
            self._matcher.run()
            self.remember("is matched", lambda: None)

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self)

    def expected_rivals(self, fit: Fit) -> Array:
        """For each component, an expected frequency that fits nearly as well, or NaN."""
        if not self.dictionary.expected:
            return np.full(len(fit.location), np.nan)
        return self._matcher.rivals(fit)

    def settled(self, location: Array) -> Fit:
        """The significant model nearest to some components."""
        return self._simplify(self._settle(self.fit(location), ROUGH))

    def lines_at(self, frequencies: Array) -> Array:
        """The locations of new lines at exactly these frequencies."""
        return frequencies

    def adopt(self, location: Array) -> None:
        self.best = self._simplify(
            self._settle(self.pruned(location, _HOPELESS_ONCE_POLISHED), ROUGH)
        )

    def finish(self) -> Fit:
        return self._settle(self.best, _FINE_IF_LOCAL if self.is_local else FINE)

    def polished(self, fit: Fit) -> Fit:
        """To full precision, with no component dropped."""
        return polish(self.fitter, self.criterion, fit, *FINE)

    def as_lines(self) -> "LineRefiner":
        """The best fit as a model of free lines."""
        return self

    def rivals(self) -> Array | None:
        """For each component, a frequency that fits nearly as well; None to treat them as lines."""
        return None

    def resolve_aliases(self) -> None:
        """A line held at the wrong alias drags others in to make up for it, which then drop out."""
        while (
            self.n_lines and self.may_work_on(self.best) and self.remember("has hopped", self._hop)
        ):
            pass

    def guesses(self) -> Iterator[Fit]:
        # Solvers need the help only where samples are so few that even two lines hide each other.
        white = self.white
        if self.leftover().n_hidden and white.price_list(1)[0] > white.n_targets * np.log(2):
            candidates, self._candidates = self._candidates, self._candidates[:0]
            for start in candidates[:_N_GUESSES]:
                yield polish(self.fitter, self.criterion, self.fit(start[None]), *ROUGH)

    def _hop(self) -> bool:
        return any(self.offer(self.settled(hop))[1] for hop in self._promising_hops())

    def _promising_hops(self) -> Iterator[Array]:
        """The locations after one line's move to an alias, for the few best such moves."""
        fit, dictionary = self.best, self.dictionary
        offsets = (dictionary.window_of(each).sidelobes[0][:_N_SIDELOBES] for each in fit.location)
        aliases = list(map(partial(alias_frequencies, dictionary), fit.frequency, offsets))
        owners = np.repeat(np.arange(len(aliases)), list(map(len, aliases)))
        targets = retuned(fit.location[owners], np.concatenate([np.empty(0), *aliases]))
        misfits = np.empty(len(targets))
        # One joint fit holds all that is needed to swap any line for any of a batch of aliases.
        for start in range(0, len(targets), _ALIAS_BATCH):
            batch = slice(start, start + _ALIAS_BATCH)
            changes = self.fitter.changes_by_swaps(fit, owners[batch], targets[batch])
            misfits[batch] = self.criterion.rises(fit.scatter, changes)
        for move in np.argsort(misfits)[:_N_HOPS]:
            location = fit.location.copy()
            location[owners[move]] = targets[move]
            yield location

    def _rebate(self) -> float:
        # A line's price is for a search of the whole band. Correlated noise imitates only slow
        # lines, at no such cost, so against it half of that search is spread evenly over octaves.
        band = self.dictionary.band
        lowest = max(band.low, -band.high, 0.5 / band.span)
        log_width = max(np.log(band.highest / lowest), 1.0) * (1 + (band.low < 0 < band.high))
        frequency = np.abs(self.best.frequency[~self.are_expected(self.best)]).clip(lowest)
        share = 2 * frequency * log_width / (band.high - band.low)
        # Under one cycle a line is a drift, which is what that noise is for.
        return -float(np.log(share.clip(max=1)) @ (2 * frequency * band.span - 1).clip(0, 1))

    def _jacobian(self, fit: Fit) -> Array:
        component, (n_terms, width, n_targets) = self.fitter.component, fit.coef.shape
        columns = component.columns(slice(None), fit.location)
        directions = self._directions(fit, columns)
        if n_targets > 1:
            return directions  # targets share the frequencies, so each spends little on them
        tangents = component.tangents(fit.location, fit.coef)[..., 0]
        slopes = np.einsum("nkw,pkw->pkn", columns.reshape(-1, n_terms, width), tangents)
        slopes = fit.tie(slopes.reshape(-1, len(columns))).T
        slopes /= np.linalg.norm(slopes, axis=0).clip(1e-300)
        slopes *= np.tile(~self.are_expected(fit), component.n_parameters)
        for nudge in (-_NUDGE / component.span, _NUDGE / component.span):
            # A parameter at its bound, as a drift's frequency is, cannot follow the residual.
            moved = (component.confine(fit.location + nudge) - fit.location) / nudge
            slopes *= np.abs(rates_of(moved, component.n_parameters)).ravel() > 0.5
        return np.hstack([directions, slopes * component.tau(slice(None)) / np.pi])

    def _starts(self, proposed: Array) -> Array:
        def misfit(location: Array) -> Array:
            changes = self.fitter.changes_beside(self.best, location)
            return self.criterion.rises(self.best.scatter, changes)

        return self.fitter.component.start(proposed, misfit)

    def _refine(self, location: Array, strength: Array) -> Fit:
        """Refine the support by itself; failing that, together with the best model so far."""
        frequencies, strength = join_neighbours(self.dictionary.band, location, strength)
        starts, best = self._starts(self.dictionary.expected.freed(frequencies)), self.best
        if not self.sees_residual and len(starts) >= min(len(self._candidates), _N_GUESSES):
            self._candidates = starts[np.argsort(-strength)]
        distance = self.fitter.component.distance(starts, best.location)
        is_new = distance.min(axis=1, initial=np.inf) >= _SNAP
        if not is_new.all():
            starts[~is_new] = best.location[distance[~is_new].argmin(axis=1)]
        # Lines that hide each other are significant only if nearly all of them are fitted.
        alone, are_hidden = best, self.leftover().n_hidden > 0
        if not self.sees_residual and (len(starts) <= _MOST_AFRESH or self.n_lines == 0):
            alone = self._descend(self._strongest(starts, strength, 0))
            if self.n_lines == 0 or self._score(alone) < self.best_score - SAME_SCORE:
                return alone
        if len(self._turned_down):
            is_new &= self.dictionary.band.nearest(frequency_of(starts), self._turned_down) > _MOVED
        new = self._strongest(starts[is_new], strength[is_new], self.n_lines)
        new = new if are_hidden else new[: _MOST_NEW + self.n_free]
        joined = self._descend(np.concatenate([best.location, new]))
        return joined if self._score(joined) < self.best_score else alone

    def _descend(self, starts: Array) -> Fit:
        """The refined fit from some starts, unless it is plain that they lead to the best."""
        known = np.sort(self.best.frequency)
        parameters = rates_of(starts, self.fitter.component.n_parameters)
        starts = starts[np.unique(parameters[0] + 1j * parameters[-1], return_index=True)[1]]
        if np.array_equal(frequency_of(starts), known):
            return self.best
        fit = self.fit(starts)
        kept = starts[self.survivors(fit, _HOPELESS, len(starts))]
        if np.array_equal(frequency_of(kept), known):
            return self.best
        fit = self._simplify(
            self._settle(self.fit(kept) if len(kept) < len(starts) else fit, ROUGH)
        )
        if self.is_local and len(kept) >= _MANY and not self.may_decay:
            # Prices under a local level never change, so what is turned down once always will be.
            tried, lines = frequency_of(kept), np.append(fit.frequency, known)
            is_lost = self.dictionary.band.nearest(tried, lines) > _MOVED
            self._turned_down = np.append(self._turned_down, tried[is_lost])
        return fit

    def _settle(self, fit: Fit, effort: tuple[float, int]) -> Fit:
        """Polish, merge and drop until every line is sound and significant where it stands."""
        tolerance, n_left = effort
        while len(fit.location):
            # Among many lines some pair is always collapsing, and holds up all the others.
            is_crowded = len(fit.location) >= _MANY and effort is ROUGH and not self.may_decay
            stint = (min(_STINT, n_left) if is_crowded else n_left) * self.may_work_on(fit)
            fit, n_trials, has_ended = polish_for(
                self.fitter, self.criterion, fit, tolerance * slack(fit), stint
            )
            self.spend(fit, n_trials)
            location = self._merge_degenerate(fit)
            if len(location) == len(fit.location):
                # A few at a time: the others may need to move before they can be judged.
                location = location[self.survivors(fit, 1.0, 1 + len(location) // 4)]
            if len(location) < len(fit.location):
                fit, n_left = self.fit(location), effort[1]
            elif has_ended or stint == 0 or (n_left := n_left - stint) == 0:
                break
        return fit

    def _merge_degenerate(self, fit: Fit) -> Array:
        def find(is_certain: Array) -> list[int]:
            return degenerate_lines(self.dictionary, fit, self.criterion, is_certain)

        if not find(np.zeros(len(fit.location), bool)):
            return fit.location
        whitener = self.criterion.whitener(fit.scatter)
        added = fit.added_scatters(self._free_covariance(fit)).traces(whitener)
        evidence = added / self.criterion.unit(fit.frequency)
        is_broad = self.fitter.component.lobes(fit.location) > BROAD
        certain = np.where(is_broad, _CERTAIN_IF_BROAD, self.criterion.certain_amplitude)
        doomed = find(evidence > certain**2 / 2)
        return without(self.dictionary, fit, doomed)

    def _simplify(self, fit: Fit) -> Fit:
        """Try doing without each line whose work its neighbours could take over by moving."""
        tried, n_failures = np.empty(0), 0
        while len(fit.location) > 1 and n_failures < self._patience and self.may_work_on(fit):
            prices = self.criterion.prices(fit.frequency)
            worth = self.criterion.gains(fit, self._free_covariance(fit)) / prices
            worth[self.dictionary.band.nearest(fit.frequency, tried) < _SNAP] = np.inf
            line = int(worth.argmin())
            if worth[line] >= 1:
                break
            tried = np.append(tried, fit.frequency[line])
            if (cluster := self._cluster(fit, line)) in self._needed:
                continue
            trial = self._settle(self.fit(without(self.dictionary, fit, [line])), ROUGH)
            if self.criterion.value(trial) < self.criterion.value(fit):
                fit = trial
            else:
                n_failures += 1
                if len(fit.location) >= _MANY:
                    self._needed.add(cluster)
        return fit

    def _cluster(self, fit: Fit, line: int) -> tuple[int, ...]:
        """A line's rough place, and those of its neighbours."""
        places = fit.frequency * self.dictionary.band.span
        near = np.sort(places[np.abs(places - places[line]) < _NEIGHBOURHOOD])
        return tuple(np.rint(np.append(places[line], near) / _MOVED).astype(int))

    @cached_property
    def _needed(self) -> set[tuple[int, ...]]:
        """The clusters that could not do without their line."""
        return set()

    def _free_covariance(self, fit: Fit) -> Array:
        """The inverse Gram matrix, widened for locations free to move."""
        if self.are_expected(fit).all():
            return fit.inverse
        model = self.fitter.linearize(fit, self.criterion.whitener(fit.scatter))
        n_terms, width, n_targets = fit.coef.shape
        curvature = np.abs(model.hessian.diagonal())
        inverse = regularized_inverse(
            model.hessian, 1e-9 * curvature + 1e-12 * curvature.max() + 1e-300
        )
        coupling = model.coupling.reshape(n_terms * width, n_terms, width)
        drift = np.einsum("ckw,pkwt->pktc", coupling, model.tangents)
        drift = fit.tie(drift.reshape(len(model.tangents) * n_terms, -1))
        spread = (inverse @ drift).reshape(-1, len(coupling))
        return fit.inverse + spread.T @ drift.reshape(spread.shape).conj() / n_targets

    def _standing_out(self, correlation: Array, whitener: Array) -> Array:
        strength = group_norms(correlation if len(whitener) == 1 else mixed(correlation, whitener))
        if not self.is_flat:
            grid = self.dictionary.band.frequencies()
            strength /= np.sqrt(self.criterion.relative_prices(grid) * self.noise_shape(grid))
            reach = 0.5 / self.dictionary.band.span
            for ends in grid.searchsorted(self._turned_down[:, None] + [-reach, reach]):
                strength[slice(*ends)] = 0.0
        return strength

    def _may_pay(self, group: Array) -> bool:
        # With tables, a trial costs far less than the transforms of a run.
        if not (self.fitter.has_shortcut and self.is_flat) or self.dictionary.expected:
            return True
        fit = polish(self.fitter, self.criterion, self.with_groups(group), *ROUGH)
        return self._score(fit) < self.best_score

    def _explained(self, group: Array, correlation: Array) -> Array:
        dictionary, own = self.dictionary, correlation[group[0]]
        response = dictionary.window.response(dictionary.locations(group))[0]
        return adjoint(own) @ own * (dictionary.width / dictionary.n_samples / response)
