"""The columns of the table that answer "how long?" and "when?"."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_linespec import SparSpec

from .common import real_and_complex, two_lines, waves

HOURS = pd.date_range("2023-06-01", periods=24 * 20, freq="h", tz="Asia/Kolkata")
AT_THREE = np.cos(2 * np.pi * (HOURS.hour.to_numpy() - 15.26) / 24)


def test_period_error_is_the_scatter_of_the_period():
    t, rng = two_lines()[0], np.random.default_rng(0)
    tables = [
        SparSpec(f_max=1).fit(t, waves(t) + rng.normal(0, 0.1, 100)).lines_ for _ in range(60)
    ]
    scatter = np.std([each.period[:2] for each in tables], axis=0)
    assert_allclose(np.mean([each.period_error[:2] for each in tables], axis=0), scatter, rtol=0.25)


def test_a_known_period_has_no_error():
    lines = SparSpec(known_frequencies=[0.31]).fit(*two_lines()).lines_
    assert lines.period_error[0] == 0 < lines.period_error[1]


@real_and_complex
def test_each_line_peaks_at_its_peak_time(is_complex):
    t, y = two_lines(is_complex=is_complex)
    model = SparSpec(f_max=1).fit(t + 2.4e6, np.column_stack([y, -y.conj()]))
    lines = model.lines_
    for line, target in np.ndindex(lines.peak_time.shape):
        time = lines.peak_time[line, target]
        value = model.predict_components([time]).lines[0, line, target]
        assert value == pytest.approx(lines.amplitude[line, target], abs=1e-6)
        assert abs(time - 2.4e6 - (t[0] + t[-1]) / 2) <= abs(lines.period[line]) / 2


@pytest.mark.parametrize(
    "X",
    [HOURS, HOURS.astype(str), list(HOURS.to_pydatetime()), pl.from_pandas(pd.Series(HOURS))],
    ids=["pandas", "text", "datetime", "polars"],
)
def test_the_peak_is_in_the_zone_of_the_input(X):
    lines = pickle.loads(pickle.dumps(SparSpec().fit(X, AT_THREE))).lines_
    for peak in (lines.peak_time[0], lines.to_frame().peak_time[0]):
        assert (peak.hour, peak.minute) == (15, 15)
        assert peak.utcoffset() == dt.timedelta(hours=5, minutes=30)
    assert " 15:15:3" in repr(lines)


def test_naive_dates_peak_on_their_own_clock():
    peak = SparSpec().fit(HOURS.tz_localize(None), AT_THREE).lines_.peak_time[0]
    assert peak.astype("datetime64[m]") == np.datetime64("2023-06-10T15:15")
