"""What waits for a later time in each lane: delayed events, or the products of delayed firings.

A new entry is put in the *tray*, as it comes. The tray's entries are filed in the calendar together, once it is full or
one of them is next. So a step need only add to the tray, and take from the calendar's run. Where the delays are fixed,
an entry that comes in order *joins* the run at once.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.calendar import (
    Calendar,
    add,
    begin_calendar,
    empty_calendar,
    entries_in,
    free_calendar,
    next_day,
    raise_limit,
)
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import View, arrays, call, linked, prefetch, reals_at, take_ticket
from rxnc.kernels.records import Longs, Order, Reals, Unit, inlined, jit, outlined
from rxnc.kernels.stores import (
    DUE,
    ORDER,
    SMALLEST,
    SOURCE,
    Stores,
    copy,
    copy_rest,
    empty_stores,
    free,
    from_first,
    last_due,
    length,
    note_earliest,
    pop_from_heap,
    reserve,
)
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import integer, larger, smaller

PUSH, POP, BEGIN, END, DISCARD = range(5)  # requests; BEGIN and END take over and hand on what `Carry` says
_IN_THE_TRAY = 256
_AHEAD = 16  # floats of the run, that are fetched before their turn


class Waiting(Unit):
    job: Job
    carry: Carry
    lanes: Lanes
    tray: Stores
    calendar: Calendar
    are_fixed: bool  # the delays; it is right either way, but one that is drawn seldom comes in order
    joins_from: Reals = Reals.per_lane()  # when the run's last is due

    # Of their entries, so that the calendar stays within its own limit. The run's is for those that join it.
    tray_limit: Longs = Longs.per_lane()
    run_limit: Longs = Longs.per_lane()

    size: int  # of an entry
    passed: Reals  # the entry that PUSH takes and POP gives
    blank: Reals  # two entries, which a step reads for the lanes that have none
    due: Reals = Reals.per_lane()  # the earliest

    # If it holds events.
    events: int
    triggered: Reals = Reals.per_lane()  # how many have been, which gives each its order
    withdrawn: Reals  # by (lane, event): its entries of a lower order than this are void


def empty_queue(
    job: Job,
    carry: Carry,
    lanes: Lanes,
    size: int,
    is_used: bool,
    are_fixed: bool = True,
    has_one_delay: bool = False,
    events: int = 0,
) -> Waiting:
    return Waiting(
        entry=serve_queue if is_used else None,
        job=job,
        carry=carry,
        lanes=lanes,
        tray=empty_stores(),
        calendar=empty_calendar(size, is_used and not has_one_delay),
        are_fixed=are_fixed,
        size=size,
        passed=Reals.scratch(size),
        blank=Reals.scratch(2 * size),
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
    free(queue.tray, lane)
    free_calendar(queue.calendar, lane)
    return 1


@inlined
def push(queue: Waiting, lane: int, due: float, source: float) -> bool:
    """PUSH, with no call in the common cases. The rest of the entry is in `passed`."""
    if pushes_quickly(queue, lane, due, source, queue.size):
        return True
    queue.passed[DUE], queue.passed[SOURCE] = due, source
    return call(queue, PUSH, lane) != 0


@inlined
def pushes_quickly(queue: Waiting, lane: int, due: float, source: float, size: int) -> bool:
    """Unless the tray is full. A caller that knows the size of an entry spares work by it."""
    if queue.are_fixed and joins_run(queue, lane, due):
        stores, queue.joins_from[lane] = queue.calendar.run, due
    elif has_room_in_tray(queue, lane):
        stores = queue.tray
    else:
        return False
    entries, end = reals_at(stores.address[lane]), stores.end[lane]
    entries[end * size + DUE], entries[end * size + SOURCE] = due, source
    copy_rest(queue.passed, 0, entries, end * size, size)
    stores.end[lane], stores.earliest[lane] = end + 1, smaller(stores.earliest[lane], due)
    queue.due[lane] = smaller(queue.due[lane], due)
    return True


@inlined
def pop(queue: Waiting, lane: int) -> float:
    """POP, with no call in the common case. Returns the source, and leaves what follows that in `passed`."""
    run = queue.calendar.run
    if run.earliest[lane] < due_outside_run(queue, lane) and not ends_a_day(queue, lane):
        entry = from_first(run, lane, queue.size)
        run.first[lane] += 1
        note_earliest(run, lane, queue.size)
        note_due(queue, lane)
        copy_rest(entry, 0, queue.passed, 0, queue.size)
        return entry[SOURCE]
    call(queue, POP, lane)
    return queue.passed[SOURCE]


def run_in(queue: View) -> View:
    return linked(linked(queue, "calendar"), "run")


@traced
def joins_run(queue: View, lane: Value | int, due: Value) -> Value:
    """Whether this entry may. In a view of several lanes, this and the next four are of such a group."""
    own, run = arrays(queue), arrays(run_in(queue))
    return (due >= own.joins_from[lane]) & (
        run.end[lane] < smaller(run.room[lane], run.first[lane] + own.run_limit[lane])
    )


@traced
def ends_a_day(queue: View, lane: Value | int) -> Value:
    """Whether the run's first entry does."""
    run = arrays(run_in(queue))
    return (run.first[lane] + 1 == run.end[lane]) & (arrays(linked(queue, "calendar")).scale[lane] != 0.0)


