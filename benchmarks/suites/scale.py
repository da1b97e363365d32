"""A survey through `fit_many`, on joblib and on a local Dask cluster. Run it alone."""

import warnings
from contextlib import contextmanager

import joblib
import numpy as np

from sklearn_linespec import SparSpec, fit_many, summarize

from .. import scenarios
from ..harness import memory, print_row, start_table, timed

_N_BATCHES = 3
_BAD_SHARE = 0.001
# Dask keeps its last 1000 profiles of a worker, and its last 1000 messages with their data.
_NO_LOGS = {"distributed.admin.low-level-log-length": 0}


@contextmanager
def _dask(n_workers, configuration):
    import dask
    from distributed import Client

    settings = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        dask.config.set(configuration),
        Client(n_workers=n_workers, **settings),
        joblib.parallel_config("dask"),
    ):
        yield


def _star(options, index):
    """Its arguments to `fit` and its true frequency, which is NaN if it is constant."""
    draw = scenarios.light_curve(options.rng("survey", index))
    if _is_bad(index):
        draw.y[0] = np.nan
    return (draw.t, draw.y, draw.sample_weight), np.append(draw.frequencies, np.nan)[0]


def _is_bad(index):
    return index % round(1 / _BAD_SHARE) == 1


def _batch(options, indices, n_workers):
    """Seconds, the stars that are right and that failed, and the memory here and in a worker."""
    series, truth = zip(*(_star(options, index) for index in indices), strict=True)
    table, seconds = timed(
        lambda: summarize(fit_many(SparSpec(f_max=5), series, n_workers, on_error="return"))
    )
    is_right = (table.n_lines == np.isfinite(truth)) & ~(abs(table.frequency - truth) > 0.5 / 300)
    probes = (joblib.delayed(memory)("VmRSS") for _ in range(4 * n_workers))
    in_workers = max(joblib.Parallel(n_workers)(probes))
    return seconds, is_right.sum(), (table.error != "").sum(), memory("VmRSS"), in_workers


def run(options):
    n_stars, n_workers = 100 if options.quick else options.draws, joblib.cpu_count()
    backends = {
        "joblib": lambda: joblib.parallel_config("loky"),
        "Dask, no debugging logs": lambda: _dask(n_workers, _NO_LOGS),
        "Dask, defaults": lambda: _dask(n_workers, {}),
    }
    start_table(
        f"{n_stars:,} light curves in {_N_BATCHES} batches, on {n_workers} workers",
        "Back end",
        "Series a second per core",
        "Right",
        "Failed, of those with a NaN",
        "Caller's memory, first and last batch",
        "A worker's",
        "Core hours for a million",
    )
    for name in filter(options.wants, backends):
        with backends[name](), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _batch(options, range(10 * n_workers), n_workers)  # the workers import and compile
            batches = np.array_split(np.arange(n_stars), _N_BATCHES)
            rows = np.array([_batch(options, batch, n_workers) for batch in batches])
        seconds, n_right, n_failed = rows[:, :3].sum(axis=0)
        rate = n_stars / seconds / n_workers
        print_row(
            name,
            f"{rate:.1f}",
            f"{n_right / n_stars:.1%}",
            f"{n_failed:.0f} of {sum(map(_is_bad, range(n_stars)))}",
            *(f"{first:.0f} and {last:.0f} MB" for first, last in rows[[0, -1], 3:].T / 1e6),
            f"{1e6 / rate / 3600:.1f}",
        )
