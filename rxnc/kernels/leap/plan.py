"""Plans a leap: its span, its *box* of counts, and which reactions are *critical* and so fire one at a time.

Anywhere in the box and the span, no trigger changes and no propensity is bad. The box limits all that is added to a
count and all that is removed, not their difference, so it holds in whatever order the firings come. Each leaping
propensity stays within about 2 epsilon of its start. For a slot or a mild law that is asked only of the counts' likely
moves, in which gains and losses offset each other; over the whole box it may move twice as far. Everything here is in
fp64, and is settled before the leap draws a variate.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from rxnc.kernels.clock import on_clock
from rxnc.kernels.lanes import horizon_of
from rxnc.kernels.leap.flows import GAINS, LOSSES, in_rows, moved, rows_for
from rxnc.kernels.leap.state import Leap
from rxnc.kernels.memory import call
from rxnc.kernels.records import inlined, jit
from rxnc.kernels.sparse.tabled import law_reaction
from rxnc.numerics.operations import floor, sqrt, square
from rxnc.numerics.rounding import FP64
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import filled, lane_bits, larger, least, smaller, where

FEWEST = 4  # firings of a leaping reaction that its species must have leeway for
DEVIATIONS = 2.5  # between the expected firings and the side of the box; about one leap in 100 then meets it
GROWTH = 1.25  # of the stride, after a span that the laws and triggers allowed
_MOST_TURNOVER = 0.25  # at which the trapezoidal rule still has a variance at equilibrium within about 2%


class Flow(NamedTuple):
    """What the leaping reactions add to a count in a unit of time, or what they remove."""

    mean: Value
    variance: Value


@traced
def turnover(epsilon: Value) -> Value:
    """The share by which a slot or a mild law may move over the whole box."""
    return larger(2 * epsilon, smaller(4 * epsilon, _MOST_TURNOVER))


@traced
def leeway_of(count: Value, order: Value | int, share: Value) -> Value:
    """The change of a count that moves no slot of this order by more than this share."""
    return floor(share * (larger(count - 1, 0) / order))


@traced
def room_needed(epsilon: Value, span: Value, mean: Value, variance: Value) -> Value:
    """The room that a flow seldom outgrows in this span, though its rate may rise."""
    return (1 + epsilon) * mean * span + DEVIATIONS * sqrt(variance * span)


@traced
def longest_span(epsilon: Value, mean: Value, variance: Value, room: Value) -> Value:
    """The span that needs this room. It is NaN if there is neither a flow nor room."""
    spread = DEVIATIONS * DEVIATIONS * variance
    return square(2 * room / (sqrt(spread) + sqrt(spread + 4 * (1 + epsilon) * mean * room)))


@traced
def within_box(span: Value, epsilon: Value, limits: tuple[Value, ...], gain: Flow, loss: Flow) -> Value:
    """The span, cut down to what a count allows. Its limits are itself, its leeway and its room."""
    (count, leeway, room), (gained, gain_variance), (lost, loss_variance) = limits, gain, loss
    drift = abs(gained - lost)
    span = smaller(longest_span(epsilon, larger(gained, lost), larger(gain_variance, loss_variance), room), span)
    span = smaller(longest_span(epsilon, drift, gain_variance + loss_variance, leeway), span)
    return smaller(epsilon * count / drift, span)  # since a drift's error adds up over leaps


@jit
def plan(leap: Leap, time: float, total: float) -> float:
    """The span of a leap, or 0 where exact steps are quicker. `total` is the sum of the propensities."""
    lanes, tables = leap.tables.lanes, leap.tables
    set_leeway(leap)
    critical_total = _partition(leap, inf)
    span = _within_boxes(leap, horizon_of(lanes, 0) - time)
    span = smaller(longest_span(leap.job.epsilon, total, total, lanes.allowed[0] - lanes.firings[0]), span)
    span = _for_clock(leap, time, span)
    if not _pays(leap, span, total, critical_total):
        return 0.0
    return _search(leap, time, span, total) if tables.laws or tables.watches else span


@inlined
def _within_boxes(leap: Leap, span: float) -> float:
    box, counts = leap.box, in_rows(leap.tables.lanes.counts)
    spans = filled(counts[0], span)
    for row in range(rows_for(leap.tables.changes.species_count)):
        limits = counts[row], in_rows(box.leeway)[row], in_rows(box.room)[row]
        gain = in_rows(box.gain)[row], in_rows(box.gain_variance)[row]
        loss = in_rows(box.loss)[row], in_rows(box.loss_variance)[row]
        spans = where(in_rows(box.order)[row] > 0, within_box(spans, leap.job.epsilon, limits, gain, loss), spans)
    return least(spans)


@inlined
def _tolerance(leap: Leap) -> float:
    """The share by which a propensity may move: epsilon for each half of the leap."""
    return 2 * leap.job.epsilon


@inlined
def _pays(leap: Leap, span: float, total: float, critical_total: float) -> bool:
    """Whether a leap, which the first critical firing ends, should hold more firings than it costs."""
    return total * span >= leap.cost * (1 + critical_total * span)


@inlined
def set_leeway(leap: Leap) -> None:
    """The box that the slots allow. A scarce reactant gets no leeway, so all that changes it is critical."""
    box, counts, scarce = leap.box, in_rows(leap.tables.lanes.counts), 0
    for row in range(rows_for(leap.tables.changes.species_count)):
        order = in_rows(box.order)[row]
        leeway = in_rows(box.leeway)[row] = where(order > 0, leeway_of(counts[row], order, _tolerance(leap)), inf)
        room = where(order > 0, leeway_of(counts[row], order, turnover(leap.job.epsilon)), inf)
        in_rows(box.room)[row] = in_rows(leap.firings.may_gain)[row] = in_rows(leap.firings.may_lose)[row] = room
        scarce |= lane_bits(leeway < FEWEST * leap.firings.flows.largest)
    box.may_be_scarce = scarce != 0


@jit
def _partition(leap: Leap, span: float) -> float:
    """Mark the critical reactions and return their total, and sum what the others add and remove."""
    changes, box, rates, flows = leap.tables.changes, leap.box, leap.rates, leap.firings.flows
    critical_total, most = 0.0, square(1 + turnover(leap.job.epsilon) / 2)
    for row in range(rows_for(changes.reaction_count)):
        start = in_rows(rates.leaping)[row] = in_rows(rates.start)[row]
        in_rows(rates.top)[row] = most * start
    if box.may_be_scarce or span < inf or leap.any_attended:
        for j in range(changes.reaction_count):
            leap.critical[j] = changes.attended[j] != 0 or _is_critical(leap, j, span)
            if leap.critical[j]:
                critical_total, rates.leaping[j] = critical_total + rates.start[j], 0.0
    else:
        for j in range(changes.reaction_count):
            leap.critical[j] = False
    for row in range(rows_for(changes.species_count)):
        in_rows(box.gain)[row], in_rows(box.gain_variance)[row] = moved(flows, rates.leaping, row, GAINS)
        in_rows(box.loss)[row], in_rows(box.loss_variance)[row] = moved(flows, rates.leaping, row, LOSSES)
    return critical_total


@inlined
def _is_critical(leap: Leap, j: int, span: float) -> bool:
    """If it changes a scarce species; or a followed one, and is rare in the span.

    So as the span shrinks the box closes on a scarce species, whatever reads it.
    """
    changes, box = leap.tables.changes, leap.box
    for n in range(changes.start[j], changes.start[j + 1]):
        i = changes.species[n]
        if FEWEST * abs(changes.amount[n]) > box.leeway[i] or (box.followed[i] and leap.rates.start[j] * span < 1):
            return True
    return False


@jit
def _for_clock(leap: Leap, time: float, span: float) -> float:
    """The span, cut down to one that a clock which rounds to nearest can tell. That may be 0."""
    tables = leap.tables
    if tables.clock.stochastic or span == horizon_of(tables.lanes, 0) - time:
        return span
    if tables.clock.bits == FP64:
        return (time + span) - time
    told = on_clock(tables, time, time + span) - time
    if told > span:
        told = on_clock(tables, time, time + span / 2) - time
    return told if told <= span else 0.0


@jit
def _search(leap: Leap, time: float, longest: float, total: float) -> float:
    """Halve the span, and the box with it, until the laws and triggers allow them."""
    lanes, changes, machine, box = leap.tables.lanes, leap.tables.changes, leap.tables.interpreter, leap.box
    wanted = smaller(longest, larger(leap.stride, 2 * leap.cost / total))
    while True:
        span = _for_clock(leap, time, wanted)
        if not _pays(leap, span, total, _partition(leap, span)):
            leap.stride = 2 * wanted  # fewer reactions are rare in a longer span
            return 0.0
        for i in range(changes.species_count):
            box.saved[i] = lanes.counts[i]
        machine.now, machine.until = time, time + span
        allowed = _box_is_safe(leap, span) and _laws_are_gentle(leap, span)
        for i in range(changes.species_count):
            lanes.counts[i] = box.saved[i]
        if allowed:
            leap.stride = larger(GROWTH * wanted, leap.stride)
            return span
        wanted = leap.stride = wanted / 2


@jit
def _box_is_safe(leap: Leap, span: float) -> bool:
    """Close the box round what the followed species need, and bound the triggers and laws over it.

    A law that may move too far is made critical if it is rare even at its most. That covers one that is zero
    now and may be switched on.
    """
    machine, tables, box, rates = leap.tables.interpreter, leap.tables, leap.box, leap.rates
    for i in range(tables.changes.species_count):
        if box.followed[i]:
            gain = floor(room_needed(leap.job.epsilon, span, box.gain[i], box.gain_variance[i]))
            loss = floor(room_needed(leap.job.epsilon, span, box.loss[i], box.loss_variance[i]))
            leap.firings.may_gain[i] = smaller(gain, box.room[i])
            leap.firings.may_lose[i] = smaller(loss, smaller(box.room[i], box.saved[i]))
            tables.lanes.counts[i], machine.reach[i] = (
                box.saved[i] - leap.firings.may_lose[i],
                box.saved[i] + leap.firings.may_gain[i],
            )
    call(machine, box.watch_program, 0)
    if machine.values[0] != 0:
        return False
    call(machine, box.bounds_program, 0)
    for law in range(tables.laws):
        j, (low, high, is_mild) = law_reaction(tables, law), _bounds_of(leap, law)
        factor = 1 + (turnover(leap.job.epsilon) if is_mild else _tolerance(leap))
        rates.top[j] = high
        if not (high <= factor * rates.start[j] <= factor * factor * low):
            if not (low >= 0 and high * span <= 1):
                return False
            leap.critical[j], rates.leaping[j] = True, 0.0
    return True


@inlined
def _bounds_of(leap: Leap, law: int) -> tuple[float, float, bool]:
    """From the program that has just run: its lowest, its highest, and whether it is mild."""
    values = leap.tables.interpreter.values
    return values[3 * law], values[3 * law + 1], values[3 * law + 2] != 0


@inlined
def _likely_moves(leap: Leap, i: int, span: float) -> tuple[float, float]:
    """How far down and how far up a count is likely to get, with its gains and losses offsetting each other."""
    box = leap.box
    drift = (box.gain[i] - box.loss[i]) * span
    noise = DEVIATIONS * sqrt((box.gain_variance[i] + box.loss_variance[i]) * span)
    return larger(-drift, 0.0) + noise, larger(drift, 0.0) + noise


@jit
def _laws_are_gentle(leap: Leap, span: float) -> bool:
    """Whether the doubt in each leaping law's firings is small beside the moves of the counts that they change.

    A step of 1% passes the box's test, yet it can pin a count whose gains and losses nearly cancel. A mild law has no
    step, so for one it is enough to move as little as a slot does.
    """
    changes, machine, tables, box = leap.tables.changes, leap.tables.interpreter, leap.tables, leap.box
    for i in range(changes.species_count):
        if box.followed[i]:
            down, up = _likely_moves(leap, i, span)
            tables.lanes.counts[i] = box.saved[i] - floor(smaller(down, leap.firings.may_lose[i]))
            machine.reach[i] = box.saved[i] + floor(smaller(up, leap.firings.may_gain[i]))
    call(machine, box.bounds_program, 0)
    factor = 1 + leap.job.epsilon
    for law in range(tables.laws):
        j, (low, high, is_mild) = law_reaction(tables, law), _bounds_of(leap, law)
        if leap.critical[j] or (is_mild and high <= factor * leap.rates.start[j] <= factor * factor * low):
            continue
        doubt = (high - low) * span
        for n in range(changes.start[j], changes.start[j + 1]):
            down, up = _likely_moves(leap, changes.species[n], span)
            if not doubt * abs(changes.amount[n]) <= leap.job.epsilon / 2 * (down + up):
                return False
    return True
