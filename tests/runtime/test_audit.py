"""A run below fp64 is right, or it says that it may not be."""

import shutil
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import rxnc
from bench.loopback import cluster
from bench.random_networks import MEMBERS, Family
from rxnc.codegen.methods import STOCHASTIC
from rxnc.codegen.tau import method as tau
from rxnc.runtime import doubts, looks, readings
from rxnc.runtime.audit import THRESHOLD, Audit, Question
from rxnc.runtime.engine import Engine
from tests.support import EXACT_METHODS, RXNC, SOUND_MODES, WELL_MIXED, kernel, process, same

pytestmark = pytest.mark.filterwarnings("error::rxnc.RxncWarning")
every_method = pytest.mark.parametrize("method", STOCHASTIC)

# In bf16, A and N are equal from about 997 on.
FILLING = "param N = 1000\nfill: 0 => A ; N - A"
STUCK = r"(?s)<text>:2:1: in mixed-bf16-sr.*'fill: 0 => A ; N - A' fires \d+% too seldom.*'@ fp32'"
RUN = {"t_end": 20, "trajectories": 300, "points": 3, "seed": 1}


def loud(run, pattern=STUCK):
    with pytest.warns(rxnc.RxncWarning, match=pattern) as caught:
        output = run()
    assert output.meta["warnings"] == [str(warning.message) for warning in caught]
    assert caught[0].filename == __file__
    return output


@pytest.fixture(scope="module")
def client():
    with cluster(1) as (client, _):
        yield client


OUTPUTS = {
    "simulate": lambda compiled, **options: compiled.simulate(**RUN, **options),
    "summarize": lambda compiled, **options: compiled.summarize(**RUN, **options),
    "sweep": lambda compiled, **options: compiled.sweep({"N": [100, 1000, 200]}, **RUN, **options),
    "swept summary": lambda compiled, **options: compiled.sweep({"N": [100, 1000]}, summary=True, **RUN, **options),
    "arrays": lambda compiled, **options: compiled.simulate(**RUN, params={"N": np.repeat([9, 1000], 150)}, **options),
}


@every_method
@pytest.mark.parametrize("output", OUTPUTS)
def test_every_output_and_executor_gives_the_same_warning(method, output, client, here):
    compiled, run = kernel(FILLING, "mixed-bf16-sr", method), OUTPUTS[output]
    said = loud(lambda: run(compiled, threads=1)).meta["warnings"]
    assert ("at N = 1000" in said[0]) == ("swe" in output)
    for executor in ({"threads": 3}, {"client": client}, {"checkpoint": "ck"}, {"checkpoint": "ck"}):
        assert loud(lambda executor=executor: run(compiled, **executor)).meta["warnings"] == said


@every_method
def test_the_remedy_gives_the_right_count_and_no_warning(method):
    result = kernel(FILLING + " @ fp32", "mixed-bf16-sr", method).simulate(**RUN | {"t_end": 30})
    assert (result["A"][:, -1] == 1000).all()
    assert result.meta["warnings"] == []


def test_one_trajectory_a_path_a_file_and_the_command_line_say_so_too(here):
    compiled = kernel(FILLING, "mixed-bf16-sr")
    result = loud(lambda: compiled.simulate(20, 1, seed=1))
    result.save("r.npz")
    assert rxnc.load_result("r.npz").meta["warnings"] == result.meta["warnings"]
    with pytest.warns(rxnc.RxncWarning, match=STUCK):
        compiled.path(20, seed=1, trajectory=77)
    (here / "m.rxn").write_text(FILLING)
    run = process(*RXNC, "simulate", "--t-end", 20, "--precision", "mixed-bf16-sr")
    assert (run.returncode, "too seldom" in run.stderr, "too seldom" in run.stdout) == (0, True, False)


