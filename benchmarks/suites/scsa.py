"""The experiments of the SCSA paper, on Gaussian designs."""

import numpy as np
from scipy.optimize import linprog

from sklearn_linespec import SCSA, SparSpec

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..plotting import curves, panels, shared_legend

SETTINGS = {"dictionary": "precomputed", "trend": None, "refine": None}
NOISY = ["oracle", "SCSA-FIT", "SCSA-IT", "lasso"]


def _noise_free(rng, n_nonzero):
    design, y, truth = scenarios.compressed(rng, n_nonzero, noise_std=0)
    parts = linprog(
        np.ones(1000), A_eq=np.hstack([design, -design]), b_eq=y, options={"presolve": False}
    ).x
    estimates = [SCSA(solver="lp", **SETTINGS).fit(design, y).coef_, parts[:500] - parts[500:]]
    return [scoring.decibels(truth, estimate) >= 60 for estimate in estimates]


def _oracle(design, y, truth):
    """Least squares on the true support."""
    estimate = np.zeros(len(truth))
    estimate[truth != 0] = np.linalg.lstsq(design[:, truth != 0], y, rcond=None)[0]
    return estimate


def _noisy(rng, n_nonzero, noise_std, rademacher):
    """Each contestant's squared error, and whether its largest entries are the true support."""
    design, y, truth = scenarios.compressed(rng, n_nonzero, noise_std, rademacher)
    fast = SCSA(noise_std=noise_std, **SETTINGS).fit(design, y)
    others = [SCSA(solver="it", noise_std=noise_std), SparSpec(alpha=fast.alpha_)]
    support, estimates = truth != 0, [_oracle(design, y, truth), fast.coef_]
    estimates += [model.set_params(**SETTINGS).fit(design, y).coef_ for model in others]
    errors = [np.sum((estimate - truth) ** 2) for estimate in estimates]
    return errors, [support[np.argsort(-np.abs(each))[:n_nonzero]].all() for each in estimates]


def _at_rates(rng, n_nonzero, rates):
    design, y, truth = scenarios.compressed(rng, n_nonzero, 1e-3, n_rows=200)
    models = (SCSA(noise_std=1e-3, sigma_decay=rate, **SETTINGS) for rate in rates)
    return [scoring.decibels(truth, model.fit(design, y).coef_) for model in models]


def _experiment_1(options):
    rates = (0.1,) if options.quick else (0.01, 0.03, 0.1, 0.3, 0.45)
    start_table(f"Mean SNR in dB by sigma_decay, {options.draws} draws", "s", *rates)
    for size in (5,) if options.quick else (5, 100, 105):
        means = np.mean(options.repeat("decay", _at_rates, size, rates), axis=0)
        print_row(size, *(f"{each:.1f}" for each in means))


def _experiment_2(options, axes):
    sizes, names = (110,) if options.quick else (70, 90, 110, 130), ["SCSA-LP", "basis pursuit"]
    start_table(f"Noise-free: share of {options.draws} draws that reach 60 dB", "s", *names)
    rates = []
    for size in sizes:
        rates.append(np.mean(options.repeat("noise-free", _noise_free, size), axis=0))
        print_row(size, *(f"{rate:.0%}" for rate in rates[-1]))
    axes.set_prop_cycle(color=["tab:purple", "tab:brown"])
    curves(axes, sizes, rates, names, "non-zeros", "share at 60 dB")
    axes.set(title="Experiment 2: no noise", ylim=(-0.05, 1.05))
    axes.legend()


def _compressed(rng, n_nonzero):
    """Decibels of the oracle, SCSA and the lasso, and of SCSA with the noise level withheld."""
    design, y, truth = scenarios.compressed(rng, n_nonzero)
    told = SCSA(noise_std=0.01, **SETTINGS).fit(design, y)
    others = [SparSpec(alpha=told.alpha_, **SETTINGS)] + [SCSA(**SETTINGS)] * (n_nonzero <= 50)
    estimates = [_oracle(design, y, truth), told.coef_]
    estimates += [model.fit(design, y).coef_ for model in others]
    return [scoring.decibels(truth, each) for each in estimates]


def _compressed_table(options):
    title = f"compressed: median reconstruction SNR in dB, {options.draws} draws"
    start_table(title, "s", "Oracle", "SCSA", "Lasso", "SCSA, noise withheld")
    for size in (10,) if options.quick else (10, 50, 105, 130):
        medians = np.median(options.repeat("compressed", _compressed, size), axis=0)
        print_row(size, *[*(f"{each:.1f}" for each in medians), "–"][:4])


def _sweep_sparsity(options, kind):
    sizes = (10, 50) if options.quick else (10, 50, 105, 130)
    runs = [options.repeat(kind, _noisy, size, 0.01, kind == "Rademacher") for size in sizes]
    errors, is_recovered = np.moveaxis(runs, 2, 0)
    decibels = 10 * np.log10(np.array(sizes)[:, None] / np.median(errors, axis=1))
    return sizes, decibels, is_recovered.mean(axis=1)


def run(options):
    if options.wants("compressed"):
        _compressed_table(options)
    if options.wants("decay"):
        _experiment_1(options)
    if not options.wants("figures"):
        return
    figure, grid = panels(4, f"{options.draws} draws a point")
    axes = grid.ravel()
    _experiment_2(options, axes[0])
    for panel, number, kind in ((axes[1], 3, "Gaussian"), (axes[2], 4, "Rademacher")):
        sizes, decibels, rates = _sweep_sparsity(options, kind)
        curves(panel, sizes, decibels, NOISY, "non-zeros", "median SNR (dB)")
        panel.set_title(f"Experiment {number}: {kind} values")
    curves(axes[3], sizes, rates, NOISY, "non-zeros", "support recovered")
    axes[3].set_title("Experiment 4: Rademacher values")
    levels = (1e-1, 1e-2, 1e-3)
    for panel, size in zip(axes[4:], (10,) if options.quick else (10, 50, 105), strict=False):
        runs = [options.repeat("level", _noisy, size, level, False) for level in levels]
        errors = np.array(runs)[:, :, 0].mean(axis=1)
        curves(panel, levels, errors, NOISY, "noise", "mean squared error")
        panel.set(xscale="log", yscale="log", title=f"Experiment 5: {size} non-zeros")
    axes[-1].remove()
    shared_legend(figure, axes[1])
    options.save(figure, "scsa_experiments")
