"""The whole method: fit a Toeplitz covariance, then read the lines off it."""

from dataclasses import replace

import numpy as np

from ..._dictionary.fitter import Fitter
from ..._dictionary.fourier import FourierDictionary
from ..._linalg import square_factor
from ..._typing import Array
from ..contract import Problem, Solution, out_of_iterations
from .admm import Pace, Result, solve_program
from .data_steps import ExactStep, SplitStep
from .lattice import Lattice, LatticeSampler
from .program import Program, Sampler
from .subspace import atoms_of, root_music, sorte
from .union import search_windows

# The largest lattices that are solved whole: for the paper's answer, and for proposing lines.
_LARGEST_WHOLE, _LARGEST_REFINED = 512, 128
_WHOLE_PACE = Pace(SplitStep, first_rho=120.0, border_scale=0.25)
_WINDOW_PACE = Pace(ExactStep, first_rho=10.0, border_scale=0.5)
_LOOSE = 10  # times `tol`, where frequencies are only starting points


def solve_gridless_spice(
    problem: Problem, *, is_heteroscedastic: bool, is_refined: bool, tol: float, max_iter: int
) -> Solution:
    """Frequencies from the semidefinite program, with least-squares amplitudes."""
    dictionary = problem.dictionary
    assert isinstance(dictionary, FourierDictionary)
    lattice = Lattice.choose(dictionary.band)
    only_proposes = is_refined or problem.is_free
    is_whole = lattice.size <= (_LARGEST_REFINED if only_proposes else _LARGEST_WHOLE)
    pace = _WHOLE_PACE if is_whole else _WINDOW_PACE
    if is_heteroscedastic:
        pace = replace(pace, data_step=SplitStep)
    is_rough = problem.is_rerun or (only_proposes and not is_whole)
    tol *= _LOOSE if is_rough else 1

    # The program sees the targets through their covariance alone.
    y = square_factor(problem.y)[0] if problem.y.shape[1] > len(problem.y) else problem.y

    def solve(sampler: Sampler, unit: float) -> Result:
        program = Program(sampler, y / unit, dictionary.project, is_heteroscedastic)
        result = solve_program(program, pace, tol, max_iter, problem.tick)
        return replace(result, objective=result.objective * unit)

    reserves: list[tuple[Array, Array]] = []
    results: list[Result] = []
    frequencies = np.empty(0)
    if problem.y.any() and is_whole:
        sampler = LatticeSampler(lattice, dictionary)
        results = [solve(sampler, float(np.sqrt(np.mean(np.abs(y) ** 2))))]
        turns = _strongest_turns(results[0].covariances[0], sampler, dictionary, tol)
        frequencies = lattice.in_band(turns, dictionary.band)
        # SORTE needs a gap in the eigenvalues, which many lines in few samples do not leave.
        turns, sizes = next(atoms_of(results[0].covariances))
        atoms, is_inside = lattice.frequencies(turns, dictionary.band)
        reserves = [(atoms[is_inside], sizes[is_inside, None, None])]
    elif problem.y.any():
        frequencies, results = search_windows(problem, solve)
    objective = np.linalg.norm(problem.y, axis=1 if is_heteroscedastic else None).sum()
    size = lattice.size * is_whole
    if results:
        objective, size = results[-1].objective, results[-1].covariances[..., 0].size
    return Solution(
        frequencies,
        Fitter(dictionary, problem.y).fit(frequencies).coef,
        max(sum(result.n_iter for result in results), 1),
        out_of_iterations(all(result.converged for result in results), max_iter),
        was_judged=not is_whole,
        reserves=reserves,
        attributes={"objective_": float(objective) * problem.y_scale, "lattice_size_": size},
    )


def _strongest_turns(
    covariance: Array, sampler: LatticeSampler, dictionary: FourierDictionary, tol: float
) -> Array:
    """The paper's last steps: the order by SORTE, and the turns per step by root-MUSIC."""
    values, vectors = np.linalg.eigh(covariance)
    if values[-1] <= tol * sampler.size:
        return np.empty(0)
    root = vectors * np.sqrt(values.clip(0))
    # These are the eigenvalues of S T Sᴴ, the covariance at the samples, at the lattice's size.
    sampled = np.linalg.eigvalsh(root.conj().T @ (sampler.unprojected_normal @ root))
    order = sorte(sampled[::-1][: dictionary.n_samples])
    if not dictionary.is_complex:
        order += order % 2  # a real line is two cisoids
    return root_music(vectors[:, -min(order, sampler.size - 1) :])
