"""Delayed products that arrive between two trials, so often that the CPU cannot guess whether there is one more.

The next few entries of a store are then all added, each times 1 or 0. If that takes a count out of its span, they are
taken back, to arrive one by one. So this changes no trajectory. The lane's time is left for the trial to set.
"""

from __future__ import annotations

from rxnc.kernels.effects import Effects, expect, reaction_of
from rxnc.kernels.lanes import next_other_due
from rxnc.kernels.memory import Rows, in_vectors, reals_at
from rxnc.kernels.records import Indices, Reals, Record, inlined
from rxnc.kernels.sparse.bounds import Bounds
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE
from rxnc.kernels.waiting import drop_first
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import lane_bits, recast, shuffled, smaller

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
    due = _count_due(entries, until)
    outside = _add(arrivals, entries, 0, due) | _add(arrivals, entries, 1, due)
    outside |= _add(arrivals, entries, 2, due) | _add(arrivals, entries, 3, due)
    if outside:
        for n in range(due):
            reaction = reaction_of(entries[n * SMALLEST + SOURCE])
            lanes.counts[arrivals.species[reaction]] -= arrivals.amount[reaction]
    else:
        drop_first(queue, stores, 0, due)
        expect(arrivals.effects, 0)


@traced
def _count_due(entries: Rows, later: Value) -> Value:
    floats = _TOGETHER * SMALLEST
    return lane_bits(shuffled(in_vectors(entries, floats)[0], range(DUE, floats, SMALLEST)) < later).intrinsic("ctpop")


@inlined
def _add(arrivals: Arrivals, entries: Reals, n: int, due: int) -> bool:
    """Entry n, if it is among so many. Returns whether the count has left its span, or needs the driver."""
    reaction, counts = reaction_of(entries[n * SMALLEST + SOURCE]), arrivals.effects.lanes.counts
    species = arrivals.species[reaction]
    count = counts[species] = counts[species] + recast(recast(arrivals.amount[reaction]) & ((n - due) >> 63))
    return count > smaller(arrivals.bounds.high[species], arrivals.effects.changes.reserved)
