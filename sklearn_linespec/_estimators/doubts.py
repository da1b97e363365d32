"""Reasons to distrust a table of lines, worded for warnings."""

import math

import numpy as np

from .._dictionary.band import Band
from .._input.fillers import find_filler
from .._input.series import Series
from .._lines import Lines
from .._refinement.beyond import Beyond
from .._typing import Array

_HEADROOM = 2.5  # of a suggested band, since the line may itself be an alias, or have company


def band_doubts(band: Band, beyond: Beyond, lines: Lines) -> tuple[str, ...]:
    """Whether the band leaves lines out, or lets in more than the times can tell apart."""
    searched = f"outside the band {band.low:.6g} to {band.high:.6g} that was searched"
    found = beyond.frequencies
    is_outside = (lines.alias < band.low) | (lines.alias > band.high)
    if len(found):
        message = f"The data hold {_described(found)}, {searched}."
        if is_outside.any():
            message += f" The table has {is_outside.sum()} line(s) flagged 'alias' instead."
        return (f"{message} {_wider(band, found)}",)
    if is_outside[:1].any() and band.is_a_guess:
        rival = lines.alias[:1]
        return (
            f"The strongest line may be an alias: {_described(rival)}, {searched}, fits about "
            f"as well. {_wider(band, rival)}",
        )
    nyquist = (band.mean_rate or np.inf) / 2
    is_past = (np.abs(lines.frequency) > nyquist + 1 / band.span) & np.isfinite(lines.alias)
    if band.sampling_rate is not None and band.low < nyquist and is_past.any():
        return (
            f"The times are calendar steps of {0.5 / nyquist:.6g} on average, so only their "
            f"rounding tells the {is_past.sum()} line(s) above {nyquist:.6g} from slower aliases. "
            "Leave f_max at None, which ends the band there.",
        )
    return ()


def data_doubts(series: Series, is_kept: Array) -> tuple[str, ...]:
    """Whether y was filled in over a stretch, or is among the covariates."""
    doubts = []
    if filler := find_filler(series.y[is_kept]):
        doubts.append(
            f"y repeats the value {filler[0]:.12g} in {filler[1]} rows in a row, though it hardly "
            "repeats elsewhere. If that fills a gap, it makes false lines: set those rows to NaN "
            "and use nan_policy='omit', or give them a sample_weight of 0."
        )
    varying = (target for target in series.y.T if (target != target[0]).any())
    if any((target == series.covariates.T).all(axis=1).any() for target in varying):
        doubts.append(
            "X holds y itself beside the times. As a covariate it explains everything, so no line "
            "is left to find. Drop that column from X."
        )
    return tuple(doubts)


def _described(frequencies: Array) -> str:
    places = ", ".join(f"{each:.8g} (period {1 / each:.6g})" for each in frequencies)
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
