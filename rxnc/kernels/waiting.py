"""What waits for a later time in each lane: delayed events, or the products of delayed firings.

An entry that is due no sooner than the last joins a *line*, which costs the same however long it is. So do all of them
under one fixed delay. Any other goes into a binary heap if it is due before the *horizon*, and else into an unsorted
*pile*. When the horizon is reached, it moves on, and what it passes is dealt by time into a *run*. So an entry is
seldom sorted by comparison. While the pile has an entry, so has the run or the heap. All of them grow as needed, in
memory from the C library.
"""

from __future__ import annotations

from math import inf

from rxnc import limits
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call, prefetch, reals_at, release, resized, take_ticket
from rxnc.kernels.records import Longs, Order, Reals, Record, Unit, inlined, jit, outlined
from rxnc.numerics.vectors import integer, larger, smaller

PUSH, POP, BEGIN, END, DISCARD = range(5)  # requests; BEGIN and END take over and hand on what `Carry` says
# An entry. Its source is an event's number, or for a firing -1 - the reaction's. An event's then has its order.
DUE, SOURCE, ORDER = range(3)
_SMALLEST = SOURCE + 1  # entry
_MOST, _FEWEST = limits.WAITING, 64
_AHEAD = 16  # floats, that are fetched before their turn
_SAMPLES = 16  # of the pile, for the next horizon
_SHARE = 4  # the horizon passes about one entry of the pile in so many
_FARTHEST = 12  # places that an entry of the run may be moved back, before it goes into the heap instead


class Store(Record):
    """Entries in memory that is the lane's own."""

    address: Longs = Longs.per_lane()
    room: Longs = Longs.per_lane()
    first: Longs = Longs.per_lane()
    end: Longs = Longs.per_lane()
    earliest: Reals = Reals.per_lane()  # that any is due, unless it is the pile


class Waiting(Unit):
    job: Job
    carry: Carry
    lanes: Lanes
    line: Store
    heap: Store
    pile: Store
    run: Store
    dealt: Store  # for the use of `_move_horizon`
    line_ends: Reals = Reals.per_lane()  # when the last entry to join it is due
    horizon: Reals = Reals.per_lane()  # infinite while the run and the heap are empty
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
        line=Store(),
        heap=Store(),
        pile=Store(),
        run=Store(),
        dealt=Store(),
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
    _empty(queue.pile, lane)
    _empty(queue.run, lane)
    _empty(queue.dealt, lane)
    return 1


@inlined
def push(queue: Waiting, lane: int, due: float, source: float) -> bool:
    """PUSH, with no call in the common cases. The rest of the entry is in `passed`."""
    if due >= queue.line_ends[lane]:
        if _appends(queue, queue.line, lane, due, source):
            _note_due(queue, queue.line, lane, due)
            return True
    elif due > queue.horizon[lane] and _appends(queue, queue.pile, lane, due, source):
        return True
    queue.passed[DUE], queue.passed[SOURCE] = due, source
    return call(queue, PUSH, lane) != 0


@inlined
def pop(queue: Waiting, lane: int) -> float:
    """POP, with no call in the common cases. Returns the source, and leaves what follows that in `passed`."""
    if _is_next(queue, queue.run, lane):
        return _take_first(queue, queue.run, lane)
    if _is_next(queue, queue.line, lane):
        return _take_first(queue, queue.line, lane)
    call(queue, POP, lane)
    return queue.passed[SOURCE]


@inlined
def _appends(queue: Waiting, store: Store, lane: int, due: float, source: float) -> bool:
    """Unless it is full."""
    end, size = store.end[lane], queue.size
    if end == store.room[lane] or queue.count[lane] >= _MOST:
        return False
    entries = reals_at(store.address[lane])
    store.end[lane], queue.count[lane] = end + 1, queue.count[lane] + 1
    entries[end * size + DUE], entries[end * size + SOURCE] = due, source
    _copy_rest(queue.passed, 0, entries, end * size, size)
    return True


@inlined
def _is_next(queue: Waiting, store: Store, lane: int) -> bool:
    """Whether its first entry is the earliest, and is not its last."""
    return store.earliest[lane] == queue.due[lane] and store.first[lane] + 1 < store.end[lane]


@inlined
def _take_first(queue: Waiting, store: Store, lane: int) -> float:
    entries, first, size = reals_at(store.address[lane]), store.first[lane], queue.size
    source = entries[first * size + SOURCE]
    prefetch(entries, first * size + _AHEAD)
    store.first[lane], store.earliest[lane] = first + 1, entries[(first + 1) * size + DUE]
    _count_out(queue, lane)
    _copy_rest(entries, first * size, queue.passed, 0, size)
    return source


@inlined
def is_void(queue: Waiting, lane: int) -> bool:
    """Whether the event that was popped has been withdrawn."""
    return queue.passed[ORDER] < queue.withdrawn[lane * queue.events + integer(queue.passed[SOURCE])]


