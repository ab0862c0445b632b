"""Under operator splitting, a thread with no trajectory of its own helps with another's."""

from __future__ import annotations

import time
from functools import partial

from rxnc.jit.blocks import Block
from rxnc.kernels.driver import Driver
from rxnc.kernels.grid.split.reactions import Reactor
from rxnc.kernels.grid.split.team import Team
from rxnc.kernels.grid.split.worker import Worker
from rxnc.runtime.threads import Crew, Report

_FEWEST_SLABS = 4  # for each thread; with fewer, it would wait more than it works
_PATIENCE = 200_000  # looks for a slab, of a nanosecond or so, before a thread rests
_SLABS_AT_A_TIME, _REST_SECONDS = 4096, 2e-4


class SharingCrew(Crew):
    def _share_out(self) -> None:
        leader = self._blocks[0]
        wanted = len(self._blocks) * (leader.read(Team, "slabs") // _FEWEST_SLABS - 1)
        for n in range(min(self._spare, wanted)):
            self._start_thread(partial(self._assist, n))

    def _work(self, block: Block, report: Report) -> None:
        super()._work(block, report)
        if block.read(Team, "slabs") >= 2 * _FEWEST_SLABS:
            self._assist(self._blocks.index(block), report)

    def _assist(self, turn: int, report: Report) -> None:
        """Its own block lends it room to work in, and points to the team of the block that it helps."""
        own = self._blank_block(1)
        work = own.entry_of(Worker)
        while not self._stopped and (busy := [block for block in self._blocks if block.read(Driver, "running")]):
            own.write(Reactor, "team", busy[turn % len(busy)].read(Reactor, "team"))
            if not work(_PATIENCE, _SLABS_AT_A_TIME):
                time.sleep(_REST_SECONDS)
            report()
