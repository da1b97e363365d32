"""Reasons to distrust a table of lines, worded for warnings."""

import math
from itertools import islice

import numpy as np
from scipy.special import gammaincc

from .._dictionary.band import Band
from .._indicators import split_codes
from .._input.fillers import find_bridge, find_filler
from .._input.series import Series
from .._linalg import adjoint
from .._lines import Lines
from .._noise.bandpass import BROADEST
from .._noise.periodogram import CROWDED
from .._noise.smoothness import lacks_noise
from .._report.beyond import Beyond
from .._report.fading import (
    clearly_fades,
    decay_helps,
    hides_damped_line,
    loud_openings,
    residual_sizes,
)
from .._search.merging import runs
from .._search.model import Model
from .._search.moves.solver import missing_from
from .._search.residuals import periodogram_of
from .._search.term_room import MOST_TERMS, lacks_bands
from .._typing import Array
from .models import LineModel

_HEADROOM = 2.5  # of a suggested band, since the line may itself be an alias, or have company
_MANY_OUTLIERS = 0.1
_GROWTH = 100
_MOST = 0.5  # of a variance
_CROWD = 3  # lines: more than a triplet
_DRIFT = 2.0  # mean gaps: what is correlated for less long is no drift
_RARE = 1e-6  # the chance of a false warning
_NEAR = 0.9  # a ratio of sizes
_N_PROBES = 1000
_N_NAMED = 4  # frequencies, in one message
_LET_DECAY = "Set decay=True to fit lines that decay."
_NOISIER = "If the early rows are just noisier, give their error bars as sample_weight."
_UNFILL = (
    "If that fills a gap, set those rows to NaN and use nan_policy='omit', or give them a "
    "sample_weight of 0."
)


def band_doubts(band: Band, beyond: Beyond, lines: Lines) -> tuple[str, ...]:
    """Whether the band leaves lines out, or lets in more than the times can tell apart."""
    searched = f"outside the band {band.low:.6g} to {band.high:.6g} that was searched"
    found = beyond.frequencies
    rivals = lines.alias / lines.harmonic
    is_outside = ((rivals < band.low) | (rivals > band.high)) & ~band.expected.holds(rivals)
    if len(found):
        message = f"The data hold {_described(found)}, {searched}."
        if is_outside.any():
            message += f" The table has {is_outside.sum()} line(s) flagged 'alias' instead."
        return (f"{message} {_wider(band, found)}",)
    # A family of even harmonics may be all that the band can make of a faster one.
    is_its_own = np.abs(rivals[:1] - lines.frequency[:1]) * band.span < 1
    if is_outside[:1].any() and (band.is_a_guess or is_its_own.any()):
        rival = rivals[:1]
        return (
            f"The strongest line may be an alias: {_described(rival)}, {searched}, fits about "
            f"as well. {_wider(band, rival)}",
        )
    nyquist = (band.mean_rate or np.inf) / 2
    is_past = (np.abs(lines.frequency / lines.harmonic) > nyquist + 1 / band.span) & np.isfinite(
        lines.alias
    )
    if band.sampling_rate is not None and band.low < nyquist and is_past.any():
        return (
            f"The times are calendar steps of {0.5 / nyquist:.6g} on average, so only their "
            f"rounding tells the {is_past.sum()} line(s) above {nyquist:.6g} from slower aliases. "
            "Leave f_max at None, which ends the band there.",
        )
    return ()