@inlined
def _copy(source: Reals, start: int, target: Reals, at: int, size: int) -> None:
    target[at], target[at + 1] = source[start], source[start + 1]
    _copy_rest(source, start, target, at, size)


@inlined
def _copy_rest(source: Reals, start: int, target: Reals, at: int, size: int) -> None:
    for n in range(_SMALLEST, size):
        target[at + n] = source[start + n]


@jit
def _empty(store: Store, lane: int) -> None:
    release(store.address[lane])
    store.address[lane] = store.room[lane] = store.first[lane] = store.end[lane] = 0


@outlined
def _make_room(store: Store, lane: int, size: int) -> bool:
    """Move the entries to the front if that frees half of it, and else double it."""
    first, count = store.first[lane], store.end[lane] - store.first[lane]
    if first <= count:
        return _reserve(store, lane, store.room[lane] + 1, size)
    entries = reals_at(store.address[lane])
    for n in range(count * size):
        entries[n] = entries[first * size + n]
    store.first[lane], store.end[lane] = 0, count
    return True


@outlined
def _reserve(store: Store, lane: int, entries: int, size: int) -> bool:
    if entries <= store.room[lane]:
        return True
    room = larger(larger(2 * store.room[lane], entries), _FEWEST)
    address = resized(store.address[lane], room * size)
    if address:
        store.address[lane], store.room[lane] = address, room
    return address != 0


@outlined
def _fit_to_pile(queue: Waiting, lane: int) -> bool:
    """So that moving the horizon cannot fail."""
    room, size = queue.pile.room[lane], queue.size
    return (
        _reserve(queue.run, lane, room, size)
        and _reserve(queue.dealt, lane, room, size)
        and _reserve(queue.heap, lane, room, size)
    )


@jit
def _push(queue: Waiting, lane: int) -> bool:
    size, due = queue.size, queue.passed[DUE]
    in_line = due >= queue.line_ends[lane]
    in_heap = not in_line and due <= queue.horizon[lane]
    store = queue.line if in_line else queue.heap if in_heap else queue.pile
    if queue.count[lane] >= _MOST:
        return False
    if store.end[lane] == store.room[lane] and not (_make_room(store, lane, size) and _fit_to_pile(queue, lane)):
        return False
    if in_heap and queue.horizon[lane] == inf:
        queue.horizon[lane] = due
    entries, hole = reals_at(store.address[lane]), store.end[lane]
    store.end[lane] += 1
    _copy(queue.passed, 0, entries, (_risen(entries, hole, due, size) if in_heap else hole) * size, size)
    queue.count[lane] += 1
    _note_due(queue, store, lane, due)
    return True


@inlined
def _note_due(queue: Waiting, store: Store, lane: int, due: float) -> None:
    store.earliest[lane], queue.due[lane] = smaller(store.earliest[lane], due), smaller(queue.due[lane], due)
    queue.line_ends[lane] = larger(queue.line_ends[lane], due)


@inlined
def _count_out(queue: Waiting, lane: int) -> None:
    queue.count[lane] -= 1
    queue.due[lane] = smaller(smaller(queue.line.earliest[lane], queue.run.earliest[lane]), queue.heap.earliest[lane])


@inlined
def _risen(entries: Reals, hole: int, due: float, size: int) -> int:
    """Move a hole in the heap up to where this entry belongs."""
    while hole and entries[((hole - 1) >> 1) * size] > due:
        _copy(entries, ((hole - 1) >> 1) * size, entries, hole * size, size)
        hole = (hole - 1) >> 1
    return hole


@inlined
def _note_earliest(store: Store, lane: int, size: int) -> None:
    first = store.first[lane]
    store.earliest[lane] = reals_at(store.address[lane])[first * size] if first < store.end[lane] else inf


@jit
def _pop(queue: Waiting, lane: int) -> None:
    line, run, heap, size, due = queue.line, queue.run, queue.heap, queue.size, queue.due[lane]
    if heap.end[lane] and heap.earliest[lane] == due:
        _pop_heap(queue, lane)
    else:
        store = run if run.first[lane] < run.end[lane] and run.earliest[lane] == due else line
        _copy(reals_at(store.address[lane]), store.first[lane] * size, queue.passed, 0, size)
        store.first[lane] += 1
    if run.first[lane] == run.end[lane] and not heap.end[lane]:
        queue.horizon[lane] = inf
        if queue.pile.end[lane]:
            _move_horizon(queue, lane)
    _note_earliest(line, lane, size)
    _note_earliest(run, lane, size)
    _note_earliest(heap, lane, size)
    _count_out(queue, lane)


