"""A step that adds computed products itself gives the counts and the failures that the driver would."""

from unittest import mock

import pytest

import rxnc
from rxnc.codegen.direct import bursts
from tests.support import kernel, same

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")

DECAY = "param b = 4\nspecies P = 5, Q = 5\nP -> 0 ; 1\n{}\nQ -> 0 ; 1"
OWN = {
    "a parameter": "0 -> (b) P ; 20",
    "a draw": "0 -> (geometric(1 / b)) P ; 20",
    "a draw and a constant": "0 -> (1 + geometric(1 / b)) P + (b) Q ; 20",
    "a draw that reads a parameter": "0 -> (poisson(b)) P ; 20",
    "a formula of draws": "0 -> (round(gamma(2, b) + poisson(1))) P ; 20",
    "its own reactant": "P -> (geometric(0.6)) P + Q ; 1\n0 -> P ; 30",
    "two stocks": "0 -> (geometric(0.2)) P ; 20\n0 -> (geometric(0.4)) Q ; 20",
    "a shared stock": "0 -> (geometric(0.2)) P ; 20\n0 -> (geometric(0.2)) Q ; 9\n0 -> (geometric(0.2)) Q ; 1 after 1",
    "a rate in time": "0 -> (geometric(0.2)) P ; 20 * (1 + sin(3 * t))",
    "a number that an event changes": "0 -> (b) P ; 20\nevery 1: b = b + 1",
    "a trigger": "0 -> (geometric(0.2)) P ; 20\nwhen P > 90: P = 0, Q = Q + 50",
    "counted firings": "burst: 0 -> (b) P ; 20\nobserve burst",
    "nearly whole": "0 -> (b * 0.1 * 3 * 10) P ; 20",
    "not whole, from some time": "0 -> (b) P ; 20\nwhen t > 3: b = 2.5",
    "sometimes negative": "0 -> (geometric(0.01) - 1) P ; 5",
    "up to 2^31": "0 -> (b * 3e7 + geometric(0.5)) R ; 2",
    "up to 2^53": "0 -> (b * 1e14 + geometric(0.5)) R ; 3",
}


def fires_its_own(compiled):
    return "as_gain" in rxnc.tools.source(compiled)


@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-bf16-sr"])
@pytest.mark.parametrize("case", OWN)
def test_the_step_and_the_driver_agree(case, precision):
    by_step = kernel(DECAY.format(OWN[case]), precision, "direct")
    with mock.patch.object(bursts, "ready_products", return_value=[]):
        by_driver = kernel(DECAY.format(OWN[case]), precision, "direct")
    assert fires_its_own(by_step) and not fires_its_own(by_driver)
    same(*(each.simulate(8, 70, 9, seed=1, on_failure="keep") for each in (by_step, by_driver)))


def test_each_point_of_a_sweep_has_its_own_number():
    compiled = kernel("param b = 1\nburst: 0 -> (b) P ; 20\nobserve burst")
    result = compiled.sweep({"b": range(40)}, t_end=5, trajectories=1, points=2, seed=1)
    assert result["P"][:, -1].tolist() == [b * bursts for b, bursts in enumerate(result["burst"][:, -1])]


@pytest.mark.parametrize(
    "lines",
    [
        "0 -> (b) P ; 20 after 1",
        "0 -> (Q) P ; 20",
        "0 -> (poisson(Q)) P ; 20",
        "0 -> (geometric(0.2)) P + (geometric(0.3)) Q ; 20",
        "0 -> (b) P ; 20\n" * 4,
    ],
)
def test_other_products_are_left_to_the_driver(lines):
    assert not fires_its_own(kernel(DECAY.format(lines), method="direct"))
