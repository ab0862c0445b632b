"""What waits for a later time in each lane: delayed events, or the products of delayed firings.

An entry that is due no sooner than the last joins a *line*, which costs the same however long it is. So do all of them
under one fixed delay. Any other goes into the calendar.
"""

from __future__ import annotations

from math import inf

from rxnc import limits
from rxnc.kernels.calendar import (
    Calendar,
    add,
    begin_calendar,
    empty_calendar,
    file_tray,
    free_calendar,
    is_for_a_coming_day,
    next_day,
    raise_limit,
)
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call, prefetch, reals_at, take_ticket
from rxnc.kernels.records import Longs, Order, Reals, Unit, inlined, jit, outlined
from rxnc.kernels.stores import (
    AHEAD,
    DUE,
    ORDER,
    SOURCE,
    Stores,
    append,
    copy,
    copy_rest,
    empty_stores,
    free,
    note_earliest,
    pop_from_heap,
)
from rxnc.numerics.vectors import integer, larger, smaller

PUSH, POP, BEGIN, END, DISCARD = range(5)  # requests; BEGIN and END take over and hand on what `Carry` says
_MOST = limits.WAITING


class Waiting(Unit):
    job: Job
    carry: Carry
    lanes: Lanes
    line: Stores
    calendar: Calendar
    line_ends: Reals = Reals.per_lane()  # when the last entry to join it is due
    count: Longs = Longs.per_lane()
    size: int  # of an entry
    passed: Reals  # the entry that PUSH takes and POP gives
    due: Reals = Reals.per_lane()  # the earliest

    # If it holds events.
    events: int
    triggered: Reals = Reals.per_lane()  # how many have been, which gives each its order
    withdrawn: Reals  # by (lane, event): its entries of a lower order than this are void


def empty_queue(job: Job, carry: Carry, lanes: Lanes, size: int, is_used: bool, events: int = 0) -> Waiting:
    return Waiting(
        entry=serve_queue if is_used else None,
        job=job,
        carry=carry,
        lanes=lanes,
        line=empty_stores(),
        calendar=empty_calendar(size, is_used),
        size=size,
        passed=Reals.scratch(size),
        events=events,
        withdrawn=Reals.per_lane(events if is_used else 0, Order.BY_LANE),
    )


@jit
def serve_queue(queue: Waiting, request: int, lane: int) -> int:
    """Returns whether there was room."""
    if request == PUSH:
        return integer(_push(queue, lane))
    if request == POP:
        _pop(queue, lane)
        return 1
    if request == BEGIN:
        return integer(_begin(queue, lane))
    if request == END and queue.carry.out_room:
        _hand_on(queue, lane)
    free(queue.line, lane)
    free_calendar(queue.calendar, lane)
    return 1


@inlined
def push(queue: Waiting, lane: int, due: float, source: float) -> bool:
    """PUSH, with no call in the common cases. The rest of the entry is in `passed`."""
    if pushes_quickly(queue, lane, due, source):
        return True
    queue.passed[DUE], queue.passed[SOURCE] = due, source
    return call(queue, PUSH, lane) != 0


@inlined
def pushes_quickly(queue: Waiting, lane: int, due: float, source: float) -> bool:
    """Those cases. In any other it changes nothing."""
    if due >= queue.line_ends[lane]:
        if not (queue.count[lane] < _MOST and _appends(queue, lane, queue.line, due, source)):
            return False
        _note_in_line(queue, lane, due)
        return True
    if not is_for_a_coming_day(queue.calendar, lane, due) or queue.count[lane] >= queue.calendar.limit[lane]:
        return False
    return _appends(queue, lane, queue.calendar.tray, due, source)


@inlined
def pop(queue: Waiting, lane: int) -> float:
    """POP, with no call in the common cases. Returns the source, and leaves what follows that in `passed`."""
    if _is_next(queue, queue.calendar.run, lane):
        return _take_first(queue, queue.calendar.run, lane)
    if _is_next(queue, queue.line, lane):
        return _take_first(queue, queue.line, lane)
    call(queue, POP, lane)
    return queue.passed[SOURCE]


@inlined
def _appends(queue: Waiting, lane: int, stores: Stores, due: float, source: float) -> bool:
    """Unless it is full."""
    end, size = stores.end[lane], queue.size
    if end == stores.room[lane]:
        return False
    entries = reals_at(stores.address[lane])
    prefetch(entries, end * size + AHEAD)
    stores.end[lane], queue.count[lane] = end + 1, queue.count[lane] + 1
    entries[end * size + DUE], entries[end * size + SOURCE] = due, source
    copy_rest(queue.passed, 0, entries, end * size, size)
    return True


@inlined
def _is_next(queue: Waiting, stores: Stores, lane: int) -> bool:
    """Whether its first entry is the earliest, and is not its last."""
    return stores.earliest[lane] == queue.due[lane] and stores.first[lane] + 1 < stores.end[lane]


