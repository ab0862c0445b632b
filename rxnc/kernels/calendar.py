"""Puts the entries that wait into order, and seldom by comparing them.

The next to be due are in the *run*, in order. While the entries are few, or come in order as under one fixed delay, it
has them all. Otherwise the coming time is cut into equal *days*. The next 128 have a store each, which
serves again a *year* later. One more holds what was further off when it came, and is filed anew each year. When a day
begins, its entries are sorted into the run. While any day has an entry, so has the run.

An entry that is due before the next day is put in its place in the run. If that is far from both ends, it goes into a
binary heap instead.
"""

from __future__ import annotations

from math import inf

from rxnc import limits
from rxnc.kernels.memory import address_of, longs_at, reals_at
from rxnc.kernels.records import Longs, Reals, Record, inlined, jit, outlined
from rxnc.kernels.stores import (
    DUE,
    SMALLEST,
    Stores,
    append_in_order,
    copy,
    empty_stores,
    free,
    from_first,
    inserts,
    leave_room_at_both_ends,
    length,
    move_to,
    push_on_heap,
    reserve,
)
from rxnc.numerics.vectors import double, integer, larger, smaller, where

_MOST = limits.WAITING
_DAYS = 128  # in a year; a power of two
_STORES = _DAYS + 1  # of a lane's days
_TOGETHER = 256  # entries, for which places are found
_LEAST_LIMIT = 32
_MANY = 128  # entries, for which it takes up days; it gives them up at half as many
_IN_A_DAY = 32  # the fewest entries that repay beginning one
_SAMPLES, _RANK = 16, 12  # at most half of the days pass before this one of so many entries is due
_MOST_TURNOVERS = 4  # of the entries in a year, and one at least; or else the days are cut anew
_SHORTEST = 1e-300  # span, so that no scale overflows
_FARTHEST = 12  # places that an entry of a day may be moved back, before it goes into the heap instead
_MOST_KEPT = 4096  # room, in the store of a day that is over


class Calendar(Record):
    size: int  # of an entry
    may_have_days: bool  # under one fixed delay, the few that come out of order would not repay them
    days: Stores
    run: Stores
    heap: Stores
    origin: Reals = Reals.per_lane()  # when the first day begins
    scale: Reals = Reals.per_lane()  # days in a unit of time; 0 while it has none
    tomorrow: Reals = Reals.per_lane()  # the first day that has not begun
    in_days: Longs = Longs.per_lane()  # entries
    limit: Longs = Longs.per_lane()  # of all the entries; the heap has room for so many, and the run for twice that
    places: Longs = Longs.scratch(_TOGETHER)  # their addresses

    # Of this year.
    began: Reals = Reals.per_lane()
    seen: Longs = Longs.per_lane()  # entries that it has had
    misplaced: Longs = Longs.per_lane()  # those that belonged inside the run


def empty_calendar(size: int, may_have_days: bool) -> Calendar:
    days = empty_stores(_STORES if may_have_days else 0)
    return Calendar(size=size, may_have_days=may_have_days, days=days, run=empty_stores(), heap=empty_stores())


@jit
def free_calendar(calendar: Calendar, lane: int) -> None:
    if calendar.may_have_days and calendar.began[lane] > -inf:
        _free_days(calendar, lane)
    free(calendar.run, lane)
    free(calendar.heap, lane)


@jit
def _free_days(calendar: Calendar, lane: int) -> None:
    calendar.in_days[lane] = 0
    for store in range(lane * _STORES, (lane + 1) * _STORES):
        free(calendar.days, store)


@inlined
def begin_calendar(calendar: Calendar, lane: int) -> None:
    calendar.run.earliest[lane] = calendar.heap.earliest[lane] = inf
    calendar.limit[lane] = calendar.seen[lane] = calendar.misplaced[lane] = 0
    calendar.began[lane] = -inf
    _use_no_days(calendar, lane)


