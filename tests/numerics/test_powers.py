import itertools

import numba
import numpy as np
import pytest

from rxnc.numerics.powers import log, power

EDGES = [0.0, 5e-324, 1e-310, 0.3, 0.5, 1.0, 2.0, 2.5, 3.0, 16.0, 17.0, 2.0**53, 1e300, np.inf, np.nan]
EDGES += [-edge for edge in EDGES]


@numba.njit
def logs(values):
    return np.array([log(x) for x in values])


@numba.njit
def powers(bases, exponents):
    return np.array([power(bases[i], exponents[i]) for i in range(len(bases))])


def worst_ulps(found, truth):
    return (abs(found - truth) / abs(np.spacing(truth.astype(float)))).max()


def test_a_logarithm_is_all_but_rounded_to_nearest():
    rng = np.random.default_rng(0)
    x = np.r_[10 ** rng.uniform(-323, 308, 10**5), rng.uniform(0.5, 2, 10**5), 1 + rng.normal(0, 1e-9, 10**4)]
    assert worst_ulps(logs(x), np.log(x.astype(np.longdouble))) < 0.51


@pytest.mark.parametrize(("largest_logarithm", "ulps"), [(40, 0.56), (700, 1)])
def test_a_power_is_within_an_ulp(largest_logarithm, ulps):
    rng = np.random.default_rng(0)
    bases = np.r_[10 ** rng.uniform(-300, 300, 10**5), rng.uniform(0.5, 2, 10**5), 1 + rng.normal(0, 1e-6, 10**4)]
    exponents = rng.uniform(-largest_logarithm, largest_logarithm, len(bases)) / np.log(bases)
    assert worst_ulps(powers(bases, exponents), bases.astype(np.longdouble) ** exponents) < ulps


def test_a_power_that_a_float_holds_is_exact():
    cases = [(float(n * n), 0.5, n) for n in range(3000)] + [(float(n**4), 0.75, n**3) for n in range(3000)]
    cases += [(2.0, float(n), 2.0**n) for n in range(-1074, 1024)] + [(3.0, float(n), 3**n) for n in range(34)]
    cases += [(10.0, float(n), float(f"1e{n}")) for n in range(-22, 23)] + [(8.0, 1 / 3, 2)]
    bases, exponents, exact = map(np.array, zip(*cases, strict=True))
    np.testing.assert_array_equal(powers(bases, exponents), exact)


@np.errstate(all="ignore")
def test_the_edges_are_those_of_c():
    bases, exponents = np.array(list(itertools.product(EDGES, EDGES))).T.copy()
    for found, expected in ((powers(bases, exponents), np.float_power(bases, exponents)), (logs(bases), np.log(bases))):
        np.testing.assert_allclose(found, expected, rtol=1e-15)
        np.testing.assert_array_equal(np.signbit(found[found == 0]), np.signbit(expected[found == 0]))
