"""Labels and 0/1 columns: an offset and a jitter for each instrument."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_linespec import SCVBIC, SparSpec

from .common import FREQUENCIES, noise, two_lines, waves

T = two_lines(n=300)[0]
CODES = np.random.default_rng(1).integers(0, 3, 300)
LABELS = np.array(["a", "b", "c"])[CODES]
OFFSETS, JITTERS = np.array([0, 50, -7]), np.array([0.1, 1, 0.3])
Y = waves(T) + OFFSETS[CODES] + JITTERS[CODES] * noise(np.random.default_rng(2), 300)
FRAME = pd.DataFrame({"t": T, "who": LABELS})
MODEL = SparSpec(f_max=1).fit(FRAME, Y)

FORMS = {
    "object": FRAME.astype({"who": object}),
    "category": FRAME.astype({"who": "category"}),
    "integer category": FRAME.assign(who=pd.Categorical(10 * CODES, [20, 0, 10, 30])),
    "Arrow strings": FRAME.astype({"who": pd.ArrowDtype(pa.string())}),
    "polars text": pl.DataFrame({"t": T, "who": LABELS}),
    "polars categorical": pl.DataFrame({"t": T, "who": pl.Series(LABELS, dtype=pl.Categorical)}),
    "polars enum": pl.DataFrame({"t": T, "who": pl.Series(LABELS, dtype=pl.Enum(["c", "b", "a"]))}),
    "Arrow table": pa.table({"t": T, "who": LABELS}),
    "Arrow dictionary": pa.table({"t": T, "who": pa.array(CODES).dictionary_encode()}),
    "object array": FRAME.to_numpy(),
    "rows": list(zip(T, LABELS, strict=True)),
    "0/1 columns": np.column_stack([T, CODES == 2, CODES == 1]),
}


def test_each_has_its_offset_and_its_jitter():
    assert_allclose(MODEL.frequencies_, FREQUENCIES, atol=1e-3)
    assert list(MODEL.noise_model_.instruments) == ["a", "b", "c"]
    assert_allclose(MODEL.noise_model_.jitter, JITTERS, rtol=0.2)
    assert_allclose(MODEL.intercept_ + MODEL.coef_, OFFSETS, atol=0.25)
    assert not MODEL.outliers_.any()


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_labels(form):
    model = pickle.loads(pickle.dumps(SparSpec(f_max=1).fit(FORMS[form], Y)))
    assert_allclose(model.noise_model_.jitter, MODEL.noise_model_.jitter, rtol=1e-3)
    assert_allclose(model.predict(FORMS[form]), MODEL.predict(FRAME), atol=1e-4)


def test_offsets_need_no_intercept_and_follow_the_numeric_covariates():
    frame = FRAME[["who", "t"]].assign(heat=np.cos(T * T))
    model = SparSpec(f_max=1, trend=None, time_column="t").fit(frame, Y + 3 * frame.heat)
    assert_allclose(model.coef_, [3, *OFFSETS], atol=0.25)


def test_some_of_the_labels_can_be_predicted_but_no_new_one():
    assert_array_equal(MODEL.predict(FRAME[CODES == 1]), MODEL.predict(FRAME)[CODES == 1])
    with pytest.raises(ValueError, match=r"X column 'who' holds 'd', which fit did not see"):
        MODEL.predict(FRAME.assign(who="d"))


def test_any_pattern_of_0_1_columns_can_be_predicted():
    model = SparSpec(f_max=1).fit(FORMS["0/1 columns"], Y)
    assert list(model.noise_model_.instruments) == [(0, 0), (0, 1), (1, 0)]
    assert np.diff(model.predict([[1, 0, 0], [1, 1, 1]]))[0] == pytest.approx(model.coef_.sum())


def test_plain_integers_stay_a_slope():
    assert SparSpec(f_max=1).fit(
        FRAME.assign(who=CODES), waves(T) + 2 * CODES
    ).coef_ == pytest.approx([2])


def test_a_search_scores_labels():
    scv = SCVBIC()
    search = GridSearchCV(SparSpec(), {"f_max": [0.4, 1]}, cv=scv, scoring=scv).fit(FRAME, Y)
    assert search.best_params_ == {"f_max": 1}


@pytest.mark.parametrize("n_rows", [1, 2])
def test_an_instrument_with_hardly_a_sample_shares_a_jitter(n_rows):
    is_rare = np.arange(300) < n_rows
    model = SparSpec(f_max=1).fit(
        FRAME.assign(who=np.where(is_rare, "z", LABELS)), np.where(is_rare, 1e6 + waves(T), Y)
    )
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-3)
    assert model.noise_model_.jitter[3] in model.noise_model_.jitter[:3]
    assert not model.outliers_.any()


def test_one_label_for_all_rows_changes_nothing():
    t, y = two_lines()
    labelled = SparSpec().fit(pd.DataFrame({"t": t, "who": "a"}), y)
    assert str(labelled.lines_) == str(SparSpec().fit(t, y).lines_)
    assert list(labelled.noise_model_.instruments) == ["a"]


def test_a_stuck_instrument_is_named_and_hides_no_line():
    with pytest.warns(UserWarning, match="constant in the .* rows of the instrument 'b'"):
        model = SparSpec(f_max=1).fit(FRAME, np.where(CODES == 1, 5.0, Y))
    assert_allclose(model.frequencies_[:2], FREQUENCIES, atol=3e-3)


@pytest.mark.parametrize(
    "X, message",
    [
        (FRAME.assign(who=[None, *LABELS[1:]]), "'who' has 1 missing label"),
        (FRAME.assign(who=[f"row {each}" for each in range(300)]), "300 different labels"),
        (FRAME.assign(who=np.array(["1,5", "2,5", "0,1"])[CODES]), "looks like numbers"),
        (np.column_stack([T, np.eye(300)]), "an instrument of its own"),
        (np.column_stack([T, LABELS]), "dtype object"),
    ],
)
def test_labels_that_cannot_be_instruments(X, message):
    with pytest.raises(ValueError, match=message):
        SparSpec().fit(X, Y)


def test_a_missing_label_is_ignored_under_zero_weight():
    model = SparSpec(f_max=1).fit(FRAME.assign(who=[None, *LABELS[1:]]), Y, np.arange(300) > 0)
    assert list(model.noise_model_.instruments) == ["a", "b", "c"]
