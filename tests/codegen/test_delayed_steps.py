"""A step that sends and adds delayed products itself gives the counts and the failures that the driver would."""

from unittest import mock

import numpy as np
import pytest

import rxnc
from rxnc.codegen.direct import delays, method, selection
from rxnc.status import Status
from tests.support import kernel, same

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")

DECAY = "param d = 1\nspecies P = 5, Q = 5\nP -> 0 ; 1\n{}\nQ -> 0 ; 1"
OWN = {
    "a parameter": "0 -> P ; 200 after d",
    "a draw": "0 -> 3P + Q ; 200 after 0.1 + gamma(2, d)",
    "a formula of draws": "0 -> P ; 200 after max(0.1, normal(d, 1)) * rayleigh(1)",
    "a heavy tail": "0 -> P ; 2000 after lognormal(-3, 2)",
    "few under one fixed delay": "0 -> P ; 3 after d",
    "few under two": "0 -> P ; 3 after d\n0 -> Q ; 5 after 0.3",
    "many under two": "0 -> P ; 300 after d\n0 -> Q ; 500 after 0.3",
    "few that wait": "0 -> P ; 4 after uniform(0, 2)",
    "removals and a catalyst": "species E = 300, G = 2\nE + G -> G + 2Q ; 1 after uniform(0, 9)",
    "three stocks or none": "0 -> P ; 90 after uniform(0, 2)\nP -> Q ; 1 after exponential(3)\nQ -> 2R ; 1 after d",
    "beside one that is computed": "0 -> P ; 200 after uniform(0, 2)\n0 -> (poisson(3)) Q ; 20 after d",
    "beside one that is not ready": "0 -> P ; 200 after uniform(0, 2)\n0 -> Q ; 20 after P / 100",
    "beside bursts": "0 -> P ; 200 after uniform(0, 2)\n0 -> (geometric(0.2)) Q ; 20",
    "a rate in time": "0 -> P ; 200 * (1 + sin(3 * t)) after uniform(0, 2)",
    "a delay that an event changes": "0 -> P ; 200 after d\nevery 1: d = d / 2, P = 0",
    "a trigger": "0 -> P ; 200 after uniform(0, 2)\nwhen P >= 60: P = 0, Q = Q + 50",
    "a trigger in time too": "0 -> P ; 200 after d\nwhen P > 120 - 20 * t after 0.1: P = 0\nstop when Q < 1 and t > 6",
    "a continuous variable": "0 -> P ; 200 after uniform(0, 2)\nparam v = 0\nv' = P - v\n0 => Q ; v",
    "counted firings": "made: 0 -> P ; 200 after uniform(0, 2)\nobserve made",
    "often none at all": "0 -> P ; 200 after geometric(0.5)",
    "sometimes negative": "0 -> P ; 200 after normal(1, 0.3)",
    "a rate that turns negative": "0 -> P ; 200 after d\n0 => Q ; 130.5 - P",
    "a rate that turns infinite": "0 -> P ; 200 after d\n0 => Q ; 1 / abs(130 - P)",
    "a negative total, in time": "0 -> P ; 200 + sin(t) after d\n0 => Q ; if(P == 130, -400, 0)",
    "too slow to fire": "species E = 300\nE -> R ; 1e3 after uniform(0, 9)\n0 -> Q ; 1e-44",
    "up to 2^31": "0 -> 1000000 R ; 400 after uniform(0, 2)",
}


def takes_its_own(compiled):
    return "take_first" in rxnc.tools.source(compiled)


def by_step_and_by_driver(text, precision="fp64"):
    by_step = kernel(text, precision, "direct")
    with mock.patch.object(delays, "ready_delays", return_value=[]):
        by_driver = kernel(text, precision, "direct")
    assert takes_its_own(by_step) and not takes_its_own(by_driver)
    return by_step, by_driver


@pytest.mark.parametrize("precision", ["fp64", "fp32"])
@pytest.mark.parametrize("case", OWN)
def test_the_step_and_the_driver_agree(case, precision):
    kernels = by_step_and_by_driver(DECAY.format(OWN[case]), precision)
    for points in (3, 2001):  # with the second, the step keeps a history
        same(*(each.simulate(8, 70, points, seed=1, on_failure="keep") for each in kernels))


@pytest.mark.parametrize("precision", ["fp64, clock = fp32", "fp32, clock = fp16-sr", "uniform-bf16-sr"])
@pytest.mark.parametrize(
    "case", ["few under two", "three stocks or none", "a rate in time", "a trigger", "a rate that turns infinite"]
)
def test_they_agree_under_a_rounded_clock(case, precision):
    """The samples of the second run fall on the clock's ticks, where arrivals and firings do too."""
    kernels = by_step_and_by_driver(f"precision {precision}\n{DECAY.format(OWN[case])}", None)
    for points in (3, 2049):
        same(*(each.simulate(8, 40, points, seed=1, on_failure="keep") for each in kernels))


def test_they_agree_where_an_arrival_comes_before_a_trial_that_fp32_left_undecided(monkeypatch):
    """To decide it takes a word from a stream."""
    monkeypatch.setattr(selection, "_TARGET_ROUNDINGS", 2**20)  # so that many are
    kernels = by_step_and_by_driver(DECAY.format(OWN["a rate in time"]), "fp32")
    same(*(each.simulate(8, 20, 3, seed=1) for each in kernels))


