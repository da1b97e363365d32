"""Each size and count over a factor of 100 or more, to show any jump in the cost. Run it alone."""

import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sklearn_linespec import spectral_window

from .. import backgrounds, scenarios, scoring, series
from ..harness import duration, print_row, start_table, time_limit, timed
from ..methods import solve


def _with(draw, **settings):
    return replace(draw, settings=draw.settings | settings)


def _known(rng, count):
    draw, known = scenarios.long(rng, 10_000), rng.uniform(0.01, 0.49, count)
    draw.frequencies = np.append(draw.frequencies, known)
    return _with(draw, known_frequencies=known, max_lines=100 + count) if count else draw


def _expected(rng, count):
    return _with(scenarios.long(rng, 10_000), expected_frequencies=rng.uniform(0.01, 0.49, count))


def _covariates(rng, count):
    draw = scenarios.long(rng, 10_000)
    return replace(draw, t=np.column_stack([draw.t, rng.standard_normal((10_000, count))]))


def _labelled(rng, count, as_channels):
    """One line, and 50 rows for each label. Channels see it with a size and phase of their own."""
    t, label = rng.uniform(0, 100, 50 * count), np.arange(50 * count) % count
    gain = rng.uniform(0.5, 1.5, count) * np.exp(2j * np.pi * rng.random(count))
    y = (gain[label] ** as_channels * np.exp(2j * np.pi * 0.31 * t)).real
    y += rng.standard_normal(count)[label] + 0.3 * rng.standard_normal(len(t))
    settings = {"f_max": 1} | ({"channel_column": 1} if as_channels else {})
    X = scenarios.with_labels(t, np.char.add("c", label.astype(str)))
    return scenarios.Draw(X, y, settings, np.array([0.31]))


def _instruments(rng, count):
    draw = _labelled(rng, count, as_channels=False)
    order, size = np.argsort(draw.times), np.resize(rng.uniform(0, 0.6, count), len(draw.y))
    steps = 0.2 * np.diff(draw.times[order], prepend=0) ** 0.5 * rng.standard_normal(len(size))
    draw.y[order] += steps.cumsum()
    return replace(draw, y=draw.y + size * rng.standard_normal(len(size)))


def _drifting(rng, count, kind):
    return backgrounds.channel_drifts(rng, kind, count, 50 * count)


def _max_lines(rng, count):
    return _with(scenarios.long(rng, 10_000), max_lines=count)


def _f_max(rng, f_max):
    return _with(scenarios.plain(rng), f_max=f_max)


def _samples(rng, count):
    return scenarios.forest(rng, count, 5)


def _lines(rng, count):
    return scenarios.forest(rng, 10_000, count)


# name: (method, generator, sizes)
SWEEPS = {
    "targets": ("SparSpec", scenarios.many, (1, 10, 30, 100, 300, 1000)),
    "known": ("SparSpec", _known, (0, 3, 10, 30, 100, 300)),
    "max_lines": ("GIST", _max_lines, (100, 30, 260, 1000, 3000)),
    "samples": ("SparSpec", _samples, (100, 300, 1400, 1600, 10_000, 100_000)),
    "samples, GIST": ("GIST", _samples, (100, 300, 1400, 1600, 10_000, 100_000)),
    "lines": ("SparSpec", _lines, (3, 10, 30, 100, 300)),
    "f_max": ("SparSpec", _f_max, (1, 10, 100, 1000)),
    "expected": ("SparSpec", _expected, (3, 30, 300, 3000)),
    "covariates": ("SparSpec", _covariates, (1, 10, 100)),
}
_CHANNELS = partial(_labelled, as_channels=True)
# name: (generator, settings, the smaller counts)
_LABELS = {
    "Labels": (partial(_labelled, as_channels=False), {}, (10, 30)),
    "Labels of unlike noise, on a random walk": (_instruments, {}, (10, 30)),
    "Channels": (_CHANNELS, {}, (5, 10, 20, 30)),
    "Channels on one random walk": (partial(_drifting, kind="alike"), {}, (5, 10)),
    "Channels on a walk each": (partial(_drifting, kind="separate"), {}, (5, 10)),
    "Channels, with harmonics": (_CHANNELS, {"harmonics": "auto"}, (5,)),
    "Channels, with decay": (_CHANNELS, {"decay": True}, (5, 10)),
}
_NO_SUM_OF_LINES = scenarios.packed_dates, scenarios.growth
_OPTIONS = {"harmonics": "auto", "combinations": 2, "decay": True, "trend": "auto"}
_PATIENCE = 20  # seconds


def _sweep(options, name, method, generate, sizes):
    """The sizes take turns, so that a change in the machine's pace hits them all."""
    n_draws, sizes = (1, sizes[:2]) if options.quick else (min(options.draws, 5), sizes)
    solve(method, generate(options.rng(name), sizes[0]))
    seconds, n_right = np.empty((n_draws, len(sizes))), 0
    for index, at in np.ndindex(seconds.shape):
        draw = generate(options.rng(name, index), sizes[at])
        (answer, _), seconds[index, at] = timed(solve, method, draw)
        n_right += scoring.each_within(draw, answer)
    medians = np.median(seconds, axis=0)
    print_row(
        name,
        method,
        ", ".join(map(str, sizes)),
        duration(medians[0]),
        ", ".join(f"{each:.1f}" for each in medians[1:] / medians[0]),
        f"{(seconds / medians).max():.1f}",
        f"{n_right} of {seconds.size}",
    )


