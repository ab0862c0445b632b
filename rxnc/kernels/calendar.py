"""Puts the entries that wait into order, and seldom by comparing them.

The coming time is cut into equal *days*. Each has a store, and one more holds all that is due after the last. When a
day begins, its entries are sorted into the *run*. One that is added for a day which has begun goes into a binary heap.
So does every entry while they are few. While any day has an entry, so has the run.

An entry for a coming day may first lie in the *tray*, whose entries are filed together. Their searches for a place then
overlap, where one at a time each would hold up a step.
"""

from __future__ import annotations

from math import inf

from rxnc import limits
from rxnc.kernels.memory import longs_at, reals_at
from rxnc.kernels.records import Longs, Reals, Record, inlined, jit, outlined
from rxnc.kernels.stores import (
    DUE,
    SMALLEST,
    Stores,
    append,
    copy,
    empty_stores,
    free,
    move_to_front,
    push_on_heap,
    reserve,
)
from rxnc.numerics.vectors import double, integer, larger, smaller

_MOST = limits.WAITING
_DAYS = 64
_STORES = _DAYS + 1  # of a lane's days
_FEW = 16  # entries, for which the heap is quicker
_IN_A_DAY = 32  # the fewest entries that repay beginning one
_SAMPLES, _RANK = 16, 12  # at most half of the days pass before this one of so many entries is due
# Under a heavy tail, such days would leave most new entries to the heap. So they last at most so many times as long as
# it takes until this one is due.
_SKEW, _LOW_RANK = 6.0, 4
_SHORTEST = 1e-300  # span, so that no scale overflows
_FARTHEST = 12  # places that an entry of the run may be moved back, before it goes into the heap instead
_IN_THE_TRAY = 256
_MOST_KEPT = 4096  # room, in the store of a day that is over


class Calendar(Record):
    size: int  # of an entry
    days: Stores
    tray: Stores
    run: Stores
    heap: Stores
    origin: Reals = Reals.per_lane()  # when the first day begins
    scale: Reals = Reals.per_lane()  # days in a unit of time; 0 while the heap takes all
    tomorrow: Reals = Reals.per_lane()  # the first day that has not begun
    limit: Longs = Longs.per_lane()  # of the entries; the run and the heap have room for so many


def empty_calendar(size: int, is_used: bool) -> Calendar:
    days = empty_stores(_STORES if is_used else 0)
    return Calendar(size=size, days=days, tray=empty_stores(), run=empty_stores(), heap=empty_stores())


@jit
def free_calendar(calendar: Calendar, lane: int) -> None:
    if calendar.run.address[lane]:
        _free_days(calendar, lane)
    free(calendar.tray, lane)
    free(calendar.run, lane)
    free(calendar.heap, lane)


@jit
def _free_days(calendar: Calendar, lane: int) -> None:
    for store in range(lane * _STORES, (lane + 1) * _STORES):
        free(calendar.days, store)


@inlined
def begin_calendar(calendar: Calendar, lane: int) -> None:
    calendar.run.earliest[lane] = calendar.heap.earliest[lane] = inf
    calendar.limit[lane] = 0
    _use_only_the_heap(calendar, lane)


@inlined
def _use_only_the_heap(calendar: Calendar, lane: int) -> None:
    calendar.origin[lane], calendar.scale[lane], calendar.tomorrow[lane] = 0.0, 0.0, 1.0


@inlined
def _day_of(calendar: Calendar, lane: int, due: float) -> float:
    return (due - calendar.origin[lane]) * calendar.scale[lane]


@inlined
def is_for_a_coming_day(calendar: Calendar, lane: int, due: float) -> bool:
    return _day_of(calendar, lane, due) >= calendar.tomorrow[lane]


@inlined
def add(calendar: Calendar, lane: int, source: Reals, start: int, size: int) -> bool:
    """There must be fewer than the limit. Returns whether there was the memory."""
    day = _day_of(calendar, lane, source[start + DUE])
    if day >= calendar.tomorrow[lane]:
        return append(calendar.days, lane * _STORES + integer(smaller(day, _DAYS)), source, start, size)
    push_on_heap(calendar.heap, lane, source, start, size)
    return True


@outlined
def raise_limit(calendar: Calendar, lane: int, waiting: int) -> bool:
    """So many entries have reached it. Returns whether there was the memory."""
    room, size = _limit_for(waiting), calendar.size
    if not (reserve(calendar.run, lane, room, size) and reserve(calendar.heap, lane, room, size)):
        return False
    reserve(calendar.tray, lane, smaller(room, _IN_THE_TRAY), size)  # it can do without
    _cut_into_days(calendar, lane, waiting)
    next_day(calendar, lane, waiting)
    return True


@outlined
def file_tray(calendar: Calendar, lane: int) -> bool:
    """Returns whether there was the memory. If not, some entries are left in it."""
    tray = calendar.tray
    tray.first[lane] = _add_all(calendar, lane, reals_at(tray.address[lane]), tray.end[lane])
    move_to_front(tray, lane, calendar.size)
    return tray.end[lane] == 0


