"""The sparse exact stepper, for one lane: partial propensities under rejection bounds.

Each trial is a step of the Direct Method over the bounds. What is left of the selection variate inside the
chosen bound is uniform, so the trial fires exactly when that remainder is below the true propensity.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.clock import moves_alone, on_clock, propose, total_and_wait
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Unit, inlined, jit
from rxnc.kernels.sparse.bounds import Bounds, after_firing, blame, left_in_share, rebuild
from rxnc.kernels.sparse.moves import Moves, fire_and_follow
from rxnc.kernels.sparse.seats import set_weight, weight_of
from rxnc.kernels.sparse.tabled import Tables, law_channel, law_reaction, slot_propensity
from rxnc.kernels.sparse.thinning import Thinning, begin_window, survives
from rxnc.kernels.sparse.tree import LARGEST, rounded_weight, total_weight
from rxnc.kernels.sparse.trials import NO_LEAF, Trials, begin, next_trial
from rxnc.numerics.vectors import integer

TOO_FEW = NO_FIRING - 1


class Sparse(Unit):
    tables: Tables
    bounds: Bounds
    trials: Trials
    moves: Moves
    thinning: Thinning


@jit
def step_sparse(sparse: Sparse, budget: int, _: int) -> int:
    lanes = sparse.tables.lanes
    catch_up(sparse)
    for step in range(budget):
        time = lanes.time[0]
        if not has_window(sparse, time):
            continue
        trial, arrival, total = begin_trial(sparse, time)
        if has_failed(sparse, total):
            return step + 1
        later, is_left = end_trial(sparse, trial, time, arrival)
        fired = outcome_of(sparse, trial, False) if is_left else NO_FIRING
        if not may_fire(sparse, fired, time, later, total):
            return step + 1
        if fired >= 0 and not fire_and_follow(sparse.moves, fired):
            return step + 1
    return budget


@jit
def step_plainly(sparse: Sparse, budget: int, _: int) -> int:
    """The same, where the sums and the clock are in fp64 and no law reads the time. It spares a tenth.

    Were the two one loop, Numba would compile both ways for each, which adds a second or more to a first run.
    """
    lanes = sparse.tables.lanes
    catch_up(sparse)
    for step in range(budget):
        time = lanes.time[0]
        trial, arrival, total = begin_plain_trial(sparse, time)
        if has_failed(sparse, total):
            return step + 1
        fired = outcome_of(sparse, trial, False)
        if not may_fire(sparse, fired, time, arrival, total):
            return step + 1
        if fired >= 0 and not fire_and_follow(sparse.moves, fired):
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
def has_window(sparse: Sparse, time: float) -> bool:
    """Or needs none. It begins one if it must, which may take several steps."""
    tables = sparse.tables
    return not tables.timed_laws or time < tables.lanes.window_end[0] or begin_window(sparse.thinning, time)


@inlined
def begin_trial(sparse: Sparse, time: float) -> tuple[int, float, float]:
    """The trial, when it falls, and the total as the sums hold it."""
    total = total_weight(sparse.bounds.tree)
    trial = next_trial(sparse.trials, total)
    summed, wait = total_and_wait(sparse.tables, total, sparse.trials.exponential[trial])
    return trial, time + wait, summed


@inlined
def begin_plain_trial(sparse: Sparse, time: float) -> tuple[int, float, float]:
    """The same, in fp64."""
    total = total_weight(sparse.bounds.tree)
    trial = next_trial(sparse.trials, total)
    return trial, time + sparse.trials.exponential[trial] / abs(total), total


@inlined
def has_failed(sparse: Sparse, total: float) -> bool:
    """Whether that total is bad. Then it tells the driver."""
    if 0 <= total <= LARGEST:
        return False
    propose(sparse.tables.lanes, sparse.tables.lanes.time[0], _culprit(sparse.tables, sparse.bounds), total)
    return True


@inlined
def end_trial(sparse: Sparse, trial: int, time: float, arrival: float) -> tuple[float, bool]:
    """The time that it leads to, and whether it survives the thinning."""
    tables, later = sparse.tables, on_clock(sparse.tables, time, arrival)
    if tables.timed_laws:
        if not arrival <= tables.lanes.window_end[0]:
            later = tables.lanes.window_end[0]
        return later, survives(sparse.thinning, trial, arrival)
    return later, True


@inlined
def may_fire(sparse: Sparse, fired: int, time: float, later: float, total: float) -> bool:
    """Move the clock; or if that needs the driver, propose the firing and return False."""
    tables = sparse.tables
    if moves_alone(tables, time, later, True):
        return True
    reaction = integer(tables.reaction[fired]) if fired >= 0 else NO_FIRING
    propose(tables.lanes, later, reaction, 1.0 if tables.timed_laws else total)  # a window ends, even under no bound
    return False


@inlined
def reactants_in(sparse: Sparse, trial: int) -> tuple[int, int]:
    """The owner and the partner of the slot that it falls in."""
    tables, group = sparse.tables, sparse.trials.leaf[trial]
    return tables.group_owner[group], tables.slot_partner[tables.group_start[group] + sparse.trials.place[trial]]


@inlined
def outcome_of(sparse: Sparse, trial: int, may_be_short: bool) -> int:
    """The channel that fires, or NO_FIRING. If the counts may be short, a slot's refusal is TOO_FEW instead."""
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
    if may_be_short:
        return TOO_FEW
    blame(bounds, tables.slot_partner[slot])
    return NO_FIRING


@jit
def _culprit(tables: Tables, bounds: Bounds) -> int:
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
