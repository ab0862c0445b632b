"""The methods on a grid: python -m bench.space [PART]...

The parts are peer, sizes, misses, splitting and errors. `peer` needs `ecell4-base`, from the extra `bench`, and
`misses` needs Valgrind.
"""

from __future__ import annotations

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import rxnc
from bench.common import best, in_turns, machine, show, timed
from rxnc.codegen.grid import exact
from rxnc.ir.precision import BF16

ROUNDS = 7
SIDES = (16, 32, 64, 128, 256)
NARROW_RATES = "fp64, rates in 16 bits"  # the same arithmetic, so that only the memory differs
PRECISIONS = ("fp64", NARROW_RATES, "fp32", "mixed-fp16-rtn", "mixed-bf16-rtn", "mixed-fp16-sr", "mixed-bf16-sr")
COUNTED = [(side, precision) for side in (16, 128, 256) for precision in ("fp64", "mixed-bf16-rtn")]
EPSILONS = (0.1, 0.03, 0.01)
_COUNTED_FIRINGS = 1e6
_FIRINGS_IN_A_VOXEL = 97.5  # in a unit of time, at the start


def binding(side: int) -> rxnc.Network:
    grid = f"grid nx = {side}, ny = {side}, nz = {side}, periodic = true"
    return rxnc.parse(f"{grid}\nspecies A = 5, B = 5, C = 5\ndiffuse A = 1, B = 1, C = 1\nA + B <-> C ; 0.1, 1")


def seconds(kernel: rxnc.Kernel, end: float, threads: int = 1, epsilon: float | None = None) -> float:
    return timed(lambda: kernel.simulate(times=[end], trajectories=1, seed=1, threads=threads, epsilon=epsilon))[0]


def exact_kernel(side: int, precision: str) -> rxnc.Kernel:
    if precision != NARROW_RATES:
        return rxnc.compile(binding(side), precision)
    with mock.patch.object(exact, "stored_format", return_value=BF16):
        return rxnc.compile(binding(side))


def firing_cost(side: int, precision: str) -> Callable[[], float]:
    """Measures it in nanoseconds, with the set-up taken off."""
    kernel, firings = exact_kernel(side, precision), max(2e6, side**3 / 2)
    end, set_up = firings / _FIRINGS_IN_A_VOXEL / side**3, best(partial(seconds, kernel, 1e-15), 2)
    return lambda: (seconds(kernel, end) - set_up) / firings * 1e9


def peer() -> None:
    from ecell4_base import core, meso

    species, model = [core.Species(name, 0.0, 1.0) for name in "ABC"], core.NetworkModel()
    a, b, c = map(core.Species, "ABC")
    for each in species:
        model.add_species_attribute(each)
    model.add_reaction_rule(core.create_binding_reaction_rule(a, b, c, 0.1))
    model.add_reaction_rule(core.create_unbinding_reaction_rule(c, a, b, 1.0))
    kernel, end, bound = rxnc.compile(binding(32)), 0.5, list[int]()

    def theirs() -> float:
        random = core.GSLRandomNumberGenerator(1 + len(bound))
        world = meso.MesoscopicWorld(core.Real3(32, 32, 32), core.Integer3(32, 32, 32), random)
        world.bind_to(model)
        for voxel in range(32**3):
            for each in (a, b, c):
                world.add_molecules(each, 5, voxel)
        simulator = meso.MesoscopicSimulator(world, model)
        taken = timed(partial(simulator.run, end))[0]
        bound.append(world.num_molecules(c))
        return taken

    ratio = in_turns(theirs, partial(seconds, kernel, end), ROUNDS)
    own = kernel.simulate(times=[end], trajectories=16, seed=1)["C"].mean((1, 2, 3, 4))
    means = [[x.mean(), x.std(ddof=1) / len(x) ** 0.5] for x in (own, np.array(bound) / 32**3)]
    print(f"\nOn 32^3 voxels, rxnc with its set-up is {ratio:.1f} times as fast as E-Cell4's meso without its own.")
    print("C in a voxel at t = {}: {:.4f} +- {:.4f}, and by E-Cell4 {:.4f} +- {:.4f}".format(end, *means[0], *means[1]))


