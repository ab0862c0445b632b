"""When a rate next *switches*: a `floor`, a `ceil` or a comparison jumps, whose argument is a line in the time.

It is only a guess, at which a window may end. One that is wrong costs time, since the window's bounds hold anyway.
It is made only for rates that are level between their switches. Any other needs many windows, switches or not.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from rxnc.analysis.graph import TIME, Graph, Node, cone, timed_parts
from rxnc.ir.operations import OPERATIONS, Shape

_MOST = 16  # switches; each lengthens every renewal of a window
_ONE_ULP = 0.75 * 2.0**-52  # to add this share of a float gives the next one
_OTHER_WHOLE_NUMBER = {"floor": "add", "ceil": "sub"}
_UNDOING = {"add": "sub", "sub": "add", "mul": "div", "div": "mul"}


def next_switch(g: Graph, rates: Iterable[Node]) -> Node | None:
    """About the first float after `now` at which one has switched, or inf. None if they have no switch, or too many."""
    times = {switch: time for rate in rates for switch, time in _Solver(g).switches(rate).items()}
    now = g.leaf("now")
    if not 0 < len(times) <= _MOST:
        return None
    first = g.fold("min", (g("if", g("lt", now, time), time, g.number(math.inf)) for time in times.values()))
    by_then = g.replacing(times, {now: first})
    has_switched = g.fold("max", (g("ne", by_then[switch], switch) for switch in times))
    return g("if", has_switched, first, g("add", first, g("mul", first, g.number(_ONE_ULP))))


class _Solver:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._level: set[Node] = set()  # between two switches

    def switches(self, rate: Node) -> dict[Node, Node]:
        """Each with the time at which it jumps, which may have passed. There are none if the rate moves otherwise."""
        times = {}
        for node in cone([rate], lambda n: not n.reads & TIME):
            if node.reads == TIME and node.args:
                if all(map(self._is_level, node.args)):
                    self._level.add(node)
                elif time := self._jump_of(node):
                    self._level.add(node)
                    times[node] = time
        return times if self._level.issuperset(timed_parts([rate])) else {}

    def _is_level(self, node: Node) -> bool:
        return not node.reads or node in self._level

    def _jump_of(self, node: Node) -> Node | None:
        g = self._graph
        if node.op in _OTHER_WHOLE_NUMBER:  # one of the two lies ahead, whether the line rises or falls
            wholes = node, g(_OTHER_WHOLE_NUMBER[node.op], node, g.number(1))
            first, second = (self._when(node.args[0], whole) for whole in wholes)
            return g("max", first, second) if first and second else None
        if OPERATIONS[node.op].shape is Shape.COMPARISON:
            moving, level = sorted(node.args, key=self._is_level)
            return self._when(moving, level) if self._is_level(level) else None
        return None

    def _when(self, line: Node, value: Node) -> Node | None:
        """It has this value. The operations are undone one by one, which is exact more often than to use a slope."""
        g = self._graph
        while line.op != "now":
            moving = [arg for arg in line.args if not self._is_level(arg)]
            if len(moving) != 1:
                return None
            first, last = line.args[0], line.args[-1]
            if line.op == "neg":
                value = g("neg", value)
            elif line.op in _UNDOING and first is moving[0]:
                value = g(_UNDOING[line.op], value, last)
            elif line.op in ("add", "mul"):
                value = g(_UNDOING[line.op], value, first)
            elif line.op == "sub":
                value = g("sub", first, value)
            elif line.op not in ("min", "max"):  # as in `mod`, those are taken to change nothing
                return None
            line = moving[0]
        return value
