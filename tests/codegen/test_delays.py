"""Delayed reactions, and the queue that they and delayed events wait in."""

import numpy as np
import pytest
from scipy import integrate, stats

import rxnc
from rxnc import limits
from rxnc.codegen.methods import STOCHASTIC
from rxnc.ir.operations import FUNCTION_NAMES, OPERATIONS
from rxnc.language.printing import unparse
from rxnc.status import Status
from tests.support import ALPHA, EXACT_METHODS, SOUND_MODES, check, ends, follows, kernel, parse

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


def cut(law, low, high):
    return lambda x: (law.cdf(x) - law.cdf(low)) / (law.cdf(high) - law.cdf(low))


@pytest.mark.parametrize(
    ("delay", "cdf"),
    [
        ("uniform(0.5, 1.5 * w)", stats.uniform(0.5, 1).cdf),
        ("exponential(2 * w)", stats.expon(scale=0.5).cdf),
        ("exponential(w, 0.5, 2)", cut(stats.expon(), 0.5, 2)),
        ("normal(w, 0.1)", stats.norm(1, 0.1).cdf),
        ("normal(0.5, w, 0, 1/0)", cut(stats.norm(0.5), 0, np.inf)),
        ("normal(0, w, 1.5, 2)", cut(stats.norm(), 1.5, 2)),  # a batch soon keeps none
        ("lognormal(-0.5, 0.7 * w)", stats.lognorm(0.7, scale=np.exp(-0.5)).cdf),
        ("gamma(0.6 * w, 2)", stats.gamma(0.6, scale=2).cdf),
        ("gamma(w, 1)", stats.expon().cdf),
        ("gamma(2.5 * w, 0.4)", stats.gamma(2.5, scale=0.4).cdf),
        ("gamma(1e7 * w, 1e-7)", stats.gamma(1e7, scale=1e-7).cdf),
        ("gamma(1e12 * w, 1e-12)", stats.gamma(1e12, scale=1e-12).cdf),
        ("gamma(3, 0.2) + 0.4 * w", stats.gamma(3, 0.4, 0.2).cdf),
        ("rayleigh(w)", stats.rayleigh().cdf),
        ("rayleigh(w, 0.5, 2)", cut(stats.rayleigh(), 0.5, 2)),
        ("chisquare(w)", stats.chi2(1).cdf),
        ("chisquare(7 * w)", stats.chi2(7).cdf),
        ("laplace(1, w, 0, 3)", cut(stats.laplace(1), 0, 3)),
        ("cauchy(1, w, 0, 30)", cut(stats.cauchy(1), 0, 30)),
        ("w * quantile(uniform(0, 1))", lambda x: np.interp(x, [1, 2, 5], [0, 0.5, 1])),
        ("w * gamma(3, 1/3)", stats.gamma(3, scale=1 / 3).cdf),
        ("w * exponential(1)^(1/2)", stats.weibull_min(2).cdf),
        ("exponential(2 * w) + exponential(2 * w)", stats.gamma(2, scale=0.5).cdf),  # each its own value of one stock
        ("w * normal(0, 1, 1.5, 2)", cut(stats.norm(), 1.5, 2)),  # of a stock that soon closes
        ("abs(normal(0, w)) / sqrt(chisquare(5) / 5)", cut(stats.t(5), 0, np.inf)),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_delays_that_are_drawn_ahead_follow_their_law_and_not_each_other(delay, cdf):
    table = "table quantile = [0: 1, 0.5: 2, 1: 5], linear\n" if "quantile" in delay else ""
    compiled = kernel(f"{table}species A = 1\nparam w = 1\nA -> B ; 1e3 after {delay}\nB -> A ; 1e3", method="sparse")
    assert compiled._engine.compiled.program.driver.effects.stock.table[0] >= 0

    def delays(w):
        path = compiled.path(50_000, seed=1, params={"w": w})
        return np.diff(path.time)[path.reaction[:-1] == 0]

    check(delays, lambda sample: stats.kstest(sample, cdf).pvalue, wrong=1.15)
    spread = abs(cdf(delays(1)) - 0.5)
    for lag in (1, 8):  # a pair of normal variates lies a row apart
        assert stats.pearsonr(spread[lag:], spread[:-lag]).pvalue > ALPHA / 2


def between(law, least, most, added=0):
    values = np.arange(least, most + 1)
    return stats.rv_discrete(values=(values + added, law.pmf(values) / law.pmf(values).sum()))


@pytest.mark.parametrize(
    ("number", "law"),
    [
        ("geometric(0.2 * w)", stats.geom(0.2, loc=-1)),
        ("geometric(0.02 * w) + 1", stats.geom(0.02)),
        ("geometric(0.2 * w, 2.5, 9)", between(stats.geom(0.2, loc=-1), 3, 9)),
        ("geometric(0.2 * w, 12, 1/0)", stats.geom(0.2, loc=11)),  # a batch soon keeps none
        ("poisson(0.5 * w)", stats.poisson(0.5)),
        ("poisson(12 * w)", stats.poisson(12)),
        ("poisson(500 * w)", stats.poisson(500)),
        ("poisson(501 * w)", stats.poisson(501)),  # one by one
        ("poisson(5 * w, 3, 7) + 2", between(stats.poisson(5), 3, 7, added=2)),
        ("binomial(3, 0.5 * w)", stats.binom(3, 0.5)),
        ("binomial(40, 0.8 * w)", stats.binom(40, 0.8)),
        ("binomial(1000, 0.5 * w)", stats.binom(1000, 0.5)),
        ("binomial(1e9, 4e-9 * w)", stats.binom(10**9, 4e-9)),
        ("binomial(2000, 0.3 * w)", stats.binom(2000, 0.3)),  # one by one
        ("bernoulli(0.3 * w)", stats.bernoulli(0.3)),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bursts_that_are_drawn_ahead_follow_their_law(number, law):
    compiled = kernel(f"param w = 1\n0 -> ({number}) P ; 1", method="sparse")
    assert compiled._engine.compiled.program.driver.effects.stocks.count == 1
    check(lambda w: np.diff(compiled.path(50_000, seed=1, params={"w": w})["P"]), follows(law), wrong=1.1)


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ("poisson(0)", 0),
        ("binomial(0, 0.5)", 0),
        ("binomial(7, 0)", 0),
        ("binomial(7, 1)", 7),
        ("bernoulli(1)", 1),
        ("geometric(1)", 0),
        ("rayleigh(0)", 0),
        ("laplace(3, 0)", 3),
        ("cauchy(3, 0)", 3),
        ("poisson(2, 4, 4)", 4),
    ],
)
def test_a_burst_with_no_spread_has_its_one_value(number, value):
    result = kernel(f"0 -> ({number}) P ; 500", method="sparse").simulate(1, 3, 2, seed=1)
    np.testing.assert_array_equal(result["P"][:, 1], value * result.firings)


@pytest.mark.parametrize("function", [name for name in FUNCTION_NAMES if OPERATIONS[name].arity == 1])
def test_a_formula_has_the_same_value_in_a_batch_as_alone(function):
    x = 1.7 if function in ("acosh", "asec", "acsc", "acoth") else 0.7

    def times(argument):
        compiled = kernel(f"param x = {x}\n0 -> B ; 99 after 1 + abs({function}({argument}))", method="sparse")
        return compiled.path(9, seed=1).time, compiled._engine.compiled.program.driver.effects.stocks.count

    (in_batches, stocks), (alone, none) = times("normal(x, 0)"), times("x")
    assert (stocks, none) == (2, 0)
    np.testing.assert_array_equal(in_batches, alone)


@exact_methods
@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("0 -> X ; 1e3 after sqrt(normal(2 * w, 1))", Status.BAD_FIRING_DELAY),
        ("0 -> (floor(sqrt(normal(2 * w, 1)))) X ; 1e3", Status.BAD_PRODUCT),
        ("0 -> X ; 1e3 after rayleigh(normal(2 * w, 1))", Status.BAD_FIRING_DRAW),
    ],
)
def test_a_formula_that_is_seldom_bad_fails_at_its_first_bad_value(method, line, status):
    compiled = kernel(f"param w = 1\n{line}", method=method)

    def firings(w):
        result = compiled.simulate(10, 20_000, 2, seed=1, params={"w": w}, on_failure="keep")
        assert (result.status == status).all()
        return result.firings

    check(firings, follows(stats.geom(stats.norm.cdf(-2), loc=-1)), wrong=1.02)


