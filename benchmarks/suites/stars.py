"""Planets found in radial velocities, from the raw error bars."""

import numpy as np

from .. import scoring
from ..harness import duration, print_row, start_table, timed
from ..methods import NotApplicable, solve
from ..series import stars


def _counts(method, draw):
    """Planets found, other lines, and seconds."""
    try:
        (answer, _), seconds = timed(solve, method, draw)
    except NotApplicable:
        return np.nan, np.nan, np.nan
    return *scoring.planets_and_others(draw, answer), seconds


def _cell(n_found, n_others, seconds):
    return "n/a" if np.isnan(seconds) else f"{n_found:.0f} + {n_others:.0f}, {duration(seconds)}"


def run(options):
    start_table("Planets found + other lines, and time", "Star", "Planets", *options.methods)
    n_planets, totals = 0, np.zeros((len(options.methods), 3))
    for name, draw in stars(options.data):
        if options.wants(name):
            counts = [_counts(method, draw) for method in options.methods]
            print_row(name, len(draw.frequencies), *(_cell(*each) for each in counts))
            n_planets, totals = n_planets + len(draw.frequencies), totals + counts
    print_row("All", n_planets, *(_cell(*each) for each in totals))
