"""Figures 1 to 4 of the SURE-IR paper for all our estimators, and SureIR's own precision."""

import warnings
from dataclasses import replace

import numpy as np

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS, fit
from ..plotting import curves, panels, shared_legend

# label: (values, generator)
SWEEPS = {
    "samples M": ((10, 15, 20, 30), lambda rng, m: scenarios.subsampled(rng, m, 3, 25)),
    "lines K": ((3, 6, 8, 10, 12), lambda rng, k: scenarios.subsampled(rng, 30, k, 25)),
    "PSNR (dB)": ((10, 20, 30, 40), lambda rng, psnr: scenarios.subsampled(rng, 10, 3, psnr)),
    "spacing μ": ((0.4, 0.6, 1.0, 2.0), scenarios.pair),
}
_HELD = "3 lines, 25 dB", "30 samples, 25 dB", "3 lines, 10 samples", "2 lines, 20 samples, 15 dB"


def _trial(rng, label, value, methods):
    draw, everywhere = SWEEPS[label][1](rng, value), np.arange(1.0, 65)
    truth = scenarios.signal(everywhere, draw.frequencies, draw.amplitudes, draw.phases, True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models = [fit(method, draw) for method in methods]
    answers = [scoring.Answer(model.frequencies_, model.amplitudes_) for model in models]
    return (
        [scoring.decibels(truth, model.predict(everywhere)) for model in models],
        [scoring.jointly_within(draw, answer) for answer in answers],
    )


def _noise_free_error(rng):
    draw = scenarios.subsampled(rng, 20, 3, np.inf)
    model = fit("SureIR", draw, refine=None)
    matched = scoring.match(draw, scoring.Answer(model.frequencies_, model.amplitudes_))
    return np.inf if matched is None else np.abs(matched[0]).max()


def _keeps_lines(rng):
    draw = scenarios.subsampled(rng, 20, 3, 25)
    found = [
        np.sort(fit("SureIR", replace(draw, y=draw.y * k)).frequencies_) for k in (1, 1e-6, 1e6)
    ]
    return all(
        len(each) == len(found[0]) and np.allclose(each, found[0], atol=1e-8) for each in found
    )


def run(options):
    if options.wants("precision"):
        errors = np.array(options.repeat("noise-free", _noise_free_error))
        start_table(f"SureIR on {options.draws} draws", "What is counted", "Share")
        print_row("No noise, refine=None: within 1e-8", f"{np.mean(errors <= 1e-8):.0%}")
        same = np.mean(options.repeat("units", _keeps_lines))
        print_row("The same lines for y times 1e-6 and 1e6", f"{same:.0%}")
    if not options.wants("figures"):
        return
    methods = [method for method in options.methods if method in OURS]
    figure, axes = panels(len(SWEEPS), f"{options.draws} draws a point")
    for row, (label, (values, _)) in enumerate(SWEEPS.items()):
        values = values[-1:] if options.quick else values
        title = f"Figure {row + 1}: success and mean reconstruction SNR, {options.draws} draws"
        start_table(title, label, *methods)
        means = []
        for value in values:
            means.append(np.mean(options.repeat(label, _trial, label, value, methods), axis=0))
            print_row(value, *(f"{rate:.0%}, {snr:.0f} dB" for snr, rate in means[-1].T))
        for column, name in enumerate(["mean SNR (dB)", "share right"]):
            curves(axes[row, column], values, np.array(means)[:, column], methods, label, name)
        axes[row, 0].set_title(f"Figure {row + 1}: {_HELD[row]}", loc="left", fontsize="medium")
        axes[row, 1].set_ylim(-0.05, 1.05)
    shared_legend(figure, axes[0, 0])
    options.save(figure, "sure_ir_figures")
