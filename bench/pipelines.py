"""Call overheads, sweeps, memory and files: python -m bench.pipelines"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
from numpy.typing import NDArray

import rxnc
from bench.common import Row, best, in_turns, machine, rate, show


def calls(kernel: rxnc.Kernel) -> list[Row]:
    advance, (states, params) = kernel.advance, kernel.arrays(1)

    @numba.njit
    def many(states: NDArray[np.int64], params: NDArray[np.float64]) -> None:
        for seed in range(100_000):
            advance(states, params, 0.0, 0.1, seed)

    tiny = best(lambda: [kernel.simulate(0.1, 1, 2, seed=1, params={"kf": 2e-3}) for _ in range(1000)])
    return [
        ["a tiny `kernel.simulate`", f"{tiny * 1000:.0f} µs"],
        ["a tiny `advance`, from jitted code", f"{best(lambda: many(states, params)) * 10:.2f} µs"],
    ]


def sweep(kernel: rxnc.Kernel) -> list[Row]:
    vary = {"kf": np.geomspace(5e-4, 2e-3, 100), "kr": np.geomspace(0.05, 0.2, 100)}

    def row(each: int) -> Row:
        def run() -> rxnc.Result:
            return kernel.sweep(vary, trajectories=each, points=2, threads=1, seed=1)

        share = run().firings.sum() / best(run, 5) / 1e6 / rate(kernel, 10_000 * each, 5)
        return [f"a sweep of 10,000 points, {each} at each", f"{share:.0%} of a plain ensemble's firings a second"]

    return [row(1), row(10)]


def summary(kernel: rxnc.Kernel) -> Row:
    summing, keeping = partial(kernel.summarize, seed=1, threads=1), partial(kernel.simulate, seed=1, threads=1)
    ratio = in_turns(partial(best, summing, 1), partial(best, keeping, 1), 9)
    return ["a summary, with 15 firings to a sample", f"{ratio:.1f} times as long as keeping the samples"]


def memory() -> list[Row]:
    def peak(count: int) -> str:
        code = (
            f"import rxnc; rxnc.compile(rxnc.load('dimer')).summarize(4, {count}, 11);"
            "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
        )
        return f"{int(subprocess.check_output([sys.executable, '-c', code])) / 1000:.0f} MB"

    return [[f"peak memory of a summary of {count:,} trajectories", peak(count)] for count in (10**5, 10**6, 10**7)]


def files() -> list[Row]:
    network = rxnc.parse("\n".join(f"0 -> S{n} ; 1" for n in range(1281)))
    result = rxnc.compile(network).simulate(1, 100, 11, seed=1)

    def seconds(path: Path) -> float:
        def save_and_load() -> None:
            result.save(path)
            rxnc.load_result(path)

        return best(save_and_load)

    with tempfile.TemporaryDirectory() as folder:
        netcdf, npz = (seconds(Path(folder, name)) for name in ("wide.nc", "wide.npz"))
    return [["saving and loading 1,281 names", f"{netcdf:.2f} s as `.nc`, and {npz:.2f} s as `.npz`"]]


if __name__ == "__main__":
    dimer = rxnc.compile(rxnc.load("dimer"))
    show(machine(), ["", "measured"], [*calls(dimer), *sweep(dimer), summary(dimer), *memory(), *files()])
