"""The fitted noise, as users read it and as a fitted estimator keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from sklearn.utils import Bunch

from .._input.instruments import Instruments
from .._noise.base import Noise
from .._noise.correlated import with_terms
from .._noise.season import Season
from .._noise.terms import Term, spectrum_of
from .._noise.trend import Curve
from .._search.model import Model
from .._search.own_noises import own_noises
from .._typing import Array

_N_LAGS = 300


def per_target(values: Array, y_is_flat: bool) -> Any:
    """Drop the last axis, which runs over targets, when y was one-dimensional."""
    return values[..., 0][()] if y_is_flat else values


@dataclass(frozen=True)
class NoiseSummary:
    """Standard deviations in the units of y, with the targets on the last axis."""

    instruments: Instruments
    mean_weight: float  # of the weights as they were passed; NaN if that is not known
    scale: Array  # for a sample of that weight
    jitter: Array  # (n_instruments, n_targets)
    correlated_std: Array
    correlation_time: float
    # Each is a description, with the `std` and the unit modes `rates` and `sizes` by target.
    terms: tuple[dict[str, Any], ...]
    white_density: Array  # the root of the samples' own two-sided spectrum; NaN if it is not known
    time_step: float | None  # of times on a lattice, which fold the terms' spectra
    channel_size: Array | None = None  # the terms are in each channel divided by it
    dof: float = np.inf  # from which the noise's level is known

    @classmethod
    def of(
        cls,
        noises: list[Noise],
        std: Array,
        instruments: Instruments,
        groups: Array,
        mean_weight: float,
        time_step: float | None = None,
        size: Array | float = 1.0,
    ) -> "NoiseSummary":
        """For targets whose noise has `std` once each is whitened by its own of `noises`.

        Their rows have been divided by `size`.
        """
        scale = [each.scale * (each.jitter is None or each.bars.vary) for each in noises]
        jitter = [0.0 * groups if each.jitter is None else each.jitter[groups] for each in noises]
        times = [_correlation_time(each) for each in set(noises) if each.terms]
        t = noises[0].bars.t
        precision = [np.sum(each.is_kept / (size**2 * each.own_variance)) for each in noises]
        return cls(
            instruments,
            mean_weight,
            np.sqrt(scale) * std,
            np.sqrt(jitter).T * std,
            np.sqrt([each.shared_variance for each in noises]) * std,
            float(np.median(times)) if times else np.nan,
            _described_terms(noises, std),
            np.sqrt((np.nan if t is None else t[-1] - t[0]) / np.array(precision)) * std,
            time_step,
        )

    @classmethod
    def of_level(cls, std: Array, mean_weight: float) -> "NoiseSummary":
        """For the weights as given, times one factor."""
        zeros = np.zeros((1, len(std)))
        return cls(
            Instruments.single(), mean_weight, std, zeros, zeros[0], np.nan, (), std * np.nan, None
        )

    def errors(self, weight: Array, covariates: Array) -> Array:
        """Each row's own (n, n_targets) noise, for weights relative to `mean_weight`."""
        index = self.instruments.index(covariates)
        jitter = np.where(index[:, None] >= 0, self.jitter[index], self.jitter.max(axis=0))
        return np.hypot(self.scale / np.sqrt(weight)[:, None], jitter)

    def correlated_spectrum(self, frequencies: Array) -> Array:
        """The terms' two-sided power spectral density, of shape (n_frequencies, n_targets)."""
        total = np.zeros((len(frequencies), len(self.scale)))
        for term in self.terms:
            for target, (rates, std) in enumerate(zip(term["rates"], term["std"], strict=True)):
                unit = spectrum_of(rates, term["sizes"], frequencies, self.time_step)
                total[:, target] += std**2 * unit
        return total

    def std_by_channel(self, term: dict[str, Any]) -> Array:
        """Of one of the terms, as (n_channels, n_targets)."""
        size = 1.0 if self.channel_size is None else self.channel_size
        return np.outer(size * term.get("gains", 1.0), term["std"])

    def to_bunch(self, y_is_flat: bool) -> Bunch:
        """The `noise_model_` attribute."""
        factor = 1.0 if np.isnan(self.mean_weight) else np.sqrt(self.mean_weight)
        names = self.instruments.names
        return Bunch(
            scale=per_target(self.scale * factor, y_is_flat),
            instruments=np.fromiter(names, object, len(names)),
            jitter=per_target(self.jitter.copy(), y_is_flat),
            correlated_std=per_target(self.correlated_std.copy(), y_is_flat),
            correlation_time=self.correlation_time,
            terms=[self._term_bunch(term, y_is_flat) for term in self.terms],
        )

    def _term_bunch(self, term: dict[str, Any], y_is_flat: bool) -> Bunch:
        bunch = Bunch(**term["description"], std=per_target(term["std"].copy(), y_is_flat))
        if len(by_channel := self.std_by_channel(term)) > 1:
            bunch.channel_std = per_target(by_channel, y_is_flat)
            bunch.separate = term.get("separate", False)
        return bunch


