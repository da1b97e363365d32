"""Many fitted estimators as one table, with a row per series."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from ._batch import FittedById, shown_id
from ._estimators.base import LineSpectrumEstimator

_COLUMNS = (
    "frequency",
    "period",
    "period_error",
    "amplitude",
    "decay_rate",
    "n_harmonics",
    "snr",
    "false_alarm",
    "p_value",
    "flag",
    "alias_period",
    "n_families",
    "n_lines",
    "n_outliers",
    "noise_std",
    "error",
)
_OPTIONAL_COLUMNS = ("decay_rate", "p_value")
_SPLIT_COLUMNS = ("amplitude", "noise_std")  # by channel and by target


def summarize(fitted: Mapping[Any, Any] | Iterable[Any]) -> Any:
    """Tabulate the result of `fit_many`, with a row per series. This needs pandas.

    Parameters
    ----------
    fitted : dict or list
        Estimators of this package fitted on times, pipelines or searches that end in one, or the
        exceptions that ``on_error="return"`` gives.

    Returns
    -------
    summary : pandas.DataFrame
        Indexed by the series' ids or positions.

        - `frequency`, `period`, `period_error`, `alias_period` and `n_harmonics` describe the
          strongest family, and `amplitude`, `snr`, `false_alarm` and `flag` its strongest line,
          as does `decay_rate` with ``decay=True``. They are NaN for a series without lines.
        - `p_value` is there with a list of `expected_frequencies` or `known_frequencies`, for every
          series, with a line or without. It is that of the frequency; of several, the lowest times
          their number. `scipy.stats.false_discovery_control` takes it as it is.
        - `n_families`, `n_lines`, `n_outliers` and `noise_std` describe the whole fit.
        - `error` is empty, or the message of a series that failed, whose numbers are then NaN.
        - `warnings` has a line for each of this package's warnings. Only the dict that
          `fit_many` returns knows them, so a list or another dict gives no such column.

        Values per channel or target have a column each, such as `amplitude_g` or `noise_std_0`.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec, fit_many, summarize
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> series = {"a": make_line_spectrum(n_lines=2, random_state=0)}
    >>> summarize(fit_many(SparSpec(), series))["n_lines"].to_dict()
    {'a': 2}
    """
    try:
        import pandas
    except ImportError as error:
        raise ImportError("summarize needs pandas: pip install pandas.") from error
    if hasattr(fitted, "fit") or not isinstance(fitted, Iterable):
        raise ValueError(
            f"fitted must be the dict or the list that fit_many returns; got a "
            f"{type(fitted).__name__}. For one estimator, pass [estimator]."
        )
    by_id = fitted if isinstance(fitted, Mapping) else dict(enumerate(fitted))
    rows = [_row(series_id, result) for series_id, result in by_id.items()]

    ids, id_names = list(by_id), by_id.id_names if isinstance(by_id, FittedById) else ["series"]
    if len(id_names) > 1:
        index = pandas.MultiIndex.from_tuples(ids, names=id_names)
    else:
        index = pandas.Index(ids, name=id_names[0], tupleize_cols=False)
    summary = pandas.DataFrame(rows, index=index, columns=_headings(rows))
    # These hold text, even where every series lacks it.
    summary = summary.astype({"flag": object, "error": object})
    if isinstance(by_id, FittedById):
        summary["warnings"] = ["\n".join(by_id.warnings_of(series_id)) for series_id in ids]
    return summary


def _row(series_id: Any, result: Any) -> dict[str, Any]:
    if isinstance(result, Exception):
        return {"error": str(result) or type(result).__name__}
    model = _line_estimator(series_id, result)
    return {
        **_strongest_family(model),
        **_test_of_listed(model),
        "n_families": len(model.fundamentals_),
        "n_lines": model.n_lines_,
        "n_outliers": int(model.outliers_.sum()),
        **_split(model, "noise_std", model.noise_std_),
        "error": "",
    }


def _line_estimator(series_id: Any, model: Any) -> Any:
    if isinstance(model, Pipeline):
        return _line_estimator(series_id, model[-1])
    if hasattr(model, "best_estimator_"):
        return _line_estimator(series_id, model.best_estimator_)
    if not (isinstance(model, LineSpectrumEstimator) and hasattr(model, "lines_")):
        raise ValueError(
            f"fitted holds a {type(model).__name__} without a table of lines for series "
            f"{shown_id(series_id)}. Pass this package's estimators, fitted on times with "
            "dictionary='fourier', or pipelines or searches (with refit=True) that end in one."
        )
    return model


def _strongest_family(model: Any) -> dict[str, Any]:
    lines = model.lines_
    decay = {"decay_rate": np.nan} if model.decay else {}
    if len(lines) == 0:
        return decay | _split(model, "amplitude", np.full(lines.amplitude.shape[1:], np.nan))
    members = np.flatnonzero(lines.family == 0)
    strongest = members[0]
    harmonic = lines.harmonic[strongest]  # the fundamental may have no row of its own
    with np.errstate(divide="ignore"):  # complex y can have a line at zero
        period, alias_period = 1 / model.fundamentals_[0], harmonic / lines.alias[strongest]
    return {
        "frequency": model.fundamentals_[0],
        "period": period,
        "period_error": lines.period_error[strongest] * harmonic,
        **_split(model, "amplitude", lines.amplitude[strongest]),
        **dict.fromkeys(decay, lines.decay_rate[strongest]),
        "n_harmonics": len(members),
        "snr": lines.snr[strongest],
        "false_alarm": lines.false_alarm[strongest],
        "flag": str(lines.flag[strongest]),
        "alias_period": alias_period,
    }


def _test_of_listed(model: Any) -> dict[str, float]:
    lists = model.expected_frequencies, model.known_frequencies
    listed = [np.ravel(each) for each in lists if not (each is None or isinstance(each, str))]
    if not listed or len(frequencies := np.unique(np.concatenate(listed))) == 0:
        return {}
    lines, candidates = model.lines_, model._near_misses
    # A line that was set free, or that wanders, still answers for a frequency within its peak.
    reach = np.maximum(lines.width / 2, 0.5 / model._model.span)
    is_near = (np.abs(lines.frequency - frequencies[:, None]) <= reach).any(axis=0)
    chances = np.append(lines.p_value[is_near], candidates.p_value[candidates.frequency_error == 0])
    return {"p_value": min(chances.min(initial=1.0) * len(frequencies), 1.0)}


def _split(model: Any, name: str, values: Any) -> dict[str, float]:
    """A cell for each value, whose axes are the last ones of an amplitude: channels, targets."""
    axes = [range(size) for size in model.lines_.amplitude.shape[1:]]
    if hasattr(model, "channels_"):
        axes[0] = model.channels_
    labels = product(*axes[len(axes) - np.ndim(values) :])
    headings = ("_".join([name, *map(str, label)]) for label in labels)
    return dict(zip(headings, np.ravel(values), strict=True))


def _headings(rows: list[dict[str, Any]]) -> list[str]:
    present = dict.fromkeys(heading for row in rows for heading in row)
    headings = []
    for name in _COLUMNS:
        parts = [each for each in present if name in _SPLIT_COLUMNS and each.startswith(name)]
        headings += parts or [name] * (name not in _OPTIONAL_COLUMNS or name in present)
    return headings
