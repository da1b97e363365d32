"""The SparSpec estimator."""

from typing import Any

from .._input.parameters import check_option
from .._solvers.contract import Problem, Solution
from .._solvers.sparspec import SOLVERS, solve_sparspec
from .docstrings import with_shared_docs
from .penalized import PenalizedEstimator


@with_shared_docs
class SparSpec(PenalizedEstimator):
    r"""Line spectrum by ℓ1 penalisation on a grid of frequencies (SparSpec-ℓ1).

    With A the amplitudes at the grid's frequencies and weights w of mean 1, it minimises

    .. math:: \frac{1}{2} \sum w |y - \hat y|^2 + \lambda \sum A.

    The problem is convex, and is solved until its duality gap certifies the optimum.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        λ as a fraction of the smallest λ that selects nothing. "auto" follows a path and keeps
        the support with the best penalised likelihood after refinement.
    solver : {"working-set", "icd-irls"}, default="working-set"
        "icd-irls" is the paper's hybrid. Both reach the same optimum.
    {dictionary_parameters}
    {common_parameters}
    max_iter : int, default=1000
        Most passes over the grid for one penalty.
    tol : float, default=1e-7
        Relative duality gap at which to stop.

    Attributes
    ----------
    {common_attributes}
    {penalty_attributes}
    objective_ : float
        The criterion at the solver's answer.
    dual_gap_ : float
        The duality gap there, relative to `objective_`.

    References
    ----------
    S. Bourguignon, H. Carfantan and J. Idier, "A sparsity-based method for the estimation of
    spectral lines from irregularly sampled data", IEEE J. Sel. Top. Signal Process., 2007.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> SparSpec(f_max=1).fit(t, y).frequencies_.round(2)
    array([0.31, 0.47])
    """

    solver: str

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        solver: str = "working-set",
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
        tol: float = 1e-7,
    ) -> None:
        self._store(locals())

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, list(SOLVERS))

    def _solve(self, problem: Problem) -> Solution:
        return solve_sparspec(
            problem,
            alpha=self._fixed_alpha(problem),
            solver=self.solver,
            tol=self.tol,
            max_iter=self.max_iter,
        )
