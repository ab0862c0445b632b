"""What `rxnc check --precision` says of each constant."""

import ml_dtypes
import numpy as np
import pytest

from rxnc.codegen.constants import constants
from rxnc.ir import Precision
from tests.support import cli, parse


def held(rate, precision):
    (constant,) = constants(parse(f"species A = 1\nA -> 0 ; {rate!r}"), Precision.parse(precision))
    return constant.held


@pytest.mark.parametrize(("name", "kind"), [("fp16", np.float16), ("bf16", ml_dtypes.bfloat16)])
def test_a_constant_is_what_the_format_makes_of_it(name, kind):
    for rate in np.random.default_rng(0).uniform(0.01, 900, 30).tolist():
        assert held(rate, f"mixed-{name}-rtn") == (float(kind(rate)),) * 2
        low, high = held(rate, f"mixed-{name}-sr")
        assert low < rate < high == float(np.nextafter(kind(low), kind(np.inf)))


def test_only_published_casts_keep_the_range_of_fp16():
    assert held(2.0**-40, "mixed-fp16-rtn") == (2.0**-40,) * 2
    assert held(2.0**-40, "mixed-fp16-rtn, casts = published") == (0, 0)


@pytest.mark.parametrize(
    ("precision", "line"),
    [
        ("fp32", "k2 = 1.667e-5 is 1.66699992e-05 in fp32, off by"),
        ("mixed-fp16-sr", "k2 = 1.667e-5 is 1.66594982e-05 or 1.66743994e-05 in fp16-sr, afresh at each step"),
        ("mixed-fp16-sr", "k4 = 3.5 is exact in fp16-sr"),
        ("mixed-fp16-rtn, casts = published", "k3 * B = 200 is inf in fp16-rtn, because a part of it is out of range"),
    ],
)
def test_check_shows_them(precision, line):
    assert line in cli("check", "schlogl", "--precision", precision).output
    assert "constants" not in cli("check", "schlogl").output
