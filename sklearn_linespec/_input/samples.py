"""X, y and sample_weight read together: checked, with unused rows dropped."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._typing import Array
from .columns import Column, Table, read_column, read_numbers, read_table
from .labels import LabelColumn, read_labels


@dataclass(frozen=True)
class Samples:
    """The rows that count: finite, unmasked and of positive weight, in the caller's order."""

    rows: Array  # positions in the caller's arrays
    n_rows: int  # of those arrays
    time_position: int | None  # None when X is a precomputed design
    times: Column | None
    features: Array  # the other numeric columns of X, then a 0/1 column for each of `labels`
    labels: dict[int, list[Any]]  # by position in X
    y: Array  # (n, n_targets); no columns when there is no y
    weight: Array  # mean 1
    mean_weight: float  # as passed
    y_is_flat: bool


def check_columns(estimator: Any, X: Any, *, reset: bool) -> Table:
    """Read X and verify its columns; on `reset`, forget the last fit and record them."""
    if reset:
        for name in [name for name in vars(estimator) if name.endswith("_")]:
            delattr(estimator, name)
    table = read_table(X)
    if table.names is not None and not (hasattr(X, "iloc") and hasattr(X, "shape")):
        _check_names_of_foreign_table(estimator, table.names, reset)
    elif not table.is_flat:
        shaped = np.empty((0, len(table.columns))) if table.names is None else X
        validate_data(estimator, shaped, skip_check_array=True, reset=reset)
    elif reset:
        estimator.n_features_in_ = 1
    elif estimator.n_features_in_ != 1:
        raise ValueError(
            f"X is one-dimensional, but {type(estimator).__name__} was fitted on "
            f"{estimator.n_features_in_} columns. Reshape your data to have the same columns."
        )
    return table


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


def find_time_column(table: Table, time_column: Any) -> int:
    """Return the position of the time column, given as a position or a name."""
    n_columns = len(table.columns)
    if isinstance(time_column, str):
        if table.names is None:
            raise ValueError(
                f"time_column={time_column!r} is a name, but X has no column names. Pass a "
                "DataFrame, or give the column's position."
            )
        if time_column not in table.names:
            raise ValueError(f"time_column={time_column!r} is not among {table.names}.")
        return table.names.index(time_column)
    is_integer = isinstance(time_column, Integral) and not isinstance(time_column, bool)
    if not is_integer or not -n_columns <= time_column < n_columns:
        raise ValueError(
            f"time_column must be a column name or a position below {n_columns}, the number of "
            f"columns of X; got {time_column!r}."
        )
    return int(time_column) % n_columns


def read_inputs(
    table: Table, time_position: int | None, labels: dict[int, Any] | None = None
) -> tuple[Column | None, Array]:
    """Return the times and other columns of an X in which every row needs an answer."""
    times, features, labelled, masked = _split(table, time_position, labels or {})
    if masked.any():
        raise ValueError(
            f"X has {masked.sum()} masked row(s), for which nothing can be computed. Drop them "
            "first, as with X.compressed()."
        )
    _require_finite_inputs(table.name, times, features)
    return times, _with_indicators(features, labelled, np.arange(table.n_rows), labels or {})


def read_samples(
    table: Table,
    time_position: int | None,
    y: Any,
    sample_weight: Any,
    *,
    needs_y: bool = True,
    labels: dict[int, Any] | None = None,
) -> Samples:
    """Check the three arguments against each other and keep the rows that count.

    `labels` maps the positions of label columns to their labels, or to None if those are new.
    """
    times, features, labelled, masked = _split(table, time_position, labels or {})
    targets, y_is_flat = np.empty((table.n_rows, 0)), True
    if needs_y:
        targets, y_masked, y_is_flat = _read_targets(y, table.n_rows)
        masked = masked | y_masked
    weight = _read_weight(sample_weight, masked)
    rows = np.flatnonzero(weight)
    if len(rows) == 0:
        raise ValueError(
            "No sample is left: every row is masked or has a sample_weight of zero. At least "
            "one weight must be a non-zero number."
        )
    if len(rows) < table.n_rows:
        features, targets, weight = features[rows], targets[rows], weight[rows]
        times = times and replace(times, values=times.values[rows], masked=times.masked[rows])
    _require_finite_inputs(table.name, times, features)
    _require_finite("y", targets)
    labels = {at: own or labelled[at].distinct(rows) for at, own in (labels or {}).items()}
    features, largest = _with_indicators(features, labelled, rows, labels), float(weight.max())
    weight /= largest  # so that the mean cannot overflow
    mean = float(weight.mean())
    return Samples(
        rows,
        table.n_rows,
        time_position,
        times,
        features,
        labels,
        targets,
        weight / mean,
        mean * largest,
        y_is_flat,
    )


