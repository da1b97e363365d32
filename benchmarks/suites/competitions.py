"""`trend="auto"` on the series of forecasting competitions: forecasts, gaps and seasons."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import gmean

from .. import scenarios
from ..forecast_tasks import COMPETITIONS, MIXED, competition, mixed
from ..forecasters import FORECASTERS, RECIPE, forecast
from ..harness import duration, print_row, start_table, timed
from ..methods import OURS, fit
from ..scenarios import Draw

_MISSED = 0.05  # the share that an interval may miss
_HELD_OUT = 5  # one sample in so many
_MONTHLY = ["M3 monthly", "Tourism monthly"]


def scores(method, task):
    """MASE, the share that the interval holds, its scaled score, and the seconds."""
    (middle, low, high), seconds = timed(forecast, method, task)
    y = task.later_y
    outside = (low - y).clip(0) + (y - high).clip(0)
    interval_score = np.mean(high - low + 2 / _MISSED * outside) / task.scale
    return np.abs(y - middle).mean() / task.scale, np.mean(outside == 0), interval_score, seconds


def _tasks(options, name):
    tasks = list(mixed(options.data, MIXED[name]).values()) if name in MIXED else competition(name)
    return tasks[: options.draws if options.quick else None]


def _print_forecasts(options):
    headings = "Mean MASE", "Geometric mean", "95% interval holds", "Its score", "Mean time"
    start_table("Forecasts", "Set", "Method", *headings)
    for name in filter(options.wants, COMPETITIONS + [*MIXED] * (options.data is not None)):
        tasks = _tasks(options, name)
        for method in (each for each in options.methods if each in [*OURS, *FORECASTERS]):
            forecast(method, tasks[0])  # imports and compilation are not timed
            results = Parallel(options.jobs)(delayed(scores)(method, task) for task in tasks)
            error, held, score, seconds = np.transpose(results)
            cells = f"{error.mean():.3f}", f"{gmean(error):.3f}", f"{held.mean():.1%}"
            cells += f"{score.mean():.2f}", duration(seconds.mean())
            print_row(f"{name} ({len(tasks)})", method, *cells)


def _quiet_fit(method, t, y, settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit(method, Draw(t, y, settings))


def gap_error(rng, method, task):
    """Over that of linear interpolation. The first and the last month stay."""
    places = np.arange(len(task.y))
    gaps = rng.choice(places[1:-1], len(places) // _HELD_OUT, replace=False)
    kept = np.setdiff1d(places, gaps)
    ours = _quiet_fit(method, task.dates[kept], task.y[kept], RECIPE).predict(task.dates[gaps])
    straight = np.interp(gaps, kept, task.y[kept])
    return np.abs(ours - task.y[gaps]).mean() / np.abs(straight - task.y[gaps]).mean()


def leads_with_year(method, task):
    months = np.arange(len(task.y))
    model = _quiet_fit(method, months, task.y, {"trend": "auto", "harmonics": "auto"})
    return bool((np.abs(model.fundamentals_[:1] - 1 / 12) * len(months) < 0.5).any())


def _keeps_its_lines(rng, method):
    draw = scenarios.plain(rng)
    found = np.sort(fit(method, draw, trend="auto").frequencies_)
    truth = np.sort(draw.frequencies)
    return len(found) == len(truth) and np.abs(found - truth).max() * np.ptp(draw.t) < 0.5


def _print_other_uses(options):
    start_table("Gaps and lines", "What is measured", "Method", "Result")
    run = Parallel(options.jobs)
    for method in (method for method in options.methods if method in OURS):
        for name in _MONTHLY if options.wants("gaps") else ():
            tasks = enumerate(_tasks(options, name))
            errors = run(delayed(gap_error)(options.rng(name, at), method, t) for at, t in tasks)
            text = f"Error in gaps over linear interpolation's, {name}"
            print_row(text, method, f"{gmean(errors):.3f}")
        if options.wants("year"):
            tasks = _tasks(options, "Tourism monthly")
            share = np.mean(run(delayed(leads_with_year)(method, task) for task in tasks))
            print_row("The year leads without dates, Tourism monthly", method, f"{share:.1%}")
        if options.wants("plain"):
            share = np.mean(options.repeat("plain", _keeps_its_lines, method))
            print_row("plain keeps exactly its two lines", method, f"{share:.0%}")


def run(options):
    _print_forecasts(options)
    _print_other_uses(options)
