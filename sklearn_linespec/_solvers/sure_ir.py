"""SURE-IR: Fang, Duan, Li, Li and Blum, "Super-resolution compressed sensing".

The objective is Σ log(‖zⱼ‖² + ε) + λ‖y − A(f) z‖², over the coefficients and the frequencies.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.fit import Fit
from .._dictionary.fitter import LONGEST_STEP, Fitter
from .._dictionary.fourier import FourierDictionary
from .._typing import Array
from .contract import PathStep, Problem, Solution, out_of_iterations
from .path import follow_path

_WARM_UP = 3  # steps at the first ε and λ, without pruning
_EPSILON_DECAY = 0.5
_LAST_EPSILON = 1e-8  # of the first
_MERGE = 0.02  # in units of 1/T
_DAMPING = 1e-6
_PRUNE = 0.1  # of the smallest amplitude that λ lets live
_SEED = 0.7  # of that amplitude: lower peaks get no starting atom
_PATH_TOL = 1e-2  # of that amplitude: on the path, refinement finishes the work
_PATH_STEPS = 25
_NOISE_FREE = 1e-24


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters in the units of `Problem.y`; None stands for "auto"."""

    lam: float | None
    lam_init: float | None
    d: float | None
    tau: float | None
    epsilon: float | None
    n_atoms: int
    starts_on_grid: bool
    tol: float
    max_iter: int


@dataclass(frozen=True)
class _Atoms:
    """The atoms that are left, and their coefficients."""

    frequencies: Array
    coef: Array

    def kept(self, which: Array) -> "_Atoms":
        return _Atoms(self.frequencies[which], self.coef[which])


def surrogate(fit: Fit) -> float:
    """Equation (8) over λ, at the best coefficients for the fit's frequencies."""
    return float(fit.scatter.trace().real + np.dot(fit.ridge, group_norms(fit.coef) ** 2))


def descend(fitter: Fitter, frequencies: Array, ridge: Array) -> Fit:
    """One Gauss–Newton step on the frequencies that lowers the surrogate, or none."""
    fit = fitter.fit(frequencies, ridge)
    return fitter.step(fit, surrogate, 1e-14 * fit.scatter.trace().real + 1e-300, damping=_DAMPING)[
        0
    ]


