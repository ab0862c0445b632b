"""Bounds that take exp, sin and cos roughly, which is quicker, where that adds little to the gap between them.

So they do where the argument moves far. Over a short span they are the usual bounds, and close in on the value.
"""

from __future__ import annotations

from rxnc.analysis.graph import TIME, Node
from rxnc.analysis.intervals import Bounds, Glances, Intervals
from rxnc.ir.operations import HAVE_ROUGH_BOUNDS, ROUGH_WAVES

_FAR = 1 / 16  # over which each of the three changes by many times its rough error


def is_taken_roughly(node: Node) -> bool:
    """Not if it reads a count, since the interpreter must then find the same bounds, and has no rough functions."""
    return node.op in HAVE_ROUGH_BOUNDS and node.reads == TIME


class RoughIntervals(Intervals):
    def _bound(self, node: Node, *args: Bounds) -> Bounds:
        if not is_taken_roughly(node):
            return super()._bound(node, *args)
        g, span = self._graph, args[0]
        in_full = self._when_in_full(span)
        if node.op == "exp":
            return g("exp_under", span[0], *in_full), g("exp_over", span[1], *in_full)
        rough, error = ROUGH_WAVES[node.op]
        low, high = self._hull([g(rough, end, *in_full) for end in span])
        margin = g("if", *in_full, g.number(0), g.number(error)) if in_full else g.number(error)
        widened = g("sub", low, margin), g("add", high, margin)
        return widened if span[0] is span[1] else self._with_turns(node.op, span, widened)

    def _when_in_full(self, span: Bounds) -> list[Node]:
        """One condition, or none for never."""
        return [self._graph("lt", self._graph("sub", span[1], span[0]), self._graph.number(_FAR))]


class RoughGlances(RoughIntervals, Glances):
    """At an instant they are always rough. A trial that they leave unsettled is judged by the rate itself."""

    def _moved(self, node: Node) -> Bounds:
        return Intervals._moved(self, node) if is_taken_roughly(node) else super()._moved(node)

    def _when_in_full(self, span: Bounds) -> list[Node]:
        return []
