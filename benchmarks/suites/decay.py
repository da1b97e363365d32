"""Damped lines: on even samples beside HSVD, and then with samples removed."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from .. import scenarios, scoring
from ..harness import duration, print_row, start_table, timed
from ..hsvd import HSVD
from ..methods import OURS, fit, solve
from ..series import HERTZ_PER_PPM, phosphorus
from ..trials import rate_and_time
from . import rates

_within = partial(scoring.each_within, tolerance=0.002)


def _one_family_and_a_line(draw, answer):
    return _within(draw, answer) and sorted(answer.harmonics) == [1, 1, 2, 3, 4, 5, 6]


# name: (generator, judge)
CASES = {
    **{f"decay({m})": (partial(scenarios.decay, n_samples=m), _within) for m in (256, 128, 48)},
    **{f"overlap({m})": (partial(scenarios.overlap, n_samples=m), _within) for m in (512, 256)},
    "receiver": (scenarios.receiver, _within),
    "ring-down": (scenarios.ring_down, partial(scoring.each_within, tolerance=0.01)),
    "plucked": (scenarios.plucked, _one_family_and_a_line),
    # These have the names, and so the draws, of rows in `rates`: any loss is the rates' doing.
    **{name: rates.CASES[name][:2] for name in ("plain", "white", "nightly")},
}
_COVERED = ["decay(128)", "decay(48)", "overlap(256)", "receiver", "ring-down", "plucked"]
_WARNED = ["decay(128)", "decay(48)", "overlap(512)", "ring-down", "plain", "white", "nightly"]
_MULTIPLET = 0.27 * HERTZ_PER_PPM
_HSVD_LINES = 16


def _hsvd_trial(rng, generate, judge):
    draw = generate(rng)
    if not np.iscomplexobj(draw.y):
        return np.nan, np.nan
    model, seconds = timed(HSVD(len(draw.frequencies)).fit, draw.t, draw.y)
    return judge(draw, scoring.Answer(model.frequencies_, model.amplitudes_)), seconds


def _success(options, methods):
    title = f"Share of {options.draws} draws that are right with decay=True, and median time"
    start_table(title, "Scenario", *methods, "HSVD, told the count")
    for name in filter(options.wants, CASES):
        case = *CASES[name], {"decay": True}
        cells = [rate_and_time(options, name, case, method, options.draws) for method in methods]
        is_right, seconds = np.transpose(options.repeat(name, _hsvd_trial, *CASES[name]))
        peer = f"{is_right.mean():.0%}, {duration(np.median(seconds))}"
        print_row(name, *cells, "n/a" if np.isnan(seconds).all() else peer)


def _scores(rng, generate):
    """Each true line's errors over their error bars; NaN if no line is near it."""
    draw = generate(rng)
    lines = fit("SparSpec", draw).lines_
    if len(lines) == 0:
        return np.full((3, len(draw.frequencies)), np.nan)
    at = np.abs(np.subtract.outer(draw.frequencies, lines.frequency)).argmin(axis=1)
    truth = {
        "decay_rate": draw.decay_rates,
        "frequency": draw.frequencies,
        "amplitude": draw.amplitudes,
    }
    return [
        (getattr(lines, name)[at] - value) / getattr(lines, f"{name}_error")[at]
        for name, value in truth.items()
    ]


def _coverage(options):
    draws = 4 * options.draws
    title = f"Coverage of SparSpec's 95% intervals in {draws} draws, with a missed line as a miss"
    start_table(title, "Scenario", "Rate", "Frequency", "Amplitude")
    for name in filter(options.wants, _COVERED):
        scores = np.array(options.repeat(name, _scores, CASES[name][0], draws=draws))
        print_row(name, *(f"{each:.1%}" for each in np.mean(np.abs(scores) <= 1.96, axis=(0, 2))))


def _is_warned(rng, generate):
    answer = solve("SparSpec", generate(rng), decay=False)[0]
    return any("decay=True" in message for message in answer.warnings)


def _warnings(options):
    start_table(
        "Share of SparSpec's fits with decay=False that name the option", "Scenario", "Warned"
    )
    for name in filter(options.wants, _WARNED):
        print_row(name, f"{np.mean(options.repeat(name, _is_warned, CASES[name][0])):.0%}")


def _phosphorus_cell(method, whole, rows):
    """R² is on all the samples, and so partly on some that the fit has not seen."""
    draw = replace(whole, t=whole.t[rows], y=whole.y[rows])
    solver = (
        partial(HSVD(_HSVD_LINES).fit, draw.t, draw.y)
        if method == "HSVD"
        else partial(fit, method, draw)
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model, seconds = timed(solver)
    r2 = 1 - np.mean(np.abs(whole.y - model.predict(whole.t)) ** 2) / np.var(whole.y)
    is_near = np.abs(np.subtract.outer(whole.frequencies, model.frequencies_)) < _MULTIPLET
    worst = np.abs(is_near @ model.amplitudes_ / whole.amplitudes - 1).max()
    notes = [f"{len(model.frequencies_)} lines", f"R² {r2:.3f}", f"{worst:.0%}", duration(seconds)]
    if n_outliers := np.count_nonzero(getattr(model, "outliers_", [])):
        notes.append(f"{n_outliers} outliers")
    return ", ".join(notes + ["warns"] * bool(caught))


def _phosphorus(options, methods):
    whole = phosphorus(options.data)
    later = options.rng("phosphorus").permutation(np.arange(1, len(whole.t)))
    half = np.sort(np.append(0, later[: len(whole.t) // 2 - 1]))
    title = "Phosphorus: lines, R², the worst of six amplitudes against the published, and time"
    start_table(title, "Method", "All samples", "Half of them")
    for method in [*methods, "HSVD"]:
        print_row(method, *(_phosphorus_cell(method, whole, rows) for rows in (slice(None), half)))


def run(options):
    methods = [method for method in options.methods if method in OURS and method != "HighestPeak"]
    _success(options, methods)
    _coverage(options)
    _warnings(options)
    if options.data is not None and options.wants("phosphorus"):
        _phosphorus(options, methods)
