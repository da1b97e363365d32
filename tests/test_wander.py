"""A cycle that changes in size and pace is one row, and nothing else is taken for one."""

import pickle
from dataclasses import replace
from zlib import crc32

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfilt

from benchmarks import scenarios
from benchmarks.backgrounds import WANDERS, background, note, oscillator, wander
from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._estimators.cycle_rows import (
    CycleRow,
    _within_swing,
    cycle_rows,
    families_of,
    take_shoulders,
)
from sklearn_linespec._noise.bandpass import Bandpass
from sklearn_linespec._noise.correlated import with_terms
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec._report.cycles import Cycle
from sklearn_linespec._search import term_room
from sklearn_linespec._search.loop import search
from sklearn_linespec._search.model import Model
from sklearn_linespec._search.moves.bands import cycles_of
from sklearn_linespec._search.moves.noise import refit_noise
from sklearn_linespec._search.moves.peaks import band_for_loudest_term, band_for_shoulder
from sklearn_linespec.datasets import load_sunspots

from .common import (
    as_given,
    every_estimator,
    hum,
    model_without_lines,
    noise,
    real_and_complex,
    two_lines,
    walking,
    waves,
)


def flags_of(model):
    return model.lines_.flag.tolist()


@pytest.mark.parametrize("kind", WANDERS)
def test_a_wandering_line_and_a_steady_one_are_two_rows(kind):
    draw = wander(np.random.default_rng(0), kind)
    model = SparSpec(f_max=0.5).fit(draw.t, draw.y)
    lines = model.lines_
    assert flags_of(model) == ["wanders", ""] and lines.width[0] > 0 == lines.width[1]
    assert_allclose(lines.frequency, draw.frequencies, atol=0.008)
    cycle = draw.y - model.predict_components(draw.t).lines[:, 1]
    assert lines.amplitude[0] == pytest.approx(np.sqrt(2 * (cycle.var() - 0.2**2)), rel=0.05)
    assert lines.false_alarm[0] < 1e-10
    assert model.noise_ == "white" and model.noise_model_.terms == []
    assert model.noise_std_ == pytest.approx(0.2, rel=0.2)


@every_estimator
def test_every_method_finds_it(Estimator):
    t, y, _ = walking()
    model = Estimator(f_max=0.5).fit(t, y)
    assert flags_of(model) == ["wanders"]
    assert abs(model.frequencies_[0] - 0.13) < 3 * model.lines_.frequency_error[0] < 0.01


def test_the_width_is_that_of_a_walking_phase():
    t, y, _ = walking(n=3000, step=0.3)
    width = SparSpec().fit(t, y).lines_.width
    assert_allclose(width, [0.3**2 / (2 * np.pi)], rtol=0.3)


def test_without_wander_a_broad_peak_is_noise():
    t, y, _ = walking(step=0.4)
    model = SparSpec(f_max=0.5, wander=False).fit(t, y)
    assert model.n_lines_ == 0 and model.noise_model_.terms[0].kind == "band"
    assert np.ptp(model.predict(t)) == 0


@pytest.mark.parametrize("value", ["yes", None, 1.0])
def test_another_value_of_wander_is_refused(value):
    with pytest.raises(ValueError, match="wander must be 'auto', True or False"):
        SparSpec(wander=value).fit(*two_lines())


@pytest.mark.parametrize("option, expected", [("white", "white"), ("colored", "colored")])
def test_the_noise_parameter_speaks_of_the_rest(option, expected):
    model = SparSpec(f_max=0.5, noise=option).fit(*walking()[:2])
    assert flags_of(model) == ["wanders"] and model.noise_ == expected


def test_a_complex_line_wanders_on_its_own_side_of_zero():
    t, y, truth = walking(frequency=-0.13, is_complex=True)
    model = SparSpec(f_max=0.5).fit(t, 2 * y)
    assert flags_of(model) == ["wanders"]
    assert_allclose([model.frequencies_[0], model.amplitudes_[0]], [-0.13, 2], rtol=0.03)
    assert np.std(model.predict(t) - 2 * truth) < 0.3


