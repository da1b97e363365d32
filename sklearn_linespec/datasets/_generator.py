"""Synthetic line spectra."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch, check_random_state

from .._input.parameters import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    read_number_list,
)
from .._typing import Array

_NIGHT = 0.35  # of a unit of time


def make_line_spectrum(
    n_samples: int = 200,
    *,
    frequencies: Any = None,
    amplitudes: Any = None,
    phases: Any = None,
    n_lines: int = 3,
    span: float = 100.0,
    sampling: Any = "random",
    noise: float = 0.1,
    n_targets: int = 1,
    complex_valued: bool = False,
    return_lines: bool = False,
    random_state: Any = None,
) -> tuple:
    r"""Generate sinusoids in white noise.

    The series is :math:`\sum A \cos(2 \pi f t + \varphi)`, or if it is complex,
    :math:`\sum A e^{i (2 \pi f t + \varphi)}`.

    Parameters
    ----------
    n_samples : int, default=200
        The number of samples.
    frequencies : array-like of shape (n_lines,), default=None
        By default uniform from 5% to 45% of the mean sampling rate.
    amplitudes, phases : array-like of shape (n_lines,), default=None
        By default uniform from 0.5 to 1.5, and from −π to π, drawn anew for each target.
    n_lines : int, default=3
        The number of lines, when `frequencies` is None.
    span : float, default=100.0
        Times run from 0 to `span`.
    sampling : {"random", "regular", "nightly"}, default="random"
        "nightly" puts the times in the first 35% of each unit of time.
    noise : float, default=0.1
        The noise's standard deviation.
    n_targets : int, default=1
        The number of series that share the frequencies.
    complex_valued : bool, default=False
        Generate cisoids and circular noise.
    return_lines : bool, default=False
        Also return the true lines.
    random_state : int, RandomState or None, default=None
        Fixes the draw.

    Returns
    -------
    t : ndarray of shape (n_samples,)
        Sorted times.
    y : ndarray of shape (n_samples,) or (n_samples, n_targets)
        The series.
    lines : Bunch
        `frequency`, `amplitude` and `phase`. Only with `return_lines`.

    Examples
    --------
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(50, frequencies=[0.1, 0.2], random_state=0)
    >>> t.shape, y.shape
    ((50,), (50,))
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("n_lines", n_lines, 0)
    check_integer("n_targets", n_targets, 1)
    check_number("span", span, above=0)
    check_number("noise", noise, at_least=0)
    check_option("sampling", sampling, ["random", "regular", "nightly"])
    check_flag("complex_valued", complex_valued)
    rng = check_random_state(random_state)

    if sampling == "regular":
        t = np.arange(n_samples) * (span / n_samples)
    elif sampling == "random":
        t = np.sort(rng.uniform(0, span, n_samples))
    else:
        t = np.sort(rng.randint(np.ceil(span), size=n_samples) + rng.uniform(0, _NIGHT, n_samples))
    if frequencies is None:
        frequencies = rng.uniform(0.05, 0.45, n_lines) * n_samples / span
    frequencies = read_number_list("frequencies", frequencies)
    shape = (len(frequencies), n_targets)
    amplitudes = _given_or("amplitudes", amplitudes, rng.uniform(0.5, 1.5, shape))
    phases = _given_or("phases", phases, rng.uniform(-np.pi, np.pi, shape))

    y = noise * rng.standard_normal((n_samples, n_targets))
    if complex_valued:
        y = (y + 1j * noise * rng.standard_normal(y.shape)) / np.sqrt(2)
    for frequency, amplitude, phase in zip(frequencies, amplitudes, phases, strict=True):
        angle = 2 * np.pi * frequency * t[:, None] + phase
        y += amplitude * (np.exp(1j * angle) if complex_valued else np.cos(angle))
    if n_targets == 1:
        y, amplitudes, phases = y[:, 0], amplitudes[:, 0], phases[:, 0]
    lines = Bunch(frequency=frequencies, amplitude=amplitudes, phase=phases)
    return (t, y, lines) if return_lines else (t, y)


def _given_or(name: str, given: Any, drawn: Array) -> Array:
    if given is None:
        return drawn
    values = read_number_list(name, given)
    if len(values) not in (1, len(drawn)):
        raise ValueError(f"{name} has {len(values)} values for {len(drawn)} lines. Pass one each.")
    return values[:, None] * np.ones_like(drawn)
