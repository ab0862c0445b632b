"""Continuous variables beside the jumps. The facts that hold of a solution alone are tested under `ode` as well."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import METHODS, STOCHASTIC
from rxnc.ir import MODES
from rxnc.status import Status
from tests.support import EXACT_METHODS, check, ends, follows, has_mean, kernel, parse, same

every_method = pytest.mark.parametrize("method", METHODS)
stochastic_methods = pytest.mark.parametrize("method", STOCHASTIC)
pytestmark = pytest.mark.filterwarnings("error::rxnc.RxncWarning")


def lines(text):
    return text.replace(" / ", "\n")


def stiff_follower(t):
    return (1e12 * np.sin(t) - 1e6 * (np.cos(t) - np.exp(-1e6 * t))) / (1e12 + 1)


SOLVED = {
    "growth": ("param y = 1 / y' = 0.7 * y", 10, lambda t: np.exp(0.7 * t)),
    "tiny amounts": ("param y = 1e-18 / y' = -y", 5, lambda t: 1e-18 * np.exp(-t)),
    "a tiny rise from 0": ("param x = 1, y = 0 / x' = 0 / y' = 1e-16 * x - y", 5, lambda t: -1e-16 * np.expm1(-t)),
    "an oscillator": ("param y = 1, v = 0 / y' = v / v' = -y", 12, np.cos),
    "stiff": ("param y = 0 / y' = -1e6 * (y - sin(t))", 10, stiff_follower),
    "a step in time": ("param y = 0 / y' = if(t > 3, 2, 0)", 5, lambda t: 2 * np.maximum(t - 3, 0)),
    "a brief square pulse": ("param y = 0 / y' = 1e6 * (t > 4.05 and t < 4.050001)", 10, lambda t: 1.0 * (t > 4.05)),
    "a brief smooth pulse": (
        "param y = 0 / y' = exp(-((t - 50.5)/1e-3)^2)",
        100,
        lambda t: 1e-3 * math.sqrt(math.pi) * (t > 50.5),
    ),
    "a daily pulse": ("param y = 0 / y' = 100 * (t - floor(t) < 0.01)", 100, lambda t: t),
    "a switch on itself": (
        "param y = 1 / y' = if(y < 2, y, 1)",
        5,
        lambda t: np.minimum(np.exp(t), 2) + np.maximum(t - np.log(2), 0),
    ),
    "a kink, left from 0": (
        "param x = 0, y = 0 / x' = 1 / y' = max(0, x - 1)",
        5,
        lambda t: np.maximum(t - 1, 0) ** 2 / 2,
    ),
    "a tank that drains": ("param y = 1 / y' = -sqrt(y)", 5, lambda t: np.maximum(1 - t / 2, 0) ** 2),
    "through 0": ("param y = 1 / y' = -1", 3, lambda t: 1 - t),
    "division": ("param y = 1 / y' = 0.3 * y / when y >= 2: y = y/2", 20, lambda t: 2 ** (0.3 * t / np.log(2) % 1)),
    "doses": ("param y = 0 / y' = -y / every 7: y = y + 1", 10, lambda t: np.exp(7 - t) * (t >= 7)),
    "a narrow window": (
        "param x = 0, y = 0 / x' = 1 / when x > 3.33 and x < 3.3301: y = 1 / observe y",
        10,
        lambda t: 1.0 * (t > 3.33),
    ),
}


@every_method
@pytest.mark.parametrize("case", SOLVED)
def test_the_error_is_within_the_tolerance_at_every_sample(method, case):
    text, end, exact = SOLVED[case]
    compiled = kernel(lines(text), method=method)
    for rtol in (None, 1e-9):
        result = compiled.simulate(end, 1, 101, rtol=rtol)
        expected = exact(result.time)
        assert abs(result["y"][0] - expected).max() <= 2 * (rtol or 1e-6) * abs(expected).max()
        assert result.meta["rtol"] == (rtol or 1e-6)


@every_method
def test_a_loose_tolerance_is_used(method):
    found = kernel("param y = 1\ny' = y", method=method).simulate(5, 1, rtol=0.01)["y"][0, -1]
    assert 1e-6 < abs(found / math.exp(5) - 1) < 0.02


@every_method
def test_robertsons_reactions_reach_the_published_state(method):
    text = "param a = 1, b = 0, c = 0 / a' = 1e4*b*c - 0.04*a / b' = 0.04*a - 1e4*b*c - 3e7*b^2 / c' = 3e7*b^2"
    result = kernel(lines(text), method=method).simulate(40, 1)
    assert [result[name][0, -1] for name in "abc"] == pytest.approx(
        [0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-6
    )


@every_method
def test_a_stop_is_located_in_time_and_holds_the_state(method):
    result = kernel("param y = 1\ny' = y\nstop when y >= 3", method=method).simulate(5, 1, 6)
    assert result.stopped_at[0] == pytest.approx(math.log(3), rel=1e-6)
    assert result["y"][0, 2:] == pytest.approx(3, rel=1e-12)


@every_method
@pytest.mark.parametrize(
    ("text", "time", "statuses"),
    [
        ("param y = 1 / y' = y^2", 1, [Status.SOLVER_STALLED, Status.BAD_DERIVATIVE]),
        ("param y = 1 / y' = if(y > 0, -1, 1)", 1, [Status.SOLVER_STALLED]),
        ("param y = 0 / y' = sqrt(1.5 - t)", 1.5, [Status.BAD_DERIVATIVE]),
        ("param y = 0, k = 1 / y' = 1/k / when t >= 0.5: k = 0", 0.5, [Status.BAD_DERIVATIVE]),
    ],
    ids=["explodes", "chatters", "undefined", "after an event"],
)
def test_what_has_no_solution_fails_where_it_ends(method, text, time, statuses):
    with pytest.raises(rxnc.SimulationError, match="derivative of 'y'|cannot go on") as caught:
        kernel(lines(text), method=method).simulate(times=[0.25, 2], trajectories=1)
    result = caught.value.result
    assert result.status[0] in statuses
    assert result.ended_at[0] == pytest.approx(time, rel=1e-5)
    assert np.isnan(result["y"][0]).tolist() == [False, True]


@stochastic_methods
@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-fp16-sr"])
def test_a_rate_follows_its_variable_between_rare_firings(method, precision):
    compiled = kernel("param V = 1, w = 1\nV' = V\n0 -> P ; 0.2 * w * V", precision, method)
    check(ends(compiled, "P", 3), follows(stats.poisson(0.2 * math.expm1(3))))


def test_a_leap_follows_its_variable():
    result = kernel("param V = 1\nV' = V\n0 -> P ; 1e8 * V", method="tau").simulate(3, 4, 2, seed=1)
    assert result["P"][:, -1] == pytest.approx(1e8 * math.expm1(3), rel=1e-3)


@stochastic_methods
def test_a_variable_that_a_gene_drives_has_its_beta_distribution(method):
    compiled = kernel(lines("species G = 1 / param P = 0, w = 1 / G <-> H ; 2 * w, 3 / P' = 10*G - P"), method=method)
    check(ends(compiled, "P", 12, 4000), lambda p: stats.kstest(p / 10, stats.beta(3, 2).cdf).pvalue, wrong=1.2)


@stochastic_methods
def test_a_variable_integrates_a_busy_count_exactly(method):
    compiled = kernel("param area = 0, w = 1\n0 -> A ; 50 * w\narea' = A", method=method)
    check(ends(compiled, "area", 2, 2000), has_mean(100), wrong=1.03)
    if method in EXACT_METHODS:
        area = compiled.simulate(2, 1, 2, seed=3)["area"][0, -1]
        path = compiled.path(2, seed=3)
        assert area == pytest.approx((2 - path.time[1:]).sum(), rel=1e-12)


@stochastic_methods
def test_a_firing_and_its_variable_drive_each_other(method):
    """The cell's hazard is its age, so its life has Rayleigh's distribution, and its age then stands still."""
    compiled = kernel(lines("species C = 1 / param age = 0, w = 1 / age' = C / C -> 0 ; w * age"), method=method)
    check(ends(compiled, "age", 30), lambda age: stats.kstest(age, stats.rayleigh.cdf).pvalue)


@stochastic_methods
def test_a_trigger_on_a_count_and_a_variable_is_located(method):
    text = "species A = 1 / param x = 0, w = 1 / x' = 1 / A -> 0 ; w / stop when x > 1 + A"
    compiled = kernel(lines(text), method=method)
    check(
        lambda w: compiled.simulate(3, 20_000, 2, seed=1, params={"w": w}).stopped_at,
        has_mean(1 + 1 / math.e - math.exp(-2)),
        1.2,
    )


@stochastic_methods
@pytest.mark.parametrize("text", ["param D = 1 / D' = -5*D / let r = D", "param m = 0 / m' = 5 - 5*m / let r = 1 - m"])
def test_a_rate_that_fades_never_turns_negative(method, text):
    compiled = kernel(lines(f"{text} / param w = 1 / 0 -> X ; 100 * w * r"), method=method)
    check(ends(compiled, "X", 1e4, 2000), follows(stats.poisson(20)))


@stochastic_methods
@pytest.mark.parametrize("text", ["param y = 1 / y' = -1 / 0 -> X ; y", "param y = 0 / y' = 1 / 0 -> X ; 1 - y"])
def test_a_rate_that_does_turn_negative_fails(method, text):
    result = kernel(lines(text), method=method).simulate(2, 8, on_failure="keep", seed=1)
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()
    assert result.ended_at == pytest.approx(1, rel=0.01)


CELL = lines(
    "species P = 9 / param V = 1, g = 0.3 / V' = g*V*P/(5 + P) / 0 -> P ; 9*V / when V >= 2: V = V/2, P = floor(P/2)"
)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("precision", MODES)
def test_a_trajectory_depends_on_the_seed_and_its_number_alone(method, precision):
    warnings.simplefilter("ignore", rxnc.RxncWarning)  # a 16-bit clock that rounds to nearest is biased
    compiled = kernel(CELL, precision, method)
    whole = compiled.simulate(8, 70, 9, seed=7, threads=1)
    assert ((whole["V"] >= 1) & (whole["V"] < 2)).all()
    assert len(np.unique(whole["V"][:, -1])) > 60
    same(whole, pickle.loads(pickle.dumps(compiled)).simulate(8, 70, 9, seed=7, threads=4))
    for count in (1, 19):
        part = compiled.simulate(times=[0.37, 3, 5], trajectories=count, seed=7)
        for name in "PV":
            np.testing.assert_array_equal(part[name][:, 1:], whole[name][:count, [3, 5]])


@every_method
def test_sweeps_summaries_and_checkpoints(method, here):
    compiled = kernel(CELL, method=method)
    options = {"t_end": 2, "trajectories": 100, "points": 3, "seed": 1}
    swept = compiled.sweep({"g": [0, 0.3], "V": [1, 1.5]}, **options)
    assert swept["V"][:, -1].reshape(4, -1)[:2].T.tolist()[0] == [1, 1.5]
    for _ in range(2):
        same(swept, compiled.sweep({"g": [0, 0.3], "V": [1, 1.5]}, **options, checkpoint="ck"))
    with pytest.raises(rxnc.InputError, match="differs in rtol"):
        compiled.sweep({"g": [0, 0.3], "V": [1, 1.5]}, **options, checkpoint="ck", rtol=1e-3)
    assert compiled.summarize(**options).mean("V") == pytest.approx(compiled.simulate(**options)["V"].mean(0))


def test_validation_falls_back_on_fp64_and_the_rest_is_refused_by_name():
    network = parse(CELL)
    (report,) = rxnc.validate(network, "fp32", t_end=2, trajectories=20_000, points=2, tolerance=0.1, seed=1).reports
    assert (report.verdict, report.reference) == ("pass", "fp64")
    with pytest.raises(rxnc.InputError, match="no continuous variable, such as 'V'"):
        rxnc.exact(network, 1)
    with pytest.raises(rxnc.InputError, match="continuous variable 'V'"):
        rxnc.compile(network).advance  # noqa: B018
