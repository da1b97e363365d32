import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklearn_linespec import FourierDictionaryTransformer, SparSpec

from .common import design, every_estimator, penalized_estimators, two_lines

T, Y = two_lines()


def test_columns_are_interleaved_and_others_pass_through():
    frame = pd.DataFrame({"heat": Y, "t": T}, index=np.arange(100) + 7)
    transformer = FourierDictionaryTransformer([0.5, 0.25], epoch=2, time_column="t")
    output = transformer.set_output(transform="pandas").fit_transform(frame)
    assert list(output) == ["cos_0.5", "sin_0.5", "cos_0.25", "sin_0.25", "heat"]
    assert output.index[0] == 7
    assert_allclose(output, np.column_stack([design(T - 2, [0.5, 0.25]), Y]), atol=1e-12)


def test_set_output_works_on_flat_times():
    transformer = FourierDictionaryTransformer(f_max=1).set_output(transform="pandas")
    assert transformer.fit_transform(pd.Series(T)).shape == (100, 2 * len(transformer.frequencies_))


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_dataframe_column_names_consistency,
    ],
)
def test_the_checks_on_feature_names(check):
    check("FourierDictionaryTransformer", FourierDictionaryTransformer())


def test_the_pipeline_solves_the_same_problem_as_the_estimator():
    direct = SparSpec(0.1, refine=None, f_max=1).fit(T, Y)
    last = SparSpec(0.1, refine=None, dictionary="precomputed", groups=2)
    pipeline = make_pipeline(FourierDictionaryTransformer(f_max=1), last).fit(T, Y)
    assert_allclose(pipeline[0].frequencies_[last.support_[::2]], direct.spectrum_.frequency)
    assert_allclose(pipeline.predict(T + 1), direct.predict(T + 1), atol=1e-6)


@penalized_estimators
def test_the_default_pipeline_fits(Estimator):
    last = Estimator(dictionary="precomputed", groups=2)
    assert make_pipeline(FourierDictionaryTransformer(), last).fit(T, Y).score(T, Y) > 0.98


@every_estimator
def test_its_output_is_not_mistaken_for_times(Estimator):
    with pytest.raises(ValueError, match="dictionary='precomputed' and groups=2"):
        make_pipeline(FourierDictionaryTransformer(), Estimator()).fit(T, Y)


def test_a_design_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match=r"GB of memory.*max_bytes"):
        FourierDictionaryTransformer().fit(np.arange(100_000))
    with pytest.raises(ValueError, match="GB of memory"):
        FourierDictionaryTransformer(f_max=100).fit(T).transform(np.arange(100_000))


def test_the_calendar_gives_columns_that_follow_the_wall_clock():
    when = pd.date_range("2024-03-25", periods=24 * 14, freq="h", tz="Europe/Berlin")
    transformer = FourierDictionaryTransformer("calendar").fit(when)
    assert np.isin([1 / 7, 1, 2], transformer.frequencies_).all()
    daily = transformer.transform(when)[:, np.repeat(transformer.frequencies_ == 1, 2)]
    assert_allclose(np.ptp(daily[when.hour == 8], axis=0), 0, atol=1e-9)
    with pytest.raises(ValueError, match="dates"):
        FourierDictionaryTransformer("calendar").fit(T)
