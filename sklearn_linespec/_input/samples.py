"""X, y and sample_weight read together: checked, with unused rows dropped."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array
from .column import Column
from .columns import read_column, read_numbers
from .labels import LabelColumn, read_labels
from .layout import Layout
from .tables import Table
from .units import in_fitted_unit, unit_text, weights_for

NAN_POLICIES = ["raise", "omit"]


@dataclass(frozen=True)
class Inputs:
    """The rows of X that count, in the caller's order."""

    rows: Array  # positions in the caller's arrays
    n_rows: int  # of those arrays
    layout: Layout
    times: Column | None
    features: Array  # the other numeric columns of X, then the codes of each column of labels

    @property
    def n_covariates(self) -> int:
        """With one for each label."""
        return self.features.shape[1] + sum(count - 1 for count in self.layout.label_counts)

    def spread(self, values: Array) -> Array:
        """Values for these rows among all the caller's, with NaN in the others."""
        if len(self.rows) == self.n_rows:
            return values
        result = np.full((self.n_rows, *values.shape[1:]), np.nan, values.dtype)
        result[self.rows] = values
        return result


@dataclass(frozen=True)
class Samples(Inputs):
    """Finite, unmasked and of positive weight."""

    y: Array  # (n, n_targets); no columns when there is no y
    weight: Array  # mean 1
    mean_weight: float  # as passed
    y_is_flat: bool


def read_inputs(table: Table, layout: Layout, nan_policy: str) -> Inputs:
    """Read an X in which every row needs an answer, if only NaN."""
    parts = _Parts.of(table, layout)
    if parts.masked.any():
        raise ValueError(
            f"X has {parts.masked.sum()} masked row(s), for which nothing can be computed. Drop "
            "them first, as with X.compressed()."
        )
    is_used = ~parts.missing() if nan_policy == "omit" else np.ones(table.n_rows, bool)
    return parts.inputs(is_used, nan_policy)


def read_samples(
    table: Table,
    layout: Layout,
    y: Any,
    sample_weight: Any,
    nan_policy: str | None,
    *,
    needs_y: bool = True,
) -> Samples:
    """Check the three arguments against each other. `nan_policy` is None where there is none."""
    parts, n_rows = _Parts.of(table, layout), table.n_rows
    targets = _read_targets(y, n_rows, layout) if needs_y else Column.of(np.empty((n_rows, 0)))
    values = targets.values.reshape(n_rows, -1)
    is_dropped = parts.masked | targets.masked.reshape(values.shape).any(axis=1)
    if nan_policy == "omit":
        is_dropped |= parts.missing() | np.isnan(values).any(axis=1)
    weight = _read_weight(sample_weight, is_dropped, targets.unit, nan_policy)
    inputs = parts.inputs(weight > 0, nan_policy)
    if len(inputs.rows) < n_rows:
        values, weight = values[inputs.rows], weight[inputs.rows]
    _require_finite("y", values, nan_policy)
    if layout.units is None and targets.unit is not None:
        units = {**(inputs.layout.units or {}), "y": unit_text(targets.unit)}
        inputs = replace(inputs, layout=replace(inputs.layout, units=units))
    largest = float(weight.max())
    weight /= largest  # so that the mean cannot overflow
    mean = float(weight.mean())
    return Samples(
        **vars(inputs),
        y=values,
        weight=weight / mean,
        mean_weight=mean * largest,
        y_is_flat=targets.values.ndim == 1 or not needs_y,
    )


