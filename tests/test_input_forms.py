"""Data as people hold them give the same lines as clean float64 arrays."""

import datetime as dt
from zoneinfo import ZoneInfo

import astropy.units as u
import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from astropy.table import QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_linespec import FourierDictionaryTransformer, SparSpec

from .common import every_estimator, two_lines, waves

# The span holds the change to summer time in Europe and in America.
SECONDS = np.rint(two_lines()[0] * 86400).astype(np.int64)
DATES = np.datetime64("2021-03-05T00:00:00") + SECONDS
DAYS = DATES.astype(np.int64) / 86400
Y = two_lines()[1]
AWARE = pd.DatetimeIndex(DATES).tz_localize("UTC").tz_convert("Europe/Paris")
CLEAN = SparSpec(f_max=1).fit(DAYS, Y)

DATE_FORMS = {
    **{unit: DATES.astype(f"datetime64[{unit}]") for unit in ("s", "ms", "us", "ns")},
    "big-endian dates": DATES.astype(">M8[s]"),
    "list of datetime": DATES.tolist(),
    "list of Timestamp": list(pd.DatetimeIndex(DATES)),
    "Series": pd.Series(DATES),
    "DatetimeIndex": pd.DatetimeIndex(DATES),
    "DataFrame": pd.DataFrame({"when": DATES}),
    "Arrow dates": pd.Series(DATES).astype("timestamp[us][pyarrow]"),
    "pyarrow": pa.array(DATES),
    "polars dates": pl.Series(DATES.astype("datetime64[ms]")),
    "polars frame": pl.DataFrame({"when": DATES.astype("datetime64[us]")}),
    "aware index": AWARE,
    "aware Series": pd.Series(AWARE),
    "aware Arrow": pd.Series(AWARE).astype(pd.ArrowDtype(pa.timestamp("us", "Europe/Paris"))),
    "aware datetimes": list(AWARE.to_pydatetime()),
    "aware polars": pl.from_pandas(pd.Series(AWARE.as_unit("us"))),
    "ISO text": DATES.astype(str),
    "ISO bytes": DATES.astype(bytes),
    "ISO with Z": [f"{date}Z" for date in DATES],
    "ISO with changing offsets": pd.Series(AWARE).astype(str),
    "ISO without separators": pd.Series(AWARE.strftime("%Y%m%dT%H%M%S%z"), dtype=object),
    "ISO weeks": pd.DatetimeIndex(DATES).strftime("%G-W%V-%uT%H:%M:%S"),
    "ISO days of the year": pd.DatetimeIndex(DATES).strftime(" %Y-%j %H:%M:%S,000 "),
    "ISO categories": pd.Series(DATES.astype(str), dtype="category"),
    "ISO polars": pl.DataFrame({"when": DATES.astype(str)}),
    "ISO pyarrow": pa.array(DATES.astype(str)),
    "PeriodIndex": pd.PeriodIndex(DATES, freq="s"),
    "list of Period": list(pd.PeriodIndex(DATES, freq="s")),
    "frame of periods": pd.DataFrame({"when": pd.PeriodIndex(DATES, freq="s")}),
    "Time": Time(DATES),
    "list of Time": list(Time(DATES)),
    "table of Time": QTable({"when": Time(40587, DAYS, format="mjd", scale="tdb")}),
    "cftime": cftime.num2date(SECONDS, "seconds since 2021-03-05", "standard"),
    "CFTimeIndex": xarray.CFTimeIndex(cftime.num2date(SECONDS, "seconds since 2021-03-05")),
    "DataArray": xarray.DataArray(DATES, {"time": DATES}),
}
SINCE_1970 = DATES - np.datetime64(0, "s")
TIME_FORMS = DATE_FORMS | {
    "timedelta64": SINCE_1970,
    "list of timedelta": SINCE_1970.tolist(),
    "TimedeltaIndex": pd.TimedeltaIndex(SINCE_1970),
    "polars durations": pl.Series(SINCE_1970.astype("timedelta64[ms]")),
    "TimeDelta": TimeDelta(DAYS, format="jd"),
    "hours": DAYS * 24 * u.hour,
    "list of quantities": list(DAYS * 86400 * u.s),
    "table of quantities": QTable({"t": (DAYS * u.day).to("yr")}),
    "unit that astropy cannot read": Table({"t": DAYS}, units=["BJD - 2457000, days"]),
    "list": DAYS.tolist(),
    "column": DAYS[:, None],
    "nullable": pd.Series(DAYS, dtype="Float64"),
    "Arrow floats": pd.Series(DAYS, dtype="float64[pyarrow]"),
    "polars floats": pl.Series(DAYS),
    "big-endian": DAYS.astype(">f8"),
    "strided": np.repeat(DAYS, 2)[::2],
}


