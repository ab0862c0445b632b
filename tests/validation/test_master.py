import math

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.validation.stops import RESOLUTION
from tests.support import check, kernel, parse


@pytest.mark.parametrize(
    ("name", "species", "mean", "variance"),
    [
        ("birth_death", "X", 20, 20),
        ("schlogl", "X", 316.14, 56_613),
        ("telegraph", "M", 10, 100.909),
        ("telegraph_stress", "M", 0.45455, 2.3159),
        ("dimer", "A", 61.927, 34.183),
    ],
)
def test_the_published_exact_values(name, species, mean, variance):
    network = rxnc.load(name)
    solution = rxnc.exact(network, network.run.t_end)
    assert (solution.mean(species), solution.variance(species)) == pytest.approx((mean, variance), rel=2e-5)


def test_the_error_bounds_what_the_truncation_left_out():
    solution = rxnc.exact(parse("0 -> A ; 6"), 1)
    values, p = solution.distribution("A")
    assert 0 < solution.error < 1e-9
    assert abs(p - stats.poisson(6).pmf(values)).sum() + stats.poisson(6).sf(values[-1]) == pytest.approx(
        solution.error, abs=1e-13
    )


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ("0 -> A ; 2 * t", [0, 4, 16]),
        ("param k = 0\n0 -> A ; k\nwhen t >= 2: k = 5", [0, 0, 10]),
        ("0 -> A ; 1\nwhen t > 2: A = 0", [0, 2, 2]),
        ("0 -> A ; 1\nevery 2: A = 1", [0, 1, 1]),
        ("0 -> A ; 1\nstop when A == 1", [0, 1 - math.exp(-2), 1 - math.exp(-4)]),
        ("0 -> A ; if(t > 1 and t < 1.001, 1000, 0)", [0, 1, 1]),
    ],
)
def test_events_and_rates_in_time(text, means):
    np.testing.assert_allclose(rxnc.exact(parse(text), [0, 2, 4]).mean("A"), means, atol=1e-5)


def test_what_is_out_of_reach_says_so():
    with pytest.raises(rxnc.InputError, match="over 5,000 states"):
        rxnc.exact(rxnc.load("repressilator"), 10, max_states=5000)
    with pytest.raises(rxnc.InputError, match="negative"):
        rxnc.exact(parse("0 -> A ; 2.5 - A"), 10)


def distance(solution, name, law):
    """The sum of the errors of all the probabilities."""
    values, p = solution.distribution(name)
    return abs(p - law.pmf(values)).sum() + law.cdf(values[0] - 1) + law.sf(values[-1])


@pytest.mark.parametrize("fast", [1e3, 1e7, 1e12])
def test_the_error_bounds_a_stiff_solution_and_stays_small(fast):
    solution = rxnc.exact(parse(f"species A = 1\nA <-> B ; {fast}, {fast}\n0 -> X ; 0.1"), [1, 100])
    assert abs(1 - solution.distribution("X")[1].sum()) <= solution.error
    assert distance(solution, "X", stats.poisson(10)) <= solution.error < 1e-8


def test_the_stiff_solver_does_not_damp_an_oscillation():
    solution = rxnc.exact(parse("species A = 1\nA <-> B ; 1e9, 1e9\n0 -> X ; 1\nwhen X >= 60: X = 0"), 1000)
    counts = np.arange(2000)
    right = np.bincount(counts % 60, stats.poisson(1000).pmf(counts))
    assert np.ptp(right) > 1e-4
    assert abs(solution.distribution("X")[1] - right).sum() <= solution.error < 1e-7


