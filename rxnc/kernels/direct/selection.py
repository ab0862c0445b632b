"""Selects a step's reaction in fp64, where its target is too close to a sum for fp32 to tell."""

from __future__ import annotations

from rxnc.kernels.direct.state import Direct
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.lanes import NO_FIRING, draw_in_lane
from rxnc.kernels.memory import call
from rxnc.kernels.records import Unit, jit
from rxnc.numerics.random import DETAIL


class Selector(Unit):
    direct: Direct
    interpreter: Interpreter
    reactions: int
    program: int  # gives the propensities as the step rounded them


@jit
def select_exactly(selector: Selector, lane: int, _: int) -> int:
    """From the step's own rounded propensities, and its variate with 32 more bits."""
    direct, machine = selector.direct, selector.interpreter
    machine.word = direct.rounding_word[lane]
    call(machine, selector.program, lane)
    total = 0.0
    for j in range(selector.reactions):
        total += machine.values[j]
    target = (direct.selector[lane] + draw_in_lane(direct.lanes, DETAIL, lane) * 2.0**-32) * 2.0**-32 * total
    reaction, running = NO_FIRING, 0.0
    for j in range(selector.reactions):
        if machine.values[j] > 0 and running <= target:
            reaction = j
        running += machine.values[j]
    return reaction
