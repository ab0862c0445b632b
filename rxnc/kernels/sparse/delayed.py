"""The sparse stepper for a network with delays, if its trials are neither thinned nor rounded.

Such a trial can outlast an arrival, where that of `kernels.sparse.stepper` must be drawn again.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.clock import advance, propose
from rxnc.kernels.effects import expect, source_of
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Indices, inlined, jit
from rxnc.kernels.sparse.arrivals import Arrivals, add_together, choose_store
from rxnc.kernels.sparse.moves import NONE, arrive, fire_without_moves, has_moves, make_moves, may_arrive, moves_nothing
from rxnc.kernels.sparse.stepper import Sparse, catch_up, culprit_of, outcome
from rxnc.kernels.sparse.tree import LARGEST, total_weight
from rxnc.kernels.sparse.trials import next_trial
from rxnc.kernels.stocks import next_in_stock, use_up
from rxnc.kernels.waiting import pushes_quickly


class Delayed(Sparse):
    arrivals: Arrivals

    # By channel, as in `Effects`: of a delay that is ready, where the moves are those made at once. Else they are NONE.
    row: Indices
    stock: Indices


@jit
def step_delayed(sparse: Delayed, budget: int, _: int) -> int:
    tables, trials, lanes = sparse.tables, sparse.trials, sparse.tables.lanes
    catch_up(sparse)
    for step in range(budget):
        time, total = lanes.time[0], total_weight(sparse.bounds.tree)
        trial = next_trial(trials, total)
        if not 0 <= total <= LARGEST:
            propose(lanes, time, culprit_of(tables, sparse.bounds), total)
            return step + 1

        later = time + trials.exponential[trial] / abs(total)
        add_together(sparse.arrivals, time, later)
        if lanes.arrival_due[0] < later < inf:
            time, later = _pass_arrivals(sparse, trial, later, total)
            if lanes.held:
                return step + 1
            choose_store(sparse.arrivals, total)
            if trials.taken == trial:
                continue

        fired = outcome(sparse, trial)
        if not advance(tables, time, later, tables.reaction[fired] if fired >= 0 else NO_FIRING, total, True):
            if not (lanes.arrival_due[0] <= later and may_arrive(sparse.moves, time) and arrive(sparse.moves)):
                return step + 1
        elif fired >= 0 and not _fire(sparse, fired, later):
            return step + 1
    return budget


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
        delay += next_in_stock(effects.stocks, stock, 0)
    due = now + delay
    if not (due > now and pushes_quickly(effects.waiting, 0, due, source_of(sparse.tables.reaction[channel]))):
        return False
    if stock != NONE:
        use_up(effects.stocks, stock, 0)
    if due < lanes.arrival_due[0]:
        expect(effects, 0)
    return True


@inlined
def _pass_arrivals(sparse: Delayed, trial: int, later: float, total: float) -> tuple[float, float]:
    """Take the arrivals before a trial, and return the time and the trial's own.

    It has no outcome yet, and what is left of its wait is exponential again. So it is put back, to be taken anew, if an
    arrival changes the bounds or needs the driver.
    """
    lanes, trials, time = sparse.tables.lanes, sparse.trials, sparse.tables.lanes.time[0]
    while lanes.arrival_due[0] < later:
        due = lanes.arrival_due[0]
        left = trials.exponential[trial] = (later - due) * total
        if not may_arrive(sparse.moves, time):
            propose(lanes, later, NO_FIRING, total)
        if lanes.held or not arrive(sparse.moves) or trials.edition != sparse.bounds.tree.edition:
            trials.taken = trial
            break
        time, later = due, due + left / total
    return time, later