def test_targets_wander_each_in_its_own_way():
    (t, y, truth), (_, other, other_truth) = walking(), walking(1)
    model = SparSpec(f_max=0.5).fit(t, np.column_stack([y, 100 * other]))
    assert flags_of(model) == ["wanders"]
    assert_allclose(model.amplitudes_, [[1, 100]], rtol=0.06)
    misses = model.predict(t) / [1, 100] - np.column_stack([truth, other_truth])
    assert misses.std(axis=0).max() < 0.15


def test_empty_targets_do_not_shrink_the_error_of_the_centre():
    t, y, _ = walking()
    others = noise(np.random.default_rng(0), (len(t), 3))
    alone, among = (SparSpec().fit(t, each).lines_ for each in (y, np.column_stack([y, others])))
    assert_allclose(among.frequency_error, alone.frequency_error, rtol=0.35)


def test_many_targets_that_wander_in_step_are_one_row_or_warned_of():
    t, _, truth = walking(step=0.2)
    with pytest.warns(UserWarning, match="one line that wanders alike in all the targets"):
        SparSpec().fit(t, truth[:, None] + 0.2 * noise(np.random.default_rng(0), (len(t), 12)))


def test_a_band_on_the_flank_of_a_cycle_is_followed_as_a_part_of_it():
    cycle, turn, hump = (Bandpass(1.0, w, 2, f) for w, f in [(4, 100), (1, 108), (30, 110)])
    row = CycleRow(Cycle(0, cycle, 0, 0, (0,), (0,), np.nan, (True,)), 0, [(0, 0)])
    take_shoulders([row], {0: cycle, 1: hump, 2: turn, 3: replace(turn, frequency=120)})
    assert row.peaks == [(0, 0), (2, 0)]


def test_a_row_reaches_as_far_as_the_lines_that_it_has_taken_swing():
    band = Bandpass(1.0, 1.0, 2, 100.0)
    offsets, power = np.array([-3.5, 3.5, 5.0, 6.5, 11.0]), np.array([0.2, 0.15, 0.05, 0.02, 1e-3])
    assert _within_swing(band, 100 + offsets, power, 2.0).tolist() == [True] * 4 + [False]
    assert not _within_swing(band, 100 + offsets[2:], power[2:], 2.0).any()
    assert not _within_swing(band, 100 + offsets[:2], power[:2], 2.0).any()


@pytest.mark.parametrize("amplitude", [0.5, 1.2])
def test_steady_lines_within_a_resonance_keep_their_rows(amplitude):
    rng, t, steady = np.random.default_rng(0), np.arange(4000.0), [0.17, 0.185, 0.2, 0.21, 0.23]
    ringing = lfilter([1], [1, -1.76 * np.cos(0.4 * np.pi), 0.88**2], noise(rng, len(t)))
    y = ringing / ringing.std() + waves(t, steady, [amplitude] * 5, range(5))
    lines = SparSpec().fit(t, y + 0.2 * noise(rng, len(t))).lines_
    assert_allclose(np.sort(lines.frequency[lines.width == 0]), steady, atol=1e-4)
    assert lines.amplitude[lines.width > 0] == pytest.approx([2**0.5], rel=0.1)


def test_lines_that_max_lines_leaves_out_are_no_wandering_line():
    rng, t = np.random.default_rng(0), np.arange(6000.0)
    faint, loud = rng.uniform(0.27, 0.33, 300), np.linspace(0.02, 0.2, 40)
    y = waves(t, faint, [0.04] * 300, rng.uniform(0, 7, 300))
    y += waves(t, loud, [0.06] * 40, rng.uniform(0, 7, 40))
    with pytest.warns(UserWarning, match="max_lines"):
        model = SparSpec(max_lines=35).fit(t, y + 0.2 * noise(rng, len(t)))
    assert "band" in [term["kind"] for term in model.noise_model_.terms]
    assert model.n_lines_ == 35
    assert np.abs(model.frequencies_[:, None] - loud).min(axis=1).max() < 1e-4


def test_a_rich_continuum_leaves_room_for_bands(monkeypatch):
    monkeypatch.setattr(term_room, "MOST_TERMS", 1)
    t, y, _ = walking()
    walk = np.cumsum(noise(np.random.default_rng(1), len(t)))
    assert flags_of(SparSpec(f_max=0.5).fit(t, y + 0.1 * walk)) == ["wanders"]


