"""Trajectories that move between blocks and threads in mid-run are the same as those that never move."""

import math
import threading
import warnings

import numpy as np
import pytest

import rxnc
from rxnc.codegen.direct import firing
from rxnc.runtime import threads, widths
from tests.support import SOUND_MODES, kernel, same

# Each kind of state that a lane has: changed parameters, levels, the schedule, waiting events and a window in time.
# With `k` for each trajectory, their lengths vary a hundredfold.
EVERYTHING = """
species A = 50, B
param k = 1, j = 1
let total = A + B * t
observe total
0 -> A ; 300 * k * j * (1 + sin(3 * t))
A -> B ; 6
B -> 0 ; 1
every 0.7: B = floor(B / 2)
every 0.45: j = 1.5 - j / 2 + B / 5000
when t >= 1.5: A = A + 7
when A > 60 * k after 0.2: A = floor(A / 2), B = B + 1
stop when B > 1500
"""
PLAIN = "species A = 100, D\nparam k = 1\n2A <-> D ; 0.1 * k, 5 * k\n0 -> R ; 1e-3"


@pytest.fixture
def moves(monkeypatch):
    """Make every run move its trajectories at the first chance. Gives the (from, to) widths of each move."""
    seen, narrowed = [], threads.Crew._narrowed

    def watched(crew, block, width):
        seen.append((block.width, width))
        return narrowed(crew, block, width)

    monkeypatch.setattr(threads.Crew, "_narrowed", watched)
    monkeypatch.setattr(threads, "_FIRST_SLICE", 16)
    monkeypatch.setattr(threads, "_WORTH_MOVING", 0)
    monkeypatch.setattr(widths.Widths, "miss", lambda *_: True)
    monkeypatch.setattr(widths.Widths, "at_start", lambda self, _: self.compiled.program.width)
    return seen


def uneven(compiled, count, workers):
    """The result, and all that the audit read."""
    readings, run = [], compiled._engine.run

    def keeping(*args):
        batch, read = run(*args)
        readings.append(read)
        return batch, read

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", rxnc.RxncWarning)
        patch.setattr(compiled._engine, "run", keeping)
        result = compiled.simulate(4, count, 9, seed=3, threads=workers, params={"k": np.geomspace(0.1, 10, count)})
    return result, vars(readings[0]) if readings[0] else {}


@pytest.mark.parametrize("text", [PLAIN, EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize("precision", SOUND_MODES)
def test_moving_changes_no_trajectory_and_no_reading(text, precision, moves, monkeypatch):
    compiled = kernel(text, precision)
    moved = [uneven(compiled, count=37, workers=workers) for workers in (1, 3)]
    assert moves
    moves.clear()
    monkeypatch.setattr(threads, "_WORTH_MOVING", math.inf)
    expected, expected_readings = uneven(compiled, count=37, workers=1)
    assert not moves and bool(expected_readings) == (precision != "fp64")
    for result, readings in moved:
        same(result, expected)
        np.testing.assert_equal(readings, expected_readings)


@pytest.mark.parametrize(("others", "lanes"), [("", 2), ("\n0 -> R ; 1e-3" * 40, 1)], ids=["unrolled", "tabled"])
def test_the_last_trajectory_ends_in_the_narrowest_kernel(moves, monkeypatch, others, lanes):
    monkeypatch.setattr(firing, "_INSTRUCTIONS_IN_A_SEARCH", 0)  # so that the larger is tabled on every CPU
    compiled = kernel(PLAIN + others)
    widest = compiled._engine.program.width
    compiled.simulate(1, widest, 2, seed=1, threads=1, params={"k": [1000] + [1] * (widest - 1)})
    assert moves[0][0] == widest and moves[-1][1] == lanes


def test_spare_threads_take_over_lanes(moves, monkeypatch):
    compiled, at_work, work = kernel(PLAIN), [], threads.Crew._work

    def counted(crew, block, report):
        at_work.append(threading.current_thread())
        work(crew, block, report)

    monkeypatch.setattr(threads.Crew, "_work", counted)
    compiled.simulate(100, 6, 2, seed=1, threads=3)
    assert moves == [(compiled._engine.program.width, 2)] and len(set(at_work)) == 3


def test_an_error_in_another_thread_reaches_the_caller(monkeypatch):
    work = threads.Crew._work

    def failing(crew, block, report):
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError("in a helper")
        work(crew, block, report)

    monkeypatch.setattr(threads.Crew, "_work", failing)
    with pytest.raises(MemoryError, match="in a helper"):
        kernel(PLAIN).simulate(100, 200, 2, seed=1, threads=2)


def test_a_width_is_compiled_only_once_it_has_been_missed_for_long_enough():
    compiled = kernel(PLAIN, "fp32")._engine.compiled
    choice, widest = widths.Widths(compiled), compiled.program.width
    assert [choice.fitting(n) for n in (1, 2, 4, 5, 10_000)] == [2, 2, 4, 8, widest]
    assert not choice.miss(4, 0.001) and choice.at_start(3) == widest
    assert choice.miss(4, 1.0) and choice.at_start(3) == 4
    assert choice.at_start(1) == 2
