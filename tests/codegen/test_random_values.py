"""Draws in starts, parameters, events and products' numbers."""

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import METHODS, STOCHASTIC
from rxnc.language.printing import unparse
from rxnc.runtime import sampling
from rxnc.status import Status
from tests.support import ALPHA, EXACT_METHODS, check, ends, follows, has_mean, kernel, parse

each_method = pytest.mark.parametrize("method", STOCHASTIC)
CELLS = """param w = 1, k = gamma(2, 5 * w), twice = 2 * k
species M = poisson(4), N = poisson(4)
0 -> P ; k
observe k, twice"""


@each_method
def test_a_parameter_is_drawn_once_for_each_trajectory(method):
    compiled = kernel(CELLS, method=method)
    result = compiled.simulate(1, 50, 3, seed=1)
    assert (result["k"] == result["k"][:, :1]).all() and (result["twice"] == 2 * result["k"]).all()
    assert len(set(result["k"][:, 0])) == 50 and (result["M"] != result["N"]).any()
    check(ends(compiled, "P", 1), follows(stats.nbinom(2, 1 / 6)))


def test_setting_one_start_leaves_the_draws_of_the_others():
    compiled = kernel(CELLS, method="sparse")
    free, held = (compiled.simulate(1, 50, 2, seed=1, params=params) for params in ({}, {"k": 3}))
    assert (held["twice"] == 6).all() and (held["M"] == free["M"]).all()
    states, parameters = compiled.arrays(50, seed=1)
    assert (states[:, 0] == free["M"][:, 0]).all() and (parameters[:, 1] == free["k"][:, 0]).all()
    assert compiled.path(1, seed=1, trajectory=7)["M"][0] == free["M"][7, 0]


@each_method
def test_a_division_partitions_binomially(method):
    compiled = kernel("species P = 40\nparam w = 1\nevery 1: P = binomial(P, 0.5 * w)", method=method)
    check(ends(compiled, "P", 2), follows(stats.binom(40, 0.25)), wrong=1.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "events",
    [
        "param next = exponential(3 * w)\nwhen t >= next: next = t + exponential(3 * w), N = N + 1",
        "param on = 1\nwhen on: on = 0\nwhen not on after exponential(3 * w): on = 1, N = N + 1",
    ],
    ids=["value", "delay"],
)
def test_drawn_waits_make_a_poisson_process(method, events):
    compiled = kernel(f"species N\nparam w = 1\n{events}", method=method)
    check(ends(compiled, "N", 1, 400 if method == "ode" else 20_000), follows(stats.poisson(3)), wrong=1.3)


def test_each_draw_that_is_written_is_its_own_and_is_made_once():
    text = "species A\nparam x = 0, y = 0, z = 0\nobserve x, y, z\n"
    text += "when t >= 1: x = normal(0, 1) - normal(0, 1), y = mod(poisson(9), 2), z = tan(uniform(0, 1))"
    result = kernel(text, method="sparse").simulate(1, 5000, 2, seed=1)
    assert stats.kstest(result["x"][:, -1], stats.norm(0, 2**0.5).cdf).pvalue > ALPHA
    assert stats.kstest(np.arctan(result["z"][:, -1]), "uniform").pvalue > ALPHA
    assert set(result["y"][:, -1]) == {0, 1}


@each_method
@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-fp16-sr"])
def test_geometric_bursts_settle_at_a_negative_binomial(method, precision):
    compiled = kernel("param w = 1\n0 -> (geometric(1/11)) P ; 2 * w\nP -> 0 ; 1", precision, method)
    check(ends(compiled, "P", 12, 10_000), follows(stats.nbinom(2, 1 / 11)))


@each_method
def test_a_products_number_reads_the_state_before_the_firing(method):
    result = kernel("species A = 4\nA -> (A) B + (t > 0) C ; 1", method=method).simulate(100, 5, 2, seed=1)
    assert result.counts[:, -1].tolist() == [[0, 4 + 3 + 2 + 1, 4]] * 5


@each_method
def test_a_parameter_may_be_a_products_number(method):
    compiled = kernel("species B = 10\nparam b = 3\nB -> (b) P ; 1", method=method)
    assert compiled.simulate(99, points=2, params={"b": [0, 5, 1e6]})["P"][:, -1].tolist() == [0, 50, 1e7]
    assert rxnc.exact(compiled.network, 99, params={"b": 5}).mean("P") == pytest.approx(50)
    for bad in (2.5, -1):
        with pytest.raises(rxnc.InputError, match=f"give 'P' the stoichiometry {bad}"):
            compiled.simulate(1, params={"b": bad})


@pytest.mark.parametrize("number", ["geometric(0.2)", "1 + poisson(gamma(2, 3)) * bernoulli(0.5)", "binomial(A, 0.5)"])
def test_the_rate_equations_take_a_products_mean(number):
    text = f"species A = 8\nparam w = 1\n0 -> ({number}) P ; w"
    solved = kernel(text, method="ode").simulate(3)["P"]
    assert solved.shape[0] == 1
    check(ends(kernel(text, method="sparse"), "P", 3), has_mean(solved[0, -1]))


