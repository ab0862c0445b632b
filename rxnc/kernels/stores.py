"""Entries that wait, in memory from the C library which grows as needed. An entry is `size` floats."""

from __future__ import annotations

from math import inf

from rxnc.kernels.memory import all_bits_if_before, move_within, reals_at, release, resized
from rxnc.kernels.records import Longs, Order, Reals, Record, inlined, jit, outlined
from rxnc.numerics.vectors import larger, smaller

# An entry. Its source is an event's number, or for a firing -1 - the reaction's. An event's then has its order.
DUE, SOURCE, ORDER = range(3)
SMALLEST = SOURCE + 1  # entry
_LEAST_ROOM = 64
_MOST_MOVED = 1024  # floats, to make way for an entry


class Stores(Record):
    """Each belongs to one lane. Its entries are those from `first` up to `end`."""

    address: Longs
    room: Longs
    first: Longs
    end: Longs
    earliest: Reals  # that any is due


def empty_stores(for_a_lane: int = 1) -> Stores:
    whole, real = Longs.per_lane(for_a_lane, Order.BY_LANE), Reals.per_lane(for_a_lane, Order.BY_LANE)
    return Stores(address=whole, room=whole, first=whole, end=whole, earliest=real)


@inlined
def copy(source: Reals, start: int, target: Reals, at: int, size: int) -> None:
    target[at], target[at + 1] = source[start], source[start + 1]
    copy_rest(source, start, target, at, size)


@inlined
def copy_rest(source: Reals, start: int, target: Reals, at: int, size: int) -> None:
    for n in range(SMALLEST, size):
        target[at + n] = source[start + n]


@inlined
def free(stores: Stores, store: int) -> None:
    if stores.address[store]:
        release(stores.address[store])
        stores.address[store] = stores.room[store] = stores.first[store] = stores.end[store] = 0


@outlined
def reserve(stores: Stores, store: int, entries: int, size: int) -> bool:
    """Returns whether there was the memory."""
    if entries <= stores.room[store]:
        return True
    room = larger(larger(2 * stores.room[store], entries), _LEAST_ROOM)
    address = resized(stores.address[store], room * size + 1)  # a step reads when the entry after the last is due
    if address:
        stores.address[store], stores.room[store] = address, room
    return address != 0


@inlined
def length(stores: Stores, store: int) -> int:
    return stores.end[store] - stores.first[store]


@inlined
def from_first(stores: Stores, store: int, size: int) -> Reals:
    return reals_at(stores.address[store] + 8 * size * stores.first[store])


@inlined
def last_due(stores: Stores, store: int, size: int) -> float:
    return reals_at(stores.address[store])[(stores.end[store] - 1) * size + DUE] if length(stores, store) else -inf


@outlined
def move_to(stores: Stores, store: int, first: int, size: int) -> None:
    """All of its entries."""
    count = length(stores, store)
    move_within(reals_at(stores.address[store]), stores.first[store] * size, first * size, count * size)
    stores.first[store], stores.end[store] = first, first + count


@inlined
def append_in_order(stores: Stores, store: int, source: Reals, count: int, size: int) -> int:
    """Up to so many, for as long as it has room and stays in order. Returns how many."""
    entries, end, added = reals_at(stores.address[store]), stores.end[store], 0
    latest = last_due(stores, store, size)
    while added < smaller(count, stores.room[store] - end) and source[added * size + DUE] >= latest:
        latest = source[added * size + DUE]
        copy(source, added * size, entries, (end + added) * size, size)
        added += 1
    stores.end[store] = end + added
    return added


@inlined
def leave_room_at_both_ends(stores: Stores, store: int, size: int) -> None:
    """It must be no more than half full."""
    if stores.first[store] == 0 or stores.end[store] == stores.room[store]:
        move_to(stores, store, (stores.room[store] - length(stores, store)) >> 1, size)


@inlined
def inserts(stores: Stores, store: int, entry: Reals, size: int) -> bool:
    """In one that is in order and has room at both ends, unless the entry's place is far from both."""
    entries, first, end = reals_at(stores.address[store]), stores.first[store], stores.end[store]
    place, left = first, end - first
    while left > 1:
        half = left >> 1
        place += half & all_bits_if_before(entries, (place + half) * size + DUE, entry[DUE])
        left -= half
    place += entries[place * size + DUE] < entry[DUE]
    if smaller(place - first, end - place) * size > _MOST_MOVED:
        return False
    if place - first < end - place:
        move_within(entries, first * size, (first - 1) * size, (place - first) * size)
        stores.first[store], place = first - 1, place - 1
    else:
        move_within(entries, place * size, (place + 1) * size, (end - place) * size)
        stores.end[store] = end + 1
    copy(entry, 0, entries, place * size, size)
    return True


@inlined
def note_earliest(stores: Stores, store: int, size: int) -> None:
    first = stores.first[store]
    stores.earliest[store] = reals_at(stores.address[store])[first * size] if first < stores.end[store] else inf


@jit
def push_on_heap(heaps: Stores, heap: int, source: Reals, start: int, size: int) -> None:
    """It must have the room."""
    entries, hole = reals_at(heaps.address[heap]), heaps.end[heap]
    heaps.end[heap] = hole + 1
    copy(source, start, entries, _risen(entries, hole, source[start + DUE], size) * size, size)


@outlined
def pop_from_heap(heaps: Stores, heap: int, target: Reals, size: int) -> None:
    entries, last = reals_at(heaps.address[heap]), heaps.end[heap] - 1
    copy(entries, 0, target, 0, size)
    heaps.end[heap], hole = last, 0
    while 2 * hole + 1 < last:  # down to a leaf with no branch to mispredict, since the last entry belongs near one
        child = 2 * hole + 1
        child += (child + 1 < last) & (entries[(child + 1) * size] < entries[child * size])
        copy(entries, child * size, entries, hole * size, size)
        hole = child
    copy(entries, last * size, entries, _risen(entries, hole, entries[last * size], size) * size, size)


@inlined
def _risen(entries: Reals, hole: int, due: float, size: int) -> int:
    """Move a hole in a heap up to where this entry belongs."""
    while hole and entries[((hole - 1) >> 1) * size] > due:
        copy(entries, ((hole - 1) >> 1) * size, entries, hole * size, size)
        hole = (hole - 1) >> 1
    return hole