def assert_same_lines(model, time_scale=1.0, y_scale=1.0, rtol=1e-6):
    assert_allclose(model.frequencies_ * time_scale, CLEAN.frequencies_, rtol=rtol)
    assert_allclose(model.amplitudes_ / y_scale, CLEAN.amplitudes_, rtol=rtol)
    assert_allclose(
        model.lines_.frequency_error * time_scale, CLEAN.lines_.frequency_error, rtol=1e-3
    )


@pytest.mark.parametrize("form", TIME_FORMS)
def test_forms_of_time(form):
    X = TIME_FORMS[form]
    model = SparSpec(f_max=1).fit(X, Y)
    assert_same_lines(model)
    assert_allclose(model.phases_, CLEAN.phases_, atol=1e-3)
    assert_allclose(model.predict(X), CLEAN.predict(DAYS), atol=1e-7)
    transformer = FourierDictionaryTransformer([0.31])
    assert_allclose(transformer.fit_transform(X)[:, 0], waves(DAYS, [0.31], [1], [0]), atol=1e-9)


@every_estimator
def test_every_estimator_takes_dates(Estimator):
    assert_same_lines(Estimator(f_max=0.6).fit(AWARE, pd.Series(Y)))


@pytest.mark.parametrize("fitted_in", ["s", "ns"])
@pytest.mark.parametrize("predicted_in", ["s", "ms", "us", "ns"])
def test_fitted_in_one_unit_and_predicted_in_another(fitted_in, predicted_in):
    model = SparSpec(f_max=1).fit(DATE_FORMS[fitted_in], Y)
    assert_allclose(model.predict(DATE_FORMS[predicted_in]), CLEAN.predict(DAYS), atol=1e-7)


def test_predicted_in_another_zone():
    model = SparSpec(f_max=1).fit(AWARE, Y)
    elsewhere = [stamp.astimezone(ZoneInfo("America/New_York")) for stamp in AWARE.to_pydatetime()]
    assert_allclose(model.predict(elsewhere), CLEAN.predict(DAYS), atol=1e-7)


def test_predicted_in_another_time_scale():
    times = Time(DATES, scale="tdb")
    model = SparSpec(f_max=1).fit(times, Y)
    assert_allclose(model.predict(times.utc), CLEAN.predict(DAYS), atol=1e-7)


@given(
    st.datetimes(dt.datetime(1000, 1, 2), dt.datetime(9000, 1, 1)),
    st.integers(-14 * 60, 14 * 60),
    st.sampled_from("T "),
)
def test_iso_text_is_the_date_that_python_wrote(start, offset, separator):
    zone = dt.timezone(dt.timedelta(minutes=offset))
    stamps = [start.replace(tzinfo=zone) + dt.timedelta(hours=7.3 * step) for step in range(5)]
    transformer = FourierDictionaryTransformer([1e5 / 7]).fit(stamps)
    texts = [stamp.isoformat(separator) for stamp in stamps]
    assert_array_equal(transformer.transform(texts), transformer.transform(stamps))


