"""The whole method: fit a Toeplitz covariance, then read the lines off it."""

import numpy as np

from ..._dictionary.fitter import Fitter
from ..._dictionary.fourier import FourierDictionary
from ..contract import Problem, Solution, out_of_iterations
from .admm import Program, solve_program
from .lattice import Lattice
from .subspace import root_music, sorte


def solve_gridless_spice(
    problem: Problem, *, is_heteroscedastic: bool, tol: float, max_iter: int
) -> Solution:
    """Frequencies from the semidefinite program, with least-squares amplitudes."""
    dictionary = problem.dictionary
    assert isinstance(dictionary, FourierDictionary)
    band, fitter = dictionary.band, Fitter(dictionary, problem.y)
    lattice = Lattice.choose(band)
    attributes = {"objective_": 0.0, "lattice_size_": lattice.size}
    if not problem.y.any():
        return Solution(np.empty(0), fitter.fit(np.empty(0)).coef, 1, attributes=attributes)

    interpolator = lattice.interpolator(dictionary.t, dictionary.is_complex)
    sampler = interpolator.multiply(np.sqrt(dictionary.noise.weight)[:, None]).tocsr()
    size = float(np.sqrt(np.mean(np.abs(problem.y) ** 2)))  # far from 1 for a residual
    program = Program(sampler, dictionary.nuisance, problem.y / size, is_heteroscedastic)
    # A run on a residual reports no objective, and its frequencies are only starting points.
    result = solve_program(program, tol * (10 if problem.is_rerun else 1), max_iter, problem.tick)
    attributes["objective_"] = result.objective * size * problem.y_scale

    values, vectors = np.linalg.eigh(result.covariance)
    root = vectors * np.sqrt(values.clip(0))
    # These are the eigenvalues of S T Sᴴ, the covariance at the samples, at the lattice's size.
    sampled = np.linalg.eigvalsh(root.conj().T @ ((sampler.conj().T @ sampler) @ root))
    sampled = sampled[::-1][: dictionary.n_samples]
    frequencies = np.empty(0)
    if values[-1] > tol * lattice.size:
        order = sorte(sampled)
        if not dictionary.is_complex:
            order += order % 2  # a real line is two cisoids
        turns = root_music(vectors[:, -min(order, lattice.size - 1) :])
        frequencies = lattice.in_band(turns if dictionary.is_complex else turns[turns >= 0], band)
    failure = out_of_iterations(result.converged, max_iter)
    return Solution(
        frequencies, fitter.fit(frequencies).coef, result.n_iter, failure, attributes=attributes
    )
