"""Ensembles that do not fill their lanes: python -m bench.uneven"""

from __future__ import annotations

import math
import warnings
from functools import partial

import numpy as np
from numpy.typing import NDArray

import rxnc
from bench.common import Row, in_turns, machine, rate, show

MODES = ("fp64", "fp32", "mixed-fp16-sr")
SIZES = (2, 3, 4, 5, 8)
ROUNDS = 7
FILLINGS = (1.125, 1.25, 1.5, 2.25, 3.5)  # times the lanes of all threads
# Each has a setting of `k` under which all trajectories are about as long, and one under which they are not.
EXTINCTION = "param k = 60\nspecies A = k\nA -> 2A ; 1\nA -> 0 ; 1"
STOPPING = "species A = 100, D, E\nparam k = 1\n2A <-> D ; 1e-3, 0.1\n0 -> E ; k\nstop when E > 0"
SPEEDS = "species A = 100, D\nparam k = 1\n2A <-> D ; 1e-3 * k, 0.1 * k"


def few(name: str, mode: str, t_end: float) -> Row:
    kernel = rxnc.compile(rxnc.load(name), mode)
    speed = partial(rate, kernel, repeats=1, t_end=t_end)
    return [name, mode, *(in_turns(partial(speed, size), partial(speed, 1), ROUNDS) for size in SIZES)]


def short_round(name: str, mode: str, method: str, threads: int, t_end: float) -> Row:
    kernel = rxnc.compile(rxnc.load(name), mode, method)
    lanes, speed = threads * kernel._engine.width, partial(rate, kernel, repeats=1, t_end=t_end, threads=threads)
    sizes = [math.ceil(filling * lanes) for filling in FILLINGS]
    shares = (in_turns(partial(speed, size), partial(speed, 2 * lanes), ROUNDS) for size in sizes)
    return [f"{name}, {method}, {mode}", threads, lanes, *(f"{share:.0%}" for share in shares)]


def uneven(title: str, text: str, t_end: float, even: float, varied: float | NDArray[np.float64]) -> Row:
    kernels = [rxnc.compile(rxnc.parse(text), mode) for mode in MODES]
    firings = kernels[0].simulate(t_end, 1000, 2, seed=1, params={"k": varied}).firings
    shares = []
    for kernel in kernels:
        speed = partial(rate, kernel, 1000, repeats=1)
        same_work = t_end * firings.mean() / kernel.simulate(t_end, 64, 2, seed=1, params={"k": even}).firings.mean()
        tested = partial(speed, t_end=t_end, params={"k": varied})
        reference = partial(speed, t_end=same_work, params={"k": even})
        shares.append(f"{in_turns(tested, reference, ROUNDS):.0%}")
    low, high = np.percentile(firings, [1, 99])
    return [title, f"{low:,.0f} to {high:,.0f}", *shares]


def main() -> None:
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    rows = (few(name, mode, t_end) for name, t_end in (("dimer", 2e5), ("vilar", 400)) for mode in MODES)
    show("Firings a second, over those of one trajectory", ["network", "mode", *map(str, SIZES)], rows)
    show(
        "Ensembles of so many times the lanes, rounded up, as a share of the firings a second of twice the lanes",
        ["network", "threads", "lanes", *map(str, FILLINGS)],
        [
            *(short_round("vilar", mode, "direct", threads, 400) for mode in MODES[:2] for threads in (1, 2)),
            short_round("dimer", "fp64", "direct", 2, 1e6),
            short_round("vilar", "fp64", "sparse", 2, 400),
        ],
    )
    spread = np.random.default_rng(0).permutation(np.geomspace(0.01, 1, 1000))
    show(
        "1,000 trajectories, as a share of an even ensemble's firings a second",
        ["lengths vary by", "firings, 1st to 99th percentile", *MODES],
        [
            uneven("their parameters", SPEEDS, 5e4, even=1, varied=spread),
            uneven("`stop when`", STOPPING, 1e5, even=0, varied=1e-4),
            uneven("extinction", EXTINCTION, 400, even=3000, varied=60),
        ],
    )


if __name__ == "__main__":
    main()
