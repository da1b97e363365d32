"""The refinement by itself, on supports that are given to it and owe nothing to a solver."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares, minimize_scalar
from scipy.signal import freqz, lfilter
from scipy.stats import cauchy, chi2

from sklearn_linespec import SparSpec
from sklearn_linespec._dictionary.band import make_band
from sklearn_linespec._dictionary.fourier import FourierDictionary
from sklearn_linespec._noise.base import ErrorBars
from sklearn_linespec._noise.correlated import CorrelatedNoise
from sklearn_linespec._noise.independent import IndependentNoise
from sklearn_linespec._noise.neighbours import neighbours_correlate
from sklearn_linespec._noise.terms import Lowpass
from sklearn_linespec._search.moves.terms import add_shared_noise
from sklearn_linespec._solvers.contract import Solution

from .common import as_given, design, model_without_lines, noise, two_lines, waves
from .test_noise import covariance


def refined(t, y, proposal, alpha=0.5, noise="white", **parameters):
    """A fit whose solver answers every problem with the same frequencies."""

    class Stubborn(SparSpec):
        def _solve(self, problem):
            return Solution(np.array(proposal, float), np.ones((len(proposal), 2, 1)), 1)

    return Stubborn(alpha, noise=noise, robust=False, **parameters).fit(t, y)


def refiner(t, y, noise_model=None):
    """The model without lines, on sorted times."""
    t = t - (t[0] + t[-1]) / 2
    noise_model = noise_model or as_given(t, np.ones(len(t)))
    band = make_band(t, None, 1.0, None)
    dictionary = FourierDictionary(t, noise_model, np.ones((len(t), 1)), band)
    return model_without_lines(dictionary, y)


def residual(t, y, frequencies):
    X = np.column_stack([design(t, frequencies), t**0])
    return y - X @ np.linalg.lstsq(X, y, rcond=None)[0]


def best_near(t, y, frequencies):
    """The frequencies of a generic least-squares fit from a start, and its sum of squares."""
    fit = least_squares(lambda at: residual(t, y, at), frequencies, x_scale=0.01 / np.ptp(t))
    return fit.x, 2 * fit.cost


def highest_shares(t, grid, draws):
    """For each draw, the largest share of its variance that a line on the grid explains."""
    pairs = design(t, grid).reshape(len(t), -1, 2)
    bases = np.linalg.qr((pairs - pairs.mean(axis=0)).transpose(1, 0, 2))[0]
    best = np.zeros(draws.shape[1])
    for basis in bases:
        best = np.maximum(best, ((basis.T @ draws) ** 2).sum(axis=0))
    return best / (len(t) * draws.var(axis=0))


@cache
def searched_noise():
    """Times, and the share of white noise that the best line up to frequency 1 explains."""
    t = two_lines(n=60)[0]
    grid = np.linspace(0.5 / np.ptp(t), 1, 400)
    return t, highest_shares(t, grid, noise(np.random.default_rng(0), (60, 10_000)))


def weak_line():
    """A series, and how often noise alone holds a line as good as its own."""
    t, shares = searched_noise()
    y = waves(t, [0.31], [0.7], [0]) + noise(np.random.default_rng(1), 60)
    chance = np.mean(shares > 1 - best_near(t, y, [0.31])[1] / (60 * y.var()))
    assert 0.02 < chance < 0.2  # neither too rare to count, nor too common for Rice's formula
    return t, y, chance


def test_a_lines_false_alarm_is_how_often_a_search_of_noise_does_as_well():
    t, y, chance = weak_line()
    lines = refined(t, y, [0.31], f_max=1, false_alarm=0.5).lines_
    assert_allclose(lines.false_alarm, [chance], rtol=0.2)


@pytest.mark.parametrize("factor, n_lines", [(0.8, 0), (1.25, 1)])
def test_a_line_is_kept_just_if_a_search_of_noise_seldom_does_as_well(factor, n_lines):
    t, y, chance = weak_line()
    assert refined(t, y, [0.31], f_max=1, false_alarm=factor * chance).n_lines_ == n_lines


@pytest.mark.parametrize("alpha", [0.5, "auto"])
@pytest.mark.parametrize("proposal", [[0.8, 1.37], [1.2, 0.37]])
def test_lines_move_from_their_daily_aliases_to_the_best_fit(alpha, proposal):
    rng = np.random.default_rng(0)
    t = np.sort(rng.integers(0, 60, 120) + rng.uniform(0, 0.25, 120))
    y = waves(t, [0.2, 1.37], [1, 0.7], [0, 1]) + 0.2 * noise(rng, 120)
    expected, lowest = best_near(t, y, [0.2, 1.37])
    stuck, misfit = best_near(t, y, proposal)
    assert np.abs(stuck - proposal).max() < 0.005 and misfit > 2 * lowest
    assert_allclose(refined(t, y, proposal, alpha, f_max=2).frequencies_, expected, atol=1e-6)


def test_close_lines_stay_two_just_if_they_are_significant_against_one_that_may_move():
    t, shares = searched_noise()
    pair, limit, ratios, counts = (
        0.4 + np.array([-0.2, 0.2]) / 30,
        np.quantile(shares, 0.99),
        [],
        [],
    )
    for seed, noise_std in enumerate(np.geomspace(0.1, 0.4, 16)):
        y = waves(t - 15, pair, [1, 1], [0, 0]) + noise_std * noise(np.random.default_rng(seed), 60)
        ratios.append((1 - best_near(t, y, pair)[1] / best_near(t, y, [0.4])[1]) / limit)
        counts.append(refined(t, y, pair, f_max=1).n_lines_)
    assert set(np.extract(np.less(ratios, 0.9), counts)) == {1}
    assert set(np.extract(np.greater(ratios, 1.2), counts)) == {2}


@pytest.mark.parametrize("noise_std, n_lines", [(1e-4, 2), (0.02, 1)])
def test_lines_that_cancel_count_as_two_only_if_their_amplitudes_are_certain(noise_std, n_lines):
    t, pair = np.linspace(-15, 15, 100), 0.4 + np.array([-0.15, 0.15]) / 30
    y = waves(t, pair, [1, 0.9], [0, np.pi]) + noise_std * noise(np.random.default_rng(0), 100)
    assert best_near(t, y, [0.39])[1] > 2 * np.sum(residual(t, y, pair) ** 2)
    assert refiner(t, y).with_lines(pair).n_lines == n_lines


@pytest.mark.parametrize("gap, n_lines", [(0.02, 1), (0.05, 2)])
def test_lines_are_never_closer_than_three_hundredths_of_the_resolution(gap, n_lines):
    t, pair = np.linspace(-15, 15, 100), 0.4 + np.array([0, gap]) / 30
    model = refiner(t, waves(t, pair, [1, 1], [0, 1]))
    assert model.with_lines(pair).n_lines == n_lines


def nights(rng, step, shared_std):
    """Sixty nights of three exposures, with noise of which a night's exposures share a part."""
    t = (np.sort(rng.uniform(0, 1000, 60))[:, None] + step * np.arange(3)).ravel()
    y = np.repeat(shared_std * noise(rng, 60), 3) + noise(rng, 180)
    order = np.lexsort([y, t])  # as the estimators sort their rows
    return t[order], y[order]


