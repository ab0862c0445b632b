"""What the benchmarks share: the networks, timing, and Markdown tables."""

from __future__ import annotations

import argparse
import contextlib
import os
import platform
import random
import statistics
import subprocess
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import TypeVar, Unpack

import llvmlite.binding as llvm
import numpy as np

import rxnc
from rxnc.numerics.cpu import vector_bits
from rxnc.runtime import threads
from rxnc.runtime.kernel import AllOptions

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT.parent / "shared" / "data"
RELEASED = "6665ca8"
# The paper's five models, and Vilar's.
SPEED_NETWORKS = ("birth_death", "schlogl_rescaled", "telegraph", "dimer", "repressilator", "vilar")

Row = Sequence[object]  # of text and numbers
Outcome = TypeVar("Outcome")


def require_data() -> None:
    if not DATA.is_dir():
        raise SystemExit("this benchmark reads the public models in ../shared/data, which are absent")


def unpacked(corpus: str, folder: Path) -> Path:
    """Its own folder inside that one."""
    if not (folder / corpus).is_dir():
        with tarfile.open(DATA / "corpora" / f"{corpus}.tar.xz") as members:
            members.extractall(folder, filter="data")
    return folder / corpus


@contextlib.contextmanager
def released_tree() -> Iterator[Path]:
    """A temporary copy of the released commit, to put on a child's path."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def exchanges(reactions: int) -> str:
    """A random network of reversible exchanges, as text."""
    rng, species = random.Random(0), max(4, reactions // 4)
    lines = [f"species X{i} = 100" for i in range(species)]
    for _ in range(reactions // 2):
        lines.append("X{} + X{} <-> X{} + X{} ; 0.01, 0.01".format(*rng.sample(range(species), 4)))
    return "\n".join(lines)


def doses(days: int) -> str:
    """A drug that decays, with a timed event for each day."""
    return "species A\nA -> 0 ; 0.1\n" + "".join(f"when t >= {day}: A = A + 10\n" for day in range(1, days + 1))


def take_cpu_option(description: str) -> None:
    """Before anything is compiled. Children inherit it, and the released commit obeys it too."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--avx2", action="store_true", help="leave AVX-512 unused")
    if parser.parse_args().avx2:
        features = llvm.get_host_cpu_features()
        features.update({name: False for name in features if name.startswith(("avx512", "avx10", "evex"))})
        os.environ["NUMBA_CPU_FEATURES"] = features.flatten()


def machine() -> str:
    cpu = f"{llvm.get_host_cpu_name()}, {vector_bits()}-bit vectors, {threads.available()} cores"
    return f"{cpu}, Python {platform.python_version()}"


def timed(run: Callable[[], Outcome]) -> tuple[float, Outcome]:
    began = time.perf_counter()
    result = run()
    return time.perf_counter() - began, result


def best(run: Callable[[], object], repeats: int = 3) -> float:
    """The shortest time, which is the one that other work disturbed least."""
    return min(timed(run)[0] for _ in range(repeats))


def in_turns(first: Callable[[], float], second: Callable[[], float], rounds: int, warm_up: int = 0) -> float:
    """The median ratio of pairs of measurements, which a machine's changing load hits alike."""
    return statistics.median([first() / second() for _ in range(warm_up + rounds)][warm_up:])


def rate(kernel: rxnc.Kernel, count: int, repeats: int = 3, **given: Unpack[AllOptions]) -> float:
    """Millions of firings a second: on one thread, and keeping only the ends, unless told otherwise."""
    options = AllOptions(trajectories=count, points=2, threads=1, seed=1, on_failure="keep") | given
    firings = kernel.simulate(**options).firings.sum()
    return float(firings / best(lambda: kernel.simulate(**options), repeats) / 1e6)


def sized(
    network: rxnc.Network, firings: float, t_end: float | None = None, mode: str | None = None, cap: int | None = None
) -> int:
    """How many trajectories hold about this many firings. A clock that stalls needs a cap on each one's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rxnc.RxncWarning)
        trial = rxnc.compile(network, mode).simulate(t_end, 16, 2, seed=0, max_firings=cap, on_failure="keep")
    return max(1, round(firings / trial.firings.mean()))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def show(title: str, header: Sequence[str], rows: Iterable[Row]) -> None:
    def line(cells: Row) -> str:
        return "| " + " | ".join(figure(float(cell)) if isinstance(cell, Real) else str(cell) for cell in cells) + " |"

    print(f"\n{title}\n\n{line(header)}\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(line(row), flush=True)


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
