"""The SureIR estimator."""

from typing import Any

from .._input.parameters import check_integer, check_number, number_or_none
from .._solvers.contract import Problem, Solution
from .._solvers.sure_ir import Settings, solve_sure_ir
from .base import LineSpectrumEstimator
from .docstrings import with_shared_docs


@with_shared_docs
class SureIR(LineSpectrumEstimator):
    r"""Line spectrum by super-resolution iterative reweighting (SURE-IR), without a grid.

    Over the amplitudes A, phases and frequencies of many starting atoms, it lowers

    .. math:: \sum \log(A^2 + \varepsilon) + \lambda \sum w |y - \hat y|^2,

    pruning those that fade while ε falls. Numbers given for `lam`, `lam_init`, `tau` and `epsilon`
    refer to the units of y; the defaults do not depend on them.

    Parameters
    ----------
    lam : float or "auto", default="auto"
        A number holds λ fixed (the paper's Algorithm I). "auto" sets it to `d` over the
        residual's variance at each step (Algorithm II).
    lam_init : float or "auto", default="auto"
        The first λ of Algorithm II. "auto" raises λ along a path, and starts from the step with
        the best penalised likelihood. The paper has 0.01.
    d : float or "auto", default="auto"
        "auto" lets a line survive just when it is significant at `false_alarm`. The paper has 5.
    tau : float or "auto", default="auto"
        Atoms of smaller amplitude are pruned. "auto" is a tenth of the smallest amplitude that
        λ lets survive. The paper has 0.05.
    epsilon : float or "auto", default="auto"
        The first ε; after three steps it halves at each, down to 1e-8 of this. "auto" is the
        squared amplitude of the highest peak. The paper has 1.
    n_atoms : int, default=64
        Most starting atoms. They are one over the time span apart, or `resolution` if that is set.
        Where the band would need more, they go to the highest peaks.
    {common_parameters}
    max_iter : int, default=1000
        Most reweighting steps of the last run.
    tol : float, default=1e-6
        Relative change of the coefficients at which to stop.

    Attributes
    ----------
    {common_attributes}
    lam_ : float
        The last λ.
    alpha_ : float
        Only with the automatic first λ: the chosen step, as the smallest surviving amplitude
        over that of the highest peak.
    path_ : Bunch
        Only with the automatic first λ: `alpha`, `criterion` (lower is better), `n_active`, and
        lists of `frequency` and `amplitude` for each step.

    References
    ----------
    J. Fang, H. Duan, J. Li, H. Li and R. S. Blum, "Super-resolution compressed sensing: a
    generalized iterative reweighted ℓ2 approach".

    Examples
    --------
    >>> from sklearn_linespec import SureIR
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> SureIR(f_max=1).fit(t, y).frequencies_.round(2)
    array([0.31, 0.47])
    """

    lam: float | str
    lam_init: float | str
    d: float | str
    tau: float | str
    epsilon: float | str
    n_atoms: int

    def __init__(
        self,
        lam: float | str = "auto",
        *,
        lam_init: float | str = "auto",
        d: float | str = "auto",
        tau: float | str = "auto",
        epsilon: float | str = "auto",
        n_atoms: int = 64,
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
        settings = (self.lam, self.lam_init, self.d, self.tau, self.epsilon)
        return not all(isinstance(each, str) for each in settings)

    @property
    def _searches_residual(self) -> bool:
        return isinstance(self.lam, str)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in ("lam", "lam_init", "d", "epsilon"):
            check_number(name, getattr(self, name), above=0, also=["auto"])
        check_number("tau", self.tau, at_least=0, also=["auto"])
        check_integer("n_atoms", self.n_atoms, 1)

    def _solve(self, problem: Problem) -> Solution:
        def scaled(value: float | str, power_of_y: int) -> float | None:
            number = None if problem.is_free else number_or_none(value)
            return number and number / problem.y_scale**power_of_y

        settings = Settings(
            lam=scaled(self.lam, -2),
            lam_init=scaled(self.lam_init, -2),
            d=scaled(self.d, 0),
            tau=scaled(self.tau, 1),
            epsilon=scaled(self.epsilon, 2),
            n_atoms=self.n_atoms,
            starts_on_grid=self.resolution is not None,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        return solve_sure_ir(problem, settings)