def test_they_agree_on_when_a_clock_that_only_arrivals_move_has_stalled():
    """One wait in e^12 would reach the next tick, and so leads to an arrival."""
    text = "species E = 200\nE -> R ; 1e9 after uniform(0, 0.01)\n0 -> Q ; 48"
    kernels = by_step_and_by_driver(f"precision fp64, clock = bf16-rtn\n{text}", None)
    by_step, by_driver = (each.simulate(65, 8, 2, seed=1, t_start=64, on_failure="keep") for each in kernels)
    same(by_step, by_driver)
    assert (by_step.status == Status.CLOCK_STALLED).all() and (by_step.ended_at > 64).any()


def large(reactions, more=""):
    """Two reactions in three are delayed, by several constants and stocks, and one is left to the driver."""
    delays = ["after 0.5", "", "after uniform(0, 2)", "after d + exponential(2)", "", "after d"]
    lines = [f"X[{j}] -> X[{(j + 1) % reactions}] + {1 + j % 3}Y ; 1 {delays[j % 6]}" for j in range(reactions)]
    return "\n".join([f"param d = 1\nspecies X[0..{reactions}] = 9", *lines, "Y -> 0 ; 0.1 after Y / 500", more])


@pytest.mark.parametrize(
    ("text", "precision", "is_tabled"),
    [
        (large(6), "fp64", False),
        (large(27), "fp64", False),
        (large(70), "fp64", False),
        (large(70), "fp32", False),
        (large(130), "fp32", False),  # too many to look up in registers
        (large(40), "fp64", True),
        (large(140), "fp32", True),
        (large(40, "0 -> Y ; 9 + 9 * sin(t) after d"), "uniform-bf16-sr", True),
    ],
    ids=lambda each: str(each.count(";")) if "\n" in str(each) else None,
)
def test_they_agree_in_larger_networks(text, precision, is_tabled):
    with mock.patch.object(method, "fires_by_table", return_value=is_tabled):
        kernels = by_step_and_by_driver(text, precision)
    for trajectories in (1, 40):
        same(*(each.simulate(5, trajectories, 4, seed=1, on_failure="keep") for each in kernels))


def test_they_fail_at_the_same_arrival_after_a_burst():
    text = "0 -> 1000 R ; 400 after uniform(0, 2)\nparam b = 1073600000\nspecies G = 2\nG -> (poisson(b)) R ; 9"
    by_step, by_driver = (
        each.simulate(8, 40, 3, seed=1, on_failure="keep") for each in by_step_and_by_driver(text, "fp32")
    )
    same(by_step, by_driver)
    assert (by_step.status == Status.COUNT_OVERFLOW).all()


def test_they_fail_at_the_same_product_too_many():
    kernels = by_step_and_by_driver("species R = 9.007199e15\n0 -> 1000000 R ; 400 after uniform(0, 2)")
    by_step, by_driver = (each.simulate(8, 70, 3, seed=1, on_failure="keep") for each in kernels)
    same(by_step, by_driver)
    assert (by_step.status == Status.COUNT_OVERFLOW).all()


def test_they_agree_in_sixteen_bits_and_alone():
    kernels = by_step_and_by_driver(DECAY.format(OWN["three stocks or none"]), "mixed-bf16-sr")
    for trajectories in (1, 70):
        same(*(each.simulate(8, trajectories, 9, seed=1) for each in kernels))


@pytest.mark.parametrize("event", ["", "every 16: Q = Q + P", "when P >= 5: P = 0"])
def test_they_agree_where_arrivals_firings_and_samples_share_their_times(event):
    """The clock moves by eighths, and there is a sample at each."""
    start = 2.0**49
    text = f"species P, Q\n0 -> P ; 0.5 after uniform(1, 30)\n0 -> Q ; 0.3 after 20\nP -> 0 ; 0.1\n{event}"
    times = start + np.arange(4000) / 8
    kernels = by_step_and_by_driver(text)
    same(*(each.simulate(times=times, trajectories=40, seed=1, t_start=start) for each in kernels))


def test_they_agree_on_what_an_earlier_run_left_waiting():
    text = "a: 0 -> P ; 200 after uniform(0, 2)\nb: 0 -> 2Q ; 200 after {}"
    firsts = [each.simulate(3, 20, 2, seed=1) for each in by_step_and_by_driver(text.format("2"))]
    kernels = by_step_and_by_driver(text.format("P / 500"))
    same(*(each.simulate(6, start=first, points=7, seed=2) for each, first in zip(kernels, firsts, strict=True)))


@pytest.mark.parametrize(
    "lines",
    [
        "0 -> (poisson(2)) P ; 20 after 1",
        "0 -> P ; 20 after Q",
        "0 -> P ; 20 after i for i in 1..48",
        "0 -> P ; 20 after geometric(0.2)\n0 -> (geometric(0.2)) Q ; 20",
    ],
)
def test_other_delays_are_left_to_the_driver(lines):
    assert not takes_its_own(rxnc.compile(rxnc.parse(DECAY.format(lines)), method="direct"))
