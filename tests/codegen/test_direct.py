import random
import re

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.direct import selection
from rxnc.ir import MODES, Precision
from tests.reference import Reference
from tests.support import check, cli, ends, follows, kernel, parse, same

OVERRIDES = [
    "mixed-fp16-sr, casts = published",
    "uniform-fp16-rtn, casts = published",
    "uniform-bf16-sr, casts = published",
    "uniform-bf16-rtn, clock = bf16-sr",
    "fp64, propensity = bf16-sr",
    "fp32, sum = bf16-rtn, clock = fp32",
]
LAWS = [
    "k * {0} / (2.7 + {1})",
    "k + 3.1 / (1.5 + ({0} / 7.7)^2)",
    "k * sqrt({0} + 0.3) * exp(0.01 * {1})",
    "min({0}, 5.5) * k",
]


def random_network(seed, annotate):
    rng = random.Random(seed)
    lines = [f"param k = {rng.uniform(0.5, 3)}", "0 -> A ; k * 2.3", "species A = 37, B = 21, C = 301"]
    for left, scale in [("A", 0.3), ("B", 0.3), ("A + B", 0.02), ("2C", 1e-3), ("2A + C", 1e-5)]:
        lines.append(f"{left} -> {rng.choice(['0', 'A', 'B', 'C', '2B'])} ; {scale * rng.uniform(0.5, 1)}")
    for law in rng.sample(LAWS, 2):
        lines.append(f"{rng.choice(['0', 'A', 'B'])} => {rng.choice('ABC')} ; {law.format(*rng.sample('ABC', 2))}")
    if annotate:
        lines[3:5] = [f"{lines[3]} @ fp64", f"{lines[4]} @ bf16-sr"]
    return parse("\n".join(lines))


@pytest.mark.parametrize(("seed", "precision"), list(enumerate([*MODES, *OVERRIDES, "fp32"])))
def test_each_step_equals_the_reference_bit_for_bit(seed, precision):
    network = random_network(seed, annotate=seed == len(MODES) + len(OVERRIDES))
    compiled, chosen = rxnc.compile(network, precision, "direct"), Precision.parse(precision)
    end = 2 if chosen.clock.format.name == "bf16" else 8
    path, reference = compiled.path(end, seed=seed, trajectory=3), Reference(network, chosen, seed, 3)
    assert len(path.time) > 60
    for n in range(min(300, len(path.time) - 1)):
        later, reaction = reference.step(dict(zip(path.species, path.counts[n].tolist(), strict=True)), path.time[n])
        assert reaction == path.reaction[n + 1]
        assert later == path.time[n + 1]
        change = network.reactions[reaction].change()
        assert path.counts[n + 1].tolist() == [
            max(0, x + change.get(s, 0)) for s, x in zip(path.species, path.counts[n], strict=True)
        ]
    # The path is taken one firing at a time, in one lane. The vector loop must arrive at the same place.
    result = compiled.simulate(end, 70, 2, seed=seed, threads=1)
    assert result.counts[3, -1].tolist() == path.counts[-1].tolist()
    assert result.firings[3] == len(path.time) - 1
    assert result.stalls[3] == (np.diff(path.time) == 0).sum()


@pytest.mark.parametrize("precision", ["fp32", "mixed-bf16-sr"])
def test_the_driver_selects_as_the_stepper_does(precision, monkeypatch):
    network = random_network(1, annotate=False)
    seldom_asked = rxnc.compile(network, precision, "direct").simulate(8, 70, 3, seed=1)
    monkeypatch.setattr(selection, "_TARGET_ROUNDINGS", 2**20)  # so that most steps are left undecided
    same(seldom_asked, rxnc.compile(network, precision, "direct").simulate(8, 70, 3, seed=1))


def test_names_never_become_code(here):
    name = '"x\\nimport os; os.mkdir(\'hacked\') # \\" \\r\\u2028"'
    (here / "m.rxn").write_text(f"species {name} = 3\n{name}: {name} -> block ; step\nparam step = 1")
    assert cli("compile", "--emit", "out").exit_code == 0
    source = (here / "out" / "m_kernel.py").read_text()
    assert all("hacked" not in line.partition("#")[0] for line in source.splitlines())
    assert cli("simulate", "--t-end", 50).exit_code == 0
    assert not (here / "hacked").exists()