@pytest.mark.parametrize(
    ("text", "precision", "methods", "words"),
    [
        ("species B = 60000\nB -> B + A ; 1e-8", "mixed-fp16-rtn, casts = published", STOCHASTIC, "100% too seldom"),
        ("species B = 1003\n0 => A ; 9 * (B - 1000)", "mixed-bf16-rtn", STOCHASTIC, "33% too often"),
        ("species B = 1003\n0 => A ; 9 * (B - 1000) @ bf16-rtn", "fp64", STOCHASTIC, "33% too often"),
        ("species B = 1001\n0 => A ; 5 * (B <= 1000)", "mixed-bf16-rtn", STOCHASTIC, "fires though it never should"),
        ("species B = 1e6\n0 => A ; 1e32 * B / (1e33 * B)", "fp32", STOCHASTIC, "100% too seldom"),
        ("species B = 1003\nparam K = 1001\n0 => A ; 1e6 * max(0, K - B)", "mixed-bf16-sr", STOCHASTIC, "never should"),
        ("param N = 1000\n0 => A ; 99 * (N - A)\n0 -> B ; 0.01", "mixed-bf16-sr", STOCHASTIC, "too seldom"),
        ("0 -> B ; 1024\n0 -> A ; 1", "fp32, sum = bf16-rtn", ["direct"], "100% too seldom.*sums in bf16-rtn"),
        ("0 -> B ; 1024\n0 -> A ; 5", "fp32, sum = bf16-rtn", ["direct"], "60% too often"),
        ("0 -> B ; 1024\n0 -> A ; 1 + t / 99", "fp32, sum = bf16-rtn", ["direct"], "100% too seldom"),
        ("0 -> B ; 4096\n0 -> A ; 2e-4", "fp32, sum = fp16-sr", ["direct"], "100% too seldom"),
        ("0 -> A ; 1e-7\n0 -> B ; 1024", "fp32, sum = fp16-sr", ["direct"], ""),
        ("0 -> B ; 1024\n0 -> A ; 1", "fp32, sum = bf16-sr", STOCHASTIC, ""),
        ("species B = 1001\n0 => A ; max(0, B - 1000)\n0 -> C ; 500", "mixed-bf16-sr", ["direct"], ""),
        ("species B = 1e5\n0 => A ; 1 / (1 + B^9)", "fp32", STOCHASTIC, ""),
    ],
)
def test_each_kind_of_distortion_is_measured_and_a_harmless_one_is_not_reported(text, precision, methods, words):
    for method in methods:
        compiled = kernel(text, precision, method)
        if words:
            loud(lambda compiled=compiled: compiled.simulate(5, 200, 2, seed=1), f"A ; .*{words}")
        else:
            assert compiled.simulate(5, 200, 2, seed=1).meta["warnings"] == []


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize("end", [1, 20, 1e3, 1e6])
def test_a_run_that_stops_long_before_its_end_is_audited(method, end):
    text = "species B = 1003\nparam K = 1001\n0 => A ; 20 * max(0, K - B)\n0 -> C ; 300\nstop when C >= 300"
    loud(lambda: kernel(text, "mixed-bf16-sr", method).simulate(end, 200, 2, seed=1), "never should")


def said_with_and_without(look, run, seeds, monkeypatch, module=doubts):
    with warnings.catch_warnings(action="ignore"):
        said = [run(seed=seed).meta["warnings"] for seed in range(seeds)]
        monkeypatch.setattr(module, look, lambda *_: [])
        return said, [run(seed=seed).meta["warnings"] for seed in range(seeds)]


# On average bf16 makes that difference 2.25, with a deviation of 2. C makes the sparse method round it afresh.
NOISY = "species B = 1003\nparam K = 1001\n0 => A ; max(0, B - K) + 0 * C\n0 -> C ; 200"


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("output", ["simulate", "summarize", "sweep", "arrays"])
def test_a_second_look_finds_what_the_first_readings_leave_open(method, output, monkeypatch):
    compiled, options = kernel(NOISY, "mixed-bf16-sr", method), {"t_end": 2, "trajectories": 200, "points": 2}
    run = {
        "simulate": compiled.simulate,
        "summarize": compiled.summarize,
        "sweep": partial(compiled.sweep, {"K": [100, 1001, 200]}),
        "arrays": partial(compiled.simulate, params={"K": np.repeat([1001, 2000], [40, 160])}),
    }[output]
    said, at_first = said_with_and_without("second_look", partial(run, **options), 8, monkeypatch)
    assert all(said)
    assert all(("at K = 1001" in words[0]) == (output == "sweep") for words in said)
    assert not all(at_first)


