"""Noise whose spectrum stays bumpy after whitening, and the lines that are just its peaks."""

from dataclasses import replace

import numpy as np

from .._dictionary.atoms import group_powers, mixed
from .._dictionary.component import BROAD
from .._linalg import product
from .._typing import Array
from .criterion import DampedLocalCriterion, LocalCriterion
from .line_refiner import LineRefiner
from .noise_spectrum import NoiseEstimator, gamma_constants, neighbours_correlate
from .refiner import Refiner
from .slow_level import with_slow_level

_CLEAR = 1.5  # times its price: a line that gains less is in doubt
_LEAKY = 2.0  # the median of a periodogram, over the variance that correlated noise leaves
_LOUD = 2.0  # times the band's median noise power


def shows_its_noise(model: Refiner) -> bool:
    """Whether the residual is more than rounding error, and has degrees of freedom to spare."""
    white = model.white
    return model.n_lines < white.capacity and not white.is_negligible(model.best.scatter)


def is_bumpy(model: LineRefiner) -> bool:
    """Whether a stretch of the whitened residual's periodogram is too high for white noise."""

    def test() -> bool:
        estimator = NoiseEstimator(model.dictionary, model.white.n_targets)
        return estimator.is_colored(*_residual_power(model)[:2])

    return shows_its_noise(model) and model.remember("is bumpy", test)


def looks_colored(model: LineRefiner) -> bool:
    """Whether the whitened residual fails either test for white noise."""
    if not shows_its_noise(model):
        return False

    def test() -> bool:
        residual = product(model.residual(), model.white.whitener(model.best.scatter))
        return neighbours_correlate(model.dictionary.t, residual)

    return model.remember("neighbours correlate", test) or is_bumpy(model)


def highest_peak_is_noise(model: LineRefiner) -> bool:
    """Whether the residual's highest peak is no line against the level around it."""

    def test() -> bool:
        power, criterion = _residual_power(model)[0], _local_criterion(model)
        at = model.dictionary.locations(np.array([power.argmax()]))
        return bool(power.max() < criterion.noise_shape(at) * criterion.detection_factor(at, 0))

    return model.remember("highest peak is noise", test)


def share_in_peaks(model: LineRefiner) -> float:
    """Of the residual's power above a white floor, in as many peaks as `max_lines` has room for."""
    power, band = _residual_power(model)[0], model.dictionary.band
    peaks = model.dictionary.strongest(power, 0.0, max(model.max_lines - model.n_free, 1))
    floor = _white_floor(model, power)
    excess = (power.mean() - floor) * band.size * band.resolution * band.span
    return float((power[peaks] - floor).sum() / excess) if excess > 0 else np.inf


def leaks(local: LineRefiner) -> bool:
    """Whether gaps spread slow noise over the band, far above what correlated noise would leave."""
    floor = _white_floor(local, _residual_power(local)[0])
    excess = _log_variance(local) - _log_variance(local.stand_in)
    return bool(floor > _LEAKY * np.exp(-excess))


def _white_floor(model: LineRefiner, power: Array) -> float:
    """The mean of a white periodogram with this one's median."""
    return float(np.median(power) / gamma_constants(model.white.n_targets)[0])


def _log_variance(model: LineRefiner) -> float:
    """Of what the earlier samples cannot predict of a residual, in the units of y."""
    white, noise = model.white, model.noise
    whitened = (white.misfit(model.best.scatter) + white.log_size) / white.n_targets
    return float(whitened + 2 * np.log(model.targets.scale) + noise.log_determinant / noise.n_kept)


def with_local_level(model: LineRefiner) -> LineRefiner:
    """Estimate the level, and keep the lines that stand above it.

    Noise peaks in the loud parts of the band stay subtracted from its data: through gaps in the
    sampling, they would leak into the quiet parts and bury weak lines.
    """
    band, fit, criterion = model.dictionary.band, model.best, _local_criterion(model)
    worth = criterion.gains(fit) / criterion.prices(fit.frequency)
    typical = np.median(criterion.noise_shape(np.linspace(band.low, band.high, 101)))
    is_noise = (worth < 1) & (criterion.noise_shape(fit.frequency) > _LOUD * typical)
    # Beside a line, a weak neighbour may hold part of that line's own amplitude.
    others = fit.term_frequency[~is_noise[fit.owner]]
    is_noise &= band.nearest(fit.frequency, others) >= criterion.closest_pair
    is_doubtful = ~is_noise & (worth < _CLEAR) & _last(model)
    if is_doubtful.any():
        # Such lines must not lower the noise that they are tested against.
        model.best = model.fit(fit.location[~is_doubtful])
        criterion, model.best = _local_criterion(model), fit
    background = model.fitter.signal(fit.location[is_noise], fit.coef[is_noise[fit.owner]])
    targets = replace(model.targets, y=model.targets.y - background, background=background)
    local = type(model)(model.dictionary, targets, criterion, model.max_lines)
    local.budget = model.budget
    local.adopt(fit.location[~is_noise])
    return local


def _last(model: LineRefiner) -> Array:
    """Noise goes on for as long as the series does, so only such lines can be its peaks."""
    return model.dictionary.component.lobes(model.best.location) <= BROAD


def _local_criterion(model: LineRefiner) -> LocalCriterion:
    # In a complex decay, zero is the receiver's reference, and often the strongest line's place.
    may_drift = not (model.may_decay and model.dictionary.is_complex)
    estimator = NoiseEstimator(model.dictionary, model.white.n_targets, may_drift)
    spectrum = with_slow_level(model, estimator.spectrum(*_residual_power(model)))
    if not model.may_decay:
        return LocalCriterion(model.white, model.best, spectrum)
    spectrum = spectrum.past_cliffs(model.dictionary.window.response(spectrum.frequency))
    return DampedLocalCriterion(model.white, model.best, spectrum)


def _residual_power(model: LineRefiner) -> tuple[Array, Array, Array]:
    """The residual's periodogram, and the places and heights of the lines in it, over its mean."""
    fit, dictionary, white = model.best, model.dictionary, model.white
    dof = max(float(white.dof(white.size(fit.frequency))), 1.0) * dictionary.width / 2
    whitener = white.whitener(fit.scatter) * np.sqrt(dof / white.n_targets)
    if len(whitener) == 1:
        power = group_powers(model.correlation()) * (
            abs(whitener[0, 0]) ** 2 / dictionary.n_samples
        )
    else:
        power = group_powers(mixed(model.correlation(), whitener)) / dictionary.n_samples
    if not model.is_flat:
        power /= dictionary.window.response(dictionary.band.frequencies())
    frequency, band = fit.term_frequency, dictionary.band
    peaks = group_powers(fit.coef @ whitener) * dictionary.n_samples / dictionary.width**2
    peaks *= dictionary.window.response(frequency)
    is_new = np.diff(frequency, prepend=np.nan) != 0  # the terms of a line's channels count once
    is_shown = is_new & (band.low <= frequency) & (frequency <= band.high)
    is_shown &= _last(model)[fit.owner]
    return power, frequency[is_shown], peaks[is_shown]
