"""The GridlessSPICE estimator."""

from typing import Any

from .._input.parameters import check_flag
from .._solvers.contract import Problem, Solution
from .._solvers.gridless.spice import solve_gridless_spice
from .base import LineSpectrumEstimator
from .docstrings import with_shared_docs


@with_shared_docs
class GridlessSPICE(LineSpectrumEstimator):
    r"""Line spectrum by gridless covariance fitting, solved with ADMM (GLS-ADMM).

    It minimises :math:`\|z\|_A + \|y - z\|_2`, or :math:`\sqrt n \|z\|_A + \|y - z\|_1` if
    `heteroscedastic`, where the atomic norm :math:`\|z\|_A` is the least sum of amplitudes of lines
    that make z. This is convex and has nothing to tune. SORTE then picks the number of lines, and
    root-MUSIC their frequencies.

    The program is solved whole if its lattice has at most 512 points, or 128 with
    ``refine="full"``. On a wider band it is solved over narrow windows around the peaks, which
    are added until no significant peak is left. There `false_alarm` decides the number of lines.

    Parameters
    ----------
    heteroscedastic : bool, default=False
        Give each sample its own noise variance, which resists outliers.
    {common_parameters}
    max_iter : int, default=5000
        Most ADMM steps.
    tol : float, default=2e-4
        Relative primal and dual residuals at which to stop. It is ten times looser on a
        residual, and on windows with ``refine="full"``.

    Attributes
    ----------
    {common_attributes}
    objective_ : float
        The value of the criterion above; on a wide band, over the last union of windows.
    lattice_size_ : int
        The number of lattice points that were used, summed over the windows.

    References
    ----------
    Z. Yang and L. Xie, "On gridless sparse methods for line spectral estimation from complete
    and incomplete data", IEEE Trans. Signal Process., 2015.

    Examples
    --------
    >>> from sklearn_linespec import GridlessSPICE
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.31, 0.47], amplitudes=[2, 1], random_state=0)
    >>> GridlessSPICE(f_max=1).fit(t, y).frequencies_.round(2)
    array([0.31, 0.47])
    """

    heteroscedastic: bool

    def __init__(
        self,
        *,
        heteroscedastic: bool = False,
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
        max_iter: int = 5000,
        tol: float = 2e-4,
    ) -> None:
        self._store(locals())

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("heteroscedastic", self.heteroscedastic)

    def _solve(self, problem: Problem) -> Solution:
        return solve_gridless_spice(
            problem,
            is_heteroscedastic=self.heteroscedastic,
            is_refined=self.refine == "full",
            tol=self.tol,
            max_iter=self.max_iter,
        )
