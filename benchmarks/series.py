"""Real series with published answers: the bundled ones, and those of a `--data` folder."""

import numpy as np

from sklearn_linespec import datasets

from .scenarios import Draw

# Cycles per hour and metres, from UTide on the same year: M2, K1, O1, S2, P1, N2, K2, Q1.
TIDES = [0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0415526, 0.0789993, 0.0835615, 0.0372185]
TIDE_HEIGHTS = [0.1757, 0.1557, 0.0864, 0.0524, 0.0423, 0.0349, 0.0178, 0.0120]


def _bundled(load, **settings):
    series = load()
    weight = series.get("sample_weight")
    return Draw(series.data, series.target, settings, 1 / series.periods, sample_weight=weight)


def _read(folder, name):
    return np.genfromtxt(
        folder / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding=None
    )


def _planets(folder, name, jitter, periods):
    table = _read(folder, name)
    columns = [table["time_d"]]
    if "instrument" in table.dtype.names:
        columns += [table["instrument"] == each for each in np.unique(table["instrument"])[1:]]
    weight = 1 / (table["err_ms"] ** 2 + jitter**2)
    X, frequencies = np.column_stack(columns), 1 / np.array(periods)
    return Draw(X, table["rv_ms"], {"f_max": 1.5}, frequencies, sample_weight=weight)


def _linear(folder):
    table = _read(folder, "star_linear_11375941")
    weight, published = table["err_mag"] ** -2.0, np.array([9.30182])
    return Draw(table["time_d"], table["mag"], {"f_max": 24}, published, sample_weight=weight)


def kepler(folder):
    table = _read(folder, "star_kic11754974")
    listed = _read(folder, "star_kic11754974_frequencies")["freq_cpd"]
    settings = {"f_max": 45, "max_lines": 60}
    return Draw(table["time_d"], table["dmag_mmag"], settings, listed[listed < 45])


def _honolulu(folder):
    table = _read(folder, "tide_honolulu_2010")
    return Draw(table["time_h"], table["height_m"], {}, np.array(TIDES), np.array(TIDE_HEIGHTS))


def real_series(folder):
    """Name and draw of each series at hand."""
    yield "HD 164922", _bundled(datasets.load_hd164922, f_max=0.9)
    yield "CO2", _bundled(datasets.load_co2, trend=2)
    yield "Polar motion", _bundled(datasets.load_polar_motion, trend=1)
    if folder is not None:
        yield "HD 69830", _planets(folder, "rv_hd69830", 0.7, [8.667, 31.56, 197])
        yield "55 Cnc", _planets(folder, "rv_55cnc", 4, [0.7365474, 14.6516, 44.399, 259.9, 5574])
        yield "LINEAR 11375941", _linear(folder)
        yield "Honolulu", _honolulu(folder)
        yield "KIC 11754974", kepler(folder)