@pytest.mark.parametrize("seed", range(3))
def test_a_loud_hum_that_drifts_by_less_than_the_span_resolves_is_one_row(seed):
    rng, t = np.random.default_rng(seed), np.arange(2000.0)
    pace = np.cumsum(noise(rng, len(t)))
    angle = 2 * np.pi * np.cumsum(0.125 + 5e-5 * (pace - pace.mean()) / pace.std())
    table = SparSpec().fit(t, np.cos(angle) + 1e-4 * noise(rng, len(t))).lines_
    assert table.flag[table.amplitude > 0.005].tolist() == ["wanders"]
    assert_allclose([table.frequency[0], table.amplitude[0]], [0.125, 1], rtol=1e-3)


@pytest.mark.parametrize("seed", [2, 5])
def test_a_pace_that_changes_slightly_and_smoothly_leaves_no_side_lines(seed):
    rng, t = np.random.default_rng(seed), np.arange(2000.0)
    walk = np.cumsum(noise(rng, len(t)))
    pace = np.cumsum(walk - walk.mean())
    angle = 2 * np.pi * np.cumsum(0.125 + 5e-5 * (pace - pace.mean()) / pace.std())
    assert flags_of(SparSpec().fit(t, np.cos(angle) + 0.01 * noise(rng, len(t)))) == ["wanders"]


@pytest.mark.parametrize(
    "seed, size, frequency, lives, edge, shares",
    [
        (7, 3000, 0.02, (60, 40), 0.016, (1, 0.5, 1)),
        (13, 6000, 0.0056, (200, 130), 0.0052, (1, 0.45, 0.75)),
    ],
)
def test_the_continuum_beneath_a_cycle_does_not_double_its_period(
    seed, size, frequency, lives, edge, shares
):
    rng, count = np.random.default_rng(seed), size + 1000
    parts = [oscillator(rng, count, k * frequency, life) for k, life in enumerate(lives, 1)]
    parts.append(sosfilt(butter(2, edge, fs=1, output="sos"), noise(rng, count)))
    y = (shares / np.std(parts, axis=1) @ parts)[1000:] + 0.1 * noise(rng, size)
    model = SparSpec(harmonics="auto", f_max=18 * frequency).fit(np.arange(size), y)
    assert_allclose(model.fundamentals_, [frequency], rtol=0.1)


def test_humps_that_find_no_band_are_no_lines():
    rng, t = np.random.default_rng(0), np.arange(20_000.0)
    spectrum, grid = np.fft.rfft(noise(rng, len(t))), np.fft.rfftfreq(len(t))
    centres = np.linspace(0.03, 0.47, 10)
    humps = np.exp(-0.5 * ((grid[:, None] - centres) / 0.002) ** 2) @ np.geomspace(30, 4, 10)
    y = np.fft.irfft(spectrum * (1 + humps)) + 0.15 * np.cos(2 * np.pi * 0.25 * t)
    with pytest.warns(UserWarning, match="more humps"):
        table = SparSpec().fit(t, y).lines_
    assert_allclose(table.frequency[table.width == 0], [0.25], atol=1e-4)
    narrow = SparSpec(f_min=0.3).fit(t, y).lines_
    assert_allclose(np.sort(narrow.frequency), centres[centres > 0.3], atol=0.002)


@pytest.mark.parametrize("gain, std", [(20, 4), (0.3, 0.5), (0, 0.2), (-1, 0.2), (1j, 0.2)])
def test_each_channel_shows_it_at_its_own_size_and_phase(gain, std):
    (t, _, turning), rng = walking(is_complex=True), np.random.default_rng(0)
    channel = rng.integers(2, size=len(t))
    X, truth = np.column_stack([t, channel]), (np.where(channel, gain, 1) * turning).real
    y = truth + np.where(channel, std, 0.2) * noise(rng, len(t))
    model = SparSpec(f_max=0.5, channel_column=1).fit(X, y)
    lines = model.lines_
    assert flags_of(model) == ["wanders"]
    assert (np.abs(lines.amplitude[0] - [1, abs(gain)]) < 3.5 * lines.amplitude_error[0]).all()
    assert np.std((model.predict(X) - truth)[channel == 1]) < 0.7 * std