@inlined
def _limit_for(waiting: int) -> int:
    return smaller(2 * larger(waiting, _FEW), _MOST)


@outlined
def next_day(calendar: Calendar, lane: int, waiting: int) -> None:
    """Fill the run, which is empty, unless the entries are few."""
    days, first = calendar.days, lane * _STORES
    if not file_tray(calendar, lane):
        _cut_into_days(calendar, lane, waiting)
    while calendar.scale[lane]:
        day = integer(calendar.tomorrow[lane])
        if day == _DAYS:
            _cut_into_days(calendar, lane, waiting)
            continue
        calendar.tomorrow[lane] = day + 1
        if days.end[first + day]:
            if calendar.size == SMALLEST:  # as a constant, it takes the loops out of the copies
                _sort(calendar, lane, day, SMALLEST)
            else:
                _sort(calendar, lane, day, calendar.size)
            _clear(days, first + day)
            return


@inlined
def _clear(days: Stores, store: int) -> None:
    days.end[store] = 0
    if days.room[store] > _MOST_KEPT:
        free(days, store)


@outlined
def _cut_into_days(calendar: Calendar, lane: int, waiting: int) -> None:
    """Anew, for the entries as they are now. It leaves the run empty, and no day begun."""
    run, size = calendar.run, calendar.size
    calendar.limit[lane] = smaller(_limit_for(waiting), smaller(run.room[lane], calendar.heap.room[lane]))
    move_to_front(run, lane, size)
    _take_all(calendar, lane, calendar.heap, lane)
    _take_all(calendar, lane, calendar.tray, lane)
    for store in range(lane * _STORES, (lane + 1) * _STORES):
        _take_all(calendar, lane, calendar.days, store)
    entries, count = reals_at(run.address[lane]), run.end[lane]
    run.end[lane] = 0
    if count >= _FEW:
        origin = calendar.origin[lane] = _earliest(entries, count, size)
        most, some = _due_at_rank(entries, count, size, _RANK), _due_at_rank(entries, count, size, _LOW_RANK)
        span = larger(smaller(most - origin, _SKEW * (some - origin)), _SHORTEST)
        calendar.scale[lane], calendar.tomorrow[lane] = smaller(count / _IN_A_DAY, _DAYS / 2) / span, 0.0
        if _add_all(calendar, lane, entries, count) == count:
            return
        _free_days(calendar, lane)  # the memory has run out, but the heap has its own
    _use_only_the_heap(calendar, lane)
    _add_all(calendar, lane, entries, count)


@jit
def _take_all(calendar: Calendar, lane: int, stores: Stores, store: int) -> None:
    """To the end of the run."""
    run, source, size = reals_at(calendar.run.address[lane]), reals_at(stores.address[store]), calendar.size
    end = calendar.run.end[lane]
    for n in range(stores.end[store] * size):
        run[end * size + n] = source[n]
    calendar.run.end[lane], stores.end[store] = end + stores.end[store], 0


@jit
def _add_all(calendar: Calendar, lane: int, entries: Reals, count: int) -> int:
    """Returns how many there was the memory for."""
    if calendar.size == SMALLEST:
        return _add_each(calendar, lane, entries, count, SMALLEST)
    return _add_each(calendar, lane, entries, count, calendar.size)


@inlined
def _add_each(calendar: Calendar, lane: int, entries: Reals, count: int, size: int) -> int:
    added = 0
    while added < count and add(calendar, lane, entries, added * size, size):
        added += 1
    return added


@inlined
def _earliest(entries: Reals, count: int, size: int) -> float:
    earliest = inf
    for n in range(count):
        earliest = smaller(entries[n * size + DUE], earliest)
    return earliest


@inlined
def _due_at_rank(entries: Reals, count: int, size: int, rank: int) -> float:
    stride, answer = count // _SAMPLES * size, inf
    for n in range(_SAMPLES):
        due, no_later = entries[n * stride + DUE], 0
        for other in range(_SAMPLES):
            no_later += entries[other * stride + DUE] <= due
        if no_later >= rank:
            answer = smaller(due, answer)
    return answer


@inlined
def _sort(calendar: Calendar, lane: int, day: int, size: int) -> None:
    """A day into the run: by counting its entries in equal spans, and then by insertion."""
    entries, count = reals_at(calendar.days.address[lane * _STORES + day]), calendar.days.end[lane * _STORES + day]
    run, origin, scale = reals_at(calendar.run.address[lane]), calendar.origin[lane], calendar.scale[lane]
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
    _finish_sorting(calendar, lane, count, entries, size)


@inlined
def _span(due: float, origin: float, scale: float, day: int, spans: int) -> int:
    """The share of the day that has passed is exact, and below 1. So its product is below `spans` when rounded too."""
    return integer(((due - origin) * scale - double(day)) * double(spans))


@inlined
def _finish_sorting(calendar: Calendar, lane: int, count: int, aside: Reals, size: int) -> None:
    run, end, latest = reals_at(calendar.run.address[lane]), 0, -inf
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
    calendar.run.first[lane], calendar.run.end[lane] = 0, end