@pytest.mark.parametrize(
    "months",
    [
        pd.period_range("1990-01", periods=120, freq="M"),
        np.arange("1990-01", "2000-01", dtype="datetime64[M]").astype(str),
    ],
    ids=["periods", "text"],
)
def test_a_month_counts_at_its_start(months):
    starts = pd.date_range("1990-01-01", periods=120, freq="MS")
    transformer = FourierDictionaryTransformer([1 / 365.25])
    assert_array_equal(transformer.fit_transform(months), transformer.fit_transform(starts))


@pytest.mark.parametrize("calendar, year", [("360_day", 360), ("noleap", 365), ("all_leap", 366)])
def test_a_year_is_that_of_the_calendar(calendar, year):
    days = np.arange(0, 20 * year, 30)
    dates = cftime.num2date(days, "days since 0001-01-01", calendar)
    y = np.cos(2 * np.pi * (days - 59) / year)
    assert_allclose(SparSpec().fit(dates, y).lines_.period, [year])
    lines = SparSpec(time_unit="Y").fit(dates, y).lines_
    assert_allclose(lines.period, [1])
    peak = lines.peak_time[0] + dt.timedelta(hours=1)
    assert (peak.calendar, peak.dayofyr) == (calendar, 60)


def test_units_of_fit_hold_for_later_calls():
    height = np.cos(np.arange(100.0) ** 2) * u.km
    y = (Y + 3 * height.value) * u.Jy
    model = SparSpec(f_max=1).fit(QTable({"t": DAYS * u.day, "height": height}), y)
    later = QTable({"t": DAYS * 24 * u.hour, "height": height.to("m")})
    assert_allclose(model.coef_, [3], atol=0.05)
    assert model.score(later, y.to("mJy")) > 0.99
    with pytest.raises(ValueError, match="y carries the unit 'K', but was fitted as 'Jy'"):
        model.score(later, y.value * u.K)


def test_error_bars_in_another_unit_than_y():
    error = np.linspace(0.08, 0.12, 100)
    plain = SparSpec(f_max=1).fit(DAYS, Y, error**-2)
    model = SparSpec(f_max=1).fit(DAYS, Y * u.Jy, (error * 1000 * u.mJy) ** -2)
    assert_allclose(model.noise_model_.scale, plain.noise_model_.scale)


def test_masked_astropy_rows_are_dropped():
    times, is_masked = Time(np.append(DATES, DATES[:3] + 1)), np.arange(103) >= 101
    times[100] = np.ma.masked
    y = Masked(np.append(Y, [9, 9, 9]) * u.m, is_masked)
    assert_same_lines(SparSpec(f_max=1, robust=False).fit(times, y))


@pytest.mark.parametrize("Frame", [pd.DataFrame, pl.DataFrame])
def test_a_named_date_column_beside_covariates(Frame):
    heat = np.cos(np.arange(100.0) ** 2)
    frame = Frame({"heat": heat, "when": DATE_FORMS["us"]})
    model = SparSpec(f_max=1, time_column="when").fit(frame, Y + 3 * heat)
    plain = SparSpec(f_max=1).fit(np.column_stack([DAYS, heat]), Y + 3 * heat)
    assert list(model.feature_names_in_) == ["heat", "when"]
    assert_allclose([*model.frequencies_, *model.coef_], [*plain.frequencies_, *plain.coef_])


@pytest.mark.parametrize(
    "X, per_day, parameters",
    [
        (DAYS + 2460000, 1, {}),
        (SECONDS, 86400, {}),
        (SECONDS.astype(np.uint32), 86400, {}),
        (DATE_FORMS["ns"].astype(np.int64), 86400e9, {}),
        (pd.Series(DATE_FORMS["ns"].astype(np.int64), dtype="Int64"), 86400e9, {}),
        (DATES, 24, {"time_unit": "h"}),
    ],
)
def test_offsets_and_units_of_time(X, per_day, parameters):
    model = SparSpec(f_max=1 / per_day, **parameters).fit(X, Y)
    assert_same_lines(model, time_scale=per_day)
    assert_allclose(model.predict(X), CLEAN.predict(DAYS), atol=1e-6)


