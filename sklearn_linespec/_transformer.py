"""Times to cosine and sine columns."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._dictionary.atoms import cisoids, row_blocks
from ._dictionary.band import make_band
from ._input.parameters import check_number, read_number_list
from ._input.samples import check_columns, find_time_column, read_inputs, read_samples
from ._input.series import make_series
from ._input.time_axis import TimeAxis
from ._typing import Array


class FourierDictionaryTransformer(TransformerMixin, BaseEstimator):
    """Expand times into the Fourier dictionary, for use with any linear model.

    The output has ``cos(2π f (t − epoch))`` and ``sin(2π f (t − epoch))`` for each frequency in
    turn, followed by the other columns of X. The estimators never build this matrix; prefer
    them for long series.

    Parameters
    ----------
    frequencies : array-like, default=None
        The frequencies, in cycles per unit of time. None takes the grid below.
    f_min, f_max, resolution : float, default=None
        The grid, with the same defaults as the estimators have for real y.
    epoch : number, date or "center", default=None
        Origin of the phases. None is 0, or 1970-01-01 UTC for dates.
    time_column : int or str, default=0
        Position or name of the column of X that holds time.
    time_unit : str, default="D"
        The unit that dates and durations are converted to.
    max_bytes : float, default=2e9
        A larger output is refused before it is allocated.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_frequencies,)
        The frequencies, in the order of the columns.
    epoch_ : float or numpy.datetime64
        The origin of the phases.

    Examples
    --------
    >>> from sklearn_linespec import FourierDictionaryTransformer
    >>> transformer = FourierDictionaryTransformer(frequencies=[0.125])
    >>> transformer.fit_transform([1.0, 3.0]).round(2)
    array([[ 0.71,  0.71],
           [-0.71,  0.71]])
    >>> transformer.get_feature_names_out()
    array(['cos_0.125', 'sin_0.125'], dtype=object)
    """

    def __init__(
        self,
        frequencies: Any = None,
        *,
        f_min: float | None = None,
        f_max: float | None = None,
        resolution: float | None = None,
        epoch: Any = None,
        time_column: int | str = 0,
        time_unit: str = "D",
        max_bytes: float = 2e9,
    ) -> None:
        self.frequencies = frequencies
        self.f_min = f_min
        self.f_max = f_max
        self.resolution = resolution
        self.epoch = epoch
        self.time_column = time_column
        self.time_unit = time_unit
        self.max_bytes = max_bytes

    def fit(self, X: Any, y: Any = None) -> "FourierDictionaryTransformer":
        """Choose the frequencies from the times in X; y is ignored."""
        check_number("max_bytes", self.max_bytes, above=0)
        table = check_columns(self, X, reset=True)
        time_position = find_time_column(table, self.time_column)
        samples = read_samples(table, time_position, None, None, needs_y=False)
        series = make_series(samples, self.time_unit, self.epoch)
        if self.frequencies is None:
            band = make_band(series.t, self.f_min, self.f_max, self.resolution)
            self._refuse_huge_output(table.n_rows, band.size)
            band.warn_of_aliases()
            frequencies = band.frequencies()
        else:
            frequencies = self._read_frequencies()
        series.warn_if_times_are_coarse(frequencies.max())
        self._time_position, self._axis = time_position, series.axis.to_plain()
        self.frequencies_, self.epoch_ = frequencies, series.axis.shown_epoch()
        return self

    def transform(self, X: Any) -> Array:
        """Return the (n_samples, 2 * n_frequencies + n_other_columns) design."""
        check_is_fitted(self, "frequencies_")
        times, others = read_inputs(check_columns(self, X, reset=False), self._time_position)
        assert times is not None
        self._refuse_huge_output(len(others), len(self.frequencies_))
        axis, n_atoms = TimeAxis.from_plain(self._axis), 2 * len(self.frequencies_)
        t = axis.centered(times)
        turn = np.exp(2j * np.pi * axis.turns_since_epoch(self.frequencies_))
        design = np.empty((len(t), n_atoms + others.shape[1]))
        design[:, n_atoms:] = others
        for rows in row_blocks(len(t), len(turn)):
            for part in row_blocks(len(turn), 512):
                block = cisoids(t[rows], self.frequencies_[part]) * turn[part]
                design[rows, :n_atoms][:, 2 * part.start : 2 * part.stop] = block.view(float)
        return design

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``cos_<f>`` and ``sin_<f>`` for each frequency, then the other columns' names."""
        check_is_fitted(self, "frequencies_")
        seen = getattr(self, "feature_names_in_", None)
        names = seen if input_features is None else list(input_features)
        if names is None:
            names = [f"x{position}" for position in range(self.n_features_in_)]
        if seen is not None and not np.array_equal(names, seen):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to the number of features "
                f"({self.n_features_in_}); got {len(names)}."
            )
        atoms = [f"{part}_{each:.12g}" for each in self.frequencies_ for part in ("cos", "sin")]
        others = [name for position, name in enumerate(names) if position != self._time_position]
        return np.array(atoms + others, dtype=object)

    def _read_frequencies(self) -> Array:
        if any(value is not None for value in (self.f_min, self.f_max, self.resolution)):
            raise ValueError("Set either frequencies, or f_min, f_max and resolution; not both.")
        frequencies = read_number_list("frequencies", self.frequencies)
        if len(np.unique(frequencies[frequencies > 0])) != max(len(frequencies), 1):
            raise ValueError(
                f"frequencies must be one or more distinct positive numbers; got {frequencies}."
            )
        return frequencies

    def _refuse_huge_output(self, n_rows: int, n_frequencies: int) -> None:
        n_columns = 2 * n_frequencies + self.n_features_in_ - 1
        if 8 * n_rows * n_columns > self.max_bytes:
            raise ValueError(
                f"The design would be {n_rows} × {n_columns} and take "
                f"{8e-9 * n_rows * n_columns:.3g} GB of memory, above max_bytes="
                f"{self.max_bytes:g}. Narrow the band, raise resolution or max_bytes, or give the "
                "times straight to an estimator such as SparSpec, which never builds this matrix."
            )
