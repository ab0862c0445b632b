import numpy as np
import pytest

from rxnc.ir.operations import ROUGH_BOUNDS
from rxnc.numerics import elementary, rough
from tests.support import over_arrays

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def bounds_and_value(function, x):
    under, over = (getattr(rough, name) for name in ROUGH_BOUNDS[function])
    return [over_arrays(helper)(x) for helper in (under, getattr(elementary, function), over)]


def test_the_bounds_on_exp_hold_everywhere_and_are_close_away_from_the_ends_of_the_range():
    x = np.r_[np.linspace(-750, 715, 10**6), np.linspace(-1, 1, 10**5), -np.inf, np.inf, -1e300, 1e300]
    under, value, over = bounds_and_value("exp", x)
    assert ((under >= 0) & (under <= value) & (value <= over)).all()
    assert (over < 1.004 * under)[abs(x) < 708].all() and not over[x < -746].any()


@pytest.mark.parametrize("wave", ["sin", "cos"])
def test_the_bounds_on_a_wave_hold_and_are_close(wave):
    x = np.r_[np.linspace(-7, 7, 10**6), 2 ** np.random.default_rng(0).uniform(0, 30, 10**5)]
    under, value, over = bounds_and_value(wave, x)
    assert ((under < value) & (value < over) & (over < under + 1.5e-4)).all()


@pytest.mark.parametrize("function", ROUGH_BOUNDS)
def test_they_say_nothing_of_nan_or_of_a_huge_angle(function):
    under, _, over = bounds_and_value(function, [np.nan] if function == "exp" else [np.nan, -1e12, 2.0**30 + 1, np.inf])
    assert np.isnan(under).all() and np.isnan(over).all()
