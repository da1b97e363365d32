"""The generator, and the published answers of the bundled series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import scoring
from sklearn_linespec import GIST, SCSA, SparSpec, SureIR
from sklearn_linespec.datasets import load_co2, load_hd164922, load_polar_motion, make_line_spectrum

from .common import real_and_complex, waves


def has_published_lines(series, frequencies):
    return scoring.found(1 / series.periods, frequencies, 0.5 / np.ptp(series.data[:, 0])).all()


@pytest.mark.parametrize("Estimator", [SparSpec, GIST, SCSA, SureIR])
def test_exactly_the_four_planets(Estimator):
    star = load_hd164922()
    model = Estimator(f_max=0.9).fit(star.data, star.target, sample_weight=star.sample_weight)
    assert model.n_lines_ == 4 and has_published_lines(star, model.frequencies_)


@pytest.mark.parametrize("Estimator", [SparSpec, GIST, SCSA, SureIR])
def test_exactly_the_four_planets_from_the_raw_error_bars(Estimator):
    star = load_hd164922()
    X = list(zip(star.data[:, 0], star.instrument, strict=True))
    model = Estimator(f_max=0.9).fit(X, star.target, sample_weight=star.error**-2)
    assert model.n_lines_ == 4 and has_published_lines(star, model.frequencies_)


def test_the_stars_raw_columns_agree_with_its_prepared_ones():
    star = load_hd164922()
    assert_allclose(star.sample_weight, 1 / (star.error**2 + 2.5**2))
    assert_array_equal(star.data[:, 1:], star.instrument[:, None] == ["a", "k"])


def test_the_year_and_the_half_year_lead_in_co2():
    co2 = load_co2()
    frequencies = SparSpec(trend=2).fit(co2.dates, co2.target).frequencies_
    assert has_published_lines(co2, frequencies[frequencies > 1e-3][:2])


def test_the_pole_wobbles_at_positive_frequencies():
    pole = load_polar_motion()
    model = SparSpec(trend=1).fit(pole.data, pole.target)
    assert has_published_lines(pole, model.frequencies_[:4])
    assert not scoring.cancelling_pairs(
        model.frequencies_, model.amplitudes_, model.phases_, pole.data[:, 0]
    )


@pytest.mark.parametrize(
    "load, credit",
    [
        (load_hd164922, "California Planet Search"),
        (load_co2, "Keeling"),
        (load_polar_motion, "IERS"),
    ],
)
def test_loaders_credit_their_sources(load, credit):
    series, (X, y) = load(), load(return_X_y=True)
    assert credit in series.DESCR and X.shape == (len(y), len(series.feature_names))
    assert_array_equal(y, series.target)


@real_and_complex
@pytest.mark.parametrize("sampling", ["random", "regular", "nightly"])
def test_the_generator_follows_its_formula(is_complex, sampling):
    settings = {"sampling": sampling, "complex_valued": is_complex, "noise": 0.5, "random_state": 0}
    t, y, lines = make_line_spectrum(2000, return_lines=True, **settings)
    clean = waves(t, lines.frequency, lines.amplitude, lines.phase, is_complex)
    assert_allclose(np.std(y - clean), 0.5, rtol=0.05)
    assert_array_equal(make_line_spectrum(2000, **settings)[1], y)


def test_the_generator_makes_several_targets_and_checks_its_lists():
    assert make_line_spectrum(30, n_targets=4)[1].shape == (30, 4)
    with pytest.raises(ValueError, match="amplitudes has 3 values for 2 lines"):
        make_line_spectrum(frequencies=[1, 2], amplitudes=[1, 2, 3])
