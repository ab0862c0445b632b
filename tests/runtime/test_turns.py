"""Trajectories that take turns in the lanes are the same as those that keep theirs."""

import math

import numpy as np
import pytest

from rxnc.jit.blocks import Block
from rxnc.kernels.driver import Driver
from rxnc.kernels.lanes import Lanes
from rxnc.runtime import threads, turns
from tests.runtime.test_threads import EVERYTHING, PLAIN, uneven
from tests.support import EXACT_METHODS, kernel, same

LANGUAGE = """
species A = poisson(20)
param k = 1, g = gamma(4, 0.25)
table light = [0: 1, 1: 3, 2.5: 0.5], linear
0 -> (geometric(0.5)) A ; 40 * k * g * light(t)
A -> B ; 3 after uniform(0, 0.5)
0 => B ; 50 * k / (1 + (A / 9)^2.5)
B -> 0 ; 1
every 0.6: g = lognormal(0, 0.2)
"""
LEAPING = "species A = 1e5, D\nparam k = 1\n2A <-> D ; 1e-5 * k, k\n0 -> R ; 3\nevery 1: D = 0"
RING = "species A[1..150] = 2\nparam k = 1\nA[i] <-> A[i + 1] ; k, k for i in 1..149"
PAIRINGS = {
    "plain": (PLAIN, "direct"),
    "events": (EVERYTHING, "direct"),
    "draws and delays": (LANGUAGE, "direct"),
    "tabled": (RING, "direct"),
    "sparse events": (EVERYTHING, "sparse"),
    "sparse draws and delays": (LANGUAGE, "sparse"),
    "leaps in lanes": (LEAPING, "tau"),
    "leaps in one lane": (RING.replace("= 2", "= 1e4"), "tau"),
}


@pytest.fixture
def exchanges(monkeypatch):
    """Make the shortest runs take turns. Gives the number of lanes in each exchange."""
    seen = []
    for kind in (turns.TurnsOfLanes, turns.TurnsOfBlocks):

        def watched(self, block, lanes, places, exchanged=kind._exchanged):
            seen.append(len(lanes))
            return exchanged(self, block, lanes, places)

        monkeypatch.setattr(kind, "_exchanged", watched)
    monkeypatch.setattr(threads, "_FIRST_SLICE", 16)
    monkeypatch.setattr(threads, "_WORTH_TURNS", 0)
    return seen


@pytest.fixture
def at_once(monkeypatch):
    """Begin every trajectory after the first slice, so that it does not matter when the threads start."""
    monkeypatch.setattr(threads, "_SHORT_ROUND", math.inf)


def round_and_a_half(compiled, workers):
    return 3 * workers * compiled._engine.program.width // 2


@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-bf16-sr"])
@pytest.mark.parametrize("pairing", PAIRINGS)
def test_turns_change_no_trajectory_and_no_reading(pairing, precision, exchanges, at_once, monkeypatch):
    text, method = PAIRINGS[pairing]
    compiled = kernel(text, precision, method)
    count = round_and_a_half(compiled, workers=2)
    in_turns = [uneven(compiled, count, workers) for workers in (1, 2)]
    assert exchanges
    exchanges.clear()
    monkeypatch.setattr(threads, "_SHORT_ROUND", 0)
    expected, expected_readings = uneven(compiled, count, workers=1)
    assert not exchanges
    for result, readings in in_turns:
        same(result, expected)
        np.testing.assert_equal(readings, expected_readings)


def test_leaps_that_leave_their_box_count_their_firings_as_ever(exchanges, at_once):
    """They are sorted out in arrays that all lanes share, and whose filling must stay 0."""
    text = "species A = 3000, B = 3000\n" + "A -> B + N ; 1\nB -> A + N ; 1\n" * 2 + "A + B -> 2B + N ; 1e-5"
    result = kernel(text, method="tau").simulate(400, 35, 2, seed=1, threads=1)
    assert exchanges
    np.testing.assert_array_equal(result.firings, result["N"][:, -1])


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_what_still_waits_at_the_end_is_carried_on_as_ever(method, exchanges, at_once, monkeypatch):
    compiled = kernel(LANGUAGE, method=method)

    def two_legs():
        first = compiled.simulate(4, round_and_a_half(compiled, workers=2), 50, seed=1, threads=2)
        return compiled.simulate(8, points=50, start=first, seed=2, threads=2)

    in_turns = two_legs()
    assert exchanges
    monkeypatch.setattr(threads, "_SHORT_ROUND", 0)
    same(in_turns, two_legs())


def steps_taken(compiled, trajectories, monkeypatch):
    """By one thread, in an even ensemble: for each call, the most firings that any lane added."""
    steps, call = [], Block.call

    def counted(block, *arguments):
        before = block.by_lane(Lanes, "firings").copy()
        running = call(block, *arguments)
        steps.append((block.by_lane(Lanes, "firings") - before).max())
        return running

    with monkeypatch.context() as patch:
        patch.setattr(Block, "call", counted)
        patch.setattr(threads, "_LONGEST_SLICE", 4096)
        firings = compiled.simulate(1e5, trajectories, 2, seed=1, threads=1).firings
    return sum(steps) / firings.mean()


def test_two_trajectories_more_than_the_lanes_do_not_take_a_second_round(exchanges, monkeypatch):
    compiled = kernel("0 -> A ; 1")
    width = compiled._engine.program.width
    assert steps_taken(compiled, width + 2, monkeypatch) < (width + 2) / width + 0.15
    monkeypatch.setattr(threads, "_SHORT_ROUND", 0)
    assert steps_taken(compiled, width + 2, monkeypatch) > 1.9


def test_full_rounds_short_trajectories_and_grids_take_no_turns(exchanges, monkeypatch):
    compiled = kernel(PLAIN)
    compiled.simulate(4, 2 * compiled._engine.program.width, 2, seed=1, threads=1)
    monkeypatch.setattr(threads, "_SHORT_ROUND", math.inf)
    kernel(f"grid nx = 4\n{PLAIN}").simulate(4, 3, 2, seed=1, threads=1)
    monkeypatch.setattr(threads, "_WORTH_TURNS", math.inf)
    compiled.simulate(4, round_and_a_half(compiled, workers=1), 2, seed=1, threads=1)
    assert not exchanges


class Interruption(Exception):
    pass


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_an_interrupted_run_leaves_each_trajectory_in_one_block_that_frees_its_queues(
    method, exchanges, at_once, monkeypatch
):
    crews = []

    def interrupt(crew):
        crews.append(crew)
        if len(exchanges) > 3:
            raise Interruption

    monkeypatch.setattr(threads.Crew, "_report", interrupt)
    compiled = kernel("0 -> A ; 1000 after 1", method=method)
    count = round_and_a_half(compiled, workers=2)
    with pytest.raises(Interruption):
        compiled.simulate(1000, count, 2, seed=1, threads=2)
    owners = [block for block in crews[0]._blocks if block.read(Driver, "running")]
    lanes = [lane for block in owners for lane in block.by_lane(Lanes, "trajectory")[is_live(block)]]
    assert sorted(lanes) == list(range(count))


def is_live(block):
    return block.by_lane(Lanes, "live") != 0