def test_the_rate_equations_have_a_trajectory_for_each_draw():
    result = kernel(CELLS, method="ode").simulate(1, 20, 2, seed=1)
    np.testing.assert_allclose(result["P"][:, -1], result["k"][:, 0])
    np.testing.assert_array_equal(result["k"], kernel(CELLS, method="sparse").simulate(1, 20, 2, seed=1)["k"])
    with pytest.raises(rxnc.InputError, match="does not know that of this 'round'"):
        kernel("0 -> (round(normal(9, 1))) P ; 1", method="ode")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 -> A ; uniform(0, 1)", "1:10: a rate cannot hold the draw 'uniform'"),
        ("species A\nlet x = poisson(1)", "a 'let' or a rule cannot hold"),
        ("species A\nwhen bernoulli(0.5): A = 1", "a condition cannot hold"),
        ("species A\nevery exponential(1): A = 1", "a period cannot hold"),
        ("param V = 1\nV' = normal(0, 1)", "a derivative cannot hold"),
        ("(poisson(1)) A => 0 ; 1", "a reactant's number cannot hold"),
        ("const N = poisson(3)\nspecies A", "a 'const' cannot hold"),
        ("species A\nrun t_end = uniform(1, 2)", "cannot stand here"),
        ("species A = poisson(1, 2)", r"write poisson\(mean\)"),
        ("species A = poisson(-1)", r"(?s)1:13: poisson\(-1\) cannot be drawn.*mean is from 0"),
        ("species A\nparam s = -2\nevery 1: A = round(gamma(2, s))", r"(?s)gamma\(2, -2\).*scale is 0 or more"),
        ("0 -> (binomial(2.5, 0.5)) A ; 1", "n is a count"),
        ("species A\nparam k = uniform(2, 1)", "low is at most high"),
    ],
)
def test_a_misplaced_or_impossible_draw_is_refused_as_the_file_is_read(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("species A = normal(100, 1)", "(?s)the drawn start of 'A' is .*round"),
        ("species A = poisson(normal(1, 1))", r"poisson\(-.*\) cannot be drawn in trajectory \d"),
        ("species A = poisson(3, 1.2, 1.8)", "some probability between min and max"),
        ("species A\nparam k = log(normal(1, 1))", "the drawn parameter 'k' is nan"),
        ("species A\nparam T = normal(1, 1)\nevery T: A = 1", "the period is not above 0"),
    ],
)
def test_a_drawn_start_is_checked(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        kernel(text, method="sparse").simulate(1, 100, seed=1)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("when t >= 1: A = if(bernoulli(A), 1, 0)", Status.BAD_DRAW, "p is from 0 to 1"),
        ("when t >= 1 after exponential(-A): A = 0", Status.BAD_DRAW, "rate is above 0"),
        ("0 -> (poisson(-A)) B ; 50", Status.BAD_FIRING_DRAW, r"in poisson\(mean\)"),
        ("0 -> (normal(5, 1)) B ; 50", Status.BAD_PRODUCT, "impossible number"),
        ("0 -> (1 - A) B ; 50", Status.BAD_PRODUCT, "impossible number"),
        ("0 -> (A * 1e15) B ; 50", Status.COUNT_OVERFLOW, "too large"),
    ],
)
def test_bad_arguments_in_a_run_fail_it_by_name(method, line, status, message):
    with pytest.raises(rxnc.SimulationError, match=message) as caught:
        kernel(f"species A = 2\n{line}", method=method).simulate(2, 3, seed=1)
    assert (caught.value.result.status == status).all()


def test_a_draw_in_a_branch_that_is_not_taken_may_have_any_arguments():
    text = "param n = poisson(1), k = if(n > 0, gamma(n, 1), 0), x = 0\nspecies A\nobserve k, x\n"
    network = parse(text + "every 1: x = if(n == 0, 0, if(n < 0, poisson(-1), gamma(n, 1)))")
    result = rxnc.compile(network, method="sparse").simulate(1, 200, 2, seed=1)
    assert 0 < np.count_nonzero(result["k"][:, -1]) == np.count_nonzero(result["x"][:, -1]) < 200
    assert parse(unparse(network)) == network and "k = if(n > 0" in rxnc.tools.describe(network)


@pytest.mark.parametrize("method", ["direct", "ode"])
def test_loading_the_samplers_of_starts_counts_as_compiling(method):
    compiled = kernel("species A = poisson(4)\nA -> 0 ; 1", method=method)
    compiled.simulate(1, 1)
    before = compiled.compile_seconds
    sampling._template.cache_clear()
    compiled.simulate(1, 1)
    assert compiled.compile_seconds > before