def sizes() -> None:
    """All are timed in turn in each round, and each is set against fp64 on its own grid."""
    rows, smallest = [], firing_cost(SIDES[0], "fp64")
    for side in SIDES:
        costs = [firing_cost(side, precision) for precision in PRECISIONS]
        rounds = np.array([[cost() for cost in (smallest, *costs)] for _ in range(ROUNDS if side < 256 else 3)])
        speeds = np.median(rounds[:, 1:2] / rounds[:, 2:], axis=0)
        rows.append([f"{side}^3", np.median(rounds[:, 1]), np.median(rounds[:, 1] / rounds[:, 0]), *speeds])
    header = ["grid", "fp64, ns a firing", "over 16^3", *PRECISIONS[1:]]
    show("The exact method; each precision's speed is over that of fp64", header, rows)
    show(
        "A million voxels", ["method", "set-up, s", "bytes for a count, at the peak"], map(_million, ("rdme", "split"))
    )


def _million(method: str) -> list[object]:
    """From the text to the first samples. The peak takes in the starts and one sample, each of 8 bytes."""
    rxnc.compile(binding(2), method=method)
    process, peak = psutil.Process(), [0]
    before = process.memory_info().rss

    def run() -> None:
        rxnc.compile(binding(100), method=method).simulate(times=[1e-3], trajectories=1, threads=1)

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(timed, run)
        while not wait([running], 1e-3).done:
            peak.append(process.memory_info().rss - before)
    return [method, running.result()[0], max(peak) / 3e6]


def misses() -> None:
    """Valgrind simulates a cache, and takes no hint to fetch. So a miss is a line that must come from further out."""

    for case in COUNTED:
        exact_kernel(*case)  # so that Valgrind finds it in the kernel cache
    program = [sys.executable, "-c", "from bench.space import count_events; count_events()"]
    caches, rows = ["--cache-sim=yes", f"--D1={2**19},8,64", f"--LL={2**25},16,64"], []
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--tool=callgrind", "--instr-atstart=no", f"--callgrind-out-file={folder}/counts", *caches]
        subprocess.run(["valgrind", *flags, *program], check=True, capture_output=True)
        for n, (side, precision) in enumerate(COUNTED):
            short, long = (_events(Path(f"{folder}/counts.{3 * n + part}").read_text()) for part in (2, 3))
            each = {event: max(0, long[event] - short[event]) / _COUNTED_FIRINGS for event in long}
            rows.append(
                [f"{side}^3", precision, each["Ir"], *(round(each[f"D{n}mr"] + each[f"D{n}mw"], 1) for n in "1L")]
            )
    show("For each firing", ["grid", "precision", "instructions", "misses of 512 kB", "of 32 MB"], rows)


def count_events() -> None:
    """Under Valgrind: a run to fill the caches, and two that differ by a known number of firings."""
    kernels, control = [exact_kernel(*case) for case in COUNTED], ["callgrind_control", str(os.getpid())]
    subprocess.run([*control, "--instr=on"], check=True)
    for (side, _), kernel in zip(COUNTED, kernels, strict=True):
        for runs in (1e-9, 0.5, 1.5):
            seconds(kernel, runs * _COUNTED_FIRINGS / _FIRINGS_IN_A_VOXEL / side**3)
            subprocess.run([*control, "--dump"], check=True)


def _events(profile: str) -> dict[str, int]:
    names, counts = (re.findall(rf"(?m)^{key}: (.*)", profile)[0].split() for key in ("events", "summary"))
    return dict(zip(names, map(int, counts), strict=True))


def splitting() -> None:
    rows = []
    for side, end in ((16, 10.0), (32, 3.0), (64, 1.0)):
        rdme, split = (rxnc.compile(binding(side), method=method) for method in ("rdme", "split"))
        rounds = [[seconds(rdme, end), seconds(split, end), seconds(split, end, 2)] for _ in range(3)]
        rows.append([f"{side}^3", end, *(statistics.median(row[0] / row[n] for row in rounds) for n in (1, 2))])
    show("Splitting's speed on one trajectory, over the exact method's", ["grid", "end", "one thread", "two"], rows)


