import math
import random

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from rxnc.ir import MODES
from rxnc.status import Status
from tests.support import EXACT_METHODS, SOUND_MODES, check, ends, follows, has_mean, kernel, parse

every_method = pytest.mark.parametrize("method", STOCHASTIC)
exact_methods = pytest.mark.parametrize("method", EXACT_METHODS)


@every_method
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("when t >= 2: A = 5", [0, 0, 5, 5, 5]),
        ("when t > 2: A = 5", [0, 0, 0, 5, 5]),
        ("when t == 1.5: A = 5", [0, 0, 5, 5, 5]),
        ("when A == 0: A = 5", [5, 5, 5, 5, 5]),
        ("when A == 0, at_start = false: A = 5", [0, 0, 0, 0, 0]),
        ("when t >= 1: A = B, B = A", [0, 1, 1, 1, 1]),
        ("when t >= 1: B = 2\nwhen B == 2: A = A + 7", [0, 7, 7, 7, 7]),
        ("when t >= 1, priority = 1: A = 1\nwhen t >= 1, priority = 2: A = 2", [0, 1, 1, 1, 1]),
        ("when t >= 1 after 2: A = B\nwhen t >= 2: B = 9", [0, 0, 0, 1, 1]),
        ("when t >= 1 after 2, values_at_trigger = false: A = B\nwhen t >= 2: B = 9", [0, 0, 0, 9, 9]),
        ("when B == 1 after 2, persistent = false: A = 5\nwhen t >= 1: B = 0", [0, 0, 0, 0, 0]),
        ("when B == 1 after 2: A = 5\nwhen t >= 1: B = 0", [0, 0, 5, 5, 5]),
        ("every 1: A = A + 1", [0, 1, 2, 3, 4]),
        ("every 0.25 after 2, values_at_trigger = false: A = A + 1", [0, 0, 0, 4, 8]),
        ("when sin(2 * pi * t) > 0.999999: A = A + 1", [0, 1, 2, 3, 4]),
        ("every 1: A = A + 1\nstop when A == 2", [0, 1, 2, 2, 2]),
    ],
)
def test_events_follow_sbml(method, events, expected):
    result = kernel(f"species A = 0, B = 1\n{events}", method=method).simulate(4, 40, 5, seed=1)
    assert (result["A"] == expected).all()


def test_an_event_is_at_its_exact_time():
    result = kernel("0 -> A ; 1\nstop when t^2 >= 2").simulate(4, 40, seed=1)
    assert (result.stopped_at == math.sqrt(2)).all()


@every_method
def test_an_event_fires_though_nothing_else_can(method):
    compiled = kernel("param k = 0, w = 1\n0 -> A ; k\nwhen t >= 2: k = 5 * w", method=method)
    assert not compiled.simulate(4, 100, 3, seed=1)["A"][:, 1].any()
    check(ends(compiled, "A", 4), follows(stats.poisson(10)))


@pytest.mark.parametrize("precision", MODES)
def test_a_condition_on_counts_acts_straight_after_the_firing_in_every_precision(precision):
    result = kernel("0 -> A ; 5 + t\nwhen A >= 3: A = 0, B = B + 1\nspecies B", precision).simulate(3, 200, seed=1)
    assert result["A"].max() == 2
    assert (result["A"][:, -1] + 3 * result["B"][:, -1] == result.firings).all()


def test_equal_priorities_are_drawn_by_lot():
    compiled = kernel("species A\nparam w = 1\nwhen t >= 1, priority = w: A = 1\nwhen t >= 1, priority = 1: A = 0")
    check(ends(compiled, "A", 2, 2000), follows(stats.binom(1, 0.5)))


@every_method
def test_stopped_at_is_the_first_passage_time(method):
    compiled = kernel("param w = 1\n0 -> A ; 2 * w\nstop when A == 3", method=method)
    check(
        lambda w: compiled.simulate(100, 20_000, 2, seed=1, params={"w": w}).stopped_at,
        lambda t: stats.kstest(t, stats.gamma(3, scale=0.5).cdf).pvalue,
    )
    result = compiled.simulate(1, 200, seed=1)
    assert (np.isnan(result.stopped_at) == (result["A"][:, -1] < 3)).all()


