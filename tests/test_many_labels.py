"""Many labels take a sparse way to the same fit, at a cost that grows as the rows do."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_linespec import GIST, SparSpec
from sklearn_linespec._dictionary import baseline, tables
from sklearn_linespec._noise import scoring
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import with_terms
from sklearn_linespec._noise.independent import IndependentNoise
from sklearn_linespec._noise.likelihood import Likelihood, Residual
from sklearn_linespec._noise.offsets import LabelledColumns
from sklearn_linespec._noise.outliers import _left_out
from sklearn_linespec._noise.periodogram import Scales
from sklearn_linespec._noise.span import Span
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec._search.families.ladders import Background
from sklearn_linespec._search.priors import trend_terms

from .common import noise, sizes_of_fits

N, N_LABELS = 200, 20
TERMS = {"none": (), "smooth": (Lowpass(2.0, 0.05, 2),), "band": (Bandpass(1.0, 0.03, 1, 0.2),)}
TERMS["trend"] = tuple(trend_terms(50.0))
every_noise = pytest.mark.parametrize(
    ("kind", "is_complex"),
    [("none", False), ("smooth", False), ("trend", False), ("none", True), ("band", True)],
)


def problem(seed, kind, is_complex):
    """All the rows of the first label are set aside."""
    rng = np.random.default_rng(seed)
    t, code = np.sort(rng.uniform(-25, 25, N)), rng.permutation(N) % N_LABELS
    bars = ErrorBars(t, rng.uniform(0.5, 2, N), code, is_complex)
    is_kept, jitter = (code > 0) & (np.arange(N) % 23 > 0), rng.uniform(0.2, 2, N_LABELS)
    model = with_terms(IndependentNoise(bars, is_kept, 0.7, jitter), TERMS[kind])
    sparse = LabelledColumns.of(code, rng.uniform(0.5, 2, N), noise(rng, (N, 2), is_complex))
    dense = np.hstack([sparse.labels.toarray(), sparse.others])
    return model, sparse, dense, noise(rng, (N, 2), is_complex) + 50 * code[:, None]


@every_noise
@given(seed=st.integers(0, 1000))
def test_offsets_span_what_their_dense_columns_do(kind, is_complex, seed):
    model, sparse, dense, y = problem(seed, kind, is_complex)
    span, columns, whitened = Span(model, sparse), model.whiten(dense[:, 1:]), model.whiten(y)
    fitted = columns @ np.linalg.lstsq(columns, whitened, rcond=None)[0]
    assert span.rank == N_LABELS + 1
    assert_allclose(span.project(whitened), whitened - fitted, atol=1e-6)
    assert_allclose(model.whiten(sparse @ (span.mixing @ span.coef(whitened))), fitted, atol=1e-6)
    assert_allclose(-2 * span.log_volume, np.linalg.slogdet(columns.conj().T @ columns)[1])
    for own, expected in zip(_left_out(model, y, sparse), _left_out(model, y, dense), strict=True):
        assert_allclose(own, expected, atol=1e-6)


@every_noise
def test_the_gradient_in_each_of_many_jitters_is_that_of_the_likelihood(kind, is_complex):
    model, sparse, dense, y = problem(0, kind, is_complex)
    own, exact = (
        Likelihood(model, Residual(y, each), Scales.of(model.bars.t, 0, 1))
        for each in (sparse, dense)
    )
    point = own._point(model)
    chart = own._chart(point, None)
    steps = 1e-4 * np.eye(len(chart.room))
    slopes = [(exact.value(chart.moved(each)) - exact.value(chart.moved(-each))) for each in steps]
    gradient, information = own._scores(point, chart)
    assert len(list(chart.nudged())) < 8
    # Under correlated noise the offsets' part is from random probes.
    assert_allclose(gradient, np.divide(slopes, 2e-4), atol=0.6 if model.terms else 1e-3)
    assert np.linalg.eigvalsh(information).min() > -1e-9 * information.max()
    assert own.fitted(model)[0] - own.value(model) == pytest.approx(
        exact.fitted(model)[0] - exact.value(model), abs=0.3
    )


def stations(n_labels, n_rows=50, drift=0.0, are_channels=False):
    rng = np.random.default_rng(0)
    n = n_labels * n_rows
    t, code = np.sort(rng.uniform(0, 100, n)), rng.permutation(n) % n_labels
    y = np.cos(2 * np.pi * 0.31 * t + are_channels * code) + 3 * noise(rng, n_labels)[code]
    y += 0.3 * (1 + code % 3) * noise(rng, n) + drift * np.cumsum(noise(rng, n)) / n**0.5
    return pd.DataFrame({"t": t, "station": np.char.add("s", code.astype(str))}), y


@pytest.mark.parametrize(
    "model",
    [
        SparSpec(f_max=1),
        SparSpec(f_max=1, trend=None, known_frequencies=[0.7]),
        SparSpec(f_max=1, trend=2, expected_frequencies=[0.31]),
        SparSpec(f_max=1, channel_column="station"),
        GIST(f_max=1, refine=None, noise="white"),
    ],
    ids=["plain", "known", "expected", "channels", "unrefined"],
)
@pytest.mark.parametrize("sums_per_table", [0, 1000])
def test_sparse_offsets_give_the_fit_of_dense_ones(monkeypatch, model, sums_per_table):
    X, y = stations(32)
    y[7] += 30
    # One covariate is the same in all of a station's rows, and so adds nothing to the offsets.
    X = X.assign(height=X["station"].str.len(), shift=np.resize(list("abc"), len(y)), wind=y[::-1])
    monkeypatch.setattr(tables, "_SUMS_PER_TABLE", sums_per_table)

    def outcome():
        model.fit(X, y)
        lines, line = model.lines_, [model.intercept_, *model.trend_coef_, *model.coef_]
        errors = [*lines.amplitude_error.ravel(), *model.coef_error_]
        return lines.frequency, lines.amplitude, line, errors, model.predict(X, return_std=True)

    sparse = outcome()
    monkeypatch.setattr(baseline, "MANY_LABELS", np.inf)
    assert sparse[0][0] == pytest.approx(0.31, abs=1e-3)
    for own, dense in zip(sparse, outcome(), strict=True):
        assert_allclose(own, dense, atol=1e-5)


def test_many_jitters_under_a_drift_are_those_of_a_step_in_each(monkeypatch):
    X, y = stations(32, drift=3.0)
    quick = SparSpec(f_max=1).fit(X, y)
    monkeypatch.setattr(baseline, "MANY_LABELS", np.inf)
    monkeypatch.setattr(scoring, "_MANY_JITTERS", np.inf)
    slow = SparSpec(f_max=1).fit(X, y)
    assert quick.noise_ == slow.noise_ == "colored" and quick.n_lines_ == 1
    assert_allclose(quick.noise_model_.jitter, slow.noise_model_.jitter, rtol=0.05)


@pytest.mark.parametrize("drift", [0.0, 3.0])
def test_ten_times_the_rows_and_labels_take_about_ten_times_the_memory(drift):
    def peak(n_labels):
        X, y = stations(n_labels, drift=drift)
        SparSpec(f_max=1).fit(X, y)  # loads the compiled code
        tracemalloc.start()
        SparSpec(f_max=1).fit(X, y).predict(X)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(300) < 15 * peak(30)


def test_harmonics_in_many_channels_are_sought_on_short_ladders(monkeypatch):
    lengths, ladders = [], Background.ladders
    monkeypatch.setattr(
        Background, "ladders", lambda *given: lengths.append(given[-1]) or ladders(*given)
    )
    X, y = stations(30, are_channels=True)
    model = SparSpec(f_max=1, channel_column="station", harmonics="auto").fit(X, y)
    assert model.frequencies_ == pytest.approx([0.31], abs=1e-3) and max(lengths) <= 10


def test_few_candidates_are_fitted_together_in_many_channels(monkeypatch):
    sizes = sizes_of_fits(monkeypatch)
    X, y = stations(60, drift=3.0, are_channels=True)
    model = SparSpec(f_max=1, channel_column="station").fit(X, y)
    assert model.frequencies_ == pytest.approx([0.31], abs=1e-3) and max(sizes) <= 6
