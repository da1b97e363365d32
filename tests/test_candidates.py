"""Near misses and p-values."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from sklearn_linespec import GIST, SparSpec, fit_many, summarize
from sklearn_linespec.plot import SpectrumDisplay

from .common import FREQUENCIES, every_estimator, noise, real_and_complex, two_lines, waves


def with_faint_line(is_complex=False):
    t, y = two_lines(n=200, span=100, is_complex=is_complex)
    return t, y + waves(t, [0.8], [0.06 / (1 + is_complex)], [1.0], is_complex)


def sinusoids(t, frequencies):
    angle = 2 * np.pi * np.outer(t, frequencies)
    return np.hstack([np.cos(angle), np.sin(angle)])


def f_test(y, design, added):
    misfits = [
        np.linalg.lstsq(each, y, None)[1][0] for each in (design, np.hstack([design, added]))
    ]
    dof = len(y) - design.shape[1] - 2
    return stats.f.sf((misfits[0] / misfits[1] - 1) * dof / 2, 2, dof)


@every_estimator
def test_a_line_just_below_the_threshold_is_the_first_candidate(Estimator):
    model = Estimator(f_max=1, false_alarm=1e-8).fit(*with_faint_line())
    near = model.candidates_
    assert model.n_lines_ == 2 and near.flag[0] == "weak" and len(near.flag) <= 10
    assert near.frequency[0] == pytest.approx(0.8, abs=3 * near.frequency_error[0])
    assert near.p_value[0] < near.false_alarm[0] < 0.01


@real_and_complex
@pytest.mark.parametrize("settings", [{}, {"harmonics": "auto"}, {"decay": True}])
def test_a_candidate_has_about_the_row_that_it_would_have_as_a_line(settings, is_complex):
    t, y = with_faint_line(is_complex)
    near = SparSpec(f_max=1, false_alarm=1e-9, **settings).fit(t, y).candidates_.to_frame().iloc[0]
    line = SparSpec(f_max=1).fit(t, y).lines_.to_frame().iloc[2]
    assert near.frequency == pytest.approx(line.frequency, abs=0.3 * line.frequency_error)
    sizes = ["amplitude", "amplitude_error", "frequency_error", "phase_error", "snr"]
    assert_allclose(near[sizes].astype(float), line[sizes].astype(float), rtol=0.15)
    assert near.peak_time == pytest.approx(line.peak_time, abs=0.03)


def test_each_channel_and_target_has_a_candidates_own_amplitude():
    rng = np.random.default_rng(0)
    t, channel = rng.uniform(0, 100, 400), rng.integers(0, 2, 400)
    sizes = np.array([[1.0, 0.5], [3.0, 2.0]])
    y = waves(t, [0.3], [1], [0])[:, None] * sizes[channel] + noise(rng, (400, 2))
    model = SparSpec(f_max=1, channel_column=1, false_alarm=1e-200, noise="white")
    near = model.fit(np.column_stack([t, channel]), y).candidates_
    assert (
        model.n_lines_ == 0 and (abs(near.amplitude[0] - sizes) < 3 * near.amplitude_error[0]).all()
    )


def test_p_values_are_those_of_the_f_test():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 30, 60)
    y = waves(t, [0.31], [0.9], [0]) + noise(rng, 60)
    model = SparSpec(expected_frequencies=[0.31, 0.6, 7.0], noise="white").fit(t, y)
    ones, near = np.ones((60, 1)), model.candidates_
    assert model.lines_.p_value == pytest.approx(f_test(y, ones, sinusoids(t, [0.31])), rel=0.2)
    for frequency in (0.6, 7.0):
        wanted = f_test(y, np.hstack([ones, sinusoids(t, [0.31])]), sinusoids(t, [frequency]))
        assert near.p_value[near.frequency == frequency] == pytest.approx([wanted], rel=0.05)


@pytest.mark.parametrize("seed", [1, 5])  # in about a third of draws, the rhythm is a line
def test_a_rhythm_that_red_noise_explains_is_named_by_the_empty_table(seed):
    hours, rng = np.arange(48.0), np.random.default_rng(seed)
    y = np.cos(2 * np.pi * hours / 24) + lfilter([0.4], [1, -0.8], noise(rng, 48))
    model = SparSpec().fit(hours, y)
    near = model.candidates_
    assert model.n_lines_ == 0 and (abs(near.period[near.flag == "noise"] - 24) < 4).any()
    assert "correlated noise explains it" in repr(model.lines_)
    assert "candidates_" in model.lines_._repr_html_()


def test_white_noise_has_a_best_candidate_that_is_weak():
    rng = np.random.default_rng(0)
    model = SparSpec().fit(rng.uniform(0, 100, 100), noise(rng, 100))
    assert set(model.candidates_.flag) == {"weak"} and "too weak" in repr(model.lines_)


def test_a_survey_has_a_p_value_for_every_series():
    rng, hours = np.random.default_rng(0), np.arange(0.0, 48, 2)
    rhythm = 3 * np.cos(2 * np.pi * hours / 24)
    series = [(hours, noise(rng, 24) + rhythm * (at < 5)) for at in range(35)]
    summary = summarize(fit_many(SparSpec(expected_frequencies=[1 / 24]), series))
    assert (summary.p_value[:5] < 0.01).all()
    assert stats.kstest(summary.p_value[5:], "uniform").pvalue > 0.01
    assert "p_value" not in summarize([SparSpec().fit(*series[0])])


def test_those_of_gist_are_still_the_array_that_passed_screening():
    screened = GIST(f_max=1, false_alarm=1e-8).fit(*with_faint_line()).candidates_
    assert isinstance(screened, np.ndarray) and len(screened) > len(screened.table) > 0
    assert np.abs(screened[:, None] - FREQUENCIES).min(axis=0).max() < 0.002
    assert type(1 / screened) is type(pickle.loads(pickle.dumps(screened))) is np.ndarray


def test_without_refinement_there_is_none():
    assert len(SparSpec(refine=None).fit(*with_faint_line()).candidates_) == 0


def test_the_spectrum_marks_them():
    t, y = with_faint_line()
    model = SparSpec(f_max=1, false_alarm=1e-8).fit(t, y)
    marks = SpectrumDisplay.from_estimator(model, t, y).candidates_
    assert_allclose(marks.get_data(), [model.candidates_.frequency, model.candidates_.amplitude])
    assert_allclose(model.frequencies_, FREQUENCIES, atol=1e-3)