@pytest.mark.parametrize("step", [0.01, 0.0])
def test_neighbours_seldom_seem_to_correlate_unless_they_share_noise(step):
    rng = np.random.default_rng(0)

    def rate(shared_std, n_draws):
        draws = (nights(rng, step, shared_std) for _ in range(n_draws))
        return np.mean([neighbours_correlate(t, y[:, None]) for t, y in draws])

    assert rate(0, 500) < 0.03 and rate(1.2, 100) > 0.9


@pytest.mark.parametrize("step", [0.01, 0.0])
def test_noise_shared_by_a_night_is_seen_although_its_spectrum_is_flat(step):
    model = refiner(*nights(np.random.default_rng(0), step, 1.2))
    assert next(add_shared_noise(model)).cost < model.cost


def test_errors_in_a_long_series_follow_the_true_spectrum_of_its_noise():
    t, frequencies, poles = np.arange(3000.0), np.array([0.125, 0.4]), [1, -1.2, 0.7]
    bump = lfilter([1], poles, noise(np.random.default_rng(0), 3000))
    y = bump + waves(t, frequencies, [4, 1], [0, 0])
    lines = refined(t, y, frequencies, noise="auto", wander=False).lines_
    assert_allclose(lines.frequency, frequencies, atol=1e-4)
    # The Cramér–Rao bounds of a line in stationary noise; the two differ twelvefold.
    error = np.abs(freqz([1], poles, frequencies, fs=1)[1]) * np.sqrt(2 / 3000)
    assert_allclose(lines.amplitude_error, error, rtol=0.2)
    assert_allclose(lines.frequency_error, error / [4, 1] * np.sqrt(3) / np.pi / 3000, rtol=0.2)