def test_formulas_that_are_alike_share_a_stock_and_one_that_an_event_changes_has_none():
    lines = "param d = 1\nspecies X[1..9]\n0 -> X[i] ; 1 after d * gamma(2, 1) for i in 1..9"
    assert kernel(lines)._engine.compiled.program.driver.effects.stocks.count == 2
    assert kernel(f"{lines}\nevery 1: d = 2")._engine.compiled.program.driver.effects.stocks.count == 0


@pytest.mark.parametrize(
    ("line", "may_have_days"),
    [
        ("X -> Y ; 1 after d", False),
        ("X -> Y ; 1 after 2 * d", True),
        ("X -> Y ; 1 after uniform(0, d)", True),
        ("every 1: d = d / 2", True),
    ],
)
def test_only_a_queue_whose_entries_all_come_in_order_goes_without_days(line, may_have_days):
    effects = kernel(f"param d = 1\n0 -> X ; 1 after d\n{line}")._engine.compiled.program.driver.effects
    assert effects.waiting.calendar.may_have_days == may_have_days


@exact_methods
def test_a_drawn_delay_follows_a_parameter_that_an_event_sets(method):
    text = "param d = 5\nwhen t >= 1: d = 1e-6\nr: 0 -> X ; 9 after uniform(d, 2 * d)\nobserve r"
    result = kernel(text, method=method).simulate(times=[1, 2], trajectories=20, seed=1)
    assert (result["X"][:, 1] == np.diff(result["r"])[:, 0]).all() and result["X"].any()


