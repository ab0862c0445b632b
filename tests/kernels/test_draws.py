"""Each sampler against SciPy. The tests of this file share a false-alarm rate of 1e-4 between them."""

from math import inf, nan

import numpy as np
import pytest
from scipy import stats

from rxnc.ir.distributions import DISTRIBUTIONS
from rxnc.runtime.sampling import sampler
from tests.support import ALPHA


class Cauchy(type(stats.cauchy)):
    def _sf(self, x):
        """SciPy 1.14 subtracts from a half, and so loses the far tail."""
        return np.arctan2(1, x) / np.pi


SIZE = 100_000
LAWS = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "chisquare": stats.chi2,
    "rayleigh": lambda scale: stats.rayleigh(scale=scale),
    "laplace": stats.laplace,
    "cauchy": Cauchy(name="cauchy"),
    "poisson": stats.poisson,
    "binomial": stats.binom,
    "bernoulli": stats.bernoulli,
    "geometric": lambda p: stats.geom(p, loc=-1),
}
CENTRED = [
    (0, 1),
    (-1e200, 1e199),
    (3, 1e-9),
    (0, 1, -1, 2),
    (5, 2, -inf, 4),
    (0, 1, 30, 30.1),
    (0, 1, -inf, -20),
    (0, 1, -1e-9, 2e-9),
]
CASES = {
    "uniform": [(0, 1), (-1e300, 1e300), (1, 1 + 1e-9)],
    "normal": CENTRED,
    "lognormal": [(1, 2), (-300, 30), (0, 1e-6), (1, 2, 3, 10), (0, 1, -5, 1e-8), (0, 1, 1e6, inf)],
    "exponential": [(2,), (1e-290,), (1e290,), (1, -1, 0.75), (1, 500, 501), (3, 2, inf)],
    "gamma": [(s, 2) for s in (0.02, 0.3, 0.999, 1, 2.5, 8, 9, 1e3, 9e7, 2e8, 1e14)]
    + [(1, 2, 3, 6), (0.01, 1, 1e-30, 5), (1e-9, 1, 1e-3, inf), (3, 1, 300, inf), (50, 1, 0, 1), (1e4, 1, 9900, 1e5)],
    "chisquare": [(0.5,), (2,), (1e6,), (2, 2, 8)],
    "rayleigh": [(2,), (1e-200,), (2, 3, 5), (1, 20, inf), (1, 0, 1e-5)],
    "laplace": CENTRED,
    "cauchy": [*CENTRED, (0, 1, 1e20, inf)],
    "poisson": [(m,) for m in (0.001, 1, 29.9, 30, 100.5, 1e6, 1e12, 4e15)]
    + [(0.3, 1, inf), (5, 2.5, 7.5), (10, 100, inf), (300, 0, 100), (1e6, 1e6, 1e6 + 3)],
    "binomial": [
        (1, 0.5),
        (2, 0.9),
        (7, 0.5),
        (40, 0.001),
        (100, 0.2),
        (1e4, 0.9999),
        (1e9, 0.3),
        (9e15, 0.5),
        (1e15, 1e-15),
    ]
    + [(100, 0.2, 15, 32), (100, 0.5, 90, 200), (1000, 0.5, -5, 300)],
    "bernoulli": [(0.001,), (0.5,), (0.99,)],
    "geometric": [(0.999,), (0.2,), (1e-12,), (0.1, 3, 9), (0.5, 300, inf)],
}
EACH = [(name, arguments) for name, cases in CASES.items() for arguments in cases]


def draw(name, arguments, size=SIZE):
    return sampler("x", 1, 0, size)(DISTRIBUTIONS[name], [float(x) for x in arguments], 0)


