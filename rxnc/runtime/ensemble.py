"""Runs a plan: whole, or in chunks that are summarised, checkpointed or sent to a cluster."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from rxnc.runtime import memory
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.engine import Engine
from rxnc.runtime.histograms import BINS
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.summary import Moments

Progress = Callable[[int], None]
_CHUNK_CELLS, _CHUNK_TRAJECTORIES = 2**20, 2**15


@dataclass(frozen=True)
class Chunk:
    plan: Plan
    start: int
    stop: int
    summary: bool
    repeats: int | None  # in a sweep

    def run(self, engine: Engine, threads: int, progress: Progress | None) -> Batch | Moments:
        batch = engine.run(self.plan, self.start, self.stop, threads, progress)
        return Moments.of(batch, self.start, self.repeats) if self.summary else batch


def chunk_size(plan: Plan) -> int:
    """A 64th of the run, within bounds. It depends on the plan alone, so sums are always taken in one order."""
    cells = len(plan.times) * (len(plan.species) + len(plan.observables))
    return max(128, min(plan.trajectories // 64, _CHUNK_CELLS // cells, _CHUNK_TRAJECTORIES)) // 64 * 64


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
) -> Batch | Moments:  # fmt: skip
    count, times, names = plan.trajectories, len(plan.times), len(plan.species) + len(plan.observables)
    size, points = chunk_size(plan), count // (meta["repeats"] or count)
    if summary:
        cells = 2 * points + 5 * min(size, count) + (0 if meta["repeats"] else 3 * BINS)
        memory.require(8 * times * names * cells, "sample fewer --points, or --record fewer names")
    else:
        memory.require(count * (8 * times * names + 32))
    if not (summary or checkpoint or client):
        return engine.run(plan, 0, count, threads, progress)

    size = checkpoint.open(meta, plan, summary, size) if checkpoint else size
    whole: Any = Moments.none(points, times, names) if summary else Batch.empty(count, plan)

    def chunk(start: int) -> Chunk:
        stop = min(start + size, count)
        return Chunk(plan.chunk(start, stop), start, stop, summary, meta["repeats"])

    def compute(chunks: Iterable[Chunk]) -> Generator[Batch | Moments, None, None]:
        if client:
            from rxnc.runtime.cluster import run_chunks

            return run_chunks(client, engine, chunks)
        return (c.run(engine, threads, lambda done, c=c: progress(c.start + done)) for c in chunks)  # type: ignore[misc]

    starts = range(0, count, size)
    stored = {start for start in starts if checkpoint.has(start)} if checkpoint else set()
    with contextlib.closing(compute(chunk(start) for start in starts if start not in stored)) as fresh:
        for start in starts:
            part = checkpoint.read(start) if checkpoint and start in stored else None
            if part is None:
                part = next(compute([chunk(start)]) if start in stored else fresh)
                if checkpoint:
                    checkpoint.write(start, part)
            whole.absorb(part) if summary else whole.put(start, part)
            progress(min(start + size, count))
    return whole
