"""The common checks, and life inside scikit-learn's tools."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_linespec import (
    GIST,
    SCSA,
    FourierDictionaryTransformer,
    GridlessSPICE,
    LineFeatures,
    SparSpec,
    SureIR,
)

from .common import every_estimator, two_lines

CHECKED = [
    SparSpec(),
    SparSpec(harmonics="auto"),
    SparSpec(trend="auto"),
    GIST(),
    SCSA(),
    SureIR(),
    GridlessSPICE(f_min=0, f_max=0.4),
    FourierDictionaryTransformer(),
    LineFeatures(SparSpec()),
    SparSpec(expected_frequencies=[0.2, 0.5]),
]


@parametrize_with_checks(
    CHECKED, expected_failed_checks=lambda _: {"check_fit1d": "A flat X is a list of times."}
)
def test_common_checks(estimator, check):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no degree of freedom")  # 30 covariates in 15 rows
        if isinstance(estimator, LineFeatures):  # it looks for lines in a dozen random labels
            warnings.filterwarnings("ignore", ".*outside the band")
        check(estimator)


@every_estimator
def test_clone_pipeline_and_searches_work_on_flat_times(Estimator):
    t, y = two_lines()
    model, folds = clone(Estimator(f_max=0.6)), KFold(2, shuffle=True, random_state=0)
    assert cross_val_score(model, t, y, cv=folds).min() > 0.98
    in_days = make_pipeline(FunctionTransformer(lambda hours: hours / 24), model)
    name = f"{Estimator.__name__.lower()}__f_max"
    search = GridSearchCV(in_days, {name: [0.2, 0.6]}, cv=folds).fit(24 * t, y)
    assert search.best_params_ == {name: 0.6}


@every_estimator
def test_fitted_state_is_small_and_pickles(Estimator):
    t, y = two_lines(n=5000)
    model = Estimator(f_max=0.6).fit(t, y)
    stored = pickle.dumps(model)
    assert len(stored) < y.nbytes
    restored = pickle.loads(stored)
    assert_array_equal(restored.predict(t, return_std=True), model.predict(t, return_std=True))
    assert str(restored.lines_) == str(model.lines_)


def test_a_refit_leaves_nothing_of_the_last_fit():
    t, y = two_lines()
    model = SparSpec().fit(t, y).set_params(dictionary="precomputed")
    model.fit(np.column_stack([y, t]), y)
    assert not hasattr(model, "lines_")
    assert_allclose(model.coef_, [1, 0], atol=1e-9)
    with pytest.raises(ValueError, match="return_std needs lines"):
        model.predict(np.column_stack([y, t]), return_std=True)
