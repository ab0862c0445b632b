import math

import numpy as np
import pytest
from scipy import stats

import rxnc
from tests.support import parse


@pytest.mark.parametrize(
    ("name", "species", "mean", "variance"),
    [
        ("birth_death", "X", 20, 20), ("schlogl", "X", 316.14, 56_613), ("telegraph", "M", 10, 100.909),
        ("telegraph_stress", "M", 0.45455, 2.3159), ("dimer", "A", 61.927, 34.183),
    ],
)  # fmt: skip
def test_the_published_exact_values(name, species, mean, variance):
    network = rxnc.load(name)
    solution = rxnc.exact(network, network.run.t_end)
    assert (solution.mean(species), solution.variance(species)) == pytest.approx((mean, variance), rel=2e-5)


def test_the_error_bounds_what_the_truncation_left_out():
    solution = rxnc.exact(parse("0 -> A ; 6"), 1)
    values, p = solution.distribution("A")
    assert 0 < solution.error < 1e-9
    assert abs(p - stats.poisson(6).pmf(values)).sum() + stats.poisson(6).sf(values[-1]) == pytest.approx(
        solution.error, abs=1e-13
    )


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("0 -> A ; 2 * t", [0, 4, 16]),
        ("param k = 0\n0 -> A ; k\nwhen t >= 2: k = 5", [0, 0, 10]),
        ("0 -> A ; 1\nwhen t > 2: A = 0", [0, 2, 2]),
        ("0 -> A ; 1\nevery 2: A = 1", [0, 1, 1]),
        ("0 -> A ; 1\nstop when A == 1", [0, 1 - math.exp(-2), 1 - math.exp(-4)]),
        ("0 -> A ; if(t > 1 and t < 1.001, 1000, 0)", [0, 1, 1]),
    ],
)
def test_events_and_rates_in_time(text, means):
    np.testing.assert_allclose(rxnc.exact(parse(text), [0, 2, 4]).mean("A"), means, atol=1e-5)


def test_what_is_out_of_reach_says_so():
    with pytest.raises(rxnc.InputError, match="over 5,000 states"):
        rxnc.exact(rxnc.load("repressilator"), 10, max_states=5000)
    with pytest.raises(rxnc.InputError, match="negative"):
        rxnc.exact(parse("0 -> A ; 2.5 - A"), 10)
