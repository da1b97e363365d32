"""The estimators with a penalty on a fixed dictionary, which may also be precomputed."""

from typing import Any

import numpy as np

from .._input.column import Column
from .._input.parameters import check_number, check_option, number_or_none
from .._input.samples import Samples
from .._solvers.contract import Problem
from .._typing import Array
from .base import LineSpectrumEstimator
from .design_setting import DesignSetting
from .setting import Setting

_BAND = ("f_min", "f_max", "resolution")


class PenalizedEstimator(LineSpectrumEstimator):
    """Adds `alpha`, `dictionary` and `groups`."""

    alpha: float | str
    dictionary: str
    groups: Any

    coef_: Array
    intercept_: Any

    def _fixed_alpha(self, problem: Problem) -> float | None:
        return None if problem.is_free else number_or_none(self.alpha)

    @property
    def _is_bound(self) -> bool:
        return not isinstance(self.alpha, str)

    @property
    def _searches_residual(self) -> bool:
        # A share of the highest peak would let in the highest peak of any residual.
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
            "harmonics": self.harmonics != 1,
            "combinations": self.combinations != 1,
            "decay": bool(self.decay),
            **{
                name: getattr(self, name) is not None
                for name in (*_BAND, "known_frequencies", "expected_frequencies", "channel_column")
            },
        }
        for name, is_set in needs_times.items():
            if is_set:
                raise ValueError(
                    f"{name}={getattr(self, name)!r} needs times, which dictionary='precomputed' "
                    "does not have. Leave it at its default, and build the design accordingly."
                )

    @property
    def _has_times(self) -> bool:
        return self.dictionary == "fourier"

    def _setting(self, samples: Samples) -> Setting:
        if self._has_times:
            return super()._setting(samples)
        return DesignSetting(
            samples,
            self.groups,
            has_intercept=self.trend is not None,
            refine=self.refine,
            # Significance ignores a column's units, so the search for it must too.
            ignores_units=self.refine == "full" and isinstance(self.alpha, str),
            most_groups=self.max_lines,
        )

    def _evaluate(self, times: Column | None, features: Array) -> Array:
        if times is not None:
            return super()._evaluate(times, features)
        return features @ np.atleast_2d(self.coef_).T + self.intercept_