# In bf16 that difference is 32 in one step of 32, and otherwise 0. Such a step is the shorter for it, by a quarter.
RARE = "species B = 8159\nparam K = 8160\n0 => A ; 0.1 * max(0, K - B) + 0 * C\n0 -> C ; 10"


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("output", ["simulate", "summarize", "sweep", "arrays"])
def test_a_third_look_finds_a_grave_error_that_the_second_leaves_open(method, output, monkeypatch):
    """It sees nine standard errors, and needs four. False alarms: about 1e-2, that no seed has need of it."""
    compiled = kernel(RARE, "mixed-bf16-sr", method)
    assert loud(lambda: compiled.simulate(5, 100_000, 2, seed=1), "seldom")["A"][:, -1].mean() < 0.8 * 0.5
    run = {
        "simulate": compiled.simulate,
        "summarize": compiled.summarize,
        "sweep": partial(compiled.sweep, {"K": [100, 8160, 200]}),
        "arrays": partial(compiled.simulate, params={"K": np.repeat([8160, 100], [800, 200])}),
    }[output]
    run = partial(run, t_end=5, trajectories=1000, points=2)
    said, at_first = said_with_and_without("_third_look", run, 200 if output == "sweep" else 40, monkeypatch, looks)
    assert all(said)
    assert all(("at K = 8160" in words[0]) == (output == "sweep") for words in said)
    assert not all(at_first)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("output", ["simulate", "summarize", "sweep"])
def test_a_grave_error_that_a_short_look_leaves_open_is_reported_as_open(method, output, monkeypatch):
    """The looks are as short as in a network of a thousand reactions, and the run is three times the third.

    A quarter of the seeds leave it open, and 3% in a sweep. False alarms: about 1e-2, that none does.
    """
    monkeypatch.setattr(looks, "most_to_read", lambda reactions: 40 if reactions > 1 else 320)
    compiled = kernel(f"0 => E ; 1 / (1 + E)\n{RARE}", "mixed-bf16-sr", method)
    run = {
        "simulate": compiled.simulate,
        "summarize": compiled.summarize,
        "sweep": partial(compiled.sweep, {"K": [100, 8160, 200]}),
    }[output]
    seeds = range(200 if output == "sweep" else 40)
    with warnings.catch_warnings(action="ignore"):
        said = [run(t_end=5, trajectories=1000, points=2, seed=seed).meta["warnings"] for seed in seeds]
    assert all(len(words) == 1 and "max(0, K - B)" in words[0] and "'@ fp32'" in words[0] for words in said)
    assert all(("at K = 8160" in words[0]) == (output == "sweep") for words in said)
    assert any("the 320 trajectories that could be checked are too few" in words[0] for words in said)


def test_what_a_look_as_large_as_the_run_leaves_open_is_not_reported(monkeypatch):
    monkeypatch.setattr(Audit, "judged", lambda *_: ([], [Question(0, 0, 0.5)]))
    monkeypatch.setattr(looks, "most_to_read", lambda reactions: 100)
    run = partial(kernel(RARE, "mixed-bf16-sr").simulate, 5, points=2, seed=1)
    assert run(trajectories=100).meta["warnings"] == []
    loud(lambda: run(trajectories=101), "may be off by up to 50%")


@pytest.mark.parametrize(
    ("method", "more"),
    [
        *((method, "param g = gamma(4, 0.25)\n0 -> D ; g") for method in STOCHASTIC),
        *((method, "C -> D ; 1 after 0.1") for method in EXACT_METHODS),
        ("auto", "grid nx = 2"),
    ],
)
def test_a_look_in_batches_at_one_reaction_has_the_readings_of_a_look_at_all(method, more, monkeypatch):
    read, compared = looks._read, []

    def read_both_ways(engine, plan, audit, columns):
        whole = read(engine, plan, audit, columns)
        with monkeypatch.context() as patch:
            patch.setattr(looks, "most_to_read", lambda reactions: 7)
            narrow = read(engine, plan, audit, columns[-1:])
        compared.append((whole, narrow))
        return whole

    monkeypatch.setattr(looks, "_read", read_both_ways)
    monkeypatch.setattr(Audit, "judged", lambda *_: ([], [Question(0, 0, THRESHOLD)]))
    kernel(f"0 => E ; 1 / (1 + E)\n{more}\n{NOISY}", "mixed-bf16-sr", method).simulate(0.2, 20, 2, seed=1)
    [(whole, narrow)] = compared
    assert whole.rates.shape[-1] > 1 and len(whole.trajectories) > 7
    np.testing.assert_equal(vars(narrow), vars(whole) | {"rates": whole.rates[..., -1:]})


