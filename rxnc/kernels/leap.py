"""The tau-leaping stepper, for one lane.

A leap lasts for its planned span, or until a critical reaction may fire, or until a firing leaves its box.
It is taken in two halves by Anderson and Mattingly's trapezoidal rule, whose error in means and variances is
of second order. Critical reactions are thinned: they are proposed at a bound on their propensity, and fire by
its value at that instant. No leap is ever thrown away, and where one would not pay the sparse method steps.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.leap_firing import apply, fire_if_inside, fire_until_outside
from rxnc.kernels.leap_plan import plan
from rxnc.kernels.leap_rates import evaluate, rounding, starting_rates
from rxnc.kernels.poisson import poisson
from rxnc.kernels.tabled import on_clock, propose, stirs, variate
from rxnc.numerics.block import Block, call
from rxnc.numerics.layout import RANDOM
from rxnc.numerics.random import minus_log
from rxnc.numerics.vectors import jit

# Exact steps after an attempt to leap has failed, in leaps' worth of time. They double with each further failure.
SHORTEST_RUN, LONGEST_RUN = 4, 64


@jit
def entry(block: Block, budget: int, _: int) -> int:
    spent, block.held = 0, 0
    if block.fresh:
        block.fresh, block.exact_run, block.stride = 0, 0, 0.0
        block.exact_left = block.leap_cost  # so that a trajectory of a few firings never pays for a plan
    while spent < budget and not block.held:
        if block.exact_left:
            steps = call(block.exact_step, block, min(block.exact_left, budget - spent), 0)
            block.exact_left -= steps
            spent += steps
        elif block.time[0] >= block.horizon[0]:
            propose(block, block.time[0], -1, 0.0)
        else:
            spent += block.leap_cost
            if _leap(block):
                block.exact_run = 0
            else:
                _fall_back(block)
    return spent + 1


@jit
def _fall_back(block: Block) -> None:
    run = max(2 * block.exact_run, SHORTEST_RUN * block.leap_cost)
    block.exact_left = block.exact_run = min(run, LONGEST_RUN * block.leap_cost)
    if block.firings[0] + 1 == block.firings[0]:  # single firings no longer count, so cannot use up the allowance
        block.safe_until[0] = 0.0
        propose(block, block.time[0], -1, 0.0)


@jit
def _leap(block: Block) -> bool:
    """Take one leap, or return False and leave it to exact steps. They also meet events and report bad rates."""
    time, firings = block.time[0], block.firings[0]
    if block.watched_events and stirs(block, time, time):
        return False
    total = starting_rates(block, time)
    span = plan(block, time, total) if 0 < total < inf else 0.0
    if not span > 0:
        return False
    wait, candidate = _next_candidate(block, span)
    elapsed, last = _fire_halves(block, time, wait)
    if last < 0 and candidate >= 0:
        evaluate(block, block.later_rate, time + elapsed)
        if variate(block) * block.top_rate[candidate] < block.later_rate[candidate]:
            last = candidate
    _accept(block, time, elapsed, block.firings[0] - firings, last)
    return True


@jit
def _next_candidate(block: Block, span: float) -> tuple[float, int]:
    """The wait until a critical reaction is proposed, and which; or the span and -1."""
    total = 0.0
    for j in range(block.reactions):
        if block.critical[j]:
            total += block.top_rate[j] * rounding(block, j)
    wait = minus_log(variate(block)) / total if total else inf
    if wait >= span:
        return span, -1
    chosen, rest = -1, variate(block) * total
    for j in range(block.reactions):
        if block.critical[j] and rest >= 0:
            chosen, rest = j, rest - block.top_rate[j] * rounding(block, j)
    return wait, chosen


@jit
def _fire_halves(block: Block, time: float, span: float) -> tuple[float, int]:
    """Fire the leaping reactions. Returns how long that lasted, and a reaction that then leaves the box, or -1."""
    half = span / 2
    for second in (False, True):
        if second:
            evaluate(block, block.later_rate, time + half)
        for j in range(block.reactions):
            rate = 2 * block.later_rate[j] - block.true_rate[j] if second else block.true_rate[j]
            block.drawn[j] = 0.0 if block.critical[j] else poisson(block, rate * rounding(block, j) * half)
        if not fire_if_inside(block):
            share, last = fire_until_outside(block)
            return (1 + share if second else share) * half, last
    return span, -1


@jit
def _accept(block: Block, time: float, elapsed: float, fired: float, last: int) -> None:
    """End a leap that began at `time`: move the clock, and fire its `last` reaction unless that is -1."""
    later = time + elapsed
    if elapsed == block.horizon[0] - time:
        later = block.horizon[0]
    elif not block.clock_cast & RANDOM:
        later = on_clock(block, time, later)
    if later == time:
        block.stalls[0] += fired
    block.rebuild = 1
    quiet = time < later < block.pause[0] and block.firings[0] < block.allowed[0]
    # A clock that rounds to nearest may pass the span that the triggers were bounded over.
    if not quiet or (block.watched_events and later > time + elapsed and stirs(block, time, later)):
        propose(block, later, last, 1.0)
        return
    block.time[0], block.still[0] = later, 0.0
    if last >= 0:
        apply(block, last, 1.0)
