"""Seeded generators of series that are more than steady lines in simple noise."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfilt

from .scenarios import Draw, signal, with_labels

RESONANCE = 0.13
VELOCITY = 0.01
_STEPS = 10  # in a unit of time, of the fine grid on which random backgrounds are made
_LEAD = 600  # units of time before the first sample, for filters to forget their start


def _power_law(rng, count, exponent):
    spectrum = np.fft.rfft(rng.standard_normal(count))
    spectrum[1:] *= np.arange(1, len(spectrum)) ** (-exponent / 2)
    return np.fft.irfft(spectrum, count)


def _smooth(rng, count, window):
    values = gaussian_filter1d(rng.standard_normal(count), window, mode="wrap", truncate=8)
    return values / values.std()


def oscillator(rng, count, frequency, life):
    """Driven by white noise. The frequency and the life of its amplitude are in steps."""
    kicks = rng.standard_normal(count) + 1j * rng.standard_normal(count)
    return lfilter([1], [1, -np.exp(2j * np.pi * frequency - 1 / life)], kicks).real


# Each gives so many values on the fine grid.
_RANDOM = {
    "flicker": lambda rng, count: _power_law(rng, count // _STEPS, 1).repeat(_STEPS),
    "steep": lambda rng, count: _power_law(rng, count, 3),
    "smooth": lambda rng, count: _smooth(rng, count, 10 * _STEPS),
    "resonance": lambda rng, count: oscillator(rng, count, RESONANCE / _STEPS, 25 * _STEPS),
    "lowpass": lambda rng, count: sosfilt(
        butter(8, 0.15, fs=_STEPS, output="sos"), rng.standard_normal(count)
    ),
}
# Each is a function of the share of the span that has passed.
_CURVES = {
    "bump": lambda rng, u: 3 * np.exp(-0.5 * ((u - rng.uniform(0.3, 0.7)) / 0.04) ** 2),
    "logistic": lambda rng, u: 3 / (1 + np.exp(-(u - rng.uniform(0.3, 0.7)) / 0.03)),
    "kinks": lambda rng, u: np.interp(
        u, np.sort(np.append([0, 1], rng.random(4))), rng.normal(0, 1.5, 6)
    ),
    "growth": lambda rng, u: np.exp(3 * u) / 5,
}
_AMPLITUDES = {"flicker": 0.6, "resonance": 0.15, "lowpass": 0.15}

BACKGROUNDS = [*_RANDOM, *_CURVES]
CHANNEL_DRIFTS = ["alike", "scaled", "separate", "both"]
TARGET_DRIFTS = ["scaled", "separate", "one"]
WANDERS = ["phase", "drift", "swell", "driven"]


def background(rng, kind, is_even=False):
    """One line and a little white noise, on a background that is far larger."""
    t = np.arange(2000.0) if is_even else np.sort(rng.uniform(0, 300, 300))
    if kind in _CURVES:
        y = _CURVES[kind](rng, t / t[-1])
    else:
        fine = _RANDOM[kind](rng, (_LEAD + int(t[-1]) + 2) * _STEPS)
        place = (_LEAD + t) * _STEPS
        y = np.interp(place // 1 if kind == "flicker" else place, np.arange(len(fine)), fine)
        y = y / y.std()
    line = np.array([[rng.uniform(0.3, 0.4)], [_AMPLITUDES.get(kind, 0.08)], [rng.uniform(-3, 3)]])
    y = y + signal(t, *line, False) + 0.05 * rng.standard_normal(len(t))
    return Draw(t, y, {"f_max": 0.5}, *line, noise_std=0.05)


def channel_drifts(rng, kind, n_channels=4, n_rows=600):
    """One line, of a size and phase by channel, on random walks: one for all, or one for each."""
    t, channel = np.sort(rng.uniform(0, 100, n_rows)), rng.permutation(n_rows) % n_channels
    steps = 0.3 * np.sqrt(np.diff(t, prepend=0))[:, None]
    walks = np.cumsum(steps * rng.standard_normal((n_rows, n_channels + 1)), axis=0)
    shared, own = walks[:, -1], walks[np.arange(n_rows), channel]
    sizes, amplitudes = rng.uniform(0.5, 1.5, (2, n_channels))[:, channel]
    y = {"alike": shared, "scaled": sizes * shared, "separate": own, "both": shared + 0.4 * own}
    frequency, phases = rng.uniform(0.3, 0.4), rng.uniform(-np.pi, np.pi, n_channels)[channel]
    y = y[kind] + amplitudes * np.cos(2 * np.pi * frequency * t + phases)
    y += rng.standard_normal(n_channels)[channel] + 0.3 * rng.standard_normal(n_rows)
    X = with_labels(t, np.char.add("c", channel.astype(str)))
    return Draw(X, y, {"f_max": 1, "channel_column": 1}, np.array([frequency]), noise_std=0.3)


def target_drifts(rng, kind, n_targets=4, n_rows=400):
    """As `channel_drifts`, for the columns of y. Or only the first of them drifts."""
    t = np.sort(rng.uniform(0, 100, n_rows))
    steps = 0.3 * np.sqrt(np.diff(t, prepend=0))[:, None]
    walks = np.cumsum(steps * rng.standard_normal((n_rows, n_targets)), axis=0)
    sizes, amplitudes = rng.uniform(0.5, 1.5, (2, n_targets))
    y = {"scaled": sizes * walks[:, :1], "separate": walks, "one": walks * np.eye(n_targets)[0]}
    frequency, phases = rng.uniform(0.3, 0.4), rng.uniform(-np.pi, np.pi, n_targets)
    y = y[kind] + amplitudes * np.cos(2 * np.pi * frequency * t[:, None] + phases)
    y += 0.3 * rng.standard_normal(y.shape)
    return Draw(t, y, {"f_max": 1}, np.array([frequency]), noise_std=0.3)


def velocity(rng, exponent):
    """A slope in 1000 days of white noise, with as much again of a power law."""
    t, extra = np.arange(1000.0), _power_law(rng, 8000, exponent)[:1000]
    return Draw(t, VELOCITY * t + extra / extra.std() + rng.standard_normal(1000), {"trend": 1})


def note(rng, n_harmonics, n_samples=2000, is_even=True):
    """A tone whose pace and size change, with harmonics that fall off unevenly, in faint noise."""
    steps, orders = np.arange(float(n_samples)), np.arange(1, n_harmonics + 1)
    frequency = rng.uniform(0.3, 0.45) / max(n_harmonics, 8)
    pace = 0.004 * _smooth(rng, n_samples, 200)
    angle = 2 * np.pi * frequency * np.cumsum(1 + pace - pace.mean())
    sizes = np.exp(0.5 * rng.standard_normal(n_harmonics)) / orders
    y = np.cos(np.outer(angle, orders) + rng.uniform(-np.pi, np.pi, n_harmonics)) @ sizes
    y = y * (1 + 0.1 * _smooth(rng, n_samples, 200)) + 0.01 * rng.standard_normal(n_samples)
    rows = rng.random(n_samples) < (1 if is_even else 0.5)
    return Draw(steps[rows], y[rows], {"harmonics": "auto", "f_max": 0.5}, frequency * orders)


def wander(rng, kind):
    """A line that wanders, and then a steady one."""
    steps, frequency = np.arange(1000.0), rng.uniform(0.08, 0.2)
    angle, size = 2 * np.pi * frequency * steps + rng.uniform(-np.pi, np.pi), 1.0
    if kind == "phase":
        angle += np.cumsum(rng.normal(0, 0.14, 1000))
    elif kind == "drift":
        angle += 2 * np.pi * np.cumsum(0.004 * _smooth(rng, 1000, 60))
    elif kind == "swell":
        size += 0.5 * _smooth(rng, 1000, 30)
    y = size * np.cos(angle)
    if kind == "driven":
        y = oscillator(rng, _LEAD + 1000, frequency, 30)[_LEAD:]
        y /= y.std() * np.sqrt(2)
    y += signal(steps, [0.37], [0.3], [rng.uniform(-np.pi, np.pi)], False)
    rows = np.sort(rng.choice(1000, 600, replace=False))
    y = y[rows] + 0.2 * rng.standard_normal(600)
    return Draw(steps[rows], y, {"f_max": 0.5}, np.array([frequency, 0.37]), noise_std=0.2)
