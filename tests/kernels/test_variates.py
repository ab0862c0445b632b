from __future__ import annotations

import numpy as np
import pytest
from scipy import stats

from rxnc.kernels.records import Reals, Unit, Words, jit
from rxnc.kernels.variates import heads, summed_poisson, variate
from rxnc.numerics.poisson import normal_pair, quick_poisson
from tests.support import ALPHA, block_of, check, fit


@jit
def poisson(mean: float, normal: float) -> float:
    """As a leap puts the two ways together."""
    count = quick_poisson(mean, normal)
    return count if count >= 0 else summed_poisson(mean, normal)


class Draws(Unit):
    streams: Words
    values: Reals


@jit
def draw_each(state: Draws, count: int, is_poisson: int) -> int:
    for n in range(count):
        argument, pair = state.values[n], normal_pair(variate(state.streams), variate(state.streams))
        normal = (pair[0] + pair[1]) * 0.5**0.5  # which is normal only if they are independent
        state.values[n] = poisson(argument, normal) if is_poisson else heads(state.streams, argument)
    return 0


def draws(sampler, argument, count=400_000):
    streams = np.random.default_rng(1).integers(2**32, size=12, dtype=np.uint32)
    state = Draws(entry=draw_each, streams=Words(streams), values=Reals(np.full(count, float(argument))))
    block_of(state).call(count, sampler == "poisson")
    return state.values.table


class Quantiles(Unit):
    normals: Reals
    values: Reals


@jit
def find_each(state: Quantiles, count: int, _: int) -> int:
    for n in range(count):
        state.values[n] = poisson(state.values[n], state.normals[n])
    return 0


def test_poisson_is_the_quantile_of_its_normal_variate():
    """Most normals lie just beside a step of the distribution, where an approximation would go wrong."""
    rng = np.random.default_rng(1)
    means, anywhere = 10 ** rng.uniform(-6, 5, 200_000), rng.uniform(-5, 5, 200_000)
    steps = stats.norm.ppf(stats.poisson.cdf(stats.poisson.ppf(stats.norm.cdf(anywhere), means), means))
    beside = steps + rng.choice([-1, 1], len(means)) * 10 ** rng.uniform(-3, 0, len(means)) / np.maximum(means, 1)
    normals = np.where(abs(beside) < 4, beside, anywhere)
    state = Quantiles(entry=find_each, normals=Reals(normals), values=Reals(means.copy()))
    block_of(state).call(len(means))
    np.testing.assert_array_equal(state.values.table, stats.poisson.ppf(stats.norm.cdf(normals), means))


def follows_to_its_tails(law):
    """Pearson's test on the bulk, and a binomial test of each tail beyond a probability of 1e-3."""

    def test(samples):
        cuts = np.unique(law.ppf(np.linspace(0, 1, 201)[1:-1]))
        bulk = fit(samples, np.append(cuts, np.inf), np.diff([0, *law.cdf(cuts), 1]))
        low, high = law.ppf(1e-3), law.isf(1e-3)
        tails = [(samples <= low, law.cdf(low)), (samples >= high, law.sf(high - 1))]
        return 3 * min(bulk, *(stats.binomtest(seen.sum(), len(samples), p).pvalue for seen, p in tails))

    return test


@pytest.mark.parametrize("mean", [0.01, 1, 9.99, 10, 15.5, 300, 1e6, 1e10])
def test_poisson_follows_its_law(mean):
    wrong = 1 + 0.03 / mean**0.5
    check(lambda w: draws("poisson", mean * w), follows_to_its_tails(stats.poisson(mean)), wrong)


@pytest.mark.parametrize("tosses", [1, 2, 7, 32, 33, 34, 101, 5000, 10**10])
def test_heads_follow_the_binomial_law(tosses):
    sample = draws("heads", tosses)
    assert 0 <= sample.min() < sample.max() <= tosses
    assert follows_to_its_tails(stats.binom(tosses, 0.5))(sample) > ALPHA
    assert follows_to_its_tails(stats.binom(tosses, 0.5 + 0.01 / tosses**0.5))(sample) < ALPHA


@pytest.mark.parametrize(("sampler", "mean", "variance"), [("poisson", 4e15, 4e15), ("heads", 2e15, 1e15)])
def test_the_largest_draws_are_normal(sampler, mean, variance):
    scores = (draws(sampler, 4e15) - mean) / variance**0.5
    check(lambda w: w * scores, lambda sample: stats.kstest(sample, "norm").pvalue, 1.05)


@pytest.mark.parametrize("sampler", ["poisson", "heads"])
def test_nothing_gives_nothing(sampler):
    assert not draws(sampler, 0, 100).any()
