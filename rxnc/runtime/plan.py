"""What the engine is asked to run, and the arrays that it gives back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Plan:
    """A checked request for an ensemble.

    `parameters` and `initial` have one row for all trajectories, or else trajectory i takes row
    `i // repeats - first_row`.
    """

    times: NDArray[np.float64]  # increasing, from 0 or later
    trajectories: int
    seed: int  # below 2^64
    parameters: NDArray[np.float64]  # (row, parameter)
    initial: NDArray[np.int64]  # (row, species)
    species: tuple[int, ...]  # what to record, as indices into the network's species
    observables: tuple[int, ...]  # and into its observables
    repeats: int = 1
    max_firings: int | None = None
    epsilon: float = 0.03  # tau-leaping's bound on the relative change of a propensity
    first_row: int = 0
    varied: bool = False  # whether the rows differ, in the whole run

    @property
    def names(self) -> int:
        return len(self.species) + len(self.observables)

    def chunk(self, start: int, stop: int) -> Plan:
        """The same plan, with only the rows that these trajectories take."""
        first, last = start // self.repeats, (stop - 1) // self.repeats + 1
        rows = slice(first - self.first_row, last - self.first_row)
        parameters = self.parameters[rows] if len(self.parameters) > 1 else self.parameters
        initial = self.initial[rows] if len(self.initial) > 1 else self.initial
        return replace(self, parameters=parameters, initial=initial, first_row=first)


@dataclass(frozen=True)
class Batch:
    """Consecutive trajectories. After a failure, counts are -1 and observables NaN."""

    counts: NDArray[np.int64]  # (trajectory, time, recorded species)
    observables: NDArray[np.float64]  # (trajectory, time, recorded observable)
    status: NDArray[np.int8]
    firings: NDArray[np.int64]
    stalls: NDArray[np.int64]  # firings in which the clock stood still
    ended_at: NDArray[np.float64]  # when it failed or met a `stop when`; NaN if neither
    culprit: NDArray[np.int32]  # the reaction or event that its status blames, or -1

    @staticmethod
    def empty(size: int, plan: Plan) -> Batch:
        return Batch(
            np.empty((size, len(plan.times), len(plan.species)), np.int64),
            np.empty((size, len(plan.times), len(plan.observables))),
            *(np.empty(size, kind) for kind in ("i1", "i8", "i8", "f8", "i4")),
        )

    def put(self, start: int, part: Batch) -> None:
        for name, array in vars(part).items():
            getattr(self, name)[start : start + len(array)] = array
