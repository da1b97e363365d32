"""Bad input gets a message that names the cause."""

import datetime as dt
import tracemalloc

import astropy.units as u
import cftime
import numpy as np
import pandas as pd
import polars as pl
import pytest
from astropy.table import QTable

from sklearn_linespec import (
    GIST,
    SCSA,
    FourierDictionaryTransformer,
    GridlessSPICE,
    SparSpec,
    SureIR,
)

from .common import every_estimator, sparse_problem, two_lines

T, Y = two_lines()
DATES = np.datetime64("2021-03-05T00:00:00") + np.rint(T * 86400).astype(int)
AWARE = pd.DatetimeIndex(DATES).tz_localize("UTC")


def spoiled(values, *bad):
    values = values.copy()
    values[: len(bad)] = bad
    return values


BAD_TIMES = {
    r"X contains 2 NaN.*Drop those rows": spoiled(T, np.nan, np.nan),
    r"X contains 1 NaN and 1 infinity": spoiled(T, np.nan, -np.inf),
    r"X contains 1 NaT.*Drop those rows": spoiled(DATES, "NaT"),
    r"1 NaT value": [None, *DATES[1:].tolist()],
    r"1 NaN value": pd.Series([pd.NA, *T[1:]], dtype="Float64"),
    r"contains 1 NaN": pl.Series([None, *T[1:]]),
    r"time span of X is zero": np.ones(100),
    r"looks like numbers.*astype\(float\)": pd.Series(T).astype(str),
    r"among its ISO 8601 dates, such as '2021-02-30' in row 0": spoiled(
        DATES.astype(str), "2021-02-30"
    ),
    r"among its numbers, such as '\?' in row 0.*na_values": spoiled(T.astype(str), "?"),
    r"whole line of a file.*sep=';'": [f"{t};{y}" for t, y in zip(T, Y, strict=True)],
    r"is taken for time.*time_column": ["north", "south"] * 50,
    r"1 naive and 99 zone-aware": [str(DATES[0]), *(f"{date}Z" for date in DATES[1:])],
    r"99 naive and 1 zone-aware": [
        DATES[0].item().replace(tzinfo=dt.timezone.utc),
        *DATES[1:].tolist(),
    ],
    r"mixes dates with 1.0": [1.0, *DATES[1:].tolist()],
    r"unit 'm', which is no unit of time": T * u.m,
    r"times of day.*datetime.combine": [date.time() for date in DATES.tolist()],
    r"lazy table.*collect": pl.LazyFrame({"t": T}),
    r"calendars \['360_day', 'noleap'\]": [
        cftime.Datetime360Day(2000, 1, 1),
        *cftime.num2date(T[1:], "days since 2000-01-01", "noleap"),
    ],
    r"mixes periods with 1.0": [1.0, *pd.period_range("2020-01", periods=99, freq="M")],
    r"xarray Dataset": pd.DataFrame({"t": T}).to_xarray(),
    r"0 dimensions.*dict": {"t": T},
    r"Complex data not supported": T + 0j,
    r"3 dimensions": T.reshape(10, 5, 2),
    r"0 sample": [],
}


