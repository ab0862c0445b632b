import math

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.runtime import threads
from rxnc.status import Status
from tests.support import SOUND_MODES, check, ends, follows, has_mean, kernel, parse, same


@pytest.mark.parametrize("mean", [24, 60, 1000, 1e6])
def test_leaps_draw_from_the_poisson_law(mean):
    """With one constant rate a leap is exact, so this tests the sampler."""
    compiled = kernel(f"param w = 1\n0 -> A ; {mean} * w\n0 -> B ; 0.3\nlet n = A + B\nobserve n", method="tau")
    for name, expected in (("A", mean), ("B", 0.3)):
        sample = ends(compiled, name, 1, 200_000)
        check(
            sample if name == "A" else lambda w, sample=sample: sample(1) * w,
            follows(stats.poisson(expected)),
            1 + 0.1 / mean**0.5,
        )


@pytest.mark.parametrize("precision", ["fp64", "mixed-fp16-sr"])
def test_an_epidemic_in_ten_million_is_within_one_percent(precision):
    network, options = rxnc.load("sir"), {"params": {"N": 1e7, "infected": 10_000}, "times": [20, 40, 80], "seed": 1}
    exact = rxnc.compile(network).simulate(trajectories=32, **options)
    leaped = rxnc.compile(network, precision, "tau").simulate(trajectories=500, **options)
    assert exact.exact
    assert not leaped.exact
    assert "approximate" in str(leaped)
    np.testing.assert_allclose(leaped.counts.mean(0), exact.counts.mean(0), rtol=0.01)


def test_the_variance_at_equilibrium_is_not_inflated():
    x = kernel("species X = 1000000\n0 <-> X ; 1e6, 1", method="tau").simulate(10, 20_000, 2, seed=1)["X"][:, -1]
    assert x.var() == pytest.approx(1e6, rel=0.06)


def test_no_count_goes_negative_and_threads_change_nothing():
    compiled = kernel("species A = 100000, B = 70000\nA + B -> 0 ; 1\n3A -> C ; 1e-9\nB -> 0 ; 5", method="tau")
    result = compiled.simulate(times=np.geomspace(1e-6, 10, 30), trajectories=200, seed=1, epsilon=0.3, threads=1)
    assert result.counts.min() == 0
    same(result, compiled.simulate(times=result.time, trajectories=200, seed=1, epsilon=0.3, threads=3))


def test_leaps_stop_at_events():
    result = kernel(
        "species A = 1000000\nA -> 0 ; 1\nstop when A <= 500000\nwhen t >= 0.3: B = 1\nspecies B", method="tau"
    ).simulate(times=[0.2999, 0.3, 5], trajectories=50, seed=1)
    assert (result["B"] == [0, 1, 1]).all()
    assert (result["A"][:, -1] == 500_000).all()


def leaping(*lines, precision=None):
    return kernel("\n".join(["param w = 1", *lines]), precision, "tau")


MANY_BIRTHS = "species X[0..42]", "0 -> X[i] ; 1e3 * w * (1 + i) for i in 0..42"


def test_reactions_that_draw_in_rows_each_have_their_own_poisson_law():
    compiled = leaping(*MANY_BIRTHS)
    assert compiled._engine.program.driver.stepper.draws_in_rows
    means = 1e3 * np.arange(1, 44)

    def counts(w):
        return compiled.simulate(1, 20_000, 3, seed=1, params={"w": w}).counts[:, -1]

    for i in (0, 7, 8, 42):
        check(lambda w, i=i: counts(w)[:, i], follows(stats.poisson(means[i])), 1.005)
    check(lambda w: counts(w).sum(1), follows(stats.poisson(means.sum())), 1.0002)  # so they are independent


def test_rows_and_exact_steps_share_their_streams_in_one_order(monkeypatch):
    compiled = leaping(*MANY_BIRTHS, "X[i] -> 0 ; 1 for i in 0..42", "every 0.3: X[0] = 0")
    together = compiled.simulate(1, 6, 3, seed=1, threads=1)
    monkeypatch.setattr(threads, "_FIRST_SLICE", 5)
    same(together, compiled.simulate(1, 6, 3, seed=1, threads=2))


def test_the_error_falls_with_the_square_of_epsilon():
    compiled = leaping("species X = 1e10", "X -> 2X ; 1")
    means = [compiled.simulate(5, 200, 2, seed=1, epsilon=e)["X"][:, -1].mean() for e in (0.12, 0.06, 0.03, 0.015)]
    errors = abs(np.array(means) / (1e10 * math.exp(5)) - 1)
    assert errors[2] < 0.001
    assert (errors[:-1] > 3 * errors[1:]).all()


