"""Whether the error bars are honest, on plain."""

import numpy as np

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS, fit


def _trial(rng, method):
    """Per line: the frequency error over its bound, and three errors over their error bars."""
    draw = scenarios.plain(rng)
    lines = fit(method, draw).lines_
    at = np.abs(np.subtract.outer(draw.frequencies, lines.frequency)).argmin(axis=1)
    error = lines.frequency[at] - draw.frequencies
    return [
        error / scoring.cramer_rao(draw),
        error / lines.frequency_error[at],
        (lines.amplitude[at] - draw.amplitudes) / lines.amplitude_error[at],
        np.angle(np.exp(1j * (lines.phase[at] - draw.phases))) / lines.phase_error[at],
    ]


def run(options):
    headings = ["Frequency RMSE / Cramér–Rao bound", "Frequency", "Amplitude", "Phase"]
    start_table("plain: efficiency, and coverage of 95% intervals", "Method", "Draws", *headings)
    for method in (method for method in options.methods if method in OURS):
        # A coverage needs many draws, and all methods end in the same joint fit.
        draws = options.draws * (10 if method == "SparSpec" else 1)
        results = np.array(options.repeat("plain", _trial, method, draws=draws))
        coverage = np.mean(np.abs(results[:, 1:]) <= 1.96, axis=(0, 2))
        efficiency = np.sqrt(np.mean(results[:, 0] ** 2))
        print_row(method, draws, f"{efficiency:.2f}", *(f"{each:.1%}" for each in coverage))
