"""The right column is time, and numbers that only look like times get a warning."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, StandardScaler

from sklearn_linespec import FourierDictionaryTransformer, SparSpec

from .common import FREQUENCIES, two_lines, waves

T, Y = two_lines()
DATES = pd.Timestamp("2021-03-05") + pd.to_timedelta(np.rint(T * 86400), "s")
HEAT = np.random.default_rng(1).normal(15, 5, 100)
SITE = np.random.default_rng(2).choice(["north", "south", "west"], 100)
STEPS = {
    "scaled": (StandardScaler(), ["heat"]),
    "rescaled": (MinMaxScaler(), ["heat"]),
    "one-hot": (OneHotEncoder(sparse_output=False), ["site"]),
}


def assert_finds_both(model):
    assert_allclose(model.frequencies_, FREQUENCIES, atol=2e-3)


def pipeline(step, output="default", **parameters):
    columns = make_column_transformer(STEPS[step], ("passthrough", ["when"]))
    return make_pipeline(columns.set_output(transform=output), SparSpec(f_max=1, **parameters))


@pytest.mark.parametrize("Frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("dates", [DATES.to_numpy("M8[us]"), list(DATES.astype(str))])
def test_a_sole_date_column_is_time(Frame, dates):
    model = SparSpec(f_max=1).fit(Frame({"heat": HEAT, "site": SITE, "x": dates}), Y + HEAT)
    assert_finds_both(model)
    assert model.coef_[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("step", STEPS)
def test_dates_that_a_column_transformer_moved(step):
    frame = pd.DataFrame({"when": DATES, "heat": HEAT, "site": SITE})
    assert_finds_both(pipeline(step, "pandas").fit(frame, Y)[-1])


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("rows", [slice(None), np.random.default_rng(0).permutation(100)])
@pytest.mark.filterwarnings("ignore:(?!.*time_column)")
def test_numbers_that_a_column_transformer_moved(step, output, rows):
    frame = pd.DataFrame({"when": T[rows], "heat": HEAT[rows], "site": SITE[rows]})
    # The suite turns the warning into an error, which stops the fit on the wrong column.
    with pytest.raises(UserWarning, match=r"far more like it.*time_column=([13]|'pass.*when')"):
        pipeline(step, output).fit(frame, Y[rows])
    assert_finds_both(pipeline(step, output, time_column=-1).fit(frame, Y[rows])[-1])


@pytest.mark.parametrize("rows", [slice(None), np.random.default_rng(0).permutation(100)])
def test_time_in_the_first_column_gets_no_warning(rows):
    X = np.column_stack([T, HEAT, np.sqrt(T), SITE == "west"])
    assert_finds_both(SparSpec(f_max=1).fit(X[rows], Y[rows]))


@pytest.mark.parametrize("dtype", [str, "category"])
@pytest.mark.parametrize("length", ["15D", "2D"])
def test_dates_of_runs_are_labels(dtype, length):
    frame = pd.DataFrame({"x": T, "run": DATES.floor(length).astype(dtype), "y": Y})
    frame = frame.sample(frac=1, random_state=0)
    model = SparSpec(f_min=0.2, f_max=1, noise="white").fit(frame[["x", "run"]], frame.y)
    assert model.epoch_ == 0 and len(model.coef_) == frame.run.nunique()


def test_repeated_dates_beside_a_covariate_are_time():
    frame = pd.DataFrame({"heat": np.cos(np.arange(300.0) ** 2), "x": DATES.astype(str).repeat(3)})
    y = waves(T).repeat(3) + np.random.default_rng(0).normal(0, 0.1, 300)
    assert_finds_both(SparSpec(f_max=1).fit(frame, y))


def test_an_exposure_time_is_not_taken_for_time():
    rows = np.random.default_rng(0).permutation(100)
    frame = pd.DataFrame({"x": T[rows], "exposure_time": HEAT})
    assert_finds_both(SparSpec(f_max=1).fit(frame, Y[rows]))


HOURS = pd.date_range("2020", periods=480, freq="h")


@pytest.mark.parametrize(
    "parts",
    [
        {"date": HOURS.strftime("%Y-%m-%d"), "clock": HOURS.strftime("%H:%M")},
        {"date": HOURS.floor("D"), "Hour": HOURS.hour},
        {"year": 1980 + np.arange(480) // 12, "month": 1 + np.arange(480) % 12},
    ],
)
def test_time_in_two_columns_gets_a_warning(parts):
    with pytest.raises(UserWarning, match=r"looks like a part of the time.*Join them"):
        SparSpec().fit(pd.DataFrame(parts), np.cos(np.arange(480)))


def test_the_hour_as_a_covariate_gets_no_warning():
    frame = pd.DataFrame({"date": HOURS, "hour": HOURS.hour})
    assert SparSpec().fit(frame, np.cos(np.arange(480))).n_lines_ == 1


@pytest.mark.parametrize(
    "X, message",
    [
        (pd.DataFrame(index=pd.MultiIndex.from_arrays([SITE, DATES])), "reset_index"),
        (Y, "X has no index"),
    ],
)
def test_an_index_that_cannot_be_time(X, message):
    with pytest.raises(ValueError, match=message):
        SparSpec(time_column="index").fit(X, Y)


def test_two_date_columns_need_a_choice():
    with pytest.raises(ValueError, match=r"'start' and .*'end' do.*time_column"):
        SparSpec().fit(pd.DataFrame({"heat": HEAT, "start": DATES, "end": DATES}), Y)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean ' Date'"):
        SparSpec(time_column="date").fit(pd.DataFrame({"heat": HEAT, " Date": DATES}), Y)


SERIES = pd.Series(Y, DATES)
INDEXED = {
    "the series itself": SERIES,
    "no column": pd.DataFrame(index=DATES),
    "covariates": pd.DataFrame({"heat": HEAT, "site": SITE}, DATES),
    "one covariate": pd.Series(HEAT, DATES),
    "numbers": pd.DataFrame({"heat": HEAT}, T),
    "levels": pd.DataFrame({"heat": HEAT}, pd.MultiIndex.from_arrays([["north"] * 100, DATES])),
    "xarray": SERIES.to_xarray(),
    "the index itself": DATES,
}


@pytest.mark.parametrize("form", INDEXED)
def test_the_index_as_time(form):
    X, model = INDEXED[form], SparSpec(f_max=1, time_column="index")
    y = X if form == "xarray" else SERIES
    assert_finds_both(model.fit(X, y))
    assert_allclose(model.predict(X), waves(T), atol=0.15)
    assert cross_val_score(model, X, y, cv=3).min() > 0.95


def test_a_series_is_forecast_at_new_dates():
    model = SparSpec(f_max=1, time_column="index").fit(SERIES, SERIES)
    assert_allclose(model.predict(DATES + pd.Timedelta(days=3)), waves(T + 3), atol=0.15)


def test_the_transformer_takes_the_index():
    transformer = FourierDictionaryTransformer([0.31], time_column="index")
    columns = transformer.fit_transform(pd.DataFrame({"heat": HEAT}, T))
    assert list(transformer.get_feature_names_out()).count("heat") == 1
    expected = FourierDictionaryTransformer([0.31]).fit_transform(np.column_stack([T, HEAT]))
    assert_allclose(columns, expected)


def test_dates_left_in_the_index_get_a_warning():
    with pytest.raises(UserWarning, match="time_column='index'"):
        SparSpec().fit(pd.DataFrame({"heat": HEAT}, DATES), Y)


def test_y_among_the_covariates_gets_a_warning():
    with pytest.warns(UserWarning, match="X holds y itself"):
        SparSpec(time_column="index").fit(SERIES.to_frame("y"), 2 * SERIES - 1)


@pytest.mark.parametrize(
    "name, pattern, step",
    [
        ("YYYYMMDD", "%Y%m%d", "D"),
        ("YYYYMMDD", "%Y%m%d", "MS"),
        ("YYYYMM", "%Y%m", "MS"),
        ("YYYY.MM", "%Y.%m", "MS"),
        ("YYYYDDD", "%Y%j", "3D"),
        ("YYYYMMDDHH", "%Y%m%d%H", "h"),
        ("YYYYMMDDHHMM", "%Y%m%d%H%M", "10min"),
        ("YYMMDD", "%y%m%d", "D"),
        ("YYMMDD", "%y%m%d", "-40D"),
        ("DDMMYYYY", "%d%m%Y", "D"),
        ("MMDDYYYY", "%m%d%Y", "D"),
        ("YYYYWW", "%G%V", "W-MON"),
        ("YYYYQ", "%Y%q", "QS"),
        ("HHMMSS", "%H%M%S", "37s"),
    ],
)
@pytest.mark.parametrize("Estimator", [SparSpec, FourierDictionaryTransformer])
def test_dates_typed_as_numbers_get_a_remedy_that_works(Estimator, name, pattern, step):
    dates = pd.date_range("2020-01-01" if "YY" in name else "1900", periods=300, freq=step)
    t = pd.Series(pd.to_numeric((dates.to_period("Q") if "Q" in name else dates).strftime(pattern)))
    with pytest.raises(UserWarning, match=f"look like {name} dates") as caught:
        Estimator().fit(t, np.cos(np.arange(300)))
    remedy = str(caught.value).partition("them with ")[2].rstrip(".")
    assert list(eval(remedy, {"pandas": pd, "t": t})) == list(dates)


@pytest.mark.parametrize(
    "t",
    [
        np.arange(1850, 2020),
        np.arange(1990, 2000, 1 / 12),
        np.arange(2_451_545, 2_452_000),
        np.arange(58_000, 58_400),
        np.arange(200_000, 201_000),
        1_600_000_000 + 3600 * np.arange(500),
        20_200_101 + np.arange(28),
        50 * np.arange(100),
        100 * np.arange(50),
    ],
    ids=lambda t: f"{t[0]:.0f} to {t[-1]:.0f}",
)
def test_honest_numbers_get_no_warning(t):
    y = np.cos(np.arange(len(t)))
    assert_allclose(SparSpec().fit(t, y).lines_.period, [2 * np.pi * (t[1] - t[0])])
