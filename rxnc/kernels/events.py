"""Finds the instant at which a trigger changes, and runs the events of that instant as SBML orders them."""

from __future__ import annotations

from math import inf

from rxnc.kernels.flow import segments
from rxnc.kernels.interpreter import LEVELS, REFRESH, WATCH, Interpreter
from rxnc.kernels.lanes import Lanes, draw_in_lane
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Longs, Reals, Unit, jit, outlined
from rxnc.kernels.schedule import (
    AT_START,
    PERSISTENT,
    RANKED,
    STOPS,
    VALUES_AT_TRIGGER,
    Schedule,
    fill_schedule,
    next_time,
    take_due,
)
from rxnc.numerics.operations import floor, instant
from rxnc.numerics.random import FIRING
from rxnc.numerics.stepping import above, below
from rxnc.numerics.vectors import integer, larger, recast, smaller
from rxnc.status import RUNNING, STOPPED, Status

BEGIN, SEARCH, EXECUTE = range(3)  # what the driver asks
DELAY, PRIORITY, VALUES, PROGRAMS = range(4)  # each event's programs
DUE, EVENT, FIRST_VALUE = range(3)  # an entry of the queue
LONGEST_CASCADE, _LONGEST_SEARCH = 10_000, 100_000
_STEPS_IN_A_SEGMENT = 50  # by the time that it takes

_BAD_DERIVATIVE = Status.BAD_DERIVATIVE.value
_STALLED = Status.SOLVER_STALLED.value
_ENDLESS = Status.ENDLESS_CASCADE.value
_UNDECIDABLE = Status.UNDECIDABLE_TRIGGER.value
_BAD_ASSIGNMENT = Status.BAD_ASSIGNMENT.value
_BAD_DELAY = Status.BAD_DELAY.value
_TOO_MANY = Status.TOO_MANY_PENDING.value


class Events(Unit):
    lanes: Lanes
    interpreter: Interpreter
    schedule: Schedule
    flow: Unit  # of the continuous variables; it takes a request of `flow.segments` and a lane
    count: int
    flags: Indices
    first_program: int
    any_delayed: bool
    searches: bool  # whether a stepper watches any level
    level_count: int  # the watched triggers' come first
    watched_count: int
    watched: Indices
    target_start: Indices
    target: Indices  # a species; or below zero, the parameter -1 - target

    # Each lane's entries, in the order in which they were triggered.
    queue_size: int
    entry_size: int
    queue: Reals
    queued: Longs = Longs.per_lane()

    until: float = 0.0  # how far SEARCH looks
    due: float = 0.0  # what it finds
    effort: int = 0  # of that search and what followed it, in steps
    changed: bool = False  # whether EXECUTE assigned anything
    culprit: int = -1  # the event that it was at


@jit
def handle_events(events: Events, request: int, lane: int) -> int:
    if request == SEARCH:
        return _search(events, lane)
    events.interpreter.now = events.lanes.time[lane]
    if request == EXECUTE:
        return _execute_between_segments(events, lane) if events.flow.entry else _execute(events, lane)
    _begin(events, lane)
    return RUNNING


@jit
def _begin(events: Events, lane: int) -> None:
    lanes, machine = events.lanes, events.interpreter
    events.queued[lane] = 0
    if events.flow.entry:
        call(events.flow, segments.BEGIN, lane)
    call(machine, LEVELS, lane)
    for n in range(events.watched_count):
        fresh = events.flags[events.watched[n]] & AT_START and machine.now == 0
        lanes.levels[n * lanes.width + lane] = 0.0 if fresh else machine.values[n]
    fill_schedule(events.schedule, lane)
    lanes.event_due[lane] = machine.now if events.flow.entry else next_time(events.schedule, lane)


