"""What trajectories that start after t = 0 bring with them, beside their counts and parameters."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Name, Network, Time
from rxnc.ir.evaluate import evaluate, with_definitions
from rxnc.ir.expr import Expr, walk
from rxnc.ir.fields import voxel_values
from rxnc.ir.instants import on_instants
from rxnc.ir.operations import Numbers
from rxnc.kernels.job import AS_IT_IS
from rxnc.results.batch import Amounts

Table = NDArray[np.float64]
Levels = NDArray[np.int8]  # (row, event): whether its trigger held just before the start; or AS_IT_IS
NEW = 2  # in place of a level, for an event that the earlier run did not have


@dataclass(frozen=True)
class Past:
    """Each array has a row for each trajectory, from `first` on. `levels` may have one for all."""

    levels: Levels
    stopped_at: NDArray[np.float64]
    counted: Table  # (row, recorded observable): the firings so far, or 0
    waiting_start: NDArray[np.int64]  # where each one's rows of `waiting` start, and the last one's end
    waiting: Table
    first: int = 0

    def of(self, trajectories: NDArray[np.int64], first: int) -> Past:
        """Of these trajectories, which are numbered afresh."""
        rows = trajectories - self.first
        levels = self.levels[rows] if len(self.levels) > 1 else self.levels
        waiting = ragged_rows(self.waiting_start, self.waiting, rows)
        return Past(levels, self.stopped_at[rows], self.counted[rows], *waiting, first)

    def digest(self) -> str:
        arrays = (self.levels, self.stopped_at, self.counted, self.waiting_start, self.waiting)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def ragged_rows(starts: NDArray[np.int64], entries: Table, rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], Table]:
    """Row n has the entries from `starts[n]` up to `starts[n + 1]`. Returns the same of these rows alone."""
    sizes = starts[rows + 1] - starts[rows]
    own = np.concatenate([[0], sizes.cumsum()])
    return own, entries[np.repeat(starts[rows] - own[:-1], sizes) + np.arange(own[-1])]


def triggers(network: Network, values: Mapping[str, Numbers], time: float, events: list[int]) -> list[Levels]:
    """Whether each holds, in each row."""
    network = on_instants(network)
    known = with_definitions(network, values, time)
    found = (network.events[n].trigger for n in events)
    return [np.ravel(trigger is not None and evaluate(trigger, known, time) != 0).astype(np.int8) for trigger in found]


def levels_before(network: Network, parameters: Table, amounts: Amounts, time: float, known: Levels | None) -> Levels:
    """With those that are not `known` filled in.

    A condition that holds at the start triggers then, as it would at t = 0, unless the time made it true before that.
    """
    columns = [np.full(1, NEW, np.int8)] * len(network.events) if known is None else list(known.T)
    new, timed = [n for n, column in enumerate(columns) if column[0] == NEW], set[str]()

    def reads_time(expr: Expr | None) -> bool:
        return expr is not None and any(x == Time() or (isinstance(x, Name) and x.name in timed) for x in walk(expr))

    for definition in network.definitions if new else ():
        if reads_time(definition.value):
            timed.add(definition.name)
    for n in new:
        columns[n] = np.full(1, 0 if network.events[n].at_start else AS_IT_IS, np.int8)
    if earlier := [n for n in new if network.events[n].at_start and reads_time(network.events[n].trigger) and time]:
        values = _by_name(network, parameters, amounts)
        for n, level in zip(earlier, triggers(network, values, math.nextafter(time, 0), earlier), strict=True):
            columns[n] = level
    return stacked(columns)


def _by_name(network: Network, parameters: Table, amounts: Amounts) -> dict[str, Numbers]:
    if network.grid:
        return voxel_values(network, parameters, amounts)
    names = [*(p.name for p in network.parameters), *(s.name for s in network.species)]
    return dict(zip(names, [*parameters.T, *amounts.T.astype(float)], strict=True))


def stacked(columns: list[Levels]) -> Levels:
    return np.column_stack(np.broadcast_arrays(*columns)) if columns else np.empty((1, 0), np.int8)
