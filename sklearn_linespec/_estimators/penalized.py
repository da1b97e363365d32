"""The estimators with a penalty on a fixed dictionary, which may also be precomputed."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.dense import DenseDictionary, group_members
from .._input.columns import Column, Table
from .._input.parameters import check_number, check_option, number_or_none
from .._input.samples import read_samples
from .._refinement.criterion import WhiteCriterion
from .._refinement.group_refiner import GroupRefiner
from .._refinement.significance import Search
from .._solvers.contract import Problem, Solution
from .._typing import Array
from .base import LineSpectrumEstimator
from .prepared import PreparedTargets
from .report import per_target
from .runtime import one_blas_thread

# From this many entries on, a design is large enough for BLAS threads to help.
_THREADED_DESIGN = 4_000_000
_DEFAULT_MAX_LINES = 100


class PenalizedEstimator(LineSpectrumEstimator):
    """Adds `alpha`, `dictionary` and `groups`."""

    alpha: float | str
    dictionary: str
    groups: Any

    coef_: Array
    intercept_: Any

    def _fixed_alpha(self, problem: Problem) -> float | None:
        return None if problem.is_rerun else number_or_none(self.alpha)

    @property
    def _chooses_its_penalty(self) -> bool:
        return isinstance(self.alpha, str)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha, above=0, also=["auto"])
        check_option("dictionary", self.dictionary, ["fourier", "precomputed"])
        if self.dictionary == "fourier":
            if self.groups is not None:
                raise ValueError("groups needs dictionary='precomputed'. Set that, or groups=None.")
            return
        needs_times = {
            "trend": self.trend not in (0, None),
            "noise": self.noise == "colored",
            **{
                name: getattr(self, name) is not None
                for name in ("f_min", "f_max", "resolution", "known_frequencies")
            },
        }
        for name, is_set in needs_times.items():
            if is_set:
                raise ValueError(
                    f"{name}={getattr(self, name)!r} needs times, which dictionary='precomputed' "
                    "does not have. Leave it at its default, and build the design accordingly."
                )

    def _fit(self, table: Table, y: Any, sample_weight: Any, tick: Callable[[], Any]) -> None:
        if self.dictionary == "fourier":
            super()._fit(table, y, sample_weight, tick)
            return
        samples = read_samples(table, None, y, sample_weight)
        design, weight = samples.features, samples.weight
        root_weight, has_intercept = np.sqrt(weight), self.trend is not None
        nuisance = np.tile(root_weight[:, None] / np.sqrt(len(design)), int(has_intercept))
        members = group_members(self.groups, design.shape[1])
        with one_blas_thread() if design.size < _THREADED_DESIGN else nullcontext():
            is_complex = np.iscomplexobj(samples.y)
            dictionary = DenseDictionary(design, members, root_weight, nuisance, is_complex)
            targets = PreparedTargets.of(dictionary, samples.y)
            search = Search(n_trials=dictionary.n_groups, width=0.0)
            white = WhiteCriterion(
                dictionary, targets.y, targets.rounding, search, self.false_alarm
            )
            support, coef, solution = self._select_groups(dictionary, targets, white, tick)

        matrix = dictionary.per_column(support, coef) * targets.scale
        residual = samples.y - design @ matrix
        intercept = np.average(residual, axis=0, weights=weight) * has_intercept
        is_used = matrix.any(axis=1)
        dof = len(design) - has_intercept - is_used.sum()
        misfit = weight @ np.abs((residual - intercept) / targets.scale) ** 2
        noise_std = np.sqrt(misfit / (dof if dof > 0 else np.nan)) * targets.scale
        attributes = {
            "coef_": per_target(matrix, samples.y_is_flat).T,
            "intercept_": per_target(intercept, samples.y_is_flat),
            "support_": is_used,
            "n_lines_": int((group_norms(coef) > 0).sum()),
            "noise_std_": per_target(noise_std, samples.y_is_flat),
        }
        self._keep(None, samples, solution, targets.scale, attributes)
        self._warn_if_unconverged(solution.failure)

    def _select_groups(
        self,
        dictionary: DenseDictionary,
        targets: PreparedTargets,
        white: WhiteCriterion,
        tick: Callable[[], Any],
    ) -> tuple[Array, Array, Solution]:
        """The groups in use and their coefficients, and the solver's own answer."""
        searched = dictionary
        if self.refine == "full" and self._chooses_its_penalty:
            # Significance ignores a column's units, so the search for it must too.
            norms = np.sqrt(dictionary.squared_norms().mean(axis=1, keepdims=True))
            searched = dictionary.rescaled(norms.max() / np.where(norms > 0, norms, np.inf))
        limit = dictionary.n_groups
        refiner = GroupRefiner(searched, targets.y, white, white, limit)
        solution = self._solve(Problem(searched, targets.y, targets.scale, refiner, limit, tick))
        support, coef = solution.location, solution.coef
        if self.refine == "full":
            refiner.consider(solution)
            support = refiner.best.location
            coef = searched.unscaled(support, refiner.best.coef)
        # Compressed sensing often has more terms than the default allows a spectrum lines.
        if self.max_lines != _DEFAULT_MAX_LINES and len(support) > self.max_lines:
            sizes = group_norms(coef * np.sqrt(dictionary.squared_norms())[support, :, None])
            strongest = np.sort(np.argsort(-sizes)[: self.max_lines])
            support, coef = support[strongest], coef[strongest]
            self._warn_of_max_lines()
        if self.refine is not None:
            atoms = searched.atoms(support)
            coef = np.linalg.lstsq(atoms, targets.y, rcond=None)[0].reshape(coef.shape)
            coef = searched.unscaled(support, coef) * (
                dictionary.squared_norms()[support, :, None] > 0
            )
        return support, coef, solution

    def _evaluate(self, times: Column | None, features: Array) -> Array:
        if times is not None:
            return super()._evaluate(times, features)
        return features @ np.atleast_2d(self.coef_).T + self.intercept_
