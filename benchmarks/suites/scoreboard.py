"""Two commits on the same draws, side by side on two cores: whether a change helps or harms."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from .. import scenarios, scoring, series
from ..arrays import ARRAYS, RECORDS
from ..commits import WORKING_TREE, process_at
from ..harness import duration, print_row, start_table, time_limit, timed
from ..methods import solve
from . import background, band, decay, rates, shapes, surveys

_TIME_LIMIT = 60  # seconds, after which a fit counts as wrong
# Shares of `--draws`, so that the whole takes about a quarter of an hour.
_USUAL, _SLOW, _STARS = 0.4, 0.05, 0.3


class Row(NamedTuple):
    group: str
    draws: Callable  # from the options and the row's name
    judge: Callable  # whether an answer is right, or which share of it
    settings: dict


def _generated(generate, share):
    def draws(options, name):
        count = max(round(share * options.draws), 1)
        return (generate(options.rng(name, index)) for index in range(count))

    return draws


def _scenarios(group, cases, share=_USUAL, prefix="", **settings):
    return {
        prefix + name: Row(group, _generated(generate, share), judge, dict(*own, **settings))
        for name, (generate, judge, *own) in cases.items()
        if not name.startswith("unrefined")
    }


def _survey_sample(options, name):
    stars = list(surveys.CASES[name](options.data, options.rng(name)))
    order = options.rng(name).permutation(len(stars))
    return (stars[at] for at in islice(order, max(round(_STARS * options.draws), 1)))


def _has_period(draw, answer):
    return scoring.period_outcome(draw, answer).right


def _planets_less_others(draw, answer):
    """The share of the planets that were found, with half a planet off for each other line."""
    n_found, n_others = scoring.planets_and_others(draw, answer)
    return max(n_found - n_others / 2, 0) / len(draw.frequencies)


def _share_published(draw, answer):
    return scoring.found(draw.frequencies, answer.frequencies, 0.5 / np.ptp(draw.times)).mean()


def _share_of_rows_in_cycles(draw, answer):
    """Of the rows and the cycles together: a row for each cycle, within 10%, and no other is 1."""
    n_found = scoring.found(draw.frequencies, answer.frequencies, 0.1 * draw.frequencies).sum()
    return n_found / (len(draw.frequencies) + len(answer.frequencies) - n_found)


def _one(group, draw, judge):
    return Row(group, lambda *_: [draw], judge, {})


def rows(folder):
    """All of them by name. Those of real series need the folder."""
    long = {"long(1e5)": (partial(scenarios.long, n_samples=100_000), scoring.each_within)}
    found = {
        **_scenarios("steady", rates.CASES),
        **_scenarios("steady", band.CASES, prefix="band: "),
        **_scenarios("steady", long, _SLOW),
        **_scenarios("steady", shapes.CASES, _USUAL / 2, "shapes: ", harmonics="auto"),
        **_scenarios("steady", decay.CASES, _USUAL / 2, "decay: ", decay=True),
        **_scenarios("background", background.CASES, _SLOW),
        **_scenarios("wander", background.WANDERING, _SLOW),
        **_scenarios("complex", dict(islice(RECORDS.items(), 2)) | ARRAYS, _USUAL / 4),
    }
    for name, draw in series.stars(folder):
        found[name] = _one("real", draw, _planets_less_others)
    for name, draw in series.real_series(folder):
        found[name] = _one("real", draw, _share_published)
    if folder is not None:
        found["LR04"] = _one("real", series.climate(folder), _share_of_rows_in_cycles)
        found["Sunspots"] = _one("real", series.sunspots(folder), _share_of_rows_in_cycles)
        for name in surveys.CASES:
            found[name] = Row("surveys", _survey_sample, _has_period, {"harmonics": "auto"})
    return found


def attempt(method, draw, settings):
    """The answer, or None if the fit did not end, and the seconds."""
    try:
        with time_limit(_TIME_LIMIT):
            (answer, _), seconds = timed(solve, method, draw, **settings)
    except TimeoutError:
        return None, _TIME_LIMIT
    return answer, seconds


def _measure(options, processes, method, name, row):
    """For each commit, the success rate and the mean time."""
    results = []
    for draw in row.draws(options, name):
        calls = [each.submit(attempt, method, draw, row.settings) for each in processes]
        outcomes = [call.result() for call in calls]
        results.append([(row.judge(draw, a) if a else 0, seconds) for a, seconds in outcomes])
    return np.mean(np.array(results, float), axis=0)


def _print(name, result):
    (before, after), (then, now) = result.T
    rates = f"{before:.1%}", f"{after:.1%}", f"{100 * (after - before):+.1f}"
    print_row(name, *rates, duration(then), duration(now), f"{now / then:.2f}")


def _print_board(options, processes, commits, method):
    for draw in scenarios.bursts(options.rng("")), scenarios.receiver(options.rng("")):
        for process in processes:  # each imports and compiles for itself
            process.submit(attempt, method, draw, {}).result()
    title = f"{method} on up to {round(_USUAL * options.draws)} draws: success rate and mean time"
    start_table(title, "Row", *commits, "Change", *commits, "Ratio")
    groups = {}
    for name, row in rows(options.data).items():
        if options.wants(name) or row.group in options.only:
            result = _measure(options, processes, method, name, row)
            _print(name, result)
            groups.setdefault(row.group, []).append(result)
    groups["all"] = [result for results in groups.values() for result in results]
    for group, results in groups.items():
        _print(f"**Mean of {group}**", np.mean(results, axis=0))
    ratios = [after[1] / before[1] for before, after in groups["all"]]
    print_row("**Geometric mean**", *["–"] * 5, f"{np.exp(np.mean(np.log(ratios))):.2f}")


def run(options):
    commits = [*options.commits, WORKING_TREE][:2]
    with ExitStack() as stack:
        processes = [stack.enter_context(process_at(commit)) for commit in commits]
        for method in options.methods:
            _print_board(options, processes, commits, method)
