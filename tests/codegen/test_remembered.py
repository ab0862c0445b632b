"""A result that a step looks up has the bits of one that it computes."""

from unittest import mock

import numpy as np
import pytest

import rxnc
from rxnc.codegen.direct import printer
from rxnc.runtime.widths import Widths
from tests.support import kernel, same

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")

HILL = """
param n = 2.5, K = 30
species A = 30, B = 0
0 => A ; 2 * K / (1 + (A / K)^n)
0 => B ; K^(1 - n) * B^n / (1 + (B / K)^n) + A^0.5
0 => B ; log(1 + A) + log10(1 + A) + tanh(1 + A) + atan(1 + A) + asinh(B / K)
A -> 0 ; 1
B -> 0 ; 1
"""


def remembers(compiled):
    return "remembered" in rxnc.tools.source(compiled)


@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-bf16-sr"])
def test_no_trajectory_changes(precision, monkeypatch):
    monkeypatch.setattr(Widths, "at_start", lambda widths, trajectories: min(widths.fitting(trajectories), 8))
    looking_up = kernel(HILL, precision, "direct")
    with mock.patch.object(printer, "_is_worth_remembering", return_value=False):
        computing = kernel(HILL, precision, "direct")
    assert remembers(looking_up) and not remembers(computing)
    exponents = np.resize([0, 0.5, 1, 2, 2.5, 2.5000000000000004, 3.7, 17, -1.5], 90)
    for run in (
        lambda each: each.simulate(50, 1, seed=1),
        lambda each: each.simulate(20, 70, seed=1),
        lambda each: each.simulate(1, 2, seed=1, params={"K": 2e4}),  # more values than slots
        lambda each: each.sweep({"n": exponents}, t_end=5, trajectories=1, seed=1, on_failure="keep"),
    ):
        same(run(looking_up), run(computing))


@pytest.mark.parametrize("law", ["(A + B)^0.5", "(A * t)^0.5", "0.5^A", "A^B", "log(A + B)"])
def test_a_function_that_takes_many_values_is_computed(law):
    assert not remembers(kernel(f"species A = 3, B = 4\n0 => A ; {law}", method="direct"))