def data_doubts(model: LineModel, series: Series, is_kept: Array) -> tuple[str, ...]:
    """Whether y was filled in over a stretch, or is among the covariates."""
    fillings = (_filling(series.t, target, is_kept) for target in series.y.T)
    doubts = list(islice(filter(None, fillings), 1))
    rows = slice(None, None, 1 + len(series.t) // _N_PROBES)
    numbers = split_codes(series.covariates[rows], model.layout.label_counts)[0]
    if numbers.size and _share_a_column(numbers, series.y[rows]):
        doubts.append(
            "X holds y itself beside the times. As a covariate it explains everything, so no line "
            "is left to find. Drop that column from X."
        )
    return tuple(doubts)


def decay_doubts(
    model: Model, series: Series, residual: Array, is_refined: bool
) -> tuple[str, ...]:
    """Whether the series dies away in a manner that its lines do not. `residual` is whitened."""
    sizes = residual_sizes(series.t, residual, model.noise.is_kept, series.y)
    is_exact = model.data.criterion.is_negligible(adjoint(residual) @ residual)
    openings = [] if is_exact else loud_openings(sizes)
    if any(clearly_fades(sizes, *opening) for opening in openings):
        if not model.data.may_decay:
            advice = f"{_LET_DECAY} {_NOISIER}" if decay_helps(model) else _NOISIER
            return (f"The residual dies away from the first time on. {advice}",)
        return (
            "The residual dies away, although the lines may decay. Check that the band and the "
            "penalty let all lines in, and drop any rows before the signal sets in. " + _NOISIER,
        )
    # Without refinement, only a noise term can have taken a damped line out of the residual.
    is_steady = (is_refined or bool(model.noise.terms)) and not (model.data.may_decay or is_exact)
    if is_steady and hides_damped_line(model, bool(openings)):
        return (
            f"The data hold a line that dies away, which steady lines cannot fit. {_LET_DECAY}",
        )
    return ()


def noise_doubts(model: Model, series: Series) -> tuple[str, ...]:
    """Whether what was taken for coloured noise, or for what slow lines leave, is a curve."""
    has_slow_line = (np.abs(model.frequencies) * model.data.band.span < 1).any()
    may_be_curve = model.noise.terms or (has_slow_line and model.data.settings.may_be_colored)
    if not (may_be_curve and model.shows_its_noise):
        return ()
    if not lacks_noise(series.t, series.y, model.raw_residual.values, model.noise.is_independent):
        return ()
    return (
        "What the lines leave of y is a smooth curve with no noise, so y is no sum of a few "
        "sinusoids, and any lines may only trace that curve. Take out its trend, or pass the "
        "curve as a covariate. If y was smoothed or resampled, fit the original samples.",
    )


def hump_doubts(model: Model) -> tuple[str, ...]:
    """Whether a peak that would pass for a line was put down to a hump that has no band."""
    if not (lacks_bands(model) and missing_from(model).is_significant):
        return ()
    return (
        f"The spectrum has more humps than the {MOST_TERMS} bands that a fit can hold, such as "
        f"one at {periodogram_of(model).continuum.centre:.4g}. Weak lines on them are left out, "
        "and one that wanders can pass for steady. Narrow the band with f_min and f_max.",
    )


def channel_doubts(model: LineModel, series: Series) -> tuple[str, ...]:
    """Whether a channel begins only when a damped line is gone."""
    labels = model.layout.channels
    if not (labels and model.decay_rates.any()):
        return ()
    starts = series.t[np.unique(model.channel_of(series.covariates), return_index=True)[1]]
    is_late = model.envelopes(starts).min(axis=1) < 1 / _GROWTH
    if not is_late.any():
        return ()
    return (
        f"Channel {labels[is_late.argmax()]!r} begins when a line has died away, so that line's "
        "amplitude in it means nothing. All channels decay from the same first time: if each has "
        "an onset of its own, count its times from that.",
    )


def crowd_doubts(lines: Lines, band: Band, model: Model) -> tuple[str, ...]:
    """Each target is taken to wander in its own way, so many in step are cheaper as lines."""
    if model.data.criterion.n_targets == 1 or not model.data.settings.may_wander:
        return ()
    frequencies = lines.frequency[(lines.frequency_error > 0) & (lines.width == 0)]
    for run in runs(band, frequencies, CROWDED / band.span):
        centre = frequencies[run].mean()
        if len(run) > _CROWD and np.ptp(frequencies[run]) < 2 * BROADEST * abs(centre):
            return (
                f"{len(run)} lines crowd around {centre:.6g}. They may be one line that wanders "
                "alike in all the targets. Fit one target alone, or their mean, to see.",
            )
    return ()


def level_doubts(model: Model) -> tuple[str, ...]:
    """Whether the residual is far from the level that the caller has said is known."""
    criterion = model.data.criterion
    if not criterion.known_variance or _RARE < criterion.chance_of(model.lines) < 1 - _RARE:
        return ()
    ratio = np.sqrt(max(criterion.misfit(model.lines.scatter), 0) / criterion.n_targets)
    if _NEAR < ratio < 1 / _NEAR:
        return ()
    return (
        f"noise='known', but the residual is {ratio:.2g} times as large as sample_weight says, so "
        f"{'lines may be false' if ratio > 1 else 'weak lines may be missing'}. Pass 1 / variance "
        "as sample_weight, which for complex y counts both parts; or set noise='auto'.",
    )


def intercept_doubts(model: LineModel, lines: Lines) -> tuple[str, ...]:
    """A constant is a complex line at zero frequency, and takes a part of any that is near."""
    baseline = model.baseline
    is_offset = len(baseline.covariate_mean) > 0 or model.follows_trend
    if not model.is_complex or baseline.n_trend_terms != 1 or is_offset:
        return ()
    errors = np.abs(model.covariance.linear[0, 0]) * model.covariance.variance
    evidence = np.sum(np.abs(model.baseline_coef[0]) ** 2 / errors.clip(1e-300))
    is_slow = (np.abs(lines.frequency) * model.span < 0.5) & (lines.frequency_error > 0)
    is_slow &= (lines.false_alarm < _RARE) & (lines.decay_rate == 0)
    drifts = (term["description"] for term in model.noise.terms)
    is_drift = any((abs(each["centre"]) + each["width"]) * model.span < 1 for each in drifts)
    if not (is_slow.any() or is_drift or gammaincc(len(errors), evidence) < _RARE):
        return ()
    return (
        "y is complex and has power at or near zero frequency, which intercept_ has taken, wholly "
        "or in part. If that is a line, such as a source at broadside, set trend=None. If it is an "
        "offset, take it out of y first.",
    )


def backcast_doubts(model: LineModel, t: Array) -> tuple[str, ...]:
    """Before the first time, damped lines grow without bound."""
    lead = model.pivot - t.min(initial=model.pivot)
    if lead * model.decay_rates.max(initial=0) > np.log(_GROWTH):
        return (
            "X has times so long before the first time of the fit that a damped line is over "
            f"{_GROWTH} times larger there. Check those times, or fit on data that include them.",
        )
    return ()


def score_doubts(model: LineModel, scores: Array, spread: Array) -> tuple[str, ...]:
    """Whether what `predict` leaves out is most of a y that has this standard deviation."""
    noise = model.noise
    own = np.hypot(noise.scale, noise.jitter.max(axis=0))
    is_most = noise.correlated_std > np.maximum(spread * _MOST**0.5, own)
    is_drift = noise.correlation_time > _DRIFT * model.span / noise.dof
    if model.follows_trend or not (is_drift and (is_most & (scores < 1 - _MOST)).any()):
        return ()
    return (
        "The score is poor because most of y is correlated noise, such as a level that drifts, "
        "and predict leaves that out. Set trend='auto' to follow it.",
    )


def outlier_doubts(name: str, y: Array, is_outlier: Array) -> tuple[str, ...]:
    if (count := np.count_nonzero(is_outlier)) <= _MANY_OUTLIERS * len(y):
        return ()
    values, counts = np.unique(y[is_outlier, 0], return_counts=True)
    if counts.max() > count / 2:
        value = values[counts.argmax()]
        cause = f"y repeats the value {value:.12g} in {counts.max()} of them. {_UNFILL}"
    else:
        cause = "With so many, the model is the likelier fault."
    return (
        f"{name} set {count} of {len(y)} rows aside as outliers. {cause} Look at the rows in "
        "outliers_, and set robust=False if they are signal.",
    )


def _filling(t: Array, whole: Array, is_kept: Array) -> str | None:
    t, target = (t, whole) if is_kept.all() else (t[is_kept], whole[is_kept])
    # Of a filler that is near the signal, only some rows are set aside.
    filler = find_filler(target) or (target is not whole and find_filler(whole))
    if filler and filler[0] in target:
        return (
            f"y repeats the value {filler[0]:.12g} in {filler[1]} rows in a row, though it hardly "
            f"repeats elsewhere, which can make false lines. {_UNFILL}"
        )
    if length := find_bridge(t, target):
        return (
            f"y lies on a straight line in {length} rows in a row, as if interpolated, which can "
            f"make false lines. {_UNFILL}"
        )
    return None


def _share_a_column(left: Array, right: Array) -> bool:
    """But for its offset and scale. Any two columns of two values can match by chance."""
    units = []
    for columns in (left, right):
        varying = columns[:, [len(np.unique(column)) > 2 for column in columns.T]]
        varying = varying / np.abs(varying).max(axis=0)
        varying -= varying.mean(axis=0)
        units.append(varying / np.linalg.norm(varying, axis=0).clip(1e-300))
    return bool((np.abs(units[0].T @ units[1]) > 1 - 1e-13).any())


def _described(frequencies: Array) -> str:
    places = ", ".join(f"{each:.8g} (period {1 / each:.6g})" for each in frequencies[:_N_NAMED])
    if len(frequencies) > _N_NAMED:
        places += f" and {len(frequencies) - _N_NAMED} more"
    return f"a line at {places}" if len(frequencies) == 1 else f"lines at {places}"


def _wider(band: Band, frequencies: Array) -> str:
    """Advice on a band that holds these frequencies too."""
    lowest, highest, settings = frequencies.min(), frequencies.max(), []
    if lowest < band.low:
        bound = min(lowest * _HEADROOM, lowest / _HEADROOM)
        settings.append(f"f_min={-_rounded_up(-bound, band):.12g}")
    if highest > band.high:
        bound = max(highest * _HEADROOM, highest / _HEADROOM)
        settings.append(f"f_max={_rounded_up(bound, band):.12g}")
    return f"Try {' and '.join(settings)}."


def _rounded_up(bound: float, band: Band) -> float:
    """To two digits, but not past the Nyquist frequency of a lattice."""
    digit = 10.0 ** (math.floor(math.log10(abs(bound))) - 1)
    limit = max((band.sampling_rate or np.inf) / 2, band.highest)
    return min(math.ceil(bound / digit) * digit, limit)
