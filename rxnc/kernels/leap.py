"""The tau-leaping stepper, for one lane.

The step size and the critical reactions follow Cao, Gillespie and Petzold (2006). A leap is taken in two
halves by Anderson and Mattingly's trapezoidal rule, whose error in means and variances is of second order.
"""

from __future__ import annotations

from math import inf
from typing import Any

from rxnc.kernels.poisson import poisson
from rxnc.kernels.tabled import on_clock, propose, run_law, slot_propensity, stirs, variate
from rxnc.numerics.block import call
from rxnc.numerics.layout import RANDOM
from rxnc.numerics.operations import sqrt
from rxnc.numerics.random import minus_log
from rxnc.numerics.vectors import jit, larger, smaller

CRITICAL = 10  # a reaction is critical when this many firings could use up a reactant
WORTHWHILE = 10  # firings that a leap must be expected to hold
EXACT_RUN = 100  # exact steps before the next attempt to leap
TURNOVER = 10  # times epsilon: the share of a species that one leap may remove, even if it is put back


@jit
def entry(block: Any, budget: int, _: int) -> int:
    spent, block.held = 0, 0
    if block.fresh:
        block.fresh = block.exact_left = 0
    while spent < budget and not block.held:
        if block.exact_left:
            steps = call(block.exact_step, block, min(block.exact_left, budget - spent), 0)
            block.exact_left -= steps
            spent += steps
        elif block.time[0] >= block.horizon[0]:
            propose(block, block.time[0], -1, 0.0)
        else:
            spent += 1 + block.reactions
            if not _leap(block):
                block.exact_left = max(EXACT_RUN, block.reactions)
    return spent + 1


@jit
def _rates(block: Any, rates: Any, time: float) -> bool:
    """Fill `rates` by reaction. False if any is bad: the exact method then finds it, and says which."""
    fine = True
    for group in range(block.groups):
        for slot in range(block.group_start[group], block.group_start[group + 1]):
            value = rates[block.slot_reaction[slot]] = slot_propensity(block, slot, block.group_owner[group])
            fine &= 0 <= value < inf
    block.now = block.until = time
    for law in range(block.laws):
        value = rates[block.law_reaction[law]] = run_law(block, law)
        fine &= 0 <= value < inf
    return fine


@jit
def _step_size(block: Any) -> tuple[float, float, float]:
    """The longest leap, and the total propensities of all reactions and of the critical ones."""
    for i in range(block.species):
        block.drift[i] = block.spread[i] = block.loss[i] = 0.0
    total, critical_total, tau = 0.0, 0.0, inf
    for j in range(block.reactions):
        rate, critical = block.rate[j], False
        for n in range(block.change_start[j], block.change_start[j + 1]):
            critical |= block.counts[block.change_species[n]] < -CRITICAL * block.change_amount[n]
        block.critical[j], total = critical, total + rate
        if critical:
            critical_total += rate
            continue
        for n in range(block.change_start[j], block.change_start[j + 1]):
            i, change = block.change_species[n], block.change_amount[n]
            block.drift[i] += change * rate
            block.spread[i] += change * change * rate
            block.loss[i] += larger(-change * rate, 0.0)
    for i in range(block.species):
        order, count = block.highest_order[i], block.counts[i]
        if order:
            most = block.most_taken[i]
            order *= (count - (most - 1) / 2) / larger(count - most + 1, 1.0) if count > most else 1.0
            room = larger(block.epsilon * count / order, 1.0)
            tau = smaller(room / abs(block.drift[i]), smaller(room * room / block.spread[i], tau))
            tau = smaller(TURNOVER * room / block.loss[i], tau)
    return tau, total, critical_total


@jit
def _too_long(block: Any, time: float, tau: float) -> bool:
    """Whether a rate that reads the time moves too far in this leap, or a trigger may change in or near it."""
    block.now, block.until = time, time + tau
    for law in range(block.timed_laws):
        run_law(block, law)
        if not block.values[1] - block.values[2] <= block.epsilon * block.values[2] < inf:
            return True
    if not block.events:
        return False
    for i in range(block.species):  # twice the expected way, and five deviations to each side
        way, noise = 2 * tau * block.drift[i], 5 * sqrt(tau * block.spread[i])
        block.counts[i] = larger(block.saved[i] + smaller(way, 0.0) - noise, 0.0)
        block.reach[i] = block.saved[i] + larger(way, 0.0) + noise
    call(block.interpret, block, block.leap_watch, 0)
    _restore(block)
    return block.values[0] != 0


@jit
def _restore(block: Any) -> None:
    for i in range(block.species):
        block.counts[i] = block.saved[i]


@jit
def _apply(block: Any, j: int, times: float) -> None:
    for n in range(block.change_start[j], block.change_start[j + 1]):
        block.counts[block.change_species[n]] += times * block.change_amount[n]


@jit
def _half(block: Any, rates: Any, span: float) -> float:
    """Fire the reactions that are not critical. Returns how many fired, or inf if a count left its range."""
    fired = 0.0
    for j in range(block.reactions):
        if not block.critical[j]:
            times = poisson(block, smaller(rates[j] * span, 1e18))
            _apply(block, j, times)
            fired += times
    return fired if _in_range(block) else inf


@jit
def _in_range(block: Any) -> bool:
    fine = True
    for i in range(block.species):
        fine &= 0 <= block.counts[i] <= block.count_limit
    return fine


@jit
def _critical_reaction(block: Any, target: float) -> int:
    chosen = 0
    for j in range(block.reactions):
        if block.critical[j] and block.rate[j] > 0 and target >= 0:
            chosen, target = j, target - block.rate[j]
    return chosen


@jit
def _leap(block: Any) -> bool:
    """Take one leap, or return False where exact steps are better."""
    time, room = block.time[0], block.horizon[0] - block.time[0]
    if (block.events and stirs(block, time, time)) or not _rates(block, block.rate, time):
        return False
    limit, total, critical_total = _step_size(block)
    for i in range(block.species):
        block.saved[i] = block.counts[i]
    limit = 2 * smaller(limit, room)
    while (limit := limit / 2) * total >= WORTHWHILE:
        if (block.events or block.timed_laws) and _too_long(block, time, limit):
            continue
        wait = minus_log(variate(block)) / critical_total if critical_total else inf
        tau = smaller(wait, limit)
        later = block.horizon[0] if tau == room else smaller(on_clock(block, time, time + tau), block.horizon[0])
        if later == time and not block.clock_cast & RANDOM:
            return False
        fired = _half(block, block.rate, tau / 2)
        if fired < inf and _rates(block, block.midway_rate, time + tau / 2):
            for j in range(block.reactions):
                block.midway_rate[j] = 2 * block.midway_rate[j] - block.rate[j]
            fired += _half(block, block.midway_rate, tau / 2)
            if wait < limit:
                _apply(block, _critical_reaction(block, variate(block) * critical_total), 1.0)
                fired += 1
            if _in_range(block) and block.firings[0] + fired <= block.allowed[0]:
                block.firings[0] += fired
                block.time[0], block.still[0], block.rebuild = later, 0.0, 1
                return True
        _restore(block)
    return False
