"""Facts that hold in every method."""

import math
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import METHODS, ON_A_GRID, STOCHASTIC, Feature, Unsupported, choose
from rxnc.ir import MODES
from rxnc.status import Status
from tests.support import (
    ALPHA,
    EXACT_METHODS,
    SOUND_MODES,
    WELL_MIXED,
    check,
    cli,
    ends,
    follows,
    has_mean,
    kernel,
    parse,
    same,
)

every_method = pytest.mark.parametrize("method", STOCHASTIC)
exact_methods = pytest.mark.parametrize("method", EXACT_METHODS)


@every_method
@pytest.mark.parametrize(
    ("text", "end", "firings"),
    [
        ("species A = 3\nA => 0 ; 4", [0], 3),
        ("species A = 5\n2A -> D ; 1", [1, 2], 2),
        ("species A = 1, B = 1, C = 1\nA -> 0 ; 0.1\nB -> 0 ; 0.2\nC -> 0 ; 0.3", [0, 0, 0], 3),
        ("species A = 1\n2A -> B ; 1e12", [1, 0], 0),
        ("species A = 7", [7], 0),
        ("species A = 13\n5A -> B ; 1", [3, 2], 2),
        ("species A = 0, B = 0\nA -> 0 ; 1 / B", [0, 0], 0),
    ],
)
def test_a_network_that_runs_out_ends_in_its_one_last_state(method, text, end, firings):
    result = kernel(text, method=method).simulate(1e20, 100, 3, seed=1)
    assert (result.counts[:, 1:] == end).all()
    assert (result.firings == firings).all()


@every_method
@pytest.mark.parametrize("precision", MODES)
def test_a_propensity_of_minus_zero_never_fires(method, precision):
    """With no A, it is 0 times -1."""
    result = kernel("species A = 2\n2A -> D ; 9", precision, method).simulate(99, 40, 2, seed=1, max_firings=50)
    assert (result.firings == 1).all()


@every_method
@pytest.mark.parametrize("precision", MODES)
def test_mass_is_conserved(method, precision):
    result = rxnc.compile(rxnc.load("dimer"), precision, method).simulate(
        1, 100, seed=1, initial={"A": 1001}, params={"kf": 1e-4}
    )
    assert (result["A"] + 2 * result["D"] == 1001).all()
    assert result.counts.min() >= 0 < result["D"][:, -1].min()


@every_method
def test_a_sample_is_the_state_at_that_time(method):
    compiled = kernel("species A = 1\nparam w = 1\nA -> B ; w", method=method)
    for n in (1, 2):
        check(
            lambda w, n=n: compiled.simulate(2, 50_000, 3, seed=1, params={"w": w})["A"][:, n], has_mean(math.exp(-n))
        )


@every_method
def test_a_rate_that_reads_another_species_is_never_stale(method):
    compiled = kernel("species X = 1\nparam w = 1\nX -> Y ; 1\n0 -> P ; w*4*Y", method=method)
    check(ends(compiled, "P", 2), has_mean(4 * (1 + math.exp(-2))))


@exact_methods
@pytest.mark.parametrize("precision", ["fp32", "mixed-fp16-sr"])
def test_a_long_run_keeps_its_clock(method, precision):
    compiled = kernel("param w = 1\n0 -> A ; 1000 * w", precision, method)
    check(ends(compiled, "A", 500, 32), has_mean(500_000), wrong=1.005)


@exact_methods
@pytest.mark.parametrize("arrow", ["->", "=>"])
def test_a_constant_is_rounded_afresh_and_not_once(method, arrow):
    compiled = kernel(f"param w = 1\n0 {arrow} A ; 257 * w", "mixed-bf16-sr", method)
    check(ends(compiled, "A", 1000, 100), follows(stats.poisson(257_000)), wrong=256 / 257)


@exact_methods
def test_the_number_of_pairs_does_not_wrap(method):
    compiled = kernel("species A = 100000\nparam w = 1\n2A -> 2A + D ; 1e-9 * w", "fp32", method)
    check(ends(compiled, "D", 1), follows(stats.poisson(4.99995)))


