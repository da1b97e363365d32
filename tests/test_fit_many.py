import pickle
import sys
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from astropy import units
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.timeseries import TimeSeries
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_linespec import SCVBIC, SparSpec, fit_many, summarize

from .common import precomputed, sparse_problem, two_lines

SERIES = [two_lines(seed, n=60 + 10 * seed) for seed in range(5)]
SERIES[2] += (np.linspace(1, 2, 80),)
EXPECTED = [SparSpec(f_max=1).fit(*each).frequencies_ for each in SERIES]


@pytest.mark.parametrize("backend, n_jobs", [("loky", None), ("loky", 2), ("threading", 2)])
def test_clones_come_back_in_order(backend, n_jobs):
    estimator = SparSpec(f_max=1)
    with joblib.parallel_config(backend):
        fitted = fit_many(estimator, iter(SERIES), n_jobs=n_jobs)
    assert_array_equal([model.frequencies_ for model in fitted], EXPECTED)
    assert not hasattr(estimator, "lines_")


def test_a_bad_series_raises_or_takes_its_place():
    series = [SERIES[0], ([1, 2], [1, np.nan]), "nonsense", SERIES[1]]
    with pytest.raises(ValueError, match="y contains 1 NaN"):
        fit_many(SparSpec(), series)
    fitted = fit_many(SparSpec(), series, n_jobs=2, on_error="return")
    assert list(map(type, fitted)) == [SparSpec, ValueError, ValueError, SparSpec]
    with pytest.raises(ValueError, match="on_error"):
        fit_many(SparSpec(), series, on_error="skip")


def test_an_error_that_cannot_be_unpickled_loses_no_other_result():
    class Odd(Exception):
        def __init__(self, what, where):
            super().__init__(f"{what} in {where}")

    class Spoiled:
        def __array__(self, *_, **__):
            raise Odd("rot", "y")

    series = [SERIES[0], (SERIES[0][0], Spoiled()), SERIES[1]]
    first, error, last = fit_many(SparSpec(f_max=1), series, n_jobs=2, on_error="return")
    assert "rot in y" in str(error)
    assert_array_equal([first.frequencies_, last.frequencies_], EXPECTED[:2])


def test_warnings_from_workers_reach_the_caller():
    with pytest.warns(UserWarning, match="Series 1: SparSpec stopped at max_lines=1"):
        fit_many(SparSpec(max_lines=1), [(SERIES[0][0], np.zeros(60)), SERIES[1]], n_jobs=2)


def test_progress_shows_only_under_verbose(capsys):
    fit_many(SparSpec(), SERIES[:2])
    assert capsys.readouterr() == ("", "")
    fit_many(SparSpec(), SERIES[:2], verbose=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.filterwarnings("default")  # Dask's own deprecations and sockets
def test_on_a_dask_cluster():
    scv = SCVBIC()
    search = GridSearchCV(SparSpec(f_max=1), {"alpha": [0.9, 0.1]}, cv=scv, scoring=scv, n_jobs=2)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**settings) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        fitted = fit_many(SparSpec(f_max=1), SERIES, n_jobs=2)
        search.fit(*SERIES[0])
        n_tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
        fit_many(SparSpec(f_max=1), SERIES[:1] * 64, n_jobs=2)
        n_later = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(n_later.values()) - sum(n_tasks.values()) <= 16  # in batches
    assert len(n_tasks) == 2 and sum(n_tasks.values()) >= 3
    assert_array_equal([model.frequencies_ for model in fitted], EXPECTED)
    assert search.best_params_ == {"alpha": 0.1}


def make_survey():
    """Three stars whose rows are mixed, in two bands."""
    rng = np.random.default_rng(0)
    star, band = np.tile(["m", "z", "a"], 70), rng.choice(["g", "r"], 210)
    day, err = rng.uniform(0, 40, 210), rng.uniform(0.05, 0.2, 210)
    wave = np.cos(2 * np.pi * day / np.tile([2.5, 4.0, 7.0], 70))
    mag = rng.normal(wave + (band == "g"), err)
    return pd.DataFrame({"star": star, "day": day, "band": band, "mag": mag, "err": err})


SURVEY = make_survey()
MODEL = SparSpec(f_max=1)
NAMES = {"by": "star", "X": ["day", "band"], "y": "mag", "error": "err"}
CONTAINERS = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.concat_tables([pa.table(frame[:50]), pa.table(frame[50:])]),
    "astropy": Table.from_pandas,
}
every_container = pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)


class Recorder(BaseEstimator):
    """Keeps the arguments of fit."""

    def __init__(self, time_column=0):
        self.time_column = time_column

    def fit(self, X, y, sample_weight=None):
        self.X_, self.y_, self.weight_ = X, y, sample_weight
        return self


