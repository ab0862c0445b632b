"""The sparse exact stepper, for one lane: partial propensities under rejection bounds.

Each trial is a step of the Direct Method over the bounds. What is left of the selection variate inside the
chosen bound is uniform, so the trial fires exactly when that remainder is below the true propensity.
"""

from __future__ import annotations

from math import inf
from typing import Any

from rxnc.kernels.bounds import after_firing, entry_of, move_ceiling, rebuild, set_leaf
from rxnc.kernels.casting import cast
from rxnc.kernels.tabled import fresh_word, on_clock, propose, run_law, slot_propensity, stirs, variate
from rxnc.numerics.layout import RANDOM
from rxnc.numerics.operations import floor
from rxnc.numerics.random import minus_log
from rxnc.numerics.rounding import noise
from rxnc.numerics.stepping import above, must_shrink, next_window
from rxnc.numerics.vectors import inlined, jit, larger, smaller


@jit
def entry(block: Any, budget: int, _: int) -> int:
    fired = block.just_fired - 1
    block.held, block.just_fired = 0, 0
    if block.rebuild:
        block.rebuild, fired = 0, -1
        rebuild(block)
    for step in range(budget):
        if fired >= 0:
            after_firing(block, fired)
        time = block.time[0]
        if block.timed_laws and not _bound_timed_laws(block, time):
            fired = -1
            continue
        total = block.tree[1]
        summed, wait = _wait(block, total)
        if not 0 <= summed < inf:
            propose(block, time, _culprit(block), summed)
            return step + 1

        arrival = time + wait
        later, fired = on_clock(block, time, arrival), -1
        leaf, rest = _descend(block, variate(block) * total)
        if block.timed_laws:
            later, fired = _thin(block, leaf, rest, arrival, later)
            total = 1.0
        elif total > 0:
            fired = _try_group(block, leaf, rest) if leaf < block.groups else block.law_reaction[leaf - block.groups]

        quiet = time < later < block.pause[0] and block.firings[0] < block.allowed[0]
        if not quiet or (block.watched_events and stirs(block, time, later)):
            propose(block, later, fired, total)
            return step + 1
        block.time[0], block.still[0] = later, 0.0
        if fired >= 0:
            block.firings[0] += 1.0
            for n in range(block.change_start[fired], block.change_start[fired + 1]):
                block.counts[block.change_species[n]] += block.change_amount[n]
    block.just_fired = fired + 1
    return budget


@inlined
def _wait(block: Any, total: float) -> tuple[float, float]:
    """The total and the waiting time, both in the format of the sums."""
    exponential, code = minus_log(variate(block)), block.sum_cast
    if code & (RANDOM - 1) == 52 or not 0 < total < inf:
        return total, exponential / abs(total)
    word = fresh_word(block)
    total = cast(total, code, noise(word, 0), block.sum_floor)
    wait = cast(exponential, code, noise(word, 1), block.sum_floor) / total
    return total, cast(wait, code, noise(word, 2), block.sum_floor)


@inlined
def _descend(block: Any, target: float) -> tuple[int, float]:
    """The leaf that the target falls in, and how far in; or -1 if rounding carried it past the last.

    It takes two levels at a time, and has no branch that depends on the target.
    """
    tree, node = block.tree, 1
    while node < block.leaves:
        first, second = tree[4 * node], tree[2 * node]
        third = second + tree[4 * node + 2]
        a, b, c = target >= first, target >= second, target >= third
        node, target = 4 * node + a + b + c, target - larger(larger(first * a, second * b), third * c)
    return node - block.leaves if target < tree[node] else -1, target


@inlined
def _try_group(block: Any, group: int, rest: float) -> int:
    if group < 0:
        return -1
    owner = block.group_owner[group]
    count, scale = block.owner_bound[owner], block.group_scale[group]
    for slot in range(block.group_start[group], block.group_start[group + 1]):
        bound = count * entry_of(block, slot, scale)
        if rest < bound:
            propensity = slot_propensity(block, slot, owner)
            if propensity == inf:  # unscaled fp16 overflowed, which the next step reports
                set_leaf(block, group, inf)
                return -1
            if rest < propensity:
                return block.slot_reaction[slot]
            _blame(block, block.slot_partner[slot])
            return -1
        rest -= bound
    return -1


@jit
def _blame(block: Any, partner: int) -> None:
    """Lower a ceiling once it has wasted about as much time in rejections as moving it will take."""
    block.blame[partner] += 1
    cost = 2 + (block.partnered_start[partner + 1] - block.partnered_start[partner]) // 2
    if block.blame[partner] > cost and block.ceiling[partner] > block.counts[partner]:
        move_ceiling(block, partner, floor(block.headroom[partner] / 2))


@jit
def _bound_timed_laws(block: Any, time: float) -> bool:
    """Put their bounds over the window into the tree, or halve the window and return False."""
    window, lowest, total = block.window[0], 0.0, 0.0
    block.now, block.until = time, time + window
    for law in range(block.timed_laws):
        bound = run_law(block, law)
        block.law_bound[law], lowest, total = block.values[1], smaller(block.values[2], lowest), total + bound
        set_leaf(block, block.groups + law, bound)
    if must_shrink(time, window, total, lowest):
        block.window[0] = window / 2
        return False
    return True


@jit
def _thin(block: Any, leaf: int, rest: float, arrival: float, later: float) -> tuple[float, int]:
    time, window, law = block.time[0], block.window[0], leaf - block.groups
    empty, valid, accepted = not arrival <= time + window, True, True
    block.now = block.until = smaller(arrival, time + window)
    for other in range(block.timed_laws):
        run_law(block, other)
        valid &= block.values[3] >= 0
        if other == law:
            accepted = rest / block.tree[block.leaves + leaf] * block.law_bound[law] < block.values[3]
    # After a bad rate the window closes, so that the next step finds the rate in its bound.
    block.window[0] = next_window(time, window, not (accepted or empty), empty) if valid else 0.0
    if empty:
        return larger(time + window, above(time)), -1
    if not (valid and accepted):
        return later, -1
    return later, _try_group(block, leaf, rest) if law < 0 else block.law_reaction[law]


@jit
def _culprit(block: Any) -> int:
    for law in range(block.laws):
        if not 0 <= block.tree[block.leaves + block.groups + law] < inf:
            return block.law_reaction[law]
    culprit, largest = -1, 0.0
    for group in range(block.groups):
        for slot in range(block.group_start[group], block.group_start[group + 1]):
            value = slot_propensity(block, slot, block.group_owner[group])
            if value > largest:
                culprit, largest = block.slot_reaction[slot], value
    return culprit
