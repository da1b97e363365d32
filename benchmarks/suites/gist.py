"""GIST on twinsine: the three penalties, screening, and independence of y's units."""

from dataclasses import replace

import numpy as np

from .. import scenarios, scoring
from ..harness import duration, print_row, start_table, timed
from ..methods import fit
from ..plotting import panels, shared_legend

PENALTIES = ["soft", "hard", "hard-ridge"]
GRID = np.arange(1, 251) * 0.002
OFF_GRID = np.array([0.2476, 0.2503, 0.2528, 0.3976, 0.4008])
TRIPLET = np.array([0.248, 0.25, 0.252])


def _trial(rng, variance, penalty):
    draw = scenarios.twinsine(rng, variance)
    model = fit("GIST", draw, penalty=penalty)
    is_screened_in = scoring.found(draw.frequencies, model.candidates_, 1e-9).all()
    return scoring.found(GRID, model.frequencies_, 1e-9), is_screened_in


def _triplet(rng, variance, is_control):
    """Whether all of the triplet is reported, and whether any of it then has no flag."""
    lines = fit("GIST", scenarios.twinsine(rng, variance, is_control)).lines_
    flags = lines.flag[scoring.found(lines.frequency, TRIPLET, 1e-9)]
    return len(flags) == 3, len(flags) == 3 and not all("unresolved" in flag for flag in flags)


def _negative_control(options):
    title = "twinsine: how often the whole triplet is reported (and not all flagged unresolved)"
    start_table(title, "Variance", "With 0.25 in the signal", "Without it")
    for variance in (1, 8):
        shares = (
            np.mean(options.repeat("twinsine", _triplet, variance, each), axis=0)
            for each in (False, True)
        )
        print_row(variance, *(f"{whole:.0%} ({unflagged:.0%})" for whole, unflagged in shares))


def _misses(rng, ratio):
    """The shares of ten neighbouring lines, in a noise variance of 10, that are lost."""
    draw = scenarios.twinsine(rng, 10, frequencies=0.24 + 0.002 * np.arange(10))
    model, seconds = timed(fit, "GIST", draw, candidate_ratio=ratio)
    kept = model.candidates_, model.frequencies_
    return *(1 - scoring.found(draw.frequencies, each, 1e-9).mean() for each in kept), seconds


def _screening(options):
    headings = "Candidates", "Missed by screening", "Missed in the end", "Median time"
    start_table(f"Ten neighbouring lines, {options.draws} draws", *headings)
    for ratio in (0.25,) if options.quick else (0.25, 0.5, 1.0, None):
        screened, final, seconds = np.transpose(options.repeat("screening", _misses, ratio))
        cells = f"{screened.mean():.1%}", f"{final.mean():.1%}", duration(np.median(seconds))
        print_row(round(100 * ratio) if ratio else "All", *cells)


def _off_the_grid(rng):
    draw = scenarios.twinsine(rng, frequencies=OFF_GRID)
    return scoring.found(GRID, fit("GIST", draw).frequencies_, 1e-9)


def _misspecified_grid(options):
    nearest = np.abs(GRID - OFF_GRID[:, None]).argmin(axis=1)
    share = np.mean(options.repeat("off the grid", _off_the_grid), axis=0)
    start_table("Lines off the grid: how often the nearest point is chosen", *OFF_GRID, "Extra")
    print_row(*(f"{each:.0%}" for each in share[nearest]), f"{np.delete(share, nearest).sum():.2f}")


def _keeps_selection(rng):
    draw = scenarios.twinsine(rng)
    chosen = [
        np.sort(fit("GIST", replace(draw, y=draw.y * k)).frequencies_) for k in (1, 1e-6, 1e6)
    ]
    return all(np.array_equal(chosen[0], other) for other in chosen[1:])


def _draw_shares(axes, share, is_true):
    """A bar for each grid point within two steps of a true line."""
    shown = np.flatnonzero(np.convolve(is_true, np.ones(5), "same"))
    places = np.cumsum(np.minimum(np.diff(shown, prepend=0), 2))  # a gap between the clusters
    for label, color, kind in (("a true line", "tab:blue", True), ("no line", "tab:red", False)):
        chosen = is_true[shown] == kind
        axes.bar(places[chosen], share[shown[chosen]], color=color, label=label)
    axes.set_xticks(places, [f"{each:.3f}" for each in GRID[shown]], rotation=90)


def run(options):
    if options.wants("screening"):
        _screening(options)
    if options.wants("off the grid"):
        _misspecified_grid(options)
    if not options.wants("twinsine"):
        return
    truth = scenarios.twinsine(options.rng("truth")).frequencies
    is_true = scoring.found(GRID, truth, 1e-9)
    figure, axes = panels(3, f"twinsine, {options.draws} draws", sharex=True, sharey=True)
    title = f"twinsine: how often each frequency is chosen in {options.draws} draws"
    start_table(title, "Variance", "Penalty", *truth, "Extra", "All five among 25 candidates")
    for column, variance in zip(axes.T, (1, 8), strict=True):
        for panel, penalty in zip(column, PENALTIES, strict=True):
            chosen, screened = zip(
                *options.repeat("twinsine", _trial, variance, penalty), strict=True
            )
            share = np.mean(chosen, axis=0)
            rates = (f"{each:.0%}" for each in share[is_true])
            print_row(
                variance,
                penalty,
                *rates,
                f"{share[~is_true].sum():.2f}",
                f"{np.mean(screened):.0%}",
            )
            _draw_shares(panel, share, is_true)
            panel.set_title(f"{penalty}, variance {variance}")
    figure.supylabel("share of draws that choose the frequency", fontsize="medium")
    shared_legend(figure, axes[0, 0])
    same = np.mean(options.repeat("twinsine", _keeps_selection))
    start_table("twinsine in other units", "y times", "Draws with the same selection")
    print_row("1e-6 and 1e6", f"{same:.0%}")
    _negative_control(options)
    options.save(figure, "gist_penalties")