@real_and_complex
def test_a_wandering_family_is_one_fundamental(is_complex):
    t, _, turning = walking(n=1000, frequency=0.06, step=0.1, is_complex=True)
    y = 0.6 * turning + turning**2 + 0.5j * turning**3
    y = (y if is_complex else y.real) + 0.1 * noise(np.random.default_rng(0), 1000, is_complex)
    model = SparSpec(harmonics="auto").fit(t, y)
    lines = model.lines_
    assert_allclose(model.fundamentals_, [0.06], atol=2e-3)
    assert lines.harmonic.tolist() == [2, 1, 3] and not lines.family.any()
    assert_allclose(lines.frequency, model.fundamentals_ * lines.harmonic)
    assert_allclose(lines.amplitude, [1, 0.6, 0.5], rtol=0.05)


@pytest.mark.parametrize("is_even", [True, False])
def test_a_note_of_many_harmonics_is_one_family(is_even):
    draw = note(np.random.default_rng(0), 12, 1200, is_even)
    lines = SparSpec(**draw.settings).fit(draw.t, draw.y).lines_
    assert sorted(lines.harmonic) == list(range(1, 13)) and not lines.family.any()
    errors = lines.frequency - draw.frequencies[lines.harmonic - 1]
    assert (np.abs(errors) < 3 * lines.frequency_error).all()


def test_lines_beside_harmonics_do_not_fill_the_table_before_a_band_is_tried():
    draw = note(np.random.default_rng(4), 20, 1600)
    lines = SparSpec(**draw.settings, max_lines=30).fit(draw.t, draw.y).lines_
    assert sorted(lines.harmonic) == list(range(1, 21)) and not lines.family.any()


@pytest.mark.parametrize("size, n_families", [(0.04, 3), (0.5, 1)])
def test_only_loud_tones_between_its_harmonics_lower_a_pitch(size, n_families):
    t, _, half = walking(n=1500, frequency=0.03, step=0.02, is_complex=True)
    y = (half**2 + 0.6 * half**4 + size * (half**3 + half**5)).real
    model = SparSpec(harmonics="auto").fit(t, y + 0.003 * noise(np.random.default_rng(0), 1500))
    assert model.fundamentals_[0] == pytest.approx(0.03 if n_families == 1 else 0.06, rel=0.02)
    assert len(model.fundamentals_) == n_families


def test_a_wandering_family_may_lack_its_fundamental():
    t, _, turning = walking(n=800, frequency=0.07, step=0.08, is_complex=True)
    y = (turning**2 + 0.7 * turning**3).real + 0.2 * noise(np.random.default_rng(0), 800)
    model = SparSpec(harmonics=4).fit(t, y)
    assert_allclose(model.fundamentals_, [0.07], atol=2e-3)
    assert model.lines_.harmonic.tolist() == [2, 3]


@pytest.mark.parametrize("name", ["expected_frequencies", "known_frequencies"])
def test_a_line_wanders_about_its_exact_frequency(name):
    model = SparSpec(f_max=0.5, **{name: [0.13]}).fit(*walking(step=0.4)[:2])
    assert flags_of(model) == ["wanders"]
    assert (model.frequencies_[0], model.lines_.frequency_error[0]) == (0.13, 0)


def test_a_steady_part_narrows_the_row_and_gives_it_its_frequency():
    t, y, _ = walking(step=0.3)
    lines = SparSpec(f_max=0.5).fit(t, y + waves(t, [0.13], [10], [0])).lines_
    assert lines.flag.tolist() == ["wanders"] and lines.amplitude == pytest.approx(10, rel=0.05)
    assert abs(lines.frequency[0] - 0.13) < 3e-5 < lines.frequency_error[0] < 5e-4
    assert lines.width[0] < 0.05 * 0.3**2 / (2 * np.pi)


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_loud_hum_that_drifts_very_smoothly_is_one_row(seed):
    lines = SparSpec().fit(*hum(seed)).lines_
    assert lines.flag.tolist() == ["wanders"] and lines.amplitude == pytest.approx(1e4, rel=0.01)


def test_a_steady_part_between_two_bands_is_in_their_row(monkeypatch):
    monkeypatch.setattr("sklearn_linespec._noise.bandpass._HIGH", np.inf)  # so that it takes two
    assert SparSpec().fit(*hum(1)).lines_.flag.tolist() == ["wanders"]