@jit
def _search(events: Events, lane: int) -> int:
    """Set `due` to the first float up to `until` at which a trigger changes or an event is due, or inf.

    The search walks the floats in order, with a stride that doubles over spans that are proved quiet.
    """
    lanes, machine = events.lanes, events.interpreter
    due = lanes.event_due[lane]
    low, high = recast(abs(lanes.time[lane])), recast(abs(smaller(events.until, due)))
    events.due = due if due <= events.until else inf
    events.effort, stride = 1, 0
    for attempt in range(_LONGEST_SEARCH):
        if low > high or not events.searches:
            return RUNNING
        events.effort += 1
        stride = smaller(stride, high - low)
        machine.now, machine.until = recast(low), recast(low + stride)
        call(machine, WATCH, lane)
        if not machine.values[0]:
            next_stride = high - low if attempt == 0 else smaller(stride, high // 2) * 2 + 1
            low, stride = low + stride + 1, next_stride
        elif stride:
            stride //= 4
        else:
            call(machine, LEVELS, lane)
            for n in range(events.level_count):
                if machine.values[n] != lanes.levels[n * lanes.width + lane]:
                    events.due = machine.now
                    return RUNNING
            low += 1
    return _UNDECIDABLE


@jit
def _execute_between_segments(events: Events, lane: int) -> int:
    call(events.flow, segments.SETTLE, lane)
    status = _execute(events, lane)
    if status != RUNNING:
        return status
    events.effort += _STEPS_IN_A_SEGMENT
    outcome = call(events.flow, segments.PLAN, lane)
    if outcome == segments.PLANNED:
        return RUNNING
    events.culprit = outcome if outcome >= 0 else -1
    return _BAD_DERIVATIVE if outcome >= 0 else _STALLED


@outlined
def _execute(events: Events, lane: int) -> int:
    events.changed, events.culprit, stops = False, -1, False
    for _ in range(LONGEST_CASCADE + 2 * events.count):
        events.effort += 1 + events.watched_count + events.queued[lane]
        status = _read_triggers(events, lane)
        if status != RUNNING:
            return status
        n = _next_entry(events, lane)
        if n < 0:
            return STOPPED if stops else RUNNING
        at = _place(events, lane, n)
        event = events.culprit = integer(events.queue[at + EVENT])
        stops |= events.flags[event] & STOPS != 0
        if not events.flags[event] & VALUES_AT_TRIGGER:
            _take_values(events, lane, event, at)
        if not _assign(events, lane, event, at):
            return _BAD_ASSIGNMENT
        _remove(events, lane, n)
    return _ENDLESS


@jit
def _place(events: Events, lane: int, n: int) -> int:
    """Where a lane's n-th entry starts in the queue."""
    return (lane * events.queue_size + n) * events.entry_size


@jit
def _run(events: Events, lane: int, event: int, program: int) -> float:
    """Returns the first of its values."""
    call(events.interpreter, events.first_program + PROGRAMS * event + program, lane)
    return events.interpreter.values[0]


@jit
def _read_triggers(events: Events, lane: int) -> int:
    """Queue each event that is triggered, in the order of the file. Withdraw those that fell and do not persist."""
    lanes, stale = events.lanes, True
    for n in range(events.watched_count):
        event, queued_before = events.watched[n], events.queued[lane]
        status = _enqueue_scheduled(events, lane, event)
        if status != RUNNING:
            return status
        if stale or events.queued[lane] > queued_before:  # other programs have overwritten the levels
            call(events.interpreter, LEVELS, lane)
        level, before = events.interpreter.values[n], lanes.levels[n * lanes.width + lane]
        lanes.levels[n * lanes.width + lane] = level
        stale = level > before
        if level > before:
            status = _enqueue(events, lane, event)
            if status != RUNNING:
                return status
        elif level < before and not events.flags[event] & PERSISTENT:
            for queued in range(events.queued[lane] - 1, -1, -1):
                if events.queue[_place(events, lane, queued) + EVENT] == event:
                    _remove(events, lane, queued)
    return _enqueue_scheduled(events, lane, events.count)


@jit
def _enqueue_scheduled(events: Events, lane: int, before: int) -> int:
    """Those that are due, and that stand before this event in the file."""
    status = RUNNING
    while status == RUNNING:
        event = take_due(events.schedule, lane, before)
        if event < 0:
            break
        status = _enqueue(events, lane, event)
    return status


@jit
def _enqueue(events: Events, lane: int, event: int) -> int:
    events.culprit = event
    delay = _run(events, lane, event, DELAY)
    if not delay >= 0:
        return _BAD_DELAY
    if events.queued[lane] == events.queue_size:
        return _TOO_MANY if events.any_delayed else _ENDLESS
    at = _place(events, lane, events.queued[lane])
    events.queued[lane] += 1
    events.queue[at + DUE], events.queue[at + EVENT] = _after(events.lanes.time[lane], delay), event
    _take_values(events, lane, event, at)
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
def _next_entry(events: Events, lane: int) -> int:
    """The entry to run now, or -1. Equal priorities are drawn by lot; events with none go last, in order."""
    lanes, best, highest, ties = events.lanes, -1, -inf, 0
    lanes.event_due[lane] = next_time(events.schedule, lane)
    for n in range(events.queued[lane]):
        at = _place(events, lane, n)
        due, event = events.queue[at + DUE], integer(events.queue[at + EVENT])
        if due > lanes.time[lane]:
            lanes.event_due[lane] = smaller(lanes.event_due[lane], due)
        elif events.flags[event] & RANKED:
            priority = _run(events, lane, event, PRIORITY)
            if priority > highest or not ties:
                best, highest, ties = n, priority, 1
            elif priority == highest:
                ties += 1
                if draw_in_lane(lanes, FIRING, lane) * 2.0**-32 * ties < 1:
                    best = n
        elif best < 0:
            best = n
    return best


@jit
def _take_values(events: Events, lane: int, event: int, at: int) -> None:
    _run(events, lane, event, VALUES)
    for n in range(events.target_start[event + 1] - events.target_start[event]):
        events.queue[at + FIRST_VALUE + n] = events.interpreter.values[n]


@jit
def _assign(events: Events, lane: int, event: int, at: int) -> bool:
    lanes, machine = events.lanes, events.interpreter
    for n in range(events.target_start[event + 1] - events.target_start[event]):
        target, value = events.target[events.target_start[event] + n], events.queue[at + FIRST_VALUE + n]
        if target < 0:
            if not abs(value) < inf:
                return False
            machine.parameters[lane * machine.parameter_count - 1 - target] = value
        else:
            count = floor(value + 0.5) if value < 2.0**52 else value
            if not (0 <= count <= lanes.count_limit and abs(value - count) <= 1e-9 * (count > 0) + 1e-15 * count):
                return False
            lanes.counts[target * lanes.width + lane] = count
    call(machine, REFRESH, lane)
    lanes.jumped = events.changed = True
    return True


@jit
def _remove(events: Events, lane: int, n: int) -> None:
    events.queued[lane] -= 1
    for at in range(_place(events, lane, n), _place(events, lane, events.queued[lane])):
        events.queue[at] = events.queue[at + events.entry_size]
