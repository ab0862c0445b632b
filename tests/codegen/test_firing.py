"""Firing by table gives the very counts of the unrolled firing, so what is shown of one holds for the other."""

import random
import warnings

import pytest

import rxnc
from bench.random_networks import Family
from rxnc.codegen.direct import firing
from rxnc.ir import MODES
from rxnc.status import Status
from tests.support import parse, same

PRECISIONS = [*MODES, "uniform-bf16-rtn, casts = published", "fp32, casts = published"]
FEATURES = "0 -> X1 ; 30 * (1 + sin(9 * t))\nwhen X2 > 14: X2 = 3\nevery 0.3: X3 = X3 + 2\nstop when X4 > 22"


def mixed(reactions):
    rng = random.Random(reactions)
    lines = [f"species X{i} = {rng.choice([0, 1, 10, 10])}" for i in range(12)]
    while len(lines) < 12 + reactions:
        shape = rng.choice(["{} -> 0", "0 -> {}", "{} -> {}", "2{} -> {}", "{} + {} -> {} + {}", "{0} -> {0}"])
        lines.append(f"{shape.format(*(f'X{i}' for i in rng.sample(range(12), 4)))} ; {rng.choice([0, 0.13, 1.7, 3])}")
    return "\n".join(lines)


@pytest.fixture
def both(monkeypatch):
    def run(network, precision, *args, **options):
        results = []
        for tabled in (True, False):
            monkeypatch.setattr(firing, "_MOST_UNROLLED", 16 if tabled else 10**6)
            monkeypatch.setattr(firing, "_REACTIONS_FOR_A_CHANGE", 1)
            monkeypatch.setattr(firing, "_INSTRUCTIONS_IN_A_SEARCH", 0)
            compiled = rxnc.compile(network, precision, "direct")
            assert ("searched(" in compiled._engine.program.source) == tabled
            with warnings.catch_warnings(action="ignore", category=rxnc.RxncWarning):
                results.append(compiled.simulate(*args, seed=1, threads=1, on_failure="keep", **options))
        same(*results)
        return results[0]

    return run


@pytest.mark.parametrize("precision", PRECISIONS)
def test_in_every_precision(both, precision):
    assert both(parse(mixed(35)), precision, 1, 40, 4, max_firings=1000).firings.min() > 20


@pytest.mark.parametrize(("reactions", "trajectories"), [(17, 1), (32, 40), (33, 1), (49, 40), (128, 40), (129, 1)])
def test_wherever_the_blocks_end(both, reactions, trajectories):
    assert both(parse(mixed(reactions)), "fp64", 20, trajectories, 4).firings.min() > reactions


@pytest.mark.parametrize(
    ("reactions", "precision"), [(9, "fp64"), (16, "fp64"), (17, "fp64"), (11, "fp32"), (32, "fp32")]
)
def test_the_widest_vectors_fire_every_reaction_as_the_narrowest_do(reactions, precision):
    """They halve the sums from fewer reactions on, and with AVX-512 they look changes up in another way."""
    text = "species A = 1e6\n" + "".join(f"{n} A => {n * n % 7 + 1} B ; 1\n" for n in range(1, reactions + 1))
    compiled = rxnc.compile(parse(text), precision, "direct")
    paths = [compiled.path(20, seed=1, trajectory=n) for n in range(40)]
    assert set(paths[0].reaction[1:]) == set(range(reactions))
    last = compiled.simulate(20, 40, 2, seed=1, threads=1).counts[:, -1]
    assert last.tolist() == [path.counts[-1].tolist() for path in paths]


@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-fp16-sr"])
def test_with_events_and_a_rate_in_time(both, precision):
    assert both(parse(f"{mixed(20)}\n{FEATURES}"), precision, 2, 40, 4).firings.max() > 100


@pytest.mark.parametrize("precision", ["fp64", "fp32"])
def test_a_bad_rate_is_blamed_on_its_reaction(both, precision):
    text = mixed(20).replace("species X11", "species B\n0 -> B ; 9\nbad: 0 => B ; 2.5 - B\nspecies X11")
    result = both(parse(text), precision, 5, 40, 2)
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()
    with pytest.raises(rxnc.SimulationError, match="bad"):
        rxnc.compile(parse(f"{text}\n" + "0 -> X0 ; 1\n" * 20), precision).simulate(5, 40, seed=1)


BAD_TOTALS = {  # the culprit stands between harmless reactions
    "infinite": ("fp64", "0 => B ; 1 / B"),
    "not a number": ("fp32", "0 => B ; sqrt(B - 1)"),
    "negative": ("mixed-bf16-sr", "0 => B ; B - 1"),
    "negative later on": ("fp64", "0 -> B ; 0.3 - t"),
    "the largest of a sum that overflows": ("fp32", "0 => B ; 3e38 + B\n0 => B ; 1e38 + B"),
}


@pytest.mark.parametrize("harmless", [1, 6, 20])
@pytest.mark.parametrize("case", BAD_TOTALS)
def test_the_culprit_of_a_bad_total_is_named_at_every_size(case, harmless):
    precision, culprit = BAD_TOTALS[case]
    others = "0 -> A ; 1\n" * harmless
    compiled = rxnc.compile(parse(f"{others}culprit: {culprit}\n{others}"), precision, "direct")
    for trajectories in (1, 40):
        with pytest.raises(rxnc.SimulationError, match=f"the propensity of 'culprit: .*{trajectories} in all"):
            compiled.simulate(1, trajectories, seed=1, threads=1)


@pytest.mark.parametrize("precision", ["fp64", "fp32", "fp64, clock = fp32", "mixed-fp16-sr"])
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("beside", ["", "0 -> A ; 2 + sin(t)", "0 -> A ; 9 after 0.1"])
def test_no_sum_hides_a_rate_that_turns_slightly_negative(precision, place, beside):
    laws = ["0 => A ; 99 - B", "0 => A ; 6 * B - B^2"]  # which may be negative, for all that a compiler can tell
    laws.insert(place, "0 => A ; 1e-3 * (2.5 - B)")
    compiled = rxnc.compile(parse("\n".join(["0 -> B ; 5", *laws, beside])), precision, "direct")
    result = compiled.simulate(20, 40, 2, seed=1, threads=1, on_failure="keep")
    assert (result.status == Status.NEGATIVE_PROPENSITY).all()
    assert result.ended_at.mean() < 1  # the third B comes at 0.6, give or take 0.06; the seventh at 1.4


@pytest.mark.parametrize("family", range(3))
def test_on_random_networks(both, family):
    case = Family(family).member(0)
    idle = "".join(f"\nspecies Idle{n}\nIdle{n} -> 0 ; 1" for n in range(17))
    result = both(parse(case.text + idle), "fp64", case.end, 40, 3, params=case.params, initial=case.initial)
    assert result.firings.mean() > 3
