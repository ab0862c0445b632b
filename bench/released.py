"""Speed beside the released commit, in the same run, and the cost of the audit: python -m bench.released [--avx2]"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import rxnc
from bench.common import (
    DATA,
    RELEASED,
    ROOT,
    SPEED_NETWORKS,
    doses,
    exchanges,
    geometric_mean,
    in_turns,
    machine,
    released_tree,
    show,
    sized,
    take_cpu_option,
    timed,
)
from bench.large import ENDS
from bench.speed import CAP
from rxnc.ir import MODES
from rxnc.runtime.engine import Engine
from rxnc.runtime.requests import DEFAULT_POINTS

FIRINGS, ROUNDS = 2e7, 10
PROCESSES = 5  # for each version, since the speed of one depends on where its stack happens to lie

LEAPING = {
    "SIR in ten million": ("species S = 9999000, I = 1000\nS + I -> 2I ; 3e-8\nI -> R ; 0.1", 200),
    "predator and prey": ("species A = 1e5, B = 5e4\nA -> 2A ; 1\nA + B -> 2B ; 1e-5\nB -> 0 ; 1", 20),
    "a dimer, from a million": ("species A = 1e6\n2A <-> D ; 1e-6, 1", 10),
    "a slow mRNA and its protein": (
        "species M = 2, X = 2000\n0 <-> M ; 0.01, 0.005\nM -> M + X ; 0.3\nX -> 0 ; 3e-4",
        4e4,
    ),
    "birth and death at equilibrium": ("species X = 1e6\n0 <-> X ; 1e6, 1", 20),
    "32 exchanges at equilibrium": (exchanges(32).replace("= 100", "= 1e5"), 1e-3),
    "128 of them, which leap in one lane": (exchanges(128).replace("= 100", "= 1e5"), 2e-4),
    "a ring of 128 reactions, the same": (
        "".join(f"species X{i} = {1 + i % 3}e5\nX{i} -> X{(i + 1) % 128} ; {1 + i % 5}\n" for i in range(128)),
        0.5,
    ),
    "two Hill laws at equilibrium": (
        "species X = 1e5, Y = 1e5\n0 => X ; 2e5/(1 + (Y/1e5)^2)\n0 => Y ; 2e5*X/(1e5 + X)\nX -> 0 ; 1\nY -> 0 ; 1",
        20,
    ),
}

Timer = Callable[[list[object]], float]  # gives firings a second


def seasonal(towns: int) -> str:
    """In the first release's syntax."""
    town = "species S{0} = 9000, I{0} = 1000\nS{0} + I{0} -> 2I{0} ; 3e-5 * (1 + 0.3 * cos(t / 58))\n"
    town += "I{0} -> R{0} ; 0.1\nR{0} -> S{0} ; 0.01\n"
    return "".join(map(town.format, range(towns)))


