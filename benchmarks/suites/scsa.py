"""Experiments 2 to 5 of the SCSA paper, on 250 × 500 Gaussian designs."""

import numpy as np
from scipy.optimize import linprog

from sklearn_linespec import SCSA, SparSpec

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..plotting import curves, panels

SETTINGS = {"dictionary": "precomputed", "trend": None, "refine": None}
NOISY = ["oracle", "SCSA-FIT", "SCSA-IT", "SCSA-FIT, noise withheld", "lasso"]


def _noise_free(rng, n_nonzero):
    design, y, truth = scenarios.compressed(rng, n_nonzero, noise_std=0)
    parts = linprog(
        np.ones(1000), A_eq=np.hstack([design, -design]), b_eq=y, options={"presolve": False}
    ).x
    estimates = [SCSA(solver="lp", **SETTINGS).fit(design, y).coef_, parts[:500] - parts[500:]]
    return [scoring.decibels(truth, estimate) >= 60 for estimate in estimates]


def _noisy(rng, n_nonzero, noise_std, rademacher):
    """Each contestant's squared error, and whether its largest entries are the true support."""
    design, y, truth = scenarios.compressed(rng, n_nonzero, noise_std, rademacher)
    support, oracle = truth != 0, np.zeros(500)
    oracle[support] = np.linalg.lstsq(design[:, support], y, rcond=None)[0]
    fast = SCSA(noise_std=noise_std, **SETTINGS).fit(design, y)
    others = [SCSA(solver="it", noise_std=noise_std), SCSA(), SparSpec(alpha=fast.alpha_)]
    estimates = [oracle, fast.coef_]
    estimates += [model.set_params(**SETTINGS).fit(design, y).coef_ for model in others]
    errors = [np.sum((estimate - truth) ** 2) for estimate in estimates]
    return errors, [support[np.argsort(-np.abs(each))[:n_nonzero]].all() for each in estimates]


def _experiment_2(options, axes):
    sizes, names = (110,) if options.quick else (70, 90, 110, 130), ["SCSA-LP", "basis pursuit"]
    start_table("Noise-free: share of draws that reach 60 dB", "s", *names)
    rates = []
    for size in sizes:
        # The other sizes only shape the curve, and each draw is many linear programs.
        draws = options.draws if size == 110 else max(options.draws // 5, 1)
        rates.append(np.mean(options.repeat("noise-free", _noise_free, size, draws=draws), axis=0))
        print_row(f"{size} ({draws} draws)", *(f"{rate:.0%}" for rate in rates[-1]))
    curves(axes, sizes, rates, names, "non-zeros", "share at 60 dB")
    axes.set_title("Experiment 2: no noise")


def _sweep_sparsity(options, kind, draws):
    sizes = (10, 50) if options.quick else (10, 50, 80, 105, 130)
    start_table(f"{kind} non-zeros: median reconstruction SNR in dB, {draws} draws", "s", *NOISY)
    decibels, rates = [], []
    for size in sizes:
        results = np.array(
            options.repeat(kind, _noisy, size, 0.01, kind == "Rademacher", draws=draws)
        )
        decibels.append(10 * np.log10(size / np.median(results[:, 0], axis=0)))
        rates.append(results[:, 1].mean(axis=0))
        print_row(size, *(f"{each:.1f}" for each in decibels[-1]))
    return sizes, decibels, rates


def run(options):
    figure, axes = panels(2, 4)
    few = max(options.draws // 10, 1)
    if options.wants("noise-free"):
        _experiment_2(options, axes[0, 0])
    if options.wants("compressed"):
        sizes, decibels, _ = _sweep_sparsity(options, "Gaussian", options.draws)
        curves(axes[0, 1], sizes, decibels, NOISY, "non-zeros", "median SNR (dB)")
        axes[0, 1].set_title("Experiment 3: Gaussian")
    if options.wants("rademacher"):
        sizes, decibels, rates = _sweep_sparsity(options, "Rademacher", 2 * few)
        curves(axes[0, 2], sizes, decibels, NOISY, "non-zeros", "median SNR (dB)")
        curves(axes[0, 3], sizes, rates, NOISY, "non-zeros", "support recovered")
        for panel in axes[0, 2:]:
            panel.set_title("Experiment 4: Rademacher")
    if options.wants("noise level"):
        levels = (1e-1, 1e-2, 1e-3)
        for panel, size in zip(axes[1], (10,) if options.quick else (10, 50, 105), strict=False):
            runs = [
                options.repeat("level", _noisy, size, level, False, draws=few) for level in levels
            ]
            curves(
                panel,
                levels,
                np.array(runs)[:, :, 0].mean(axis=1),
                NOISY,
                "noise",
                "mean squared error",
            )
            panel.set(xscale="log", yscale="log", title=f"Experiment 5: {size} non-zeros")
    axes[1, 3].remove()
    options.save(figure, "scsa_experiments")
