"""The powers of two that bring each value of a step into fp16's range.

A scale is an expression of the parameters, so changing them needs no compilation. It is worked out from the
value's size in three states: one molecule of everything, the typical counts, and the counts at the start.
"""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, Graph, Node
from rxnc.ir.precision import FP16

# Over the floor of the starting total, this makes the clock's finest step 2^-8 of the first wait, and its
# largest value 2^32 such waits.
_CLOCK = 2.0**-13


class Scales:
    """A scale is given as a floor: the smallest normal number of the scaled format."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._probed: tuple[dict[Node, Node], ...] = ({}, {}, {})

    def floor(self, node: Node) -> Node:
        return self._graph("scale", *self._sizes(node))

    def sum_floors(self, propensities: list[Node]) -> tuple[Node, Node, Node]:
        """The floors of the running sums, of the waiting time and of the clock."""
        g = self._graph
        sizes = [self._sizes(node) for node in dict.fromkeys(propensities)] or [[g.number(1)] * 3]
        sparse, typical, start = (g.fold("add", column) for column in zip(*sizes, strict=True))
        total = g("scale", sparse, typical, start)
        wait = g("div", g.number(FP16.smallest_normal**2), total)
        return total, wait, g("div", g.number(_CLOCK), g("scale", start, start, start))

    def _sizes(self, node: Node) -> list[Node]:
        g, one = self._graph, self._graph.number(1)

        def counted(leaf: Node, source: str) -> Node:
            return g("max", g(source, detail=leaf.detail[0]), one) if leaf.reads & COUNTS else one

        leaves = (lambda leaf: one, lambda leaf: counted(leaf, "typical"), lambda leaf: counted(leaf, "start"))
        return [g.rewrite(node, leaf, done) for leaf, done in zip(leaves, self._probed, strict=True)]
