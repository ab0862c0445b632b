import numba
import numpy as np
import pytest

from rxnc.numerics import cpu, lookups
from rxnc.numerics.values import F64, I32, traced
from rxnc.numerics.vectors import from_lanes, in_lanes

pytestmark = pytest.mark.skipif(not lookups.is_offered(1, cpu.vector_bits()), reason="it needs AVX2")

RNG = np.random.default_rng(0)
NUMBERS = {
    "of one size": RNG.choice([-3, 0, 3], 16),
    "a byte's extremes": [127, -127, 128, -128, 255, -256, 0, 1, -1],
    "within a byte": RNG.integers(-127, 128, 33),
    "large": RNG.integers(-(10**9), 10**9, 17),
    "mostly blocks of zeros": np.eye(128, dtype=int)[[0, 47, 127]].sum(axis=0) * np.arange(-60, 68),
    "the most": RNG.integers(-9, 9, 128),
}


@pytest.mark.parametrize("case", NUMBERS)
@pytest.mark.parametrize(
    ("element", "lanes", "sign"), [(F64, 2, 1), (F64, 16, -1), (I32, 2, -1), (I32, 32, 1)], ids=str
)
def test_each_lane_adds_its_own_number(case, element, lanes, sign):
    numbers, start = list(map(int, NUMBERS[case])), 10**9

    @traced
    def added(indices):
        index = from_lanes([indices[lane] for lane in range(lanes)])
        counts = lookups.add_indexed(index.like(start).to(element), index, numbers, sign)
        return tuple(in_lanes(counts.to(F64)))

    run = numba.njit(lambda indices: added(indices))
    for first in range(len(numbers)):
        indices = tuple((first + 7 * lane) % len(numbers) for lane in range(lanes))
        assert run(indices) == tuple(start + sign * numbers[index] for index in indices)
