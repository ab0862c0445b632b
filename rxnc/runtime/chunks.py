"""The pieces into which a run is cut, to be checkpointed or sent to a cluster. No cut changes a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from rxnc.results.batch import Batch
from rxnc.results.moments import LEAF, Collector, Moments, largest_branch
from rxnc.runtime.plan import Plan
from rxnc.runtime.progress import Progress, after
from rxnc.runtime.readings import Readings
from rxnc.runtime.runners import Runner

_FOR_EACH_THREAD = 64  # trajectories; fewer would leave lanes idle
_FEWEST = 2 * _FOR_EACH_THREAD  # in a local chunk or a batch
_CHUNK_CELLS, _SUMMARY_CHUNK = 2**21, 2**20
_BATCH_CELLS, _MOST_BATCH_CELLS = 2**20, 2**23  # of samples that a summary holds at once; more only for more threads
_AMPLE_BATCH = 2**15  # trajectories; more would take memory and save no time
_MOST_GRID_CELLS = 2**25
_LOCAL_CHUNKS = 64  # in a run, at least, so that a checkpoint loses little
# On a cluster.
_UNTIMED = 128  # trajectories in a chunk, at most, until the first is back
_SHORTEST, _LONGEST = 0.5, 30.0  # seconds: a chunk has a cost of its own, and one that is lost is run again
_TURNS = 3  # chunks for each thread in what is left, so that all end together


class Part(NamedTuple):
    """What a run, or a chunk of one, gives."""

    data: Batch | Moments
    readings: Readings | None

    @property
    def trajectories(self) -> int:
        return len(self.data.status) if isinstance(self.data, Batch) else self.data.tally.trajectories


@dataclass(frozen=True)
class Chunk:
    plan: Plan
    start: int
    stop: int
    summary: bool
    repeats: int | None  # in a sweep

    def run(self, engine: Runner, threads: int, progress: Progress | None) -> Part:
        plan, schedule = self.plan, engine.schedule(self.plan)
        if not self.summary:
            return Part(*engine.run(plan, schedule, self.start, self.stop, threads, progress))
        moments, size, found = self.collector(), batch_size(plan, threads), []
        for start in range(self.start, self.stop, size):
            stop, reported = min(start + size, self.stop), after(start - self.start, progress)
            batch, readings = engine.run(plan, schedule, start, stop, threads, reported)
            moments.add(start, Moments.of(batch, start, self.repeats, plan.layout))
            found.append(readings)
            if progress:
                progress(stop - self.start)
        return Part(moments.finished(), Readings.joined(found))

    def collector(self) -> Collector:
        each = self.repeats or self.plan.trajectories
        return Collector(self.plan.empty_moments(self.start // each, (self.stop - 1) // each + 1))


class Cutter:
    """Cuts chunks off the front of a span. Each is a branch of the tree in `results.moments`."""

    def __init__(self, span: Chunk) -> None:
        self._span, self._plan, self._start = span, span.plan, span.start
        self._largest = _SUMMARY_CHUNK if span.summary else _fitting(span.plan, _CHUNK_CELLS)

    @property
    def left(self) -> int:
        return self._span.stop - self._start

    def for_threads(self, threads: int) -> Chunk:
        """One that they all work on."""
        share = min(self._plan.trajectories / _LOCAL_CHUNKS, self._largest)
        if self._plan.layout:  # a grid has one trajectory in a thread, and each may take long
            return self._cut(max(share, 2 * threads - 1))
        return self._cut(max(share, _FOR_EACH_THREAD * threads, _FEWEST))

    def for_cluster(self, threads: int, lanes: int, seconds_each: float | None) -> Chunk:
        """One for one of its threads. `seconds_each` is what a trajectory has lately taken there."""
        share = self.left / (_TURNS * max(1, threads))
        if seconds_each is None:
            wanted = 1 if self._plan.layout else min(share, _UNTIMED)
        else:
            wanted = min(max(share, _SHORTEST / seconds_each), _LONGEST / seconds_each)
        return self._cut(max(min(wanted, self._largest), lanes))

    def _cut(self, wanted: float) -> Chunk:
        span, start = self._span, self._start
        size = min(
            _power_of_two(max(wanted, LEAF if span.summary and not self._plan.layout else 1)), largest_branch(start)
        )
        if span.stop < self._plan.trajectories:  # only the run's own end may cut a branch short
            size = min(size, _power_of_two(self.left))
        self._start = stop = min(start + size, span.stop)
        return Chunk(self._plan.chunk(start, stop), start, stop, span.summary, span.repeats)


def batch_size(plan: Plan, threads: int) -> int:
    """The trajectories that a summary holds at once."""
    if plan.layout:
        return _power_of_two(max(_fitting(plan, _BATCH_CELLS), min(8 * threads, _fitting(plan, _MOST_GRID_CELLS)), 1))
    for_threads = min(_FOR_EACH_THREAD * threads, _fitting(plan, _MOST_BATCH_CELLS))
    return _power_of_two(max(min(_fitting(plan, _BATCH_CELLS), _AMPLE_BATCH), for_threads, _FEWEST))


def _fitting(plan: Plan, cells: int) -> int:
    return cells // (4 + len(plan.times) * plan.columns)


def _power_of_two(at_most: float) -> int:
    return 1 << (int(at_most).bit_length() - 1)
