"""What a step needs to send delayed products and to take them when they arrive, in all its lanes at once.

These are the quick cases of `kernels.waiting`, with no branch. An entry has `size` floats.
"""

from __future__ import annotations

from functools import reduce
from math import inf

from rxnc.kernels.direct.picking import Picked, index_of
from rxnc.kernels.effects import reactions_from_one, source_of
from rxnc.kernels.memory import View, address_of, arrays, linked, reals_at
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE
from rxnc.kernels.waiting import ends_a_day, joins_run, run_in
from rxnc.numerics.stepping import add
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import double, from_lanes, in_lanes, larger, smaller, where, whole


def _address(stores: View, size: int, place: Value) -> Value:
    return arrays(stores).address[0] + place * (8 * size)


@traced
def first_in_run(queue: View, size: int, live: Value) -> tuple[Value, Value]:
    """Its reaction, counted from 1, and when the second is due. That is 0 if there is none, or if it ends a day."""
    run = arrays(run_in(queue))
    first, end = run.first[0], run.end[0]
    may_take = live & (first < end) & ~ends_a_day(queue, 0)
    addresses = where(may_take, _address(run_in(queue), size, first), address_of(arrays(queue).blank))
    entries = list(map(reals_at, in_lanes(addresses)))
    source, second = (from_lanes([own[field] for own in entries]) for field in (SOURCE, size + DUE))
    return reactions_from_one(source), where(first + 1 < end, second, inf)


@traced
def source_picked(picked: Picked, like: Value) -> Value:
    """Of an entry for that reaction."""
    index = index_of(picked, like)
    return source_of(index if index.real else whole(index))


@traced
def has_room_for(steps: Value, gain: int, most: int, counts: tuple[Value, ...]) -> Value:
    """Whether these counts stay within the most, if each step adds this gain."""
    return double(reduce(larger, counts)) + double(steps) * gain <= most


@traced
def take_first(queue: View, takes: Value, second: Value) -> None:
    run = arrays(run_in(queue))
    run.first[0], run.earliest[0] = add(run.first[0], (takes, 1)), where(takes, second, run.earliest[0])


@traced
def put_in_tray(queue: View, size: int, puts: Value, due: Value, source: Value) -> None:
    _put(queue, size, due, source, (linked(queue, "tray"), puts))


@traced
def put_in_run_or_tray(queue: View, size: int, puts: Value, due: Value, source: Value) -> None:
    own, joins = arrays(queue), puts & joins_run(queue, 0, due)
    own.joins_from[0] = where(joins, due, own.joins_from[0])
    _put(queue, size, due, source, (run_in(queue), joins), (linked(queue, "tray"), puts & ~joins))


def _put(queue: View, size: int, due: Value, source: Value, *ways: tuple[View, Value]) -> None:
    """An entry with no computed numbers, at the end of each store in its lanes."""
    addresses = due.recast().like(address_of(arrays(queue).passed))  # for the other lanes
    for stores, puts in ways:
        own = arrays(stores)
        addresses = where(puts, _address(stores, size, own.end[0]), addresses)
        own.end[0], own.earliest[0] = add(own.end[0], (puts, 1)), smaller(where(puts, due, inf), own.earliest[0])
    for address, own_due, own_source in zip(*map(in_lanes, (addresses, due, source)), strict=True):
        entry = reals_at(address)
        entry[DUE], entry[SOURCE] = own_due, own_source
        for field in range(SMALLEST, size):
            entry[field] = own_due.like(0)