def term_entry(terms: Sequence[Term], std: Array, is_complex: bool) -> dict[str, Any]:
    """Of one term as each target has it. It is described by that of the median width."""
    modes = [replace(term, variance=1.0).complex_modes(is_complex) for term in terms]
    middle = sorted(terms, key=lambda term: term.width)[len(terms) // 2]
    rates = np.array([each[0] for each in modes])
    return {"description": middle.description(), "std": std, "rates": rates, "sizes": modes[0][1]}


def _described_terms(noises: list[Noise], std: Array) -> tuple[dict[str, Any], ...]:
    """Largest first. A target has all the terms, or none."""
    colored = [each for each in noises if each.terms]
    entries = []
    parts = [
        [
            part.seen_as(term)
            for term in (each if each.terms else colored[0]).terms
            for part in term.parts
        ]
        for each in noises
        if colored
    ]
    for terms in zip(*parts, strict=True):
        sizes = np.sqrt([term.variance for term in terms]) * [bool(each.terms) for each in noises]
        entry, first = term_entry(terms, sizes * std, colored[0].bars.is_complex), terms[0]
        entries.append(entry | {"gains": np.abs(first.gains or 1), "separate": first.is_separate})
    return tuple(sorted(entries, key=lambda entry: -entry["std"].max()))


def _correlation_time(noise: Noise) -> float:
    """The first lag at which the modulus of the terms' correlation has fallen to 1/e."""
    modes = [term.complex_modes(noise.bars.is_complex) for term in noise.terms]
    rates, sizes = map(np.concatenate, zip(*modes, strict=True))

    def excess(lag: Array | float) -> Array:
        kernel = np.exp(np.multiply.outer(lag, rates)) @ sizes
        return np.abs(kernel) / noise.shared_variance - np.exp(-1)

    lags = np.geomspace(0.1 / np.abs(rates).max(), 10 / -rates.real.max(), _N_LAGS)
    first = int(np.argmax(excess(lags) < 0))
    return float(brentq(excess, lags[first - 1], lags[first], xtol=1e-12 * lags[first]))


def described_noise(model: Model, std: Array) -> tuple[list[Noise], Array]:
    """Each target's noise and its level once whitened, from the levels under the model's noise."""
    noises, std = own_noises(model.data, model.lines), std.copy()
    noises = [each if each is model.noise else each.normalized() for each in noises]
    for target, own in enumerate(noises):
        if own is not model.noise:
            values = model.raw_residual.values[:, [target]] / model.data.targets.scale
            values = np.where(own.is_kept[:, None], values, 0)
            sizes = [
                np.linalg.norm(model.data.dictionary.under(each).prepare(values))
                for each in (own, model.noise)
            ]
            std[target] *= sizes[0] / sizes[1]
    return noises, std


def without_signal(noises: list[Noise], places: set[int]) -> list[Noise]:
    """Without the terms at some places, seasons and curves. Noises that were one stay one."""

    def rest(noise: Noise) -> Noise:
        terms = (term for at, term in enumerate(noise.terms) if at not in places)
        kept = tuple(term for term in terms if not isinstance(term, Season | Curve))
        return noise if kept == noise.terms else with_terms(noise, kept)

    rests = {noise: rest(noise) for noise in noises}
    return [rests[noise] for noise in noises]


def typical_std(noises: list[Noise], std: Array, size: Array | float = 1.0) -> Array:
    """Each target's whole noise in a sample of average weight, for rows divided by `size`."""
    weights = {
        each: 1 / (size**2 * (each.own_variance + each.shared_variance))[each.is_kept]
        for each in set(noises)
    }
    means = {each: own.mean() for each, own in weights.items()}
    return std / np.sqrt([means[each] for each in noises])
