"""The spectral window of a set of sampling times."""

from typing import Any

import finufft
import numpy as np

from ._dictionary.atoms import cisoids, row_blocks
from ._input.layout import Layout
from ._input.parameters import read_number_list
from ._input.samples import read_samples
from ._input.series import make_series
from ._input.tables import read_table
from ._typing import Array

# Above this many terms a transform is faster, unless its own grid would be as large.
_DIRECT_TERMS = 5_000_000


def spectral_window(
    t: Any, frequencies: Any, sample_weight: Any = None, *, time_unit: str = "D"
) -> Array:
    """The magnitude of the spectral window, ``|Σ w exp(2πi f t)| / Σ w``.

    It is 1 at zero frequency. A peak at Δ means that a line at f casts aliases at f ± Δ, with
    that share of its amplitude.

    Parameters
    ----------
    t : array-like of shape (n_samples,)
        Times: numbers, dates or durations.
    frequencies : array-like of shape (n_frequencies,)
        In cycles per unit of time.
    sample_weight : array-like of shape (n_samples,), default=None
        Relative inverse variances.
    time_unit : str, default="D"
        The unit that dates and durations are converted to.

    Returns
    -------
    window : ndarray of shape (n_frequencies,)
        Values from 0 to 1.

    Examples
    --------
    >>> from sklearn_linespec import spectral_window
    >>> spectral_window([0, 1, 2, 3], [0.0, 0.25, 1.0]).round(3)
    array([1., 0., 1.])
    """
    table = read_table(t, "t")
    if len(table.columns) != 1:
        raise ValueError(f"t has {len(table.columns)} columns. Pass the times alone.")
    samples = read_samples(table, Layout(0), None, sample_weight, None, needs_y=False)
    series = make_series(samples, time_unit, None)
    frequencies = read_number_list("frequencies", frequencies)
    times, share = series.t, series.weight / len(series.t) + 0j
    n_terms = len(times) * len(frequencies)
    if n_terms > _DIRECT_TERMS and np.ptp(times) * np.ptp(frequencies) < _DIRECT_TERMS:
        return np.abs(finufft.nufft1d3(2 * np.pi * times, share, frequencies, eps=1e-8))
    window = np.zeros(len(frequencies), complex)
    for rows in row_blocks(len(times), len(frequencies)):
        for columns in row_blocks(len(frequencies), 512):
            window[columns] += share[rows] @ cisoids(times[rows], frequencies[columns])
    return np.abs(window)
