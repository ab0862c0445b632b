"""Runs blocks to their end in short slices, so that progress shows and Ctrl-C is heard."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable

from rxnc.jit.blocks import Block
from rxnc.kernels.driver import Driver

Progress = Callable[[int], None]  # is told how many trajectories have ended

_FIRST_SLICE = 4096  # steps; a run that ends within them never pays for starting a thread
_SLICE_SECONDS = 0.02
_LONGEST_SLICE = 1 << 20


def available() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(block: Block, carry_on: Callable[[], bool]) -> None:
    steps = _FIRST_SLICE
    while carry_on():
        began = time.perf_counter()
        if not block.call(steps):
            return
        steps = min(2 * steps, _LONGEST_SLICE) if time.perf_counter() - began < _SLICE_SECONDS else max(steps // 2, 16)


def run(new_block: Callable[[], Block], threads: int, progress: Progress | None = None) -> None:
    """The calling thread is one of the workers."""
    blocks, stop = [new_block()], threading.Event()
    if not blocks[0].call(_FIRST_SLICE):
        return
    blocks += [new_block() for _ in range(threads - 1)]
    workers = [threading.Thread(target=_work, args=(b, lambda: not stop.is_set()), daemon=True) for b in blocks[1:]]

    def report() -> bool:
        if progress:
            progress(sum(block.read(Driver, "finished") for block in blocks))
        return True

    try:
        for worker in workers:
            worker.start()
        _work(blocks[0], report)
        for worker in workers:
            while worker.is_alive() and report():
                worker.join(0.1)
    finally:
        stop.set()
        for worker in workers:  # they write into arrays that the caller is about to drop
            if worker.ident:
                worker.join()
