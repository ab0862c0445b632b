"""Delayed products that arrive between two trials, so often that the CPU cannot guess whether there is one more.

The next few entries of the run are then all added, each times 1 or 0. If that would take a count out of its span, they
are left to arrive one by one. So this changes no trajectory.
"""

from __future__ import annotations

from collections.abc import Sequence

from rxnc.kernels.effects import Effects, expect, reaction_of
from rxnc.kernels.lanes import next_other_due
from rxnc.kernels.memory import Rows, View, arrays, in_vectors, linked, number_in
from rxnc.kernels.records import Indices, Reals, Record, inlined
from rxnc.kernels.sparse.bounds import Bounds
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE, from_first, length
from rxnc.kernels.waiting import drop_first, due_outside_run
from rxnc.numerics.values import I64, Operand, Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, lane_bits, lane_count, larger, shuffled, smaller, where

MOST_PRODUCTS = 4
_TOGETHER = 4
_MOST_TRIALS = 2.5  # for each arrival; with more, the CPU is mostly right to guess that there is none


class Arrivals(Record):
    bounds: Bounds
    effects: Effects
    are_simple: bool  # each adds fixed amounts to a few species, and no law or trigger need hear of it

    # If so, for each reaction.
    products: int
    species: Indices
    amount: Reals

    are_dense: bool = False  # so that they are added together
    source: float = -1.0  # expected of them, so that the CPU can find its counts before it has read the entries


@inlined
def note_density(arrivals: Arrivals, total: float) -> None:
    """Among trials at this rate."""
    run = arrivals.effects.waiting.calendar.run
    count = length(run, 0)
    if arrivals.are_simple and count > 2 * _TOGETHER:
        span = from_first(run, 0, SMALLEST)[(count - 1) * SMALLEST + DUE] - run.earliest[0]
        arrivals.are_dense = span * total < _MOST_TRIALS * count


@inlined
def add_together(arrivals: Arrivals, later: float, sets_time: bool) -> None:
    """Some of those that are due before a trial, or all. Unless the clock is rounded, the trial can set the time."""
    if not arrivals.are_dense:
        return
    lanes, queue, run = arrivals.effects.lanes, arrivals.effects.waiting, arrivals.effects.waiting.calendar.run
    if not (later < next_other_due(lanes, 0) and lanes.firings[0] < lanes.allowed[0] and length(run, 0) > _TOGETHER):
        return
    entries, until = from_first(run, 0, SMALLEST), smaller(due_outside_run(queue, 0), later)
    due = _count_due(entries, until)
    if _are_all_from(entries, arrivals.source):
        were_added = _adds_alike(arrivals, due)
    else:
        were_added, arrivals.source = _adds_each(arrivals, entries, until), entries[SOURCE]
    if were_added:
        if sets_time:
            lanes.time[0] = where(due > 0, entries[larger(due - 1, 0) * SMALLEST + DUE], lanes.time[0])
        drop_first(queue, 0, due)
        expect(arrivals.effects, 0)


@inlined
def _adds_alike(arrivals: Arrivals, due: int) -> bool:
    """So many of one reaction's, unless a count would leave its span or need the driver."""
    counts, first = arrivals.effects.lanes.counts, reaction_of(arrivals.source) * arrivals.products
    for n in range(first, first + arrivals.products):
        species = arrivals.species[n]
        after = counts[species] + due * arrivals.amount[n]
        if after > smaller(arrivals.bounds.high[species], arrivals.effects.changes.reserved):
            for added in range(first, n):
                counts[arrivals.species[added]] -= due * arrivals.amount[added]
            return False
        counts[species] = after
    return True


@inlined
def _adds_each(arrivals: Arrivals, entries: Reals, until: float) -> bool:
    """The same for entries of any reactions."""
    for product in range(arrivals.products):
        if not _adds_product(arrivals, entries, until, product, 1.0):
            for added in range(product):
                _adds_product(arrivals, entries, until, added, -1.0)
            return False
    return True


@traced
def _count_due(entries: Rows, until: Value) -> Value:
    return lane_count(lane_bits(_fields(entries, DUE) < until))


@traced
def _are_all_from(entries: Rows, source: Value) -> Value:
    return lane_bits(_fields(entries, SOURCE) != source) == 0


@traced
def _adds_product(arrivals: View, entries: Rows, until: Value, product: Value, sign: Operand) -> Value:
    own, effects = arrays(arrivals), linked(arrivals, "effects")
    counts, high = arrays(linked(effects, "lanes")).counts, arrays(linked(arrivals, "bounds")).high
    reactions = [reaction_of(entries[n * SMALLEST + SOURCE]) for n in range(_TOGETHER)]
    places = [reaction * number_in(arrivals, "products") + product for reaction in reactions]
    species = [own.species[place].to(I64) for place in places]
    amounts = where(_fields(entries, DUE) < until, _items(own.amount, places), 0.0)
    after = _items(counts, species) + _with_earlier(amounts, from_lanes(species)) * sign
    fit = lane_bits(after > smaller(_items(high, species), number_in(linked(effects, "changes"), "reserved"))) == 0
    with fit.builder.if_then(fit.llvm):
        for each, count in zip(species, in_lanes(after), strict=True):
            counts[each] = count
    return fit


def _fields(entries: Rows, field: int) -> Value:
    floats = _TOGETHER * SMALLEST
    return shuffled(in_vectors(entries, floats)[0], range(field, floats, SMALLEST))


def _items(array: Rows, indices: Sequence[Value]) -> Value:
    return from_lanes([array[index] for index in indices])


def _with_earlier(amounts: Value, species: Value) -> Value:
    """Each plus the earlier ones of its species. To add them to the count in turn, each would wait for a store."""
    total = amounts
    for distance in range(1, _TOGETHER):
        earlier = [lane - distance if lane >= distance else _TOGETHER for lane in range(_TOGETHER)]
        total = total + where(shuffled(species, earlier) == species, shuffled(amounts, earlier), 0.0)
    return total
