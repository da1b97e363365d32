"""The SCSA estimator."""

from typing import Any

from .._input.parameters import check_number, check_option
from .._solvers.contract import Problem, Solution
from .._solvers.scsa import solve_scsa
from .._solvers.scsa_lp import solve_scsa_lp
from .docstrings import with_shared_docs
from .penalized import PenalizedEstimator


@with_shared_docs
class SCSA(PenalizedEstimator):
    r"""Line spectrum, or any sparse vector, by successive concave sparsity approximation (SCSA).

    With A the amplitudes at the grid's frequencies, or the norms of the groups, it minimises

    .. math:: \frac{1}{2} \sum w |y - \hat y|^2 + \lambda \sigma \sum (1 - e^{-A / \sigma}).

    It starts from the ℓ1 solution and lowers σ, which takes the penalty towards ℓ0 and removes the
    bias of ℓ1.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        λ as a fraction of the smallest λ that selects nothing. "auto" takes λ from `noise_std`,
        or without that follows a path as `SparSpec` does.
    solver : {"fit", "it", "lp"}, default="fit"
        Thresholding with momentum, or without. "lp" fits noise-free data exactly by weighted
        linear programs; it needs a precomputed design and one real target, and has no λ.
    noise_std : float, default=None
        The noise's standard deviation in a sample of average weight, if it is known.
    sigma_decay : float, default=0.1
        The factor, below 0.5, by which σ falls at each stage.
    {dictionary_parameters}
    {common_parameters}
    max_iter : int, default=20000
        Most thresholding steps for one σ, or most linear programs.
    tol : float, default=1e-5
        Relative change of the coefficients at which to stop. It is tightened in proportion
        when `alpha` is below 0.01, except along a path on a grid, where it is ten times looser.

    Attributes
    ----------
    {common_attributes}
    {penalty_attributes}

    References
    ----------
    M. Malek-Mohammadi, A. Koochakzadeh, M. Babaie-Zadeh, M. Jansson and C. R. Rojas, "Successive
    concave sparsity approximation for compressed sensing", IEEE Trans. Signal Process., 2016.

    Examples
    --------
    >>> from sklearn_linespec import SCSA
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> SCSA(f_max=1).fit(t, y).frequencies_.round(2)
    array([0.31, 0.47])
    """

    solver: str
    noise_std: float | None
    sigma_decay: float

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        solver: str = "fit",
        noise_std: float | None = None,
        sigma_decay: float = 0.1,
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
        max_iter: int = 20000,
        tol: float = 1e-5,
    ) -> None:
        self._store(locals())

    @property
    def _is_bound(self) -> bool:
        return super()._is_bound or self.noise_std is not None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, ["fit", "it", "lp"])
        check_number("noise_std", self.noise_std, above=0, also=[None])
        check_number("sigma_decay", self.sigma_decay, above=0, below=0.5)
        if self.solver == "lp" and self.dictionary != "precomputed":
            raise ValueError(
                "solver='lp' needs a real design and dictionary='precomputed'. Set that, or use "
                "solver='fit'."
            )

    def _solve(self, problem: Problem) -> Solution:
        if self.solver == "lp":
            return solve_scsa_lp(problem, sigma_decay=self.sigma_decay, max_iter=self.max_iter)
        return solve_scsa(
            problem,
            alpha=self._fixed_alpha(problem),
            noise_std=None if problem.is_free else self.noise_std,
            is_fast=self.solver == "fit",
            sigma_decay=self.sigma_decay,
            tol=self.tol,
            max_iter=self.max_iter,
        )
