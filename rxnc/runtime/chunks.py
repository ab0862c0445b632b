"""The pieces into which a run is cut, to be summarised, checkpointed or sent to a cluster."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from rxnc.results.batch import Batch
from rxnc.results.moments import Moments
from rxnc.runtime.engine import Engine
from rxnc.runtime.plan import Plan
from rxnc.runtime.readings import Readings
from rxnc.runtime.threads import Progress

_LEAST = 128  # trajectories; fewer would leave lanes idle
_CHUNK_CELLS, _SUMMARY_CHUNK = 2**21, 2**18
_BATCH_CELLS = 2**18  # of samples that a summary holds at once


class Part(NamedTuple):
    """What a run, or a chunk of one, gives."""

    data: Batch | Moments
    readings: Readings | None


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
            return Part(*engine.run(plan, schedule, self.start, self.stop, threads, progress))
        moments = plan.empty_moments(self.start // each, (self.stop - 1) // each + 1)
        size, found = batch_size(plan), []
        for start in range(self.start, self.stop, size):
            stop, reported = min(start + size, self.stop), after(start - self.start, progress)
            batch, readings = engine.run(plan, schedule, start, stop, threads, reported)
            moments.absorb(Moments.of(batch, start, self.repeats))
            found.append(readings)
            progress(stop - self.start)
        return Part(moments, Readings.joined(found))


def after(done: int, progress: Progress) -> Progress:
    return lambda more: progress(done + more)


def batch_size(plan: Plan) -> int:
    """The trajectories that a summary holds at once."""
    return _fitting(plan, _BATCH_CELLS)


def chunk_size(plan: Plan, summary: bool) -> int:
    """A 64th of the run, within bounds. It depends on the plan alone, so sums are always taken in one order."""
    largest = _SUMMARY_CHUNK if summary else _fitting(plan, _CHUNK_CELLS)
    return max(_LEAST, min(plan.trajectories // 64, largest) // 64 * 64)


def _fitting(plan: Plan, cells: int) -> int:
    return max(_LEAST, cells // (4 + len(plan.times) * plan.names) // 64 * 64)
