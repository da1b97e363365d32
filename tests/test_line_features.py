"""`LineFeatures`: what it makes, what it passes on, and what it never sees."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklearn_linespec import LineFeatures, SparSpec, TimeSpanSplit

from .common import every_estimator, with_complex_offset


def series(*lines, n=400, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 200, n))
    y = sum(size * np.cos(2 * np.pi * frequency * t + 1) for frequency, size in lines)
    return t, 7 + y + noise * rng.normal(size=n)


def calendar_frame(zone=None, n_days=56):
    rng = np.random.default_rng(0)
    dates = pd.date_range("2021-03-01", periods=24 * n_days, freq="h", tz=zone)
    frame = pd.DataFrame({"heat": rng.normal(size=len(dates)), "when": dates})
    busy = np.cos(2 * np.pi * dates.hour / 24) + np.cos(2 * np.pi * np.arange(len(dates)) / 168)
    return frame, busy.to_numpy() + 0.3 * rng.normal(size=len(dates))


@every_estimator
def test_the_columns_are_the_lines_and_their_phases(Estimator):
    t, y = series((0.11, 1), (0.37, 2))
    features = LineFeatures(Estimator(f_max=0.6)).fit(t, y)
    later, periods = t + 200, features.periods_
    assert periods == pytest.approx({"line0": 1 / 0.37, "line1": 1 / 0.11}, rel=1e-3)
    expected = [features.estimator_.predict_components(later).lines.sum(axis=1)]
    expected += [f(2 * np.pi * later / each) for each in periods.values() for f in (np.cos, np.sin)]
    assert_allclose(features.transform(later), np.transpose(expected), atol=1e-9)


@pytest.mark.parametrize("harmonics", [1, "auto"])
def test_multiples_drifts_and_faint_lines_are_no_main_periods(harmonics):
    t, y = series((0.1, 1), (0.2, 2), (0.3, 0.5), (0.437, 1), (0.003, 3), (0.53, 0.06), noise=0.05)
    features = LineFeatures(SparSpec(f_max=0.6, harmonics=harmonics)).fit(t, y)
    assert features.estimator_.n_lines_ == 6
    assert sorted(features.periods_.values()) == pytest.approx([1 / 0.437, 10], rel=1e-3)


def test_with_no_line_the_periodic_part_is_zero():
    t, y = series()
    features = LineFeatures().fit(np.column_stack([t, -t]), y)
    assert features.get_feature_names_out().tolist() == ["periodic", "x1"]
    assert_array_equal(features.transform([[1.0, 5.0]]), [[0, 5]])


def test_names_do_not_change_with_the_noise():
    names = {
        tuple(LineFeatures().fit(*series((0.37, 2), seed=seed)).get_feature_names_out())
        for seed in range(3)
    }
    assert names == {("periodic", "cos_line0", "sin_line0")}


@pytest.mark.parametrize("unit", ["D", "h"])
def test_calendar_periods_are_named_and_follow_the_local_clock(unit):
    X, y = calendar_frame("Europe/Berlin")
    features = LineFeatures(SparSpec(expected_frequencies="calendar", time_unit=unit))
    out = features.set_output(transform="pandas").fit_transform(X.set_axis(X.index + 5), y)
    assert list(out) == ["periodic", "cos_day", "sin_day", "cos_week", "sin_week", "heat"]
    assert features.periods_["week"] == pytest.approx(7 if unit == "D" else 168)
    assert out.index[0] == 5
    assert_array_equal(out["heat"], X["heat"])
    assert np.ptp(out["sin_day"].to_numpy()[X["when"].dt.hour == 8]) < 1e-9


def test_labels_gaps_and_other_dates_are_passed_on_as_they_are():
    X, y = calendar_frame()
    X = X.assign(shop=pd.Categorical(["a", "b"] * (len(X) // 2)), heat=X["heat"].mask(X.index < 3))
    features = LineFeatures(SparSpec(expected_frequencies="calendar", time_column="when"))
    assert (
        make_pipeline(features, HistGradientBoostingRegressor(max_iter=30)).fit(X, y).score(X, y)
        > 0.8
    )
    X = X.assign(ordered=X["when"])
    out = features.fit(X, y).transform(X.assign(shop="new"))
    pd.testing.assert_frame_equal(out[["heat", "ordered"]], X[["heat", "ordered"]])
    assert set(out["shop"]) == {"new"}


def test_polars_arrays_of_objects_and_an_index_give_the_same_features():
    X, y = calendar_frame()
    X["shop"] = "a"
    estimator = SparSpec(expected_frequencies="calendar")
    expected = LineFeatures(estimator).fit_transform(X, y)
    polars = pl.DataFrame({name: X[name].to_list() for name in X})
    assert LineFeatures(estimator).fit_transform(polars, y).columns == list(expected)
    assert_array_equal(LineFeatures(estimator).fit_transform(X.to_numpy(), y), expected.to_numpy())
    indexed = LineFeatures(SparSpec(expected_frequencies="calendar", time_column="index"))
    out = indexed.fit_transform(X.set_index("when"), y)
    pd.testing.assert_frame_equal(out.reset_index(drop=True), expected)


@with_complex_offset
def test_several_targets_complex_values_and_channels():
    t, y = series((0.37, 2))
    both = LineFeatures().fit(t, np.column_stack([y, -y]))
    assert both.get_feature_names_out()[:3].tolist() == ["periodic_0", "periodic_1", "cos_line0"]
    turning = LineFeatures().fit(t, y + 1j * series((0.37, 1), seed=1)[1] * 0.01)
    assert turning.get_feature_names_out().tolist()[:2] == ["periodic_real", "periodic_imag"]
    assert turning.transform(t).shape == (len(t), 4)
    X = pd.DataFrame({"band": ["g", "r"] * 200, "t": t})
    gain = np.where(X["band"] == "g", 1, 3)
    by_band = LineFeatures(SparSpec(time_column="t", channel_column="band"))
    out = by_band.fit_transform(X, gain * y)
    assert_allclose(out["periodic"], gain * 2 * np.cos(2 * np.pi * 0.37 * t + 1), atol=0.3)
    assert_allclose(pickle.loads(pickle.dumps(by_band)).transform(X)["periodic"], out["periodic"])


def test_a_fold_learns_nothing_from_the_rows_it_is_tested_on():
    t, y = series((0.11, 1))
    changed = y + 9 * np.cos(2 * np.pi * 0.4 * t) * (t > 150)
    model, folds = make_pipeline(LineFeatures(), Ridge()), TimeSpanSplit(1, test_span=60)
    fits = [
        cross_validate(model, t, each, cv=folds, return_estimator=True)["estimator"][0]
        for each in (y, changed)
    ]
    assert_array_equal(fits[0].predict(t), fits[1].predict(t))
    assert not hasattr(model[0], "estimator_")


@pytest.mark.parametrize("estimator", [Ridge(), SparSpec(dictionary="precomputed")])
def test_an_estimator_without_lines_is_refused(estimator):
    with pytest.raises(ValueError, match="estimator must be one of"):
        LineFeatures(estimator).fit(*series())


def test_a_column_with_one_of_its_names_is_refused():
    t, y = series()
    features = LineFeatures().fit(pd.DataFrame({"t": t, "periodic": y}), y)
    with pytest.raises(ValueError, match=r"\['periodic'\].*Rename"):
        features.get_feature_names_out()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
    ],
)
def test_the_checks_of_names_and_outputs(check):
    getattr(estimator_checks, check)("LineFeatures", LineFeatures(SparSpec()))