@inlined
def _use_no_days(calendar: Calendar, lane: int) -> None:
    calendar.scale[lane], calendar.tomorrow[lane] = 0.0, 1.0


@inlined
def entries_in(calendar: Calendar, lane: int) -> int:
    return calendar.in_days[lane] + length(calendar.run, lane) + calendar.heap.end[lane]


@inlined
def add(calendar: Calendar, lane: int, entries: Reals, count: int) -> None:
    """They must not take it past its limit."""
    calendar.seen[lane] += count
    added = _add_to_days(calendar, lane, entries, count) if calendar.scale[lane] else 0
    if calendar.scale[lane] and added < count:  # the memory has run out, but the run and the heap have their own
        _cut_into_days(calendar, lane, False)
    if calendar.size == SMALLEST:  # as a constant, it takes the loops out of the copies
        _add_to_run(calendar, lane, entries, added, count, SMALLEST)
    else:
        _add_to_run(calendar, lane, entries, added, count, calendar.size)
    if calendar.may_have_days and _MANY <= entries_in(calendar, lane) < 2 * calendar.misplaced[lane]:
        _cut_into_days(calendar, lane, True)
        next_day(calendar, lane)


@outlined
def raise_limit(calendar: Calendar, lane: int) -> None:
    """If the entries are near it, and there is the memory."""
    count, size = entries_in(calendar, lane), calendar.size
    limit = _limit_for(count)
    if 4 * count < 3 * calendar.limit[lane] or limit == calendar.limit[lane]:
        return
    if reserve(calendar.run, lane, 2 * limit, size) and reserve(calendar.heap, lane, limit, size):
        calendar.limit[lane] = limit
        if calendar.scale[lane]:
            _cut_into_days(calendar, lane, True)
            next_day(calendar, lane)


@inlined
def _limit_for(count: int) -> int:
    return smaller(larger(2 * count, _LEAST_LIMIT), _MOST)


@outlined
def next_day(calendar: Calendar, lane: int) -> None:
    """Fill the run, which is empty, if it has days."""
    days = calendar.days
    while calendar.scale[lane] and not length(calendar.run, lane):
        day = integer(calendar.tomorrow[lane])
        if day and not day & (_DAYS - 1) and not _begins_year(calendar, lane):
            _cut_into_days(calendar, lane, True)
            continue
        store, calendar.tomorrow[lane] = lane * _STORES + (day & (_DAYS - 1)), day + 1
        if calendar.size == SMALLEST:
            _sort(calendar, lane, store, day, SMALLEST)
        else:
            _sort(calendar, lane, store, day, calendar.size)
        calendar.in_days[lane] -= days.end[store]
        _clear(days, store)


@inlined
def _begins_year(calendar: Calendar, lane: int) -> bool:
    """Unless the days no longer suit the entries. Those that it has no memory for go into the heap."""
    days, store, count = calendar.days, lane * _STORES + _DAYS, entries_in(calendar, lane)
    if 2 * count < _MANY or not count <= calendar.seen[lane] - count <= _MOST_TURNOVERS * count:
        return False
    entries, far = reals_at(days.address[store]), days.end[store]
    days.end[store], calendar.in_days[lane] = 0, calendar.in_days[lane] - far
    filed = _add_to_days(calendar, lane, entries, far)  # those that are still far off move up in their own store
    for n in range(filed, far):
        push_on_heap(calendar.heap, lane, entries, n * calendar.size, calendar.size)
    calendar.began[lane] = calendar.origin[lane] + calendar.tomorrow[lane] / calendar.scale[lane]
    calendar.seen[lane], calendar.misplaced[lane] = count, 0
    return True


@inlined
def _clear(days: Stores, store: int) -> None:
    days.end[store] = 0
    if days.room[store] > _MOST_KEPT:
        free(days, store)


