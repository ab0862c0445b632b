import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numba
import numpy as np
import pytest

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from rxnc.jit import machine
from tests.support import EXACT_METHODS, kernel, same


@pytest.fixture(scope="module")
def dimer():
    return rxnc.compile(rxnc.load("dimer"))


def test_new_values_need_no_compilation_and_leave_the_network_alone(dimer):
    before = dimer.simulate(5, 100, seed=1)
    units = len(machine._loaded)
    assert (dimer.simulate(5, 100, seed=1, params={"kf": 0.1}, initial={"A": 50}).counts != before.counts).any()
    assert len(machine._loaded) == units
    same(before, dimer.simulate(5, 100, seed=1))


def test_derived_values_follow_what_is_set():
    result = rxnc.compile(rxnc.load("sir")).simulate(1, 20, params={"N": 50, "infected": 5})
    assert result.counts[0, 0].tolist() == [45, 5, 0]


def test_an_unseeded_run_reports_a_seed_that_repeats_it(dimer):
    result = dimer.simulate(5, 50)
    same(result, dimer.simulate(5, 50, seed=result.seed))
    assert dimer.simulate(5, 50).seed != result.seed


@pytest.mark.parametrize("method", STOCHASTIC)
def test_each_trajectory_takes_its_own_values(method):
    compiled, rates, counts = (
        rxnc.compile(rxnc.load("dimer"), method=method),
        np.geomspace(1e-4, 1, 70),
        np.arange(70) + 30,
    )
    result = compiled.simulate(5, seed=1, params={"kf": rates}, initial={"A": counts})
    for i in (0, 33, 69):
        alone = compiled.simulate(5, 70, seed=1, params={"kf": rates[i]}, initial={"A": counts[i]})
        np.testing.assert_array_equal(result.counts[i], alone.counts[i])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"kff": 1}}, "did you mean 'kf'"),
        ({"params": {"A": 1}}, "initial="),
        ({"params": {"kf": "x"}}, "give a number"),
        ({"params": {"kf": np.nan}}, "finite"),
        ({"initial": {"A": [1, 2.5]}}, "2.5 in row 1"),
        ({"params": {"kf": [1, 2]}, "trajectories": 3}, "2 values for 3"),
        ({"params": {"kf": [1, 2], "kr": [1]}}, "lengths"),
        ({"trajectories": 0}, "from 1"),
        ({"t_end": np.inf}, "t_end"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"times": [2, 1]}, "increasing"),
        ({"times": [1], "t_end": 1}, "one or the other"),
        ({"record": ["Z"]}, "'Z'"),
        ({"epsilon": 0.1}, "tau"),
        ({"on_failure": "drop"}, "keep"),
        ({"trajectories": 10**11}, "--summary"),
    ],
)
def test_a_bad_argument_says_how_to_fix_it(dimer, options, message):
    with pytest.raises(rxnc.InputError, match=message):
        dimer.simulate(**options)


def run(compiled):
    return compiled.simulate(50, 200, seed=1)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_kernels_and_results_cross_to_other_processes(dimer, start):
    with multiprocessing.get_context(start).Pool(1) as pool:
        same(pool.apply(run, (dimer,)), run(dimer))


def test_threads_and_joblib_share_a_kernel(dimer):
    with ThreadPoolExecutor(4) as pool:
        results = [*pool.map(run, [dimer] * 8), *joblib.Parallel(2)(joblib.delayed(run)(dimer) for _ in range(2))]
    for result in results:
        same(result, run(dimer))
    assert pickle.loads(pickle.dumps(dimer.network)) == dimer.network


def test_a_path_holds_every_firing_and_event_and_has_a_cap():
    compiled = kernel("species A = 3\nA -> B ; 1\nwhen A == 0: B = 9")
    path = compiled.path(1000, seed=1)
    assert (path["A"].tolist(), path["B"].tolist(), path.reaction.tolist()) == (
        [3, 2, 1, 0, 0],
        [0, 1, 2, 3, 9],
        [-1, 0, 0, 0, -1],
    )
    with pytest.raises(rxnc.InputError, match="more than 3 firings"):
        compiled.path(1000, cap=3)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_jitted_code_advances_states_as_simulate_does(method):
    compiled = rxnc.compile(rxnc.load("dimer"), method=method)
    advance, rates = compiled.advance, np.geomspace(1e-4, 1, 50)

    @numba.njit(parallel=True)
    def one_by_one(states, params):
        for i in numba.prange(len(states)):
            advance(states[i], params[i], 0.0, 5.0, 9, i)

    expected = compiled.simulate(5, points=2, seed=9, params={"kf": rates}).counts[:, -1]
    for call in (one_by_one, lambda states, params: advance(states, params, 0, 5, 9)):
        states, params = compiled.arrays(50, params={"kf": rates})
        call(states, params)
        np.testing.assert_array_equal(states, expected)


def test_advance_keeps_the_time_marks_failures_and_checks_its_arrays():
    advance = kernel("param k = 1\n0 -> A ; if(t > 5, k, 0)\nwhen t >= 1: A = 100").advance
    states = np.zeros((2, 1), np.int64)
    assert advance(states, np.ones(1), 2.0, 5.0, 1) == 0
    assert not states.any()
    assert advance(states, np.array([[50.0], [-1.0]]), 5.0, 6.0, 1) == 1
    assert states[0, 0] > 0 > states[1, 0]
    for bad in (states, np.zeros((2, 3), np.int64)):
        with pytest.raises(ValueError, match="advance needs"):
            advance(bad, np.ones(1), 0.0, 1.0, 1)
    with pytest.raises(rxnc.InputError, match="delay"):
        kernel("species A\nwhen t > 1 after 1: A = 1").advance  # noqa: B018
