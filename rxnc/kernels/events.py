"""Finds the instant at which a trigger changes, and runs the events of that instant as SBML orders them.

A lane's queue holds entries of (time due, event, values...), in the order in which they were triggered.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.schedule import fill_schedule, next_time, take_due
from rxnc.numerics import layout
from rxnc.numerics.block import Block, call
from rxnc.numerics.instants import instant
from rxnc.numerics.layout import FIRST_EVENT_PROGRAM, LEVELS, REFRESH, RUNNING, STOPPED, WATCH
from rxnc.numerics.operations import floor
from rxnc.numerics.random import FIRING
from rxnc.numerics.status import Status
from rxnc.numerics.stepping import above, below
from rxnc.numerics.streams import draw_in_lane
from rxnc.numerics.vectors import jit, larger, recast, smaller

ENDLESS, UNDECIDABLE = int(Status.ENDLESS_CASCADE), int(Status.UNDECIDABLE_TRIGGER)
BAD_ASSIGNMENT, BAD_DELAY, TOO_MANY = int(Status.BAD_ASSIGNMENT), int(Status.BAD_DELAY), int(Status.TOO_MANY_PENDING)
DELAY, PRIORITY, VALUES = range(FIRST_EVENT_PROGRAM, FIRST_EVENT_PROGRAM + 3)
LONGEST_CASCADE, LONGEST_SEARCH = 10_000, 100_000


@jit
def entry(block: Block, request: int, lane: int) -> int:
    if request == layout.SEARCH:
        return _search(block, lane)
    block.now = block.time[lane]
    if request == layout.EXECUTE:
        return _execute(block, lane)
    block.queued[lane] = 0
    call(block.interpret, block, LEVELS, lane)
    for n in range(block.watched_events):
        fresh = block.event_flags[block.watched_event[n]] & layout.AT_START and block.now == 0
        block.levels[n * block.width + lane] = 0.0 if fresh else block.values[n]
    fill_schedule(block, lane)
    block.queue_due[lane] = next_time(block, lane)
    return RUNNING


@jit
def _search(block: Block, lane: int) -> int:
    """Set `due` to the first float up to `later` at which a trigger changes or an event is due, or inf.

    The search walks the floats in order, with a stride that doubles over spans that are proved quiet.
    """
    due = block.queue_due[lane]
    low, high = recast(abs(block.time[lane])), recast(abs(smaller(block.later[lane], due)))
    block.due = due if due <= block.later[lane] else inf
    stride = 0
    for attempt in range(LONGEST_SEARCH):
        if low > high or not block.watched_events:
            return RUNNING
        block.effort += 1
        stride = min(stride, high - low)
        block.now, block.until = recast(low), recast(low + stride)
        call(block.interpret, block, WATCH, lane)
        if not block.values[0]:
            low, stride = low + stride + 1, high - low if attempt == 0 else min(stride, high // 2) * 2 + 1
        elif stride:
            stride //= 4
        else:
            call(block.interpret, block, LEVELS, lane)
            for n in range(block.watched_events):
                if block.values[n] != block.levels[n * block.width + lane]:
                    block.due = block.now
                    return RUNNING
            low += 1
    return UNDECIDABLE


@jit
def _execute(block: Block, lane: int) -> int:
    size, base, stops = block.entry_size, lane * block.queue_size * block.entry_size, False
    for _ in range(LONGEST_CASCADE + 2 * block.events):
        block.effort += 1 + block.watched_events + block.queued[lane]
        status = _read_triggers(block, lane, base)
        if status != RUNNING:
            return status
        n = _next_entry(block, lane, base)
        if n < 0:
            return STOPPED if stops else RUNNING
        at = base + n * size
        event = block.culprit = int(block.queue[at + 1])
        stops |= block.event_flags[event] & layout.STOPS != 0
        if not block.event_flags[event] & layout.VALUES_AT_TRIGGER:
            _take_values(block, lane, event, at)
        if not _assign(block, lane, event, at):
            return BAD_ASSIGNMENT
        _remove(block, lane, base, n)
    return ENDLESS


@jit
def _read_triggers(block: Block, lane: int, base: int) -> int:
    """Queue each event that is triggered, in the order of the file. Withdraw those that fell and do not persist."""
    stale = True
    for n in range(block.watched_events):
        event, queued_before = block.watched_event[n], block.queued[lane]
        status = _enqueue_scheduled(block, lane, base, event)
        if status != RUNNING:
            return status
        if stale or block.queued[lane] > queued_before:  # other programs have overwritten the levels
            call(block.interpret, block, LEVELS, lane)
        level, before = block.values[n], block.levels[n * block.width + lane]
        block.levels[n * block.width + lane] = level
        stale = level > before
        if level > before:
            status = _enqueue(block, lane, base, event)
            if status != RUNNING:
                return status
        elif level < before and not block.event_flags[event] & layout.PERSISTENT:
            for queued in range(block.queued[lane] - 1, -1, -1):
                if block.queue[base + queued * block.entry_size + 1] == event:
                    _remove(block, lane, base, queued)
    return _enqueue_scheduled(block, lane, base, block.events)


@jit
def _enqueue_scheduled(block: Block, lane: int, base: int, before: int) -> int:
    """Those that are due, and that stand before this event in the file."""
    status = RUNNING
    while status == RUNNING:
        event = take_due(block, lane, before)
        if event < 0:
            break
        status = _enqueue(block, lane, base, event)
    return status


@jit
def _enqueue(block: Block, lane: int, base: int, event: int) -> int:
    block.culprit = event
    call(block.interpret, block, DELAY + 3 * event, lane)
    if not block.values[0] >= 0:
        return BAD_DELAY
    if block.queued[lane] == block.queue_size:
        return TOO_MANY if block.delayed else ENDLESS
    at = base + block.queued[lane] * block.entry_size
    block.queued[lane] += 1
    block.queue[at], block.queue[at + 1] = _after(block.now, block.values[0]), event
    _take_values(block, lane, event, at)
    return RUNNING


@jit
def _after(now: float, delay: float) -> float:
    """When a delay ends. One that began just after an instant, as `t > 2` does, ends just after one too."""
    if delay == 0 or delay == inf:
        return now + delay
    before = below(now)
    if before == 0 or instant(now) == before:
        return larger(now, above(instant(before + delay)))
    return larger(now, instant(now + delay))


@jit
def _next_entry(block: Block, lane: int, base: int) -> int:
    """The entry to run now, or -1. Equal priorities are drawn by lot; events with none go last, in order."""
    best, highest, ties, block.queue_due[lane] = -1, -inf, 0, next_time(block, lane)
    for n in range(block.queued[lane]):
        due, event = block.queue[base + n * block.entry_size], int(block.queue[base + n * block.entry_size + 1])
        if due > block.now:
            block.queue_due[lane] = smaller(block.queue_due[lane], due)
        elif block.event_flags[event] & layout.RANKED:
            call(block.interpret, block, PRIORITY + 3 * event, lane)
            if block.values[0] > highest or not ties:
                best, highest, ties = n, block.values[0], 1
            elif block.values[0] == highest:
                ties += 1
                if draw_in_lane(block, FIRING, lane) * 2.0**-32 * ties < 1:
                    best = n
        elif best < 0:
            best = n
    return best


@jit
def _take_values(block: Block, lane: int, event: int, at: int) -> None:
    call(block.interpret, block, VALUES + 3 * event, lane)
    for n in range(block.target_start[event + 1] - block.target_start[event]):
        block.queue[at + 2 + n] = block.values[n]


@jit
def _assign(block: Block, lane: int, event: int, at: int) -> bool:
    for n in range(block.target_start[event + 1] - block.target_start[event]):
        target, value = block.target[block.target_start[event] + n], block.queue[at + 2 + n]
        if target < 0:
            if not abs(value) < inf:
                return False
            block.parameters[lane * block.parameter_count - 1 - target] = value
        else:
            count = floor(value + 0.5) if value < 2.0**52 else value
            if not (0 <= count <= block.count_limit and abs(value - count) <= 1e-9 * (count > 0) + 1e-15 * count):
                return False
            block.counts[target * block.width + lane] = count
    call(block.interpret, block, REFRESH, lane)
    block.rebuild, block.changed = 1, 1
    return True


@jit
def _remove(block: Block, lane: int, base: int, n: int) -> None:
    block.queued[lane] -= 1
    for at in range(base + n * block.entry_size, base + block.queued[lane] * block.entry_size):
        block.queue[at] = block.queue[at + block.entry_size]