@outlined
def _cut_into_days(calendar: Calendar, lane: int, has_memory: bool) -> None:
    """Anew, for the entries as they are now, if they are many. With days, it leaves the run empty and none begun."""
    run, size = calendar.run, calendar.size
    move_to(run, lane, 0, size)
    _take_all(calendar, lane, calendar.heap, lane)
    for store in range(lane * _STORES, (lane + 1) * _STORES):
        _take_all(calendar, lane, calendar.days, store)
    entries, count = reals_at(run.address[lane]), run.end[lane]
    run.end[lane] = calendar.in_days[lane] = 0
    _use_no_days(calendar, lane)
    if has_memory and 2 * count >= _MANY:
        _choose_days(calendar, lane, entries, count)
    if not (calendar.scale[lane] and _add_to_days(calendar, lane, entries, count) == count):
        _free_days(calendar, lane)
        _use_no_days(calendar, lane)
        for n in range(count):
            push_on_heap(calendar.heap, lane, entries, n * size, size)
    calendar.seen[lane], calendar.misplaced[lane] = count, 0


@inlined
def _choose_days(calendar: Calendar, lane: int, entries: Reals, count: int) -> None:
    """Half of them last until most entries are due; or if it is sooner, until as many have left at the latest pace.

    That is sooner under a heavy tail, where longer days would have many new entries belong inside the run.
    """
    origin = _earliest(entries, count, calendar.size)
    span = _due_at_rank(entries, count, calendar.size) - origin
    turnover = (origin - calendar.began[lane]) * count / (calendar.seen[lane] - count)
    if turnover > 0:
        span = smaller(turnover, span)
    calendar.origin[lane] = calendar.began[lane] = origin
    if span < inf:
        calendar.scale[lane] = smaller(count / _IN_A_DAY, _DAYS / 2) / larger(span, _SHORTEST)
        calendar.tomorrow[lane] = 0.0


@jit
def _take_all(calendar: Calendar, lane: int, stores: Stores, store: int) -> None:
    """To the end of the run."""
    run, source, size = reals_at(calendar.run.address[lane]), reals_at(stores.address[store]), calendar.size
    end = calendar.run.end[lane]
    for n in range(stores.end[store] * size):
        run[end * size + n] = source[n]
    calendar.run.end[lane], stores.end[store] = end + stores.end[store], 0


@outlined
def _add_to_days(calendar: Calendar, lane: int, entries: Reals, count: int) -> int:
    """Or to the run, if their day has begun. Returns how many there was the memory for."""
    if calendar.size == SMALLEST:
        return _add_each(calendar, lane, entries, count, SMALLEST)
    return _add_each(calendar, lane, entries, count, calendar.size)


@inlined
def _add_each(calendar: Calendar, lane: int, entries: Reals, count: int, size: int) -> int:
    """Places are found first, and then filled. Else the counts of the stores would wait on each miss of the cache."""
    first = 0
    while first < count:
        found, full = _find_places(calendar, lane, entries, first, smaller(count - first, _TOGETHER), size)
        for n in range(found):
            copy(entries, (first + n) * size, reals_at(calendar.places[n]), 0, size)
        first += found
        if full >= 0 and not reserve(calendar.days, full, calendar.days.room[full] + 1, size):
            break
    return first


@inlined
def _find_places(calendar: Calendar, lane: int, entries: Reals, first: int, count: int, size: int) -> tuple[int, int]:
    """Returns for how many it did, and the store that was then full, or -1.

    An entry for the run is added at once, and its place is its own.
    """
    origin, scale, tomorrow = calendar.origin[lane], calendar.scale[lane], calendar.tomorrow[lane]
    ends, rooms, addresses = calendar.days.end, calendar.days.room, calendar.days.address
    in_run = 0
    for n in range(count):
        day = (entries[(first + n) * size + DUE] - origin) * scale
        store = lane * _STORES + where(day < tomorrow + _DAYS, integer(day) & (_DAYS - 1), _DAYS)
        if not day >= tomorrow:
            calendar.places[n], in_run = address_of(entries) + 8 * size * (first + n), in_run + 1
            _add_to_run(calendar, lane, entries, first + n, first + n + 1, size)
        elif ends[store] < rooms[store]:
            calendar.places[n] = addresses[store] + 8 * size * ends[store]
            ends[store] += 1
        else:
            calendar.in_days[lane] += n - in_run
            return n, store
    calendar.in_days[lane] += count - in_run
    return count, -1


