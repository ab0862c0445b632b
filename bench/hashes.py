"""A hash of the results of each method, precision and feature: python -m bench.hashes

A change that is meant to keep behaviour must leave this output as it is. Run it before and after, and compare.
"""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from rxnc.ir import MODES
from rxnc.runtime.kernel import Options

PRECISIONS = (
    *MODES,
    "fp32, casts = published",
    "mixed-fp16-sr, casts = published",
    "uniform-fp16-rtn, casts = published",
    "uniform-bf16-sr, casts = published",
    "fp32, clock = fp32",
    "fp64, clock = bf16-sr",
    "fp32, sum = fp16-sr",
)
NETWORKS = {
    "laws": """
        species A = 3000, B = 40, C
        param k = 2, K = 2900, n = 2.5
        0 -> A ; 700 * k
        A -> 0 ; 0.5
        2A + B -> C ; 1e-8
        C -> B ; 3 @ bf16-sr
        0 => B ; 9 * hill(A, K, n) + exp(-B / 30) + log(1 + B) - log10(1 + B) + sqrt(A) / 50
        B => 0 ; if(A > K and not C == 1 or B != 7, min(B, 50), abs(floor(B / 3) - ceil(B / 2))) * cos(B)^2
        0 => C ; max(0, K - A) / 100
        0 -> D ; 1e-4
    """,
    "time": """
        species A = 500, B
        param k = 1, K = 520
        let total = A + B * t
        observe total
        0 -> A ; 300 * k * (1 + sin(3 * t))
        A -> B ; 0.6 * exp(-t / 9)
        B -> 0 ; 1
        every 0.7: B = floor(B / 2)
        when t >= 1.5: k = 2
        when A > K after 0.2: A = A - 20
        stop when B > 330 + t
    """,
    "counts": """
        species A = 100, B
        param k = 1, K = 60
        2A <-> B ; 0.01 * k, 0.5
        0 -> A ; 20
        when A < K: A = A + 9
        when B > 50: k = k - 0.6
    """,
}
RUN = Options(seed=5, max_firings=20_000, on_failure="keep")
END, POINTS = 3, 7


def digest(*parts: ArrayLike) -> str:
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()[:12]


def of_result(result: rxnc.Result) -> str:
    words = repr([result.meta["warnings"], result.meta.get("failures")])
    return digest(result.counts, result.observed, result.status, result.firings, result.stalls, result.ended_at, words)


def hashes(kernel: rxnc.Kernel, everything: bool) -> Iterator[str]:
    yield of_result(kernel.simulate(END, 70, POINTS, **(RUN | Options(threads=1))))
    if not everything:
        return
    yield of_result(kernel.simulate(END, 1, POINTS, **RUN))
    yield of_result(kernel.sweep({"k": [0.5, 1.1]}, t_end=END, trajectories=20, points=POINTS, **RUN))
    yield digest(kernel.summarize(END, 300, POINTS, **RUN).mean("A"))
    if STOCHASTIC[kernel.method].exact:
        path = kernel.path(0.5, seed=2, trajectory=3)
        yield digest(path.time, path.reaction, path.counts)
    if not kernel.network.events:
        states, parameters = kernel.arrays(9)
        kernel.advance(states, parameters, 0.5, 1.0, 7)
        yield digest(states)


def main() -> None:
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    for name, text in NETWORKS.items():
        network = rxnc.parse(text)
        for method in STOCHASTIC:
            for precision in PRECISIONS:
                kernel = rxnc.compile(network, precision, method)
                print(name, method, precision, *hashes(kernel, precision in ("fp64", "mixed-fp16-sr")), flush=True)


if __name__ == "__main__":
    main()