def _with_indicators(
    features: Array, labelled: dict[int, LabelColumn], rows: Array, labels: dict[int, Any]
) -> Array:
    indicators = [labelled[at].indicators(rows, own) for at, own in labels.items()]
    return np.hstack([features, *indicators]) if indicators else features


def _split(
    table: Table, time_position: int | None, labels: dict[int, Any]
) -> tuple[Column | None, Array, dict[int, LabelColumn], Array]:
    """The times, the numeric columns, the label columns, and the rows that any of them masks."""
    times = None if time_position is None else read_column(table.name, table.columns[time_position])
    labelled = {position: read_labels(table, position) for position in labels}
    others = [at for at in range(len(table.columns)) if at != time_position and at not in labels]
    if not others:
        parts = [(np.empty((0, table.n_rows)), np.zeros((0, table.n_rows), bool))]
    elif isinstance(table.columns, np.ndarray):
        parts = [read_numbers("X", table.columns[others])]
    else:
        parts = [read_numbers(table.name_of(at), table.columns[at]) for at in others]
    features = np.vstack([values for values, _ in parts]).T
    masks = [mask for _, mask in parts] + [column.masked for column in labelled.values()]
    masked = np.asarray(np.vstack(masks).any(axis=0))
    if np.iscomplexobj(features) or (times is not None and np.iscomplexobj(times.values)):
        raise ValueError("Complex data not supported in X; only y may be complex.")
    return times, features, labelled, masked if times is None else masked | times.masked


def _read_targets(y: Any, n_rows: int) -> tuple[Array, Array, bool]:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    targets, masked = read_numbers("y", y)
    if targets.ndim not in (1, 2) or targets.shape[1:] == (0,):
        raise ValueError(f"y has shape {targets.shape}. Pass (n,) or (n, n_targets).")
    _require_length("y", targets, n_rows)
    masked_rows = np.asarray(masked.reshape(n_rows, -1).any(axis=1))
    return targets.reshape(n_rows, -1), masked_rows, targets.ndim == 1


def _read_weight(sample_weight: Any, masked_rows: Array) -> Array:
    n_rows = len(masked_rows)
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, 1.0 if sample_weight is None else sample_weight)
    weight, masked = read_numbers("sample_weight", sample_weight)
    if weight.ndim != 1 or np.iscomplexobj(weight):
        raise ValueError(
            f"sample_weight must hold one real number per row; got {weight.dtype} of shape "
            f"{weight.shape}."
        )
    _require_length("sample_weight", weight, n_rows)
    weight[masked | masked_rows] = 0.0
    _require_finite("sample_weight", weight)
    if (weight < 0).any():
        raise ValueError(
            f"sample_weight has {(weight < 0).sum()} negative value(s). Weights are inverse "
            "variances, such as 1 / err**2; use 0 to drop a row."
        )
    return weight


def _require_length(name: str, values: Array, n_rows: int) -> None:
    if len(values) != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: their lengths are {n_rows} and "
            f"{len(values)}. Pass one value of {name} for each row of X."
        )


def _require_finite_inputs(name: str, times: Column | None, features: Array) -> None:
    if times is not None:
        _require_finite(name, times.values, " among its times")
    _require_finite(name, features)


def _require_finite(name: str, values: Array, where: str = "") -> None:
    if np.isfinite(values).all():
        return
    if values.dtype.kind in "Mm":
        counts = {"NaT": np.isnat(values).sum()}
    else:
        counts = {"NaN": np.isnan(values).sum(), "infinity": np.isinf(values).sum()}
    found = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
    raise ValueError(
        f"{name} contains {found} value(s){where}. Drop those rows from every argument "
        f"(keep = np.isfinite({name}), or DataFrame.dropna()), or give them a sample_weight of 0."
    )
