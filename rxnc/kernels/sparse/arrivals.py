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
from rxnc.numerics.values import I64, Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, lane_bits, shuffled, smaller, where

_TOGETHER = 4
_MOST_TRIALS = 2.5  # for each arrival; with more, the CPU is mostly right to guess that there is none
# An arrival that is taken alone works out the trial's time again. Within this factor of the present, it cannot differ.
_NEAR = 1.125
_NEITHER, _RUN, _LINE = range(3)


class Arrivals(Record):
    bounds: Bounds
    effects: Effects
    are_simple: bool  # each adds a fixed amount to one species, and no law or trigger need hear of it

    # By reaction, if so.
    species: Indices
    amount: Reals

    store: int = _NEITHER  # whose entries are added together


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
def add_together(arrivals: Arrivals, time: float, later: float) -> None:
    """Some of those that are due before a trial, or all."""
    if arrivals.store == _NEITHER:
        return
    lanes, queue = arrivals.effects.lanes, arrivals.effects.waiting
    stores, other = (queue.calendar.run, queue.line) if arrivals.store == _RUN else (queue.line, queue.calendar.run)
    until = smaller(smaller(other.earliest[0], queue.calendar.heap.earliest[0]), later)
    if not (later < smaller(next_other_due(lanes, 0), _NEAR * time) and lanes.firings[0] < lanes.allowed[0]):
        return
    if stores.first[0] + _TOGETHER >= stores.end[0]:
        return
    entries = reals_at(stores.address[0] + 8 * SMALLEST * stores.first[0])
    due, were_added = _add_due(arrivals, entries, until)
    if were_added:
        drop_first(queue, stores, 0, due)
        expect(arrivals.effects, 0)


@traced
def _add_due(arrivals: View, entries: Rows, until: Value) -> tuple[Value, Value]:
    """How many are due, and whether it added them: not if a count would leave its span, or need the driver."""
    own, effects = arrays(arrivals), linked(arrivals, "effects")
    counts, high = arrays(linked(effects, "lanes")).counts, arrays(linked(arrivals, "bounds")).high
    floats = _TOGETHER * SMALLEST
    is_due = shuffled(in_vectors(entries, floats)[0], range(DUE, floats, SMALLEST)) < until
    reactions = [reaction_of(entries[at]) for at in range(SOURCE, floats, SMALLEST)]
    species = [own.species[reaction].to(I64) for reaction in reactions]
    added = _with_earlier(where(is_due, _items(own.amount, reactions), 0.0), from_lanes(species))
    after = _items(counts, species) + added
    fit = lane_bits(after > smaller(_items(high, species), number_in(linked(effects, "changes"), "reserved"))) == 0
    with fit.builder.if_then(fit.llvm):
        for each, count in zip(species, in_lanes(after), strict=True):
            counts[each] = count
    return lane_bits(is_due).intrinsic("ctpop"), fit


def _items(array: Rows, indices: Sequence[Value]) -> Value:
    return from_lanes([array[index] for index in indices])


def _with_earlier(amounts: Value, species: Value) -> Value:
    """Each plus the earlier ones of its species. To add them to the count in turn, each would wait for a store."""
    total = amounts
    for distance in range(1, _TOGETHER):
        earlier = [lane - distance if lane >= distance else _TOGETHER for lane in range(_TOGETHER)]
        total = total + where(shuffled(species, earlier) == species, shuffled(amounts, earlier), 0.0)
    return total