class Case(NamedTuple):
    name: str
    network: rxnc.Network
    end: float
    trajectories: int
    statistic: Callable[[rxnc.Result], NDArray[np.float64]]  # by (trajectory, anything)
    mean: NDArray[np.float64] | None = None  # of that, if it is known; or else the exact method gives it


def _linear(name: str, axes: int, start: float, source: float, end: float) -> Case:
    """In the middle of 9 voxels along each axis, with a decay of 1."""
    middle = " and ".join(f"{axis} == 4.5" for axis in "xyz"[:axes])
    text = f"grid {', '.join(f'n{axis} = 9' for axis in 'xyz'[:axes])}\nspecies A = {start} * ({middle})\n"
    text += "diffuse A = 1\nA -> 0 ; 1\n" + (f"0 -> A ; {source} * ({middle})" if source else "")
    line = sparse.diags([np.ones(8), [-1, *[-2] * 7, -1], np.ones(8)], [-1, 0, 1], dtype=float)
    walk, at = reduce(sparse.kronsum, [line] * axes) - sparse.identity(9**axes), np.eye(9**axes)[9**axes // 2]
    system = sparse.bmat([[walk, source * at[:, None]], [None, [[0]]]], "csc")
    mean = expm_multiply(end * system, np.r_[start * at, 1])[:-1]
    return Case(name, rxnc.parse(text), end, 8, lambda result: result["A"][:, -1].reshape(-1, 9**axes), mean)


def _cases() -> list[Case]:
    def total(name: str) -> Callable[[rxnc.Result], NDArray[np.float64]]:
        return lambda result: result[name][:, -1].reshape(len(result.status), -1).sum(1, keepdims=True)

    def variance(result: rxnc.Result) -> NDArray[np.float64]:
        return result["C"][:, -1].var((1, 2, 3))[:, None]

    front = "grid nx = 60\nspecies A = 50 * (x < 3), B = 50 - 50 * (x < 3)\ndiffuse A = 1, B = 1\nA + B -> 2A ; 0.02"
    scarce = "grid nx = 64, ny = 64\nspecies A = 1, B = 1\ndiffuse A = 1, B = 1\nA + B -> 0 ; 5"
    return [
        Case("`A + B <-> C`: the mean of C", binding(16), 2, 64, total("C")),
        Case("its variance between voxels", binding(16), 2, 128, variance),
        _linear("a release in 3D: each voxel, at t = 1", 3, 1e8, 0, 1),
        _linear("a point source in 1D: each voxel", 1, 0, 2e6, 3),
        _linear("a point source in 3D: each voxel", 3, 0, 4e6, 3),
        Case("a travelling front: all of A", rxnc.parse(front), 15, 400, total("A")),
        Case("annihilation that waits on hops: all of A", rxnc.parse(scarce), 4, 1000, total("A")),
    ]


def errors() -> None:
    """Each is the largest difference, in % of the largest mean."""

    def measured(case: Case, method: str, epsilon: float | None = None) -> tuple[NDArray[np.float64], float]:
        kernel = rxnc.compile(case.network, method=method)
        values = case.statistic(kernel.simulate(case.end, case.trajectories, 2, seed=1, epsilon=epsilon))
        return values.mean(0), float(values.var(0, ddof=1).max() / len(values))

    def row(case: Case) -> list[object]:
        mean, noise = measured(case, "rdme") if case.mean is None else (case.mean, 0.0)
        found = [measured(case, "split", epsilon) for epsilon in EPSILONS]
        cells = [*(abs(own - mean).max() for own, _ in found), (noise + found[0][1]) ** 0.5]
        return [case.name, *(f"{100 * cell / mean.max():.2f}" for cell in cells)]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*voxels are too small")
        show(
            "Splitting's error, in %",
            ["case", *(f"epsilon {e}" for e in EPSILONS), "standard error"],
            map(row, _cases()),
        )


PARTS = {part.__name__: part for part in (peer, sizes, misses, splitting, errors)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(PARTS)
    if not PARTS.keys() >= set(chosen):
        parser.error(f"the parts are {', '.join(PARTS)}")
    print(machine())
    for name in chosen:
        PARTS[name]()
