"""The five steps of section III-F: standardise, screen, fit a path, select, recover."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._dictionary.atoms import group_norms, stacked
from ..._dictionary.base import Dictionary
from ..._typing import Array
from ..contract import PathStep, Problem, Solution, out_of_iterations
from ..group_lasso import LARGEST_SUPPORT, TOO_DENSE
from ..selective_cv import SelectiveCV
from .design import Design, standardize
from .screening import HASTE, screen, shortlist
from .thresholding import RELAXED_STEPS, Rule, Thresholding

# Fine steps where the strongest lines and their neighbours enter, then long ones for weak lines.
_ALPHAS = np.append(np.linspace(1, 0.3, 29), np.geomspace(0.25, 0.01, 11))
_ETAS = (1e-1, 1e-2, 1e-3)
_SCREENING_ETA = 1e-2
_FEWEST_CANDIDATES = 25  # the fewest that the paper tries
_ENOUGH_CANDIDATES, _PER_PEAK = 100, 3
_CONTENDER = 0.7  # of the highest peak, against coloured noise
_ALIKE_FOLDS = 20_000  # samples from which the draw of the folds no longer sways the choice
_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters; None stands for "auto", or for no screening."""

    alpha: float | None
    eta: float | None
    is_soft: bool
    is_grouped: bool
    candidate_ratio: float | None
    omega: float
    form: str
    n_splits: int
    draw_folds: Callable[[], Array]
    tol: float
    max_iter: int


@dataclass(frozen=True)
class _Run:
    alpha: float
    eta: float
    positions: Array  # of the active groups in the screened design
    coef: Array
    n_iter: int
    failure: str | None


def solve_gist(problem: Problem, settings: Settings) -> Solution:
    """The model on the path of penalties that has the lowest SCV-BIC."""
    may_skip = problem.only_proposes and problem.dictionary.is_grid and not problem.is_rerun
    if may_skip and problem.judge.leftover().n_missing == 0:
        return _nothing(problem, settings)
    dictionary = standardize(problem.dictionary)
    rule = Rule(is_soft=settings.is_soft, is_grouped=settings.is_grouped)
    design, peak = _contenders(problem, dictionary)
    design = _screened(problem, design, peak, rule, settings).for_path()
    thresholding = Thresholding(design, rule, settings.tol, problem.tick)
    runs = list(_fit_path(thresholding, settings, _is_hasty(problem)))
    scores = _scores(problem, design, runs, thresholding.squared_norm, settings)

    def recover(run: _Run) -> tuple[Array, Array]:
        groups = design.groups[run.positions]
        return dictionary.locations(groups), dictionary.unscaled(groups, run.coef)

    near_peak = np.isin(design.groups, dictionary.neighbours(peak))
    has_peak = np.array([near_peak[run.positions].any() for run in runs])
    best = runs[int(np.argmin(np.where(has_peak | ~has_peak.any(), scores, np.inf)))]
    path = [
        PathStep.of(run.alpha, *recover(run), score)
        for run, score in zip(runs, scores, strict=True)
        if run.eta == best.eta
    ]
    attributes = {
        "alpha_": best.alpha,
        "eta_": best.eta,
        "candidates_": dictionary.locations(design.groups),
        "_relative_ridge": best.eta * thresholding.squared_norm / dictionary.n_samples,
    }
    # Against a ridge refit's cross-validation, lines that hide each other may not pay either.
    by_size = {len(run.positions).bit_length(): run for run in runs if run.eta == runs[-1].eta}
    wider = [run for run in by_size.values() if len(run.positions) > len(best.positions)]
    reserves = [recover(run) for run in wider if settings.alpha is None and settings.form == "log"]
    return Solution(
        *recover(best), best.n_iter, best.failure, path, reserves=reserves, attributes=attributes
    )


def _is_hasty(problem: Problem) -> bool:
    """Whether its atoms are only starts for lines, and it runs again on what those leave."""
    return problem.only_proposes and problem.dictionary.is_grid


def _nothing(problem: Problem, settings: Settings) -> Solution:
    """The head of the path, for data in which refinement would keep no line."""
    dictionary, y = problem.dictionary, problem.y
    location = dictionary.locations(np.empty(0, int))
    coef = np.empty((0, dictionary.width, y.shape[1]), y.dtype)
    attributes = {
        "alpha_": 1.0,
        "eta_": _ETAS[0] if settings.eta is None else settings.eta,
        "candidates_": location,
        "_relative_ridge": 0.0,
    }
    return Solution(
        location, coef, 1, path=[PathStep.of(1.0, location, coef, np.nan)], attributes=attributes
    )


def _contenders(problem: Problem, dictionary: Dictionary) -> tuple[Design, Array]:
    """The design before screening, and the group that the answer must hold, if there is one.

    A residual is searched only for a significant peak, so a model without that peak is no answer.
    """
    design = Design(dictionary, np.arange(dictionary.n_groups), dictionary.correlate(problem.y))
    if not problem.is_rerun:
        return design, np.empty(0, int)
    strength = group_norms(design.rhs)
    if problem.noise_shape is not None:
        # A hard threshold ranks by amplitude, so the noise's colour acts through the candidates.
        strength /= problem.noise_shape(dictionary.locations(design.groups))
        design = design.restricted(np.flatnonzero(strength >= _CONTENDER * strength.max()))
    return design, np.array([strength.argmax()] if problem.is_free else [], int)


