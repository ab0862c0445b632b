"""Runs a plan: whole, or in chunks that are checkpointed or sent to a cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rxnc import limits
from rxnc.results.batch import LOST, Batch, joined_waiting
from rxnc.results.histograms import BINS
from rxnc.results.moments import Collector, Moments
from rxnc.results.samples import Meta
from rxnc.runtime import cluster, memory
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.chunks import Chunk, Cutter, Part, batch_size
from rxnc.runtime.plan import Plan
from rxnc.runtime.progress import Progress, after
from rxnc.runtime.readings import Readings
from rxnc.runtime.runners import Runner

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Executor:
    """Where and how a run is done. None of this changes a trajectory."""

    threads: int
    checkpoint: Checkpoint | None
    client: Client | None
    progress: Progress | None

    def compute(self, engine: Runner, span: Chunk) -> Generator[Part, None, None]:
        """Its chunks' results, in order."""
        cutter = Cutter(span)
        if self.client:
            yield from cluster.run_chunks(self.client, engine, cutter, self.progress)
            return
        while cutter.left:
            chunk = cutter.for_threads(self.threads)
            yield chunk.run(engine, self.threads, after(chunk.start, self.progress))


def run(engine: Runner, plan: Plan, meta: Meta, summary: bool, executor: Executor) -> Part:
    count, repeats, checkpoint = plan.trajectories, meta["repeats"], executor.checkpoint
    _require_memory(plan, summary, repeats, executor.threads)
    span = Chunk(plan, 0, count, summary, repeats)
    if not (checkpoint or executor.client):
        return span.run(engine, executor.threads, executor.progress)

    if checkpoint:
        checkpoint.open(meta, plan, summary, engine.schedule(plan))
    whole = span.collector() if summary else plan.empty_batch(count)
    done, found, waiting = 0, [], []
    with contextlib.closing(_parts(engine, span, executor)) as parts:
        for part in parts:
            _add(whole, done, part.data)
            found.append(part.readings)
            if isinstance(part.data, Batch) and plan.keeping.waiting:
                waiting.append(part.data.waiting)
                if sum(rows.size for rows in waiting) > limits.KEPT_WAITING:
                    waiting = [LOST]
            done += part.trajectories
            if executor.progress:
                executor.progress(done)
    data = whole.finished() if isinstance(whole, Collector) else replace(whole, waiting=joined_waiting(waiting))
    return Part(data, Readings.joined(found))


def _parts(engine: Runner, span: Chunk, executor: Executor) -> Generator[Part, None, None]:
    """In order: those that the checkpoint has, and new ones between them."""
    checkpoint, start = executor.checkpoint, span.start
    stored = checkpoint.starts() if checkpoint else set()
    while start < span.stop:
        part = checkpoint.read(start) if checkpoint and start in stored else None
        if part and 0 < part.trajectories <= span.stop - start:
            start += part.trajectories
            yield part
            continue
        stop = min((later for later in stored if start < later < span.stop), default=span.stop)
        with contextlib.closing(executor.compute(engine, replace(span, start=start, stop=stop))) as fresh:
            for part in fresh:
                if checkpoint:
                    checkpoint.write(start, part)
                start += part.trajectories
                yield part


def _add(whole: Batch | Collector, start: int, part: Batch | Moments) -> None:
    if isinstance(whole, Batch):
        assert isinstance(part, Batch)
        whole.put(start, part)
    else:
        assert isinstance(part, Moments)
        whole.add(start, part)


def _require_memory(plan: Plan, summary: bool, repeats: int | None, threads: int) -> None:
    count, cells = plan.trajectories, len(plan.times) * plan.columns
    own_starts = plan.initial.shape[1] if plan.layout and (plan.drawn or len(plan.initial) > 1) else 0
    if not summary:
        memory.require(count * (8 * cells + 32 * (1 + own_starts)))
        return
    points, bins, batch = count // (repeats or count), 0 if repeats else BINS, min(batch_size(plan, threads), count)
    partial_sums = 2 * (repeats or count).bit_length() if plan.layout else 0
    size = cells * (3 * points + 5 * batch + partial_sums) + 4 * bins * len(plan.times) * plan.names
    memory.require(8 * (size + 4 * batch * own_starts), "sample fewer --points, or --record fewer names")
