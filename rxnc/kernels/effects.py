"""The firings that no stepper can make by itself: those with a delay, or with a product's number to compute.

Such a firing makes its net removals at once. With a delay, its net additions wait, and then *arrive*.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels import waiting
from rxnc.kernels.draws import begin_draws, was_refused
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Changes, Lanes, as_count, set_pause
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Unit, inlined, jit
from rxnc.kernels.waiting import DUE, SOURCE, Waiting
from rxnc.numerics.vectors import integer, larger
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
    own_species: int  # those after them count firings, and never wait

    # By reaction.
    program: Indices  # gives its delay and its numbers; or 0, if it has only a delay that is a constant
    delay_row: Indices
    numbers: Indices  # how many it computes
    # By entry of `changes`.
    number: Indices  # which of them it adds, or -1

    reaction: int = 0  # that last fired or arrived


@jit
def take_effect(effects: Effects, request: int, lane: int) -> int:
    """Returns a status."""
    lanes, queue, status = effects.lanes, effects.waiting, RUNNING
    if request >= 0:
        status = _fire(effects, request, lane)
    elif request == ARRIVE:
        call(queue, waiting.POP, lane)
        effects.reaction = -1 - integer(queue.passed[SOURCE])
        status = _change(effects, lane, False, True)
    elif request == BEGIN:
        begin_draws(effects.interpreter.draws, effects.job.seed, lanes.trajectory[lane], lane)
        if queue.entry and not call(queue, waiting.BEGIN, lane):
            lanes.fault[lane] = _TOO_MANY
    elif queue.entry:
        call(queue, waiting.END, lane)
    if queue.entry:
        lanes.arrival_due[lane] = queue.due[lane]
        set_pause(lanes, lane)
    return status


@inlined
def _fire(effects: Effects, reaction: int, lane: int) -> int:
    lanes, machine, entry = effects.lanes, effects.interpreter, effects.waiting.passed
    effects.reaction, now = reaction, lanes.time[lane]
    if effects.program[reaction]:
        machine.now = now
        call(machine, effects.program[reaction], lane)
        if was_refused(machine.draws):
            return _BAD_DRAW
        delay = machine.values[0]
    else:
        delay = lanes.constants[effects.delay_row[reaction] * lanes.width + lane]
    if not delay >= 0:
        return _BAD_DELAY
    for n in range(effects.waiting.size - FIRST_NUMBER):
        entry[FIRST_NUMBER + n] = as_count(machine.values[1 + n]) if n < effects.numbers[reaction] else 0.0
        if not 0 <= entry[FIRST_NUMBER + n] < inf:
            return _BAD_PRODUCT
    if now + delay > now:
        entry[DUE], entry[SOURCE] = now + delay, -1 - reaction
        if not call(effects.waiting, waiting.PUSH, lane):
            return _TOO_MANY
    return _change(effects, lane, True, now + delay == now)


@inlined
def _change(effects: Effects, lane: int, removes: bool, adds: bool) -> int:
    lanes, changes, reaction = effects.lanes, effects.changes, effects.reaction
    for n in range(changes.start[reaction], changes.start[reaction + 1]):
        species, change = changes.species[n], changes.amount[n]
        if effects.number[n] >= 0:
            change += effects.waiting.passed[FIRST_NUMBER + effects.number[n]]
        if adds if change > 0 and species < effects.own_species else removes:
            at = species * lanes.width + lane
            lanes.counts[at] = larger(lanes.counts[at] + change, 0.0)  # published casts can overdraw
            if lanes.counts[at] > changes.reserved:  # then the driver must measure the room that is left
                lanes.recheck[lane], lanes.allowed[lane] = True, 0.0
                if lanes.counts[at] > lanes.count_limit:
                    return _OVERFLOW
    return RUNNING
