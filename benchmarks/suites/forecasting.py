"""Forecasts beside hand-made calendar features, and lines at expected frequencies."""

import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_linespec
from sklearn_linespec import FourierDictionaryTransformer, LineFeatures, SparSpec

from ..forecasters import RECIPE
from ..harness import duration, print_row, start_table, timed
from ..methods import fit
from ..scenarios import Draw
from ..series import honolulu
from ..tides import tidal_table

_HAND_PICKED = np.unique(np.r_[np.arange(1, 11), np.arange(1, 21) / 7, np.arange(1, 6) / 365.25])
_TREE_SEEDS = 10
_WEEK = 168
_WHITE = {"60 days, hourly": ("h", 1440), "1000 days": ("D", 1000), "120 months": ("MS", 120)}


def _forecast(model, X, y):
    """R² on the last third, the time of the fit, whether it warned, and its coverage."""
    cut = 2 * len(y) // 3
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        seconds = timed(model.fit, X[:cut], y[:cut])[1]
    text = f"{model.score(X[cut:], y[cut:]):.3f}, {duration(seconds)}" + ", warns" * bool(caught)
    if isinstance(model, SparSpec):
        low, high = model.predict_interval(X[cut:]).T
        text += f", holds {np.mean((low < y[cut:]) & (y[cut:] < high)):.1%}"
    return text


def _calendar_columns(X):
    when = X["time"].dt
    return np.column_stack([when.hour, when.weekday, when.day_of_year, X["temperature"]])


def _boosted(features, X, y, seed):
    """The range of R² over the trees' own seeds, which choose the rows that stop them early."""
    cut = 2 * len(y) // 3
    columns = features.fit(X[:cut], y[:cut]).transform(X)
    trees = (HistGradientBoostingRegressor(random_state=seed + each) for each in range(_TREE_SEEDS))
    scores = [each.fit(columns[:cut], y[:cut]).score(columns[cut:], y[cut:]) for each in trees]
    return f"{np.mean(scores):.3f} ({min(scores):.3f} to {max(scores):.3f})"


def _read_demand(options):
    """The temperature, the dates by the local clock, and the demand."""
    table = pd.read_csv(options.data / "demand_victoria.csv")
    dates = pd.to_datetime(table["time_utc"], utc=True).dt.tz_convert("Australia/Melbourne")
    return table["temperature_c"], dates, table["demand_mwh"].to_numpy()


def _demand(options, methods):
    temperature, local, y = _read_demand(options)
    clocks = [local.dt.tz_convert("UTC"), local]
    models = {
        "Ridge on hand-picked terms": make_pipeline(
            FourierDictionaryTransformer(_HAND_PICKED), Ridge()
        ),
        'SparSpec, trend="auto"': SparSpec(**RECIPE),
    } | {name: getattr(sklearn_linespec, name)(expected_frequencies="calendar") for name in methods}
    start_table("Demand from dates: R² of the last third, and time", "Model", "UTC", "Local")
    for name, model in models.items():
        print_row(name, *(_forecast(model, dates, y) for dates in clocks))
    frames = [pd.DataFrame({"time": each, "temperature": temperature}) for each in clocks]
    start_table("Boosted trees, with temperature: R² of the last third", "Features", "UTC", "Local")
    for name, features in {
        "Hour, weekday, day of year": FunctionTransformer(_calendar_columns),
        "LineFeatures": LineFeatures(SparSpec(expected_frequencies="calendar")),
    }.items():
        print_row(name, *(_boosted(features, X, y, options.seed) for X in frames))


def _short_records(options):
    """Five stretches of the same series, each followed by two weeks to forecast."""
    dates, y = _read_demand(options)[1:]
    weekly = make_pipeline(FourierDictionaryTransformer(_HAND_PICKED[_HAND_PICKED > 0.1]), Ridge())
    models = {
        "Ridge on days and weeks": weekly,
        "SparSpec": SparSpec(expected_frequencies="calendar"),
        'SparSpec, trend="auto"': SparSpec(**RECIPE),
    }
    starts = options.rng("short").integers(0, len(y) - 12 * _WEEK, 5)
    start_table("Short records: mean R² of the next two weeks", "Model", "3 weeks", "10 weeks")

    def score(model, start, length):
        past, future = (
            slice(start, start + length),
            slice(start + length, start + length + 2 * _WEEK),
        )
        return model.fit(dates[past], y[past]).score(dates[future], y[future])

    for name, model in models.items():
        scores = ([score(model, start, n * _WEEK) for start in starts] for n in (3, 10))
        print_row(name, *(f"{np.mean(each):.2f}" for each in scores))


def _keeps_nothing(rng, step, count, method):
    dates = pd.date_range("2020-01-01", periods=count, freq=step)
    draw = Draw(
        dates, rng.standard_normal(count), {"expected_frequencies": "calendar"}, np.empty(0)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit(method, draw).n_lines_ == 0


def _tides(options, methods):
    draw, table = honolulu(options.data), tidal_table()
    headings = "Kept", "Of them flagged", "Free", "Main eight kept", "Their amplitudes to", "Time"
    start_table(f"Honolulu with {len(table)} tidal candidates", "Method", *headings)
    for method in methods:
        model, seconds = timed(fit, method, draw, expected_frequencies=table)
        lines, is_kept = model.lines_, np.isin(model.frequencies_, table)
        distance = np.abs(np.subtract.outer(draw.frequencies, lines.frequency))
        main = distance.argmin(axis=1)
        n_main = np.sum(is_kept[main] & (distance.min(axis=1) < 1e-6))
        miss = np.abs(lines.amplitude[main] / draw.amplitudes - 1).max()
        counts = is_kept.sum(), np.sum(is_kept & (lines.flag != "")), np.sum(~is_kept), n_main
        print_row(method, *counts, f"{miss:.1%}", duration(seconds))


def run(options):
    methods = [method for method in options.methods if hasattr(sklearn_linespec, method)]
    if options.wants("white"):
        start_table(f"White noise: share of {options.draws} draws with no line", "Dates", *methods)
        for case, dates in _WHITE.items():
            shares = (np.mean(options.repeat(case, _keeps_nothing, *dates, m)) for m in methods)
            print_row(case, *(f"{share:.1%}" for share in shares))
    if options.data is not None and options.wants("demand"):
        _demand(options, methods)
    if options.data is not None and options.wants("short"):
        _short_records(options)
    if options.data is not None and options.wants("Honolulu"):
        _tides(options, methods)
