"""Success rates and median times of every method on the named scenarios."""

from functools import partial

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS
from ..trials import rate_and_time


def _subsampled(*sizes):
    return lambda rng: scenarios.subsampled(rng, *sizes)


GRIDLESS = ("SureIR", "GridlessSPICE")
_SHARE_OF_OTHERS = 0.15  # of the draws, for our slower methods
_GAPPY = partial(scoring.each_within, tolerance=0.003)
_PLANETS = partial(scoring.each_within, tolerance=5e-4)
_PLAIN = partial(scoring.each_within, tolerance=0.0025)
_DRIFT = partial(scoring.each_within_but_slow, tolerance=0.0025)
# name: (generator, judge, settings beyond the scenario's own)
CASES = {
    "plain": (scenarios.plain, scoring.each_within, {}),
    "range": (scenarios.wide_range, scoring.right_amplitudes, {}),
    "nightly": (scenarios.nightly, partial(scoring.each_within, tolerance=0.05), {}),
    "comb": (scenarios.comb, partial(scoring.each_within, spans=0.25), {}),
    "white": (scenarios.white, scoring.right_count, {}),
    "red": (scenarios.red, scoring.right_count, {}),
    "red + line": (partial(scenarios.red, with_line=True), scoring.each_within, {}),
    "jitter": (scenarios.jitter, _PLANETS, {}),
    "jitter, null": (partial(scenarios.jitter, is_null=True), scoring.right_count, {}),
    "instruments": (scenarios.instruments, _PLANETS, {}),
    "bursts": (scenarios.bursts, _PLANETS, {}),
    "bursts, null": (partial(scenarios.bursts, is_null=True), scoring.right_count, {}),
    "outliers, ten": (scenarios.outliers, _PLAIN, {}),
    "outliers, one −999": (scenarios.placeholder, _PLAIN, {}),
    **{
        f"drift, {kind}": (partial(scenarios.drift, kind=kind), _DRIFT, {})
        for kind in ("slope", "step", "walk")
    },
    "drift, walk, null": (partial(scenarios.drift, kind="walk", is_null=True), _DRIFT, {}),
    "cadence": (scenarios.cadence, scoring.right_count, {}),
    "replicates": (scenarios.replicates, partial(scoring.each_within, tolerance=0.005), {}),
    "replicates, judged white": (scenarios.replicates, scoring.judged_white, {}),
    "system": (scenarios.system, scoring.each_within, {}),
    "system, active": (partial(scenarios.system, activity=1.0), scoring.each_within, {}),
    **{
        f"subsampled{sizes}": (_subsampled(*sizes), scoring.jointly_within, {})
        for sizes in [(20, 3, 25), (10, 3, 25), (30, 10, 25)]
    },
    **{
        f"pair({spacing})": (partial(scenarios.pair, spacing=spacing), scoring.jointly_within, {})
        for spacing in (1.0, 0.6)
    },
    **{
        f"count in subsampled(30, 3, {psnr})": (_subsampled(30, 3, psnr), scoring.right_count, {})
        for psnr in (10, 25, 60)
    },
    "gappy": (scenarios.gappy, _GAPPY, {}),
    "faint, 1 target": (partial(scenarios.faint, n_targets=1), scoring.each_within, {}),
    "faint, 5 targets": (partial(scenarios.faint, n_targets=5), scoring.each_within, {}),
    "unrefined gappy": (scenarios.gappy, _GAPPY, {"refine": None}),
    "unrefined subsampled(20, 3, 25)": (
        _subsampled(20, 3, 25),
        scoring.jointly_within,
        {"refine": None},
    ),
}


def _cell(options, case, method):
    if case.startswith("unrefined") and method not in GRIDLESS:
        return "–"
    if case.endswith("judged white") and method not in OURS:
        return "n/a"
    draws = max(round(options.draws * (_SHARE_OF_OTHERS if method in OURS[1:] else 1)), 1)
    return rate_and_time(options, case, CASES[case], method, draws)


def run(options):
    title = f"Share of {options.draws} draws that are right, and median time"
    start_table(title, "Scenario", *options.methods)
    for case in filter(options.wants, CASES):
        print_row(case, *(_cell(options, case, method) for method in options.methods))
