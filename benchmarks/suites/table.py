"""What a paper needs of a table: near misses, p-values, errors of trends, and combinations."""

import warnings

import numpy as np

from sklearn_linespec import summarize

from .. import backgrounds, scenarios, scoring, series
from ..harness import duration, print_row, start_table, timed
from ..methods import OURS, fit, prewhitened
from ..scenarios import Draw
from ..scoring import Answer

_ORDER = 3
_DAY = (20, 28)  # hours: what counts as a daily rhythm


def _quiet_fit(method, draw, **changes):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit(method, draw, **changes)


def _p_value(rng, name):
    draw = getattr(scenarios, name)(rng)
    expected = [rng.uniform(0.01, 0.4)]
    return summarize([_quiet_fit("SparSpec", draw, expected_frequencies=expected)])["p_value"][0]


def _slope_in_errors(rng, exponent):
    model = _quiet_fit("SparSpec", backgrounds.velocity(rng, exponent))
    return (model.trend_coef_[0] - backgrounds.VELOCITY) / model.trend_coef_error_[0]


def _print_calibration(options):
    start_table(f"SparSpec on {options.draws} draws", "What is counted", "Noise", "Share")
    for name in ("white", "red") if options.wants("p-value") else ():
        share = np.mean(np.less(options.repeat(f"p-value, {name}", _p_value, name), 0.05))
        print_row("p-values under 0.05 at an expected frequency", name, f"{share:.1%}")
    for name, exponent in {"white": 0, "flicker": 1}.items() if options.wants("slope") else ():
        misses = options.repeat(f"slope, {name}", _slope_in_errors, exponent)
        print_row("95% intervals that hold a slope", name, f"{np.mean(np.abs(misses) < 1.96):.1%}")


def _labels(method, draw):
    """The lines' frequencies, and each as multiples of the independent ones."""
    if method in OURS:
        model = _quiet_fit(method, draw, combinations=_ORDER)
        return model.frequencies_, model.lines_.combination
    result = prewhitened(draw, combination_max_order=_ORDER)
    multiples = np.eye(len(result.frequency), dtype=int)
    for each in sorted(result.combinations, key=lambda each: each.index):
        multiples[each.index] = np.dot(each.coefficients, multiples[list(each.parents)])
    return np.asarray(result.frequency), multiples[:, multiples.any(axis=0)]


def _is_labelled(rng, method):
    draw, truth = scenarios.two_modes(rng)
    (frequencies, multiples), seconds = timed(_labels, method, draw)
    if multiples.shape != truth.shape:
        return False, seconds
    distance = np.abs(draw.frequencies[:, None] - frequencies) * np.ptp(draw.t)
    is_right = distance.min(axis=1).max() < 0.5 and (multiples[distance.argmin(1)] == truth).all()
    return is_right, seconds


def _has_tie(rng, method):
    (_, multiples), seconds = timed(_labels, method, scenarios.unrelated(rng))
    return np.abs(multiples).sum(axis=1).max(initial=0) > 1, seconds


def _print_combinations(options):
    start_table(f"Combinations in {options.draws} draws", "What is counted", *options.methods)
    cases = {"Two modes, all labels right": _is_labelled, "Unrelated, a false tie": _has_tie}
    for name in filter(options.wants, cases):
        results = (np.transpose(options.repeat(name, cases[name], m)) for m in options.methods)
        print_row(name, *(f"{a.mean():.0%}, {duration(np.median(b))}" for a, b in results))


def _genes(folder):
    def is_daily(lines):
        return ((_DAY[0] < lines.period) & (lines.period < _DAY[1])).any()

    draws = list(series.genes(folder))
    free = [_quiet_fit("SparSpec", draw) for draw in draws]
    told = [_quiet_fit("SparSpec", draw, expected_frequencies=[1 / 24]) for draw in draws]
    counts = (
        sum(is_daily(each.lines_) for each in free),
        sum(is_daily(each.lines_) or is_daily(each.candidates_) for each in free),
        sum(is_daily(each.lines_) for each in told),
    )
    return "Daily in {} as a line, in {} as a line or a candidate; in {} if expected".format(
        *counts
    )


def _planets(folder):
    counts = np.zeros(3, int)
    for _, draw in series.stars(folder):
        model = _quiet_fit("SparSpec", draw)
        both = np.append(model.frequencies_, model.candidates_.frequency)
        found = (Answer(each, each) for each in (model.frequencies_, both))
        counts += [
            *(scoring.planets_and_others(draw, each)[0] for each in found),
            len(draw.frequencies),
        ]
    return "{} as lines and {} as lines or candidates, of {}".format(*counts)


def _station(folder):
    model = _quiet_fit("SparSpec", series.station(folder))
    slope, error = 365.25 * model.trend_coef_[0], 365.25 * model.trend_coef_error_[0]
    step = f"{model.coef_[0]:.1f} ± {model.coef_error_[0]:.1f} mm"
    return f"{slope:.2f} ± {error:.2f} mm a year; a step of {step}"


def _kepler(folder):
    draw = series.kepler(folder)
    model = _quiet_fit("SparSpec", Draw(draw.t, draw.y, {"f_max": 70}), combinations=_ORDER)
    table = model.lines_.to_frame()
    twice = table.frequency[table.combination == "2f0"].round(4).tolist()
    return f"{len(table)} rows, {len(model.fundamentals_)} of them independent; 2f0 is at {twice}"


def _print_real(options):
    start_table("SparSpec on real series", "Series", "Result", "Time")
    cases = {"Genes": _genes, "Planets": _planets, "PORD": _station, "KIC 11754974": _kepler}
    for name in filter(options.wants, cases):
        text, seconds = timed(cases[name], options.data)
        print_row(name, text, duration(seconds))


def run(options):
    _print_calibration(options)
    _print_combinations(options)
    if options.data is not None and not options.quick:
        _print_real(options)
