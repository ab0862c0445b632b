"""Delayed reactions, and the queue that they and delayed events wait in."""

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc import limits
from rxnc.codegen.methods import STOCHASTIC
from rxnc.language.printing import unparse
from rxnc.status import Status
from tests.support import EXACT_METHODS, SOUND_MODES, check, ends, follows, kernel, parse

each_method = pytest.mark.parametrize("method", STOCHASTIC)
exact_methods = pytest.mark.parametrize("method", EXACT_METHODS)


@each_method
@pytest.mark.parametrize("precision", SOUND_MODES[:5])
def test_products_come_after_a_fixed_delay(method, precision):
    compiled = kernel("param w = 1\n0 -> X ; 10 * w after 2", precision, method)
    assert not compiled.simulate(2, 500, 5, seed=1)["X"].any()
    check(ends(compiled, "X", 5, 5000), follows(stats.poisson(30)), wrong=1.03)


@each_method
def test_removals_come_at_once_and_a_catalyst_stays(method):
    text = "species G = 1, E = 30\nr: G + E -> G + 2I + (poisson(0) + 3) J ; 50 after 2\nobserve r"
    result = kernel(text, method=method).simulate(times=[1, 4], trajectories=9, seed=1)
    assert result.counts.tolist() == [[[1, 0, 0, 0], [1, 0, 60, 90]]] * 9 and (result["r"] == 30).all()


@each_method
def test_a_drawn_delay_is_drawn_for_each_firing(method):
    compiled = kernel("species E = 50\nparam w = 1\nE -> I ; 1 after gamma(3, w)", method=method)
    check(ends(compiled, "I", 4, 5000), follows(stats.binom(50, stats.gamma(4).cdf(4))), wrong=1.03)


@each_method
def test_an_exponential_delay_is_one_more_reaction(method):
    common = "species X = 3\nparam w = 1\n2X -> 0 ; 0.1\nwhen X >= 8: X = 1\n"
    law = rxnc.exact(parse(common + "0 => H ; 9 / (1 + X)\nH -> X ; 2"), 4).distribution("X")
    compiled = kernel(common + "0 => X ; 9 * w / (1 + X) after exponential(2)", method=method)
    check(ends(compiled, "X", 4), follows(law))


@exact_methods
@pytest.mark.parametrize(
    "delay", ["1.5", "uniform(0, 3)", "lognormal(-2, 4)", "floor(uniform(1, 3))", "3 - t / 2", "ceil(t) - t"]
)
def test_every_firing_arrives_once_and_in_order(method, delay):
    text = f"0 => X ; if(t < 5, 4000, 0) after min({delay}, 40)"
    path = kernel(text, method=method).path(50, seed=1)
    assert (np.diff(path.time) >= 0).all() and path["X"][-1] == np.count_nonzero(path.reaction == 0) > 19_000


@exact_methods
def test_each_arrives_at_its_own_time(method):
    text = "0 -> (floor(1e6 * t)) X ; 2000 after 1 + sin(1e4 * t)"
    path = kernel(text, method=method).path(4, seed=1)
    fired = path.time[path.reaction == 0]
    due = fired + (1 + np.sin(1e4 * fired))
    order = np.argsort(due)[: np.count_nonzero(due <= 4)]
    arrived = path.reaction[1:] == -1
    np.testing.assert_allclose(path.time[1:][arrived], due[order], rtol=1e-12)
    np.testing.assert_array_equal(np.diff(path["X"])[arrived], np.floor(1e6 * fired)[order])


@exact_methods
def test_a_million_firings_may_wait(method):
    result = kernel("species E = 1.2e6\nE -> I ; 20 after uniform(2, 3)", method=method).simulate(4, 1, 3, seed=1)
    assert result["I"][0].tolist() == [0, 0, 1.2e6] and result["E"][0, 1] == 0


def test_a_million_events_may_wait():
    result = kernel("species N\nevery 1e-6 after 1.2, values_at_trigger = false: N = N + 1", method="sparse").simulate(
        1.3, 1, 2
    )
    assert result["N"][0, -1] == 100_000


@exact_methods
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("0 -> A ; 1e8 after 1", Status.TOO_MANY_FIRINGS_WAITING, f"over {limits.WAITING:,} firings waiting"),
        ("0 -> A ; 100 after -1", Status.BAD_FIRING_DELAY, "the delay of '0 -> A ; 100 after -1' is negative"),
    ],
)
def test_an_impossible_delay_fails_by_name(method, line, status, message):
    with pytest.raises(rxnc.SimulationError, match=message) as caught:
        kernel(line, method=method).simulate(1, 1, 2)
    assert caught.value.result.status[0] == status


def test_the_rate_equations_take_a_fixed_delay():
    solved = kernel("species E = 100\nr: E -> I ; 1 after 2\nobserve r", method="ode").simulate(5, points=6)
    np.testing.assert_allclose(solved["I"][0], 100 * -np.expm1(-(solved.time - 2).clip(0)), atol=1e-4)
    np.testing.assert_allclose(solved["r"][0], 100 - solved["E"][0], atol=1e-4)
    later = kernel("0 -> X ; 1 after 2", method="ode").simulate(9, points=5, t_start=5)
    np.testing.assert_allclose(later["X"][0], [0, 0, 0, 1, 2], atol=1e-6)


def test_each_rate_of_a_line_has_its_own_delay():
    network = parse("A <-> B -> C ; 1 after 2, 3, 4 after gamma(2, 1)")
    assert network == parse("A -> B ; 1 after 2\nB -> A ; 3\nB -> C ; 4 after gamma(2, 1)") == parse(unparse(network))
    with pytest.raises(rxnc.InputError, match="for one reaction of the line, or for all"):
        parse("A <-> B ; 1, 2 after 3")
