"""Starting at another time, and carrying a result on."""

import numba
import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import METHODS, STOCHASTIC
from tests.support import check, cli, follows, kernel, parse, same

every_method = pytest.mark.parametrize("method", METHODS)
# Nothing in it is random, and it has each kind of state that samples do not show.
CLOCKWORK = """species A, B, C, D
param k = 1, twice = 2 * k, V = 1, T = 50, c = 1
V' = k
every 1 after 2.5: A = A + 1, k = k + twice
when t >= 3: B = B + c
when t > 3: B = B + 10
when t >= T: B = B + 100
when V > 2 after 3: C = C + 1
when t > 1 and t < 4 after 4, persistent = false: D = 5
when t > 1 and t < 2 after 4, persistent = false: D = 7
observe k, twice
"""


@every_method
@pytest.mark.parametrize("suffix", [".npz", ".nc"])
def test_legs_that_have_no_chance_in_them_are_one_run(method, suffix, here):
    compiled, settings = kernel(CLOCKWORK, method=method), {"params": {"c": [2, 3], "k": 2}}
    whole, leg = compiled.simulate(9, points=10, **settings), compiled.simulate(3, points=4, **settings)
    for end in (5, 9):
        leg.save(f"leg{suffix}")
        first, leg = int(leg.time[-1]), compiled.simulate(end, points=1 + end - int(leg.time[-1]), start=f"leg{suffix}")
        np.testing.assert_array_equal(leg.counts, whole.counts[:, first : end + 1])
        np.testing.assert_allclose(leg.observed, whole.observed[:, first : end + 1], rtol=1e-6)


@every_method
def test_new_parameters_take_effect_and_may_trigger_an_event(method):
    compiled = kernel(CLOCKWORK, method=method)
    leg = compiled.simulate(6, 1)
    result = compiled.simulate(6.2, start=leg, params={"k": 7, "T": 4}, initial={"D": 1})
    assert (result["B"][0, 0], result["D"][0, 0], result["twice"][0, 0]) == (111, 1, 14) and (result["k"] == 7).all()
    assert compiled.simulate(6.4, start=result)["B"][0, -1] == 111


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("0 -> X ; 10 * w", stats.poisson(20)),
        ("0 -> X ; 10 * w after 0.7", stats.poisson(13)),
        ("0 -> (1 + poisson(0)) X ; 10 * w after uniform(0, 2)", stats.poisson(10)),
        ("param k = gamma(2, 5 * w)\n0 -> X ; k", stats.nbinom(2, 1 / 11)),
        ("species X\nevery 0.5: X = X + poisson(5 * w)", stats.poisson(20)),
        ("X: 0 -> A ; 10 * w * t\nobserve X", stats.poisson(20)),
    ],
)
def test_two_legs_with_one_seed_have_the_distribution_of_one(method, text, law):
    compiled = kernel(f"param w = 1\n{text}", method=method)

    def sample(w):
        first = compiled.simulate(1, 10_000, 2, seed=1, params={"w": w})
        return compiled.simulate(2, points=2, seed=1, start=first)["X"][:, -1]

    check(sample, follows(law))


@every_method
def test_a_stopped_trajectory_stays_stopped(method):
    compiled = kernel(
        "species A\nparam T = 1\nevery 1: A = A + 1\nstop when t == T\nlet age = t\nobserve age", method=method
    )
    result = compiled.simulate(4, points=3, start=compiled.simulate(2, params={"T": [1.5, 3.5, 9]}))
    np.testing.assert_array_equal(result.stopped_at, [1.5, 3.5, np.nan])
    assert result["A"].tolist() == [[1, 1, 1], [2, 3, 3], [2, 3, 4]] and result["age"][0].tolist() == [1.5] * 3


