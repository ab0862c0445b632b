"""Each operation that a model can spell is tested by being in the table."""

import numpy as np
import pytest
from scipy.special import gammaln, hyp1f1

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from rxnc.ir import Name, Op
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import substitute
from rxnc.ir.operations import FUNCTION_NAMES, OPERATIONS, Sign, apply
from rxnc.language.printing import show_expr
from tests.support import parse

SPELLED = [name for name, operation in OPERATIONS.items() if operation.symbol or name in FUNCTION_NAMES]
SPELLED = [name for name in SPELLED if name not in ("mratio", "delay")]  # no kernel computes these
VALUES = dict(zip("abc", np.random.default_rng(0).choice([-2.5, -1, 0, 0.3, 1, 2, 7], (3, 400)), strict=True))


def applied(name):
    return Op(name, tuple(map(Name, "abc"[: OPERATIONS[name].arity or 2])))


def network_of(name):
    return parse(f"species A\nparam a = 1, b = 1, c = 1\nlet f = {show_expr(applied(name))}\nobserve f")


@pytest.mark.parametrize("name", SPELLED)
def test_a_kernel_computes_its_meaning(name):
    result = rxnc.compile(network_of(name), method="sparse").simulate(1, 400, 2, params=VALUES)
    np.testing.assert_allclose(result["f"][:, -1], evaluate(applied(name), VALUES), rtol=1e-14)


@pytest.mark.parametrize("name", SPELLED)
def test_it_survives_a_trip_through_sbml(name, tmp_path):
    rxnc.tools.save_network(network_of(name), tmp_path / "m.xml")
    (back,) = rxnc.load(tmp_path / "m.xml").definitions
    for values in (VALUES, {key: 1e-20 * each for key, each in VALUES.items()}):
        np.testing.assert_allclose(evaluate(back.value, values), evaluate(applied(name), values), rtol=1e-14)


@pytest.mark.parametrize("name", SPELLED)
def test_it_is_never_negative_where_the_table_says_so(name):
    rule, arity = OPERATIONS[name].sign, len(applied(name).args)
    signs = np.array([VALUES[key] >= 0 for key in "abc"[:arity]])
    promised = {
        Sign.ANY: np.zeros(400, bool),
        Sign.NEVER_NEGATIVE: np.ones(400, bool),
        Sign.OF_ALL: signs.all(0),
        Sign.OF_EITHER: signs.any(0),
        Sign.OF_FIRST: signs[0],
        Sign.OF_BRANCHES: signs[1:].all(0),
    }[rule]
    assert not (evaluate(applied(name), VALUES)[promised] < 0).any()


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_rate_may_use_them_all(method):
    """The rate is 1 only if each operation gives, from counts, what its meaning does."""
    counts = {"a": 3.0, "b": 2.0, "c": 5.0}
    within_one = {"a": Op("div", (Name("a"), Name("c")))}
    uses = [substitute(applied(n), within_one if n in ("asin", "acos", "atanh", "asech") else {}) for n in SPELLED]
    agree = [f"abs(({show_expr(use)}) - {float(evaluate(use, counts))!r}) < 1e-12" for use in uses]
    network = parse(f"species a = 3, b = 2, c = 5, X = 1\nX => 0 ; if({' and '.join(agree)}, 1, 0)")
    compiled = rxnc.compile(network, method=method)
    assert (compiled.simulate(100, 20, 2, seed=1).firings == 1).all()
    assert (compiled.simulate(100, 20, 2, seed=1, initial={"a": 4}).firings == 0).all()


@pytest.mark.parametrize(("a", "b", "z"), [(1, 2, 3), (-5, 3, -4), (2.5, 1.5, -20), (-20, 31, -100), (3, 4, 50)])
def test_mratio_is_a_ratio_of_kummers_functions(a, b, z):
    assert apply("mratio", a, b, z) == pytest.approx(hyp1f1(a + 1, b + 1, z) / hyp1f1(a, b, z), rel=1e-13)


def test_mratio_gives_the_mean_of_a_binding_equilibrium_where_both_functions_overflow():
    """1,000 of A and 10,000 of B, bound with the constant 1e-4."""
    bound = np.arange(1001)
    logs = bound * np.log(1e-4) - gammaln(bound + 1) - gammaln(1001 - bound) - gammaln(10_001 - bound)
    mean = np.average(bound, weights=np.exp(logs - logs.max()))
    assert 1000 * (1 - 1e4 / 9001 * apply("mratio", -1000, 9001, -1e4)) == pytest.approx(mean, rel=1e-10)


def test_mod_is_pythons():
    a, b = np.random.default_rng(0).integers(-50, 50, (2, 1000)).astype(float)
    b[b == 0] = 7
    np.testing.assert_array_equal(evaluate(applied("mod"), {"a": a, "b": b}), a % b)
    assert (evaluate(applied("mod"), {"a": np.arange(10_000) * 0.1, "b": 0.1}) >= 0).all()


@pytest.mark.parametrize("call", ["tan({})", "mod({}, 3)"])
def test_an_expansion_computes_each_argument_once(call):
    text = "a"
    for _ in range(60):
        text = call.format(text)
    network = parse(f"species A\nparam a = 0, b = {text}\nlet f = {text}\nobserve f")
    assert rxnc.compile(network, method="sparse").simulate(1, 1, 2)["f"][0, 0] == 0


def test_the_master_equation_sees_the_jumps_of_mod():
    network = parse("0 -> A ; if(t % 2 < 0.01, 100, 0) + round(t)")
    assert rxnc.exact(network, 3).mean("A") == pytest.approx(2 + 4.5, rel=1e-6)
