"""Lines outside the band, which the sampling lets into it as aliases."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._dictionary.atoms import group_norms, stacked
from .._dictionary.component import frequency_of
from .._dictionary.fit import Fit
from .._dictionary.fitter import Fitter
from .._dictionary.fourier import FourierDictionary
from .._search.aliases import RIVAL_EVIDENCE
from .._search.model import Model
from .._search.polish import polish
from .._search.priors import frequency_prices
from .._typing import Array
from .aliases import n_affordable
from .mirrors import mirror_origins

_MOST_SUSPECTS = 40  # the strongest lines; any others are held as they are
_ALIASES_PER_LINE = 8
_MOST_FOUND = 4
_N_PEAKS = 8
_N_POLISHED = 4
_POLISH = (0.05, 8)
# Beyond its price. Ten octaves of noise then give fewer warnings than the band gives false lines.
_LONE_EVIDENCE = float(np.log(10))


@dataclass(frozen=True)
class Beyond:
    """What lies outside the band."""

    location: Array = field(default_factory=lambda: np.empty(0))
    # For each line of the band that one of them makes needless: its frequency, and that one's.
    aliases: dict[float, float] = field(default_factory=dict)

    @property
    def frequencies(self) -> Array:
        return frequency_of(self.location)

    def origins(self, frequencies: Array, span: float) -> Array:
        """For each line, the one outside whose alias it is, or NaN."""
        origins = np.full(len(frequencies), np.nan)
        for line, outside in self.aliases.items():
            if (distance := np.abs(frequencies - line) * span).min(initial=np.inf) < 0.5:
                origins[distance.argmin()] = outside
        return origins

    def leftover(self, dictionary: FourierDictionary, lines: Fit, residual: Array) -> Array:
        """The residual once these lines stand in place of their aliases."""
        if len(self.frequencies) == 0:
            return residual
        is_alias = np.isfinite(self.origins(lines.frequency, dictionary.band.span))
        if is_alias.any():
            sums = dictionary.sums(lines.location[is_alias])
            residual = residual + sums.synthesize(stacked(lines.coef[is_alias]))
        fitter = Fitter(dictionary.unbounded(), dictionary.project(residual), may_shortcut=False)
        return fitter.residual(fitter.fit(self.location))


def look_beyond(model: Model, handicap: float) -> Beyond:
    """Find lines outside the band that fit far better than the model's own. None is added to it.

    `handicap` is a part of the misfit that has another explanation, which the first must outdo.
    """
    found = _far_better(model, handicap)
    mirrors = {} if handicap > 0 or model.is_exact else mirror_origins(model)
    if not mirrors:
        return found
    new = np.array(list(dict.fromkeys(mirrors.values())))
    new = new[model.data.band.nearest(new, found.frequencies) > 1]
    return Beyond(np.append(found.location, new), mirrors | found.aliases)


def _far_better(model: Model, handicap: float) -> Beyond:
    search = _Search(model)
    if search.is_idle:
        return Beyond()
    fit, inside, successors = None, search.suspects, dict[float, int]()
    for n_found in range(min(_MOST_FOUND, model.data.criterion.capacity - model.n_lines)):
        trials = [search.trial(fit, len(inside), start) for start in search.starts(fit, inside)]
        best = max(trials, key=lambda trial: trial.lead, default=None)
        if best is None or best.lead <= (max(handicap, 0.0) if fit is None else 0.0):
            break
        successors |= dict.fromkeys(np.delete(inside, best.kept).tolist(), n_found)
        fit, inside = best.fit, inside[best.kept]
    if fit is None:
        return Beyond()
    aliases = {line: float(fit.frequency[len(inside) + at]) for line, at in successors.items()}
    return Beyond(fit.location[len(inside) :], aliases)


class _Trial(NamedTuple):
    lead: float  # the fall in misfit, less what the new line costs
    fit: Fit
    kept: Array  # which of the model's lines in the last fit stay


class _Search:
    """Its fits hold some of the model's lines, then those from outside. None is the model's own."""

    def __init__(self, model: Model) -> None:
        self._model, self._criterion, dictionary = model, model.data.criterion, model.data.grid
        self._band, self._around = dictionary.band, dictionary.surroundings
        count = min(_MOST_SUSPECTS, 1 + n_affordable(dictionary) // _ALIASES_PER_LINE)
        order = np.argsort(-group_norms(model.lines.coef))
        self._strongest = order[~dictionary.combinations.holds(model.frequencies)[order]][:count]
        self._location = model.lines.location[self._strongest]
        self.suspects = frequency_of(self._location)
        units = model.data.criterion.unit(model.frequencies if model.n_lines else np.zeros(1))
        self._unit = float(units.max())
        # Any other band leaves lines out on purpose, so that they matter only as aliases.
        self._may_add = self._band.is_a_guess

    @property
    def is_idle(self) -> bool:
        model = self._model
        has_no_aim = not (model.n_lines or self._may_add) or self._around.is_empty
        return has_no_aim or model.is_exact

    def starts(self, fit: Fit | None, inside: Array) -> Array:
        """The few locations that are worth a trial."""
        aliases = self._around.aliases(inside)[: n_affordable(self._model.data.grid)]
        starts = self._lines_at(np.append(self._residual_peaks(fit), aliases), fit)
        if len(starts):
            evidence = self._gains(fit or self._own, starts) / self._unit
            evidence -= self._around.surcharge(frequency_of(starts))
            order = np.argsort(-evidence)[:_N_POLISHED]
            starts = starts[order[evidence[order] > RIVAL_EVIDENCE / 2]]
        if fit is None:
            starts = np.concatenate([self._lines_at(self._highest_peak(), fit), starts])
        return starts

    def _lines_at(self, frequencies: Array, fit: Fit | None) -> Array:
        component = self._model.data.fitter.component
        return component.start(frequencies, lambda lines: -self._gains(fit or self._own, lines))

    def trial(self, fit: Fit | None, n_inside: int, start: Array) -> _Trial:
        """Add a line, and drop those of the model's that it makes needless."""
        fit, criterion, kept = fit or self._own, self._criterion, np.arange(n_inside)
        prices = criterion.prices(np.append(fit.frequency, self._band.high))
        trial = self._polished(np.concatenate([fit.location, [start]]))
        while len(kept):
            worth = criterion.gains(trial)[: len(kept)] / prices[kept]
            if worth[weakest := int(worth.argmin())] >= 1:
                break
            kept = np.delete(kept, weakest)
            trial = self._polished(np.delete(trial.location, weakest, axis=0))
        dropped, found = np.delete(np.arange(n_inside), kept), trial.frequency[-1:]
        if not ((len(dropped) or self._may_add) and self._around.holds(found)[0]):
            return _Trial(-np.inf, trial, kept)
        gain = float(criterion.misfit(fit.scatter) - criterion.misfit(trial.scatter))
        is_alias = self._band.nearest(found, self._around.aliases(fit.frequency[dropped]))[0] < 1
        replaces_most = len(dropped) > 2 * max(len(kept), 1) and dropped[0] == 0 and gain > 0
        # A calendar repeats, so a fast line can imitate a few of a yearly profile's harmonics.
        if replaces_most or (is_alias and self._band.mean_rate is None):
            price, evidence = prices[dropped].max() - prices[dropped].sum(), RIVAL_EVIDENCE
        else:
            price, evidence = prices[[*dropped, -1]].max(), _LONE_EVIDENCE
        evidence += float(self._around.surcharge(found)[0])
        # As in the objective, a slow line has the better prior.
        evidence -= float(frequency_prices(self._band, fit.frequency[dropped]).min(initial=0))
        return _Trial(gain - price - evidence * self._unit, trial, kept)

    @cached_property
    def _fitter(self) -> Fitter:
        """Of the data less the lines that are held, with no bound on a frequency."""
        model, coef = self._model, self._model.lines.coef[self._strongest]
        signal = model.data.fitter.signal(self._location, coef) if model.n_lines else 0
        return Fitter(model.data.grid.unbounded(), model.residual + signal, may_shortcut=False)

    @cached_property
    def _own(self) -> Fit:
        return self._fitter.fit(self._location)

    def _polished(self, location: Array) -> Fit:
        return polish(self._fitter, self._criterion, self._fitter.fit(location), *_POLISH)

    def _residual_peaks(self, fit: Fit | None) -> Array:
        """Those that may be significant."""
        model, criterion = self._model, self._criterion
        residual = model.residual if fit is None else self._fitter.residual(fit)
        whitened = np.dot(residual, criterion.whitener((fit or model.lines).scatter))
        peaks, gains = self._around.peaks(whitened, _N_PEAKS)
        rank = min(
            model.data.grid.width, model.data.criterion.n_targets
        )  # of a line, among targets
        gains = -rank * np.log1p(-(gains / rank).clip(max=1 - 1e-9))
        price = criterion.prices(np.append(model.frequencies, self._band.high))[-1]
        price += (self._around.surcharge(peaks) + _LONE_EVIDENCE) * self._unit
        return peaks[gains > model.data.criterion.peak_bar * price]

    def _highest_peak(self) -> Array:
        """That of the data, if it is outside: several aliases together can leave no residual."""
        model, dictionary = self._model, self._model.data.grid
        if model.n_lines < 3:
            return np.empty(0)
        whitener = self._criterion.whitener(model.lines.scatter)
        peak, energy = self._around.peaks(np.dot(model.data.targets.y, whitener), 1)
        pulls = np.dot(model.lines.products.rhs, whitener).reshape(*model.lines.coef.shape[:2], -1)
        norms = dictionary.window.response(model.frequencies) * dictionary.n_samples
        return peak[energy > (dictionary.width * group_norms(pulls) ** 2 / norms).max()]

    def _gains(self, fit: Fit, location: Array) -> Array:
        """How much each line would lower the misfit, with the fit's lines free to shift."""
        changes = self._fitter.changes_beside(fit, location, may_shift=True)
        return -self._criterion.rises(fit.scatter, changes)