def test_leaving_the_box_leaves_no_bias():
    """These rates are constant, but they read counts, so boxes are tight and one leap in some tens is cut short."""
    compiled = leaping(
        "species A = 100", "0 -> A ; 3000 * w", "0 -> 2B ; 500", "species B = 100", "A + B -> A + B ; 1e-12"
    )
    check(ends(compiled, "A", 1, 40_000), follows(stats.poisson(3000, loc=100)), 1.001)


@pytest.mark.parametrize("precision", SOUND_MODES[:4])
def test_a_stop_on_a_count_comes_at_its_first_passage_time(precision):
    compiled = leaping("0 -> A ; 1000 * w", "0 -> B ; 1e5", "stop when A >= 3000", precision=precision)
    assert (compiled.simulate(10, 200, 2, seed=1)["A"][:, -1] == 3000).all()
    check(
        lambda w: compiled.simulate(10, 4000, 2, seed=1, params={"w": w}).stopped_at,
        lambda times: stats.kstest(times, stats.gamma(3000, scale=1e-3).cdf).pvalue,
        1.003,
    )


def test_a_count_that_touches_a_threshold_and_turns_back_is_seen():
    text = "species A = 500\nparam w = 1\n0 -> A ; 500 * w\nA -> 0 ; 1\nstop when A >= 540"
    solution = rxnc.exact(parse(text), 1).distribution("A")
    check(ends(kernel(text, method="tau"), "A", 1, epsilon=0.1), follows(solution), 1.01)


def test_a_law_that_steps_up_and_back_within_a_leap_is_seen():
    compiled = leaping("0 -> X ; 1e6", "0 => Y ; if(X > 500000 and X < 500010, 1e6 * w, 0)")
    check(ends(compiled, "Y", 1, 10_000), follows(stats.nbinom(9, 0.5)))


def test_an_absent_gene_switches_a_custom_law_on():
    compiled = leaping("species G = 0", "0 -> G ; 1", "0 => P ; if(G > 0, 1e6 * w, 0)", "0 -> B ; 1e6")
    check(ends(compiled, "P", 2, 5000), has_mean(1e6 * (1 + math.exp(-2))))


def test_a_rare_reaction_follows_a_count_that_leaps():
    compiled = leaping("species X = 1e5, G = 1", "X -> 2X ; 1", "G + X -> X ; 1e-6 * w")
    check(ends(compiled, "G", 2), has_mean(math.exp(-0.1 * math.expm1(2))))


def test_a_scarce_pair_of_enzymes_does_not_stop_the_leaps():
    compiled = leaping("species E = 3, S = 1e12", "2E + S -> 2E + P ; 0.1")
    assert compiled.simulate(1, 10, 2, seed=1)["S"][:, -1] == pytest.approx(1e12 * math.exp(-0.3), rel=1e-3)


def test_large_bursts_keep_their_mean_and_variance():
    sample = leaping("0 -> 1000 P ; 50", "P -> 0 ; 1").simulate(8, 6000, 2, seed=1)["P"][:, -1]
    assert sample.mean() == pytest.approx(50_000, rel=0.01)
    assert sample.var() == pytest.approx(50_000 * 1001 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("1 + 0.05 * sin(t)", 10 + 0.05 * (1 - math.cos(10))),
        ("if(t > 4.9, 1.05, 1)", 10.255),
        ("max(0, 3 - t)", 4.5),
        ("if(t > 5 and t < 5.001, 1000, 0)", 1),
    ],
)
def test_a_busy_rate_follows_the_time(rate, mean):
    sample = leaping(f"0 -> A ; 1e9 * ({rate})").simulate(10, 4, 2, seed=1)["A"][:, -1]
    assert sample == pytest.approx(1e9 * mean, rel=1e-3)


@pytest.mark.parametrize("precision", ["mixed-bf16-sr", "uniform-bf16-sr"])
@pytest.mark.parametrize("reaction", ["G -> G + A ; 257e4 * w", "0 => A ; 257e4 * w * G^3"])
def test_stochastic_rounding_does_not_bias_a_leap(precision, reaction):
    compiled = leaping("species G = 1", reaction, "0 -> B ; 1", "B -> 0 ; 1", precision=precision)
    check(ends(compiled, "A", 2), has_mean(514e4), 1.002)


@pytest.mark.parametrize("precision", SOUND_MODES[2:])
@pytest.mark.parametrize(
    ("lines", "law"),
    [
        (("0 -> A ; 1.003e9 * w",), stats.norm(2.006e9, 2.006e9**0.5)),
        (("species A = 1e7", "A -> 0 ; 0.503 * w"), stats.binom(10**7, math.exp(-1.006))),
    ],
)
def test_stochastic_rounding_adds_no_variance_to_a_leap(precision, lines, law):
    sample = ends(leaping(*lines, precision=precision), "A", 2, 1000, epsilon=0.005)
    check(sample, lambda counts: stats.kstest(counts, law.cdf).pvalue, 1.0005)


