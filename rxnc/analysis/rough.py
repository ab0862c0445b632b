"""Bounds that take exp, sin and cos roughly, which is quicker. Only a generated step can compute them.

They always hold, but they do not close in on the value, and may stray below 0 where that only touches it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rxnc.analysis.graph import TIME, Node, cone
from rxnc.analysis.intervals import Bounds, Glances, Intervals
from rxnc.ir.operations import ROUGH_BOUNDS

SHORT_SPAN = 1 / 16  # of an argument; over a longer one, each function changes by many times its rough error
_FUNCTION_OF = {bound: function for function, bounds in ROUGH_BOUNDS.items() for bound in bounds}


def _is_taken_roughly(node: Node) -> bool:
    """Not if it reads a count, since the interpreter must then find the same bounds."""
    return node.op in ROUGH_BOUNDS and node.reads == TIME


class RoughIntervals(Intervals):
    def spans(self, roots: Iterable[Node]) -> list[Node]:
        """How far the argument of each rough function moves."""
        ends = dict.fromkeys(self(node.args[0]) for node in cone(roots) if _is_taken_roughly(node))
        return [self._graph("sub", high, low) for low, high in ends]

    def in_full(self, bounds: Sequence[Node]) -> list[Node]:
        """These bounds or parts of them, with each function itself."""
        made = self._graph.replacing(bounds, {}, _FUNCTION_OF)
        return [made[node] for node in bounds]

    def _bound(self, node: Node, *args: Bounds) -> Bounds:
        if not _is_taken_roughly(node):
            return super()._bound(node, *args)
        g, (first, last), (under, over) = self._graph, args[0], ROUGH_BOUNDS[node.op]
        if node.op == "exp" or first is last:
            return g(under, first), g(over, last)
        at_ends = g("min", g(under, first), g(under, last)), g("max", g(over, first), g(over, last))
        return self._with_turns(node.op, args[0], at_ends)


class RoughGlances(RoughIntervals, Glances):
    def _moved(self, node: Node) -> Bounds:
        return Intervals._moved(self, node) if _is_taken_roughly(node) else super()._moved(node)
