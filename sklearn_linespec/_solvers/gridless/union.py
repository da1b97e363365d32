"""The program over a union of windows, which grows while a significant peak is left.

The optimum over a whole band is out of reach, since every peak of noise above the mean has an atom
in it. So a narrow window opens around each high peak, aliases included. Each has a small virtual
lattice and a Toeplitz block of its own, and the blocks meet only in the data term. ESPRIT reads
the atoms off each block. Windows without a line are closed as new ones open.
"""

from collections.abc import Callable

import numpy as np

from ..._dictionary.atoms import group_norms
from ..._dictionary.fitter import Fitter
from ..._dictionary.fourier import FourierDictionary
from ..._typing import Array
from ..contract import Problem
from .admm import Result
from .program import Sampler
from .subspace import atoms_of
from .windows import HALF_WIDTH, WindowSampler, centered_in, frequencies_in

_CONTENDER = 0.3  # of the highest peak: a line may be this far below its own alias
_MOST_NEW = 24
_COVERED = HALF_WIDTH - 0.5  # in units of 1/T: a line may lie beside its peak


def search_windows(
    problem: Problem, solve: Callable[[Sampler, float], Result]
) -> tuple[Array, list[Result]]:
    """The significant atoms, and the result on each union in turn.

    `solve` takes a sampler and the size of the largest amplitude.
    """
    dictionary, judge = problem.dictionary, problem.judge
    assert isinstance(dictionary, FourierDictionary)
    band, fitter, shape = dictionary.band, Fitter(dictionary, problem.y), problem.noise_shape
    grid_shape = shape(band.frequencies()) if shape else 1.0
    strength = group_norms(dictionary.correlate(problem.y)) / grid_shape
    centers, answer, results = np.empty(0), np.empty(0), []
    largest = float(strength.max()) * dictionary.width / dictionary.n_samples
    while (leftover := judge.leftover()).n_missing:
        new = _new_centers(
            dictionary, strength, centers, max(_MOST_NEW, min(2 * leftover.n_hidden, judge.room))
        )
        if len(new) == 0:
            break
        centers = np.append(centers, new)
        gains = 1 / shape(centers) if shape else np.ones(len(centers))
        results.append(solve(WindowSampler(dictionary, centers, gains), largest))
        frequencies, sizes = _atoms(dictionary, centers, results[-1])
        if not judge.improves(frequencies, sizes[:, None, None])[1]:
            break
        lines = judge.frequencies[band.nearest(judge.frequencies, frequencies) < HALF_WIDTH]
        distance = np.abs(band.difference(lines[:, None], frequencies))
        answer = frequencies[np.unique(distance.argmin(axis=1))]
        if judge.is_full:
            break
        centers = centers[band.nearest(centers, lines) < HALF_WIDTH]
        residual = fitter.residual(fitter.fit(lines))
        strength = group_norms(dictionary.correlate(residual)) / grid_shape
    return answer, results


def _new_centers(
    dictionary: FourierDictionary, strength: Array, centers: Array, limit: int
) -> Array:
    """Windows around the highest peaks that no window covers yet."""
    band, n_before = dictionary.band, len(centers)
    peaks = dictionary.strongest(strength, _CONTENDER * strength.max(), limit)
    for center in centered_in(band, dictionary.locations(peaks)):
        if band.nearest(np.array([center]), centers)[0] > _COVERED:
            centers = np.append(centers, center)
    return centers[n_before:]


def _atoms(dictionary: FourierDictionary, centers: Array, result: Result) -> tuple[Array, Array]:
    """The frequencies and amplitudes of the atoms in all windows."""
    band, frequencies, sizes = dictionary.band, [], []
    for center, (turns, amplitudes) in zip(centers, atoms_of(result.covariances), strict=True):
        frequencies.append(frequencies_in(band, center, turns))
        sizes.append(amplitudes)
    return band.confine(np.concatenate(frequencies)), np.concatenate(sizes)