def test_the_first_readings_of_a_large_network_meet_a_comparison_that_is_rounded_wrongly(monkeypatch):
    """In this random network that is one time in ten, early in the run. False alarms: under 1e-2."""
    family = Family(564 // MEMBERS, idle=1000)
    case, compiled = family.member(564), rxnc.compile(family.padded, "mixed-bf16-sr", "sparse")
    run = partial(compiled.simulate, case.end, 1000, 2, params=case.params, initial=case.initial)
    monkeypatch.setattr(doubts, "second_look", lambda *_: ["in doubt"])
    with warnings.catch_warnings(action="ignore"):
        assert all(run(seed=seed).meta["warnings"] for seed in range(60))
        monkeypatch.setattr(readings, "_FOR_SCATTERED", 1)
        assert not all(run(seed=seed).meta["warnings"] for seed in range(60))


@pytest.mark.parametrize("name", WELL_MIXED)
def test_no_example_pays_for_a_second_look(name, monkeypatch):
    monkeypatch.delattr(doubts, "second_look")
    assert rxnc.compile(rxnc.load(name), "mixed-bf16-sr").simulate(trajectories=32, seed=1).meta["warnings"] == []


def test_an_early_sample_is_audited_though_few_have_fired_by_it():
    """B is swamped only until A runs out, which costs it 0.01 firings: all that the first sample should show."""
    compiled = kernel("species A = 10\nA => 0 ; 1000\n0 -> B ; 1", "fp32, sum = bf16-rtn", "direct")
    loud(lambda: compiled.simulate(times=[0.005, 9], trajectories=4000, seed=1), "100% too seldom from t = 0 to 0.005")
    assert compiled.simulate(times=[9], trajectories=4000, seed=1).meta["warnings"] == []


def test_tau_is_audited_while_it_leaps():
    text = "species B = 1003\n0 => A ; 1e6 * (B - 1000)\nwhen t >= 4: B = 2024"
    loud(lambda: kernel(text, "mixed-bf16-rtn", "tau").simulate(4.001, 100, 2, seed=1), "too often")
    # Stochastic rounding would start this reaction, but a leap takes none.
    text = "species B = 1003\nparam K = 1001\n0 => A ; max(0, K - B)\n0 -> C ; 1e9"
    assert not kernel(text, "mixed-bf16-sr", "tau").simulate(5, 100, 2, seed=1)["A"].any()


@pytest.mark.parametrize("in_lanes", [True, False])
def test_tau_is_audited_for_the_brief_exact_steps_between_its_leaps(in_lanes, monkeypatch):
    """In this random network D should rise to a threshold and stay. Exact steps, which round it, move D."""
    monkeypatch.setattr(tau, "_may_share_lanes", lambda model: in_lanes)
    case = Family(1962 // MEMBERS).member(1962)
    compiled = rxnc.compile(case.network, "mixed-bf16-sr", "tau")
    for seed in range(20):
        run = partial(compiled.simulate, case.end, 20, 2, seed=seed, params=case.params, initial=case.initial)
        assert abs(loud(run, "if.D < K3")["D"][:, -1] - case.params["K3"]).mean() > 1


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 -> A ; 1000", "variance of 'A' at t"),
        ("0 -> A ; 1000\nstop when A >= 3000", "noisy"),
        ("0 -> A ; if(t > 2 and t < 2.3, 1000, 0)", "variance of 'A' at t"),
        ("param k = 0\n0 -> A ; k\nwhen t >= 2: k = 1000\nwhen t >= 2.3: k = 0", "variance of 'A' at t"),
    ],
)
def test_a_noisy_clock_is_reported_where_it_blurs(method, text, words):
    loud(lambda: kernel(text, "uniform-bf16-sr", method).simulate(9, 100, 2, seed=1), words)
    assert kernel(text.replace("1000", "3"), "uniform-fp16-sr", method).simulate(9, 100, seed=1).meta["warnings"] == []