@pytest.mark.parametrize(
    ("events", "status"),
    [
        ("when A == 0: A = 1\nwhen A == 1: A = 0", Status.ENDLESS_CASCADE),
        ("when t > 1: A = -1", Status.BAD_ASSIGNMENT),
        ("when t > 1: A = 0.5", Status.BAD_ASSIGNMENT),
        ("when t > 1 after -1: A = 1", Status.BAD_DELAY),
        ("every 1e-7 after 9: A = 1", Status.TOO_MANY_PENDING),
        ("when t - t > 0: A = 1", Status.UNDECIDABLE_TRIGGER),
    ],
)
def test_an_impossible_event_fails_by_name(events, status):
    with pytest.raises(rxnc.SimulationError, match="at t = ") as caught:
        kernel(f"species A\n{events}", method="sparse").simulate(2, 2)
    assert (caught.value.result.status == status).all()


@exact_methods
@pytest.mark.parametrize("precision", SOUND_MODES[:5])
def test_a_rate_that_reads_the_time_is_exact(method, precision):
    check(ends(kernel("param w = 1\nlet f = 2*t*w\n0 -> A ; f", precision, method), "A", 3), follows(stats.poisson(9)))


@every_method
@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("if(t > 5 and t < 5.000001, 3e6, 0)", 3),
        ("3e4 * exp(-((t - 5) / 1e-4)^2)", 3 * math.sqrt(math.pi)),
        ("1 + sin(t)", 11 - math.cos(10)),
        ("max(0, 3 - t)", 4.5),
        ("1 / (0.1 + t)", math.log(101)),
        ("if(t > 6, sqrt(t - 6), 0)", 16 / 3),
        ("(t*t - 4*t + 4.01) / 30", (520 / 3 + 0.1) / 30),
        ("hill(t, 5, 1)", 10 - 5 * math.log(3)),
    ],
)
def test_no_shape_of_rate_is_stepped_over(method, rate, mean):
    check(ends(kernel(f"param w = 1\n0 -> A ; w * ({rate})", method=method), "A", 10, 4000), has_mean(mean), 1.2)


@exact_methods
def test_a_rate_that_turns_negative_fails_then_and_not_before(method):
    compiled = kernel("0 -> A ; 5 - t", method=method)
    assert not compiled.simulate(5, 100, seed=1).status.any()
    result = compiled.simulate(5.1, 100, seed=1, on_failure="keep")
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()
    assert (abs(result.ended_at - 5.025) < 0.025).all()


@exact_methods
@pytest.mark.parametrize("seed", range(6))
def test_random_networks_with_events_agree_with_the_master_equation(method, seed):
    rng = random.Random(seed)
    reactions = ["A -> B", "B -> A", "A + B -> 0", "2A -> B", "B -> 2A", "2B -> A"]
    events = [
        "when A >= 7: A = 2, B = B + 1",
        "when t >= 0.8: k = 3",
        "every 0.7: B = floor(B / 2)",
        "stop when B == 7",
        "when A == 0 and t > 0.5: A = 2",
        "when B > A: k = 0.5",
    ]
    lines = [
        "species A = 3, B = 1",
        "param w = 1, k = 1",
        f"0 -> A ; w * k * {rng.choice(['3', '(2 + t)', '9 / (2 + B)'])}",
        "A -> 0 ; 1",
        "B -> 0 ; 1",
    ]
    text = "\n".join(
        lines + [f"{r} ; {rng.uniform(0.1, 0.6)}" for r in rng.sample(reactions, 3)] + rng.sample(events, 3)
    )
    solution, compiled = rxnc.exact(parse(text), 2), kernel(text, method=method)
    for name in "AB":
        check(ends(compiled, name, 2), follows(solution.distribution(name)), 2)


@pytest.mark.parametrize(
    ("rate", "mean"), [("max(0, min(5, 1/(-(t-1))))", 1 + math.log(5)), ("if(sqrt(t - 1) < 9, 0, 3)", 3)]
)
@every_method
def test_bounds_hold_at_a_negative_zero_and_where_a_root_is_undefined(method, rate, mean):
    check(ends(kernel(f"param w = 1\n0 -> A ; w * {rate}", method=method), "A", 2), follows(stats.poisson(mean)))