@exact_methods
def test_each_trajectory_draws_its_delays_with_its_own_arguments(method):
    compiled = kernel("param d = 1\nr: 0 -> X ; 9 after uniform(d, 2 * d)\nobserve r", method=method)
    result = compiled.simulate(1, 80, 2, seed=1, params={"d": [5, 1e-9, 1e-9, 5, 5] * 16})
    np.testing.assert_array_equal(result["X"][:, 1], result["r"][:, 1] * ([0, 1, 1, 0, 0] * 16))


@exact_methods
@pytest.mark.parametrize(
    "delay", ["normal(0.5, 0, 0, w)", "gamma(2, 1, 0, w)", "exponential(1, 0, w)", "2 * rayleigh(1, 0, w)"]
)
def test_a_delay_whose_bounds_leave_it_no_probability_fails_its_own_trajectory(method, delay):
    compiled = kernel(f"param w = 1\n0 -> X ; 50 after {delay}", method=method)
    result = compiled.simulate(1, 3, 2, seed=1, params={"w": [1, 0, 1]}, on_failure="keep")
    assert result.status.tolist() == [Status.OK, Status.BAD_FIRING_DRAW, Status.OK]


@exact_methods
@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-bf16-sr"])
@pytest.mark.parametrize("loss", ["2", "2 + sin(t)"])
def test_it_changes_nothing_whether_the_driver_takes_the_effects(method, precision, loss):
    """It takes all of them in a path, and those beside a sample."""
    text = f"0 -> X ; 30 after gamma(2, 1)\nX -> (poisson(2)) Y ; 1 after 0.3\nY -> 0 ; {loss}\nevery 3: Y = 0"
    compiled = kernel(text, precision, method)
    sparse, dense = (compiled.simulate(10, 40, points, seed=1) for points in (2, 2001))
    np.testing.assert_array_equal(sparse.counts[:, -1], dense.counts[:, -1])
    np.testing.assert_array_equal(sparse.firings, dense.firings)
    path = compiled.path(10, seed=1, trajectory=33)
    assert [path["X"][-1], path["Y"][-1]] == sparse.counts[33, -1].tolist()


def test_reactions_that_share_a_stock_draw_their_own_delays():
    compiled = kernel(
        "species A = 1, C = 1\nparam w = 1\nA -> B ; 1e9 after exponential(w)\nC -> D ; 1e9 after exponential(w)"
    )
    assert compiled._engine.compiled.program.driver.effects.stocks.count == 1

    def arrived(w):
        return compiled.simulate(1, 20_000, 2, seed=1, params={"w": w}).counts[:, -1].sum(1)

    check(arrived, follows(stats.binom(2, stats.expon.cdf(1))), wrong=1.1)


@each_method
def test_an_exponential_delay_is_one_more_reaction(method):
    common = "species X = 3\nparam w = 1\n2X -> 0 ; 0.1\nwhen X >= 8: X = 1\n"
    law = rxnc.exact(parse(common + "0 => H ; 9 / (1 + X)\nH -> X ; 2"), 4).distribution("X")
    compiled = kernel(common + "0 => X ; 9 * w / (1 + X) after exponential(2)", method=method)
    check(ends(compiled, "X", 4), follows(law))


@exact_methods
@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-fp16-sr"])
@pytest.mark.parametrize("loss", ["X -> 0 ; 2", "X -> 0 ; 2 + 2 * sin(3 * t)"])
def test_arrivals_between_trials_leave_the_rates_right(method, precision, loss):
    """Each molecule is on its own, so the count is Poisson. Some arrivals move a bound, and most do not."""
    compiled = kernel(f"param w = 1\n0 -> X ; 100 * w after uniform(0, 2)\n{loss}", precision, method)

    def still_there(arrived):
        swing = 2 / 3 * (np.cos(3 * arrived) - np.cos(9)) if "sin" in loss else 0
        return 100 * min(arrived / 2, 1) * np.exp(-2 * (3 - arrived) - swing)

    check(ends(compiled, "X", 3, 4000), follows(stats.poisson(integrate.quad(still_there, 0, 3, points=[2])[0])), 1.03)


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
