"""With metadata routing on, weights reach every fit and every score."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_linespec import LineFeatures, SparSpec, TimeSpanSplit

from .common import every_estimator

RNG = np.random.default_rng(0)
T = RNG.uniform(0, 100, 200)
ERROR = np.where(RNG.random(200) < 0.5, 0.1, 3.0)
Y, WEIGHT = np.cos(2 * np.pi * 0.2 * T) + ERROR * RNG.normal(size=200), ERROR**-2
FOLDS = TimeSpanSplit(2, test_span=15)
# Before 1.8, scikit-learn refuses to route weights to the score of any pipeline.
ROUTES_IN_PIPELINES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8)


@pytest.fixture(autouse=True)
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def asking(estimator):
    return estimator.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)


def assert_scores(model, expected):
    assert min(expected) > 0.9
    scores = cross_validate(model, T, Y, cv=FOLDS, params={"sample_weight": WEIGHT})
    assert_allclose(scores["test_score"], expected)
    search = GridSearchCV(model, {}, cv=FOLDS, refit=False).fit(T, Y, sample_weight=WEIGHT)
    assert_allclose(search.best_score_, np.mean(expected))


@every_estimator
def test_an_estimator_alone_and_in_a_pipeline(Estimator):
    model = asking(Estimator(f_max=0.5))
    expected = [
        model.fit(T[train], Y[train], WEIGHT[train]).score(T[test], Y[test], WEIGHT[test])
        for train, test in FOLDS.split(T)
    ]
    assert_scores(model, expected)
    if ROUTES_IN_PIPELINES:
        assert_scores(make_pipeline(FunctionTransformer(), model), expected)


@pytest.mark.skipif(not ROUTES_IN_PIPELINES, reason="needs scikit-learn 1.8")
@pytest.mark.parametrize("asker", ["transformer", "estimator"])
def test_line_features_and_the_model_after_it(asker):
    features, expected = LineFeatures(SparSpec(f_max=0.5)), []
    for train, test in FOLDS.split(T):
        X = features.fit(T[train], Y[train], WEIGHT[train]).transform(T)
        ridge = Ridge().fit(X[train], Y[train], WEIGHT[train])
        expected.append(ridge.score(X[test], Y[test], WEIGHT[test]))
    (features if asker == "transformer" else features.estimator).set_fit_request(sample_weight=True)
    assert_scores(make_pipeline(features, asking(Ridge())), expected)


def test_weights_that_nobody_has_decided_on_are_an_error():
    with pytest.raises(UnsetMetadataPassedError, match="LineFeatures"):
        make_pipeline(LineFeatures(), asking(Ridge())).fit(T, Y, sample_weight=WEIGHT)


def test_the_transformer_follows_a_change_of_its_estimator():
    features = LineFeatures(asking(SparSpec())).set_fit_request(sample_weight=None)
    assert features.get_metadata_routing().fit.requests["sample_weight"] is True
    features.set_params(estimator=SparSpec())
    assert features.get_metadata_routing().fit.requests["sample_weight"] is None