def _peak_bytes(draw):
    tracemalloc.start()
    solve("SparSpec", draw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _labels(options):
    title = "Ten times the rows and the labels, at 50 rows each: median time, and peak memory"
    start_table(
        title,
        "Series",
        "Labels",
        "Time of the first",
        "Times as long",
        "In the slowest draw",
        "As large",
        "Right",
    )
    for name, (generate, settings, counts) in _LABELS.items():
        solve("SparSpec", _with(generate(options.rng(name), counts[0]), **settings))
        for count in counts:
            seconds, sizes, n_right = np.empty((5, 2)), [], 0
            for index, at in np.ndindex(seconds.shape):
                draw = _with(generate(options.rng(name, index), count * 10**at), **settings)
                if index == 0:
                    sizes.append(_peak_bytes(draw))
                seconds[index, at] = np.inf
                with suppress(TimeoutError), time_limit(2 * _PATIENCE):
                    (answer, _), seconds[index, at] = timed(solve, "SparSpec", draw)
                    n_right += scoring.each_within(draw, answer)
            (first, second), slowest = np.median(seconds, axis=0), seconds[:, 1].max()
            ratios = (
                f"{each:.1f}" if each < np.inf else f"over {2 * _PATIENCE} s"
                for each in (second / first, slowest / first, sizes[1] / sizes[0])
            )
            right = f"{n_right} of {seconds.size}"
            print_row(name, f"{count}, {10 * count}", duration(first), *ratios, right)


def _window(options):
    t = scenarios.long(options.rng("window"), 10_000).t
    cycles, counts = (
        10.0 ** np.arange(4, 8),
        (100, 1000, 10_000, 100_000)[: 2 if options.quick else 4],
    )
    title = "spectral_window of 10,000 times, by the cycles that the frequencies span"
    start_table(title, "Frequencies", *(f"{each:,.0f}" for each in cycles))
    for count in counts:
        grids = (np.linspace(0, each / np.ptp(t), count) for each in cycles)
        print_row(f"{count:,}", *(duration(timed(spectral_window, t, each)[1]) for each in grids))


def _endless(options):
    start_table("Noise-free data that are no sum of lines", "Method", "YYYYMMDD", "Growth")
    for method in options.methods:
        if method not in ("HighestPeak", "cuPeriod"):
            runs = (timed(solve, method, each()) for each in _NO_SUM_OF_LINES)
            cells = (", ".join([duration(seconds), *sorted(each[1])]) for each, seconds in runs)
            print_row(method, *cells)


def _seconds(draw, limit):
    try:
        with time_limit(limit):
            return timed(solve, "SparSpec", draw)[1]
    except TimeoutError:
        return np.inf


def _hard_series(options):
    hum = series.recording(options.data, "mains", harmonics="auto")
    cases = {
        "Counts by the minute, with harmonics": scenarios.minute_counts(options.rng("counts")),
        "4000 samples of mains, with harmonics": replace(hum, t=hum.t[:4000], y=hum.y[:4000]),
    }
    for count in (100, 300):
        star = _with(series.kepler(options.data), f_max=70, max_lines=count)
        cases[f"The Kepler star, {count} lines"] = star
    start_table("Hard series", "Series", "Time", "In fits of long(10,000)")
    for name, draw in cases.items():
        plain = (scenarios.long(options.rng("unit", index), 10_000) for index in range(5))
        unit = np.median([_seconds(each, _PATIENCE) for each in plain])
        if (seconds := _seconds(draw, limit := 20 * _PATIENCE)) < limit:
            print_row(name, duration(seconds), f"{seconds / unit:.0f}")
        else:
            print_row(name, f"over {limit} s", f"over {limit / unit:.0f}")


def _every_option(options):
    cases = dict(series.stars(None)) | dict(series.real_series(options.data))
    cases |= {"Sunspots": series.sunspots(options.data), "LR04": series.climate(options.data)}
    del cases["KIC 11754974"]  # among the hard ones
    headings = (f"`{name}={value!r}`".replace("'", '"') for name, value in _OPTIONS.items())
    start_table("Real series under each option", "Series", "Defaults", *headings)
    for name, draw in cases.items():
        draws = [draw, *(_with(draw, **{key: value}) for key, value in _OPTIONS.items())]
        times = (_seconds(each, _PATIENCE) for each in draws)
        print_row(name, *(duration(s) if s < _PATIENCE else f"over {_PATIENCE} s" for s in times))


def run(options):
    headings = ["Time of the first", "The others against it", "Slowest draw over median", "Right"]
    start_table("Sweeps", "Sweep", "Method", "Sizes", *headings)
    for name in filter(options.wants, SWEEPS):
        _sweep(options, name, *SWEEPS[name])
    if options.wants("labels") and not options.quick:
        _labels(options)
    if options.wants("window"):
        _window(options)
    if options.wants("endless") and not options.quick:
        _endless(options)
    if options.data is not None and not options.quick:
        for name, measure in {"hard": _hard_series, "options": _every_option}.items():
            if options.wants(name):
                measure(options)
