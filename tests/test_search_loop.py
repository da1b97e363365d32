"""The loop accepts only better models, and takes moves and noise terms from outside."""

import subprocess
import sys
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._noise.terms import Term
from sklearn_linespec._search import loop, selection
from sklearn_linespec._search.moves import terms

from .common import FREQUENCIES, as_given, model_without_lines, noise, two_lines, waves


@dataclass(frozen=True)
class Alternating(Term):
    """The kernel exp(−2π width lag) cos(π lag): on whole times, AR(1) with a negative root."""

    @property
    def centre(self):
        return 0.5

    def modes(self):
        return np.array([-2 * np.pi * self.width + 1j * np.pi]), np.ones(1, complex)

    @classmethod
    def starts(cls, periodogram):
        stretch = periodogram.loudest_stretch
        if stretch.centre > 0.4:
            yield stretch.gain, cls(stretch.variance, stretch.width / 4)


def empty_model(t, y, f_max):
    t = t - (t[0] + t[-1]) / 2
    band = make_band(t, None, f_max, None)
    dictionary = FourierDictionary(t, as_given(t, np.ones(len(t))), t[:, None] ** 0, band)
    return model_without_lines(dictionary, y)


def alternating_noise(n=1000):
    rng = np.random.default_rng(0)
    return np.arange(float(n)), lfilter([1], [1, 0.8], noise(rng, n)) + 0.5 * noise(rng, n)


def guess_a_line(model):
    for frequency in FREQUENCIES + 0.003:
        if not np.isclose(model.frequencies, frequency, atol=0.01).any():
            yield model.with_lines(np.append(model.frequencies, frequency))


def drop_a_line(model):
    for line in range(model.n_lines):
        yield model.with_lines(np.delete(model.frequencies, line))


def test_a_new_kind_of_term_is_found_and_fitted():
    move = partial(terms.add_term, kinds=[Alternating])
    (term,) = loop.search(empty_model(*alternating_noise(), 0.5), [move]).noise.terms
    assert type(term) is Alternating
    assert np.exp(-2 * np.pi * term.width) == pytest.approx(0.8, abs=0.06)


def test_a_new_kind_of_term_reaches_an_estimators_report(monkeypatch):
    add_term = terms.add_term
    monkeypatch.setattr(terms, "add_term", lambda model, *_: add_term(model, [Alternating]))
    t, y = alternating_noise()
    model = SparSpec().fit(t, y + waves(t, [0.1], [0.5], [0]))
    assert_allclose(model.frequencies_, [0.1], atol=3e-4)
    (term,) = model.noise_model_.terms
    assert (term.kind, term.centre) == ("alternating", 0.5)
    assert term.std == pytest.approx(1 / np.sqrt(1 - 0.8**2), rel=0.2)


def test_a_new_move_is_asked_until_it_has_nothing_better():
    steps = list(loop.descent(empty_model(*two_lines(), 1), [guess_a_line]))
    assert [model.n_lines for model in steps] == [0, 1, 2]
    assert_allclose(np.sort(steps[-1].frequencies), FREQUENCIES, atol=1e-3)


def test_a_move_is_asked_only_when_those_before_it_fail():
    asked = []

    def last_resort(model):
        asked.append(model.n_lines)
        return []

    loop.search(empty_model(*two_lines(), 1), [guess_a_line, last_resort])
    assert asked == [2]


def test_a_model_that_is_no_better_is_not_a_step():
    best = loop.search(empty_model(*two_lines(), 1), [guess_a_line])
    assert list(loop.descent(best, [drop_a_line, lambda model: [replace(model)]])) == [best]


def test_a_move_that_proposes_worse_models_changes_no_fit(monkeypatch):
    t, y = two_lines()
    expected, all_moves, sizes = SparSpec(f_max=1).fit(t, y), selection.all_moves, []

    def spoil(model):
        sizes.append(model.n_lines)
        return drop_a_line(model)

    monkeypatch.setattr(selection, "all_moves", lambda *a, **k: [spoil, *all_moves(*a, **k)])
    assert_array_equal(SparSpec(f_max=1).fit(t, y).predict(t), expected.predict(t))
    assert sizes[-1] == 2 and sizes == sorted(sizes)  # no line was lost on the way


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=4)
@given(st.integers(0, 2**32 - 1), st.floats(0.05, 0.3))
def test_every_accepted_step_lowers_the_objective(seed, drift):
    t, y = two_lines(seed, n=80)
    rng = np.random.default_rng(seed)
    y += drift * np.cumsum(noise(rng, 80))
    y[rng.integers(80)] += 20
    descent, changes = loop.descent, []

    def recorded(model, moves):
        steps = []
        for step in descent(model, moves):
            steps.append(step)
            changes.extend(after.cost - before.cost for before, after in pairwise(steps[-2:]))
            yield step

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "descent", recorded)
        SparSpec(f_max=1).fit(t, y)
    assert changes and np.isfinite(changes).all()
    assert max(changes) < -loop.TOLERANCE


def test_a_fit_in_white_noise_does_not_import_numba():
    script = """
import sys
import numpy as np
from sklearn_linespec import SparSpec

rng = np.random.default_rng(0)
t = np.sort(rng.uniform(0, 100, 300))
y = np.cos(2 * t) + 0.3 * rng.standard_normal(300)
model = SparSpec(f_max=1).fit(t, y)
model.predict(t, return_std=True), model.noise_spectrum([0.1])
print(model.n_lines_, model.noise_, "numba" in sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout.split() == ["1", "white", "False"], run.stderr


def test_a_new_noise_does_not_collapse_a_close_pair_at_a_loss():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(-50, 50, 400))
    model = empty_model(t, (1 + t / 50) * np.cos(2 * np.pi * 0.3 * t) + 1e-4 * noise(rng, 400), 1)
    pair = model.with_fit(model.data.fit(np.array([0.2998, 0.3002])))
    assert pair.under(pair.noise).cost < pair.cost + loop.TOLERANCE
