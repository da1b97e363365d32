"""Precomputed designs in which half of the columns are true terms."""

import numpy as np
from sklearn.linear_model import LassoCV

import sklearn_linespec

from .. import scenarios
from ..harness import duration, print_row, start_table, timed

METHODS = ["SparSpec", "GIST", "SCSA", "LassoCV"]


def _trial(rng, method, is_falling):
    design, y, vector = scenarios.half_full(rng, is_falling)
    model = (
        LassoCV()
        if method == "LassoCV"
        else getattr(sklearn_linespec, method)(dictionary="precomputed")
    )
    seconds, is_kept = timed(model.fit, design, y)[1], model.coef_ != 0
    return is_kept[vector != 0].all(), is_kept[vector == 0].sum(), seconds


def _cell(options, method, is_falling):
    has_all, n_false, seconds = np.transpose(options.repeat("designs", _trial, method, is_falling))
    return f"{has_all.mean():.0%}, {n_false.mean():.2f}, {duration(np.median(seconds))}"


def run(options):
    title = f"Share of {options.draws} draws with all 150 terms, mean false terms, and median time"
    start_table(title, "Coefficients", *METHODS)
    for name, is_falling in (("equal", False), ("falling", True)):
        print_row(name, *(_cell(options, method, is_falling) for method in METHODS))
