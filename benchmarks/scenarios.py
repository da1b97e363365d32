"""Seeded generators of the named signals. They know nothing of estimators or scores."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.optimize import newton
from scipy.signal import butter, lfilter, sosfilt


@dataclass
class Draw:
    """One series, the settings that any method is told, and the truth that none is."""

    t: np.ndarray
    y: np.ndarray
    settings: dict
    frequencies: np.ndarray = field(default_factory=lambda: np.empty(0))
    amplitudes: np.ndarray = field(default_factory=lambda: np.empty(0))
    phases: np.ndarray = field(default_factory=lambda: np.empty(0))
    noise_std: float = 1.0
    sample_weight: np.ndarray | None = None
    decay_rates: np.ndarray | None = None

    @property
    def times(self):
        """`t` without any other columns of X."""
        if self.t.dtype.kind == "M":
            return (self.t - np.datetime64(0, "s")) / np.timedelta64(1, "D")
        return self.t.reshape(len(self.y), -1)[:, 0].astype(float)

    @property
    def channels(self):
        """Each row's channel, or None for a series without channels."""
        column = self.settings.get("channel_column")
        return None if column is None else self.t[:, column].astype(str)


def with_labels(t, labels):
    """An X of times and a column of text."""
    return np.column_stack([t.astype(object), labels])


def signal(t, frequencies, amplitudes, phases, is_complex):
    """The noise-free series."""
    y = np.zeros(len(t), complex if is_complex else float)
    for frequency, amplitude, phase in zip(frequencies, amplitudes, phases, strict=True):
        angle = 2 * np.pi * frequency * t + phase
        y += amplitude * (np.exp(1j * angle) if is_complex else np.cos(angle))
    return y


def _draw(rng, t, frequencies, amplitudes, noise_std, phases=None, is_complex=False, **settings):
    frequencies = np.asarray(frequencies, float)
    amplitudes = np.broadcast_to(amplitudes, frequencies.shape).astype(float)
    phases = rng.uniform(-np.pi, np.pi, len(frequencies)) if phases is None else np.array(phases)
    noise = rng.standard_normal(len(t))
    if is_complex:
        noise = (noise + 1j * rng.standard_normal(len(t))) / np.sqrt(2)
    y = signal(t, frequencies, amplitudes, phases, is_complex) + noise_std * noise
    return Draw(t, y, settings, frequencies, amplitudes, phases, noise_std)


def _some_of(rng, count, start, stop):
    return np.sort(rng.choice(np.arange(start, stop, dtype=float), count, replace=False))


def _uniform(rng, count, span):
    return np.sort(rng.uniform(0, span, count))


def nightly(rng):
    t = np.sort(rng.integers(0, 5, 514) + rng.uniform(0, 0.35, 514))
    frequencies = np.zeros(5)
    while np.diff(frequencies).min() < 0.2:
        frequencies = np.sort(rng.uniform(31, 36, 5))
    amplitudes = rng.uniform(0.5, 1.5, 5)
    noise_std = np.sqrt((amplitudes**2).sum() / 2 / 10**1.7)
    return _draw(rng, t, frequencies, amplitudes, noise_std, f_max=50)


def twinsine(rng, variance=1.0, is_control=False, frequencies=(0.248, 0.25, 0.252, 0.398, 0.4)):
    """The negative control lacks the middle line of the triplet. Further lines repeat the sizes."""
    lines = np.array([0, 2, 3, 4]) if is_control else np.arange(len(frequencies))
    return _draw(
        rng,
        np.arange(1.0, 101),
        np.array(frequencies)[lines],
        np.array([2, 4, 3, 3.5, 3])[lines % 5],
        np.sqrt(variance),
        np.pi / np.array([4, 6, 3, 5, 2])[lines % 5],
        f_max=0.5,
        resolution=0.002,
        refine=None,
    )


def subsampled(rng, n_samples, n_lines, psnr, frequencies=None):
    t = _some_of(rng, n_samples, 1, 65)
    frequencies = rng.uniform(-0.5, 0.5, n_lines) if frequencies is None else frequencies
    return _draw(rng, t, frequencies, 1, 10 ** (-psnr / 20), is_complex=True, f_max=0.5, trend=None)


def pair(rng, spacing):
    return subsampled(rng, 20, 2, 15, rng.uniform(-0.5, 0.5) + np.array([0, spacing / 64]))


