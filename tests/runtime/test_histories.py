"""Samples that are taken afterwards, from a history, are those that the driver takes when it holds a lane for each."""

from unittest import mock

import numpy as np
import pytest

import rxnc
from rxnc.runtime import histories, threads
from tests.support import kernel, same

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")

EXCHANGE = "param k = 20\nspecies A = 30, B = 5\n0 -> A ; k\nA <-> B ; 1, 0.5\nB -> 0 ; 1\n"
MODELS = {
    "plain": EXCHANGE,
    "observables": EXCHANGE + "let share = B / (1 + A) + t\nout: A -> 0 ; 0.1\nobserve share, out",
    "events at sample times": EXCHANGE
    + "every 0.5: A = 0, k = k + 1\nwhen t >= 0: B = 9\nlet both = k + A\nobserve both",
    "a trigger": EXCHANGE + "when A > 33: A = 20",
    "a stop": EXCHANGE + "stop when B > 19",
    "a rate in time": EXCHANGE + "0 -> B ; 10 * (1 + sin(3 * t))",
    "a delay": EXCHANGE + "A -> B ; 0.05 after 0.25",
    "a continuous variable": EXCHANGE + "param V = 1\nV' = V / 9\n0 -> B ; V\nlet dense = A / V\nobserve dense",
    "extinction": "species A = 30\nA -> 0 ; 1",
    "a failure": EXCHANGE + "0 => B ; 18 - B",
}
SIXTEENTHS = np.arange(129) / 16  # ticks of every clock, so that firings fall on samples


def latest_noted(simulate):
    """Its result, and the latest time that is left in the first lane of a history."""
    first_lanes = []

    def cleared(history, job, width):
        history = histories.with_room(history, job, width)
        history.times.table[:] = 0
        first_lanes.append(history.times.table[::width])
        return history

    with mock.patch.object(threads, "with_room", cleared):
        return simulate(), max(times[np.isfinite(times)].max(initial=0) for times in first_lanes)


def check_both_ways(simulate):
    recalled, latest = latest_noted(simulate)
    assert latest > 0, "no state was noted"
    with mock.patch.object(threads, "with_room", return_value=None):
        same(recalled, simulate())


@pytest.mark.parametrize("precision", ["fp64", "uniform-bf16-sr"])
@pytest.mark.parametrize("model", MODELS)
def test_a_history_changes_no_result(model, precision):
    compiled = kernel(MODELS[model], precision, "direct")
    check_both_ways(lambda: compiled.simulate(times=SIXTEENTHS, trajectories=70, seed=1, on_failure="keep"))


@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-fp16-rtn"])
@pytest.mark.parametrize(
    "options",
    [
        {"t_end": 8, "points": 5000, "trajectories": 40},
        {"t_end": 8, "points": 300, "trajectories": 1},
        {"t_end": 8, "trajectories": 40, "record": ["B"]},
        {"t_end": 8, "trajectories": 40, "max_firings": 300},
        {"t_start": 0.1, "t_end": 8, "trajectories": 40},
        {"times": np.geomspace(1e-3, 30, 400), "trajectories": 40},
        {"times": SIXTEENTHS, "trajectories": 300, "threads": 2},
    ],
)
def test_nor_however_the_samples_are_asked_for(options, precision):
    compiled = kernel(EXCHANGE, precision, "direct")
    check_both_ways(lambda: compiled.simulate(seed=1, on_failure="keep", **options))


@pytest.mark.parametrize(("points", "is_kept"), [(5, False), (4001, True)])
def test_it_is_kept_only_while_samples_come_often(points, is_kept):
    compiled = kernel(EXCHANGE, method="direct")
    _, latest = latest_noted(lambda: compiled.simulate(4000, 4, points, seed=1, threads=1))
    assert (latest > 1000) == is_kept


@pytest.mark.parametrize(
    ("precision", "method", "is_kept"),
    [("fp64", "direct", True), ("fp64, casts = published", "direct", False), ("fp64", "tau", False)],
)
def test_there_is_none_where_a_sample_bears_on_a_step(precision, method, is_kept):
    assert ("note_state" in rxnc.tools.source(kernel(EXCHANGE, precision, method))) == is_kept
