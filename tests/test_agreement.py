"""A slice of `bench.agreement`. A sound run is called wrong only if two ensembles stray, by 3.5 and 5 deviations."""

from dataclasses import replace

import pytest

from bench import agreement
from bench.agreement import PAIRINGS, RIGHT, WRONG, Trial, verdicts
from bench.random_networks import FIRST_RICH, MEMBERS, Family
from rxnc.codegen.tau import method as tau
from rxnc.ir import MODES

TABLED = [pairing for pairing in PAIRINGS if pairing[0] != "direct"]
FAMILIES = [*range(1, 6), *range(FIRST_RICH, FIRST_RICH + 3)]


def faults(found):
    assert sum(verdict.outcome == RIGHT for verdict in found) > len(found) / 3
    return [verdict for verdict in found if verdict.outcome == WRONG]


def test_no_method_is_silently_wrong_in_any_precision():
    assert faults(verdicts(range(5))) == []


@pytest.mark.thorough
@pytest.mark.parametrize("family", FAMILIES)
def test_nor_are_the_methods_that_compile_nothing_on_other_networks(family, monkeypatch):
    monkeypatch.setattr(tau, "_may_share_lanes", lambda model: False)
    assert faults(verdicts(range(family * MEMBERS, family * MEMBERS + 2), TABLED)) == []


@pytest.mark.thorough
@pytest.mark.parametrize("family", FAMILIES)
def test_nor_are_leaps_in_lanes(family):
    """Each is compiled, so the families share out the precisions."""
    modes = list(MODES)[FAMILIES.index(family) % 5 :: 5]
    found = verdicts(range(family * MEMBERS, family * MEMBERS + 2), [("tau", mode) for mode in modes])
    assert [verdict for verdict in found if verdict.outcome == WRONG] == []
    assert any(verdict.outcome == RIGHT for verdict in found)


@pytest.mark.thorough
def test_nor_is_one_among_many_idle_reactions():
    """Its error is in few readings, so a second look of a handful of trajectories misses it half the time."""
    family = Family(395 // MEMBERS, idle=1000)
    trial = Trial(family, family.member(395))
    assert all(trial.run("sparse", "mixed-bf16-sr", trial.size, stream).meta["warnings"] for stream in range(12))


def test_a_network_depends_on_its_number_alone():
    assert str(Family(0).member(3)) == str(Family(0).member(3)) != str(Family(0).member(4))


@pytest.mark.parametrize(("method", "mode"), [("sparse", "fp32"), ("tau", "fp64"), ("sparse", "mixed-bf16-sr")])
def test_a_simulator_that_runs_a_fifth_too_fast_is_caught(method, mode):
    family, outcomes = Family(0), []
    for number in range(5):
        trial = Trial(family, family.member(number))
        trial.reference(1)
        trial.reference(agreement._LARGER)
        faster = {name: value * 1.2 for name, value in trial.case.params.items() if name.startswith("k")}
        trial.case = replace(trial.case, params=trial.case.params | faster)
        outcomes.append(trial.judge(method, mode, 2)[0])
    assert outcomes.count(WRONG) >= 3
