"""The GIST estimator."""

from functools import partial
from typing import Any

from .._input.folds import assign_folds, check_folds
from .._input.parameters import check_flag, check_number, check_option, number_or_none
from .._solvers.contract import Problem, Solution
from .._solvers.gist.framework import Settings, solve_gist
from .._solvers.selective_cv import FORMS
from .candidate_table import Screened
from .docstrings import with_shared_docs
from .penalized import PenalizedEstimator


@with_shared_docs
class GIST(PenalizedEstimator):
    r"""Line spectrum by group iterative spectrum thresholding (GIST).

    With the default penalty it seeks a local minimum of

    .. math:: \frac{\|y - X\beta\|^2}{2 \tau_0^2} + \frac{\lambda^2 K}{2 (1 + \eta)}
              + \frac{\eta}{2} \|\beta\|^2,

    where X is the standardised, screened dictionary, τ₀ its spectral norm and K the number of
    frequencies in use. The ridge keeps lines that are closer than one over the time span from
    masking each other. SCV-BIC chooses λ and η.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        λ as a fraction of the smallest λ that selects nothing. "auto" tries 40 values from 1
        to 0.01.
    eta : float or "auto", default="auto"
        The ridge η of "hard-ridge". "auto" tries 0.1, 0.01 and 0.001.
    penalty : {"hard-ridge", "hard", "soft"}, default="hard-ridge"
        The thresholding rule. "hard" is ℓ0 and "soft" is ℓ1; both ignore `eta`.
    grouped : bool, default=True
        Keep or drop a frequency's cosine and sine together. False treats each column alone.
    candidate_ratio : float or None, default=0.25
        Screening keeps this many candidates per sample, but at least 25, and on a grid at most
        100, or as many more as `max_lines` allows and the data's peaks call for. None skips
        screening.
    omega : float, default=2.0
        The relaxation ω, in (0, 2], of the first 200 steps.
    n_splits : int, default=5
        The number of folds in SCV-BIC.
    criterion : {"log", "paper"}, default="log"
        The form of SCV-BIC; see `SCVBIC`.
    random_state : int, RandomState or None, default=0
        Fixes the folds.
    {dictionary_parameters}
    {common_parameters}
    max_iter : int, default=1000
        Most thresholding steps for one penalty.
    tol : float, default=1e-6
        Relative change of the coefficients at which to stop.

    Attributes
    ----------
    {common_attributes}
    {penalty_attributes}
    eta_ : float
        The ridge used; `path_` is the path at this value, and its criterion is SCV-BIC.
    candidates_ : ndarray
        The frequencies, or group numbers, that passed screening. It also has the columns and
        `to_frame` of the near misses, which are whole in ``candidates_.table``.

    References
    ----------
    Y. She, J. Wang, H. Li and D. Wu, "Group iterative spectrum thresholding for
    super-resolution sparse spectral selection", IEEE Trans. Signal Process., 2013.

    Examples
    --------
    >>> from sklearn_linespec import GIST
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> GIST(f_max=1).fit(t, y).frequencies_.round(2)
    array([0.31, 0.47])
    """

    eta: float | str
    penalty: str
    grouped: bool
    candidate_ratio: float | None
    omega: float
    n_splits: int
    criterion: str
    random_state: Any

    _bytes_per_frequency = 320  # screening holds several copies of the grid

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        eta: float | str = "auto",
        penalty: str = "hard-ridge",
        grouped: bool = True,
        candidate_ratio: float | None = 0.25,
        omega: float = 2.0,
        n_splits: int = 5,
        criterion: str = "log",
        random_state: Any = 0,
        dictionary: str = "fourier",
        groups: Any = None,
        f_min: float | None = None,
        f_max: float | None = None,
        resolution: float | None = None,
        trend: int | str | None = 0,
        known_frequencies: Any = None,
        expected_frequencies: Any = None,
        harmonics: int | str = 1,
        combinations: int = 1,
        decay: bool = False,
        wander: bool | str = "auto",
        refine: str | None = "full",
        false_alarm: float = 0.01,
        noise: str = "auto",
        robust: bool = True,
        nan_policy: str = "raise",
        max_lines: int | None = None,
        epoch: Any = None,
        time_column: int | str = 0,
        channel_column: int | str | None = None,
        time_unit: str = "D",
        verbose: bool | int = False,
        max_iter: int = 1000,
        tol: float = 1e-6,
    ) -> None:
        self._store(locals())

    @property
    def _is_bound(self) -> bool:
        return super()._is_bound or self.criterion == "paper"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("eta", self.eta, at_least=0, also=["auto"])
        check_option("penalty", self.penalty, ["hard-ridge", "hard", "soft"])
        check_flag("grouped", self.grouped)
        check_number("candidate_ratio", self.candidate_ratio, above=0, also=[None])
        check_number("omega", self.omega, above=0, at_most=2)
        check_option("criterion", self.criterion, FORMS)
        check_folds(self.n_splits, self.random_state)

    @property
    def candidates_(self) -> Screened:
        if "candidates_" not in vars(self):
            raise AttributeError("candidates_ is there once GIST is fitted.")
        return Screened.of(vars(self)["candidates_"], vars(self).get("_near_misses"))

    def _solve(self, problem: Problem) -> Solution:
        settings = Settings(
            alpha=self._fixed_alpha(problem),
            eta=number_or_none(self.eta) if self.penalty == "hard-ridge" else 0.0,
            is_soft=self.penalty == "soft",
            is_grouped=self.grouped,
            candidate_ratio=self.candidate_ratio,
            omega=self.omega,
            form="log" if problem.is_free else self.criterion,
            n_splits=self.n_splits,
            draw_folds=partial(assign_folds, len(problem.y), self.n_splits, self.random_state),
            tol=self.tol,
            max_iter=self.max_iter,
        )
        return solve_gist(problem, settings)