@dataclass(frozen=True)
class _Parts:
    """All the rows of X, by kind of column."""

    table: Table
    layout: Layout
    times: Column | None
    features: Array
    labelled: dict[int, LabelColumn]
    masked: Array

    @classmethod
    def of(cls, table: Table, layout: Layout) -> "_Parts":
        at_time, times, columns = layout.time_position, None, table.columns
        if at_time is not None:
            times = read_column(table.name_of(at_time), columns[at_time])
        labelled = {
            at: read_labels(table, at, at == layout.channel_position) for at in layout.labels
        }
        others = layout.numeric_positions(len(columns))
        if type(columns) in (np.ndarray, np.ma.MaskedArray) and others:
            numbers = {others[0]: read_numbers(table.name, columns[others])}
        else:
            numbers = {at: read_numbers(table.name_of(at), columns[at]) for at in others}
        if layout.units is None:
            units = {at: unit_text(own.unit) for at, own in numbers.items() if own.unit is not None}
            layout = replace(layout, units=units)
        else:
            numbers = {
                at: in_fitted_unit(table.name_of(at), own, layout.units.get(at))
                for at, own in numbers.items()
            }
        if at_time is None and layout.units:
            raise ValueError("X carries units, which a precomputed design would lose. Drop them.")
        nothing = np.empty((0, table.n_rows))
        features = np.vstack([nothing, *(own.values for own in numbers.values())]).T
        if np.iscomplexobj(features) or (times is not None and np.iscomplexobj(times.values)):
            raise ValueError("Complex data not supported in X; only y may be complex.")
        every: list[Any] = [*numbers.values(), *labelled.values(), *([times] if times else [])]
        masked = np.vstack([own.masked for own in every]).any(axis=0)
        return cls(table, layout, times, features, labelled, np.asarray(masked))

    def missing(self) -> Array:
        """The rows with NaN, NaT or no label."""
        masks = [np.isnan(self.features).any(axis=1)]
        masks += [column.missing() for column in self.labelled.values()]
        return np.any(masks + ([np.isnan(self.times.with_nan)] if self.times else []), axis=0)

    def inputs(self, is_used: Array, nan_policy: str | None) -> Inputs:
        rows, name = np.flatnonzero(is_used), self.table.name
        times, features = self.times, self.features
        if len(rows) == 0:
            causes = "is masked, has a missing value," if nan_policy == "omit" else "is masked"
            raise ValueError(
                f"No sample is left: every row {causes} or has a sample_weight of zero. At least "
                "one weight must be a non-zero number, and no column may be empty."
            )
        if len(rows) < len(is_used):
            times, features = times and times.take(rows), features[rows]
        if times is not None:
            _require_finite(name, times.with_nan, nan_policy, " among its times")
        if not np.isfinite(features).all():
            raise _not_finite(name, features, nan_policy, self._where_not_finite(features))
        labels = {
            at: own or self.labelled[at].distinct(rows) for at, own in self.layout.labels.items()
        }
        codes = [self.labelled[at].codes(rows, own) for at, own in labels.items()]
        features = np.column_stack([features, *codes]) if codes else features
        return Inputs(rows, len(is_used), replace(self.layout, labels=labels), times, features)

    def _where_not_finite(self, features: Array) -> str:
        if (names := self.table.names) is None:
            return ""
        numeric = [names[at] for at in self.layout.numeric_positions(len(names))]
        finite = np.isfinite(features)
        spoiled = [numeric[at] for at in np.flatnonzero(~finite.all(axis=0))]
        empty = [numeric[at] for at in np.flatnonzero(~finite.any(axis=0))]
        remark = f", of which {empty[:5]} hold nothing and can go" if empty else ""
        return f", in the column(s) {spoiled[:5]}{remark}"


def _read_targets(y: Any, n_rows: int, layout: Layout) -> Column:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    targets = read_numbers("y", y)
    if targets.values.ndim not in (1, 2) or targets.values.shape[1:] == (0,):
        raise ValueError(f"y has shape {targets.values.shape}. Pass (n,) or (n, n_targets).")
    _require_length("y", targets.values, n_rows)
    return targets if layout.units is None else in_fitted_unit("y", targets, layout.units.get("y"))


def _read_weight(
    sample_weight: Any, is_dropped: Array, y_unit: Any, nan_policy: str | None
) -> Array:
    n_rows = len(is_dropped)
    if sample_weight is None or isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, 1.0 if sample_weight is None else sample_weight)
    column = read_numbers("sample_weight", sample_weight)
    weight = weights_for(column, y_unit)
    if weight.ndim != 1 or np.iscomplexobj(weight):
        raise ValueError(
            f"sample_weight must hold one real number per row; got {weight.dtype} of shape "
            f"{weight.shape}."
        )
    _require_length("sample_weight", weight, n_rows)
    weight[column.masked | is_dropped | (np.isnan(weight) & (nan_policy == "omit"))] = 0.0
    _require_finite("sample_weight", weight, nan_policy)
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


def _require_finite(name: str, values: Array, nan_policy: str | None, where: str = "") -> None:
    if not np.isfinite(values).all():
        raise _not_finite(name, values, nan_policy, where)


def _not_finite(name: str, values: Array, nan_policy: str | None, where: str) -> ValueError:
    if values.dtype.kind in "Mm":
        counts = {"NaT": np.isnat(values).sum()}
    else:
        counts = {"NaN": np.isnan(values).sum(), "infinity": np.isinf(values).sum()}
    found = " and ".join(f"{count} {what}" for what, count in counts.items() if count)
    message = (
        f"{name} contains {found} value(s){where}. Drop those rows from every argument "
        f"(keep = np.isfinite({name}), or DataFrame.dropna()), or give them a sample_weight of 0."
    )
    if nan_policy == "raise" and np.isnan(values).any():
        message += " nan_policy='omit' drops the rows with missing values for you."
    return ValueError(message)
