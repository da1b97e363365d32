"""Real series with published answers: the bundled ones, and those of a `--data` folder."""

import numpy as np
from scipy.io import wavfile

from sklearn_linespec import datasets

from .scenarios import Draw, with_labels

# Cycles per hour and metres, from UTide on the same year: M2, K1, O1, S2, P1, N2, K2, Q1.
TIDES = [0.0805114, 0.0417807, 0.0387307, 0.0833333, 0.0415526, 0.0789993, 0.0835615, 0.0372185]
TIDE_HEIGHTS = [0.1757, 0.1557, 0.0864, 0.0524, 0.0423, 0.0349, 0.0178, 0.0120]
# Periods in days, from the Open Exoplanet Catalogue.
STARS = {
    "51 Peg": ("rv_51peg", [4.231]),
    "HD 69830": ("rv_hd69830", [8.667, 31.56, 197]),
    "HD 128311": ("rv_hd128311", [460.1, 910.7]),
    "TOI-141": ("rv_toi141", [1.008035, 4.78503]),
    "CoRoT-7": ("rv_corot7", [0.85359, 3.698]),
    "HD 158259": ("rv_hd158259", [2.178, 3.432, 5.19808, 7.951, 12.028]),
    "55 Cnc": ("rv_55cnc", [0.7365474, 14.6516, 44.399, 259.9, 5574]),
}
# Amplitudes by chemical shift in ppm, from HLSVD with 16 lines on the decay of HawkMRS/pyAMARES.
PHOSPHORUS = {0: 4.38, -2.53: 2.96, -7.57: 2.9, -16.15: 2.57, 6.76: 2.18, 2.95: 1.25}
HERTZ_PER_PPM = 120
_DAYLIGHT = 0.4  # in days: a longer gap ends a night


def _bundled(load, **settings):
    series = load()
    return Draw(series.data, series.target, settings, 1 / series.periods)


def _read(folder, name):
    return np.genfromtxt(
        folder / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding=None
    )


def _velocities(time, velocity, error, instrument, periods, f_max):
    """As published: raw error bars, and a column of labels."""
    X = time if instrument is None else with_labels(time, instrument)
    return Draw(X, velocity, {"f_max": f_max}, 1 / np.array(periods), sample_weight=error**-2.0)


def stars(folder):
    """Name and draw of each star with planets at hand."""
    star = datasets.load_hd164922()
    columns = star.data[:, 0], star.target, star.error, star.instrument
    yield "HD 164922", _velocities(*columns, star.periods, 0.9)
    for name, (file, periods) in STARS.items() if folder is not None else ():
        table = _read(folder, file)
        instrument = table["instrument"] if "instrument" in table.dtype.names else None
        columns = table["time_d"], table["rv_ms"], table["err_ms"], instrument
        yield name, _velocities(*columns, periods, 1.5)


def _light_curves(folder, survey):
    """The rows of each star without the survey's placeholders, and its catalogue period."""
    table = _read(folder, survey)
    table = table[table["mag"] < 50]
    for entry in _read(folder, f"{survey}_periods"):
        yield table[table["star"] == entry["star"]], entry["period_d"]


def _magnitudes(rows, period, f_max, has_channels=False):
    X, settings = rows["time_d"], {"f_max": f_max}
    if has_channels:
        X, settings = with_labels(X, rows["band"]), settings | {"channel_column": 1}
    return Draw(X, rows["mag"], settings, np.array([1 / period]), sample_weight=rows["err"] ** -2.0)


def _one_a_night(rng, rows):
    """Nights are cut at gaps, since a whole number of days may fall within one."""
    rows = np.sort(rows, order="time_d")
    nights = np.split(rows, np.flatnonzero(np.diff(rows["time_d"]) > _DAYLIGHT) + 1)
    return np.array([rng.choice(night) for night in nights])


def rr_lyrae(folder, band=None):
    """A draw for each star of the survey, in one photometric band or with all as channels."""
    for rows, period in _light_curves(folder, "survey_rr_lyrae"):
        chosen = rows if band is None else rows[rows["band"] == band]
        yield _magnitudes(chosen, period, f_max=5, has_channels=band is None)


