"""Finds the instant at which a trigger changes, and runs the events of that instant as SBML orders them."""

from __future__ import annotations

from math import inf

from rxnc.kernels import waiting
from rxnc.kernels.draws import begin_draws, was_refused
from rxnc.kernels.flow import segments
from rxnc.kernels.interpreter import LEVELS, REFRESH, WATCH, Interpreter
from rxnc.kernels.job import AS_IT_IS, Carry, Job
from rxnc.kernels.lanes import Lanes, as_count, draw_in_lane
from rxnc.kernels.memory import call
from rxnc.kernels.records import Flags, Indices, Reals, Unit, inlined, jit, outlined
from rxnc.kernels.schedule import (
    DELAYED,
    PERSISTENT,
    RANKED,
    STOPS,
    VALUES_AT_TRIGGER,
    Schedule,
    fill_schedule,
    level_before,
    next_time,
    take_due,
)
from rxnc.kernels.stores import DUE, ORDER, SOURCE
from rxnc.kernels.waiting import Waiting, is_void
from rxnc.numerics.operations import instant
from rxnc.numerics.random import FIRING
from rxnc.numerics.stepping import above, below
from rxnc.numerics.vectors import integer, larger, recast, smaller
from rxnc.status import RUNNING, STOPPED, Status

BEGIN, SEARCH, EXECUTE, END = range(4)  # what the driver asks
DELAY, PRIORITY, VALUES, PROGRAMS = range(4)  # each event's programs
OPEN, TAKE, SETTLE = -1, -2, -3  # what it asks of `grid.assigning`: first at an instant, for values, and after an event
FIRST_VALUE = ORDER + 1  # in an entry
LONGEST_CASCADE, _LONGEST_SEARCH = 10_000, 100_000
_STEPS_IN_A_SEGMENT = 50  # by the time that it takes

_BAD_DERIVATIVE = Status.BAD_DERIVATIVE.value
_STALLED = Status.SOLVER_STALLED.value
_ENDLESS = Status.ENDLESS_CASCADE.value
_UNDECIDABLE = Status.UNDECIDABLE_TRIGGER.value
_BAD_ASSIGNMENT = Status.BAD_ASSIGNMENT.value
_BAD_DELAY = Status.BAD_DELAY.value
_BAD_DRAW = Status.BAD_DRAW.value
_TOO_MANY = Status.TOO_MANY_PENDING.value


class Events(Unit):
    job: Job
    carry: Carry
    lanes: Lanes
    interpreter: Interpreter
    schedule: Schedule
    flow: Unit  # of the continuous variables; it takes a request of `flow.segments` and a lane
    assigner: Unit = Unit(entry=None)  # on a grid
    count: int
    flags: Indices
    first_program: int
    final_program: int  # gives the parameters that move
    searches: bool  # whether a stepper watches any level
    reads_time: bool  # whether any level does
    level_count: int  # the watched triggers' come first
    watched_count: int
    watched: Indices
    target_start: Indices
    target: Indices  # a species; or below zero, the parameter -1 - target

    waiting: Waiting  # for a later instant
    # The entries of the instant at hand, in the order in which they were triggered.
    queue_size: int
    entry_size: int
    queue: Reals
    queued: int = 0
    foregone: Flags = Flags.per_lane()  # the status of a trajectory that is over as it begins, or RUNNING

    until: float = 0.0  # how far SEARCH looks, and when a trajectory ENDs
    due: float = 0.0  # what it finds
    effort: int = 0  # of that search and what followed it, in steps
    changed: bool = False  # whether EXECUTE assigned anything
    culprit: int = -1  # the event that it was at


@jit
def handle_events(events: Events, request: int, lane: int) -> int:
    if request == SEARCH:
        return _search(events, lane)
    if request == END:
        _end(events, lane)
        return RUNNING
    events.interpreter.now = events.lanes.time[lane]
    if request == BEGIN:
        _begin(events, lane)
        return RUNNING
    if events.foregone[lane] != RUNNING:
        events.changed, events.culprit = False, -1
        return events.foregone[lane]
    return _execute_between_segments(events, lane) if events.flow.entry else _execute(events, lane)


