"""Trajectories that wait for a lane, and change places with those that are ahead of them.

A last round that leaves lanes or threads idle takes about as long as a full one. So its trajectories start early, and
take turns with the round before. All lanes then stay busy until they end together.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from rxnc.jit.blocks import Block
from rxnc.kernels.driver import Driver
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes

_LEAD = 1 / 32  # of the run's time, by which a trajectory must be ahead to give way


def shares_covered(block: Block, job: Job) -> NDArray[np.float64]:
    """Of the run's time, by lane. It is inf in one that is empty."""
    start, end = job.start_time, job.times.table[-1]
    times = block.by_lane(Lanes, "time")[:, 0].astype(float)
    shares = (times.clip(start, end) - start) / (end - start or 1)
    return np.where(block.by_lane(Lanes, "live")[:, 0] != 0, shares, inf)


class Turns(ABC):
    """Its caller lets in one thread at a time."""

    def __init__(self, job: Job, begun: Sequence[Block]) -> None:
        self._job = job
        self._shares = np.concatenate([shares_covered(block, job) for block in begun])  # by place

    @property
    def waiting(self) -> int:
        return int(np.count_nonzero(self._shares < inf))

    def turn(self, block: Block) -> Block:
        """Those that are furthest behind take its empty lanes, and then the lanes of those that are furthest ahead."""
        shares = shares_covered(block, self._job)
        pairs = min(self.waiting, block.width)
        places, lanes = np.argsort(self._shares)[:pairs], np.argsort(-shares)[:pairs]
        gives_way = shares[lanes] > self._shares[places] + _LEAD
        if not gives_way.any():
            return block
        places, lanes = places[gives_way], lanes[gives_way]
        self._shares[places] = shares[lanes]
        return self._exchanged(block, lanes, places)

    @abstractmethod
    def _exchanged(self, block: Block, lanes: NDArray[np.intp], places: NDArray[np.intp]) -> Block:
        """The block to go on with."""

    @abstractmethod
    def covered_outside_blocks(self) -> float:
        """The shares of their time that such trajectories have covered, added up."""

    @abstractmethod
    def return_to_blocks(self, new_block: Callable[[], Block]) -> None:
        """So that their queues can be freed."""


class TurnsOfLanes(Turns):
    """It keeps what the lanes held."""

    def __init__(self, job: Job, begun: Sequence[Block]) -> None:
        super().__init__(job, begun)
        parts = [block.contents(np.arange(block.width)) for block in begun]
        self._contents = {size: np.concatenate([part[size] for part in parts]) for size in parts[0]}
        for block in begun:
            block.write(Driver, "running", 0)

    def _exchanged(self, block: Block, lanes: NDArray[np.intp], places: NDArray[np.intp]) -> Block:
        block.write(Driver, "running", 0)  # first, so that no queue has two owners
        arriving = {size: items[places] for size, items in self._contents.items()}
        for size, leaving in block.contents(lanes).items():
            self._contents[size][places] = leaving
        block.fill(lanes, arriving)
        block.write(Driver, "started", True)
        block.write(Driver, "running", int(np.count_nonzero(block.by_lane(Lanes, "live"))))
        return block

    def covered_outside_blocks(self) -> float:
        return float(self._shares[self._shares < inf].sum())

    def return_to_blocks(self, new_block: Callable[[], Block]) -> None:
        while self.waiting:
            self.turn(new_block())


class TurnsOfBlocks(Turns):
    """For a stepper of one lane, which may keep a trajectory's state anywhere in its block."""

    def __init__(self, job: Job, begun: Sequence[Block]) -> None:
        super().__init__(job, begun)
        self._blocks = list(begun)

    def _exchanged(self, block: Block, lanes: NDArray[np.intp], places: NDArray[np.intp]) -> Block:
        arriving, self._blocks[places[0]] = self._blocks[places[0]], block
        return arriving

    def covered_outside_blocks(self) -> float:
        return 0.0

    def return_to_blocks(self, new_block: Callable[[], Block]) -> None:
        """They never left theirs."""