@inlined
def _take_first(queue: Waiting, stores: Stores, lane: int) -> float:
    entries, first, size = reals_at(stores.address[lane]), stores.first[lane], queue.size
    source = entries[first * size + SOURCE]
    drop_first(queue, stores, lane, 1)
    copy_rest(entries, first * size, queue.passed, 0, size)
    return source


@inlined
def drop_first(queue: Waiting, stores: Stores, lane: int, count: int) -> None:
    """So many entries of the run or the line, which must have more."""
    entries, first, size = reals_at(stores.address[lane]), stores.first[lane] + count, queue.size
    prefetch(entries, first * size + AHEAD)
    stores.first[lane], stores.earliest[lane] = first, entries[first * size + DUE]
    queue.count[lane] -= count
    _note_due(queue, lane)


@inlined
def is_void(queue: Waiting, lane: int) -> bool:
    """Whether the event that was popped has been withdrawn."""
    return queue.passed[ORDER] < queue.withdrawn[lane * queue.events + integer(queue.passed[SOURCE])]


@jit
def _push(queue: Waiting, lane: int) -> bool:
    calendar, due, count = queue.calendar, queue.passed[DUE], queue.count[lane]
    if count >= _MOST:
        return False
    if due >= queue.line_ends[lane]:
        fits = append(queue.line, lane, queue.passed, 0, queue.size)
        if fits:
            _note_in_line(queue, lane, due)
    else:
        fits = count < calendar.limit[lane] or raise_limit(calendar, lane, count)
        if calendar.tray.end[lane] == calendar.tray.room[lane]:
            file_tray(calendar, lane)
        fits = fits and add(calendar, lane, queue.passed, 0, queue.size)
        _note_all(queue, lane)
    queue.count[lane] += fits
    return fits


@inlined
def _note_in_line(queue: Waiting, lane: int, due: float) -> None:
    queue.line.earliest[lane], queue.due[lane] = smaller(queue.line.earliest[lane], due), smaller(queue.due[lane], due)
    queue.line_ends[lane] = due


@inlined
def _note_due(queue: Waiting, lane: int) -> None:
    in_calendar = smaller(queue.calendar.run.earliest[lane], queue.calendar.heap.earliest[lane])
    queue.due[lane] = smaller(queue.line.earliest[lane], in_calendar)


@inlined
def _note_all(queue: Waiting, lane: int) -> None:
    note_earliest(queue.line, lane, queue.size)
    note_earliest(queue.calendar.run, lane, queue.size)
    note_earliest(queue.calendar.heap, lane, queue.size)
    _note_due(queue, lane)


@jit
def _pop(queue: Waiting, lane: int) -> None:
    run, heap, due = queue.calendar.run, queue.calendar.heap, queue.due[lane]
    queue.count[lane] -= 1
    if heap.end[lane] and heap.earliest[lane] == due:
        pop_from_heap(heap, lane, queue.passed, queue.size)
    else:
        in_run = run.first[lane] < run.end[lane] and run.earliest[lane] == due
        stores = run if in_run else queue.line
        copy(reals_at(stores.address[lane]), stores.first[lane] * queue.size, queue.passed, 0, queue.size)
        stores.first[lane] += 1
        if in_run and run.first[lane] == run.end[lane]:
            next_day(queue.calendar, lane, queue.count[lane])
    _note_all(queue, lane)


@outlined
def _begin(queue: Waiting, lane: int) -> bool:
    carry, fits = queue.carry, True
    queue.count[lane], queue.triggered[lane], queue.line_ends[lane] = 0, 0.0, -inf
    queue.line.earliest[lane] = queue.due[lane] = inf
    begin_calendar(queue.calendar, lane)
    for event in range(queue.events):
        queue.withdrawn[lane * queue.events + event] = 0.0
    if not carry.has_waiting:
        return True
    row = queue.lanes.trajectory[lane] - queue.job.first
    for n in range(carry.waiting_start[row], carry.waiting_start[row + 1]):
        copy(carry.waiting, n * carry.waiting_width + 1, queue.passed, 0, queue.size)
        if (queue.passed[SOURCE] >= 0) == (queue.events > 0):
            fits &= _push(queue, lane)
            if queue.events:
                queue.triggered[lane] = larger(queue.triggered[lane], queue.passed[ORDER] + 1)
    return fits


@outlined
def _hand_on(queue: Waiting, lane: int) -> None:
    """In the order in which they are due. A void entry gets no trajectory."""
    carry, count = queue.carry, queue.count[lane]
    first = take_ticket(carry.out_taken, count)
    for row in range(first, first + count if first + count <= carry.out_room else first):
        _pop(queue, lane)
        at = row * carry.waiting_width
        carry.out_waiting[at] = -1 if queue.events and is_void(queue, lane) else queue.lanes.trajectory[lane]
        copy(queue.passed, 0, carry.out_waiting, at + 1, queue.size)