@outlined
def _begin(events: Events, lane: int) -> None:
    lanes, machine, carry = events.lanes, events.interpreter, events.carry
    row = lanes.trajectory[lane] - events.job.first
    begin_draws(machine.draws, events.job.seed, lanes.trajectory[lane], lane)
    events.foregone[lane], events.waiting.due[lane] = RUNNING, inf
    if events.waiting.entry and not call(events.waiting, waiting.BEGIN, lane):
        events.foregone[lane] = _TOO_MANY
    if carry.has_stops and carry.stopped_at[row] >= 0:
        events.foregone[lane] = STOPPED
        lanes.time[lane] = machine.now = carry.stopped_at[row]
    if events.flow.entry:
        call(events.flow, segments.BEGIN, lane)
    if events.watched_count:
        call(machine, LEVELS, lane)
    for n in range(events.watched_count):
        before = level_before(events.schedule, lane, row, events.watched[n])
        lanes.levels[n * lanes.width + lane] = machine.values[n] if before == AS_IT_IS else before
    fill_schedule(events.schedule, lane, row)
    at_once = events.flow.entry or events.foregone[lane] != RUNNING
    lanes.event_due[lane] = machine.now if at_once else _next_due(events, lane)


@inlined
def end_events(events: Events, lane: int, time: float) -> None:
    """Hand on what a later run needs, and free the queue."""
    if events.carry.final_count or events.waiting.entry:
        events.until = time
        call(events, END, lane)


@outlined
def _end(events: Events, lane: int) -> None:
    carry, machine = events.carry, events.interpreter
    if carry.final_count:
        machine.now, row = events.until, events.lanes.trajectory[lane] - events.job.first
        call(machine, events.final_program, lane)
        for n in range(carry.final_count):
            carry.out_final[row * carry.final_count + n] = machine.values[n]
    if events.waiting.entry:
        call(events.waiting, waiting.END, lane)


@jit
def _next_due(events: Events, lane: int) -> float:
    return smaller(next_time(events.schedule, lane), events.waiting.due[lane])


@inlined
def look_ahead(events: Events, lane: int, until: float) -> int:
    """Set `due` to the first float up to `until` at which a trigger changes or an event is due, or inf."""
    due = events.lanes.event_due[lane]
    events.due = due if due <= until else inf
    events.until, events.effort = smaller(until, due), 1
    return call(events, SEARCH, lane) if events.searches else RUNNING


@jit
def _search(events: Events, lane: int) -> int:
    """It walks the floats in order, with a stride that doubles over spans that are proved quiet."""
    lanes, machine = events.lanes, events.interpreter
    low, high, stride = recast(abs(lanes.time[lane])), recast(abs(events.until)), 0
    if not events.reads_time:  # so it changes now, or not before the next firing
        if low <= high:
            _find_change(events, lane, recast(low))
        return RUNNING
    for attempt in range(_LONGEST_SEARCH):
        if low > high:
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
        elif _find_change(events, lane, machine.now):
            return RUNNING
        else:
            low += 1
    return _UNDECIDABLE


@inlined
def _find_change(events: Events, lane: int, time: float) -> bool:
    """If a level has another value at this time, the time is `due`."""
    lanes, machine = events.lanes, events.interpreter
    machine.now = time
    call(machine, LEVELS, lane)
    for n in range(events.level_count):
        if machine.values[n] != lanes.levels[n * lanes.width + lane]:
            events.due = time
            return True
    return False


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
    events.changed, events.culprit, events.queued, stops = False, -1, 0, False
    if events.assigner.entry:
        call(events.assigner, OPEN, 0)
    if not _take_waiting(events, lane):
        return _ENDLESS
    for _ in range(LONGEST_CASCADE + 2 * events.count):
        events.effort += 1 + events.watched_count + events.queued
        status = _read_triggers(events, lane)
        if status != RUNNING:
            return status
        n = _next_entry(events, lane)
        if n < 0:
            events.lanes.event_due[lane] = _next_due(events, lane)
            return STOPPED if stops else RUNNING
        at = n * events.entry_size
        event = events.culprit = integer(events.queue[at + SOURCE])
        stops |= events.flags[event] & STOPS != 0
        if not events.flags[event] & VALUES_AT_TRIGGER:
            status = _take_values(events, lane, event, events.queue, at)
            if status != RUNNING:
                return status
        if not _assign(events, lane, event, at):
            return _BAD_ASSIGNMENT
        _remove(events, n)
    return _ENDLESS


