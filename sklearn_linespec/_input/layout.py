"""What each column of X is for, as `fit` found it and as later calls must match it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._typing import Array
from .labels import find_channel_column, find_label_columns
from .tables import Table, library_of, read_table
from .time_column import find_time_column, holds_dates, warn_of_split_time

INDEX = "index"


@dataclass(frozen=True)
class Layout:
    """Columns go by position. An index that is time counts as a column after the last."""

    time_position: int | None = None  # None when X is a precomputed design
    labels: dict[int, Any] = field(default_factory=dict)  # None for labels not yet read
    # Those of astropy quantities among the other columns, and under "y". None before `fit`.
    units: dict[Any, str] | None = None
    channel_position: int | None = None  # one of the columns of labels

    @property
    def channels(self) -> tuple:
        return () if self.channel_position is None else tuple(self.labels[self.channel_position])

    @property
    def label_counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))

    def channel_of(self, features: Array) -> Array:
        """Of each row; without channels, all are in one."""
        if self.channel_position is None:
            return np.zeros(len(features), int)
        return features[
            :, list(self.labels).index(self.channel_position) - len(self.labels)
        ].astype(int)

    def numeric_positions(self, n_columns: int) -> list[int]:
        """The columns that are neither time nor labels."""
        return [at for at in range(n_columns) if at != self.time_position and at not in self.labels]


def read_first_table(
    estimator: Any,
    X: Any,
    y: Any,
    time_column: Any,
    has_times: bool = True,
    channel_column: Any = None,
) -> tuple[Table, Layout]:
    """Forget the last fit, and record the columns of X."""
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        del vars(estimator)[name]
    uses_index = has_times and wants_index(time_column)
    table = read_table(X, may_have_no_column=uses_index)
    if uses_index and table.is_flat and table.index is not None and X.equals(y):
        table = replace(table, columns=[])  # fit(series, series)
    _check_names(estimator, X, table, reset=True)
    if not has_times:
        return table, Layout()
    channel = find_channel_column(table, channel_column)
    table, position = locate_time(table, X, time_column, channel)
    warn_of_split_time(table, position)
    if channel == position:
        raise ValueError(
            f"channel_column={channel_column!r} is {table.name_of(position)}, which is taken for "
            "time. Pass the times beside it, and point time_column at them."
        )
    labels = find_label_columns(table, position, channel)
    return table, Layout(position, labels, channel_position=channel)


def wants_index(time_column: Any) -> bool:
    return isinstance(time_column, str) and time_column == INDEX


def locate_time(
    table: Table, X: Any, time_column: Any, channel: int | None = None
) -> tuple[Table, int]:
    """The table, with its index as a column if that is time, and the position of time."""
    if not wants_index(time_column) or INDEX in (table.names or ()):
        return table, find_time_column(table, time_column, channel)
    is_bare = table.is_flat and table.index is None
    if not (is_bare and (library_of(X) == "pandas" or holds_dates(X))):
        table = _with_index(table)
    return table, len(table.columns) - 1


def input_names(transformer: Any, input_features: Any) -> list[Any]:
    """The names of X's columns, checked as `get_feature_names_out` has to."""
    seen = getattr(transformer, "feature_names_in_", None)
    names = seen if input_features is None else list(input_features)
    if names is None:
        names = [f"x{position}" for position in range(transformer.n_features_in_)]
    if seen is not None and not np.array_equal(names, seen):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(names) != transformer.n_features_in_:
        raise ValueError(
            f"input_features should have length equal to the number of features "
            f"({transformer.n_features_in_}); got {len(names)}."
        )
    return list(names)


def read_later_table(estimator: Any, X: Any, layout: Layout) -> Table:
    """Read an X that must have the columns that were fitted."""
    uses_index = layout.time_position == estimator.n_features_in_
    table = read_table(X, may_have_no_column=uses_index)
    if uses_index and table.is_flat and estimator.n_features_in_ == 0:
        is_time = table.index is None or holds_dates(X)
        return table if is_time else _with_index(replace(table, columns=[]))
    _check_names(estimator, X, table, reset=False)
    return _with_index(table) if uses_index else table


def _with_index(table: Table) -> Table:
    if (index := table.index) is None:
        raise ValueError(
            "time_column='index' needs a pandas DataFrame or Series, but X has no index. Pass the "
            "times as X; or, in a pipeline, keep the index with set_output(transform='pandas')."
        )
    if index.nlevels > 1:
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        dated = [level for level in levels if holds_dates(level)]
        if len(dated) != 1 or any(own.nunique() > 1 for own in levels if own is not dated[0]):
            raise ValueError(
                f"time_column='index', but the index has the levels {list(index.names)}. Use "
                "X.reset_index(), name the column that is time, and keep any that holds labels."
            )
        index = dated[0]
    names = [*(table.names or range(len(table.columns))), INDEX]
    return replace(table, columns=[*table.columns, index], names=names, is_flat=False)


def _check_names(estimator: Any, X: Any, table: Table, *, reset: bool) -> None:
    n_columns = len(table.columns)
    if table.names is not None and (table.index is None or n_columns == 0):
        _check_names_of_foreign_table(estimator, table.names, reset)
    elif not table.is_flat:
        shaped = np.empty((0, n_columns)) if table.names is None else X
        validate_data(estimator, shaped, skip_check_array=True, reset=reset)
    elif reset:
        estimator.n_features_in_ = n_columns
    elif estimator.n_features_in_ != 1:
        raise ValueError(
            f"X is one-dimensional, but {type(estimator).__name__} was fitted on "
            f"{estimator.n_features_in_} columns. Reshape your data to have the same columns as "
            "in fit, with any channels, labels and covariates beside the times."
        )


def _check_names_of_foreign_table(estimator: Any, names: list[Any], reset: bool) -> None:
    """For tables other than pandas', which not every scikit-learn release recognises."""
    if reset:
        estimator.n_features_in_, estimator.feature_names_in_ = len(names), np.array(names, object)
    fitted = list(getattr(estimator, "feature_names_in_", names))
    if names != fitted or len(names) != estimator.n_features_in_:
        raise ValueError(
            f"X has the columns {names}, which are not the {estimator.n_features_in_} that were "
            "fitted. Pass the same columns in the same order."
        )