def test_noises_are_ranked_by_the_dense_restricted_likelihood_and_their_prices():
    rng, t = np.random.default_rng(0), np.sort(np.append([-10, 10], two_lines(n=38, span=10)[0]))
    y, bars = 7 * noise(rng, 40), ErrorBars(t, rng.uniform(0.3, 3, 40), 1 * (np.arange(40) < 10))
    everything, most, jitter = np.ones(40, bool), np.arange(40) % 20 != 3, np.array([0.2, 1.5])
    jitters, kernel, outliers = np.log(30) + np.log(10), 2 * np.log(40), 2 * chi2.isf(1e-3 / 40, 1)
    # It pays a line's risk for its share of a Lorentzian that is slower than a quarter cycle.
    kernel += 2 * np.log(100) * (2 * cauchy.cdf(0.25 / 20, scale=0.1) - 1)

    def cost(model):
        matrix, kept = covariance(model), model.is_kept
        inverse = np.linalg.inv(matrix[kept][:, kept])
        left = y[kept] - (inverse @ y[kept]).sum() / inverse.sum()
        # A row set aside counts as a typical one, given the rows that are kept.
        across = matrix[~kept][:, kept]
        spare = (matrix[~kept][:, ~kept] - across @ inverse @ across.T).diagonal()
        volume = np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1] + np.log(spare).sum()
        return volume + 39 * np.log(left @ inverse @ left / (kept.sum() - 1))

    plain = IndependentNoise(bars, everything).normalized()
    base = 2 * refiner(t, y, plain).cost - cost(replace(plain, jitter=np.zeros(2)))
    for model, price in [
        (IndependentNoise(bars, everything, 0.5, jitter), jitters),
        (IndependentNoise(bars, most, 0.5, jitter), jitters + outliers),
        (CorrelatedNoise(bars, everything, 0.5, jitter, (Lowpass(2.0, 0.1, 1),)), jitters + kernel),
        (
            CorrelatedNoise(bars, most, 0.5, jitter, (Lowpass(2.0, 0.1, 1),)),
            jitters + kernel + outliers,
        ),
    ]:
        value = 2 * refiner(t, y, model.normalized()).cost
        assert value - base == pytest.approx(cost(model) + price, abs=1e-3)


def line_in_the_better_instrument(seed):
    """X, y, and the line's false alarm by the likelihood ratio with both variances refitted."""
    rng, is_good = np.random.default_rng(seed), 1 * (np.arange(150) % 5 == 0)
    t, std = np.sort(rng.uniform(0, 30, 150)), np.where(is_good, 1, 10)
    y = waves(t, [0.8], [1.5], [0]) + std * noise(rng, 150)

    def cost(frequencies):
        X, variance = np.column_stack([design(t, frequencies), is_good, t**0]), std**2
        for _ in range(10):
            root = variance**-0.5
            left = y - X @ np.linalg.lstsq(X * root[:, None], y * root, rcond=None)[0]
            variance = (np.bincount(is_good, left**2) / np.bincount(is_good))[is_good]
        return np.log(variance).sum() / 2

    evidence = cost([]) - minimize_scalar(lambda at: cost([at]), bounds=(0.79, 0.81)).fun
    width = np.sqrt(4 * np.pi * np.cov(t, aweights=std**-2.0, bias=True))
    return np.column_stack([t, is_good]), y, width * np.sqrt(evidence) * np.exp(-evidence)


@pytest.mark.parametrize("seed", [2, 7, 9])
def test_a_weak_lines_false_alarm_allows_for_the_noise_taking_its_place(seed):
    X, y, chance = line_in_the_better_instrument(seed)
    lines = refined(X, y, [0.8], noise="jitter", f_max=1, false_alarm=0.5).lines_
    # The likelihood ratio flatters a line in thirty samples, so it is the lower bound.
    assert len(lines) == 1 and chance < lines.false_alarm[0] < 2.5 * chance


@pytest.mark.parametrize("seed", [0, 6, 13])
@pytest.mark.parametrize("factor, n_lines", [(0.95, 0), (3, 1)])
def test_a_weak_line_must_pay_its_price_against_a_noise_refitted_without_it(seed, factor, n_lines):
    X, y, chance = line_in_the_better_instrument(seed)
    model = refined(X, y, [0.8], noise="jitter", f_max=1, false_alarm=factor * chance)
    assert model.n_lines_ == n_lines


@pytest.mark.parametrize("seed", range(3))
def test_lines_that_have_absorbed_a_random_walk_give_way_to_correlated_noise(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, 100, 150))
    walk = np.cumsum(np.sqrt(np.diff(t, prepend=0)) * noise(rng, 150))
    y = waves(t, [0.8], [1], [0]) + walk + 0.3 * noise(rng, 150)
    proposal = [*np.arange(1, 21) / 100, 0.8]
    assert refined(t, y, proposal, f_max=1).n_lines_ > 2
    model = refined(t, y, proposal, noise="auto", f_max=1)
    assert model.noise_ == "colored"
    assert_allclose(model.frequencies_, [0.8], atol=2e-3)
