"""Plans a leap: its span, its *box* of counts, and which reactions are *critical* and so fire one at a time.

Anywhere in the box and the span, no trigger changes, no propensity is bad, and that of each leaping reaction
is within about 2 epsilon of its start. The box limits all that is added to a count and all that is removed,
not their difference, so it holds in whatever order the firings come. Everything here is in fp64, and is
settled before the leap draws a variate.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.tabled import on_clock
from rxnc.numerics.block import Block, call
from rxnc.numerics.layout import RANDOM
from rxnc.numerics.operations import floor, sqrt
from rxnc.numerics.vectors import inlined, jit, larger, smaller

FEWEST = 4  # firings of a leaping reaction that its species must have leeway for
DEVIATIONS = 2.5  # between the expected firings and the side of the box; about one leap in 100 then meets it
GROWTH = 1.25  # of the stride, after a span that the laws and triggers allowed


@jit
def plan(block: Block, time: float, total: float) -> float:
    """The span of a leap, or 0 where exact steps are quicker. `total` is the sum of the propensities."""
    _set_leeway(block)
    critical_total = _partition(block, inf)
    span = _fitted(block, block.horizon[0] - time, total, total, block.allowed[0] - block.firings[0])
    for i in range(block.species):
        span = _fitted(block, span, block.gain[i], block.gain_variance[i], block.leeway[i])
        span = _fitted(block, span, block.loss[i], block.loss_variance[i], block.leeway[i])
        drift = abs(block.gain[i] - block.loss[i])
        if block.slot_order[i] and drift * span > block.epsilon * block.counts[i]:  # its error adds up over leaps
            span = block.epsilon * block.counts[i] / drift
    span = _for_clock(block, time, span)
    if not _pays(block, span, total, critical_total):
        return 0.0
    return _search(block, time, span, total) if block.laws or block.watched_events else span


@inlined
def _tolerance(block: Block) -> float:
    """The share by which a propensity may move: epsilon for each half of the leap."""
    return 2 * block.epsilon


@inlined
def _pays(block: Block, span: float, total: float, critical_total: float) -> bool:
    """Whether a leap, which the first critical firing ends, should hold more firings than it costs."""
    return total * span >= block.leap_cost * (1 + critical_total * span)


@inlined
def _set_leeway(block: Block) -> None:
    """The box that the slots allow. A scarce reactant gets no leeway, so all that changes it is critical."""
    for i in range(block.species):
        order, leeway = block.slot_order[i], inf
        if order:
            leeway = floor(_tolerance(block) * larger(block.counts[i] - 1, 0.0) / order)
        block.leeway[i] = block.may_gain[i] = block.may_lose[i] = leeway


@jit
def _partition(block: Block, span: float) -> float:
    """Mark the critical reactions and return their total, and sum what the others add and remove.

    A reaction that is rare in the span is critical too if it changes a followed species. So as the span
    shrinks the box closes on a scarce species, whatever reads it.
    """
    for i in range(block.species):
        block.gain[i] = block.gain_variance[i] = block.loss[i] = block.loss_variance[i] = 0.0
    critical_total, most = 0.0, (1 + block.epsilon) ** 2
    for j in range(block.reactions):
        rate, critical = block.true_rate[j], False
        for n in range(block.change_start[j], block.change_start[j + 1]):
            i = block.change_species[n]
            if FEWEST * abs(block.change_amount[n]) > block.leeway[i] or (block.followed[i] and rate * span < 1):
                critical = True
        block.critical[j], block.top_rate[j] = critical, most * rate
        if critical:
            critical_total += rate
            continue
        for n in range(block.change_start[j], block.change_start[j + 1]):
            i, change = block.change_species[n], block.change_amount[n]
            if change > 0:
                block.gain[i] += change * rate
                block.gain_variance[i] += change * change * rate
            else:
                block.loss[i] -= change * rate
                block.loss_variance[i] += change * change * rate
    return critical_total


@inlined
def _needed(block: Block, span: float, mean: float, variance: float) -> float:
    """The room that a flow seldom outgrows in this span, though its rate may rise."""
    return (1 + block.epsilon) * mean * span + DEVIATIONS * sqrt(variance * span)


@inlined
def _fitted(block: Block, span: float, mean: float, variance: float, room: float) -> float:
    """The span, cut down to where `_needed` is the room."""
    if _needed(block, span, mean, variance) <= room:
        return span
    noise = DEVIATIONS * sqrt(variance)
    return (2 * room / (noise + sqrt(noise * noise + 4 * (1 + block.epsilon) * mean * room))) ** 2


@jit
def _for_clock(block: Block, time: float, span: float) -> float:
    """The span, cut down to one that a clock which rounds to nearest can tell. That may be 0."""
    if block.clock_cast & RANDOM or span == block.horizon[0] - time:
        return span
    if block.clock_cast & (RANDOM - 1) == 52:
        return (time + span) - time
    told = on_clock(block, time, time + span) - time
    if told > span:
        told = on_clock(block, time, time + span / 2) - time
    return told if told <= span else 0.0


@jit
def _search(block: Block, time: float, longest: float, total: float) -> float:
    """Halve the span, and the box with it, until the laws and triggers allow them."""
    wanted = smaller(longest, larger(block.stride, 2 * block.leap_cost / total))
    while True:
        span = _for_clock(block, time, wanted)
        if not _pays(block, span, total, _partition(block, span)):
            block.stride = 2 * wanted  # fewer reactions are rare in a longer span
            return 0.0
        for i in range(block.species):
            block.saved[i] = block.counts[i]
        block.now, block.until = time, time + span
        allowed = _box_is_safe(block, span) and _laws_are_gentle(block, span)
        for i in range(block.species):
            block.counts[i] = block.saved[i]
        if allowed:
            block.stride = larger(GROWTH * wanted, block.stride)
            return span
        wanted = block.stride = wanted / 2


@jit
def _box_is_safe(block: Block, span: float) -> bool:
    """Close the box round what the followed species need, and bound the triggers and laws over it.

    A law that may move too far is made critical if it is rare even at its most. That covers one that is zero
    now and may be switched on.
    """
    for i in range(block.species):
        if block.followed[i]:
            gain = floor(_needed(block, span, block.gain[i], block.gain_variance[i]))
            loss = floor(_needed(block, span, block.loss[i], block.loss_variance[i]))
            block.may_gain[i] = smaller(gain, block.leeway[i])
            block.may_lose[i] = smaller(loss, smaller(block.leeway[i], block.saved[i]))
            block.counts[i], block.reach[i] = block.saved[i] - block.may_lose[i], block.saved[i] + block.may_gain[i]
    call(block.interpret, block, block.leap_watch, 0)
    if block.values[0] != 0:
        return False
    call(block.interpret, block, block.leap_bounds, 0)
    factor = 1 + _tolerance(block)
    for law in range(block.laws):
        j, low, high = block.law_reaction[law], block.values[2 * law], block.values[2 * law + 1]
        block.top_rate[j] = high
        if not (high <= factor * block.true_rate[j] <= factor * factor * low):
            if not (low >= 0 and high * span <= 1):
                return False
            block.critical[j] = True
    return True


@inlined
def _likely_moves(block: Block, i: int, span: float) -> tuple[float, float]:
    """How far down and how far up a count is likely to get, with its gains and losses offsetting each other."""
    drift = (block.gain[i] - block.loss[i]) * span
    noise = DEVIATIONS * sqrt((block.gain_variance[i] + block.loss_variance[i]) * span)
    return larger(-drift, 0.0) + noise, larger(drift, 0.0) + noise


@jit
def _laws_are_gentle(block: Block, span: float) -> bool:
    """Whether the doubt in each leaping law's firings is small beside the moves of the counts that they change.

    A step of 1% passes the box's test, yet it can pin a count whose gains and losses nearly cancel.
    """
    for i in range(block.species):
        if block.followed[i]:
            down, up = _likely_moves(block, i, span)
            block.counts[i] = block.saved[i] - floor(smaller(down, block.may_lose[i]))
            block.reach[i] = block.saved[i] + floor(smaller(up, block.may_gain[i]))
    call(block.interpret, block, block.leap_bounds, 0)
    for law in range(block.laws):
        j, doubt = block.law_reaction[law], (block.values[2 * law + 1] - block.values[2 * law]) * span
        if block.critical[j]:
            continue
        for n in range(block.change_start[j], block.change_start[j + 1]):
            down, up = _likely_moves(block, block.change_species[n], span)
            if not doubt * abs(block.change_amount[n]) <= block.epsilon / 2 * (down + up):
                return False
    return True