def test_a_pace_that_swings_to_and_fro_is_one_row():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 2000, 1500))
    swing = np.interp(t, np.linspace(0, 2000, 12), rng.permutation(np.linspace(-0.01, 0.01, 12)))
    y = np.cos(2 * np.pi * np.cumsum((0.2 + swing) * np.diff(t, prepend=0)))
    model = SparSpec(f_max=0.5).fit(t, y + 0.02 * noise(rng, 1500))
    assert flags_of(model) == ["wanders"]
    assert model.frequencies_[0] == pytest.approx(0.2 + swing.mean(), abs=1e-3)


def test_nightly_samples_flag_the_alias_of_a_wandering_line():
    t, y, _ = walking(n=300)
    late = np.random.default_rng(0).normal(0, 0.002, 300)
    lines = SparSpec(f_max=1).fit(t + late, y).lines_
    assert lines.flag.tolist() == ["alias,wanders"]
    assert_allclose(sorted([lines.frequency[0], lines.alias[0]]), [0.13, 0.87], atol=0.005)


@pytest.mark.parametrize("amplitude, flag", [(0.4, "wanders"), (3, "")])
def test_max_lines_keeps_the_strongest_row_of_either_kind(amplitude, flag):
    t, y, _ = walking()
    with pytest.warns(UserWarning, match="max_lines=1"):
        model = SparSpec(f_max=0.5, max_lines=1).fit(t, y + waves(t, [0.37], [amplitude], [0]))
    assert flags_of(model) == [flag]


@pytest.mark.parametrize("first", [0, 45, 70])
def test_sunspots_are_one_row_from_any_first_year(first):
    year, spots = load_sunspots(return_X_y=True)
    model = SparSpec().fit(year[first:], spots[first:])
    assert flags_of(model) == ["wanders"] and 10 < model.lines_.period[0] < 11.5


def test_a_slow_swell_is_one_row_and_not_two_close_lines():
    rng = np.random.default_rng(0)
    t = np.arange(1000.0)
    size = np.interp(t, [0, 300, 500, 700, 1000], [0.2, 0.3, 1, 0.9, 0.1])
    model = SparSpec().fit(t, size * np.cos(0.8 * t) + noise(rng, 1000))
    assert flags_of(model) == ["wanders"]


@pytest.mark.parametrize("gap", [1.0, 3.0])
def test_two_close_steady_lines_stay_two(gap):
    rng = np.random.default_rng(0)
    t, frequencies = np.sort(rng.uniform(0, 100, 200)), [0.3, 0.3 + gap / 100]
    model = SparSpec(f_max=1).fit(t, waves(t, frequencies, [1, 0.8]) + 0.2 * noise(rng, 200))
    assert flags_of(model) == ["", ""]


@pytest.mark.parametrize("name, seed", [("nightly", 0), ("sawtooth", 10), ("plain", 9)])
def test_steady_lines_stay_steady_with_harmonics(name, seed):
    draw = getattr(scenarios, name)(
        np.random.default_rng([0, crc32(f"shapes: {name}".encode()), seed])
    )
    assert not SparSpec(**draw.settings, harmonics="auto").fit(draw.t, draw.y).lines_.width.any()


def test_a_red_continuum_is_no_family():
    rng = np.random.default_rng(0)
    y = sosfilt(butter(2, 0.01, fs=1, output="sos"), noise(rng, 2000))[1000:]
    model = SparSpec(harmonics="auto").fit(np.arange(1000.0), y / y.std() + 0.1 * noise(rng, 1000))
    assert model.n_lines_ == 0


@pytest.mark.parametrize("kind", ["bump", "lowpass"])
def test_a_bump_or_a_filters_edge_is_no_cycle(kind):
    draw = background(np.random.default_rng(1), kind, is_even=True)
    assert flags_of(SparSpec().fit(draw.t, draw.y)) == [""]


@pytest.mark.parametrize("edges, kind", [(0.3, "highpass"), ([0.05, 0.3], "bandpass")])
def test_a_broad_band_of_noise_is_no_cycle(edges, kind):
    rng = np.random.default_rng(0)
    y = sosfilt(butter(2, edges, kind, fs=1, output="sos"), noise(rng, 1000))
    model = SparSpec().fit(np.arange(1000.0), y + 0.1 * noise(rng, 1000))
    assert model.n_lines_ == 0 and model.noise_ == "colored"


