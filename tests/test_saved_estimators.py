"""Estimators that users saved with a release still open, and still give the same answers.

`pickles/format_N.pickle` is a list of (fitted object, X, its output on X), written by the release
that introduced format N. Never rewrite one; add a file when the format changes.
"""

import datetime as dt
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import sklearn_linespec
from sklearn_linespec import SparSpec
from sklearn_linespec._estimators.saved import _FORMAT_VERSION

from .common import two_lines

SAMPLES = sorted((Path(__file__).parent / "pickles").glob("*.pickle"))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_saved_estimators_open_whole(path):
    for saved, X, expected in pickle.loads(path.read_bytes()):
        assert type(clone(saved)) is type(saved)
        if hasattr(saved, "transform"):
            assert_allclose(saved.transform(X), expected, atol=1e-9)
        elif hasattr(saved, "lines_"):
            assert_allclose(saved.predict(X, return_std=True), expected, atol=1e-9)
            assert len(saved.lines_.to_frame()) == saved.n_lines_ == 2
        else:
            assert_allclose(saved.predict(X), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_saved_estimators_have_todays_parameters_and_attributes(path):
    t, y = two_lines()
    for saved, X, _ in pickle.loads(path.read_bytes()):
        if hasattr(saved, "transform"):
            continue
        assert saved.robust is True and "robust" not in repr(saved)
        assert saved.max_lines is None and saved.get_params().keys() >= {
            "harmonics",
            "channel_column",
            "expected_frequencies",
            "decay",
            "combinations",
        }
        assert saved.outliers_.dtype == bool and saved.noise_ in ("white", "colored")
        assert set(saved.noise_model_) == set(SparSpec().fit(t, y).noise_model_)
        assert_array_equal(pickle.loads(pickle.dumps(saved)).predict(X), saved.predict(X))
        if hasattr(saved, "lines_"):
            saved.set_params(channel_column=None, expected_frequencies=None)
            assert saved.fit(t, y).n_lines_ == 2


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_saved_tables_have_todays_columns(path):
    for saved, _, _ in pickle.loads(path.read_bytes()):
        if not hasattr(saved, "lines_"):
            continue
        lines, since = saved.lines_, saved.lines_.peak_time
        assert_allclose(lines.combination @ saved.fundamentals_, lines.frequency)
        assert set(saved.candidates_.to_frame()) == set(lines.to_frame())
        assert np.shape(saved.intercept_error_) == np.shape(saved.intercept_)
        assert_allclose(saved.fundamentals_[lines.family] * lines.harmonic, lines.frequency)
        assert (lines.decay_rate > 0).all() if saved.decay else not lines.decay_rate.any()
        assert_allclose(lines.period_error, lines.frequency_error / lines.frequency**2)
        if since.dtype.kind == "O":
            since = np.array([np.datetime64(round(each.timestamp()), "s") for each in since])
            # Where a peak is in summer time, the wall clock is ahead of the phase's.
            ahead = np.array([each.dst() or dt.timedelta() for each in lines.peak_time], "m8[s]")
            since += ahead * (lines.frequency_error == 0)
        since = since - saved.epoch_
        if since.dtype.kind == "m":
            since = since / np.timedelta64(1, saved.time_unit)
        assert_allclose(np.cos(2 * np.pi * lines.frequency * since.T + lines.phase.T), 1, atol=1e-6)


def test_every_format_has_a_sample():
    assert {path.stem for path in SAMPLES} == {f"format_{n + 1}" for n in range(_FORMAT_VERSION)}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_saved_noise_keeps_its_terms_and_its_spectrum():
    path = Path(__file__).parent / "pickles" / "format_8.pickle"
    saved = pickle.loads(path.read_bytes())[1][0]
    assert [term.kind for term in saved.noise_model_.terms] == ["band", "smooth"]
    density = saved.noise_spectrum([0.02, 0.13, 0.45])
    assert_allclose(density, [0.242383543, 3.372014959, 0.044867321], rtol=1e-7)


def test_an_unfitted_estimator_of_format_1_gains_the_new_parameters():
    state = vars(SparSpec(f_max=1))
    del state["robust"], state["nan_policy"], state["harmonics"], state["channel_column"]
    del state["expected_frequencies"], state["decay"], state["combinations"]
    opened = SparSpec.__new__(SparSpec)
    opened.__setstate__(state | {"_sklearn_version": sklearn.__version__})
    assert opened.get_params() == SparSpec(f_max=1).get_params()


def test_an_explicit_max_lines_of_100_stays_explicit():
    assert pickle.loads(pickle.dumps(SparSpec(max_lines=100))).max_lines == 100


def test_a_pickle_names_no_internal_class():
    stored = pickle.dumps(SparSpec().fit(*two_lines()))
    texts = {text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)}
    modules = {text for text in texts if text.startswith("sklearn_linespec")}
    assert modules == {"sklearn_linespec._estimators.sparspec", "sklearn_linespec._lines"}


def test_a_newer_format_is_refused():
    state = SparSpec().fit(*two_lines()).__getstate__() | {"_format_version": 10**6}
    with pytest.raises(ValueError, match="newer sklearn_linespec"):
        SparSpec().__setstate__(state)


def test_a_pickle_says_which_release_to_upgrade_to():
    state = SparSpec().__getstate__()
    assert state["_version"] == sklearn_linespec.__version__
    with pytest.raises(ValueError, match=r"Upgrade to 9\.1\.0"):
        SparSpec().__setstate__(state | {"_format_version": 10**6, "_version": "9.1.0"})


def test_another_version_of_scikit_learn_is_told():
    state = SparSpec().__getstate__() | {"_sklearn_version": "1.0"}
    with pytest.warns(InconsistentVersionWarning, match="SparSpec from version 1.0"):
        SparSpec().__setstate__(state)
