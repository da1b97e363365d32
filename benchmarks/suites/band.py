"""Whether the band misleads: calendar steps, lines beyond it, and needless warnings."""

from functools import partial

import numpy as np
from joblib import Parallel, delayed

from .. import scenarios, scoring
from ..harness import print_row, start_table
from ..methods import OURS, solve
from ..series import rr_lyrae

_STEPS = {
    "60 month starts": ("MS", 60),
    "120 business month ends": ("BME", 120),
    "80 quarters": ("QS", 80),
    "150 years": ("YS", 150),
    "96 half months": ("SMS", 96),
}
CASES = {
    **{
        name: (partial(scenarios.calendar, step=step, count=count), scoring.each_within)
        for name, (step, count) in _STEPS.items()
    },
    "beyond": (scenarios.beyond, scoring.told_of_alias),
    **{
        f"{generate.__name__}, no warning": (
            partial(scenarios.on_default_band, generate=generate),
            scoring.unwarned,
        )
        for generate in (scenarios.plain, scenarios.white)
    },
}


def _trial(rng, case, method):
    generate, judge = CASES[case]
    draw = generate(rng)
    return judge(draw, solve(method, draw)[0])


def _outcome(draw, method, f_max):
    """Right; right or told; told of a band that has the period; wrong; wrong and unflagged."""
    answer, truth = solve(method, draw, f_max=f_max)[0], draw.frequencies[0]
    is_right = scoring.has_catalogue_period(draw, answer.frequencies[:1])
    is_wrong = len(answer.frequencies) > 0 and not is_right
    advice, is_unflagged = answer.advised_f_max, np.isnan(answer.aliases[:1]).any()
    return is_right, is_right or advice > 0, advice > truth, is_wrong, is_wrong and is_unflagged


def run(options):
    methods = [method for method in options.methods if method in OURS]
    start_table(f"Share of {options.draws} draws that are right", "Scenario", *methods)
    for case in filter(options.wants, CASES):
        rates = (np.mean(options.repeat(case, _trial, case, method)) for method in methods)
        print_row(case, *(f"{rate:.0%}" for rate in rates))
    if options.data is None or not options.wants("RR Lyrae"):
        return
    stars = list(rr_lyrae(options.data, "g"))[: options.draws if options.quick else None]
    headings = "Right", "Right or told", "Told a band that has it", "Wrong", "Wrong, unflagged"
    start_table(f"{len(stars)} RR Lyrae stars in g", "Method", "f_max", *headings)
    for method in methods:
        for f_max in (None, 5):
            outcomes = Parallel(options.jobs)(delayed(_outcome)(s, method, f_max) for s in stars)
            print_row(method, f_max, *np.sum(outcomes, axis=0))