@pytest.mark.parametrize("precision", SOUND_MODES)
@pytest.mark.parametrize(
    ("name", "species", "rate", "mean"),
    [
        ("birth_death", "X", "birth", 20),
        ("dimer", "A", "kr", 61.927),
        ("telegraph", "M", "k_on", 10),
        ("telegraph_stress", "M", "k_on", 0.45455),
    ],
)
def test_sound_modes_meet_the_exact_means(precision, name, species, rate, mean):
    compiled = rxnc.compile(rxnc.load(name), precision)
    value = compiled.arrays(1)[1][0, compiled.parameters.index(rate)]
    check(
        lambda w: compiled.simulate(None, 8000, 2, seed=1, params={rate: w * value})[species][:, -1],
        has_mean(mean),
        1.5,
    )


@pytest.mark.thorough
@pytest.mark.parametrize("precision", ["mixed-fp16-sr", "mixed-bf16-sr"])
def test_schlogl_as_written_is_within_three_standard_errors(precision):
    """The false-alarm rate of this bound is 0.27%."""
    x = rxnc.compile(rxnc.load("schlogl"), precision).simulate(10, 100_000, 2, seed=1)["X"][:, -1]
    assert abs(x.mean() - 316.14) < 3 * math.sqrt(56_613 / len(x))


def test_published_casts_give_the_bias_that_the_master_equation_predicts():
    compiled = rxnc.compile(rxnc.load("schlogl"), "mixed-bf16-rtn, casts = published")
    x = compiled.simulate(10, 10_000, 2, seed=1)["X"][:, -1]
    assert has_mean(291.75)(x) > ALPHA > has_mean(316.14)(x)


@pytest.mark.parametrize("name", WELL_MIXED)
def test_sparse_and_direct_agree_on_every_bundled_network(name):
    network = rxnc.load(name)
    end = {"schlogl": 0.3, "schlogl_rescaled": 0.3, "vilar": 0.5, "repressilator": 0.6, "delayed_oscillator": 30}.get(
        name, 10
    )
    reference = rxnc.compile(network, method="direct").simulate(end, 5000, 2, seed=2).counts[:, -1].T

    def test(counts):  # conservative on counts; corrected for the number of species
        return len(reference) * min(
            stats.ks_2samp(a, b, method="asymp").pvalue for a, b in zip(counts, reference, strict=True)
        )

    sparse = rxnc.compile(network, method="sparse")
    check(lambda w: sparse.simulate(end * w, 5000, 2, seed=1).counts[:, -1].T, test, wrong=0.2)


@pytest.mark.parametrize("precision", [*SOUND_MODES, "mixed-fp16-rtn"])
def test_sparse_is_exact_where_ceilings_move_often(precision):
    text = "species E = 3, S = 20\nparam w = 1\nE + S <-> C ; 0.3 * w, 1\nC -> E + P ; 0.7\n2P -> S ; 0.2"
    check(ends(kernel(text, precision, "sparse"), "S", 3), follows(rxnc.exact(parse(text), 3).distribution("S")), 1.5)


@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-fp16-sr", "uniform-bf16-rtn"])
def test_the_sparse_table_takes_two_bytes_for_a_reaction(precision):
    text = "species X = 5\n" + "\n".join(f"X -> Y{n} ; 1" for n in range(128))
    shares = kernel(text, precision, "sparse")._engine.program.driver.stepper.bounds.share_start
    assert shares.items * shares.table.itemsize == 2 * 128


def test_a_reaction_far_below_one_share_of_its_group_keeps_its_rate():
    text = "species X = 1\nparam w = 1\nX -> X + R ; 1e-6 * w\nX -> X + A ; 1\nX -> X + B ; 1e-6 * w"
    compiled = kernel(text, method="sparse")
    for name in "RB":
        check(ends(compiled, name, 2e5, 200), follows(stats.poisson(0.2)), wrong=4)


def test_sparse_follows_a_total_that_swings_by_twelve_decades():
    text = "species G = 1\nparam w = 1\nG -> H ; w\nH -> G + P ; 1e12\nH -> G ; 3e12"
    check(ends(kernel(text, method="sparse"), "P", 8), follows(stats.poisson(2)))


