"""The contract of a component is enough: a kind defined here goes through the whole search."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_linespec._dictionary.atoms import quarter_turn
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.channels import Channels
from sklearn_linespec._dictionary.damped import Damped
from sklearn_linespec._dictionary.fitter import Fitter
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._dictionary.line import Line
from sklearn_linespec._report.finishing import finish
from sklearn_linespec._search.selection import Plan, select
from sklearn_linespec._solvers.sparspec import solve_sparspec

from .common import as_given, design, noise

T = np.sort(np.append([-20, 20], np.random.default_rng(0).uniform(-20, 20, 198)))
BAND = make_band(T, None, 1.0, None)


class Family(Line):
    """Three tied harmonics."""

    orders = np.arange(1, 4)

    def __init__(self, t, band):
        super().__init__(t, band)
        self.width = 6

    def columns(self, rows, location):
        return design(self.t[rows], np.outer(location, self.orders).ravel())

    def tangents(self, location, coef):
        turned = quarter_turn(coef.reshape(-1, 2, coef.shape[2])).reshape(coef.shape)
        return (turned * self.orders.repeat(2)[:, None])[None]


CASES = {
    "damped": (
        partial(Damped, channels=Channels.single(200)),
        np.array([[0.31, 0.008], [0.6, 0.0]]),
        [1, 0.5, 0.3, -0.6],
    ),
    "family": (Family, np.array([0.213]), [2, 0, 0.3, 0.6, -0.4, 0.2]),
}


def problem(name):
    kind, location, coef = CASES[name]
    component = kind(T, BAND)
    y = component.columns(slice(None), location) @ coef + 0.1 * noise(np.random.default_rng(1), 200)
    noise_as_given = as_given(T, np.ones(200))
    return FourierDictionary(T, noise_as_given, np.ones((200, 1)), BAND, component), y[:, None]


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_matches_finite_differences(name):
    dictionary, y = problem(name)
    fitter, location = Fitter(dictionary, dictionary.prepare(y)), CASES[name][1] + 0.002
    steps = [h.reshape(location.shape[::-1]).T for h in 1e-7 * np.eye(location.size)]
    slopes = [fitter.fit(location + h).scatter - fitter.fit(location - h).scatter for h in steps]
    descent = fitter.linearize(fitter.fit(location)).descent
    assert_allclose(-2 * BAND.span * descent, np.ravel(slopes) / 2e-7, rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_the_search_finds_them_beside_an_outlier(name):
    dictionary, y = problem(name)
    y[100] += 3
    solve = partial(solve_sparspec, alpha=None, solver="working-set", tol=1e-7, max_iter=1000)
    plan = Plan(solve, False, True, "full", "auto", True, False, 0.01, 100, False, lambda: None)
    selection = finish(select(dictionary, y, plan), plan)
    assert_allclose(np.sort(selection.location, axis=0), np.sort(CASES[name][1], axis=0), atol=5e-4)
    assert list(np.flatnonzero(~selection.model.noise.is_kept)) == [100]
