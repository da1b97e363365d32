"""Times beside the peers, in the same run and with accuracy next to each. Run it alone."""

import importlib
import importlib.util
import multiprocessing
import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sklearn.linear_model import LassoCV

from .. import peers, scenarios, scoring
from ..harness import duration, memory, print_row, start_table, timed
from ..methods import OURS, fit, solve
from ..series import stars


def _installed(*names):
    return [importlib.import_module(name) for name in names if importlib.util.find_spec(name)]


def _one_l1_problem(options):
    settings = {"alpha": 0.05, "refine": None, "trend": None, "resolution": 0.025}
    libraries, results = _installed("skglm", "celer"), {}
    for index in range(2 if options.quick else 5):
        draw = scenarios.nightly(options.rng("l1", index))
        grid = np.arange(np.ceil(0.5 / np.ptp(draw.t) / 0.025), 2001) * 0.025
        design = peers.fourier_design(draw.t, grid)
        model, seconds = timed(fit, "SparSpec", draw, repeats=5, **settings)
        phasors = np.zeros(len(grid), complex)
        at = np.rint((model.spectrum_.frequency - grid[0]) / 0.025).astype(int)
        phasors[at] = model.spectrum_.amplitude * np.exp(-1j * model.spectrum_.phase)
        gap = peers.relative_gap(design, draw.y, phasors.view(float), 0.05)
        results.setdefault("SparSpec", []).append((seconds, gap))
        for library in libraries:
            # The loosest tolerance that reaches the gap; finding it also warms the peer up.
            for tol in 10.0 ** -np.arange(4, 12):
                problem = (library, draw.t, draw.y, grid, 0.05, tol)
                if (
                    gap := peers.relative_gap(design, draw.y, peers.group_lasso(*problem), 0.05)
                ) <= 1e-6:
                    break
            seconds = timed(peers.group_lasso, *problem, repeats=3)[1]
            results.setdefault(library.__name__, []).append((seconds, gap))
    start_table("One ℓ1 problem on nightly", "Solver", "Median time", "Against ours", "Worst gap")
    ours = np.median(results["SparSpec"], axis=0)[0]
    for name, rows in results.items():
        seconds = np.median(rows, axis=0)[0]
        print_row(
            name, duration(seconds), f"{seconds / ours:.1f}×", f"{np.max(rows, axis=0)[1]:.0e}"
        )


def _long_run(method, rngs, n_samples, changes):
    """Run in a process of its own, so that the peak memory is this method's."""
    solve(method, scenarios.long(np.random.default_rng(0), 2000), **changes)
    n_right, times, floors = 0, [], []
    for rng in rngs:
        draw = scenarios.long(rng, n_samples)
        (answer, _), seconds = timed(solve, method, draw, **changes)
        n_right += scoring.each_within(draw, answer, spans=0.25)
        times.append(seconds)
        floors.append(timed(_periodogram, draw, repeats=3)[1])
    return n_right, times, np.median(floors) if _installed("nifty_ls") else np.nan, memory("VmHWM")


def _periodogram(draw):
    """One of nifty-ls, on our band and grid."""
    span, highest = np.ptp(draw.t), draw.settings.get("f_max", 0.5)
    band = {"fmin": 0.6 / span, "fmax": highest, "Nf": int(5 * highest * span)}
    for library in _installed("nifty_ls"):
        library.lombscargle(draw.t, draw.y, **band)


def _in_turns(methods, draws):
    """Seconds by draw and method. They take turns, so that the machine's pace hits all alike."""
    rows = [[timed(solve, method, draw)[1] for method in methods] for draw in draws[:1] + draws]
    return np.array(rows[1:])


def _draws(options, name):
    return [getattr(scenarios, name)(options.rng(name, index)) for index in range(options.draws)]


def _beside_cuperiod(options):
    if not _installed("cuperiod"):
        return
    start_table("Median times on defaults", "Series", "SparSpec", "cuPeriod", "Ours over theirs")
    cases = {name: _draws(options, name) for name in ("plain", "white", "nightly", "red", "jitter")}
    cases["The stars, in the mean"] = [draw for _, draw in stars(options.data)]
    for name, draws in cases.items():
        average = np.mean if "mean" in name else np.median
        ours, theirs = average(_in_turns(["SparSpec", "cuPeriod"], draws), axis=0)
        print_row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}")


def _our_methods(options):
    start_table("The five methods on plain", "Method", "Median time", "Over SparSpec's")
    medians = np.median(_in_turns(OURS[:5], _draws(options, "plain")), axis=0)
    for method, seconds in zip(OURS, medians, strict=False):
        print_row(method, duration(seconds), f"{seconds / medians[0]:.1f}")