@pytest.mark.parametrize("method", METHODS | ON_A_GRID)
def test_the_manual_and_the_help_list_a_method_as_its_record_has_it(method):
    page, record = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(), (METHODS | ON_A_GRID)[method]
    rows = {name: rest for name, *rest in re.findall(r"(?m)^\| `(\w+)` \| (yes|no) \|(.*)", page)}
    assert rows.keys() == (METHODS | ON_A_GRID).keys()
    exact, about = rows[method]
    assert exact == ("yes" if record.exact else "no")
    refused = [feature for feature in Feature if feature not in record.takes]
    assert [feature for feature in Feature if f"refuses {feature.value}" in about] == refused
    assert not (refused and record.auto_up_to), "`auto` takes everything"
    if 0 < record.auto_up_to < math.inf:
        assert f"`{method}` up to {record.auto_up_to:,}" in page
    assert re.search(rf"\b{method}\b", cli("simulate", "--help").output)


@pytest.mark.parametrize(
    ("text", "precision", "feature"),
    [
        ("let dose = 10 * t\n0 -> A ; dose", "fp64", Feature.RATES_IN_TIME),
        ("0 -> A ; 1", "fp32", Feature.ROUNDING),
        ("0 -> A ; 1", "fp64, clock = fp32", Feature.ROUNDING),
        ("0 -> A ; 1 @ fp16-sr", "fp64", Feature.ROUNDING),
    ],
)
def test_a_method_refuses_what_its_record_does_not_take(monkeypatch, text, precision, feature):
    monkeypatch.setitem(METHODS, "tau", replace(METHODS["tau"], takes=()))
    with pytest.raises(Unsupported, match=f"tau-leaping does not take {feature.value}") as refusal:
        kernel(text, precision, "tau")
    assert refusal.value.hint.startswith("use the method direct or sparse")
    assert kernel("0 -> A ; 1\nwhen t > 2: A = 0", "fp64", "tau").method == "tau"


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.largest < math.inf])
def test_a_method_refuses_a_network_past_its_size(name):
    text = "species A = 1\n" + "A -> A ; 1\n" * (METHODS[name].largest + 1)
    with pytest.raises(rxnc.InputError, match=f"{METHODS[name].title} takes {METHODS[name].largest:,} reactions"):
        kernel(text, method=name)


def test_auto_goes_by_size_and_is_exact():
    chain = ["species X0 = 500", *(f"X0 -> X{n % 9} ; 1" for n in range(METHODS["direct"].auto_up_to + 1))]
    assert [rxnc.Kernel(parse("\n".join(lines))).method for lines in (chain[:-1], chain)] == ["direct", "sparse"]


@pytest.mark.parametrize(
    ("start", "more", "method"),
    [
        (5, "", "direct"),
        (500, "", "sparse"),
        (5, "0 -> A ; 1", "sparse"),
        (5, "A -> A + B ; 1", "sparse"),
        (5, "A -> 0 ; 1\nevery 1: A = A + 100", "sparse"),
        (5, "A -> B ; i for i in 1..600", "sparse"),
        (500, "A => B ; A / (i + A) for i in 1..40", "direct"),
        (500, "C[i] => 0 ; C[i] / (1 + C[i]) for i in 1..40\nspecies C[i] = 0 for i in 1..40", "sparse"),
        (500, "A => B ; tanh(A / i) for i in 1..100", "sparse"),
        (500, "A -> B ; 1 + sin(t + i) for i in 1..100", "sparse"),
    ],
)
def test_auto_keeps_to_lanes_for_longer_where_the_sparse_method_is_slow(start, more, method):
    text = f"species A = {start}\n" + "".join(f"A <-> B ; {k}, {k}\n" for k in range(1, 121)) + more
    assert choose(parse(text), "auto").name == method


@pytest.mark.parametrize(
    ("plain", "delayed", "method"), [(0, 90, "direct"), (0, 91, "sparse"), (160, 10, "direct"), (160, 11, "sparse")]
)
def test_a_delayed_reaction_counts_twice_toward_auto(plain, delayed, method):
    lines = [f"X[{i}] -> X[{i + 1}] ; 2 {'after 1' * (i < delayed)}" for i in range(plain + delayed)]
    assert choose(parse("\n".join([f"species X[0..{len(lines)}] = 500", *lines])), "auto").name == method


def test_what_formulas_repeat_counts_once_toward_the_direct_method():
    law = " + ".join(f"A / ({k} + B)" for k in range(1, 101))
    compiled = rxnc.Kernel(parse("species A = 100, B = 0\n" + f"A => B ; {law}\n" * 40))
    assert compiled.method == pickle.loads(pickle.dumps(compiled)).method == "direct"
    assert (compiled.simulate(10, 3, 2, seed=1)["B"][:, -1] == 100).all()


