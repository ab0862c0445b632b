"""The sparse exact stepper, for one lane: partial propensities under rejection bounds.

Each trial is a step of the Direct Method over the bounds. What is left of the selection variate inside the
chosen bound is uniform, so the trial fires exactly when that remainder is below the true propensity.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.casting import Rounding, cast
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.records import Reals, Unit, inlined, jit
from rxnc.kernels.sparse.bounds import Bounds, after_firing, entry_of, move_ceiling, rebuild, set_leaf
from rxnc.kernels.sparse.tabled import (
    LOWER_BOUND,
    TRUE_RATE,
    UPPER_BOUND,
    Tables,
    end_step,
    fresh_word,
    on_clock,
    propose,
    run_law,
    slot_propensity,
)
from rxnc.kernels.variates import variate
from rxnc.numerics.operations import floor
from rxnc.numerics.random import minus_log
from rxnc.numerics.rounding import FP64, noise
from rxnc.numerics.stepping import above, must_shrink, next_window
from rxnc.numerics.vectors import larger, smaller


class Sparse(Unit):
    tables: Tables
    bounds: Bounds
    sums: Rounding
    law_bound: Reals  # of each law that reads the time, over the window and in fp64


@jit
def step_sparse(sparse: Sparse, budget: int, _: int) -> int:
    tables, bounds = sparse.tables, sparse.bounds
    lanes = tables.lanes
    fired = lanes.just_fired
    lanes.held, lanes.just_fired = 0, NO_FIRING
    if lanes.jumped:
        lanes.jumped, fired = False, NO_FIRING
        rebuild(bounds)
    for step in range(budget):
        if fired >= 0:
            after_firing(bounds, fired)
        time, fired = lanes.time[0], NO_FIRING
        if tables.timed_laws and not _bound_timed_laws(sparse, time):
            continue
        total = bounds.tree[1]
        summed, wait = _wait(sparse, total)
        if not 0 <= summed < inf:
            propose(lanes, time, _culprit(tables, bounds), summed)
            return step + 1

        arrival = time + wait
        later = on_clock(tables, time, arrival)
        leaf, rest = _descend(bounds, variate(lanes.streams) * total)
        if tables.timed_laws:
            later, fired = _thin(sparse, leaf, rest, arrival, later)
            total = 1.0
        elif total > 0:
            fired = _try_leaf(tables, bounds, leaf, rest)

        if not end_step(tables, time, later, fired, total, True):
            return step + 1
    lanes.just_fired = fired
    return budget


@inlined
def _wait(sparse: Sparse, total: float) -> tuple[float, float]:
    """The total and the waiting time, both in the format of the sums."""
    exponential, sums = minus_log(variate(sparse.tables.lanes.streams)), sparse.sums
    if sums.bits == FP64 or not 0 < total < inf:
        return total, exponential / abs(total)
    word = fresh_word(sparse.tables)
    total = cast(total, sums, noise(word, 0))
    wait = cast(exponential, sums, noise(word, 1)) / total
    return total, cast(wait, sums, noise(word, 2))


@inlined
def _descend(bounds: Bounds, target: float) -> tuple[int, float]:
    """The leaf that the target falls in, and how far in; or -1 if rounding carried it past the last.

    It takes two levels at a time, and has no branch that depends on the target.
    """
    tree, node = bounds.tree, 1
    while node < bounds.leaves:
        first, second = tree[4 * node], tree[2 * node]
        third = second + tree[4 * node + 2]
        past_first, past_second, past_third = target >= first, target >= second, target >= third
        node = 4 * node + past_first + past_second + past_third
        target -= larger(larger(first * past_first, second * past_second), third * past_third)
    return node - bounds.leaves if target < tree[node] else -1, target


@inlined
def _try_leaf(tables: Tables, bounds: Bounds, leaf: int, rest: float) -> int:
    """The reaction that fires, if the trial is accepted."""
    if leaf >= tables.groups:
        return tables.law_reaction[leaf - tables.groups]
    if leaf < 0:
        return NO_FIRING
    owner = tables.group_owner[leaf]
    count, scale = bounds.owner_bound[owner], bounds.group_scale[leaf]
    for slot in range(tables.group_start[leaf], tables.group_start[leaf + 1]):
        bound = count * entry_of(bounds, slot, scale)
        if rest < bound:
            propensity = slot_propensity(tables, slot, owner)
            if propensity == inf:  # unscaled fp16 overflowed, which the next step reports
                set_leaf(bounds, leaf, inf)
                return NO_FIRING
            if rest < propensity:
                return tables.slot_reaction[slot]
            _blame(bounds, tables.slot_partner[slot])
            return NO_FIRING
        rest -= bound
    return NO_FIRING


@jit
def _blame(bounds: Bounds, partner: int) -> None:
    """Lower a ceiling once it has wasted about as much time in rejections as moving it will take."""
    bounds.blame[partner] += 1
    cost = 2 + (bounds.partnered_start[partner + 1] - bounds.partnered_start[partner]) // 2
    if bounds.blame[partner] > cost and bounds.ceiling[partner] > bounds.tables.lanes.counts[partner]:
        move_ceiling(bounds, partner, floor(bounds.headroom[partner] / 2))


@jit
def _bound_timed_laws(sparse: Sparse, time: float) -> bool:
    """Put their bounds over the window into the tree, or halve the window and return False."""
    tables = sparse.tables
    machine, window = tables.interpreter, tables.lanes.window[0]
    machine.now, machine.until = time, time + window
    lowest, total = 0.0, 0.0
    for law in range(tables.timed_laws):
        bound = run_law(tables, law)
        sparse.law_bound[law] = machine.values[UPPER_BOUND]
        lowest, total = smaller(machine.values[LOWER_BOUND], lowest), total + bound
        set_leaf(sparse.bounds, tables.groups + law, bound)
    if must_shrink(time, window, total, lowest):
        tables.lanes.window[0] = window / 2
        return False
    return True


@jit
def _thin(sparse: Sparse, leaf: int, rest: float, arrival: float, later: float) -> tuple[float, int]:
    tables, bounds = sparse.tables, sparse.bounds
    lanes, machine = tables.lanes, tables.interpreter
    time, window = lanes.time[0], lanes.window[0]
    empty, valid, accepted = not arrival <= time + window, True, True
    machine.now = machine.until = smaller(arrival, time + window)
    for law in range(tables.timed_laws):
        run_law(tables, law)
        valid &= machine.values[TRUE_RATE] >= 0
        if tables.groups + law == leaf:
            accepted = rest / bounds.tree[bounds.leaves + leaf] * sparse.law_bound[law] < machine.values[TRUE_RATE]
    # After a bad rate the window closes, so that the next step finds the rate in its bound.
    lanes.window[0] = next_window(time, window, not (accepted or empty), empty) if valid else 0.0
    if empty:
        return larger(time + window, above(time)), NO_FIRING
    if not (valid and accepted):
        return later, NO_FIRING
    return later, _try_leaf(tables, bounds, leaf, rest)


@jit
def _culprit(tables: Tables, bounds: Bounds) -> int:
    """The first law that is bad, or else the largest slot."""
    for law in range(tables.laws):
        if not 0 <= bounds.tree[bounds.leaves + tables.groups + law] < inf:
            return tables.law_reaction[law]
    culprit, largest = NO_FIRING, 0.0
    for group in range(tables.groups):
        for slot in range(tables.group_start[group], tables.group_start[group + 1]):
            value = slot_propensity(tables, slot, tables.group_owner[group])
            if value > largest:
                culprit, largest = tables.slot_reaction[slot], value
    return culprit
