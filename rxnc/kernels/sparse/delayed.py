"""The sparse stepper for a network with delays.

A trial outlasts the arrivals up to it, and only then has its outcome. If one of them changes the bounds, the trial is
dropped instead, which is exact because waits have no memory.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels.clock import propose
from rxnc.kernels.effects import expect, source_of
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Indices, inlined, jit
from rxnc.kernels.sparse.arrivals import Arrivals, is_booked, keep_time, run_past, settle
from rxnc.kernels.sparse.bounds import blame, is_outside
from rxnc.kernels.sparse.moves import (
    NONE,
    SPECIES,
    arrive,
    change_counts,
    fire_without_moves,
    first_move,
    follow_move,
    has_moves,
    may_arrive,
    moves_nothing,
)
from rxnc.kernels.sparse.stepper import (
    TOO_FEW,
    Sparse,
    begin_plain_trial,
    begin_trial,
    catch_up,
    end_trial,
    has_failed,
    has_window,
    may_fire,
    outcome_of,
    reactants_in,
)
from rxnc.kernels.sparse.tabled import put_rounding_back
from rxnc.kernels.sparse.tree import total_weight
from rxnc.kernels.stocks import next_in_stock, use_up
from rxnc.kernels.stores import SMALLEST
from rxnc.kernels.waiting import is_run_at_limit, pushes_quickly
from rxnc.numerics.stepping import below
from rxnc.numerics.vectors import smaller


class Delayed(Sparse):
    arrivals: Arrivals

    # By channel, as in `Effects`: of a delay that is ready, where the moves are those made at once. Else they are NONE.
    row: Indices
    stock: Indices

    # Of a trial that waits while the driver takes an arrival: when that is due, and when the trial began and falls.
    resumes_at: float = nan
    began: float = 0.0
    arrival: float = 0.0


@jit
def step_delayed(sparse: Delayed, budget: int, _: int) -> int:
    return _leave(sparse, _take_steps(sparse, budget, False))


@jit
def step_delayed_plainly(sparse: Delayed, budget: int, _: int) -> int:
    """The same, where the sums and the clock are in fp64 and no law reads the time."""
    return _leave(sparse, _take_steps(sparse, budget, True))


@inlined
def _leave(sparse: Delayed, steps: int) -> int:
    """The driver needs true counts."""
    settle(sparse.arrivals, sparse.tables.lanes.time[0])
    return steps


@inlined
def _take_steps(sparse: Delayed, budget: int, is_plain: bool) -> int:
    tables, lanes = sparse.tables, sparse.tables.lanes
    catch_up(sparse)
    resumes, sparse.resumes_at = _resumes(sparse), nan
    for step in range(budget):
        time = lanes.time[0]
        if resumes:
            trial, time, arrival = sparse.trials.taken - 1, sparse.began, sparse.arrival
            total = total_weight(sparse.bounds.tree)
        elif is_plain or has_window(sparse, time):
            trial, arrival, total = begin_plain_trial(sparse, time) if is_plain else begin_trial(sparse, time)
            if has_failed(sparse, total):
                return step + 1
        else:
            continue

        until = smaller(arrival, lanes.window_end[0]) if not is_plain and tables.timed_laws else arrival
        if not is_plain and sparse.arrivals.keeps_time:
            keep_time(sparse.arrivals, until)
        if resumes or not until < lanes.pause[0]:
            resumes, stands = False, _outlasts_arrivals(sparse, time, arrival, until)
            if lanes.held:
                return step + 1
            if not stands:
                continue
        if sparse.arrivals.keeps_time:
            time = lanes.time[0]

        later, is_left = (arrival, True) if is_plain else end_trial(sparse, trial, time, arrival)
        fired = outcome_of(sparse, trial, True) if is_left else NO_FIRING
        if fired == TOO_FEW:
            fired = _outcome_by_true_counts(sparse, trial, arrival)
        if not may_fire(sparse, fired, time, later, total):
            _settle_for_driver(sparse, time, later)
            if not (lanes.arrival_due[0] <= later and may_arrive(sparse.moves, time) and arrive(sparse.moves)):
                return step + 1
        elif fired >= 0 and not _fire(sparse, fired, later):
            return step + 1
    return budget


@inlined
def _outlasts_arrivals(sparse: Delayed, began: float, arrival: float, until: float) -> bool:
    """Take those up to a trial, while it stands. If one needs the driver, the trial waits for the next call."""
    lanes = sparse.tables.lanes
    if sparse.arrivals.are_simple:
        run_past(sparse.arrivals, until)
    while lanes.arrival_due[0] <= until < inf:
        if not may_arrive(sparse.moves, lanes.time[0]):
            sparse.resumes_at, sparse.began, sparse.arrival = lanes.arrival_due[0], began, arrival
            propose(lanes, until, NO_FIRING, 1.0)
            return False
        if not (arrive(sparse.moves) and _stands(sparse)):
            return False
    return True


@jit
def _settle_for_driver(sparse: Delayed, began: float, later: float) -> None:
    """Where no time is kept, the stepper cannot see a trial tie with an arrival. So the driver must count no stall."""
    time = sparse.tables.lanes.time
    if sparse.arrivals.keeps_time or began == later:
        settle(sparse.arrivals, time[0])
    else:
        settle(sparse.arrivals, later)
        time[0] = smaller(time[0], below(later))


@jit
def _outcome_by_true_counts(sparse: Delayed, trial: int, arrival: float) -> int:
    """Of a trial that its slot has refused."""
    owner, partner = reactants_in(sparse, trial)
    if is_booked(sparse.arrivals, owner) | is_booked(sparse.arrivals, partner):
        settle(sparse.arrivals, arrival)
        put_rounding_back(sparse.tables)
        return outcome_of(sparse, trial, False)
    blame(sparse.bounds, partner)
    return NO_FIRING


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
        settle(sparse.arrivals, now)
        return fire_without_moves(moves, channel)
    if is_delayed and moves_nothing(moves, channel):
        sparse.tables.lanes.firings[0] += 1.0
        return True
    outside = change_counts(moves, channel)
    while outside:
        at = first_move(channel, outside)
        if _is_truly_outside(sparse, moves.table[at + SPECIES], now):
            follow_move(moves, at)
        outside &= outside - 1
    return True


@inlined
def _is_truly_outside(sparse: Delayed, species: int, now: float) -> bool:
    if is_booked(sparse.arrivals, species):
        settle(sparse.arrivals, now)
    return is_outside(sparse.bounds, species, sparse.tables.lanes.counts[species])


@inlined
def _sends(sparse: Delayed, channel: int, now: float) -> bool:
    """Put a firing's products on their way as the effects would, if that needs no call. Else it changes nothing."""
    effects, lanes, stock = sparse.moves.effects, sparse.tables.lanes, sparse.stock[channel]
    delay = lanes.constants[sparse.row[channel]]
    if stock != NONE:
        delay += next_in_stock(effects.stocks, stock, 0, 1)
    if effects.waiting.are_fixed and is_run_at_limit(effects.waiting, 0):
        settle(sparse.arrivals, now)  # or booked entries keep this out of the run, which can change its place in a tie
    due, source = now + delay, source_of(sparse.tables.reaction[channel])
    if not (due > now and pushes_quickly(effects.waiting, 0, due, source, SMALLEST)):
        return False
    if stock != NONE:
        use_up(effects.stocks, stock, 0, 1)
    if due < lanes.arrival_due[0]:
        expect(effects, 0)
    return True