def test_only_a_fit_that_follows_a_line_keeps_its_samples():
    t, y, _ = walking(n=3000)
    model = SparSpec().fit(t, y)
    steady = SparSpec().fit(t, np.cos(t) + noise(np.random.default_rng(0), 3000))
    assert len(pickle.dumps(steady)) < y.nbytes < len(pickle.dumps(model)) < 5 * y.nbytes
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(t + 0.5), model.predict(t + 0.5))


@pytest.mark.parametrize("sweep", [0.12, 0.35])
def test_a_hum_that_drifts_by_less_than_a_lobe_has_a_row_for_each_harmonic(sweep):
    rng, t, orders = np.random.default_rng(0), np.linspace(-0.5, 0.5, 1500), np.array([1, 2, 3, 5])
    angle = 2 * np.pi * (60 * t + sweep / 2 * t**2)
    y = np.cos(np.outer(angle, orders) + orders) @ (1 / orders) + 0.03 * noise(rng, len(t))
    lines = SparSpec(harmonics="auto").fit(t, y).lines_
    assert_allclose(lines.frequency, 60 * orders, atol=0.1)
    assert_allclose(lines.amplitude, 1 / orders, atol=0.01)
    assert not lines.family.any()


def test_faint_humps_that_fill_the_room_keep_no_loud_peak_out():
    rng, t, centres = np.random.default_rng(0), np.arange(-1000.0, 1001), np.linspace(0.2, 0.45, 6)
    parts = np.array([oscillator(rng, len(t), each, 30) for each in (0.04, *centres)])
    y = [10, 1, 1, 1, 1, 1, 1] / parts.std(axis=1) @ parts + 0.1 * noise(rng, len(t))
    terms = Lowpass(1e4, 0.05, 4), *(Bandpass(100.0, 0.005, 1, each) for each in centres)
    guess = with_terms(as_given(t, np.ones(len(t))), terms).normalized()
    dictionary = FourierDictionary(t, guess, t[:, None] ** 0, make_band(t, None, None, None))
    data = model_without_lines(dictionary, y).data
    model = Model.without_lines(replace(data, settings=replace(data.settings, may_wander=True)))
    model = search(model, [refit_noise])
    assert not list(band_for_shoulder(model))
    cycles = cycles_of(search(model, [band_for_loudest_term])).values()
    assert max(cycles, key=lambda band: band.variance).centre == pytest.approx(0.04, rel=0.05)


def test_a_second_band_on_the_harmonics_of_a_family_is_no_family_of_its_own():
    def cycle(place, frequency, count):
        band = Bandpass(1.0, 0.001, 1, frequency).with_variances(np.ones(count))
        return Cycle(
            place, band, 1e-4, 0.1, (0.0,) * count, (0.0,) * count, np.nan, (True,) * count
        )

    none = SparSpec().fit(np.arange(50.0), np.zeros(50)).lines_
    rows = cycle_rows([cycle(0, 0.05, 3), cycle(1, 0.1002, 2)], none, np.empty(0), 1000.0, True)
    families = families_of(none, rows, np.empty(0), 1000.0)
    assert families.harmonic.tolist() == [1, 2, 3, 4] and (families.fundamental == 0.05).all()


def test_bands_on_odd_harmonics_join_across_the_empty_even_ones():
    rng, t, orders = np.random.default_rng([77, 2]), np.arange(1200.0), np.array([1, 3, 5])
    frequency, pace = rng.uniform(0.03, 0.07), gaussian_filter1d(noise(rng, 1200), 60, mode="wrap")
    angle = 2 * np.pi * np.cumsum(frequency + 0.0008 * pace / pace.std())
    y = np.cos(np.outer(angle, orders) + rng.uniform(0, 6, 3)) @ (1 / orders)
    y, rows = y + 0.1 * noise(rng, 1200), rng.random(1200) < 0.6
    lines = SparSpec(harmonics="auto", f_max=0.5).fit(t[rows], y[rows]).lines_
    assert lines.harmonic.tolist() == [1, 3, 5] and not lines.family.any()
