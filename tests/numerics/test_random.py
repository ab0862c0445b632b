import numba
import numpy as np
import pytest

from rxnc.numerics.random import draw, drawn_back, minus_log, seeded, uniform32, uniform64


@numba.njit
def logs(values):
    return np.array([minus_log(u) for u in values])


@pytest.mark.parametrize(("kind", "bits"), [(np.float32, 31), (np.float64, 53)])
def test_the_logarithm_is_within_three_ulp(kind, bits):
    rng = np.random.default_rng(0)
    small = 2.0 ** rng.uniform(-bits, 0, 10**5)
    u = np.r_[rng.random(10**6), small, 1 - small].astype(kind)
    u = u[(u > 0) & (u < 1)]
    exact = -np.log(u.astype(np.longdouble))
    assert (abs(logs(u) - exact) / np.spacing(exact.astype(kind))).max() < 3


def test_variates_lie_strictly_between_0_and_1():
    both = numba.njit(lambda s: (uniform32(s)[0], uniform64(s, s)[0]))
    assert both(tuple(map(np.uint32, (0, 1, 1, 0)))) == (2.0**-31, 2.0**-53)
    assert both(tuple(map(np.uint32, (2**32 - 1, 1, 1, 0)))) == (1 - 2.0**-24, 1 - 2.0**-53)


def test_no_two_streams_start_alike():
    start = numba.njit(lambda seed, i, row: seeded(seed, i, row))
    assert len({start(seed, i, row) for seed in range(100) for i in range(100) for row in (0, 4, 8)}) == 30_000


def test_a_stream_is_put_back_by_one_word():
    there_and_back = numba.njit(lambda stream: drawn_back(draw(stream)[1]))
    for words in np.random.default_rng(0).integers(2**32, size=(1000, 4), dtype=np.uint32):
        assert there_and_back(tuple(words)) == tuple(words)