def _long_series(options):
    headings = ["Right", "Median time", "Periodograms", "In the slowest draw", "Peak memory"]
    start_table("long(N)", "N", "Method", *headings)
    for n_samples in (10_000,) if options.quick else (10_000, 100_000, 1_000_000):
        cases = {method: (method, {}) for method in options.methods if method != "HighestPeak"}
        if n_samples > 100_000:
            cases = {"SparSpec": cases["SparSpec"]} if "SparSpec" in cases else {}
        cases['SparSpec, noise="colored"'] = "SparSpec", {"noise": "colored"}
        for name, (method, changes) in cases.items():
            rngs = [options.rng("long", index) for index in range(3 if changes else 5)]
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                run = pool.submit(_long_run, method, rngs, n_samples, changes)
                n_right, times, floor, peak = run.result()
            print_row(
                f"{n_samples:,}",
                name,
                f"{n_right} of {len(rngs)}",
                duration(np.median(times)),
                f"{np.median(times) / floor:.1f}",
                f"{max(times) / floor:.1f}",
                f"{peak / 1e9:.2f} GB",
            )


def _script_that_fits(options, name, folder):
    """It imports what a user's would, and none of the benchmarks."""
    draw, path = getattr(scenarios, name)(options.rng(name)), os.path.join(folder, f"{name}.npy")
    np.save(path, [draw.t, draw.y])
    model = f"sklearn_linespec.SparSpec(**{draw.settings})"
    return f"import numpy, sklearn_linespec; {model}.fit(*numpy.load({path!r}))"


def _first_fit(options):
    """Each in a new process, which also pays for the imports."""
    start_table("A new process, with its imports", "What it does", "Time")
    with tempfile.TemporaryDirectory() as folder:
        red, plain = (_script_that_fits(options, name, folder) for name in ("red", "plain"))
        scripts = {
            "Imports scikit-learn alone": ("import sklearn.base", 3),
            "Fits in correlated noise, and compiles": (red, 1),
            "The same from then on": (red, 3),
            "Fits in white noise": (plain, 3),
        }
        # An installed package has its bytecode, whatever the environment says.
        changes = {"NUMBA_CACHE_DIR": folder, "PYTHONDONTWRITEBYTECODE": ""}
        settings = {"env": os.environ | changes, "check": True}
        for name, (script, repeats) in scripts.items():
            command = [sys.executable, "-c", script]
            seconds = timed(subprocess.run, command, repeats=repeats, **settings)[1]
            print_row(name, duration(seconds))


def _gist_against_lasso(options):
    def lasso(draw):
        grid = np.arange(3, 251) * 0.002
        return grid[
            peers.pair_norms(LassoCV().fit(peers.fourier_design(draw.t, grid), draw.y).coef_) > 0
        ]

    start_table("twinsine", "Method", "Median time", "True frequencies", "Extra")
    for name, select in {
        "GIST": lambda draw: fit("GIST", draw).frequencies_,
        "LassoCV": lasso,
    }.items():
        rows = []
        for index in range(2 if options.quick else 20):
            draw = scenarios.twinsine(options.rng("twinsine", index))
            chosen, seconds = timed(select, draw)
            n_true = scoring.found(draw.frequencies, chosen, 1e-9).sum()
            rows.append((seconds, n_true, len(chosen) - n_true))
        print_row(name, duration(np.median(rows, axis=0)[0]), *np.mean(rows, axis=0)[1:].round(1))


def _admm_against_scs(options):
    if not _installed("cvxpy") or options.quick:
        return
    start_table(
        "gappy", "Noise model", "GridlessSPICE", "cvxpy with SCS", "Ratio", "Objectives differ by"
    )
    for heteroscedastic in (False, True):
        draw = scenarios.gappy(options.rng("gappy"))
        settings = {"heteroscedastic": heteroscedastic, "refine": None}
        model, ours = timed(fit, "GridlessSPICE", draw, **settings)
        problem = (draw.t - draw.t[0]).astype(int), draw.y, heteroscedastic
        value, theirs = timed(peers.spice_covariance_form, *problem, solver="SCS")
        name = "one σ per sample" if heteroscedastic else "one σ"
        difference = f"{abs(model.objective_ / value - 1):.0e}"
        print_row(name, duration(ours), duration(theirs), f"{theirs / ours:.1f}×", difference)


def run(options):
    cases = {
        "peer": _beside_cuperiod,
        "methods": _our_methods,
        "l1": _one_l1_problem,
        "long": _long_series,
        "first": _first_fit,
        "twinsine": _gist_against_lasso,
        "gappy": _admm_against_scs,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the peers' own convergence warnings
        for name in filter(options.wants, cases):
            cases[name](options)
