"""Delayed products that are added many at a time, since the CPU cannot guess whether one is due before the next trial.

The run's next entries are *booked*: the room that they need is taken out of their species' spans, and the lane runs
past them as if they were not there. So no bound moves for them, and a count may be short but never over. A trial that
is accepted even so is accepted rightly. Wherever a true count is needed the entries are *settled*: those that are due
by then are added, and the rest give their room back. So this changes no trajectory.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.effects import Effects, expect, reaction_of
from rxnc.kernels.lanes import next_other_due, set_pause
from rxnc.kernels.memory import count_up_to
from rxnc.kernels.records import Indices, Reals, Record, inlined, outlined
from rxnc.kernels.sparse.bounds import Bounds, top_of_span
from rxnc.kernels.sparse.moves import is_arrival_next
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE, from_first, length
from rxnc.kernels.waiting import drop_first, due_outside_run
from rxnc.numerics.stepping import below
from rxnc.numerics.vectors import larger, smaller, where

MOST_PRODUCTS = 4
MOST_BOOKED = 16


class Arrivals(Record):
    bounds: Bounds
    effects: Effects
    are_simple: bool  # each adds fixed amounts to a few species, and no law or trigger need hear of it
    keeps_time: bool  # the lane's clock and its next arrival stay true at each trial, as a rounded clock needs

    # If they are simple: for each reaction.
    products: int
    species: Indices
    amount: Reals
    largest_count: float  # that they may be added to without the driver

    booked: int = 0  # entries; there are none between two calls of the stepper
    booked_species: Indices = Indices.scratch(MOST_BOOKED * MOST_PRODUCTS)  # of their products, in order
    booked_amount: Reals = Reals.scratch(MOST_BOOKED * MOST_PRODUCTS)
    booked_due: Reals = Reals.scratch(MOST_BOOKED)  # if it keeps time; the rest are inf
    ahead: int = 1  # how many to book; fewer while they keep being settled early


@outlined
def run_past(arrivals: Arrivals, until: float) -> None:
    """Those that are due by a trial, as far as they need no bound to move. Any is left booked only if all are past."""
    lanes = arrivals.effects.lanes
    while True:
        settle(arrivals, until)
        if not (lanes.arrival_due[0] <= until and is_arrival_next(lanes)):
            return
        if arrivals.products == 1:  # as a constant, it takes a loop out
            _book(arrivals, 1)
        else:
            _book(arrivals, arrivals.products)
        if arrivals.keeps_time:
            _note_dues(arrivals)
            keep_time(arrivals, until)
        if not arrivals.booked or until < lanes.pause[0]:
            return


@inlined
def keep_time(arrivals: Arrivals, until: float) -> None:
    """Move the clock to the last that is due by a trial, and expect the one after it. No count changes."""
    if not arrivals.booked:
        return
    lanes = arrivals.effects.lanes
    past = count_up_to(arrivals.booked_due, 0, MOST_BOOKED, _last_to_pass(arrivals, until))
    lanes.time[0] = larger(lanes.time[0], where(past > 0, arrivals.booked_due[larger(past - 1, 0)], 0.0))
    _expect_after(arrivals, past)


@inlined
def is_booked(arrivals: Arrivals, species: int) -> bool:
    """For a species that a propensity reads. Any other's span has no top."""
    return arrivals.bounds.high[species] != top_of_span(arrivals.bounds, species)


@inlined
def settle(arrivals: Arrivals, time: float) -> None:
    if arrivals.booked:
        _settle(arrivals, time)


@inlined
def _book(arrivals: Arrivals, products: int) -> None:
    """The run's last entry is left to the queue, which then begins a day."""
    lanes, queue, run = arrivals.effects.lanes, arrivals.effects.waiting, arrivals.effects.waiting.calendar.run
    entries, most = from_first(run, 0, SMALLEST), smaller(arrivals.ahead, length(run, 0) - 1)
    counts, high, largest = lanes.counts, arrivals.bounds.high, arrivals.largest_count
    species, amount = arrivals.booked_species, arrivals.booked_amount
    rival, booked = due_outside_run(queue, 0), 0
    while booked < most and entries[booked * SMALLEST + DUE] < rival:
        first, fits = reaction_of(entries[booked * SMALLEST + SOURCE]) * products, True
        for n in range(products):
            own, gain = arrivals.species[first + n], arrivals.amount[first + n]
            species[booked * products + n], amount[booked * products + n] = own, gain
            high[own] -= gain
            fits &= counts[own] <= smaller(high[own], largest)
        if not fits:
            _give_room_back(arrivals, booked, booked + 1)
            break
        booked += 1
    arrivals.booked = booked
    if booked:
        _expect_after(arrivals, booked)


@inlined
def _note_dues(arrivals: Arrivals) -> None:
    entries = from_first(arrivals.effects.waiting.calendar.run, 0, SMALLEST)
    for n in range(MOST_BOOKED):
        arrivals.booked_due[n] = entries[n * SMALLEST + DUE] if n < arrivals.booked else inf


@inlined
def _expect_after(arrivals: Arrivals, count: int) -> None:
    """The next arrival, as if so many of the run's had come."""
    lanes, queue = arrivals.effects.lanes, arrivals.effects.waiting
    in_run = from_first(queue.calendar.run, 0, SMALLEST)[count * SMALLEST + DUE]
    lanes.arrival_due[0] = smaller(in_run, due_outside_run(queue, 0))
    set_pause(lanes, 0)


@inlined
def _last_to_pass(arrivals: Arrivals, time: float) -> float:
    """By this time. The lane may not run past anything else that is due."""
    others = smaller(due_outside_run(arrivals.effects.waiting, 0), next_other_due(arrivals.effects.lanes, 0))
    return smaller(time, below(others))


@outlined
def _settle(arrivals: Arrivals, time: float) -> None:
    lanes, queue, run = arrivals.effects.lanes, arrivals.effects.waiting, arrivals.effects.waiting.calendar.run
    entries, added = from_first(run, 0, SMALLEST), arrivals.booked
    last = _last_to_pass(arrivals, time)
    while added and entries[(added - 1) * SMALLEST + DUE] > last:
        added -= 1
    counts, high = lanes.counts, arrivals.bounds.high
    for n in range(added * arrivals.products):
        species, gain = arrivals.booked_species[n], arrivals.booked_amount[n]
        counts[species] += gain
        high[species] += gain
    _give_room_back(arrivals, added, arrivals.booked)
    if added:
        lanes.time[0] = larger(lanes.time[0], entries[(added - 1) * SMALLEST + DUE])
    arrivals.ahead = smaller(2 * arrivals.ahead, MOST_BOOKED) if added == arrivals.booked else added + 1
    arrivals.booked = 0
    drop_first(queue, 0, added)
    expect(arrivals.effects, 0)


@inlined
def _give_room_back(arrivals: Arrivals, first: int, end: int) -> None:
    """That of these entries."""
    for n in range(first * arrivals.products, end * arrivals.products):
        arrivals.bounds.high[arrivals.booked_species[n]] += arrivals.booked_amount[n]
