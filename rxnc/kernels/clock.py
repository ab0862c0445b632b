"""What the steppers of a single lane share: the waiting time, the clock, the watch on triggers, and proposals."""

from __future__ import annotations

from math import inf

from rxnc.kernels.casting import Rounding, Word, cast
from rxnc.kernels.interpreter import WATCH, Interpreter
from rxnc.kernels.lanes import Lanes, next_jump
from rxnc.kernels.memory import call, load_stream, store_stream
from rxnc.kernels.records import Record, inlined, jit
from rxnc.numerics.random import ROUNDING, draw
from rxnc.numerics.rounding import BF16, FP16, FP64, noise
from rxnc.numerics.stepping import between_ticks
from rxnc.numerics.vectors import larger, whole


class Clocked(Record):
    lanes: Lanes
    interpreter: Interpreter
    watches: bool  # whether any trigger is watched
    sums: Rounding
    clock: Rounding
    stochastic: bool  # whether any rounding is


@inlined
def fresh_word(clocked: Clocked) -> Word:
    """New rounding bits, which the interpreter will use too."""
    word, after = draw(load_stream(clocked.lanes.streams, ROUNDING))
    if clocked.stochastic:
        store_stream(clocked.lanes.streams, ROUNDING, after)
    clocked.interpreter.word = word
    return word


@inlined
def total_and_wait(clocked: Clocked, total: float, exponential: float) -> tuple[float, float]:
    """Both in the format of the sums."""
    sums = clocked.sums
    if sums.bits == FP64 or not 0 < total < inf:
        return total, exponential / abs(total)
    word = fresh_word(clocked)
    total = cast(total, sums, noise(word, 0))
    wait = cast(exponential, sums, noise(word, 1)) / total
    return total, cast(wait, sums, noise(word, 2))


@inlined
def on_clock(clocked: Clocked, time: float, arrival: float) -> float:
    """`arrival` as the clock holds it."""
    if clocked.clock.bits == FP64:
        return arrival
    if clocked.clock.stochastic:
        return _on_stochastic_clock(clocked, time, arrival)
    return larger(time, cast(arrival, clocked.clock, whole(clocked.interpreter.word)))


@jit
def _on_stochastic_clock(clocked: Clocked, time: float, arrival: float) -> float:
    word, due = fresh_word(clocked), next_jump(clocked.lanes, 0)
    later = cast(arrival, clocked.clock, word)
    if clocked.clock.bits == FP16:
        return between_ticks(later, arrival, FP16, word, time, due)
    return between_ticks(later, arrival, BF16, word, time, due)


@jit
def stirs(clocked: Clocked, now: float, until: float) -> bool:
    """Whether a trigger may change in this span."""
    machine = clocked.interpreter
    machine.now, machine.until = now, until
    call(machine, WATCH, 0)
    return machine.values[0] != 0


@inlined
def advance(clocked: Clocked, time: float, later: float, reaction: int, total: float, watch: bool) -> bool:
    """Move the clock, for the caller to fire; or if that needs the driver, propose the firing and return False."""
    if moves_alone(clocked, time, later, watch):
        return True
    propose(clocked.lanes, later, reaction, total)
    return False


@inlined
def moves_alone(clocked: Clocked, time: float, later: float, watch: bool) -> bool:
    """Move the clock, unless that needs the driver.

    `watch` is false if the caller knows that no trigger changes before `later`.
    """
    lanes = clocked.lanes
    quiet = time < later < lanes.pause[0] and lanes.firings[0] < lanes.allowed[0]
    if not quiet or (watch and clocked.watches and stirs(clocked, time, later)):
        return False
    lanes.time[0], lanes.still[0] = later, 0.0
    return True


@inlined
def propose(lanes: Lanes, later: float, reaction: int, total: float) -> None:
    lanes.held = 1
    lanes.later[0], lanes.reaction[0], lanes.total[0] = later, reaction, total
