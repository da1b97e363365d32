"""Times to the periodic part and the main periods of a fit, for any downstream model."""

from dataclasses import asdict, replace
from importlib import import_module
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from ._dictionary.atoms import clocked_sinusoids
from ._estimators.base import LineSpectrumEstimator
from ._estimators.main_periods import main_periods
from ._estimators.sparspec import SparSpec
from ._input.columns import read_numbers
from ._input.layout import Layout, input_names, read_first_table, read_later_table
from ._input.tables import Table, library_of
from ._input.time_column import holds_dates
from ._typing import Array


class LineFeatures(TransformerMixin, BaseEstimator):
    """Replace the time column by features made of the lines in y.

    The output has ``periodic``, the sum of the fitted lines; then ``cos_<name>`` and ``sin_<name>``
    for each main period; then the other columns of X. With no line, ``periodic`` is zero and there
    is no period. Several targets give ``periodic_0``, ``periodic_1`` and so on, and a complex one
    a ``_real`` and an ``_imag`` column.

    The output is an array of floats. If X also holds labels or dates, these stay as they are: a
    pandas or polars frame then gives a frame, and anything else an array of objects.

    Parameters
    ----------
    estimator : estimator, default=None
        One of the five; None is ``SparSpec()``. Its `time_column` says where time is. A clone is
        fitted on the times and any `channel_column` alone, so the other columns may hold anything.

    Attributes
    ----------
    estimator_ : estimator
        The fitted clone.
    periods_ : dict
        The main periods by name, in units of time. With ``expected_frequencies="calendar"``,
        "day", "week" and "year" come first, each if a line depends on it. "line0", "line1" and so
        on are the other lines, strongest first, but for multiples of another, those flagged "slow"
        and those under a twentieth of the largest amplitude.

    Examples
    --------
    >>> from sklearn_linespec import LineFeatures, SparSpec
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> t, y = make_line_spectrum(frequencies=[0.2, 0.4], amplitudes=[2, 1], random_state=0)
    >>> features = LineFeatures(SparSpec(f_max=1)).fit(t, y)
    >>> features.get_feature_names_out()
    array(['periodic', 'cos_line0', 'sin_line0'], dtype=object)
    >>> round(features.periods_["line0"], 1)
    5.0
    """

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "LineFeatures":
        """Find the lines in y. The arguments are those of the estimator's `fit`."""
        estimator = self._estimator
        if not (isinstance(estimator, LineSpectrumEstimator) and estimator._has_times):
            raise ValueError(
                "estimator must be one of this package's five that fits times, such as SparSpec(); "
                f"got {estimator!r}. Put any search or pipeline around LineFeatures instead."
            )
        table, layout = read_first_table(
            self, X, y, estimator.time_column, channel_column=estimator.channel_column
        )
        channel_column = None if layout.channel_position is None else 1
        estimator = clone(estimator).set_params(time_column=0, channel_column=channel_column)
        estimator.fit(_for_estimator(table, layout), y, sample_weight)
        self._layout, self._frequencies = asdict(layout), main_periods(estimator)
        self.periods_ = {name: 1 / frequency for name, frequency in self._frequencies.items()}
        self.estimator_ = estimator
        return self

    def transform(self, X: Any) -> Any:
        """Return the features. At a training row, a wandering line follows only the other rows."""
        check_is_fitted(self, "estimator_")
        layout = Layout(**self._layout)
        table = read_later_table(self, X, layout)
        features = self._features(_for_estimator(table, layout))
        others = [at for at in range(len(table.columns)) if at != layout.time_position]
        columns = [*features.T]
        as_given = [at for at in others if at in layout.labels or holds_dates(table.columns[at])]
        columns += [table.columns[at] if at in as_given else _numbers(table, at) for at in others]
        if not as_given:
            return np.column_stack(columns)
        # scikit-learn would convert another container through one array of objects.
        wanted = vars(self).get("_sklearn_output_config", {}).get("transform")
        wanted = wanted or get_config()["transform_output"]
        library = library_of(X) if wanted == "default" else wanted
        if library in ("pandas", "polars"):
            if library != library_of(X):
                columns = [np.asarray(column) for column in columns]
            named = dict(zip(self.get_feature_names_out(), columns, strict=True))
            return import_module(library).DataFrame(named)
        return np.column_stack([np.asarray(column, object) for column in columns])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the output's columns."""
        check_is_fitted(self, "estimator_")
        model, position = self.estimator_._model, self._layout["time_position"]
        assert model is not None
        n_targets = model.coef.shape[2]
        targets = [f"_{each}" for each in range(n_targets)] if n_targets > 1 else [""]
        parts = ["_real", "_imag"] if model.is_complex else [""]
        own = [f"periodic{target}{part}" for target in targets for part in parts]
        own += [f"{part}_{name}" for name in self.periods_ for part in ("cos", "sin")]
        others = [
            name for at, name in enumerate(input_names(self, input_features)) if at != position
        ]
        if taken := sorted(set(own) & set(others)):
            raise ValueError(f"X has the column(s) {taken}, which LineFeatures makes. Rename them.")
        return np.array(own + others, dtype=object)

    def get_metadata_routing(self) -> Any:
        """Ask for `sample_weight` as the estimator does, unless `set_fit_request` has decided."""
        request = super().get_metadata_routing()
        if request.fit.requests.get("sample_weight") is None:
            alias = self._estimator.get_metadata_routing().fit.requests.get("sample_weight")
            request.fit.add_request(param="sample_weight", alias=alias)
        return request

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = getattr(self.estimator, "nan_policy", None) == "omit"
        return tags

    @property
    def _estimator(self) -> Any:
        return SparSpec() if self.estimator is None else self.estimator

    def _features(self, X: Any) -> Array:
        inputs = self.estimator_._read_inputs(X)
        model, t = self.estimator_._line_model(inputs.times, "transform")
        lines_alone = replace(model, baseline_coef=np.zeros_like(model.baseline_coef))
        if model.wandering:
            lines_alone = replace(
                lines_alone, wandering=replace(model.wandering, follows_trend=False)
            )
        periodic = lines_alone.steady_part(t, inputs.features)
        periodic = (periodic + lines_alone.held_out_wandering(t, inputs.features)).view(float)
        frequencies = np.array(list(self._frequencies.values()))
        on_clock = np.array([not name.startswith("line") for name in self._frequencies], bool)
        waves = clocked_sinusoids(t, model.clock_shift(t), frequencies, on_clock, is_complex=True)
        waves *= np.exp(2j * np.pi * model.axis.turns_since_epoch(frequencies))
        return inputs.spread(np.hstack([periodic, waves.view(float)]))


def _for_estimator(table: Table, layout: Layout) -> Any:
    """The times, with the channels beside them if there are any."""
    if layout.channel_position is None:
        return table.columns[layout.time_position]
    columns = [table.columns[at] for at in (layout.time_position, layout.channel_position)]
    return Table(columns, None, table.n_rows, is_flat=False)


def _numbers(table: Table, position: int) -> Array:
    column = read_numbers(table.name_of(position), table.columns[position])
    if np.iscomplexobj(column.values):
        raise ValueError("Complex data not supported in X; only y may be complex.")
    return np.where(column.masked, np.nan, column.values)
