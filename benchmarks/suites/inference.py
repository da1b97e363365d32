"""Whether the error bars are honest."""

import numpy as np

from .. import backgrounds, scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS, fit


def _any_background(rng):
    return backgrounds.background(
        rng, rng.choice(list(backgrounds.BACKGROUNDS)), rng.random() < 0.5
    )


CASES = {
    "plain": scenarios.plain,
    "jitter": scenarios.jitter,
    "bursts": scenarios.bursts,
    "background": _any_background,
}


def _trial(rng, case, method):
    """Per line: the frequency error over its bound, and four errors over their error bars.

    A true line that was not found has no interval, and gets NaN.
    """
    draw = CASES[case](rng)
    model = fit(method, draw)
    lines = model.lines_
    if len(lines) == 0:
        return np.full((5, len(draw.frequencies)), np.nan)
    at = np.abs(np.subtract.outer(draw.frequencies, lines.frequency)).argmin(axis=1)
    error = lines.frequency[at] - draw.frequencies
    times = rng.choice(draw.t, len(at))
    predicted, std = model.predict(times, return_std=True)
    truth = scenarios.signal(times, draw.frequencies, draw.amplitudes, draw.phases, False)
    results = [
        error / scoring.cramer_rao(draw) if case == "plain" else error,
        error / lines.frequency_error[at],
        (lines.amplitude[at] - draw.amplitudes) / lines.amplitude_error[at],
        np.angle(np.exp(1j * (lines.phase[at] - draw.phases))) / lines.phase_error[at],
        (predicted - truth) / std,
    ]
    if case == "background":  # its own mean is a part of `predict`, and has no true value
        results[-1] = np.full(len(at), np.inf)
    return np.where(np.abs(error) * np.ptp(draw.t) < 0.5, results, np.nan)


def run(options):
    headings = ["Frequency", "Amplitude", "Phase", "`predict`", "Frequency RMSE / Cramér–Rao bound"]
    start_table("Coverage of 95% intervals", "Scenario", "Method", "Draws", *headings)
    for case in filter(options.wants, CASES):
        for method in (method for method in options.methods if method in OURS):
            # A coverage needs many draws, and all methods end in the same joint fit.
            if method != "SparSpec" and case != "plain":
                continue
            draws = options.draws * (10 if method == "SparSpec" else 1)
            results = np.array(options.repeat(case, _trial, case, method, draws=draws))
            found = np.moveaxis(results, 1, 0)[:, ~np.isnan(results[:, 0])]
            shares = np.mean(np.abs(found[1:]) <= 1.96, axis=1)
            coverage = (f"{each:.1%}" if each else "–" for each in shares)
            efficiency = f"{np.sqrt(np.mean(found[0] ** 2)):.2f}" if case == "plain" else "–"
            print_row(case, method, draws, *coverage, efficiency)
