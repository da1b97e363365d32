"""A method's success rate and median time on one scenario."""

import numpy as np

from .harness import duration, timed
from .methods import NotApplicable, solve


def _trial(rng, method, generate, judge, changes):
    draw = generate(rng)
    try:
        (answer, warnings), seconds = timed(solve, method, draw, **changes)
    except NotApplicable:
        return np.nan, np.nan, 0
    return judge(draw, answer), seconds, "ConvergenceWarning" in warnings


def rate_and_time(options, name, case, method, draws):
    """A table's cell. `case` is a generator, a judge, and settings beyond the scenario's own."""
    is_slow = draws < options.draws
    results = np.array(options.repeat(name, _trial, method, *case, draws=draws), float)
    is_right, seconds, unconverged = results.T
    if np.isnan(is_right).all():
        return "n/a"
    notes = [
        f"{np.mean(is_right == 1):.0%}" + f" of {draws}" * is_slow,
        duration(np.nanmedian(seconds)),
    ]
    return ", ".join(notes + [f"{unconverged.sum():.0f} unconverged"] * int(unconverged.any()))