def p_value(name, arguments, samples):
    """Kolmogorov's, of each sample's place in SciPy's distribution. A count's is spread evenly over its mass."""
    own = len(DISTRIBUTIONS[name].arguments)
    law, (low, high) = LAWS[name](*arguments[:own]), arguments[own:] or (-inf, inf)
    if (
        name in ("poisson", "binomial") and law.var() > 1e11
    ):  # SciPy's sums take minutes, and its normal law is as close
        return stats.kstest((samples - law.mean()) / law.std(), "norm").pvalue
    step = float(DISTRIBUTIONS[name].discrete)
    assert (low <= samples).all() and (samples <= high).all() and (not step or (samples % 1 == 0).all())
    low = np.ceil(low) - 1 if step else low
    side = law.sf if low > law.median() else law.cdf
    distinct, index = np.unique(samples, return_inverse=True)
    below, at = ((side(x)[index] - side(low)) / (side(high) - side(low)) for x in (distinct - step, distinct))
    return stats.kstest(below + (at - below) * np.random.default_rng(0).random(len(samples)), "uniform").pvalue


def test_every_distribution_is_tested():
    assert CASES.keys() == DISTRIBUTIONS.keys()


@pytest.mark.parametrize(("name", "arguments"), EACH, ids=str)
def test_it_follows_its_law(name, arguments):
    samples = draw(name, arguments)
    assert p_value(name, arguments, samples) > ALPHA / len(EACH)
    rarer_end = min(samples.min(), samples.max(), key=lambda end: np.count_nonzero(samples == end))
    wrong = np.where(np.arange(SIZE) % 40, samples, rarer_end)
    assert p_value(name, arguments, wrong) < ALPHA / len(EACH), "the test cannot tell that one draw in 40 is wrong"


@pytest.mark.parametrize(
    ("name", "arguments"), [("normal", (0, 1, -9, 9)), ("gamma", (2, 1)), ("poisson", (40,)), ("binomial", (90, 0.3))]
)
def test_its_tails_are_right(name, arguments):
    law, samples = LAWS[name](*arguments[:2]), draw(name, arguments, 2_000_000)
    for edge in law.ppf([1e-4, 1e-2, 1 - 1e-2, 1 - 1e-4]):
        below = int((samples <= edge).sum())
        assert stats.binomtest(below, len(samples), law.cdf(edge)).pvalue > ALPHA / len(EACH)


@pytest.mark.parametrize(
    ("name", "arguments", "value"),
    [
        ("uniform", (0.1, 0.1), 0.1),
        ("normal", (3, 0), 3),
        ("normal", (0, 1, 2, 2), 2),
        ("normal", (0, 1e-300, 1e300, inf), 1e300),
        ("lognormal", (0, 0), 1),
        ("gamma", (2, 0), 0),
        ("gamma", (1e-300, 1), 0),
        ("gamma", (1e300, 1), 1e300),
        ("poisson", (0,), 0),
        ("poisson", (1e-300, 2, inf), 2),
        ("poisson", (4e15, 0, 5), 5),
        ("binomial", (0, 0.5), 0),
        ("binomial", (5, 1), 5),
        ("binomial", (5, 0), 0),
        ("bernoulli", (1,), 1),
        ("bernoulli", (0,), 0),
        ("geometric", (1,), 0),
    ],
    ids=str,
)
def test_a_law_with_no_spread_gives_its_value(name, arguments, value):
    assert (draw(name, arguments, 100) == value).all()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("normal", (0, 0, 1, 2)),
        ("gamma", (2, 1, -3, 0)),
        ("poisson", (3, 1.2, 1.8)),
        ("binomial", (5, 0.5, 6, 9)),
        ("lognormal", (0, 1, -2, 0)),
    ],
    ids=str,
)
def test_bounds_that_leave_no_probability_are_refused(name, arguments):
    assert np.isnan(draw(name, arguments, 3)).all()


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_any_arguments_end_in_a_value_or_in_the_refusal_that_the_table_gives(name):
    extremes = [-inf, -1e308, -1, 0, 5e-324, 1e-300, 1e-17, 0.5, 1, 1.5, 7, 1e9, 4e15, 1e17, 1e300, 1.7e308, inf, nan]
    distribution, random = DISTRIBUTIONS[name], np.random.default_rng(0)
    for arity in distribution.arities:
        arguments = list(random.choice(extremes, (arity, 5000)))
        values, taken = sampler("x", 1, 0, 5000)(distribution, arguments, 0), distribution.takes(arguments)
        assert np.isnan(values[~taken]).all()
        if arity == len(distribution.arguments):
            assert not np.isnan(values[taken]).any()
        else:
            assert not ((values < arguments[-2]) | (values > arguments[-1])).any()