@every_method
def test_a_later_start_has_no_earlier_events(method):
    text = "species A, B, C, D = 3, E\nwhen t >= 2: A = 1\nwhen t >= 5: B = 1\nwhen D > 1: C = 1\nevery 2: E = E + 1"
    result = kernel(text + "\nwhen t^2 > 3 and D > 1: A = 2", method=method).simulate(9, 1, 5, t_start=5)
    assert result.time.tolist() == [5, 6, 7, 8, 9] and result.meta["t_start"] == 5
    assert result.counts[0, 0].tolist() == [0, 1, 1, 3, 0] and result["E"][0].tolist() == [0, 1, 1, 2, 2]


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_later_start_reads_the_absolute_time_and_is_audited(method):
    compiled = kernel("param w = 1\n0 -> X ; w * t", method=method)
    check(
        lambda w: compiled.simulate(9, 5000, 2, seed=1, t_start=5, params={"w": w})["X"][:, -1],
        follows(stats.poisson(28)),
    )
    with pytest.warns(rxnc.RxncWarning, match="too seldom|too often"):
        kernel("species A = 997\n0 => A ; 1000 - A", "mixed-bf16-rtn", method).simulate(
            1e4 + 5, 100, seed=1, t_start=1e4
        )


def test_a_sweep_carries_each_trajectory_on_and_is_carried_on_itself():
    compiled = kernel(
        "species A = poisson(50)\nparam k = 0, j = uniform(0, 1)\nevery 1: A = A + k\nobserve j", method="sparse"
    )
    first = compiled.simulate(1, 4, seed=1)
    swept = compiled.sweep({"k": [1, 10]}, start=first, t_end=2)
    last = compiled.simulate(3, start=swept)
    assert last.meta["repeats"] == 4 and last.varied["k"].tolist() == [1, 10]
    np.testing.assert_array_equal(last["A"][:, -1].reshape(2, 4) - first["A"][:, -1], [[2] * 4, [20] * 4])
    np.testing.assert_array_equal(last["j"][:, 0], np.tile(first["j"][:, 0], 2))
    np.testing.assert_allclose(compiled.summarize(3, start=swept).mean("A")[:, -1], first["A"][:, -1].mean() + [2, 20])


def test_one_trajectory_may_have_many_futures():
    compiled = kernel("param k = 9, on = 0\n0 -> A ; k after 1\nwhen t > 0: on = 1\nobserve on", method="sparse")
    first = compiled.simulate(2, 1, seed=1)
    result = compiled.simulate(times=[2.9, 5], trajectories=30, start=first)
    assert np.ptp(result["A"][:, 0]) == 0 < np.ptp(result["A"][:, 1]) and result["on"].all()
    assert compiled.simulate(3, start=first, params={"k": [1, 2, 3]})["on"].shape[0] == 3
    assert compiled.sweep({"k": [1, 2]}, t_end=3, trajectories=5, start=first)["on"].sum() == 10 * 101


def test_an_edited_network_takes_over_what_still_applies():
    first = kernel("species E = 9\nE -> I ; 99 after 2\nwhen t >= 0 after 2: E = 3", method="sparse").simulate(1, 2)
    text = "species Z = 4\nwhen Z > 1: Z = 1\nZ -> 0 ; 0\nE -> I ; 0 after 5\nwhen t >= 0 after 2: E = 3"
    result = kernel(text).simulate(3, start=first)
    assert [result[name][0, -1] for name in "ZEI"] == [1, 3, 9]
    with pytest.raises(rxnc.InputError, match="waits for 'E -> I ; 99 after 2'"):
        kernel("E -> I ; 1\nwhen t >= 0 after 2: E = 3", method="sparse").simulate(3, start=first)