def pairs(rng, n_samples, n_pairs, spacing, snr):
    """Pairs of complex lines `spacing` / 64 apart, with 2.5 / 64 or more between pairs."""
    t = np.concatenate([[0], _some_of(rng, n_samples - 2, 1, 63), [63]])
    room = rng.dirichlet(np.ones(n_pairs)) * (64 - n_pairs * (spacing + 2.5))
    firsts = rng.uniform(0, 64) + np.cumsum(room + spacing + 2.5)
    frequencies = np.append(firsts, firsts + spacing) / 64 % 1 - 0.5
    noise_std = np.sqrt(2 * n_pairs / 10 ** (snr / 10))
    return _draw(rng, t, frequencies, 1, noise_std, is_complex=True, f_max=0.5, trend=None)


def array(rng, sensors, n_snapshots, angles, snr, gain_error=0.0, trend=None, n_signals=None):
    """Sources of power 1, seen by sensors whose places count half wavelengths.

    They are independent, or else paths of so many signals.
    """

    def circular(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    t = np.array(sensors, float)
    frequencies = np.sin(np.radians(np.array(angles) + rng.uniform(-2, 2))) / 2
    sources = circular(len(angles), n_snapshots)
    if n_signals:
        delays = np.exp(2j * np.pi * rng.random((len(angles), 1)))
        sources = delays * sources[np.arange(len(angles)) % n_signals]
    y = np.exp(2j * np.pi * np.outer(t, frequencies)) @ sources
    y = y * (1 + gain_error * circular(len(t), 1)) + 10 ** (-snr / 20) * circular(*y.shape)
    return Draw(t, y, {"f_max": 0.5, "trend": trend}, frequencies, noise_std=10 ** (-snr / 20))


def modulated(rng, n_samples):
    """Some of 1024 samples at 32 kHz of a carrier at 8.2 kHz, whose message is four tones."""
    t = np.concatenate([[0], _some_of(rng, n_samples - 2, 1, 1023), [1023]])
    tones = np.cumsum(rng.uniform(60, 300, 4))
    depths, phases = rng.uniform(0.1, 0.25, 4), rng.uniform(-np.pi, np.pi, 4)
    frequencies = (8200 + np.concatenate([[0], tones, -tones])) / 32_000
    amplitudes, phases = np.r_[1, depths / 2, depths / 2], np.r_[0, phases, -phases]
    return _draw(rng, t, frequencies, amplitudes, 0.03, phases, True, f_max=0.5, trend=None)


def gappy(rng):
    t = _some_of(rng, 50, 0, 100)
    return _draw(rng, t, [0.103, 0.115, 0.5], [2, 2, 1], 1, is_complex=True, f_max=0.5, trend=None)


def plain(rng):
    return _draw(rng, _uniform(rng, 200, 100), [0.31, 0.47], [2, 0.8], 0.3, [0.7, -1.1], f_max=1)


def wide_range(rng):
    t = _uniform(rng, 500, 100)
    return _draw(rng, t, [0.2137, 0.4419, 0.7753], [1, 1e-2, 1e-4], 1e-5, f_max=1)


def white(rng):
    return _draw(rng, _uniform(rng, 200, 100), [], [], 1, f_max=1)


def red(rng, with_line=False):
    t = _some_of(rng, 1000, 0, 1200)
    draw = _draw(rng, t, [0.3712] * with_line, 0.3, 0)
    burn_in = 200
    draw.y += lfilter([1], [1, -0.9], rng.standard_normal(burn_in + 1200))[burn_in + t.astype(int)]
    return draw


def two_modes(rng):
    """With five combinations, some above the band. Also each line's multiples of the modes."""
    sums = np.array([[2, 0], [1, 1], [-1, 1], [0, 2], [3, 0], [2, 1], [1, 2], [2, -1], [-1, 2]])
    frequencies = np.zeros(2)
    while np.diff(np.sort(np.append(frequencies, 0))).min() < 0.02:
        multiples = np.vstack([np.eye(2, dtype=int), rng.permutation(sums)[:5]])
        frequencies = multiples @ (rng.uniform(0.3, 0.5) * np.array([1, rng.uniform(1.2, 1.45)]))
    amplitudes = np.append([1, 0.6], rng.uniform(0.1, 0.3, 5))
    return _draw(rng, _uniform(rng, 200, 100), frequencies, amplitudes, 0.1, f_max=1.5), multiples


def unrelated(rng):
    frequencies, amplitudes = rng.uniform(0.05, 1.5, 5), rng.uniform(0.1, 1, 5)
    return _draw(rng, _uniform(rng, 200, 100), frequencies, amplitudes, 0.1, f_max=1.5)


def long(rng, n_samples):
    t = _uniform(rng, n_samples, n_samples)
    return _draw(rng, t, rng.uniform(0.01, 0.49, 10), 1, 1, f_max=0.5)


def minute_counts(rng):
    """Nine days of requests by the minute, with a daily shape and twenty bursts."""
    t = np.arange(9 * 1440.0)
    angle = 2 * np.pi * t / 1440
    rate = 20 * np.exp(1.2 * np.cos(angle) + 0.5 * np.cos(2 * angle + 1))
    for start in rng.choice(len(t), 20):
        rate[start : start + rng.integers(3, 40)] *= rng.uniform(2, 5)
    return Draw(t, rng.poisson(rate).astype(float), {"harmonics": "auto"}, np.array([1 / 1440]))


def many(rng, n_targets):
    t = _uniform(rng, 2000, 2000)
    frequencies = np.array([0.05, 0.13, 0.21, 0.33, 0.41])
    amplitudes, phases = (
        rng.uniform(*ends, (5, n_targets)) for ends in [(0.5, 1.5), (0, 2 * np.pi)]
    )
    lines = np.exp(2j * np.pi * np.outer(t, frequencies)) @ (amplitudes * np.exp(1j * phases))
    y = lines.real + 0.5 * rng.standard_normal(lines.shape)
    return Draw(t, y[:, 0] if n_targets == 1 else y, {"f_max": 0.5}, frequencies, noise_std=0.5)


def forest(rng, n_samples, n_lines):
    """Lines of like strength, at least 2/T apart."""
    t = _uniform(rng, n_samples, n_samples)
    places = 2 * _some_of(rng, n_lines, n_samples // 200 + 1, int(0.24 * n_samples)) + rng.random()
    settings = {"f_max": 0.5, "max_lines": max(100, 2 * n_lines)}
    return _draw(rng, t, places / n_samples, rng.uniform(0.5, 1.5, n_lines), 0.3, **settings)


def packed_dates():
    """A clean line in the count of days, on times that are dates written as YYYYMMDD."""
    days = np.datetime64("2020-01-01") + np.arange(730)
    t = np.char.replace(days.astype(str), "-", "").astype(float)
    return Draw(t, np.cos(0.8976 * np.arange(730)), {})


def growth():
    """A curve with neither lines nor noise."""
    return Draw(np.arange(730.0), np.exp(np.arange(730) / 150), {})


def light_curve(rng):
    """100 of 300 nights with true error bars. Three stars in ten vary."""
    t = _some_of(rng, 100, 0, 300) + rng.uniform(-0.15, 0.15, 100)
    error = rng.uniform(0.02, 0.06, 100)
    draw = _draw(rng, t, rng.uniform(0.1, 4.9, int(rng.random() < 0.3)), 0.2, 0, f_max=5)
    draw.y += 16 + rng.normal(0, error)
    draw.sample_weight = error**-2
    return draw


def _planets(rng, t, amplitudes, noise_std, is_null, f_max=0.5):
    count = 0 if is_null else 2
    return _draw(rng, t, [0.0313, 0.2171][:count], amplitudes[:count], noise_std, f_max=f_max)


def jitter(rng, is_null=False):
    """The error bars leave out 2, in quadrature."""
    errors = np.exp(rng.normal(-0.3, 0.8, 120))
    draw = _planets(rng, _uniform(rng, 120, 1000), [3, 2.2], np.hypot(errors, 2), is_null)
    draw.sample_weight = errors**-2
    return draw


def instruments(rng):
    is_new = rng.random(160) < 0.5
    draw = _planets(rng, _uniform(rng, 160, 1000), [3, 0.7], np.where(is_new, 0.7, 5), False)
    draw.t = with_labels(draw.t, np.where(is_new, "new", "old"))
    draw.y += 20 * is_new
    return draw


def bursts(rng, is_null=False):
    """Four samples a night, which share most of their noise."""
    starts = _some_of(rng, 60, 0, 1000) + rng.uniform(0, 0.3, 60)
    t = (starts[:, None] + 0.01 * np.arange(4)).ravel()
    draw = _planets(rng, t, [5, 3.5], 1, is_null, f_max=0.45)
    draw.y += np.repeat(2 * rng.standard_normal(60), 4)
    return draw


def outliers(rng):
    draw = plain(rng)
    rows = rng.choice(200, 10, replace=False)
    draw.y[rows] += rng.choice([-1, 1], 10) * rng.uniform(5, 30, 10)
    return draw


def placeholder(rng):
    draw = plain(rng)
    draw.y[rng.integers(200)] = -999
    return draw


def drift(rng, kind, is_null=False):
    t = _uniform(rng, 200, 100)
    draw = _draw(rng, t, [] if is_null else [0.47], 0.8, 0.3, f_max=1)
    draw.y += {
        "slope": t / 10,
        "step": 4 * (t > rng.uniform(30, 70)),
        "walk": np.cumsum(0.5 * np.sqrt(np.diff(t, prepend=0)) * rng.standard_normal(200)),
    }[kind]
    return draw


def cadence(rng):
    """Red noise alone, at a cadence that changes twice."""
    t = np.concatenate([np.arange(0, 600.0), np.arange(600, 1500, 2), np.arange(1500, 3000, 2.5)])
    burn_in = 400
    fine = lfilter([1], [1, -0.95], rng.standard_normal(burn_in + 6000))
    return Draw(t, fine[burn_in + (2 * t).astype(int)], {})


def replicates(rng):
    t = np.repeat(_uniform(rng, 60, 100), 3)
    return _draw(rng, t, [0.31, 0.12], [2, 0.08], 0.1, f_max=1)


def beyond(rng):
    """One line above the band, seen on some nights at about the same hour."""
    t = _some_of(rng, 150, 0, 1000) + rng.normal(0, 0.06, 150)
    return _draw(rng, t, [rng.uniform(1.6, 1.9)], 0.4, 0.03, f_max=1)


def calendar(rng, step, count):
    """One line below the Nyquist frequency of a pandas calendar step, on the default band."""
    dates = pd.date_range(f"{rng.integers(1900, 2000)}-01-01", periods=count, freq=step).to_numpy()
    t = dates.astype("datetime64[D]").astype(float)
    draw = _draw(rng, t, [rng.uniform(0.05, 0.45) / np.diff(t).mean()], 1, 0.5)
    return replace(draw, t=dates)


def on_default_band(rng, generate):
    return replace(generate(rng), settings={})


def system(rng, activity=0.0):
    """Six planets seen in seven seasons; the slowest takes nearly the span to go round."""
    nights = np.flatnonzero(np.arange(2400) % 365 < 220)
    t = np.sort(rng.choice(nights, 190, replace=False) + rng.uniform(0, 0.25, 190))
    periods = np.geomspace(6, 2200, 6) * np.append(rng.uniform(0.8, 1.2, 5), 1)
    errors = np.exp(rng.normal(-0.6, 0.3, 190))
    amplitudes = rng.uniform(1.5, 4.5, 6)
    draw = _draw(rng, t, 1 / periods, amplitudes, np.hypot(errors, 1.1), f_max=0.9)
    shared = np.linalg.cholesky(np.exp(-np.abs(t[:, None] - t) / 10))
    draw.y += activity * shared @ rng.standard_normal(190)
    draw.sample_weight = errors**-2
    return draw


def comb(rng):
    """So many equal lines that none is significant alone."""
    frequencies = np.linspace(0.02, 0.48, 40) + rng.uniform(-0.0025, 0.0025, 40)
    return _draw(rng, _uniform(rng, 400, 400), frequencies, 1, 0.05, f_max=0.5)


def faint(rng, n_targets):
    """Two weak lines at shared frequencies, with the same signal-to-noise ratio in each target."""
    t, frequencies = _some_of(rng, 40, 0, 64), rng.uniform(-0.5, 0.5) + np.array([0, 0.2])
    draws = [
        _draw(rng, t, frequencies, 0.55, 1, is_complex=True, f_max=0.5, trend=None)
        for _ in range(n_targets)
    ]
    draws[0].y = np.column_stack([draw.y for draw in draws])
    return draws[0]


def _shaped(rng, t, fundamentals, shape, noise_std, f_max):
    """Periodic shapes in white noise. The truth is their fundamentals, not their harmonics."""
    y = shape + noise_std * rng.standard_normal(len(t))
    return Draw(t, y, {"f_max": f_max}, np.array(fundamentals), noise_std=noise_std)


def _saw(t, fundamental, n_harmonics):
    """A lopsided wave whose first harmonic has amplitude 1."""
    overtone = np.arange(n_harmonics)
    return signal(t, fundamental * (overtone + 1), 0.6**overtone, 2.3 * overtone, False)


def _unrelated(rng, ranges, gap):
    """A frequency from each range, such that their first ten multiples all lie `gap` apart."""
    while True:
        frequencies = np.array([rng.uniform(low, high) for low, high in ranges])
        multiples = np.outer(frequencies, np.arange(1, 11))
        if np.diff(np.sort(multiples, axis=None)).min() >= gap:
            return frequencies


def sawtooth(rng):
    """A pulsating star on few nights; most of its harmonics lie above the band."""
    t = _some_of(rng, 50, 0, 1500) + rng.uniform(0, 0.25, 50)
    fundamental = rng.uniform(1.3, 2.2)
    return _shaped(rng, t, [fundamental], 0.3 * _saw(t, fundamental, 8), 0.02, f_max=5)


def eclipse(rng):
    """Two unequal dips an orbit, so that the strongest line is at twice the orbit's frequency."""
    t, frequency = _uniform(rng, 300, 200), rng.uniform(0.3, 0.7)
    cycles = frequency * t + rng.random()
    light = np.zeros(len(t))
    for phase, depth in (0, 0.5), (0.5, 0.3):
        distance = (cycles - phase + 0.5) % 1 - 0.5
        light -= depth * np.exp(-0.5 * (distance / 0.03) ** 2)
    return _shaped(rng, t, [frequency], light, 0.02, f_max=5)


def eccentric(rng):
    """The radial velocity of a star with one planet on a Keplerian orbit."""
    t, period, eccentricity = _uniform(rng, 80, 1000), rng.uniform(20, 100), 0.5
    periastron, phase = rng.uniform(-np.pi, np.pi, 2)
    mean_anomaly = 2 * np.pi * t / period + phase
    eccentric_anomaly = newton(
        lambda angle: angle - eccentricity * np.sin(angle) - mean_anomaly,
        mean_anomaly,
        fprime=lambda angle: 1 - eccentricity * np.cos(angle),
    )
    stretch = np.sqrt((1 + eccentricity) / (1 - eccentricity))
    true_anomaly = 2 * np.arctan(stretch * np.tan(eccentric_anomaly / 2))
    velocity = 10 * (np.cos(true_anomaly + periastron) + eccentricity * np.cos(periastron))
    return _shaped(rng, t, [1 / period], velocity, 1, f_max=0.5)


def no_fundamental(rng):
    t, fundamental = _uniform(rng, 200, 100), rng.uniform(0.1, 0.2)
    phases = rng.uniform(-np.pi, np.pi, 3)
    shape = signal(t, fundamental * np.array([2, 3, 4]), [1, 0.7, 0.4], phases, False)
    return _shaped(rng, t, [fundamental], shape, 0.3, f_max=1)


def two_families_and_a_line(rng):
    """The line is the last of the three frequencies."""
    t = _uniform(rng, 400, 200)
    frequencies = _unrelated(rng, [(0.1, 0.38), (0.1, 0.38), (0.1, 1.9)], gap=0.01)
    shape = np.zeros(len(t))
    for frequency, amplitude, n_harmonics in zip(
        frequencies, [1, 0.7, 0.5], [5, 5, 1], strict=True
    ):
        shape += amplitude * _saw(t + rng.random() / frequency, frequency, n_harmonics)
    return _shaped(rng, t, frequencies, shape, 0.1, f_max=2)


def channels(rng):
    """Three channels that share only their frequencies; the last is too short to fit alone."""
    frequencies = _unrelated(rng, [(0.05, 0.95)] * rng.integers(1, 3), gap=0.02)
    tables, values = [], []
    for label, count, offset, noise_std in ("a", 60, 10, 0.2), ("b", 40, 12, 0.4), ("c", 4, 7, 0.3):
        amplitudes = rng.uniform(0.5, 1.5, len(frequencies))
        part = _draw(rng, _uniform(rng, count, 100), frequencies, amplitudes, noise_std)
        tables.append(with_labels(part.t, [label] * count))
        values.append(part.y + offset)
    settings = {"f_max": 1, "channel_column": 1}
    return Draw(np.vstack(tables), np.concatenate(values), settings, frequencies)


def compressed(rng, n_nonzero, noise_std=0.01, rademacher=False, n_rows=250):
    """A sensing matrix that is twice as wide as high, its measurements, and the sparse vector."""
    design = rng.standard_normal((n_rows, 2 * n_rows))
    design /= np.linalg.norm(design, axis=0)
    values = rng.choice([-1.0, 1.0], n_nonzero) if rademacher else rng.standard_normal(n_nonzero)
    vector = np.zeros(2 * n_rows)
    vector[rng.choice(2 * n_rows, n_nonzero, replace=False)] = values
    vector *= np.sqrt(n_nonzero) / np.linalg.norm(vector)
    return design, design @ vector + noise_std * rng.standard_normal(n_rows), vector


def half_full(rng, is_falling):
    """A 600 × 300 design with 150 terms, equal or falling from 1 to 0.01, and its measurements."""
    design, vector = rng.standard_normal((600, 300)), np.zeros(300)
    vector[rng.choice(300, 150, replace=False)] = np.geomspace(1, 0.01 if is_falling else 1, 150)
    return design, design @ vector + 0.01 * rng.standard_normal(600), vector


def _decaying(rng, t, frequencies, amplitudes, rates, noise_std, is_complex=True, **settings):
    """Amplitudes are those at time zero."""
    draw = _draw(rng, t, frequencies, 0, noise_std, is_complex=is_complex, decay=True, **settings)
    amplitudes, rates = np.broadcast_arrays(np.array(amplitudes, float), rates)
    lines = amplitudes * np.exp(
        np.outer(t, 2j * np.pi * draw.frequencies - rates) + 1j * draw.phases
    )
    y = draw.y + (lines if is_complex else lines.real).sum(axis=1)
    return replace(draw, y=y, amplitudes=amplitudes, decay_rates=rates)


def _apart(rng, count, low, high, gap):
    frequencies = np.zeros(count)
    while np.diff(np.sort(frequencies)).min() < gap:
        frequencies = rng.uniform(low, high, count)
    return frequencies


def decay(rng, n_samples):
    t = np.append(0, _some_of(rng, n_samples - 1, 1, 256))
    frequencies, rates = _apart(rng, 4, -0.45, 0.45, 0.02), [0.004, 0.008, 0.015, 0.03]
    return _decaying(rng, t, frequencies, 1, rates, 0.05, f_max=0.5, trend=None)


def ring_down(rng):
    """Real modes at random times: one steady, one slow to fade and one brief."""
    t, frequencies = np.append(0, _uniform(rng, 299, 100)), _apart(rng, 3, 0.1, 0.9, 0.05)
    return _decaying(rng, t, frequencies, [0.3, 1, 2], [0, 0.03, 0.15], 0.1, False, f_max=1)


def overlap(rng, n_samples, noise_std=0.02, highest=0.2):
    """A narrow line, and two broad ones about their full width apart."""
    t = np.append(0, _some_of(rng, n_samples - 1, 1, 512))
    frequencies = rng.uniform(-0.3, highest) + np.array([0, 0.15, 0.15 + rng.uniform(0.008, 0.014)])
    return _decaying(
        rng, t, frequencies, [0.3, 1, 0.5], [0.002, 0.025, 0.03], noise_std, trend=None
    )


def receiver(rng):
    """The even overlap, in noise that a filter cuts off at 0.7 of the Nyquist frequency."""
    draw = overlap(rng, 512, noise_std=2e-4, highest=0.1)
    white = rng.standard_normal((2, 1024)) * 0.02 / np.sqrt(2)
    real, imaginary = sosfilt(butter(8, 0.7, output="sos"), white)[:, 512:]
    return replace(draw, y=draw.y + real + 1j * imaginary)


def plucked(rng):
    """Six harmonics, each dying faster than the one before, and an unrelated line."""
    t, orders = np.append(0, _uniform(rng, 499, 500)), np.arange(1, 7)
    fundamental = rng.uniform(0.04, 0.06)
    frequencies = np.append(fundamental * orders, fundamental * rng.uniform(7.3, 7.7))
    amplitudes, rates = np.append(1 / orders, 0.4), np.append(0.004 * orders, 0.01)
    return _decaying(
        rng, t, frequencies, amplitudes, rates, 0.03, False, f_max=0.5, harmonics="auto"
    )
