"""Runs a plan: whole, or in chunks that are summarised, checkpointed or sent to a cluster."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rxnc.results.batch import Batch
from rxnc.results.histograms import BINS
from rxnc.results.moments import Moments
from rxnc.results.samples import Meta
from rxnc.runtime import cluster, memory
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.chunks import Chunk, Part, after, batch_size, chunk_size
from rxnc.runtime.engine import Engine
from rxnc.runtime.plan import Plan
from rxnc.runtime.readings import Readings
from rxnc.runtime.threads import Progress

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Executor:
    """Where and how a run is done. None of this changes a trajectory."""

    threads: int
    checkpoint: Checkpoint | None
    client: Client | None
    progress: Progress

    def compute(self, engine: Engine, chunks: Iterable[Chunk]) -> Generator[Part, None, None]:
        if self.client:
            return cluster.run_chunks(self.client, engine, chunks)
        return (chunk.run(engine, self.threads, after(chunk.start, self.progress)) for chunk in chunks)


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


def run(engine: Engine, plan: Plan, meta: Meta, summary: bool, executor: Executor) -> Part:
    count, repeats, checkpoint = plan.trajectories, meta["repeats"], executor.checkpoint
    _require_memory(plan, summary, repeats)
    if not (summary or checkpoint or executor.client):
        return Part(*engine.run(plan, engine.schedule(plan), 0, count, executor.threads, executor.progress))

    size = chunk_size(plan, summary)
    if checkpoint:
        size = checkpoint.open(meta, plan, summary, size)
    whole = plan.empty_moments(0, count // (repeats or count)) if summary else plan.empty_batch(count)

    def chunk(start: int) -> Chunk:
        stop = min(start + size, count)
        return Chunk(plan.chunk(start, stop), start, stop, summary, repeats)

    starts, found = range(0, count, size), []
    stored = {start for start in starts if checkpoint.has(start)} if checkpoint else set()
    missing = (chunk(start) for start in starts if start not in stored)
    with contextlib.closing(executor.compute(engine, missing)) as fresh:
        for start in starts:
            part = checkpoint.read(start) if checkpoint and start in stored else None
            if part is None:
                part = next(executor.compute(engine, [chunk(start)]) if start in stored else fresh)
                if checkpoint:
                    checkpoint.write(start, part)
            _add(whole, start, part.data)
            found.append(part.readings)
            executor.progress(min(start + size, count))
    return Part(whole, Readings.joined(found))


def _add(whole: Batch | Moments, start: int, part: Batch | Moments) -> None:
    if isinstance(whole, Batch):
        assert isinstance(part, Batch)
        whole.put(start, part)
    else:
        assert isinstance(part, Moments)
        whole.absorb(part)


def _require_memory(plan: Plan, summary: bool, repeats: int | None) -> None:
    count, cells = plan.trajectories, len(plan.times) * plan.names
    if not summary:
        memory.require(count * (8 * cells + 32))
        return
    points, bins = (count // repeats, 0) if repeats else (1, BINS)
    copies = 3 * points + 5 * min(batch_size(plan), count) + 4 * bins
    memory.require(8 * cells * copies, "sample fewer --points, or --record fewer names")
