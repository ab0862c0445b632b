"""The parts of a step of the Direct Method: selection, firing, the clock, and the window of a thinned step."""

from __future__ import annotations

import math

from rxnc import limits
from rxnc.ir.precision import FP64
from rxnc.numerics import cpu
from rxnc.numerics.elementary import ROUNDER
from rxnc.numerics.instructions import is_under
from rxnc.numerics.rounding import stochastic
from rxnc.numerics.values import F32, F64, I32, I64, Operand, Value, traced
from rxnc.numerics.vectors import fma, larger, least, smaller, where


@traced
def below(x: Value) -> Value:
    """The float before x > 0; and for x = 0 a negative number, so that `c > below(x)` is `c >= x`."""
    return where(x > 0, (x.recast() - 1).recast(), -1.0)


@traced
def above(x: Value) -> Value:
    """The float after x >= 0."""
    return (abs(x).recast() + 1).recast()


@traced
def product_down(u: Value, total: Value) -> Value:
    """u total, rounded down: a float exceeds this exactly when it exceeds the true product. Neither is negative."""
    product = u * total
    rounded_up = fma(u, total, -product).recast() >> (product.size - 1)
    return (product.recast() - rounded_up).recast()


@traced
def poisoned_by(weakest: Value, total: Value) -> Value:
    """The total, or -inf if the least of its terms is negative."""
    return smaller(weakest * math.inf, total)


@traced
def share_of(total: Value, one_plus_u: Value) -> Value:
    """u total, with one rounding."""
    return fma(one_plus_u, total, -total)


@traced
def add(count: Value, *changes: tuple[Value, int]) -> Value:
    """The count, plus each change in the lanes of its mask."""
    if count.width == 1 and count.real and len(changes) > 2:
        # One lane waits on each addition, and those of integers take a third of the time.
        return count + add(count.to(I32).like(0), *changes).to(count.element)
    if count.element == F64 and len(changes) > 4 and not cpu.has("avx512f"):
        # A mask is then a vector of -1s, which an integer takes in one instruction, and a float in two.
        return count + (add(count.like(ROUNDER).recast(), *changes).recast() - ROUNDER)
    for mask, change in changes:
        count = where(mask, count + change, count)
    return count


@traced
def updated(fires: Value, new: tuple[Value, ...], old: tuple[Value, ...]) -> tuple[Value, ...]:
    """The new counts in the lanes that fire, and the old in the others."""
    return tuple(where(fires, after, before) for after, before in zip(new, old, strict=True))


@traced
def step_limit(live: Value, allowed: Value, budget: Value) -> Value:
    """How many steps every live lane may take, with one of the budget left over."""
    return least(where(live, smaller(allowed, budget - 1), budget - 1)).to(I64)


Timer = tuple[Value, Value, Value]  # in fp32: the time that has passed, the most that may, and the shortest span
# A span must be long enough to move the clock at the run's end. So a run ends by a multiple of its start.
_LONGEST_RUN, _LONGEST_FIRST_RUN = 2.0**10, 2.0**20


@traced
def start_timer(time: Value, pause: Value, steps: Value) -> Timer:
    """It stands in for the fp64 clock in the test that ends a run of steps, where that takes twice the registers."""
    drift = (time.like(steps) + 2.0) * 2.0**-53  # the most that the clock's roundings add up to
    end = smaller(pause, where(time > 0, time * _LONGEST_RUN, _LONGEST_FIRST_RUN))
    room = (end * (1.0 - drift) - time).to(F32)
    return room.like(0), room, (end * 2.0**-52).to(F32)


@traced
def run_timer(timer: Timer, span: Value) -> Timer:
    passed, room, shortest = timer
    return fma(passed, 1 + 2.0**-22, span), room, shortest  # which makes up for the last rounding


@traced
def is_in_time(timer: Timer, span: Value, among: Value | None = None) -> Value:
    """Whether the span that it has just run surely moves the clock, and leaves it before the pause."""
    passed, room, shortest = timer
    return is_under(passed, room, is_under(shortest, span, among))


def _below_total(target: Value, total: Value) -> Value:
    """A target that the size of the last sum is above, or else that of the first which is not finite."""
    total = abs(total)
    return where(total < math.inf, smaller(target, below(total)), below(total.like(math.inf)))


@traced
def chosen(target: Value, sums: tuple[Value, ...]) -> Value:
    """The index of the first sum above the target, or of the first that is not finite."""
    target = _below_total(target, sums[-1])
    return add(target.like(0), *((abs(running) <= target, 1) for running in sums[:-1]))


@traced
def bracket(word: Value, total: Value, doubt: Operand) -> tuple[Value, Value]:
    """(u - doubt) total and (u + doubt) total in fp32, where the word holds the leading bits of u."""
    low = fma((word >> 1).to(F32), 2.0**-31, -doubt) * total
    return low, fma(total, doubt * 2, low)


@traced
def between_ticks(later: Value, arrival: Value, bits: int, word: Value, time: Value, due: Value) -> Value:
    """Mend `later`, the stochastic rounding of `arrival`, near the present time or an event, which are off the ticks.

    The present serves as a tick too, and an arrival shortly before an event is not rounded. So the mean is still
    `arrival`, no rounding carries a firing past an event, and none heaps firings up just before one.
    """
    tick_before, tick_after = stochastic(arrival, bits, word & 0), stochastic(arrival, bits, word | -1)
    earliest = larger(tick_before, where(arrival < due, time, larger(due, time)))
    share = word.to(I64).to(F64) * 2.0**-32
    mended = where(earliest + share * (tick_after - earliest) < arrival, tick_after, earliest)
    unrounded = (arrival < due) & event_is_near(arrival, bits, due)
    return larger(time, where(unrounded, arrival, where(earliest > tick_before, mended, later)))


@traced
def event_is_near(time: Value, bits: Operand, due: Value) -> Value:
    """Whether it is due within two ticks of a clock that stores these bits."""
    code = time.recast()
    binade = (code & time.like(math.inf).recast()).recast()
    two_ticks = binade * ((FP64.bias + 1 - code.like(bits)) << FP64.stored_bits).recast()
    return time + two_ticks > due


@traced
def must_shrink(time: Value, window: Value, total: Value, lowest: Operand) -> Value:
    """Whether a window is too wide to use: its bound is not finite, or it may hide a bad rate.

    Interval arithmetic can suspect a rate that only touches zero, so that search ends at 2^-10 of the time.
    """
    unbounded = ~(abs(total) < math.inf) & (time + window > time)
    return unbounded | ((time.like(lowest) < 0) & (window > larger(time, 2.0**-20) * 2.0**-10))


@traced
def widened_window(time: Value, window: Value, factor: Operand) -> Value:
    """At least wide enough to move the clock."""
    return smaller(larger(window * factor, larger(time * 2.0**-52, 1e-300)), limits.TIME)


@traced
def next_window(time: Value, window: Value, too_wide: Value, too_narrow: Value) -> Value:
    """Half of one that was too wide, and twice one that was too narrow."""
    return where(too_wide, window * 0.5, where(too_narrow, widened_window(time, window, 2.0), window))