@outlined
def _pop_heap(queue: Waiting, lane: int) -> None:
    entries, last, size = reals_at(queue.heap.address[lane]), queue.heap.end[lane] - 1, queue.size
    _copy(entries, 0, queue.passed, 0, size)
    queue.heap.end[lane], hole = last, 0
    while 2 * hole + 1 < last:  # down to a leaf with no branch to mispredict, since the last entry belongs near one
        child = 2 * hole + 1
        child += (child + 1 < last) & (entries[(child + 1) * size] < entries[child * size])
        _copy(entries, child * size, entries, hole * size, size)
        hole = child
    _copy(entries, last * size, entries, _risen(entries, hole, entries[last * size], size) * size, size)


@outlined
def _move_horizon(queue: Waiting, lane: int) -> None:
    """The run and the heap are empty. Fill them with what the new horizon passes."""
    if queue.size == _SMALLEST:  # as a constant, it takes the loops out of the copies
        _deal(queue, lane, _SMALLEST)
    else:
        _deal(queue, lane, queue.size)


@inlined
def _deal(queue: Waiting, lane: int, size: int) -> None:
    pile, dealt = reals_at(queue.pile.address[lane]), reals_at(queue.dealt.address[lane])
    horizon = queue.horizon[lane] = _next_horizon(pile, queue.pile.end[lane], size)
    passed, earliest, count = 0, horizon, queue.pile.end[lane]
    for n in range(count):  # each is copied both ways, which is quicker than to guess
        due, source, left = pile[n * size + DUE], pile[n * size + SOURCE], n - passed
        dealt[passed * size + DUE] = pile[left * size + DUE] = due
        dealt[passed * size + SOURCE] = pile[left * size + SOURCE] = source
        _copy_rest(pile, n * size, dealt, passed * size, size)
        _copy_rest(pile, n * size, pile, left * size, size)
        passed, earliest = passed + (due <= horizon), smaller(due, earliest)
    left = count - passed
    queue.pile.end[lane] = left

    # A counting sort into as many equal spans as there are entries. The pile's free end holds the counts.
    run, counts, scale = reals_at(queue.run.address[lane]), left * size, passed / (horizon - earliest)
    for n in range(passed + 1):
        pile[counts + n] = 0.0
    for n in range(passed):
        pile[counts + 1 + integer(smaller((dealt[n * size] - earliest) * scale, passed - 1.0))] += 1.0
    for n in range(passed):
        pile[counts + n + 1] += pile[counts + n]
    for n in range(passed):
        span = counts + integer(smaller((dealt[n * size] - earliest) * scale, passed - 1.0))
        _copy(dealt, n * size, run, integer(pile[span]) * size, size)
        pile[span] += 1.0
    _finish_sorting(queue, lane, passed, size)


@inlined
def _next_horizon(pile: Reals, count: int, size: int) -> float:
    """When one of its entries is due."""
    samples = smaller(count, _SAMPLES)
    stride, horizon = count // samples * size, inf
    rank = samples if count <= _SAMPLES else _SAMPLES // _SHARE
    for n in range(samples):
        due, no_later = pile[n * stride], 0
        for other in range(samples):
            no_later += pile[other * stride] <= due
        if no_later >= rank:
            horizon = smaller(due, horizon)
    return horizon


@inlined
def _finish_sorting(queue: Waiting, lane: int, count: int, size: int) -> None:
    """By insertion, since the run is nearly in order."""
    run, heap, aside = (
        reals_at(queue.run.address[lane]),
        reals_at(queue.heap.address[lane]),
        reals_at(queue.dealt.address[lane]),
    )
    end = 0
    for n in range(count):
        due, hole = run[n * size], end
        _copy(run, n * size, aside, 0, size)
        if end >= _FARTHEST and run[(end - _FARTHEST) * size] > due:
            _copy(aside, 0, heap, _risen(heap, queue.heap.end[lane], due, size) * size, size)
            queue.heap.end[lane] += 1
            continue
        while hole and run[(hole - 1) * size] > due:
            _copy(run, (hole - 1) * size, run, hole * size, size)
            hole -= 1
        _copy(aside, 0, run, hole * size, size)
        end += 1
    queue.run.first[lane], queue.run.end[lane] = 0, end


@outlined
def _begin(queue: Waiting, lane: int) -> bool:
    carry, fits = queue.carry, True
    queue.count[lane], queue.triggered[lane], queue.line_ends[lane] = 0, 0.0, -inf
    queue.line.earliest[lane] = queue.run.earliest[lane] = queue.heap.earliest[lane] = inf
    queue.due[lane] = queue.horizon[lane] = inf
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
    carry, count = queue.carry, queue.count[lane]
    first = take_ticket(carry.out_taken, count)
    for row in range(first, first + count if first + count <= carry.out_room else first):
        _pop(queue, lane)
        at = row * carry.waiting_width
        carry.out_waiting[at] = -1 if queue.events and is_void(queue, lane) else queue.lanes.trajectory[lane]
        _copy(queue.passed, 0, carry.out_waiting, at + 1, queue.size)
