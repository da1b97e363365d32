"""Loaders of the series that ship with the package."""

from importlib.resources import files
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._typing import Array

_JITTER = 2.5  # m/s; only in `sample_weight`, which programs may rely on


def _read(name: str) -> tuple[Array, str]:
    """The columns of a series as text, and its description."""
    folder = files(__package__) / "data"
    rows = (folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    columns = np.loadtxt(rows, delimiter=",", skiprows=1, dtype=str, unpack=True)
    return columns, (folder / f"{name}.txt").read_text(encoding="utf-8")


def _deliver(return_X_y: bool, **fields: Any) -> Any:
    return (fields["data"], fields["target"]) if return_X_y else Bunch(**fields)


def load_hd164922(*, return_X_y: bool = False) -> Any:
    """Load 401 radial velocities of HD 164922, a star with four planets.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    series : Bunch
        `data` (Julian date and two instrument indicators), `target` (m/s), its raw `error`,
        each row's `instrument`, `feature_names`, the published `periods` in days, and `DESCR`
        with the credit. Fit with weights of ``error**-2``; `sample_weight` has a fixed jitter of
        2.5 m/s added, for tools that cannot fit one.

    Examples
    --------
    >>> from sklearn_linespec.datasets import load_hd164922
    >>> load_hd164922().data.shape
    (401, 3)
    """
    (time, velocity, error, instrument), description = _read("hd164922")
    return _deliver(
        return_X_y,
        data=np.column_stack([time.astype(float), instrument == "a", instrument == "k"]),
        target=velocity.astype(float),
        sample_weight=1 / (error.astype(float) ** 2 + _JITTER**2),
        error=error.astype(float),
        instrument=instrument,
        feature_names=["time", "instrument_a", "instrument_k"],
        periods=np.array([1207.0, 75.74, 41.763, 12.458]),
        DESCR=description,
    )


def load_co2(*, return_X_y: bool = False) -> Any:
    """Load the weekly CO2 record of Mauna Loa, 1958 to 2001, with its gaps.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    series : Bunch
        `data` (one column: days since 1970), `dates` (the same as datetime64), `target` (ppm),
        `feature_names`, the expected `periods` in days, and `DESCR` with the credit.
    """
    (date, co2), description = _read("co2")
    dates = date.astype("datetime64[D]")
    return _deliver(
        return_X_y,
        data=dates.astype(float)[:, None],
        target=co2.astype(float),
        dates=dates,
        feature_names=["time"],
        periods=np.array([365.24, 182.62]),
        DESCR=description,
    )


def load_polar_motion(*, return_X_y: bool = False) -> Any:
    """Load the motion of the Earth's pole since 1962, a complex series.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    series : Bunch
        `data` (one column: modified Julian date), `target` (x − iy in arcseconds),
        `feature_names`, the published `periods` in days, and `DESCR` with the credit.
    """
    columns, description = _read("polar_motion")
    time, x, y = columns.astype(float)
    return _deliver(
        return_X_y,
        data=time[:, None],
        target=x - 1j * y,
        feature_names=["time"],
        periods=np.array([433.0, 365.25]),
        DESCR=description,
    )


def load_sunspots(*, return_X_y: bool = False) -> Any:
    """Load the yearly sunspot numbers from 1700 to 2008, whose cycle wanders.

    Parameters
    ----------
    return_X_y : bool, default=False
        Return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    series : Bunch
        `data` (one column: the year), `target` (the sunspot number), `feature_names`, the
        published `periods` in years, and `DESCR` with the credit.
    """
    columns, description = _read("sunspots")
    year, spots = columns.astype(float)
    return _deliver(
        return_X_y,
        data=year[:, None],
        target=spots,
        feature_names=["year"],
        periods=np.array([11.0]),
        DESCR=description,
    )