def test_a_result_that_lacks_the_state_is_refused(here):
    compiled = kernel("species B\n0 -> A ; 9", method="sparse")
    compiled.simulate(1, 3).save("r.csv")
    starts = {
        "'B' was not recorded": compiled.simulate(1, 3, record=["A"]),
        "a summary": compiled.summarize(1, 3),
        "a CSV": "r.csv",
        "3 of its trajectories failed": compiled.simulate(9, 3, max_firings=1, on_failure="keep"),
        "of another network": kernel("0 -> Z ; 1", method="sparse").simulate(1, 3),
        "no such file": "none.npz",
    }
    for message, start in starts.items():
        with pytest.raises(rxnc.InputError, match=message):
            compiled.simulate(20, start=start)
    first = compiled.simulate(1, 3)
    for message, settings in {
        "has 3 trajectories, not 5": {"t_end": 2, "trajectories": 5},
        "not after the start": {"t_end": 1},
        "too close together": {"t_end": 1 + 1e-14},
        "before the start": {"times": [0.5, 2]},
        "t_start cannot be given": {"t_end": 2, "t_start": 1},
    }.items():
        with pytest.raises(rxnc.InputError, match=message):
            compiled.simulate(start=first, **settings)


def test_too_much_waiting_is_not_kept(monkeypatch):
    monkeypatch.setattr(rxnc.limits, "KEPT_WAITING", 100)
    compiled = kernel("0 -> A ; 99 after 5", method="sparse")
    with pytest.raises(rxnc.InputError, match="what was waiting took over 100"):
        compiled.simulate(2, start=compiled.simulate(1, 3))


def test_the_command_line_carries_on_and_validates(here):
    (here / "m.rxn").write_text("param k = 5\n0 -> A ; k after 0.5\nA -> 0 ; 1\nrun trajectories = 4000, seed = 1")
    assert cli("simulate", "m.rxn", "--t-start", 1, "--t-end", 2, "--set", "k=7", "-o", "a.npz").exit_code == 0
    assert cli("simulate", "m.rxn", "--from", "a.npz", "--t-end", 3, "-o", "b.npz").exit_code == 0
    first, second = rxnc.load_result("a.npz"), rxnc.load_result("b.npz")
    same(second, rxnc.compile(rxnc.load("m.rxn")).simulate(3, start=first))
    assert second.meta["set"] == {"k": 7} and second.time[[0, -1]].tolist() == [2, 3]
    run = cli("validate", "m.rxn", "--from", "a.npz", "--t-end", 3, "--precision", "fp32", "--tolerance", 0.2)
    assert run.exit_code == 0, run.output


def test_advance_keeps_a_stopped_row_where_it_is():
    compiled = kernel("0 -> (1 + poisson(0)) A ; 3\nA -> 0 ; 0.1\nstop when A >= 5")
    advance, (states, params) = compiled.advance, compiled.arrays(2000)

    @numba.njit
    def in_legs(states, params, stopped_at):
        for leg in range(4):
            advance(states, params, leg / 2, (leg + 1) / 2, leg, 0, stopped_at)

    plain, stopped_at = states.copy(), np.full(len(states), np.nan)
    in_legs(states, params, stopped_at)
    for leg in range(4):
        advance(plain, params, leg / 2, (leg + 1) / 2, leg)
    np.testing.assert_array_equal(plain, states)
    assert ((states[:, 0] == 5) == (stopped_at <= 2)).all() and 0 < np.nanmin(stopped_at) < 0.5
    law = rxnc.exact(parse("0 -> A ; 3\nA -> 0 ; 0.1\nstop when A >= 5"), 2).distribution("A")
    assert follows(law)(states[:, 0]) > 1e-4 > follows(law)(states[:, 0] - (stopped_at > 1.5))


def test_a_changed_parameter_outlives_the_event_that_changed_it():
    first = kernel("species A\nparam k = 1\nwhen t >= 1: k = 5", method="sparse").simulate(2, 3)
    plain = kernel("species A\nparam k = 1\nobserve k", method="sparse")
    assert (plain.simulate(4, start=plain.simulate(3, start=first))["k"] == 5).all()


def test_a_late_start_on_a_coarse_clock_is_warned_of():
    compiled = kernel("0 -> A ; 0.1", "uniform-fp16-sr", "sparse")
    with pytest.warns(rxnc.RxncWarning, match="ticks of 0.5 here, in a run of 1"):
        compiled.simulate(1001, 10, t_start=1000, seed=1)
    assert not compiled.simulate(9, 10, t_start=5, seed=1).meta["warnings"]
