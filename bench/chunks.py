"""What a thousand chunks cost on real Dask workers: python -m bench.chunks

It takes about 25 minutes, since rxnc cuts no chunk much below half a second.
"""

from __future__ import annotations

import statistics
from functools import partial
from unittest import mock

from distributed import Client

import rxnc
from bench.common import Row, machine, show, timed
from bench.loopback import cluster
from rxnc.runtime import chunks

CHUNKS, WORKERS = 1000, 2
TINY = 32  # trajectories, which fill the lanes only twice
ROUNDS = 3  # since one run's time moves by more than the chunks cost


def shortest(kernel: rxnc.Kernel) -> int:
    """The fewest trajectories that rxnc puts in a chunk once it has timed one, however many workers there are."""
    seconds, result = timed(partial(kernel.simulate, None, 1024, 2, seed=1, threads=1))
    return chunks._power_of_two(chunks._SHORTEST * len(result.firings) / seconds)


def in_chunks(kernel: rxnc.Kernel, client: Client, label: str, size: int) -> Row:
    """Beside the same run as rxnc cuts it for these workers."""
    run, rounds = partial(kernel.simulate, None, CHUNKS * size, 2, seed=1, client=client), []
    for _ in range(ROUNDS):
        whole, expected = timed(run)
        with mock.patch.object(chunks.Cutter, "for_cluster", lambda cutter, *_: cutter._cut(size)):
            in_pieces, result = timed(run)
        assert (result.counts == expected.counts).all()
        rounds.append((in_pieces / whole - 1, whole))
    (least, _), (added, seconds), (most, _) = sorted(rounds)
    return [
        f"{CHUNKS:,} chunks of {seconds * WORKERS / CHUNKS:.2f} s, {label}",
        f"{added:+.1%} of time ({least:+.1%} to {most:+.1%})",
    ]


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
        rows = [beside_threads(vilar, own), *(in_chunks(vilar, own, label, size) for label, size in sizes.items())]
    show(machine(), ["", "measured"], rows)
