from __future__ import annotations

import heapq
import json
import sys

import numpy as np
import pytest

from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, Unit, jit
from rxnc.kernels.waiting import BEGIN, DISCARD, Waiting, empty_queue, pop, push
from tests.support import EXACT_METHODS, block_of, process

LANES, STEPS = 2, 40_000
DELAYS = {
    "fixed": lambda rng: np.ones(STEPS),
    "uniform": lambda rng: rng.uniform(0, 2, STEPS),
    "narrow": lambda rng: rng.normal(1, 1e-9, STEPS),
    "two values": lambda rng: rng.choice([1.0, 2.0], STEPS),
    "whole, so that many tie": lambda rng: rng.integers(0, 5, STEPS),
    "a heavy tail": lambda rng: rng.lognormal(-2, 8, STEPS),
    "all sizes": lambda rng: 10 ** rng.uniform(-323, 300, STEPS),
    "tight, but for a few": lambda rng: np.where(rng.random(STEPS) < 0.3, 1e6, 1) + rng.random(STEPS) * 1e-6,
    "falling": lambda rng: np.linspace(1, 0, STEPS),
    "some that never end": lambda rng: np.where(rng.random(STEPS) < 0.01, np.inf, rng.random(STEPS)),
}
CHANCES_OF_A_PUSH = {
    "few": lambda steps: 0.49,
    "all at first": lambda steps: steps < STEPS / 2,
    "steady": lambda steps: np.where(steps < 3000, 1, 0.5),
    "in waves": lambda steps: 0.5 + 0.4 * np.sin(steps / 500),
}


class Script(Unit):
    """A push at each step that has a due time, and else a pop. All lanes take each step in turn."""

    queue: Waiting
    due: Reals
    earliest: Reals  # by (step, lane): before a pop
    popped: Reals  # likewise: the step that pushed it, and what it carried


@jit
def play(script: Script, steps: int, _: int) -> int:
    queue = script.queue
    for lane in range(LANES):
        call(queue, BEGIN, lane)
    for at in range(steps * LANES):
        step, lane = at // LANES, at % LANES
        if script.due[step] >= 0:
            queue.passed[queue.size - 1] = -step
            push(queue, lane, script.due[step], step)
        else:
            script.earliest[at] = queue.due[lane]
            script.popped[2 * at] = pop(queue, lane)
            script.popped[2 * at + 1] = queue.passed[queue.size - 1]
    in_heap = queue.calendar.heap.end[0]
    for lane in range(LANES):
        call(queue, DISCARD, lane)
    return in_heap


def scripted(delays, pushes, empties=True):
    """The due time of each step, or NaN; and the times that the pops must give."""
    now, waiting, dues, expected = 0.0, [], [], []
    for delay, is_push in zip(delays.tolist(), pushes, strict=True):
        if is_push or not waiting or waiting[0] == np.inf:
            dues.append(now + delay)
            heapq.heappush(waiting, now + delay)
        else:
            now = heapq.heappop(waiting)
            dues.append(np.nan)
            expected.append(now)
    left = sorted(waiting) if empties else []
    return np.array(dues + [np.nan] * len(left)), np.array(expected + left)


def played(dues, size, are_fixed=False, has_one_delay=False):
    lanes = Lanes(counts=Reals(), levels=Reals())
    script = Script(
        entry=play,
        queue=empty_queue(Job(), Carry(), lanes, size, True, are_fixed, has_one_delay),
        due=Reals(dues),
        earliest=Reals(np.zeros((len(dues), LANES))),
        popped=Reals(np.zeros((len(dues), LANES, 2))),
    )
    return script, block_of(script, LANES).call(len(dues), 0)


@pytest.mark.parametrize(
    ("size", "are_fixed", "has_one_delay"),
    [(2, False, False), (2, True, False), (5, False, False), (5, True, False), (2, True, True)],
)
@pytest.mark.parametrize("load", CHANCES_OF_A_PUSH)
@pytest.mark.parametrize("delay", DELAYS)
def test_each_entry_comes_out_once_whole_and_in_its_turn(delay, load, size, are_fixed, has_one_delay):
    rng = np.random.default_rng(1)
    dues, expected = scripted(DELAYS[delay](rng), rng.random(STEPS) < CHANCES_OF_A_PUSH[load](np.arange(STEPS)))
    script, _ = played(dues, size, are_fixed, has_one_delay)
    is_pop = np.isnan(dues)
    for lane in range(LANES):
        steps, carried = script.popped.table[is_pop, lane].astype(int).T
        np.testing.assert_array_equal(script.earliest.table[is_pop, lane], expected)
        np.testing.assert_array_equal(dues[steps], expected)
        np.testing.assert_array_equal(np.sort(steps), np.flatnonzero(~is_pop))
        assert size == 2 or (carried == -steps).all()


def test_the_heap_gets_few_of_many_entries():
    rng = np.random.default_rng(1)
    dues, _ = scripted(rng.exponential(1, STEPS), rng.random(STEPS) < 0.7, empties=False)
    assert played(dues, 2)[1] < 100


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(
    "text",
    [
        "0 -> A ; 300 after uniform(0, 2)",
        "0 -> A ; 300\nspecies B\nwhen A > 0 after uniform(0, 2): B = B + 1\nwhen A > 0: A = 0",
    ],
    ids=["firings", "events"],
)
def test_a_queue_that_is_refused_memory_is_right_or_loud_and_leaks_none(text, method):
    child = process(sys.executable, "-m", "tests.kernels.failing_memory", text, method)
    assert child.returncode == 0, child.stderr
    unhindered, *hindered = outcomes = json.loads(child.stdout)
    assert not any(outcome["unfreed"] or outcome["strays"] for outcome in outcomes)
    failed = [outcome["answer"] for outcome in hindered if outcome != unhindered]
    assert all("more than memory holds" in message for message in failed)
    assert 0 < len(failed) < len(hindered)  # since the heap stands in for the calendar's days
