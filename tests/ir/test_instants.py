from fractions import Fraction

import numba
import numpy as np
import pytest

from rxnc.ir.instants import instant, periods
from rxnc.numerics import operations


@pytest.mark.parametrize("period", ["0.1", "0.3", "0.007", "1.1", "24.7", "3e-7", "1234.5678", "1/3", "1/7", "1/1440"])
def test_multiples_of_a_period_are_the_floats_that_one_types(period):
    n, exact = np.arange(1, 5000), Fraction(period)
    typed = np.array([float(k * exact) for k in n.tolist()])
    np.testing.assert_array_equal(instant(n * float(exact)), typed)
    np.testing.assert_array_equal(periods(typed, float(exact)), n)
    np.testing.assert_array_equal(periods(np.nextafter(typed, 0), float(exact)), n - 1)


@pytest.mark.parametrize("unit", [1e-12, 1e-15, 1e-21, 1e-30])
def test_tiny_times_have_one_instant_too(unit):
    n = np.arange(1, 2000)
    np.testing.assert_array_equal(instant(n * unit), instant(np.linspace(0, 2000 * unit, 2001)[1:-1]))


def test_a_whole_number_is_its_own_instant():
    times = np.append(np.arange(10_000), np.floor(2 ** np.random.default_rng(1).uniform(0, 100, 100_000)))
    np.testing.assert_array_equal(instant(times), times)


def test_decimals_of_fifteen_digits_stay_apart():
    times = np.array([0.299999999999999, 0.3, 0.300000000000001, 9.99999999999999, 10, 10.0000000000001])
    np.testing.assert_array_equal(instant(times), times)


def test_an_instant_is_near_keeps_the_order_and_is_the_same_in_a_kernel():
    rng = np.random.default_rng(1)
    short = rng.integers(1, 10**6, 2000) * 10.0 ** rng.integers(-25, 20, 2000)
    centres = np.concatenate([short, short / 3, 10 ** rng.uniform(-60, 40, 2000)])
    times = np.sort((centres.view(np.int64)[:, None] + np.arange(-12, 13)).ravel().view(float))
    found = instant(times)
    assert (np.diff(found) >= 0).all()
    assert (abs(found / times - 1) < 2e-15).all()
    np.testing.assert_array_equal(instant(found), found)
    times = np.concatenate([times, -times, [0, np.inf, -np.inf, np.nan, 5e-324]])
    in_kernel = numba.njit(lambda xs: np.array([operations.instant(x) for x in xs]), error_model="numpy")
    np.testing.assert_array_equal(in_kernel(times), instant(times))
    np.testing.assert_array_equal(instant(times[-5:]), times[-5:])