def fit_in_a_loop(frame, X=("day", "band")):
    return {
        star: SparSpec(f_max=1).fit(rows[list(X)], rows.mag, rows.err**-2)
        for star, rows in frame.groupby("star", sort=False)
    }


def assert_same_fits(fitted, expected):
    assert list(fitted) == list(expected)
    for star, model in expected.items():
        assert_allclose(fitted[star].frequencies_, model.frequencies_, rtol=1e-7)
        assert_allclose(fitted[star].amplitudes_, model.amplitudes_, rtol=1e-6)


@every_container
def test_a_long_table_gives_the_fits_of_a_groupby_loop(convert):
    table = convert(SURVEY.copy())
    model = SparSpec(f_max=1, time_column="day")
    fitted = fit_many(model, table, **NAMES | {"X": ["band", "day"]})
    assert isinstance(fitted, dict) and list(fitted) == ["m", "z", "a"]
    assert_same_fits(fitted, fit_in_a_loop(SURVEY))
    for name in SURVEY:
        assert_array_equal(np.asarray(table[name]), SURVEY[name])


@every_container
def test_several_id_columns_give_tuples_and_rows_keep_their_order(convert):
    names = {"by": ["star", "band"], "X": "day", "y": ["mag", "err"], "sample_weight": "err"}
    fitted = fit_many(Recorder(), convert(SURVEY), **names)
    groups = dict(list(SURVEY.groupby(["star", "band"], sort=False)))
    assert list(fitted) == list(groups)
    for key, rows in groups.items():
        assert_array_equal(fitted[key].X_["day"], rows.day)
        assert_array_equal(fitted[key].y_, rows[["mag", "err"]])
        assert_array_equal(fitted[key].weight_, rows.err)


@every_container
def test_a_worker_is_sent_only_its_own_rows(convert):
    table = convert(pd.concat([SURVEY.assign(star=star) for star in range(40)], ignore_index=True))
    fitted = fit_many(Recorder(), table, **NAMES)
    assert len(pickle.dumps(fitted[3])) < len(pickle.dumps(table)) / 10


def test_large_integer_ids_stay_exact():
    table = SURVEY.assign(star=2**60 + np.arange(210) % 2)
    assert list(fit_many(Recorder(), table, **NAMES)) == [2**60, 2**60 + 1]


@pytest.mark.parametrize("index", [["star", "day"], ["day"]])
def test_a_pandas_index_can_hold_ids_and_times(index):
    table, model = SURVEY.set_index(index), SparSpec(f_max=1, time_column="index")
    assert_same_fits(fit_many(model, table, **NAMES | {"X": None}), fit_in_a_loop(SURVEY))
    fitted = fit_many(model, table, **NAMES | {"X": []})
    assert_same_fits(fitted, fit_in_a_loop(SURVEY, X=["day"]))


def test_astropy_times_masks_and_units_keep_their_meaning():
    table = QTable.from_pandas(SURVEY, units={"mag": units.mag})
    table["star"] = table["star"].astype("S")  # as from a FITS file
    table["err"] = SURVEY.err.to_numpy() * 1000 * units.mmag
    table = TimeSeries(table, time=Time(60000 + SURVEY.day.to_numpy(), format="mjd", scale="tai"))
    fitted = fit_many(MODEL, table, **NAMES | {"X": ["time", "band"]})
    expected = fit_in_a_loop(SURVEY)
    assert_same_fits(fitted, expected)
    assert_allclose(fitted["m"].noise_model_.scale, expected["m"].noise_model_.scale, rtol=1e-5)

    masked = Table(Table.from_pandas(SURVEY), masked=True)
    masked["err"][3] = -99
    masked["err"].mask[3] = True
    assert_same_fits(fit_many(MODEL, masked, **NAMES), fit_in_a_loop(SURVEY.drop(3)))


@every_container
def test_by_default_x_is_time_and_labels_but_never_a_stray_number(convert):
    fitted = fit_many(MODEL, convert(SURVEY), by="star", y="mag", error="err")
    assert list(fitted["m"].feature_names_in_) == ["day", "band"]
    for table in (SURVEY, SURVEY.assign(day="2024-01-01")):
        with pytest.raises(ValueError, match=r"\['day', 'err'\].*covariate"):
            fit_many(MODEL, convert(table), by="star", y="mag")


def test_beside_an_index_of_times_one_number_is_already_stray():
    model = make_pipeline(SparSpec(time_column="index"))
    with pytest.raises(ValueError, match=r"\['err'\].*covariate"):
        fit_many(model, SURVEY.set_index("day"), by="star", y="mag")


