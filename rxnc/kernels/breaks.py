"""Finds the next time at which a formula jumps or turns, as `analysis.breaks` defines that."""

from __future__ import annotations

from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.memory import call
from rxnc.kernels.records import Unit, jit
from rxnc.numerics.vectors import recast, smaller

_LONGEST_SEARCH = 10_000


class Breaks(Unit):
    interpreter: Interpreter
    program: int  # gives whether there may be one between `now` and `until`
    start: float = 0.0
    end: float = 0.0  # of the search, which moves it back to the first float after a break


@jit
def find_break(breaks: Breaks, lane: int, _: int) -> int:
    """It walks the floats in order, with a stride that doubles over spans that are proved smooth."""
    machine = breaks.interpreter
    low, high = recast(abs(breaks.start)), recast(breaks.end)
    stride = high - low
    for _attempt in range(_LONGEST_SEARCH):
        if low == high:
            break
        machine.now, machine.until = recast(low), recast(low + stride)
        call(machine, breaks.program, lane)
        if not machine.values[0]:
            low += stride
            stride = smaller(smaller(stride, high // 2) * 2, high - low)
        elif stride > 1:
            stride = (stride + 3) // 4
        else:
            low += 1
            break
    breaks.end = recast(low)
    return 0