def test_unix_nanoseconds_keep_every_digit():
    ticks = np.random.default_rng(0).choice(200, 100, replace=False)
    model = SparSpec().fit(1_700_000_000 * 10**9 + ticks, waves(ticks))
    assert_allclose(model.frequencies_, [0.31, 0.47])


@pytest.mark.parametrize(
    "epoch", ["center", "2021-03-20", dt.datetime(2021, 3, 20, 6), np.datetime64("2021-03")]
)
def test_phases_are_counted_from_the_epoch(epoch):
    model = SparSpec(f_max=1, epoch=epoch).fit(DATES, Y)
    since = (DATES - model.epoch_) / np.timedelta64(1, "D")
    assert np.abs(since).max() < 35
    lines = waves(since, model.frequencies_, model.amplitudes_, model.phases_)
    assert_allclose(lines + model.intercept_, model.predict(DATES), atol=1e-9)


@pytest.mark.parametrize(
    "scale, offset", [(1e-12, 0), (1e12, 0), (1, 1e6), (1e-200, 0), (1e200, 0)]
)
def test_units_and_offset_of_y(scale, offset):
    assert_same_lines(SparSpec(f_max=1).fit(DAYS, Y * scale + offset), y_scale=scale)


@given(seed=st.integers(0, 10**6), exponent=st.floats(-100, 100))
def test_row_order_and_a_common_factor_of_the_weights_change_nothing(seed, exponent):
    order = np.random.default_rng(seed).permutation(100)
    weight = np.full(100, 10**exponent)
    assert_same_lines(SparSpec(f_max=1).fit(DAYS[order], Y[order], sample_weight=weight))


@pytest.mark.parametrize(
    "y, scale, rtol",
    [
        (Y.astype(np.float32), 1, 1e-6),
        (np.rint(Y * 1e6).astype(np.int32), 1e6, 1e-5),
        (Y.astype(">f8"), 1, 1e-6),
        (pd.Series(Y, dtype="Float64"), 1, 1e-6),
        (pd.Series(Y, dtype="float64[pyarrow]"), 1, 1e-6),
        (pl.Series(Y), 1, 1e-6),
        (Y * 1000 * u.mJy, 1000, 1e-6),
    ],
)
def test_forms_of_y(y, scale, rtol):
    assert_same_lines(SparSpec(f_max=1).fit(DAYS, y), y_scale=scale, rtol=rtol)


@every_estimator
def test_the_callers_arrays_are_only_read(Estimator):
    arrays = [DAYS[::-1].copy(), Y[::-1].copy(), np.full(100, 3.0)]
    for array in arrays:
        array.flags.writeable = False
    assert_same_lines(Estimator(f_max=0.6).fit(*arrays))
    assert_array_equal(arrays[1], Y[::-1])


@pytest.mark.parametrize("wild", [1e300, np.nan, np.inf])
@pytest.mark.parametrize("hidden_by", ["weight", "mask on y", "mask on X", "masks on rows"])
def test_wild_values_are_ignored_under_zero_weight_or_a_mask(wild, hidden_by):
    t, y, is_wild = np.append(DAYS, [wild] * 3), np.append(Y, [wild] * 3), np.arange(103) >= 100
    arguments = {
        "weight": (t, y, ~is_wild),
        "mask on y": (t, np.ma.array(y, mask=is_wild)),
        "mask on X": (np.ma.array(t, mask=is_wild), y),
        "masks on rows": (list(np.ma.array(t, mask=is_wild)[:, None]), y),
    }[hidden_by]
    model = SparSpec(f_max=1).fit(*arguments)
    assert_same_lines(model)
    assert model.score(*arguments) == pytest.approx(CLEAN.score(DAYS, Y))


def test_repeated_times_leave_the_default_band_finite():
    t = np.repeat(two_lines()[0], 3)
    y = waves(t) + 0.1 * np.random.default_rng(0).standard_normal(300)
    assert_allclose(SparSpec().fit(t, y).frequencies_, [0.31, 0.47], atol=1e-3)