class _Reweighting:
    """Algorithms I and II on one problem."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        assert isinstance(problem.dictionary, FourierDictionary)
        self._problem, self._settings, self._dictionary = problem, settings, problem.dictionary
        self._fitter = Fitter(self._dictionary, problem.y)
        self._atom_energy = self._dictionary.n_samples / self._dictionary.width
        self._shape: Callable[[Array], Array] = problem.noise_shape or np.ones_like
        self._grid_shape = problem.noise_shape and self._shape(self._dictionary.band.frequencies())
        shape = (0, self._dictionary.width, problem.y.shape[1])
        self.nothing = _Atoms(np.empty(0), np.empty(shape, problem.y.dtype))

    def lam_for(self, correlation: float) -> float:
        """The λ at which an atom with this correlation just has a non-zero fixed point."""
        return 4 * self._atom_energy / correlation**2

    def strength(self, lines: _Atoms) -> Array:
        """The residual's correlation on the grid, against the noise."""
        residual = self._problem.y - self._fitter.signal(lines.frequencies, lines.coef)
        strength = group_norms(self._dictionary.correlate(residual))
        return strength if self._grid_shape is None else strength / self._grid_shape

    def seeded(self, lines: _Atoms, strength: Array, lowest: float) -> tuple[_Atoms, float]:
        """Add atoms across the band, or at the peaks of `strength`; and suggest a first ε."""
        band, settings = self._dictionary.band, self._settings
        stride = 1 if settings.starts_on_grid else max(1, round(1 / (band.span * band.resolution)))
        seeds = np.arange(0, band.size, stride)
        if len(seeds) > settings.n_atoms:
            seeds = self._dictionary.strongest(strength, lowest, settings.n_atoms)
        frequencies = band.confine(band.frequencies(seeds))
        frequencies = frequencies[band.nearest(frequencies, lines.frequencies) > LONGEST_STEP]
        zeros = np.zeros((len(frequencies), *lines.coef.shape[1:]), lines.coef.dtype)
        lines = _Atoms(
            np.append(lines.frequencies, frequencies), np.concatenate([lines.coef, zeros])
        )
        return lines, settings.epsilon or (strength.max() / self._atom_energy) ** 2

    def run(
        self, lines: _Atoms, lam: float, epsilon: float, *, adapts: bool, is_rough: bool = False
    ) -> Solution:
        """Reweight from `lines` until the coefficients settle; λ follows the noise if `adapts`."""
        settings, last_epsilon = self._settings, _LAST_EPSILON * epsilon
        n_steps = _PATH_STEPS if is_rough else settings.max_iter
        for step in range(1, n_steps + 1):
            if len(lines.frequencies) == 0:
                break
            self._problem.tick()
            shape = self._shape(lines.frequencies)
            ridge = shape**2 / (lam * (group_norms(lines.coef) ** 2 + epsilon * shape**2))
            fit = descend(self._fitter, lines.frequencies, ridge)
            change = group_norms(fit.coef - lines.coef).max()
            lines = _Atoms(fit.location, fit.coef)
            if step < _WARM_UP:
                continue
            smallest = 2 / np.sqrt(lam * self._atom_energy)
            tau = _PRUNE * smallest * shape
            if settings.tau is not None:
                tau = settings.tau * self._problem.response(lines.frequencies)
            lines = self._merged(lines.kept(group_norms(lines.coef) > tau))
            allowed = (
                _PATH_TOL * smallest if is_rough else settings.tol * group_norms(fit.coef).max()
            )
            is_sharp = epsilon <= max(last_epsilon, (_PRUNE * smallest) ** 2 * is_rough)
            if is_sharp and change <= allowed and len(lines.frequencies) == len(fit.location):
                break
            epsilon = max(epsilon * _EPSILON_DECAY, last_epsilon)
            if adapts:
                lam = self._adapted_lam(fit)
        else:
            if not is_rough:
                return self._solution(lines, lam, n_steps, out_of_iterations(False, n_steps))
        return self._solution(lines, lam, step, None)

    def _solution(self, lines: _Atoms, lam: float, n_iter: int, failure: str | None) -> Solution:
        scale = self._problem.y_scale
        attributes = {"lam_": float(lam) / scale / scale}
        return Solution(lines.frequencies, lines.coef, n_iter, failure, attributes=attributes)

    def _adapted_lam(self, fit: Fit) -> float:
        """Equation (19). The automatic d lets a line live exactly if it is significant."""
        y = self._problem.y
        misfit = max(fit.scatter.trace().real, _NOISE_FREE * y.size)
        if self._settings.d is not None:
            return float(self._settings.d * y.size / misfit)
        share = self._problem.judge.significant_share(len(fit.location))
        return float(2 * (1 + np.sqrt(1 + share)) / share / misfit)

    def _merged(self, lines: _Atoms) -> _Atoms:
        """Give atoms that have met their joint coefficient in one of them."""
        lines = lines.kept(np.argsort(lines.frequencies))
        is_first = np.diff(lines.frequencies, prepend=-np.inf) * self._dictionary.band.span > _MERGE
        if is_first.all():
            return lines
        coef = np.add.reduceat(lines.coef, np.flatnonzero(is_first))
        return _Atoms(lines.frequencies[is_first], coef)


def solve_sure_ir(problem: Problem, settings: Settings) -> Solution:
    """Algorithm I at a given λ, or Algorithm II from a given or a searched first λ."""
    reweighting = _Reweighting(problem, settings)
    lines = reweighting.nothing
    strength = reweighting.strength(lines)
    critical = float(strength.max())
    if critical == 0:
        path = [PathStep.of(1.0, lines.frequencies, lines.coef, problem.judge.best_score)]
        attributes = {"lam_": np.inf, "alpha_": 1.0}
        return Solution(lines.frequencies, lines.coef, 1, path=path, attributes=attributes)
    if first_lam := settings.lam or settings.lam_init:
        lines, epsilon = reweighting.seeded(lines, strength, 0.0)
        return reweighting.run(lines, first_lam, epsilon, adapts=settings.lam is None)

    def solve(penalty: float) -> tuple[Solution, Array]:
        nonlocal lines, strength
        start, epsilon = lines, 1.0
        if penalty < critical:
            start, epsilon = reweighting.seeded(lines, strength, _SEED * penalty)
        solution = reweighting.run(
            start, reweighting.lam_for(penalty), epsilon, adapts=False, is_rough=True
        )
        lines = _Atoms(solution.location, solution.coef)
        strength = reweighting.strength(lines) if penalty < critical else strength
        return solution, strength

    best = follow_path(problem, strength, solve, None)
    if problem.is_free:
        return best
    lam = reweighting.lam_for(best.attributes["alpha_"] * critical)
    lines = _Atoms(best.location, best.coef)
    epsilon = (_PRUNE * group_norms(lines.coef).min(initial=1.0)) ** 2
    final = reweighting.run(lines, lam, epsilon, adapts=True)
    attributes = best.attributes | final.attributes
    return replace(final, n_iter=best.n_iter + final.n_iter, path=best.path, attributes=attributes)
