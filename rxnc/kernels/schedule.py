"""The events whose times are known beforehand: `every P`, `when t >= T` and `when t > T`.

Each lane keeps them in a binary heap, ordered by time and then by the order of the file. So an event that is not
yet due costs nothing, however many there are.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.job import AS_IT_IS, Carry
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Indices, Reals, Record, jit
from rxnc.numerics.operations import floor, instant
from rxnc.numerics.stepping import above

# An event's flags.
AT_START, PERSISTENT, VALUES_AT_TRIGGER, STOPS, RANKED, DELAYED, PERIODIC, STRICT = (1 << bit for bit in range(8))


class Schedule(Record):
    carry: Carry
    lanes: Lanes
    size: int
    event: Indices  # the scheduled ones
    flags: Indices  # of every event
    time_row: Indices  # of every event: the constant that is its time or its period
    heap_time: Reals  # by (lane, place)
    heap_event: Indices


@jit
def level_before(schedule: Schedule, lane: int, row: int, event: int) -> int:
    """Whether a trigger held just before the start. Unless the run says, only a stop is new after t = 0."""
    carry = schedule.carry
    if carry.has_levels:
        return carry.levels[row * carry.level_stride + event]
    is_new = schedule.flags[event] & (AT_START if schedule.lanes.time[lane] == 0 else STOPS)
    return 0 if is_new else AS_IT_IS


@jit
def fill_schedule(schedule: Schedule, lane: int, row: int) -> None:
    base = lane * schedule.size
    for n in range(schedule.size):
        event = schedule.event[n]
        schedule.heap_time[base + n], schedule.heap_event[base + n] = _first_time(schedule, lane, row, event), event
    for n in range(schedule.size // 2 - 1, -1, -1):
        _sink(schedule, base, n)


@jit
def next_time(schedule: Schedule, lane: int) -> float:
    return schedule.heap_time[lane * schedule.size] if schedule.size else inf


@jit
def take_due(schedule: Schedule, lane: int, before: int) -> int:
    """The next event that is triggered by now, if its number is below `before`; or else -1."""
    base, now = lane * schedule.size, schedule.lanes.time[lane]
    if next_time(schedule, lane) > now or schedule.heap_event[base] >= before:
        return -1
    event = schedule.heap_event[base]
    periodic = schedule.flags[event] & PERIODIC
    schedule.heap_time[base] = _next_multiple(_constant(schedule, lane, event), now) if periodic else inf
    _sink(schedule, base, 0)
    return event


@jit
def _constant(schedule: Schedule, lane: int, event: int) -> float:
    return schedule.lanes.constants[schedule.time_row[event] * schedule.lanes.width + lane]


@jit
def _first_time(schedule: Schedule, lane: int, row: int, event: int) -> float:
    flags, time, now = schedule.flags[event], _constant(schedule, lane, event), schedule.lanes.time[lane]
    if flags & PERIODIC:
        return _next_multiple(time, now)
    if flags & STRICT and 0 <= time < inf:
        time = above(time)
    if time > now:
        return time
    return now if time <= now and level_before(schedule, lane, row, event) == 0 else inf


@jit
def _next_multiple(period: float, after: float) -> float:
    """A period too short to move the time gives `after` again, which ends as an endless cascade."""
    nearest = floor(after / period + 0.5)
    time = _instant(nearest * period)
    if not time > after:
        time = _instant((nearest + 1) * period)
    return time if time > after else after


@jit
def _instant(time: float) -> float:
    """A whole number is its own, and to find any other takes a long chain of operations."""
    return time if time == floor(time) else instant(time)


@jit
def _sink(schedule: Schedule, base: int, n: int) -> None:
    times, events = schedule.heap_time, schedule.heap_event
    while 2 * n + 1 < schedule.size:
        child = 2 * n + 1
        if child + 1 < schedule.size and _earlier(schedule, base + child + 1, base + child):
            child += 1
        upper, lower = base + n, base + child
        if not _earlier(schedule, lower, upper):
            return
        times[upper], times[lower] = times[lower], times[upper]
        events[upper], events[lower] = events[lower], events[upper]
        n = child


@jit
def _earlier(schedule: Schedule, a: int, b: int) -> bool:
    if schedule.heap_time[a] == schedule.heap_time[b]:
        return schedule.heap_event[a] < schedule.heap_event[b]
    return schedule.heap_time[a] < schedule.heap_time[b]