def thinned_rr_lyrae(folder, rng):
    """The same stars, as a survey that takes one band a night would see them."""
    for rows, period in _light_curves(folder, "survey_rr_lyrae"):
        yield _magnitudes(_one_a_night(rng, rows), period, f_max=5, has_channels=True)


def binaries(folder):
    """A draw for each eclipsing binary; the truth is the frequency of its orbit."""
    for rows, period in _light_curves(folder, "survey_binaries"):
        yield _magnitudes(rows, period, f_max=10)


def _linear(folder):
    table = _read(folder, "star_linear_11375941")
    weight, published = table["err_mag"] ** -2.0, np.array([9.30182])
    return Draw(table["time_d"], table["mag"], {"f_max": 24}, published, sample_weight=weight)


def kepler(folder):
    table = _read(folder, "star_kic11754974")
    listed = _read(folder, "star_kic11754974_frequencies")["freq_cpd"]
    settings = {"f_max": 45, "max_lines": 60}
    return Draw(table["time_d"], table["dmag_mmag"], settings, listed[listed < 45])


def honolulu(folder):
    table = _read(folder, "tide_honolulu_2010")
    return Draw(table["time_h"], table["height_m"], {}, np.array(TIDES), np.array(TIDE_HEIGHTS))


def phosphorus(folder):
    """The truth is HLSVD's six largest amplitudes, each summed over a multiplet."""
    table, settings = _read(folder, "nmr_phosphorus"), {"decay": True, "trend": None}
    shifts, amplitudes = np.transpose(list(PHOSPHORUS.items()))
    y = table["real"] + 1j * table["imag"]
    return Draw(table["time_s"], y, settings, shifts * HERTZ_PER_PPM, amplitudes)


def climate(folder):
    """Orbital cycles that are far from steady, in thousands of years."""
    table = _read(folder, "climate_lr04")
    return Draw(table["age_ka"], table["d18O"], {}, 1 / np.array([100.0, 41, 23, 19]))


def sunspots(folder):
    table = _read(folder, "sunspots")
    return Draw(table["YEAR"], table["SUNACTIVITY"], {}, np.array([1 / 11]))


def spotted_star(folder, *quarters):
    table = _read(folder, "star_kic1430163")
    rows, settings = table[np.isin(table["quarter"], quarters)], {"f_max": 5, "harmonics": "auto"}
    return Draw(rows["bkjd"], rows["ppt"], settings, np.array([1 / 3.88]))


def recording(folder, name, **settings):
    """In seconds. The truth is the pitch: that of the mains, or of the soprano's E4."""
    rate, values = wavfile.read(folder / f"{name}.wav")
    pitch = {"mains": 50.0, "soprano": 328.0}[name]
    return Draw(np.arange(len(values)) / rate, values.astype(float), settings, np.array([pitch]))


def genes(folder):
    """A draw for each gene of a mouse's liver, by the hour. All have a daily rhythm."""
    table = np.genfromtxt(folder / "genes_mouse_liver.csv", delimiter=",", skip_header=1)
    for row in table[:, 1:]:
        yield Draw(np.arange(18.0, 66), np.log2(row), {}, np.array([1 / 24]))


def station(folder):
    """How far north the GNSS station PORD is, with a column for its known step."""
    table = _read(folder, "gnss_pord")
    X = np.column_stack([table["mjd"], table["mjd"] >= 56225]).astype(float)
    return Draw(X, table["north_mm"], {"trend": 1}, sample_weight=table["se_n"] ** -2.0)


def real_series(folder):
    """Name and draw of each other series at hand."""
    yield "CO2", _bundled(datasets.load_co2, trend=2)
    yield "Polar motion", _bundled(datasets.load_polar_motion, trend=1)
    if folder is not None:
        yield "LINEAR 11375941", _linear(folder)
        yield "Honolulu", honolulu(folder)
        yield "KIC 11754974", kepler(folder)