@pytest.mark.parametrize("bad, message", [(0, "zero or neg"), (-1, "zero or neg"), (np.nan, "NaN")])
def test_a_bad_error_bar_fails_its_own_series_only(bad, message):
    table = SURVEY.assign(err=SURVEY.err.mask(SURVEY.index == 1, bad))
    with pytest.raises(ValueError, match=message) as caught:
        fit_many(MODEL, table, **NAMES)
    assert sys.version_info < (3, 11) or caught.value.__notes__ == ["This is about series 'z'."]
    fitted = fit_many(MODEL, table, **NAMES, on_error="return")
    assert list(map(type, fitted.values())) == [SparSpec, ValueError, SparSpec]


def test_a_missing_error_bar_follows_nan_policy():
    table = SURVEY.assign(err=SURVEY.err.mask(SURVEY.index == 4))
    fitted = fit_many(SparSpec(f_max=1, nan_policy="omit"), table, **NAMES)
    assert_same_fits(fitted, fit_in_a_loop(SURVEY.drop(4)))


@every_container
@pytest.mark.parametrize("ids", [SURVEY.star, pd.Series(np.arange(210.0) % 3)])
def test_missing_ids_are_counted_and_refused(convert, ids):
    table = convert(SURVEY.assign(star=ids.mask(ids.index.isin([4, 9]))))
    with pytest.raises(ValueError, match=r"by column 'star' has 2 missing id.*row 4"):
        fit_many(MODEL, table, **NAMES, on_error="return")


@pytest.mark.parametrize(
    "series, changes, message",
    [
        (SURVEY, {"by": "Star"}, "by names 'Star'.*Did you mean 'star'"),
        (SURVEY, {"X": ["day", "filter"]}, "X names 'filter', which is not among"),
        (SURVEY, {"X": ["day", "day"]}, "X=.* has repeats"),
        (SURVEY, {"X": []}, "X has no column"),
        (SURVEY, {"by": []}, "by is empty"),
        (SURVEY, {"y": None}, "y must name"),
        (SURVEY, {"y": SURVEY.mag}, "y takes column names, but got a Series"),
        (SURVEY, {"error": "sigma"}, "error names 'sigma'"),
        (SURVEY, {"error": ["err", "err"]}, "error must be one column"),
        (SURVEY, {"error": "band"}, "error column 'band'"),
        (SURVEY, {"sample_weight": "err"}, "only one of them"),
        (SURVEY, {"by": None}, "series is a table, but by is not given"),
        (SURVEY.set_index("day"), {}, "X names 'day'.*in the index"),
        (SURVEY.rename(columns={"err": "mag"}), {}, "2 columns share"),
        (SURVEY.assign(star=[[1]] * 210), {}, "cannot be ids"),
        (pl.from_pandas(SURVEY).lazy(), {}, r"series.collect\(\)"),
        (SERIES, {}, "by names a column, but series is a list"),
        (SURVEY.to_records(), {}, r"pandas.DataFrame\(series\)"),
        (SERIES, {"by": None}, "X names a column of a table, but by is not given"),
        (dict(SURVEY), dict.fromkeys(NAMES), "If they are columns"),
    ],
)
def test_a_wrong_call_is_refused_before_any_fit(series, changes, message):
    with pytest.raises(ValueError, match=message):
        fit_many(MODEL, series, on_error="return", **NAMES | changes)


def test_a_mapping_gives_a_dict():
    fitted = fit_many(MODEL, {"b": SERIES[1], "a": SERIES[2]})
    assert list(fitted) == ["b", "a"]
    assert_array_equal([model.frequencies_ for model in fitted.values()], EXPECTED[1:3])


def test_warnings_name_the_id_and_stay_with_its_fit():
    table = SURVEY.assign(mag=SURVEY.mag + (SURVEY.star == "z") * 0.6 * np.sin(5 * SURVEY.day))
    with pytest.warns(UserWarning, match="Series 'z': SparSpec stopped at max_lines=1"):
        fitted = fit_many(SparSpec(f_max=1, max_lines=1), table, n_jobs=2, **NAMES)
    fitted = pickle.loads(pickle.dumps(fitted))
    assert summarize(fitted).warnings.str.contains("max_lines").tolist() == [False, True, False]
    fitted["z"] = fitted["a"]
    assert summarize(fitted).warnings["z"] == ""


def test_the_summary_has_each_series_strongest_line():
    summary = summarize(fit_many(MODEL, SURVEY, **NAMES))
    assert summary.index.name == "star" and list(summary.index) == ["m", "z", "a"]
    assert_allclose(summary.period, [2.5, 4, 7], rtol=0.01)
    for star, model in fit_in_a_loop(SURVEY).items():
        row, line = summary.loc[star], model.lines_.to_frame().iloc[0]
        for name in ("frequency", "period", "period_error", "amplitude", "snr", "false_alarm"):
            assert_allclose(row[name], line[name], rtol=1e-4)
        assert_allclose(row.noise_std, model.noise_std_)
        assert (row.n_harmonics, row.n_families, row.n_lines, row.n_outliers) == (1, 1, 1, 0)
        assert (row.flag, row.error, row.warnings) == ("", "", "")


