"""Many channels take a sparse way to the same fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary import channels
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._dictionary.transform import GridTransform

from .common import noise

N_CHANNELS, N = 16, 640


@pytest.mark.parametrize(
    ("is_complex", "settings"),
    [
        (False, {"harmonics": 2}),
        (True, {}),
        (False, {"expected_frequencies": [0.13]}),
        (False, {"noise": "colored"}),
        (False, {"decay": True}),
    ],
)
def test_sparse_columns_give_the_fit_of_dense_ones(monkeypatch, is_complex, settings):
    rng = np.random.default_rng(0)
    t, channel = rng.uniform(0, 100, N), np.arange(N) % N_CHANNELS
    gains = 1 + 0.4 * noise(rng, (N_CHANNELS, 3), True)
    y = (gains[channel] * np.exp(2j * np.pi * np.outer(t, [0.13, 0.31, 0.62]))) @ [1, 2, 0.7]
    y = (y if is_complex else y.real) + 0.3 * noise(rng, N, is_complex)
    y += np.sin(t / 20) ** 3 * ("noise" in settings)
    X = pd.DataFrame({"t": t, "channel": channel.astype(str)})

    def fitted():
        model = SparSpec(f_max=1, channel_column="channel", **settings)
        return model.fit(X, y, sample_weight=1 + channel % 3 * (t > 50) / 10).lines_

    sparse = fitted()
    monkeypatch.setattr(channels, "_MANY", np.inf)
    dense = fitted()
    assert_allclose(np.sort(sparse.frequency), [0.13, 0.31, 0.62], atol=1e-3)
    for name in ("frequency", "amplitude", "frequency_error", "amplitude_error"):
        assert_allclose(getattr(sparse, name), getattr(dense, name), rtol=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_lines_that_cancel_across_many_channels_need_few_transforms(monkeypatch, is_complex):
    rng, n_channels, widths = np.random.default_rng(0), 40, []
    t, channel = rng.uniform(0, 100, 30 * n_channels), np.arange(30 * n_channels) % n_channels
    gains = noise(rng, (n_channels, 3), True)
    gains -= gains.mean(axis=0)
    y = (gains[channel] * np.exp(2j * np.pi * np.outer(t, [0.13, 0.31, 0.62]))) @ [1, 2, 0.7]
    y = (y if is_complex else y.real) + 0.5 * noise(rng, len(t), is_complex)
    to_grid = GridTransform.to_grid

    def counted(self, values):
        widths.append(values.shape[1])
        return to_grid(self, values)

    monkeypatch.setattr(GridTransform, "to_grid", counted)
    X = pd.DataFrame({"t": t, "channel": channel.astype(str)})
    model = SparSpec(f_max=1, channel_column="channel").fit(X, y)
    assert_allclose(np.sort(model.frequencies_), [0.13, 0.31, 0.62], atol=1e-3)
    assert max(widths) < n_channels / 2


def test_noise_in_a_hundred_channels_does_not_pass_for_more_damped_lines(monkeypatch):
    rng = np.random.default_rng(0)
    t, channel = rng.uniform(0, 100, 5000), np.arange(5000) % 100
    y = np.cos(2 * np.pi * 0.31 * t + channel) * np.exp(-t / 80) + 0.3 * noise(rng, 5000)
    sizes, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *given: sizes.append(len(given[1])) or fit(*given))
    X = pd.DataFrame({"t": t, "channel": channel.astype(str)})
    model = SparSpec(f_max=1, channel_column="channel", decay=True).fit(X, y)
    assert_allclose(model.lines_.decay_rate, [1 / 80], rtol=0.1)
    assert max(sizes) <= 2
