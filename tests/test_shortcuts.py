"""Each quick way for long series, wide grids or many targets, against the slow and plain one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary import fourier, scattered, transform
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fit import Changes
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._search.log_determinant import LogDeterminant
from sklearn_linespec._search.targets import Targets
from sklearn_linespec._solvers.selective_cv import SelectiveCV

from .common import as_given, design, noise, real_and_complex, waves, with_complex_offset

seeds = st.integers(0, 2**32 - 1)


def centred_times(rng, n, span):
    t = np.sort(rng.uniform(0, span, n))
    return t - (t[0] + t[-1]) / 2


@given(seed=seeds, first=st.integers(-900, 900), size=st.integers(2000, 3000))
def test_a_grid_in_pieces_equals_the_direct_sums(seed, first, size):
    rng = np.random.default_rng(seed)
    t = centred_times(rng, 160, 10)
    values, coef = noise(rng, (160, 2), True), noise(rng, (size, 2), True)
    matrix = design(t, (first + np.arange(size)) * 0.02, True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transform, "_PIECE", 700)
        pieces = transform.GridTransform(t, first, size, 0.02, 1e-12)
    assert_allclose(pieces.to_grid(values), matrix.T @ values, atol=1e-8)
    assert_allclose(pieces.to_times(coef), matrix @ coef, atol=1e-8)


def test_sums_at_dense_and_sparse_stretches_equal_the_direct_ones(monkeypatch):
    rng = np.random.default_rng(0)
    t, values = centred_times(rng, 600, 100), noise(rng, (600, 2), True)
    stretches = [rng.uniform(-5, 5, 2000), rng.uniform(9e4, 9e4 + 1, 2000), rng.uniform(0, 1e6, 50)]
    frequencies, sizes = rng.permutation(np.concatenate(stretches)), []
    direct = scattered.cisoids
    monkeypatch.setattr(
        scattered, "cisoids", lambda t, f: sizes.append(t.size * f.size) or direct(t, f)
    )
    sums = scattered.sums_at(t, values, frequencies, 1e-10)
    assert_allclose(sums, design(t, frequencies, True).T @ values, atol=1e-5)
    assert 0 < sum(sizes) <= 600 * 50


@pytest.mark.parametrize("resolution", [None, 0.0021])
def test_the_window_of_a_long_series_equals_the_direct_sum(resolution):
    rng = np.random.default_rng(0)
    t = np.sort(rng.integers(0, 100, 1600) + rng.uniform(0, 0.3, 1600))
    t, weight = t - (t[0] + t[-1]) / 2, rng.uniform(0.5, 1.5, 1600)
    band = make_band(t, None, 1.3, resolution)
    dictionary = FourierDictionary(t, as_given(t, weight / weight.mean()), t[:, None] ** 0, band)
    power = dictionary.window.power
    sums = weight @ design(t, np.arange(len(power)) * band.resolution, True) / weight.sum()
    assert len(power) >= 2 * band.size
    assert_allclose(power, np.abs(sums) ** 2, atol=3e-4)


@real_and_complex
@pytest.mark.parametrize("n_known, trend", [(0, 0), (3, 1), (40, 0), (40, 1)])
@with_complex_offset
def test_tables_give_the_fit_of_sums_over_the_samples(monkeypatch, is_complex, n_known, trend):
    rng = np.random.default_rng(n_known)
    t, known = np.sort(rng.uniform(0, 200, 1600)), 0.25 + 0.006 * np.arange(n_known)
    truth = np.append([0.21, 0.503], known[:2])
    y = waves(t, truth, 1 + truth, truth, is_complex) + 3 + 0.2 * noise(rng, 1600, is_complex)
    model = SparSpec(f_max=1, trend=trend, known_frequencies=known if n_known else None)
    weight = rng.uniform(0.8, 1.2, 1600)
    quick = model.fit(t, y, weight).lines_
    monkeypatch.setattr(fourier, "LONG_SERIES", 10**9)
    slow = model.fit(t, y, weight).lines_
    assert len(quick) == 2 + n_known
    for column in ("frequency", "amplitude", "amplitude_error", "frequency_error"):
        assert_allclose(getattr(quick, column), getattr(slow, column), rtol=1e-4, atol=1e-9)


def test_a_hidden_one_among_many_known_lines_is_named():
    t = np.arange(300.0)
    known = np.append(np.arange(1, 41) / 100, 0.75)  # the alias of 0.25
    with pytest.raises(ValueError, match=r"known_frequencies lists 0\.75"):
        SparSpec(known_frequencies=known).fit(t, noise(np.random.default_rng(0), 300))


@real_and_complex
@given(seed=seeds, n_targets=st.sampled_from([1, 2, 5, 40]))
def test_rises_of_the_misfit_equal_the_changes_of_a_dense_determinant(is_complex, seed, n_targets):
    rng = np.random.default_rng(seed)
    y = noise(rng, (100, n_targets), is_complex)
    misfit = LogDeterminant(Targets(y, y, 1.0, np.zeros(n_targets)))
    factor, scatter = noise(rng, (3, 2, n_targets), is_complex), y.conj().T @ y
    changes = Changes(factor, rng.uniform(0.1, 2, (3, 2, 1)) * np.eye(2))
    matrices = np.array([scatter, *(scatter + changes.dense())])
    logs = np.linalg.slogdet(matrices * (np.eye(n_targets) if misfit.is_diagonal else 1))[1]
    assert_allclose(misfit.rises(scatter, changes), logs[1:] - logs[0], atol=1e-9)


@pytest.mark.parametrize("ridge", [0.0, 100.0])
def test_the_average_cross_validation_is_that_of_many_draws_of_the_folds(ridge):
    rng = np.random.default_rng(0)
    X, chosen = noise(rng, (3000, 20)), np.arange(20)
    y = X[:, :3].sum(axis=1, keepdims=True) + noise(rng, (3000, 1))
    draws = [
        SelectiveCV.of_folds(X.__getitem__, X[:, :0], y, rng.permutation(3000) % 5)
        for _ in range(60)
    ]
    mean = np.mean([each.criterion(chosen, ridge, "log", 1.0) for each in draws])
    average = SelectiveCV.on_average(X.T @ X, X.T @ y, y, 5).criterion(chosen, ridge, "log", 1.0)
    assert average == pytest.approx(mean, abs=4)  # without the optimism it is 45 lower


@real_and_complex
@with_complex_offset
def test_stored_lines_give_the_products_of_the_plain_sums(is_complex, monkeypatch):
    """A fit with a list of expected lines, a free one and a drift asks for many sets of lines."""
    rng, t, calls = np.random.default_rng(0), np.arange(1600.0), []
    y = waves(t, [0.1, 0.2, 0.3137], [1, 1, 1], [0, 1, 2], is_complex)
    y = y + 0.3 * noise(rng, 1600, is_complex) + 0.1 * np.cumsum(noise(rng, 1600, is_complex))
    quick = fourier.StoredLines.__call__

    def compare(self, location, is_final):
        both = quick(self, location, is_final), self._dictionary.sums(location).products(self._y)
        coef = noise(rng, (len(both[0].gram), 1), is_complex)
        results = [(each, *each.evaluate(coef)) for each in both]
        parts = [
            (p.gram, p.rhs, p.overlap, s, *vars(slopes()).values()) for p, s, slopes in results
        ]
        for own, plain in zip(*parts, strict=True):
            assert_allclose(own, plain, atol=1e-7 * (1 + np.abs(plain).max(initial=0)))
        calls.append(len(location))
        return both[0]

    monkeypatch.setattr(fourier.StoredLines, "__call__", compare)
    monkeypatch.setattr(fourier, "_DEAR_FIT", np.inf)
    assert SparSpec(expected_frequencies=[0.1, 0.2, 0.25]).fit(t, y).n_lines_ == 3
    assert len(set(calls)) > 1