BIRTHS = "param k = 60\n0 -> A ; k"  # by t = 9 a bf16 clock makes up a third of the variance, or a fifth if k is 40


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("output", ["simulate", "summarize", "sweep", "arrays"])
def test_a_second_look_finds_the_noise_of_a_clock_that_few_trajectories_hide(method, output, monkeypatch):
    """The variance of 512 is good to 6%, so the limit is over four standard errors away. False alarms: about 1e-3."""
    compiled = kernel(BIRTHS, "uniform-bf16-sr", method)
    assert loud(lambda: compiled.simulate(9, 10_000, 2, seed=1), "noisy")["A"][:, -1].var() > 4 / 3 * 60 * 9
    run = {
        "simulate": compiled.simulate,
        "summarize": compiled.summarize,
        "sweep": partial(compiled.sweep, {"k": [1, 60, 2]}),
        "arrays": partial(compiled.simulate, params={"k": np.full(200, 60)}),
    }[output]
    run = partial(run, t_end=9, trajectories=200, points=2)
    said, at_first = said_with_and_without("second_look_at_the_clock", run, 40, monkeypatch)
    assert all(said)
    assert all(("at k = 60" in words[0]) == (output == "sweep") for words in said)
    assert not all(at_first)


def test_a_second_look_at_the_clock_goes_to_the_worst_points_of_a_sweep(monkeypatch):
    """Only one is over the limit. As above, though from 128 trajectories or more. False alarms: a few in a hundred."""
    rates = [30, 60, *[30] * 14]
    run = partial(kernel(BIRTHS, "uniform-bf16-sr").sweep, {"k": rates}, t_end=9, trajectories=64, points=2)
    said, at_first = said_with_and_without("second_look_at_the_clock", run, 40, monkeypatch)
    assert all(said) and not all(at_first)


@pytest.mark.parametrize("precision", ["mixed-bf16-sr", "uniform-bf16-sr"])
@pytest.mark.parametrize("point", [1, 14, 30])
def test_each_of_32_points_of_a_sweep_is_read(point, precision):
    compiled = kernel("param K = 100\n0 => A ; K - A", precision)
    limits = np.where(np.arange(32) == point, 1000, 10)
    loud(lambda: compiled.sweep({"K": limits}, t_end=20, trajectories=40, points=2, seed=1), "at K = 1000.*seldom")


@pytest.mark.parametrize("rate", [600, np.linspace(600, 601, 200)], ids=["one rate", "a rate for each"])
@pytest.mark.parametrize(("method", "reactions"), [("direct", 64), ("sparse", 64), ("sparse", 1000)])
def test_a_noisy_clock_is_reported_in_a_large_network(method, reactions, rate):
    text = f"species A, B[1..{reactions}]\n0 => B[i] ; 1 / (1 + B[i]) / i for i in 1..{reactions}\n{BIRTHS}"
    compiled = kernel(text, "uniform-bf16-sr", method)
    result = loud(lambda: compiled.simulate(9, 200, 2, seed=1, params={"k": rate}), "noisy")
    assert result["A"][:, -1].var() > 2 * 600 * 9


def test_a_second_look_at_the_clock_passes_noise_under_the_limit(monkeypatch):
    run = partial(kernel(BIRTHS, "uniform-bf16-sr").simulate, 9, 200, 2, params={"k": 40})
    said, at_first = said_with_and_without("second_look_at_the_clock", run, 40, monkeypatch)
    assert said == at_first


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("0 -> A ; 1000 * (t % 1 < 0.01)", 100),
        ("let dose = if(t >= 5 and t < 5.01, 500, 0)\nspecies G = 1\nG -> G + A ; dose", 5),
        ("table light = [0: 300, 0.02: 0]\n0 -> A ; light(t % 2)", 30),
    ],
)
def test_a_pulse_that_a_stochastic_clock_prolongs_is_reported(method, text, mean):
    compiled = kernel(text, "uniform-bf16-sr", method)
    assert loud(lambda: compiled.simulate(10, 100, 2, seed=1), "clock")["A"][:, -1].mean() > 1.2 * mean
    assert "too coarse for how fast" in loud(lambda: compiled.simulate(10, 1, 2, seed=1), "clock").meta["warnings"][0]


