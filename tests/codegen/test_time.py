"""Times that are equal as decimals are one instant."""

import numba
import numpy as np
import pytest

from rxnc.codegen.methods import STOCHASTIC
from tests.support import EXACT_METHODS, check, ends, has_mean, kernel, same

every_method = pytest.mark.parametrize("method", STOCHASTIC)
TENTHS = list(range(11))
LATE = "values_at_trigger = false"


def counted(events, method="sparse", **options):
    compiled = kernel(f"species N = 0, M = 0\nparam p = 0.1, next = 0.1, last = 0\n{events}", method=method)
    result = compiled.simulate(**(options or {"t_end": 1, "points": 11}), trajectories=5, seed=1)
    assert (result["N"] == result["N"][0]).all()
    return result["N"][0].tolist()


@every_method
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ("every 0.1: N = N + 1", TENTHS),
        (
            f"every 0.1, priority = 2: M = M + 1\nevery 0.3, priority = 1, {LATE}: N = M",
            [0, 0, 0, 3, 3, 3, 6, 6, 6, 9, 9],
        ),
        (
            f"every 0.1, priority = 1: M = M + 1\nevery 0.3, priority = 2, {LATE}: N = M",
            [0, 0, 0, 2, 2, 2, 5, 5, 5, 8, 8],
        ),
        ("when t >= 0.1 * (N + 1): N = N + 1", TENTHS),
    ],
)
def test_each_sample_sees_the_events_of_its_instant(method, events, expected):
    assert counted(events, method) == expected


@pytest.mark.parametrize(
    "trigger",
    [
        "when t >= 3 * p",
        "when 0.1 + 0.2 <= t",
        "when t - 0.1 >= 0.2",
        "when t + 10 >= 10.3",
        "when t / p >= 3",
        "when 7 * t >= 2.1",
        "when 1 - t <= 0.7",
        "when t == 3 * p",
        "when t >= 3 * p and M == 0",
        "let age = t - p\nwhen age >= 0.2",
        "when t >= 0.1 after 0.2",
        "when t >= 0.1 after 0.1: M = 1\nwhen M == 1 after 0.1",
    ],
)
def test_every_way_to_write_a_time_gives_one_instant(trigger):
    assert counted(f"{trigger}: N = 1")[2:5] == [0, 1, 1]
    ranked = "when t >= 0.3, priority = {}, values_at_trigger = false: N = 2 * N"
    assert counted(f"{trigger}, priority = 2: N = 1\n{ranked.format(1)}")[3] == 2
    assert counted(f"{trigger}, priority = 2: N = 1\n{ranked.format(3)}")[3] == 1


@pytest.mark.parametrize("trigger", ["t > 0.3", "t > 3 * p", "t - 0.1 > 0.2", "t > 0.1 after 0.2", "t > 0 after 0.3"])
def test_a_strict_condition_comes_after_its_instant(trigger):
    assert counted(f"when {trigger}: N = 1", times=[0.3, np.nextafter(0.3, 1)]) == [0, 1]
    assert counted(f"when {trigger}, priority = 9: N = 2\nwhen t >= 0.3, priority = 1: N = 1")[3:5] == [1, 2]


@every_method
def test_sample_times_are_instants_however_they_were_computed(method):
    for options in ({"t_end": 0.6, "points": 7}, {"times": np.linspace(0, 0.6, 7)}):
        assert counted("when t >= 0.1: N = 1", method, **options) == [0, 1, 1, 1, 1, 1, 1]
    assert counted("when t > 0.3: N = 1", method, times=np.arange(5) * 0.1) == [0, 0, 0, 0, 1]


def test_even_times_are_reported_as_typed_and_given_times_as_given():
    compiled, given = kernel("species N\nevery 0.1: N = N + 1", method="sparse"), np.linspace(0, 0.6, 7)
    assert compiled.simulate(0.6, 1, 7).time.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    assert compiled.simulate(times=given, trajectories=1).time.tolist() == given.tolist()


@pytest.mark.parametrize(
    "events",
    [
        "when t >= next: N = N + 1, next = next + p",
        "when t >= last + p: N = N + 1, last = t",
        "when t - last >= p: N = N + 1, last = t",
        "when M == N after p: N = N + 1\nwhen M < N: M = N",
    ],
)
def test_a_chain_of_steps_gathers_no_error(events):
    assert counted(events, t_end=500, points=5001) == list(range(5001))


def test_the_time_of_a_firing_is_not_moved_when_an_event_keeps_it():
    text = "species N\nparam last = -1\n0 -> A ; 1\nwhen A == 1: last = t\nwhen t > last, at_start = false: N = 1"
    result = kernel(text, method="sparse").simulate(5, 5000, 2, seed=1)
    assert (result["N"] == (result["A"] > 0)).all()


def test_advance_meets_each_period_once():
    compiled = kernel("species N\nevery 0.1: N = N + 1", method="sparse")
    states, params = compiled.arrays(1)
    advance = compiled.advance

    @numba.njit
    def step_by_step(states, params):
        seen = []
        for n in range(1, 200):
            advance(states, params, (n - 1) * 0.1, n * 0.7 / 7, 1)
            seen.append(states[0, 0])
        return seen

    assert step_by_step(states, params) == list(range(1, 200))


@every_method
def test_a_schedule_equals_the_same_events_when_they_are_watched(method):
    rng = np.random.default_rng(3)
    events = [
        (f"t {rng.choice(['>', '>='])} {rng.integers(-2, 30) / 10} * late", f"N = floor((N + A) / 2) + {n}")
        for n in range(25)
    ]
    results = []
    for extra in ("", " and A >= 0"):
        lines = [f"when {when}{extra * (n % 5 > 0)}: {then}" for n, (when, then) in enumerate(events)]
        compiled = kernel("\n".join(["species N, A = 1\nparam late = 1\nA -> 2A ; 0.5", *lines]), method=method)
        results.append(compiled.simulate(3, None, 31, seed=1, params={"late": np.linspace(0.5, 1.5, 40)}))
    same(*results)


def test_the_stepper_and_its_constants_do_not_grow_with_the_timed_events():
    def program(days):
        lines = [f"when t >= {day}: A = A + {day}, k = k + {day} / 1000" for day in range(1, days + 1)]
        return kernel("\n".join(["param k = 1\nspecies A\nA -> 0 ; k * 0", *lines]), method="direct")

    year = program(365)
    assert year._engine.program.source == program(2)._engine.program.source
    assert year._engine.program.driver.events.watched_count == 0
    assert year.simulate(365, 50, 2)["A"][0, -1] == 365 * 366 / 2


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("lines", ["param q = 0\nevery 0.37: q = q + 1", "0 -> B ; 1 + sin(9 * t)"])
def test_a_stochastic_clock_stays_unbiased_between_its_ticks(method, lines):
    """From t = 64 on, bf16 ticks in halves. Events and the windows of a rate in time put the clock between them."""
    compiled = kernel(f"param w = 1\n0 -> A ; 0.1 * w\n{lines}", "uniform-bf16-sr", method)
    check(ends(compiled, "A", 100.25, 10_000), has_mean(10.025), 1.03)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("instant", [100, 100.01, 100.3])
def test_an_event_meets_the_right_state_under_a_stochastic_clock(method, instant):
    """A lives a 50th of a tick, so firings that were heaped up just before the event would all be seen."""
    text = f"species B\nparam w = 1\n0 -> A ; w\nA -> 0 ; 100\nwhen t >= {instant}: B = A"
    check(ends(kernel(text, "fp64, clock = bf16-sr", method), "B", 101, 40_000), has_mean(0.01), 2)
