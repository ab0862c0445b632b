import numba
import numpy as np
import pytest

from rxnc.ir.operations import ROUGH_WAVES
from rxnc.numerics import elementary, rough

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EXPONENTS = np.r_[np.linspace(-750, 715, 10**6), np.linspace(-1, 1, 10**5), -np.inf, np.inf, -1e300, 1e300]
ANGLES = np.r_[np.linspace(-7, 7, 10**6), 2 ** np.random.default_rng(0).uniform(0, 30, 10**5)]


def at(helper, x, *in_full):
    return (numba.vectorize(lambda x, y: helper(x, y)) if in_full else numba.vectorize(lambda x: helper(x)))(
        x, *in_full
    )


def test_the_bounds_on_exp_hold_everywhere_and_are_close_away_from_the_ends_of_the_range():
    under, value, over = (at(each, EXPONENTS) for each in (rough.exp_under, elementary.exp, rough.exp_over))
    assert ((under >= 0) & (under <= value) & (value <= over)).all()
    assert (over < 1.004 * under)[abs(EXPONENTS) < 708].all() and not over[EXPONENTS < -746].any()


@pytest.mark.parametrize("wave", ROUGH_WAVES)
def test_a_rough_wave_is_within_its_stated_error(wave):
    name, error = ROUGH_WAVES[wave]
    assert error / 2 < abs(at(getattr(rough, name), ANGLES) - getattr(np, wave)(ANGLES)).max() < 0.98 * error


@pytest.mark.parametrize("wave", ROUGH_WAVES)
def test_at_a_huge_angle_it_is_the_wave_or_says_nothing(wave):
    helper, huge = getattr(rough, ROUGH_WAVES[wave][0]), np.array([2.0**30 + 1, -1e12, 1e300, np.inf])
    np.testing.assert_array_equal(at(helper, huge, 0.0), at(getattr(elementary, wave), huge))
    assert np.isnan(at(helper, huge)).all()


@pytest.mark.parametrize(
    ("name", "function"), [("exp_under", "exp"), ("exp_over", "exp"), ("rough_sin", "sin"), ("rough_cos", "cos")]
)
def test_each_passes_nan_on_and_is_its_function_when_asked(name, function):
    x = np.r_[EXPONENTS[::100], np.nan]
    np.testing.assert_array_equal(at(getattr(rough, name), x, 1.0), at(getattr(elementary, function), x))
    assert np.isnan(at(getattr(rough, name), np.nan, 0.0))
