"""Leaps in vector lanes, beside their scalar twin."""

import pytest

import rxnc
from rxnc.codegen.tau import boxed, method
from rxnc.runtime import threads
from rxnc.status import Status
from tests.support import kernel, parse, same

BUSY = "species X = 1e5\n0 -> X ; 1e5\nX -> 0 ; 1\n"
ROUNDED = ["fp32", "mixed-bf16-rtn", "uniform-fp16-sr", "fp64, clock = fp32"]
NETWORKS = {
    "mass action": "species A = 1e6, B = 3e5\n2A <-> D ; 1e-6, 1\nA + B -> 3D ; 1e-7\nspecies D = 1e5",
    "a scarce gene": f"{BUSY}species G = 1\nG <-> H ; 3, 5\nH -> H + X ; 3e4\nG + X -> G + R ; 1e-5",
    "laws": f"{BUSY}species Y = 2e4\n0 => Y ; 4e4 / (1 + (X / 1e5)^2)\nY => 0 ; sqrt(Y) * 100\n0 => R ; X / 1e5",
    "a rate in time": f"{BUSY}0 -> X ; 1e4 * (2 + sin(3 * t))\n0 -> R ; t",
    "several rows": "species X[i] = 1e4 * i for i in 1..11\nX[i] -> X[i + 1] ; 1 for i in 1..10\n"
    "X[11] + X[i] -> 2 X[1] ; 1e-6 for i in 2..11",
    "events": f"{BUSY}every 0.7: X = 2 * X\nwhen X > 1e7: X = 0",
}


@pytest.mark.parametrize(
    ("name", "precision"),
    [
        *((name, "fp64") for name in NETWORKS),
        *(("laws", mode) for mode in ROUNDED),
        ("a rate in time", "mixed-bf16-rtn"),
    ],
)
def test_they_take_the_same_variates_to_the_same_counts(name, precision, monkeypatch):
    """Their exact steps are different methods, so here every leap pays. About one in a hundred leaves its box."""
    monkeypatch.setattr(boxed, "_FIRST_RUN", 0)
    monkeypatch.setattr(boxed, "_cost", lambda *_: 1e-4)
    in_lanes = rxnc.compile(parse(NETWORKS[name]), precision, "tau")
    monkeypatch.setattr(method, "_may_share_lanes", lambda model: False)
    twin = rxnc.compile(parse(NETWORKS[name]), precision, "tau")
    assert in_lanes._engine.program.width > twin._engine.program.width == 1
    ours, theirs = (each.simulate(2, 50, 2, seed=1) for each in (in_lanes, twin))
    same(ours, theirs)
    assert len(set(ours.firings)) > 25


@pytest.mark.parametrize("precision", ["fp64", "uniform-bf16-sr"])
@pytest.mark.parametrize("more", ["", "\n0 -> X ; 50 * (1 + sin(t))\nwhen X > 3000: X = 5"])
def test_a_trajectory_that_goes_in_and_out_of_leaps_does_not_depend_on_its_neighbours(more, precision, monkeypatch):
    compiled = kernel(f"species X = 3\n0 -> X ; 2\nX -> 2X ; 2\nX -> 0 ; 1\nevery 7: X = 2{more}", precision, "tau")
    together = compiled.simulate(13, 30, 5, seed=1, threads=1)
    monkeypatch.setattr(threads, "_FIRST_SLICE", 5)
    monkeypatch.setattr(threads.Widths, "at_start", lambda widths, trajectories: 1)
    same(together, compiled.simulate(13, 30, 5, seed=1, threads=1))


def test_a_clock_that_has_stopped_is_reported_between_leaps():
    stuck = kernel("species A = 1\nA <-> B ; 1e4, 1e4", "uniform-bf16-rtn", "tau").simulate(
        9, 5, seed=1, on_failure="keep"
    )
    assert (stuck.status == Status.CLOCK_STALLED).all()
