"""The sparse stepper for a network with delays.

A trial outlasts the arrivals before it, and only then has its outcome. If one of them changes the bounds, the trial is
dropped instead, which is exact because waits have no memory.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels.clock import propose
from rxnc.kernels.effects import expect, source_of
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Indices, inlined, jit
from rxnc.kernels.sparse.arrivals import Arrivals, add_together, note_density
from rxnc.kernels.sparse.moves import NONE, arrive, fire_without_moves, has_moves, make_moves, may_arrive, moves_nothing
from rxnc.kernels.sparse.stepper import (
    Sparse,
    begin_plain_trial,
    begin_trial,
    catch_up,
    end_trial,
    has_failed,
    has_window,
    may_fire,
    outcome_of,
)
from rxnc.kernels.sparse.tree import total_weight
from rxnc.kernels.stocks import next_in_stock, use_up
from rxnc.kernels.stores import SMALLEST
from rxnc.kernels.waiting import pushes_quickly
from rxnc.numerics.rounding import FP64
from rxnc.numerics.vectors import smaller


class Delayed(Sparse):
    arrivals: Arrivals

    # By channel, as in `Effects`: of a delay that is ready, where the moves are those made at once. Else they are NONE.
    row: Indices
    stock: Indices

    # Of a trial that waits while the driver takes an arrival: when that is due, and when the trial falls.
    resumes_at: float = nan
    arrival: float = 0.0


@jit
def step_delayed(sparse: Delayed, budget: int, _: int) -> int:
    return _take_steps(sparse, budget, False)


@jit
def step_delayed_plainly(sparse: Delayed, budget: int, _: int) -> int:
    """The same, where the sums and the clock are in fp64 and no law reads the time."""
    return _take_steps(sparse, budget, True)


@inlined
def _take_steps(sparse: Delayed, budget: int, is_plain: bool) -> int:
    tables, lanes = sparse.tables, sparse.tables.lanes
    catch_up(sparse)
    resumes, sparse.resumes_at = _resumes(sparse), nan
    for step in range(budget):
        time = lanes.time[0]
        if resumes:
            trial, arrival, total = sparse.trials.taken - 1, sparse.arrival, total_weight(sparse.bounds.tree)
            resumes = False
        elif is_plain or has_window(sparse, time):
            trial, arrival, total = begin_plain_trial(sparse, time) if is_plain else begin_trial(sparse, time)
            if has_failed(sparse, total):
                return step + 1
        else:
            continue

        until = smaller(arrival, lanes.window_end[0]) if not is_plain and tables.timed_laws else arrival
        add_together(sparse.arrivals, until, not is_plain and tables.clock.bits != FP64)
        if lanes.arrival_due[0] < until < inf:
            stands = _outlasts_arrivals(sparse, arrival, until)
            if lanes.held:
                return step + 1
            note_density(sparse.arrivals, total)
            if not stands:
                continue

        time = lanes.time[0]
        later, fired = (arrival, outcome_of(sparse, trial)) if is_plain else end_trial(sparse, trial, time, arrival)
        if not may_fire(sparse, fired, time, later, total):
            if not (lanes.arrival_due[0] <= later and may_arrive(sparse.moves, time) and arrive(sparse.moves)):
                return step + 1
        elif fired >= 0 and not _fire(sparse, fired, later):
            return step + 1
    return budget


@inlined
def _outlasts_arrivals(sparse: Delayed, arrival: float, until: float) -> bool:
    """Take those before a trial, while it stands. If one needs the driver, the trial waits for the next call."""
    lanes = sparse.tables.lanes
    while lanes.arrival_due[0] < until:
        if not may_arrive(sparse.moves, lanes.time[0]):
            sparse.resumes_at, sparse.arrival = lanes.arrival_due[0], arrival
            propose(lanes, until, NO_FIRING, 1.0)
            return False
        if not (arrive(sparse.moves) and _stands(sparse)):
            return False
    return True


@inlined
def _resumes(sparse: Delayed) -> bool:
    """Whether the driver has taken the arrival that a trial waited for, and has done nothing else to the lane."""
    if sparse.tables.lanes.time[0] != sparse.resumes_at:
        return False
    total_weight(sparse.bounds.tree)  # so that a tree which was built anew has a new edition
    return _stands(sparse)


@inlined
def _stands(sparse: Delayed) -> bool:
    """Whether the bounds are still those under which the last trial was begun."""
    is_in_window = not sparse.tables.timed_laws or sparse.tables.lanes.window_end[0] > -inf
    return is_in_window and sparse.trials.edition == sparse.bounds.tree.edition


@inlined
def _fire(sparse: Delayed, channel: int, now: float) -> bool:
    """As `fire_and_follow`."""
    moves, is_delayed = sparse.moves, sparse.row[channel] != NONE
    if not has_moves(moves, channel) or (is_delayed and not _sends(sparse, channel, now)):
        return fire_without_moves(moves, channel)
    if is_delayed and moves_nothing(moves, channel):
        sparse.tables.lanes.firings[0] += 1.0
    else:
        make_moves(moves, channel)
    return True


@inlined
def _sends(sparse: Delayed, channel: int, now: float) -> bool:
    """Put a firing's products on their way as the effects would, if that needs no call. Else it changes nothing."""
    effects, lanes, stock = sparse.moves.effects, sparse.tables.lanes, sparse.stock[channel]
    delay = lanes.constants[sparse.row[channel]]
    if stock != NONE:
        delay += next_in_stock(effects.stocks, stock, 0, 1)
    due, source = now + delay, source_of(sparse.tables.reaction[channel])
    if not (due > now and pushes_quickly(effects.waiting, 0, due, source, SMALLEST)):
        return False
    if stock != NONE:
        use_up(effects.stocks, stock, 0, 1)
    if due < lanes.arrival_due[0]:
        expect(effects, 0)
    return True
