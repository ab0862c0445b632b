"""Runs blocks to their end in short slices, so that progress shows and Ctrl-C is heard.

Between slices, the last trajectories take turns in the lanes. Those that no longer fill them move to narrower blocks,
and to threads that have no work.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rxnc.jit.blocks import Block
from rxnc.kernels.driver import Driver
from rxnc.kernels.history import History
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Record
from rxnc.kernels.waiting import DISCARD, Waiting
from rxnc.runtime.histories import with_room
from rxnc.runtime.progress import Progress
from rxnc.runtime.turns import Turns, TurnsOfBlocks, TurnsOfLanes, shares_covered
from rxnc.runtime.widths import Widths

Report = Callable[[], None]  # shows the progress

_FIRST_SLICE = 4096  # steps; a run that ends within them never pays for starting a thread
_SLICE_SECONDS = 0.02
_LONGEST_SLICE = 1 << 20
_WORTH_MOVING = 0.002  # seconds in too wide a block; several times what a move takes
_SHORT_ROUND = 7 / 8  # of the lanes; a fuller one gains nothing by turns
_TURN = 1 / 16  # of a round, roughly
_WORTH_TURNS = 0.004  # seconds in a round, for each thread, since they take theirs one at a time


def available() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Crew:
    """The threads of one run. The calling thread is one of them."""

    def __init__(
        self, widths: Widths, job: Job, others: Sequence[Record], threads: int, progress: Progress | None = None
    ) -> None:
        self._widths, self._job, self._records, self._progress = widths, job, [job, *others], progress
        self._threads, self._spare = threads, threads - 1  # the latter have no block
        self._turns: Turns | None = None
        self._blocks: list[Block] = []
        self._histories: list[History] = []  # that they point into
        self._helpers: list[threading.Thread] = []
        self._errors: list[BaseException] = []  # of the helpers
        self._stopped = False
        self._lock = threading.Lock()  # for all of these

    def total(self, record: type[Record], name: str) -> int:
        """Of one field, over all blocks."""
        return sum(block.read(record, name) for block in self._blocks)

    def run(self, trajectories: int) -> None:
        width = self._widths.at_start(math.ceil(trajectories / (1 + self._spare)))
        own = self._new_block(width)
        try:
            if not own.call(_FIRST_SLICE):
                return
            with self._lock:
                for _ in range(min(self._spare, math.ceil(trajectories / width) - 1)):
                    self._hand_out(self._new_block(width))
                self._share_out()
            self._work(own, self._report)
            for helper in self._helpers:  # one that is still at work may add to them
                while helper.is_alive():
                    self._report()
                    helper.join(0.1)
        finally:
            self._stopped = True
            for helper in self._helpers:  # they write into arrays that the caller is about to drop
                if helper.ident:
                    helper.join()
            self._discard_waiting()
        if self._errors:
            raise self._errors[0]

    def _discard_waiting(self) -> None:
        """A trajectory frees its queues when it ends, so this is for those that were interrupted."""
        if self._turns:
            self._turns.return_to_blocks(partial(self._new_block, self._widths.compiled.program.width))
        for block in self._blocks:
            for serve in block.entries_of(Waiting) if block.read(Driver, "running") else ():
                for lane in range(block.width):
                    serve(DISCARD, lane)

    def _report(self) -> None:
        if self._progress:
            with self._lock:
                done = sum(map(self._done, self._blocks)) + (self._turns.covered_outside_blocks() if self._turns else 0)
            self._progress(done)

    def _done(self, block: Block) -> float:
        """Its trajectories. One that is running counts as the share of its time that it has covered."""
        finished = block.read(Driver, "finished")
        if not block.read(Driver, "running"):
            return finished
        shares = shares_covered(block, self._job)
        return finished + float(shares[shares < math.inf].sum())

    def _share_out(self) -> None:
        """Put the threads that are still spare to work, if the method has any for them."""

    def _blank_block(self, width: int) -> Block:
        compiled, records = self._widths.compiled, self._records
        if history := with_room(compiled.program.driver.history, self._job, width):
            self._histories.append(history)
            records = [*records, history]
        template = compiled.template(width)
        return Block(template, template.filled(records))

    def _new_block(self, width: int) -> Block:
        self._blocks.append(self._blank_block(width))
        return self._blocks[-1]

    def _hand_out(self, block: Block) -> None:
        self._start_thread(partial(self._work, block))

    def _start_thread(self, task: Callable[[Report], None]) -> None:
        self._spare -= 1
        helper = threading.Thread(target=self._help, args=(task,), daemon=True)
        self._helpers.append(helper)
        helper.start()

    def _help(self, task: Callable[[Report], None]) -> None:
        try:
            task(lambda: None)
        except BaseException as error:  # its trajectories are unfinished, so the caller must hear of it
            self._errors.append(error)
            self._stopped = True

    def _work(self, block: Block, report: Report) -> None:
        steps, running = _FIRST_SLICE, block.read(Driver, "running") or block.width
        seconds = too_wide_for = 0.0  # of the last slice, and in all
        while (running or self._are_waiting()) and not self._stopped:
            report()
            is_long = seconds >= _WORTH_TURNS / 8  # to watch a shorter slice would slow it by a tenth
            if self._are_waiting() or (is_long and self._short_round_is_near()):
                block, steps = self._after_a_turn(block, steps)
                running = block.read(Driver, "running")
                continue
            too_wide = self._fitting(running) < block.width
            few = 0 if too_wide else self._widths.below(block.width)
            began = time.perf_counter()
            running = block.call(steps, few)
            seconds = time.perf_counter() - began
            steps = _FIRST_SLICE if running <= few else _next_slice(steps, seconds)
            if too_wide and running:
                too_wide_for += seconds
                with self._lock:
                    width = self._fitting(running)
                    if width < block.width and self._widths.miss(width, seconds) and too_wide_for >= _WORTH_MOVING:
                        block, too_wide_for = self._narrowed(block, width), 0.0
                        running = block.read(Driver, "running")
        with self._lock:
            self._spare += 1

    def _are_waiting(self) -> bool:
        return bool(self._turns and self._turns.waiting)

    def _not_begun(self) -> int:
        return self._job.last - self._job.first - int(self._job.ticket.table[0])

    def _short_round_is_near(self) -> bool:
        """As the next round or the one after, since a slice can last for most of one.

        A grid takes no turns, since that would take the memory for more of them.
        """
        compiled = self._widths.compiled
        lanes = self._threads * compiled.program.width
        if compiled.network.grid or self._job.last - self._job.first <= lanes:
            return False
        rounds = self._not_begun() / lanes
        return 0 < (rounds - 1 if rounds > 1 else rounds) <= _SHORT_ROUND

    def _after_a_turn(self, block: Block, steps: int) -> tuple[Block, int]:
        """Run one slice, and let in those that wait. Returns the block and the steps for the next."""
        before, began = self._done(block), time.perf_counter()
        block.call(steps, 3 * block.width // 4)
        seconds, rounds = time.perf_counter() - began, (self._done(block) - before) / block.width
        with self._lock:
            if seconds > rounds * self._threads * _WORTH_TURNS and self._short_round_is_near():
                self._turns = self._begin_the_rest()
            if self._turns:
                block = self._turns.turn(block)
        return block, _next_slice(steps, seconds, is_ample=rounds > _TURN and self._are_waiting())

    def _begin_the_rest(self) -> Turns:
        width, begun = self._widths.compiled.program.width, list[Block]()
        while not begun or self._not_begun() > 0:
            begun.append(self._new_block(width))
            begun[-1].call(0)
        return (TurnsOfLanes if width > 1 else TurnsOfBlocks)(self._job, begun)

    def _fitting(self, running: int) -> int:
        """The width for a block's trajectories, were the spare threads to share them."""
        return self._widths.fitting(math.ceil(running / (1 + self._spare)))

    def _narrowed(self, block: Block, width: int) -> Block:
        """Move its trajectories to blocks of this width. Returns one, and hands out the others."""
        live = np.flatnonzero(block.by_lane(Lanes, "live"))
        shares = np.array_split(live, math.ceil(len(live) / width))
        narrower = [self._new_block(width) for _ in shares]
        block.write(Driver, "running", 0)  # first, so that no queue has two owners
        for new, lanes in zip(narrower, shares, strict=True):
            new.fill(np.arange(len(lanes)), block.contents(lanes))
            new.write(Driver, "started", True)
            new.write(Driver, "running", len(lanes))
        for other in narrower[1:]:
            self._hand_out(other)
        return narrower[0]


def _next_slice(steps: int, seconds: float, is_ample: bool = False) -> int:
    return max(steps // 2, 16) if is_ample or seconds >= _SLICE_SECONDS else min(2 * steps, _LONGEST_SLICE)
