"""Small series and slow, obvious references for the tests."""

from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from sklearn_linespec import GIST, SCSA, GridlessSPICE, SparSpec, SureIR
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.independent import IndependentNoise
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._search.model import Model
from sklearn_linespec._search.whitened import Settings, Whitened

ESTIMATORS = [SparSpec, GIST, SCSA, SureIR, GridlessSPICE]
every_estimator = pytest.mark.parametrize("Estimator", ESTIMATORS)
penalized_estimators = pytest.mark.parametrize("Estimator", [SparSpec, GIST, SCSA])
with_complex_offset = pytest.mark.filterwarnings("ignore:.*power at or near zero frequency")
real_and_complex = pytest.mark.parametrize("is_complex", [False, True])

FREQUENCIES, AMPLITUDES, PHASES = np.array([[0.31, 0.47], [2.0, 0.8], [0.7, -1.1]])
precomputed = partial(dict, dictionary="precomputed", trend=None, refine=None)


def waves(t, frequencies=FREQUENCIES, amplitudes=AMPLITUDES, phases=PHASES, is_complex=False):
    total = np.exp(1j * (2 * np.pi * np.outer(t, frequencies) + phases)) @ np.asarray(amplitudes)
    return total if is_complex else total.real


def noise(rng, shape, is_complex=False):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else values


def as_given(t, weight):
    return IndependentNoise.as_given(ErrorBars.of_one_instrument(t, weight))


def model_without_lines(dictionary, y, max_lines=30):
    scales = Scales.of(dictionary.t, dictionary.band.low, dictionary.band.high)
    settings = Settings(0.01, max_lines, scales=scales)
    return Model.without_lines(Whitened.of(dictionary, y[:, None], settings))


def two_lines(seed=0, n=100, span=30, noise_std=0.1, is_complex=False):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, span, n))
    return t, waves(t, is_complex=is_complex) + noise_std * noise(rng, n, is_complex)


def sparse_problem(seed=0, n=40, p=80, n_nonzero=4, noise_std=0.01):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X /= np.linalg.norm(X, axis=0)
    coef = np.zeros(p)
    coef[rng.choice(p, n_nonzero, replace=False)] = rng.choice([-1, 1], n_nonzero) * rng.uniform(
        1, 2, n_nonzero
    )
    return X, X @ coef + noise_std * rng.standard_normal(n), coef


def design(t, frequencies, is_complex=False):
    """Cisoids, or interleaved cosines and sines."""
    columns = np.exp(2j * np.pi * np.outer(t, frequencies))
    return columns if is_complex else columns.view(float)


def grid_of(t, f_max, resolution, is_complex=False):
    last = round(f_max / resolution)
    first = -last if is_complex else int(np.ceil(0.5 / np.ptp(t) / resolution))
    return np.arange(first, last + 1) * resolution


def spectrum_on(grid, model):
    """amplitude × exp(i phase) of the solver's answer, at every grid frequency."""
    spectrum = model.spectrum_
    phasors = np.zeros((len(grid), *spectrum.amplitude.shape[1:]), complex)
    at = np.abs(np.subtract.outer(spectrum.frequency, grid)).argmin(axis=1)
    np.testing.assert_allclose(grid[at], spectrum.frequency, atol=1e-12)
    phasors[at] = spectrum.amplitude * np.exp(1j * spectrum.phase)
    return phasors


def shape(t, fundamental, harmonics=(1, 2, 3, 4), is_complex=False):
    """Tied harmonics, of amplitude 0.6^(k − 1) and phase 2.3 (k − 1): nothing like a mirror."""
    k = np.array(harmonics)
    return waves(t, fundamental * k, 0.6 ** (k - 1.0), 2.3 * (k - 1), is_complex)


def harmonics_of(model, family=0):
    return sorted(model.lines_.harmonic[model.lines_.family == family])


def damped(t, lines, is_complex=False):
    """Each row of `lines` is a frequency, a rate, and the amplitude and phase at time zero."""
    frequency, rate, amplitude, phase = lines.T
    total = np.exp(np.outer(t, 2j * np.pi * frequency - rate) + 1j * phase) @ amplitude
    return total if is_complex else total.real


def walking(seed=2, n=500, frequency=0.13, step=0.15, is_complex=False):
    """Whole times, and a line of amplitude 1 whose phase walks, with noise of 0.2 and without."""
    rng, t = np.random.default_rng(seed), np.arange(float(n))
    line = np.exp(1j * (2 * np.pi * frequency * t + np.cumsum(rng.normal(0, step, n))))
    line = line if is_complex else line.real
    return t, line + 0.2 * noise(rng, n, is_complex), line


def hum(seed):
    """A line at 0.125, 80 dB above the noise, whose phase drifts slightly and very smoothly."""
    rng, t = np.random.default_rng(seed), np.arange(1000.0)
    drift = gaussian_filter1d(noise(rng, 1000), 100)
    return t, 1e4 * np.cos(2 * np.pi * 0.125 * t + 0.05 * drift / drift.std()) + noise(rng, 1000)


def sizes_of_fits(monkeypatch):
    """A list that gets the number of lines in each fit from now on."""
    sizes, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *given: sizes.append(len(given[1])) or fit(*given))
    return sizes
