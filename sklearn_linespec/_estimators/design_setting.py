"""A fit on a precomputed design."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from .._dictionary.atoms import group_norms
from .._dictionary.dense import DenseDictionary, group_members
from .._input.instruments import Instruments
from .._input.samples import Samples
from .._linalg import orthonormalizer
from .._noise.base import ErrorBars, Noise
from .._noise.independent import IndependentNoise
from .._report.finishing import Selection, finish
from .._search.selection import Plan, select
from .._typing import Array
from .doubts import level_doubts
from .noise_report import NoiseSummary, described_noise, per_target, typical_std
from .setting import Report

# From this many entries on, a design is large enough for BLAS threads to help.
_THREADED_DESIGN = 4_000_000


class DesignSetting:
    """The columns of X are the atoms. `most_groups` bounds what is reported, not the search."""

    def __init__(
        self,
        samples: Samples,
        groups: Any,
        *,
        has_intercept: bool,
        refine: str | None,
        ignores_units: bool,
        most_groups: int | None,
    ) -> None:
        self.samples, self.y, self.place = samples, samples.y, np.arange(len(samples.y))
        self._members = group_members(groups, samples.features.shape[1])
        self._has_intercept, self._refine = has_intercept, refine
        self._ignores_units, self._most_groups = ignores_units, most_groups
        self.max_lines = len(self._members)
        self.wants_threads = samples.features.size >= _THREADED_DESIGN

    def memory(self) -> AbstractContextManager[None]:
        return nullcontext()  # the caller holds the largest matrix already

    def dictionary(self) -> DenseDictionary:
        if not self._ignores_units:
            return self._given
        norms = np.sqrt(self._given.squared_norms().mean(axis=1, keepdims=True))
        return self._given.rescaled(norms.max() / np.where(norms > 0, norms, np.inf))

    def select(self, plan: Plan) -> Selection:
        return finish(select(self.dictionary(), self.y, plan), plan)

    def report(self, selection: Selection) -> Report:
        samples, model, flat = self.samples, selection.model, self.samples.y_is_flat
        order = np.argsort(selection.location)
        support, coef = selection.location[order], selection.coef[order]
        norms = np.sqrt(self._given.squared_norms())[support, :, None]
        strongest = np.sort(np.argsort(-group_norms(coef * norms))[: self._most_groups])
        is_cut, support, coef = len(strongest) < len(support), support[strongest], coef[strongest]
        if self._refine is not None:
            coef = self._least_squares(selection, support, norms[strongest])
        matrix = self._given.per_column(support, coef) * model.data.targets.scale
        residual = np.where(model.noise.is_kept[:, None], samples.y - samples.features @ matrix, 0)
        weight = (self._given if self._refine is None else model).noise.weight
        intercept = np.average(residual, axis=0, weights=weight) * self._has_intercept
        is_used = np.asarray(matrix.any(axis=1))
        dof = model.noise.n_kept - self._has_intercept - is_used.sum()
        misfit = model.noise.weight @ np.abs((residual - intercept) / model.data.targets.scale) ** 2
        level = np.sqrt(misfit / (dof if dof > 0 else np.nan)) * model.data.targets.scale
        if known := model.data.criterion.known_variance:
            level = np.full(len(level), np.sqrt(known) * model.data.targets.scale)
        noises, std = described_noise(model, level)
        summary = NoiseSummary.of(
            noises, std, Instruments.single(), np.zeros(1, int), samples.mean_weight
        )
        errors = self._unit_errors(model.noise, is_used)[:, None] * level
        attributes = {
            "coef_error_": per_target(errors[1:], flat).T,
            "intercept_error_": per_target(errors[0], flat),
            "coef_": per_target(matrix, flat).T,
            "intercept_": per_target(intercept, flat),
            "support_": is_used,
            "n_lines_": int((group_norms(coef) > 0).sum()),
            "noise_": "white",
            "noise_std_": per_target(typical_std(noises, std), flat),
            "noise_model_": summary.to_bunch(flat),
        }
        return Report(None, attributes, is_cut, level_doubts(model))

    def _unit_errors(self, noise: Noise, is_used: Array) -> Array:
        """Of the intercept and of each column, by least squares on those that are used."""
        is_fitted, features = np.append(self._has_intercept, is_used), self.samples.features
        ones = np.ones((len(features), int(self._has_intercept)))
        columns = noise.whiten(np.hstack([ones, features[:, is_used]]))
        sizes, errors = np.abs(columns).max(axis=0, initial=1e-300), np.zeros(len(is_fitted))
        errors[is_fitted] = np.linalg.norm(orthonormalizer(columns / sizes), axis=1) / sizes
        return errors

    def _least_squares(self, selection: Selection, support: Array, norms: Array) -> Array:
        """Of minimum norm on unit columns, since an unrefined support may outnumber the rows."""
        dictionary, y = selection.model.data.dictionary, selection.model.data.targets.y
        sizes = np.where(norms > 0, norms, np.inf)
        atoms = dictionary.prepare(dictionary.component.columns(slice(None), support))
        coef = np.linalg.lstsq(atoms / sizes.ravel(), y, rcond=None)[0]
        return coef.reshape(*norms.shape[:2], y.shape[1]) / sizes

    @cached_property
    def _given(self) -> DenseDictionary:
        samples, n_samples = self.samples, len(self.y)
        noise = IndependentNoise.as_given(ErrorBars.of_one_instrument(None, samples.weight))
        fixed = np.full((n_samples, int(self._has_intercept)), n_samples**-0.5)
        return DenseDictionary(
            samples.features, self._members, noise, fixed, np.iscomplexobj(self.y)
        )