@inlined
def _take_waiting(events: Events, lane: int) -> bool:
    """Queue those whose delays have ended. Returns whether they fit."""
    source, queue, size = events.waiting, events.queue, events.entry_size
    while source.due[lane] <= events.lanes.time[lane]:
        call(source, waiting.POP, lane)
        if is_void(source, lane):
            continue
        events.culprit, at = integer(source.passed[SOURCE]), events.queued * size
        if events.queued == events.queue_size:
            return False
        events.queued += 1
        while at and queue[at - size + ORDER] > source.passed[ORDER]:
            for n in range(at - size, at):
                queue[n + size] = queue[n]
            at -= size
        for n in range(size):
            queue[at + n] = source.passed[n]
    return True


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
        event, taken_before = events.watched[n], events.waiting.triggered[lane]
        status = _enqueue_scheduled(events, lane, event)
        if status != RUNNING:
            return status
        if stale or events.waiting.triggered[lane] > taken_before:  # other programs have overwritten the levels
            call(events.interpreter, LEVELS, lane)
        level, before = events.interpreter.values[n], lanes.levels[n * lanes.width + lane]
        lanes.levels[n * lanes.width + lane] = level
        stale = level > before
        if level > before:
            status = _enqueue(events, lane, event)
            if status != RUNNING:
                return status
        elif level < before and not events.flags[event] & PERSISTENT:
            if events.waiting.entry:
                events.waiting.withdrawn[lane * events.count + event] = events.waiting.triggered[lane]
            for queued in range(events.queued - 1, -1, -1):
                if events.queue[queued * events.entry_size + SOURCE] == event:
                    _remove(events, queued)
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
    events.culprit, now = event, events.lanes.time[lane]
    delay = _run(events, lane, event, DELAY) if events.flags[event] & DELAYED else 0.0
    if was_refused(events.interpreter.draws):
        return _BAD_DRAW
    if not delay >= 0:
        return _BAD_DELAY
    due = _after(now, delay)
    if due == now and events.queued == events.queue_size:
        return _ENDLESS
    entry, at = (events.waiting.passed, 0) if due > now else (events.queue, events.queued * events.entry_size)
    entry[at + DUE], entry[at + SOURCE], entry[at + ORDER] = due, event, events.waiting.triggered[lane]
    events.waiting.triggered[lane] += 1
    for n in range(FIRST_VALUE, events.entry_size if due > now else 0):  # a result may keep the whole entry
        entry[n] = 0.0
    status = _take_values(events, lane, event, entry, at) if events.flags[event] & VALUES_AT_TRIGGER else RUNNING
    if status != RUNNING:
        return status
    if due > now:
        return RUNNING if call(events.waiting, waiting.PUSH, lane) else _TOO_MANY
    events.queued += 1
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
    for n in range(events.queued):
        event = integer(events.queue[n * events.entry_size + SOURCE])
        if events.flags[event] & RANKED:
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
def _take_values(events: Events, lane: int, event: int, entries: Reals, at: int) -> int:
    """Returns a status."""
    if not events.assigner.entry:
        _run(events, lane, event, VALUES)
    elif not call(events.assigner, TAKE, event):
        return _TOO_MANY
    for n in range(events.target_start[event + 1] - events.target_start[event]):
        entries[at + FIRST_VALUE + n] = events.interpreter.values[n]
    return _BAD_DRAW if was_refused(events.interpreter.draws) else RUNNING


@jit
def _assign(events: Events, lane: int, event: int, at: int) -> bool:
    lanes, machine = events.lanes, events.interpreter
    for n in range(events.target_start[event + 1] - events.target_start[event]):
        target, value = events.target[events.target_start[event] + n], events.queue[at + FIRST_VALUE + n]
        if target < 0:
            if not abs(value) < inf:
                return False
            machine.parameters[lane * machine.parameter_count - 1 - target] = value
        elif events.assigner.entry:
            if not call(events.assigner, target, integer(value)):
                return False
        else:
            count = as_count(value)
            if not 0 <= count <= lanes.count_limit:
                return False
            lanes.counts[target * lanes.width + lane] = count
    call(machine, REFRESH, lane)
    if events.assigner.entry:
        call(events.assigner, SETTLE, 0)
    lanes.jumped = events.changed = True
    return True


@jit
def _remove(events: Events, n: int) -> None:
    events.queued -= 1
    for at in range(n * events.entry_size, events.queued * events.entry_size):
        events.queue[at] = events.queue[at + events.entry_size]