def test_a_clock_that_stands_still_under_leaps_warns():
    compiled = leaping("0 -> M ; 10", "M -> 0 ; 10", "0 -> B ; 1e7", precision="uniform-bf16-rtn")
    with pytest.warns(rxnc.RxncWarning, match="stood still"):
        compiled.simulate(50, 10, 2, seed=1)


@pytest.mark.parametrize(
    ("lines", "status", "count"),
    [
        (("0 -> A ; 1e6", "0 => B ; 500000.5 - A"), Status.NEGATIVE_PROPENSITY, 500_001),
        (("0 -> A ; 1e6", "0 => B ; 1 + 1e-9 * sqrt(500000 - A)"), Status.NAN_PROPENSITY, 500_001),
        (("0 -> A ; 1e6", "0 => B ; if(A == 500000, -1, 1)"), Status.NEGATIVE_PROPENSITY, 500_000),
        (("0 -> A ; 1e6", "0 => B ; 1 + 1 / abs(A - 500000)"), Status.INFINITE_PROPENSITY, 500_000),
    ],
)
def test_a_bad_law_fails_at_the_count_where_it_turns_bad(lines, status, count):
    result = leaping(*lines).simulate(1, 50, 2, seed=1, on_failure="keep")
    assert (result.status == status).all()
    assert result.ended_at == pytest.approx(count / 1e6, abs=0.004)


@pytest.mark.parametrize("epsilon", [0.03, 0.5])
@pytest.mark.parametrize(
    ("lines", "end"),
    [
        (("0 => A ; 1e6 - A",), 1e6),
        (("0 => A ; sqrt(1e6 - A) * 1e3",), 1e6),
        (("species A = 1000003", "7A => 0 ; 1e6"), 4),
        (("species A = 1000001", "2A -> 0 ; 1"), 1),
    ],
)
def test_a_state_that_cannot_be_reached_fails_nothing(lines, end, epsilon):
    assert (leaping(*lines).simulate(100, 50, 2, seed=1, epsilon=epsilon)["A"][:, -1] == end).all()


def test_max_firings_ends_a_leap_at_that_firing():
    compiled = leaping("0 -> A ; 1e6 * w")

    def ended(w):
        result = compiled.simulate(1, 4000, 2, seed=1, params={"w": w}, max_firings=123_456, on_failure="keep")
        assert (result.status == Status.MAX_FIRINGS).all()
        assert (result.firings == 123_456).all()
        return result.ended_at

    check(ended, lambda times: stats.kstest(times, stats.gamma(123_457, scale=1e-6).cdf).pvalue, 1.001)


def test_a_count_that_leaps_past_its_integer_fails():
    result = leaping("species X = 1000", "X -> 2X ; 1").simulate(100, 20, 2, seed=1, on_failure="keep")
    assert (result.status == Status.COUNT_OVERFLOW).all()


def test_leaps_go_on_when_the_firings_outnumber_a_float():
    result = leaping("species X = 1e14", "0 <-> X ; 1e14, 1").simulate(500, 4, 2, seed=1)
    assert result.firings == pytest.approx(1e17, rel=1e-6)


@pytest.mark.parametrize("precision", ["fp64", "uniform-fp16-sr"])
def test_a_trajectory_depends_on_neither_threads_nor_slices(precision, monkeypatch):
    compiled = leaping(
        "species G = 1",
        "G <-> H ; 3, 3",
        "0 => P ; 3000 * G * (2 + sin(t))",
        "P -> 0 ; 1",
        "when P > 4000 after 0.1: P = 10",
        precision=precision,
    )
    whole = compiled.simulate(4, 30, 5, seed=1, threads=1)
    same(whole, compiled.simulate(4, 30, 5, seed=1, threads=3))
    monkeypatch.setattr(threads, "_FIRST_SLICE", 7)
    monkeypatch.setattr(threads, "_LONGEST_SLICE", 7)
    same(whole, compiled.simulate(4, 30, 5, seed=1, threads=1))


def test_advance_leaps_from_any_time():
    compiled = leaping("species A = 1e12", "A -> 0 ; t")
    states, params = compiled.arrays(3)
    assert compiled.advance(states, params, 1.0, 2.0, 1) == 0
    assert states[:, 0] == pytest.approx(1e12 * math.exp(-1.5), rel=1e-3)
