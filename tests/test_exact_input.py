"""No container loses a zone, a digit, a second or a unit on the way in."""

import datetime as dt
import pickle
import unicodedata

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.time import Time, TimeDelta
from astropy.units import cds, imperial
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import UndefinedMetricWarning

from sklearn_linespec import LineFeatures, SparSpec, TimeSpanSplit
from sklearn_linespec._input.columns import read_column

from .common import noise, two_lines


@pytest.mark.parametrize("start", ["2016-12-31T12:00:00", "2016-12-31T23:59:40"])
def test_a_leap_second_is_counted(start):
    seconds = np.arange(2000) / 40
    y = np.cos(2 * np.pi * 10 * seconds) + 0.01 * noise(np.random.default_rng(0), 2000)
    with iers.conf.set_temp("auto_download", False):
        times = Time(start) + TimeDelta(seconds, format="sec")
        model = pickle.loads(pickle.dumps(SparSpec(time_unit="s").fit(times, y)))
        assert model.frequencies_ == pytest.approx([10], abs=2e-5)
        for part in (slice(50), slice(-50, None)):
            assert_allclose(model.predict(times[part]), y[part], atol=0.05)
            assert_allclose(model.predict(times[part].tt), y[part], atol=0.05)


ZONED = pd.date_range("2024-03-20", periods=24 * 20, freq="h", tz="Europe/Berlin")


@pytest.mark.parametrize(
    "X",
    [
        xr.DataArray(np.zeros(len(ZONED)), {"time": ZONED}).time,
        pa.array(ZONED).dictionary_encode(),
        pa.table({"time": pa.array(ZONED).dictionary_encode()}),
    ],
    ids=["xarray", "array", "table"],
)
def test_a_zone_is_kept(X):
    y = np.cos(2 * np.pi * ZONED.hour / 24) + 0.1 * noise(np.random.default_rng(0), len(ZONED))
    model = SparSpec(expected_frequencies="calendar").fit(X, y)
    assert model.frequencies_.tolist() == [1] and str(model.lines_.peak_time[0].tzinfo) == str(
        ZONED.tz
    )


@pytest.mark.parametrize("make", [lambda v: pd.array(v, "Int64"), pl.Series, pa.array, list])
def test_nanoseconds_stay_exact_beside_a_null(make):
    ticks = [1_700_000_000_000_000_000 + 10 * k for k in range(200)]
    y = np.cos(0.2 * np.pi * np.arange(200)) + 0.1 * noise(np.random.default_rng(0), 200)
    X = make([*ticks[:50], None, *ticks[51:]])
    model = SparSpec(nan_policy="omit").fit(X, y)
    assert model.frequencies_ == pytest.approx([0.01], rel=1e-3)
    assert np.flatnonzero(np.isnan(model.predict(X))).tolist() == [50]
    with pytest.raises(ValueError, match="1 NaN"):
        SparSpec().fit(X, y)


BUSHEL = u.def_unit("bushel")


@pytest.mark.parametrize(
    "unit, other",
    [(cds.ppm, u.percent), (imperial.ft, u.m), (u.def_unit("sack", 3 * BUSHEL), BUSHEL)],
    ids=str,
)
def test_a_unit_that_astropy_cannot_read_back_is_converted(unit, other):
    t, y = two_lines()
    model = SparSpec(f_max=1).fit(t, y * unit)
    for same in (y * unit, (y * unit).to(other)):
        assert model.score(t, same) == pytest.approx(model.score(t, y), abs=1e-12)
    with pytest.raises(ValueError, match="carries the unit"):
        model.score(t, y * u.s)


def test_the_score_of_one_row_is_nan():
    t, y = two_lines()
    with pytest.warns(UndefinedMetricWarning, match="one row"):
        assert np.isnan(SparSpec(f_max=1).fit(t, y).score(t[:1], y[:1]))


def test_labels_that_differ_only_in_composition_are_told():
    t, y = two_lines()
    labels = [unicodedata.normalize(form, "Genève") for form in ("NFC", "NFD")] * 50
    with pytest.warns(UserWarning, match="Unicode"):
        SparSpec(f_max=1).fit(pd.DataFrame({"t": t, "site": labels}), y)


@pytest.mark.parametrize("Frame", [pl.DataFrame, pa.table, pd.DataFrame])
def test_features_beside_labels_are_floats_in_pandas(Frame):
    t, y = two_lines()
    features = LineFeatures(SparSpec(f_max=1)).set_output(transform="pandas")
    frame = features.fit_transform(Frame({"t": t, "site": ["a", "b"] * 50}), y)
    assert set(frame.dtypes[:-1]) == {np.dtype(float)} and frame.site.tolist() == ["a", "b"] * 50


@pytest.mark.parametrize("step", ["MS", "ME"])
@pytest.mark.parametrize("span", [pd.DateOffset(months=1), np.timedelta64(1, "M")], ids=str)
def test_folds_of_calendar_months_slide(step, span):
    dates = pd.date_range("2019-01-01", periods=66, freq=step)
    folds = TimeSpanSplit(14, test_span=span, max_train_span=pd.DateOffset(years=2))
    for at, (train, test) in enumerate(folds.split(dates), 52):
        assert test.tolist() == [at] and train.tolist() == list(range(at - 24, at))


_DAYS = ["%Y-%m-%d", "%Y%m%d", "%Y-%j", "%Y%j", "%G-W%V-%u", "%GW%V%u"]
_CLOCKS = ["T%H:%M:%S.%f", " %H:%M:%S,%f", "t%H%M%S.%f"]


@given(
    st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2190, 1, 1)),
    st.sampled_from(_DAYS),
    st.sampled_from(_CLOCKS),
    st.none() | st.integers(-23 * 60, 23 * 60),
)
def test_a_date_in_any_accepted_form_reads_back_as_itself(date, day, clock, minutes):
    offset = dt.timedelta(minutes=minutes or 0)
    zoned = date if minutes is None else date.replace(tzinfo=dt.timezone(offset))
    column = read_column("X", [zoned.strftime(day + clock + "%z")])
    assert column.values[0] == np.datetime64(date - offset) and column.zone == zoned.tzinfo


@given(st.text("0123456789-:TW.,Z+ x", min_size=1, max_size=24).filter(str.strip))
def test_any_text_is_a_date_or_gets_our_error(text):
    try:
        assert read_column("X", [text]).values.dtype.kind == "M"
    except ValueError as error:
        assert str(error).startswith("X ")


@pytest.mark.parametrize(
    "text, time", [("12:30.5", "12:30:30"), ("12,25", "12:15"), ("1230.025", "12:30:01.5")]
)
def test_decimals_may_be_of_the_minute_or_the_hour(text, time):
    assert read_column("X", [f"2021-04-03T{text}"]).values[0] == np.datetime64(f"2021-04-03T{time}")


@pytest.mark.parametrize("text", ["2021-04-03T24:00:00.5", "2455123"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(ValueError, match=r"^X "):
        read_column("X", [text])


def test_dates_too_far_back_for_numpy_are_told():
    years = (np.arange(100) * 1000 - 500_000).astype("datetime64[Y]")
    with pytest.raises(ValueError, match="Pass them as numbers"):
        SparSpec().fit(years, np.cos(np.arange(100)))