def test_a_plain_network_has_no_code_for_events_or_time():
    plain, timed = (kernel(text)._engine.program.source for text in ("0 -> A ; 1", "0 -> A ; t\nwhen A > 3: A = 0"))
    for word in ("window", "stirs"):
        assert word in timed
        assert word not in plain


def test_renaming_changes_no_trajectory():
    a, b = (kernel(f"species {x} = 9\n{x} -> 3{y} ; 1").simulate(1, 50, seed=2) for x, y in ("AB", "PQ"))
    np.testing.assert_array_equal(a.counts, b.counts)


def test_repeated_species_and_coefficients_give_one_path():
    same(
        *(
            kernel(f"species A = 30\n{text} ; 0.1").simulate(1, 50, seed=2)
            for text in ("A + A -> B + B + B", "2A -> 3B")
        )
    )


@pytest.mark.parametrize("start", [1000, 2**52])
def test_a_count_that_many_reactions_change_is_the_same_in_all_lanes_and_in_one(start):
    changes = "".join(f"0 -> {n} A ; 2\n{n + 1} A => 0 ; 1\n" for n in (1, 2, 7, 30, 5))
    compiled = kernel(f"species A = {start}\n{changes}")
    last = compiled.simulate(10, 20, 2, seed=1, threads=1)["A"][:, -1]
    assert last.tolist() == [compiled.path(10, seed=1, trajectory=n).counts[-1, 0] for n in range(20)]
    assert len(set(last)) > 10


BUSY = "species X = 100\n0 -> X ; 1000\nX -> 0 ; 10\n"  # so that a window of time holds many steps


@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-fp16-sr"])
def test_a_thinned_trajectory_does_not_depend_on_its_neighbours(precision):
    compiled = kernel(f"{BUSY}0 -> A ; 20 * (1 + sin(5 * t))\nA -> 0 ; exp(-t)\nevery 0.7: X = 0", precision)
    last = compiled.simulate(3, 20, 7, seed=1, threads=1).counts[:, -1]
    assert last.tolist() == [compiled.path(3, seed=1, trajectory=n).counts[-1].tolist() for n in range(20)]


def test_an_event_that_raises_a_rate_in_time_ends_its_bounds():
    compiled = kernel(f"{BUSY}param k = 1e-6, w = 1\n0 -> A ; k * w * t\nwhen t >= 2: k = 4")
    check(ends(compiled, "A", 2.5, 4000), follows(stats.poisson(2 * (2.5**2 - 2**2))))


@pytest.mark.parametrize("precision", ["fp64", "fp32"])
@pytest.mark.parametrize("points", [2, 200])
@pytest.mark.parametrize(
    "text",
    [
        "species A = 3\nA -> 0 ; 1\nA -> 2A ; 0.9",
        f"{BUSY}every 0.1, priority = 1: X = 0\nevery 0.1, priority = 1: X = 50",
        "species A = 3\nA -> 0 ; 1\nA -> 2A ; 0.9 + sin(5 * t) / 2",
    ],
)
def test_variates_that_are_drawn_ahead_are_those_of_one_lane(text, points, precision):
    """New trajectories replace a lane's streams, and a tie between events takes a word from them."""
    compiled = kernel(text, precision)
    assert re.search(r"variates\(direct, [12]\)", compiled._engine.program.source)
    result = compiled.simulate(3.05, 40, points, seed=1, threads=1)
    paths = [compiled.path(3.05, seed=1, trajectory=n) for n in range(40)]
    assert result.counts[:, -1].tolist() == [path.counts[-1].tolist() for path in paths]
    assert result.firings.tolist() == [(path.reaction >= 0).sum() for path in paths]


@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-bf16-sr", "fp64, propensity = bf16-sr"])
@pytest.mark.parametrize("lines", ["0 -> A ; {}\n0 -> B ; 30", "0 -> B ; 30\n0 -> A ; {}", "0 -> A ; {}"])
def test_a_rate_in_time_is_thinned_rightly_wherever_its_bound_lies_among_the_sums(lines, precision):
    compiled = kernel("param w = 1\n" + lines.format("4.3 * w * (1 + sin(3 * t))"), precision)
    check(ends(compiled, "A", 5), follows(stats.poisson(4.3 * (5 + (1 - np.cos(15)) / 3))), 1.02)
