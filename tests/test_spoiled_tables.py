"""Tables with gaps, fillers and local spellings give the clean lines, or a remedy that works."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_linespec import FourierDictionaryTransformer, SparSpec, fit_many

from .common import every_estimator, two_lines

T, Y = two_lines()
DATES = pd.Series(pd.Timestamp("2021-03-05") + pd.to_timedelta(np.rint(T * 1440), "min"))
SITE = np.random.default_rng(2).choice(["north", "south"], 100)
FRAME = pd.DataFrame({"when": DATES, "heat": np.cos(np.arange(100.0) ** 2), "site": SITE})


def refusal(X, y):
    with pytest.raises(ValueError, match="holds text") as caught:
        SparSpec(f_max=1).fit(X, y)
    return str(caught.value)


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 4)), min_size=1, max_size=12))
def test_omitting_missing_values_is_dropping_their_rows(holes):
    table = FRAME.assign(y=Y, weight=np.linspace(1, 2, 100))
    for row, column in holes:
        table.iloc[row, column] = None
    model, clean = SparSpec(f_max=1, nan_policy="omit"), SparSpec(f_max=1)
    for estimator, own in ((model, table), (clean, table.dropna())):
        estimator.fit(own[list(FRAME)], own.y, own.weight)
    assert_allclose(model.frequencies_, clean.frequencies_)
    assert len(model.outliers_) == 100
    assert model.score(table[list(FRAME)], table.y, table.weight) > 0.99
    is_whole = table[list(FRAME)].notna().all(axis=1)
    predicted = model.predict(table[list(FRAME)])
    assert_array_equal(np.isnan(predicted), ~is_whole)
    assert_allclose(predicted[is_whole], clean.predict(FRAME[is_whole]))


@every_estimator
@pytest.mark.parametrize("Series", [pd.Series, pl.Series])
def test_every_estimator_omits_empty_rows(Estimator, Series):
    X, y = Series([None, *DATES.astype(str)]), Series([None, *Y])
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        Estimator(f_max=0.6).fit(X, y)
    model = Estimator(f_max=0.6, nan_policy="omit").fit(X, y)
    assert_allclose(model.frequencies_, Estimator(f_max=0.6).fit(DATES, Y).frequencies_)


def test_infinity_is_no_missing_value():
    with pytest.raises(ValueError, match="1 infinity"):
        SparSpec(nan_policy="omit").fit(T, [np.inf, *Y[1:]])


def test_an_empty_column_is_named():
    with pytest.raises(ValueError, match=r"\['Unnamed: 3'\] hold nothing"):
        SparSpec().fit(FRAME.assign(**{"Unnamed: 3": np.nan}), Y)


def test_the_transformer_passes_missing_rows_on():
    transformer = FourierDictionaryTransformer(f_max=1, nan_policy="omit")
    columns = transformer.fit_transform(FRAME.reindex(range(-1, 100)))
    assert np.isnan(columns[0]).all()
    assert_array_equal(columns[1:], transformer.fit_transform(FRAME))


def test_fit_many_and_a_search_take_text_and_gaps():
    X, y = FRAME.astype({"when": str}), np.where(np.arange(100) == 7, np.nan, Y)
    model = SparSpec(f_max=1, nan_policy="omit")
    search = GridSearchCV(model, {"f_max": [0.4, 1]}, cv=3, error_score="raise")
    assert search.fit(X, y).best_params_ == {"f_max": 1}
    assert_array_equal(
        fit_many(model, [(X, y)])[0].lines_.period, search.best_estimator_.lines_.period
    )


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%d-%b-%Y %H:%M",
    ],
)
def test_other_spellings_of_dates_get_a_remedy_that_works(spelling):
    column = DATES.dt.strftime(spelling)
    remedy = re.search(r"pandas.to_datetime\(.*?\)", refusal(column, Y))[0]
    assert list(eval(remedy, {"pandas": pd, "column": column})) == list(DATES)


def test_the_order_of_day_and_month_is_never_guessed():
    message = refusal([f"{day:02}/{month:02}/2021" for month in (3, 4) for day in (4, 5)], Y[:4])
    assert "%d/%m/%Y" in message and "%m/%d/%Y" in message


@pytest.mark.parametrize("decimal, thousands", [(",", ""), (",", "."), (".", ","), (",", " ")])
@pytest.mark.parametrize("name", ["t", "heat", "y"])
def test_local_spellings_of_numbers_get_remedies_that_work(decimal, thousands, name):
    table = pd.DataFrame({"t": T + 1000, "heat": 1000 * FRAME.heat, "y": Y + 1000}).round(4)
    marks = str.maketrans({".": decimal, ",": thousands})
    spelt = table.assign(**{name: [f"{each:,.4f}".translate(marks) for each in table[name]]})
    saved = spelt.to_csv(sep=";", index=False)
    read = pd.read_csv(io.StringIO(saved), sep=";")
    message = refusal(read[["t", "heat"]], read.y)
    options, conversion = re.search(
        r"\.\.\., (.*?)\), or.*?(column\S+ .*?float\))", message
    ).groups()
    again = eval(
        f"read(file, sep=';', {options})", {"read": pd.read_csv, "file": io.StringIO(saved)}
    )
    assert_allclose(again[name], table[name])
    assert_allclose(eval(conversion, {"column": read[name]}), table[name])


@pytest.mark.parametrize("separator", ";\t")
@pytest.mark.parametrize("times", [T, DATES], ids=["numbers", "dates"])
def test_a_file_split_at_its_decimal_commas(times, separator):
    saved = pd.DataFrame({"t": times, "y": Y}).to_csv(sep=separator, decimal=",", index=False)
    read = pd.read_csv(io.StringIO(saved))
    with pytest.raises(ValueError, match=re.escape(f"sep={separator!r}, decimal=','")):
        SparSpec().fit(read.iloc[:, 0], read.iloc[:, -1])


@pytest.mark.parametrize("other", ["North", " north", "north\u00a0"])
def test_labels_that_differ_in_case_or_spaces_get_a_remedy_that_works(other):
    column = pd.Series(np.where((SITE == "north") & (T > 15), other, SITE))
    with pytest.warns(UserWarning, match="differ only in case or spaces") as caught:
        SparSpec(f_max=1).fit(FRAME.assign(site=column), Y)
    remedy = re.search(r"column\.str.*lower\(\)", str(caught[0].message))[0]
    assert list(eval(remedy, {"column": column})) == list(SITE)


@pytest.mark.parametrize("filler", [0, -999, 1000])
@pytest.mark.parametrize("stretch", [(13.5, 15), (0, 3), (4, 8), (20, 30), (12, 30)])
def test_a_filled_stretch_is_set_aside_or_named(filler, stretch, recwarn):
    t, y = two_lines(n=300)
    is_filled = (stretch[0] < t) & (t < stretch[1])
    model = SparSpec(f_max=1).fit(t, np.where(is_filled, filler, y + 1000))
    if not any(f"repeats the value {filler} in" in str(each.message) for each in recwarn):
        assert_array_equal(model.outliers_, is_filled)
        assert_allclose(model.frequencies_, [0.31, 0.47], atol=1e-3)


def test_many_stretches_far_from_the_rest_are_no_floor():
    t, y = two_lines(n=300)
    with pytest.warns(UserWarning, match="repeats the value 0 in"):
        SparSpec(f_max=1, robust=False).fit(t, np.where(t % 5 < 1, 0, y + 1000))


@pytest.mark.parametrize("method", ["linear", "index"])
def test_a_long_interpolated_gap_is_named(method, recwarn):
    t, y = two_lines(n=300)
    is_gap = (t > 12) & (t < 18)
    SparSpec(f_max=1).fit(t, pd.Series(y, t).mask(is_gap).interpolate(method))
    assert any(f"straight line in {is_gap.sum()} rows" in str(each.message) for each in recwarn)


@pytest.mark.parametrize("labels", [["", "B"], ["1.", "2."]])
def test_odd_labels_are_labels(labels):
    model = SparSpec(f_max=1).fit(FRAME.assign(site=np.resize(labels, 100)), Y)
    assert list(model.noise_model_.instruments) == labels


@pytest.mark.parametrize("shape", [np.rint, np.sign, lambda y: y.clip(0), lambda y: y.clip(-2, 2)])
def test_rounded_and_clipped_values_are_no_fillers(shape, recwarn):
    t, y = two_lines(n=500)
    model = SparSpec(f_max=1).fit(t, shape(y))
    assert model.frequencies_[0] == pytest.approx(0.31, abs=2e-3)
    assert not any("fills a gap" in str(each.message) for each in recwarn)
