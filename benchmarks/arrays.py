"""Seeded generators of sensor arrays and of short complex records."""

from dataclasses import replace

import numpy as np

from .scenarios import Draw, signal

NESTED = np.array([0, 1, 2, 3, 4, 9, 14, 19])


def circular(rng, *shape):
    """Complex Gaussian values of unit power."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def array(rng, sensors, n_snapshots, angles, decibels, gain_error=0.0, n_signals=None):
    """Positions in half wavelengths. With `n_signals`, the sources are paths of so many signals."""
    frequencies = np.sin(np.radians(np.add(angles, rng.uniform(-2, 2)))) / 2
    sources = circular(rng, len(angles), n_snapshots)
    turns = np.exp(2j * np.pi * rng.random((len(angles), 1)))
    sources = turns * sources[np.arange(len(angles)) % (n_signals or len(angles))]
    gains = 1 + gain_error * circular(rng, len(sensors), 1)
    clean = gains * np.exp(2j * np.pi * np.outer(sensors, frequencies)) @ sources
    noise_std = 10 ** (-decibels / 20)
    y = clean + noise_std * circular(rng, *clean.shape)
    return Draw(np.array(sensors, float), y, {"trend": None}, frequencies, noise_std=noise_std)


def five_sources(rng, n_snapshots=100):
    return array(rng, range(8), n_snapshots, [-50, -25, 10, 30, 55], 10)


def broadside(rng):
    return replace(array(rng, range(8), 100, [0, 25], 10), settings={})


def nested(rng, n_snapshots=500):
    return array(rng, NESTED, n_snapshots, np.linspace(-60, 60, 10), 10)


def coherent(rng):
    return array(rng, range(8), 100, [-30, 10, 35], 10, n_signals=2)


def gain_errors(rng):
    return array(rng, range(16), 200, [-30, 20], 20, gain_error=0.05)


def _sampled(rng, length, count, frequencies, amplitudes, phases, noise_std):
    inner = rng.choice(np.arange(1.0, length - 1), count - 2, replace=False)
    t = np.sort(np.append(inner, [0, length - 1]))
    y = signal(t, frequencies, amplitudes, phases, True) + noise_std * circular(rng, count)
    return Draw(t, y, {"trend": None}, frequencies, amplitudes, phases, noise_std)


def pairs(rng, count, n_pairs, gap, decibels):
    """So many of 64 times. The gap is in units of 1/64, and the pairs are 2.5 of those apart."""
    firsts = np.zeros(2)
    while np.diff(np.append(firsts, firsts[0] + 1)).min() < (gap + 2.5) / 64:
        firsts = np.sort(rng.random(n_pairs))
    frequencies = (np.append(firsts, firsts + gap / 64) + 0.5) % 1 - 0.5
    phases, noise_std = rng.uniform(-np.pi, np.pi, 2 * n_pairs), (2 * n_pairs) ** 0.5
    noise_std *= 10 ** (-decibels / 20)
    return _sampled(rng, 64, count, frequencies, np.ones(2 * n_pairs), phases, noise_std)


def told_the_noise(draw):
    weight = np.full(len(draw.t), draw.noise_std**-2.0)
    return replace(draw, settings=draw.settings | {"noise": "known"}, sample_weight=weight)
