"""Catalogue periods found in two surveys of variable stars, beside multi-harmonic periodograms."""

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .. import scoring, series
from ..harness import duration, print_row, start_table, timed
from ..methods import solve
from ..periodograms import PERIODOGRAMS

# name: the stars, from the data folder and a random generator
CASES = {
    "RR Lyrae, g": lambda folder, rng: series.rr_lyrae(folder, "g"),
    "RR Lyrae, five bands": lambda folder, rng: series.rr_lyrae(folder),
    "RR Lyrae, one a night": series.thinned_rr_lyrae,
    "Binaries": lambda folder, rng: series.binaries(folder),
}
_COUNTS = "Right", "Right or flagged rival", "Wrong, unflagged", "No line", "Right but flagged"


def _trial(method, star):
    """The star's part in each count, and seconds. A peer has only the first count."""
    if method in PERIODOGRAMS:
        frequency, seconds = timed(PERIODOGRAMS[method], star)
        return (scoring.has_catalogue_period(star, [frequency]),), seconds
    (answer, _), seconds = timed(solve, method, star, harmonics="auto")
    return scoring.period_outcome(star, answer), seconds


def _side_by_side(methods, stars):
    """Each star's trials in turn, so that a change in the machine's load falls on all alike."""
    for method in methods:
        _trial(method, stars[0])  # every process imports and compiles for itself
    return [{method: _trial(method, star) for method in methods} for star in stars]


def _print_table(options, case, stars):
    # astropy's is a multiband periodogram.
    methods = [
        each for each in options.methods if each != "astropy" or stars[0].channels is not None
    ]
    title = f"{case}: periods of {len(stars)} stars, and time per star"
    start_table(title, "Method", *_COUNTS, "Median time", "Mean time")
    jobs = min(effective_n_jobs(options.jobs), len(stars))
    shares = Parallel(jobs)(
        delayed(_side_by_side)(methods, stars[job::jobs]) for job in range(jobs)
    )
    trials = [trial for share in shares for trial in share]
    for method in methods:
        outcomes, seconds = zip(*(trial[method] for trial in trials), strict=True)
        counts = np.sum(outcomes, axis=0)
        blanks = ["–"] * (len(_COUNTS) - len(counts))
        print_row(
            method, *counts, *blanks, duration(np.median(seconds)), duration(np.mean(seconds))
        )


def run(options):
    if options.data is None:
        print("\nThe surveys are left out: they need --data.")
        return
    for case in filter(options.wants, CASES):
        stars = list(CASES[case](options.data, options.rng(case)))
        is_sampled = options.quick or case != "RR Lyrae, g"  # the others take seconds a star
        chosen = options.rng(case).permutation(len(stars))[: options.draws if is_sampled else None]
        _print_table(options, case, [stars[at] for at in chosen])