@traced
def has_room_in_tray(queue: View, lane: Value | int) -> Value:
    return arrays(linked(queue, "tray")).end[lane] < arrays(queue).tray_limit[lane]


@traced
def due_outside_run(queue: View, lane: Value | int) -> Value:
    """The earliest that may come before the run's last."""
    tray, heap = linked(queue, "tray"), linked(linked(queue, "calendar"), "heap")
    return smaller(arrays(tray).earliest[lane], arrays(heap).earliest[lane])


@traced
def note_due(queue: View, lane: Value | int) -> Value:
    """Returns it too."""
    due = arrays(queue).due[lane] = smaller(arrays(run_in(queue)).earliest[lane], due_outside_run(queue, lane))
    return due


@inlined
def is_run_at_limit(queue: Waiting, lane: int) -> bool:
    """So that an entry may join it only once another has left."""
    return 0 < queue.run_limit[lane] <= length(queue.calendar.run, lane)


@inlined
def drop_first(queue: Waiting, lane: int, count: int) -> None:
    """So many entries of the run, which must have more. They are of the smallest size."""
    run = queue.calendar.run
    entries, first = reals_at(run.address[lane]), run.first[lane] + count
    prefetch(entries, first * SMALLEST + _AHEAD)
    run.first[lane], run.earliest[lane] = first, entries[first * SMALLEST + DUE]
    note_due(queue, lane)


@inlined
def is_void(queue: Waiting, lane: int) -> bool:
    """Whether the event that was popped has been withdrawn."""
    return queue.passed[ORDER] < queue.withdrawn[lane * queue.events + integer(queue.passed[SOURCE])]


@jit
def _push(queue: Waiting, lane: int) -> bool:
    calendar, tray = queue.calendar, queue.tray
    if tray.end[lane] >= queue.tray_limit[lane]:
        _file_tray(queue, lane)
        raise_limit(calendar, lane)
        reserve(tray, lane, smaller(calendar.limit[lane], _IN_THE_TRAY), queue.size)
        _note_all(queue, lane)
    return pushes_quickly(queue, lane, queue.passed[DUE], queue.passed[SOURCE], queue.size)


@jit
def _pop(queue: Waiting, lane: int) -> None:
    run, heap = queue.calendar.run, queue.calendar.heap
    if queue.tray.end[lane] and (queue.tray.earliest[lane] == queue.due[lane] or ends_a_day(queue, lane)):
        _file_tray(queue, lane)
    if length(run, lane) and from_first(run, lane, queue.size)[DUE] == queue.due[lane]:
        copy(from_first(run, lane, queue.size), 0, queue.passed, 0, queue.size)
        run.first[lane] += 1
        if queue.calendar.scale[lane] and not length(run, lane):
            next_day(queue.calendar, lane)
    else:
        pop_from_heap(heap, lane, queue.passed, queue.size)
    _note_all(queue, lane)


@outlined
def _file_tray(queue: Waiting, lane: int) -> None:
    add(queue.calendar, lane, reals_at(queue.tray.address[lane]), queue.tray.end[lane])
    queue.tray.end[lane], queue.tray.earliest[lane] = 0, inf


@inlined
def _note_all(queue: Waiting, lane: int) -> None:
    calendar = queue.calendar
    note_earliest(calendar.run, lane, queue.size)
    note_earliest(calendar.heap, lane, queue.size)
    note_due(queue, lane)
    spare, in_run = calendar.limit[lane] - entries_in(calendar, lane), length(calendar.run, lane)
    joining = (spare - queue.tray.end[lane]) >> 1 if queue.are_fixed and not calendar.scale[lane] else 0
    queue.tray_limit[lane] = smaller(queue.tray.room[lane], spare - joining)
    queue.run_limit[lane] = 0 if calendar.scale[lane] else in_run + joining
    queue.joins_from[lane] = last_due(calendar.run, lane, queue.size)


@outlined
def _begin(queue: Waiting, lane: int) -> bool:
    carry, fits = queue.carry, True
    queue.tray_limit[lane], queue.run_limit[lane], queue.triggered[lane] = 0, 0, 0.0
    queue.tray.earliest[lane] = queue.due[lane] = inf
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
    carry, count = queue.carry, entries_in(queue.calendar, lane) + queue.tray.end[lane]
    first = take_ticket(carry.out_taken, count)
    for row in range(first, first + count if first + count <= carry.out_room else first):
        _pop(queue, lane)
        at = row * carry.waiting_width
        carry.out_waiting[at] = -1 if queue.events and is_void(queue, lane) else queue.lanes.trajectory[lane]
        copy(queue.passed, 0, carry.out_waiting, at + 1, queue.size)
