"""Finds the reaction that a step left undecided. So a step need not keep its sums, which would crowd its registers."""

from __future__ import annotations

from math import inf

from rxnc.kernels.direct.state import Direct
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.lanes import NO_FIRING, draw_in_lane
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Unit, inlined, jit
from rxnc.numerics.random import DETAIL


class Selector(Unit):
    direct: Direct
    interpreter: Interpreter
    reactions: int
    program: int  # gives the propensities as the step rounded them

    # Where a thinned step may be undecided.
    trial_program: int = 0  # gives the same over the window; then the bounds of the laws in time; then their rates
    kept: int = 0
    laws: int = 0
    timed: Indices = Indices()  # each one's reaction


@jit
def decide(selector: Selector, lane: int, _: int) -> int:
    direct, machine = selector.direct, selector.interpreter
    machine.word, machine.now = direct.rounding_word[lane], direct.lanes.time[lane]
    is_good = 0 <= direct.lanes.total[lane] < inf
    if is_good and selector.laws:
        return _thin(selector, lane)
    call(machine, selector.program, lane)
    return _select_exactly(selector, lane) if is_good else _culprit(selector)


@inlined
def _thin(selector: Selector, lane: int) -> int:
    """Select among the window's bounds, and accept or reject as the step would."""
    direct, machine = selector.direct, selector.interpreter
    for n in range(selector.kept):
        machine.kept[n] = direct.kept[n * direct.lanes.width + lane]
    machine.now = direct.arrival[lane]
    call(machine, selector.trial_program, lane)
    reaction = _select_exactly(selector, lane)
    for law in range(selector.laws):
        if selector.timed[law] == reaction:
            variate, at = (draw_in_lane(direct.lanes, DETAIL, lane) + 0.5) * 2.0**-32, selector.reactions + law
            return reaction if variate * machine.values[at] < machine.values[at + selector.laws] else NO_FIRING
    return reaction


@inlined
def _culprit(selector: Selector) -> int:
    """Of a bad total: the first propensity that is bad, or else the largest."""
    values, largest = selector.interpreter.values, 0
    for j in range(selector.reactions):
        if not 0 <= values[j] < inf:
            return j
        if values[j] > values[largest]:
            largest = j
    return largest


@jit
def _select_exactly(selector: Selector, lane: int) -> int:
    """In fp64, by the step's variate with 32 more bits, where its target is too close to a sum for fp32 to tell."""
    direct, machine, total = selector.direct, selector.interpreter, 0.0
    for j in range(selector.reactions):
        total += machine.values[j]
    target = (direct.selector[lane] + draw_in_lane(direct.lanes, DETAIL, lane) * 2.0**-32) * 2.0**-32 * total
    reaction, running = NO_FIRING, 0.0
    for j in range(selector.reactions):
        if machine.values[j] > 0 and running <= target:
            reaction = j
        running += machine.values[j]
    return reaction
