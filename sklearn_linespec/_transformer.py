"""Times to cosine and sine columns."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ._dictionary.atoms import cisoids, row_blocks
from ._dictionary.band import make_band
from ._estimators.expectations import calendar_candidates, warn_of_a_lost_clock
from ._indicators import with_indicators
from ._input.layout import Layout, input_names, read_first_table, read_later_table
from ._input.parameters import check_number, check_option, read_number_list
from ._input.samples import NAN_POLICIES, read_inputs, read_samples
from ._input.series import Series, make_series
from ._input.time_axis import AWARE, TimeAxis
from ._typing import Array


class FourierDictionaryTransformer(TransformerMixin, BaseEstimator):
    r"""Expand times into the Fourier dictionary, for use with any linear model.

    The output has the cosine and the sine of :math:`2 \pi f (t - t_\text{epoch})` for each f in
    turn, then the other numeric columns of X, then a 0/1 column for each label of its text and
    categorical columns. The estimators never build this matrix; prefer them for long series.

    Parameters
    ----------
    frequencies : array-like or "calendar", default=None
        The frequencies, in cycles per unit of time. None takes the grid below. "calendar" takes
        the candidates of ``expected_frequencies="calendar"``, and needs dates. If these have a
        time zone, the columns follow its wall clock.
    f_min, f_max, resolution : float, default=None
        The grid, with the same defaults as the estimators have for real y. The first two also
        bound "calendar".
    epoch : number, date or "center", default=None
        Origin of the phases. None is 0, or 1970-01-01 UTC for dates.
    time_column : int or str, default=0
        Position or name of the column of X that holds time, or "index" for a pandas index. If
        column 0 holds no dates and exactly one other column does, that one is time.
    time_unit : str, default="D"
        The unit that dates and durations are converted to.
    nan_policy : {"raise", "omit"}, default="raise"
        With "omit", `fit` ignores the rows with NaN, NaT or a missing label, and `transform`
        fills them with NaN.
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
        nan_policy: str = "raise",
        max_bytes: float = 2e9,
    ) -> None:
        self.frequencies = frequencies
        self.f_min = f_min
        self.f_max = f_max
        self.resolution = resolution
        self.epoch = epoch
        self.time_column = time_column
        self.time_unit = time_unit
        self.nan_policy = nan_policy
        self.max_bytes = max_bytes

    def fit(self, X: Any, y: Any = None) -> "FourierDictionaryTransformer":
        """Choose the frequencies from the times in X; y is ignored."""
        check_number("max_bytes", self.max_bytes, above=0)
        check_option("nan_policy", self.nan_policy, NAN_POLICIES)
        table, layout = read_first_table(self, X, y, self.time_column)
        samples = read_samples(table, layout, None, None, self.nan_policy, needs_y=False)
        series = make_series(samples, self.time_unit, self.epoch)
        if self.frequencies is None:
            band = make_band(series.t, self.f_min, self.f_max, self.resolution)
            self._refuse_huge_output(table.n_rows, 2 * band.size + samples.n_covariates)
            band.warn_of_aliases()
            frequencies = band.frequencies()
        elif isinstance(self.frequencies, str):
            frequencies = self._calendar(series)
            warn_of_a_lost_clock(self.frequencies, samples.times, "frequencies")
        else:
            frequencies = self._read_frequencies()
        series.warn_if_times_are_coarse(frequencies.max())
        self._layout, self._axis = asdict(samples.layout), series.axis.to_plain()
        self.frequencies_, self.epoch_ = frequencies, series.axis.shown_epoch()
        self._follows_clock = isinstance(self.frequencies, str) and series.axis.kind == AWARE
        return self

    def transform(self, X: Any) -> Array:
        """Return the (n_samples, 2 * n_frequencies + n_other_columns) design."""
        check_is_fitted(self, "frequencies_")
        layout = Layout(**self._layout)
        inputs = read_inputs(read_later_table(self, X, layout), layout, self.nan_policy)
        times = inputs.times
        assert times is not None
        self._refuse_huge_output(inputs.n_rows, 2 * len(self.frequencies_) + inputs.n_covariates)
        axis, n_atoms = TimeAxis.from_plain(self._axis), 2 * len(self.frequencies_)
        t = axis.centered(times)
        t = t + axis.clock_shift(t) if self._follows_clock else t
        turn = np.exp(2j * np.pi * axis.turns_since_epoch(self.frequencies_))
        design = np.empty((len(t), n_atoms + inputs.n_covariates))
        design[:, n_atoms:] = with_indicators(inputs.features, layout.label_counts)
        for rows in row_blocks(len(t), len(turn)):
            for part in row_blocks(len(turn), 512):
                block = cisoids(t[rows], self.frequencies_[part]) * turn[part]
                design[rows, :n_atoms][:, 2 * part.start : 2 * part.stop] = block.view(float)
        return inputs.spread(design)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``cos_<f>`` and ``sin_<f>`` for each frequency, then the other columns' names."""
        check_is_fitted(self, "frequencies_")
        names = input_names(self, input_features)
        atoms = [f"{part}_{each:.12g}" for each in self.frequencies_ for part in ("cos", "sin")]
        layout = Layout(**self._layout)
        others = [names[at] for at in layout.numeric_positions(len(names))]
        labels = [f"{names[at]}_{label}" for at, own in layout.labels.items() for label in own]
        return np.array(atoms + others + labels, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"nan_policy": "raise", "_follows_clock": False, **state}
        if "_time_position" in state:  # up to format 3
            state["_layout"] = asdict(Layout(state.pop("_time_position"), units={}))
        super().__setstate__(state)

    def _calendar(self, series: Series) -> Array:
        check_option("frequencies", self.frequencies, ["calendar"])
        if self.resolution is not None:
            raise ValueError("frequencies='calendar' has no grid; leave resolution at None.")
        band = make_band(series.t, self.f_min, self.f_max, None)
        frequencies = np.sort(calendar_candidates(series, band, "frequencies")[0])
        if len(frequencies) == 0:
            raise ValueError(
                f"frequencies='calendar' finds no rhythm between f_min={band.low:.6g} and "
                f"f_max={band.high:.6g}. The dates must span a whole day, week or year, and sample "
                "it at least twice. Pass more dates, widen the band, or list the frequencies."
            )
        return frequencies

    def _read_frequencies(self) -> Array:
        if any(value is not None for value in (self.f_min, self.f_max, self.resolution)):
            raise ValueError("Set either frequencies, or f_min, f_max and resolution; not both.")
        frequencies = read_number_list("frequencies", self.frequencies)
        if len(np.unique(frequencies[frequencies > 0])) != max(len(frequencies), 1):
            raise ValueError(
                f"frequencies must be one or more distinct positive numbers; got {frequencies}."
            )
        return frequencies

    def _refuse_huge_output(self, n_rows: int, n_columns: int) -> None:
        if 8 * n_rows * n_columns > self.max_bytes:
            raise ValueError(
                f"The design would be {n_rows} × {n_columns} and take "
                f"{8e-9 * n_rows * n_columns:.3g} GB of memory, above max_bytes="
                f"{self.max_bytes:g}. Narrow the band, raise resolution or max_bytes, or give the "
                "times straight to an estimator such as SparSpec, which never builds this matrix."
            )
