"""The examples that use draws, delays, tables, indices and grids, each against the closed form in its heading."""

import numpy as np
import pytest
from scipy import stats

import rxnc
from tests.support import EXACT_METHODS, check, follows, has_mean

exact_methods = pytest.mark.parametrize("method", EXACT_METHODS)


def has_moments(mean, variance):
    return lambda samples: 2 * min(has_mean(mean)(samples), has_mean(variance)((samples - mean) ** 2))


@exact_methods
def test_a_newborn_cell_has_the_mean_and_the_variance_of_bursts_and_partition(method):
    compiled, birth = rxnc.compile(rxnc.load("dividing_cell"), method=method), 12 * np.log(2) / 0.03 + 1e-3

    def sample(w):
        """A wrong one has the right mean, from fewer and larger bursts."""
        return compiled.simulate(birth, 4000, 2, seed=1, params={"k": 0.3 / w, "b": 12 * w})["P"][:, -1]

    check(sample, has_moments(120, 120 * 9), wrong=1.25)


def test_the_oscillation_begins_at_the_hopf_point_with_its_period():
    frequency = 0.1 * np.sqrt(3)
    critical, equations = np.arccos(-0.5) / frequency, rxnc.compile(rxnc.load("delayed_oscillator"), method="ode")
    params, times = {"tau": critical * np.array([0.93, 1, 1.07])}, np.arange(2000, 2500, 0.1)
    below, at, above = equations.simulate(times=times, params=params, initial={"P": 100})["P"]
    assert np.ptp(below) < 0.1 and np.ptp(above) > 20
    crossings = times[1:][np.diff(np.sign(at - 100)) > 0]
    assert np.diff(crossings).mean() == pytest.approx(2 * np.pi / frequency, rel=2e-3)


@exact_methods
def test_below_that_point_the_noise_is_that_of_the_linear_delay_equation(method):
    """The variance of dx = -(d x + f x(t - tau)) dt + noise, for a feedback f = 2 d and a noise of 2 d K."""
    compiled, angle = rxnc.compile(rxnc.load("delayed_oscillator"), method=method), 0.1 * np.sqrt(3) * 5
    variance = 400 * (1 + 2 / np.sqrt(3) * np.sin(angle)) / (1 + 2 * np.cos(angle))

    def sample(w):
        return compiled.simulate(100, 2000, 2, seed=1, params={"K": 400, "tau": 5 * w})["P"][:, -1]

    check(sample, lambda x: has_mean(variance)((x - x.mean()) ** 2), wrong=1.4)


@exact_methods
def test_the_early_epidemic_grows_with_the_season(method):
    compiled, people = rxnc.compile(rxnc.load("seasonal_epidemic"), method=method), 1e8
    season = 12 * (1.3 + 1.27) / 2  # its integral over twelve days
    expected = 5 * 30 / (10 * people) * np.exp(0.03 * 11 * season - 0.2 * 12)

    def sample(w):
        return compiled.simulate(12, 2000, 2, seed=1, params={"people": people, "beta": 0.03 * w})["pressure"][:, -1]

    check(sample, has_mean(expected), wrong=1.02)


@exact_methods
def test_the_chains_have_binomial_lengths(method):
    compiled, random = rxnc.compile(rxnc.load("polymer"), method=method), np.random.default_rng(0)

    def sample(w):
        """One chain of each trajectory."""
        chains = compiled.simulate(3, 4000, 2, seed=1, params={"k": 0.01 * w})["X"][:, -1]
        return (chains.cumsum(1) <= random.integers(50, size=(4000, 1))).sum(1)

    check(sample, follows(stats.binom(600, -np.expm1(-1.5) / 50)), wrong=1.15)


@pytest.mark.parametrize("method", ["rdme", "split"])
def test_the_morphogen_falls_off_over_its_length(method):
    """Between reflecting walls, the steady mean is a hyperbolic cosine, and the counts are Poisson."""
    compiled, x = rxnc.compile(rxnc.load("morphogen"), method=method), (np.arange(50) + 0.5) * 0.2
    shape = np.cosh((10 - x) / 2)
    steady = 1000 * shape / shape.sum()

    def sample(w):
        start = np.random.default_rng(0).poisson(steady, (12, 50))
        return compiled.simulate(20, points=2, seed=1, params={"D": 0.4 * w}, initial={"M": start})["M"][:, -1]

    check(sample, lambda counts: has_mean(steady @ x)(counts @ x), wrong=1.5)


def test_the_turing_pattern_has_the_wavelength_that_grows_fastest():
    compiled = rxnc.compile(rxnc.load("turing"), method="split")
    power = abs(np.fft.fft2(compiled.simulate(12, 4, 2, seed=1)["U"][:, -1])) ** 2
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(48)] * 2)) * 48
    rings = [power[:, waves.round() == n].mean() for n in range(1, 24)]
    assert 1 + np.argmax(rings) == round(48 / 12.8) and max(rings) > 30 * rings[-1]


def test_the_rate_equations_of_the_cell_divide_evenly():
    solved = rxnc.compile(rxnc.load("dividing_cell"), method="ode").simulate(20 * np.log(2) / 0.03 + 1e-3)
    assert solved["P"][:, -1] == pytest.approx([120], rel=1e-3)
