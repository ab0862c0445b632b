"""The sparse exact stepper, for one lane: partial propensities under rejection bounds.

Each trial is a step of the Direct Method over the bounds. What is left of the selection variate inside the
chosen bound is uniform, so the trial fires exactly when that remainder is below the true propensity.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.clock import advance, on_clock, propose, total_and_wait
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Unit, inlined, jit
from rxnc.kernels.sparse.bounds import Bounds, after_firing, blame, left_in_share, rebuild
from rxnc.kernels.sparse.moves import Moves, arrive, fire_and_follow, may_arrive
from rxnc.kernels.sparse.seats import set_weight, weight_of
from rxnc.kernels.sparse.tabled import Tables, law_channel, law_reaction, slot_propensity
from rxnc.kernels.sparse.thinning import Thinning, begin_window, survives
from rxnc.kernels.sparse.tree import LARGEST, rounded_weight, total_weight
from rxnc.kernels.sparse.trials import NO_LEAF, Trials, begin, next_trial


class Sparse(Unit):
    tables: Tables
    bounds: Bounds
    trials: Trials
    moves: Moves
    thinning: Thinning


@jit
def step_sparse(sparse: Sparse, budget: int, _: int) -> int:
    tables, bounds, trials = sparse.tables, sparse.bounds, sparse.trials
    lanes = tables.lanes
    catch_up(sparse)
    for step in range(budget):
        time = lanes.time[0]
        if tables.timed_laws and not (time < lanes.window_end[0] or begin_window(sparse.thinning, time)):
            continue
        total = total_weight(bounds.tree)
        trial = next_trial(trials, total)
        summed, wait = total_and_wait(tables, total, trials.exponential[trial])
        if not 0 <= summed <= LARGEST:
            propose(lanes, time, culprit_of(tables, bounds), summed)
            return step + 1

        arrival = time + wait
        later = on_clock(tables, time, arrival)
        if tables.timed_laws:
            total = 1.0  # so that the driver takes the proposal's time, even under no bound at all
            if not arrival <= lanes.window_end[0]:
                later = lanes.window_end[0]
            fired = outcome(sparse, trial) if survives(sparse.thinning, trial, arrival) else NO_FIRING
        else:
            fired = outcome(sparse, trial)

        if not advance(tables, time, later, tables.reaction[fired] if fired >= 0 else NO_FIRING, total, True):
            if not (lanes.arrival_due[0] <= later and may_arrive(sparse.moves, time) and arrive(sparse.moves)):
                return step + 1
        elif fired >= 0 and not fire_and_follow(sparse.moves, fired):
            return step + 1
    return budget


@inlined
def catch_up(sparse: Sparse) -> None:
    """With what the driver has done."""
    bounds, trials, lanes = sparse.bounds, sparse.trials, sparse.tables.lanes
    if lanes.fresh[0]:
        begin(trials, lanes.trajectory[0])
    if lanes.jumped:
        rebuild(bounds)
    elif lanes.just_fired >= 0:
        after_firing(bounds, lanes.just_fired)
    lanes.held, lanes.fresh[0], lanes.jumped, lanes.just_fired = 0, False, False, NO_FIRING


@inlined
def outcome(sparse: Sparse, trial: int) -> int:
    """The channel that fires, if the trial is accepted."""
    tables, bounds, trials = sparse.tables, sparse.bounds, sparse.trials
    leaf, place, variate = trials.leaf[trial], trials.place[trial], trials.in_leaf[trial]
    if leaf == NO_LEAF:
        return NO_FIRING
    bound = rounded_weight(bounds.tree, trials.seat[trial])
    if leaf >= tables.groups:
        accepted = variate * bound < bounds.tree.weight[trials.seat[trial]]
        return law_channel(tables, leaf - tables.groups) if accepted else NO_FIRING
    slot = tables.group_start[leaf] + place
    propensity = slot_propensity(tables, slot, tables.group_owner[leaf])
    if propensity == inf:  # unscaled fp16 overflowed, which the next step reports
        set_weight(bounds.seats, leaf, inf)
        return NO_FIRING
    if left_in_share(bounds, leaf, place, variate, bound) < propensity:
        return slot
    blame(bounds, tables.slot_partner[slot])
    return NO_FIRING


@jit
def culprit_of(tables: Tables, bounds: Bounds) -> int:
    """The first law that is bad, or else the largest slot."""
    for law in range(tables.laws):
        if not 0 <= weight_of(bounds.seats, tables.groups + law) < inf:
            return law_reaction(tables, law)
    culprit, largest = NO_FIRING, 0.0
    for group in range(tables.groups):
        for slot in range(tables.group_start[group], tables.group_start[group + 1]):
            value = slot_propensity(tables, slot, tables.group_owner[group])
            if value > largest:
                culprit, largest = tables.reaction[slot], value
    return culprit