@inlined
def _add_to_run(calendar: Calendar, lane: int, entries: Reals, first: int, end: int, size: int) -> None:
    run = calendar.run
    while first < end:
        leave_room_at_both_ends(run, lane, size)
        entry = reals_at(address_of(entries) + 8 * size * first)
        in_order = append_in_order(run, lane, entry, end - first, size)
        first += larger(in_order, 1)
        if not in_order:
            calendar.misplaced[lane] += 1
            if not inserts(run, lane, entry, size):
                push_on_heap(calendar.heap, lane, entry, 0, size)


@inlined
def _earliest(entries: Reals, count: int, size: int) -> float:
    earliest = inf
    for n in range(count):
        earliest = smaller(entries[n * size + DUE], earliest)
    return earliest


@inlined
def _due_at_rank(entries: Reals, count: int, size: int) -> float:
    stride, answer = count // _SAMPLES * size, inf
    for n in range(_SAMPLES):
        due, no_later = entries[n * stride + DUE], 0
        for other in range(_SAMPLES):
            no_later += entries[other * stride + DUE] <= due
        if no_later >= _RANK:
            answer = smaller(due, answer)
    return answer


@inlined
def _sort(calendar: Calendar, lane: int, store: int, day: int, size: int) -> None:
    """A day into the run: by counting its entries in equal spans, and then by insertion."""
    entries, count = reals_at(calendar.days.address[store]), calendar.days.end[store]
    first = calendar.run.first[lane] = count >> 1  # which leaves room before them
    run, origin, scale = from_first(calendar.run, lane, size), calendar.origin[lane], calendar.scale[lane]
    places = longs_at(calendar.heap.address[lane] + 8 * calendar.heap.end[lane] * size)  # the heap's free end
    spans = SMALLEST * count  # as many as there is room for
    for span in range(spans):
        places[span] = 0
    for n in range(count):
        places[_span(entries[n * size + DUE], origin, scale, day, spans)] += 1
    before = 0
    for span in range(spans):
        places[span], before = before, before + places[span]
    for n in range(count):
        span = _span(entries[n * size + DUE], origin, scale, day, spans)
        place = places[span]
        places[span] = place + 1
        copy(entries, n * size, run, place * size, size)
    calendar.run.end[lane] = first + _finish_sorting(calendar, lane, count, entries, size)


@inlined
def _span(due: float, origin: float, scale: float, day: int, spans: int) -> int:
    """The share of the day that has passed is exact, and below 1. So its product is below `spans` when rounded too."""
    return integer(((due - origin) * scale - double(day)) * double(spans))


@inlined
def _finish_sorting(calendar: Calendar, lane: int, count: int, aside: Reals, size: int) -> int:
    """Returns how many are left in the run."""
    run, end, latest = from_first(calendar.run, lane, size), 0, -inf
    for n in range(count):
        due, hole = run[n * size + DUE], end
        if due >= latest:
            copy(run, n * size, run, end * size, size)
            end, latest = end + 1, due
        elif end >= _FARTHEST and run[(end - _FARTHEST) * size + DUE] > due:
            push_on_heap(calendar.heap, lane, run, n * size, size)
        else:
            copy(run, n * size, aside, 0, size)
            while hole and run[(hole - 1) * size + DUE] > due:
                copy(run, (hole - 1) * size, run, hole * size, size)
                hole -= 1
            copy(aside, 0, run, hole * size, size)
            end += 1
    return end
