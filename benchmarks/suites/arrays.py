"""Sensor arrays and short complex records, beside NOMP, ESPRIT and MUSIC."""

import numpy as np

from .. import scenarios, scoring
from ..array_peers import ARRAY_PEERS, amplitudes
from ..arrays import ARRAYS, RECORDS, told_the_noise
from ..harness import duration, print_row, start_table, timed
from ..methods import OURS, NotApplicable, solve


def _answer(method, draw):
    if method in OURS:
        return solve(method, draw)[0]
    frequencies = ARRAY_PEERS[method](draw)
    return scoring.Answer(frequencies, np.abs(amplitudes(draw.t, draw.y, frequencies)))


def _error(draw, frequencies):
    """In dB, at all the times of the record, with least-squares amplitudes."""
    t = np.arange(draw.t[-1] + 1)
    truth = scenarios.signal(t, draw.frequencies, draw.amplitudes, draw.phases, True)
    found = np.exp(2j * np.pi * np.outer(t, frequencies)) @ amplitudes(draw.t, draw.y, frequencies)
    return -scoring.decibels(truth, found)


def _trial(rng, method, generate, judge, is_told):
    draw = told_the_noise(generate(rng)) if is_told else generate(rng)
    try:
        answer, seconds = timed(_answer, method, draw)
    except NotApplicable:
        return np.nan, np.nan, np.nan
    error = _error(draw, answer.frequencies) if draw.y.ndim == 1 else np.nan
    return judge(draw, answer), error, seconds


def _cell(options, name, method, case, is_told):
    if method == "NOMP" and not is_told and name in RECORDS:
        return "–"
    is_right, error, seconds = np.array(options.repeat(name, _trial, method, *case, is_told)).T
    if np.isnan(seconds).all():
        return "n/a"
    errors = [f"{error.mean():.1f} dB"] * (name in RECORDS)
    return ", ".join([f"{is_right.mean():.0%}", *errors, duration(np.median(seconds))])


def run(options):
    methods = [method for method in options.methods if method in OURS] + list(ARRAY_PEERS)
    title = f"Share of {options.draws} draws that are right, mean error, and median time"
    start_table(title, "Scenario", *methods)
    for name, case in (ARRAYS | RECORDS).items():
        for is_told in (False, True)[: 1 + (name in RECORDS)] if options.wants(name) else ():
            cells = (_cell(options, name, method, case, is_told) for method in methods)
            print_row(name + ", noise known" * is_told, *cells)
