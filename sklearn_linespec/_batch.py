"""Fitting one estimator to many series."""

import pickle
from collections.abc import Iterable, Mapping, Sized
from typing import Any

from joblib.parallel import effective_n_jobs, get_active_backend
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ._input.parameters import check_option
from ._long_table import Rows, is_table, read_long_table
from ._warnings import Collected, collect_warnings, warn

_Outcome = tuple[Any, list[str]]  # an estimator or an exception, and its warnings
_BATCHES_PER_WORKER, _LARGEST_BATCH = 8, 64


class FittedById(dict[Any, Any]):
    """A dict that also tells `summarize` what the ids are called, and what each fit warned of."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.id_names: list[Any] = ["series"]
        self.outcomes: dict[Any, _Outcome] = {}

    def warnings_of(self, series_id: Any) -> list[str]:
        """No warnings are known of an estimator that the caller has put in since."""
        result, messages = self.outcomes.get(series_id, (None, []))
        return messages if result is self[series_id] else []


def fit_many(
    estimator: Any,
    series: Any,
    n_jobs: int | None = None,
    verbose: bool = False,
    on_error: str = "raise",
    *,
    by: Any = None,
    X: Any = None,
    y: Any = None,
    sample_weight: Any = None,
    error: Any = None,
) -> Any:
    """Fit a clone of an estimator to each of many series, in parallel through joblib.

    This package's warnings are repeated in the caller, with the id or the position of their
    series. `summarize` makes one table of the result.

    Parameters
    ----------
    estimator : estimator
        It is cloned, never fitted itself.
    series : table, iterable of tuples, or mapping from id to tuple
        With `by`, a pandas, polars, Arrow or astropy table with a row per sample, in any order.
        Otherwise each series is ``(X, y)`` or ``(X, y, sample_weight)``, of any length. A
        generator is consumed only as fast as the workers need it.
    n_jobs : int, default=None
        The number of workers; -1 is all cores. None is 1, unless `joblib.parallel_config` says
        otherwise.
    verbose : bool, default=False
        Show a progress bar.
    on_error : {"raise", "return"}, default="raise"
        With "return", a series that fails yields its exception in place of an estimator.
    by : str or list of str, default=None
        The column, or the level of a pandas index, that holds the series ids. With several, an
        id is a tuple.
    X : str or list of str, default=None
        The columns that the estimator gets as X, under their names. None is every column that no
        other argument names, provided that these are only time and labels.
    y : str or list of str, default=None
        The column of values, or one for each target. Required with `by`.
    sample_weight : str, default=None
        The column of weights.
    error : str, default=None
        In place of `sample_weight`, the column of error bars. The weights are ``error**-2``.

    Returns
    -------
    fitted : dict or list
        For a table or a mapping, a dict from id to estimator, in order of first appearance.
        Otherwise a list in the order of `series`.

    Examples
    --------
    >>> from sklearn_linespec import SparSpec, fit_many
    >>> from sklearn_linespec.datasets import make_line_spectrum
    >>> series = [make_line_spectrum(n_lines=count, random_state=0) for count in (1, 2)]
    >>> [model.n_lines_ for model in fit_many(SparSpec(), series)]
    [1, 2]
    """
    check_option("on_error", on_error, ["raise", "return"])
    template = clone(estimator)
    columns = {"X": X, "y": y, "sample_weight": sample_weight, "error": error}
    fitted = FittedById()
    if by is not None:
        table = read_long_table(series, template, by=by, **columns)
        fitted.id_names, ids, items = table.id_names, table.groups.ids, iter(table)
    else:
        _refuse_table_without_by(series, columns)
        if not isinstance(series, Mapping):
            outcomes = _fit_each(template, series, None, n_jobs, verbose, on_error)
            return [result for result, _ in outcomes]
        ids, items = list(series), iter(series.values())
    outcomes = _fit_each(template, items, ids, n_jobs, verbose, on_error)
    fitted.outcomes = dict(zip(ids, outcomes, strict=True))
    fitted.update((series_id, result) for series_id, (result, _) in fitted.outcomes.items())
    return fitted


def shown_id(series_id: Any) -> str:
    return repr(str(series_id)) if isinstance(series_id, str) else str(series_id)


def _refuse_table_without_by(series: Any, columns: dict[str, Any]) -> None:
    if is_table(series):
        raise ValueError(
            "series is a table, but by is not given. Name the column of series ids, as in "
            "fit_many(estimator, table, by='star', X='time', y='mag'). For one series, call fit."
        )
    if given := [argument for argument, value in columns.items() if value is not None]:
        raise ValueError(
            f"{given[0]} names a column of a table, but by is not given. Pass a table and by; or "
            f"leave out {given[0]}, and give each series as (X, y) or (X, y, sample_weight)."
        )
    if isinstance(series, Mapping) and series and not any(map(_is_item, series.values())):
        raise ValueError(
            "series is a mapping, but none of its values is (X, y) or (X, y, sample_weight). If "
            "they are columns, pass pandas.DataFrame(series) and name the column of ids in by."
        )


def _fit_each(
    template: Any,
    items: Iterable[Any],
    ids: list[Any] | None,
    n_jobs: int | None,
    verbose: bool,
    on_error: str,
) -> list[_Outcome]:
    """Without `ids`, series go by their positions."""

    def label(position: int) -> str:
        return shown_id(position if ids is None else ids[position])

    calls = (
        delayed(_fit_one)(template, item, label(position), on_error)
        for position, item in enumerate(items)
    )
    counted = items if ids is None else ids
    total = len(counted) if isinstance(counted, Sized) else None
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=_batch_size(total, n_jobs))
    except ValueError:  # some back ends, such as multiprocessing, return only lists
        parallel = Parallel(n_jobs)
    outcomes: list[_Outcome] = []
    for result, caught in tqdm(parallel(calls), total=total, unit=" series", disable=not verbose):
        for message, category in caught:
            warn(f"Series {label(len(outcomes))}: {message}", category)
        outcomes.append((result, [message for message, _ in caught]))
    return outcomes


def _batch_size(total: int | None, n_jobs: int | None) -> int | str:
    """On Dask, joblib takes the wait in the queue for work, and so makes batches far too small."""
    if total is None or "Dask" not in type(get_active_backend()[0]).__name__:
        return "auto"
    return min(1 + total // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs)), _LARGEST_BATCH)


def _fit_one(estimator: Any, item: Any, label: str, on_error: str) -> tuple[Any, Collected]:
    with collect_warnings() as caught:
        try:
            result = _fit(clone(estimator), item)
        except Exception as error:
            if hasattr(error, "add_note"):  # from Python 3.11
                error.add_note(f"This is about series {label}.")
            if on_error == "raise":
                raise
            result = _portable(error.with_traceback(None))  # its frames would keep the data alive
    return result, caught


def _portable(error: Exception) -> Exception:
    """An exception that cannot make the way back from a worker would end the whole batch."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        notes = getattr(error, "__notes__", [])
        return RuntimeError(" ".join([f"{type(error).__name__}: {error}", *notes]))
    return error


def _is_item(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) in (2, 3)


def _fit(estimator: Any, item: Any) -> Any:
    if isinstance(item, Rows):
        item = item.fit_arguments()
    if not _is_item(item):
        raise ValueError(
            f"Each item of series must be (X, y) or (X, y, sample_weight); got a "
            f"{type(item).__name__}. For a single series, call fit."
        )
    X, y, *rest = item
    if rest and rest[0] is not None:
        return estimator.fit(X, y, sample_weight=rest[0])
    return estimator.fit(X, y)