def test_a_large_count_that_moves_little_needs_few_states():
    solution = rxnc.exact(parse("species A = 1e9\nA -> B ; 1e-8"), 1, max_states=500)
    assert distance(solution, "B", stats.binom(10**9, -math.expm1(-1e-8))) <= solution.error < 1e-9


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("1 + 1e5 * exp(-((t - 3.3) / 1e-5)^2)", 10 + math.sqrt(math.pi)),
        ("1e6 * max(0, 1 - abs(t - 3.3) / 1e-6)", 1),
        ("max(t, 1e5 * (1 - abs(t - 1e-3) / 1e-5)) - t", 1 - 2e-8),
        ("1e4 / (1 + ((t - 7) * 1e4)^2)", math.atan(3e4) + math.atan(7e4)),
        ("1e3 * hill(t, 2, 1e5) * hill(2.002, t, 1e5)", 2),
        ("if(cos(t - 4) > 0.999999, 1000, 0)", 2000 * math.acos(0.999999)),
        ("floor(t) / 9", 5),
        ("if(t - floor(t) < 0.001, 500, 0)", 5),
        ("t - floor(t)", 5),
        ("max(0, min(5, 1 / (-(t - 1))))", 1 + math.log(5)),
        ("if(t > 9, min(1, 2 * sqrt(t - 9)), 0)", 11 / 12),
        ("1 + sin(t)", 11 - math.cos(10)),
    ],
)
def test_no_pulse_or_step_in_a_rate_is_missed(rate, integral):
    solution = rxnc.exact(parse(f"let r = {rate}\n0 -> A ; r"), 10)
    assert solution.mean("A") == pytest.approx(integral, rel=1e-5)
    assert solution.error < 1e-7


def test_a_pulse_whose_time_a_count_sets_is_not_missed():
    solution = rxnc.exact(parse("0 => A ; 1e4 * exp(-((t - 1 - A) / 1e-4)^2)"), 2.5)
    missed = math.exp(-math.sqrt(math.pi))
    np.testing.assert_allclose(solution.distribution("A")[1][:3], [missed, (1 - missed) * missed, (1 - missed) ** 2])


@pytest.mark.parametrize("beside", ["", "species A = 1\nA <-> B ; 1e7, 1e7"])
def test_the_error_bounds_a_rate_that_moves(beside):
    solution = rxnc.exact(parse(f"0 -> X ; 1 + sin(t)\n{beside}"), 2)
    assert distance(solution, "X", stats.poisson(3 - math.cos(2))) <= solution.error < 1e-5


def test_an_observable_holds_the_time_of_the_stop():
    times = np.array([0, 1, 5])
    solution = rxnc.exact(parse("0 -> A ; 1\nstop when A >= 1\nlet age = t\nobserve age"), times)
    np.testing.assert_allclose(solution.mean("age"), 1 - np.exp(-times), atol=1e-7)
    np.testing.assert_allclose(solution.variance("age"), 1 - 2 * times * np.exp(-times) - np.exp(-2 * times), atol=1e-7)
    values, p = solution.distribution("age")
    assert (values[-1], p[-1]) == pytest.approx((5, math.exp(-5)))
    assert abs(p.cumsum() - stats.expon.cdf(values))[:-1].max() < RESOLUTION
    assert abs(1 - p.sum()) <= solution.error < 1e-9


@pytest.mark.parametrize(
    ("text", "end", "law"),
    [
        ("0 -> A ; 100\nstop when A >= 300", 1e5, stats.gamma(300, scale=0.01)),
        ("0 -> A ; 1e6\nstop when A >= 1", 5, stats.expon(scale=1e-6)),
        ("0 -> A ; 2 * t\nstop when A >= 1", 8, stats.weibull_min(2)),
    ],
)
def test_the_stop_times_are_resolved_whatever_the_sample_times(text, end, law):
    times, p = rxnc.exact(parse(text), end).stop_times()
    assert (times @ p, (times - times @ p) ** 2 @ p) == pytest.approx((law.mean(), law.var()), rel=1e-6, abs=0)
    assert abs(p.cumsum() - law.cdf(times)).max() < RESOLUTION / 4


def test_a_rare_stop_and_a_stop_at_an_instant_keep_their_shares():
    network = parse("0 -> A ; 1e-7\nstop when A >= 1\nstop when t > 2\nlet late = t > 1.5\nobserve late")
    solution = rxnc.exact(network, [2, 3])
    times, p = solution.stop_times(0)
    assert (p.sum(), times @ p / p.sum()) == pytest.approx((2e-7, 1), rel=1e-6)
    times, p = solution.stop_times()
    assert (times[-1], p[-1]) == (math.nextafter(2, 3), pytest.approx(1 - 2e-7, abs=1e-12))
    assert solution.distribution("late")[1][0] == pytest.approx(1.5e-7, rel=1e-6)


