"""One weak line on backgrounds of any spectrum, and lines that wander."""

from functools import partial

import numpy as np

from .. import backgrounds, scoring
from ..harness import print_row, start_table
from ..trials import rate_and_time


def _case(kind, is_even):
    resonance = backgrounds.RESONANCE if kind == "resonance" else None
    generate = partial(backgrounds.background, kind=kind, is_even=is_even)
    return generate, partial(scoring.right_on_background, resonance=resonance), {}


# name: (generator, judge, settings beyond the scenario's own)
CASES = {
    f"{times}, {kind}": _case(kind, times == "even")
    for times in ("irregular", "even")
    for kind in backgrounds.BACKGROUNDS
}
CASES |= {
    f"channels, {kind}": (partial(backgrounds.channel_drifts, kind=kind), scoring.each_within, {})
    for kind in backgrounds.CHANNEL_DRIFTS
}
CASES |= {
    f"targets, {kind}": (partial(backgrounds.target_drifts, kind=kind), scoring.each_within, {})
    for kind in backgrounds.TARGET_DRIFTS
}
WANDERING = {
    f"wander, {kind}": (partial(backgrounds.wander, kind=kind), scoring.right_wander, {})
    for kind in backgrounds.WANDERS
}


def run(options):
    title = (
        f"A line on a background: share of {options.draws} draws that are right, and median time"
    )
    start_table(title, "Times and background", *options.methods)
    rates = {}
    for name in filter(options.wants, CASES):
        cells = [
            rate_and_time(options, name, CASES[name], method, options.draws)
            for method in options.methods
        ]
        print_row(name, *cells)
        rates.setdefault(name.split(",")[0], []).append(
            [int(cell.split("%")[0]) if "%" in cell else np.nan for cell in cells]
        )
    for times, table in rates.items():
        means = np.mean(table, axis=0)
        print_row(
            f"{times}, mean", *("n/a" if np.isnan(each) else f"{each:.1f}%" for each in means)
        )
