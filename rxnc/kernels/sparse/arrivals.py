"""Delayed products that arrive between two trials, so often that the CPU cannot guess whether there is one more.

The next few entries of a store are then all added, each times 1 or 0. If that would take a count out of its span, they
are left to arrive one by one. So this changes no trajectory. The lane's time is left for the trial to set.
"""

from __future__ import annotations

from collections.abc import Sequence

from rxnc.kernels.effects import Effects, expect, reaction_of
from rxnc.kernels.lanes import next_other_due
from rxnc.kernels.memory import Rows, View, arrays, in_vectors, linked, number_in, reals_at
from rxnc.kernels.records import Indices, Reals, Record, inlined
from rxnc.kernels.sparse.bounds import Bounds
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE
from rxnc.kernels.waiting import drop_first
from rxnc.numerics.values import I64, Operand, Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, lane_bits, lane_count, shuffled, smaller, where

MOST_PRODUCTS = 4
_TOGETHER = 4
_MOST_TRIALS = 2.5  # for each arrival; with more, the CPU is mostly right to guess that there is none
_NEITHER, _RUN, _LINE = range(3)


class Arrivals(Record):
    bounds: Bounds
    effects: Effects
    are_simple: bool  # each adds fixed amounts to a few species, and no law, trigger or rounded clock need hear of it

    # If so, for each reaction.
    products: int
    species: Indices
    amount: Reals

    store: int = _NEITHER  # whose entries are added together
    source: float = -1.0  # expected of them, so that the CPU can find its counts before it has read the entries


@inlined
def choose_store(arrivals: Arrivals, total: float) -> None:
    """That of the next arrival, if its entries are dense among trials at this rate."""
    if not arrivals.are_simple:
        return
    line, run = arrivals.effects.waiting.line, arrivals.effects.waiting.calendar.run
    in_run = run.earliest[0] < line.earliest[0]
    stores = run if in_run else line
    count, arrivals.store = stores.end[0] - stores.first[0], _NEITHER
    if count > 2 * _TOGETHER:
        span = reals_at(stores.address[0])[(stores.end[0] - 1) * SMALLEST + DUE] - stores.earliest[0]
        if span * total < _MOST_TRIALS * count:
            arrivals.store = _RUN if in_run else _LINE


@inlined
def add_together(arrivals: Arrivals, later: float) -> None:
    """Some of those that are due before a trial, or all."""
    if arrivals.store == _NEITHER:
        return
    lanes, queue = arrivals.effects.lanes, arrivals.effects.waiting
    stores, other = (queue.calendar.run, queue.line) if arrivals.store == _RUN else (queue.line, queue.calendar.run)
    until = smaller(smaller(other.earliest[0], queue.calendar.heap.earliest[0]), later)
    if not (later < next_other_due(lanes, 0) and lanes.firings[0] < lanes.allowed[0]):
        return
    if stores.first[0] + _TOGETHER >= stores.end[0]:
        return
    entries = reals_at(stores.address[0] + 8 * SMALLEST * stores.first[0])
    due = _count_due(entries, until)
    if _are_all_from(entries, arrivals.source):
        were_added = _adds_alike(arrivals, due)
    else:
        were_added, arrivals.source = _adds_each(arrivals, entries, until), entries[SOURCE]
    if were_added:
        drop_first(queue, stores, 0, due)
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
