"""Runs a plan: whole, or in chunks that are summarised, checkpointed or sent to a cluster."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from rxnc.runtime import memory
from rxnc.runtime.checkpoint import Checkpoint, Part
from rxnc.runtime.engine import Engine
from rxnc.runtime.histograms import BINS
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.readings import Readings
from rxnc.runtime.summary import Moments

Progress = Callable[[int], None]
_LEAST = 128  # trajectories; fewer would leave lanes idle
_CHUNK_CELLS, _SUMMARY_CHUNK = 2**21, 2**18
_BATCH_CELLS = 2**18  # of samples that a summary holds at once


@dataclass(frozen=True)
class Chunk:
    plan: Plan
    start: int
    stop: int
    summary: bool
    repeats: int | None  # in a sweep

    def run(self, engine: Engine, threads: int, progress: Progress) -> Part:
        plan, each, schedule = self.plan, self.repeats or self.plan.trajectories, engine.schedule(self.plan)
        if not self.summary:
            return Part(*engine.run_audited(plan, schedule, self.start, self.stop, threads, progress))
        moments = Moments.none(plan, self.start // each, (self.stop - 1) // each + 1)
        size, found = _fitting(plan, _BATCH_CELLS), []
        for start in range(self.start, self.stop, size):
            stop, reported = min(start + size, self.stop), _after(start - self.start, progress)
            batch, readings = engine.run_audited(plan, schedule, start, stop, threads, reported)
            moments.absorb(Moments.of(batch, start, self.repeats))
            found.append(readings)
            progress(stop - self.start)
        return Part(moments, Readings.joined(found))


def _after(done: int, progress: Progress) -> Progress:
    return lambda more: progress(done + more)


def _fitting(plan: Plan, cells: int) -> int:
    return max(_LEAST, cells // (4 + len(plan.times) * plan.names) // 64 * 64)


def chunk_size(plan: Plan, summary: bool) -> int:
    """A 64th of the run, within bounds. It depends on the plan alone, so sums are always taken in one order."""
    largest = _SUMMARY_CHUNK if summary else _fitting(plan, _CHUNK_CELLS)
    return max(_LEAST, min(plan.trajectories // 64, largest) // 64 * 64)


@contextlib.contextmanager
def progress_bar(total: int, wanted: bool) -> Iterator[Progress]:
    if not wanted:
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total, unit=" trajectories", unit_scale=True, leave=False, delay=0.3, miniters=0, file=sys.stderr
    ) as bar:
        yield lambda done: bar.update(done - bar.n)


def run(
    engine: Engine, plan: Plan, meta: dict[str, Any], summary: bool, threads: int,
    checkpoint: Checkpoint | None, client: Any, progress: Progress,
) -> Part:  # fmt: skip
    count, times, names = plan.trajectories, len(plan.times), plan.names
    size, points = chunk_size(plan, summary), count // (meta["repeats"] or count)
    if summary:
        cells = 3 * points + 5 * min(_fitting(plan, _BATCH_CELLS), count) + (0 if meta["repeats"] else 4 * BINS)
        memory.require(8 * times * names * cells, "sample fewer --points, or --record fewer names")
    else:
        memory.require(count * (8 * times * names + 32))
    if not (summary or checkpoint or client):
        return Part(*engine.run_audited(plan, engine.schedule(plan), 0, count, threads, progress))

    size = checkpoint.open(meta, plan, summary, size) if checkpoint else size
    whole: Any = Moments.none(plan, 0, points) if summary else Batch.empty(count, plan)

    def chunk(start: int) -> Chunk:
        stop = min(start + size, count)
        return Chunk(plan.chunk(start, stop), start, stop, summary, meta["repeats"])

    def compute(chunks: Iterable[Chunk]) -> Generator[Part, None, None]:
        if client:
            from rxnc.runtime.cluster import run_chunks

            return run_chunks(client, engine, chunks)
        return (c.run(engine, threads, _after(c.start, progress)) for c in chunks)

    starts, found = range(0, count, size), []
    stored = {start for start in starts if checkpoint.has(start)} if checkpoint else set()
    with contextlib.closing(compute(chunk(start) for start in starts if start not in stored)) as fresh:
        for start in starts:
            part = checkpoint.read(start) if checkpoint and start in stored else None
            if part is None:
                part = next(compute([chunk(start)]) if start in stored else fresh)
                if checkpoint:
                    checkpoint.write(start, part)
            if summary:
                whole.absorb(part.data)
            else:
                whole.put(start, part.data)
            found.append(part.readings)
            progress(min(start + size, count))
    return Part(whole, Readings.joined(found))
