"""What waits for a later time in each lane: delayed events, or the products of delayed firings.

An entry that is due no sooner than the last joins a *line*, which costs the same however long it is. So do all of them
under one fixed delay. Any other goes into a binary heap. Both grow as needed, in memory from the C library.
"""

from __future__ import annotations

from math import inf

from rxnc import limits
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import reals_at, release, resized, take_ticket
from rxnc.kernels.records import Longs, Order, Reals, Record, Unit, inlined, jit, outlined
from rxnc.numerics.vectors import integer, larger, smaller

PUSH, POP, BEGIN, END, DISCARD = range(5)  # requests; BEGIN and END take over and hand on what `Carry` says
# An entry. Its source is an event's number, or for a firing -1 - the reaction's. An event's then has its order.
DUE, SOURCE, ORDER = range(3)
_MOST, _FEWEST = limits.WAITING, 64


class Store(Record):
    """Entries in memory that is the lane's own."""

    address: Longs = Longs.per_lane()
    room: Longs = Longs.per_lane()
    first: Longs = Longs.per_lane()
    end: Longs = Longs.per_lane()


class Waiting(Unit):
    job: Job
    carry: Carry
    lanes: Lanes
    line: Store
    heap: Store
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
        line=Store(),
        heap=Store(),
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
    _empty(queue.line, lane)
    _empty(queue.heap, lane)
    return 1


@inlined
def is_void(queue: Waiting, lane: int) -> bool:
    """Whether the event that was popped has been withdrawn."""
    return queue.passed[ORDER] < queue.withdrawn[lane * queue.events + integer(queue.passed[SOURCE])]


@inlined
def _copy(source: Reals, start: int, target: Reals, at: int, size: int) -> None:
    target[at], target[at + 1] = source[start], source[start + 1]
    for n in range(2, size):
        target[at + n] = source[start + n]


@jit
def _count(queue: Waiting, lane: int) -> int:
    return queue.line.end[lane] - queue.line.first[lane] + queue.heap.end[lane]


@jit
def _empty(store: Store, lane: int) -> None:
    release(store.address[lane])
    store.address[lane] = store.room[lane] = store.first[lane] = store.end[lane] = 0


@outlined
def _make_room(store: Store, lane: int, size: int) -> bool:
    """Move the entries to the front if that frees half of it, and else double it."""
    first, count = store.first[lane], store.end[lane] - store.first[lane]
    if first > count:
        entries = reals_at(store.address[lane])
        for n in range(count * size):
            entries[n] = entries[first * size + n]
        store.first[lane], store.end[lane] = 0, count
        return True
    room = larger(2 * store.room[lane], _FEWEST)
    address = resized(store.address[lane], room * size)
    if address:
        store.address[lane], store.room[lane] = address, room
    return address != 0


@jit
def _push(queue: Waiting, lane: int) -> bool:
    line, size, due = queue.line, queue.size, queue.passed[DUE]
    in_line = line.first[lane] == line.end[lane] or reals_at(line.address[lane])[(line.end[lane] - 1) * size] <= due
    store = line if in_line else queue.heap
    if _count(queue, lane) >= _MOST or (store.end[lane] == store.room[lane] and not _make_room(store, lane, size)):
        return False
    entries, hole = reals_at(store.address[lane]), store.end[lane]
    store.end[lane] += 1
    _copy(queue.passed, 0, entries, (hole if in_line else _risen(entries, hole, due, size)) * size, size)
    queue.due[lane] = smaller(queue.due[lane], due)
    return True


@inlined
def _risen(entries: Reals, hole: int, due: float, size: int) -> int:
    """Move a hole in the heap up to where this entry belongs."""
    while hole and entries[((hole - 1) >> 1) * size] > due:
        _copy(entries, ((hole - 1) >> 1) * size, entries, hole * size, size)
        hole = (hole - 1) >> 1
    return hole


@inlined
def _earliest(store: Store, lane: int, size: int) -> float:
    return reals_at(store.address[lane])[store.first[lane] * size] if store.first[lane] < store.end[lane] else inf


@jit
def _pop(queue: Waiting, lane: int) -> None:
    line, heap, size = queue.line, queue.heap, queue.size
    if heap.end[lane] and not _earliest(line, lane, size) < _earliest(heap, lane, size):
        entries, last = reals_at(heap.address[lane]), heap.end[lane] - 1
        _copy(entries, 0, queue.passed, 0, size)
        heap.end[lane], hole = last, 0
        while 2 * hole + 1 < last:  # down to a leaf with no branch to mispredict, since the last entry belongs near one
            child = 2 * hole + 1
            child += (child + 1 < last) & (entries[(child + 1) * size] < entries[child * size])
            _copy(entries, child * size, entries, hole * size, size)
            hole = child
        _copy(entries, last * size, entries, _risen(entries, hole, entries[last * size], size) * size, size)
    else:
        _copy(reals_at(line.address[lane]), line.first[lane] * size, queue.passed, 0, size)
        line.first[lane] += 1
    queue.due[lane] = smaller(_earliest(line, lane, size), _earliest(heap, lane, size))


@outlined
def _begin(queue: Waiting, lane: int) -> bool:
    carry, fits = queue.carry, True
    queue.due[lane], queue.triggered[lane] = inf, 0.0
    for event in range(queue.events):
        queue.withdrawn[lane * queue.events + event] = 0.0
    if not carry.has_waiting:
        return True
    row = queue.lanes.trajectory[lane] - queue.job.first
    for n in range(carry.waiting_start[row], carry.waiting_start[row + 1]):
        _copy(carry.waiting, n * carry.waiting_width + 1, queue.passed, 0, queue.size)
        if (queue.passed[SOURCE] >= 0) == (queue.events > 0):
            fits &= _push(queue, lane)
            if queue.events:
                queue.triggered[lane] = larger(queue.triggered[lane], queue.passed[ORDER] + 1)
    return fits


@outlined
def _hand_on(queue: Waiting, lane: int) -> None:
    """In the order in which they are due. A void entry gets no trajectory."""
    carry, count = queue.carry, _count(queue, lane)
    first = take_ticket(carry.out_taken, count)
    for row in range(first, first + count if first + count <= carry.out_room else first):
        _pop(queue, lane)
        at = row * carry.waiting_width
        carry.out_waiting[at] = -1 if queue.events and is_void(queue, lane) else queue.lanes.trajectory[lane]
        _copy(queue.passed, 0, carry.out_waiting, at + 1, queue.size)
