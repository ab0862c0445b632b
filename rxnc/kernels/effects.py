"""The firings that no stepper can make by itself: those with a delay, or with a product's number to compute.

Such a firing makes its net removals at once. With a delay, its net additions wait, and then *arrive*.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels import stocks, waiting
from rxnc.kernels.draws import begin_draws, was_refused
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Changes, Lanes, as_count, set_pause
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Reals, Unit, inlined, jit, outlined
from rxnc.kernels.stocks import Stocks, from_stock
from rxnc.kernels.stores import SOURCE
from rxnc.kernels.waiting import Waiting, pop, push
from rxnc.numerics.elementary import ROUNDER
from rxnc.numerics.values import Operand, Value, traced
from rxnc.numerics.vectors import double, integer, larger
from rxnc.status import RUNNING, Status

ARRIVE, BEGIN, END = -1, -2, -3  # any other request is a reaction, to fire at the lane's time
FIRST_NUMBER = SOURCE + 1  # in an entry, which has the numbers that were computed

_OVERFLOW = Status.COUNT_OVERFLOW.value
_BAD_PRODUCT = Status.BAD_PRODUCT.value
_BAD_DELAY = Status.BAD_FIRING_DELAY.value
_BAD_DRAW = Status.BAD_FIRING_DRAW.value
_TOO_MANY = Status.TOO_MANY_FIRINGS_WAITING.value


class Effects(Unit):
    job: Job
    lanes: Lanes
    changes: Changes
    interpreter: Interpreter
    waiting: Waiting
    stocks: Stocks

    # By reaction.
    program: Indices  # gives its delay and its numbers
    first_value: Indices  # of its delay, which its numbers follow
    numbers: Indices  # how many it computes
    start: Indices  # of the changes that it may make at once, and of those that may wait: two for each

    # By value. One that is *ready* is a constant, to which a draw from a stock may be added. Else these are -1.
    row: Indices
    stock: Indices

    # By change. One with a computed number is among both kinds, and its sign decides.
    species: Indices
    amount: Reals
    number: Indices  # which of them it adds, or -1

    reaction: int = 0  # that last fired or arrived


@jit
def take_effect(effects: Effects, request: int, lane: int) -> int:
    """Returns a status."""
    if request >= 0:
        return fire_reaction(effects, request, lane)
    if request == ARRIVE:
        return add_arrival(effects, lane)
    lanes, queue = effects.lanes, effects.waiting
    if request == BEGIN:
        begin_draws(effects.interpreter.draws, effects.job.seed, lanes.trajectory[lane], lane)
        if effects.stocks.entry:
            call(effects.stocks, stocks.BEGIN, lane)
    if queue.entry:
        if not call(queue, waiting.BEGIN if request == BEGIN else waiting.END, lane):
            lanes.fault[lane] = _TOO_MANY
        expect(effects, lane)
    return RUNNING


@inlined
def fire_reaction(effects: Effects, reaction: int, lane: int) -> int:
    """At the lane's time. Returns a status."""
    now, delay = effects.lanes.time[lane], _ready(effects, effects.first_value[reaction], lane)
    effects.reaction = reaction
    if now + delay > now and effects.waiting.size == FIRST_NUMBER:
        return _send(effects, reaction, lane, now + delay)
    return _fire_in_full(effects, reaction, lane, delay)


@outlined
def _fire_in_full(effects: Effects, reaction: int, lane: int, delay: float) -> int:
    machine, entry, now = effects.interpreter, effects.waiting.passed, effects.lanes.time[lane]
    if delay != delay or not _are_numbers_ready(effects, reaction, lane):
        machine.now = now
        call(machine, effects.program[reaction], lane)
        if was_refused(machine.draws):
            return _BAD_DRAW
        delay = machine.values[0]
    if not delay >= 0:
        return _BAD_DELAY
    for n in range(effects.waiting.size - FIRST_NUMBER):
        entry[FIRST_NUMBER + n] = as_count(machine.values[1 + n]) if n < effects.numbers[reaction] else 0.0
        if not 0 <= entry[FIRST_NUMBER + n] < inf:
            return _BAD_PRODUCT
    if now + delay > now:
        return _send(effects, reaction, lane, now + delay)
    status = _change(effects, reaction, lane, False)
    return _change(effects, reaction, lane, True) if status == RUNNING else status


@inlined
def add_arrival(effects: Effects, lane: int) -> int:
    """The earliest. Returns a status."""
    reaction = effects.reaction = reaction_of(pop(effects.waiting, lane))
    expect(effects, lane)
    return _change(effects, reaction, lane, True)


@traced
def source_of(reaction: Value | int) -> Operand:
    return -1.0 - (double(reaction) if isinstance(reaction, Value) else reaction)


@traced
def reaction_of(source: Value) -> Value:
    return -1 - integer(source)


@traced
def reactions_from_one(sources: Value) -> Value:
    """The same in lanes, which AVX2 cannot convert. They are counted from 1, so that a blank entry has none."""
    return (ROUNDER - sources).recast() - sources.like(ROUNDER).recast()


@inlined
def expect(effects: Effects, lane: int) -> None:
    """The arrival that is now the earliest."""
    effects.lanes.arrival_due[lane] = effects.waiting.due[lane]
    set_pause(effects.lanes, lane)


@inlined
def _send(effects: Effects, reaction: int, lane: int, due: float) -> int:
    if not push(effects.waiting, lane, due, source_of(reaction)):
        return _TOO_MANY
    if due < effects.lanes.arrival_due[lane]:
        expect(effects, lane)
    return _change(effects, reaction, lane, False)


@inlined
def _are_numbers_ready(effects: Effects, reaction: int, lane: int) -> bool:
    """If so, they are left where the program would leave them."""
    for n in range(1, 1 + effects.numbers[reaction]):
        number = effects.interpreter.values[n] = _ready(effects, effects.first_value[reaction] + n, lane)
        if number != number:
            return False
    return True


@inlined
def _ready(effects: Effects, value: int, lane: int) -> float:
    """NaN if it needs the program."""
    row, stock = effects.row[value], effects.stock[value]
    if row < 0:
        return nan
    fixed = effects.lanes.constants[row * effects.lanes.width + lane]
    return fixed + from_stock(effects.stocks, stock, lane) if stock >= 0 else fixed


@inlined
def _change(effects: Effects, reaction: int, lane: int, adds: bool) -> int:
    lanes = effects.lanes
    for n in range(effects.start[2 * reaction + adds], effects.start[2 * reaction + adds + 1]):
        change = effects.amount[n]
        if effects.number[n] >= 0:
            change += effects.waiting.passed[FIRST_NUMBER + effects.number[n]]
            if (change > 0) != adds:
                continue
        at = effects.species[n] * lanes.width + lane
        lanes.counts[at] = larger(lanes.counts[at] + change, 0.0)  # published casts can overdraw
        if lanes.counts[at] > effects.changes.reserved:  # then the driver must measure the room that is left
            lanes.recheck[lane], lanes.allowed[lane] = True, 0.0
            if lanes.counts[at] > lanes.count_limit:
                return _OVERFLOW
    return RUNNING
