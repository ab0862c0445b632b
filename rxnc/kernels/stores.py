"""Entries that wait, in memory from the C library which grows as needed. An entry is `size` floats."""

from __future__ import annotations

from math import inf

from rxnc.kernels.memory import prefetch, reals_at, release, resized
from rxnc.kernels.records import Longs, Order, Reals, Record, inlined, jit, outlined
from rxnc.numerics.vectors import larger

# An entry. Its source is an event's number, or for a firing -1 - the reaction's. An event's then has its order.
DUE, SOURCE, ORDER = range(3)
SMALLEST = SOURCE + 1  # entry
AHEAD = 16  # floats, that are fetched before their turn
_LEAST_ROOM = 64


class Stores(Record):
    """Each belongs to one lane. Its entries are those from `first` up to `end`."""

    address: Longs
    room: Longs
    first: Longs
    end: Longs
    earliest: Reals  # that any is due, if they are in order or in a heap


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
    address = resized(stores.address[store], room * size)
    if address:
        stores.address[store], stores.room[store] = address, room
    return address != 0


@outlined
def make_room(stores: Stores, store: int, size: int) -> bool:
    """In one that is full: move the entries to the front if that frees half of it, and else double it."""
    if 2 * stores.first[store] <= stores.end[store]:
        return reserve(stores, store, stores.room[store] + 1, size)
    move_to_front(stores, store, size)
    return True


@jit
def move_to_front(stores: Stores, store: int, size: int) -> None:
    entries, first = reals_at(stores.address[store]), stores.first[store]
    stores.first[store], stores.end[store] = 0, stores.end[store] - first
    for n in range(stores.end[store] * size):
        entries[n] = entries[first * size + n]


@inlined
def append(stores: Stores, store: int, source: Reals, start: int, size: int) -> bool:
    """Returns whether there was the memory."""
    if stores.end[store] == stores.room[store] and not make_room(stores, store, size):
        return False
    entries, end = reals_at(stores.address[store]), stores.end[store]
    prefetch(entries, end * size + AHEAD)
    stores.end[store] = end + 1
    copy(source, start, entries, end * size, size)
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
