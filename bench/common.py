"""What the benchmarks share: the networks, timing, and Markdown tables."""

from __future__ import annotations

import platform
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

import rxnc
from rxnc.runtime import native, threads

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
# The paper's five models, and Vilar's.
SPEED_NETWORKS = ("birth_death", "schlogl_rescaled", "telegraph", "dimer", "repressilator", "vilar")


def require_data() -> None:
    if not DATA.is_dir():
        raise SystemExit("this benchmark reads the public models in ../shared/data, which are absent")


def machine() -> str:
    cpu = f"{llvm.get_host_cpu_name()}, {native.vector_bits()}-bit vectors, {threads.available()} cores"
    return f"{cpu}, Python {platform.python_version()}"


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = run()
    return time.perf_counter() - began, result


def best(run: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest time, which is the one that other work disturbed least."""
    return min(timed(run)[0] for _ in range(repeats))


def rate(kernel: rxnc.Kernel, trajectories: int, repeats: int = 3, **options: Any) -> float:
    """Millions of firings a second: on one thread, and keeping only the ends, unless told otherwise."""
    options = dict[str, Any](points=2, threads=1, seed=1, on_failure="keep") | options
    firings = kernel.simulate(trajectories=trajectories, **options).firings.sum()
    return float(firings / best(lambda: kernel.simulate(trajectories=trajectories, **options), repeats) / 1e6)


def sized(network: rxnc.Network, firings: float, **options: Any) -> int:
    """How many trajectories hold about this many firings."""
    each = rxnc.compile(network).simulate(trajectories=16, points=2, seed=0, **options).firings.mean()
    return max(1, round(firings / each))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    def line(cells: Sequence[Any]) -> str:
        return "| " + " | ".join(cell if isinstance(cell, str) else figure(cell) for cell in cells) + " |"

    print(f"\n{title}\n\n{line(header)}\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(line(row), flush=True)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