def _screened(
    problem: Problem, design: Design, peak: Array, rule: Rule, settings: Settings
) -> Design:
    dictionary = design.dictionary
    if settings.candidate_ratio is None:
        return design
    n_kept = max(int(np.ceil(settings.candidate_ratio * dictionary.n_samples)), _FEWEST_CANDIDATES)
    if dictionary.is_grid:
        n_kept = min(n_kept, _most_candidates(problem, design))
    if n_kept >= rule.sizes(design.rhs).size:
        return design
    listed = shortlist(design, n_kept) if problem.only_proposes else design
    eta = settings.eta or _SCREENING_ETA
    haste = HASTE if _is_hasty(problem) else 1.0
    screened, is_kept = screen(listed, rule, n_kept, eta, settings.omega, problem.tick, haste)
    mask = np.zeros((dictionary.n_groups, dictionary.width))
    mask[screened.groups] = is_kept[:, :, 0]
    mask[peak] = 1.0
    groups = np.flatnonzero(mask.any(axis=1))
    if is_kept.all() and len(groups) == len(screened.groups):
        return screened
    rhs = design.rhs[np.searchsorted(design.groups, groups)] * mask[groups, :, None]
    return Design(dictionary.rescaled(mask), groups, rhs)


def _most_candidates(problem: Problem, design: Design) -> int:
    """A line off the grid takes several, so `max_lines` may raise the bound but never lowers it."""
    if problem.max_lines <= _ENOUGH_CANDIDATES:
        return _ENOUGH_CANDIDATES
    dictionary, strength = design.dictionary, np.zeros(design.dictionary.n_groups)
    strength[design.groups] = group_norms(design.rhs)
    least = problem.judge.significant_share(1) * dictionary.n_samples
    peaks = dictionary.strongest(
        strength, np.sqrt(least) * np.linalg.norm(problem.y), problem.max_lines
    )
    return int(np.clip(_PER_PEAK * len(peaks), _ENOUGH_CANDIDATES, problem.max_lines))


def _fit_path(thresholding: Thresholding, settings: Settings, is_hasty: bool) -> Iterator[_Run]:
    """A fixed point for each η and each penalty, down to where models stop being sparse."""
    rhs, dictionary = thresholding.design.rhs, thresholding.design.dictionary
    critical = thresholding.rule.sizes(rhs / thresholding.squared_norm).max() * (1 + 1e-12)
    alphas, most_columns = np.array([settings.alpha]), LARGEST_SUPPORT
    if settings.alpha is None:
        alphas = _ALPHAS[::3] if is_hasty else _ALPHAS
        most_columns = min(LARGEST_SUPPORT, 2 * dictionary.n_samples)
    pairs = np.array(list(product(_ETAS if settings.eta is None else [settings.eta], alphas)))
    n_batches = min(len(pairs), 1 + len(pairs) * rhs.size // _BATCH_ENTRIES)
    n_relaxed = min(RELAXED_STEPS // (HASTE if is_hasty else 1), settings.max_iter)
    for batch in np.array_split(pairs, n_batches):
        coefs, n_steps = thresholding.relax(
            batch[:, 1] * critical, batch[:, 0], settings.omega, n_relaxed
        )
        for (eta, alpha), coef in zip(batch.tolist(), np.moveaxis(coefs, 2, 0), strict=True):
            if np.count_nonzero(coef.any(axis=2)) <= most_columns:
                n_left = settings.max_iter - n_steps
                coef, n_more, converged = thresholding.converge(coef, alpha * critical, eta, n_left)
                failure = out_of_iterations(converged, settings.max_iter)
            elif settings.alpha is None:
                continue
            else:
                n_more, failure = 0, TOO_DENSE
            positions = np.flatnonzero(coef.any(axis=(1, 2)))
            yield _Run(alpha, eta, positions, coef[positions], n_steps + n_more, failure)


def _scores(
    problem: Problem, design: Design, runs: list[_Run], squared_norm: float, settings: Settings
) -> Array:
    if len(runs) == 1 or any(run.failure == TOO_DENSE for run in runs):
        return np.full(len(runs), np.nan)
    dictionary, width = design.dictionary, design.dictionary.width
    used = np.unique(np.concatenate([run.positions for run in runs]))
    if problem.only_proposes and dictionary.is_grid and dictionary.n_samples >= _ALIKE_FOLDS:
        products = design.gram(used), stacked(design.rhs[used])
        validator = SelectiveCV.on_average(*products, problem.y, settings.n_splits)
    else:
        rows_of, folds = dictionary.atom_rows(design.groups[used]), settings.draw_folds()
        validator = SelectiveCV.of_folds(rows_of, dictionary.nuisance.matrix, problem.y, folds)
    scores, seen = np.empty(len(runs)), {}
    for index, run in enumerate(runs):
        columns = (np.searchsorted(used, run.positions)[:, None] * width + np.arange(width)).ravel()
        columns = columns[stacked(run.coef).any(axis=1)]
        key = (run.eta, columns.tobytes())
        if key not in seen:
            seen[key] = validator.criterion(
                columns, run.eta * squared_norm, settings.form, problem.y_scale
            )
        scores[index] = seen[key]
    return scores
