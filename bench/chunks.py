"""What a thousand chunks cost on real Dask workers: python -m bench.chunks

The speed of a shared machine drifts by more than the chunks cost, so the times of two long runs cannot be compared.
Each run is held against itself instead: by the time in which the workers' cores ran no chunk. What is lost inside a
chunk, to its set-up and to the lanes that idle at its end, is measured apart, in short local runs that take turns.
"""

from __future__ import annotations

import statistics
import time
from functools import partial
from unittest import mock

from distributed import Client, get_worker

import rxnc
from bench.common import Row, in_turns, machine, show, timed
from bench.loopback import cluster
from rxnc.runtime import chunks
from rxnc.runtime.progress import Progress
from rxnc.runtime.runners import Runner

CHUNKS, WORKERS = 1000, 2
TINY = 32  # trajectories, which fill the lanes only twice
WHOLE = 2048  # trajectories, in a local run that is not cut
ROUNDS, PAIRS = 3, 15
_SECONDS = "rxnc-bench-seconds"


def shortest(kernel: rxnc.Kernel) -> int:
    """The fewest trajectories that rxnc puts in a chunk once it has timed one, however many workers there are."""
    seconds, result = timed(partial(kernel.simulate, None, 1024, 2, seed=1, threads=1))
    return chunks._power_of_two(chunks._SHORTEST * len(result.firings) / seconds)


def time_the_chunks() -> None:
    """On a worker: from now on, keep the CPU time that each chunk takes."""
    untimed = chunks.Chunk.run

    def run(chunk: chunks.Chunk, engine: Runner, threads: int, progress: Progress | None) -> chunks.Part:
        began = time.thread_time()
        part = untimed(chunk, engine, threads, progress)
        get_worker().extensions[_SECONDS].append(time.thread_time() - began)
        return part

    mock.patch.object(chunks.Chunk, "run", run).start()


def on_dask(kernel: rxnc.Kernel, client: Client, count: int) -> tuple[float, list[float], rxnc.Result]:
    """The time of the workers' cores, as a multiple of that in the chunks; the seconds in each chunk; the result."""
    client.run(lambda dask_worker: dask_worker.extensions.update({_SECONDS: []}))
    seconds, result = timed(partial(kernel.simulate, None, count, 2, seed=1, client=client))
    by_worker = client.run(lambda dask_worker: dask_worker.extensions[_SECONDS])
    inside = [each for own in by_worker.values() for each in own]
    return seconds * WORKERS / sum(inside), inside, result


def in_chunks(kernel: rxnc.Kernel, client: Client, label: str, size: int) -> Row:
    def run_locally(each: int) -> float:
        return timed(lambda: [kernel.simulate(None, each, 2, seed=n, threads=1) for n in range(WHOLE // each)])[0]

    usual, _, expected = on_dask(kernel, client, CHUNKS * size)
    with mock.patch.object(chunks.Cutter, "for_cluster", lambda cutter, *_: cutter._cut(size)):
        outside, seconds, result = on_dask(kernel, client, CHUNKS * size)
    assert len(seconds) == CHUNKS and (result.counts == expected.counts).all()
    inside = in_turns(partial(run_locally, size), partial(run_locally, WHOLE), PAIRS)
    costs = (f"{ratio - 1:+.1%}" for ratio in (usual, outside, inside, outside / usual * inside))
    return [f"{statistics.mean(seconds):.2f} s, {label}", *costs]


def beside_threads(kernel: rxnc.Kernel, client: Client) -> Row:
    run, shares = partial(kernel.simulate, None, CHUNKS * TINY, 2, seed=1), []
    for _ in range(ROUNDS):
        (local, expected), (remote, result) = timed(partial(run, threads=WORKERS)), timed(partial(run, client=client))
        assert (result.counts == expected.counts).all()
        shares.append(local / remote)
    return [f"two workers, on a run of {local:.0f} s", f"{statistics.median(shares):.0%} of two threads"]


if __name__ == "__main__":
    vilar = rxnc.compile(rxnc.load("vilar"))
    sizes = {"the shortest that rxnc cuts": shortest(vilar), "forced": TINY}
    with cluster(WORKERS) as (own, _workers):
        show(machine(), ["", "measured"], [beside_threads(vilar, own)])
        own.run(time_the_chunks)
        rows = (in_chunks(vilar, own, label, size) for label, size in sizes.items())
        header = ["each of", "outside the usual chunks", "outside these", "inside these", "these over the usual"]
        show(f"Time added, with {CHUNKS:,} chunks", header, rows)