def test_a_pulse_is_reported_on_a_grid_and_anywhere_in_a_sweep():
    text = "param width = 1\n0 -> A ; 1000 * (t % 1 < width)"
    on_a_grid = kernel(f"grid nx = 3\n{text} * x", "uniform-bf16-sr")
    loud(lambda: on_a_grid.simulate(10, 1, 2, seed=1, params={"width": 0.01}), "too coarse")
    swept = kernel(text, "uniform-bf16-sr")
    for widths in ([1, 0.01], [1, 1, 0.01, *[1] * 29]):
        loud(partial(swept.sweep, {"width": widths}, t_end=10, trajectories=1, points=2, seed=1), "too coarse")


@pytest.mark.parametrize("rate", ["10 * (1 + sin(t))", "10 * exp(-9 * t)", "if(t > 2 and t < 4, 5, 0)", "t"])
@pytest.mark.parametrize("start", [0, 3])
def test_a_rate_that_is_slow_beside_the_ticks_raises_no_alarm(rate, start):
    compiled = kernel(f"0 -> A ; {rate}\n0 -> B ; 30", "uniform-fp16-sr")
    assert compiled.simulate(10, 1, 2, seed=1, t_start=start).meta["warnings"] == []


@every_method
@pytest.mark.parametrize("precision", ["fp32", "uniform-bf16-sr"])
def test_the_audit_changes_no_trajectory(method, precision, monkeypatch):
    text = "species A = 5\n0 => A ; 3000 / (1 + A / 999)\nA -> 0 ; 1\nevery 2: A = A + 1"
    compiled = kernel(text, precision, method)
    assert compiled._engine.program.audit
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the .* clock is noisy")
        audited = compiled.simulate(3, 40, 4, seed=1)
    monkeypatch.setattr(Engine, "schedule", lambda self, plan: None)
    same(audited, compiled.simulate(3, 40, 4, seed=1))


@pytest.mark.parametrize("precision", SOUND_MODES[1:])
@pytest.mark.parametrize(
    "name", ["birth_death", "dimer", "repressilator", "schlogl", "schlogl_rescaled", "telegraph", "telegraph_stress"]
)
def test_the_papers_networks_raise_no_alarm_in_the_modes_that_validate(name, precision):
    assert rxnc.compile(rxnc.load(name), precision).simulate(None, 64, 2, seed=1).meta["warnings"] == []


def test_a_checkpoint_is_finished_though_its_audit_read_elsewhere(here, monkeypatch):
    """As that of another version may have."""
    run = partial(kernel(FILLING, "mixed-bf16-sr").sweep, {"N": [10, 1000]}, t_end=20, trajectories=256, seed=1)
    with monkeypatch.context() as patch:
        patch.setattr(readings, "_schedule", readings._schedule.__wrapped__)
        patch.setattr(readings, "_POINTS", 20)
        whole = loud(partial(run, checkpoint="ck", threads=1))
    (here / "ck" / "chunk-000000000256.npz").unlink()
    assert (loud(partial(run, checkpoint="ck", threads=1)).counts == whole.counts).all()


def test_a_checkpoint_says_which_version_ran_which_trajectories(tmp_path):
    stored = Path(__file__).parent.parent / "stored" / "1"
    shutil.copytree(stored / "checkpoint-samples", tmp_path / "old")
    compiled = rxnc.compile(rxnc.load(stored / "network.rxn"))
    for _ in range(2):
        assert compiled.simulate(trajectories=200, checkpoint=tmp_path / "old").meta["versions"] == [
            {"rxnc": "0.1.0", "format_version": 1, "start": 0, "stop": 128},
            {"rxnc": rxnc.__version__, "format_version": 2, "start": 128, "stop": 200},
        ]
    assert "versions" not in compiled.simulate(trajectories=200, checkpoint=tmp_path / "new").meta
