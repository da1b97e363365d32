"""Targets that drift, together or unlike each other, get no slow lines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.backgrounds import TARGET_DRIFTS, target_drifts
from sklearn_linespec import SparSpec


@pytest.mark.parametrize("n_targets", [4, 15])
@pytest.mark.parametrize("kind", TARGET_DRIFTS)
def test_the_line_is_the_only_one(kind, n_targets):
    draw = target_drifts(np.random.default_rng(4), kind, n_targets)
    model = SparSpec(**draw.settings).fit(draw.t, draw.y)
    assert_allclose(model.frequencies_, draw.frequencies, atol=0.002)


def test_a_slow_line_of_all_targets_stands_beside_their_drift():
    rng = np.random.default_rng(2)
    draw = target_drifts(rng, "scaled", 3)
    y = draw.y + 0.6 * np.cos(2 * np.pi * 0.03 * draw.t[:, None] + rng.uniform(0, 6, 3))
    model = SparSpec(**draw.settings).fit(draw.t, y)
    assert_allclose(np.sort(model.frequencies_), [0.03, *draw.frequencies], atol=0.002)
