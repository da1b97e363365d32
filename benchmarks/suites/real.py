"""Published lines found in real series."""

import warnings

import numpy as np

from .. import scoring
from ..harness import duration, print_row, start_table, timed
from ..methods import OURS, NotApplicable, fit, solve
from ..series import real_series


def _cell(method, draw):
    t = draw.times
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result, seconds = timed(fit if method in OURS else solve, method, draw)
    except NotApplicable:
        return "n/a"
    notes = [duration(seconds)]
    if method in OURS:
        frequencies, amplitudes = result.frequencies_, result.amplitudes_
        if pairs := scoring.cancelling_pairs(frequencies, amplitudes, result.phases_, t):
            notes.append(f"{pairs} cancelling pairs")
        notes += {warning.category.__name__ for warning in caught} - {"UserWarning"}
    else:
        frequencies, amplitudes = result[0].frequencies, result[0].amplitudes
    hits = scoring.found(draw.frequencies, frequencies, 0.5 / np.ptp(t))
    if len(draw.amplitudes) and hits.all():
        nearest = np.abs(np.subtract.outer(draw.frequencies, frequencies)).argmin(axis=1)
        notes.append(f"amplitudes to {np.abs(amplitudes[nearest] / draw.amplitudes - 1).max():.1%}")
    return ", ".join([f"{hits.sum()} of {len(frequencies)}", *notes])


def run(options):
    title = "Published lines found, of the lines reported, and time"
    start_table(title, "Series", "Published", *options.methods)
    for name, draw in real_series(options.data):
        if options.wants(name):
            print_row(name, len(draw.frequencies), *(_cell(each, draw) for each in options.methods))
