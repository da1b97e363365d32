"""Fitting one estimator to many series."""

from collections.abc import Iterable, Sized
from typing import Any

from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from ._input.parameters import check_option
from ._warnings import Collected, collect_warnings, warn


def fit_many(
    estimator: Any,
    series: Iterable[tuple],
    n_jobs: int | None = None,
    verbose: bool = False,
    on_error: str = "raise",
) -> list[Any]:
    """Fit a clone of an estimator to each of many series, in parallel through joblib.

    This package's warnings are repeated in the caller, with the position of their series.

    Parameters
    ----------
    estimator : estimator
        It is cloned, never fitted itself.
    series : iterable of tuples
        Each is ``(X, y)`` or ``(X, y, sample_weight)``, of any length. A generator is consumed
        only as fast as the workers need it.
    n_jobs : int, default=None
        The number of workers; -1 is all cores. None is 1, unless `joblib.parallel_config` says
        otherwise.
    verbose : bool, default=False
        Show a progress bar.
    on_error : {"raise", "return"}, default="raise"
        With "return", a series that fails yields its exception in place of an estimator.

    Returns
    -------
    fitted : list
        In the order of `series`.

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
    calls = (
        delayed(_fit_one)(template, item, position, on_error)
        for position, item in enumerate(series)
    )
    total = len(series) if isinstance(series, Sized) else None
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # some back ends, such as multiprocessing, return only lists
        parallel = Parallel(n_jobs)
    fitted: list[Any] = []
    for result, caught in tqdm(parallel(calls), total=total, unit=" series", disable=not verbose):
        for message, category in caught:
            warn(f"Series {len(fitted)}: {message}", category)
        fitted.append(result)
    return fitted


def _fit_one(estimator: Any, item: Any, position: int, on_error: str) -> tuple[Any, Collected]:
    with collect_warnings() as caught:
        try:
            result = _fit(clone(estimator), item)
        except Exception as error:
            if hasattr(error, "add_note"):  # from Python 3.11
                error.add_note(f"This is about series {position}.")
            if on_error == "raise":
                raise
            result = error.with_traceback(None)  # its frames would keep the data alive
    return result, caught


def _fit(estimator: Any, item: Any) -> Any:
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        raise ValueError(
            f"Each item of series must be (X, y) or (X, y, sample_weight); got a "
            f"{type(item).__name__}. For a single series, call fit."
        )
    X, y, *rest = item
    if rest and rest[0] is not None:
        return estimator.fit(X, y, sample_weight=rest[0])
    return estimator.fit(X, y)
