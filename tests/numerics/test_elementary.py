import numba
import numpy as np
import pytest

from rxnc.numerics.elementary import cos, exp, sin


@pytest.mark.parametrize(("ours", "exact"), [(exp, np.exp), (sin, np.sin), (cos, np.cos)])
@np.errstate(all="ignore")
def test_each_function_is_within_two_ulp(ours, exact):
    run, rng = numba.njit(lambda values: np.array([ours(x) for x in values])), np.random.default_rng(0)
    x = np.r_[rng.uniform(-745, 709, 10**5), rng.normal(0, 2, 10**5), np.arange(400) * np.pi / 2]
    x = x if ours is exp else np.r_[x, 10 ** rng.uniform(-300, 20, 10**5)]
    truth = exact(x.astype(np.longdouble))
    assert (abs(run(x) - truth) / abs(np.spacing(truth.astype(float)))).max() < 2
    edges = np.array([0, np.inf, -np.inf, np.nan, 1e300, -1e300])
    np.testing.assert_allclose(run(edges), exact(edges), rtol=1e-15)
