"""The sparse method's short ways with delayed products change no trajectory."""

import numpy as np
import pytest

import rxnc
from rxnc.kernels.sparse.delayed import step_delayed, step_delayed_plainly
from rxnc.status import Status
from tests.support import kernel, parse


@pytest.mark.parametrize(
    ("text", "are_simple"),
    [
        ("r: 0 -> 3X ; 300 after uniform(0, 2)\nobserve r", True),
        ("0 -> X ; 300 after 1\nX -> 0 ; 5\nevery 0.7: X = 0", True),
        ("0 -> X ; 200 after 1\n0 -> Y ; 200 after gamma(2, 1)\nX + Y -> 0 ; 0.5", True),
        ("0 -> X ; 200 after 3\n0 -> X ; 200 after uniform(0, 2)\nX -> 0 ; 5", True),
        ("species X[0..19] = 30\nX[i] -> X[mod(i + 1, 20)] ; 1 after exponential(1) for i in 0..19", True),
        ("0 -> X ; 300 after normal(0, 1, 2, 3)\nX -> Y ; 1 after max(0, 1 - Y / 50)", True),  # not from a stock
        ("0 -> X ; 300.7 after 1 @bf16-sr", False),
        ("0 -> X + Y ; 300 after 1\nX -> 0 ; 5", True),
        ("0 -> X + Y ; 300 after 1\nY -> 0 ; 5", True),
        ("0 -> X + 2Y ; 200 after uniform(0, 2)\n0 -> Y + Z + W ; 200 after uniform(0, 2)\nY + W -> 0 ; 0.1", True),
        ("0 -> X ; 300 * (1 + sin(t)) after uniform(0, 2)\nX -> 0 ; 5", True),
        ("precision mixed-fp16-sr\n0 -> X ; 300 after uniform(0, 2)\nX -> 0 ; 5", True),
        ("precision uniform-fp16-sr\n0 -> X ; 300 after uniform(0, 2)\nX -> 0 ; 5", True),
        ("precision fp64, clock = fp32\n0 -> X ; 3000 after uniform(0, 2)\nX -> 0 ; 5", True),
        ("precision fp64, clock = bf16-sr\n0 -> X ; 300 * (1 + sin(t)) after 1\nX -> 0 ; 5", True),
        ("0 -> X ; 300 after lognormal(-4, 3)\nX -> 0 ; 5", True),  # some come before those that are booked
        ("0 -> X ; 300 after ceil(10 * t) / 10 - t\nX -> 0 ; 5", True),  # many at one time
        ("0 -> X ; 300 after 1\n2X -> 0 ; 0.01", True),  # its own partner
        ("0 -> X ; 300 after 1\nX -> 3Y ; 1 after 0.2\nX + Y -> 0 ; 0.001\nY -> 0 ; 2", True),
        ("0 -> X ; 300 after 1\nX -> A + B + C + D ; 1", True),  # a firing with no moves
        ("precision mixed-bf16-sr\n0 -> X + Y ; 300 after uniform(0, 2)\nX + Y -> 0 ; 0.003", True),
        ("precision fp32, casts = published\n0 -> X ; 300 after uniform(0, 2)\nX -> 0 ; 1", False),
        ("0 -> X + Y + Z + V + W ; 300 after 1", False),
        ("0 -> X ; 300 after 1\nX => 0 ; X^2 / (1 + X)", False),
        ("species X = 3000\nX -> Y ; 0.1 * (1 + sin(t)) after 1", False),
        ("0 -> X ; 300 after uniform(0, 2)\nX => 0 ; 3.1 * X @bf16-sr", False),
        ("0 -> X ; 300 after 1\nwhen X >= 77: X = 0", False),
        ("0 -> X ; 300 after 1\nX -> (poisson(2)) Y ; 1", False),
    ],
)
def test_booked_products_arrive_as_they_would_one_by_one(text, are_simple):
    compiled = rxnc.compile(parse(text), method="sparse")
    assert compiled._engine.compiled.program.driver.stepper.arrivals.are_simple == are_simple
    result = compiled.simulate(20, 3, 6, seed=1)
    for trajectory in range(3):
        path = compiled.path(20, seed=1, trajectory=trajectory)
        rows = path.time.searchsorted(result.time, "right") - 1
        np.testing.assert_array_equal(path.counts[rows], result.counts[trajectory])


@pytest.mark.filterwarnings("ignore:the fp64 clock stood still")
@pytest.mark.parametrize("delay", ["1", "uniform(0, 2)"])
@pytest.mark.parametrize("most", [None, 7000])
def test_a_firing_that_ties_with_an_arrival_is_no_stall_whoever_takes_it(delay, most):
    """So late, the clock has about 16 ticks to a firing."""
    compiled, start = kernel(f"0 -> X ; 2000 after {delay}\nX -> 0 ; 1", method="sparse"), 2.0**36
    few, many = (
        compiled.simulate(start + 4, 40, points, seed=1, t_start=start, max_firings=most, on_failure="keep")
        for points in (2, 4097)
    )
    assert few.stalls.all()
    for key in ("stalls", "firings", "status", "ended_at"):
        np.testing.assert_array_equal(getattr(few, key), getattr(many, key))
    np.testing.assert_array_equal(few.counts[:, -1], many.counts[:, -1])


def test_the_plain_stepper_for_delays_equals_the_general_one(monkeypatch):
    text = "0 -> X ; 300 after gamma(2, 1)\nX -> Y ; 1 after 0.3\n2Y -> 0 ; 0.01\nevery 3: Y = 0"
    plain = kernel(text, method="sparse")
    assert plain._engine.compiled.program.driver.stepper.entry is step_delayed_plainly
    monkeypatch.setattr("rxnc.codegen.moves.step_delayed_plainly", step_delayed)
    general = kernel(text, method="sparse")
    assert general._engine.compiled.program.driver.stepper.entry is step_delayed
    np.testing.assert_array_equal(*(each.simulate(10, 5, 21, seed=1).counts for each in (plain, general)))


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
def test_a_count_that_arrives_beyond_the_range_of_fp16_fails_at_the_next_trial_that_reads_it():
    compiled = kernel(
        "species X = 6e4\n0 -> X ; 9000 after 1\nX -> 0 ; 0.05", "mixed-fp16-rtn, casts = published", "sparse"
    )
    few, many = (compiled.simulate(4, 20, points, seed=1, on_failure="keep") for points in (2, 40_001))
    assert (few.status == Status.INFINITE_PROPENSITY).all()
    np.testing.assert_array_equal(few.ended_at, many.ended_at)


def test_booked_products_fail_at_the_one_too_many():
    compiled = kernel("species X = 9.00719e15\n0 -> 1000000 X ; 1000 after 1", method="sparse")
    few, many = (compiled.simulate(20, 5, points, seed=1, on_failure="keep") for points in (2, 100_001))
    assert (few.status == Status.COUNT_OVERFLOW).all()
    np.testing.assert_array_equal(few.ended_at, many.ended_at)
