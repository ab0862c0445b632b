"""The record through which kernels take a run's past, and leave what a later run needs."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.kernels.driver import Driver
from rxnc.kernels.job import Carry
from rxnc.kernels.records import Flags, Longs, Reals
from rxnc.results.batch import LOST, NOTHING, Batch
from rxnc.runtime.plan import Plan


def is_needed(plan: Plan) -> bool:
    return plan.levels is not None or any(plan.keeping)


def carry_for(plan: Plan, driver: Driver, batch: Batch) -> Carry:
    """Of a settled plan."""
    queues = [queue for queue in (driver.events.waiting, driver.effects.waiting) if queue.entry]
    width, room = 1 + max((queue.size for queue in queues), default=0), NOTHING
    if queues and plan.keeping.waiting:
        with contextlib.suppress(MemoryError):  # only the pages that are written take any memory
            room = np.zeros((limits.KEPT_WAITING // width, width))
    carry = Carry(
        waiting_width=width,
        final_count=plan.keeping.moved,
        out_final=Reals(batch.moved),
        out_room=len(room),
        out_taken=Longs([0]),
        out_waiting=Reals(room),
    )
    if plan.levels is not None:
        stride = plan.levels.shape[1] if len(plan.levels) > 1 else 0
        carry = replace(carry, has_levels=True, levels=Flags(plan.levels), level_stride=stride)
    if past := plan.past:
        carry = replace(carry, has_stops=True, stopped_at=Reals(past.stopped_at))
        rows = Reals(with_width(past.waiting, width))
        carry = replace(carry, has_waiting=True, waiting_start=Longs(past.waiting_start), waiting=rows)
    return carry


def with_width(rows: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    return np.pad(rows[:, :width], ((0, 0), (0, max(0, width - rows.shape[1]))))


def left_waiting(carry: Carry) -> NDArray[np.float64]:
    """By trajectory; within one, the events come first, and each kind in the order in which it is due."""
    taken = int(carry.out_taken.table[0])
    if taken > carry.out_room or not carry.out_room:
        return LOST
    rows = carry.out_waiting.table[:taken].astype(np.float64, copy=False)
    order = np.argsort(rows[:, 0], kind="stable")
    return np.take(rows, order[rows[order, 0].searchsorted(0) :], axis=0)