@exact_methods
@pytest.mark.parametrize("precision", ["fp64", "uniform-fp16-sr"])
def test_a_trajectory_depends_on_the_seed_and_its_number_alone(method, precision):
    text = "species A = 5\n0 -> A ; 20 + 10 * sin(t)\nA -> 0 ; 1\nwhen A > 25 after 0.3: A = 3\nevery 2: A = A + 1"
    for compiled in (kernel(text, precision, method), rxnc.compile(rxnc.load("dimer"), precision, method)):
        whole = compiled.simulate(8, 300, 9, seed=7, threads=1)
        same(whole, compiled.simulate(8, 300, 9, seed=7, threads=8))
        np.testing.assert_array_equal(compiled.simulate(8, 1, 9, seed=7).counts, whole.counts[:1])
        np.testing.assert_array_equal(
            compiled.simulate(times=[0.37, 3, 5], trajectories=77, seed=7).counts[:, 1:], whole.counts[:77, [3, 5]]
        )
        assert len(np.unique(whole.counts, axis=0)) > 290
        assert (compiled.simulate(8, 300, 9, seed=8).counts != whole.counts).any()


def test_precisions_share_their_firing_variates():
    a, b = (
        rxnc.compile(rxnc.load("birth_death"), p).simulate(20, 200, 2, seed=1)["X"][:, -1]
        for p in ("fp64", "mixed-bf16-sr")
    )
    assert np.mean(a == b) > 0.95


@every_method
@pytest.mark.parametrize(
    ("rate", "status", "words"),
    [
        ("exp(B)", Status.INFINITE_PROPENSITY, "infinite"),
        ("sqrt(-B)", Status.NAN_PROPENSITY, "not a number"),
        ("1e-9 * (999 - B)", Status.NEGATIVE_PROPENSITY, "negative"),
        ("-1", Status.NEGATIVE_PROPENSITY, "negative"),
    ],
)
def test_a_bad_propensity_names_its_reaction_and_time(method, rate, status, words):
    compiled = kernel(f"species B = 1000\n0 -> C ; 5\nbad: 0 -> A ; {rate}\n0 -> C ; 5", method=method)
    with pytest.raises(
        rxnc.SimulationError, match=f"<text>:3:1: at t = 0, the propensity of 'bad: .* is {words}"
    ) as caught:
        compiled.simulate(1, 20, 3)
    assert (caught.value.result.status == status).all()
    assert caught.value.result["B"][0].tolist() == [1000, -1, -1]


@every_method
@pytest.mark.parametrize("others", ["", "0 -> B ; 1000"])
@pytest.mark.parametrize(
    "rate", ["1e-9 * sqrt(w - t)", "exp(-sqrt(w - t))", "max(sqrt(w - t), 1)", "exp(-asin(t / w))"]
)
def test_a_rate_in_time_fails_where_it_becomes_undefined(method, others, rate):
    compiled = kernel(f"param w = 1.3\n0 -> A ; {rate}\n{others}", method=method)
    result = compiled.simulate(1.4, 20, 2, seed=1, on_failure="keep")
    assert (result.status == Status.NAN_PROPENSITY).all()
    assert (abs(result.ended_at - 1.3) < 0.002).all()


@exact_methods
@pytest.mark.parametrize("precision", ["fp64", "mixed-bf16-sr"])
def test_the_bounds_of_many_rates_in_time_follow_their_counts_within_a_window(method, precision):
    """Each molecule has left by t with the chance 1 - exp(-the integral of its rate)."""
    text = "param w = 1\nspecies A[1..6] = 30\nA[i] -> B ; w * i * (1 + sin(t / 3)) / 6 for i in 1..6"
    compiled, integral = kernel(text, precision, method), 1 + 3 * (1 - np.cos(1 / 3))
    check(ends(compiled, "A[4]", 1), follows(stats.binom(30, np.exp(-4 / 6 * integral))), 1.03)


@every_method
def test_a_rate_in_time_fails_when_a_count_turns_it_negative(method):
    compiled = kernel("0 -> A ; 1000\n0 => B ; 1e-9 * (1 + t) * (20.5 - A)", method=method)
    result = compiled.simulate(1, 20, 2, seed=1, on_failure="keep")
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()
    assert (result.firings == 21).all()


