"""The spectral window of a set of sampling times."""

from typing import Any

import numpy as np

from ._dictionary.scattered import sums_at
from ._input.layout import Layout
from ._input.parameters import read_number_list
from ._input.samples import read_samples
from ._input.series import make_series
from ._input.tables import read_table
from ._typing import Array

_ACCURACY = 1e-9


def spectral_window(
    t: Any, frequencies: Any, sample_weight: Any = None, *, time_unit: str = "D"
) -> Array:
    r"""The magnitude of the spectral window of a set of times.

    .. math:: \left| \sum w e^{2 \pi i f t} \right| / \sum w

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
    share = series.weight[:, None] / len(series.t)
    return np.abs(sums_at(series.t, share, frequencies, _ACCURACY)[:, 0])
