"""The noise level under slow expected lines, such as the year, measured between them.

A smooth spectrum only guesses it from faster noise, and so hides them under a steep slope.
"""

import numpy as np

from .._dictionary.atoms import diagonal_blocks
from .._dictionary.fit import added_scatter
from .._dictionary.fitter import Fitter
from .._linalg import regularized_inverse
from .._typing import Array
from .line_refiner import LineRefiner
from .noise_spectrum import STEEPEST_SLOPE, NoiseSpectrum

_REACH = 32  # in units of 1/T
_PER_VALUE = 2  # probes for each independent value
_PROBES = np.arange(0.75, _REACH, 1 / _PER_VALUE)
# The slowest few expected lines are always left out of the level, and others while they leave
# room between them.
_ALWAYS_LEFT_OUT, _SPACING = 4, 1.8
_CAP = 9.0  # times the level: a higher value is a line's
_SLOPES = np.linspace(0, STEEPEST_SLOPE, 41)


def with_slow_level(model: LineRefiner, spectrum: NoiseSpectrum) -> NoiseSpectrum:
    """The spectrum with a power law of its own on each side of zero that has such lines."""
    band = model.dictionary.band
    for side in (1, -1):
        cycles = np.sort(side * band.expected.frequencies * band.span)
        cycles = cycles[(cycles > 0) & (cycles < _REACH / 2)]
        probes = side * _PROBES / band.span
        if len(cycles) == 0 or probes.min() < band.low or probes.max() > band.high:
            continue
        ranks = np.arange(1, len(cycles) + 1)
        left_out = cycles[(ranks <= _ALWAYS_LEFT_OUT) | (cycles >= _SPACING * ranks)]
        power, weight = _between(model, side * left_out / band.span, probes)
        ends = np.array([np.cumsum(weight).searchsorted(_PER_VALUE), len(probes) // 2])
        level = _power_law(power, weight)[ends]
        dof = np.full(2, weight.sum() * model.white.shape / model.white.n_targets)
        is_kept = (side * spectrum.frequency < 0) | (np.abs(spectrum.frequency) > abs(probes[-1]))
        old = np.array([spectrum.frequency, spectrum.level, spectrum.dof])[:, is_kept]
        nodes = np.hstack([old, np.array([probes[ends], level, dof])])
        frequency, level, dof = nodes[:, np.argsort(nodes[0])]
        spectrum = NoiseSpectrum(frequency, level, dof, band.span)
    return spectrum


def _between(model: LineRefiner, left_out: Array, probes: Array) -> tuple[Array, Array]:
    """The relative power at each probe beside those lines, and the share of it that they leave."""
    fit, white, dictionary = model.best, model.white, model.dictionary
    is_slow = np.abs(fit.frequency) * dictionary.band.span < _REACH
    signal = model.residual()
    if is_slow.any():
        signal = signal + model.fitter.signal(fit.location[is_slow], fit.coef[is_slow[fit.owner]])
    signal = signal @ white.whitener(fit.scatter)
    products = Fitter(dictionary.of_lines(), signal).products(np.append(left_out, probes))
    width, gram = dictionary.width, products.gram
    own, rest = slice(len(left_out) * width), slice(len(left_out) * width, None)
    follow = gram[rest, own] @ regularized_inverse(gram[own, own], products.error)
    novelty = diagonal_blocks(gram[rest, rest] - follow @ gram[own, rest], width)
    novelty = novelty + 1e-9 * len(signal) * np.eye(width)
    pull = (products.rhs[rest] - follow @ products.rhs[own]).reshape(len(probes), width, -1)
    gain = np.trace(added_scatter(pull, novelty), axis1=1, axis2=2).real
    dof = max(float(white.dof(white.size(fit.frequency))), 1.0)
    norms = dictionary.window.response(probes) * len(signal)
    share_left = np.trace(novelty, axis1=1, axis2=2).real / norms
    return gain * dof / (2 * white.shape), share_left.clip(0, 1)


def _power_law(power: Array, weight: Array) -> Array:
    """The likeliest level that falls as a power of the frequency, with lines' peaks cut down."""
    shapes = _PROBES ** -_SLOPES[:, None]
    level = np.full(len(power), np.median(power))
    for _ in range(8):
        scales = (np.minimum(power, _CAP * level) / shapes) @ weight / weight.sum()
        levels = shapes * scales[:, None].clip(1e-30)
        level = levels[(np.log(levels) @ weight).argmin()]
    return level
