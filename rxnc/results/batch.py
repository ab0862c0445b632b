"""Trajectories as a run gives them, and what is counted of them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Amounts = NDArray[np.int64] | NDArray[np.float64]  # of species: counts, or floats from the rate equations
NOTHING = np.empty((0, 0))
LOST = np.full((1, 1), np.nan)  # in place of what was waiting, if that was too much to keep


def joined_waiting(parts: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    if any(part.shape == LOST.shape for part in parts):
        return LOST
    return np.vstack([part for part in parts if part.size] or [NOTHING])


@dataclass(frozen=True)
class Batch:
    """Consecutive trajectories. After a failure, whole counts are -1 and all else NaN."""

    counts: Amounts  # (trajectory, time, recorded species)
    observables: NDArray[np.float64]  # (trajectory, time, recorded observable)
    status: NDArray[np.int8]
    firings: NDArray[np.int64]
    stalls: NDArray[np.int64]  # firings in which the clock stood still
    ended_at: NDArray[np.float64]  # when it failed or met a `stop when`; NaN if neither
    culprit: NDArray[np.int32]  # the reaction or event that its status blames, or -1
    backward: NDArray[np.float64]  # (trajectory, backward channel): its firings
    # For a later run to go on from, if this one keeps them. `samples.State` says more.
    drawn: NDArray[np.float64] = field(default_factory=lambda: NOTHING)  # (trajectory, parameter)
    moved: NDArray[np.float64] = field(default_factory=lambda: NOTHING)
    waiting: NDArray[np.float64] = field(default_factory=lambda: NOTHING)

    @staticmethod
    def empty(size: int, times: int, species: int, observables: int, backward: int, whole: bool) -> Batch:
        shape = size, times, species
        return Batch(
            counts=np.empty(shape, np.int64) if whole else np.empty(shape),
            observables=np.empty((size, times, observables)),
            status=np.empty(size, np.int8),
            firings=np.empty(size, np.int64),
            stalls=np.empty(size, np.int64),
            ended_at=np.empty(size),
            culprit=np.empty(size, np.int32),
            backward=np.zeros((size, backward)),
        )

    def put(self, start: int, part: Batch) -> None:
        """All but what is waiting, which has no fixed size."""
        for name, array in vars(part).items():
            if array.size and name != "waiting":
                getattr(self, name)[start : start + len(array)] = array


class Failure(NamedTuple):
    """The trajectories that ended with one status. It is stored as a list."""

    status: int
    trajectories: int
    first: int
    time: float  # of the first
    culprit: int


@dataclass
class Tally:
    """What is kept of every trajectory, even in a summary."""

    trajectories: int = 0
    firings: int = 0
    stalls: int = 0
    failures: list[Failure] = field(default_factory=list)
    backward: Sequence[int] = ()  # the firings of each backward channel

    @staticmethod
    def of(batch: Batch, start: int) -> Tally:
        tally = Tally(len(batch.status), int(batch.firings.sum()), int(batch.stalls.sum()))
        if batch.backward.size:
            tally.backward = [int(firings) for firings in batch.backward.sum(0)]
        if not np.count_nonzero(batch.status):  # quicker than `any`, which a tiny run notices
            return tally
        for status, first, count in zip(*np.unique(batch.status, return_index=True, return_counts=True), strict=True):
            if status:
                time, culprit = float(batch.ended_at[first]), int(batch.culprit[first])
                tally.failures.append(Failure(int(status), int(count), int(start + first), time, culprit))
        return tally

    @property
    def failed(self) -> int:
        return sum(Failure(*failure).trajectories for failure in self.failures)

    def absorb(self, later: Tally) -> None:
        self.trajectories += later.trajectories
        self.firings += later.firings
        self.stalls += later.stalls
        self.backward = [sum(pair) for pair in zip_longest(self.backward, later.backward, fillvalue=0)]
        by_status = {failure.status: failure for failure in self.failures}
        for failure in later.failures:
            known = by_status.get(failure.status, failure._replace(trajectories=0))
            by_status[failure.status] = known._replace(trajectories=known.trajectories + failure.trajectories)
        self.failures = list(by_status.values())