def test_the_summary_is_indexed_as_the_series_were():
    fitted = fit_many(MODEL, SURVEY.assign(field=7), **NAMES | {"by": ["field", "star"]})
    assert summarize(fitted).index.names == ["field", "star"]
    assert summarize(fitted).period[7, "z"] == pytest.approx(4, rel=0.01)
    assert list(summarize(dict(fitted)).index) == list(fitted)
    index = summarize(list(fitted.values())).index
    assert (index.name, list(index)) == ("series", [0, 1, 2])


def test_empty_and_failed_series_keep_their_rows_and_every_column():
    t, y = SERIES[0]
    spiked = y + 30 * (np.arange(60) == 9)
    fitted = fit_many(MODEL, [(t, spiked), (t, 0 * y), (t, y * np.nan)], on_error="return")
    summary = summarize(fitted)
    assert_array_equal(summary.n_lines, [2, 0, np.nan])
    assert_array_equal(summary.n_outliers, [1, 0, np.nan])
    assert summary.loc[1:, "frequency":"alias_period"].isna().all(axis=None)
    assert summary.error.tolist() == ["", "", str(fitted[2])]
    for part in (fitted[1:2], fitted[2:], []):
        assert list(summarize(part)) == list(summary)
        assert not summarize(part).flag.str.contains("alias", na=False).any()


def test_the_summary_gives_the_fundamental_when_only_its_harmonics_have_rows():
    model = SparSpec(f_max=1).fit(*SERIES[0])
    model.fundamentals_ = np.array([0.1])
    model.lines_ = replace(
        model.lines_,
        family=np.array([0, 0]),
        harmonic=np.array([2, 3]),
        frequency=np.array([0.2, 0.3]),
        period=1 / np.array([0.2, 0.3]),
        frequency_error=np.array([2e-4, 3e-4]),
        period_error=None,
        alias=np.array([0.5, 0.75]),
    )
    row = summarize([model]).loc[0]
    assert_allclose([row.period, row.period_error, row.alias_period], [10, 1e-4 / 0.1**2, 4])
    assert (row.n_harmonics, row.n_families, row.amplitude) == (2, 1, model.amplitudes_[0])


def test_each_channel_and_target_has_a_column():
    def with_channels(channels, amplitude):
        model = SparSpec(f_max=1).fit(*SERIES[0])
        model.channels_ = np.array(channels)
        model.lines_ = replace(model.lines_, amplitude=np.array([amplitude, amplitude]) * 1.0)
        return model

    summary = summarize([with_channels(["g", "r"], [1, 2]), with_channels(["i", "r"], [3, 4])])
    assert list(summary.filter(like="amplitude")) == ["amplitude_g", "amplitude_r", "amplitude_i"]
    assert_array_equal(summary.filter(like="amplitude"), [[1, 2, np.nan], [np.nan, 4, 3]])
    assert summarize([with_channels(["g", "r"], [[1, 2], [3, 4]])]).amplitude_r_0[0] == 3

    table = SURVEY.assign(flux=3 * SURVEY.mag + np.random.default_rng(1).normal(0, SURVEY.err))
    summary = summarize(fit_many(MODEL, table, **NAMES | {"y": ["mag", "flux"]}))
    assert_allclose(summary.amplitude_1 / summary.amplitude_0, 3, rtol=0.05)
    assert (summary.noise_std_1 > 2 * summary.noise_std_0).all()


def test_the_summary_looks_inside_pipelines_and_searches():
    expected = summarize(fit_in_a_loop(SURVEY)).period
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(SparSpec(f_max=1).set_fit_request(sample_weight=True))
        assert_allclose(summarize(fit_many(pipeline, SURVEY, **NAMES)).period, expected)
    search = GridSearchCV(make_pipeline(MODEL), {"sparspec__f_max": [1]}, cv=2)
    fitted = fit_many(search, SURVEY, **NAMES | {"error": None})
    assert_allclose(summarize(fitted).period, expected, rtol=0.01)


def test_the_summary_refuses_what_has_no_lines():
    X, y, _ = sparse_problem()
    for model in (Ridge().fit(X, y), SparSpec(), SparSpec(**precomputed()).fit(X, y), None):
        with pytest.raises(ValueError, match="without a table of lines for series 'a'"):
            summarize({"a": model})
    with pytest.raises(ValueError, match=r"pass \[estimator\]"):
        summarize(MODEL)


def test_only_the_summary_needs_pandas(monkeypatch):
    table = Table.from_pandas(SURVEY)
    monkeypatch.setitem(sys.modules, "pandas", None)
    fitted = fit_many(Recorder(), table, **NAMES)
    with pytest.raises(ImportError, match="summarize needs pandas"):
        summarize(fitted)