@pytest.mark.parametrize("message", BAD_TIMES)
@pytest.mark.parametrize(
    "estimator", [SparSpec(), FourierDictionaryTransformer()], ids=["lines", "columns"]
)
def test_bad_times(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(BAD_TIMES[message], Y)


@every_estimator
@pytest.mark.parametrize(
    "y, weight, message",
    [
        (spoiled(Y, np.inf), None, "y contains 1 infinity"),
        (spoiled(Y + 0j, complex(0, np.nan)), None, "y contains 1 NaN"),
        (Y[1:], None, "X and y.*100 and 99"),
        (QTable({"y": Y}), None, "y is an astropy table"),
        (DATES.astype(str), None, "y holds text"),
        (DATES, None, "y holds dates"),
        (Y, np.ones(3), "X and sample_weight.*100 and 3"),
        (Y, spoiled(T, -1), "sample_weight has 1 negative"),
        (Y, spoiled(T, np.nan), "sample_weight contains 1 NaN"),
        (Y, 0 * T, "sample_weight of zero"),
    ],
)
def test_bad_targets_and_weights(Estimator, y, weight, message):
    with pytest.raises(ValueError, match=message):
        Estimator().fit(T, y, sample_weight=weight)


COMMON = {
    "f_min": [-1, "0"],
    "f_max": [0, np.inf, np.nan, 1 * u.Hz],
    "resolution": [0],
    "trend": [-1, 1.5, True, 300],
    "known_frequencies": [[-1], [0.1, 0.1], [np.nan], [[0.1]], "a", {"a": 1}],
    "refine": ["none", True],
    "false_alarm": [0, 1],
    "noise": ["red"],
    "robust": ["yes", 1],
    "nan_policy": ["propagate", None],
    "max_lines": [0],
    "epoch": ["middle", np.nan, dt.date(2020, 1, 1)],
    "time_column": [1, "when", 0.5, True],
    "time_unit": ["fortnight"],
    "max_iter": [0],
    "tol": [-1],
    "verbose": ["yes"],
}
OWN = {
    SparSpec: COMMON
    | {"alpha": [0, "best", None], "solver": ["cd"], "dictionary": ["x"], "groups": [2]},
    GIST: {
        "eta": [-1],
        "penalty": ["l0"],
        "grouped": [1],
        "candidate_ratio": [0],
        "omega": [0, 2.1],
        "n_splits": [1],
        "criterion": ["bic"],
        "random_state": ["a", -1],
    },
    SCSA: {"solver": ["ista"], "noise_std": [0], "sigma_decay": [0.5]},
    SureIR: {"lam": [0], "lam_init": [-1], "d": [0], "tau": [-1], "epsilon": [0], "n_atoms": [0]},
    GridlessSPICE: {"heteroscedastic": ["yes"], "false_alarm": [2]},
    FourierDictionaryTransformer: {
        "frequencies": [[], [0], [1, 1]],
        "max_bytes": [0],
        "f_max": [-1],
        "nan_policy": ["drop"],
    },
}


@pytest.mark.parametrize(
    "Estimator, name, value",
    [(each, name, value) for each, own in OWN.items() for name in own for value in own[name]],
)
def test_bad_parameters(Estimator, name, value):
    with pytest.raises(ValueError, match=name):
        Estimator(**{name: value}).fit(T, Y)


@pytest.mark.parametrize(
    "parameters", [{"groups": 3}, {"groups": [0, 1]}, {"groups": 0}, {"trend": 1}, {"f_max": 1}]
)
def test_bad_parameters_of_a_precomputed_design(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        SparSpec(dictionary="precomputed", **parameters).fit(*sparse_problem()[:2])


@pytest.mark.parametrize(
    "band",
    [
        {"f_min": 2, "f_max": 1},
        {"f_min": 1e3},
        {"f_max": 1e-3},
        {"f_min": 0.11, "f_max": 0.19, "resolution": 0.1},
    ],
)
def test_an_empty_band(band):
    with pytest.raises(ValueError, match="band is empty"):
        SparSpec(**band).fit(T, Y)


@pytest.mark.parametrize(
    "fitted, predicted, message",
    [
        (DATES, T, "holds numbers.*fitted on naive dates"),
        (T, DATES, "holds naive dates.*fitted on numbers"),
        (DATES, AWARE, "zone-aware dates.*fitted on naive dates"),
        (AWARE, DATES, "naive dates.*fitted on zone-aware"),
        (cftime.num2date(T, "days since 2021-03-05", "noleap"), DATES, "fitted on.*noleap"),
        (T, spoiled(T, np.nan), "1 NaN"),
        (T, np.ma.masked_less(T, 5), "masked"),
        (np.column_stack([T, T**2]), T, "Reshape your data"),
    ],
)
def test_predicting_on_another_kind_of_input(fitted, predicted, message):
    with pytest.raises(ValueError, match=message):
        SparSpec().fit(fitted, Y).predict(predicted)
    with pytest.raises(ValueError, match=message):
        FourierDictionaryTransformer().fit(fitted).transform(predicted)


@pytest.mark.parametrize("Estimator", [SparSpec, FourierDictionaryTransformer])
def test_coarse_float32_times_get_a_warning(Estimator):
    Estimator(f_max=1).fit(T.astype(np.float32), Y)
    with pytest.warns(UserWarning, match="float32.*steps of 0.25"):
        Estimator(f_max=1).fit((T + 2460000).astype(np.float32), Y)


@pytest.mark.parametrize("Estimator", list(OWN))
@pytest.mark.parametrize("t, f_max", [(T * 1e7, 5), (spoiled(T, 1e9), 1), (spoiled(T, 1e9), None)])
def test_a_huge_grid_is_refused_before_it_is_allocated(Estimator, t, f_max):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"e\+\d+ frequencies.*limit.*units"):
            Estimator(f_max=f_max).fit(t, Y)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_a_grid_coarser_than_the_lines_gets_a_warning():
    with pytest.warns(UserWarning, match="coarser than 1/T"):
        SparSpec(resolution=0.1).fit(T, Y)


@pytest.mark.parametrize("known", [[1.0], [0.2, 0.8]])
def test_known_frequencies_that_the_times_hide(known):
    with pytest.raises(ValueError, match="cannot be told"):
        SparSpec(known_frequencies=known).fit(np.arange(100), Y)


def test_reordered_columns_of_an_astropy_table():
    model = SparSpec(time_column="t").fit(QTable({"t": T, "heat": T**2}), Y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(QTable({"heat": T**2, "t": T}))


def test_a_lone_date_and_a_zoned_epoch_for_naive_dates():
    with pytest.raises(ValueError, match="list of times"):
        SparSpec().fit(AWARE, Y).predict(AWARE[0])
    with pytest.raises(ValueError, match=r"epoch.*naive dates"):
        SparSpec(epoch="2020-01-01T00:00+01:00").fit(DATES, Y)
