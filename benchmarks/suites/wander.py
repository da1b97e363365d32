"""Lines that wander: whether they are found, only they, and how well they are followed."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np

from sklearn_linespec import SparSpec
from sklearn_linespec.datasets import load_sunspots

from .. import backgrounds, scenarios, series
from ..harness import duration, memory, print_row, start_table, timed
from ..methods import OURS, fit
from ..trials import rate_and_time
from .background import WANDERING

_STEADY = ["plain", "nightly", "jitter", "comb"]
_N_SHOWN, _N_NOTES = 8, 10
_NOTES = {
    "4 harmonics": (4,),
    "12 harmonics": (12,),
    "30 harmonics": (30,),
    "4 harmonics, half of the steps": (4, 2000, False),
    "12 harmonics, half of the steps": (12, 2000, False),
}


def _print_rates(options):
    methods = [method for method in options.methods if method in OURS]
    start_table(f"Share of {options.draws} draws that are right, and median time", "Kind", *methods)
    for name in filter(options.wants, WANDERING):
        cells = (
            rate_and_time(options, name, WANDERING[name], method, options.draws)
            for method in methods
        )
        print_row(name, *cells)


def _centre_in_errors(rng, kind):
    draw = backgrounds.wander(rng, kind)
    lines = fit("SparSpec", draw).lines_
    at = np.abs(lines.frequency - draw.frequencies[0]).argmin()
    return (lines.frequency[at] - draw.frequencies[0]) / lines.frequency_error[at]


def _wanders(rng, name):
    return fit("SparSpec", getattr(scenarios, name)(rng)).lines_.width.any()


def _print_honesty(options):
    start_table(f"SparSpec on {options.draws} draws", "Scenario", "What is counted", "Share")
    for kind in ("phase", "driven"):
        if options.wants(name := f"centre, {kind}"):
            covered = np.abs(options.repeat(name, _centre_in_errors, kind)) <= 1.96
            print_row(kind, "95% intervals that hold the centre", f"{covered.mean():.0%}")
    for name in filter(options.wants, _STEADY):
        share = np.mean(options.repeat(name, _wanders, name))
        print_row(name, "Fits with a wandering row", f"{share:.0%}")


def _note(rng, *shape):
    draw = backgrounds.note(rng, *shape)
    model, seconds = timed(fit, "SparSpec", draw)
    pitch, lines = draw.frequencies[0], model.lines_
    leads = len(lines) > 0 and abs(model.fundamentals_[0] / pitch - 1) < 0.01
    is_own = (lines.family == 0) & (lines.harmonic <= len(draw.frequencies)) & leads
    n_listed = len(set(lines.harmonic[is_own]))
    return leads, n_listed / len(draw.frequencies), len(lines) - n_listed, seconds


def _print_notes(options):
    count = min(options.draws, _N_NOTES)
    headings = "Pitch right", "Harmonics listed", "Other rows", "Median time"
    start_table(f"Notes of 2000 steps that wander, on {count} draws", "Note", *headings)
    for name in filter(options.wants, list(_NOTES)[: 1 if options.quick else None]):
        results = np.array(options.repeat(name, _note, *_NOTES[name], draws=count), float)
        (leads, share, others, _), seconds = results.mean(axis=0), np.median(results[:, 3])
        print_row(name, f"{leads:.0%}", f"{share:.0%}", f"{others:.1f}", duration(seconds))


def _rows(model, column):
    """The strongest, with a ~ for those that wander."""
    lines = model.lines_
    values = getattr(lines, column)[:_N_SHOWN]
    texts = [f"{'~' * bool(w)}{value:.4g}" for value, w in zip(values, lines.width, strict=False)]
    return f"{len(lines)} rows: " + ", ".join(texts)


def _sunspots(options):
    year, spots = load_sunspots(return_X_y=True)
    firsts = range(0, 81, 40 if options.quick else 1)
    periods = [SparSpec().fit(year[at:], spots[at:]).lines_.period for at in firsts]
    near = [each[(each > 8) & (each < 14)] for each in periods]
    n_right, found = sum(len(each) == 1 for each in near), np.concatenate(near)
    return (
        f"One row near 11 years from {n_right} of {len(firsts)} first years, at "
        f"{found.min():.1f} to {found.max():.1f}; other rows in {sum(len(p) > 1 for p in periods)}"
    )


def _climate(options):
    return _rows(fit("SparSpec", series.climate(options.data)), "period")


def _mains(options, n_samples=None):
    draw = series.recording(options.data, "mains")
    fitted = tested = slice(None)
    if n_samples:
        fitted, tested = np.split(options.rng("mains").permutation(len(draw.t)), [n_samples])
    model = SparSpec(f_max=200).fit(draw.t[fitted], draw.y[fitted])
    error = np.mean((model.predict(draw.t[tested]) - draw.y[tested]) ** 2) / draw.y.var()
    peak = "" if n_samples else f"; {memory('VmHWM') / 1e6:.0f} MB"
    return f"{_rows(model, 'frequency')}; error {10 * np.log10(error):.0f} dB{peak}"


def _whole_mains(options):
    """In a process of its own, so that the peak memory is this fit's."""
    with ProcessPoolExecutor(1, get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(_mains, options).result()


def _mains_clips(options):
    draw, rng, counts = series.recording(options.data, "mains"), options.rng("clips"), []
    for length in np.repeat([1000, 2000, 4000], 4):
        rows = slice(start := rng.integers(len(draw.t) - length), start + length)
        found = SparSpec().fit(draw.t[rows], draw.y[rows]).frequencies_
        counts.append(np.count_nonzero(np.abs(found - 50) < 1))
    return f"One row within 1 Hz of 50 in {counts.count(1)} of {len(counts)}; at most {max(counts)}"


def _soprano(options):
    draw = series.recording(options.data, "soprano", harmonics="auto", f_max=2000)
    model = fit("SparSpec", draw)
    return (
        f"{_rows(model, 'frequency')}; fundamentals {model.fundamentals_.round(1)}; "
        f"R² {model.score(draw.t, draw.y):.3f}"
    )


def _soprano_clip(options, start):
    draw = series.recording(options.data, "soprano", harmonics="auto", f_max=2000)
    rows = slice(start, start + 4000)
    model = fit("SparSpec", replace(draw, t=draw.t[rows], y=draw.y[rows]))
    return f"{_rows(model, 'frequency')}; fundamentals {model.fundamentals_.round(1)}"


def _spotted_star(options, quarters):
    return _rows(fit("SparSpec", series.spotted_star(options.data, *quarters)), "period")


def _print_real(options):
    cases = {"Sunspots": _sunspots}
    if options.data is not None and not options.quick:
        cases |= {
            "LR04, kyr": _climate,
            "Mains, 3000 samples, Hz": partial(_mains, n_samples=3000),
            "Mains, all, Hz": _whole_mains,
            "Mains, clips of 2 to 10 s": _mains_clips,
            "Soprano, Hz": _soprano,
            "Soprano, 4000 samples, Hz": partial(_soprano_clip, start=15_000),
            "Spotted star, quarter 7, d": partial(_spotted_star, quarters=[7]),
            "Spotted star, quarter 15, d": partial(_spotted_star, quarters=[15]),
            "Spotted star, both, d": partial(_spotted_star, quarters=[7, 15]),
        }
    start_table("SparSpec on real series", "Series", "Result", "Time")
    for name in filter(options.wants, cases):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            text, seconds = timed(cases[name], options)
        print_row(name, text, duration(seconds))


def run(options):
    _print_rates(options)
    _print_notes(options)
    _print_honesty(options)
    _print_real(options)