@every_method
def test_a_wave_of_an_argument_that_has_overflowed_is_undefined(method):
    compiled = kernel("0 -> A ; 20 + sin(exp(1000 * t))", method=method)
    assert (compiled.simulate(20, 20, 2, seed=1, on_failure="keep").status == Status.NAN_PROPENSITY).all()


@every_method
def test_a_rate_in_time_fails_at_its_pole(method):
    result = kernel("0 -> A ; abs(log(1.3 - t))", method=method).simulate(3, 20, 2, seed=1, on_failure="keep")
    assert (result.status == Status.INFINITE_PROPENSITY).all()
    assert result.ended_at == pytest.approx(1.3)


@pytest.mark.parametrize("precision", ["uniform-fp16-rtn", "uniform-fp16-sr", "uniform-bf16-rtn"])
def test_no_rounded_sum_hides_a_negative_propensity(precision):
    result = kernel("0 -> A ; 50\n0 -> B ; 2.5 - A\n0 -> C ; 1", precision).simulate(1, 40, on_failure="keep", seed=1)
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()


@every_method
def test_max_firings_is_exact(method):
    compiled = kernel("species A = 40\nA -> 0 ; 1", method=method)
    assert compiled.simulate(100, 50, max_firings=40, seed=1).status.max() == 0
    result = compiled.simulate(100, 50, max_firings=39, on_failure="keep", seed=1)
    assert (result.status == Status.MAX_FIRINGS).all()
    assert (result.firings == 39).all()


@pytest.mark.parametrize(
    ("precision", "method", "limit"), [("fp32", "direct", 2**31), ("fp64", "direct", 2**53), ("fp32", "sparse", 2**53)]
)
def test_a_count_that_outgrows_its_integer_fails(precision, method, limit):
    compiled = kernel("0 -> 1000 A ; 1", precision, method)
    result = compiled.simulate(1000, 40, initial={"A": limit - 5500}, on_failure="keep", seed=1)
    assert (result.status == Status.COUNT_OVERFLOW).all()
    assert (result.firings == 5).all()


@exact_methods
def test_a_stalled_clock_warns_and_then_fails(method):
    compiled = kernel("param k = 1\n0 -> A ; k", "uniform-bf16-rtn", method)
    with pytest.warns(rxnc.RxncWarning, match="stood still"):
        compiled.simulate(100, 40, seed=1)
    with pytest.warns(rxnc.RxncWarning), pytest.raises(rxnc.SimulationError, match="stood still for 2\\^20"):
        compiled.simulate(1e5, 1, seed=1)


def test_a_late_start_that_stalls_an_fp64_clock_is_not_blamed_on_the_precision():
    compiled, start, remedy = kernel("0 -> A ; 1"), 2.0**60, "start the run nearer to t = 0"
    with pytest.warns(rxnc.RxncWarning, match=remedy), pytest.raises(rxnc.SimulationError, match=remedy):
        compiled.simulate(2 * start, 1, 2, seed=1, t_start=start)


@exact_methods
@pytest.mark.parametrize("precision", ["mixed-fp16-sr", "uniform-fp16-sr"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_rescaling_holds_values_far_outside_fp16(method, precision, unit):
    compiled = kernel("species A = 5000000\nparam w = 1, unit = 1\n2A -> 2A + D ; 1e-12 * w * unit", precision, method)
    check(
        lambda w: compiled.simulate(1 / unit, 20_000, 2, seed=1, params={"w": w, "unit": unit})["D"][:, -1],
        follows(stats.poisson(12.5)),
    )


def test_scales_follow_a_count_that_grows_from_nothing():
    compiled = kernel("param w = 1\n0 -> 1000 A ; 1000 * w\nA -> A + B ; 1e-9\n1000 A => 0 ; A / 1000", "mixed-fp16-sr")
    check(ends(compiled, "A", 20, 500), has_mean(1e6))


def test_published_casts_do_not_rescale_and_what_no_scale_can_hold_is_reported():
    with pytest.raises(rxnc.SimulationError, match="infinite"):
        rxnc.compile(rxnc.load("schlogl"), "mixed-fp16-sr, casts = published").simulate(1, 10)
    with pytest.raises(rxnc.SimulationError, match="range of its format"):
        kernel("0 -> A ; 1", "uniform-fp16-sr, casts = published, propensity = fp32").simulate(1e6, 10, seed=1)