def test_an_observable_of_the_counts_and_the_time_is_held_as_simulated():
    text = "param w = 1\n0 -> A ; 3 * w\n0 -> B ; 2\nA -> 0 ; 1\nstop when A >= 3\nlet pace = B / t\nobserve pace"
    values, p = rxnc.exact(parse(text), 2).distribution("pace")
    cuts = [0.3, 0.9, 1.4, 1.9, 2.6, 3.3, 4.7]
    expected, compiled = np.bincount(np.searchsorted(cuts, values), p / p.sum()), kernel(text)
    check(
        lambda w: compiled.simulate(2, 100_000, 2, seed=1, params={"w": w})["pace"][:, -1],
        lambda pace: stats.chisquare(np.bincount(np.searchsorted(cuts, pace)), expected * len(pace)).pvalue,
    )


@pytest.mark.parametrize(
    ("text", "times", "counts"),
    [
        ("every 0.1: N = N + 1", np.linspace(0, 1, 11), range(11)),
        ("every 0.1, priority = 2: N = N + 1\nevery 0.3, priority = 1: N = 10 * N", [0.2, 0.3, 0.4], [2, 20, 21]),
        ("every 0.1, priority = 1: N = N + 1\nevery 0.3, priority = 2: N = 10 * N", [0.2, 0.3, 0.4], [2, 3, 4]),
        ("when t >= 0.1: N = 1", np.arange(7) * 0.6 / 6, [0, 1, 1, 1, 1, 1, 1]),
        ("when t >= 3 * 0.1: N = 1\nwhen t > 0.3: N = 2 * N", [0.3, 0.4], [1, 2]),
        ("let late = 0.1 + 0.2\nwhen 2 * t >= 2 * late: N = 1", [0.2, 0.3], [0, 1]),
        ("when sin(t) > 0.5: N = N + 1", [0.5, 0.6, 7], [0, 1, 2]),
    ],
)
def test_times_that_are_equal_as_decimals_are_one_instant(text, times, counts):
    text = f"species N\n0 -> A ; 1\n{text}"
    np.testing.assert_allclose(rxnc.exact(parse(text), times).mean("N"), list(counts))
    assert kernel(text).simulate(times=times, trajectories=1, seed=1)["N"][0].tolist() == list(counts)


def test_a_state_with_a_bad_propensity_is_lost_however_soon_it_is_left():
    network = parse("species A = 1\nparam k = 1e-10\nA -> B ; k\nB -> C ; 1e6\nB => 0 ; -1\nB -> C ; 1e6")
    solution = rxnc.exact(network, 1)
    assert solution.error == pytest.approx(1e-10, rel=1e-3)
    assert solution.mean("C") == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 -> A ; 1 - t", "negative"),
        ("0 -> A ; if(abs(t - 2) < 1e-4, -1, 1)", "negative"),
        ("0 -> A ; sin(1e7 * t)^2", "too often"),
        ("0 -> A ; floor(1e7 * t)", "too often"),
        ("0 -> A ; 1\nevery 1e-9: A = 0", "over 20,000 times"),
        ("0 -> A ; 1\nwhen A >= 1, priority = 1: A = 0\nwhen A > 0, priority = 1: A = 0", "equal priority"),
        ("0 -> A ; 1\nwhen A == 1: A = 2\nwhen A == 2: A = 1", "for ever"),
        ("0 -> A ; 1\nwhen t > A: A = 0", "compare t with constants"),
    ],
)
def test_what_it_cannot_get_right_is_refused(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        rxnc.exact(parse(text), 5)


def test_endless_work_is_refused(monkeypatch):
    monkeypatch.setattr("rxnc.validation.reach._LEAST_WORK", 1e8)
    with pytest.raises(rxnc.InputError, match="too long"):
        rxnc.exact(parse("species A = 1\nA <-> B ; 1e30, 1e30\nA -> 0 ; 1"), 1e9, max_states=100)