@contextlib.contextmanager
def timer(tree: Path) -> Iterator[Timer]:
    command, env = [sys.executable, "-P", str(ROOT / "bench" / "timer.py")], os.environ | {"PYTHONPATH": str(tree)}
    start = partial(subprocess.Popen, command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    with contextlib.ExitStack() as stack:
        children = itertools.cycle([stack.enter_context(start()) for _ in range(PROCESSES)])

        def ask(request: list[object]) -> float:
            child = next(children)
            assert child.stdin and child.stdout
            print(json.dumps(request), file=child.stdin, flush=True)
            seconds, firings = json.loads(child.stdout.readline())
            return float(firings / seconds)

        yield ask


def beside_released(today: Timer, released: Timer) -> None:
    def ratio(model: str, mode: str = "fp64", method: str = "auto", **options: float) -> float:
        request: list[object] = [model, mode, method, options]
        return in_turns(partial(today, request), partial(released, request), ROUNDS, warm_up=PROCESSES)

    sizes = {name: max(32, sized(rxnc.load(name), FIRINGS)) for name in SPEED_NETWORKS}

    def row(mode: str, points: int = 2) -> list[str | float]:
        if MODES[mode].clock.emulated and not MODES[mode].clock.stochastic:
            capped = {name: max(256, sized(rxnc.load(name), FIRINGS, mode=mode, cap=CAP)) for name in sizes}
            ratios = [ratio(name, mode, trajectories=size, max_firings=CAP) for name, size in capped.items()]
        else:
            ratios = [ratio(name, mode, trajectories=size, points=points) for name, size in sizes.items()]
        return [mode, *ratios, geometric_mean(ratios)]

    show(f"Firings a second, as a multiple of {RELEASED}'s", ["", *sizes, "mean"], map(row, MODES))
    sampled = (row(mode, DEFAULT_POINTS) for mode in ("fp64", "fp32", "mixed-fp16-sr"))
    show(f"The same, with the usual {DEFAULT_POINTS} sample times", ["", *sizes, "mean"], sampled)
    vilar = (ROOT / "networks" / "vilar.rxn").read_text()
    births, timed_vilar = "0 -> A ; {}\nA -> 0 ; 1".format, vilar + "0 -> MR ; 0.01 * (1 + sin(t))"
    days_and_nights = births("if(t - 24 * floor(t / 24) < 12, 5, 0.1)")
    infusions = births("if(t - 24 * floor(t / 24) < 0.1, 300, 0)")
    surges = births("50 * exp(24 * floor(t / 24) - t)")
    hill_laws = (ROOT / "networks" / "repressilator.rxn").read_text().replace("^2", "^2.5")
    cases = {
        "Vilar, one trajectory": partial(ratio, vilar, trajectories=1),
        "Vilar, 4 trajectories in fp32": partial(ratio, vilar, "fp32", trajectories=4, t_end=2000),
        "Vilar, sparse": partial(ratio, vilar, method="sparse", trajectories=1),
        "Vilar, an event on counts": partial(ratio, vilar + "when A > 1000000: A = 0", trajectories=16),
        "Vilar, an event every hour": partial(ratio, vilar + "param k = 0\nevery 1: k = k + 1", trajectories=16),
        "Vilar, a rate that reads t": partial(ratio, timed_vilar, trajectories=16),
        "the same in fp32": partial(ratio, timed_vilar, "fp32", trajectories=16),
        "the same, sparse": partial(ratio, timed_vilar, method="sparse", trajectories=1),
        "a seasonal epidemic": partial(ratio, seasonal(1), t_end=500, trajectories=32),
        "100 of those, which is sparse": partial(ratio, seasonal(100), t_end=0.1, trajectories=4),
        "births at 100 (1 + sin t), and deaths": partial(
            ratio, births("100 * (1 + sin(t))"), t_end=100, trajectories=128
        ),
        "the same at 1 + sin t": partial(ratio, births("1 + sin(t)"), t_end=1000, trajectories=1024),
        "the same in short pulses": partial(
            ratio, births("100 * exp(-50 * (1 + sin(t)))"), t_end=400, trajectories=256
        ),
        "the same in daily surges that decay": partial(ratio, surges, t_end=400, trajectories=1024),
        "the same at 5 by day and 0.1 by night": partial(ratio, days_and_nights, t_end=400, trajectories=1024),
        "the same in daily infusions": partial(ratio, infusions, t_end=1000, trajectories=1024),
        "births at 1 + sin t, in fp32": partial(ratio, births("1 + sin(t)"), "fp32", t_end=1000, trajectories=1024),
        "daily surges, in fp32": partial(ratio, surges, "fp32", t_end=400, trajectories=1024),
        "daily infusions, in fp32": partial(ratio, infusions, "fp32", t_end=1000, trajectories=1024),
        "100 (1 + sin t) in 10 trajectories, which leave lanes idle": partial(
            ratio, births("100 * (1 + sin(t))"), t_end=200, trajectories=10
        ),
        "the repressilator, with exponents of 2.5": partial(ratio, hill_laws, trajectories=32, t_end=50),
        "the same, one trajectory": partial(ratio, hill_laws, trajectories=1),
        "100 daily doses": partial(ratio, doses(100), t_end=100, trajectories=16),
    }
    for reactions in (60, 100, 128, 180, 200, 256, 300):
        cases[f"{reactions} reactions"] = partial(ratio, exchanges(reactions), t_end=100 / reactions, trajectories=128)
    scarce = exchanges(256).replace("= 100", "= 3")
    cases["256 reactions, with counts of 3"] = partial(ratio, scarce, t_end=300, trajectories=128)
    if DATA.is_dir():
        for name in ("multisite2", "egfr_net", "BCR", "fceri_gamma2"):
            path = DATA / "bionetgen" / f"{name}.net"
            count = sized(rxnc.load(path), 2e6, ENDS[name])
            cases[name] = partial(ratio, str(path), t_end=ENDS[name], trajectories=count)
    show("The same, in fp64 unless marked", ["", "ratio"], ([name, case()] for name, case in cases.items()))
    leaps = ([name, ratio(text, method="tau", t_end=end, trajectories=256)] for name, (text, end) in LEAPING.items())
    show("Tau-leaping, at each version's default epsilon", ["", "ratio"], leaps)


def audit_cost() -> None:
    def share(name: str, mode: str, firings: float) -> str:
        network = rxnc.load(name)
        kernel, size = rxnc.compile(network, mode), max(16, sized(network, firings))

        def audited() -> float:
            return timed(lambda: kernel.simulate(None, size, 2, seed=1, threads=1))[0]

        def unaudited() -> float:
            with mock.patch.object(Engine, "schedule", lambda engine, plan: None):
                return audited()

        return f"{in_turns(audited, unaudited, 4 * ROUNDS, warm_up=PROCESSES) - 1:+.1%}"

    modes = ("fp32", "mixed-fp16-sr", "uniform-bf16-sr")
    rows = ([mode, *(share(name, mode, FIRINGS) for name in SPEED_NETWORKS)] for mode in modes)
    show(f"What the audit adds to a run of {FIRINGS / 1e6:g} million firings", ["", *SPEED_NETWORKS], rows)


def main() -> None:
    take_cpu_option(__doc__)
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    with released_tree() as tree, timer(ROOT) as today, timer(tree) as released:
        beside_released(today, released)
    audit_cost()


if __name__ == "__main__":
    main()
