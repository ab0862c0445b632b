"""The events whose times are known beforehand: `every P`, `when t >= T` and `when t > T`.

Each lane keeps them in a binary heap, ordered by time and then by the order of the file. So an event that is not
yet due costs nothing, however many there are.
"""

from __future__ import annotations

from math import inf

from rxnc.numerics.block import Block
from rxnc.numerics.instants import instant
from rxnc.numerics.layout import AT_START, PERIODIC, STRICT
from rxnc.numerics.operations import floor
from rxnc.numerics.stepping import above
from rxnc.numerics.vectors import jit


@jit
def fill_schedule(block: Block, lane: int) -> None:
    base = lane * block.scheduled
    for n in range(block.scheduled):
        event = block.scheduled_event[n]
        block.heap_time[base + n], block.heap_event[base + n] = _first_time(block, lane, event), event
    for n in range(block.scheduled // 2 - 1, -1, -1):
        _sink(block, base, n)


@jit
def next_time(block: Block, lane: int) -> float:
    return block.heap_time[lane * block.scheduled] if block.scheduled else inf


@jit
def take_due(block: Block, lane: int, before: int) -> int:
    """The next event that is triggered by now, if its number is below `before`; or else -1."""
    base = lane * block.scheduled
    if next_time(block, lane) > block.now or block.heap_event[base] >= before:
        return -1
    event = block.heap_event[base]
    periodic = block.event_flags[event] & PERIODIC
    block.heap_time[base] = _next_multiple(_constant(block, lane, event), block.now) if periodic else inf
    _sink(block, base, 0)
    return event


@jit
def _constant(block: Block, lane: int, event: int) -> float:
    return block.constants[block.time_row[event] * block.width + lane]


@jit
def _first_time(block: Block, lane: int, event: int) -> float:
    flags, time = block.event_flags[event], _constant(block, lane, event)
    if flags & PERIODIC:
        return _next_multiple(time, block.now)
    if flags & STRICT and 0 <= time < inf:
        time = above(time)
    if time > block.now:
        return time
    return 0.0 if flags & AT_START and time <= block.now == 0 else inf


@jit
def _next_multiple(period: float, after: float) -> float:
    """A period too short to move the time gives `after` again, which ends as an endless cascade."""
    nearest = floor(after / period + 0.5)
    time = instant(nearest * period)
    if not time > after:
        time = instant((nearest + 1) * period)
    return time if time > after else after


@jit
def _sink(block: Block, base: int, n: int) -> None:
    times, events = block.heap_time, block.heap_event
    while 2 * n + 1 < block.scheduled:
        child = 2 * n + 1
        if child + 1 < block.scheduled and _earlier(block, base + child + 1, base + child):
            child += 1
        upper, lower = base + n, base + child
        if not _earlier(block, lower, upper):
            return
        times[upper], times[lower] = times[lower], times[upper]
        events[upper], events[lower] = events[lower], events[upper]
        n = child


@jit
def _earlier(block: Block, a: int, b: int) -> bool:
    if block.heap_time[a] == block.heap_time[b]:
        return block.heap_event[a] < block.heap_event[b]
    return block.heap_time[a] < block.heap_time[b]
